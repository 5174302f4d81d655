"""Kannisto's years of adult life lost."""

from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.measures import provenance
from premature_hier.measures.age_pattern import mean_age_at_death
from premature_hier.measures.counts.cause_groups import Causes
from premature_hier.measures.counts.cells_from_deaths import count_cells
from premature_hier.measures.counts.chosen_deaths import chosen_deaths
from premature_hier.measures.counts.table_rates import matching_tables
from premature_hier.measures.result_cells import Cells
from premature_hier.measures.result_columns import labelled, marked
from premature_hier.measures.survival import Survival, check_limits, ratio
from premature_hier.measures.tables_or_deaths import all_deaths, chosen_tables
from premature_hier.tables import Populations, Years, joined

_LEAST_COVERAGE = 0.8  # of the deaths that the life table expects among the exposed


def kannisto(
    tables: Any,
    *,
    from_age: float = 15,
    to_age: float = 75,
    deaths: Any = None,
    causes: Causes = None,
    other: bool = False,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the years that a person aged 15 can expect to lose before 75, Kannisto's 60w15.

    60w15 = 60 − (T_15 − T_75)/l_15. A cause's part is (1/l_15) Σ (75 − mid-age)·(D_jx/D_x)·d_x,
    scaled so that all the causes add up to the total.

    Parameters
    ----------
    tables : path, DataFrame or a list of them
        Life tables.
    from_age, to_age : float
        Exact ages. Kannisto also suggests the limits 65, 80 and 85.
    deaths : path or DataFrame, optional
        Deaths from every cause, by cause, to divide the loss by. They are matched to the tables
        by population, sex and year, and tables without deaths are left out.
    causes : str, list or dict, optional
        Causes or groups to show, as for `death_rate`. By default each cause.
    other : bool
        Add the rest of the causes as the row "other", so that the rows add up to the total.
    populations, sex, year : optional
        Which tables to keep; by default all.

    Returns
    -------
    DataFrame
        A row per table, with `years_lost` and `childhood_share`: the part of a birth cohort's lost
        adult years that deaths before `from_age` cause, 60(l_0 − l_15) against l_15·60w15. With
        `deaths`, a row per table and cause, with `years_lost`, its `share` of the total, and
        `deaths_covered` and `ill_defined_share` as for `death_rate`.

    References
    ----------
    Kannisto, V. Focus on adult mortality.

    Examples
    --------
    >>> before_80 = ph.kannisto(ph.sample_tables(), to_age=80, year=2010)
    """
    check_limits(from_age, to_age)
    tables = chosen_tables(tables, populations, sex, year)
    survival = Survival(tables)
    survival.require(from_age, to_age)
    lost = years_lost(survival, from_age, to_age)
    limits = {"from_age": from_age, "to_age": to_age}
    if deaths is None:
        if causes is not None or other:
            raise InputError("causes and other need deaths by cause. Give them with deaths=.")
        adults = survival.at(from_age)[0]
        in_childhood = (to_age - from_age) * (survival.at(0)[0] - adults)
        share = ratio(in_childhood, in_childhood + adults * lost)
        values = {"years_lost": lost, "childhood_share": share}
        ages = {"years_lost": (from_age, to_age), "childhood_share": (0, from_age)}
        derived = provenance.of_tables(tables, None, **ages)
        return marked(labelled(survival.labels, {**limits, **values, **derived}))

    counts = chosen_deaths(all_deaths(deaths))
    keys = counts.keys(None)
    groups = counts.catalogue.groups(causes)
    cells = count_cells(
        counts, keys, groups, from_age, to_age, rates=False, wholes=True, other=other
    )
    table = matching_tables(cells.labels, list(counts.strata), survival.labels)
    share, withheld = _shares(cells, table, survival, to_age)
    # A count that is missing from any cause moves the share of every other.
    of_tables = survival.labels.reindex(columns=["omissions"])["omissions"].to_numpy()[table]
    of_deaths = cells.labels["omissions"].to_numpy()[cells.labels["whole"]]
    labels = cells.labels.assign(omissions=joined(cells.labels["omissions"], of_deaths, of_tables))
    values = {"years_lost": share * lost[table], "share": share}
    result = labelled(labels, {**limits, **values, **cells.beside})
    kept = (table >= 0) & ~labels["is_whole"].to_numpy()
    result = result[kept].drop(columns=["whole", "is_whole"])
    return marked(result.reset_index(drop=True), withheld[kept])


def years_lost(survival: Survival, from_age: float, to_age: float) -> np.ndarray:
    """Return each table's expected loss between the limits; NaN if it does not cover them."""
    (alive, ahead), (_, beyond) = survival.at(from_age), survival.at(to_age)
    return to_age - from_age - ratio(ahead - beyond, alive)


def _shares(
    cells: Cells, table: np.ndarray, survival: Survival, to_age: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's share of its table's loss, and whether it is withheld."""
    rows, bands = cells.rows, cells.bands(lambda edges: edges)
    cell = rows["cell"].to_numpy()
    survivors, years = np.stack([survival.at(age) for age in cells.grid.edges], axis=-1)
    start, end = ((table[cell], cells.grid.place(bands[x])) for x in ("age", "end"))
    dying = survivors[start] - survivors[end]
    whole = cells.labels["is_whole"].to_numpy()[cell]
    all_causes = np.bincount(bands["band"], rows["deaths"].fillna(0) * whole)[bands["band"]]

    expected = bands["exposure"] * ratio(dying, years[start] - years[end])
    compared = whole & (table[cell] >= 0) & ~np.isnan(expected) & (all_causes > 0)
    once = np.flatnonzero(compared)[np.unique(bands["band"][compared], return_index=True)[1]]
    if (
        not cells.total(1).withheld.any()
        and all_causes[once].sum() < _LEAST_COVERAGE * expected[once].sum()
    ):
        raise InputError(
            f"The deaths are {all_causes[once].sum() / expected[once].sum():.0%} of those that the "
            "life tables imply, so they cannot be of every cause. Add the rest as one more cause."
        )
    lost = (to_age - mean_age_at_death(bands["age"], bands["end"])) * dying
    # An age whose deaths are all unknown weighs as if it had one.
    loss = cells.total(np.nan_to_num(lost / np.where(all_causes > 0, all_causes, 1)))
    of_all = loss.take(cells.labels["whole"].to_numpy())
    return ratio(loss.value, of_all.value), loss.withheld | of_all.withheld

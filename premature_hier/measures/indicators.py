"""The usual measures of premature mortality, side by side."""

import math
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.defaults import STANDARD_POPULATION
from premature_hier.errors import warn
from premature_hier.measures import provenance
from premature_hier.measures.counts.chosen_deaths import By, chosen_deaths
from premature_hier.measures.counts.periods import Periods
from premature_hier.measures.e0_comparison import compared
from premature_hier.measures.flagged import caution_column
from premature_hier.measures.intervals import with_limits
from premature_hier.measures.kannisto import years_lost
from premature_hier.measures.lexis import lexis_split
from premature_hier.measures.life_expectancy import (
    FEWEST_PERSON_YEARS,
    e0_estimate,
    real_counts,
    unrated_from,
    unrated_note,
)
from premature_hier.measures.pooled_tables import tables_from
from premature_hier.measures.result_cells import PER, table_cells
from premature_hier.measures.result_columns import labelled, marked
from premature_hier.measures.standards import Standard, StandardPopulation, population_between
from premature_hier.measures.survival import Survival, ratio
from premature_hier.names import listing
from premature_hier.tables import (
    Populations,
    Stack,
    Years,
    describe,
    is_from_records,
    is_numbered,
    joined,
    key_columns,
    natural_order,
    read,
)

# The age up to which each measure needs the death rates.
_LAST_AGES = {"m30_64": 65, "share_under_65": 65, "q30_70": 70}
_LAST_AGES |= dict.fromkeys(["asr_under_75", "pyll_under_75", "w15_75"], 75)
_FIRST_AGES = {"m30_64": 30, "q30_70": 30, "w15_75": 15}


def indicators(
    tables: Any,
    *,
    standard_population: Standard = STANDARD_POPULATION,
    against: Any = None,
    exposures: Any = None,
    by: By = None,
    periods: Periods = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the usual measures of premature mortality for each life table.

    Life expectancy has a 95% interval where the real deaths are known. Each of the others is also a
    function of its own, with free age limits and, given real counts, an interval.

    Parameters
    ----------
    tables : path, DataFrame or a list of them
        Life tables, single-year or abridged; or counts of deaths and people, to build them from.
    standard_population : str or Series
        For the two standardised rates, as in `standardised_rate`.
    against : str, int, list or dict, optional
        A reference for life expectancy, as in `compare_rates`: "all", an area, a sex or years.
    exposures, by, periods : optional
        For counts: their people, and what to keep apart or pool, as in `build_life_tables`.
    populations, sex, year : optional
        Which tables to keep; by default all. ``sex="both"`` adds up the sexes' counts, if there is
        no table of both.

    Returns
    -------
    DataFrame
        A row per table, with its labels and these columns. A measure whose ages the table does not
        cover is NaN. If a table has `omissions`, they and `complete` come last.

        - `e0`, `e0_lower`, `e0_upper`: life expectancy at birth. Its variance is Chiang's, with
          Silcocks's term for the open group.
        - `m30_64`: the death rate from 30 to 65, (l_30 − l_65)/(T_30 − T_65).
        - `q30_70`: the probability of dying from 30 to 70, 1 − l_70/l_30.
        - `share_under_65`: the share of deaths before 65, 1 − l_65/l_0.
        - `asr_under_75`, `pyll_under_75`: the age-standardised rates of deaths and of potential
          years of life lost before 75, per 100,000.
        - `w15_75`: Kannisto's years lost from 15 to 75, 60 − (T_15 − T_75)/l_15.
        - `modal_age`, `lexis_share`: Lexis's late modal age and share of premature deaths.
        - `deaths`, `person_years`: the real counts behind the table.
        - `caution`: whether the people are too few for `e0`, or Lexis's split is in doubt.
        - With `against`: its name, `reference_e0` and `e0_difference`, each with limits, and the
          `verdict` of those: "higher", "similar" or "lower". They allow for the covariance where a
          row `overlaps` its reference.

    References
    ----------
    Mazzuco, S., Suhrcke, M. and Zanotto, L. (2021). How to measure premature mortality? A proposal
    combining "relative" and "absolute" approaches. Population Health Metrics 19, 41.

    Examples
    --------
    >>> measures = ph.indicators(ph.sample_tables(), sex="male", year=2010)
    """
    standard = population_between(standard_population, 0, 75)
    chosen = populations, sex, year
    pooled, prefer = (
        by is not None or periods is not None,
        "deaths" if against is not None else "life_tables",
    )
    frame = read(tables, prefer=prefer, sex=sex, pooled=pooled, exposures=exposures)
    if against is None:
        tables, reference = tables_from(frame, chosen, by, periods), None
        rows = _measures(tables, standard)
    else:
        tables, columns, omissions = compared(frame, against, chosen, by, periods)
        reference = columns.pop("reference_deaths")
        rows = labelled(_measures(tables, standard), columns)
        rows = _lacking(rows, omissions, rows["reference_e0"].isna().to_numpy())
    ages = {name: (_FIRST_AGES.get(name, 0), last) for name, last in _LAST_AGES.items()}
    rows = rows.assign(**provenance.of_tables(tables, reference, **ages))
    rows = rows if "lx" in frame else _with_lost_tables(rows, tables)
    if is_from_records(frame) and "lx" not in frame:
        rows = provenance.with_deaths_traced(rows, chosen_deaths(frame, *chosen))
    numbered = [key for key in key_columns(tables) if key not in ("year", "period")]
    if len(rows) > len(Stack(tables).first) or any(is_numbered(rows[key]) for key in numbered):
        rows = rows.sort_values(key_columns(tables), key=natural_order, ignore_index=True)
    return marked(rows, rows.pop("withheld"))


def _with_lost_tables(rows: pd.DataFrame, tables: pd.DataFrame) -> pd.DataFrame:
    """Give the counts that made no life table a row that says why."""
    if not (lost := tables.attrs.get("withheld")):
        return rows
    keys = key_columns(tables)
    added = pd.DataFrame([labels for labels, _ in lost], columns=keys).astype(rows.dtypes[keys])
    added = added.assign(omissions=[why for _, why in lost], withheld=True, caution="")
    added = added.assign(**rows.filter(["standard_population", "against"]).iloc[0])
    rows = pd.concat([rows, added], ignore_index=True).fillna({"omissions": ""})
    return rows.assign(**rows.filter(["overlaps"]).eq(True))


def _measures(tables: pd.DataFrame, standard: StandardPopulation) -> pd.DataFrame:
    survival = Survival(tables)
    (l0, _), (l30, t30), (l65, t65), (l70, _) = (survival.at(age) for age in (0, 30, 65, 70))
    columns: dict[str, Any] = {
        **with_limits("e0", e0_estimate(tables)),
        "m30_64": ratio(l30 - l65, t30 - t65),
        "q30_70": 1 - ratio(l70, l30),
        "share_under_65": 1 - ratio(l65, l0),
        "asr_under_75": np.full(len(l0), math.nan),
        "pyll_under_75": np.full(len(l0), math.nan),
        "w15_75": years_lost(survival, 15, 75),
    }
    covered = survival.covers(0) & survival.covers(75)
    if covered.any():
        cells = table_cells(tables[covered[survival.table]], 0, 75, real=True)
        per = cells.per_standard_person(standard)
        lost = 75 - cells.rows["mean_age"].to_numpy()
        columns["asr_under_75"][covered] = cells.total(PER, per).value
        columns["pyll_under_75"][covered] = cells.total(PER * lost, per).value
    if not covered.all():
        short = (describe(labels) for labels in survival.labels[~covered].to_dict("records"))
        warn(
            "Some measures are missing for tables whose closed age groups do not run from 0 to 75: "
            f"{listing((f'({name})' for name in short), 3)}."
        )
    split, stack = lexis_split(survival, tables), Stack(tables, survival.first)
    columns["modal_age"] = split["modal_age"]
    columns["lexis_share"] = split["premature_share"]
    columns["standard_population"] = standard.name
    columns["deaths"] = stack.sum(real_counts(stack, "deaths"))
    columns["person_years"] = stack.sum(real_counts(stack, "exposure"))
    few = caution_column(few_people=columns["person_years"] < FEWEST_PERSON_YEARS)
    columns["caution"] = joined(few, split["caution"]).astype(str)
    unrated = unrated_from(stack)
    for name, needed in _LAST_AGES.items():
        columns[name] = np.where(unrated < needed, np.nan, columns[name])
    cut_short = tables["Tx"].isna().to_numpy()[survival.first]
    rows = labelled(survival.labels, columns).assign(withheld=cut_short)
    return _lacking(rows, np.array(list(map(unrated_note, unrated)), dtype=object), unrated >= 0)


def _lacking(rows: pd.DataFrame, omissions: np.ndarray, withheld: np.ndarray) -> pd.DataFrame:
    if not omissions.any():
        return rows
    omissions = joined(rows.get("omissions", omissions), omissions)
    return rows.assign(omissions=omissions, withheld=rows["withheld"] | withheld)

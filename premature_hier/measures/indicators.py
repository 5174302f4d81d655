"""The usual measures of life tables side by side, and Kannisto's years of adult life lost."""

from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.labels import leading, totals
from premature_hier.measures import provenance
from premature_hier.measures.causes import Causes
from premature_hier.measures.cells import Cells, Weights
from premature_hier.measures.compare import Reference
from premature_hier.measures.counting import count_cells
from premature_hier.measures.counts import By, Periods
from premature_hier.measures.flagged import caution_column, labelled, marked
from premature_hier.measures.intervals import difference_estimate, ratio, verdicts, with_limits
from premature_hier.measures.lexis import lexis_split
from premature_hier.measures.life_tables import Built, life_tables_of
from premature_hier.measures.lifespans import lifespan_variation
from premature_hier.measures.matching import table_of_each
from premature_hier.measures.rates import table_of_weights
from premature_hier.measures.source import Request, chosen_tables
from premature_hier.measures.standards import (
    STANDARD_POPULATION,
    Standard,
    StandardPopulation,
    mean_age_at_death,
    population_between,
)
from premature_hier.measures.survival import (
    Survival,
    e0_estimate,
    real_counts,
    unrated_from,
    unrated_note,
)
from premature_hier.measures.thresholds import rank_changes, threshold_ranks
from premature_hier.names import listing
from premature_hier.tables import (
    Populations,
    Stack,
    Years,
    is_numbered,
    joined,
    key_columns,
    name_of,
    natural_order,
)

FEWEST_PERSON_YEARS = 5000  # for an interval of life expectancy that covers as it claims
_LEAST_COVERAGE = 0.8  # of the deaths that a life table expects among the exposed
_AGES = {  # whose death rates each measure needs
    "m30_64": (30, 65),
    "q30_70": (30, 70),
    "share_under_65": (0, 65),
    "asr_under_75": (0, 75),
    "pyll_under_75": (0, 75),
    "w15_75": (15, 75),
}


def indicators(
    tables: Any,
    *,
    standard_population: Standard = STANDARD_POPULATION,
    against: Any = None,
    exposures: Any = None,
    by: By = None,
    periods: Periods = None,
    rolling: int | None = None,
    whole: bool = False,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the usual measures of premature mortality for each life table.

    Life expectancy has a 95% interval where the real deaths are known. Each measure with age limits
    is also a function of its own, with free limits and, given real counts, an interval.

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
    rolling, whole : optional
        For counts: rolling periods, and a row for all the areas together, as in `rates`.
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
        - `e_dagger`, `lifespan_sd`, `gini`: lifespan variation from birth, with l_0 = 1. They are
          the life expectancy that a death cuts short on average, e† = −∫ l ln l; the standard
          deviation of the ages at death; and their Gini coefficient, 1 − ∫ l² / e0. The open group
          follows Gompertz's law. They are missing, and `omissions` says why, if over 5% of the
          deaths lie in an open group from before 80 or in groups of over ten years, or over 20% in
          an open group that came with no death rate or life expectancy.
        - `deaths`, `person_years`: the real counts behind the table.
        - `caution`: whether the people are too few for `e0`, or Lexis's split is in doubt.
        - With `against`: its name, `reference_e0` and `e0_difference`, each with limits, and the
          `verdict` of those: "higher", "similar" or "lower". They allow for the covariance where a
          row `overlaps` its reference.

    References
    ----------
    Mazzuco, S., Suhrcke, M. and Zanotto, L. (2021). How to measure premature mortality? A proposal
    combining "relative" and "absolute" approaches. Population Health Metrics 19, 41.

    Vaupel, J. W. and Canudas-Romo, V. (2003). Decomposing change in life expectancy: a bouquet of
    formulas in honor of Nathan Keyfitz's 90th birthday. Demography 40(2), 201–216.

    Examples
    --------
    >>> measures = ph.indicators(ph.sample_tables(), sex="male", year=2010)
    """
    return _indicators(tables, Request.of(locals()), standard_population)[0]


def indicators_files(
    source: Any,
    ranks: bool = False,
    against: Any = None,
    standard_population: Standard = STANDARD_POPULATION,
    **settings: Any,
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Return the indicators and any ranks, by the names of their files, and their life tables."""
    rows, tables = _indicators(source, Request(against=against, **settings), standard_population)
    files = {"indicators.csv": rows}
    if ranks:
        files["threshold_ranks.csv"] = ranked = threshold_ranks(tables)
        files["rank_changes.csv"] = rank_changes(ranked)
    return files, tables[~totals(tables)["areas"]] if settings.get("whole") else tables


def _indicators(
    source: Any, request: Request, standard_population: Standard
) -> tuple[pd.DataFrame, pd.DataFrame]:
    standard = population_between(standard_population, 0, 75)
    frame = request.read(source, "life_tables" if request.against is None else "deaths")
    if request.against is None:
        built = life_tables_of(request.choose(frame))
        rows, of_reference = _measures(built.tables, standard), None
    else:
        reference = Reference.find(frame, request)
        built, others = map(life_tables_of, reference.sides(frame))
        rows, of_reference = _compared(_measures(built.tables, standard), others.tables, reference)
        rows = rows.assign(**provenance.marker(others.tables))
    rows = rows.assign(**provenance.of_tables(built.tables, of_reference, built.derived, **_AGES))
    keys = key_columns(built.tables)
    if len(built.lost) or any(is_numbered(rows[x]) for x in keys if x not in ("year", "period")):
        rows = _with_lost(rows, built).sort_values(keys, key=natural_order, ignore_index=True)
    return marked(rows, rows.pop("withheld")), built.tables


def _measures(tables: pd.DataFrame, standard: StandardPopulation) -> pd.DataFrame:
    """Return the rows of `indicators`, and whether each has a value `withheld`."""
    survival = Survival(tables)
    (l0, _), (l30, t30), (l65, t65), (l70, _) = (survival.at(age) for age in (0, 30, 65, 70))
    covered = survival.covers(0) & survival.covers(75)
    standardised = np.full((2, len(covered)), np.nan)
    if covered.any():
        cells = Survival(tables[covered[survival.table]]).cells(0, 75, observed=True)
        weights = table_of_weights(cells, standard)
        for values, name in zip(standardised, ("rate", "pyll"), strict=True):
            values[covered] = cells.total(weights[f"standardised_{name}"]).value
    if short := [name_of(survival.labels, i) for i in np.flatnonzero(~covered).tolist()]:
        warn(
            "Some measures are missing for tables whose closed age groups do not run from 0 to 75: "
            f"{listing(short, 3)}."
        )
    split, stack = lexis_split(survival, tables), Stack(tables, survival.first)
    people, unrated = stack.sum(real_counts(stack, "exposure")), unrated_from(stack)
    few_people = caution_column(few_people=people < FEWEST_PERSON_YEARS)
    e0, (variation, no_variation) = e0_estimate(tables), lifespan_variation(survival)
    columns = {
        **with_limits("e0", e0),
        "m30_64": ratio(l30 - l65, t30 - t65),
        "q30_70": 1 - ratio(l70, l30),
        "share_under_65": 1 - ratio(l65, l0),
        "asr_under_75": standardised[0],
        "pyll_under_75": standardised[1],
        "w15_75": _years_lost(survival, 15, 75),
        "modal_age": split["modal_age"],
        "lexis_share": split["premature_share"],
        **{name: np.where(np.isnan(e0[0]), np.nan, x) for name, x in variation.items()},
        "standard_population": standard.name,
        "deaths": stack.sum(real_counts(stack, "deaths")),
        "person_years": people,
        "caution": joined(few_people, split["caution"]).astype(str),
        "withheld": tables["Tx"].isna().to_numpy()[survival.first],
    }
    columns |= {
        name: np.where(unrated < last, np.nan, columns[name]) for name, (_, last) in _AGES.items()
    }
    notes = np.array(list(map(unrated_note, unrated)), dtype=object)
    notes = joined(notes, np.where(columns["withheld"], "", no_variation))
    return _lacking(labelled(survival.labels, columns), notes, unrated >= 0)


def _compared(
    rows: pd.DataFrame, others: pd.DataFrame, reference: Reference
) -> tuple[pd.DataFrame, np.ndarray]:
    """Set life expectancy against that of the reference's tables. Return their deaths too."""
    labels = rows[leading(rows, "e0")]
    pairs, stack = reference.pairs(labels, Survival(others).labels), Stack(others)
    base = [pairs.theirs(values) for values in e0_estimate(others)]
    deaths = pairs.theirs(stack.sum(real_counts(stack, "deaths")))
    part = ratio(rows["deaths"], deaths)
    correlation = np.nan_to_num(pairs.shared * np.sqrt(np.minimum(part, ratio(1, part))))
    e0 = list(rows[["e0", "e0_lower", "e0_upper"]].to_numpy().T)
    difference = list(np.where(pairs.itself, np.nan, difference_estimate(e0, base, correlation)))
    columns = {
        "against": reference.name,
        **with_limits("reference_e0", base),
        **with_limits("e0_difference", difference),
        "verdict": verdicts(difference, 0),
        "overlaps": pairs.shared > 0,
    }
    return _lacking(labelled(rows, columns), pairs.omissions, np.isnan(base[0])), deaths


def _lacking(rows: pd.DataFrame, omissions: np.ndarray, withheld: np.ndarray) -> pd.DataFrame:
    if not omissions.any():
        return rows
    omissions = joined(rows.get("omissions", omissions), omissions)
    return rows.assign(omissions=omissions, withheld=rows["withheld"] | withheld)


def _with_lost(rows: pd.DataFrame, built: Built) -> pd.DataFrame:
    """Give the counts that made no life table a row that says why."""
    if built.lost.empty:
        return rows
    settings = rows.filter(["standard_population", "against"]).iloc[0]
    lost = built.lost.assign(withheld=True, caution="", **settings)
    rows = pd.concat([rows, lost], ignore_index=True).fillna({"omissions": ""})
    return rows.assign(**rows.filter(["overlaps"]).eq(True))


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
    request = Request.of(
        {"from_age": from_age, "to_age": to_age, "causes": causes, "other": other}, finite=True
    )
    survival = Survival(chosen_tables(tables, populations, sex, year))
    survival.require(from_age, to_age)
    lost, limits = _years_lost(survival, from_age, to_age), {"from_age": from_age, "to_age": to_age}
    if deaths is None:
        if causes is not None or other:
            raise InputError("causes= and other= need deaths by cause. Give them with deaths=.")
        adults = survival.at(from_age)[0]
        in_childhood = (to_age - from_age) * (survival.at(0)[0] - adults)
        share = ratio(in_childhood, in_childhood + adults * lost)
        ages: dict[str, Any] = {"years_lost": (from_age, to_age), "childhood_share": (0, from_age)}
        columns = {"years_lost": lost, "childhood_share": share}
        derived = provenance.of_tables(survival.tables, **ages)
        return marked(labelled(survival.labels, limits | columns | derived))

    counts = request.counts(deaths)
    cells = count_cells(counts, from_age, to_age, rates=False, wholes=True)
    pools = cells.labels.loc[cells.state["is_whole"], counts.strata.columns]
    table = table_of_each(pools.reset_index(drop=True), survival.labels)
    loss = cells.total(_loss_by_death(cells, table[cells.ages["pool"]], survival))
    table = table[cells.state["people"]]
    of_all = loss.take(cells.wholes)
    share = ratio(loss.value, of_all.value)
    # A count that is missing from any cause moves the share of every other.
    notes = cells.labels["omissions"].to_numpy()
    of_tables = survival.labels.reindex(columns=["omissions"])["omissions"].to_numpy()[table]
    labels = cells.labels.assign(omissions=joined(notes, notes[cells.wholes], of_tables))
    labels = labels.assign(**provenance.marker(survival.tables))
    rows = labelled(
        labels, limits | {"years_lost": share * lost[table], "share": share, **cells.beside}
    )
    kept = (table >= 0) & ~cells.state["is_whole"].to_numpy()
    return marked(rows[kept].reset_index(drop=True), (loss.withheld | of_all.withheld)[kept])


def _years_lost(survival: Survival, from_age: float, to_age: float) -> np.ndarray:
    """Return each table's expected loss between the limits; NaN if it does not cover them."""
    (alive, ahead), (_, beyond) = survival.at(from_age), survival.at(to_age)
    return to_age - from_age - ratio(ahead - beyond, alive)


def _loss_by_death(cells: Cells, table: np.ndarray, survival: Survival) -> Weights:
    """Share the years that the `table` of each of the ages loses there among all its deaths."""
    bands, whole = cells.bands(), cells.state["is_whole"].to_numpy()
    dying, lived = survival.within(table, bands)
    rows = cells.rows[whole[cells.rows["cell"]]]
    deaths = np.bincount(rows["span"], rows["deaths"].fillna(0), len(bands))
    deaths = np.bincount(bands["band"], deaths)[bands["band"]]

    expected = bands["exposure"].where(cells.ages["at_risk"]) * ratio(dying, lived)
    compared = (table >= 0) & expected.notna() & (deaths > 0) & ~bands["band"].duplicated()
    coverage = ratio(deaths[compared].sum(), expected[compared].sum())
    if coverage < _LEAST_COVERAGE and not cells.total().withheld.any():
        raise InputError(
            f"The deaths are {coverage:.0%} of those that the life tables imply, so they cannot be "
            "of every cause. Add the rest as one more cause."
        )
    lost = (cells.grid.edges[-1] - mean_age_at_death(bands["age"], bands["end"])) * dying
    # An age whose deaths are all unknown weighs as if it had one.
    return Weights(np.nan_to_num(lost / np.where(deaths > 0, deaths, 1)))

"""Absolute measures: every death between two fixed ages counts as premature."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.measures import provenance
from premature_hier.measures.causes import SDG, SDG_AGES, Causes
from premature_hier.measures.cells import OF_TABLE, PER, Cells, Weights
from premature_hier.measures.counts import By, Counts, Periods
from premature_hier.measures.intervals import Estimate, ratio, share_estimate, with_limits
from premature_hier.measures.source import Request, Source, at_risk
from premature_hier.measures.standards import (
    STANDARD_POPULATION,
    WIDEST,
    Standard,
    StandardPopulation,
    hazard_per_rate,
    population_between,
    shared_edges,
)
from premature_hier.names import fold, one_or_several
from premature_hier.tables import DERIVED, Populations, Years

_USUAL_AGES = 0, 75
_FIVE_YEAR_EDGES = np.r_[0, 1, np.arange(5, 200, 5), np.inf]


def table_of_weights(cells: Cells, standard: StandardPopulation) -> dict[str, Weights]:
    """Return what a death counts for in each number and rate. Every measure reads it here."""
    crude = cells.per_person().times(PER)
    standardised = cells.per_standard_person(standard).times(PER)
    to_age, age = cells.grid.edges[-1], cells.ages["mean_age"].to_numpy()
    lost = to_age - age if math.isfinite(to_age) else np.nan
    return {
        "deaths": Weights(),
        "crude_rate": crude,
        "standardised_rate": standardised,
        "pyll": Weights(lost),
        "crude_pyll": crude.times(lost),
        "standardised_pyll": standardised.times(lost),
    }


def cumulative_hazard(cells: Cells) -> Weights:
    """Return the weights whose sum of deaths is −log(1 − the probability of dying)."""
    deaths = cells.rows["deaths"].to_numpy()
    if math.isinf(cells.grid.edges[-1]):
        return Weights(np.nan)
    if "survivors" in cells.ages:  # −log(l_b/l_a)
        alive = cells.ages["survivors"].to_numpy()
        hazard = -np.log1p(-np.minimum(ratio(deaths, alive), 1 - np.finfo(float).eps))
        return Weights(np.where(deaths > 0, ratio(hazard, deaths), ratio(1, alive)))

    bands = cells.bands(_five_year_edges)  # −Σ log(1 − q)
    width = (bands["end"] - bands["age"]).to_numpy()
    weights, wide = cells.per_band(bands, width), width > WIDEST
    nm = pd.Series(cells.on_rows(weights.death) * deaths)
    nm = nm.groupby([cells.rows["cell"].to_numpy(), cells.on_rows(bands["band"])]).transform("sum")
    # Past nm = 1 the formula for q heads above 1, so the rest counts as a constant hazard.
    hazard = 2 * np.arctanh(nm.clip(0, 1) / 2) + np.maximum(nm - 1, 0)
    scale = np.where((nm > 0) & ~cells.on_rows(wide), ratio(hazard, nm), 1)
    weights = weights.times(np.where(wide, hazard_per_rate(bands["age"], bands["end"]), 1))
    return weights._replace(scale=scale)


def _five_year_edges(edges: np.ndarray) -> np.ndarray:
    inner = _FIVE_YEAR_EDGES[(edges[0] < _FIVE_YEAR_EDGES) & (edges[-1] > _FIVE_YEAR_EDGES)]
    return shared_edges(edges, np.r_[edges[0], inner, edges[-1]])


class Rates:
    """The measures of `rates` for one source, each as its cells and their weights."""

    def __init__(self, request: Request, source: Source, standard: StandardPopulation) -> None:
        if isinstance(source, Counts) and source.groups is not None:
            source = source.keeping_apart("cause")
        self.cells = cells = request.cells(source)
        self.real = (cells.state["basis"] != OF_TABLE).to_numpy()
        weights = table_of_weights(cells, standard)
        self.terms = {name: (cells, weights[name]) for name in weights if name != "crude_pyll"}
        if not isinstance(source, Counts):
            counted = np.where(self.real, 1, np.nan)[cells.ages["people"]]
            for name in ("deaths", "crude_rate", "pyll"):  # a life table's own deaths are no count
                self.terms[name] = cells, weights[name].times(counted)
            cells = request.cells(source, observed=False)
        self.terms["probability_of_dying"] = cells, cumulative_hazard(cells)
        self.sums = {name: cells.total(weights) for name, (cells, weights) in self.terms.items()}

    def estimate(self, name: str) -> Estimate:
        estimate = self.sums[name].estimate()
        return _as_probability(estimate) if name == "probability_of_dying" else estimate

    def variance(self, name: str) -> np.ndarray:
        """Return a measure's variance; NaN if its limits are not from Poisson counts."""
        total = self.sums[name]
        slope = np.exp(-total.value) if name == "probability_of_dying" else 1
        return np.where(np.isnan(total.low), slope**2 * total.variance, np.nan)


def _as_probability(hazard: Estimate) -> Estimate:
    return [-np.expm1(-part) for part in hazard]


def is_sdg(causes: Causes) -> bool:
    """Say whether the causes are those of SDG indicator 3.4.1 alone."""
    named = one_or_several(causes) if isinstance(causes, str | list | tuple) else []
    return list(map(fold, named)) == [SDG]


def usual_ages(from_age: float | None, to_age: float | None, causes: Causes) -> tuple[float, float]:
    """Fill in the default limits of `rates`."""
    lower, upper = SDG_AGES if is_sdg(causes) else _USUAL_AGES
    return lower if from_age is None else from_age, upper if to_age is None else to_age


def _columns(request: Request, cells: Cells, name: str, estimate: Estimate) -> dict[str, Any]:
    """Return the first columns of a measure between two ages."""
    columns = {
        "basis": cells.state["basis"],
        "from_age": request.from_age,
        "to_age": request.to_age,
    }
    return columns | dict(zip((name, "lower", "upper"), estimate, strict=True))


def rates(
    source: Any,
    *,
    from_age: float | None = None,
    to_age: float | None = None,
    standard_population: Standard = STANDARD_POPULATION,
    causes: Causes = None,
    other: bool = False,
    exposures: Any = None,
    life_tables: Any = None,
    by: By = None,
    periods: Periods = None,
    rolling: int | None = None,
    whole: bool = False,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute deaths, crude and standardised rates, years lost and the probability of dying.

    The measures are those of `standardised_rate`, `death_rate`, `pyll` and `probability_of_dying`,
    all between the same ages. Without the population at risk, only the numbers are given.

    Parameters
    ----------
    source, standard_population, causes, other, exposures, life_tables, by, populations, sex, year
        As for `standardised_rate`. Chosen causes are kept apart, whatever `by` says.
    from_age, to_age : float, optional
        Exact ages; by default under 75, and 30 to 70 for ``causes="sdg_3_4_1"``. With an infinite
        `to_age` there are no years lost and no probability.
    periods : list, optional
        Years to pool, such as ``[range(2018, 2021), range(2021, 2024)]``. Others are left out.
    rolling : int, optional
        Pool every run of so many whole years instead: 3 gives 2018-2020, 2019-2021 and so on.
    whole : bool
        Add the chosen areas or groups together as the row "All", unless the data list their total.

    Returns
    -------
    DataFrame
        As for `standardised_rate`, and also `person_years`, `deaths`, `crude_rate`, `pyll`,
        `standardised_pyll` and `probability_of_dying`, the last five with 95% limits
        (`crude_rate_lower`, ...). Rates are per 100,000. A life table without real counts has no
        numbers and no crude rate.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"age": ["0-39", "40-74", "75+"], "deaths": [10, 90, 400], "exposure": 10_000}
    >>> ph.rates(pd.DataFrame(counts))[["deaths", "crude_rate"]].to_numpy().tolist()
    [[100.0, 500.0]]
    """
    from_age, to_age = usual_ages(from_age, to_age, causes)
    request = Request.of(locals())
    standard = population_between(standard_population, from_age, to_age)
    measured = Rates(request, request.source(source), standard)
    cells, sums, main = measured.cells, measured.sums, "standardised_rate"
    columns = _columns(request, cells, main, measured.estimate(main))
    columns["person_years"] = cells.person_years(sums["crude_rate"])
    for name in ("deaths", "crude_rate", "pyll", "standardised_pyll", "probability_of_dying"):
        columns |= with_limits(name, measured.estimate(name))
    method = sums[main].method()
    columns["standard_population"] = standard.name
    columns["interval"] = np.where(method == "none", sums["deaths"].method(), method)
    return cells.result(columns, np.any([total.withheld for total in sums.values()], axis=0))


def death_rate(
    source: Any,
    *,
    from_age: float = 30,
    to_age: float = 65,
    causes: Causes = None,
    other: bool = False,
    exposures: Any = None,
    life_tables: Any = None,
    by: By = None,
    periods: Periods = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the death rate between two exact ages, per person-year.

    From a life table it is (l_a − l_b)/(T_a − T_b), and from counts Σ deaths / Σ exposure. The
    defaults give m30-64 of Mazzuco, Suhrcke and Zanotto (2021, Table 1).

    Parameters
    ----------
    source : path, DataFrame or a list of them
        Life tables, or deaths with exposures.
    from_age, to_age : float
        Exact ages: 30 to 65 is the age group 30-64. A closed age group is divided at a limit, on a
        rising hazard. An open one is refused, and so is one of counts that spans over 10 years.
    causes : str, list or dict, optional
        For deaths by cause: names or ICD-10 ranges, groups such as ``{"CVD": ["I00-I99"]}``, or a
        built-in list: "preventable", "treatable", "avoidable", "icd_chapters", "major_ncds" or
        "sdg_3_4_1". By default all the causes in the data, together.
    other : bool
        Add the rest of the causes as the row "other".
    exposures : path or DataFrame, optional
        Person-years, if the deaths come without them.
    life_tables : path or DataFrame, optional
        Where there are no exposures: a cause's rate is then its share of the deaths at each age
        times the life table's rate. The deaths must be of every cause.
    by : str or list of str, optional
        For counts: the columns to keep apart. The others are pooled.
    periods : list, optional
        For counts: years to pool, as for `rates`.
    populations, sex, year : optional
        Which to keep; by default all.

    Returns
    -------
    DataFrame
        A row per table or cell: its labels, `basis`, the limits, `death_rate`, the 95% `lower` and
        `upper` (NaN without real counts), their `interval` method, `complete` and `omissions`.
        A value that missing data could move by over 1% is NaN, and its row is not `complete`.
        Rows by cause also have the share of all deaths between the limits that they hold together,
        `deaths_covered`, and the share that is ill-defined, `ill_defined_share`.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"age": ["0-29", "30-64", "65+"], "deaths": [9, 80, 400], "exposure": 10_000}
    >>> ph.death_rate(pd.DataFrame(counts))["death_rate"].tolist()
    [0.008]
    """
    request = Request.of(locals())
    cells = request.cells(at_risk(request.source(source)), observed=False)
    rate = cells.total(cells.per_person())
    columns = _columns(request, cells, "death_rate", rate.estimate())
    whole_deaths = cells.rows["deaths"].equals(cells.rows["count"])
    columns["interval"] = rate.method("Byar" if whole_deaths else "Dobson")
    return cells.result(columns, rate.withheld)


def probability_of_dying(
    source: Any,
    *,
    from_age: float = 30,
    to_age: float = 70,
    causes: Causes = None,
    other: bool = False,
    exposures: Any = None,
    life_tables: Any = None,
    by: By = None,
    periods: Periods = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the probability of dying between two exact ages.

    From a life table it is 1 − l_b/l_a. From counts it is 1 − Π(1 − q) over five-year groups, with
    q = 5m/(1 + 2.5m), which for chosen causes leaves the other causes out of account.
    ``causes="sdg_3_4_1"`` gives the indicator of that name, as WHO defines it.

    Parameters
    ----------
    source, from_age, to_age, causes, other, exposures, life_tables, by, periods
        As for `death_rate`.
    populations, sex, year
        As for `death_rate`.

    Returns
    -------
    DataFrame
        As for `death_rate`, with the column `probability_of_dying`.

    Examples
    --------
    >>> q30_70 = ph.probability_of_dying(ph.sample_tables(), sex="female", year=2010)
    """
    request = Request.of(locals(), finite=True)
    cells = request.cells(at_risk(request.source(source)), observed=False)
    hazard = cells.total(cumulative_hazard(cells))
    columns = _columns(request, cells, "probability_of_dying", _as_probability(hazard.estimate()))
    return cells.result(columns | {"interval": hazard.method()}, hazard.withheld)


def share_of_deaths(
    source: Any,
    *,
    from_age: float = 0,
    to_age: float = 65,
    causes: Causes = None,
    other: bool = False,
    by: By = None,
    periods: Periods = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the share of all deaths that falls between two exact ages.

    From a life table it is (l_a − l_b)/l_0. From counts it is the observed share, within each
    cause, which needs no exposures but depends on how old the population is.

    Parameters
    ----------
    source, from_age, to_age, causes, other, by, periods, populations, sex, year
        As for `death_rate`.

    Returns
    -------
    DataFrame
        As for `death_rate`, with the column `share_of_deaths`, from 0 to 1.

    Examples
    --------
    >>> under_70 = ph.share_of_deaths(ph.sample_tables(), to_age=70, year=2010)
    """
    request = Request.of(locals())
    chosen = request.source(source)
    inside, whole = (x.cells(chosen, observed=False, rates=False) for x in (request, Request()))
    part = inside.total()
    rest = whole.total().less(part)
    columns = _columns(request, inside, "share_of_deaths", share_estimate(part, rest))
    sides = {"part": inside.beside.get(DERIVED), "whole": whole.beside.get(DERIVED)}
    cells = replace(whole, beside=inside.beside.assign(**provenance.of_sides(sides)))
    return cells.result(columns | {"interval": part.method("MOVER")}, rest.withheld)


def standardised_rate(
    source: Any,
    *,
    from_age: float = 0,
    to_age: float = 75,
    standard_population: Standard = STANDARD_POPULATION,
    causes: Causes = None,
    other: bool = False,
    exposures: Any = None,
    life_tables: Any = None,
    by: By = None,
    periods: Periods = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the directly age-standardised death rate between two ages, per 100,000.

    It is Σ w_a·m_a, with the weights normalised between the limits. Its interval is that of Dobson,
    Kuulasmaa, Eberle and Scherer (1991).

    Parameters
    ----------
    standard_population : str or Series
        "who", "european_2013", "us_2000", "segi", or weights indexed by lower age bound.
    source, from_age, to_age, causes, other, exposures, life_tables, by, periods
        As for `death_rate`.
    populations, sex, year
        As for `death_rate`.

    Returns
    -------
    DataFrame
        As for `death_rate`, with the columns `standardised_rate` and `standard_population`.

    Examples
    --------
    >>> asr = ph.standardised_rate(ph.sample_tables("us"), standard_population="us_2000")
    """
    request = Request.of(locals())
    standard = population_between(standard_population, from_age, to_age)
    cells = request.cells(at_risk(request.source(source)))
    rate = cells.total(table_of_weights(cells, standard)["standardised_rate"])
    columns = _columns(request, cells, "standardised_rate", rate.estimate())
    columns |= {"standard_population": standard.name, "interval": rate.method()}
    return cells.result(columns, rate.withheld)


def pyll(
    source: Any,
    *,
    from_age: float = 0,
    to_age: float = 75,
    standard_population: Standard = STANDARD_POPULATION,
    causes: Causes = None,
    other: bool = False,
    exposures: Any = None,
    life_tables: Any = None,
    by: By = None,
    periods: Periods = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the potential years of life lost before `to_age` (Romeder and McWhinnie 1977).

    They are Σ deaths × (to_age − mean age at death).

    Parameters
    ----------
    source, from_age, to_age, standard_population, causes, other, exposures, life_tables
        As for `standardised_rate`.
    by, periods, populations, sex, year
        As for `standardised_rate`.

    Returns
    -------
    DataFrame
        As for `death_rate`, with the number `pyll` (per 100,000 births where the basis is a life
        table), and its `rate` and `standardised_rate` per 100,000 people between the limits.

    Examples
    --------
    >>> before_70 = ph.pyll(ph.sample_tables(), to_age=70, year=2010)
    """
    request = Request.of(locals(), finite=True)
    standard = population_between(standard_population, from_age, to_age)
    cells = request.cells(request.source(source))
    weights = table_of_weights(cells, standard)
    number, crude, standardised = (
        cells.total(weights[name]) for name in ("pyll", "crude_pyll", "standardised_pyll")
    )
    columns = {
        **_columns(request, cells, "pyll", number.estimate()),
        **with_limits("rate", crude.estimate()),
        **with_limits("standardised_rate", standardised.estimate()),
        "standard_population": standard.name,
        "interval": number.method(),
    }
    return cells.result(columns, number.withheld | crude.withheld | standardised.withheld)

"""Absolute measures: every death between two fixed ages counts as premature."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.defaults import STANDARD_POPULATION
from premature_hier.errors import InputError
from premature_hier.measures.counts.cause_groups import Causes
from premature_hier.measures.counts.cells_from_deaths import count_cells
from premature_hier.measures.counts.chosen_deaths import By, chosen_deaths
from premature_hier.measures.intervals import Estimate, share_estimate, with_limits
from premature_hier.measures.result_cells import PER, Cells, table_cells
from premature_hier.measures.result_columns import labelled, marked
from premature_hier.measures.standards import Standard, population_between, shared_edges
from premature_hier.measures.survival import check_limits, ratio
from premature_hier.measures.tables_or_deaths import tables_or_deaths
from premature_hier.tables.omissions import PART_YEAR, mentions
from premature_hier.tables.select import Populations, Years, select

_FIVE_YEAR_EDGES = np.r_[0, 1, np.arange(5, 200, 5), np.inf]


def death_rate(
    source: Any,
    *,
    from_age: float = 30,
    to_age: float = 65,
    causes: Causes = None,
    exposures: Any = None,
    by: By = None,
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
        Exact ages: 30 to 65 is the age group 30-64. A limit inside a closed age group is
        interpolated, and one inside the open group is refused.
    causes : str, list or dict, optional
        For deaths by cause: names or ICD-10 ranges, groups such as ``{"CVD": ["I00-I99"]}``,
        "major_ncds" or "sdg_3_4_1". By default all the causes in the data, together.
    exposures : path or DataFrame, optional
        Person-years, if the deaths come without them.
    by : str or list of str, optional
        For counts: the columns to keep apart. The others are pooled.
    populations, sex, year : optional
        Which to keep; by default all.

    Returns
    -------
    DataFrame
        A row per table or cell: its labels, `basis`, the limits, `death_rate`, the 95% `lower` and
        `upper` (NaN without real counts), their `interval` method, `complete` and `omissions`.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"age": ["0-29", "30-64", "65+"], "deaths": [9, 80, 400], "exposure": 10_000}
    >>> ph.death_rate(pd.DataFrame(counts))["death_rate"].tolist()
    [0.008]
    """
    check_limits(from_age, to_age, open_ended=True)
    given = _Source(source, causes, exposures, by, (populations, sex, year))
    cells = given.at_risk().between(from_age, to_age)
    rate = cells.total(cells.per_person())
    method = rate.method("Byar" if given.counted else "Dobson")
    return _result(cells, from_age, to_age, "death_rate", rate.estimate(), method)


def probability_of_dying(
    source: Any,
    *,
    from_age: float = 30,
    to_age: float = 70,
    causes: Causes = None,
    exposures: Any = None,
    by: By = None,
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
    source, from_age, to_age, causes, exposures, by, populations, sex, year
        As for `death_rate`.

    Returns
    -------
    DataFrame
        As for `death_rate`, with the column `probability_of_dying`.

    Examples
    --------
    >>> q30_70 = ph.probability_of_dying(ph.sample_tables(), sex="female", year=2010)
    """
    check_limits(from_age, to_age)
    given = _Source(source, causes, exposures, by, (populations, sex, year))
    cells = given.at_risk().between(from_age, to_age)
    hazard = cells.total(_hazard_of_counts(cells) if given.counted else _hazard_of_tables(cells))
    estimate = [-np.expm1(-part) for part in hazard.estimate()]
    return _result(cells, from_age, to_age, "probability_of_dying", estimate, hazard.method())


def share_of_deaths(
    source: Any,
    *,
    from_age: float = 0,
    to_age: float = 65,
    causes: Causes = None,
    by: By = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the share of all deaths that falls between two exact ages.

    From a life table it is (l_a − l_b)/l_0. From counts it is the observed share, within each
    cause, which needs no exposures but depends on how old the population is.

    Parameters
    ----------
    source, from_age, to_age, causes, by, populations, sex, year
        As for `death_rate`.

    Returns
    -------
    DataFrame
        As for `death_rate`, with the column `share_of_deaths`, from 0 to 1.

    Examples
    --------
    >>> under_70 = ph.share_of_deaths(ph.sample_tables(), to_age=70, year=2010)
    """
    check_limits(from_age, to_age, open_ended=True)
    given = _Source(source, causes, None, by, (populations, sex, year))
    inside = given.between(from_age, to_age, rates=False)
    whole = given.between(0, math.inf, rates=False)
    part = inside.total(1)
    estimate = share_estimate(part, whole.total(1).less(part))
    cells = replace(inside, labels=whole.labels)
    return _result(cells, from_age, to_age, "share_of_deaths", estimate, part.method("MOVER"))


def standardised_rate(
    source: Any,
    *,
    from_age: float = 0,
    to_age: float = 75,
    standard_population: Standard = STANDARD_POPULATION,
    causes: Causes = None,
    exposures: Any = None,
    by: By = None,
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
    source, from_age, to_age, causes, exposures, by, populations, sex, year
        As for `death_rate`.

    Returns
    -------
    DataFrame
        As for `death_rate`, with the columns `standardised_rate` and `standard_population`.

    Examples
    --------
    >>> asr = ph.standardised_rate(ph.sample_tables("us"), standard_population="us_2000")
    """
    check_limits(from_age, to_age, open_ended=True)
    standard = population_between(standard_population, from_age, to_age)
    given = _Source(source, causes, exposures, by, (populations, sex, year))
    cells = given.at_risk().between(from_age, to_age, real=True)
    rate = cells.total(PER * cells.per_standard_person(standard))
    more = {"standard_population": standard.name}
    return _result(
        cells, from_age, to_age, "standardised_rate", rate.estimate(), rate.method(), more
    )


def pyll(
    source: Any,
    *,
    from_age: float = 0,
    to_age: float = 75,
    standard_population: Standard = STANDARD_POPULATION,
    causes: Causes = None,
    exposures: Any = None,
    by: By = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the potential years of life lost before `to_age` (Romeder and McWhinnie 1977).

    They are Σ deaths × (to_age − mean age at death).

    Parameters
    ----------
    source, from_age, to_age, standard_population, causes, exposures, by, populations, sex, year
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
    check_limits(from_age, to_age)
    standard = population_between(standard_population, from_age, to_age)
    given = _Source(source, causes, exposures, by, (populations, sex, year))
    cells = given.between(from_age, to_age, real=True)
    lost = to_age - cells.rows["mean_age"].to_numpy()
    number = cells.total(lost)
    crude = cells.total(PER * lost * cells.per_person())
    standardised = cells.total(PER * lost * cells.per_standard_person(standard))
    more = {
        **with_limits("rate", crude.estimate()),
        **with_limits("standardised_rate", standardised.estimate()),
        "standard_population": standard.name,
    }
    return _result(cells, from_age, to_age, "pyll", number.estimate(), number.method(), more)


class _Source:
    """The life tables, or the counts of deaths, that a measure was asked for."""

    def __init__(
        self,
        source: Any,
        causes: Causes,
        exposures: Any,
        by: By,
        chosen: tuple[Populations, str | None, Years],
    ) -> None:
        counts_only = any(option is not None for option in (causes, exposures, by))
        frame = tables_or_deaths(source, exposures, counts_only=counts_only)
        self.counted = "lx" not in frame
        if not self.counted:
            self._tables = select(frame, populations=chosen[0], sex=chosen[1], year=chosen[2])
            return
        self._counts = chosen_deaths(frame, *chosen)
        self._keys = self._counts.keys(by, each_cause=causes is not None)
        if "age" in self._keys:
            raise InputError("by cannot hold 'age' here. Choose ages with from_age and to_age.")
        self._groups = self._counts.catalogue.groups(causes)

    def at_risk(self) -> "_Source":
        """Refuse counts that could have exposures, and have none."""
        known = not self.counted or self._counts.has_exposure
        if not (known or mentions(self._counts.rows["omissions"], PART_YEAR).all()):
            option = advice.named("exposures")
            raise InputError(f"A rate needs the population at risk. Give it with {option}.")
        return self

    def between(
        self, from_age: float, to_age: float, *, real: bool = False, rates: bool = True
    ) -> Cells:
        """Gather the rows between the limits; see `table_cells` and `count_cells`."""
        if not self.counted:
            return table_cells(self._tables, from_age, to_age, real=real)
        cells = count_cells(self._counts, self._keys, self._groups, from_age, to_age, rates=rates)
        return replace(cells, labels=cells.labels.assign(basis="counts"))


def _hazard_of_tables(cells: Cells) -> np.ndarray:
    """Return the weights whose sum of deaths is −log(l_b/l_a)."""
    deaths, alive = cells.rows["deaths"].to_numpy(), cells.rows["survivors"].to_numpy()
    dying = np.minimum(ratio(deaths, alive), 1 - np.finfo(float).eps)
    return np.where(deaths != 0, -np.log1p(-dying) / np.where(deaths, deaths, 1), ratio(1, alive))


def _hazard_of_counts(cells: Cells) -> np.ndarray:
    """Return the weights whose sum of deaths is −Σ log(1 − q) over five-year groups."""
    bands = cells.bands(_five_year_edges)
    per_death = ratio(bands["end"] - bands["age"], bands["exposure"])
    added = pd.Series(per_death * cells.rows["deaths"].to_numpy())
    nm = added.groupby([cells.rows["cell"].to_numpy(), bands["band"]]).transform("sum").to_numpy()
    # Past nm = 1 the formula for q heads above 1, so the rest counts as a constant hazard.
    hazard = 2 * np.arctanh(np.minimum(nm, 1) / 2) + np.maximum(nm - 1, 0)
    return per_death * np.where(nm > 0, ratio(hazard, nm), 1)


def _five_year_edges(edges: np.ndarray) -> np.ndarray:
    inner = _FIVE_YEAR_EDGES[(edges[0] < _FIVE_YEAR_EDGES) & (edges[-1] > _FIVE_YEAR_EDGES)]
    return shared_edges(edges, np.r_[edges[0], inner, edges[-1]])


def _result(
    cells: Cells,
    from_age: float,
    to_age: float,
    name: str,
    estimate: Estimate,
    method: np.ndarray,
    more: dict[str, Any] | None = None,
) -> pd.DataFrame:
    values = dict(zip((name, "lower", "upper"), estimate, strict=True))
    columns = {"from_age": from_age, "to_age": to_age, **values, **(more or {}), "interval": method}
    labels = cells.labels.assign(omissions=cells.labels.get("omissions", ""))
    return marked(labelled(labels, columns))

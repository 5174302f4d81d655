"""Absolute measures: every death between two fixed ages counts as premature."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from premature_hier.defaults import STANDARD_POPULATION
from premature_hier.measures import provenance
from premature_hier.measures.cell_source import Source
from premature_hier.measures.counts.cause_groups import Causes
from premature_hier.measures.counts.chosen_deaths import By
from premature_hier.measures.hazards import as_probability, cumulative_hazard
from premature_hier.measures.intervals import share_estimate, with_limits
from premature_hier.measures.result_cells import PER
from premature_hier.measures.result_columns import between_ages
from premature_hier.measures.standards import Standard, population_between
from premature_hier.measures.survival import check_limits
from premature_hier.tables import DERIVED, Populations, Years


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
    check_limits(from_age, to_age, open_ended=True)
    given = Source.read(source, (populations, sex, year), causes, other, by, exposures, life_tables)
    cells = given.at_risk().between(from_age, to_age)
    rate = cells.total(1, cells.per_person())
    whole_deaths = given.counted and cells.rows["deaths"].equals(cells.rows["count"])
    method = rate.method("Byar" if whole_deaths else "Dobson")
    return between_ages(
        cells, from_age, to_age, "death_rate", rate.estimate(), method, rate.withheld
    )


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
    source, from_age, to_age, causes, other, exposures, life_tables, by, populations, sex, year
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
    given = Source.read(source, (populations, sex, year), causes, other, by, exposures, life_tables)
    cells = given.at_risk().between(from_age, to_age)
    hazard = cells.total(*cumulative_hazard(cells))
    estimate = as_probability(hazard.estimate())
    return between_ages(
        cells, from_age, to_age, "probability_of_dying", estimate, hazard.method(), hazard.withheld
    )


def share_of_deaths(
    source: Any,
    *,
    from_age: float = 0,
    to_age: float = 65,
    causes: Causes = None,
    other: bool = False,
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
    source, from_age, to_age, causes, other, by, populations, sex, year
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
    given = Source.read(source, (populations, sex, year), causes, other, by)
    inside = given.between(from_age, to_age, rates=False)
    whole = given.between(0, math.inf, rates=False)
    part = inside.total(1)
    rest = whole.total(1).less(part)
    estimate, method = share_estimate(part, rest), part.method("MOVER")
    sides = {"part": inside.beside.get(DERIVED), "whole": whole.beside.get(DERIVED)}
    cells = replace(inside, labels=whole.labels, beside=inside.beside | provenance.of_sides(sides))
    return between_ages(cells, from_age, to_age, "share_of_deaths", estimate, method, rest.withheld)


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
    source, from_age, to_age, causes, other, exposures, life_tables, by, populations, sex, year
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
    given = Source.read(source, (populations, sex, year), causes, other, by, exposures, life_tables)
    cells = given.at_risk().between(from_age, to_age, real=True)
    rate = cells.total(PER, cells.per_standard_person(standard))
    more = {"standard_population": standard.name}
    return between_ages(
        cells,
        from_age,
        to_age,
        "standardised_rate",
        rate.estimate(),
        rate.method(),
        rate.withheld,
        more,
    )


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
    by, populations, sex, year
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
    given = Source.read(source, (populations, sex, year), causes, other, by, exposures, life_tables)
    cells = given.between(from_age, to_age, real=True)
    lost = to_age - cells.rows["mean_age"].to_numpy()
    number = cells.total(lost)
    crude = cells.total(PER * lost, cells.per_person())
    standardised = cells.total(PER * lost, cells.per_standard_person(standard))
    more = {
        **with_limits("rate", crude.estimate()),
        **with_limits("standardised_rate", standardised.estimate()),
        "standard_population": standard.name,
    }
    withheld = number.withheld | crude.withheld | standardised.withheld
    return between_ages(
        cells, from_age, to_age, "pyll", number.estimate(), number.method(), withheld, more
    )

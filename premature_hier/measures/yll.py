"""Years of life lost against a standard life expectancy."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.defaults import STANDARD_LIFE, STANDARD_POPULATION
from premature_hier.measures.age_pattern import hazard_at_open_age
from premature_hier.measures.counts.cause_groups import Causes, Groups, Hierarchy
from premature_hier.measures.counts.cells_from_deaths import count_cells
from premature_hier.measures.counts.chosen_deaths import By, Counts, chosen_deaths
from premature_hier.measures.counts.table_rates import standing_in, with_table_rates
from premature_hier.measures.intervals import WeightedSum, share_estimate, with_limits
from premature_hier.measures.result_cells import PER, TABLE_RATES
from premature_hier.measures.result_columns import labelled, marked
from premature_hier.measures.standards import (
    Standard,
    life_expectancy,
    population_between,
)
from premature_hier.measures.survival import check_limits
from premature_hier.measures.tables_or_deaths import all_deaths
from premature_hier.tables import Populations, Years, joined

_NO_TOTAL = "the total over causes, which the share needs, is not known"


def yll(
    deaths: Any,
    *,
    standard_life: Standard = STANDARD_LIFE,
    standard_population: Standard = STANDARD_POPULATION,
    by: By = None,
    exposures: Any = None,
    life_tables: Any = None,
    causes: Causes = None,
    other: bool = False,
    hierarchy: Hierarchy = None,
    level: int | None = None,
    from_age: float = 0,
    to_age: float = math.inf,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Compute the years of life lost (YLL): their number, share, rate and age-standardised rate.

    YLL = deaths × the standard life expectancy at the age of death, and ASYR = Σ w_a·rate_a. The
    deaths of an open group that begins before 85 are spread over the older ages on a rising hazard.

    Parameters
    ----------
    deaths : path, DataFrame or a list of them
        Deaths by age, in any form that `read_deaths` takes.
    standard_life : str or Series
        "who_ghe", "gbd_2019", "gbd_2010", or the years lost per death in each age group, indexed
        by the group's lower bound.
    standard_population : str or Series
        "who", "european_2013", "us_2000", "segi", or weights indexed by lower age bound.
    by : str or list of str, optional
        The columns to keep apart: "cause", "sex", "age", "population", "year" or your own. The
        others are pooled. By default all but "age".
    exposures : path or DataFrame, optional
        Person-years, if the deaths come without them. With none, the rates are NaN.
    life_tables : path or DataFrame, optional
        Life tables whose rates stand in for exposures, as for `death_rate`.
    causes : str, list or dict, optional
        Names or ICD-10 ranges, groups such as ``{"CVD": ["I00-I99"]}``, or a built-in list:
        "preventable", "treatable", "avoidable", "icd_chapters", "major_ncds" or "sdg_3_4_1". By
        default each cause that contains no other.
    other : bool
        Add the rest of the causes as the row "other".
    hierarchy : dict, optional
        Each parent's parts, so that a parent in the data is not added to them.
    level : int, optional
        Group the causes at this level of the hierarchy, 1 being the broadest.
    from_age, to_age : float
        Count only the deaths and the people between these exact ages.
    populations, sex, year : optional
        Which to keep; by default all.

    Returns
    -------
    DataFrame
        A row per cell of `by`: `deaths`, `yll`, its `share` of all causes (0 to 1), and `rate` and
        `asyr` per 100,000, the last four with 95% limits (`asyr_lower`, `asyr_upper`, ...). By age,
        `rate` is age-specific and `asyr` is the group's term of the sum. Each row names its
        standards and its `interval` method, and is `complete` unless a value is withheld.
        Rows by cause also have `deaths_covered` and `ill_defined_share`, as for `death_rate`.

    References
    ----------
    Martinez, R., Soliz, P., Caixeta, R. and Ordunez, P. (2019). Years of life lost due to premature
    mortality. International Journal of Epidemiology 48, 1367-1376.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"age": ["0-39", "40-79", "80+"], "deaths": [10, 50, 40]})
    >>> ph.yll(counts, standard_life={0: 70, 40: 30, 80: 5})["yll"].tolist()
    [2400.0]
    """
    check_limits(from_age, to_age, open_ended=True)
    counts = chosen_deaths(all_deaths(deaths, exposures), populations, sex, year, hierarchy)
    counts = with_table_rates(counts, standing_in(life_tables))
    keys = counts.keys(by)
    groups = counts.catalogue.groups(causes, level)
    standards = standard_life, standard_population
    rows, sums = yll_of_counts(counts, keys, groups, *standards, from_age, to_age, other=other)
    withheld = np.any([total.withheld for total in sums.values()], axis=0)
    rows["omissions"] = joined(
        rows["omissions"], np.where(sums["share"].withheld & ~sums["yll"].withheld, _NO_TOTAL, "")
    )
    return marked(rows, withheld)


def yll_of_counts(
    counts: Counts,
    by: list[str],
    groups: Groups | None,
    standard_life: Standard,
    standard_population: Standard,
    from_age: float,
    to_age: float,
    *,
    other: bool = False,
) -> tuple[pd.DataFrame, dict[str, WeightedSum]]:
    """Return the rows of `yll`, not yet marked, and the sums behind them."""
    standard = population_between(standard_population, from_age, to_age)
    counts = replace(counts, rows=counts.rows.assign(hazard=hazard_at_open_age(counts.rows)))
    cells = count_cells(counts, by, groups, from_age, to_age, wholes=True, other=other)
    age, end, hazard = (cells.rows[name].to_numpy() for name in ("age", "end", "hazard"))
    life, lost = life_expectancy(standard_life, age, end, hazard)
    deaths, number = cells.total(1), cells.total(lost)
    crude = cells.total(PER * lost, cells.per_person(by_age="age" in by))
    standardised = cells.total(PER * lost, cells.per_standard_person(standard))
    whole, is_whole = cells.labels["whole"].to_numpy(), cells.labels["is_whole"].to_numpy()
    rest = number.take(whole).less(number)
    columns: dict[str, Any] = {
        "deaths": deaths.value,
        **with_limits("yll", number.estimate()),
        **with_limits("share", share_estimate(number, rest)),
        **with_limits("rate", crude.estimate()),
        **with_limits("asyr", standardised.estimate()),
        "from_age": from_age,
        "to_age": to_age,
        "standard_life": life,
        "standard_population": standard.name,
        "interval": number.method(),
        **cells.beside,
    }
    alone = np.bincount(cells.rows["cell"], minlength=len(whole))
    alone = (alone == alone[whole]) & (number.value == number.value[whole])
    for name in ("share", "share_lower", "share_upper"):
        share = np.where(alone, columns["share"], columns[name])  # a whole's share is certain
        columns[name] = np.where(whole < 0, np.nan, share)
    labels = cells.labels.drop(columns=["whole", "is_whole"])
    if counts.implied_exposure:
        columns["basis"] = TABLE_RATES
    sums = {"deaths": deaths, "yll": number, "share": rest, "rate": crude, "asyr": standardised}
    rows = labelled(labels, columns)[~is_whole].reset_index(drop=True)
    return rows, {name: total.take(~is_whole) for name, total in sums.items()}

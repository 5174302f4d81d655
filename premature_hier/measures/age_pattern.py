"""Where deaths and people lie within an age group that is open, wide, or cut by a limit."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exp1

from premature_hier.errors import InputError
from premature_hier.measures.intervals import ratio
from premature_hier.tables import describe, span_name

WIDEST = 10  # years: such a group can be divided, and its deaths lie near its middle
USUAL_OPEN_AGE = 85

_SLOPE = 0.09  # the yearly rise of adults' log mortality
_AGES = np.arange(0, 150.01, 0.25)
_NEAR, _FAR = 5, 20  # years before an open group: the least and the most that tell of its hazard
_PRIOR_DEATHS = 10


def _rising(age: np.ndarray) -> np.ndarray:
    return 0.016 * np.exp(_SLOPE * (np.minimum(age, 105) - 65))


# A plain life table with a life expectancy of 76. Only its shape within a group is used.
_MIDDLES = _AGES[1:] - 0.125
_HAZARD = np.select([_MIDDLES < 1, _MIDDLES < 15], [0.01, 0.0002], 0.0007) + _rising(_MIDDLES)
_CUMULATIVE = np.r_[0, np.cumsum(_HAZARD / 4)]
_DEATHS = -np.diff(np.exp(-_CUMULATIVE))
_PEOPLE = _DEATHS / _HAZARD


def _between(values: np.ndarray, age: Any, end: Any) -> np.ndarray:
    above = np.r_[np.cumsum(values[::-1])[::-1], 0]
    return np.interp(age, _AGES, above) - np.interp(end, _AGES, above)


def usual_deaths(age: Any, end: Any) -> np.ndarray:
    """Return the share of the plain table's deaths between two ages."""
    return _between(_DEATHS, age, end)


def usual_people(age: Any, end: Any) -> np.ndarray:
    """Return the years that the plain table's newborn lives between two ages."""
    return _between(_PEOPLE, age, end)


def undividable(labels: pd.Series, limit: float, age: float, end: float) -> InputError:
    """Return the refusal of a limit inside an age group that is open or too wide."""
    whose = f"{describe(labels.to_dict())}: the limit {limit:g} lies inside"
    if np.isinf(end):
        return InputError(
            f"{whose} the open age group {age:g}+, where the ages at death are unknown. Choose a "
            f"limit of {age:g} or less."
        )
    return InputError(
        f"{whose} the age group {span_name(age, end)}, which is too wide to divide. Choose a limit "
        f"of {age:g} or {end:g}."
    )


def hazard_per_rate(age: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return a group's cumulative hazard over n·m, which is low since the old in it are few."""
    rate = ratio(usual_deaths(age, end), usual_people(age, end))
    return ratio(_between(_HAZARD / 4, age, end), rate * (end - age))


def mean_age_at_death(age: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return the middle of each closed group, or the plain table's mean in a wide one."""
    usual = ratio(_between(_DEATHS * _MIDDLES, age, end), usual_deaths(age, end))
    return np.where((end - age > WIDEST) & np.isfinite(end + usual), usual, (age + end) / 2)


def hazard_at_open_age(rows: pd.DataFrame, ages: pd.DataFrame, sparse: bool) -> np.ndarray:
    """Return the hazard that spreads deaths over the older ages, for open `ages` before 85.

    It is the one that gives a stratum's deaths in `rows` just before the open age, beside those
    after it. That allows for a young population as well as for high mortality. Failing such deaths
    it gives the open group's own rate, and failing that it is the plain table's.
    """
    early = np.isinf(ages["end"]) & (ages["age"] < USUAL_OPEN_AGE)
    if not early.any():
        return np.full(len(ages), np.nan)
    is_open = np.isinf(rows["end"])
    start = rows["age"].where(is_open).groupby(rows["series"]).transform("max")
    if sparse:  # a cause may have no row in the open group
        start = start.fillna(start.groupby(rows["stratum"]).transform("max"))
    before = ~is_open & (rows["end"] > start - _NEAR)
    parts = {
        "years": ((start - rows["age"]).where(before), "max"),
        "people": (rows["exposure"].where(is_open), "max"),
        "earlier": (rows["deaths"].where(before), "sum"),
        "later": (rows["deaths"].where(is_open), "sum"),
    }
    wanted = pd.MultiIndex.from_frame(ages[["stratum", "age"]])
    years, people, earlier, later = (
        values.groupby([rows["stratum"], start]).agg(how).reindex(wanted).to_numpy()
        for values, how in parts.values()
    )
    usual = _rising(ages["age"].to_numpy())

    passed = -np.expm1(-_SLOPE * years) / _SLOPE
    prior = _PRIOR_DEATHS * np.expm1(np.minimum(usual * passed, 5))
    from_deaths = np.log1p((earlier + prior) / (later + _PRIOR_DEATHS)) / passed
    levels = np.geomspace(1e-3, 30, 200)
    rates = _SLOPE / (np.exp(levels) * exp1(levels))
    rate = ratio(
        later + _PRIOR_DEATHS, people + _PRIOR_DEATHS / np.interp(usual / _SLOPE, levels, rates)
    )
    # One cause's rate is far below any of all causes, and says nothing of the ages.
    from_rate = _SLOPE * np.interp(rate, rates, levels)
    hazard = np.where(years <= _FAR, from_deaths, np.where(from_rate > usual / 3, from_rate, usual))
    return np.where(early, hazard, np.nan)


def mean_in_open_group(
    value_at: Callable[[np.ndarray], np.ndarray], age: np.ndarray, hazard: np.ndarray
) -> np.ndarray:
    """Average a function of the age at death, where the hazard rises from `hazard` at `age`."""
    mean, steps = np.zeros(len(age)), 100
    for dead in (np.arange(steps) + 0.5) / steps:
        mean += value_at(age + np.log1p(-_SLOPE * np.log1p(-dead) / hazard) / _SLOPE) / steps
    return mean

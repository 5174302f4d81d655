"""Standard populations and life expectancies, and the plain life table that divides age groups.

The standards' figures were taken from public secondary sources, not from their publishers.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy

from premature_hier.errors import InputError
from premature_hier.measures.intervals import ratio
from premature_hier.names import match
from premature_hier.tables import describe, parse_age, span_name

Standard: TypeAlias = str | pd.Series | Mapping[float, float]

STANDARD_POPULATION, STANDARD_LIFE = "who", "who_ghe"  # the defaults

_INTO_OPEN_GROUP = 5  # years; Martinez et al. (2019) value deaths at 85+ as deaths at 90

# fmt: off
# Name -> lower bounds of the age groups, and their weights. The last group is open.
_POPULATIONS = {
    # WHO world standard 2000-2025 (Ahmad et al. 2001)
    "who": (range(0, 101, 5), (
        8860, 8690, 8600, 8470, 8220, 7930, 7610, 7150, 6590, 6040, 5370,
        4550, 3720, 2960, 2210, 1520, 910, 440, 150, 40, 5)),
    # European standard population, Eurostat's revision of 2013
    "european_2013": ((0, 1, *range(5, 96, 5)), (
        1000, 4000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000,
        7000, 6500, 6000, 5500, 5000, 4000, 2500, 1500, 800, 200)),
    # US 2000 standard million (National Center for Health Statistics)
    "us_2000": ((0, 1, *range(5, 86, 5)), (
        13818, 55317, 72533, 73032, 72169, 66478, 64529, 71044, 80762, 81851,
        72118, 62716, 48454, 38793, 34264, 31773, 26999, 17842, 15508)),
    # Segi's world population of 1960
    "segi": (range(0, 86, 5), (
        12000, 10000, 9000, 9000, 8000, 8000, 6000, 6000, 6000,
        6000, 5000, 4000, 4000, 3000, 2000, 1000, 500, 500)),
}

_EXACT_AGES = (0, 1, *range(5, 96, 5))
_EXPECTANCIES = {
    # WHO Global Health Estimates
    "who_ghe": (
        91.94, 91.00, 87.02, 82.03, 77.04, 72.06, 67.08, 62.11, 57.15, 52.20, 47.27,
        42.36, 37.49, 32.65, 27.86, 23.15, 18.62, 14.41, 10.70, 7.60, 5.13),
    # Global Burden of Disease 2019, theoretical minimum risk life table
    "gbd_2019": (
        88.8718951, 88.00051053, 84.03008056, 79.04633476, 74.0665492, 69.10756792, 64.14930031,
        59.1962771, 54.25261364, 49.31739311, 44.43332057, 39.63473787, 34.91488095, 30.25343822,
        25.68089534, 21.28820012, 17.10351469, 13.23872477, 9.990181244, 7.617724915, 5.922359078),
    # Global Burden of Disease 2010
    "gbd_2010": (
        86.02, 85.21, 81.25, 76.27, 71.29, 66.35, 61.40, 56.46, 51.53, 46.64, 41.80,
        37.05, 32.38, 27.81, 23.29, 18.93, 14.80, 10.99, 7.64, 5.05, 3.31),
}
# fmt: on


@dataclass(frozen=True)
class StandardPopulation:
    """Weights that sum to 1, for the age groups between successive `edges`."""

    name: str
    edges: np.ndarray
    weights: np.ndarray

    def below(self, ages: np.ndarray) -> np.ndarray:
        """Return the weight below each age, a closed group's weight being spread evenly."""
        total = np.r_[0, self.weights.cumsum()]
        closed = np.isfinite(self.edges)
        return np.where(np.isinf(ages), 1.0, np.interp(ages, self.edges[closed], total[closed]))


def population_between(standard: Standard, from_age: float, to_age: float) -> StandardPopulation:
    """Return a standard population cut to the limits, with its weights normalised within them."""
    if isinstance(standard, str):
        name = _built_in(standard, _POPULATIONS, "standard population")
        ages, weights = (np.array(part, dtype=float) for part in _POPULATIONS[name])
        end = np.inf
    else:
        name, ages, weights = _users_own(standard, "standard_population")
        # A standard made for 30-69 ends in 65-69, and nothing in a Series can say so.
        end = to_age if len(ages) > 1 and to_age == 2 * ages[-1] - ages[-2] else np.inf
    if from_age < ages[0]:
        raise InputError(
            f"The standard population starts at age {ages[0]:g}. Give it weights from age "
            f"{from_age:g}, or set from_age={ages[0]:g}."
        )
    for limit in (from_age, to_age):
        if np.isinf(end) and ages[-1] < limit < end:
            raise InputError(
                f"The limit {limit:g} lies inside the open group {ages[-1]:g}+ of the standard "
                f"population ({name}). Choose a limit of {ages[-1]:g} or less, or another standard."
            )
    whole = StandardPopulation(name, np.r_[ages, end], weights / weights.sum())
    edges = np.r_[from_age, ages[(ages > from_age) & (ages < to_age)], to_age]
    within = np.diff(whole.below(edges))
    if not within.sum() > 0:
        raise InputError(f"The standard population has no weight from {from_age:g} to {to_age:g}.")
    return StandardPopulation(name, edges, within / within.sum())


def shared_edges(data: np.ndarray, standard: np.ndarray) -> np.ndarray:
    """Return the data's age edges, less those that only subdivide one of the standard's groups."""
    group = np.clip(np.searchsorted(standard, data, side="right") - 1, 0, len(standard) - 2)
    start, end = standard[group], standard[group + 1]
    nested = (np.isin(start, data) & np.isin(end, data)) | np.isinf(end)
    return data[np.isin(data, standard) | ~nested]


def life_expectancy(
    standard: Standard, age: np.ndarray, end: np.ndarray, hazard: Any = np.nan
) -> tuple[str, np.ndarray]:
    """Return the standard's name, and the years lost by a death in each group from age to end.

    Where a `hazard` is given, the deaths of an open group are spread on one that rises from it.
    """
    if isinstance(standard, str):
        name = standard_life_named(standard)
        values = _EXPECTANCIES[name]

        def value_at(ages: np.ndarray) -> np.ndarray:
            # Past the last age, every five years take off the same share as the last five did.
            steps = np.maximum(ages - _EXACT_AGES[-1], 0) / 5
            return np.interp(ages, _EXACT_AGES, values) * (values[-1] / values[-2]) ** steps

        return name, _mean_in_groups(value_at, age, end, hazard)
    name, ages, given = _users_own(standard, "standard_life")
    if len(age) and age.min() < ages[0]:
        raise InputError(
            f"standard_life starts at age {ages[0]:g} and the deaths at {age.min():g}. Give it a "
            f"value for every age group, or set from_age={ages[0]:g}."
        )
    ends, group = np.r_[ages[1:], np.inf], np.searchsorted(ages, age, side="right") - 1
    middles = _middles(ages, ends)
    spanning = _mean_in_groups(lambda x: np.interp(x, middles, given), age, end, hazard)
    return name, np.where(end <= ends[group], given[group], spanning)


def _mean_in_groups(
    value_at: Callable[[np.ndarray], np.ndarray], age: np.ndarray, end: np.ndarray, hazard: Any
) -> np.ndarray:
    mean = value_at(_middles(age, end))
    if (early := ~np.isnan(hazard)).any():
        mean[early] = mean_in_open_group(value_at, age[early], hazard[early])
    return mean


def _middles(age: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.where(np.isinf(end), age + _INTO_OPEN_GROUP, mean_age_at_death(age, end))


def standard_life_named(name: str) -> str:
    """Return the built-in standard life expectancy that a name means."""
    return _built_in(name, _EXPECTANCIES, "standard life expectancy")


def _built_in(name: str, choices: Mapping[str, object], what: str) -> str:
    def bare(text: str) -> str:
        return "".join(filter(str.isalnum, text.casefold()))

    same = [choice for choice in choices if bare(choice) == bare(name)]
    return same[0] if same else match(name, choices, what)


def _users_own(standard: object, argument: str) -> tuple[str, np.ndarray, np.ndarray]:
    form = f"{argument} must be a built-in name, or a Series of numbers indexed by lower age bound"
    if not isinstance(standard, pd.Series | Mapping) or len(standard) == 0:
        raise InputError(f"{form}, with at least one age.")
    series = standard if isinstance(standard, pd.Series) else pd.Series(dict(standard))
    series = series.rename(
        lambda a: age.lower if isinstance(a, str) and (age := parse_age(a)) else a
    )
    try:
        ages, values = series.index.to_numpy(dtype=float), series.to_numpy(dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{form}, such as 0, 1, 5, 10: {error}.") from None
    # Row numbers would pass for single years of age, and every older group would get one value.
    if len(ages) < 40 and np.array_equal(ages, np.arange(max(len(ages), 2))):
        raise InputError(f"{form}. Its index is the row numbers 0 to {len(ages) - 1}: set_index.")
    for age, value in zip(ages, values, strict=True):
        if not (0 <= age < np.inf and 0 <= value < np.inf):
            raise InputError(f"{argument} has {value:g} at age {age:g}. Both must be 0 or more.")
        if (ages == age).sum() > 1:
            raise InputError(f"{argument} gives age {age:g} more than once.")
    if not values.any():
        raise InputError(f"{argument} is 0 at every age.")
    order = ages.argsort()
    name = "user's own" if series.name is None else f"user's own ({series.name})"
    return name, ages[order], values[order]


# Where deaths and people lie within an age group that is open, wide, or cut by a limit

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
    rates = _SLOPE / (np.exp(levels) * scipy.special.exp1(levels))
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

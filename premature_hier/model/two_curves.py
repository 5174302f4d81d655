"""Equation 5 in NumPy: for the mode search, and for what is computed from the draws.

The parameters' values `x` are arrays that broadcast. Ages get a new last axis.
"""

from collections.abc import Callable, Mapping

import numpy as np

from premature_hier import skew_normal
from premature_hier.skew_normal import Array

Values = Mapping[str, Array]  # by name; the last axis is the population, of length 1 if shared
Curve = tuple[float, float, float]  # mean, sd, skewness

SENESCENT = ("senescent_mean", "senescent_sd", "senescent_skew")
# As in Stan: they keep 0 log 0, and rounding errors, away from ages that neither curve reaches.
_FLOOR, _TAIL_FLOOR = 1e-250, 1e-14


def of_members(x: Values, members: np.ndarray | int) -> dict[str, Array]:
    """Return the values of some populations. For a single one, the population axis is dropped."""
    everyone = slice(None) if np.ndim(members) else 0
    return {name: v[..., members if v.shape[-1] > 1 else everyone] for name, v in x.items()}


def spaced(x: Values, most: int) -> dict[str, Array]:
    """Return up to `most` evenly spaced draws, with the chains joined."""
    flat = {name: values.reshape(-1, *values.shape[2:]) for name, values in x.items()}
    return {name: values[:: -(-len(values) // most)] for name, values in flat.items()}


def senescent_curve(x: Values) -> Curve:
    """Return the senescent curve's mean, sd and skewness, averaged over any draws."""
    mean, sd, skew = (float(np.mean(x[name])) for name in SENESCENT)
    return mean, sd, skew


def curve(x: Values, component: str) -> tuple[Array, Array, Array]:
    """Return the "premature" or "senescent" mean, sd and skewness, with an axis for ages."""
    mean, sd, skew = (np.asarray(x[f"{component}_{part}"]) for part in ("mean", "sd", "skew"))
    return mean[..., None], sd[..., None], skew[..., None]


def components(x: Values, of: Callable[..., Array], ages: Array | float) -> tuple[Array, Array]:
    """Return a function of `skew_normal` for both curves, weighted by α and by 1 − α."""
    alpha = np.expand_dims(x["alpha"], -1)
    premature, senescent = of(ages, *curve(x, "premature")), of(ages, *curve(x, "senescent"))
    return alpha * premature, (1 - alpha) * senescent


def density(x: Values, ages: Array) -> Array:
    """Return the density at exact ages, which is never quite 0."""
    return np.add(*components(x, skew_normal.pdf, ages)) + _FLOOR


def exact_mass(x: Values, edges: Array) -> Array:
    """Return the mass between successive edges, from the CDFs."""
    return np.add(*components(x, skew_normal.interval_mass, edges))


def tail(x: Values, age: float) -> Array:
    """Return the mass above an age, which is never quite 0."""
    return np.add(*components(x, skew_normal.tail, age)) + _TAIL_FLOOR


def exact_shares(x: Values, ages: tuple[float, ...]) -> Array:
    """Return each age group's share of the mass above the first."""
    mass = exact_mass(x, np.array([*ages, np.inf])) + _FLOOR
    mass[..., -1] += _TAIL_FLOOR
    return mass / mass.sum(axis=-1, keepdims=True)


def mean_age(x: Values, component: str, min_age: float) -> Array:
    """Return a curve's mean age at death among those who die after `min_age`."""
    mass, moment = skew_normal.above(min_age, *curve(x, component))
    return (moment / mass)[..., 0]


def years_lost(x: Values, min_age: float) -> Array:
    """Return how far the mean age at death after `min_age` falls short of the senescent curve's."""
    alpha = np.expand_dims(x["alpha"], -1)
    early, early_moment = skew_normal.above(min_age, *curve(x, "premature"))
    late, late_moment = skew_normal.above(min_age, *curve(x, "senescent"))
    mixed = (alpha * early_moment + (1 - alpha) * late_moment) / (
        alpha * early + (1 - alpha) * late
    )
    return (late_moment / late - mixed)[..., 0]


def senescent_mode(x: Values) -> float:
    """Return the age at which the mean senescent curve peaks, to a hundredth of a year."""
    mean, sd, skew = senescent_curve(x)
    ages = np.arange(mean - 2 * sd, mean + 2 * sd, 0.01)
    return float(ages[skew_normal.log_pdf(ages, mean, sd, skew).argmax()])

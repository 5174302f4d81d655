"""How α and years lost are shared among age groups, and then among causes, in each draw."""

import numpy as np

from premature_hier import skew_normal
from premature_hier.measures.table_causes import DeathsByCause
from premature_hier.model import two_curves
from premature_hier.model.group import DeathsByAge
from premature_hier.model.parameters import Values
from premature_hier.skew_normal import Array

THRESHOLD = 70  # of the life table's own deaths, which stand beside the model's
_INTO_OPEN_GROUP = 5  # years


def of_ages(x: Values, ages: Array) -> dict[str, Array]:
    """Return each age group's part of `alpha` and `years_lost`, along a new last axis.

    A group's weight is the premature curve's mass in it; for years lost, times the years by which
    its middle falls short of the senescent mean.
    """
    mass = skew_normal.interval_mass(np.append(ages, np.inf), *two_curves.curve(x, "premature"))
    mass += 1e-300  # the curve may end before a very high first age
    middle = ages + np.append(np.diff(ages) / 2, _INTO_OPEN_GROUP)
    short = mass * np.maximum(x["senescent_mean"][..., None] - middle, 0)
    # Every group may lie past the senescent mean, if the fit starts at a very high age.
    short = np.where(short.any(axis=-1, keepdims=True), short, mass)
    return {
        name: x[name][..., None] * weight / weight.sum(axis=-1, keepdims=True)
        for name, weight in (("alpha", mass), ("years_lost", short))
    }


def of_causes(x: Values, deaths: DeathsByCause, seed: int) -> dict[str, Array]:
    """Share each age group's part as its deaths are shared, allowing for chance in real counts."""
    by_age, rng = of_ages(x, deaths.ages), np.random.default_rng(seed)
    overall, nearest = deaths.deaths.sum(axis=0) / deaths.deaths.sum(), deaths.nearest
    parts = {name: np.zeros((*x["alpha"].shape, len(overall))) for name in by_age}
    for group in np.unique(nearest):
        shares = deaths.deaths[group]
        if not deaths.modelled:  # gamma draws make a Dirichlet, and let a cause have no deaths
            shares = rng.standard_gamma(shares + overall, parts["alpha"].shape)
        shares = shares / shares.sum(axis=-1, keepdims=True)
        for name, own in by_age.items():
            parts[name] += own[..., nearest == group].sum(axis=-1, keepdims=True) * shares
    return parts


def before_threshold(table: DeathsByAge, deaths: DeathsByCause) -> Array:
    """Return the share of the table's deaths that comes before `THRESHOLD`, from each cause."""
    dead = np.append(0, table.deaths[:-1].cumsum()) / table.deaths.sum()
    edges = np.minimum(np.append(deaths.ages, np.inf), THRESHOLD)
    return np.diff(np.interp(edges, table.ages, dead, right=np.nan)) @ deaths.shares

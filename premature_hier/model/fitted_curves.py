"""Fitted curves and age-group deaths, computed from the draws on demand."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from premature_hier.engine.draws import INTERVAL, Draws
from premature_hier.errors import InputError
from premature_hier.jobs import derive_seed
from premature_hier.model import two_curves
from premature_hier.model.group import DeathsByAge, Group
from premature_hier.model.parameters import Values, of_members
from premature_hier.model.plan import FitPlan
from premature_hier.skew_normal import Array
from premature_hier.tables import RADIX

_BAND_DRAWS = 1000


def each_population(group: Group, x: Values) -> list[tuple[DeathsByAge, Values]]:
    """Return each table with its own parameters, the population axis removed."""
    return [(table, of_members(x, place)) for place, table in enumerate(group.tables)]


def expected_deaths(table: DeathsByAge, x: Values) -> Array:
    """Return one table's mean deaths, by draw and age group."""
    return table.deaths.sum() * two_curves.exact_shares(x, table.ages)


def curves(group: Group, draws: Draws, ages: ArrayLike | None) -> pd.DataFrame:
    """Return a row for each population, component and age."""
    first = group.min_age
    try:
        grid = np.arange(first, 111.0) if ages is None else np.array(ages, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"ages must be numbers, not {ages!r}.") from None
    parts = []
    for table, x in each_population(group, draws.spaced(_BAND_DRAWS)):
        premature, senescent = two_curves.components(x, grid)
        mass = two_curves.exact_mass(x, np.array([first, np.inf]))
        scale = RADIX * table.deaths.sum() / table.sample_size / mass
        named = {"premature": premature, "senescent": senescent, "total": premature + senescent}
        for component, density in named.items():
            labels = {"population": table.population, "component": component, "age": grid}
            parts.append(pd.DataFrame(labels | _band(scale * density, "mean")))
    return pd.concat(parts, ignore_index=True)


def fitted(plan: FitPlan, draws: Draws) -> pd.DataFrame:
    """Return a row for each age group of each population."""
    parts, rng = [], np.random.default_rng(derive_seed(plan.seed, "predictive band"))
    for table, x in each_population(plan.group, draws.spaced(_BAND_DRAWS)):
        expected = expected_deaths(table, x)
        to_dx, mean = RADIX / table.sample_size, expected.mean(0)
        total = table.deaths.sum()
        variance = mean * (total / plan.likelihood.worth(total, x))
        columns = {"observed": to_dx * table.deaths} | _band(to_dx * expected, "fitted")
        columns["residual"] = (table.deaths - mean) / np.sqrt(variance)
        ends = np.quantile(to_dx * plan.likelihood.draw(x, expected, rng), INTERVAL, axis=0)
        columns["predictive_lower"], columns["predictive_upper"] = ends
        parts.append(pd.DataFrame(columns))
    groups = plan.group.observations().drop(columns="deaths")
    return groups.join(pd.concat(parts, ignore_index=True))


def _band(values: Array, centre: str) -> dict[str, Array]:
    lower, upper = np.quantile(values, INTERVAL, axis=0)
    return {centre: values.mean(0), "lower": lower, "upper": upper}

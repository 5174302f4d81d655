"""What is computed from the draws on demand: the fitted curves and deaths, and ArviZ's groups."""

import os
import warnings
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from premature_hier import skew_normal
from premature_hier.engine.nuts import as_dataset
from premature_hier.errors import InputError
from premature_hier.model import two_curves
from premature_hier.model.contrasts import INTERVAL
from premature_hier.model.density import DIMS, POOLED, Model
from premature_hier.model.group import DeathsByAge, Group
from premature_hier.model.priors import CONCENTRATION_LOG_SD, CONCENTRATION_MEDIAN, premature_ages
from premature_hier.model.two_curves import Values, of_members, spaced
from premature_hier.skew_normal import Array
from premature_hier.tables import RADIX

Groups = dict[str, xr.Dataset]  # by ArviZ's names

_BAND_DRAWS = 1000


def each_population(group: Group, x: Values) -> list[tuple[DeathsByAge, Values]]:
    """Return each table with its own parameters, the population axis removed."""
    return [(table, of_members(x, place)) for place, table in enumerate(group.tables)]


def expected_deaths(table: DeathsByAge, x: Values) -> Array:
    """Return one table's mean deaths, by draw and age group."""
    return table.deaths.sum() * two_curves.exact_shares(x, table.ages)


def curves(group: Group, draws: Values, ages: Array) -> pd.DataFrame:
    """Return a row for each population, component and age."""
    parts = []
    for table, x in each_population(group, spaced(draws, _BAND_DRAWS)):
        premature, senescent = two_curves.components(x, skew_normal.pdf, ages)
        mass = two_curves.exact_mass(x, np.array([group.min_age, np.inf]))
        scale = RADIX * table.deaths.sum() / table.sample_size / mass
        named = {"premature": premature, "senescent": senescent, "total": premature + senescent}
        for component, density in named.items():
            labels = {"population": table.population, "component": component, "age": ages}
            parts.append(pd.DataFrame(labels | _band(scale * density, "mean")))
    return pd.concat(parts, ignore_index=True)


def fitted(model: Model, draws: Values, rng: np.random.Generator) -> pd.DataFrame:
    """Return a row for each age group of each population."""
    parts = []
    for table, x in each_population(model.group, spaced(draws, _BAND_DRAWS)):
        expected, total = expected_deaths(table, x), table.deaths.sum()
        to_dx, mean = RADIX / table.sample_size, expected.mean(0)
        variance = mean * (total / model.likelihood.worth(total, x))
        columns = {"observed": to_dx * table.deaths} | _band(to_dx * expected, "fitted")
        columns["residual"] = (table.deaths - mean) / np.sqrt(variance)
        ends = np.quantile(to_dx * model.likelihood.draw(x, expected, rng), INTERVAL, axis=0)
        columns["predictive_lower"], columns["predictive_upper"] = ends
        parts.append(pd.DataFrame(columns))
    groups = model.group.observations().drop(columns="deaths")
    return groups.join(pd.concat(parts, ignore_index=True))


def _band(values: Array, centre: str) -> dict[str, Array]:
    lower, upper = np.quantile(values, INTERVAL, axis=0)
    return {centre: values.mean(0), "lower": lower, "upper": upper}


# For ArviZ


def to_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return groups with ArviZ's names as `InferenceData` under 0.x, and a `DataTree` under 1.x."""
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(groups)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # its notice of 1.0, at import
        try:
            import arviz
        except OSError:  # it notes the day of that notice in the cache, which may be read-only
            with TemporaryDirectory() as cache, mock.patch.dict(os.environ, XDG_CACHE_HOME=cache):
                import arviz

    return arviz.InferenceData(**dict[str, Any](groups))


def groups_of_deaths(model: Model, draws: Values, rng: np.random.Generator) -> Groups:
    """Return the observed deaths, and under these draws their log likelihood and predictions."""
    group, terms, predicted = model.group, [], []
    for table, x in each_population(group, draws):
        expected = expected_deaths(table, x)
        terms.append(model.likelihood.pointwise(x, table.deaths, expected))
        predicted.append(model.likelihood.draw(x, expected, rng))
    observed = _by_observation(group, [table.deaths[None, None] for table in group.tables])
    return {
        "observed_data": observed.isel(chain=0, draw=0, drop=True),
        "log_likelihood": _by_observation(group, terms),
        "posterior_predictive": _by_observation(group, predicted),
    }


def groups_of_prior(model: Model, draws: Values, n: int, rng: np.random.Generator) -> Groups:
    """Return the log prior of these draws; and unless `n` is 0, that many draws from the prior."""
    group = model.group
    groups = {"log_prior": as_dataset(log_prior(model, draws), DIMS, population=group.populations)}
    if n:
        prior = {name: values[None] for name, values in draw_prior(model, n, rng).items()}
        tables = each_population(group, prior)
        deaths = [model.likelihood.draw(x, expected_deaths(table, x), rng) for table, x in tables]
        prior["years_lost"] = two_curves.years_lost(prior, group.min_age)
        groups["prior"] = as_dataset(prior, DIMS, population=group.populations).drop_vars(
            model.fixed
        )
        groups["prior_predictive"] = _by_observation(group, deaths)
    return groups


def of_population(groups: Groups, name: str) -> Groups:
    """Keep one population, whose observations then run along `age`, as ArviZ's `plot_lm` needs."""
    kept = {}
    for key, group in groups.items():
        if "observation" in group.dims:
            group = group.isel(observation=(group["population"] == name).to_numpy())
            group = group.swap_dims(observation="age").reset_coords(drop=True)
        elif "population" in group.dims:
            group = group.sel(population=[name])
        kept[key] = group
    ages = kept["observed_data"]["age"]
    kept["constant_data"] = xr.Dataset({"from_age": ("age", ages.to_numpy())}, {"age": ages})
    return kept


def _by_observation(group: Group, tables: Sequence[np.ndarray]) -> xr.Dataset:
    rows = group.observations()
    return as_dataset(
        # As floats: ArviZ 0.x smooths integers across observations, which ruins `loo_pit`.
        {"deaths": np.concatenate(tables, -1, dtype=float)},
        {"deaths": ["observation"]},
        observation=[f"{row.population} {row.age:g}" for row in rows.itertuples()],
        **{name: ("observation", rows[name].tolist()) for name in ("population", "age", "width")},
    )


def log_prior(model: Model, x: Values) -> dict[str, Array]:
    """Return the log prior density of each parameter that is sampled, given those above it."""
    densities = {name: _prior(model, name, x).logpdf(x[name]) for name in model.free_names}
    if (name := "senescent_skew") in densities:
        densities[name] -= np.log(np.ptp(_prior(model, name, x).cdf(model.bounds[name])))
    return densities


def draw_prior(model: Model, n: int, rng: np.random.Generator) -> dict[str, Array]:
    """Return `n` draws of every parameter, as (draw, population or 1)."""
    x: dict[str, Array] = {}
    # The pooled parameters depend on those before them.
    for name in sorted(model.names, key=lambda name: name in (*POOLED, "concentration")):
        shape = n, len(model.group) if name in DIMS else 1
        if name == "senescent_skew":  # the truncated prior's CDF is inverted on a grid
            grid = np.linspace(*model.bounds[name], 4001)
            log_density = _prior(model, name, x).logpdf((grid[1:] + grid[:-1]) / 2)
            if not np.isfinite(log_density.max()):
                raise InputError(f"The prior of {name} has no mass within {name}_limit.")
            mass = np.append(0, np.exp(log_density - log_density.max()).cumsum())
            x[name] = np.interp(rng.uniform(size=shape), mass / mass[-1], grid)
        elif name in model.bounds and name not in POOLED:
            x[name] = rng.uniform(*model.bounds[name], shape)
        elif name != "premature_skew" or model.skewed:
            x[name] = _prior(model, name, x).rvs(shape, rng)
        if name in model.fixed:
            x[name] = np.full(shape, model.fixed[name])
    return {name: x[name] for name in model.names}


def _prior(model: Model, name: str, x: Values) -> Any:
    """Return a parameter's prior as SciPy's distribution; the senescent skewness's untruncated."""
    p, stats = model.priors, scipy.stats
    match name:
        case "premature_mean":
            (centre, highest), spread = premature_ages(p), x["premature_mean_spread"]
            end = (highest - centre) / spread
            return stats.truncnorm(-np.inf, end, centre + model.anchor(x), spread)
        case "premature_skew":
            (low, high), spread = model.bounds[name], x["premature_skew_spread"]
            return stats.truncnorm(low / spread, high / spread, 0, spread)
        case "senescent_mean":
            return stats.norm(p.senescent_mean_centre, p.senescent_mean_sd)
        case "senescent_skew":
            location, scale = p.senescent_skew_location, p.senescent_skew_scale
            return stats.skewnorm(p.senescent_skew_shape, location, scale)
        case "concentration":
            return stats.lognorm(CONCENTRATION_LOG_SD, scale=CONCENTRATION_MEDIAN)
    low, high = model.bounds[name]
    return stats.uniform(low, high - low)

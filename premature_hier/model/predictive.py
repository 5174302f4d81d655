"""A fit's groups for ArviZ: the draws, the deaths, their log likelihood and their predictions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from premature_hier.engine.draws import as_dataset
from premature_hier.jobs import derive_seed
from premature_hier.model import two_curves
from premature_hier.model.fitted_curves import each_population, expected_deaths
from premature_hier.model.group import Group
from premature_hier.model.model import Model
from premature_hier.model.parameters import DIMS, Values
from premature_hier.model.prior_draws import draw_prior, log_prior
from premature_hier.model.record import FitRecord


def arviz_groups(record: FitRecord, prior_draws: int) -> dict[str, xr.Dataset]:
    """Return the groups by ArviZ's names; with `prior_draws`, the prior's two as well."""
    model, group, x = record.plan.model(), record.plan.group, record.draws.parameters
    rng = np.random.default_rng(derive_seed(record.plan.seed, "predictive"))

    def by_population(x: Values) -> xr.Dataset:
        # ArviZ's R-hat and densities fail on constants, so fixed parameters are left out.
        free = {name: values for name, values in x.items() if name not in model.fixed}
        return as_dataset(free, DIMS, {"population": group.populations})

    groups = {
        "posterior": by_population(record.quantities),
        "log_prior": by_population(log_prior(model, x)),
        "sample_stats": as_dataset(record.draws.statistics),
        **groups_of_deaths(model, x, rng),
    }
    if prior_draws:
        x = {name: values[None] for name, values in draw_prior(model, prior_draws, rng).items()}
        tables = each_population(group, x)
        deaths = [model.likelihood.draw(own, expected_deaths(t, own), rng) for t, own in tables]
        x["years_lost"] = two_curves.years_lost(x, group.min_age)
        groups |= {"prior": by_population(x), "prior_predictive": _by_observation(group, deaths)}
    return groups


def groups_of_deaths(model: Model, x: Values, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """Return the observed deaths, and under these draws their log likelihood and predictions."""
    group, likelihood = model.group, model.likelihood
    each = [(t.deaths, own, expected_deaths(t, own)) for t, own in each_population(group, x)]
    observed = {"deaths": ("observation", np.concatenate([t.deaths for t in group.tables]))}
    terms = [likelihood.pointwise(own, deaths, mean) for deaths, own, mean in each]
    predicted = [likelihood.draw(own, mean, rng) for _, own, mean in each]
    return {
        "observed_data": xr.Dataset(observed, _labels(group)),
        "log_likelihood": _by_observation(group, terms),
        "posterior_predictive": _by_observation(group, predicted),
    }


def _by_observation(group: Group, tables: Sequence[np.ndarray]) -> xr.Dataset:
    # As floats: ArviZ 0.x smooths integers across observations, which ruins `loo_pit`.
    deaths = np.concatenate(tables, -1, dtype=float)
    return as_dataset({"deaths": deaths}, {"deaths": ["observation"]}, _labels(group))


def _labels(group: Group) -> dict[str, Any]:
    rows = group.observations()
    return {
        "observation": [f"{row.population} {row.age:g}" for row in rows.itertuples()],
        **{name: ("observation", rows[name].tolist()) for name in ("population", "age", "width")},
    }


def of_population(groups: dict[str, xr.Dataset], name: str) -> dict[str, xr.Dataset]:
    """Keep one population, whose observations then run along `age`, as ArviZ's `plot_lm` needs."""
    kept = {}
    for key, group in groups.items():
        if "observation" in group.dims:
            own = group.isel(observation=(group["population"] == name).to_numpy())
            group = own.swap_dims(observation="age").reset_coords(drop=True)
        elif "population" in group.dims:
            group = group.sel(population=[name])
        kept[key] = group
    ages = kept["observed_data"]["age"]
    return kept | {
        "constant_data": xr.Dataset({"from_age": ("age", ages.to_numpy())}, {"age": ages})
    }

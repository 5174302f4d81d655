"""The priors as SciPy's distributions: their draws, and their densities for ArviZ."""

import numpy as np
from scipy import stats

from premature_hier.errors import InputError
from premature_hier.model.model import Model
from premature_hier.model.parameters import SENESCENT, Values
from premature_hier.model.priors import (
    CONCENTRATION_LOG_SD,
    CONCENTRATION_MEDIAN,
    premature_ages,
)
from premature_hier.skew_normal import Array

_CONCENTRATION = stats.lognorm(CONCENTRATION_LOG_SD, scale=CONCENTRATION_MEDIAN)


def draw_prior(model: Model, n: int, rng: np.random.Generator) -> dict[str, Array]:
    """Return `n` draws of every parameter, as (draw, population or 1)."""
    p, one, each = model.priors, (n, 1), (n, len(model.group))
    x = {
        "alpha": rng.uniform(0, p.alpha_max, each),
        "premature_sd": rng.uniform(p.premature_sd_min, p.premature_sd_max, each),
        "premature_skew": np.zeros(each),
        "senescent_mean": rng.normal(p.senescent_mean_centre, p.senescent_mean_sd, one),
        "senescent_sd": rng.uniform(0, p.senescent_sd_max, one),
        "senescent_skew": _senescent_skew(model, rng.uniform(size=one)),
        "premature_mean_spread": rng.uniform(0, p.premature_mean_spread_max, one),
        "premature_skew_spread": rng.uniform(0, p.premature_skew_spread_max, one),
    }
    if model.reference:
        x |= {name: np.full(one, v) for name, v in zip(SENESCENT, model.reference, strict=True)}

    def truncated(centre: float, spread: Array, low: float, high: float) -> Array:
        ends = (low - centre) / spread, (high - centre) / spread
        return centre + spread * stats.truncnorm.ppf(rng.uniform(size=each), *ends)

    centre, highest = premature_ages(p)
    x["premature_mean"] = truncated(centre, x["premature_mean_spread"], -np.inf, highest)
    x["premature_mean"] += model.anchor(x)
    if model.skewed:
        ends = model.bounds["premature_skew"]
        x["premature_skew"] = truncated(0, x["premature_skew_spread"], *ends)
    if "concentration" in model.names:
        x["concentration"] = _CONCENTRATION.rvs(one, rng)
    return {name: x[name] for name in model.names}


def log_prior(model: Model, x: Values) -> dict[str, Array]:
    """Return the log prior density of each parameter that is sampled, given those above it."""
    p, (centre, highest) = model.priors, premature_ages(model.priors)
    skew = stats.skewnorm(p.senescent_skew_shape, p.senescent_skew_location, p.senescent_skew_scale)

    def truncated(values: Array, spread: Array, low: float, high: float) -> Array:
        return stats.truncnorm.logpdf(values, low / spread, high / spread, scale=spread)

    def density(name: str) -> Array:
        match name:
            case "premature_mean":
                distance = x[name] - model.anchor(x) - centre
                return truncated(distance, x["premature_mean_spread"], -np.inf, highest - centre)
            case "premature_skew":
                return truncated(x[name], x["premature_skew_spread"], *model.bounds[name])
            case "senescent_mean":
                return stats.norm.logpdf(x[name], p.senescent_mean_centre, p.senescent_mean_sd)
            case "senescent_skew":
                return skew.logpdf(x[name]) - np.log(np.ptp(skew.cdf(model.bounds[name])))
            case "concentration":
                return _CONCENTRATION.logpdf(x[name])
        return np.full(x[name].shape, -np.log(np.ptp(model.bounds[name])))

    return {name: density(name) for name in model.free_names}


def _senescent_skew(model: Model, quantiles: Array) -> Array:
    """Invert the truncated prior's CDF on a grid."""
    p, grid = model.priors, np.linspace(*model.bounds["senescent_skew"], 4001)
    shape = p.senescent_skew_shape, p.senescent_skew_location, p.senescent_skew_scale
    log_density = stats.skewnorm.logpdf((grid[1:] + grid[:-1]) / 2, *shape)
    if not np.isfinite(log_density.max()):
        raise InputError("The prior of senescent_skew has no mass within senescent_skew_limit.")
    mass = np.append(0, np.exp(log_density - log_density.max()).cumsum())
    return np.interp(quantiles, mass / mass[-1], grid)

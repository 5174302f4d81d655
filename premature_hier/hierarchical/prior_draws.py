"""Drawing parameters from the priors."""

import numpy as np
from scipy import stats

from premature_hier.errors import InputError
from premature_hier.hierarchical.model import Model
from premature_hier.hierarchical.parameters import PARAMETERS, SENESCENT
from premature_hier.hierarchical.priors import premature_ages
from premature_hier.skew_normal import Array


def draw_prior(model: Model, n: int, rng: np.random.Generator) -> dict[str, Array]:
    """Return `n` draws of every parameter, as (draw, population or 1)."""
    p, one, each = model.priors, (n, 1), (n, len(model.group))
    x = {
        "alpha": rng.uniform(0, p.alpha_max, each),
        "premature_sd": rng.uniform(0, p.premature_sd_max, each),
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
    return {name: x[name] for name in PARAMETERS}


def _senescent_skew(model: Model, quantiles: Array) -> Array:
    """Invert the truncated prior's CDF on a grid."""
    p, grid = model.priors, np.linspace(*model.bounds["senescent_skew"], 4001)
    shape = p.senescent_skew_shape, p.senescent_skew_location, p.senescent_skew_scale
    log_density = stats.skewnorm.logpdf((grid[1:] + grid[:-1]) / 2, *shape)
    if not np.isfinite(log_density.max()):
        raise InputError("The prior of senescent_skew has no mass within senescent_skew_limit.")
    mass = np.append(0, np.exp(log_density - log_density.max()).cumsum())
    return np.interp(quantiles, mass / mass[-1], grid)

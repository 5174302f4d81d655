"""The model's parameters: one table, in the order of equation 6 and of the Stan program."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from premature_hier.model.priors import Priors, premature_ages
from premature_hier.skew_normal import Array

Values = Mapping[str, Array]  # by name; the last axis is the population, of length 1 if shared
Curve = tuple[float, float, float]  # mean, sd, skewness

ALPHA_APART = 0.02  # two values of α closer than this are the same answer


@dataclass(frozen=True)
class Parameter:
    """What the rest of the package needs to know of one parameter.

    Attributes
    ----------
    symbol
        Its name in the paper and in Stan.
    shared
        Whether the group has one, and not each population its own.
    support
        Its lowest and highest values under given priors; None if it is unbounded.
    logged
        Whether it is positive, and sampled as its logarithm.
    set_by
        The settings of `Priors` behind those two ends, where an end is a choice.
    apart
        Two optima that differ by less than this are one.
    pooled_by, resolution
        The parameter that is its spread between populations, and its typical standard error from
        one table of 10,000 deaths. See `pooled_jacobian` in stan/tuning/functions.stan.
    """

    symbol: str
    shared: bool
    support: Callable[[Priors], tuple[float, float]] | None
    set_by: tuple[str | None, str | None] = (None, None)
    apart: float = np.inf
    pooled_by: str | None = None
    resolution: float = 0
    logged: bool = False


def _premature_mean_support(priors: Priors) -> tuple[float, float]:
    centre, highest = premature_ages(priors)
    return centre - 10 * priors.premature_mean_spread_max - 100, highest  # as `mu_m_min` in Stan


def _up_to(setting: str, symbol: str, *, shared: bool, apart: float = np.inf) -> Parameter:
    return Parameter(symbol, shared, lambda p: (0, getattr(p, setting)), (None, setting), apart)


PARAMETERS = {
    "alpha": _up_to("alpha_max", "alpha", shared=False, apart=ALPHA_APART),
    "premature_mean": Parameter(
        "mu_m",
        shared=False,
        support=_premature_mean_support,
        set_by=(None, "premature_mean_max"),
        apart=2.0,
        pooled_by="premature_mean_spread",
        resolution=1.0,
    ),
    "premature_sd": Parameter(
        "sigma_m",
        shared=False,
        support=lambda p: (p.premature_sd_min, p.premature_sd_max),
        set_by=("premature_sd_min", "premature_sd_max"),
        apart=2.0,
    ),
    "premature_skew": Parameter(
        "gamma_m",
        shared=False,
        support=lambda p: (p.premature_skew_min, p.premature_skew_max),
        set_by=("premature_skew_min", "premature_skew_max"),
        apart=0.3,
        pooled_by="premature_skew_spread",
        resolution=0.1,
    ),
    "senescent_mean": Parameter("mu_M", shared=True, support=None, apart=0.7),
    "senescent_sd": _up_to("senescent_sd_max", "sigma_M", shared=True, apart=0.7),
    "senescent_skew": Parameter(
        "gamma_M",
        shared=True,
        support=lambda p: (-p.senescent_skew_limit, p.senescent_skew_limit),
        set_by=("senescent_skew_limit", "senescent_skew_limit"),
        apart=0.15,
    ),
    "premature_mean_spread": _up_to("premature_mean_spread_max", "sigma_mu", shared=True),
    "premature_skew_spread": _up_to("premature_skew_spread_max", "sigma_gamma", shared=True),
    "concentration": Parameter("phi", shared=True, support=None, logged=True),
}
OF_A_LIKELIHOOD = ("concentration",)  # a model has these only if its likelihood names them

SENESCENT = ("senescent_mean", "senescent_sd", "senescent_skew")
SENESCENT_BOUNDS = {end for name in SENESCENT for end in PARAMETERS[name].set_by if end}
DIMS = {name: () if one.shared else ("population",) for name, one in PARAMETERS.items()}
DIMS["years_lost"] = ("population",)  # which follows from the parameters


def senescent_curve(x: Values) -> Curve:
    """Return the senescent curve's mean, sd and skewness, averaged over any draws."""
    mean, sd, skew = (float(np.mean(x[name])) for name in SENESCENT)
    return mean, sd, skew


def of_members(x: Values, members: np.ndarray | int) -> dict[str, Array]:
    """Return the values of some populations. For a single one, the population axis is dropped."""
    everyone = slice(None) if np.ndim(members) else 0
    return {name: v[..., members if v.shape[-1] > 1 else everyone] for name, v in x.items()}

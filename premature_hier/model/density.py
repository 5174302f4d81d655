"""The posterior density in NumPy, on the scale that Stan samples.

It mirrors stan/hierarchical.stan, and a test holds the two together. Given the shared parameters
the populations are independent, so the density comes as a term for each population plus a term
for the shared ones: the mode search needs that, and CmdStan gives only the sum.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtr

from premature_hier.model.group import Group
from premature_hier.model.likelihoods import Likelihood, Overdispersed
from premature_hier.model.priors import (
    CONCENTRATION_LOG_SD,
    CONCENTRATION_MEDIAN,
    Priors,
    premature_ages,
)
from premature_hier.model.two_curves import SENESCENT, Curve, Values, of_members
from premature_hier.skew_normal import Array

ALPHA_OFFSET = 0.2  # see `reciprocal_jacobian` in stan/tuning/functions.stan
ALPHA_APART = 0.02  # two values of α closer than this are the same answer


class Parameter(NamedTuple):
    """One parameter of equation 6."""

    symbol: str  # its name in the paper and in Stan
    shared: bool  # whether the group has one, and not each population its own
    lowest: str | None = None  # the settings of `Priors` that bound it, where a bound is a choice
    highest: str | None = None
    apart: float = np.inf  # two optima that differ by less than this are one


PARAMETERS = {  # in Stan's order
    "alpha": Parameter("alpha", False, None, "alpha_max", ALPHA_APART),
    "premature_mean": Parameter("mu_m", False, None, "premature_mean_max", 2.0),
    "premature_sd": Parameter("sigma_m", False, "premature_sd_min", "premature_sd_max", 2.0),
    "premature_skew": Parameter("gamma_m", False, "premature_skew_min", "premature_skew_max", 0.3),
    "senescent_mean": Parameter("mu_M", True, None, None, 0.7),
    "senescent_sd": Parameter("sigma_M", True, None, "senescent_sd_max", 0.7),
    "senescent_skew": Parameter(
        "gamma_M", True, "senescent_skew_limit", "senescent_skew_limit", 0.15
    ),
    "premature_mean_spread": Parameter("sigma_mu", True, None, "premature_mean_spread_max"),
    "premature_skew_spread": Parameter("sigma_gamma", True, None, "premature_skew_spread_max"),
    "concentration": Parameter("phi", True),  # of the overdispersed likelihood alone
}
SENESCENT_BOUNDS = {"senescent_sd_max", "senescent_skew_limit"}
DIMS = {name: ("population",) for name in PARAMETERS if not PARAMETERS[name].shared}
DIMS["years_lost"] = ("population",)  # which follows from the parameters

# The parameters that have a spread between populations, with their typical standard errors from
# one table of 10,000 deaths. See `pooled_jacobian` in stan/tuning/functions.stan.
POOLED = {"premature_mean": 1.0, "premature_skew": 0.1}


@dataclass(frozen=True, eq=False)
class Model:
    """The posterior of one group.

    A point on the sampler's scale is a pair: `own` (..., population, parameter) holds each
    population's own parameters, and `shared` (..., parameter) the group's.
    """

    group: Group
    priors: Priors
    likelihood: Likelihood
    reference: Curve | None = None  # the senescent curve, if it is not estimated
    level: int = 0  # of the quadrature
    bends: Values = field(default_factory=dict)  # by default the transforms are near the logit
    confinement: Values = field(default_factory=dict)  # see `modes.find_confinement`
    held: Mapping[str, float] = field(default_factory=dict)  # shared parameters, for a search

    def take(self, places: ArrayLike) -> Self:
        """Return the posterior of the populations in these places."""
        return replace(self, group=self.group.take(np.asarray(places).tolist()))

    @property
    def skewed(self) -> bool:
        return self.priors.premature_skew_spread_max > 0

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters, in Stan's order."""
        overdispersed = isinstance(self.likelihood, Overdispersed)
        return tuple(name for name in PARAMETERS if overdispersed or name != "concentration")

    @cached_property
    def fixed(self) -> dict[str, float]:
        """The parameters that are not sampled."""
        fixed = {} if self.skewed else {"premature_skew": 0.0, "premature_skew_spread": 0.0}
        curve = dict(zip(SENESCENT, self.reference, strict=True)) if self.reference else {}
        return {**fixed, **curve, **self.held}

    @cached_property
    def free_names(self) -> tuple[str, ...]:
        """The parameters that are sampled."""
        return tuple(name for name in self.names if name not in self.fixed)

    @cached_property
    def own_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.free_names if not PARAMETERS[name].shared)

    @cached_property
    def shared_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.free_names if PARAMETERS[name].shared)

    @property
    def dimension(self) -> int:
        return len(self.own_names) * len(self.group) + len(self.shared_names)

    @cached_property
    def resolution(self) -> dict[str, Array]:
        """Each pooled parameter's rough standard error from its population's own deaths."""
        sizes = np.array([table.sample_size for table in self.group.tables])
        scale = np.sqrt(10_000 / self.likelihood.worth(sizes))
        return {name: error * scale for name, error in POOLED.items()}

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest values that the priors allow each bounded parameter."""
        p, (centre, highest) = self.priors, premature_ages(self.priors)
        return {
            "alpha": (0, p.alpha_max),
            "premature_mean": (centre - 10 * p.premature_mean_spread_max - 100, highest),  # as Stan
            "premature_sd": (p.premature_sd_min, p.premature_sd_max),
            "premature_skew": (p.premature_skew_min, p.premature_skew_max),
            "senescent_sd": (0, p.senescent_sd_max),
            "senescent_skew": (-p.senescent_skew_limit, p.senescent_skew_limit),
            "premature_mean_spread": (0, p.premature_mean_spread_max),
            "premature_skew_spread": (0, p.premature_skew_spread_max),
        }

    def limits(self, name: str) -> Array:
        """Return the lowest and highest values that are sampled, by population if not shared."""
        if name in self.confinement:
            return self.confinement[name]
        return np.outer(self.bounds[name], np.ones(self._size(name)))

    def bend(self, name: str) -> Array:
        """Return the distance from a bound at which a parameter's `straight` values bend."""
        if name in self.bends:
            return self.bends[name]
        low, high = straight(name, np.array(self.bounds[name]))
        usual = {"alpha": 10 * (high - low), "premature_mean": 15.0}.get(name, high - low)
        return np.full(self._size(name), usual or 1.0)

    def anchor(self, x: Values) -> Array | float:
        """Return the age from which the premature mean's centre and bound count."""
        return 0.0 if self.priors.gap is None else x["senescent_mean"]

    def relative(self, name: str, x: Values) -> Array:
        """Return a parameter as its bounds apply to it: the premature mean less its anchor."""
        return x[name] - self.anchor(x) if name == "premature_mean" else x[name]

    def constrain(self, own: Array, shared: Array) -> tuple[dict[str, Array], Array, Array]:
        """Return every parameter, then the log Jacobians by population and of the shared.

        The shared parameters get a last axis of length 1, to broadcast over populations.
        """
        x: dict[str, Array] = {name: np.array([value]) for name, value in self.fixed.items()}
        own_jacobian, shared_jacobian = np.zeros(1), np.zeros(1)
        for i, name in enumerate(self.shared_names):
            x[name], jacobian = self._bounded(name, shared[..., i, None])
            shared_jacobian = shared_jacobian + jacobian
        for i, name in enumerate(self.own_names):
            free = own[..., i]
            if name in POOLED:
                shrink = self._shrink(name, x)
                free = self._free_centres[name] + shrink * free
                own_jacobian = own_jacobian + np.log(shrink)
            x[name], jacobian = self._bounded(name, free)
            own_jacobian = own_jacobian + jacobian
        x["premature_mean"] = x["premature_mean"] + self.anchor(x)
        return x, own_jacobian, shared_jacobian[..., 0]

    def unconstrain(self, x: Values) -> tuple[Array, Array]:
        """Invert `constrain`. Values on or past a bound are moved just inside it."""
        own = []
        for name in self.own_names:
            free = self.unbounded(name, self.relative(name, x))
            if name in POOLED:
                free = (free - self._free_centres[name]) / self._shrink(name, x)
            own.append(free)
        shared = [self.unbounded(name, x[name])[..., 0] for name in self.shared_names]
        return np.stack(np.broadcast_arrays(*own), -1), np.stack(np.broadcast_arrays(*shared), -1)

    def log_density(self, own: Array, shared: Array) -> tuple[Array, Array]:
        """Return the log posterior's term for each population, and its shared term."""
        with np.errstate(all="ignore"):
            x, own_jacobian, shared_jacobian = self.constrain(own, shared)
            by_population = self.log_likelihood(x) + self._own_prior(x) + own_jacobian
            common = self._shared_prior(x) + shared_jacobian
        return np.where(np.isnan(by_population), -np.inf, by_population), common

    def log_likelihood(self, x: Values, *, exact: bool = False) -> Array:
        """Return each population's log likelihood; if `exact`, with next to no quadrature error."""
        score = self.likelihood.exact_score if exact else self.likelihood.score
        result = np.empty(np.broadcast_shapes(*(np.shape(value) for value in x.values())))
        for ages, members, deaths in self.group.layouts:
            result[..., members] = score(of_members(x, members), deaths, ages, self.level)
        return result

    def values_at(self, own: Array, shared: Array) -> dict[str, Array]:
        """Return every parameter by name, at a point on the sampler's scale."""
        return self.constrain(own, shared)[0]

    def _size(self, name: str) -> int:
        return 1 if PARAMETERS[name].shared else len(self.group)

    def _own_prior(self, x: Values) -> Array:
        centre, highest = premature_ages(self.priors)
        spread = x["premature_mean_spread"]
        z = (self.relative("premature_mean", x) - centre) / spread
        total = -(z**2) / 2 - np.log(spread) - log_ndtr((highest - centre) / spread)
        if self.skewed:
            spread, (low, high) = x["premature_skew_spread"], self.bounds["premature_skew"]
            mass = ndtr(high / spread) - ndtr(low / spread)
            total = total - (x["premature_skew"] / spread) ** 2 / 2 - np.log(spread * mass)
        return total

    def _shared_prior(self, x: Values) -> Array:
        p = self.priors
        mean = (x["senescent_mean"][..., 0] - p.senescent_mean_centre) / p.senescent_mean_sd
        skew = (x["senescent_skew"][..., 0] - p.senescent_skew_location) / p.senescent_skew_scale
        total = -(mean**2) / 2 - skew**2 / 2 + log_ndtr(p.senescent_skew_shape * skew)
        if "concentration" in self.names:
            log = np.log(x["concentration"][..., 0])
            z = (log - np.log(CONCENTRATION_MEDIAN)) / CONCENTRATION_LOG_SD
            total = total - z**2 / 2 - log
        return total

    def _shrink(self, name: str, x: Values) -> Array:
        spread = x[f"{name}_spread"]
        return spread / np.hypot(spread, self.resolution[name])

    @cached_property
    def _free_centres(self) -> dict[str, Array]:
        """The centres of the two pooled priors, on the real line."""
        centres = {"premature_mean": premature_ages(self.priors)[0], "premature_skew": 0}
        inward = np.array([[1e-3], [-1e-3]])
        return {
            name: self.unbounded(name, np.clip(centre, *(self.limits(name) + inward)))
            for name, centre in centres.items()
        }

    @cached_property
    def _maps(self) -> dict[str, tuple[Array, Array, Array]]:
        """Each `straight` range's middle, its bend, and half its width in bends."""
        maps = {}
        for name in self.bounds:
            (low, high), bend = straight(name, self.limits(name)), self.bend(name)
            maps[name] = (low + high) / 2, bend, (high - low) / (2 * bend)
        return maps

    def _bounded(self, name: str, free: Array) -> tuple[Array, Array]:
        if name == "concentration":
            return np.exp(free), free
        if name not in self.bounds:
            return free, np.zeros(1)
        middle, bend, half = self._maps[name]
        past_low, past_high = np.logaddexp(0, -half - free), np.logaddexp(0, free - half)
        value = middle + bend * (free + past_low - past_high)
        if name == "alpha":
            return -1 / value - ALPHA_OFFSET, -past_low - past_high - 2 * np.log(-value)
        return value, -past_low - past_high

    def unbounded(self, name: str, value: Array) -> Array:
        """Return one parameter on the real line, before any pooling."""
        if name not in self.bounds:
            return np.log(value) if name == "concentration" else np.asarray(value)
        low, high = self.limits(name)
        value = np.clip(value, low + 1e-9, high - 1e-9)
        low, value, high = straight(name, low), straight(name, value), straight(name, high)
        below, above = (value - low) / self.bend(name), (high - value) / self.bend(name)
        return (below - above) / 2 + np.log(np.expm1(-below) / np.expm1(-above))


def straight(name: str, value: Array) -> Array:
    """Return a parameter on the scale on which the posterior's ridges are straight."""
    return -1 / (value + ALPHA_OFFSET) if name == "alpha" else value


def flatten(own: Array, shared: Array) -> Array:
    """Return Stan's unconstrained vector: each own parameter for all populations, then the rest."""
    return np.concatenate([own.swapaxes(-1, -2).reshape(*own.shape[:-2], -1), shared], axis=-1)


def unflatten(model: Model, vector: Array) -> tuple[Array, Array]:
    """Invert `flatten`."""
    n_own, size = len(model.own_names), len(model.group)
    own = vector[..., : n_own * size].reshape(*vector.shape[:-1], n_own, size)
    return own.swapaxes(-1, -2), vector[..., n_own * size :]

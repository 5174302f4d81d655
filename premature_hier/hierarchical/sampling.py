"""Sampling from the best mode, in coordinates and with a quadrature that suit the posterior."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from premature_hier.errors import StanError
from premature_hier.hierarchical.likelihoods import rule_for
from premature_hier.hierarchical.model import Model, flatten, straight, unflatten
from premature_hier.hierarchical.parameters import Values
from premature_hier.hierarchical.quadrature import FINEST
from premature_hier.hierarchical.search.confinement import find_confinement
from premature_hier.hierarchical.search.modes import Mode, Search, collapsed, search_modes
from premature_hier.hierarchical.search.newton import climb
from premature_hier.hierarchical.stan_input import stan_point, stan_target
from premature_hier.inference.chains import StartError
from premature_hier.inference.convergence import past_mending
from premature_hier.inference.draws import Draws
from premature_hier.inference.program import Program
from premature_hier.inference.retry import Attempt
from premature_hier.inference.sampler import Sampler
from premature_hier.inference.warm_up import Approximation, repeatable, sample_from_mode
from premature_hier.skew_normal import Array

MAX_QUADRATURE_SHIFT = 0.002  # in α
_BEND = 0.6  # posterior standard deviations


@dataclass(frozen=True, eq=False)
class Sampled:
    """What the chains ran on. `model` has the quadrature that was used."""

    model: Model
    search: Search
    confinement: Values
    program: Program

    def computation(self) -> dict[str, Any]:
        """Return what `Fit.computation` shows."""
        confined: dict[str, dict[str, list[float]]] = {}
        for name, limits in self.confinement.items():
            for population, ends in zip(self.model.group.populations, limits.T, strict=True):
                if tuple(ends) != self.model.bounds[name]:
                    confined.setdefault(population, {})[name] = ends.tolist()
        return {"confined": confined, "quadrature": self.model.level, "cpp": self.program.cpp}


def sample(
    model: Model, search: Search, sampler: Sampler, seed: int, *, cores: int, progress: bool
) -> Attempt[Sampled]:
    """Sample, with ever finer quadrature until its error would not move α."""
    while _too_coarse_for(model, search.best):
        model = replace(model, level=model.level + 1)
        search = search_modes(model)
    while True:
        tuned, mode = _straightened(model, search)
        target = stan_target(tuned)
        try:
            chains = sample_from_mode(
                target, _approximation(tuned, mode), sampler, seed, cores=cores, progress=progress
            )
        except StartError as error:
            raise StanError(f"{error} Check that the priors' ages suit the tables.") from error
        if collapsed(model, search.best) or rule_is_fine_enough(model, chains.draws):
            return Attempt(chains, Sampled(model, search, tuned.confinement, target.program))
        model = replace(model, level=model.level + 1)
        search = search_modes(model)


def rule_is_fine_enough(model: Model, draws: Draws) -> bool:
    """Whether the exact likelihood would leave α where the quadrature put it, or nothing helps.

    To first order, adding an error Δ to the log density moves a mean by cov(α, Δ).
    """
    if model.level == FINEST or past_mending(draws.statistics):
        return True
    x = draws.spaced(100)
    error = model.exact_log_likelihood(x) - model.log_likelihood(x).sum(-1)
    error, sd = error - error.mean(), x["alpha"].std(0)
    shift = np.abs(error @ x["alpha"]) / len(error)
    noise = 2 * sd * error.std() / np.sqrt(len(error))
    allowed = np.minimum(MAX_QUADRATURE_SHIFT, 0.2 * sd) + noise
    return bool(error.std() < 1 and (shift <= allowed).all())


def _too_coarse_for(model: Model, mode: Mode) -> bool:
    """Whether a curve is so narrow that sampling with this rule would be wasted."""
    x = model.values_at(mode.own, mode.shared)
    narrowest = min(x["senescent_sd"].min(), x["premature_sd"].min())
    rules = (rule_for(model.likelihood, one.ages, model.level) for one in model.group.layouts)
    spacing = max(np.diff(rule.node).mean() for rule in rules)
    return model.level < FINEST - 1 and narrowest < 1.5 * spacing and not collapsed(model, mode)


def _straightened(model: Model, search: Search) -> tuple[Model, Mode]:
    """Confine the model, and put each bend at a fraction of its parameter's standard deviation."""
    mode = search.best
    axes = np.linalg.cholesky(np.linalg.inv(mode.curvature)).T
    at_mode = model.values_at(mode.own, mode.shared)
    nudged = model.values_at(*unflatten(model, flatten(mode.own, mode.shared) + 1e-3 * axes))
    moves = {n: straight(n, nudged[n]) - straight(n, at_mode[n]) for n in model.free_names}
    bends = {n: repeatable(_BEND * 1e3 * np.linalg.norm(moves[n], axis=0)) for n in moves}
    model = replace(model, bends=bends, confinement=find_confinement(model, search))
    return model, Mode(*climb(model, *model.unconstrain(at_mode)))


def _approximation(model: Model, mode: Mode) -> Approximation:
    return Approximation(
        centre=flatten(mode.own, mode.shared),
        curvature=mode.curvature,
        to_start=lambda point: stan_point(model, *unflatten(model, point)),
        to_points=lambda x: flatten(*model.unconstrain(x)),
        structured=partial(_independent_given_shared, model),
    )


def _independent_given_shared(model: Model, covariance: Array) -> Array:
    """Keep of the covariance between populations only what the shared parameters explain.

    That leaves only small blocks to estimate from few draws, however large the group is.
    """
    n, c = model.dimension - len(model.shared_names), covariance.copy()
    explained = c[:n, n:] @ np.linalg.solve(c[n:, n:], c[n:, :n])
    population = np.arange(n) % len(model.group)
    c[:n, :n] = np.where(population[:, None] == population, c[:n, :n], explained)
    return c

"""Sampling from the best mode, in coordinates and with a quadrature that suit the posterior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from premature_hier.engine.chains import (
    Chains,
    Position,
    Run,
    StartError,
    repeatable,
    run_chains,
)
from premature_hier.engine.compile import Program
from premature_hier.engine.convergence import past_mending
from premature_hier.engine.draws import Draws
from premature_hier.engine.retry import Attempt
from premature_hier.engine.sampler import Sampler
from premature_hier.errors import StanError
from premature_hier.jobs import derive_seed
from premature_hier.model.covariance import Covariance, Whitening
from premature_hier.model.likelihoods import rule_for
from premature_hier.model.model import Model, straight
from premature_hier.model.parameters import Values
from premature_hier.model.quadrature import FINEST
from premature_hier.model.search.confinement import find_confinement
from premature_hier.model.search.modes import Mode, Search, collapsed, search_modes
from premature_hier.model.search.newton import climb, joint_derivatives
from premature_hier.model.stan_input import stan_target
from premature_hier.skew_normal import Array

MAX_QUADRATURE_SHIFT = 0.002  # in α
_BEND = 0.6  # posterior standard deviations
_TRUST_IN_MODE = 20  # draws
_CURVATURES = 8  # draws at which the curvature is averaged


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


def sample(model: Model, search: Search, sampler: Sampler, seed: int, run: Run) -> Attempt[Sampled]:
    """Sample, with ever finer quadrature until its error would not move α."""
    while _too_coarse_for(model, search.best):
        model = replace(model, level=model.level + 1)
        search = search_modes(model)
    while True:
        tuned, mode = _tuned(model, search)
        try:
            chains = _sample_from_mode(tuned, mode, sampler, seed, run)
        except StartError as error:
            raise StanError(f"{error} Check that the priors' ages suit the tables.") from error
        if collapsed(model, search.best) or rule_is_fine_enough(model, chains.draws):
            sampled = Sampled(model, search, tuned.confinement, chains.target.program)
            return Attempt(chains, sampled)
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


def straightened(model: Model, mode: Mode) -> Model:
    """Put each bend at a fraction of its parameter's standard deviation."""
    own, shared = mode.covariance.axes()
    at_mode = model.values_at(mode.own, mode.shared)
    nudged = model.values_at(mode.own + 1e-3 * own, mode.shared + 1e-3 * shared)
    moves = {n: straight(n, nudged[n]) - straight(n, at_mode[n]) for n in model.free_names}
    bends = {n: repeatable(_BEND * 1e3 * np.linalg.norm(moves[n], axis=0)) for n in moves}
    return replace(model, bends=bends)


def _tuned(model: Model, search: Search) -> tuple[Model, Mode]:
    """Return the model in the coordinates that the chains use, and its best mode there."""
    at_mode = model.values_at(search.best.own, search.best.shared)
    tuned = replace(straightened(model, search.best), confinement=find_confinement(model, search))
    return tuned, Mode(*climb(tuned, *tuned.unconstrain(at_mode)))


def _sample_from_mode(model: Model, mode: Mode, sampler: Sampler, seed: int, run: Run) -> Chains:
    """Run the warm-up in two parts, then draw.

    The first part scouts under the covariance at the mode. Its draws, pooled over the chains,
    correct that for skewness near the bounds. The second part tunes the step size.
    """
    tuning, settling = sampler.warmup * 2 // 5, max(20, sampler.warmup // 8)
    scouting = sampler.warmup - tuning - settling

    noise = np.random.default_rng(seed).standard_normal((sampler.chains, model.dimension))
    scouts = run_chains(
        stan_target(model, Whitening.of(mode.own, mode.shared, mode.covariance)),
        whitened_starts(noise, step_size=0.3),
        "Warming up",
        run,
        seed=derive_seed(seed, "warm-up"),
        iter_warmup=settling,
        iter_sampling=scouting,
        max_treedepth=min(7, sampler.max_treedepth),
    )
    own, shared = model.unconstrain(scouts.draws.parameters)
    whitening = _scouted(model, mode, np.concatenate(own), np.concatenate(shared))
    options = sampler.for_cmdstanpy() | {"iter_warmup": tuning, "seed": seed}
    starts = whitened_starts(whitening.whiten(own[:, -1], shared[:, -1]), step_size=0.2)
    return run_chains(stan_target(model, whitening), starts, "Sampling", run, **options)


def whitened_starts(points: Array, step_size: float) -> list[Position]:
    """Return chains' starts in coordinates that need no further metric."""
    return [Position({"z": z}, step_size, np.ones_like(z)) for z in points.round(5)]


def _scouted(model: Model, mode: Mode, own: Array, shared: Array) -> Whitening:
    """Return the coordinates that suit these draws.

    How the populations follow the shared parameters is taken from the curvature. From few draws it
    would be noisy, and over a large group that noise adds up.
    """
    places = np.linspace(0, len(own) - 1, _CURVATURES).astype(int)
    blocks = np.mean([joint_derivatives(model, own[i], shared[i])[2] for i in places], axis=0)
    sampled, trust = Covariance.of_draws(own, shared), _TRUST_IN_MODE / (_TRUST_IN_MODE + len(own))
    covariance = Covariance(
        shared=trust * mode.covariance.shared + (1 - trust) * sampled.shared,
        slope=Covariance.from_curvature(blocks, own.shape[-1]).slope,
        own=trust * mode.covariance.own + (1 - trust) * sampled.own,
    )
    return Whitening.of(own.mean(0), shared.mean(0), covariance)

"""Sampling a posterior: after Stan's own warm-up, after a short one from a mode, or going on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from premature_hier.inference.chains import Chains, Position, Start, chain_runner
from premature_hier.inference.program import Target
from premature_hier.inference.sampler import Sampler
from premature_hier.progress import progress_bar
from premature_hier.seeds import derive_seed
from premature_hier.skew_normal import Array

DENSE_LIMIT = 800  # parameters; a dense metric's cost grows as their cube
_TRUST_IN_CURVATURE = 20  # draws
_FIRST_STEP = 0.01  # from Stan's default of 1 a chain can leap out of its mode, and stall


@dataclass(frozen=True, eq=False)
class Approximation:
    """A normal around a mode, in Stan's unconstrained coordinates.

    `to_start` turns a point into values for the parameters block, and `to_points` turns draws back.
    `structured` imposes what the model knows of a covariance on one estimated from few draws.
    """

    centre: Array
    curvature: Array
    to_start: Callable[[Array], Start]
    to_points: Callable[[Mapping[str, Array]], Array]
    structured: Callable[[Array], Array] = np.asarray


def sample_from_starts(
    target: Target,
    starts: Sequence[Start],
    sampler: Sampler,
    seed: int,
    *,
    cores: int,
    progress: bool,
) -> Chains:
    """Run a chain from each start, and let Stan adapt a diagonal metric."""
    with (
        progress_bar("Sampling", len(starts) * sampler.draws, show=progress) as advance,
        chain_runner(target, cores, advance) as run,
    ):
        return run(
            [Position(start, _FIRST_STEP) for start in starts], seed=seed, **sampler.for_cmdstanpy()
        )


def sample_from_mode(
    target: Target, mode: Approximation, sampler: Sampler, seed: int, *, cores: int, progress: bool
) -> Chains:
    """Run the warm-up in two parts, then draw.

    The first part runs under the curvature at the mode. Its draws, pooled over the chains, correct
    that metric for skewness near the bounds. The second part tunes the step size.
    """
    covariance = np.linalg.inv(mode.curvature).astype(float)
    noise = np.random.default_rng(seed).standard_normal((sampler.chains, len(mode.centre)))
    tuning = sampler.warmup * 2 // 5
    settling = max(20, sampler.warmup // 8)
    scouting = sampler.warmup - tuning - settling
    total = sampler.chains * (scouting + sampler.draws)

    def starts(points: Array, step_size: float, covariance: Array) -> list[Position]:
        metric = _metric(covariance)
        return [Position(mode.to_start(point), step_size, metric) for point in points.round(5)]

    with (
        progress_bar("Sampling", total, show=progress) as advance,
        chain_runner(target, cores, advance) as run,
    ):
        scouts = run(
            starts(mode.centre + noise @ np.linalg.cholesky(covariance).T, 0.3, covariance),
            seed=derive_seed(seed, "warm-up"),
            iter_warmup=settling,
            iter_sampling=scouting,
            max_treedepth=min(7, sampler.max_treedepth),
        )
        points = mode.to_points(scouts.draws.parameters)
        pooled = points.reshape(-1, len(mode.centre))
        share = _TRUST_IN_CURVATURE / (_TRUST_IN_CURVATURE + len(pooled))
        corrected = mode.structured(share * covariance + (1 - share) * np.cov(pooled.T))
        return run(
            starts(points[:, -1], 0.2, corrected),
            seed=seed,
            **sampler.for_cmdstanpy() | {"iter_warmup": tuning},
        )


def doubled(chains: Chains, sampler: Sampler, seed: int, *, cores: int, progress: bool) -> Chains:
    """Run chains for as long again, and keep as many draws, twice as far apart.

    `sampler` is what they have run with so far. They need no further warm-up.
    """
    with (
        progress_bar("Sampling longer", len(chains.ends) * sampler.draws, show=progress) as advance,
        chain_runner(chains.target, cores, advance) as run,
    ):
        later = run(chains.ends, seed=seed, **sampler.for_cmdstanpy() | {"iter_warmup": 0})
    return replace(later, draws=chains.draws.followed_by(later.draws))


def repeatable(values: Array) -> Array:
    """Drop the last bits, which differ with the number of threads that BLAS uses."""
    return values.astype(np.float32).astype(float)


def _metric(covariance: Array) -> Array:
    dense = len(covariance) <= DENSE_LIMIT
    return repeatable((covariance + covariance.T) / 2 if dense else np.diag(covariance))

"""Many local fits of the mixture at once, by a bounded Levenberg–Marquardt method.

The curvature is the outer product of the scores, plus a secant estimate of the rest wherever that
predicted the last step better (Dennis, Gay & Welsch 1981). The outer product alone converges
slowly, since no real table follows the model exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from premature_hier.measures.mixture.components import HIGHEST, LOWEST, masses_and_slopes
from premature_hier.skew_normal import Array

_MEETING = 0.08  # the distance, on the optimiser's scale, within which two climbs become one
_FLOOR = 1e-18  # a mass below this is rounding error
_SETTLED = 1e-11  # the gain per death that a full Newton step still promises
_CONVERGED = 1e-8
_MOST_STEPS = 300
_STUCK = 1e4  # the damping at which no step is left to try


class Ends(NamedTuple):
    """Where climbs ended. `loss` is the negative log-likelihood per death."""

    points: Array
    loss: Array
    converged: NDArray[np.bool_]

    def take(self, rows: list[int]) -> "Ends":
        return Ends(self.points[rows], self.loss[rows], self.converged[rows])


class _Surface(NamedTuple):
    loss: Array
    gradient: Array
    outer: Array
    slopes: Array
    ratios: Array


def _surface(points: Array, ages: Array, shares: Array) -> _Surface:
    mass, slopes = masses_and_slopes(points, ages)
    mass += _FLOOR
    ratios = shares / mass
    outer = (slopes * (ratios / mass)[:, None]) @ slopes.mT
    return _Surface(
        -np.vecdot(shares, np.log(mass)), -_times(slopes, ratios), outer, slopes, ratios
    )


def climb(starts: Array, ages: Array, shares: Array) -> Ends:
    """Climb from `starts` (sample, start, parameter) on each sample's `shares` (sample, group).

    A climb that meets a better one of its sample stops there, and does not count as converged.
    """
    samples, each, size = starts.shape
    points = np.clip(starts, LOWEST, HIGHEST).reshape(-1, size)
    shares = np.repeat(shares, each, axis=0)
    here = _surface(points, ages, shares)
    count = len(points)
    secant, trust_secant = np.zeros((count, size, size)), np.zeros(count, dtype=bool)
    damping, promise = np.full(count, 1e-2), np.full(count, np.inf)

    live = np.arange(count)
    for _ in range(_MOST_STEPS):
        curvature = here.outer[live] + secant[live] * trust_secant[live, None, None]
        step, promise[live] = _step(points[live], here.gradient[live], curvature, damping[live])
        met = _met_a_better_one(live, points, here.loss, each)
        promise[live[met]] = np.inf
        going = ~met & (promise[live] > _SETTLED) & (damping[live] < _STUCK)
        live = live[going]
        if not len(live):
            break
        trial = np.clip(points[live] + step[going], LOWEST, HIGHEST)
        step, there = trial - points[live], _surface(trial, ages, shares[live])

        gain = here.loss[live] - there.loss
        plain = -np.vecdot(here.gradient[live], step) - _square(here.outer[live], step) / 2
        corrected = plain - _square(secant[live], step) / 2
        expected = np.where(trust_secant[live], corrected, plain)
        better = gain > 0
        damping[live] *= np.select(
            [~better, gain > 0.7 * expected, gain < expected / 4], [6, 0.2, 2], 1
        )
        damping[live] = np.maximum(damping[live], 1e-9)
        trust_secant[live] = np.abs(corrected - gain) < np.abs(plain - gain)

        moved, there = live[better], _Surface(*(part[better] for part in there))
        secant[moved] = _update_secant(
            secant[moved],
            step[better],
            there.gradient - here.gradient[moved],
            _times(here.slopes[moved] - there.slopes, there.ratios),
        )
        points[moved] = trial[better]
        for part, new in zip(here, there, strict=True):
            part[moved] = new

    shape = (samples, each)
    return Ends(
        points.reshape(starts.shape), here.loss.reshape(shape), promise.reshape(shape) < _CONVERGED
    )


def _step(points: Array, gradient: Array, curvature: Array, damping: Array) -> tuple[Array, Array]:
    """Return the damped step, and the gain that an undamped one promises."""
    held = ((points <= LOWEST) & (gradient > 0)) | ((points >= HIGHEST) & (gradient < 0))
    values, vectors = np.linalg.eigh(curvature * ~(held[:, :, None] | held[:, None, :]))
    values, along = np.abs(values), _times(vectors.mT, gradient * ~held)
    step = -_times(vectors, along / (values + damping[:, None])) * ~held
    # A long step would leave the start's own hill.
    step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
    return step, (along**2 / (values + 1e-7)).sum(axis=1) / 2


def _met_a_better_one(live: np.ndarray, points: Array, loss: Array, each: int) -> np.ndarray:
    others = (live // each * each)[:, None] + np.arange(each)
    apart = points[others] - points[live, None]
    near = np.einsum("ijk,ijk->ij", apart, apart) < _MEETING**2
    return (near & (loss[others] < loss[live, None])).any(axis=1)


def _update_secant(secant: Array, step: Array, change: Array, its_part: Array) -> Array:
    """Shrink the estimate, then make it map `step` to `its_part` of the gradient's `change`."""
    seen, claimed = np.abs(np.vecdot(step, its_part)), np.abs(_square(secant, step))
    secant = secant * (seen / np.maximum(np.maximum(seen, claimed), 1e-300))[:, None, None]
    bend = np.vecdot(step, change)
    unit = change / np.where(bend > 0, bend, np.inf)[:, None]
    missing = its_part - _times(secant, step)
    half = (missing - np.vecdot(missing, step)[:, None] * unit / 2)[:, :, None] * unit[:, None]
    return secant + half + half.mT


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _square(matrices: Array, vectors: Array) -> Array:
    return np.vecdot(vectors, _times(matrices, vectors))

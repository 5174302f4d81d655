"""Climbing to a mode by Newton's method, for many starts at once.

Given the shared parameters the populations are independent. So the posterior's covariance is a few
small blocks for each population, and a step costs in proportion to the group's size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from premature_hier.jobs import check_stop
from premature_hier.model.density import Model
from premature_hier.skew_normal import Array

_STEP = 1e-4  # of the finite differences
_LENGTHS = np.array([2, 1, 0.5, 0.2, 0.05, 0.01, 0])  # tried along each Newton direction
_LONGEST = 1.5  # move of one coordinate, so that a start stays in its own basin
_TOLERANCE = 2e-3  # gain in log density at which to stop
_MOST_ITERATIONS = 60
_STIFF = 1e12  # a curvature that holds a coordinate still
_LEAST_CURVATURE = 0.05
_RIDGE = 1e-9  # keeps the estimate from a few draws positive


@dataclass(frozen=True, eq=False)
class Covariance:
    """The shared parameters' covariance, and each population's own parameters given those."""

    shared: Array  # (shared, shared)
    slope: Array  # (population, own, shared): how far the own follow the shared
    own: Array  # (population, own, own): what then remains

    @classmethod
    def from_curvature(cls, blocks: Array, n_own: int) -> Self:
        """Invert a negative Hessian, given as each population's part: own first, then shared."""
        own, cross = _positive_inverse(blocks[:, :n_own, :n_own]), blocks[:, :n_own, n_own:]
        slope = -own @ cross
        marginal = (blocks[:, n_own:, n_own:] + cross.swapaxes(1, 2) @ slope).sum(0)
        return cls(_positive_inverse(marginal), slope, own)

    @classmethod
    def of_draws(cls, own: Array, shared: Array) -> Self:
        """Estimate it from draws, which run along the first axis."""
        own, shared = own - own.mean(0), shared - shared.mean(0)
        between = shared.T @ shared / len(shared) + _RIDGE * np.eye(shared.shape[-1])
        slope = np.einsum("dpi,ds->pis", own, shared) / len(shared) @ np.linalg.inv(between)
        rest = (own - np.einsum("pis,ds->dpi", slope, shared)).swapaxes(0, 1)
        within = rest.swapaxes(1, 2) @ rest / len(shared) + _RIDGE * np.eye(own.shape[-1])
        return cls(between, slope, within)

    @property
    def log_det(self) -> float:
        return float(np.linalg.slogdet(self.shared)[1] + np.linalg.slogdet(self.own)[1].sum())

    def times(self, own: Array, shared: Array) -> tuple[Array, Array]:
        """Multiply a vector by the covariance. Of a gradient, that makes Newton's step."""
        moved = self.shared @ (shared + np.einsum("pis,pi->s", self.slope, own))
        return np.einsum("pij,pj->pi", self.own, own) + self.slope @ moved, moved

    def axes(self) -> tuple[Array, Array]:
        """Return moves of one standard deviation (first axis) that are independent of each other.

        The first few move every population at once, each along an axis of its own.
        """
        shared = np.linalg.cholesky(self.shared)
        own = np.concatenate([np.linalg.cholesky(self.own), self.slope @ shared], -1)
        return np.moveaxis(own, -1, 0), np.r_[np.zeros((self.own.shape[1], len(shared))), shared.T]


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode of the whole posterior on the sampler's scale, and its parameters `x` by name."""

    own: Array
    shared: Array
    x: dict[str, Array]
    log_density: float
    covariance: Covariance

    @property
    def log_weight(self) -> float:
        """Laplace's approximation to the mode's mass, up to a constant."""
        return self.log_density + self.covariance.log_det / 2


def climb_own(model: Model, own: Array, shared: Array) -> tuple[Array, Array, Array]:
    """Maximise each population's term, for each start (first axis), with `shared` held fixed.

    Returns the optima, their log densities and the log determinants of their curvatures.
    """
    n_starts, size, n_own = own.shape
    points = own.reshape(-1, n_own).copy()
    place = np.tile(np.arange(size), n_starts)
    height, log_det = np.full(len(points), -np.inf), np.zeros(len(points))
    active = np.arange(len(points))
    for _ in range(_MOST_ITERATIONS):
        # Each start is a population of its own, so finished ones drop out.
        part = model.take(place[active])
        points[active], value, height[active], log_det[active] = step_own(
            part, points[active], shared
        )
        with np.errstate(invalid="ignore"):
            active = active[height[active] - value > _TOLERANCE]
        if not len(active):
            break
    return points.reshape(own.shape), height.reshape(-1, size), log_det.reshape(-1, size)


def step_own(
    model: Model, own: Array, shared: Array, held: str | None = None
) -> tuple[Array, Array, Array, Array]:
    """Take one step in each population's parameters, but for any that is `held`.

    Returns the new points, the log densities before and after, and the log determinants.
    """
    moving = np.eye(own.shape[-1])[[name != held for name in model.own_names]]

    def terms(steps: Array) -> Array:
        return model.log_density(own + steps @ moving, shared)[0]

    value, slope, curvature = _derivatives(lambda step: terms(step[:, None]), len(moving))
    covariance = _positive_inverse(curvature)
    direction = np.einsum("pij,pj->pi", covariance, slope)
    direction /= np.maximum(1, np.abs(direction).max(-1, keepdims=True) / _LONGEST)
    tried = terms(_LENGTHS[:, None, None] * direction)
    moved = own + _LENGTHS[tried.argmax(0), None] * direction @ moving
    return moved, value, tried.max(0), -np.linalg.slogdet(covariance)[1]


def climb(model: Model, own: Array, shared: Array, held: tuple[int, int] | None = None) -> Mode:
    """Maximise the whole posterior, but for any element of `own` that is `held`."""
    n_own = own.shape[1]
    for _ in range(_MOST_ITERATIONS):
        value, slope, blocks = joint_derivatives(model, own, shared)
        if held:
            blocks[held[0], held[1], held[1]] += _STIFF
        covariance = Covariance.from_curvature(blocks, n_own)
        step, shared_step = covariance.times(slope[:, :n_own], slope[:, n_own:].sum(0))
        lengths = _LENGTHS / max(1, np.abs(np.append(step, shared_step)).max() / _LONGEST)
        owns, shareds = own + lengths[:, None, None] * step, shared + lengths[:, None] * shared_step
        by_population, common = model.log_density(owns, shareds)
        tried = by_population.sum(-1) + common
        own, shared, height = owns[tried.argmax()], shareds[tried.argmax()], tried.max()
        if not height - value.sum() > _TOLERANCE:
            break
    return Mode(own, shared, model.values_at(own, shared), float(height), covariance)


def joint_derivatives(model: Model, own: Array, shared: Array) -> tuple[Array, Array, Array]:
    """Return each population's part of the log density, its gradient and its negative Hessian.

    Those are in its own parameters and then the shared ones.
    """
    size, k = own.shape

    def terms(step: Array) -> Array:
        by_population, common = model.log_density(own + step[:, None, :k], shared + step[:, k:])
        return by_population + common[..., None] / size

    # A population's term involves only its own parameters, so all can be stepped at once.
    return _derivatives(terms, k + len(shared))


def _positive_inverse(curvature: Array) -> Array:
    """Invert symmetric matrices with their eigenvalues made positive, so that saddles repel."""
    scales, axes = np.linalg.eigh(curvature)
    scales = np.maximum(np.abs(scales), _LEAST_CURVATURE)
    return (axes / scales[..., None, :]) @ axes.swapaxes(-1, -2)


def _derivatives(terms: Callable[[Array], Array], n: int) -> tuple[Array, Array, Array]:
    """Return each term's value, gradient and negative Hessian, by finite differences."""
    check_stop()
    rows, columns = np.triu_indices(n, 1)
    values = terms(_stencil(n)).T
    with np.errstate(invalid="ignore"):
        rise = np.nan_to_num(values[:, 1:] - values[:, :1], posinf=0, neginf=0)
    up, down, both = rise[:, :n], rise[:, n : 2 * n], rise[:, 2 * n :]
    curvature = np.empty((len(values), n, n))
    curvature[:, range(n), range(n)] = -(up + down)
    curvature[:, rows, columns] = curvature[:, columns, rows] = up[:, rows] + up[:, columns] - both
    return values[:, 0], (up - down) / (2 * _STEP), curvature / _STEP**2


@cache
def _stencil(n: int) -> Array:
    unit, (rows, columns) = np.eye(n), np.triu_indices(n, 1)
    return _STEP * np.concatenate([np.zeros((1, n)), unit, -unit, unit[rows] + unit[columns]])

"""Climbing to a mode by Newton's method, for many starts at once."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from premature_hier.jobs import check_stop
from premature_hier.model.covariance import Covariance, positive_inverse
from premature_hier.model.model import Model
from premature_hier.skew_normal import Array

_STEP = 1e-4  # of the finite differences
_LENGTHS = np.array([2, 1, 0.5, 0.2, 0.05, 0.01, 0])  # tried along each Newton direction
_LONGEST = 1.5  # move of one coordinate, so that a start stays in its own basin
_TOLERANCE = 2e-3  # gain in log density at which to stop
_MOST_ITERATIONS = 60
_STIFF = 1e12  # a curvature that holds a coordinate still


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
        part = replace(model, group=model.group.take(place[active].tolist()))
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
    covariance = positive_inverse(curvature)
    direction = np.einsum("pij,pj->pi", covariance, slope)
    direction /= np.maximum(1, np.abs(direction).max(-1, keepdims=True) / _LONGEST)
    tried = terms(_LENGTHS[:, None, None] * direction)
    moved = own + _LENGTHS[tried.argmax(0), None] * direction @ moving
    return moved, value, tried.max(0), -np.linalg.slogdet(covariance)[1]


def climb(
    model: Model, own: Array, shared: Array, held: tuple[int, int] | None = None
) -> tuple[Array, Array, float, Covariance]:
    """Maximise the whole posterior, but for any element of `own` that is `held`.

    Returns the optimum, its log density, and the covariance that its curvature implies.
    """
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
    return own, shared, float(height), covariance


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

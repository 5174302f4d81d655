"""Climbing to a mode by Newton's method, for many starts at once."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from premature_hier.hierarchical.model import Model, flatten, unflatten
from premature_hier.skew_normal import Array
from premature_hier.stopping import check_stop

_STEP = 1e-4  # of the finite differences
_LENGTHS = np.array([2, 1, 0.5, 0.2, 0.05, 0.01, 0])  # tried along each Newton direction
_LONGEST = 1.5  # move of one coordinate, so that a start stays in its own basin
_TOLERANCE = 2e-3  # gain in log density at which to stop
_MOST_ITERATIONS = 60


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
    scales, axes = _positive(curvature)
    direction = np.einsum("pij,pj->pi", axes, np.einsum("pji,pj->pi", axes, slope) / scales)
    direction /= np.maximum(1, np.abs(direction).max(-1, keepdims=True) / _LONGEST)
    tried = terms(_LENGTHS[:, None, None] * direction)
    moved = own + _LENGTHS[tried.argmax(0), None] * direction @ moving
    return moved, value, tried.max(0), np.log(scales).sum(-1)


def climb(
    model: Model, own: Array, shared: Array, held: int | None = None
) -> tuple[Array, Array, float, Array]:
    """Maximise the whole posterior, but for any `held` coordinate.

    Returns the optimum, its log density and its curvature.
    """
    free = np.flatnonzero(np.arange(model.dimension) != held)
    for _ in range(_MOST_ITERATIONS):
        value, slope, curvature = joint_derivatives(model, own, shared)
        direction = np.zeros_like(slope)
        direction[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        direction /= max(1, np.abs(direction).max() / _LONGEST)
        owns, shareds = unflatten(model, flatten(own, shared) + _LENGTHS[:, None] * direction)
        by_population, common = model.log_density(owns, shareds)
        tried = by_population.sum(-1) + common
        own, shared, height = owns[tried.argmax()], shareds[tried.argmax()], tried.max()
        if not height - value > _TOLERANCE:
            break
    return own, shared, float(height), curvature


def joint_derivatives(model: Model, own: Array, shared: Array) -> tuple[float, Array, Array]:
    """Return the log density, its gradient and a positive definite curvature, in Stan's order."""
    size, k = own.shape

    def terms(step: Array) -> Array:
        by_population, common = model.log_density(own + step[:, None, :k], shared + step[:, k:])
        return by_population + common[..., None] / size

    # A population's term involves only its own parameters, so all can be stepped at once.
    value, slope, blocks = _derivatives(terms, k + len(shared))
    own_block, cross = _rebuild(*_positive(blocks[:, :k, :k])), blocks[:, :k, k:]
    explained = (cross.swapaxes(1, 2) @ np.linalg.solve(own_block, cross)).sum(0)
    shared_block = _rebuild(*_positive(blocks[:, k:, k:].sum(0) - explained)) + explained

    index = np.arange(k) * size + np.arange(size)[:, None]
    curvature = np.zeros((k * size + len(shared),) * 2)
    curvature[index[:, :, None], index[:, None, :]] = own_block
    curvature[index, k * size :] = cross
    curvature[k * size :, : k * size] = curvature[: k * size, k * size :].T
    curvature[k * size :, k * size :] = shared_block
    return float(value.sum()), flatten(slope[:, :k], slope[:, k:].sum(0)), curvature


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


def _positive(curvature: Array) -> tuple[Array, Array]:
    """Return eigenvalues made positive, so that saddles repel, and their eigenvectors."""
    scales, axes = np.linalg.eigh(curvature)
    return np.maximum(np.abs(scales), 0.05), axes


def _rebuild(scales: Array, axes: Array) -> Array:
    return (axes * scales[..., None, :]) @ axes.swapaxes(-1, -2)

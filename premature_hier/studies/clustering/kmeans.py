"""K-means with a least group size, and measures of how real its groups are."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from premature_hier.skew_normal import Array

Labels = NDArray[np.intp]

_MOST_STEPS = 100
_TIGHTEST = 1e-12  # identical curves would otherwise give log 0
_BLOCK = 1000  # rows of a distance matrix held at once


def kmeans(points: Array, k: int, min_size: int, rng: np.random.Generator, starts: int) -> Labels:
    """Return the tightest partition found from several k-means++ starts."""
    found = (_lloyd(points, _spread_centres(points, k, rng), min_size) for _ in range(starts))
    return min(found, key=lambda labels: within(points, labels))


def assign(cost: Array, min_size: int) -> Labels:
    """Return the cheapest group for each row, given that every group needs `min_size` rows."""
    labels = cost.argmin(axis=1)
    if np.bincount(labels, minlength=cost.shape[1]).min() < min_size:
        # Each group has min_size seats to fill; the rows without a seat keep their first choice.
        regret = cost - cost.min(axis=1, keepdims=True)
        rows, seats = linear_sum_assignment(np.repeat(regret, min_size, axis=1))
        labels[rows] = seats // min_size
    return labels


def centres(points: Array, labels: Labels) -> Array:
    """Return each group's mean."""
    member = (labels == np.arange(labels.max() + 1)[:, None]).astype(float)
    return member @ points / member.sum(axis=1, keepdims=True)


def within(points: Array, labels: Labels) -> float:
    """Return the sum of squared distances to the groups' means."""
    return float(np.sum((points - centres(points, labels)[labels]) ** 2))


def silhouettes(points: Array, labels: Labels) -> Array:
    """Return (b − a)/max(a, b): a is the mean distance within the group, b to the next group."""
    member = np.eye(labels.max() + 1)[labels]
    size, own = member.sum(axis=0), member.astype(bool)
    blocks = np.array_split(points, len(points) // _BLOCK + 1)
    total = np.concatenate([cdist(block, points) @ member for block in blocks])
    a = total[own] / np.maximum(size[labels] - 1, 1)
    b = np.where(own, np.inf, total / size).min(axis=1)
    larger = np.maximum(a, b)
    return np.divide(b - a, larger, out=np.zeros_like(a), where=(size[labels] > 1) & (larger > 0))


def gap(
    points: Array, labels: Labels, min_size: int, rng: np.random.Generator, clouds: int
) -> tuple[float, float]:
    """Return the gap statistic and its standard error. `points` are principal component scores.

    The gap is how much tighter, in logs, the groups are than those cut from one normal cloud with
    the same variances.
    """

    def looseness(cloud: Array, parts: Labels) -> float:
        total = within(cloud, np.zeros_like(parts))
        return float(np.log(max(within(cloud, parts) / total, _TIGHTEST)))

    chance = [
        looseness(cloud, kmeans(cloud, labels.max() + 1, min_size, rng, starts=3))
        for cloud in rng.normal(size=(clouds, *points.shape)) * points.std(axis=0)
    ]
    error = np.std(chance) * np.sqrt(1 + 1 / clouds)
    return float(np.mean(chance)) - looseness(points, labels), float(error)


def support(points: Array, labels: Labels, rng: np.random.Generator, resamples: int) -> Array:
    """Return how often each point keeps its group when the means come from a resample."""
    start = centres(points, labels)
    kept = np.zeros(len(points))
    for _ in range(resamples):
        sample = points[rng.integers(len(points), size=len(points))]
        means = centres(sample, _lloyd(sample, start, 1))
        _, matched = linear_sum_assignment(cdist(start, means, "sqeuclidean"))
        kept += cdist(points, means[matched]).argmin(axis=1) == labels
    return kept / resamples


def _spread_centres(points: Array, k: int, rng: np.random.Generator) -> Array:
    chosen = [rng.integers(len(points))]
    nearest = np.full(len(points), np.inf)
    for _ in range(k - 1):
        nearest = np.minimum(nearest, np.sum((points - points[chosen[-1]]) ** 2, axis=1))
        running = nearest.cumsum()
        chosen.append(np.searchsorted(running, rng.random() * running[-1]))
    return points[chosen]


def _lloyd(points: Array, means: Array, min_size: int) -> Labels:
    labels = assign(cdist(points, means, "sqeuclidean"), min_size)
    for _ in range(_MOST_STEPS):
        moved = assign(cdist(points, centres(points, labels), "sqeuclidean"), min_size)
        if np.array_equal(moved, labels):
            break
        labels = moved
    return labels

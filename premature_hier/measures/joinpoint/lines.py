"""A piecewise line with known joins: its fit, and how uncertain it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from premature_hier.skew_normal import Array

Terms = tuple[tuple[float, float], ...]  # a sum of a line's heights: years, each with its factor


def mean_slope(start: float, end: float, times: float = 1.0) -> Terms:
    """Return the terms of the mean slope over a span, `times` over."""
    return (start, -times / (end - start)), (end, times / (end - start))


@dataclass(frozen=True, eq=False)
class Line:
    """The weighted least-squares line through (x, y) that bends at the positions `joins`."""

    x: Array
    y: Array
    weights: Array
    joins: Sequence[int]

    @cached_property
    def knots(self) -> Array:
        return self.x[[0, *self.joins, -1]]

    @cached_property
    def heights(self) -> Array:
        hats = np.array([np.interp(self.x, self.knots, unit) for unit in np.eye(len(self.knots))])
        root = np.sqrt(self.weights)
        return np.linalg.lstsq((hats * root).T, self.y * root)[0]

    @property
    def fitted(self) -> Array:
        return np.interp(self.x, self.knots, self.heights)

    @property
    def residuals(self) -> Array:
        """The residuals, scaled to have one variance."""
        return np.sqrt(self.weights) * (self.y - self.fitted)

    @property
    def sse(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def freedom(self) -> int:
        """The points off the joins, less a level and a slope for each segment."""
        return len(self.x) - 3 * len(self.joins) - 2

    @property
    def strongest_bend(self) -> float:
        """The largest partial R² of a join, given a straight line through its two segments.

        As in NCI's program, a join's own point belongs to the segment that it ends.
        """
        limits, shares = [-1, *self.joins, len(self.x) - 1], [0.0]
        for before, join, after in zip(limits, self.joins, limits[2:], strict=False):
            own = slice(before + 1, after + 1)
            x, y, weights = self.x[own], self.y[own], self.weights[own]
            straight, bent = (Line(x, y, weights, at).sse for at in ([], [join - own.start]))
            shares.append(1 - bent / straight if straight > 0 else 0.0)
        return max(shares)

    @cached_property
    def _apart(self) -> tuple[Array, Array, Array]:
        """Fit each segment alone, without the joins: its centre, and its two variances there."""
        limits = [-1, *self.joins, len(self.x)]
        centres, information, sse = [], [], 0.0
        for i in range(len(limits) - 1):
            own = slice(limits[i] + 1, limits[i + 1])
            weights = self.weights[own]
            centres.append(np.average(self.x[own], weights=weights))
            x, y = self.x[own] - centres[-1], self.y[own] - np.average(self.y[own], weights=weights)
            information.append((weights.sum(), weights @ x**2))
            sse += float(weights @ (y - x * (weights @ (x * y)) / (weights @ x**2)) ** 2)
        of_level, of_slope = sse / self.freedom / np.array(information).T
        return np.array(centres), of_level, of_slope

    def total(self, terms: Terms) -> float:
        years, factors = np.array(terms).T
        return float(factors @ np.interp(years, self.knots, self.heights))

    def interval(self, terms: Terms) -> tuple[float, float, float]:
        """Return a sum of heights, and its 95% interval if the joins are known, as NCI has it."""
        centres, of_level, of_slope = self._apart
        years, factors = np.array(terms).T
        anchor, level = years.max(), round(factors.sum(), 9)
        segment = max(int(np.searchsorted(self.knots, anchor)) - 1, 0)
        # How far each segment's slope is carried, back from the latest year.
        levers = -factors @ np.diff(np.clip(self.knots, years[:, None], anchor))
        levers[segment] += level * (anchor - centres[segment])
        normal = not level and np.count_nonzero(levers) > 1
        quantile = special.ndtri(0.975) if normal else special.stdtrit(self.freedom, 0.975)
        margin = float(quantile * np.sqrt(level**2 * of_level[segment] + levers**2 @ of_slope))
        estimate = self.total(terms)
        return estimate, estimate - margin, estimate + margin

"""The exact search for the joins of a continuous piecewise line, for many series at once.

The cost of the points up to a join is a quadratic in the line's height there, so lines can be grown
one segment at a time. A partial line is dropped only once it is sure to lose: when another that
ends at the same join is better at every height that matters, or when it would miss a known fit even
if the rest of the line were allowed to break at its joins.
"""

from typing import NamedTuple

import numpy as np

from premature_hier.skew_normal import Array

POINTS_BETWEEN = 2  # the fewest between two joins, or beyond the outermost
_MOST_CELLS = 500_000  # extended at once


class _Lines(NamedTuple):
    """Partial lines, whose cost at a final height h is `cost` + `bend`·(h − `height`)²."""

    series: np.ndarray
    knots: np.ndarray  # positions, from the first point to the latest join
    cost: Array
    bend: Array
    height: Array

    def take(self, rows: np.ndarray | slice) -> "_Lines":
        return _Lines(*(part[rows] for part in self))


class JoinSearch:
    """Weighted least squares for the rows of `y`, which share their rising `x` and `weights`."""

    def __init__(self, x: Array, y: Array, weights: Array) -> None:
        x, self.size = (x - x.mean()) / np.ptp(x), len(x)
        # Taking out the straight line changes no fit, and keeps the running sums small.
        slope, level = np.polyfit(x, y.T, 1, w=np.sqrt(weights))
        y = y - level[:, None] - slope[:, None] * x
        self._first = weights[0], y[:, 0]
        self._slack = 1e-11 * (weights * y**2).sum(axis=1) + 1e-300

        # A segment (s, t] mixes the heights at its ends in the proportions 1 − u and u.
        def between(values: Array) -> Array:
            running = np.cumsum(weights * values, axis=-1)
            return running[..., None, :] - running[..., :, None]

        start, length = x[:, None], x[None, :] - x[:, None]
        length = np.where(length > 0, length, 1)
        w, wx, wy = between(np.ones_like(x)), between(x), between(y)
        u = (wx - start * w) / length
        uu = (between(x**2) - 2 * start * wx + start**2 * w) / length**2
        yu = (between(x * y) - start * wy) / length
        self._design = w - 2 * u + uu, u - uu, uu
        self._data = wy - yu, yu, between(y**2)

        points = np.arange(self.size)
        gap = points[None, :] - points[:, None]
        self._allowed = gap > POINTS_BETWEEN
        self._allowed[0] = gap[0] >= POINTS_BETWEEN
        self._allowed[:, -1] = gap[:, -1] >= POINTS_BETWEEN
        (a, b, c), (p, q, r) = self._design, self._data
        volume = a * c - b**2
        solid = self._allowed & (volume > 1e-9 * a * c)
        explained = (c * p**2 - 2 * b * p * q + a * q**2) / np.where(solid, volume, 1)
        self._broken = np.where(solid, r - explained, np.where(self._allowed, 0, np.inf))
        self._rests = [np.where(points == self.size - 1, 0.0, np.inf) * np.ones((len(y), 1))]

    def best(self, joins: int) -> tuple[Array, np.ndarray]:
        """Return each series' least SSE, and the positions of the joins that give it."""
        good = self._grow(joins, np.full(len(self._slack), np.inf), exact=False)[0]
        return self._grow(joins, good + self._slack, exact=True)

    def count_below(self, joins: int, ceiling: Array) -> int:
        """Count the series whose least SSE is at most their `ceiling`."""
        easy = np.isfinite(self._grow(joins, ceiling + self._slack, exact=False)[0])
        hard = self._grow(joins, np.where(easy, -1, ceiling + self._slack), exact=True)[0]
        return int(easy.sum() + np.isfinite(hard).sum())

    def _rest(self, segments: int) -> Array:
        """Return the least cost after each point, for so many segments that need not meet."""
        while len(self._rests) <= segments:
            self._rests.append((self._broken + self._rests[-1][:, None, :]).min(axis=2))
        return self._rests[segments]

    def _grow(self, joins: int, ceiling: Array, exact: bool) -> tuple[Array, np.ndarray]:
        """Return the least SSE, or inf above the ceiling. If not `exact`, only a good one."""
        count, (weight, height) = len(ceiling), self._first
        lines = _Lines(
            np.arange(count),
            np.zeros((count, 1), int),
            np.zeros(count),
            np.full(count, weight),
            height,
        )
        lines = lines.take(self._rest(joins + 1)[:, 0] <= ceiling)
        block = max(1, _MOST_CELLS // self.size)
        for left in range(joins, -1, -1):
            rest = self._rest(left)
            # What a line may have cost by each join, and still win.
            budget = np.where(np.isfinite(rest), ceiling[:, None] - np.nan_to_num(rest), -np.inf)
            keep_rivals = budget if exact and left else None
            parts = [
                self._prune(self._extend(lines.take(slice(i, i + block)), budget), keep_rivals)
                for i in range(0, len(lines.cost) + 1, block)
            ]
            lines = _Lines(*(np.concatenate(part) for part in zip(*parts, strict=True)))
            if len(parts) > 1:
                lines = self._prune(lines, keep_rivals)
        sse, places = np.full(count, np.inf), np.zeros((count, joins), int)
        sse[lines.series], places[lines.series] = np.maximum(lines.cost, 0), lines.knots[:, 1:-1]
        return sse, places

    def _extend(self, lines: _Lines, budget: Array) -> _Lines:
        """Add every next segment that stays within the budget."""
        last = lines.knots[:, -1]
        hopeful = lines.cost[:, None] + self._broken[lines.series, last] <= budget[lines.series]
        rows, end = np.nonzero(hopeful & self._allowed[last])
        series, start = lines.series[rows], last[rows]
        cost, bend, height = lines.cost[rows], lines.bend[rows], lines.height[rows]
        a, b, c = (part[start, end] for part in self._design)
        p, q, r = (part[series, start, end] for part in self._data)
        # Minimise over the height at the segment's start.
        a, p = a + bend, p + bend * height
        new_bend = c - b**2 / a
        new_height = (q - b * p / a) / new_bend
        cost = cost + bend * height**2 + r - p**2 / a - new_bend * new_height**2
        knots = np.column_stack([lines.knots[rows], end])
        return _Lines(series, knots, cost, new_bend, new_height).take(cost <= budget[series, end])

    def _prune(self, lines: _Lines, budget: Array | None) -> _Lines:
        """Keep the cheapest line to each join and, given a budget, those that may yet beat it."""
        place = lines.series * self.size + lines.knots[:, -1]
        least = np.full(len(self._slack) * self.size, np.inf)
        np.minimum.at(least, place, lines.cost)
        leaders, cheapest = np.zeros(len(least), int), np.flatnonzero(lines.cost == least[place])
        leaders[place[cheapest]] = cheapest
        leader = leaders[place]
        keep = leader == np.arange(len(place))
        if budget is not None:
            reach = np.sqrt((budget.ravel()[place] - lines.cost) / lines.bend)
            bend, apart = lines.bend[leader], lines.height - lines.height[leader]
            extra = lines.bend - bend
            # The lead is a quadratic in the height: it is least at its vertex, or at an end.
            vertex = np.clip(bend * apart / np.where(extra > 0, extra, np.inf), -reach, reach)
            for shift in (-reach, vertex, reach):
                own = lines.cost + lines.bend * shift**2
                keep |= own < lines.cost[leader] + bend * (apart + shift) ** 2
        return lines.take(keep)

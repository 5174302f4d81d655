"""The exact search for the joins of a continuous piecewise line, for many series at once.

The cost of the points up to a join is a quadratic in the line's height there, so lines can be grown
one segment at a time. A partial line is dropped only once it is sure to lose: when others that end
at the same join are better at every height that matters, or when it would miss a known fit even if
the rest of the line were allowed to break at its joins.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from premature_hier.measures.joinpoint.parabolas import leaders, lower_envelope
from premature_hier.measures.joinpoint.segment_costs import SegmentCosts, blocks
from premature_hier.skew_normal import Array
from premature_hier.stopping import check_stop


class Fits(NamedTuple):
    """Each series' SSE, which is inf if it has no fit, and the positions of its joins."""

    sse: Array
    joins: np.ndarray


class _Lines(NamedTuple):
    """Partial lines, whose cost at a final height h is `cost` + `bend`·(h − `height`)²."""

    series: np.ndarray
    knots: np.ndarray  # positions, from the first point to the latest join
    cost: Array
    bend: Array
    height: Array

    def take(self, rows: np.ndarray) -> "_Lines":
        return _Lines(*(part[rows] for part in self))


class JoinSearch:
    """Weighted least squares for the rows of `y`, which share their rising `x` and `weights`."""

    def __init__(self, x: Array, y: Array, weights: Array) -> None:
        x, (self._count, self._size) = (x - x.mean()) / np.ptp(x), y.shape
        # Taking out the straight line changes no fit, and keeps the running sums small.
        slope, level = np.polyfit(x, y.T, 1, w=np.sqrt(weights))
        y = y - level[:, None] - slope[:, None] * x
        self._first = weights[0], y[:, 0]
        self._slack = 1e-11 * (weights * y**2).sum(axis=1) + 1e-300
        self._costs = SegmentCosts(x, y, weights)

    def best(self, counts: range, enough: float = -np.inf) -> Iterator[Fits]:
        """Yield the best fits for each number of joins, stopping early if all SSEs are `enough`."""
        unlimited, known = dict.fromkeys(counts, np.full(self._count, np.inf)), {}
        for joins, good in zip(counts, self._grow(unlimited, exact=False), strict=True):
            known[joins] = good
            if (good.sse <= enough).all():
                break
        found = self._grow({joins: good.sse for joins, good in known.items()}, exact=True)
        for good, fits in zip(known.values(), found, strict=True):
            # With very uneven weights, rounding in the bounds can rule out even the known fit.
            lost = fits.sse == np.inf
            fits.sse[lost], fits.joins[lost] = good.sse[lost], good.joins[lost]
            yield fits

    def may_reach(self, joins: int, ceiling: float) -> np.ndarray:
        """Rule out, without a search, series whose least SSE must be above the `ceiling`."""
        return self._costs.rest(joins + 1)[:, 0] <= ceiling + self._slack

    def count_below(self, joins: int, ceiling: Array) -> int:
        """Count the series whose least SSE is at most their `ceiling`."""
        (easy,) = self._grow({joins: ceiling}, exact=False)
        (hard,) = self._grow({joins: np.where(easy.sse < np.inf, -np.inf, ceiling)}, exact=True)
        return int((np.minimum(easy.sse, hard.sse) < np.inf).sum())

    def _grow(self, ceilings: Mapping[int, Array], exact: bool) -> Iterator[Fits]:
        """Yield the best fits below each number of joins' ceiling. If not `exact`, good ones."""
        (weight, height), zeros = self._first, np.zeros(self._count)
        starts, most = np.zeros((self._count, 1), int), max(ceilings)
        lines = _Lines(np.arange(self._count), starts, zeros, zeros + weight, height)
        lines = lines.take(self._budget(ceilings, 0)[:, 0] >= 0)
        for joins in range(most + 1):
            budget = self._budget(ceilings, joins + 1)
            # Only lines with the same end compete, so each block of ends is settled by itself.
            parts = [
                self._extend(lines, ends, budget, keep_rivals=exact and 0 < joins < most)
                for ends in blocks(np.flatnonzero((budget >= 0).any(axis=0)), len(lines.cost))
            ]
            lines = _Lines(*map(np.concatenate, zip(*parts, strict=True)))
            if joins in ceilings:
                whole = lines.take(lines.knots[:, -1] == self._size - 1)
                whole = whole.take(leaders(whole.series, whole.cost))
                fits = Fits(zeros + np.inf, np.zeros((self._count, joins), int))
                fits.sse[whole.series] = np.maximum(whole.cost, 0)
                fits.joins[whole.series] = whole.knots[:, 1:-1]
                yield fits

    def _budget(self, ceilings: Mapping[int, Array], segments: int) -> Array:
        """Return what so many segments may have cost by each point, and still lead to a winner."""
        budget = np.full((self._count, self._size), -np.inf)
        with np.errstate(invalid="ignore"):  # inf − inf is NaN, which fmax passes over
            for joins, ceiling in ceilings.items():
                if (left := joins + 1 - segments) >= 0:
                    room = (ceiling + self._slack)[:, None] - self._costs.rest(left)
                    budget = np.fmax(budget, room)
        return budget

    def _extend(self, lines: _Lines, ends: np.ndarray, budget: Array, keep_rivals: bool) -> _Lines:
        """Return the cheapest line to each end, or with `keep_rivals` all that may yet win."""
        check_stop()
        last = lines.knots[:, -1]
        with np.errstate(invalid="ignore"):
            room = budget[:, None, ends] - self._costs.least[:, :, ends]
        rows, end = np.nonzero(lines.cost[:, None] <= room[lines.series, last])
        series, end = lines.series[rows], ends[end]
        cost, bend, height = lines.cost[rows], lines.bend[rows], lines.height[rows]
        cost, bend, height = self._costs.extend(series, last[rows], end, cost, bend, height)

        place = series * self._size + end
        limit = budget.take(place)
        kept = np.flatnonzero(cost <= limit)
        if keep_rivals:
            kept = kept[lower_envelope(*(one[kept] for one in (place, cost, bend, height, limit)))]
        else:
            kept = kept[leaders(place[kept], cost[kept]) == np.arange(len(kept))]
        knots = np.column_stack([lines.knots[rows[kept]], end[kept]])
        return _Lines(series[kept], knots, cost[kept], bend[kept], height[kept])

"""The exact search for the joins of a continuous piecewise line, for many series at once.

The cost of the points up to a join is a quadratic in the line's height there, so lines can be grown
one segment at a time. A partial line is dropped only once it is sure to lose: when others that end
at the same join are better at every height that matters, or when it would miss a known fit even if
the rest of the line were allowed to break at its joins.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from premature_hier.jobs import check_stop
from premature_hier.skew_normal import Array

POINTS_BETWEEN = 2  # the fewest between two joins, or beyond the outermost
MOST_CELLS = 100_000  # worked on at once, so that temporary arrays stay small


def blocks(items: np.ndarray, cells_per_item: int) -> list[np.ndarray]:
    """Split the items into runs of about `MOST_CELLS`. There is always one, if only empty."""
    length = max(1, MOST_CELLS // max(1, cells_per_item))
    return np.split(items, range(length, len(items), length))


class SegmentCosts:
    """Weighted squared errors over the points (start, end], for the rows of `y`.

    With heights g and h at its ends a segment costs a·g² + 2b·gh + c·h² − 2p·g − 2q·h + r.
    `least` is its cost at the best heights, by series, start and end, or inf if it is too short.
    """

    def __init__(self, x: Array, y: Array, weights: Array) -> None:
        count, size = y.shape
        self._lightest = weights.min()
        self._design, self._data = np.zeros((3, size, size)), np.zeros((3, count, size, size))
        self.least = np.full((count, size, size), np.inf)
        points = np.arange(size)
        self._rests = [np.tile(np.where(points == size - 1, 0.0, np.inf), (count, 1))]
        sums = [np.cumsum(weights * part, axis=-1) for part in (x**0, x, x**2, y, x * y, y**2)]
        for starts in blocks(points, y.size):
            rows, ends = slice(starts[0], starts[-1] + 1), slice(starts[0], None)
            w, wx, wxx, wy, wxy, r = (
                part[..., None, ends] - part[..., rows, None] for part in sums
            )
            gap = points[ends] - starts[:, None]
            outermost = (starts[:, None] == 0) | (points[ends] == size - 1)
            allowed = gap + outermost > POINTS_BETWEEN
            # A point mixes the heights at its segment's ends in the proportions 1 − u and u.
            start = x[rows, None]
            length = np.where(allowed, x[ends] - start, 1)
            u, yu = (wx - start * w) / length, (wxy - start * wy) / length
            uu = (wxx - 2 * start * wx + start**2 * w) / length**2
            a, b, c = self._design[:, rows, ends] = w - 2 * u + uu, u - uu, uu
            p, q, r = self._data[:, :, rows, ends] = wy - yu, yu, r
            volume = a * c - b**2
            solid = allowed & (volume > 1e-9 * a * c)
            explained = (c * p**2 - 2 * b * p * q + a * q**2) / np.where(solid, volume, 1)
            self.least[:, rows, ends] = np.where(solid, r - explained, np.where(allowed, 0, np.inf))

    def extend(
        self,
        series: np.ndarray | int,
        start: np.ndarray,
        end: np.ndarray,
        cost: Array,
        bend: Array,
        height: Array,
    ) -> tuple[Array, Array, Array]:
        """Add a segment to lines that cost `cost` + `bend`·(h − `height`)² at a final height h."""
        size = self.least.shape[-1]
        pair = start * size + end
        a, b, c = (term.take(pair) for term in self._design)
        p, q, r = (term.take(series * size**2 + pair) for term in self._data)
        # Minimise over the height at the segment's start.
        a, p = a + bend, p + bend * height
        cost = cost + bend * height**2 + r - p**2 / a
        bend = np.maximum(c - b**2 / a, self._lightest)  # only rounding could make it less
        height = (q - b * p / a) / bend
        return cost - bend * height**2, bend, height

    def rest(self, segments: int) -> Array:
        """Return the least cost after each point, for so many segments that need not meet."""
        while len(self._rests) <= segments:
            self._rests.append((self.least + self._rests[-1][:, None, :]).min(axis=2))
        return self._rests[segments]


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
        proven = self._grow({joins: good.sse for joins, good in known.items()}, exact=True)
        for good, fits in zip(known.values(), proven, strict=True):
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
            kept = kept[
                lower_envelope(*(part[kept] for part in (place, cost, bend, height, limit)))
            ]
        else:
            kept = kept[leaders(place[kept], cost[kept]) == np.arange(len(kept))]
        knots = np.column_stack([lines.knots[rows[kept]], end[kept]])
        return _Lines(series[kept], knots, cost[kept], bend[kept], height[kept])


def leaders(group: np.ndarray, values: Array) -> np.ndarray:
    """Return, for each row, the row with the least value in its group."""
    least = np.full(group.max(initial=0) + 1, np.inf)
    np.minimum.at(least, group, values)
    rows, lowest = np.zeros(len(least), int), np.flatnonzero(values == least[group])
    rows[group[lowest]] = lowest
    return rows[group]


def lower_envelope(
    group: np.ndarray, cost: Array, bend: Array, height: Array, ceiling: Array
) -> np.ndarray:
    """Mark the parabolas `cost` + `bend`·(h − `height`)² that may be their group's lowest.

    Only heights h at which they are below the `ceiling` count. As in quicksort, each round keeps
    the lowest at a pivot, and parts the group into those that beat it below and above the pivot.
    """
    reach = np.sqrt((ceiling - cost) / bend)
    low, high = height - reach, height + reach  # where each is still unbeaten
    rows, keep = np.arange(len(group)), np.zeros(len(group), bool)
    while len(rows):
        sizes = np.bincount(group)
        pivot = np.bincount(group, low + high)[group] / (2 * sizes[group])
        a, apart = bend[rows], pivot - height[rows]
        b, c = a * apart, cost[rows] + a * apart**2
        leader = leaders(group, c)
        keep[rows[leader]] = True
        # At pivot + d each lies a·d² + 2b·d + c above its leader, who wins a tie.
        a, b, c = a - a[leader], b - b[leader], c - c[leader] + 1e-200
        with np.errstate(divide="ignore", invalid="ignore"):  # NaN for those that never cross
            q = -b - np.copysign(np.sqrt(b**2 - a * c), b)
            near, far, onward = pivot + c / q, pivot + q / a, np.copysign(np.inf, q)
        # A narrower one is lower between the two crossings, and a wider one beyond each.
        start = np.stack([near, np.where(a < 0, far, np.nan)])
        stop = np.stack([np.where(a > 0, far, onward), -onward])
        low = np.maximum(low, np.minimum(start, stop))
        high = np.minimum(high, np.maximum(start, stop))
        stretch = np.flatnonzero(low < high)
        low, high, whose = low.take(stretch), high.take(stretch), stretch % len(rows)
        renumbered = np.cumsum(sizes > 0)[group[whose]]
        rows, group = rows[whose], 2 * renumbered + (high > pivot[whose])
    return keep

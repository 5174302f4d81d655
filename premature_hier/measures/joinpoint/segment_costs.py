"""The cost of a straight segment between every two points, for many series at once."""

import numpy as np

from premature_hier.skew_normal import Array

POINTS_BETWEEN = 2  # the fewest between two joins, or beyond the outermost
MOST_CELLS = 100_000  # worked on at once, so that temporary arrays stay small


def blocks(items: np.ndarray, cells_each: int) -> list[np.ndarray]:
    """Split the items into runs of about `MOST_CELLS`. There is always one, if only empty."""
    length = max(1, MOST_CELLS // max(1, cells_each))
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
        sums = [np.cumsum(weights * one, axis=-1) for one in (x**0, x, x**2, y, x * y, y**2)]
        for starts in blocks(points, y.size):
            rows, ends = slice(starts[0], starts[-1] + 1), slice(starts[0], None)
            w, wx, wxx, wy, wxy, r = (one[..., None, ends] - one[..., rows, None] for one in sums)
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

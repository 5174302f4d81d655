"""Intervals that allow for the choice of joins, by averaging over the sets of joins.

A set of k joins has the weight SSE^(−n/2)·e^(−k/2), over the number of sets of its size. The BIC's
higher price, n^(−k/2), would rule out the weak late joins that the intervals are to allow for.

There can be billions of sets, so lines are grown a segment at a time and thinned at each join: the
heavy ones all stay, and evenly spaced light ones stand for the rest.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy import optimize, special

from premature_hier.measures.joinpoint.lines import Line, Terms
from premature_hier.measures.joinpoint.segment_costs import POINTS_BETWEEN, SegmentCosts, blocks
from premature_hier.skew_normal import Array
from premature_hier.stopping import check_stop

_PARTIAL_LINES = 10_000  # the most that are kept of each number of segments
_SETS = 1000  # the most that are averaged
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fall evenly between 0 and 1


@dataclass(frozen=True, eq=False)
class Average:
    """All the lines through the points of the chosen `line`, with each of the `counts` of joins.

    `widening` stretches each interval about its estimate.
    """

    line: Line
    counts: range
    widening: float = 1.0
    _intervals: dict[Terms, tuple[float, float, float]] = field(default_factory=dict)

    def interval(self, terms: Terms) -> tuple[float, float, float]:
        """Return the chosen line's sum of heights, and a 95% interval over all the lines."""
        if terms not in self._intervals:
            knots, shares = self.sets
            coefficients, covariance, freedom = _regressions(self)
            years, factors = np.array(terms).T
            row = factors @ _design(knots, years)
            centres = (row * coefficients).sum(axis=1)
            errors = np.sqrt(np.einsum("si,sij,sj->s", row, covariance, row).clip(1e-30))
            estimate = self.line.total(terms)

            def surplus(value: float, level: float) -> float:
                return shares @ special.stdtr(freedom, (value - centres) / errors) - level

            # With one degree of freedom, t's limit is 12.7.
            ends = (centres - 13 * errors).min() - 1e-12, (centres + 13 * errors).max() + 1e-12
            lower, upper = (optimize.brentq(surplus, *ends, (p,), 1e-10) for p in (0.025, 0.975))
            below, above = self.widening * np.maximum([estimate - lower, upper - estimate], 0)
            self._intervals[terms] = estimate, estimate - below, estimate + above
        return self._intervals[terms]

    @cached_property
    def sets(self) -> tuple[Array, Array]:
        """The knots of each set, padded with years after the last, and its share of the weight."""
        x, size = self.line.x, len(self.line.x)
        knots, log_weights = [], []
        for joins, (positions, sse, log_copies) in enumerate(self._grow()):
            if joins in self.counts:
                padding = np.tile(x[-1] + np.arange(1, self.counts.stop - joins), (len(sse), 1))
                knots.append(np.hstack([x[positions], padding]))
                choices = math.comb(size - POINTS_BETWEEN * (joins + 1), joins)
                price = joins / 2 + math.log(choices)
                log_weights.append(log_copies - size / 2 * np.log(sse) - price)
        shares = special.softmax(np.concatenate(log_weights))
        chances = np.minimum(1, _SETS * shares)
        kept = _evenly(chances, 0.5)
        shares = shares[kept] / chances[kept]
        return np.vstack(knots)[kept], shares / shares.sum()

    def _grow(self) -> list[tuple[np.ndarray, Array, Array]]:
        """Return whole lines by number of joins: knots, SSE, and the log of their copies."""
        x, weights, size = self.line.x, self.line.weights, len(self.line.x)
        straight = Line(x, self.line.y, weights, [])
        y = self.line.y - straight.fitted
        costs = SegmentCosts((x - x.mean()) / np.ptp(x), y[None], weights)
        # Later points may favour a line that is behind, so thin as if the noise were larger.
        variance = 2 * self.line.sse / self.line.freedom
        knots, log_copies = np.zeros((1, 1), int), np.zeros(1)
        parabolas, whole = np.array([[0.0], weights[:1], y[:1]]), []
        for joins in range(self.counts.stop):
            last = knots[:, -1]
            sse = costs.extend(0, last, np.array(size - 1), *parabolas)[0]
            ended = np.column_stack([knots, np.full(len(knots), size - 1)])
            whole.append((ended, np.maximum(sse, 1e-12 * straight.sse), log_copies))
            if joins == self.counts[-1]:
                break
            gap = POINTS_BETWEEN + (joins > 0)
            places, parts = np.arange(last[0] + gap, size - POINTS_BETWEEN), []
            for ends in blocks(places, len(knots)):
                check_stop()
                before = slice(np.searchsorted(last, ends[-1] - gap, "right"))
                allowed = ends[:, None] - last[before] >= gap
                with np.errstate(all="ignore"):  # segments that are not allowed
                    grown = costs.extend(0, last[before], ends[:, None], *parabolas[:, before])
                score = np.where(allowed, log_copies[before] - grown[0] / (2 * variance), -np.inf)
                most = _PARTIAL_LINES / len(places)
                chances = np.minimum(1, most * special.softmax(score, axis=1))
                chances = np.where(allowed.sum(axis=1, keepdims=True) <= most, allowed, chances)
                end, row = np.nonzero(_evenly(chances, (ends[:, None] + joins) * _GOLDEN % 1))
                copies = log_copies[row] - np.log(chances[end, row])
                kept = np.column_stack([part[end, row] for part in grown])
                parts.append((np.column_stack([knots[row], ends[end]]), copies, kept))
            knots, log_copies, parabolas = map(np.concatenate, zip(*parts, strict=True))
            parabolas = parabolas.T
        return whole


def _evenly(chances: Array, offset: float | Array) -> np.ndarray:
    """Mark a systematic sample of each row, which takes an item as often as its chance."""
    passed = np.floor(np.cumsum(chances, axis=-1) + offset)
    return np.diff(passed, axis=-1, prepend=0) > 0


def _design(knots: Array, years: Array) -> Array:
    """Return, by set and year, a 1 and the share of each segment that has passed."""
    passed = (years[:, None] - knots[:, None, :-1]) / np.diff(knots)[:, None]
    return np.concatenate([np.ones_like(passed[..., :1]), passed.clip(0, 1)], axis=-1)


@lru_cache(maxsize=4)  # too large to keep for each of thousands of series
def _regressions(average: Average) -> tuple[Array, Array, Array]:
    """Return each set's coefficients, their covariance, and its degrees of freedom."""
    line, (knots, _) = average.line, average.sets
    root, parts = np.sqrt(line.weights), []
    for rows in blocks(knots, len(line.x)):
        design = _design(rows, line.x) * root[:, None]
        padding = np.eye(rows.shape[1]) * (rows > line.x[-1])[:, None]
        inverse = np.linalg.inv(design.mT @ design + padding)
        y = (root * (line.y - line.y[0]))[:, None]
        coefficients = inverse @ (design.mT @ y)
        sse = ((y - design @ coefficients) ** 2).sum(axis=(1, 2))
        coefficients[:, 0] += line.y[0]
        # A join costs its place as well as its change of slope.
        freedom = len(line.x) - 2 * (rows < line.x[-1]).sum(axis=1)
        parts.append((coefficients[..., 0], inverse * (sse / freedom)[:, None, None], freedom))
    coefficients, covariance, freedom = map(np.concatenate, zip(*parts, strict=True))
    return coefficients, covariance, freedom

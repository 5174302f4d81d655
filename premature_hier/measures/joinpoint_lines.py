"""Piecewise lines: their fit, their intervals, and the choice of the number of joins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from premature_hier.jobs import Advance, check_stop, derive_seed, progress_bar
from premature_hier.measures.joinpoint_search import (
    POINTS_BETWEEN,
    JoinSearch,
    SegmentCosts,
    blocks,
)
from premature_hier.skew_normal import Array

Terms = tuple[tuple[float, float], ...]  # a sum of a line's heights: years, each with its factor
_PARTIAL_LINES = 10_000  # the most that are kept of each number of segments
_SETS = 1000  # the most that are averaged
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fall evenly between 0 and 1
LEVEL = 0.05
TEST_COLUMNS = ["null_joins", "alternative_joins", "permutations", "p_value", "level", "rejected"]
_CELLS = 300_000  # series times pairs of points, searched at once
_SLOW = 2_000_000  # segments times pairs of points, from which a search may take seconds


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

    @cached_property
    def rounding(self) -> float:
        """The SSE at which it fits exactly, and further joins would chase rounding error."""
        return float(1e-9 * replace(self, joins=[]).sse + 1e-22 * self.weights.sum())

    @property
    def exact(self) -> bool:
        return self.sse <= self.rounding

    @cached_property
    def widening(self) -> float:
        """How much a trend's errors grow with its residuals' autocorrelation, if that is clear."""
        if self.exact:
            return 1.0
        correlation = float(self.residuals[1:] @ self.residuals[:-1]) / self.sse
        if correlation <= 1.645 / math.sqrt(len(self.x)):
            return 1.0
        return math.sqrt((1 + correlation) / (1 - correlation))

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
            inside = slice(before + 1, after + 1)
            x, y, weights = self.x[inside], self.y[inside], self.weights[inside]
            straight, bent = (Line(x, y, weights, at).sse for at in ([], [join - inside.start]))
            shares.append(1 - bent / straight if straight > 0 else 0.0)
        return max(shares)

    @cached_property
    def _apart(self) -> tuple[Array, Array, Array]:
        """Fit each segment alone, without the joins: its centre, and its two variances there."""
        limits = [-1, *self.joins, len(self.x)]
        centres, information, sse = [], [], 0.0
        for i in range(len(limits) - 1):
            inside = slice(limits[i] + 1, limits[i + 1])
            weights = self.weights[inside]
            centres.append(np.average(self.x[inside], weights=weights))
            x, y = (
                self.x[inside] - centres[-1],
                self.y[inside] - np.average(self.y[inside], weights=weights),
            )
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


@dataclass(frozen=True, eq=False)
class Average:
    """All the lines through the points of the chosen `line`, with each of the `counts` of joins.

    A set of k joins has the weight SSE^(−n/2)·e^(−k/2), over the number of sets of its size. The
    BIC's higher price, n^(−k/2), would rule out the weak late joins that are to be allowed for.

    There can be billions of sets, so lines are grown a segment at a time and thinned at each join:
    the heavy ones all stay, and evenly spaced light ones stand for the rest.
    """

    line: Line
    counts: range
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
            margins = np.maximum([estimate - lower, upper - estimate], 0)
            below, above = self.line.widening * margins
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


def best_lines(straight: Line, counts: range, progress: bool) -> list[Line]:
    """Return the best line for each number of joins, up to the first that fits exactly."""
    search, lines = JoinSearch(straight.x, straight.y[None], straight.weights), []
    slow = len(straight.x) ** 2 * counts.stop > _SLOW
    with progress_bar("Placing joins", len(counts), show=progress and slow) as advance:
        for fits in search.best(counts, enough=straight.rounding):
            lines.append(replace(straight, joins=fits.joins[0].tolist()))
            advance(1)
            if lines[-1].sse <= straight.rounding:
                break
    return lines


def criteria(lines: list[Line]) -> pd.DataFrame:
    """Return each line's joins, SSE, BIC, BIC3 and weighted BIC."""
    size, joins = len(lines[0].x), np.array([len(line.joins) for line in lines])
    sse = np.array([line.sse for line in lines])
    misfit, price = np.log(np.maximum(sse, 1e-300) / size), np.log(size) / size
    bends = np.array([line.strongest_bend for line in lines])
    per_join = {"bic": 2, "bic3": 3, "weighted_bic": 2 + bends}
    scores = {name: misfit + (cost * joins + 2) * price for name, cost in per_join.items()}
    years = [" ".join(f"{year:g}" for year in line.knots[1:-1]) for line in lines]
    return pd.DataFrame({"joins": joins, "years": years, "sse": sse, **scores})


def by_permutation(
    lines: list[Line], permutations: int, seed: int, progress: bool
) -> tuple[int, pd.DataFrame]:
    """Test the fewest joins against the most, dropping the loser. Return the survivor's place."""
    low, high, tests = 0, len(lines) - 1, []
    with progress_bar("Permuting", high * permutations, show=progress) as advance:
        while low < high:
            level = LEVEL / (len(lines) - 1 - low)
            rng = np.random.default_rng(derive_seed(seed, low, high))
            tests.append(_test(lines[low], lines[high], level, permutations, rng, advance))
            low, high = (low + 1, high) if tests[-1]["rejected"] else (low, high - 1)
            advance(permutations - tests[-1]["permutations"])
    return low, pd.DataFrame(tests, columns=TEST_COLUMNS)


def _test(
    null: Line,
    other: Line,
    level: float,
    permutations: int,
    rng: np.random.Generator,
    advance: Advance,
) -> dict[str, Any]:
    batch = max(1, min(100, _CELLS // len(null.x) ** 2))
    done = extreme = 0
    # Once so many are as extreme that the test cannot reject, the rest would change nothing.
    while done < permutations and (extreme + 1) / (permutations + 1) <= level:
        check_stop()
        residuals = np.tile(null.residuals, (min(batch, permutations - done), 1))
        y = null.fitted + rng.permuted(residuals, axis=1) / np.sqrt(null.weights)
        extreme += _count_extreme(y, null, other)
        done += len(y)
        advance(len(y))
    p_value = (extreme + 1) / (done + 1)
    values = len(null.joins), len(other.joins), done, p_value, level, p_value <= level
    return dict(zip(TEST_COLUMNS, values, strict=True))


def _count_extreme(y: Array, null: Line, other: Line) -> int:
    """Count the shuffled series whose SSE the further joins cut by as large a share."""
    search, fewer, more = JoinSearch(null.x, y, null.weights), len(null.joins), len(other.joins)
    # The null line misses each by its own SSE, so an extreme one must reach the other's.
    if not search.may_reach(more, other.sse).any():
        return 0
    (fits,) = search.best(range(fewer, fewer + 1))
    return search.count_below(more, other.sse / null.sse * fits.sse)

"""Choosing the number of joins: by an information criterion, or by permutation tests."""

from typing import Any

import numpy as np
import pandas as pd

from premature_hier.measures.joinpoint.join_search import JoinSearch
from premature_hier.measures.joinpoint.lines import Line
from premature_hier.progress import Advance, progress_bar
from premature_hier.seeds import derive_seed
from premature_hier.skew_normal import Array
from premature_hier.stopping import check_stop

LEVEL = 0.05
TEST_COLUMNS = ["null_joins", "alternative_joins", "permutations", "p_value", "level", "rejected"]
_CELLS = 300_000  # series times pairs of points, searched at once
_SLOW = 2_000_000  # segments times pairs of points, from which a search may take seconds


def best_lines(x: Array, y: Array, weights: Array, counts: range, progress: bool) -> list[Line]:
    """Return the best line for each number of joins, up to the first that fits exactly."""
    rounding, lines = rounding_error(x, y, weights), []
    slow = len(x) ** 2 * counts.stop > _SLOW
    with progress_bar("Placing joins", len(counts), show=progress and slow) as advance:
        for fits in JoinSearch(x, y[None], weights).best(counts, enough=rounding):
            lines.append(Line(x, y, weights, fits.joins[0].tolist()))
            advance(1)
            if lines[-1].sse <= rounding:
                break
    return lines


def rounding_error(x: Array, y: Array, weights: Array) -> float:
    """Return the SSE at which a line fits exactly, and further joins would chase rounding."""
    return float(1e-9 * Line(x, y, weights, []).sse + 1e-22 * weights.sum())


def criteria(lines: list[Line]) -> pd.DataFrame:
    """Return each line's SSE, BIC, BIC3 and weighted BIC."""
    size, joins = len(lines[0].x), np.array([len(line.joins) for line in lines])
    sse = np.array([line.sse for line in lines])
    misfit, price = np.log(np.maximum(sse, 1e-300) / size), np.log(size) / size
    bends = np.array([line.strongest_bend for line in lines])
    per_join = {"bic": 2, "bic3": 3, "weighted_bic": 2 + bends}
    scores = {name: misfit + (each * joins + 2) * price for name, each in per_join.items()}
    return pd.DataFrame({"joins": joins, "sse": sse, **scores})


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

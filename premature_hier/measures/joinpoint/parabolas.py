"""Which of many parabolas are the lowest somewhere, for many groups of them at once."""

import numpy as np

from premature_hier.skew_normal import Array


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

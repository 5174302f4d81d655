"""Whether a table's columns agree with each other."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from premature_hier.tables.stack import Floats, Rows, Stack

_SLIGHT = 0.2  # of its value, by which one value of a table may stray
_CHECKED_BELOW = 90  # above this age, offices smooth some columns and not others


@dataclass(frozen=True)
class Conflict:
    """A value that the other columns rule out."""

    row: int
    measure: str
    others: str
    value: float
    low: float
    high: float
    slight: bool  # the only one in its table, and not far off

    def __str__(self) -> str:
        low, high = f"{self.low:.4g}", f"{self.high:.4g}"
        if self.high >= 1000:
            low, high = f"{self.low:.0f}", f"{self.high:.0f}"
        expected = low if low == high else f"{low} to {high}"
        return f"{self.measure} is {self.value:.8g}, but by {self.others} it should be {expected}"


def find_conflicts(stack: Stack, given: dict[str, Floats]) -> list[Conflict]:
    """Return each table's first value that differs from the others' by more than rounding."""
    found: dict[int, Conflict] = {}
    with np.errstate(all="ignore"):
        for name, others, low, high, share in _implied(stack, given):
            values = given[name]
            off = (values < low * (1 - share)) | (values > high * (1 + share))
            rows = np.flatnonzero(off & (stack.age < _CHECKED_BELOW))
            if not len(rows):
                continue
            excess = np.maximum(
                low[rows] * (1 - share) - values[rows], values[rows] - high[rows] * (1 + share)
            )
            rows = rows[excess > _rounding(stack, given, name, others, rows)]
            tables, first, counts = np.unique(stack.table_of(rows), True, return_counts=True)
            for table, row, count in zip(
                tables.tolist(), rows[first].tolist(), counts, strict=True
            ):
                near = low[row] * (1 - _SLIGHT) <= values[row] <= high[row] * (1 + _SLIGHT)
                earlier = found.get(table)
                # A wrong ex also spoils the check of the age before it.
                alone = count <= 1 + (name == "ex") and not (earlier and abs(earlier.row - row) > 1)
                if earlier is None or (earlier.slight and not (near and alone)):
                    found[table] = Conflict(
                        row,
                        name,
                        " and ".join(others),
                        values[row],
                        low[row],
                        high[row],
                        bool(near and alone),
                    )
    return list(found.values())


def _implied(
    stack: Stack, given: dict[str, Floats]
) -> Iterator[tuple[str, list[str], Floats, Floats, float]]:
    """Yield a measure, the columns that bound it, those bounds, and the share it may stray."""
    n = np.where(np.isinf(stack.width), np.nan, stack.width)
    lx, dx, qx = (given.get(name) for name in ("lx", "dx", "qx"))
    source = "qx"
    if lx is not None:
        above = stack.following(lx)
        dying = lx - above
        if dx is not None:
            yield "dx", ["lx"], dying, dying, 0.02
        if qx is not None:
            yield "qx", ["lx"], (implied := dying / lx), implied, 0.03
        else:
            qx, source = dying / lx, "lx"
        if "Lx" in given:
            yield "Lx", ["lx"], n * above, n * lx, 0.01
    elif dx is not None:
        ends_open = stack.spread(np.isinf(stack.width[stack.last]))
        implied = np.where(ends_open, dx / stack.sum_above(dx), np.nan)
        if qx is not None:
            yield "qx", ["dx"], implied, implied, 0.05
        else:
            qx, source = implied, "dx"
    if "Tx" in given and "Lx" in given:
        implied = given["Lx"] + stack.following(given["Tx"])
        yield "Tx", ["Lx"], implied, implied, 0.005
    if lx is not None and "Tx" in given and "ex" in given:
        yield "ex", ["Tx", "lx"], (implied := given["Tx"] / lx), implied, 0.01
    if qx is not None and "mx" in given:
        yield "mx", [source], qx / n, qx / n / (1 - qx), 0.15
    if qx is not None and "ex" in given:
        least = (1 - qx) * (n + stack.following(given["ex"]))
        yield "ex", [source, "the next age's ex"], least, least + n * qx, 0.01


def _rounding(
    stack: Stack, given: dict[str, Floats], name: str, others: list[str], rows: Rows
) -> Floats:
    """Return how far the rounding of all the columns concerned can move a value."""
    table = stack.table_of(rows)
    slack = 1.1 * _last_digit(stack, given[name], table) + 1e-9
    if name in ("qx", "mx"):
        slack = np.maximum(slack, _half_own_digit(given[name][rows]))
    other = others[-1] if others[-1] in given else others[0]
    digit = _last_digit(stack, given[other], table)
    if name in ("dx", "Lx", "Tx"):
        scale = given[other][stack.first[table]]
        return slack + 1.1 * digit * (stack.width[rows] if name == "Lx" else 1) + 2e-5 * scale
    if other == "qx":
        digit = np.maximum(digit, _half_own_digit(given["qx"][rows]))
    else:
        alive = given["lx"][rows] if other == "lx" else stack.sum_above(given["dx"])[rows]
        digit = digit / alive * (1 if other == "lx" else 5) + 2e-5
    return slack + 1.1 * digit * (given["ex"][rows] + stack.width[rows] if name == "ex" else 1)


def _half_own_digit(rates: Floats) -> Floats:
    """Allow for rates rounded to two figures or three decimals, whatever their neighbours have."""
    slack = np.zeros(len(rates))
    for digit in (0.001, 10 ** (np.floor(np.log10(rates)) - 1)):
        rounded = (rates > 0) & (np.abs(rates / digit - np.rint(rates / digit)) < 1e-6)
        slack = np.maximum(slack, np.where(rounded, 0.55 * digit, 0))
    return slack


def _last_digit(stack: Stack, values: Floats, tables: Rows) -> Floats:
    """Return the unit of the last decimal that each of these tables writes."""
    chosen, back = np.unique(tables, return_inverse=True)
    wanted = np.zeros(len(stack.first), dtype=bool)
    wanted[chosen] = True
    values = np.nan_to_num(values[stack.spread(wanted)])
    starts = np.cumsum(stack.lengths[chosen]) - stack.lengths[chosen]
    digit = np.zeros(len(chosen))
    for decimals in range(-2, 8):  # counts may be rounded to tens or hundreds
        scaled = values * 10.0**decimals
        exact = np.logical_and.reduceat(
            np.abs(scaled - np.rint(scaled)) < 1e-4 * min(1, 10.0**decimals), starts
        )
        digit[exact & (digit == 0)] = 10.0**-decimals
        if digit.all():
            break
    return digit[back]

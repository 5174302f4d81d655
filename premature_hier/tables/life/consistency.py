"""The units of a file's rates, and whether its columns agree with each other."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from premature_hier.errors import InputError, warn
from premature_hier.tables.parts import Part
from premature_hier.tables.stack import Floats, Rows, Stack

_UNITS = np.array([1, 100, 1_000, 10_000, 100_000, 1_000_000])
_CHECKED_BELOW = 90  # above this age, offices smooth some columns and not others


def per_one(part: Part, notes: list[str]) -> None:
    """Bring qx and mx to a unit of 1, from the heading, the other columns or their size."""
    for name in ("qx", "mx"):
        values = part.values.get(name)
        if values is None or not (values > 0).any():
            continue
        heading = part.headings[name]
        unit, source = part.units.get(name), "as its heading says"
        counted = _unit_from_columns(part, name)
        if unit is None or (counted == 1 and np.nanmax(values) <= 1):
            unit, source = counted, "which the other columns confirm"
        if unit is None:
            unit = _unit_from_size(part, name)
            if unit > 1:
                warn(
                    f"{part.where}: {name} has no stated unit, and by its size was read as per "
                    f"{unit:,}. To say so, or otherwise, give {_unit_option(heading, name, unit)}."
                )
        elif unit > 1:
            notes.append(f"{part.where}: read {name} as per {unit:,}, {source}.")
        if unit > 1:
            part.values[name] = values / unit


def _unit_option(heading: str, name: str, unit: int) -> str:
    return f"columns={{{heading!r}: '{name} per {unit}'}} (--column)"


def _unit_from_columns(part: Part, name: str) -> int | None:
    rows = slice(0, 5000)
    given = {measure: values[rows] for measure, values in part.values.items()}
    table, age = part.table[rows], part.age[rows]
    order = np.lexsort((age, table))
    given = {measure: values[order] for measure, values in given.items()}
    step = np.where(np.diff(table[order], append=-1) == 0, np.diff(age[order], append=0), np.nan)
    if "lx" in given:
        expected = 1 - np.roll(given["lx"], -1) / given["lx"]
    elif name == "mx" and "qx" in given:
        expected = given["qx"]
    elif "deaths" in given and "exposure" in given:
        expected = step * given["deaths"] / given["exposure"]
    else:
        return None
    ratio = given[name] * (step if name == "mx" else 1) / expected
    ratio = ratio[(step > 0) & (expected < 0.3) & (ratio > 0) & np.isfinite(ratio)]
    fits = _UNITS[np.abs(np.log(np.median(ratio) / _UNITS)) < 0.5] if len(ratio) > 2 else []
    return int(fits[0]) if len(fits) else None


def _unit_from_size(part: Part, name: str) -> int:
    """Compare old-age mortality with a usual level; populations differ far less than units do."""
    values, age = part.values[name], part.age
    # Rates may pass 1 at the top ages; a stray value above 1 is an error, and is reported as one.
    younger = values[age < 95]
    if (younger > 1).sum() <= max(1, 0.05 * len(younger)):
        return 1
    starts = np.unique(age)
    width = np.diff(starts, append=np.inf)[np.searchsorted(starts, age)]
    old = (age >= 60) & (age < 90) & (width <= 10) & (values > 0)
    if old.any():
        usual = 0.032 * np.exp(0.09 * (age[old] + width[old] / 2 - 70))
        usual = usual if name == "mx" else -np.expm1(-usual * width[old])
        ratio = np.median(values[old] / usual)
        if ratio < 20:
            return 1
        fits = _UNITS[np.abs(np.log(ratio / _UNITS)) < np.log(4.5)]
        fits = fits[fits >= np.nanmax(values)] if name == "qx" else fits
        if len(fits):
            return int(fits[np.abs(np.log(ratio / fits)).argmin()])
    elif name == "mx" and np.nanmedian(values) < 3:
        return 1
    raise InputError(
        f"{part.where}: {name} reaches {np.nanmax(values):g}, and its unit cannot be told. Give "
        f"it as in {_unit_option(part.headings[name], name, 1000)}."
    )


@dataclass(frozen=True)
class Conflict:
    """A value that the other columns rule out."""

    row: int
    measure: str
    others: str
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        low, high = f"{self.low:.4g}", f"{self.high:.4g}"
        if self.high >= 1000:
            low, high = f"{self.low:.0f}", f"{self.high:.0f}"
        expected = low if low == high else f"{low} to {high}"
        return f"{self.measure} is {self.value:.8g}, but by {self.others} it should be {expected}"


def find_conflict(stack: Stack, given: dict[str, Floats]) -> Conflict | None:
    """Return the first value that differs from what the others imply by more than rounding."""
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
            if len(rows):
                row = int(rows[0])
                return Conflict(row, name, " and ".join(others), values[row], low[row], high[row])
    return None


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
    table = np.searchsorted(stack.first, rows, side="right") - 1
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
    for decimals in range(8):
        scaled = values * 10**decimals
        exact = np.logical_and.reduceat(np.abs(scaled - np.rint(scaled)) < 1e-4, starts)
        digit[exact & (digit == 0)] = 10.0**-decimals
        if digit.all():
            break
    return digit[back]

"""Putting each table's rows in order of age, and giving each age group its width."""

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.tables.parts import Part
from premature_hier.tables.stack import Flags, Floats

_WIDEST_STEP = 20  # between bare ages; more is a gap
_CLOSE = 1e-6


def in_order(part: Part, notes: list[str]) -> Part:
    """Return the part sorted, with each group's true end as `upper`. Refuse gaps and overlaps."""
    step, next_table = np.diff(part.age), np.diff(part.table)
    if not ((next_table > 0) | ((next_table == 0) & (step > 0))).all():
        part = part.take(np.lexsort((np.isinf(part.upper), part.age, part.table)))
    if (np.isinf(part.upper) & ~_is_last(part)).any() or _same_age(part).any():
        part = _without_spare_groups(part, notes)
    last = _is_last(part)
    if (twice := _same_age(part)).any():
        row = int(twice.argmax())
        raise InputError(
            f"{part.place(row + 1)}: age {part.age[row]:g} is a duplicate of row {part.row[row]}. "
            "Delete one, or add a column that tells the two tables apart."
        )
    following = np.where(last, np.nan, np.roll(part.age, -1))
    end = _written_ends(part, following)
    bare = np.isnan(end)
    step = following - part.age
    before = np.where(np.roll(last, 1), np.nan, np.roll(step, 1))
    end = np.where(bare, following, end)
    # Bare ages may widen as they go (0, 1, 5, 10), but one wide step alone is a missing row.
    after = np.roll(step, -1)
    lone = np.isnan(after) & (step > before) & (before == np.roll(before, 1)) & (part.age > 5)
    skipped = bare & ((step > after + _CLOSE) | lone | (step > _WIDEST_STEP))
    _refuse(part, skipped | (np.abs(end - following) > _CLOSE), end, following, bare)
    alone = last & np.roll(last, 1)
    if alone.any():
        raise InputError(
            f"{part.place(int(alone.argmax()))}: age {part.age[alone][0]:g} is the table's only "
            "age. Check this row's labels, or give all the ages."
        )
    part.upper = np.where(
        last & bare, np.where(_has_survivors(part), part.age + before, np.inf), end
    )
    if (last & bare & np.isinf(part.upper)).any():
        notes.append(f"{part.where}: took the last age as an open group.")
    return part


def _is_last(part: Part) -> Flags:
    return np.diff(part.table, append=-1) != 0


def _same_age(part: Part) -> Flags:
    return (np.diff(part.age, append=-1) == 0) & ~_is_last(part)


def _without_spare_groups(part: Part, notes: list[str]) -> Part:
    """Of 85, 86, ... 85+ and 95+, keep the finest groups that have values, as Eurostat needs."""
    valued = np.logical_or.reduce([~np.isnan(values) for values in part.values.values()])
    is_open = np.isinf(part.upper)

    def highest(rows: Flags) -> Floats:
        ages = pd.Series(np.where(rows, part.age, -np.inf))
        return ages.groupby(part.table).transform("max").to_numpy()

    top_open, top_closed = highest(valued & is_open), highest(valued & ~is_open)
    top_open = np.where(top_open > top_closed, top_open, highest(is_open))
    covered = is_open & (part.age != top_open) & (~valued | (part.age <= top_closed))
    beyond = ~is_open & ~valued & (part.age >= top_open) & np.isfinite(top_open)
    if (covered & valued).any():
        notes.append(f"{part.where}: left out open age groups that finer groups cover.")
    return part.take(np.flatnonzero(~(covered | beyond)))


def _written_ends(part: Part, following: Floats) -> Floats:
    """Return where each label says its group ends: "0-4, 5-9" and "0–1, 1–2" differ in that."""
    ranged = part.slack > 0
    if not ranged.any():
        return part.upper

    def count(rows: Flags) -> Floats:
        return np.bincount(part.table, rows & ranged).astype(float)[part.table]

    inclusive = count(np.abs(part.upper + part.slack - following) < _CLOSE)
    exclusive = count(np.abs(part.upper - following) < _CLOSE)
    end = part.upper + part.slack * (inclusive >= exclusive)
    # Beside ranges, a bare age is one year, unless it is the last.
    single = np.isnan(end) & (count(ranged) > 1) & ~np.isnan(following)
    return np.where(single, part.age + 1, end)


def _refuse(part: Part, bad: Flags, end: Floats, following: Floats, bare: Flags) -> None:
    if not bad.any():
        return
    row = int(bad.argmax())
    age, after = part.age[row], following[row]
    if bare[row]:
        problem = (
            f"there is a gap in the ages, which jump from age {age:g} to {after:g}. Add the "
            "missing rows or, if the group is that wide, write ranges or add a column 'width'"
        )
    elif end[row] < after:
        problem = (
            f"there is a gap in the ages from age {end[row]:g} to {after:g}. Add the missing rows"
        )
    else:
        problem = f"the group from age {age:g} overlaps the one from age {after:g}. Delete one"
    raise InputError(f"{part.place(row)}: {problem}.")


def _has_survivors(part: Part) -> Flags:
    """Flag the rows whose own numbers show that some outlive the group."""
    absent = np.full(len(part.age), np.nan)
    qx, lx, dx = (part.values.get(name, absent) for name in ("qx", "lx", "dx"))
    return np.where(np.isnan(qx), dx < 0.99 * lx, qx < 0.9999)


def warn_of_late_start(part: Part) -> None:
    """Say so if a table does not begin at birth, since a lost first row looks the same."""
    late = np.roll(_is_last(part), 1) & (part.age > 0)
    if late.any():
        row = int(late.argmax())
        warn(
            f"{part.place(row)}: the table begins at age {part.age[row]:g}, not at birth, so lx "
            "counts 100,000 people of that age."
        )

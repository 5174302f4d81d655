"""Putting each table's rows in order of age, and giving each age group its width."""

import numpy as np
import pandas as pd

from premature_hier.tables.labels.ages import snapped
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.parts import Lost, Part
from premature_hier.tables.stack import Flags, Floats

_WIDEST_STEP = 20  # between bare ages; more is a gap
_CLOSE = 1e-6


def in_order(part: Part, lost: Lost, ledger: Ledger) -> Part:
    """Return the part sorted, with each group's true end as `upper`.

    A table with a gap, an overlap or a duplicate in its ages is `lost`.
    """
    step, next_table = np.diff(part.age), np.diff(part.table)
    if not ((next_table > 0) | ((next_table == 0) & (step > 0))).all():
        part = part.take(np.lexsort((np.isinf(part.upper), part.age, part.table)))
    if (np.isinf(part.upper) & ~_is_last(part)).any() or _same_age(part).any():
        part = _without_spare_groups(part, ledger)
    part = _without_the_extinct(part, ledger)
    last, twice = _is_last(part), _same_age(part)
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
    broken, alone = skipped | (np.abs(end - following) > _CLOSE), last & np.roll(last, 1)
    part.upper = np.where(
        last & bare, np.where(_has_survivors(part), part.age + before, np.inf), end
    )
    if (last & bare & np.isinf(part.upper)).any():
        ledger.note("took the last age as an open group.")
    if not (twice | broken | alone).any():
        return part

    def message(row: int) -> str:
        age, after = part.age[row], following[row]
        if twice[row]:
            return (
                f"{part.place(row + 1)}: age {age:g} is a duplicate of row {part.row[row]}. Delete "
                "one, or add a column that tells the two tables apart."
            )
        problem = f"the group from age {age:g} overlaps the one from age {after:g}. Delete one"
        if alone[row]:
            problem = f"age {age:g} is the table's only age. Check this row's labels"
        elif bare[row]:
            problem = (
                f"there is a gap in the ages, which jump from age {age:g} to {after:g}. Add the "
                "missing rows or, if the group is that wide, write ranges or add a column 'width'"
            )
        elif end[row] < after:
            problem = f"there is a gap in the ages from age {end[row]:g} to {after:g}. Fill it"
        return f"{part.place(row)}: {problem}."

    repeated = np.isin(part.table, part.table[twice])
    return part.take(part.sound(np.where(repeated, twice, broken | alone), message, lost))


def _without_the_extinct(part: Part, ledger: Ledger) -> Part:
    """Leave out the blank rows that follow a qx of 1."""
    qx = part.values.get("qx")
    if qx is None or not np.isnan(qx).any():
        return part
    blank = np.logical_and.reduce([np.isnan(values) for values in part.values.values()])
    before = np.maximum.accumulate(np.where(blank, 0, np.arange(len(qx))))
    extinct = blank & (qx[before] == 1) & (part.table[before] == part.table)
    if extinct.any():
        ledger.leave_out("the blank rows after a qx of 1", "nobody reaches those ages")
    return part.take(np.flatnonzero(~extinct))


def _is_last(part: Part) -> Flags:
    return np.diff(part.table, append=-1) != 0


def _same_age(part: Part) -> Flags:
    return (np.diff(part.age, append=-1) == 0) & ~_is_last(part)


def _without_spare_groups(part: Part, ledger: Ledger) -> Part:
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
        ledger.leave_out("some open age groups", "finer groups cover them")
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
    end = snapped(part.upper + part.slack * (inclusive >= exclusive))
    # Beside ranges, a bare age is one year, unless it is the last.
    single = np.isnan(end) & (count(ranged) > 1) & ~np.isnan(following)
    return np.where(single, part.age + 1, end)


def _has_survivors(part: Part) -> Flags:
    """Flag the rows whose own numbers show that some outlive the group."""
    absent = np.full(len(part.age), np.nan)
    qx, lx, dx, lived, total, ex = (
        part.values.get(n, absent) for n in ("qx", "lx", "dx", "Lx", "Tx", "ex")
    )
    # Some offices give the last age its own qx, but all the remaining years as its Lx.
    remaining = np.where(np.isnan(total), ex * lx, total)
    whole = (np.abs(lived / remaining - 1) < 0.02) & (lx >= 10)
    return np.where(np.isnan(qx), dx < 0.99 * lx, qx < 0.9999) & ~whole

"""Where the ages of a sheet are: under their heading, across the header, or known by their look."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import numpy as np

from premature_hier.tables.categories import Positions
from premature_hier.tables.labels.ages import is_total, is_unstated, parse_age, read_age
from premature_hier.tables.labels.glossary import Glossary
from premature_hier.tables.labels.headings import age_in, role_of
from premature_hier.tables.labels.numerals import is_missing, is_number
from premature_hier.tables.sources.cells import Cell, Sheet, cell_text
from premature_hier.vocabulary import mentions

HEAD = 300  # rows in which the header must be
_MOST_LABELS = 500
_AGE_STEPS = {0.5, 1, 4, 5, 10}


@dataclass(frozen=True)
class Axis:
    """What tells a row of data: its age, or in a series its year."""

    role: str
    rank: Callable[[Cell], float]  # a label's place on the axis; NaN if it has none
    needs_numbers: bool = True  # False if a row is data without any, as a death record is

    def holds(self, value: Cell) -> bool:
        return not np.isnan(self.rank(value))


@lru_cache(maxsize=4096)
def _lower_age(label: Cell) -> float:
    age = None if label == "" else read_age(label)
    return age.lower if age else np.nan


def _any_age(label: Cell) -> float:
    """Count coded ages too."""
    return 0.0 if is_number(label) or cell_text(label)[:1].isdecimal() else _lower_age(label)


AGES = Axis("age", _lower_age)
RECORDS = Axis("age", _any_age, needs_numbers=False)


@dataclass(frozen=True)
class Anchor:
    """The columns of the axis, one for each table side by side; or else the ages `across`."""

    row: int  # of the heading; -1 if there is none
    keys: list[int] = field(default_factory=list)
    across: list[int] = field(default_factory=list)


def find_anchor(sheet: Sheet, glossary: Glossary, axis: Axis) -> Anchor | None:
    """Look for the surest sign first."""
    headed = _headed(sheet, glossary, axis)
    if axis is not AGES:
        return headed
    if headed:
        return _spanned(sheet, headed) or headed
    head = sheet.filled[:HEAD]
    return (
        _across(sheet, head, sure=True)
        or _by_content(sheet, glossary)
        or _across(sheet, head, sure=False)
    )


def _headed(sheet: Sheet, glossary: Glossary, axis: Axis) -> Anchor | None:
    """Return the first heading of the axis that has its labels beneath it."""
    for column in range(len(sheet.columns)):
        if (said := glossary.told(f"#{column + 1}")) and said.role == axis.role:
            return Anchor(-1, [column])
    for index, position in enumerate(sheet.filled[:HEAD].tolist()):
        row = list(map(cell_text, sheet.row(position)))
        if not axis.needs_numbers and row.count("") >= max(len(row) - 1, 1):
            continue  # a title, since any word will do for a record's age
        merits = {
            # WONDER's code for "< 1 year" is 1, so a label comes before its code.
            column: (not glossary(text).named, text.lower() != axis.role, "code" in text.lower())
            for column, text in enumerate(row)
            if text
            and not is_number(text)
            and (told.role if (told := glossary.told(text)) else role_of(text)) == axis.role
            and not (column and row[column - 1].endswith(":"))  # as in "Rows:", "Age"
            and _has_labels(sheet, column, sheet.filled[index + 1 :], axis)
        }
        if merits:
            best = row[min(merits, key=merits.__getitem__)]
            return Anchor(position, [column for column in merits if row[column] == best])
    return None


def _has_labels(sheet: Sheet, column: int, below: Positions, axis: Axis) -> bool:
    """Look right below a heading; and further down, if a sorted file begins with its totals."""
    cells = sheet.column(column, below[:40])
    if cells and all(is_total(value) or is_unstated(value) for value in cells):
        cells = sheet.column(column, below[:: 1 + len(below) // 97])
    labels = sum(map(axis.holds, cells))
    return labels > 0 and labels + sum(map(is_total, cells)) >= min(2, len(cells))


def _spanned(sheet: Sheet, headed: Anchor) -> Anchor | None:
    """Find the ages in the row below their heading, if that spans their columns."""
    key, row = headed.keys[0], sheet.row(max(headed.row, 0))
    across = _across(sheet, sheet.filled[sheet.filled > headed.row][:1], sure=key == 0)
    if across and all(row[column] in ("", row[key]) for column in across.across[:3]):
        return across if key in across.across else None
    return None


def _across(sheet: Sheet, rows: Positions, *, sure: bool) -> Anchor | None:
    """Return the first of these rows that is one of ages, with numbers below them."""
    for position in rows.tolist():
        texts = list(map(cell_text, sheet.row(position)))
        if sum(len(text) < 4 or not is_number(text) for text in texts if text) < 2:
            continue
        labels = {c: label for c, text in enumerate(texts) if text and (label := age_in(text))}
        ages = {column: age for column, label in labels.items() if (age := parse_age(label))}
        if len(ages) < 2 or 2 * len(labels) < sum(map(bool, texts[min(ages) :])):
            continue
        starts = [age.lower for age in ages.values()]
        ranges = {age for age in ages.values() if age.upper > age.lower and not age.from_date}
        # A row of small numbers is no header, unless it counts upwards as ages do.
        rising = len(starts) > 2 and starts[0] == 0 and set(np.diff(starts)) <= {*range(1, 86)}
        long = len(starts) > 7 and _like_ages(starts) and starts[:8] == sorted(starts[:8])
        if len(ranges) > 1 or long or (rising and not sure):
            below = sheet.filled[sheet.filled > position][:5]
            if any(is_number(value) for column in ages for value in sheet.column(column, below)):
                return Anchor(position, across=list(labels))
    return None


def _by_content(sheet: Sheet, glossary: Glossary) -> Anchor | None:
    """Return the column that is most like one of ages, whatever its heading."""
    candidates = []
    for column in range(min(len(sheet.columns), 100)):
        cells = [cell for cell in sheet.column(column, sheet.filled[:5000]) if not is_missing(cell)]
        if len(set(cells)) > _MOST_LABELS:  # such as a list of causes, which is slow to try
            cells = cells[:HEAD]
        ages = list(filter(None, map(parse_age, set(cells))))
        ranges = sum(not np.isnan(age.upper) for age in ages)
        spelt = ranges > 1 and any(np.isinf(age.upper) for age in ages)
        if not (spelt or _like_ages([age.lower for age in ages])):
            continue
        first, *_, last = (index for index, cell in enumerate(cells) if parse_age(cell))
        between = cells[first:last]  # titles and notes may be any number
        if sum(bool(parse_age(c) or is_unstated(c) or is_total(c)) for c in between) < 0.6 * len(
            between
        ):
            continue
        heading = cell_text(cells[first - 1]) if first else ""
        # Ranks and row numbers also count upwards, but never with a dash or a plus.
        from_birth = min(age.lower for age in ages) == 0 and glossary(heading).role != "ignore"
        if (ranges or from_birth) and not mentions("age_of_another", heading):
            candidates.append((-min(ranges, 2), len(ages), column))
    return Anchor(-1, [min(candidates)[2]]) if candidates else None


def _like_ages(starts: list[float]) -> bool:
    steps = [after - before for before, after in pairwise(sorted(set(starts)))]
    return len(steps) >= 4 and sum(step in _AGE_STEPS for step in steps) >= 0.8 * len(steps)

"""Where the ages of a sheet are: under their heading, across the header, or known by their look."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import numpy as np

from premature_hier.tables.labels.ages import is_total, is_unstated, parse_age, read_age
from premature_hier.tables.labels.glossary import Glossary
from premature_hier.tables.labels.headings import meaning, words
from premature_hier.tables.labels.numerals import is_missing, is_number
from premature_hier.tables.labels.vocabulary import OTHERS_AGES
from premature_hier.tables.layout.grid import Grid, GridColumn
from premature_hier.tables.sources.cells import Cell, cell_text
from premature_hier.tables.stack import Rows

HEAD = 300  # rows in which the header must be
_AGE_STEPS = {0.5, 1, 4, 5, 10}


@dataclass(frozen=True)
class Axis:
    """What tells a row of data: its age, or in a series its year."""

    role: str
    rank: Callable[[Cell], float]  # a label's place on the axis; NaN if it has none
    needs_numbers: bool = True

    def holds(self, value: Cell) -> bool:
        return not np.isnan(self.rank(value))


@lru_cache(maxsize=4096)
def _lower_age(label: Cell) -> float:
    age = None if label == "" else read_age(label)
    return age.lower if age else np.nan


def _any_age(label: Cell) -> float:
    """Count coded ages too."""
    return (
        0.0
        if label != "" and (is_number(label) or cell_text(label)[0].isdecimal())
        else _lower_age(label)
    )


AGES = Axis("age", _lower_age)
RECORDS = Axis("age", _any_age, needs_numbers=False)


@dataclass(frozen=True)
class Anchor:
    """The columns of the axis, one for each table side by side; or else the ages `across`."""

    row: int  # of the heading; -1 if there is none
    keys: list[int] = field(default_factory=list)
    across: list[int] = field(default_factory=list)


def find_anchor(grid: Grid, glossary: Glossary, axis: Axis) -> Anchor | None:
    """Look for the surest sign first."""
    found = _headed(grid, glossary, axis)
    if found or axis is not AGES:
        return found
    return _across(grid, sure=True) or _by_content(grid, glossary) or _across(grid, sure=False)


def _headed(grid: Grid, glossary: Glossary, axis: Axis) -> Anchor | None:
    """Return the first heading of the axis that has its labels beneath it."""
    numbered = (glossary.told(f"#{column + 1}") for column in range(len(grid.columns)))
    if told := [column for column, said in enumerate(numbered) if said and said.role == axis.role]:
        return Anchor(-1, told[:1])
    for index, position in enumerate(grid.filled[:HEAD].tolist()):
        row, below = grid.row(position), grid.filled[index + 1 :]
        merits = {}
        for column, text in enumerate(row):
            if is_number(text) or glossary(str(text)).role != axis.role:
                continue
            # "Axis:" and "Age" are a remark on the table, and no heading.
            if _has_labels(grid.columns[column], below, axis) and not str(
                row[column - 1] if column else ""
            ).endswith(":"):
                # WONDER's code for "< 1 year" is 1, so a label comes before its code.
                name = str(text).lower()
                merits[column] = not glossary(str(text)).named, name != axis.role, "code" in name
        if merits and (axis.needs_numbers or len(row) == 1 or row.count("") < len(row) - 1):
            best = min(merits, key=merits.__getitem__)
            return Anchor(position, [column for column in merits if row[column] == row[best]])
    return None


def _has_labels(column: GridColumn, below: Rows, axis: Axis) -> bool:
    """Look right below a heading; and further down, if a sorted file begins with its totals."""
    cells = column.cells(below[:40])
    if cells and all(is_total(value) or is_unstated(value) for value in cells):
        cells = column.cells(below[:: 1 + len(below) // 97])
    held = sum(map(axis.holds, cells))
    return held > 0 and held + sum(map(is_total, cells)) >= min(2, len(cells))


def _across(grid: Grid, *, sure: bool) -> Anchor | None:
    for index, position in enumerate(grid.filled[:HEAD].tolist()):
        texts = [cell_text(value) for value in grid.row(position)]
        if sum(len(text) < 4 or not is_number(text) for text in texts if text) < 2:
            continue
        labels = {c: age for c, text in enumerate(texts) if text and (age := meaning(text).age)}
        ages = {column: own for column, label in labels.items() if (own := parse_age(label))}
        starts = [age.lower for age in ages.values()]
        spelled = {age for age in ages.values() if age.upper > age.lower and not age.from_date}
        if len(ages) < 2 or 2 * len(labels) < sum(map(bool, texts[min(ages) :])):
            continue
        # A row of small numbers is no header, unless it counts upwards from birth.
        rising = len(starts) > 2 and starts[0] == 0 and set(np.diff(starts)) <= {*range(1, 86)}
        long = len(starts) > 7 and _like_ages(starts) and starts[:8] == sorted(starts[:8])
        if len(spelled) > 1 or long or (rising and not sure):
            below = [grid.row(lower) for lower in grid.filled[index + 1 : index + 6].tolist()]
            if any(row[c] != "" and is_number(row[c]) for row in below for c in ages):
                return Anchor(position, across=list(ages))
    return None


def _like_ages(starts: list[float]) -> bool:
    steps = [after - before for before, after in pairwise(sorted(set(starts)))]
    return len(steps) >= 4 and sum(step in _AGE_STEPS for step in steps) >= 0.8 * len(steps)


def _by_content(grid: Grid, glossary: Glossary) -> Anchor | None:
    candidates = []
    for position, column in enumerate(grid.columns[:100]):
        cells = [value for value in column.cells(grid.filled[:5000]) if not is_missing(value)]
        parsed = {value: parse_age(value) for value in cells}
        ages = [age for age in parsed.values() if age]
        labels = sum(bool(parsed[value] or is_unstated(value)) for value in cells)
        if labels < 0.6 * len(cells) or not _like_ages([age.lower for age in ages]):
            continue
        above = cells[: next(n for n, value in enumerate(cells) if parsed[value])]
        spelled = sum(not np.isnan(age.upper) for age in ages)
        # Ranks and row numbers also count upwards, but never with a dash or a plus.
        numbered = any(glossary(cell_text(value)).role == "ignore" for value in above[-1:])
        if any(re.search(rf"\b({OTHERS_AGES})\b", words(cell_text(value))) for value in above[-1:]):
            continue
        if spelled or (min(age.lower for age in ages) == 0 and not numbered):
            candidates.append((-min(spelled, 2), len(ages), position))
    return Anchor(-1, [min(candidates)[2]]) if candidates else None

"""Telling the header, the section labels and the titles above some data apart."""

from dataclasses import dataclass, field

from premature_hier.tables.labels.glossary import Glossary
from premature_hier.tables.labels.headings import meaning
from premature_hier.tables.labels.numerals import is_missing, is_number
from premature_hier.tables.layout.anchors import Anchor, Axis
from premature_hier.tables.layout.grid import Grid
from premature_hier.tables.sources.cells import Cell, as_line, cell_text
from premature_hier.tables.stack import Rows


@dataclass
class Above:
    """The text above some data."""

    header: list[int] = field(default_factory=list)  # positions of its rows
    rest: list[int] = field(default_factory=list)
    sections: list[str] = field(default_factory=list)  # the nearest first
    titles: list[str] = field(default_factory=list)


def read_above(
    grid: Grid,
    lines: list[int],
    data: Rows,
    anchor: Anchor,
    axis: Axis,
    glossary: Glossary,
    *,
    first: bool,
    commas: bool,
) -> Above:
    """Walk up from the data through the `lines` of text, until the titles begin.

    In a file with `commas` between its cells, a title may have been cut into cells too.
    """
    key = anchor.keys[0] if anchor.keys else None
    values = set(anchor.across) or {
        position
        for position, column in enumerate(grid.columns)
        if position != key
        and any(v != "" and (is_number(v) or is_missing(v)) for v in column.cells(data[:20]))
    }
    found, left = Above(), list(lines)
    anchored = False  # the heading of the ages has been passed

    def names_axis(position: int) -> bool:
        row = grid.row(position)
        return position == anchor.row or (
            key is not None and glossary(cell_text(row[key])).role == axis.role
        )

    while left:
        row = grid.row(left[-1])
        filled = {c: cell_text(value) for c, value in enumerate(row) if value != ""}
        over = [column for column in filled if column in values]
        # The heading of the ages may begin further up.
        wrapped = any(names_axis(p) and grid.row(p).count("") < len(row) - 1 for p in left[-5:-1])
        full = first and not commas and 2 * len(over) > max(len(values), 2)
        if key is not None and is_sex_row(row, key, totals=True):
            found.sections.append(filled[key])
        elif names_axis(left[-1]) and (
            len(filled) == 1 or not anchored or len(filled.get(key or 0, "")) < 30
        ):
            found.header.insert(0, left[-1])
            anchored = True
        elif len(filled) == 1:
            ((column, text),) = filled.items()
            unit = (glossary(text).unit or len(values) == 1) and not found.header
            if over and (unit or wrapped):
                found.header.insert(0, left[-1])
            elif len(text.split()) <= 5 and (not found.header or column > 0):
                found.sections.append(text.lstrip("# "))
            else:
                break
        elif over and (
            wrapped or full or _heads_columns(filled, over, glossary, found, anchored, first)
        ):
            found.header.insert(0, left[-1])
        elif not found.header and not over and (len(as_line(row)) < 40 or key is None):
            found.sections.append(as_line(row))
        else:
            break
        left.pop()
    found.rest = [
        position
        for position in lines
        if position not in found.header
        and not is_sex_row(grid.row(position), key or 0, totals=True)
    ]
    found.titles = [as_line(grid.row(position)) for position in left]
    # A few words over the first column of numbers belong to the header, even behind a stray line.
    for position, line in zip(left[1:], found.titles[1:], strict=True):
        if key == 0 and grid.row(position)[1:2] == [line] and len(line.split()) <= 4:
            found.sections.append(line)
    return found


def is_sex_row(row: list[Cell], key: int, *, totals: bool = False) -> bool:
    """Tell whether a row has a sex in place of an age, and then numbers that are no years."""
    said = meaning(cell_text(row[key]))
    numbers = [cell_text(value) for value in row[key + 1 :] if value != "" and is_number(value)]
    return bool(said.sex or (totals and said.total)) and not all(meaning(n).period for n in numbers)


def _heads_columns(
    filled: dict[int, str],
    over: list[int],
    glossary: Glossary,
    found: Above,
    anchored: bool,
    first: bool,
) -> bool:
    """Tell a row of headings from a title or note that a delimiter has cut into cells."""
    known = sum(glossary(filled[column]).known for column in over)
    if not found.header:
        return first or known > 0 or 0 not in filled
    if 0 not in filled:
        return True
    stub = filled[0] if 0 not in over else ""
    if stub.endswith(":"):
        return False
    if glossary(stub).role or (not anchored and len(stub) < 30 and known):
        return len(over) > 1
    said = [glossary(text) for text in filled.values()]
    alike = max(sum(bool(getattr(m, key)) for m in said) for key in ("sex", "period", "measure"))
    spaced = max(filled) >= len(filled) + 1 and 2 * known > len(over)  # no sentence has gaps
    return (known == len(over) or spaced) and alike > 1

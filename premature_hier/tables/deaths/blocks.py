"""Finding the table of deaths in a sheet.

The general layout drops rows of totals and of unstated age, and knows no ages like "d85p". So a
table with one row of headings is cut out here, whole, and only the other layouts go to it.
"""

from collections.abc import Callable
from itertools import zip_longest

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.tables.block import Block, Column, NoTableError
from premature_hier.tables.deaths.words import ages_across
from premature_hier.tables.labels.ages import is_total, is_unstated, parse_age
from premature_hier.tables.labels.headings import Glossary
from premature_hier.tables.labels.numerals import is_number
from premature_hier.tables.quick import blocks_of
from premature_hier.tables.sources.containers import Cell, Sheet, cell, cell_text
from premature_hier.tables.stack import Flags

ACROSS = -1  # the age column of a block whose ages run across its header
_HEAD = 300  # rows in which the header must be
_LONG = 100_000  # characters; longer text in aligned columns is HMD's, and has a quicker way

Row = tuple[int, list[Cell]]


def death_blocks(sheet: Sheet, glossary: Glossary) -> list[Block]:
    """Return a sheet's blocks."""
    block = None
    if sheet.frame is not None:
        block = _frame_block(sheet, sheet.frame, glossary)
    elif sheet.delimiter != " " or len(sheet.text or "") < _LONG:
        block = _plain_block(sheet, glossary)
    return [block] if block else blocks_of(sheet, glossary)


def is_subtotal(block: Block) -> Flags:
    """Flag the rows marked Total in WONDER's notes, or marked so anywhere and without an age."""

    def holding(position: int, test: Callable[[Cell], bool]) -> Flags:
        column = block.columns[position]
        return np.array([test(value) for value in column.distinct])[column.codes]

    marked = np.zeros(len(block.rows), dtype=bool)
    if block.age_column != ACROSS and "" in block.columns[block.age_column].distinct:
        for position, column in enumerate(block.columns):
            if not column.numeric:
                marked |= holding(position, is_total)
        marked &= holding(block.age_column, lambda value: value == "")
    if block.header and "Notes" in block.header[-1]:
        marked |= holding(block.header[-1].index("Notes"), lambda value: value == "Total")
    return marked


def _age_column(header: list[str], glossary: Glossary) -> int | None:
    if "metric_id" in header and not {"metric_name", "metric"} & set(header):
        raise NoTableError(
            "An IHME download with IDs alone does not say what its ages and numbers are. Download "
            "it again with names."
        )
    said = [glossary.told(f"#{n}") or glossary(text) for n, text in enumerate(header, 1)]
    # WONDER's code for "< 1 year" is 1, so a label comes before its code.
    ages = [
        (not each.named, text != "age", "code" in text.lower(), column)
        for column, (text, each) in enumerate(zip(header, said, strict=True))
        if each.role == "age"
    ]
    if ages_across(header) and not any(each.named and each.role == "age" for each in said):
        return ACROSS
    return min(ages)[-1] if ages else None


def _frame_block(sheet: Sheet, frame: pd.DataFrame, glossary: Glossary) -> Block | None:
    if frame.empty or frame.columns.nlevels > 1:
        return None
    frame = frame.reset_index([n for n in frame.index.names if n is not None and n not in frame])
    header = [cell_text(cell(name)) for name in frame.columns]
    age = _age_column(header, glossary)
    if age is None or isinstance(frame.columns, pd.RangeIndex):
        return None
    columns = [Column(frame.iloc[:, position]) for position in range(len(header))]
    return Block(sheet, [header], columns, np.arange(1, len(frame) + 1), age)


def _plain_block(sheet: Sheet, glossary: Glossary) -> Block | None:
    rows = [(n, row) for n, row in enumerate(sheet.rows, 1) if row.count("") < len(row)]
    for position, (_, cells) in enumerate(rows[:_HEAD]):
        header = [cell_text(value) for value in cells]
        if _filled(cells) > 1 and (age := _age_column(header, glossary)) is not None:
            above, below = rows[:position], rows[position + 1 :]
            break
    else:
        return None
    over = dict(above).get(rows[position][0] - 1, [])
    spanned = sum(glossary(cell_text(value)).known for value in over) > 1
    repeated = age != ACROSS and header.count(header[age]) > 1
    end = next((k for k, (_, row) in enumerate(below) if row[0] == "---"), len(below))
    while end and not _is_data(below[end - 1][1], age):
        end -= 1
    data = [(number, row) for number, row in below[:end] if row != cells]
    if spanned or repeated or not data or not all(_is_data(row, age) for _, row in data):
        return None
    _check_lengths(sheet, data, len(header), ended=end < len(below))
    columns = list(zip_longest(header, *(row for _, row in data), fillvalue=""))[: len(header)]
    return Block(
        sheet,
        [header],
        [Column(list(column[1:])) for column in columns],
        np.array([number for number, _ in data]),
        age,
        titles=[_line(row) for _, row in above],
        footnotes=[_line(row) for _, row in below[end:]],
    )


def _filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def _line(row: list[Cell]) -> str:
    return ", ".join(cell_text(value) for value in row if value != "").lstrip("# ")


def _is_data(row: list[Cell], age: int) -> bool:
    label = row[age] if 0 <= age < len(row) else ""
    if label != "" and (parse_age(label) or is_unstated(label)):
        return True
    if _filled(row) < 2:
        return False
    # Text with a year in it may be a note that the delimiter has cut up.
    numbers = [value for value in row[-4:] if value != "" and is_number(value)]
    full = 2 * _filled(row) > len(row) > age and len(cell_text(row[0])) < 80
    noted = str(row[0]).lower().startswith(("#", "source", "note"))
    labelled = row[0] == "Total" or is_total(label)
    return labelled or (full and not noted and (bool(numbers) or _filled(row) > 6))


def _check_lengths(sheet: Sheet, data: list[Row], width: int, *, ended: bool) -> None:
    """Refuse rows whose cells have slipped sideways, and a last row that was cut off."""
    for number, row in data:
        if len(row) > width and _filled(row[width:]):
            raise InputError(
                f"{sheet.where}, row {number} has {len(row)} cells, not {width}. A name or number "
                "with the delimiter in it needs quotes."
            )
    number, last = data[-1]
    if sheet.text and not (ended or sheet.text.endswith("\n")) and len(last) < len(data[0][1]):
        raise InputError(
            f"{sheet.where}, row {number} has {len(last)} cells, not {width}. Download the file "
            "again if it was cut short."
        )

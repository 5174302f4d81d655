"""A block: a rectangle of data under its headings, and its columns as texts and as numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.tables.categories import Positions, codes_and_values, mapped, trimmed, where
from premature_hier.tables.frames import Flags, Floats
from premature_hier.tables.labels import numerals
from premature_hier.tables.labels.headings import NUMBERS
from premature_hier.tables.layout import Use, layout_advice
from premature_hier.tables.sources.cells import Cell, Cells, Origin, Sheet, as_cells, cell_text

_OF_TABLES = ("lx", "dx", "Lx", "Tx", "Sx")


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of data and their header. It has no titles or notes: only a guess may use those."""

    origin: Origin
    header: list[list[str]]  # top first, each row as long as `columns`
    columns: list[Cells]
    row_numbers: Positions  # as messages give them
    indents: Mapping[str, int]
    is_text: bool

    @classmethod
    def cut(cls, sheet: Sheet, header_rows: Sequence[int], rows: Positions, columns: range) -> Self:
        origin = Origin(sheet.file, sheet.name, sheet.swept, sheet.in_memory)
        header = [[cell_text(sheet.row(row)[c]) for c in columns] for row in header_rows]
        cells, numbers = sheet.cut(rows, columns), (rows + sheet.first_row).astype(np.int32)
        return cls(origin, header, cells, numbers, sheet.indents, bool(sheet.delimiter))

    def take(self, rows: Flags) -> Self:
        kept = [c[rows] if isinstance(c, np.ndarray) else trimmed(c, rows) for c in self.columns]
        return replace(self, columns=kept, row_numbers=self.row_numbers[rows])

    def headings(self, column: int) -> list[str]:
        return [row[column] for row in self.header if row[column]]

    def full_heading(self, column: int) -> str:
        return " ".join(" ".join(self.headings(column)).split())

    def heading(self, column: int) -> str:
        """Name a column in a message, as `columns=` accepts it."""
        *upper, last = self.headings(column) or [""]
        plain = last and self._uses_of[last] == 1 + upper.count(last) and "=" not in last
        return " ".join(last.split()) if plain else f"#{column + 1}"

    @cached_property
    def _uses_of(self) -> Counter[str]:
        return Counter(text for row in self.header for text in row)

    def place(self, position: int, column: int | None = None) -> str:
        """Name a row, or a cell, in a message."""
        row = f"{self.origin.where}, row {self.row_numbers[position]}"
        return row if column is None else f"{row}, column {self.heading(column)!r}"

    def texts(self, column: int) -> list[str]:
        """Return a column's different texts, without the cells that are typed as numbers."""
        if isinstance(cells := self.columns[column], np.ndarray):
            return []
        return [text for text in codes_and_values(cells)[1] if type(text) is str]

    def is_empty(self, column: int) -> bool:
        if isinstance(cells := self.columns[column], np.ndarray):
            return bool(np.isnan(cells).all())
        return all(map(numerals.is_missing, codes_and_values(cells)[1]))


def text_of(block: Block, column: int, fill_down: bool = True) -> pd.Categorical:
    """Return a column's cells as text. A label written once, for the rows below, is repeated."""
    texts = mapped(as_cells(block.columns[column]), plain_label)
    if not (fill_down and "" in codes_and_values(texts)[1]):
        return texts
    blank = where(texts, "".__eq__)
    if blank[0] or blank.mean() < 0.5 or (~blank[1:] & ~blank[:-1]).any():
        return texts
    return trimmed(texts, np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank)))))


@lru_cache(maxsize=4096)
def plain_label(value: Cell) -> str:
    # Our own CSV files guard text that looks like a formula with an apostrophe.
    return unicodedata.normalize("NFC", re.sub(r"^'(?=[-=+@])", "", cell_text(value)))


def numbers_of(column: Cells, mark: str | None) -> tuple[Floats, Positions]:
    """Return a column's numbers, NaN where missing or withheld, and the rows that hold none."""
    if isinstance(column, np.ndarray):
        return column, np.arange(0)
    codes, cells = codes_and_values(column)
    numbers = _parsed(cells, mark or ".")
    bad = np.array([number is None for number in numbers])
    return np.array(numbers, dtype=float)[codes], np.flatnonzero(bad[codes] if bad.any() else [])


def _parsed(cells: list[Cell], mark: str) -> list[float | None]:
    if re.fullmatch(rf"[0-9{mark}|]*", "|".join(text for text in cells if type(text) is str)):
        with suppress(ValueError):  # plain digits, which are far quicker
            return [float(c.replace(",", ".") or "nan") if isinstance(c, str) else c for c in cells]
    return [np.nan if numerals.is_withheld(c) else numerals.to_number(c, mark) for c in cells]


def decimal_marks_of(block: Block, uses: Mapping[int, Use], *, counts: bool) -> dict[int, str]:
    """Return the decimal mark of each column of numbers. One without proof follows the rest.

    `counts` says that unnamed numbers are expected to be deaths or people.
    """
    counted = (*_OF_TABLES, "deaths", "exposure", *(["value"] if counts else []))
    marks, doubtful = {}, {}
    for position, use in uses.items():
        if use.holds not in (*NUMBERS, "Sx", "value"):
            continue
        texts = block.texts(position)
        texts = texts[:: 1 + len(texts) // 5000]
        proven, unproven = numerals.decimal_marks(texts), numerals.doubtful_mark(texts)
        mark = use.decimal or ("." if _has_parsed_fractions(block, position) else None)
        if not mark and use.holds in ("ex", "ax") and not proven:
            mark = unproven
        if not mark and (proven or unproven):
            mark = numerals.decimal_mark([*texts], set(), counts=use.holds in counted)
        if mark:
            marks[position] = mark
        elif unproven:
            doubtful[position] = unproven
    settled = set(marks.values())
    for position, mark in doubtful.items():
        holds = uses[position].holds
        if len(settled) == 1:
            (marks[position],) = settled
        elif holds in _OF_TABLES or (holds in counted and mark == ","):
            marks[position] = "," if mark == "." else "."
        elif holds in counted:
            raise InputError(
                f"{block.origin.where}: the points in {block.heading(position)!r} may mark "
                "thousands or decimals. Delete them if they mark thousands, or give the "
                f"`decimal`. {layout_advice()}"
            )
        else:
            marks[position] = mark
    return marks


def _has_parsed_fractions(block: Block, position: int) -> bool:
    """Tell whether the text had a decimal point in the cells that pandas made numbers of."""
    cells = np.asarray(block.columns[position][:200]).tolist() if block.is_text else []
    return any(type(cell) is float and cell % 1 > 0 for cell in cells)

"""A sheet of cells: one text file, one sheet of a workbook, or one DataFrame."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.tables.categories import (
    Positions,
    categorical,
    codes_and_values,
    trimmed,
    where,
)
from premature_hier.tables.frames import Flags, Floats

Cell = str | float  # a blank is ""
Cells: TypeAlias = pd.Categorical | Floats  # a column of a block

MAX_COLUMNS = 16_384  # as in a spreadsheet
MAX_CELLS = 30_000_000  # of a workbook's sheet, or of text that is no regular table

TEXTS = {".csv", ".tsv", ".tab", ".txt", ".dat", ".prn"}
SUFFIXES = {*TEXTS, ".gz", ".bz2", ".xz", ".zip", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
SUFFIXES |= {".parquet", ".pq", ".dta", ".rds", ".rda", ".rdata"}

_ENDINGS = re.compile(f"(?i)(?<=.)({'|'.join(map(re.escape, SUFFIXES))})+$")
_STAND_IN = 1234.5678  # a number that is neither an age nor a year


def cell(value: object) -> Cell:
    """Return a spreadsheet's or a frame's value as a number or stripped text."""
    if isinstance(value, str):
        return str(value).strip()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return value.isoformat()[:10] if isinstance(value, dt.date) else str(value)


def cell_text(value: Cell) -> str:
    """Return a cell as a person would type it: 2010, not 2010.0."""
    return value if isinstance(value, str) else f"{value:.15g}"


def as_line(row: Sequence[Cell]) -> str:
    """Return a row of cells as running text."""
    return ", ".join(cell_text(value) for value in row if value != "").lstrip("# ")


def as_cells(column: Cells) -> pd.Categorical:
    """Return a column of `Sheet.cut` as categories, even if it is one of floats."""
    if isinstance(column, pd.Categorical):
        return column
    codes, numbers = pd.factorize(column, use_na_sentinel=False)
    return categorical([cell(number) for number in numbers.tolist()], codes)


def where_text(column: Cells, test: Callable[[str], object], *, numbers: bool = False) -> Flags:
    """Flag the cells whose text is not blank and passes the test; with `numbers`, those too."""
    if isinstance(column, np.ndarray):
        return ~np.isnan(column) & numbers
    return where(column, lambda value: value and test(value) if type(value) is str else numbers)


def check_extent(rows: int, columns: int, place: str) -> None:
    """Refuse cells that reach too far, before memory is set aside for them."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{place} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Check that its "
            "rows are on lines of their own, or give the table with a row for each number."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{place} has over {MAX_CELLS:,} cells, reaching to row {rows:,} and column "
            f"{columns:,}. Delete any stray cell far from the table, or save the table as CSV."
        )


@dataclass(frozen=True)
class Origin:
    """Where some cells come from."""

    file: str  # as shown in messages
    name: str | None = None  # of a workbook's sheet
    swept: bool = False  # found in a folder or archive, not named by the user
    in_memory: bool = False  # the user's own DataFrame, whose labels are meant as they stand

    @property
    def where(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {self.name!r}"

    @property
    def file_name(self) -> str:
        return re.split(r"[/\\]", self.file)[-1]

    @property
    def stem(self) -> str:
        """The file's name without folders or suffixes; empty for the user's frame."""
        return "" if self.in_memory else _ENDINGS.sub("", self.file_name)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet(Origin):
    """A rectangle of cells, whose rows and columns go by their position, from 0.

    Each of the `columns` is categorical. Measurements would make too many categories, so a column
    of them is kept in `numbers`, and shows one stand-in. `row` and `cut` give the real numbers.
    """

    columns: list[pd.Categorical]
    numbers: dict[int, Floats]
    indents: dict[str, int]  # of the texts that begin with spaces
    first_row: int = 1  # the number that messages give it
    # Of text only:
    lengths: Positions | None = None  # how many cells each row was written with
    delimiter: str | None = None  # " " stands for any run of spaces
    code_page: str | None = None  # if it is not Unicode
    cut_short: bool = False  # the last line has no end
    _rows: dict[int, list[Cell]] = field(default_factory=dict, init=False)
    _last_cut: list[Any] = field(default_factory=lambda: [None, {}], init=False)

    @classmethod
    def of(cls, origin: Origin, columns: Iterable[Sequence[Any]], **more: Any) -> "Sheet":
        """Make a sheet of columns, each given as its pieces from top to bottom."""
        cells, numbers, indents = [], {}, dict[str, int]()
        for position, pieces in enumerate(columns):
            values, codes, measured = _joined(pieces)
            cells.append(categorical([cell(value) for value in values], codes))
            if measured is not None:
                numbers[position] = measured
            indents |= _indents(values)
        return cls(**vars(origin), columns=cells, numbers=numbers, indents=indents, **more)

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @cached_property
    def filled(self) -> Positions:
        """The rows that are not blank."""
        flags = np.zeros(self.height, dtype=bool)
        for column in self.columns:
            flags |= where(column, lambda value: value != "")
        return np.flatnonzero(flags)

    def row(self, position: int) -> list[Cell]:
        if position not in self._rows:
            start = position - position % 128  # rows are asked for with their neighbours
            columns = (self.column(c, slice(start, start + 128)) for c in range(len(self.columns)))
            self._rows.update(enumerate(map(list, zip(*columns, strict=True)), start))
        return self._rows.get(position, [])

    def column(self, position: int, rows: Positions | slice) -> list[Cell]:
        """Return a few cells of a column."""
        column = self.columns[position]
        cells = column.categories.values[column.codes[rows]]
        if (numbers := self.numbers.get(position)) is not None:
            cells = np.where(np.isnan(numbers[rows]), cells, numbers[rows])
        return cells.tolist()

    def cut(self, rows: Positions, columns: range) -> list[Cells]:
        """Return the columns of a block. Each is of categories or of floats."""
        unbroken = rows[-1] - rows[0] == len(rows) - 1
        chosen = slice(rows[0], rows[-1] + 1) if unbroken else rows
        if self._last_cut[0] is not rows:  # a block is cut to be guessed, and again to be read
            self._last_cut[:] = rows, {}
        known = self._last_cut[1]
        known |= {column: self._cut(column, chosen) for column in columns if column not in known}
        return [known[column] for column in columns]

    def _cut(self, position: int, rows: Positions | slice) -> Cells:
        if position not in self.numbers:
            return trimmed(self.columns[position], rows)
        if not (shown := np.isnan(numbers := self.numbers[position][rows])).any():
            return numbers
        codes, values = codes_and_values(self.columns[position])
        codes = codes[rows]
        if not np.array([type(v) is str and v != "" for v in values])[codes[shown]].any():
            floats = np.array([np.nan if type(value) is str else value for value in values])
            return np.where(shown, floats[codes], numbers)
        places, measured = pd.factorize(numbers)
        every = np.array([*values, *measured.tolist()], dtype=object)
        codes, used = pd.factorize(np.where(places < 0, codes, places + len(values)))
        return categorical(every[used].tolist(), codes)


def _joined(pieces: Sequence[Any]) -> tuple[list[Any], Positions, Floats | None]:
    """Return a column's values, each row's place among them, and the numbers with a stand-in."""
    if len(pieces) == 1:
        return _piece(pieces[0])
    values: list[Any] = []
    codes, numbers = [], []
    for distinct, places, measured in map(_piece, pieces):
        values += distinct
        known = np.arange(len(values) - len(distinct), len(values))
        codes.append(known.astype(np.min_scalar_type(len(values))).take(places))
        numbers.append(measured)
    if all(measured is None for measured in numbers):
        return values, np.concatenate(codes), None
    padded = [
        np.full(len(c), np.nan) if n is None else n for n, c in zip(numbers, codes, strict=True)
    ]
    return values, np.concatenate(codes), np.concatenate(padded)


def _piece(piece: Any) -> tuple[list[Any], Positions, Floats | None]:
    """Do the same for one piece: a tuple of cells, or a column of pandas'."""
    if isinstance(piece, tuple):  # mostly too short for pandas to be quick
        known: dict[Any, int] = {}
        places = np.array([known.setdefault(value, len(known)) for value in piece], dtype=np.int32)
        values = list(known)
    elif isinstance(piece.dtype, pd.CategoricalDtype):
        places, values = codes_and_values(piece)
        return values, places, None
    elif piece.dtype.kind in "iuf" and _are_measured(numbers := piece.astype(float).to_numpy()):
        return [_STAND_IN, ""], np.isnan(numbers).view(np.int8), numbers
    else:
        try:
            places, index = pd.factorize(piece, use_na_sentinel=False)
        except TypeError:  # cells that hold lists
            places, index = pd.factorize(piece.map(str))
        values = index.tolist()
    # A workbook's column has its numbers among texts, and perhaps under a year.
    numbers = np.array([v if type(v) in (int, float) else np.nan for v in values], float)
    if not _are_measured(numbers):
        return values, places, None
    hidden = _is_no_label(numbers)
    shown = np.where(hidden, 0, np.cumsum(~hidden))[places]
    labels = compress(values, (~hidden).tolist())
    return [_STAND_IN, *labels], shown, np.where(hidden, numbers, np.nan)[places]


def _is_no_label(numbers: Floats) -> Flags:
    """Flag the numbers that can be neither an age nor a year."""
    fractions = 2 * numbers > np.floor(2 * numbers)
    return fractions | (numbers > 2200) | ((numbers > 150) & (numbers < 1500))


def _are_measured(numbers: Floats) -> bool:
    some = numbers[:: 1 + len(numbers) // 300]
    return len(some) > 30 and len(set(some[_is_no_label(some)].tolist())) > 30


def _indents(values: list[Any]) -> dict[str, int]:
    """Return each text's least indent, since a space that only some rows have is a slip."""
    indented = [value for value in values if type(value) is str and value[:1].isspace()]
    flush = set(values) if indented else set()
    depths = sorted((len(text) - len(text.lstrip()), text.strip()) for text in indented)
    return {text: depth for depth, text in reversed(depths) if text not in flush}

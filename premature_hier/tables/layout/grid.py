"""Cells, held column by column.

Each distinct text is kept once, so whatever is asked of it is worked out once. That, and no loop
over the rows, is what makes a long file quick to read.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, zip_longest

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from premature_hier.tables.labels.numerals import is_missing, is_number
from premature_hier.tables.sources.cells import Cell, cell
from premature_hier.tables.stack import Flags, Floats, Rows


def _small(codes: ArrayLike) -> Rows:
    """Return codes in the type that takes least memory."""
    codes = np.asarray(codes, dtype=np.int32)
    return codes.astype(np.int16) if codes.max(initial=0) < 2**15 else codes


def looked_up(values: np.ndarray, codes: Rows) -> np.ndarray:
    """Return `values[codes]`, at once if the values are all the same."""
    same = len(set(values.tolist())) == 1
    return np.full(len(codes), values[0]) if same else values.take(codes)


@dataclass(frozen=True, eq=False)
class GridColumn:
    """Each row's place in `texts`. Where a cell is one of the `numbers`, its text is blank."""

    texts: list[str]
    text_codes: Rows
    numbers: Floats | None = None

    @classmethod
    def of_cells(cls, cells: Sequence[Cell]) -> "GridColumn":
        seen: dict[str, int] = {}
        codes = [seen.setdefault(v if type(v) is str else "", len(seen)) for v in cells]
        counted = "" in seen and any(type(value) is not str for value in cells)
        numbers = np.array([np.nan if type(v) is str else v for v in cells]) if counted else None
        return cls(list(seen), _small(codes), numbers)

    @classmethod
    def of_series(cls, values: pd.Series) -> "GridColumn":
        if values.dtype.kind in "iuf":
            plain = isinstance(values.dtype, np.dtype)
            numbers = np.asarray(
                values if plain else values.to_numpy(float, na_value=np.nan), float
            )
            return cls([""], np.zeros(len(values), dtype=np.int8), numbers)
        if isinstance(values.dtype, pd.CategoricalDtype):  # whose code for a blank is -1
            names = [*map(cell, values.cat.categories.tolist()), ""]
            return cls.of_cells(names).take(values.cat.codes.to_numpy())
        try:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
        except TypeError:  # cells that hold lists
            codes, distinct = pd.factorize(values.map(str))
        return cls.of_cells([cell(value) for value in distinct.tolist()]).take(codes)

    @classmethod
    def stacked(cls, *columns: "GridColumn") -> "GridColumn":
        seen: dict[str, int] = {}
        places = [_small([seen.setdefault(t, len(seen)) for t in c.texts]) for c in columns]
        codes = [looked_up(own, c.text_codes) for own, c in zip(places, columns, strict=True)]
        numbers = None
        if any(c.numbers is not None for c in columns):
            numbers = np.concatenate(
                [np.full(len(c), np.nan) if c.numbers is None else c.numbers for c in columns]
            )
        return cls(list(seen), np.concatenate(codes), numbers)

    def __len__(self) -> int:
        return len(self.text_codes)

    def take(self, rows: Rows | slice) -> "GridColumn":
        """Return these rows, with only the texts that they hold."""
        codes, numbers = self.text_codes[rows], None if self.numbers is None else self.numbers[rows]
        numbers = None if numbers is None or np.isnan(numbers).all() else numbers
        if len(codes) and codes.min() == codes.max():
            return GridColumn([self.texts[codes[0]]], np.zeros(len(codes), dtype=np.int8), numbers)
        used = np.zeros(len(self.texts), dtype=bool)
        used[codes] = True
        if not used.all():
            codes = _small(np.cumsum(used) - 1).take(codes)
        return GridColumn(list(compress(self.texts, used.tolist())), codes, numbers)

    def cells(self, rows: Rows | slice) -> list[Cell]:
        texts: list[Cell] = [self.texts[code] for code in self.text_codes[rows].tolist()]
        if self.numbers is None:
            return texts
        return [t if n != n else n for t, n in zip(texts, self.numbers[rows].tolist(), strict=True)]

    def where(self, test: Callable[[Cell], object]) -> Flags:
        """Flag the rows whose cell passes the test."""
        return looked_up(np.array([bool(test(value)) for value in self.distinct]), self.codes)

    def where_text(self, test: Callable[[str], object], *, numbers: bool = False) -> Flags:
        """Flag the rows whose text is not blank and passes the test; with `numbers`, those too."""
        passed = np.array([bool(text and test(text)) for text in self.texts], dtype=bool)
        flags = looked_up(passed, self.text_codes)
        return flags | ~np.isnan(self.numbers) if numbers and self.numbers is not None else flags

    @cached_property
    def _factors(self) -> tuple[Rows, list[Cell]]:
        if self.numbers is None:
            return self.text_codes, list(self.texts)
        found, numbers = pd.factorize(self.numbers)
        if len(found) and found.min() == 0:
            return _small(found), numbers.tolist()
        every = [*self.texts, *numbers.tolist()]
        codes, used = pd.factorize(np.where(found < 0, self.text_codes, found + len(self.texts)))
        return _small(codes), [every[code] for code in used.tolist()]

    @property
    def codes(self) -> Rows:
        """Each row's place in `distinct`."""
        return self._factors[0]

    @property
    def distinct(self) -> list[Cell]:
        return self._factors[1]

    @cached_property
    def sample(self) -> list[Cell]:
        """Some distinct cells from all over the column, without blanks and missing marks."""
        texts: list[Cell] = [
            t for t in self.texts[:: 1 + len(self.texts) // 200] if not is_missing(t)
        ]
        known = np.empty(0) if self.numbers is None else self.numbers[~np.isnan(self.numbers)]
        return [*texts, *dict.fromkeys(known[:: 1 + len(known) // 200].tolist())]

    @property
    def empty(self) -> bool:
        return not self.sample

    @cached_property
    def numeric(self) -> bool:
        """Whether most of the cells are numbers."""
        some = self.sample[:: 1 + len(self.sample) // 40]
        return 2 * sum(map(is_number, some)) > len(some)


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a sheet. Rows are known by position, from 0; messages add `first_number`."""

    columns: list[GridColumn]
    lengths: Rows  # how many cells each row was written with
    first_number: int = 1
    _rows: dict[int, list[Cell]] = field(default_factory=dict, init=False)

    @classmethod
    def of_rows(cls, rows: Sequence[Sequence[Cell]]) -> "Grid":
        columns = [GridColumn.of_cells(cells) for cells in zip_longest(*rows, fillvalue="")]
        return cls(columns, np.array([len(row) for row in rows], dtype=np.int32))

    @classmethod
    def of_frame(cls, frame: pd.DataFrame, header: list[list[Cell]]) -> "Grid":
        """Put a header above a frame's cells, and number the frame's own rows from 1."""
        columns = [
            GridColumn.stacked(
                GridColumn.of_cells(names), GridColumn.of_series(frame.iloc[:, position])
            )
            for position, names in enumerate(zip(*header, strict=True))
        ]
        return cls(columns, np.full(len(frame) + len(header), len(columns)), 1 - len(header))

    def __len__(self) -> int:
        return len(self.lengths)

    def row(self, position: int) -> list[Cell]:
        if position not in self._rows:
            start = position - position % 32  # rows are asked for with their neighbours
            cells = (column.cells(slice(start, start + 32)) for column in self.columns)
            self._rows.update(enumerate(map(list, zip(*cells, strict=True)), start))
        return self._rows.get(position, [])

    @cached_property
    def filled(self) -> Rows:
        """The positions of the rows that are not blank."""
        flags = np.zeros(len(self), dtype=bool)
        for column in self.columns:
            flags |= column.where_text(bool, numbers=True)
        return np.flatnonzero(flags)


def grid_of(sheet) -> Grid:
    columns = []
    for position, series in enumerate(sheet.columns):
        column = GridColumn.of_series(series)
        if position in sheet.numbers:
            column = GridColumn(column.texts, column.text_codes, sheet.numbers[position])
        columns.append(column)
    lengths = (
        sheet.lengths if sheet.lengths is not None else np.full(len(sheet.cells), len(columns))
    )
    return Grid(columns, lengths, sheet.first_row)

"""One rectangle of data in a sheet, with the text around it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.tables.labels.numerals import is_missing, is_number
from premature_hier.tables.sources.containers import Cell, Sheet, cell
from premature_hier.tables.stack import Floats, Rows


class NoTableError(InputError):
    """A sheet holds no life table. Among other sheets, that is no reason to stop."""

    def __init__(self, message: str, *, has_ages: bool = True) -> None:
        super().__init__(message)
        self.has_ages = has_ages


class Column:
    """A column's cells. Each distinct one is parsed once, which is what makes reading fast."""

    def __init__(self, values: pd.Series | list[Cell]) -> None:
        self._values = values
        self.floats: Floats | None = None  # where a parser has read the numbers already
        if not isinstance(values, list) and values.dtype.kind in "iuf":
            self.floats = values.to_numpy(dtype=float, na_value=np.nan)

    @cached_property
    def _factors(self) -> tuple[Rows, list[Cell]]:
        values = self._values
        if isinstance(values, list):
            seen: dict[Cell, int] = {}
            return np.array([seen.setdefault(value, len(seen)) for value in values]), list(seen)
        try:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
        except TypeError:  # cells that hold lists
            codes, distinct = pd.factorize(values.map(str))
        return codes, [cell(value) for value in distinct.tolist()]

    @property
    def codes(self) -> Rows:
        """Each row's position in `distinct`."""
        return self._factors[0]

    @property
    def distinct(self) -> list[Cell]:
        return self._factors[1]

    @cached_property
    def filled(self) -> list[Cell]:
        """The distinct cells that are not blank or marked as missing."""
        return [value for value in self.distinct if not is_missing(value)]

    @cached_property
    def empty(self) -> bool:
        return bool(np.isnan(self.floats).all()) if self.floats is not None else not self.filled

    @cached_property
    def numeric(self) -> bool:
        """Whether most of the cells are numbers."""
        if self.floats is not None:
            return True
        sample = self.filled[:: 1 + len(self.filled) // 50]
        return 2 * sum(map(is_number, sample)) > len(sample)

    def first_row(self, value: Cell) -> int:
        """Return the position of the first row that holds this cell."""
        return int(np.argmax(self.codes == self.distinct.index(value)))


@dataclass
class Block:
    """Rows of data under one header."""

    sheet: Sheet
    header: list[list[str]]  # its rows, top first, each as long as `columns`
    columns: list[Column]
    rows: Rows  # as numbered in the sheet, from 1
    age_column: int
    sections: list[str] = field(default_factory=list)  # short lines that label this block alone
    titles: list[str] = field(default_factory=list)  # the most telling first
    footnotes: list[str] = field(default_factory=list)

    def heading(self, column: int) -> str:
        """Name a column in a message, as `columns=` accepts it."""
        texts = [row[column] for row in self.header if row[column]]
        shared = texts and sum(row.count(texts[-1]) for row in self.header) > 1
        return " ".join(texts[-1].split()) if texts and not shared else f"#{column + 1}"

    def place(self, position: int, column: int | None = None) -> str:
        """Name a row, or a cell, in a message."""
        row = f"{self.sheet.where}, row {self.rows[position]}"
        return row if column is None else f"{row}, column {self.heading(column)!r}"

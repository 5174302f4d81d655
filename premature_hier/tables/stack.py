"""Many tables stacked in one frame, worked on all at once."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables.frames import Flags, Floats, Rows, describe, labels_at, starts

# By the index of a table's first bad row: what is wrong, and in which column if that is known.
Faults = dict[int, tuple[str, str | None]]


class TableError(InputError):
    """Some tables are unsound. The message tells of the first."""

    faults: Faults


class Stack:
    """Where each table of a frame begins and ends. Its rows are contiguous and in age order.

    Unless their `first` rows are given, the tables are tidy, and so end in their open groups.
    """

    def __init__(self, frame: pd.DataFrame, first: Rows | None = None) -> None:
        self.frame = frame
        self.age: Floats = frame["age"].to_numpy(dtype=float)
        self.width: Floats = frame["width"].to_numpy(dtype=float)
        self.first = np.flatnonzero(np.roll(np.isinf(self.width), 1)) if first is None else first
        self.lengths = np.diff(self.first, append=len(frame))
        self.last = self.first + self.lengths - 1

    def spread(self, per_table: NDArray) -> NDArray:
        """Repeat each table's value on its rows."""
        return np.repeat(per_table, self.lengths)

    def sum(self, values: NDArray) -> Floats:
        return np.add.reduceat(values, self.first, dtype=float)

    def any(self, flags: Flags) -> Flags:
        return np.logical_or.reduceat(flags, self.first)

    def following(self, values: Floats, fill: float = np.nan) -> Floats:
        """Return the next age group's value."""
        shifted = np.roll(values, -1)
        shifted[self.last] = fill
        return shifted

    def preceding(self, values: Floats) -> Floats:
        """Return the previous age group's value."""
        shifted = np.roll(values, 1)
        shifted[self.first] = np.nan
        return shifted

    def upwards(self) -> Iterator[Rows]:
        """Yield every table's second row, then every third row, and so on."""
        for step in range(1, self.lengths.max()):
            yield self.first[self.lengths > step] + step

    def downwards(self) -> Iterator[Rows]:
        """Yield every table's last row but one, then the row before it, and so on."""
        for step in range(1, self.lengths.max()):
            yield self.last[self.lengths > step] - step

    def sum_above(self, values: Floats) -> Floats:
        """Sum from each age to the table's end, smallest terms first."""
        total = values.copy()
        for rows in self.downwards():
            total[rows] += total[rows + 1]
        return total

    def keep(self, tables: Flags) -> "Stack":
        """Return the stack of the flagged tables."""
        if tables.all():
            return self
        lengths = self.lengths[tables]
        return Stack(self.frame[self.spread(tables)], np.cumsum(lengths) - lengths)

    def name(self, row: int) -> str:
        """Name a row's table in a message."""
        return describe(labels_at(self.frame, row))

    def names(self, tables: Flags, most: int = 3) -> str:
        """Name the first few flagged tables, and count the rest."""
        rows = self.first[tables]
        shown = listing(f"({self.name(row)})" for row in rows[:most])
        return shown if len(rows) <= most else f"{shown} and {len(rows) - most} more"

    def table_of(self, rows: Rows) -> Rows:
        return np.searchsorted(self.first, rows, side="right") - 1

    def refuse(
        self, bad: Flags, problem: str, values: Floats | None = None, column: str | None = None
    ) -> None:
        """Raise for each table's first flagged row. `{}` in the problem stands for its value."""
        rows = np.flatnonzero(bad)
        faults: Faults = {}
        for row in rows[starts(self.table_of(rows))].tolist():
            value = "" if values is None else f"{values[row]:.8g}"
            faults[row] = problem.replace("{}", value), column
        self.refuse_rows(faults)

    def refuse_rows(self, faults: Faults) -> None:
        """Raise for the rows at these positions, if there are any."""
        if faults:
            texts = {row: f"age {self.age[row]:g}: {text}" for row, (text, _) in faults.items()}
            error = TableError(f"{self.name(min(texts))}, {texts[min(texts)]}")
            error.faults = {self.frame.index[row]: (texts[row], faults[row][1]) for row in faults}
            raise error

    def where_sound(
        self, work: "Callable[[Stack], pd.DataFrame]"
    ) -> tuple[pd.DataFrame | None, Faults]:
        """Do the work, and again without the tables that it refuses. The index must be unique."""
        stack, faults = self, Faults()
        while len(stack.first):
            try:
                return work(stack), faults
            except TableError as error:
                faults |= error.faults
                stack = stack.keep(~stack.any(stack.frame.index.isin(list(error.faults))))
        return None, faults

"""Many tables stacked in one frame, worked on all at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables.selection import describe, key_columns

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.signedinteger[Any]]


class TableError(InputError):
    """Some tables are unsound. `faults` has each one's name, and the age and cause of its fault."""

    def __init__(self, faults: dict[str, str]) -> None:
        super().__init__(
            faults if isinstance(faults, str) else ", ".join(next(iter(faults.items())))
        )
        self.faults = faults


class Stack:
    """Where each table of a frame begins and ends. Its rows are contiguous and in age order."""

    def __init__(self, frame: pd.DataFrame, first: Rows | None = None) -> None:
        self.frame = frame
        self.age: Floats = frame["age"].to_numpy(dtype=float)
        self.width: Floats = frame["width"].to_numpy(dtype=float)
        self.first = self._find_first_rows() if first is None else first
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
        return describe({key: self.frame[key].iloc[row] for key in key_columns(self.frame)})

    def names(self, tables: Flags, most: int = 3) -> str:
        """Name the first few flagged tables, and count the rest."""
        rows = self.first[tables]
        shown = listing(f"({self.name(row)})" for row in rows[:most])
        return shown if len(rows) <= most else f"{shown} and {len(rows) - most} more"

    def refuse(self, bad: Flags, problem: str, values: Floats | None = None) -> None:
        """Raise for each table's first flagged row. `{}` in the problem stands for its value."""
        if bad.any():
            faults = {}
            for row in self.first_of_each(bad):
                text = problem if values is None else problem.replace("{}", f"{values[row]:g}")
                faults[self.name(row)] = f"age {self.age[row]:g}: {text}"
            raise TableError(faults)

    def table_of(self, rows: Rows) -> Rows:
        return np.searchsorted(self.first, rows, side="right") - 1

    def first_of_each(self, flags: Flags) -> list[int]:
        """Return the first flagged row of each table that has one."""
        rows = np.flatnonzero(flags)
        return rows[np.unique(self.table_of(rows), return_index=True)[1]].tolist()

    def _find_first_rows(self) -> Rows:
        # Labels are slow to compare, so look at them only where the ages break off.
        follows = np.abs(self.age[:-1] + self.width[:-1] - self.age[1:]) < 1e-6
        first = np.flatnonzero(np.append(True, ~follows))
        last = np.append(first[1:], len(self.age)) - 1
        if self._labels_differ(first, last).any():
            rows = np.arange(1, len(self.age))
            first = np.union1d(first, rows[self._labels_differ(rows - 1, rows)])
        broken = np.zeros(len(self.age), dtype=bool)
        broken[first[1:]] = ~self._labels_differ(first[1:] - 1, first[1:])
        self.first = first
        self.refuse(broken, "this age group does not begin where the one before it ends.")
        return first

    def _labels_differ(self, these: Rows, those: Rows) -> Flags:
        differ = np.zeros(len(these), dtype=bool)
        for key in key_columns(self.frame):
            codes, _ = pd.factorize(self.frame[key].iloc[np.concatenate([these, those])])
            differ |= codes[: len(these)] != codes[len(these) :]
        return differ

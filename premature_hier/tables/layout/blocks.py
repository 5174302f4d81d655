"""One rectangle of data in a sheet, and the layout that says how to read it."""

from dataclasses import dataclass, field, replace

import numpy as np

from premature_hier.tables.layout.grid import GridColumn
from premature_hier.tables.sources.cells import Sheet, cell_text
from premature_hier.tables.stack import Floats, Rows


def spans(rows: Rows, filled: Rows) -> str:
    """Write rows as "8-50, 53-". Blank rows break no span, and the sheet's last is left open."""
    rank = np.searchsorted(filled, rows) if len(filled) else rows
    runs = np.split(rows, np.flatnonzero(np.diff(rank) != 1) + 1) if len(rows) else []

    def written(run: Rows) -> str:
        if run[-1] in filled[-1:]:
            return f"{run[0]}-"
        return f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0])

    return ", ".join(map(written, runs))


def _letters(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.lower()))


@dataclass
class Block:
    """Rows of data under one header, with the text around them."""

    sheet: Sheet
    header_rows: list[int]  # as numbered in the sheet
    header: list[list[str]]  # top first, each row as long as `columns`
    rows: Rows  # as numbered in the sheet
    columns: list[GridColumn]
    first_column: int = 0  # its position in the sheet
    key: int | None = None  # the column of ages, or of a series' years; None if they run across
    sections: list[str] = field(default_factory=list)  # short lines that label this block alone
    titles: list[str] = field(default_factory=list)  # the most telling first
    footnotes: list[str] = field(default_factory=list)
    parsed: dict[tuple[int, str], tuple[Floats, Rows]] = field(default_factory=dict)

    @classmethod
    def cut(
        cls, sheet: Sheet, header: list[int], data: Rows, span: range, *, trim: bool = True
    ) -> "Block":
        """Cut out the rows at these positions, without the empty columns at their right."""
        grid = sheet.grid
        unbroken = data[-1] - data[0] == len(data) - 1
        columns = [
            grid.columns[c].take(slice(data[0], data[-1] + 1) if unbroken else data) for c in span
        ]
        texts = [[cell_text(grid.row(position)[c]) for c in span] for position in header]
        width = len(columns)
        while (
            trim and width > 1 and columns[width - 1].empty and not any(r[width - 1] for r in texts)
        ):
            width -= 1
        numbers = [position + grid.first_number for position in header]
        rows = (data + grid.first_number).astype(np.int32)
        return cls(
            sheet, numbers, [row[:width] for row in texts], rows, columns[:width], span.start
        )

    def headings(self, column: int) -> list[str]:
        return [row[column] for row in self.header if row[column]]

    def full_heading(self, column: int) -> str:
        return " ".join(" ".join(self.headings(column)).split())

    def heading(self, column: int) -> str:
        """Name a column in a message, as `columns=` accepts it."""
        texts = self.headings(column)
        shared = texts and any(texts[-1] in row[:column] + row[column + 1 :] for row in self.header)
        plain = texts and not shared and "=" not in texts[-1]
        return " ".join(texts[-1].split()) if plain else f"#{column + 1}"

    def place(self, position: int, column: int | None = None) -> str:
        """Name a row, or a cell, in a message."""
        row = f"{self.sheet.where}, row {self.rows[position]}"
        return row if column is None else f"{row}, column {self.heading(column)!r}"


@dataclass
class Use:
    """What one column holds: a label of the rows, a measure, or "ignore"."""

    holds: str
    labels: dict[str, str] = field(default_factory=dict)  # that its heading gives its numbers
    per: int | None = None  # of a rate; None if nothing has said
    times: int = 1  # of a count
    yearly: bool = False  # the count is one year's, though its period may have several
    decimal: str | None = None
    name: str | None = None  # of a stratifier; or what else the heading of numbers says
    values: dict[str, str] = field(default_factory=dict)  # what cells stand for; "*" is any other
    coding: str | None = None  # of the ages in death records
    why: str = ""  # it is left out
    loud: bool = False  # leaving it out needs a warning
    told: bool = False  # by the user or the publisher, and so not to be guessed again
    symbol: bool = False  # its measure was given as qx, not in words


@dataclass
class Layout:
    """All that reading a block needs to know. It is guessed, or a layout file gives it."""

    block: Block
    uses: dict[int, Use] = field(default_factory=dict)  # by position in the block
    labels: dict[str, str] = field(default_factory=dict)  # of the rows that have none of their own
    named: bool = True  # False if the population only has the file's name
    exposures: bool = False  # the block is one of those given as exposures
    records: bool = False  # each row is one death
    suppressed_under_10: bool = False  # a cell that says "Suppressed" holds 0 to 9
    zeros_absent: bool = False  # the publisher leaves out the rows without deaths
    exposure_from_rate: bool = False  # the rates are exact enough to give the exposures
    person_years: bool = False  # the publisher sums a period's people over its years
    split_years: bool = False  # a period such as 2019/20 is twelve months
    add_up: bool = False  # rows that differ only in an ignored column are to be summed

    def holding(self, *what: str) -> list[int]:
        """Return the columns that hold one of these."""
        return sorted(column for column, use in self.uses.items() if use.holds in what)

    def column(self, heading: str) -> int | None:
        """Return the column with this heading, whatever became of its case and its spaces."""
        header = [_letters(text) for text in self.block.header[-1]] if self.block.header else []
        return header.index(_letters(heading)) if _letters(heading) in header else None

    def settle(self, heading: str, use: Use) -> None:
        """Say what a column holds, if it is there and the user has not said so."""
        if (position := self.column(heading)) is not None and not self.uses[position].told:
            self.uses[position] = replace(use, told=True)

    def measures_by_row(self) -> set[str]:
        """Return what the rows of the indicators hold."""
        by_row = (self.uses[column].values.values() for column in self.holding("measure"))
        return {said.partition(" ")[0] for values in by_row for said in values}

    def measures(self) -> set[str]:
        """Return all that the columns and rows hold."""
        return self.measures_by_row() | {use.holds for use in self.uses.values()}

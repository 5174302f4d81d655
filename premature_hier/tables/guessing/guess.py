"""One rectangle of data with the text around it, and what has so far been guessed of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.tables.block import Block, text_of
from premature_hier.tables.categories import Positions, codes_and_values, group_numbers
from premature_hier.tables.frames import Floats
from premature_hier.tables.labels.headings import Meaning
from premature_hier.tables.labels.numerals import is_missing, is_number, to_number
from premature_hier.tables.layout import Layout, Use
from premature_hier.tables.sources.cells import Sheet, cell_text

# Why a column that is left out may yet prove to be a stratifier.
Reserve = Literal["unknown", "second", "codes"]
_WHY = {
    "unknown": "its heading is not known, and it tells no tables apart",
    "second": "another column gives the same label",
    "codes": "it holds codes or flags",
}


class Column:
    """A column of a block. `use` is the guess so far."""

    def __init__(self, block: Block, index: int) -> None:
        self.block, self.index, self.cells = block, index, block.columns[index]
        self.header = [row[index] for row in block.header]  # top first, with any blanks
        self.headings = block.headings(index)
        self.heading = block.full_heading(index)
        self.name = block.heading(index)  # as messages and `columns=` call it
        self.said = Meaning()  # by its headings, or by the user
        self.qualifier = ""  # what else the headings of its numbers say: a cause or a place
        self.reserve: Reserve | None = None
        self.use = Use("ignore")

    @property
    def holds(self) -> str:
        return self.use.holds

    def assign(self, holds: str, **details: Any) -> None:
        self.use, self.reserve = Use(holds, **details), None

    def amend(self, **details: Any) -> None:
        self.use = replace(self.use, **details)

    def label(self, key: str, text: str | None) -> None:
        """Give its numbers a label, or with None take that away."""
        if text or key in self.use.labels:
            self.amend(labels={k: v for k, v in {**self.use.labels, key: text}.items() if v})

    def set_aside(self, reserve: Reserve, *, loud: bool = False) -> None:
        self.use, self.reserve = Use("ignore", why=_WHY[reserve], loud=loud), reserve

    @cached_property
    def labels(self) -> pd.Categorical:
        """Its cells as text, with a label that is written once repeated below."""
        return text_of(self.block, self.index, fill_down=not self.block.origin.in_memory)

    @cached_property
    def texts(self) -> list[str]:
        """Its different labels."""
        return self.labels.categories.tolist()

    @cached_property
    def sample(self) -> list[str]:
        """Some different cells from all over the column, without blanks and missing marks."""
        if isinstance(self.cells, np.ndarray):
            cells = pd.unique(self.cells[:: 1 + len(self.cells) // 500]).tolist()
        else:
            cells = codes_and_values(self.cells)[1]
        texts = [cell for cell in cells if type(cell) is str]
        numbers = [cell for cell in cells if type(cell) is float and cell == cell]
        some = texts[:: 1 + len(texts) // 200] + numbers[:: 1 + len(numbers) // 40]
        return [cell_text(cell) for cell in some if not is_missing(cell)]

    @cached_property
    def numeric(self) -> bool:
        """Whether most of its cells are numbers."""
        if isinstance(self.cells, np.ndarray):
            return not np.isnan(self.cells).all()
        cells = codes_and_values(self.cells)[1]
        some = [cell for cell in cells[:: 1 + len(cells) // 20] if not is_missing(cell)]
        return 2 * sum(map(is_number, some)) > len(some)

    def numbers(self, rows: Positions | slice = slice(None)) -> Floats:
        """Return the numbers in these rows, and NaN for any other cell."""
        if isinstance(self.cells, np.ndarray):
            return self.cells[rows]
        codes, values = codes_and_values(self.cells)
        used, places = np.unique(codes[rows], return_inverse=True)
        mark = self.use.decimal or "."
        return np.array([to_number(values[code], mark) for code in used.tolist()], float)[places]


@dataclass(eq=False)
class Guess:
    """A block with the text around it, and its layout so far."""

    sheet: Sheet
    header_rows: list[int]
    rows: Positions
    first_column: int
    block: Block
    columns: list[Column]
    key: Column | None = None  # of the ages, or of a series' years; None if they run across
    sections: list[str] = field(default_factory=list)  # short lines that label this block alone
    titles: list[str] = field(default_factory=list)  # the most telling first
    footnotes: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)  # of all its rows
    switches: dict[str, Any] = field(default_factory=dict)  # further fields of its `Layout`
    person_years: bool = False  # its publisher sums a period's people over the years

    @classmethod
    def cut(cls, sheet: Sheet, header_rows: list[int], rows: Positions, span: range) -> Self:
        """Cut out these rows and columns, without the empty columns at their right."""
        block = Block.cut(sheet, header_rows, rows, span)
        columns = [Column(block, index) for index in range(len(span))]
        while len(columns) > 1 and not (columns[-1].headings or columns[-1].sample):
            columns.pop()
        return cls(sheet, header_rows, rows, span.start, block, columns)

    @property
    def records(self) -> bool:
        """Whether each row is one death."""
        return bool(self.switches.get("records"))

    @property
    def has_deaths(self) -> bool:
        return self.records or "deaths" in self.measures()

    @property
    def above(self) -> list[str]:
        """The lines above the header, the most telling first."""
        return self.sections + self.titles

    def holding(self, *what: str) -> list[Column]:
        return [column for column in self.columns if column.holds in what]

    def measures(self) -> set[str]:
        """Return all that the columns hold, and the rows of any indicators."""
        return self.layout().measures()

    def headed(self, heading: str) -> Column | None:
        """Return the column with this heading, whatever became of its case and its spaces."""
        return self._by_heading.get(_letters(heading))

    def settle(self, heading: str, holds: str, **details: Any) -> None:
        """Say what a column holds, if it is there and the user has not said so."""
        if (column := self.headed(heading)) and not column.use.told:
            column.assign(holds, told=True, **details)

    def groups(self, columns: Sequence[Column]) -> Positions:
        """Number the rows, alike where these columns' labels are."""
        if not columns:
            return np.zeros(len(self.rows), dtype=int)
        return group_numbers(column.labels for column in columns)

    def count(self, columns: Sequence[Column]) -> int:
        """Count the combinations of these columns' labels."""
        return int(self.groups(columns).max()) + 1

    def layout(self, problem: InputError | None = None) -> Layout:
        """Return the guess so far."""
        uses = {column.index: column.use for column in self.columns}
        more = {"first_column": self.first_column, "problem": problem, **self.switches}
        return Layout(self.header_rows, self.rows, uses, dict(self.labels), **more)

    @cached_property
    def _by_heading(self) -> dict[str, Column]:
        return {_letters(c.header[-1]): c for c in reversed(self.columns) if c.header}


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())

"""A table for readers, column by column. Its cells are plain text, whatever shows them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal, NamedTuple

import pandas as pd

from premature_hier import old_findings as findings
from premature_hier.display.doubts import Kinds
from premature_hier.labels import (
    NONE,
    between,
    capital,
    is_latest,
    known_keys,
    number,
    spaced,
    spelt,
    years,
)

Role = Literal["label", "name", "number", "remark", "flag"]
_INTERVAL = "95% interval"


class Column(NamedTuple):
    """A column's cells. `role` sets their look, and `kinds` are the findings that they show."""

    head: str
    cells: list[str]
    role: Role
    kinds: Sequence[Kinds] = ()


class Latest(NamedTuple):
    """The rows to keep when a table is too long for a page, and their years."""

    rows: list[int]
    years: str


@dataclass
class Table:
    """Columns of one length. Those with nothing in them are dropped.

    A table among an account's `details` reaches the terminal only if it is `printed`.
    """

    caption: str
    columns: list[Column]
    note: str = ""
    latest: Latest | None = None
    printed: bool = False

    def __post_init__(self) -> None:
        filled = [bool(set(column.cells) - {"", NONE}) for column in self.columns]
        for place, column in enumerate(self.columns[1:]):
            # A withheld value keeps its column beside the limits that cover it.
            filled[place] |= column.head == _INTERVAL and filled[place + 1]
        self.columns = list(compress(self.columns, filled))

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0


def words(head: str, values: Iterable[Any], role: Role = "name") -> Column:
    """Return a column of text. A "label" says whose row it is, and a "remark" may be long."""
    return Column(head, ["" if pd.isna(value) else str(value) for value in values], role)


def numbers(head: str, values: Iterable[Any], form: str = ".3f") -> Column:
    """Return a column of numbers."""
    return Column(head, [number(value, form) for value in values], "number")


def intervals(
    lower: Iterable[Any], upper: Iterable[Any], form: str = ".3f", head: str = _INTERVAL
) -> Column:
    """Return a column of intervals."""
    return Column(head, [between(*ends, form) for ends in zip(lower, upper, strict=True)], "number")


def value_columns(name: str) -> list[str]:
    """Name a value's three columns in a result."""
    return [name, f"{name}_lower", f"{name}_upper"]


def estimate_columns(head: str, rows: pd.DataFrame, name: str, form: str) -> list[Column]:
    """Return a value's column, and that of its interval."""
    value, lower, upper = (rows[column] for column in value_columns(name))
    return [numbers(head, value, form), intervals(lower, upper, form)]


def flags(kinds: Iterable[Kinds]) -> Column:
    """Return the column that says which rows to doubt."""
    kinds = list(kinds)
    return Column("Caution", [findings.flags(own) for own in kinds], "flag", kinds)


def marked(column: Column, kinds: Iterable[Kinds]) -> Column:
    """Put each cell's marks before it, where a row has several values to doubt."""
    kinds = list(kinds)
    cells = zip(map(findings.marks, kinds), column.cells, strict=True)
    return column._replace(cells=[" ".join(cell).strip() for cell in cells], kinds=kinds)


def labels(rows: pd.DataFrame, keys: Iterable[str]) -> list[Column]:
    """Return the columns that tell the rows apart; for a single row, its first label."""
    known = known_keys(rows, keys)
    shown = [key for key in known if rows[key].nunique(dropna=False) > 1] or known[:1]
    return [Column(_head(key, rows[key]), spelt(rows[key]), "label") for key in shown]


def labelled_table(
    caption: str, rows: pd.DataFrame, keys: Sequence[str], columns: list[Column], note: str = ""
) -> Table:
    """Return a table of a frame's rows: their labels, then `columns`."""
    last = is_latest(rows, keys).to_numpy()
    latest = None if last.all() else Latest(last.nonzero()[0].tolist(), years(rows[last]))
    return Table(caption, [*labels(rows, keys), *columns], note, latest)


def _head(key: Any, values: pd.Series) -> str:
    if key == "period" and values.astype(str).str.isdecimal().all():
        return "Year"
    return "ICD code" if key == "icd" else capital(spaced(key))

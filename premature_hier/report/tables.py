"""A table for readers: the columns of a frame as text, headed and formatted by `columns.csv`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal, NamedTuple

import pandas as pd

from premature_hier import findings
from premature_hier.columns import heading, interval, number_format
from premature_hier.labels import (
    NONE,
    WITHHELD,
    between,
    confidential,
    explained,
    is_latest,
    number,
    one_line,
    span,
    spelt,
    telling_labels,
    unmarked,
)

INTERVAL = "95%"  # among a table's columns: the interval of the column before


class Column(NamedTuple):
    heading: str
    cells: list[str]
    role: Literal["label", "text", "number", "flag"]


@dataclass(frozen=True)
class Table:
    """Columns of text. A terminal shows the rows' `marks` in place of their flags.

    `latest` are the rows of each series' last year, which a page keeps of a table that is too long.
    `kinds` are those of the findings that concern it, and a page puts their `legend` under it.
    """

    caption: str
    columns: list[Column]
    note: str = ""
    marks: Sequence[str] = ()
    latest: Sequence[int] = ()
    kinds: Sequence[str] = ()
    legend: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0


def table(
    caption: str,
    rows: pd.DataFrame,
    columns: Sequence[Any],
    *,
    labels: Sequence[Any] | None = None,
    found: pd.DataFrame | None = None,
    note: str = "",
    signed: bool = False,
) -> Table:
    """Lay out the rows' labels, then `columns`, then the flags of the findings `found`.

    A column is a name, a tuple of name, heading and perhaps format, or `INTERVAL`. A pair of names
    in place of one gives a range. Columns that are absent, empty or false are left out.
    """
    keys = telling_labels(rows)
    if labels is None:
        labels = [key for key in keys if rows[key].nunique(dropna=False) > 1] or keys[:1]
    shown = [_label_column(rows, *_as_tuple(label)) for label in labels]
    name, form = "", ""
    for column in filter(None, columns):
        if column == INTERVAL:
            column = tuple(interval(name, rows)), "95% interval", form
        name, title, form = (*_as_tuple(column), "", "")[:3]
        form = form or number_format(name)
        if signed and not form.startswith("+") and not str(name).endswith("_se"):
            form = f"+{form}"
        shown.append(_value_column(rows, name, title or heading(name), form))
    borne = [] if found is None else findings.concerning(found, rows)
    flags = [findings.names(findings.lettered(kinds)) for kinds in borne]
    shown.append(Column(heading("flags"), flags, "flag"))
    filled = [column for column in shown if set(column.cells) - {"", NONE}]
    latest = is_latest(rows, keys).to_numpy().nonzero()[0].tolist()
    marks, kinds = list(map(findings.marks, borne)), sorted(set(chain(*borne)))
    legend = unmarked(kinds, found)  # the flags speak for the rest
    return Table(one_line(caption), filled, one_line(note), marks, latest, kinds, legend)


def wide_table(
    caption: str,
    rows: pd.DataFrame,
    value: str,
    *,
    down: Sequence[str],
    across: str,
    form: str = "",
    found: pd.DataFrame | None = None,
    note: str = "",
    ranked: bool = False,
    intervals: bool = False,
) -> Table:
    """Lay out one value, with a column for each label `across`.

    Each cell bears its own marks and, in brackets, its `rank` if `ranked` or its interval.
    """
    rows = rows[rows[value].notna().groupby(rows[across]).transform("any")]
    if rows.empty:
        return Table(caption, [])
    form = form or number_format(value)
    cells = pd.Series(texts(rows, value, form), rows.index, dtype=str)
    if intervals:
        limits = (span(ends, form) for ends in rows[interval(value, rows)].to_numpy())
        cells += [ends and f" ({ends})" for ends in limits]
    if ranked:
        cells += [f" ({rank:.0f})" if pd.notna(rank) else "" for rank in rows["rank"]]
    borne = [()] * len(rows) if found is None else findings.concerning(found, rows)
    cells[:] = [
        f"{findings.marks(kinds)} {cell}".lstrip() for kinds, cell in zip(borne, cells, strict=True)
    ]
    line = rows.groupby(list(down), sort=False, dropna=False, observed=True).ngroup()
    first = rows[~line.duplicated()]
    shown = [_label_column(first, key) for key in down]
    for label, column in cells.set_axis(line).groupby(rows[across].to_numpy(), sort=False):
        title = f"{label:g}" if isinstance(label, float) else str(label)
        filled = column.reindex(range(len(first)), fill_value=NONE)
        shown.append(Column(title, filled.tolist(), "number"))
    kinds = sorted(set(chain(*borne)))
    return Table(
        one_line(caption), shown, one_line(note), kinds=kinds, legend=explained(kinds, found)
    )


def texts(rows: pd.DataFrame, name: str, form: str) -> list[str]:
    """Write a column of numbers. One that is kept confidential says so."""
    cells = zip(rows[name], confidential(rows, name), strict=True)
    return [WITHHELD if hidden else number(value, form) for value, hidden in cells]


def _as_tuple(column: Any) -> tuple[Any, ...]:
    return column if isinstance(column, tuple) else (column,)


def _label_column(rows: pd.DataFrame, key: str, title: str = "") -> Column:
    if key == "period" and rows[key].astype(str).str.isdecimal().all():
        title = heading("year")
    return Column(title or heading(key), spelt(rows[key]), "label")


def _value_column(rows: pd.DataFrame, name: Any, title: str, form: str) -> Column:
    if not set(_as_tuple(name)) <= set(rows):
        return Column(title, [], "text")
    if isinstance(name, tuple):
        ends = zip(*(rows[end] for end in name), strict=True)
        if name == ("rank_min", "rank_max"):
            return Column(title, [span(pair) or NONE for pair in ends], "number")
        return Column(title, [between(lower, upper, form) for lower, upper in ends], "number")
    if rows[name].infer_objects().dtype.kind in "fiu":
        return Column(title, texts(rows, name, form), "number")
    words = rows[name].astype(object).replace({True: "yes", False: "no"})
    return Column(title, ["" if pd.isna(word) else str(word) for word in words], "text")

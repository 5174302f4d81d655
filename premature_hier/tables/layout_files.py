"""The layout file: a small TOML file that says how to read a source, in place of any guess."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PositiveInt, ValidationError

from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.names import fold, nearest
from premature_hier.tables.block import Block
from premature_hier.tables.categories import Positions
from premature_hier.tables.frames import UNNAMED
from premature_hier.tables.labels.headings import NUMBERS, ROLES, as_told, checked_labels
from premature_hier.tables.labels.numerals import doubtful_mark
from premature_hier.tables.layout import Layout, Use
from premature_hier.tables.sources.binary import column_position
from premature_hier.tables.sources.cells import Origin, Sheet, as_line
from premature_hier.tables.sources.containers import read_toml

FORMAT = 1

_PREAMBLE = f"""\
# How to read a source. Correct this draft, and give it as --layout or layout=.
# Rows and columns are numbered and lettered as in a spreadsheet. A column holds one of
#   {", ".join(ROLES)}, ignore,
#   {", ".join(NUMBERS)}.
# Numbers may add their unit and labels: {{ holds = "qx", per = 1000, sex = "male", year = "2019" }}
# Codes may be spelt out: {{ holds = "sex", values = {{ 0 = "female", 1 = "male" }} }}
format = {FORMAT}
"""


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", defer_build=True)


class _Column(_Strict, extra="allow"):  # any other key is a label
    holds: str
    per: PositiveInt | None = None
    times: PositiveInt | None = None
    decimal: Literal[".", ","] | None = None
    name: str | None = None
    values: dict[str, Any] = {}


class _Switches(_Strict):
    """What a table and its `Layout` have in common."""

    exposures: bool = False
    records: bool = False
    add_up: bool = False
    split_years: bool = False
    zeros_absent: bool = False
    exposure_from_rate: bool = False
    suppressed_under_10: bool = False
    secret_marks: list[str] = []


class _Table(_Switches):
    file: str = "*"
    sheet: str = "*"
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    header_rows: str | int = ""
    data_rows: str | int
    decimal: Literal[".", ","] | None = None
    labels: dict[str, Any] = {}
    named: bool = False  # the population is meant, though it is the file's name
    columns: dict[str, Any]

    def is_for(self, origin: Origin) -> bool:
        names = [(origin.file_name, self.file), (origin.name, self.sheet)]
        return all(
            n is None or n == wanted or fnmatchcase(fold(n), fold(wanted)) for n, wanted in names
        )


class _File(_Strict):
    format: int
    encoding: str | None = None
    table: list[dict[str, Any]] = []


def _checked(model: Any, content: object, where: str) -> Any:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key = problem["loc"][0]
    if problem["type"] == "extra_forbidden":
        raise InputError(f"{where}: {key} is not known. {nearest(key, model.model_fields)}".strip())
    if problem["type"] == "missing":
        raise InputError(f"{where} needs {key}.")
    raise InputError(
        f"{where}: {key} {problem['msg'].partition(' ')[2]}, not {problem['input']!r}."
    )


class LayoutFile:
    """A layout file, checked."""

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"layout is the path of a layout file, not a {type(path).__name__}.")
        content = read_toml(path)
        if content.get("format") != FORMAT:
            raise InputError(
                f"{path} needs the line format = {FORMAT}, the only format of layout files that "
                "this version of premature-hier reads."
            )
        file = _checked(_File, content, str(path))
        if not (file.table or file.encoding):
            raise InputError(f"{path} has no [[table]].")
        self.encoding: str | None = file.encoding
        places = {f"{path}, table {n}": table for n, table in enumerate(file.table, 1)}
        self._tables: dict[str, _Table] = {p: _checked(_Table, t, p) for p, t in places.items()}
        self._used: set[str] = set()

    def delimiter(self, origin: Origin, *, exposures: bool) -> str | None:
        tables = (t for t in self._tables.values() if t.exposures == exposures and t.is_for(origin))
        return next((table.delimiter for table in tables if table.delimiter), None)

    def layouts(self, sheet: Sheet, *, exposures: bool) -> list[Layout] | None:
        """Return a sheet's layouts; None, to guess them, if the file has none of that side."""
        side = {place: t for place, t in self._tables.items() if t.exposures == exposures}
        places = [place for place, table in side.items() if table.is_for(sheet)]
        self._used.update(places)
        return [_layout(side[place], sheet, place) for place in places] if side else None

    def is_only_for_exposures(self) -> bool:
        return {table.exposures for table in self._tables.values()} == {True}

    def refuse_unused(self) -> None:
        """Refuse a table for a sheet that its file does not have."""
        for place, table in self._tables.items():
            if place not in self._used and table.file == "*" and not table.exposures:
                raise InputError(f"{place}: there is no sheet {table.sheet!r}.")


def _layout(table: _Table, sheet: Sheet, where: str) -> Layout:
    header = _positions(table.header_rows, sheet, f"{where}, header_rows")
    rows = np.setdiff1d(_positions(table.data_rows, sheet, f"{where}, data_rows"), header)
    if not len(rows):
        raise InputError(f"{where}: {sheet.where} has nothing in rows {table.data_rows}.")
    unlisted = Use("ignore", why="the layout does not list it")
    uses = dict.fromkeys(range(len(sheet.columns)), unlisted)
    for name, entry in table.columns.items():
        if not re.fullmatch(r"[1-9]\d{0,5}|[A-Za-z]{1,3}", name):
            raise InputError(
                f"{where}: a column goes by its letter or number, such as C or 3, not {name!r}."
            )
        position = int(name) - 1 if name.isdecimal() else column_position(name.upper())
        if uses.get(position) is not unlisted:
            raise InputError(
                f"{where}: column {name} is given twice, or is beyond the last of {sheet.where}."
            )
        uses[position] = _use(entry, table.decimal, f"{where}, column {name}")
    labels = checked_labels(table.labels)
    if not any("population" in (use.holds, *use.labels) for use in uses.values()):
        labels.setdefault("population", sheet.stem or UNNAMED)
    named = table.named or labels.get("population") not in (sheet.stem, UNNAMED)
    switches = {key: getattr(table, key) for key in _Switches.model_fields}
    return Layout(header.tolist(), rows, uses, labels, named=named, **switches)


def _positions(text: str | int, sheet: Sheet, where: str) -> Positions:
    """Return those of the rows "8-108, 112-" that are not blank."""
    numbers = sheet.filled + sheet.first_row
    chosen = np.zeros(len(numbers), dtype=bool)
    for part in filter(str.strip, str(text).split(",")):
        span = re.fullmatch(r"\s*(-?\d{1,9})\s*(?:([-–])\s*(-?\d{1,9})?)?\s*", part)
        if not span:
            raise InputError(
                f'{where}: rows are written "8", "8-108", "8-" or "8-50, 53-108", not {text!r}.'
            )
        last = int(span[3]) if span[3] else np.inf if span[2] else int(span[1])
        chosen |= (numbers >= int(span[1])) & (numbers <= last)
    return sheet.filled[chosen]


def _use(entry: object, decimal: str | None, where: str) -> Use:
    column = _checked(_Column, entry if isinstance(entry, dict) else {"holds": entry}, where)
    told, more = as_told(column.holds, f"{where} holds"), dict(column.model_extra)
    age = {"age": str(more.pop("age"))} if "age" in more else {}
    labels = {key: text for key, text in (("sex", told.sex), ("period", told.period)) if text}
    use = Use(
        told.role or str(told.measure),
        labels | checked_labels(more) | age,
        per=column.per or told.unit or 1,
        times=column.times or told.times,
        yearly=told.yearly,
        decimal=column.decimal or decimal,
        name=column.name,
        coding=told.coding,
        values={text: str(value) for text, value in column.values.items()},
        why="the layout says so",
        told=True,
    )
    if use.labels and use.holds not in (*NUMBERS, "value"):
        raise InputError(
            f"{where}: only a column of numbers takes labels, such as {min(use.labels)}."
        )
    return use


def spans(rows: Positions, sheet: Sheet, *, open_end: bool = False) -> str:
    """Write rows as "8-50, 53-108", or with an `open_end` as "53-". Blank rows break no span."""
    breaks = np.flatnonzero(np.diff(np.searchsorted(sheet.filled, rows)) != 1) + 1

    def written(run: Positions) -> str:
        first, last = run[[0, -1]] + sheet.first_row
        if open_end and run[-1] == sheet.filled[-1]:
            return f"{first}-"
        return f"{first}-{last}" if last > first else str(first)

    return ", ".join(map(written, np.split(rows, breaks))) if len(rows) else ""


@dataclass
class Draft:
    """A layout as far as it was guessed. `units` are those that reading its rates showed."""

    sheet: Sheet
    layout: Layout
    failure: InputError | None = None
    units: Mapping[str, int] = field(default_factory=dict)


def draft_text(drafts: list[Draft], *, failed: bool) -> str:
    """Write a layout file. Blocks that were skipped are in it only if the reading failed."""
    chosen = [draft for draft in drafts if failed or not draft.failure]
    by_file = len({draft.sheet.file for draft in chosen if not draft.layout.exposures}) > 1
    text = _PREAMBLE
    if not chosen:
        text += '\n[[table]]\nheader_rows = "1"\ndata_rows = "2-"\n\n[table.columns]\nA = "age"\n'
    elif len(pages := {draft.sheet.code_page for draft in chosen}) == 1 and None not in pages:
        text += f"encoding = {_toml(pages.pop())}\n"
    return text + "".join(_table_text(draft, by_file) for draft in chosen)


def _table_text(draft: Draft, by_file: bool) -> str:
    sheet, layout = draft.sheet, draft.layout
    block = Block.cut(sheet, layout.header_rows, layout.rows, layout.columns)
    entries = {
        "file": (by_file or layout.exposures) and not sheet.in_memory and sheet.file_name,
        "sheet": sheet.name,
        "delimiter": sheet.delimiter,
        "header_rows": spans(np.array(layout.header_rows, dtype=int), sheet),
        "data_rows": spans(layout.rows, sheet, open_end=True),
        **{key: getattr(layout, key) for key in _Switches.model_fields},
        "labels": _with_year(layout.labels),
        "named": layout.named and layout.labels.get("population") == sheet.stem,
    }
    lines = ["", "[[table]]"]
    if draft.failure:
        lines.insert(1, f"# Not read as it stands. {_comment(draft.failure, 400)}")
    lines += [f"{key} = {_toml(value)}" for key, value in entries.items() if value]
    lines += ["", "[table.columns]"]
    for position, column in enumerate(layout.columns):
        if layout.uses[position].holds != "ignore" or not block.is_empty(position):
            remark = block.full_heading(position) or as_line(sheet.column(column, layout.rows[:3]))
            entry = _toml(_entry(layout.uses[position], block, position, draft.units))
            lines.append(f"{_letters(column)} = {entry}  # {_comment(remark, 60)}".rstrip(" #"))
    return "\n".join(lines) + "\n"


def _entry(use: Use, block: Block, position: int, units: Mapping[str, int]) -> object:
    if use.holds not in (*ROLES, *NUMBERS):
        return "ignore"
    holds = " ".join(filter(None, [use.holds, use.coding, "per year" if use.yearly else ""]))
    values = dict(use.values)
    if use.holds == "measure":
        values = {
            k: f"{v} per {units[v]}" if v in units and v in ("qx", "mx") else v
            for k, v in values.items()
        }
    entry: dict[str, object] = {"holds": holds, "values": values}
    if use.holds == "stratum":
        entry["name"] = use.name or block.full_heading(position)
    elif use.holds in (*NUMBERS, "value"):
        per, texts = use.per or units.get(use.holds, 1), block.texts(position)
        doubtful = use.decimal == "," or doubtful_mark(texts) or any("," in text for text in texts)
        entry |= _with_year(use.labels)
        entry["per"] = use.holds in ("qx", "mx", "rate", "value") and per > 1 and per
        entry |= {"times": use.times > 1 and use.times, "decimal": doubtful and use.decimal}
    entry = {key: value for key, value in entry.items() if value}
    return entry if len(entry) > 1 else holds


def _with_year(labels: Mapping[str, str]) -> dict[str, str]:
    return {"year" if key == "period" else key: v for key, v in labels.items() if key != "measure"}


def _letters(position: int) -> str:
    return (_letters(position // 26 - 1) if position > 25 else "") + chr(ord("A") + position % 26)


def _comment(text: object, length: int) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())[:length]


def _toml(value: object) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z_]+", key) else _toml(key) for key in value)
        pairs = (f"{key} = {_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

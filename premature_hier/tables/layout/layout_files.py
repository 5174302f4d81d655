"""The layout file: a small TOML file that says how to read a source, in place of any guess."""

import json
import os
import re
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.names import fold, match
from premature_hier.tables.deaths.tally import UNNAMED
from premature_hier.tables.labels.glossary import NUMBERS, ROLES, as_told, checked_labels
from premature_hier.tables.layout.blocks import Block, Layout, Use, spans
from premature_hier.tables.sources.cells import Sheet
from premature_hier.tables.sources.containers import read_toml

FORMAT = 1

_SWITCHES = ["exposures", "records", "zeros_absent", "exposure_from_rate", "add_up"]
_SWITCHES += ["suppressed_under_10"]
_FILE_KEYS = {"format": int, "encoding": str, "table": list}
_TABLE_KEYS: dict[str, Any] = {
    "file": str,
    "sheet": str,
    "delimiter": str,
    "header_rows": str | int,
}
_TABLE_KEYS |= {"data_rows": str | int, "decimal": str}
_TABLE_KEYS |= {"labels": dict, "columns": dict} | dict.fromkeys(_SWITCHES, bool)
_COLUMN_KEYS = {"holds": str, "per": int, "times": int, "decimal": str, "name": str, "values": dict}
_PREAMBLE = f"""\
# How to read a source. Correct this draft, and give it as --layout or layout=.
# Rows and columns are numbered and lettered as in a spreadsheet. A column holds one of
#   {", ".join(ROLES)}, ignore,
#   {", ".join(NUMBERS)}.
# Numbers may add their unit and labels: {{ holds = "qx", per = 1000, sex = "male", year = "2019" }}
# Codes may be spelt out: {{ holds = "sex", values = {{ 0 = "female", 1 = "male" }} }}
format = {FORMAT}
"""


class LayoutFile:
    """A layout file, checked."""

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"layout is the path of a layout file, not a {type(path).__name__}.")
        self._path = path
        content = read_toml(path)
        if content.get("format") != FORMAT:
            raise InputError(
                f"{path} needs the line format = {FORMAT}, the only format of layout files that "
                "this version of premature-hier reads."
            )
        _check_keys(content, _FILE_KEYS, str(path))
        self.encoding: str | None = content.get("encoding")
        self._tables: list[dict[str, Any]] = content.get("table", [])
        if not (self._tables or self.encoding):
            raise InputError(f"{path} has no [[table]].")
        for number, table in enumerate(self._tables, 1):
            _check_keys(
                table, _TABLE_KEYS, f"{path}, table {number}", needed=("data_rows", "columns")
            )
        self._unused = set(range(len(self._tables)))

    def layouts(self, sheet: Sheet, *, exposures: bool) -> list[Layout] | None:
        """Return a sheet's layouts; None, to guess them, if the file has none of that side."""
        side = {n: t for n, t in enumerate(self._tables) if t.get("exposures", False) == exposures}
        own = {
            number: table
            for number, table in side.items()
            if _fits(sheet.file_name, table.get("file", "*"))
            and (sheet.name is None or _fits(sheet.name, table.get("sheet", "*")))
        }
        self._unused -= set(own)
        layouts = [_layout(t, sheet, f"{self._path}, table {n + 1}") for n, t in own.items()]
        return layouts if side else None

    def delimiter(self, origin):
        own = (t for t in self._tables if _fits(origin.file_name, t.get("file", "*")))
        return next((t["delimiter"] for t in own if "delimiter" in t), None)

    def as_exposures(self) -> None:
        """Take every table for one of exposures, where people are read without deaths."""
        if not any(table.get("exposures") for table in self._tables):
            self._tables = [table | {"exposures": True} for table in self._tables]

    def refuse_unused(self) -> None:
        """Refuse a table for a sheet that its file does not have."""
        for number in sorted(self._unused):
            if not {"file", "exposures"} & set(table := self._tables[number]):
                raise InputError(
                    f"{self._path}, table {number + 1}: there is no sheet {table.get('sheet')!r}."
                )


def _fits(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(fold(name), fold(pattern))


def _check_keys(
    entry: object, kinds: dict[str, Any], where: str, needed: tuple[str, ...] = ()
) -> None:
    if not isinstance(entry, dict):
        raise InputError(f"{where} must be written under [[table]].")
    for key, value in entry.items():
        if match(key, kinds, f"key in {where}:") != key or not isinstance(value, kinds[key]):
            raise InputError(
                f"{where}: {key} = {value!r} is not written as it should be. See a draft."
            )
    if lacking := [key for key in needed if key not in entry]:
        raise InputError(f"{where} needs {lacking[0]}.")


def _layout(table: dict[str, Any], sheet: Sheet, where: str) -> Layout:
    grid = sheet.grid
    header, data = (
        _positions(table.get(key, ""), grid.filled, grid.first_number, f"{where}, {key}")
        for key in ("header_rows", "data_rows")
    )
    data = np.setdiff1d(data, header)
    if not len(data):
        raise InputError(f"{where}: {sheet.where} has nothing in rows {table['data_rows']}.")
    block = Block.cut(sheet, header.tolist(), data, range(len(grid.columns)), trim=False)
    uses = {}
    for name, entry in table["columns"].items():
        position = _position(name, where)
        if position >= len(block.columns) or position in uses:
            raise InputError(
                f"{where}: column {name} is given twice, or is beyond the last of {sheet.where}."
            )
        uses[position] = _use(entry, table.get("decimal"), f"{where}, column {name}")
    layout = Layout(
        block,
        uses,
        checked_labels(table.get("labels")),
        **{k: table.get(k, False) for k in _SWITCHES},
    )
    block.key = next(iter(layout.holding("age")), None)
    own = {key for use in uses.values() for key in (use.holds, *use.labels)} | set(layout.labels)
    if "population" not in own:
        layout.labels["population"] = sheet.stem or UNNAMED
    layout.named = layout.labels.get("population") not in (sheet.stem, UNNAMED)
    return layout


def _positions(text: str | int, filled: np.ndarray, first: int, where: str) -> np.ndarray:
    """Return those of the rows "8-108, 112-" that are not blank."""
    chosen = np.zeros(len(filled), dtype=bool)
    for part in filter(str.strip, str(text).split(",")):
        span = re.fullmatch(r"\s*(-?\d{1,9})\s*(?:([-–])\s*(\d{1,9})?)?\s*", part)
        if not span:
            raise InputError(
                f'{where}: rows are written "8", "8-108", "8-" or "8-50, 53-108", not {text!r}.'
            )
        last = int(span[3]) if span[3] else np.inf if span[2] else int(span[1])
        chosen |= (filled + first >= int(span[1])) & (filled + first <= last)
    return filled[chosen]


def _position(name: str, where: str) -> int:
    if re.fullmatch(r"[1-9]\d{0,5}", name):
        return int(name) - 1
    if not re.fullmatch("[A-Za-z]{1,3}", name):
        raise InputError(
            f"{where}: a column goes by its letter or number, such as C or 3, not {name!r}."
        )
    return (
        sum((ord(letter) - ord("@")) * 26**place for place, letter in enumerate(name.upper()[::-1]))
        - 1
    )


def _letters(position: int) -> str:
    return (_letters(position // 26 - 1) if position > 25 else "") + chr(ord("A") + position % 26)


def _use(entry: object, decimal: str | None, where: str) -> Use:
    entry = dict(entry) if isinstance(entry, dict) else {"holds": entry}
    own: dict[str, Any] = {key: entry.pop(key) for key in _COLUMN_KEYS if key in entry}
    _check_keys(own, _COLUMN_KEYS, where, needed=("holds",))
    said = as_told(own["holds"], f"{where} holds")
    age = {"age": str(entry.pop("age"))} if "age" in entry else {}
    labels = {key: text for key, text in (("sex", said.sex), ("period", said.period)) if text}
    use = Use(
        said.role or str(said.measure),
        labels | checked_labels(entry) | age,
        per=own.get("per", said.unit or 1),
        times=own.get("times", said.times),
        yearly=said.yearly,
        decimal=own.get("decimal", decimal),
        name=own.get("name"),
        coding=said.coding,
        values={text: str(value) for text, value in own.get("values", {}).items()},
        why="the layout says so",
        told=True,
    )
    if use.decimal not in (None, ".", ",") or min(use.per or 0, use.times) < 1:
        raise InputError(f'{where}: decimal is "." or ",", and per and times are 1 or more.')
    if use.labels and use.holds not in (*NUMBERS, "value"):
        raise InputError(
            f"{where}: only a column of numbers takes labels, such as {next(iter(use.labels))}."
        )
    return use


def draft_text(layouts: list[tuple[Layout, str | None]], *, failed: bool) -> str:
    """Write the guessed layouts, each with its failure. Skipped ones only if the reading failed."""
    chosen = [(layout, failure) for layout, failure in layouts if failed or not failure]
    by_file = len({own.block.sheet.file for own, _ in chosen if not own.exposures}) > 1
    guessed = {layout.block.sheet.code_page for layout, _ in chosen} - {None}
    off = "# " if by_file else ""  # the one encoding would hold for every file
    text = _PREAMBLE + "".join(f"{off}encoding = {_toml(name)}\n" for name in guessed)
    if not chosen:
        text += '\n[[table]]\nheader_rows = "1"\ndata_rows = "2-"\n\n[table.columns]\nA = "age"\n'
    return text + "".join(_table(layout, failure, by_file) for layout, failure in chosen)


def _table(layout: Layout, failure: str | None, by_file: bool) -> str:
    block, sheet = layout.block, layout.block.sheet
    rows = spans(block.rows, sheet.grid.filled + sheet.grid.first_number)
    labels = {
        key.replace("period", "year"): text
        for key, text in layout.labels.items()
        if key != "measure"
    }
    entries: dict[str, Any] = {
        "file": (by_file or layout.exposures) and not sheet.in_memory and sheet.file_name,
        "sheet": sheet.name,
        "delimiter": sheet.delimiter,
    }
    entries |= {
        "header_rows": spans(np.array(block.header_rows), block.rows[:0]),
        "data_rows": rows,
    }
    entries |= {key: getattr(layout, key) for key in _SWITCHES} | {"labels": labels}
    lines = ["", "[[table]]"]
    if failure:
        lines.insert(1, f"# Not read as it stands. {_comment(failure, 400)}")
    lines += [f"{key} = {_toml(value)}" for key, value in entries.items() if value]
    lines += ["", "[table.columns]"]
    for position, column in enumerate(block.columns):
        use = layout.uses.get(position, Use("ignore"))
        if use.holds != "ignore" or not column.empty:
            remark = _comment(
                block.full_heading(position) or ", ".join(map(str, column.sample[:3])), 60
            )
            entry = _toml(_entry(use, block, position))
            lines.append(
                f"{_letters(block.first_column + position)} = {entry}  # {remark}".rstrip(" #")
            )
    return "\n".join(lines) + "\n"


def _entry(use: Use, block: Block, position: int) -> object:
    holds = use.holds if use.holds in (*ROLES, *NUMBERS) else "ignore"
    holds += f" {use.coding}" if use.coding else ""
    spelt = f"{holds} per year" if use.yearly else holds
    entry: dict[str, object] = {"holds": spelt, "values": use.values}
    if holds == "stratum":
        entry["name"] = use.name or block.full_heading(position)
    elif holds in (*NUMBERS, "value"):
        entry |= {key.replace("period", "year"): text for key, text in use.labels.items()}
        entry |= {"per": holds in ("qx", "mx", "rate", "value") and use.per != 1 and use.per}
        entry |= {"times": use.times > 1 and use.times}
        doubtful = use.decimal == "," or any("," in text for text in block.columns[position].texts)
        entry |= {"decimal": doubtful and use.decimal}
    entry = {key: value for key, value in entry.items() if value}
    return entry if len(entry) > 1 and holds != "ignore" else spelt


def _comment(text: object, length: int) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())[:length]


def _toml(value: object) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[A-Za-z_]+", key) else _toml(key) for key in value)
        pairs = (f"{key} = {_toml(own)}" for key, own in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

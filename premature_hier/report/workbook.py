"""A run's tables as one Excel workbook, after a sheet of notes and methods."""

import io
import math
import re
import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from premature_hier import __version__
from premature_hier.columns import description as in_words
from premature_hier.display.account import Account
from premature_hier.display.references import cited
from premature_hier.labels import WITHHELD, capital, prose, spaced
from premature_hier.measures.accounts.settings_wording import standard_in_words
from premature_hier.names import printable
from premature_hier.tables import LIFE_COLUMNS, is_withheld

# Excel's limits.
_MOST_ROWS, _LONGEST_TEXT, _LONGEST_NAME, _LARGEST_EXACT = 1_048_576, 32_767, 31, 10**15
_NOT_IN_A_NAME = re.compile(r"[\[\]:*?/\\']")

_NOTES = "Notes"
_WIDEST, _TOPIC_WIDTH, _NOTES_WIDTH = 60, 40, 110  # characters
_LINE, _TALLEST = 15, 409  # points
_DIGITS, _MOST_DECIMALS = 4, 6
_LIMIT = re.compile(r"(?:^|_)(lower|upper)$")
_UNGROUPED = re.compile(r"(?:^|_)(year|period|start|end|join|seed)$")  # 2021, never 2,021
# Columns whose cells are the names of columns or of settings.
_CODED: dict[Any, Callable[[str], str]] = {
    "measure": in_words,
    "standard_population": standard_in_words,
    "standard_life": standard_in_words,
}

_TEXT = {"num_format": "@"}  # so that it stays text when its cell is edited
_PARAGRAPH = {**_TEXT, "text_wrap": True, "valign": "top"}
_HEAD = {**_PARAGRAPH, "bold": True, "bottom": 1, "bg_color": "#E8EDF2"}
_LEFT = {"align": "left", "indent": 1}


def workbook(
    tables: Mapping[str, pd.DataFrame],
    accounts: Sequence[Account],
    *,
    source: str | None,
    notes: Sequence[str],
) -> bytes:
    """Return the workbook of `tables`, which are keyed by the names of their CSV files.

    `notes` are the warnings that were given on the way to the results.
    """
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        first, contents = book.add_worksheet(_NOTES), []
        for file, frame in tables.items():
            if len(frame) >= _MOST_ROWS:
                contents.append(f"{file} has more rows than a sheet can hold, and is left out.")
                continue
            name = _sheet_name(file, book.sheetnames)
            _write_table(book, book.add_worksheet(name), frame)
            contents.append(f"“{name}” holds {file}.")
        contents.append("Numbers are shown rounded, and keep all their digits.")
        _write_notes(book, first, list(_paragraphs(accounts, source, notes, contents)))
    return content.getvalue()


def _paragraphs(
    accounts: Sequence[Account], source: str | None, notes: Sequence[str], contents: Sequence[str]
) -> Iterator[tuple[str, list[str]]]:
    """Yield each topic of the notes with what is said of it, the gravest first."""
    yield "Alarm", [part.alarm for part in accounts]
    for part in accounts:
        yield part.title, [capital(part.subject), part.headline, prose(*part.facts)]
    cautions = (caution for part in accounts for caution in part.every_caution)
    yield "Cautions", [prose(caution.lead, caution.in_words) for caution in cautions]
    yield "Warnings during the run", list(notes)
    yield "Checks", [part.checks for part in accounts]
    yield "Limits", [text for part in accounts for text in part.every_limit]
    methods = [text for part in accounts for text in part.methods]
    yield "Methods", methods
    yield "Source of the data", [source or ""]
    yield "Sheets", list(contents)
    yield "Software", [f"premature-hier {__version__}"]
    yield "References", cited(methods)


def _write_notes(book: Any, sheet: Any, topics: Sequence[tuple[str, list[str]]]) -> None:
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, _TOPIC_WIDTH)
    sheet.set_column(1, 1, _NOTES_WIDTH)
    _fit_to_paper(sheet)
    row = 0
    for topic, texts in topics:
        said = list(dict.fromkeys(filter(None, texts)))
        if not said:
            continue
        style = _PARAGRAPH | ({"bold": True, "font_color": "#B00020"} if topic == "Alarm" else {})
        _write_text(sheet, row, 0, topic, book.add_format(style | {"bold": True}))
        plain = book.add_format(style)
        for place, text in enumerate(said, row):
            _write_text(sheet, place, 1, text, plain)
            beside = _height(topic, _TOPIC_WIDTH) if place == row else 0
            sheet.set_row(place, max(beside, _height(text, _NOTES_WIDTH)))
        row += len(said) + 1


def _write_table(book: Any, sheet: Any, frame: pd.DataFrame) -> None:
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    text, decimals = book.add_format(_TEXT | _LEFT), _decimals_by_column(frame)
    height = _LINE
    for column, (name, values) in enumerate(frame.items()):
        places = decimals.get(name)
        heading = str(name) if name in LIFE_COLUMNS else capital(in_words(name))
        if name in _CODED:
            values = values.map(_CODED[name], na_action="ignore")
        whole = "0" if _UNGROUPED.search(str(name)) else "#,##0"
        form = "General" if places is None else f"{whole}.{'0' * places}".rstrip(".")
        number = book.add_format({"num_format": form})
        head = book.add_format(_HEAD | (_LEFT if places is None else {"align": "right"}))
        _write_text(sheet, 0, column, heading, head)
        for row, (value, missing) in enumerate(zip(values, values.isna(), strict=True), 1):
            if missing and not (isinstance(value, float) and is_withheld(value)):
                continue
            cell = WITHHELD if missing else _as_cell(value)
            if isinstance(cell, str):
                _write_text(sheet, row, column, cell, text)
            else:
                sheet.write_number(row, column, cell, number)
        width, hidden = _width(heading, values, places), name == "year" and _is_pooled(frame)
        sheet.set_column(column, column, width, None, {"hidden": hidden})
        height = max(height, _height(heading, width - 2))
    sheet.set_row(0, height + _LINE)  # with a line for the filters' arrows
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    _fit_to_paper(sheet)
    if frame.size:
        sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
        sheet.ignore_errors({"number_stored_as_text": f"A1:XFD{len(frame) + 1}"})


def _is_pooled(frame: pd.DataFrame) -> bool:
    """Say whether some rows are of several years, so that their middle year would mislead."""
    if "period" not in frame or frame["period"].isna().any():
        return False
    return not frame["period"].astype(str).str.isdecimal().all()


def _height(text: str, width: int) -> int:
    """Return the height of wrapped text, which not every program works out for itself."""
    return min(_LINE * len(textwrap.wrap(text, width)), _TALLEST)


def _fit_to_paper(sheet: Any) -> None:
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _as_cell(value: Any) -> str | float:
    """Return a number where Excel can hold it, and otherwise text."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real) or (isinstance(value, int) and abs(value) >= _LARGEST_EXACT):
        return str(value)
    return str(value).replace("inf", "∞") if math.isinf(value) else float(value)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    text = printable(text).encode(errors="replace").decode()
    units = text.encode("utf-16-le")  # which Excel counts
    if len(units) > 2 * _LONGEST_TEXT:
        text = units[: 2 * _LONGEST_TEXT - 2].decode("utf-16-le", errors="ignore") + "…"
    if text.startswith("<r>") and text.endswith("</r>"):
        text = text[: _LONGEST_TEXT - 1] + " "  # or XlsxWriter would take it for its own XML
    if text:
        sheet.write_string(row, column, text, style)


def _sheet_name(file: str, taken: Collection[str]) -> str:
    words = capital(spaced(file.removesuffix(".csv")))
    stem = _NOT_IN_A_NAME.sub(" ", " ".join(printable(words).split())).strip() or "Table"
    used = {name.casefold() for name in (*taken, "History")}  # Excel keeps that one for itself
    ends = ("", *(f" {number}" for number in range(2, len(used) + 2)))
    names = (stem[: _LONGEST_NAME - len(end)] + end for end in ends)
    return next(name for name in names if name.casefold() not in used)


def _decimals_by_column(frame: pd.DataFrame) -> dict[Any, int]:
    """Choose how far to round each column of numbers. Limits are rounded as their value is."""
    decimals: dict[Any, int] = {}
    for name, values in frame.select_dtypes("number").items():
        sizes = _sizes(values)
        if (sizes % 1 == 0).all():
            decimals[name] = 0
            continue
        wanted = _DIGITS - 1 - math.floor(math.log10(np.median(sizes)))
        # Halves, as of a weighted count, need no more than one decimal.
        exact = (n for n in range(_MOST_DECIMALS) if (sizes.round(n) == sizes).all())
        decimals[name] = max(0, min(wanted, next(exact, _MOST_DECIMALS)))
    for name in decimals:
        decimals[name] = decimals.get(_LIMIT.sub("", str(name))) or decimals[name]
    return decimals


def _sizes(values: pd.Series) -> np.ndarray:
    sizes = np.abs(values.to_numpy(float, na_value=np.nan))
    return sizes[np.isfinite(sizes) & (sizes > 0)]


def _width(heading: str, values: pd.Series, decimals: int | None) -> int:
    """Return a width for the longest cell, and for the heading on about three lines."""
    if decimals is None:
        cells = max((len(str(value)) for value in values.dropna().unique()), default=0)
    else:
        cells = len(f"-{_sizes(values).max(initial=0):,.{decimals}f}")
        cells = max(cells, len(WITHHELD)) if values.hasnans else cells
    head = max([len(heading) // 3 + 2, *map(len, heading.split())])
    return min(max(cells, head + 2) + 2, _WIDEST)

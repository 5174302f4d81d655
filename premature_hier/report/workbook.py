"""A run's tables as one Excel workbook, after a sheet of notes and methods."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from premature_hier import __version__
from premature_hier.columns import description, number_format
from premature_hier.labels import WITHHELD, as_columns, capital, confidential, prose, spaced, titled
from premature_hier.names import printable
from premature_hier.report.account import Chapter, Report
from premature_hier.report.sections import cited
from premature_hier.tables import LIFE_COLUMNS

_MOST_ROWS, _LONGEST_TEXT = 1_048_576, 16_000  # Excel's limits, the second for any script
_WIDEST, _TOPIC_WIDTH, _NOTES_WIDTH = 60, 40, 110  # characters
_LINE = 15  # points
_WRAPPED = {"text_wrap": True, "valign": "top", "num_format": "@"}


def workbook(report: Report) -> bytes:
    """Return the workbook of a report's CSV files."""
    tables, sections = report.tables, report.sections
    fitting = {name: rows for name, rows in tables.items() if len(rows) < _MOST_ROWS}
    too_long = [f"{name} has more rows than a sheet can hold." for name in {*tables} - {*fitting}]
    methods = [text for part in sections for text in part.methods]
    topics = [
        ("Report", [report.title, report.text]),
        ("Alarm", [part.alarm for part in sections]),
        *(topic for chapter in report.chapters for topic in _topics(chapter)),
        ("Warnings during the run", report.warnings),
        ("Checks", [part.checks for part in sections]),
        ("Limits", [text for part in sections for text in part.limits]),
        ("Methods", methods),
        ("Source of the data", [report.source]),
        ("How this was made", [prose(x.label, x.command) for x in report.chapters]),
        ("Inputs, and their SHA-256", [f"{x.name}  {x.sha256}" for x in report.inputs]),
        ("Sheets", ["Numbers are shown rounded, and keep the digits of the CSV files.", *too_long]),
        ("Software", [f"premature-hier {__version__}"]),
        ("References", cited(methods)),
    ]
    content = io.BytesIO()
    with pd.ExcelWriter(
        content, "xlsxwriter", engine_kwargs={"options": {"in_memory": True}}
    ) as file:
        _write_notes(_add_sheet(file, "Notes"), file.book, topics)
        for name, rows in fitting.items():
            _write_table(file, capital(spaced(name.removesuffix(".csv"))), as_columns(rows))
    return content.getvalue()


def _topics(chapter: Chapter) -> Iterator[tuple[str, list[str]]]:
    for part in chapter.sections:
        title, text = (chapter.title, chapter.text) if part is chapter.sections[0] else ("", "")
        words = [text, capital(part.subject), part.headline, part.facts]
        yield prose(chapter.label, title or part.title), words
    cautions = (caution for part in chapter.sections for caution in part.cautions)
    yield "Cautions", [titled(mark, text) for text, mark in cautions]


def _add_sheet(file: pd.ExcelWriter, name: str) -> Any:
    sheet = file.book.add_worksheet(name)
    sheet.add_write_handler(str, _write_text)  # never as a formula or a link
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    return sheet


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    text = printable(text).encode(errors="replace").decode()[:_LONGEST_TEXT]
    if text.startswith("<r>"):
        text += " "  # or XlsxWriter would take it for its own XML
    return sheet.write_string(row, column, text, *style) if text else 0


def _write_notes(sheet: Any, book: Any, topics: Sequence[tuple[str, list[str]]]) -> None:
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, _TOPIC_WIDTH, book.add_format(_WRAPPED | {"bold": True}))
    sheet.set_column(1, 1, _NOTES_WIDTH, book.add_format(_WRAPPED))
    row = 0
    for topic, texts in topics:
        if texts := list(dict.fromkeys(filter(None, texts))):
            sheet.write(row, 0, topic)
            sheet.write_column(row, 1, texts)
            row += len(texts) + 1


def _write_table(file: pd.ExcelWriter, name: str, rows: pd.DataFrame) -> None:
    sheet, cells = _add_sheet(file, name), rows.drop(columns=WITHHELD, errors="ignore")
    head = file.book.add_format(_WRAPPED | {"bold": True, "bottom": 1, "bg_color": "#E8EDF2"})
    # The middle year of a period would mislead.
    pooled = "period" in rows and not rows["period"].astype(str).str.isdecimal().any()
    pooled = pooled and bool(rows["period"].notna().all())
    for place, (column, values) in enumerate(list(cells.items())):
        title = str(column) if column in LIFE_COLUMNS else capital(description(column))
        numeric = values.dtype.kind in "fiu"
        longest = 12 if numeric else max((len(str(v)) for v in values.unique()), default=0)
        width = min(max(12, longest, len(title) // 3 + 4) + 2, _WIDEST)
        style = file.book.add_format({"num_format": _format(column, values) if numeric else "@"})
        sheet.write(0, place, title, head)
        sheet.set_column(place, place, width, style, {"hidden": pooled and column == "year"})
        if values.dtype.kind == "b":
            cells[column] = values.map({True: "yes", False: "no"})
        elif any(hidden := confidential(rows, str(column))):
            cells[column] = values.astype(object).mask(pd.Series(hidden), WITHHELD)
    cells.to_excel(file, sheet_name=name, startrow=1, header=False, index=False, inf_rep="∞")
    sheet.set_row(0, 4 * _LINE)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.autofilter(0, 0, len(cells), cells.shape[1] - 1)


def _format(column: Any, values: pd.Series) -> str:
    """Round as the report does or, for a column that it lacks, to four significant figures."""
    sizes = values.astype(float).abs()
    sizes = sizes[sizes.between(0, math.inf, "neither")]
    if (sizes % 1 == 0).all():
        return "#,##0" if sizes.max() >= 10_000 and column != "seed" else "0"
    if known := number_format(re.sub("_(lower|upper)$", "", str(column)), ""):
        decimals = int(known[-2])
    else:
        decimals = min(max(3 - math.floor(math.log10(sizes.median())), 0), 6)
    return f"#,##0.{'0' * decimals}".rstrip(".") + ("%" if known.endswith("%") else "")

"""What a folder of results holds: tables, fits, figures, a workbook and the page."""

from typing import Any

from premature_hier.report import PAGE, WORKBOOK
from premature_hier.report.account import Report
from premature_hier.report.page import draw_all, render
from premature_hier.report.small_counts import with_withheld_noted
from premature_hier.report.workbook import workbook
from premature_hier.tables import csv_text


def contents(report: Report) -> dict[str, Any]:
    """Return each file's bytes, or the result to save in it. The page comes last, if at all."""
    written = report.files | {
        name: csv_text(with_withheld_noted(table)).encode(errors="replace")
        for name, table in report.tables.items()
    }
    if not report.sections:
        return written
    figures = draw_all(report.sections)
    chapters = [chapter for chapter in report.chapters for _ in chapter.sections]
    for chapter, drawn in zip(chapters, figures, strict=True):
        written |= {chapter.file_name(f"{x.name}.png"): x.png for x in drawn if x.png}
    return written | {WORKBOOK: workbook(report), PAGE: render(report, figures)}

"""What a folder of results holds: tables, fits, figures, a workbook and the page."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from premature_hier.names import listing
from premature_hier.report.page import draw_all, render
from premature_hier.report.sections import Section, section
from premature_hier.report.small_counts import released, with_withheld_noted
from premature_hier.report.workbook import workbook
from premature_hier.tables import csv_text

PAGE, WORKBOOK = "report.html", "results.xlsx"
_MOST_WARNINGS = 30


def contents(
    results: Iterable[Any],
    files: Mapping[str, Any],
    *,
    sources: Iterable[str] = (),
    notes: Iterable[str] = (),
    min_count: int,
    records: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Return each file's bytes, or the result to save in it. The page comes last.

    The page tells of the `results` or their sections, with the `options` of their templates. There
    is none without results. `notes` are the run's warnings, and `records` says that it read death
    records.
    """
    sections = [r if isinstance(r, Section) else section(r, **options) for r in results]
    sections, files, confidential = released(sections, files, min_count, records=records)
    tables = {name: table for name, table in files.items() if name.endswith(".csv")}
    texts = {name: csv_text(with_withheld_noted(table)) for name, table in tables.items()}
    written = {**files, **{name: text.encode(errors="replace") for name, text in texts.items()}}
    if not sections:
        return written

    # Only the files' names: the page is handed on, and folders say too much about their owner.
    paths = [Path(name) for name in sources]
    names = ("a folder of files" if path.expanduser().is_dir() else path.name for path in paths)
    source = listing(dict.fromkeys(names), 20)
    # Warnings quote counts and cells.
    warned = (
        [] if confidential else [_without_folders(text, paths) for text in dict.fromkeys(notes)]
    )
    if len(warned) > _MOST_WARNINGS:
        warned[_MOST_WARNINGS:] = [f"There were {len(warned) - _MOST_WARNINGS} more warnings."]
    figures = draw_all(sections)
    written |= {f"{drawn.name}.png": drawn.png for row in figures for drawn in row if drawn.png}
    written[WORKBOOK] = workbook(tables, sections, source, warned)
    written[PAGE] = render(sections, figures, source=source, notes=warned)
    return written


def _without_folders(text: str, paths: Iterable[Path]) -> str:
    spellings = (spelling for path in paths for spelling in (path, path.expanduser().absolute()))
    folders = {str(folder) for path in spellings for folder in path.parents if folder.name}
    for folder in sorted(folders, key=len, reverse=True):
        text = text.replace(folder + os.sep, "")
    return text

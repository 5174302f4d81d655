"""What goes into a run's files: its tables and fits, and the report that is made of them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from premature_hier.files import write_text
from premature_hier.names import listing
from premature_hier.report.file_names import PAGE

if TYPE_CHECKING:
    from premature_hier.display.account import Account

WORKBOOK = "results.xlsx"

_MOST_WARNINGS = 30


def write(path: Path, content: Any) -> None:
    """Write bytes, text, a table as CSV, or a fitted result."""
    from premature_hier.tables import csv_text

    if isinstance(content, bytes):
        path.write_bytes(content)
    elif isinstance(content, str):
        write_text(path, content)
    elif path.suffix == ".csv":
        write_text(path, csv_text(content))
    else:
        content.save(path)


def report_on(
    accounts: "Sequence[Account]",
    files: Mapping[str, Any],
    sources: Iterable[str],
    warned: Iterable[str],
) -> dict[str, bytes]:
    """Return the figures and page of these accounts, and the workbook of the tables in `files`."""
    from premature_hier.report.page import draw_all, render
    from premature_hier.report.workbook import workbook

    # Only the files' names: the page is handed on, and folders say too much about their owner.
    paths = [Path(name) for name in sources]
    names = ("a folder of files" if path.expanduser().is_dir() else path.name for path in paths)
    source = listing(dict.fromkeys(names), 20)
    notes = list(dict.fromkeys(_without_folders(text, paths) for text in warned))
    if len(notes) > _MOST_WARNINGS:
        notes[_MOST_WARNINGS:] = [f"There were {len(notes) - _MOST_WARNINGS} more warnings."]
    figures = draw_all(accounts)
    tables = {name: table for name, table in files.items() if name.endswith(".csv")}
    return {
        **{f"{one.name}.png": one.png for own in figures for one in own if one.png},
        WORKBOOK: workbook(tables, accounts, source=source, notes=notes),
        PAGE: render(accounts, figures, source=source, notes=notes),
    }


def _without_folders(text: str, paths: Iterable[Path]) -> str:
    spellings = (own for path in paths for own in (path, path.expanduser().absolute()))
    folders = {str(folder) for path in spellings for folder in path.parents if folder.name}
    for folder in sorted(folders, key=len, reverse=True):
        text = text.replace(folder + os.sep, "")
    return text

"""A table of text as CSV, Markdown or LaTeX, in which no cell is ever read as markup."""

import re
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import pandas as pd
from rich.cells import cell_len

from premature_hier.labels import NONE, capital, one_line, phrase
from premature_hier.names import printable
from premature_hier.tables import csv_text

_MARKDOWN = re.compile(r"[\\`*_<>|&~$]|(?<=\])[(\[:]|(?<=!)\[")
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "α": r"$\alpha$",
        "−": "$-$",
        "–": "--",
    }
)


class Sheet(NamedTuple):
    """Each column has an upper and a lower heading. The first `labels` columns name the rows.

    If it has `panels`, the first of those says which each row is in.
    """

    heads: Sequence[tuple[str, str]]
    rows: Sequence[Sequence[str]]
    labels: int
    notes: Sequence[str] = ()
    panels: bool = False


def _split(sheet: Sheet) -> tuple[Sheet, dict[str, list[Sequence[str]]]]:
    """Return the sheet without its column of panels, and the rows under each panel's title."""
    if not sheet.panels:
        return sheet, {"": list(sheet.rows)}
    rows: dict[str, list[Sequence[str]]] = {}
    for title, *cells in sheet.rows:
        rows.setdefault(capital(title) or NONE, []).append(cells)
    return sheet._replace(heads=sheet.heads[1:], labels=sheet.labels - 1), rows


def _csv(sheet: Sheet) -> str:
    """Notes get a column, since lines below the table would be read as rows of it."""
    frame = pd.DataFrame(sheet.rows, columns=[phrase(*head) for head in sheet.heads])
    if sheet.notes:
        frame.insert(len(sheet.heads), "Notes", [" ".join(sheet.notes)] + [""] * (len(frame) - 1))
    return csv_text(frame)


def _markdown(sheet: Sheet) -> str:
    def escaped(text: str) -> str:
        return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))

    sheet, panels = _split(sheet)
    heads = [escaped(phrase(*head)) for head in sheet.heads]
    grids = {title: [list(map(escaped, row)) for row in rows] for title, rows in panels.items()}
    columns = zip(heads, *chain(*grids.values()), strict=True)
    widths = [max(3, *map(cell_len, column)) for column in columns]
    rule = [
        "-" * width if i < sheet.labels else ":".rjust(width, "-") for i, width in enumerate(widths)
    ]

    def padded(i: int, cell: str) -> str:
        room = " " * (widths[i] - cell_len(cell))
        return cell + room if i < sheet.labels else room + cell

    parts = []
    for title, grid in grids.items():
        lines = (map(padded, range(len(row)), row) for row in (heads, rule, *grid))
        parts += [f"**{escaped(title)}**"] if title else []
        parts.append("\n".join(f"| {' | '.join(cells)} |" for cells in lines))
    return "\n\n".join([*parts, *map(escaped, sheet.notes)]) + "\n"


def _latex(sheet: Sheet) -> str:
    def escaped(text: str) -> str:
        # At the start of a row, these would be taken for options of the line break before it.
        return re.sub(r"^[\[*]", r"{}\g<0>", _one_line(text).translate(_LATEX))

    sheet, panels = _split(sheet)
    heads = pd.Index([escaped(phrase(*head)) for head in sheet.heads])
    if all(lower for _, lower in sheet.heads) and any(upper for upper, _ in sheet.heads):
        heads = pd.MultiIndex.from_tuples([tuple(map(escaped, head)) for head in sheet.heads])
    body: list[list[str]] = []
    for title, rows in panels.items():
        if title:
            rule = r"\midrule " if body else ""
            body.append([rf"{rule}\textit{{{escaped(title)}}}", *[""] * (len(heads) - 1)])
        body += [list(map(escaped, row)) for row in rows]
    frame = pd.DataFrame(body, columns=heads)
    aligned = "l" * sheet.labels + "r" * (len(heads) - sheet.labels)
    table = frame.to_latex(index=False, column_format=aligned, multicolumn_format="c")
    return table + "".join(
        f"\\par{{\\footnotesize {escaped(note)}\\par}}\n" for note in sheet.notes
    )


def _one_line(text: str) -> str:
    return printable(one_line(text))


WRITERS: dict[str, Callable[[Sheet], str]] = {"markdown": _markdown, "latex": _latex, "csv": _csv}
SUFFIXES = {".md": "markdown", ".tex": "latex", ".csv": "csv"}

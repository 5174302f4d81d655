"""A result as plain text for a terminal, and as HTML for a notebook."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import zip_longest
from typing import Any

import jinja2
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from premature_hier.labels import NONE, prose, titled
from premature_hier.names import printable
from premature_hier.report.sections import Section, section
from premature_hier.report.tables import Column, Table

WIDTH = 100
MOST_ROWS = 300  # of a table on a page
_GAP = 2
_WIDEST = {"label": 32, "text": 56, "flag": 7, "number": WIDTH}  # beyond which a cell is wrapped
_MOST_AT_AN_END = 15


def as_text(results: Any, most_rows: int | None = None, **options: Any) -> str:
    """Word a result or a list of them, and say nothing twice.

    A table of over `most_rows` shows only its ends. A result that has a short form takes it,
    unless `full` is among the `options`, which adds the tables of its details too.
    """
    options["brief"] = not (full := options.pop("full", False))
    blocks: list[str] = []
    for result in results if isinstance(results, list) else [results]:
        part = result if isinstance(result, Section) else section(result, **options)
        cautions = (_wrapped(text, f"{mark or '-'} ") for text, mark in part.cautions)
        earlier = "\n".join(blocks) + "\n"
        for lines in (
            [_wrapped(titled(part.title, part.subject)), _wrapped(part.facts)],
            [_wrapped(part.alarm), _wrapped(part.headline)],
            *([table_text(table, most_rows)] for table in part.tables),
            *([table_text(table, most_rows)] for table in part.details if full),
            [_wrapped(part.checks), *cautions],
            [_wrapped(part.note)],
        ):
            blocks.append("\n".join(line for line in lines if f"{line}\n" not in earlier))
    return "\n\n".join(filter(None, blocks))


def as_html(result: Any) -> str:
    """Word a result for a notebook."""
    return html_template("notebook.html").render(section=section(result))


def table_text(table: Table, most_rows: int | None = None) -> str:
    """Return a table with its caption and note. One too wide goes on below, under its labels."""
    columns, left_out = [_for_terminal(column, table) for column in table.columns], ""
    if most_rows is not None and len(table) > most_rows:
        end = min(most_rows // 2, _MOST_AT_AN_END)
        columns = [c._replace(cells=[*c.cells[:end], "...", *c.cells[-end:]]) for c in columns]
        left_out = f"{len(table) - 2 * end:,} of {len(table):,} rows are not shown."
    grids = "\n\n".join(map(_grid, _blocks(columns)))
    lines = _wrapped(table.caption), grids, _wrapped(prose(left_out, table.note))
    return "\n".join(filter(None, lines))


@cache
def html_template(name: str) -> jinja2.Template:
    """Return a template that escapes all that it is given."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("premature_hier.report", "templates/pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["rows_to_show"] = _rows_to_show
    return environment.get_template(name)


def _rows_to_show(table: Table) -> Sequence[int]:
    """Of a long table, keep the last year, and then both ends of the ranking."""
    rows = table.latest if len(table) > MOST_ROWS and table.latest else range(len(table))
    half = MOST_ROWS // 2
    return rows if len(rows) <= MOST_ROWS else [*rows[:half], *rows[-half:]]


def _plain(text: str) -> str:
    # A hyphen for the minus sign, so that numbers can be pasted, and survive any code page.
    return printable(" ".join(text.split())).replace("−", "-")


def _wrapped(text: str, lead: str = "") -> str:
    indents = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
    unbroken = {"break_on_hyphens": False, "break_long_words": False}
    return textwrap.fill(_plain(text), WIDTH, **indents, **unbroken)  # type: ignore[arg-type]


def _for_terminal(column: Column, table: Table) -> Column:
    cells = table.marks if column.role == "flag" else column.cells
    plain = ["-" if cell == NONE else _plain(cell) for cell in cells]
    return Column(_plain(column.heading), plain, column.role)


def _width(column: Column) -> int:
    """A heading wraps to the width of its cells, unless it is short."""
    words = column.heading.split() if cell_len(column.heading) > 12 else [column.heading]
    return min(max(map(cell_len, [*words, *column.cells])), _WIDEST[column.role])


def _blocks(columns: list[Column]) -> Iterator[list[Column]]:
    """Part the columns into blocks that fit the page, each with the rows' labels and marks."""
    labels, flags = ([c for c in columns if c.role == role] for role in ("label", "flag"))
    room = WIDTH + _GAP - sum(_width(column) + _GAP for column in [*labels, *flags])
    block: list[Column] = []
    used = 0
    for column in (c for c in columns if c.role in ("text", "number")):
        needed = _width(column) + _GAP
        if block and used + needed > room:
            yield [*labels, *block, *flags]
            block, used = [], 0
        block.append(column)
        used += needed
    yield [*labels, *block, *flags]


def _grid(columns: list[Column]) -> str:
    widths, lines = list(map(_width, columns)), []
    for place, row in enumerate(zip(*([c.heading, *c.cells] for c in columns), strict=True)):
        cells = list(map(_folded, row, widths))
        if place == 0:  # the headings end on one line
            cells = [[""] * (max(map(len, cells)) - len(cell)) + cell for cell in cells]
        for parts in zip_longest(*cells, fillvalue=""):
            lines.append((" " * _GAP).join(map(_padded, parts, widths, columns)).rstrip())
    return "\n".join(lines)


def _folded(cell: str, width: int) -> list[str]:
    if cell_len(cell) <= width:
        return [cell]
    return [line.plain.rstrip() for line in Text(cell).wrap(Console(), width, overflow="fold")]


def _padded(text: str, width: int, column: Column) -> str:
    room = " " * (width - cell_len(text))
    return room + text if column.role == "number" else text + room

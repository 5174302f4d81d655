"""An account as plain text."""

import io
import re
import textwrap
from collections.abc import Iterator, Sequence

import rich.console
import rich.table
from rich.cells import cell_len
from rich.text import Text

from premature_hier import old_findings as findings
from premature_hier.display.account import Account
from premature_hier.display.columns import Column, Table
from premature_hier.display.doubts import Caution
from premature_hier.labels import NONE, prose
from premature_hier.labels import titled as heading
from premature_hier.names import printable

WIDTH = 100
_GAP = 2
_WIDEST, _NARROWEST = 40, 16  # a column of words may be wrapped to between these
_MOST_CASES, _MOST_AT_AN_END = 10, 15


def as_text(account: Account, most_rows: int | None = None) -> str:
    """Return an account for a terminal. A table of over `most_rows` shows only its ends."""
    parts = [
        [_wrapped(heading(account.title, account.subject)), _wrapped(prose(*account.facts))],
        [_wrapped(account.alarm), _wrapped(account.headline)],
        *([table_text(table, most_rows)] for table in account.printed if table),
        [_wrapped(account.checks), *map(_caution_text, account.every_caution)],
        [_wrapped(account.note)],
    ]
    return "\n\n".join(filter(None, ("\n".join(filter(None, lines)) for lines in parts)))


def table_text(table: Table, most_rows: int | None = None) -> str:
    """Return a table with its caption and note. One too wide goes on below, under its labels."""
    columns, left_out = table.columns, ""
    if most_rows is not None and len(table) > most_rows:
        end = min(most_rows // 2, _MOST_AT_AN_END)
        columns = [
            one._replace(
                cells=[*one.cells[:end], "...", *one.cells[-end:]],
                kinds=[*one.kinds[:end], (), *one.kinds[-end:]],
            )
            for one in columns
        ]
        left_out = f"{len(table) - 2 * end:,} of {len(table):,} rows are not shown."
    blocks = "\n\n".join(map(_grid, _blocks([_for_terminal(one) for one in columns])))
    lines = _wrapped(table.caption), blocks, _wrapped(prose(left_out, table.note))
    return "\n".join(filter(None, lines))


def _caution_text(caution: Caution) -> str:
    lines = [_wrapped(prose(caution.lead, caution.text), f"{caution.mark or '-'} ")]
    if caution.needed:
        lines += [_wrapped(case, "  - ") for case in caution.cases[:_MOST_CASES]]
        if more := len(caution.cases[_MOST_CASES:]):
            lines.append(f"  - and {more} more, which the report lists.")
    return "\n".join(lines)


def _plain(text: str) -> str:
    # A hyphen for the minus sign, so that numbers can be pasted, and survive any code page.
    return printable(re.sub(r"\s", " ", text)).replace("−", "-")


def _wrapped(text: str, lead: str = "") -> str:
    return textwrap.fill(
        _plain(text),
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
        break_long_words=False,
    )


def _for_terminal(column: Column) -> Column:
    cells = map(findings.marks, column.kinds) if column.role == "flag" else column.cells
    plain = ["-" if cell == NONE else _plain(cell) for cell in cells]
    return Column(_plain(column.head), plain, column.role)


def _widths(columns: Sequence[Column]) -> list[int]:
    """Return the most generous widths that fit the page, or else the tightest."""

    def width(column: Column, head_lines: int, widest: int) -> int:
        head = _longest_word([column.head])
        while len(textwrap.wrap(column.head, head or 1)) > head_lines:
            head += 1
        needed = max(head, *map(cell_len, column.cells))
        unbroken = needed if column.role == "number" else _longest_word(column.cells)
        return min(needed, max(widest, min(unbroken, _WIDEST)))

    narrower = range(_WIDEST, _NARROWEST - 1, -4)
    for head_lines, widest in [(1, WIDTH), (2, WIDTH), *((3, widest) for widest in narrower)]:
        widths = [width(column, head_lines, widest) for column in columns]
        if _fits(widths):
            break
    return widths


def _longest_word(texts: Sequence[str]) -> int:
    return max((cell_len(word) for text in texts for word in text.split()), default=0)


def _fits(widths: Sequence[int]) -> bool:
    return sum(widths) + _GAP * (len(widths) - 1) <= WIDTH


def _blocks(columns: list[Column]) -> Iterator[list[Column]]:
    """Part the columns into blocks that fit the page, each with the rows' labels and marks."""
    labels, flags = ([one for one in columns if one.role == role] for role in ("label", "flag"))
    block: list[Column] = []
    for column in (one for one in columns if one.role not in ("label", "flag")):
        if block and not _fits(_widths([*labels, *block, column, *flags])):
            yield [*labels, *block, *flags]
            block = []
        block.append(column)
    yield [*labels, *block, *flags]


def _grid(columns: list[Column]) -> str:
    widths = _widths(columns)
    grid = rich.table.Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False)
    for column, width in zip(columns, widths, strict=True):
        justify: rich.console.JustifyMethod = "right" if column.role == "number" else "left"
        grid.add_column(Text(column.head), justify=justify, width=width, overflow="fold")
    for row in zip(*(column.cells for column in columns), strict=True):
        grid.add_row(*map(Text, row))  # as Text, so that "[bold]" in a name is no markup
    page = io.StringIO()
    room = sum(widths) + _GAP * len(widths)
    # Plain text of this width, whatever the surroundings say of the terminal.
    rich.console.Console(
        file=page, width=room, force_terminal=False, force_jupyter=False, legacy_windows=False
    ).print(grid)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())

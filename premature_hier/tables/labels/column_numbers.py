"""The numbers of a block's columns, and the decimal mark of each."""

import re
from contextlib import suppress

import numpy as np

from premature_hier.tables.labels.glossary import NUMBERS
from premature_hier.tables.labels.numerals import (
    decimal_mark,
    decimal_marks,
    doubtful_mark,
    is_withheld,
    to_number,
)
from premature_hier.tables.labels.vocabulary import NIL, SECRET
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.layout.layout import layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import Cell
from premature_hier.tables.stack import Floats, Rows

_OF_TABLES = ("lx", "dx", "Lx", "Tx", "Sx")
_PROVISIONAL_FLAG = re.compile(r"\d(?: ?[(\[][Pp][)\]]|[Pp]| [a-z]?p[a-z]?)$", re.MULTILINE)
_MOST_FAULTS = 10_000  # of one column; beyond that it holds no numbers at all
_TELLING = 5000  # cells are enough to show a column's decimal mark


def settle_decimals(layout: Layout, ledger: Ledger, *, counts: bool) -> None:
    """Give each column of numbers its decimal mark. One with no proof of it follows the rest.

    `counts` says that unnamed numbers are expected to be deaths or people.
    """
    block, counted = layout.block, (*_OF_TABLES, "deaths", "exposure", *["value"] * counts)
    settled, doubtful = set(), {}
    for position in layout.holding(*NUMBERS, "Sx", "value"):
        use, column = layout.uses[position], block.columns[position]
        if (
            block.sheet.delimiter
            and column.numbers is not None
            and (column.numbers[:200] % 1 > 0).any()
        ):
            use.decimal = use.decimal or "."
        cells: list[Cell] = [*column.texts[:: 1 + len(column.texts) // _TELLING]]
        if use.decimal is None and not (decimal_marks(cells) or doubtful_mark(cells)):
            continue
        if use.holds in ("ex", "ax") and not decimal_marks(cells):
            use.decimal = use.decimal or doubtful_mark(cells)
        use.decimal = use.decimal or decimal_mark(cells, set(), counts=use.holds in counted)
        if use.decimal:
            settled.add(use.decimal)
        else:
            doubtful[position] = cells
    for position, cells in doubtful.items():
        use, mark = layout.uses[position], doubtful_mark(cells)
        if len(settled) == 1:
            (use.decimal,) = settled
        elif use.holds in _OF_TABLES or (use.holds in counted and mark == ","):
            use.decimal = "," if mark == "." else "."
        else:
            use.decimal = mark
            if use.holds in counted:
                raise ledger.error(
                    f"the points in {block.heading(position)!r} may mark thousands or decimals. "
                    f"Delete them if they mark thousands, or give the `decimal`. {layout_advice()}"
                )


def read_numbers(layout: Layout, position: int) -> tuple[Floats, Rows]:
    """Return a column's numbers, NaN where missing or withheld, and the rows with no number."""
    block, mark = layout.block, layout.uses[position].decimal or "."
    if (position, mark) not in block.parsed:
        column = block.columns[position]
        if column.numbers is not None and column.texts == [""]:
            return column.numbers, np.arange(0)
        parsed = _parsed(column.texts, mark)
        bad = np.array([number is None for number in parsed])
        numbers = np.array(parsed, dtype=float)[column.text_codes]
        if column.numbers is not None:
            numbers = np.where(np.isnan(column.numbers), numbers, column.numbers)
        block.parsed[position, mark] = (
            numbers,
            np.flatnonzero(bad[column.text_codes] if bad.any() else []),
        )
    return block.parsed[position, mark]


def nil_marks(layout: Layout) -> set[str]:
    """Return the blank and the dashes that may be zeros, since no note calls them secret."""
    lines = layout.block.titles + layout.block.footnotes
    return NIL - {mark for line in lines for mark in _secret_marks(line)}


def _is_secret(text: str) -> bool:
    return bool(re.search(SECRET, text, re.IGNORECASE))


def _secret_marks(note: str) -> list[str]:
    """Return the dash or the blank, if a note such as "- = suppressed" gives it that meaning."""
    clauses = [clause for clause in re.split(r"[;.]\s", note) if _is_secret(clause)]
    dashes = [m for c in clauses for m in re.findall(r"(?:^|[\"'‘(\[])([-–—])(?!\w)", c)]
    return dashes + ["" for clause in clauses if re.search(r"(?i)\b(blank|empty)", clause)]


def _parsed(texts: list[str], mark: str) -> list[float | None]:
    if re.fullmatch(rf"[0-9{mark}|]*", "|".join(texts)):
        with suppress(ValueError):
            return [float(text.replace(",", ".") or "nan") for text in texts]
    return [np.nan if is_withheld(text) else to_number(text, mark) for text in texts]

"""Months, weeks and quarters that are added up to years, and the years that lack some."""

import re

from premature_hier.tables.labels.headings import find_period
from premature_hier.tables.labels.periods import parts_in_a_year
from premature_hier.tables.labels.row_labels import Coded, cell_labels
from premature_hier.tables.labels.strata import number_cells
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.ledger import Ledger

_MONTH = re.compile(r"(\d{4})[-/](0\d|1[0-2])")  # alone, 2009-10 would be two years


def add_up_parts(layout: Layout, ledger: Ledger) -> None:
    """Make years of the periods "2022Q1", "2022Q2" and so on."""
    # The people of each quarter may be its person-years, or all the year's.
    if "deaths" not in layout.measures() or "exposure" in layout.measures():
        return
    for column in layout.holding("year")[:1]:
        texts, use = _dated(cell_labels(layout, column, raw=True)), layout.uses[column]
        if use.values or len(texts) < 2 or not _parts(texts):
            return
        # A repeated row must stay a fault, and not be added with the rest.
        if layout.add_up or number_cells(layout).max() + 1 == len(layout.block.rows):
            use.values = {t: t[:4] if _MONTH.fullmatch(t) else str(find_period(t)) for t in texts}
            layout.add_up = True
            ledger.note(f"added up the parts of each year in {layout.block.heading(column)!r}.")


def _dated(periods: Coded) -> list[str]:
    """Return the periods without the totals and blanks among them."""
    return [text for text in periods.names if find_period(text)]


def _parts(periods: list[str]) -> int:
    """Return how many of these periods make a year, if they are all of one such kind."""
    kinds = set(map(parts_in_a_year, periods))
    if any(kinds) and all(map(_MONTH.fullmatch, periods)):
        return 12
    return kinds.pop() if len(kinds) == 1 else 0

"""Months, weeks and quarters that are added up to years, and the years that lack some."""

import re

import numpy as np
import pandas as pd

from premature_hier.tables.deaths.stratifiers import levels_in_a_year, misses_some, names_total
from premature_hier.tables.labels.column_numbers import read_numbers
from premature_hier.tables.labels.headings import find_period
from premature_hier.tables.labels.periods import parts_in_a_year
from premature_hier.tables.labels.record_dates import is_thin
from premature_hier.tables.labels.row_labels import Coded, cell_labels, combine
from premature_hier.tables.labels.strata import number_cells
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import PART_YEAR
from premature_hier.tables.stack import Rows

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


def lacking_parts(layout: Layout, labels: dict[str, Coded], kept: Rows | slice) -> list[Coded]:
    """Return omissions for each population's years that lack some of the parts of a column."""
    block, found = layout.block, list[Coded]()
    if not (layout.records or "deaths" in layout.measures()):
        return found
    roles = ["ignore", "year"] if layout.add_up and not layout.records else ["ignore"]
    for column in layout.holding(*roles):
        dated = layout.uses[column].holds == "year"
        parts = levels_in_a_year(block.full_heading(column))
        if not (parts or dated) or block.columns[column].empty:
            continue
        levels = cell_labels(layout, column, raw=True).take(kept)
        parts = _parts(_dated(levels)) if dated else parts
        if not parts or (not dated and any(map(names_total, levels.names))):
            continue
        keys = [labels[key].codes for key in ("population", "period") if key in labels]
        table = combine([np.zeros_like(levels.codes), *keys])
        counts = (read_numbers(layout, c)[0][kept] for c in layout.holding("deaths", "value"))
        weights = None if layout.records else np.nansum([*counts], axis=0)
        seen = np.bincount(np.unique(table * len(levels.names) + levels.codes) // len(levels.names))
        tables = zip(seen.tolist(), np.bincount(table, weights).tolist(), strict=True)
        said = [PART_YEAR if misses_some(own, parts, deaths) else "" for own, deaths in tables]
        found.append(Coded(table, said).map(str))
        if layout.records and parts == 12 <= len(levels.names):  # a month that was only begun
            months = pd.crosstab(table, levels.codes).to_numpy()
            thin = is_thin(np.sort(months)[:, -12], months.sum(axis=1), 1 / 12, 12 * len(months))
            found.append(Coded(table, [PART_YEAR if flag else "" for flag in thin]).map(str))
    return found


def _dated(periods: Coded) -> list[str]:
    """Return the periods without the totals and blanks among them."""
    return [text for text in periods.names if find_period(text)]


def _parts(periods: list[str]) -> int:
    """Return how many of these periods make a year, if they are all of one such kind."""
    kinds = set(map(parts_in_a_year, periods))
    if any(kinds) and all(map(_MONTH.fullmatch, periods)):
        return 12
    return kinds.pop() if len(kinds) == 1 else 0

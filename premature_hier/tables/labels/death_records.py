"""Which of the many columns of death records are read, and which years they cover in part only."""

import re

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.tables.deaths.stratifiers import misses_some
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.coded_ages import are_units
from premature_hier.tables.labels.headings import is_count, meaning, whole_words, words
from premature_hier.tables.labels.roles import SECOND
from premature_hier.tables.labels.row_labels import Coded
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.omissions import PART_YEAR

_BIRTH, _REGISTRATION = whole_words(vocabulary.BIRTH), whole_words(vocabulary.REGISTRATION)
_DATES = ["%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%Y%m%d", "%d%m%Y", "%d%b%Y"]
_LATE = "perhaps only the deaths that were registered late"


def settle_record_columns(layout: Layout) -> None:
    """Correct the uses that would suit a table of counts, but not records."""
    block, uses = layout.block, layout.uses
    free = [c for c in uses if not (uses[c].told or block.columns[c].empty)]
    said = {c: meaning(block.full_heading(c)) for c in free}
    plain = {c: words(block.full_heading(c)) for c in free}

    def choose(role: str, candidates: list[int], why: str) -> None:
        held = layout.holding(role)
        if all(column in free for column in held):
            uses.update({column: Use("ignore", why=why) for column in held + candidates})
            uses.update({column: Use(role) for column in candidates[:1]})

    dates = [c for c in free if "year" in (said[c].role, uses[c].holds)]
    dates = [c for c in dates if (uses[c].holds == "year" or uses[c].why == SECOND)]
    dates.sort(
        key=lambda c: (
            bool(_REGISTRATION.search(plain[c])),
            said[c].role != "year",
            -len(block.columns[c].distinct),
        )
    )
    choose("year", [c for c in dates if not _BIRTH.search(plain[c])], "it is not the date of death")
    ages = [c for c in free if said[c].role == "age"]
    finest = max(ages, key=lambda c: len(block.columns[c].distinct), default=None)
    if (
        finest is not None
        and finest != block.key
        and block.key in ages
        and not uses[block.key].coding
    ):
        choose("age", [finest], "another column has finer ages")
    for column in (c for c in free if uses[c].holds in ("ignore", "unit")):
        cells = block.columns[column]
        weights = re.fullmatch(vocabulary.WEIGHTS, plain[column])
        counted = cells.numeric and (is_count(plain[column]) or weights)
        if not layout.holding("age_unit") and are_units(cells.sample):
            uses[column] = Use("age_unit")
        elif counted and cells.sample != [1] and len(cells.distinct) < len(block.rows):
            why = f"each row is one death. If not, leave out {advice.named('records')}"
            uses[column] = Use("ignore", why=why, loud=True)
    for column in layout.holding("population", "cause", "icd"):
        if "" in block.columns[column].distinct:
            uses[column].values.setdefault("", "Missing")


def partly_covered(dates: Coded, years: Coded) -> Coded:
    """Return each death's omissions, from how the deaths of its year are spread."""
    deaths = np.bincount(years.codes, minlength=len(years.names))
    months = _months(dates.names)[dates.codes]
    seen = np.bincount(years.codes * 13 + months, minlength=13 * len(deaths)).reshape(-1, 13)[:, 1:]
    fullest = years.names[deaths.argmax()] or ""
    limits = {}
    for year, count, by_month in zip(years.names, deaths, seen, strict=True):
        # A file of one year's registrations has a few deaths of each year before.
        if year and year < fullest and 1000 <= deaths.max() > 20 * count:
            limits[year] = _LATE
        elif misses_some(int(np.count_nonzero(by_month)), 12, by_month.sum()):
            limits[year] = f"{PART_YEAR} ({np.count_nonzero(by_month)} of 12 months)"
    return years.map(lambda year: limits.get(year, ""))


def _months(dates: list[str]) -> np.ndarray:
    """Return each date's month, or 0, in the one format that fits the most of them."""
    texts = [re.sub(r"[./]", "-", re.split("[ T]", date)[0]) for date in dates]
    texts = [text.zfill(8) if len(text) == 7 else text if len(text) > 7 else "" for text in texts]
    read = (pd.to_datetime(pd.Series(texts), format=each, errors="coerce") for each in _DATES)
    return max(read, key=pd.Series.count).dt.month.fillna(0).to_numpy(int)

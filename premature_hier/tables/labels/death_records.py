"""Which of the many columns of death records are read."""

import re

import numpy as np

from premature_hier import advice
from premature_hier.tables.labels import icd, vocabulary
from premature_hier.tables.labels.coded_ages import are_units
from premature_hier.tables.labels.headings import is_count, meaning, whole_words, words
from premature_hier.tables.labels.roles import SECOND
from premature_hier.tables.labels.row_labels import cell_labels, combine
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.ledger import Ledger

_BIRTH, _REGISTRATION = whole_words(vocabulary.BIRTH), whole_words(vocabulary.REGISTRATION)
_OF_A_PERSON, _AREA = whole_words(vocabulary.OF_A_PERSON), whole_words(vocabulary.AREAS)
_CODE = re.compile(r"[A-Z*]{0,2}\d[\d.]{0,5}[A-Z*†+]?")  # of a cause, in any list


def settle_record_columns(layout: Layout, ledger: Ledger) -> None:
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
            heading = block.heading(column)
            raise ledger.error(
                f"{heading!r} seems to count the deaths in each row. If so, leave out "
                f"{advice.named('records')}. If each row is one death, give "
                f"{advice.option(columns={heading: 'ignore'})}."
            )


def leave_out_identifiers(layout: Layout) -> None:
    """Keep names, addresses and free text from becoming labels, which results show."""
    block, uses = layout.block, layout.uses
    labels = layout.holding("population", "stratum", "period", "cause", "omissions")
    places = [c for c in uses if uses[c].why == SECOND]
    places = [c for c in places if meaning(block.full_heading(c)).role == "population"]
    places.sort(key=lambda column: len(block.columns[column].distinct))
    for column in labels:
        if not uses[column].told and (why := _why_no_label(layout, column)):
            role = uses[column].holds
            cure = advice.option(columns={block.heading(column): role})
            uses[column] = Use("ignore", why=f"{why}. To use it, give {cure}")
            if role == "population" and places:  # it had been preferred to a true place
                labels.append(places.pop())
                uses[labels[-1]] = Use(role)
    for column in layout.holding("population", "cause", "icd"):
        cells = cell_labels(layout, column)
        texts, role = cells.names, uses[column].holds
        unknown = [text for text in texts if not text]
        if role == "icd" or (role == "cause" and cells.where(_CODE.fullmatch).mean() > 0.9):
            unknown = [text for text in texts if not (icd.parse(text) or _CODE.fullmatch(text))]
        if unknown and len(unknown) < len(texts):
            uses[column].values |= dict.fromkeys(unknown, "Missing")


def _why_no_label(layout: Layout, column: int) -> str | None:
    block, role = layout.block, layout.uses[column].holds
    heading, labels = words(block.full_heading(column)), cell_labels(layout, column)
    deaths = np.bincount(labels.codes)
    single = np.count_nonzero(deaths == 1)
    if role == "omissions" or (role == "population" and _OF_A_PERSON.search(heading)):
        return "it describes single people"
    if role == "population":  # small areas are rare too, but their heading says what they are
        free = single >= 5 and 10 * single > deaths.sum() and not _AREA.search(heading)
    elif role == "cause":
        # A list has one name for each code, and so typed words show beside the codes.
        codes = [cell_labels(layout, other).codes for other in layout.holding("icd")[:1]]
        worded = not all(map(_CODE.fullmatch, labels.names))
        free = worded and single >= 10 and 2 * single > deaths.sum()
        if codes and worded:
            free |= combine([*codes, labels.codes]).max() > combine(codes).max()
    else:
        free = single >= 10 and 2 * single > deaths.sum() and not _AREA.search(heading)
    return "it may hold names or free text" if free else None

"""What limits the meaning of a table's numbers: one cause, one group, pooled years."""

import re
from collections.abc import Mapping

from premature_hier import advice
from premature_hier.tables.labels import icd, vocabulary
from premature_hier.tables.labels.ages import is_total
from premature_hier.tables.labels.headings import (
    find_period,
    meaning,
    middle_year,
    whole_words,
    words,
)
from premature_hier.tables.labels.places import is_place
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.ledger import Ledger

_CAUSE = whole_words(vocabulary.CAUSES)
_EVERY_CAUSE = whole_words(vocabulary.EVERY_CAUSE)
_TURN_OF_YEAR = whole_words(vocabulary.TURN_OF_YEAR)
_PEOPLE = whole_words(vocabulary.PEOPLE)
_ONE_YEARS = whole_words(vocabulary.ONE_YEARS)


def find_limits(layout: Layout, found: dict[str, tuple[str, str]]) -> None:
    """Add to the labels `found` around a block the one cause or group that all its rows have."""
    block = layout.block
    for line in block.sections + block.titles:
        label, _, value = (part.strip(" ,") for part in line[:300].partition(":"))
        key = {"cause": "cause", "stratum": "subgroup"}.get(meaning(label).role or "")
        if key and value and not (is_total(value) or len(label.split()) > 4 or _is_setting(value)):
            found.setdefault(key, (value, "the title"))
        elif meaning(line).measure in ("deaths", "mx", "rate") or "mortal" in words(line):
            pieces = [piece for piece in re.split(r"[,;:] | [-–] ", line) if _names_a_cause(piece)]
            if len(pieces) == 1 and not _EVERY_CAUSE.search(words(line)):
                found.setdefault("cause", (pieces[0].strip(), "the title"))
    headings = {block.heading(column) for column in layout.holding("deaths")}
    if len(headings) == 1 and _names_a_cause(heading := headings.pop()):
        found["cause"] = heading, "the heading"


def warn_of_limits(layout: Layout, given: Mapping[str, str], ledger: Ledger) -> None:
    """Warn of the limits that are too doubtful, or too slight, to become labels."""
    block = layout.block
    labelled = {key for use in layout.uses.values() for key in (use.holds, *use.labels)}
    has_cause = {"cause", "icd"} & {*labelled, *layout.labels, *given}
    has_deaths = layout.records or "deaths" in layout.measures()
    if has_deaths and not has_cause and (named := _CAUSE.search(words(block.sheet.stem))):
        ledger.warn(
            f"the file's name speaks of {named[0]}, but its deaths name no cause, and were read as "
            f"all causes. If they are of one, give {advice.option(labels={'cause': named[0]})}."
        )
    people = [block.full_heading(column) for column in layout.holding("exposure")]
    dated = (_TURN_OF_YEAR.search(words(text)) for text in people + block.titles)
    if people and not has_deaths and any(dated):
        ledger.warn(
            "these people were counted at the turn of the year, and were taken for its "
            "person-years. The mid-year population, or the mean of two years, is closer."
        )
    if has_deaths and "-" in (period := layout.labels.get("period", "")):
        _warn_of_pooled_years(layout, period, ledger)


def _warn_of_pooled_years(layout: Layout, period: str, ledger: Ledger) -> None:
    """A period's deaths are taken for its sum, and its people for its person-years."""
    block = layout.block
    titles = block.sections + block.titles
    headings = [block.full_heading(column) for column in layout.holding("deaths")]
    yearly = any(_ONE_YEARS.search(words(text)) for text in titles + headings)
    yearly |= any(re.search(rf"{period[:4]}/\d\d\b", text) for text in titles)
    people = [words(block.full_heading(column)) for column in layout.holding("exposure")]
    if yearly and not people:
        cure = advice.option(labels={"year": middle_year(period)})
        ledger.warn(
            f"these may be one year's deaths, but as those of {period} they get the exposures of "
            f"all its years. For the middle year's alone, give {cure}."
        )
    elif not yearly and any(period[:4] in t for t in titles) and any(map(_PEOPLE.search, people)):
        ledger.warn(
            f"the population was taken for the person-years of all of {period}. If it is one "
            f"year's, say by how much to multiply it, as `times` in {advice.named('layout')}."
        )


def _is_setting(text: str) -> bool:
    """Recognise the second half of "Causes of death: Sweden, 2019"."""
    return bool(find_period(text)) or is_place(text)


def _names_a_cause(text: str) -> bool:
    plain = words(text)
    # A single code may well be the table's number.
    coded = (codes := icd.in_label(text)) and not icd.is_single(codes)
    blamed = re.search(vocabulary.DEATHS_FROM, text)
    return bool(coded or blamed or _CAUSE.search(plain)) and not _EVERY_CAUSE.search(plain)

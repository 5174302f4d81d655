"""What limits the meaning of a table's numbers: one cause, a part of a year, provisional data."""

import re
from collections.abc import Mapping
from functools import lru_cache

from premature_hier import advice
from premature_hier.tables import omissions
from premature_hier.tables.labels import icd, vocabulary
from premature_hier.tables.labels.ages import is_total, month_number
from premature_hier.tables.labels.headings import find_period, meaning, whole_words, words
from premature_hier.tables.labels.places import is_place
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import cell_text

PROVISIONAL = "provisional data"
ANY_MENTION = "any mention of the cause on the certificate"

_PROVISIONAL = whole_words(vocabulary.PROVISIONAL)
_PART_YEAR = whole_words(vocabulary.PART_YEAR)
_ANY_MENTION = whole_words(vocabulary.ANY_MENTION)
_CAUSE = whole_words(vocabulary.CAUSES)
_EVERY_CAUSE = whole_words(vocabulary.EVERY_CAUSE)
_TURN_OF_YEAR = whole_words(vocabulary.TURN_OF_YEAR)
_MONTH = "|".join(vocabulary.MONTHS)
_MONTH_SPAN = whole_words(
    rf"({_MONTH})(?: \d+)*(?: (?:to|through|a|al|au|bis))?(?: \d+)? ({_MONTH})"
)


@lru_cache(maxsize=4096)
def remarks(text: str) -> str:
    """Return the omissions that a title or a period states: "2022 (provisional and partial)"."""
    plain = words(text)
    stated = {
        omissions.PART_YEAR: _PART_YEAR.search(plain) or _is_within_a_year(text),
        PROVISIONAL: _PROVISIONAL.search(plain) or re.fullmatch(r"\d{4} ?\(?p\)?", text),
        ANY_MENTION: _ANY_MENTION.search(plain),
    }
    return omissions.in_one(phrase for phrase, found in stated.items() if found)


def _is_within_a_year(text: str) -> bool:
    """Recognise "2020M03", "2020-03" or "March 2020" alone, and any span of months but twelve."""
    if span := _MONTH_SPAN.search(plain := words(text)):
        first, last = map(month_number, span.groups())
        return (last - first) % 12 != 11
    if alone := re.fullmatch(r"(\w+) \d{4}", plain):
        return bool(month_number(alone[1]))
    numbered = re.fullmatch(r"\d{4} ?([qwms]\d\d?|0\d|1[0-2])", plain)
    return bool(numbered) and "-" not in (find_period(text) or "")  # 2009-10 is two years


def find_limits(layout: Layout, found: dict[str, tuple[str, str]]) -> None:
    """Add to the labels `found` around a block the one cause or group that all its rows have."""
    block = layout.block
    for column in layout.holding("ignore"):
        cells = block.columns[column]
        if not (layout.uses[column].told or cells.numeric) and len(cells.distinct) <= 10:
            marked = [
                text for text in map(cell_text, cells.distinct) if remarks(text) == PROVISIONAL
            ]
            if marked and not layout.holding("omissions"):
                values = dict.fromkeys(marked, PROVISIONAL) | {"*": ""}
                layout.uses[column] = Use("omissions", values=values)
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
    # Where there are several years, a note does not say plainly which of them it is about.
    if "period" in found and not layout.holding("year"):
        period = found["period"][0]
        notes = [
            n for n in block.footnotes[:5] if len(n) < 200 and find_period(n) in (None, period)
        ]
        if stated := omissions.in_one(map(remarks, notes)):
            found["omissions"] = (
                omissions.in_one([*found.get("omissions", ())[:1], stated]),
                "a note",
            )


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


def _is_setting(text: str) -> bool:
    """Recognise the second half of "Causes of death: Sweden, 2019"."""
    return bool(find_period(text)) or is_place(text)


def _names_a_cause(text: str) -> bool:
    plain = words(text)
    # A single code may well be the table's number.
    coded = (codes := icd.in_label(text)) and not icd.is_single(codes)
    return bool(coded or _CAUSE.search(plain)) and not _EVERY_CAUSE.search(plain)

"""The omissions that a piece of text states: a part of a year, provisional data, any mention."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache

from premature_hier.tables import omissions
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.ages import month_number
from premature_hier.tables.labels.headings import find_period, whole_words, words

PROVISIONAL = "provisional data"
ANY_MENTION = "any mention of the cause on the certificate"

DATE = r"\d{1,2}[./]\d{1,2}[./]\d{4}|\d{4}-\d\d-\d\d|\b\d{1,2} [A-Z][a-z]{2,8},? \d{4}"
DATE_SPAN = re.compile(rf"({DATE})\s*(?:[-–—]|{vocabulary.UNTIL})\s*({DATE})")

_PROVISIONAL = whole_words(vocabulary.PROVISIONAL)
_PART_YEAR = whole_words([vocabulary.PART_YEAR, omissions.PART_YEAR])
_WHOLE_YEAR = whole_words(vocabulary.WHOLE_YEAR)
_ANY_MENTION = whole_words(vocabulary.ANY_MENTION)
_MONTH = "|".join(vocabulary.MONTHS)
_MONTH_SPAN = whole_words(rf"({_MONTH})(?: \d+)*(?: (?:{vocabulary.UNTIL}))?(?: \d+)? ({_MONTH})")
_UP_TO = whole_words(rf"(?:up to|until|through|hasta|ate|jusqu \w+|bis)(?: \w+){{0,3}}? ({_MONTH})")
_MARKED_YEAR = re.compile(r"\d{4}(p| p$| ?[(\[]p(rov)?\.?[)\]])(?!\w)", re.IGNORECASE)
_SHORTEST_YEAR = 357  # days from the first day of 52 weeks to the first of the last


@lru_cache(maxsize=4096)
def remarks(text: str) -> str:
    """Return the omissions that a title or a period states: "2022 (provisional and partial)"."""
    plain = words(text)
    partial = _PART_YEAR.search(plain) or _is_within_a_year(text)
    stated = {
        omissions.PART_YEAR: partial and not _WHOLE_YEAR.search(plain),
        PROVISIONAL: _PROVISIONAL.search(plain) or _MARKED_YEAR.search(text),
        ANY_MENTION: _ANY_MENTION.search(plain),
    }
    return omissions.in_one(phrase for phrase, found in stated.items() if found)


def _is_within_a_year(text: str) -> bool:
    """Recognise a span of under twelve months, and a month, quarter or week alone."""
    if span := _MONTH_SPAN.search(plain := words(text)):
        first, last = map(month_number, span.groups())
        return (last - first) % 12 != 11
    if dates := DATE_SPAN.search(text):
        days = [(end - start).days for start, end in _readings(*dates.groups())]
        return bool(days) and max(days) < _SHORTEST_YEAR
    if until := _UP_TO.search(plain):
        return month_number(until[1]) < 12
    return bool(parts_in_a_year(text))


def as_split_year(text: str) -> str:
    """Return "2018/2019" for a line about July 2018 to June 2019, and any other line as it is."""
    span, years = _MONTH_SPAN.search(words(text)), re.findall(r"\b(?:19|20)\d\d\b", text)
    if span and len(years) == 2 and int(years[1]) - int(years[0]) == 1:
        first, last = map(month_number, span.groups())
        return "/".join(years) if last == first - 1 else text
    return text


def parts_in_a_year(period: str) -> int:
    """Return 12 for "2020M03", "2020-03" or "March 2020", 4 for "2020Q1"; 0 for whole years."""
    plain = words(period)
    if alone := re.fullmatch(r"(\w+)(?: de)? \d{4}", plain):
        return 12 if month_number(alone[1]) else {"q": 4, "h": 2}.get(alone[1].rstrip("1234"), 0)
    numbered = re.fullmatch(r"\d{4} ?(?:([qwmsht]|sm)\d\d?|0\d|1[0-2])", plain)
    if not numbered or "-" in (find_period(period) or ""):  # 2009-10 is two years
        return 0
    return {"q": 4, "t": 4, "h": 2, "s": 2, "w": 52, "sm": 52}.get(numbered[1], 12)


def _readings(first: str, last: str) -> list[tuple[date, date]]:
    """Return two dates in figures as each usual order of day, month and year reads them."""
    numbers = [[int(number) for number in re.findall(r"\d+", text)] for text in (first, last)]
    found = []
    for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
        with suppress(ValueError, IndexError):
            start, end = (date(*(each[place] for place in order)) for each in numbers)
            found.append((start, end))
    return found

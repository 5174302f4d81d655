"""Periods as they are written, and what a text says that they lack.

A period is kept as "2019", "2017-2019" or, for years that are not next to each other, "2010, 2020".
"""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache

from premature_hier import vocabulary
from premature_hier.tables import omissions
from premature_hier.vocabulary import mentions, words

PROVISIONAL = "provisional data"
YEAR = r"(?:1[6-9]|2[01])\d\d"

_PERIOD = re.compile(
    rf"(?:(?<![\d.,])|(?<=[a-zA-Z]\.))({YEAR})"  # no decimals, but R's Male.2019
    rf"(?:\s*(?:[-–—/_.]|to|a|à|bis|tot|al)\s*({YEAR})|[-–/](\d\d)(?![-/]\d))?(?!\d)"
)
_DATE = r"\d{1,2}[./]\d{1,2}[./]\d{4}|\d{4}-\d\d-\d\d|\b\d{1,2} [A-Z][a-z]{2,8},? \d{4}"
_MONTH, _UNTIL = vocabulary.pattern("month"), vocabulary.pattern("until")
_DATE_SPAN = re.compile(rf"({_DATE})\s*(?:[-–—]|{_UNTIL})\s*({_DATE})")
_MONTH_SPAN = re.compile(rf"\b({_MONTH})(?: \d+)*(?: {_UNTIL})?(?: \d+)? ({_MONTH})\b")
_UP_TO = re.compile(rf"\b{vocabulary.pattern('up_to')}(?: \w+){{0,3}}? ({_MONTH})\b")
_MARKED_YEAR = re.compile(r"\d{4}(p| p$| ?[(\[]p(rov)?\.?[)\]])(?!\w)", re.IGNORECASE)
_PARTS = {"q": 4, "t": 4, "h": 2, "s": 2, "w": 52, "sm": 52}  # by the letter in 2020Q1
_SHORTEST_YEAR = 357  # days from the first day of 52 weeks to the first of the last


@lru_cache(maxsize=4096)
def find_period(text: str) -> str | None:
    """Return the first year or span of years in any text."""
    text = re.sub(r"^\d\d?[./-]\d\d?[./-](?=\d{4})", "", text)  # 31.12.2019
    written = _PERIOD.search(re.sub(r"^(\d{4}) (\d{4})$", r"\1-\2", text))
    if not written:
        return None
    first, last = int(written[1]), int(written[2] or 0)
    if written[3] and (more := (int(written[3]) - first) % 100) <= 10:
        last = first + more
    return f"{first}-{last}" if last > first else str(first)


@lru_cache(maxsize=4096)
def read_period(text: str) -> str | None:
    """Return the period in a cell that is known to hold one, where any number will do."""
    text = re.sub(r"^([12])[.,\s](\d{3})$", r"\1\2", text)
    if re.fullmatch(r"\d{7,8}", text):  # a date, with the year first or last
        year_first = re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", text)
        return find_period(text[:4] if year_first else text[-4:])
    if re.fullmatch(r"\d{4}(, \d{4})+", text):
        return text
    return find_period(text) or (text if re.fullmatch(r"\d{1,4}(\.\d+)?", text) else None)


def years_in(text: str) -> tuple[int, ...]:
    """Return all the years of a period; none if the text is not one."""
    period = read_period(text) or ""
    years = [int(float(year)) for year in re.findall(r"[\d.]+", period)]
    return tuple(range(years[0], years[-1] + 1) if "-" in period else years)


def middle_year(text: str) -> int | None:
    """Return a period's middle year, rounded down."""
    years = years_in(text)
    return sum(years) // len(years) if years else None


def is_split_year(text: str) -> bool:
    """Recognise twelve months that lie in two years: 2019/20, or July 2019 to June 2020."""
    return len(years_in(text := plain_dates(text))) == 2 and bool(re.search(r"\d{4} ?/ ?\d", text))


def parts_in_a_year(text: str) -> int:
    """Return 12 for "2020M03", "2020-03" or "March 2020", 4 for "2020Q1"; 0 for whole years."""
    plain = words(text)
    if named := re.fullmatch(r"(\w+)(?: de)? \d{4}", plain):
        return 12 if month_number(named[1]) else {"q": 4, "h": 2}.get(named[1].rstrip("1234"), 0)
    numbered = re.fullmatch(r"\d{4} ?(?:([qwmsht]|sm)\d\d?|0\d|1[0-2])", plain)
    if not numbered or len(years_in(text)) > 1:  # 2009-10 is two years
        return 0
    return _PARTS.get(numbered[1], 12)


def month_number(word: str) -> int:
    """Return the month that a word names, or 0."""
    return int(vocabulary.which_is("month", word) or 0)


@lru_cache(maxsize=4096)
def plain_dates(line: str) -> str:
    """Write a title's dates as the period that they span. A single date is of the publication."""

    def year(span: re.Match[str]) -> str:
        years = set(re.findall(r"\d{4}", span[0]))
        return years.pop() if len(years) == 1 else ""

    years = re.findall(rf"\b{YEAR}\b", line)
    if _months_spanned(line) == 12 and len(years) == 2 and int(years[1]) - int(years[0]) == 1:
        return line.replace(years[0], "/".join(years)).replace(f" {years[1]}", "")
    return re.sub(_DATE, "", _DATE_SPAN.sub(year, line))


@lru_cache(maxsize=4096)
def remarks(text: str) -> str:
    """Return the omissions that a title or a period states: "2022 (provisional and partial)"."""
    partial = mentions("part_year", text) or _is_within_a_year(text)
    stated = {
        omissions.PART_YEAR: partial and not mentions("whole_year", text),
        PROVISIONAL: mentions("provisional", text) or _MARKED_YEAR.search(text),
        omissions.ANY_MENTION: mentions("any_mention", text),
    }
    return omissions.in_one(phrase for phrase, is_stated in stated.items() if is_stated)


def _is_within_a_year(text: str) -> bool:
    """Recognise a span of under twelve months, and a month, quarter or week alone."""
    if months := _months_spanned(text):
        return months < 12
    if dates := _DATE_SPAN.search(text):
        return 0 <= _days_between(dates[1], dates[2]) < _SHORTEST_YEAR
    if until := _UP_TO.search(words(text)):
        return month_number(until[1]) < 12
    return bool(parts_in_a_year(text))


def _months_spanned(text: str) -> int:
    """Return 6 for "January to June", and 0 if the text names no span of months."""
    span = _MONTH_SPAN.search(words(text))
    return (month_number(span[2]) - month_number(span[1])) % 12 + 1 if span else 0


def _days_between(first: str, last: str) -> int:
    """Return the most days that any usual order of day, month and year gives; -1 if none fits."""
    numbers = [[int(number) for number in re.findall(r"\d+", text)] for text in (first, last)]
    days = -1
    for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
        with suppress(ValueError, IndexError):
            start, end = (date(*(figures[place] for place in order)) for figures in numbers)
            days = max(days, (end - start).days)
    return days

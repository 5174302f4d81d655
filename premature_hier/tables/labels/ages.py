"""Ages as publishers write them: labels to bounds and widths, and codes to completed years."""

import datetime as dt
import html
import math
import re
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from premature_hier import vocabulary
from premature_hier.errors import InputError
from premature_hier.names import fold, listing
from premature_hier.tables.categories import first_rows, group_numbers
from premature_hier.tables.frames import Floats
from premature_hier.tables.labels.periods import month_number
from premature_hier.vocabulary import which_is

OLDEST = 150

PER_YEAR = {"years": 1, "months": 12, "weeks": 365.25 / 7, "days": 365.25}
PER_YEAR |= {"hours": 365.25 * 24, "minutes": 365.25 * 24 * 60}

_UNDER, _ABOVE, _TO = map(vocabulary.pattern, ["age_under", "age_above", "age_to"])
_N = r"(\d{1,3}(?:[.,]\d{1,2}0*)?)"
_END = r"(\d+)(?:\.0)?"  # of an interval, as R and pandas print it
_FORMS = {
    "exact": re.compile(_N),
    "range": re.compile(rf"{_N} ?{_TO} ?{_N}"),
    "until": re.compile(rf"{_N} ?{_TO}? ?(?:{_UNDER}) ?{_N}|\[{_END}[,;-] ?{_END}[)\[]"),
    "under": re.compile(rf"(?:{_UNDER}) ?{_N}"),
    "up to": re.compile(rf"(?:<=|≤|le|up to|fino a|hasta|ate|bis) ?{_N}"),
    "open": re.compile(rf"{_N} ?(?:{_ABOVE})|(?:>=?|≥|ge|ab|over|\+) ?{_N}|\[{_END}, ?inf[)\]]"),
}
# What repeats the column's heading in each label: "Age at time of death, 1 to 4 years".
_REPEATED_HEADING = re.compile(r"^age[a-z ]*[,:] ")
_NEONATAL = {
    "early neonatal": "0-6 days",
    "late neonatal": "7-27 days",
    "neonatal": "0-27 days",
    "post neonatal": "28-364 days",
}
_ORDINAL = re.compile(r"^\d{1,2}([_:)] ?|\. |\.(?=[a-z]))(?=.)")  # for sorting: "14_65 a 69"
# The age groups that a spreadsheet can take for dates.
_DATE_LIKE = {(1, 4), (1, 5), (2, 4), (5, 9), (5, 10), (5, 14), (10, 14), (10, 15), (10, 19)}
_DATE_LIKE |= {(age, age + 1) for age in range(1, 13)}

_OLDEST_AT_DEATH = 135  # NCHS's limit, the highest of these offices'
_INVALID = -1.0


class Age(NamedTuple):
    """An age label. `upper` is its written end: NaN for a bare age, inf for an open group.

    The group ends at `upper` ("0–1, 1–2") or at `upper + slack` ("0-4, 5-9"); `slack` is 0 where
    the words settle it ("under 5").
    """

    lower: float
    upper: float = math.nan
    slack: float = 0.0
    from_date: bool = False


# An open group that does not say where it begins, such as Eurostat's "Y_OPEN". Its table tells.
UNBOUNDED = Age(OLDEST, math.inf)


@lru_cache(maxsize=8192)
def is_total(label: object) -> bool:
    """Tell whether a label stands for all ages together."""
    return label == "_T" or vocabulary.is_a("all_ages", _REPEATED_HEADING.sub("", fold(label)))


@lru_cache(maxsize=8192)
def is_unstated(label: object) -> bool:
    """Tell whether a label stands for people of unknown age."""
    return vocabulary.is_a(
        "unstated_label", _ORDINAL.sub("", _REPEATED_HEADING.sub("", fold(label)))
    )


@lru_cache(maxsize=8192)
def parse_age(label: str | float) -> Age | None:
    """Parse one label, such as 5, "<1 year", "1 - 4", "80 ou mais" or "Y_GE85"; None if not one."""
    if not isinstance(label, str):
        return Age(float(label)) if 0 <= label <= OLDEST else None
    if len(label) > 60:
        return None
    if vocabulary.is_a("open_age", label):
        return UNBOUNDED
    if vocabulary.is_a("infant", label):
        return Age(0.0, 1.0)
    text = fold(re.sub("[¹²³⁰-⁹]", "", html.unescape(label))).lstrip("'")
    text = re.sub(r"[‐-―−]|(?<![a-z])\xad", "-", text).replace("\xad", "")  # soft hyphens too
    if re.fullmatch(r"\d([.,]\d+)?e[-+]?\d{1,2}", text):
        return parse_age(float(text.replace(",", ".")))
    text = _REPEATED_HEADING.sub("", text)
    text = _NEONATAL.get(text) or re.sub(r"^\[([^,]*)\]$|^t(?=\d+-\d+$)", r"\1", text)
    numbered = _from_words(_ORDINAL.sub("", text)) if _ORDINAL.match(text) else None
    ranged = numbered and numbered.upper > numbered.lower
    age = numbered if ranged else _from_words(text) or _from_date(text)
    return age if age and age.lower <= OLDEST and not age.upper < age.lower else None


@lru_cache(maxsize=8192)
def read_age(label: str | float) -> Age | None:
    """Parse a cell of a column of ages, in which a spreadsheet may have stored a date's number."""
    serial = re.fullmatch(r"(\d{5})(\.0)?", str(label))
    return parse_age((serial and _date_from_serial(int(serial[1]))) or label)


def age_groups(labels: Iterable[str | float], where: str) -> dict[str | float, tuple[float, float]]:
    """Return the lower bound and width of each distinct label of one age scheme.

    Whether "5-9" ends at 9 or at 10 is decided from the sequence. A bare age reaches to the next
    one, and the last has the width of the one before. Gaps and overlaps are left as they are.
    """
    ages = {}
    for label in labels:
        if (age := read_age(label)) is None:
            raise InputError(f"{where}: {label!r} is not an age. Write it as 5, 5-9 or 85+.")
        ages[label] = age
    if any(
        age[:2] == (1, 4) for age in ages.values()
    ):  # beside which "0-1" is the first year alone
        ages |= {label: Age(0.0, 1.0) for label, age in ages.items() if age == Age(0.0, 1.0, 1.0)}
    starts = sorted({age.lower for age in ages.values()})
    ranges = [age for age in ages.values() if age.slack]
    touching = sum(age.upper in starts and age.upper > age.lower for age in ranges)
    adjoining = sum(age.upper + age.slack in starts for age in ranges)
    # In "0–1, 1–2, 2–3" both readings meet a later group, but only one meets the next.
    inclusive = not touching or touching < adjoining
    steps = {start: end - start for start, end in pairwise(starts)}
    last_step = steps[starts[-2]] if steps else 1.0
    groups = {}
    for label, age in ages.items():
        if not math.isnan(age.upper):
            width = age.upper + age.slack * inclusive - age.lower
        else:
            width = 1.0 if ranges else steps.get(age.lower, last_step)
        groups[label] = (age.lower, width)
    return groups


def least_open_rate(age: Floats | float, before: Floats) -> Floats:
    """Return the death rate that divides open groups from five-year ones, given the one before.

    It tells 98% of the UN's tables since 1970 rightly at 75, and 90% of the five-year groups at 80.
    """
    return (0.78 + 0.008 * (age - 75)) * before**0.7


def snapped(ages: Floats) -> Floats:
    """Make 28 days a month and 24 months two years, so that groups in different units meet."""
    with np.errstate(invalid="ignore"):
        nearest = np.where(ages < 0.5, 1 / 12, np.round(ages))
        return np.where(np.abs(ages - nearest) < 0.007, nearest, ages)


def from_midpoints(ages: list[float]) -> dict[float, float]:
    """Return the lower bounds for which 2, 7, 12 or 0.5, 3, 7.5 stand; nothing for other ages."""
    *closed, last = sorted(ages)
    step = 1 if len(closed) > 4 and closed[4] - closed[3] == 1 else 5
    middles = (0.5,) if step == 1 else (2, 2.5)
    regular = [age for age in closed if age >= 5]
    if len(regular) < 3 or any(age % step not in middles for age in regular):
        return {}
    lower = {age: age // step * step for age in closed}
    if step == 5 and closed[1] < 5:  # infants, and then ages 1 to 4
        lower[closed[1]] = 1
    return lower | {last: lower[closed[-1]] + step}


@cache
def _word(entry: str) -> re.Pattern[str]:
    """Match a word of the vocabulary, even where it is stuck to a number."""
    return re.compile(rf"(?<![a-z]){vocabulary.pattern(entry)}\b(?!['’])")


def _from_words(text: str) -> Age | None:
    text = re.sub(r"(?<=.)( ?(\*+|†|\(\w\)|\[[\w ]+\])| \d\)|[ .]{2,}|\.)$", "", text)
    text = re.sub(r"^(y_?|age_?|years)(?=\d|lt|ge|le)|^a(?=\d)", "", text)
    text = re.sub(r"\b(und|oder|u\.) alter\b", "+", text)
    text = re.sub(r"(?<=\d)_(?=plus$)|(?<=\d)-(?=jah?rig)|^de a (?=\d)", "", text)
    text = re.sub(fold(r"\by mas\b|이상|及?以上"), "+", re.sub(fold("세|[歳岁歲]"), "", text))
    unit = 1.0
    for name in ("months", "weeks", "days"):
        if (shorter := _word(f"time_unit.{name}").sub(" ", text)) != text:
            text, unit = shorter, 1 / PER_YEAR[name]
    text = " ".join(_word("age_filler").sub(" ", text).replace("’", " ").replace("'", " ").split())
    text = re.sub(r"\b(one|un|um|uno|einem)$", "1", text)
    for form, pattern in _FORMS.items():
        if written := pattern.fullmatch(text):
            ends = [float(n.replace(",", ".")) * unit for n in written.groups() if n]
            first, last = ends[0], ends[-1]
            return {
                "exact": Age(first),
                "range": Age(first, math.inf) if last == 999 else Age(first, last, unit),
                "until": Age(first, last),
                "under": Age(0.0, last),
                "up to": Age(0.0, last, unit),
                "open": Age(first, math.inf),
            }[form]
    return None


def _from_date(text: str) -> Age | None:
    """Recover "5-9" from 9-May, 05/09/2024 or 2024-05-09, if just one usual group fits."""
    text = re.sub(r"[ t]00:00(:00)?$", "", text)
    if not re.fullmatch(r"(\d{1,4}|[a-z]{3,9})([-/. ]{1,2}(\d{1,4}|[a-z]{3,9})){1,2}\.?", text):
        return None
    numbers = [int(digits) for digits in re.findall(r"\d+", text)]
    for word in re.findall("[a-z]+", text):
        if not (month := month_number(word)) or len(numbers) == 0:
            return None
        numbers.insert(1, month)
    if len(numbers) == 2:
        fits = {(min(numbers), max(numbers))} if re.search("[a-z]", text) else set()
    else:
        year = numbers.pop(0 if numbers[0] > 31 else 2) % 100
        # "10-14" becomes the first of October 2014.
        fits = {(min(numbers), max(numbers))} | ({(max(numbers), year)} if 1 in numbers else set())
    fits &= _DATE_LIKE
    if len(fits) != 1:
        return None
    lower, upper = fits.pop()
    return Age(float(lower), float(upper), 1.0, from_date=True)


def _date_from_serial(number: int) -> str | None:
    """Return the date that a spreadsheet stores as this number, if it is a recent one."""
    if 36_526 <= number <= 73_050:  # 2000 to 2099
        return (dt.date(1899, 12, 30) + dt.timedelta(days=number)).isoformat()
    return None


# The ages of death records, which offices code as a unit and a count


class Coding(NamedTuple):
    """An office's codes. Each is a digit for the unit, followed by a count."""

    title: str
    step: int  # from one unit to the next
    newborn: int  # the code of an age in years is this plus the age
    infants: list[tuple[int, int]]  # first and last codes in minutes, hours, days and months
    unstated: list[int]


CODINGS = {
    "years": Coding("completed years", 1000, 0, [], [999]),
    # 0 minutes, 1 hours, 2 days, 3 months, 4 years, 5 years beyond 100
    "sim": Coding("Brazil's SIM", 100, 400, [(1, 311), (399, 399)], [0, 999]),
    # 1 hours, 2 days, 3 months, 4 years; a count of 97 means minutes, and 98 unknown
    "inegi": Coding("Mexico's INEGI", 1000, 4000, [(1000, 3011), (3098, 3098)], [4998, 4999]),
    # 1 years, 2 months, 3 to 6 days, hours and minutes; a count of 999 means unknown
    "nchs": Coding("the US NCHS", 1000, 1000, [(2000, 2011), (2999, 6999)], [1999, 9999]),
    # 0 years, 1 years beyond 100, 2 months, 3 weeks, 4 days, 5 hours, 6 minutes
    "nchs_before_2003": Coding("the US NCHS before 2003", 100, 0, [(200, 699)], [999]),
}


class RecordAges(NamedTuple):
    """Completed years, NaN where unstated or `invalid`, and what the user must be told, if any."""

    years: np.ndarray
    invalid: np.ndarray
    note: str | None


def completed_years(
    ages: pd.Series, where: str, *, units: pd.Series | None = None, coding: str | None = None
) -> RecordAges:
    """Decode a column of ages, alone or with a column of `units` in words or digits.

    Without a `coding`, a key of CODINGS, the values must leave no doubt of it. The Series' names
    are the headings that messages quote.
    """
    rows, cells = _distinct(ages, units)
    written = [re.fullmatch(r"(\d+(?:[.,]\d+)?) ?([a-z]*)", age) for age, _ in cells]
    counts = np.array([float(age[1].replace(",", ".")) if age else np.nan for age in written])
    words = (
        [unit for _, unit in cells] if units is not None else [a[2] if a else "" for a in written]
    )
    digits = pd.to_numeric(pd.Series(words), errors="coerce").to_numpy(float)
    blank = np.array([not age or is_unstated(age) for age, _ in cells], dtype=bool)
    note = None
    if units is None and any(word == "m" or which_is("time_unit", word) for word in words):
        years = _in_years(counts, [word or "years" for word in words])
    elif units is not None and np.isnan(digits).all():
        years = _in_years(counts, words)
    else:
        if units is None:
            counts[[bool(word) for word in words]] = np.nan  # as in "60s"
        readings = {
            name: _decode(counts if units is None else _joined(digits, counts, code), code)
            for name, code in CODINGS.items()
        }
        if coding is None:
            stated = ~(blank | np.isnan(counts))  # words and dates speak for no coding
            coding = _only_coding(
                {name: years[stated] for name, years in readings.items()},
                np.bincount(rows)[stated],
                np.array([age for age, _ in cells])[stated],
                f"{where}: column {ages.name!r}",
                ages.name,
            )
            if units is not None:  # which many offices number alike
                note = f"column {ages.name!r} was read with its units."
            elif coding != "years":
                note = f"column {ages.name!r} was read in the code of {CODINGS[coding].title}."
        years = readings[coding]
    years = np.where(blank, np.nan, years)[rows]
    return RecordAges(np.where(years == _INVALID, np.nan, years), years == _INVALID, note)


def are_units(cells: list[str]) -> bool:
    """Tell whether the different cells of a column are units of time, years among them."""
    units = [unit for cell in cells if len(cell) > 2 and (unit := which_is("time_unit", cell))]
    return 2 * len(units) > len(cells) and "years" in units


def _distinct(ages: pd.Series, units: pd.Series | None) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """Return which of the few different ages, with its unit, each row has; and those as text."""
    columns = [pd.Categorical(ages), *([] if units is None else [pd.Categorical(units)])]
    rows = group_numbers(columns)
    texts = [
        ["" if pd.isna(c) else fold(c) for c in column[first_rows(rows)]] for column in columns
    ]
    return rows, list(zip(texts[0], texts[-1], strict=True))


def _in_years(counts: np.ndarray, units: list[str]) -> np.ndarray:
    """Return the completed years in counts of units such as "months"."""

    def years(count: float, word: str) -> float:
        if is_unstated(word):
            return np.nan
        if word == "m" and count < 12:  # months or minutes
            return 0
        completed = count // PER_YEAR.get(which_is("time_unit", word) or "", np.nan)
        if count == 999 and completed != 0:
            return np.nan
        return completed if completed <= _OLDEST_AT_DEATH else _INVALID

    return np.array(list(map(years, counts, units)), dtype=float)


def _joined(units: np.ndarray, counts: np.ndarray, coding: Coding) -> np.ndarray:
    """Return the codes that a column of units and one of counts make together."""
    codes = np.where(counts < coding.step, units * coding.step + counts, np.nan)
    return np.where(np.isin(units, (9, 99)), coding.unstated[-1], codes)


def _decode(codes: np.ndarray, coding: Coding) -> np.ndarray:
    years = np.floor(codes) - coding.newborn
    years[~((years >= 0) & (years <= _OLDEST_AT_DEATH))] = _INVALID
    for first, last in coding.infants:
        years[(codes >= first) & (codes <= last)] = 0
    years[np.isin(codes, coding.unstated)] = np.nan
    return years


def _only_coding(
    readings: dict[str, np.ndarray],
    deaths: np.ndarray,
    ages: np.ndarray,
    place: str,
    heading: object,
) -> str:
    """Return the coding under which these are the ages of a population's deaths."""
    invalid = {name: deaths[years == _INVALID].sum() for name, years in readings.items()}
    if not invalid["years"]:
        if deaths.sum() >= 100 and 5 < (oldest := np.nanmax(readings["years"], initial=0)) < 30:
            raise InputError(
                f"{place} has no age above {oldest:g}. If it numbers age groups, write their ages "
                f"instead. If these are years, give columns={ {heading: 'age years'}!r}."
            )
        return "years"
    # Another office's hours and days pass for young ages, so some must be older than any of them.
    likely = [
        name
        for name, years in readings.items()
        if 2 * deaths[years > 0].sum() > deaths[~np.isnan(years)].sum()
        and ((years > 31) & (years < 97)).any()
    ]
    best = min(likely, key=invalid.__getitem__, default=None)
    # The old US codes differ from years in the infants alone, and so do slips of the pen.
    if best and best != "nchs_before_2003" and invalid[best] <= max(1, 0.01 * deaths.sum()):
        return best
    if best and (readings["years"] == _INVALID).sum() == 1:
        return "years"
    choices = [name for name in CODINGS if invalid[name] == min(invalid.values())]
    ways = [f"columns={ {heading: f'age {name}'}!r} for {CODINGS[name].title}" for name in choices]
    strange = listing(ages[readings["years"] == _INVALID][:4])
    problem = f"{place} holds ages such as {strange}, which are not plainly years"
    if 2 * invalid[choices[0]] > deaths.sum():
        raise InputError(f"{problem} or any known code. Turn them into completed years.")
    raise InputError(
        f"{problem}. If they are coded, give {', or '.join(ways)}. "
        "Else turn them into completed years."
    )

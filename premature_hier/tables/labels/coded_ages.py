"""The ages of death records, which offices code as a unit and a count, to completed years."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import fold, listing
from premature_hier.tables.categories import first_rows, group_numbers
from premature_hier.tables.labels.ages import PER_YEAR, is_unstated
from premature_hier.vocabulary import which_is

_OLDEST = 135  # NCHS's limit, the highest of these offices'
_INVALID = -1.0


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
            if (
                units is not None
            ):  # many offices number these alike, so that naming one would puzzle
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
        return completed if completed <= _OLDEST else _INVALID

    return np.array(list(map(years, counts, units)), dtype=float)


def _joined(units: np.ndarray, counts: np.ndarray, coding: Coding) -> np.ndarray:
    """Return the codes that a column of units and one of counts make together."""
    codes = np.where(counts < coding.step, units * coding.step + counts, np.nan)
    return np.where(np.isin(units, (9, 99)), coding.unstated[-1], codes)


def _decode(codes: np.ndarray, coding: Coding) -> np.ndarray:
    years = np.floor(codes) - coding.newborn
    years[~((years >= 0) & (years <= _OLDEST))] = _INVALID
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

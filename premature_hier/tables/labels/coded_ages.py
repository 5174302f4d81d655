"""The ages of death records, which offices code as a unit and a count, to completed years."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.names import fold, listing, match
from premature_hier.tables.labels.ages import is_unstated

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
_PER_YEAR = {
    r"y|a|yrs?|years?|anos?|ans?|annees?|ann[io]|jahre?": 1.0,
    r"mos?|months?|mes|meses|mois|mes[ei]|monate?": 12.0,
    r"w|wks?|weeks?|semanas?|semaines?|settiman[ae]|wochen?": 365.25 / 7,
    r"d|days?|dias?|jours?|giorn[io]|tage?": 365.25,
    r"h|hrs?|hours?|horas?|heures?|or[ae]|stunden?": 365.25 * 24,
    r"mins?|minut[eoi][sn]?|minuti|seconds?|segundos?": 365.25 * 24 * 60,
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
    rows, found = _distinct(ages, units)
    counts, words = _counts_and_words(found["age"])
    if units is not None:
        words = found["unit"].map(lambda unit: "" if pd.isna(unit) else fold(unit))
    elif not any(map(_is_unit, words.unique())):
        counts, words = np.where(words == "", counts, np.nan), words.str[:0]  # as in "60s"
    digits = pd.to_numeric(words, errors="coerce").to_numpy(float)
    blank = np.array([pd.isna(a) or not fold(a) or is_unstated(a) for a in found["age"]], bool)
    note = None
    if np.isnan(digits).all() and (units is not None or (words != "").any()):
        years = _by_unit_words(counts, words if units is not None else words.replace("", "years"))
    else:
        readings = {
            name: _decode(counts if units is None else _joined(digits, counts, each), each)
            for name, each in CODINGS.items()
        }
        if coding is None:
            # Words and dates speak for no coding.
            worded = blank | np.isnan(counts)
            stated = {name: np.where(worded, np.nan, each) for name, each in readings.items()}
            coding = _only_coding(stated, np.bincount(rows), found["age"], where, ages.name)
            if coding != "years" or units is not None:
                # Many offices number their units alike, so that naming one would only puzzle.
                code = f"in the code of {CODINGS[coding].title}"
                note = (
                    f"column {ages.name!r} was read {code if units is None else 'with its units'}."
                )
            elif len(rows) >= 100 and 5 < (oldest := np.nanmax(stated[coding], initial=0)) < 30:
                raise InputError(
                    f"{where}: column {ages.name!r} has no age above {oldest:g}. If it numbers age "
                    "groups, write their ages instead. If these are years, give "
                    f"{advice.option(columns={ages.name: 'age years'})}."
                )
        years = readings[match(coding, CODINGS, "coding of ages")]
    years = np.where(blank, np.nan, years)[rows]
    return RecordAges(np.where(years == _INVALID, np.nan, years), years == _INVALID, note)


def are_units(cells: list[str | float]) -> bool:
    """Tell whether the distinct cells of a column are units of time, years among them."""
    found = [[bool(re.fullmatch(names, fold(cell))) for names in _PER_YEAR] for cell in cells]
    spelt = [row for row, cell in zip(found, cells, strict=True) if any(row) and len(str(cell)) > 2]
    return 2 * len(spelt) > len(cells) and any(row[0] for row in spelt)


def _is_unit(word: str) -> bool:
    return word == "m" or any(re.fullmatch(names, word) for names in _PER_YEAR)


def _distinct(ages: pd.Series, units: pd.Series | None) -> tuple[np.ndarray, pd.DataFrame]:
    """Return the few distinct ages with their units, and which of them each row has."""
    rows, values = pd.factorize(ages, use_na_sentinel=False)
    if units is None:
        return rows, pd.DataFrame({"age": np.asarray(values, dtype=object)})
    unit_rows, unit_values = pd.factorize(units, use_na_sentinel=False)
    rows, pairs = pd.factorize(unit_rows * len(values) + rows)
    unit_of, age_of = np.divmod(pairs, max(len(values), 1))
    columns = {"unit": unit_values[unit_of], "age": values[age_of]}
    return rows, pd.DataFrame({name: np.asarray(v, dtype=object) for name, v in columns.items()})


def _counts_and_words(ages: pd.Series) -> tuple[np.ndarray, pd.Series]:
    """Split "3 months" into 3 and "months". What has no count gets NaN."""
    parts = ages.map(fold).astype(object).str.extract(r"^(\d+(?:[.,]\d+)?) ?([a-z]*)$").fillna("")
    counts = pd.to_numeric(parts[0].str.replace(",", "."), errors="coerce")
    return counts.to_numpy(float), parts[1]


def _by_unit_words(counts: np.ndarray, words: pd.Series) -> np.ndarray:
    years = np.full(len(counts), _INVALID)
    for names, per_year in _PER_YEAR.items():
        these = np.array([bool(re.fullmatch(names, word)) for word in words], dtype=bool)
        years[these] = np.floor(counts[these] / per_year)
    years[(words == "m").to_numpy() & (counts < 12)] = 0  # months or minutes
    years[~(years <= _OLDEST)] = _INVALID
    years[words.map(is_unstated).to_numpy(bool) | ((counts == 999) & (years != 0))] = np.nan
    return years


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
    ages: pd.Series,
    where: str,
    heading: object,
) -> str:
    """Return the coding under which these are the ages of a population's deaths."""
    invalid = {name: deaths[years == _INVALID].sum() for name, years in readings.items()}
    if not invalid["years"]:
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
    ways = [
        f"{advice.option(columns={heading: f'age {name}'})} for {CODINGS[name].title}"
        for name in choices
    ]
    problem = (
        f"{where}: column {heading!r} holds ages such as "
        f"{listing(ages[readings['years'] == _INVALID][:4])}, which are not plainly years"
    )
    if 2 * invalid[choices[0]] > deaths.sum():
        raise InputError(f"{problem} or any known code. Turn them into completed years.")
    raise InputError(
        f"{problem}. If they are coded, give {', or '.join(ways)}. "
        "Else turn them into completed years."
    )

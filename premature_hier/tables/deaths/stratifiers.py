"""What a stratifier divides, and whether its levels may be added up."""

import re
from collections.abc import Callable
from functools import partial
from math import comb

import numpy as np
import pandas as pd

from premature_hier.names import fold
from premature_hier.tables.deaths.tally import OF_PEOPLE, number_by
from premature_hier.tables.labels.ages import is_unstated
from premature_hier.tables.labels.vocabulary import PROVISIONAL
from premature_hier.tables.stack import Flags

# All are matched against text without case or accents, in which "_" is a space.
_TOTAL = (
    r"(grand )?tota[al]?l[et]?|overall|both|all|all[ -]causes?( of death)?|"
    r"(all|total) deaths|insgesamt|ensemble|tod[ao]s|tutti"
)
_SUM = r"(sub-?)?tota[al]?l[et]?|insgesamt|zusammen"
_SUBTOTAL = rf"({_SUM})\b(?! anomalous).*|.*\b({_SUM})\)?"  # that one is a heart defect
# Headings whose levels are the same deaths, counted in several ways.
_ALTERNATIVES = r"variant|scenario|projection|(data )?source|version|revision|basis"
# Levels that stand beside another way of counting: by residence, or finally.
_ONE_WAY = [r"tot in|.*\b(occurr?ence|occurred|ocorrencia|ocurrencia)\b.*", rf"({PROVISIONAL}).*"]
# Headings that divide the deaths of the same people; those of time, with their levels in a year.
_IN_A_YEAR = {
    r"weekday|day of( the)? week|dia (de la )?semana": 7,
    r"month|mes|mois|monat|mese": 12,
    r"week|semana|semaine|woche|settimana": 52,
    r"quarter|season|trimestre|quartal": 4,
    r"half( year)?|semest(er|re)|halbjahr": 2,
}
_TOO_RARE = 4e-4  # 120 deaths miss a month about so often
_OTHER_TIMES = r".*\b(birth|na[cs]\w*|gest\w*|age|edad)\b.*"
_CIRCUMSTANCES = r".*\b(intent|mechanism|manner|method|place of death|autopsy|lococor)\b.*"
_KINDS_OF_PEOPLE = (
    r".*(race|ethnic|origin|educat|income|depriv|region|district|area|urban|subgroup).*"
)


def names_total(label: object) -> bool:
    """Say whether a label stands for all the others of its column."""
    return _is(_TOTAL, fold(label))


def is_total(labels: pd.Series) -> Flags:
    """Flag the totals. "All races" is one, but "All cancers" is one cause among others."""
    plural = labels.name != "cause"
    return _each(
        labels, lambda text: names_total(text) or (plural and _is(r"all (?!other)\w+", text))
    )


def may_be_subtotal(labels: pd.Series) -> Flags:
    """Say which labels are worded as a sum, as "Total, northern districts" is."""
    return _each(labels, lambda text: _is(_SUBTOTAL, text))


def held_by_total(labels: pd.DataFrame, key: str) -> Flags:
    """Flag the rows that a total over `key` stands for."""
    peers, total = number_by(labels, labels.columns.drop(key)), is_total(labels[key])
    return ~total & (np.bincount(peers, total)[peers] > 0)


def is_unknown(tables: pd.DataFrame, key: str) -> Flags:
    """Flag the tables whose label is blank or "Unknown", beside others that state theirs."""
    unknown = tables[key].isna().to_numpy() | _each(tables[key], is_unstated)
    peers = number_by(tables, tables.columns.intersection(OF_PEOPLE).difference([key, "sex"]))
    return unknown & (np.bincount(peers, ~unknown & ~is_total(tables[key]))[peers] > 0)


def without_people(tables: pd.DataFrame) -> Flags:
    """Flag the deaths of unknown sex, district or the like: the other tables have their people."""
    return np.any([is_unknown(tables, key) for key in tables if key not in ("year", "period")], 0)


def are_alternatives(levels: pd.Series) -> bool:
    """Say whether a column is known to count the same deaths or people in several ways."""
    some_only = (len(set(_each(levels, partial(_is, words)))) > 1 for words in _ONE_WAY)
    return _is(_ALTERNATIVES, fold(levels.name)) or any(some_only)


def levels_in_a_year(key: str) -> int:
    """Return 12 for a column of months, and so on; 0 if it does not divide the year."""
    if _is(_OTHER_TIMES, name := fold(key)):
        return 0
    return next((n for words, n in _IN_A_YEAR.items() if _is(rf".*\b({words})\b.*", name)), 0)


def misses_some(seen: int, parts: int, deaths: float, tries: float = 1) -> bool:
    """Tell whether so many deaths would hardly fall in so few of a year's parts by chance."""
    chance = comb(parts, seen) * (seen / parts) ** max(deaths, 0) if 0 < seen < parts else 1
    return chance < _TOO_RARE / tries


def divides_deaths_only(key: str) -> bool:
    """Say whether a column's heading tells that all its levels are of the same people."""
    return levels_in_a_year(key) > 0 or _is(_CIRCUMSTANCES, fold(key))


def divides_people(key: str) -> bool:
    """Say whether a column's heading tells that its levels are of different people."""
    return _is(_KINDS_OF_PEOPLE, fold(key))


def dividing(tables: pd.DataFrame, keys: pd.Index) -> list[str]:
    """Return the keys over which tables get added up. Of a code and its name, that is one."""

    def telling(key: str) -> tuple[int, bool]:
        known = divides_deaths_only(key) or are_alternatives(tables[key])
        return tables[key].nunique(dropna=False), known

    found = []
    for key in sorted(keys, key=telling):
        tables = tables.drop(columns=key)
        if tables.duplicated().any():
            found.append(key)
            tables = tables.drop_duplicates()
    return found


def _is(pattern: str, text: str) -> bool:
    return bool(re.fullmatch(pattern, text.replace("_", " ")))


def _each(labels: pd.Series, test: Callable[[str], bool]) -> Flags:
    codes, levels = labels.factorize()
    return np.array([*(test(fold(level)) for level in levels), False])[codes]

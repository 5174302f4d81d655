"""What a stratifier divides, and whether its levels may be added up."""

from collections.abc import Callable
from functools import lru_cache, partial
from math import comb

import numpy as np
import pandas as pd

from premature_hier.tables.frames import KEYS, Flags, number_by, sum_by
from premature_hier.tables.labels.ages import is_unstated
from premature_hier.tables.labels.headings import names_total
from premature_hier.vocabulary import is_a, mentioned, mentions

_TOO_RARE = 4e-4  # 120 deaths miss a month about so often


def is_total(labels: pd.Series) -> Flags:
    """Flag the totals. "All races" is one, but "All cancers" is one cause among others."""
    return _each(labels, partial(_is_total, of_causes=labels.name == "cause"))


@lru_cache(maxsize=16384)
def _is_total(text: str, of_causes: bool) -> bool:
    return names_total(text) or (not of_causes and is_a("all_levels", text))


def may_be_subtotal(labels: pd.Series) -> Flags:
    """Say which labels are worded as a sum, as "Total, northern districts" is."""
    return _each(labels, partial(is_a, "subtotal")) & ~is_total(labels)


def held_by_total(labels: pd.DataFrame, key: str) -> Flags:
    """Flag the rows that a total over `key` stands for."""
    total = is_total(labels[key])
    return ~total & (sum_by(number_by(labels, labels.columns.drop(key)), total) > 0)


def is_unknown(tables: pd.DataFrame, key: str) -> Flags:
    """Flag the tables whose label is blank or "Unknown", beside others that state theirs."""
    unknown = tables[key].isna().to_numpy() | _each(tables[key], is_unstated)
    if unknown.all() or not unknown.any():
        return np.zeros_like(unknown)
    peers = number_by(tables, tables.columns.intersection(KEYS).difference([key, "sex"]))
    return unknown & (sum_by(peers, ~unknown & ~is_total(tables[key])) > 0)


def without_people(tables: pd.DataFrame) -> Flags:
    """Flag the deaths of unknown sex, district or the like: the other tables have their people."""
    return np.any([is_unknown(tables, key) for key in tables if key not in ("year", "period")], 0)


def are_alternatives(levels: pd.Series) -> bool:
    """Say whether a column is known to count the same deaths or people in several ways."""
    one_way = (_each(levels, partial(is_a, way)) for way in ("by_occurrence", "not_final"))
    return is_a("alternatives", str(levels.name)) or any(x.any() and not x.all() for x in one_way)


def levels_in_a_year(key: str) -> int:
    """Return 12 for a column of months, and so on; 0 if it does not divide the year."""
    parts = [] if mentions("other_time", str(key)) else mentioned("in_a_year", str(key))
    return int(parts[0]) if parts else 0


def misses_some(seen: int, parts: int, deaths: float, tries: float = 1) -> bool:
    """Tell whether so many deaths would hardly fall in so few of a year's parts by chance."""
    chance = comb(parts, seen) * (seen / parts) ** max(deaths, 0) if 0 < seen < parts else 1
    return chance < _TOO_RARE / tries


def divides_deaths_only(key: str) -> bool:
    """Say whether a column's heading tells that all its levels are of the same people."""
    return levels_in_a_year(key) > 0 or bool(mentions("circumstance", str(key)))


def divides_people(key: str) -> bool:
    """Say whether a column's heading tells that its levels are of different people."""
    return bool(mentions("kind_of_people", str(key)))


def dividing(tables: pd.DataFrame, keys: pd.Index) -> list[str]:
    """Return the keys over which tables get added up. Of a code and its name, that is one."""

    def telling(key: str) -> tuple[int, bool]:
        known = divides_deaths_only(key) or are_alternatives(tables[key])
        return tables[key].nunique(dropna=False), known

    needed = []
    for key in sorted(keys, key=telling):
        tables = tables.drop(columns=key)
        if tables.duplicated().any():
            needed.append(key)
            tables = tables.drop_duplicates()
    return needed


def _each(labels: pd.Series, test: Callable[[str], bool]) -> Flags:
    codes, levels = labels.factorize()
    return np.array([*(test(str(level)) for level in levels.tolist()), False])[codes]

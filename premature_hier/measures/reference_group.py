"""The area, group or years that rates are compared against."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice, sexes
from premature_hier.errors import InputError
from premature_hier.measures.cell_source import Chosen, Source
from premature_hier.measures.counts.chosen_deaths import PLACE, By, selected
from premature_hier.measures.counts.periods import Periods, period_name, require_years
from premature_hier.names import fold, listing, match, match_each, nearest, one_or_several
from premature_hier.tables import (
    divides_deaths_only,
    is_total,
    is_unknown,
    names_total,
    years_of,
)

WHOLE = "the whole"
_DATES = ["year", "period"]
_YEARS = re.compile(r"(\d{4})(?:\s*[-–]\s*(\d{4}))?")


@dataclass(frozen=True)
class Reference:
    """The people with one of `labels` in `column`; with no labels, everyone.

    `pooled` are the columns in which a row may differ from its reference.
    """

    column: str
    labels: list[Any]
    pooled: list[str]

    @classmethod
    def find(cls, against: Any, people: pd.DataFrame, by: By) -> "Reference":
        """Find what the user named among the labels of the data's `people`."""
        groups = [key for key in people if key not in ("sex", *_DATES)]
        varying = [k for k in groups if people[k].nunique() > 1 and not divides_deaths_only(k)]
        column, wanted = _column(against, people)
        if column in _DATES:
            years = sorted({year for label in wanted for year in _years(label)})
            spans = set(years_of(people))
            require_years([years], pd.Series(list(spans)).explode())
            if set(years).difference(*(own for own in spans if set(own) <= set(years))):
                raise InputError(
                    f"The reference, {period_name(years)}, is only part of a period. The periods "
                    f"are {listing(people['period'].dropna().unique())}."
                )
            return cls("year", years, _DATES)
        if column == "sex":
            named = {"both" if names_total(sex) else sexes.parse_sex(sex) for sex in wanted}
            return cls("sex", ["both"] if len(named) > 1 else list(named), ["sex"])
        if column is None:
            if not varying:
                raise InputError(
                    "A comparison with the whole needs several areas or groups, and there is one."
                )
            apart = [key for key in varying if fold(key) in map(fold, one_or_several(by))]
            return cls((apart or varying)[0], [], varying)
        known = {str(label): label for label in people[column].dropna().unique()}
        whole = names_total(wanted[0]) and fold(wanted[0]) not in map(fold, known)
        labels = [] if whole else [known[x] for x in match_each(map(str, wanted), known, column)]
        # A district's code goes with its name, and a region's districts with the region.
        nested = [
            key
            for key in varying
            if _determines(people, key, column) or (labels and _determines(people, column, key))
        ]
        return cls(column, labels, list(dict.fromkeys([column, *nested])))

    @property
    def name(self) -> str:
        if self.column == "year":
            return period_name(self.labels)
        return " + ".join(map(str, self.labels)) or WHOLE

    def needed(self, people: pd.DataFrame, chosen: Chosen) -> np.ndarray:
        """Flag the people who were chosen, or are in their reference."""
        people = people.assign(**{PLACE: people.index})
        ours = selected(people, *chosen)[0]
        others = selected(people, *self._choice(chosen, ours))[0]
        theirs = people.index.isin(others[PLACE]) & self._holds(people)
        if not theirs.any():
            raise InputError(f"The reference, {self.name}, has no data for those who were chosen.")
        return people.index.isin(ours[PLACE]) | theirs

    def sides(self, given: Source, chosen: Chosen, periods: Periods) -> tuple[Source, Source]:
        """Return the chosen people and their reference, which need not be among them."""
        ours = given.choose(*chosen)
        others = given.choose(*self._choice(chosen, ours.people))
        others = others.only(self._holds(others.people))
        if not self.labels:  # deaths of unknown district would put every district below the whole
            others = others.only(~is_unknown(others.people, self.column))
        if self.column != "year":
            ours = replace(ours, keys=list(dict.fromkeys([*ours.keys, self.column])))
            others = others.in_periods(periods)
        return ours.in_periods(periods), others.pooled_over(self.pooled)

    def overlap(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Return the part of a row, or of its reference if that is smaller, that is in both.

        Also flag the rows that are the reference.
        """
        mine: set[Any]
        own: list[set[Any]]
        if self.column == "year":
            mine, own = set(self.labels), list(map(set, years_of(rows.reindex(columns=_DATES))))
        elif self.column == "sex":
            mine, own = _sexes(self.labels[0]), list(map(_sexes, rows["sex"]))
        else:
            total, within = is_total(rows[self.column]), rows[self.column].isin(self.labels)
            if not self.labels or is_total(pd.Series(self.labels)).any():
                return np.ones(len(rows)), total
            parts = rows.loc[within, rows.columns.intersection(self.pooled)].drop_duplicates()
            alone = len(parts) == len(self.labels) == 1
            return 1.0 * (within.to_numpy() | total), within.to_numpy() & alone
        shared = [len(x & mine) / max(min(len(x), len(mine)), 1) for x in own]
        return np.array(shared), np.array([x == mine for x in own])

    def _holds(self, people: pd.DataFrame) -> np.ndarray:
        if self.column != "year":
            everyone = self.column == "sex" or not self.labels
            return people[self.column].isin(self.labels).to_numpy() | everyone
        return np.array([bool(own) and set(own) <= set(self.labels) for own in years_of(people)])

    def _choice(self, chosen: Chosen, ours: pd.DataFrame) -> Chosen:
        populations, sex, year = chosen
        if year is not None:  # "latest" means our last years, and not the reference's
            year = ours["year"].dropna().unique().tolist() or None
        return (
            None if "population" in self.pooled else populations,
            self.labels[0] if self.column == "sex" else sex,
            None if self.column == "year" else year,
        )


def _column(against: Any, people: pd.DataFrame) -> tuple[str | None, list[Any]]:
    """Return the column that `against` is a label of, or None for the whole, and its labels."""
    named = isinstance(against, Mapping)
    wanted = one_or_several(next(iter(against.values()), []) if named else against)
    if against is None or not wanted or (named and len(against) > 1):
        raise InputError(
            f"{advice.either('against', '--against')} names one area, group or year, several to "
            f"pool, or 'all'; not {against!r}."
        )
    if named:
        return match(next(iter(against)), people, "column"), wanted
    first, labels = wanted[0], people.drop(columns=["sex", *_DATES], errors="ignore")
    texts = {key: [str(label) for label in labels[key].dropna().unique()] for key in labels}
    found = [key for key in texts if fold(first) in map(fold, texts[key])]
    if _YEARS.fullmatch(str(first)) and not (found and people["year"].isna().all()):
        stated = {year for own in years_of(people) for year in own}
        if not found or set(_years(first)) <= stated:
            found.append("year")
    if len(found) > 1:
        raise InputError(
            f"{first!r} could be a {' or a '.join(found)}. Say which, as in "
            f"{advice.option(against={found[0]: first})}."
        )
    if found:
        return found[0], wanted
    if fold(first) != "both" and (names_total(first) or fold(first) in ("whole", WHOLE)):
        return None, wanted
    try:
        sexes.parse_sex(first)
    except InputError:
        every = [text for own in texts.values() for text in own]
        unknown = f"The reference {first!r} is not in the data. {nearest(first, every)}".strip()
        raise InputError(f"{unknown} Name 'all', a sex, years, or {listing(every, 6)}.") from None
    return "sex", wanted


def _years(label: Any) -> range:
    span = _YEARS.fullmatch(str(label))
    if not (span and (years := range(int(span[1]), int(span[2] or span[1]) + 1))):
        raise InputError(f"A reference's years are written 2011 or 2011-2013, not {label!r}.")
    return years


def _sexes(sex: str) -> set[str]:
    return set(sexes.APART) if sex == "both" else {sex}


def _determines(people: pd.DataFrame, key: str, other: str) -> bool:
    return bool(people[other].groupby(people[key]).nunique().max() <= 1)

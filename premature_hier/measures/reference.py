"""The area, group or years that a result is compared against, and each row's pairing with it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from premature_hier import sexes
from premature_hier.errors import InputError
from premature_hier.measures.counts import Choice, Counts, period_name, require_years
from premature_hier.measures.matching import with_table_rates
from premature_hier.measures.source import Request, Source
from premature_hier.names import fold, listing, match, match_each, nearest, one_or_several
from premature_hier.tables import (
    DERIVED,
    Tally,
    distinct,
    divides_deaths_only,
    in_one,
    is_life_tables,
    is_total,
    is_unknown,
    joined,
    key_columns,
    names_total,
    number_by,
    phrases,
    years_of,
)

WHOLE = "the whole"
_DATES = ["year", "period"]
_YEARS = re.compile(r"(\d{4})(?:\s*[-–]\s*(\d{4}))?")


class Pairs(NamedTuple):
    """Each row of a result beside the row of its reference."""

    place: np.ndarray  # of the reference's row; -1 if there is none
    shared: np.ndarray  # the part of the smaller one's deaths that are in both
    itself: np.ndarray  # the row is the reference
    omissions: np.ndarray  # of either side

    def theirs(self, values: np.ndarray) -> np.ndarray:
        """Return each row's reference's value; NaN if it has none."""
        return np.where(self.place >= 0, values[self.place], np.nan)


@dataclass(frozen=True)
class Reference:
    """The people with one of `labels` in `column`; with no labels, everyone."""

    column: str
    labels: list[Any]
    pooled: list[str]  # the columns in which a row may differ from its reference
    request: Request
    people: pd.DataFrame  # the labels of everyone in the data
    whose: np.ndarray  # each row of the data is

    @classmethod
    def find(cls, against: Any, frame: pd.DataFrame, request: Request) -> Self:
        """Find what the user named among the labels of tidy life tables or deaths."""
        if is_life_tables(frame):
            whose, people = distinct(frame, key_columns(frame))
        else:
            stratum, people = (tally := Tally.of(frame)).tables()
            whose = stratum[tally["series"]]
        return cls(*_named(against, people, request), request, people, whose)

    @property
    def name(self) -> str:
        if self.column == "year":
            return period_name(self.labels)
        return " + ".join(map(str, self.labels)) or WHOLE

    def sides(self, frame: pd.DataFrame) -> tuple[Source, Source]:
        """Return the chosen people and their reference, which need not be among them."""
        request, people, left_out = self.request, self.people, frame.attrs.get("left_out", ())
        chosen = request.choice.among(people, left_out)[0]
        # "latest" means our last years, and not the reference's.
        years = None if request.year is None else people["year"][chosen].dropna().unique().tolist()
        their_choice = Choice(
            None if "population" in self.pooled else request.populations,
            self.labels[0] if self.column == "sex" else request.sex,
            None if self.column == "year" else years or None,
        )
        held = their_choice.among(people, left_out)[0] & self._holds(people)
        if not held.any():
            raise InputError(f"The reference, {self.name}, has no data for those who were chosen.")

        # The two sides share one catalogue of causes.
        of_both = replace(request, periods=None, life_tables=None, **Choice()._asdict())
        both = of_both.choose(frame[(chosen | held)[self.whose]])
        if not isinstance(both, Counts):
            return request.choose(both), their_choice.of(frame[held[self.whose]])
        ours, theirs = both.choose(request.choice), both.choose(their_choice)
        theirs = theirs.only(self._holds(theirs.strata))
        if self.column != "year":
            ours, theirs = ours.keeping_apart(self.column), theirs.in_periods(request.periods)
        keys = [key for key in theirs.keys if key not in self.pooled]
        return (
            with_table_rates(ours.in_periods(request.periods), request.life_tables),
            with_table_rates(replace(theirs, keys=keys, disjoint=self.pooled), request.life_tables),
        )

    def pairs(self, rows: pd.DataFrame, references: pd.DataFrame) -> Pairs:
        """Pair the labels of the two sides' results."""
        # Periods that were asked for go by their middle year, whichever of their years an area has.
        ignored = ["omissions", DERIVED, *self.pooled]
        by = self.request.by
        if by is not None:  # a label that one side's rows all share may be there unasked
            ignored += [
                key for key in self.people if fold(key) not in map(fold, one_or_several(by))
            ]
        keys = [key for key in rows if key in references and key not in (*ignored, "period")]
        if self.request.periods is not None and self.column != "year":
            keys = [*{*keys, "year"}]
        elif "year" in keys and "period" in rows and "period" in references:
            keys.append("period")
        number = number_by(pd.concat([references[keys], rows[keys]]), keys)
        known = pd.Index(number[: len(references)])
        if known.has_duplicates:
            raise InputError(
                "Life tables cannot be pooled. Name one as the reference, or give deaths."
            )
        place = known.get_indexer(pd.Index(number[len(references) :]))

        ours, theirs = (x.reindex(columns=[*_DATES, "omissions"]) for x in (rows, references))
        notes = [
            in_one(f"{x} in the reference" for x in phrases(text)) for text in theirs["omissions"]
        ]
        due = [tuple(self.labels)] * len(rows) if self.column == "year" else years_of(ours)
        dated = pd.Series(due) != pd.Series(years_of(theirs.iloc[place]))
        omissions = joined(
            ours["omissions"],
            np.where(place >= 0, np.array(notes, dtype=object)[place], "no reference"),
            np.where((place >= 0) & dated, "the reference is of other years", ""),
        )
        return Pairs(place, *self._overlap(rows), omissions)

    def _overlap(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Return what is `shared`, and which rows are the reference `itself`."""
        theirs: set[Any]
        ours: list[set[Any]]
        if self.column == "year":
            theirs, ours = set(self.labels), list(map(set, years_of(rows.reindex(columns=_DATES))))
        elif self.column == "sex":
            theirs, ours = _sexes(self.labels[0]), list(map(_sexes, rows["sex"]))
        else:
            total, within = is_total(rows[self.column]), rows[self.column].isin(self.labels)
            if not self.labels or is_total(pd.Series(self.labels)).any():
                return np.ones(len(rows)), total
            parts = rows.loc[within, rows.columns.intersection(self.pooled)].drop_duplicates()
            alone = len(parts) == len(self.labels) == 1
            return (within | total).to_numpy(float), within.to_numpy() & alone
        shared = [len(x & theirs) / max(min(len(x), len(theirs)), 1) for x in ours]
        return np.array(shared), np.array([x == theirs for x in ours])

    def _holds(self, people: pd.DataFrame) -> np.ndarray:
        """Flag the people who are in the reference, but for its sex."""
        if self.column == "year":
            return np.array([bool(x) and set(x) <= set(self.labels) for x in years_of(people)])
        if not self.labels:  # deaths of unknown district would put every district below the whole
            return ~is_unknown(people, self.column)
        return people[self.column].isin(self.labels).to_numpy() | (self.column == "sex")


def _named(
    against: Any, people: pd.DataFrame, request: Request
) -> tuple[str, list[Any], list[str]]:
    """Return a reference's column, its labels, and the columns that it pools."""
    column, wanted = _column(against, people)
    if column in _DATES:
        years = sorted({year for label in wanted for year in _years(label)})
        periods = set(years_of(people))
        require_years(years, pd.Series(list(periods)).explode())
        if set(years).difference(*(period for period in periods if set(period) <= set(years))):
            raise InputError(
                f"The reference, {period_name(years)}, is only part of a period. The periods "
                f"are {listing(people['period'].dropna().unique())}."
            )
        return "year", years, _DATES
    if column == "sex":
        named = {"both" if names_total(sex) else sexes.parse_sex(sex) for sex in wanted}
        return "sex", ["both"] if len(named) > 1 else list(named), ["sex"]

    groups = [key for key in people if key not in ("sex", *_DATES)]
    varying = [key for key in groups if people[key].nunique() > 1 and not divides_deaths_only(key)]
    if column is None:
        if not varying:
            raise InputError(
                "A comparison with the whole needs several areas or groups, and there is one."
            )
        apart = [key for key in varying if fold(key) in map(fold, one_or_several(request.by))]
        return (apart or varying)[0], [], varying
    known = {str(label): label for label in people[column].dropna().unique()}
    whole = names_total(wanted[0]) and fold(wanted[0]) not in map(fold, known)
    labels = [] if whole else [known[x] for x in match_each(map(str, wanted), known, column)]
    # A district's code goes with its name, and a region's districts with the region.
    nested = [
        key
        for key in varying
        if _determines(people, key, column) or (labels and _determines(people, column, key))
    ]
    return column, labels, list(dict.fromkeys([column, *nested]))


def _column(against: Any, people: pd.DataFrame) -> tuple[str | None, list[Any]]:
    """Return the column that `against` is a label of, or None for the whole, and its labels."""
    named = isinstance(against, Mapping)
    wanted = one_or_several(next(iter(against.values()), []) if named else against)
    if against is None or not wanted or (named and len(against) > 1):
        raise InputError(
            f"against= names one area, group or year, several to pool, or 'all'; not {against!r}."
        )
    if named:
        return match(next(iter(against)), people, "column"), wanted
    first, labels = wanted[0], people.drop(columns=["sex", *_DATES], errors="ignore")
    texts = {key: [str(label) for label in labels[key].dropna().unique()] for key in labels}
    columns = [key for key in texts if fold(first) in map(fold, texts[key])]
    if _YEARS.fullmatch(str(first)) and not (columns and people["year"].isna().all()):
        stated = {year for period in years_of(people) for year in period}
        if not columns or set(_years(first)) <= stated:
            columns.append("year")
    if len(columns) > 1:
        raise InputError(
            f"{first!r} could be a {' or a '.join(columns)}. Say which, as in "
            f"against={ {columns[0]: first}!r}."
        )
    if columns:
        return columns[0], wanted
    if fold(first) != "both" and (names_total(first) or fold(first) in ("whole", WHOLE)):
        return None, wanted
    try:
        sexes.parse_sex(first)
    except InputError:
        every = [text for column in texts.values() for text in column]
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

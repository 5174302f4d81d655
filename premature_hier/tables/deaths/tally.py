"""Series of deaths, held as a short list of labels and a long one of numbers."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.names import fold
from premature_hier.tables.omissions import joined, mentions
from premature_hier.tables.selection import describe, key_columns
from premature_hier.tables.stack import Flags, Floats, Rows

ALL_CAUSES = "All causes"
OTHER_CAUSES = "All other causes"
UNNAMED = "unnamed"  # the population of a DataFrame that gives none

LABELS = ["population", "sex", "year", "cause"]
PARENT = "cause_within"  # the cause under which the source indents this one
OF_CAUSE = ["cause", "icd", PARENT]
OF_PEOPLE = ["population", "sex", "year", "period"]
COUNTS = ["deaths", "lower", "upper"]
VALUES = [*COUNTS, "exposure"]
ALL_AGES = -1.0  # the age of a row that totals its series, until it is dropped
BY_CHANCE = 100  # fewer deaths than this are often equal by chance
SAME_EXPOSURE = 0.01  # exposures worked out from rounded rates differ a little between causes

_AGE_DIGITS = 10  # so that groups in days or months meet exactly


@dataclass(frozen=True)
class Tally:
    """Deaths by age. A series is the rows that share all labels, and a table all its causes.

    `labels` has a row per series. `rows` has each row's `series` (a position in `labels`), its
    `age` and `end`, `deaths`, and those of lower, upper, exposure and omissions that are given.
    """

    labels: pd.DataFrame
    rows: pd.DataFrame

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Tally":
        """Take labelled rows, or a tidy frame, apart. The rows keep their index."""
        series, labels = distinct(frame, in_usual_order(frame))
        for key in labels.select_dtypes("category"):
            labels[key] = labels[key].astype(object).infer_objects()
        age, width = frame["age"].to_numpy(), frame["width"].to_numpy()
        ages = {"age": age.round(_AGE_DIGITS), "end": (age + width).round(_AGE_DIGITS)}
        given = [name for name in (*VALUES, "omissions", "fault") if name in frame]
        values = {n: frame[n].array for n in given if n == "deaths" or frame[n].notna().any()}
        rows = pd.DataFrame({"series": series, **ages, **values}, frame.index, copy=False)
        return cls(labels, rows)

    def __getitem__(self, column: str) -> np.ndarray:
        """Return a column of the rows; one that is not given is all missing."""
        if column in self.rows:
            return self.rows[column].to_numpy()
        return np.broadcast_to(np.nan, len(self.rows))

    def with_columns(self, **columns: Any) -> "Tally":
        return replace(self, rows=self.rows.assign(**columns))

    def where(self, kept: Flags) -> "Tally":
        """Keep these rows, and the series that still have some."""
        return self if kept.all() else replace(self, rows=self.rows[kept]).without_empty_series()

    def without_empty_series(self) -> "Tally":
        rows = self.rows
        used = np.bincount(rows["series"], minlength=len(self.labels)) > 0
        rows = rows.assign(series=(used.cumsum() - 1)[rows["series"]])
        return Tally(take(self.labels, np.flatnonzero(used)), rows)

    def in_order(self) -> "Tally":
        """Sort each series by age, with unstated ages last."""
        age, end = (pd.factorize(self[x], sort=True, use_na_sentinel=False) for x in ("age", "end"))
        place = (self["series"] * len(age[1]) + age[0]) * len(end[1]) + end[0]
        if (place[1:] >= place[:-1]).all():
            return self
        return replace(self, rows=self.rows.take(place.argsort(kind="stable")))

    def by_name(self) -> "Tally":
        """Put the series in the order of their labels, with the causes last."""
        keys = sorted(self.labels, key=lambda key: key in OF_CAUSE)
        places = {key: natural_order(self.labels[key].astype(str).sort_values()) for key in keys}
        labels = self.labels.loc[pd.DataFrame(places).sort_values(keys).index]
        series = np.argsort(labels.index)[self["series"]]
        return Tally(labels.reset_index(drop=True), self.rows.assign(series=series)).in_order()

    def per_series(self, values: np.ndarray) -> np.ndarray:
        """Add up the known values of each series."""
        return np.bincount(self["series"], np.nan_to_num(values), len(self.labels))

    def marked(self, rows: Flags, omission: str) -> "Tally":
        """Add an omission to these rows."""
        if not rows.any():
            return self
        added = pd.Categorical.from_codes(rows.astype(np.int8), pd.Index(["", omission]))
        return self.with_columns(omissions=joined(self["omissions"], added))

    def has(self, omission: str) -> Flags:
        """Say which rows have this omission."""
        if "omissions" not in self.rows:
            return np.zeros(len(self.rows), dtype=bool)
        return mentions(self.rows["omissions"], omission)

    def cause_keys(self) -> list[str]:
        """Return "cause" and the labels that describe it, such as its code or its chapter."""

        def describes(key: str) -> bool:
            if key in OF_CAUSE or re.search(r"^cause|icd", fold(key)):
                return True
            pairs = self.labels[["cause", key]].drop_duplicates()
            determined = pairs["cause"].is_unique and pairs[key].nunique(dropna=False) > 1
            # Among few deaths, each cause may happen to occur in one district only.
            return determined and not self._exposure_depends_on(key)

        return [key for key in self.labels if key not in OF_PEOPLE and describes(key)]

    def tables(self, of_people: Iterable[str] = ()) -> tuple[Rows, pd.DataFrame]:
        """Return each series' table, and their labels. The keys `of_people` describe no cause."""
        of_cause = [key for key in self.cause_keys() if fold(key) not in map(fold, of_people)]
        return distinct(self.labels, self.labels.columns.drop(of_cause))

    def name(self, row: int) -> str:
        """Name the series of the row at this position."""
        return name_of(self.labels, self["series"][row])

    def _exposure_depends_on(self, key: str) -> bool:
        people = number_by(self.labels, self.labels.columns.intersection(OF_PEOPLE))
        by = [people[self["series"]], self["age"], self["end"]]
        level = number_by(self.labels, [key])[self["series"]]
        most = pd.Series(self["exposure"]).groupby([*by, level]).max().groupby(level=[0, 1, 2])
        return bool((most.min() < most.max() * (1 - SAME_EXPOSURE)).any())


def in_usual_order(frame: pd.DataFrame) -> list[str]:
    """Return the columns of labels as the tidy frame has them."""
    usual = [key for key in (*LABELS, "icd", "period") if key in frame]
    return list(dict.fromkeys([*usual, *key_columns(frame)]))


def number_by(frame: pd.DataFrame, keys: Iterable[str]) -> Rows:
    """Number the combinations of the keys in their order of appearance."""
    number, possible = np.zeros(len(frame), dtype=np.intp), 1
    for key in keys:
        column = frame[key]
        codes = column.cat.codes.to_numpy() if column.dtype == "category" else column.factorize()[0]
        levels = int(codes.max(initial=0)) + 2  # a missing label is -1
        if possible * levels > 2**62:
            number, possible = pd.factorize(number)[0], len(frame)
        number, possible = number * levels + codes, possible * levels
    return pd.factorize(number)[0]


def distinct(frame: pd.DataFrame, keys: Iterable[str]) -> tuple[Rows, pd.DataFrame]:
    """Return each row's number, as `number_by` gives it, and the list of the combinations."""
    number = number_by(frame, keys := list(keys))
    listed = take(frame[keys], starts(np.maximum.accumulate(number)))
    listed.attrs = {}
    return number, listed


def is_numbered(labels: pd.Series) -> bool:
    """Say whether most of the labels hold a number."""
    return 2 * sum(bool(re.search(r"\d", str(x))) for x in labels.unique()) > labels.nunique()


def natural_order(labels: pd.Series) -> pd.Series:
    """Return a key that sorts numbered labels (D2, D10) by number, and others as they come."""
    codes, levels = labels.factorize(use_na_sentinel=False)

    def key(level: int) -> tuple[bool, list[Any]]:
        parts = re.split(r"(\d+)", fold(levels[level]))
        return len(parts) == 1, [int(x) if i % 2 else x for i, x in enumerate(parts) if parts[1:]]

    if is_numbered(labels):
        codes = np.argsort(sorted(range(len(levels)), key=key))[codes]
    return pd.Series(codes, labels.index)


def starts(*columns: np.ndarray) -> Rows:
    """Return the positions at which a run of equal rows begins."""
    begins = np.zeros(len(columns[0]), dtype=bool)
    begins[:1] = True
    for column in columns:
        begins[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(begins)


def take(frame: pd.DataFrame, positions: Any) -> pd.DataFrame:
    """Return these rows, numbered afresh."""
    return frame.take(np.asarray(positions)).reset_index(drop=True)


def name_of(labels: pd.DataFrame, position: int, *, without: Iterable[str] = ()) -> str:
    """Name a series or a table in a message."""
    shown = {key: labels[key].iloc[position] for key in labels if key not in (*without, "icd")}
    if pd.notna(period := shown.pop("period", None)):
        shown["year"] = period
    return f"({describe(shown)})"


def years_in(period: str) -> tuple[int, ...]:
    """Return the years of "2019", "2017-2019" or "2010, 2020"."""
    years = [int(year) for year in re.findall(r"\b\d{1,4}\b", period)]
    return tuple(range(years[0], years[-1] + 1) if years and "-" in period else years)


def years_of(labels: pd.DataFrame) -> list[tuple[int, ...]]:
    """Return the years of each row's period."""
    number, known = distinct(labels, labels.columns.intersection(["year", "period"]))
    years = [
        years_in(str(x.get("period"))) or years_in(str(x["year"])) for x in known.to_dict("records")
    ]
    return [years[each] for each in number]


def span_name(age: float, end: float) -> str:
    """Name the ages from `age` up to, and not including, `end`: 1, 5-9 or 85+."""
    if not age >= 0:
        return "'all'" if age == ALL_AGES else "'unstated'"
    if np.isinf(end):
        return f"{age:g}+"
    if end % 1 or age % 1:
        return f"{age:.3g} to {end:.3g}"
    return f"{age:g}" if end == age + 1 else f"{age:g}-{end - 1:g}"


def span_names(age: Floats, end: Floats) -> list[str]:
    """Name the distinct age groups, in order."""
    spans = pd.DataFrame({"age": age, "end": end}).drop_duplicates().sort_values(["age", "end"])
    return [span_name(*span) for span in spans.to_numpy()]


def differ(total: Floats, parts: Floats) -> Flags:
    """Say where a total and the sum of its parts differ by more than rounding."""
    return np.abs(total - parts) > 0.5 + 2e-4 * total

"""Series of deaths, held as a short frame of labels and a long one of numbers."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from premature_hier.names import fold
from premature_hier.tables.categories import categorical, paired
from premature_hier.tables.frames import (
    COUNTS,
    KEYS,
    OF_CAUSE,
    VALUES,
    Flags,
    Floats,
    Rows,
    distinct,
    key_columns,
    name_of,
    number_by,
    starts,
    take,
)
from premature_hier.tables.omissions import gathered, in_one, mentions

BY_CHANCE = 100  # fewer deaths than this are often equal by chance
SAME_EXPOSURE = 0.01  # exposures worked out from rounded rates differ a little between causes
SPAN = 1000.0  # years, beyond any age: it puts the ages of all series on one scale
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
        """Take a frame of deaths apart. The rows keep their index."""
        usual = ["population", "sex", "year", "cause", "icd", "period"]
        keys = dict.fromkeys([*(key for key in usual if key in frame), *key_columns(frame)])
        series, labels = distinct(frame, keys)
        age, width = frame["age"].to_numpy(), frame["width"].to_numpy()
        ages = {"age": age.round(_AGE_DIGITS), "end": (age + width).round(_AGE_DIGITS)}
        given = [name for name in (*VALUES, "omissions") if name in frame]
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
        return self if kept.all() else replace(self, rows=self.rows[kept]).pruned()

    def pruned(self) -> "Tally":
        """Drop the series that have no rows."""
        if (used := np.bincount(self["series"], minlength=len(self.labels)) > 0).all():
            return self
        rows = self.rows.assign(series=(used.cumsum() - 1)[self["series"]])
        return Tally(take(self.labels, np.flatnonzero(used)), rows)

    def in_order(self) -> "Tally":
        """Sort each series by age, with unstated ages last."""
        place = self["series"] * SPAN + np.fmin(self["age"], SPAN - 2)
        if (place[1:] > place[:-1]).all():
            return self
        place = place + 1j * np.fmin(self["end"], SPAN)  # which breaks the ties
        return replace(self, rows=self.rows.take(place.argsort(kind="stable")))

    def runs(self) -> Rows:
        """Return the first row of each run that has the same series and ages."""
        return starts(self["series"], np.fmax(self["age"], -2), np.fmax(self["end"], -2))

    def summed(self) -> "Tally":
        """Add up those runs. An unknown sum keeps what bounds it."""
        first, deaths = self.runs(), self["deaths"]
        lengths = np.diff(first, append=len(deaths))
        sums = {name: np.add.reduceat(self[name], first) for name in COUNTS if name in self.rows}
        if (unknown := np.isnan(sums["deaths"]) & (lengths > 1)).any():
            for name, unbounded in (("lower", 0), ("upper", np.nan)):
                ends = np.where(np.isnan(deaths), np.nan_to_num(self[name], nan=unbounded), deaths)
                sums[name] = np.where(unknown, np.add.reduceat(ends, first), sums.get(name, np.nan))
        sums["absent"] = np.logical_or.reduceat(self["absent"], first)
        if "omissions" in self.rows:
            run = np.repeat(np.arange(len(first)), lengths)
            codes, texts = pd.factorize(gathered(self.rows["omissions"], run, len(first)))
            sums["omissions"] = categorical(texts.tolist(), codes)
        return replace(self, rows=self.rows.take(first).assign(**sums))

    def per_series(self, values: np.ndarray) -> np.ndarray:
        """Add up the known values of each series."""
        return np.bincount(self["series"], np.where(np.isnan(values), 0, values), len(self.labels))

    def marked(self, series: ArrayLike, omission: str) -> "Tally":
        """Add an omission to the series with these numbers."""
        chosen = np.zeros(len(self.labels), dtype=bool)
        chosen[np.asarray(series, dtype=int)] = True
        return self.with_omission(chosen[self["series"]], omission) if chosen.any() else self

    def with_omission(self, rows: Flags, omission: str) -> "Tally":
        if not rows.any():
            return self
        column = categorical(["", omission], rows.astype(np.int8))
        if "omissions" in self.rows:
            earlier = self.rows["omissions"].astype("category")
            column = paired(earlier, column, lambda *both: in_one(both))
        return self.with_columns(omissions=column)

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
            pairs = distinct(self.labels, ["cause", key])[1]
            determined = pairs["cause"].is_unique and pairs[key].nunique(dropna=False) > 1
            # Among few deaths, each cause may happen to occur in one district only.
            return determined and not self._exposure_depends_on(key)

        return [key for key in self.labels if key not in KEYS and describes(key)]

    def tables(self, of_people: Iterable[str] = ()) -> tuple[Rows, pd.DataFrame]:
        """Return each series' table, and their labels. The keys `of_people` describe no cause."""
        of_cause = [key for key in self.cause_keys() if fold(key) not in map(fold, of_people)]
        return distinct(self.labels, self.labels.columns.drop(of_cause))

    def name(self, row: int) -> str:
        """Name the series of the row at this position."""
        return name_of(self.labels, self["series"][row])

    def _exposure_depends_on(self, key: str) -> bool:
        people = number_by(self.labels, self.labels.columns.intersection(KEYS))
        by = [people[self["series"]], self["age"], self["end"]]
        level = number_by(self.labels, [key])[self["series"]]
        most = pd.Series(self["exposure"]).groupby([*by, level]).max().groupby(level=[0, 1, 2])
        return bool((most.min() < most.max() * (1 - SAME_EXPOSURE)).any())


def differ(total: Floats, parts: Floats) -> Flags:
    """Say where a total and the sum of its parts differ by more than rounding."""
    return np.abs(total - parts) > 0.5 + 2e-4 * total


class AgeGrid:
    """The `edges` of many sets of age groups, so that they can be compared all at once.

    A matrix on it has a row per owner and a column per edge.
    """

    def __init__(self, *ages: ArrayLike) -> None:
        edges = np.unique(np.concatenate([pd.unique(np.ravel(some)) for some in ages]))
        self.edges = edges[~np.isnan(edges)].astype(float)

    def place(self, ages: ArrayLike) -> Rows:
        return np.searchsorted(self.edges, np.asarray(ages))

    def covered(self, groups: pd.DataFrame, owner: ArrayLike, owners: int) -> Flags:
        """Flag the edges from which to the next one an owner has a group (`age` to `end`)."""
        return self._between(self.place(groups["age"]), self.place(groups["end"]), owner, owners)

    def inside(self, groups: pd.DataFrame, owner: ArrayLike, owners: int) -> Flags:
        """Flag the edges that would divide one of an owner's groups."""
        first = self.place(groups["age"]) + 1
        return self._between(first, self.place(groups["end"]), owner, owners)

    def bounding(self, groups: pd.DataFrame, owner: ArrayLike, owners: int) -> Flags:
        """Flag the edges at which one of an owner's groups begins or ends, and the outer two."""
        flags = np.zeros((owners, len(self.edges)), dtype=bool)
        flags[:, [0, -1]] = True
        for side in ("age", "end"):
            flags[np.asarray(owner), self.place(groups[side])] = True
        return flags

    def nearest(self, cuts: Flags) -> tuple[Rows, Rows]:
        """Return, for each edge, the place of the cut at or below it, and of that at or above."""
        places = np.arange(len(self.edges), dtype=np.int32)
        below = np.maximum.accumulate(np.where(cuts, places, 0), axis=1)
        above = np.minimum.accumulate(np.where(cuts, places, places[-1])[:, ::-1], axis=1)
        return below, above[:, ::-1]

    def _between(self, first: Rows, last: Rows, owner: ArrayLike, owners: int) -> Flags:
        steps = np.zeros(owners * len(self.edges), dtype=np.int32)
        offset = np.asarray(owner) * len(self.edges)
        np.add.at(steps, offset + first, np.int32(1))
        np.add.at(steps, offset + last, np.int32(-1))
        return steps.cumsum(out=steps).reshape(owners, len(self.edges)) > 0

"""The deaths that a measure is asked for, told apart by their people and their causes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pandas.util import hash_pandas_object

from premature_hier.errors import InputError
from premature_hier.measures.causes import AS_GIVEN, Catalogue, Groups, Hierarchy, united
from premature_hier.names import listing
from premature_hier.sexes import APART, parse_sex
from premature_hier.tables import (
    ABSENT,
    HIDDEN,
    PARENT,
    PART_YEAR,
    VALUES,
    LeftOut,
    Populations,
    Tally,
    Years,
    distinct,
    has_fault,
    is_from_records,
    looked_up,
    mentions,
    parse_years,
    select,
    stratifiers,
    years_in,
)

By = str | Iterable[str] | None
Period = int | str | Iterable[int]
Periods = Period | Iterable[Period] | None


class Choice(NamedTuple):
    """The populations, sex and years to keep; by default all."""

    populations: Populations = None
    sex: str | None = None
    year: Years = None

    def of(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Keep the chosen rows."""
        return select(frame, populations=self.populations, sex=self.sex, year=self.year)

    def adding_sexes(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
        """Keep the chosen rows, or males and females to add up to both. Say if it is that."""
        if self.sex is not None and parse_sex(self.sex) == "both":
            chosen = self._replace(sex=None).of(frame)
            if set(APART) <= set(chosen["sex"].dropna().unique()):
                return chosen, True
        return self.of(frame), False

    def among(self, labels: pd.DataFrame, left_out: LeftOut) -> tuple[np.ndarray, bool, LeftOut]:
        """Flag the chosen labels, as `adding_sexes` does, and keep what was left out of them."""
        numbered = labels.assign(age=labels.index)  # a column that is no label
        numbered.attrs = {"left_out": left_out}
        chosen, add_sexes = self.adding_sexes(numbered)
        return labels.index.isin(chosen["age"]), add_sexes, chosen.attrs["left_out"]


@dataclass(frozen=True)
class Counts:
    """Tidy deaths, as `rows` that point to their `stratum` of people and their `cause`.

    The rows of one stratum and cause are a `series`. What their `omissions` tell is in the columns
    `absent`, `hidden`, `fault` and `part_year`.
    """

    strata: pd.DataFrame
    causes: pd.DataFrame
    rows: pd.DataFrame
    catalogue: Catalogue
    add_sexes: bool  # both sexes were asked for, and the data has them apart
    zeros_absent: bool  # the source leaves out the causes without deaths
    sparse: bool  # a cause had no deaths at the ages for which only other causes have rows
    all_causes_given: np.ndarray  # the strata in which a cause without rows had no deaths
    left_out: LeftOut
    looked_up: Sequence[str] = ()  # the labels that a lookup gave, which tell no strata apart
    implied_exposure: bool = False  # the person-years are those that life tables' rates imply
    recorded_tables: bool = False  # and those tables were built from death records

    # How to add them up
    keys: Sequence[str] = ()  # the columns to keep apart
    groups: Groups | None = None  # of causes; None for the data's own
    other: bool = False  # the rest of the causes is a group too
    periods: Sequence[list[int]] = ()  # the years of each are pooled
    rolling: int | None = None  # the length of the periods, if one begins in each year
    whole: bool = False  # all the areas or groups together are a row too
    disjoint: Sequence[str] = ()  # columns that the user has asked to add up
    compared: "Counts | None" = None  # these, with the other years that they are set beside

    @classmethod
    def of(cls, frame: pd.DataFrame, choice: Choice, hierarchy: Hierarchy = None) -> Self:
        """Take the chosen tidy deaths apart."""
        chosen, add_sexes = choice.adding_sexes(frame)
        tally = Tally.of(chosen)
        stratum, strata = tally.tables()
        cause, causes = distinct(tally.labels, tally.labels.columns.drop(strata.columns))
        omissions = pd.Categorical(tally.rows.reindex(columns=["omissions"])["omissions"])
        rows = tally.rows.assign(
            **{name: tally[name] for name in VALUES},
            stratum=stratum[tally["series"]],
            cause=cause[tally["series"]],
            omissions=omissions,
            absent=mentions(omissions, ABSENT),
            hidden=mentions(omissions, HIDDEN),
            part_year=mentions(omissions, PART_YEAR),
            fault=has_fault(omissions),
        )
        areas, further = looked_up(frame)
        if is_from_records(chosen):
            rows = rows.assign(record_cell=_cell_numbers(tally, further), recorded=rows["deaths"])
        catalogue = Catalogue(causes, rows, hierarchy, frame)
        causes = causes.assign(cause=catalogue.names)
        # A total that was kept has deaths that the causes lack.
        in_total = rows["deaths"].where(rows["cause"].isin(catalogue.totals)).fillna(0)
        zeros_absent = chosen.attrs.get("absent") == "zero"
        return cls(
            strata=strata,
            causes=causes.drop(columns=[AS_GIVEN, PARENT], errors="ignore"),
            rows=rows,
            catalogue=catalogue,
            add_sexes=add_sexes,
            zeros_absent=zeros_absent,
            sparse=chosen.attrs.get("sparse", False),
            all_causes_given=(np.bincount(rows["stratum"], in_total) == 0) & zeros_absent,
            left_out=chosen.attrs.get("left_out", ()),
            looked_up=further,
            disjoint=[*areas, *further],
        )

    @cached_property
    def has_exposure(self) -> bool:
        return bool(self.rows["exposure"].notna().any())

    @cached_property
    def series(self) -> pd.DataFrame:
        """Each `series`, with its `stratum` and `cause`."""
        return self.rows[["series", "stratum", "cause"]].drop_duplicates("series")

    @cached_property
    def deaths(self) -> np.ndarray:
        """The known deaths in each stratum's rows."""
        return np.bincount(self.rows["stratum"], self.rows["deaths"].fillna(0), len(self.strata))

    def strata_with(self, rows: pd.Series) -> np.ndarray:
        """Flag the strata that have any of the flagged rows."""
        return np.bincount(self.rows["stratum"], rows, len(self.strata)) > 0

    def keeping_apart(self, *keys: str) -> Self:
        """Keep these columns apart too."""
        return replace(self, keys=list(dict.fromkeys([*self.keys, *keys])))

    def only(self, kept: np.ndarray) -> Self:
        """Keep the strata that are flagged."""
        rows = self.rows[kept[self.rows["stratum"]]]
        rows = rows.assign(stratum=(kept.cumsum() - 1)[rows["stratum"]])
        strata, given = self.strata[kept].reset_index(drop=True), self.all_causes_given[kept]
        return replace(self, strata=strata, rows=rows, all_causes_given=given)

    def choose(self, choice: Choice) -> Self:
        """Narrow the choice, and keep the catalogue."""
        kept, add_sexes, left_out = choice.among(self.strata, self.left_out)
        return replace(self.only(kept), add_sexes=add_sexes, left_out=left_out)

    def during(self, years: list[int]) -> Self:
        """Keep these years; all if there are none."""
        kept = self.only(self.strata["year"].isin(years).to_numpy(bool) | (not years))
        return replace(kept, left_out=tuple(t for t in self.left_out if t[0].get("year") in years))

    @property
    def areas(self) -> list[str]:
        """The columns that are kept apart, and whose levels are parts of one whole."""
        keys = self.strata.columns.intersection(self.keys).difference(["sex", "year", "period"])
        return [
            key
            for key in keys
            if self.strata[key].nunique() > 1
            and not stratifiers.divides_deaths_only(key)
            and not stratifiers.are_alternatives(self.strata[key])
        ]

    def containing_groups(self) -> list[str]:
        """Name the groups of causes that contain another."""
        held = {name: self.catalogue.with_parts(x) for name, x in (self.groups or {}).items()}
        return [
            name
            for name, outer in held.items()
            if any(outer != inner and outer == united(outer, inner) for inner in held.values())
        ]

    def in_periods(self, periods: Periods, rolling: int | None = None) -> Self:
        """Keep the years of these periods, if any are given, and pool those of each."""
        if rolling:
            years = sorted(map(int, self.strata["year"].dropna().unique()))
            runs = [list(range(year, year + rolling)) for year in years if rolling <= len(years)]
            if not (runs := [run for run in runs if set(run) <= set(years)]):
                raise InputError(
                    f"rolling={rolling} needs as many years in a row. The years are "
                    f"{listing(years, 30) or 'not given'}."
                )
            return replace(self, periods=runs, rolling=rolling).keeping_apart("year")
        if periods is None:
            return self
        parsed = parse_periods(periods)
        years = [year for period in parsed for year in period]
        if not (parsed and all(parsed)) or len(set(years)) < len(years):
            raise InputError(
                "periods= takes years that do not overlap, such as 2018-2020 and 2021-2023. For "
                "moving periods, use rolling=3."
            )
        require_years(years, self.strata["year"])
        return replace(self.during(years), periods=parsed).keeping_apart("year")


def _cell_numbers(tally: Tally, ignored: list[str]) -> np.ndarray:
    """Number the rows by their labels and age, and so alike whichever of them were chosen."""
    labels = tally.labels.drop(columns=ignored).sort_index(axis=1)
    series = hash_pandas_object(labels.astype(str), index=False).to_numpy()
    cells = pd.DataFrame({"series": series[tally["series"]], "age": tally["age"]})
    return (hash_pandas_object(cells, index=False).to_numpy() >> 11).astype(float)  # exactly


def parse_periods(periods: Any) -> list[list[int]]:
    """Return the years of one period or of several. A range, or "2021-2023", is one period."""
    if isinstance(periods, str):
        periods = periods.split(",")
    several = isinstance(periods, Iterable) and not isinstance(periods, range)
    spelt = (
        years_in(x) or x if isinstance(x, str) else x for x in (periods if several else [periods])
    )
    return [sorted(set(parse_years(period))) for period in spelt]


def require_years(wanted: Iterable[int], years: pd.Series) -> None:
    """Refuse years that the deaths lack."""
    known = sorted(int(year) for year in years.dropna().unique())
    if lacking := [year for year in wanted if year not in known]:
        raise InputError(
            f"There are no deaths for {listing(lacking)}. "
            f"The years are {listing(known, 30) or 'not given'}."
        )


def period_name(years: list[int]) -> str:
    """Write sorted years as "2021", "2021-2023" or "2010, 2020"."""
    unbroken = len(years) > 1 and years[-1] - years[0] == len(years) - 1
    return f"{years[0]}-{years[-1]}" if unbroken else listing(years, len(years))

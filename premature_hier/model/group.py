"""The deaths of one group of populations, as the model sees them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.skew_normal import Array
from premature_hier.tables import (
    RECORDS,
    SampleSize,
    in_one,
    is_from_records,
    key_columns,
    own_deaths,
    resolve_sample_size,
    without_numbers,
    without_phrase,
    years_of,
)


@dataclass(frozen=True, eq=False)
class DeathsByAge:
    """One population's deaths in the age groups that start at `ages`, the last being open."""

    population: str
    sex: str | None
    year: int | None
    sample_size: float
    ages: tuple[float, ...]
    deaths: Array
    omissions: str = ""
    period: str = ""  # if it is more than the year
    recorded: float = 0  # the real deaths at these ages, if they were counted from death records


@dataclass(frozen=True, eq=False)
class AgeLayout:
    """The tables that have the same age groups: their places in the group, and their deaths."""

    ages: tuple[float, ...]
    members: np.ndarray
    deaths: Array


@dataclass(frozen=True, eq=False)
class Group:
    """The tables that are fitted together."""

    tables: tuple[DeathsByAge, ...]

    def __len__(self) -> int:
        return len(self.tables)

    @property
    def populations(self) -> list[str]:
        return [table.population for table in self.tables]

    @cached_property
    def layouts(self) -> list[AgeLayout]:
        members: dict[tuple[float, ...], list[int]] = {}
        for place, table in enumerate(self.tables):
            members.setdefault(table.ages, []).append(place)
        return [
            AgeLayout(ages, np.array(places), np.array([self.tables[j].deaths for j in places]))
            for ages, places in members.items()
        ]

    @property
    def sex(self) -> str | None:
        return next((table.sex for table in self.tables if table.sex), None)

    @property
    def min_age(self) -> float:
        return self.tables[0].ages[0]

    @property
    def open_age(self) -> float:
        """The start of the latest open group."""
        return max(table.ages[-1] for table in self.tables)

    def dates(self) -> pd.DataFrame:
        """Return each table's `year` and `period`."""
        rows = [(t.year, t.period or (t.year and str(t.year))) for t in self.tables]
        return pd.DataFrame(rows, columns=["year", "period"]).astype({"year": "Int64"})

    def take(self, places: Sequence[int]) -> "Group":
        return Group(tuple(self.tables[place] for place in places))

    def observations(self) -> pd.DataFrame:
        """Return a row for each age group of each population."""
        return pd.DataFrame(
            {
                "population": [t.population for t in self.tables for _ in t.ages],
                "age": np.concatenate([t.ages for t in self.tables]),
                "width": np.concatenate([np.diff([*t.ages, np.inf]) for t in self.tables]),
                "deaths": np.concatenate([t.deaths for t in self.tables]),
            }
        )


def build_group(
    tables: pd.DataFrame,
    sample_size: SampleSize | None,
    min_age: float,
    open_age: float | None,
    age_groups: Callable[[Array], list[int]],
) -> Group:
    """Turn one life table per population into counts: n = sample size × dx / l0.

    `age_groups` says which of a table's age groups are to be joined: see `Likelihood.age_groups`.
    """
    check_one_table_each(tables)
    first_rows = tables.drop_duplicates("population")
    labels = zip(first_rows.to_dict("records"), years_of(first_rows), strict=True)
    built, by_population = [], tables.groupby("population", sort=False, observed=True)
    for (name, rows), (first, years) in zip(by_population, labels, strict=True):
        size = resolve_sample_size(sample_size, str(name), rows)
        ages, dx = rows["age"].to_numpy(float), rows["dx"].to_numpy(float)
        deaths = size * dx / first["lx"]
        start = _position(ages, min_age, "min_age", name)
        last = len(ages) - 1
        if open_age is not None and open_age < ages[-1]:
            last = _position(ages, open_age, "open_age", name)
        deaths = np.append(deaths[start:last], deaths[last:].sum())
        ages = ages[start : last + 1]
        _check_known(deaths, ages, name)
        starts = age_groups(ages)
        ages, deaths = ages[starts], np.add.reduceat(deaths, starts)
        _check_enough(deaths, ages, name, alone=len(first_rows) == 1)
        sex, year = first["sex"], first["year"]
        sex, year = None if pd.isna(sex) else str(sex), None if pd.isna(year) else int(year)
        used, limits, recorded = tuple(ages.tolist()), in_one(rows.get("omissions", ())), 0.0
        if is_from_records(rows):  # the limits are quoted wherever α is
            limits = without_numbers(without_phrase([limits], RECORDS)[0])
            recorded = max(own_deaths(rows[start:]), 1)
        period = first["period"] if len(years) > 1 else ""
        built.append(
            DeathsByAge(str(name), sex, year, size, used, deaths, limits, str(period), recorded)
        )
    return Group(tuple(built))


def check_named(rows: pd.DataFrame) -> None:
    """Refuse a table without a population."""
    if rows["population"].isna().any():
        name = advice.option(labels={"population": "NAME"})
        raise InputError(f"A table has no population. Name it with {name}.")


def check_one_sex(rows: pd.DataFrame) -> None:
    """Refuse tables of several sexes."""
    if len(sexes := sorted(rows["sex"].dropna().unique())) > 1:
        raise InputError(
            f"The tables hold several sexes: {listing(sexes)}. "
            f"Choose one with {advice.named('sex')}."
        )


def check_one_table_each(tables: pd.DataFrame) -> None:
    """Refuse several sexes, or several tables of one population."""
    labels = tables[key_columns(tables)].drop_duplicates()
    check_named(labels)
    check_one_sex(labels)
    repeated = labels[labels["population"].duplicated(keep=False)]
    if repeated.empty:
        return
    name = repeated["population"].iloc[0]
    own = repeated[repeated["population"] == name]
    column = next(c for c in ("year", *own.columns) if own[c].nunique(dropna=False) > 1)
    values = sorted(own[column].dropna().unique())
    if column == "year":
        years = listing(values) if len(values) <= 12 else f"{values[0]} to {values[-1]}"
        raise InputError(
            f"{name} has tables for several years: {years}. Choose one with "
            f"{advice.named('year')}, or {advice.option(year='latest')}. "
            f"{advice.either('fit_series', 'The series command')} fits each year."
        )
    raise InputError(
        f"{name} has several tables, which differ in {column}: {listing(values)}. Keep the rows "
        "of one, or give each its own population name."
    )


def _position(ages: Array, age: float, argument: str, name: object) -> int:
    if age not in ages:
        nearest = sorted(sorted(ages, key=lambda a: abs(a - age))[:2])
        raise InputError(
            f"{argument}={age:g} is not the start of an age group of {name}. "
            f"The nearest are {' and '.join(f'{a:g}' for a in nearest)}."
        )
    return int(np.flatnonzero(ages == age)[0])


def _check_known(deaths: Array, ages: Array, name: object) -> None:
    wrong = ~(np.isfinite(deaths) & (deaths >= 0))
    if wrong.any():
        raise InputError(f"{name}: dx is negative or missing at age {ages[wrong][0]:g}.")


def _check_enough(deaths: Array, ages: Array, name: object, *, alone: bool) -> None:
    # In a group, an empty age group tells of α as a full one does.
    if (np.count_nonzero(deaths) if alone or not deaths.any() else len(deaths)) < 5:
        raise InputError(
            f"{name} has deaths in only {np.count_nonzero(deaths)} age groups from {ages[0]:g} on. "
            "Two curves need at least 5: lower min_age, raise open_age, or use a finer table."
        )

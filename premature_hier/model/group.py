"""The deaths of one group of populations, as the model sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.jobs import derive_seed
from premature_hier.labels import totals
from premature_hier.measures.counts import By, Periods
from premature_hier.measures.life_tables import life_tables_of
from premature_hier.measures.source import Request
from premature_hier.measures.survival import Survival
from premature_hier.model.likelihoods import Likelihood
from premature_hier.names import fold, listing, one_or_several
from premature_hier.skew_normal import Array
from premature_hier.tables import (
    IMMATERIAL,
    MODELLED,
    Populations,
    SampleSize,
    Years,
    areas_as_populations,
    in_one,
    is_from_records,
    is_life_tables,
    key_columns,
    own_deaths,
    read,
    resolve_sample_size,
    select,
    without_numbers,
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
    is_total: bool = False  # of other members, among whom it has no rank
    # For the sampling error:
    real_deaths: Sequence[float] = ()  # in each age group, if they are known
    size_is_real: bool = False  # the sample size is their total, and varies with them
    seeds: Sequence[int] = ()  # of the chance in them: one for each year of the period

    @property
    def date(self) -> str | None:
        """The period or, for a table of one year, that year."""
        return self.period or (None if self.year is None else str(self.year))


class AgeLayout(NamedTuple):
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


def group_tables(
    source: Any,
    *,
    exposures: Any = None,
    records: bool = False,
    by: By = None,
    periods: Periods = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
    yearly: bool = False,
) -> pd.DataFrame:
    """Read the first arguments of `fit`, and return `tables_of_members`."""
    pooled = by is not None or periods is not None
    frame = read(source, sex=sex, pooled=pooled, exposures=exposures, records=records)
    return tables_of_members(frame, by, periods, populations, sex, year, yearly)


def tables_of_members(
    frame: pd.DataFrame,
    by: By,
    periods: Periods,
    populations: Populations,
    sex: str | None,
    year: Years,
    yearly: bool,
) -> pd.DataFrame:
    """Return life tables in which each member of the group is a `population`.

    Counts are pooled over all that `by` does not name, but for a `sex` or `year` that was chosen,
    and the years of a `yearly` study.
    """
    if not is_life_tables(frame):
        if by is not None:
            apart = {"sex": sex is not None, "year": yearly or year is not None}
            by = one_or_several(by)
            by += [key for key in apart if apart[key] and key not in map(fold, by)]
        counts = Request(by=by, periods=periods, sex=sex, year=year).choose(frame)
        frame = life_tables_of(counts, populations).tables
    return areas_as_populations(frame)


def choose_members(
    tables: pd.DataFrame,
    populations: Populations,
    sex: str | None,
    year: Years = None,
    *,
    as_group: bool = True,
) -> pd.DataFrame:
    """Do as `select`, with a group's defaults: both sexes together, and no total of the others."""
    rows = select(tables, populations=populations, sex=sex, year=year, as_group=as_group)
    both = rows["sex"].isin(["both"])
    if both.groupby([rows["population"], rows["year"]], dropna=False, observed=True).any().all():
        rows = rows[both]
    if populations is None and (wholes := totals_among(rows)):
        warn(
            f"{listing(wholes)} is left out of the group, as the total of the others. It joins, "
            "without a rank, if it is named among the populations=."
        )
        rows = rows[~rows["population"].isin(wholes)]
    return rows.reset_index(drop=True)


def totals_among(tables: pd.DataFrame) -> list[str]:
    """Return the populations that are a total of others, by their name or by their deaths."""
    labels = Survival(tables).labels.filter(["population", "omissions"])
    return list(labels["population"][totals(labels)["areas"]].unique())


def build_group(
    tables: pd.DataFrame,
    sample_size: SampleSize | None,
    min_age: float,
    open_age: float | None,
    likelihood: Likelihood,
) -> Group:
    """Turn one life table per population into counts: n = sample size × dx / l0."""
    check_one_table_each(tables)
    first_rows, wholes = tables.drop_duplicates("population"), totals_among(tables)
    labels = zip(first_rows.to_dict("records"), years_of(first_rows), strict=True)
    built, by_population = [], tables.groupby("population", sort=False, observed=True)
    for (name, rows), (first, years) in zip(by_population, labels, strict=True):
        size = resolve_sample_size(sample_size, str(name), rows)
        ages, deaths = rows["age"].to_numpy(float), size * rows["dx"].to_numpy(float) / first["lx"]
        start, last = _position(ages, min_age, "min_age", name), len(ages) - 1
        if open_age is not None and open_age < ages[-1]:
            last = _position(ages, open_age, "open_age", name)
        ages, deaths = ages[start : last + 1], np.append(deaths[start:last], deaths[last:].sum())
        if (wrong := ~(np.isfinite(deaths) & (deaths >= 0))).any():
            raise InputError(f"{name}: dx is negative or missing at age {ages[wrong][0]:g}.")
        starts = likelihood.age_groups(ages)
        ages, deaths = ages[starts], np.add.reduceat(deaths, starts)
        _check_enough(deaths, ages, name, alone=len(first_rows) == 1)
        omissions, recorded = in_one(rows.get("omissions", ())), 0.0
        if is_from_records(rows):  # the omissions are quoted wherever α is
            omissions = without_numbers(omissions)
            recorded = max(own_deaths(rows[start:]), 1)
        table = DeathsByAge(
            population=str(name),
            sex=None if pd.isna(first["sex"]) else str(first["sex"]),
            year=None if pd.isna(first["year"]) else int(first["year"]),
            sample_size=size,
            ages=tuple(ages.tolist()),
            deaths=deaths,
            omissions=omissions,
            period=str(first["period"]) if len(years) > 1 else "",
            recorded=recorded,
            is_total=name in wholes,
            real_deaths=_real_deaths(rows[start:], starts),
            size_is_real=size == own_deaths(rows),
            seeds=[derive_seed(0, name, first["sex"], year) for year in years or [None]],
        )
        built.append(table)
    return Group(tuple(built))


def _real_deaths(rows: pd.DataFrame, starts: list[int]) -> list[float]:
    """Return the deaths behind the groups that start at these rows, or none if they are unknown."""
    if own_deaths(rows) < 1 or MODELLED in in_one(rows.get("omissions", ())):
        return []
    deaths, dx = (rows[name].to_numpy(float, na_value=np.nan) for name in ("deaths", "dx"))
    # The open group's rate moves nobody, and where nobody lives there is no count to lack.
    unknown = np.isnan(deaths) & np.not_equal(rows.get("exposure", np.nan), 0)
    if (dx * unknown)[: starts[-1]].sum() > IMMATERIAL * dx.sum():
        return []
    return np.add.reduceat(np.nan_to_num(deaths), starts).tolist()


def check_named(rows: pd.DataFrame) -> None:
    """Refuse a table without a population."""
    if rows["population"].isna().any():
        raise InputError("A table has no population. Name it with labels={'population': 'NAME'}.")


def check_one_sex(rows: pd.DataFrame) -> None:
    """Refuse tables of several sexes."""
    if len(sexes := sorted(rows["sex"].dropna().unique())) > 1:
        raise InputError(f"The tables hold several sexes: {listing(sexes)}. Choose one with sex=.")


def check_one_table_each(tables: pd.DataFrame) -> None:
    """Refuse several sexes, or several tables of one population."""
    labels = tables[key_columns(tables)].drop_duplicates()
    check_named(labels)
    check_one_sex(labels)
    repeated = labels[labels["population"].duplicated(keep=False)]
    if repeated.empty:
        return
    name = repeated["population"].iloc[0]
    versions = repeated[repeated["population"] == name]
    column = next(key for key in ("year", *labels) if versions[key].nunique(dropna=False) > 1)
    values = sorted(versions[column].dropna().unique())
    if column == "year":
        years = listing(values) if len(values) <= 12 else f"{values[0]} to {values[-1]}"
        raise InputError(
            f"{name} has tables for several years: {years}. Choose one with year=, or "
            "year='latest'. A series fits each year."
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


def _check_enough(deaths: Array, ages: Array, name: object, *, alone: bool) -> None:
    # In a group, an empty age group tells of α as a full one does.
    if (np.count_nonzero(deaths) if alone or not deaths.any() else len(deaths)) < 5:
        raise InputError(
            f"{name} has deaths in only {np.count_nonzero(deaths)} age groups from {ages[0]:g} on. "
            "Two curves need at least 5: lower min_age, raise open_age, or use a finer table."
        )

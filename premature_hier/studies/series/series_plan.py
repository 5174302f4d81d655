"""Checking a request for a series, every year of it, before Stan starts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError, warn
from premature_hier.jobs import derive_seed
from premature_hier.labels import runs
from premature_hier.model.fit_result import Fit
from premature_hier.model.group import check_named, check_one_sex
from premature_hier.model.options import FitOptions
from premature_hier.model.plan import FitPlan
from premature_hier.model.planning import plan_fit
from premature_hier.names import fold, listing, one_or_several
from premature_hier.tables import key_columns, parse_years, read_life_tables, select


@dataclass(frozen=True, eq=False)
class SeriesPlan:
    """A plan for each year, and the rows that they were made from."""

    rows: pd.DataFrame
    populations: list[str]
    plans: dict[int, FitPlan]
    benchmark_year: int | None
    benchmark: FitPlan | None


def plan_series(
    tables: Any,
    populations: str | Iterable[str] | None,
    sex: str | None,
    years: int | Iterable[int] | None,
    benchmark_year: int | None,
    seed: int,
    options: FitOptions,
) -> SeriesPlan:
    """Check the arguments of `fit_series`. Years that will get a fixed curve are left pooled."""
    wanted = None if years is None else _years(years)
    everyone = select(read_life_tables(tables), sex=sex)
    group = select(everyone, populations=populations)
    named = None if populations is None else _names(group)  # each must have one of the years
    rows = _dated(select(group, populations=named, year=wanted))
    _check_one_series_each(rows)
    names, present = _names(rows), sorted(int(year) for year in rows["year"].unique())
    if absent := sorted(set(wanted or ()) - set(present)):
        warn(f"No population has a table for {spans(absent)}, so the series skips that.")

    def plan(year: int, members: pd.DataFrame, role: str, options: FitOptions) -> FitPlan:
        # The other populations come along, since the reference may be one of them.
        source = everyone[everyone["year"].isin([year])]
        try:
            return plan_fit(
                source,
                options,
                populations=_names(members[members["year"].isin([year])]),
                year=year,
                seed=derive_seed(seed, role, year),
            )
        except InputError as error:
            raise InputError(f"In the fit of {year}: {error}") from None

    benchmark = None
    if benchmark_year is not None:
        benchmark_year = _benchmark_year(benchmark_year, group, options)
        benchmark = plan(benchmark_year, group, "benchmark", options)
        options = replace(options, reference="pooled")
    _check_references(options.reference, everyone, present)
    plans = {year: plan(year, rows, "series", options) for year in present}
    return SeriesPlan(rows, names, plans, benchmark_year, benchmark)


def spans(years: Iterable[int]) -> str:
    """Write years as '1960-1964, 1970'."""
    return listing(runs(years)).replace("–", "-")


def _names(rows: pd.DataFrame) -> list[str]:
    check_named(rows)
    return [str(name) for name in rows["population"].unique()]


def _years(years: int | Iterable[int]) -> list[int]:
    try:
        parsed = parse_years(years)
    except InputError:
        parsed = []
    if not parsed:
        raise InputError(f"years must be whole numbers, such as range(1960, 2020), not {years!r}.")
    return parsed


def _dated(rows: pd.DataFrame) -> pd.DataFrame:
    undated = rows["year"].isna()
    if undated.any():
        raise InputError(
            f"A series needs each table's year, and {listing(_names(rows[undated]))} has a table "
            f"with none. Add a year column, or supply it with {advice.named('labels')}."
        )
    return rows


def _check_one_series_each(rows: pd.DataFrame) -> None:
    """Refuse what no single year would show: a series that turns into another on the way."""
    labels = rows[key_columns(rows)].drop_duplicates()
    check_one_sex(labels)
    for column in labels.columns.difference(["population", "sex", "year", "period"]):
        for name, values in labels.groupby("population", observed=True)[column]:
            if values.nunique(dropna=False) > 1:
                raise InputError(
                    f"{name} has tables that differ in {column}: {listing(values.unique())}. Keep "
                    "the rows of one, give each its own population name, or drop the column."
                )


def _check_references(reference: object, everyone: pd.DataFrame, years: list[int]) -> None:
    """Refuse a year without one of those who set the benchmark, which would jump there."""
    named = [fold(name) for name in one_or_several(reference)]
    for name, own in everyone.groupby("population", observed=True)["year"]:
        if fold(name) in named and (lacking := set(years) - set(own.dropna())):
            raise InputError(
                f"The reference, {name}, has no table for {spans(lacking)}. Choose other years "
                f"with {advice.named('years')}, or another reference."
            )


def _benchmark_year(year: Any, group: pd.DataFrame, options: FitOptions) -> int:
    if isinstance(options.reference, Fit):
        raise InputError("benchmark_year and an earlier fit both fix the curve. Give one of them.")
    available = [int(found) for found in group["year"].dropna().unique()]
    if not pd.api.types.is_scalar(year) or pd.isna(year) or year not in available:
        raise InputError(
            f"benchmark_year must be a year with tables ({spans(available)}), not {year!r}."
        )
    return int(year)

"""Checking a request for a series, every year of it, before Stan starts."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.hierarchical.plan import Plan, plan_fit
from premature_hier.names import listing, match
from premature_hier.seeds import derive_seed
from premature_hier.tables.life.reading import read_life_tables
from premature_hier.tables.select import key_columns, parse_years, select


@dataclass(frozen=True, eq=False)
class SeriesPlan:
    """A plan for each year, and the rows that they were made from."""

    rows: pd.DataFrame
    populations: list[str]
    plans: dict[int, Plan]
    benchmark_year: int | None
    benchmark: Plan | None


def plan_series(
    tables: Any,
    populations: str | Iterable[str] | None,
    sex: str | None,
    years: int | Iterable[int] | None,
    benchmark_year: int | None,
    seed: int,
    options: dict[str, Any],
) -> SeriesPlan:
    """Check the arguments of `fit_series`. Years that will get a fixed curve are left pooled."""
    _check_options(options)
    wanted = None if years is None else _years(years)
    everyone = select(read_life_tables(tables), sex=sex)
    group = select(everyone, populations=populations)
    named = None if populations is None else _names(group)  # each must have one of the years
    rows = _dated(select(group, populations=named, year=wanted))
    _check_one_series_each(rows)
    names, present = _names(rows), sorted(int(year) for year in rows["year"].unique())
    if absent := sorted(set(wanted or ()) - set(present)):
        warn(f"No population has a table for {spans(absent)}, so the series skips that.")

    def plan(year: int, members: pd.DataFrame, role: str, **changes: Any) -> Plan:
        # The other populations come along, since the reference may be one of them.
        source = everyone[everyone["year"].isin([year])]
        try:
            return plan_fit(
                source,
                populations=_names(members[members["year"].isin([year])]),
                year=year,
                seed=derive_seed(seed, role, year),
                **options | changes,
            )
        except InputError as error:
            raise InputError(f"In the fit of {year}: {error}") from None

    if benchmark_year is None:
        plans = {year: plan(year, rows, "series") for year in present}
        return SeriesPlan(rows, names, plans, None, None)
    benchmark_year = _benchmark_year(benchmark_year, group, options)
    benchmark = plan(benchmark_year, group, "benchmark")
    plans = {year: plan(year, rows, "series", reference="pooled") for year in present}
    return SeriesPlan(rows, names, plans, benchmark_year, benchmark)


def spans(years: Iterable[int]) -> str:
    """Write years as '1960-1964, 1970'."""
    runs: list[list[int]] = []
    for year in sorted(years):
        if runs and year == runs[-1][-1] + 1:
            runs[-1].append(year)
        else:
            runs.append([year])
    return listing(f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs)


def _names(rows: pd.DataFrame) -> list[str]:
    if rows["population"].isna().any():
        raise InputError("A table has no population. Name it with labels={'population': ...}.")
    return [str(name) for name in rows["population"].unique()]


def _check_options(options: dict[str, Any]) -> None:
    if "year" in options:
        raise InputError("fit_series takes years=, such as years=range(1960, 2020), not year=.")
    known = [*inspect.signature(plan_fit).parameters, "years", "benchmark_year", "checkpoint"]
    for name in options:
        if (meant := match(name, known, "argument")) != name:
            raise InputError(f"Unknown argument {name!r}. Did you mean {meant}?")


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
            "with none. Add a year column, or supply it with labels= (--label)."
        )
    return rows


def _check_one_series_each(rows: pd.DataFrame) -> None:
    """Refuse what no single year would show: a series that turns into another on the way."""
    labels = rows[key_columns(rows)].drop_duplicates()
    if len(sexes := sorted(labels["sex"].dropna().unique())) > 1:
        raise InputError(f"The tables hold several sexes: {listing(sexes)}. Choose one with sex=.")
    for column in labels.columns.difference(["population", "sex", "year", "period"]):
        for name, values in labels.groupby("population", observed=True)[column]:
            if values.nunique(dropna=False) > 1:
                raise InputError(
                    f"{name} has tables that differ in {column}: {listing(values.unique())}. Keep "
                    "the rows of one, give each its own population name, or drop the column."
                )


def _benchmark_year(year: Any, group: pd.DataFrame, options: dict[str, Any]) -> int:
    if not isinstance(options.get("reference", ""), str):
        raise InputError("benchmark_year and an earlier fit both fix the curve. Give one of them.")
    available = [int(found) for found in group["year"].dropna().unique()]
    if not pd.api.types.is_scalar(year) or pd.isna(year) or year not in available:
        raise InputError(
            f"benchmark_year must be a year with tables ({spans(available)}), not {year!r}."
        )
    return int(year)

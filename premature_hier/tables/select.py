"""Choosing tables from a tidy frame."""

import numbers
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.names import fold, listing, match
from premature_hier.sexes import parse_sex

LIFE_COLUMNS = ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
_NOT_KEYS = {"age", "width", "deaths", "exposure", "lower", "upper", "omissions", *LIFE_COLUMNS}
_FAR_APART = 5  # years

Years = int | str | Iterable[int] | None


def key_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that tell one table from another, further stratifiers included."""
    return [column for column in frame.columns if column not in _NOT_KEYS]


def each_table(frame: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield each table's labels and rows, in the frame's order."""
    keys = key_columns(frame)
    for values, rows in frame.groupby(keys, dropna=False, sort=False, observed=True):
        yield dict(zip(keys, values, strict=True)), rows


def describe(labels: dict[str, Any]) -> str:
    """Name a table in a message: 'SWE, male, 2010'."""
    shown = {key: value for key, value in labels.items() if not pd.isna(value)}
    if "period" in shown:
        shown.pop("year", None)
    return ", ".join(str(value) for value in shown.values()) or "the table"


def select(
    frame: pd.DataFrame,
    *,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Keep the chosen rows. `year` is one year, several, or "latest" for each population's last.

    A population that was asked for by name and lacks the sex or every year is an error.
    """
    names = None
    if populations is not None:
        names = _population_names(frame, populations)
        frame = frame[frame["population"].isin(names)]
    if sex is not None:
        frame = _keep(frame, frame["sex"].isin([parse_sex(sex)]), names, "sex", sex)
    if isinstance(year, str) and fold(year) == "latest":
        frame = _latest(frame)
    elif year is not None:
        years = parse_years(year)
        frame = _keep(frame, frame["year"].isin(years), names, "year", listing(years))
    if names is not None:
        position = frame["population"].astype(object).map({n: i for i, n in enumerate(names)})
        frame = frame.iloc[position.to_numpy().argsort(kind="stable")]
    return frame.reset_index(drop=True)


def parse_years(years: int | str | Iterable[int]) -> list[int]:
    """Return one year or several as a list of integers."""
    several = isinstance(years, Iterable) and not isinstance(years, str)
    parsed = []
    given: Any = years if several else [years]
    for year in given:
        digits = isinstance(year, str) and year.strip().isdecimal()
        if isinstance(year, bool) or not (
            digits or (isinstance(year, numbers.Real) and float(year).is_integer())
        ):
            raise InputError(f"year must be a whole number or 'latest', not {year!r}.")
        parsed.append(int(year))
    return parsed


def _population_names(frame: pd.DataFrame, populations: str | Iterable[str]) -> list[str]:
    wanted = [populations] if isinstance(populations, str) else list(populations)
    if not wanted:
        raise InputError("populations is empty. Name at least one, or leave it out to take all.")
    known = list(frame["population"].dropna().unique())
    names = [match(name, known, "population") for name in wanted]
    twice = sorted({name for name in names if names.count(name) > 1})
    if twice:
        raise InputError(f"populations names {listing(twice)} more than once.")
    return names


def _keep(
    frame: pd.DataFrame, rows: pd.Series, names: list[str] | None, column: str, wanted: str
) -> pd.DataFrame:
    kept = frame[rows]
    found = set(kept["population"].unique())
    lacking = [name for name in names or [] if name not in found]
    if lacking or kept.empty:
        others = frame[frame["population"].isin(lacking)] if lacking else frame
        choices = sorted(others[column].dropna().unique())
        if len(choices) > 12:
            offer = f"The tables run from {choices[0]} to {choices[-1]}."
        elif choices:
            offer = f"The choices are {listing(choices)}."
        else:
            offer = f"The source does not give its {column}: supply it with labels= (--label)."
        whose = f" for {listing(lacking)}" if lacking else ""
        raise InputError(f"There is no table{whose} with {column} {wanted}. {offer}")
    return kept


def _latest(frame: pd.DataFrame) -> pd.DataFrame:
    last = frame.groupby("population", dropna=False, observed=True)["year"].transform("max")
    kept = frame[(frame["year"] == last).fillna(False).astype(bool) | last.isna()]
    years = kept.groupby("population", observed=True)["year"].max().dropna()
    if len(years) and years.max() - years.min() > _FAR_APART:
        warn(
            f"year='latest' mixes years from {years.min()} ({years.idxmin()}) to {years.max()} "
            f"({years.idxmax()}), so differences between populations are partly change over time."
        )
    return kept

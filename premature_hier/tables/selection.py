"""Choosing tables from a tidy frame."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.names import fold, listing, match, one_or_several
from premature_hier.sexes import parse_sex
from premature_hier.tables.frames import KEYS, LeftOut, key_columns
from premature_hier.tables.labels.places import same_country

_FAR_APART = 5  # years

Populations = str | Iterable[str] | None
Years = int | str | Iterable[int] | None


def select(
    frame: pd.DataFrame,
    *,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
    as_group: bool = False,
) -> pd.DataFrame:
    """Keep the chosen rows. `year` is one year, several, or "latest".

    That is the earliest of the populations' last years if all have it, and else each one's last.
    A population that was asked for by name and lacks the sex or every year is an error. So is a
    table that the reader left out, if no other has the population, sex and year that were asked.
    Choosing `as_group` asks for every population, since each member's result rests on the others.
    """
    lost: LeftOut = frame.attrs.get("left_out", ())
    latest = isinstance(year, str) and fold(year) == "latest"
    asked: dict[str, list[Any]] = {}
    if populations is not None:
        asked["population"] = population_names(populations, known_populations(frame))
    if sex is not None:
        asked["sex"] = [parse_sex(sex)]
    if year is not None and not latest:
        asked["year"] = parse_years(year)
    lost = tuple(table for table in lost if all(table[0].get(k) in v for k, v in asked.items()))
    keys = [*asked, *["population"] * as_group]
    for labels, message in lost:
        if keys and not _rows_of(frame, labels, keys).any():
            raise InputError(message)

    names = asked.get("population")
    for column, wanted in asked.items():
        frame = _keep(frame, column, wanted, None if column == "population" else names)
    if latest:
        frame = _latest(frame, lost, named=as_group or names is not None)
    if names is not None:
        position = frame["population"].astype(object).map({n: i for i, n in enumerate(names)})
        frame = frame.iloc[position.to_numpy().argsort(kind="stable")]
    frame = frame.reset_index(drop=True)
    if "left_out" in frame.attrs:
        frame.attrs["left_out"] = lost
    return frame


def known_populations(frame: pd.DataFrame) -> list[str]:
    """Return a frame's populations, and those that were left out, of which `select` says why."""
    lost = (labels["population"] for labels, _ in frame.attrs.get("left_out", ()))
    return [*frame["population"].dropna().unique(), *lost]


def with_years_settled(frame: pd.DataFrame, chosen: pd.DataFrame) -> pd.DataFrame:
    """Leave the `chosen` populations no other tables, so that any subset has the same years."""
    others = frame[~frame["population"].isin(chosen["population"])]
    settled = pd.concat([chosen, others], ignore_index=True)
    settled.attrs = {}
    return settled


def areas_as_populations(tables: pd.DataFrame) -> pd.DataFrame:
    """Make populations of a single one's districts or groups, since a fit compares populations."""
    areas = [key for key in key_columns(tables) if key not in KEYS and tables[key].nunique() > 1]
    if len(areas) != 1 or tables["population"].nunique() > 1:
        return tables
    names = tables[areas[0]].astype(str)
    numbers = [name for name in names.unique() if str(name).isdecimal()]
    if all(len(number) <= 2 for number in numbers):  # longer ones are codes, and say enough
        names = names.replace({number: f"{areas[0]} {number}" for number in numbers})
    return tables.assign(population=names).drop(columns=areas)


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


def _rows_of(frame: pd.DataFrame, labels: dict[str, Any], keys: Iterable[str]) -> np.ndarray:
    return np.all([frame[key].isin([labels.get(key)]) for key in keys], axis=0)


def spelt_among(name: Any, known: Iterable[str]) -> Any:
    """Respell a country's name or ISO code, or the 5 of "quintile 5", as the known names do."""
    known = list(dict.fromkeys(known))
    if fold(name) in map(fold, known):
        return name
    if str(name).isdecimal():
        same = [other for other in known if str(other).endswith(f" {name}")]
    else:
        same = same_country(name, known) if isinstance(name, str) else []
    return same[0] if len(same) == 1 else name


def match_population(name: object, known: Iterable[str], what: str = "population") -> str:
    """Return the population that a name stands for, or refuse it."""
    known = list(known)
    return match(spelt_among(name, known), known, what)


def match_populations(names: Any, known: Iterable[str], what: str = "population") -> list[str]:
    """Return the populations that one name or several stand for, each once."""
    known = list(known)
    return list(
        dict.fromkeys(match_population(name, known, what) for name in one_or_several(names))
    )


def population_names(populations: str | Iterable[str], known: list[str]) -> list[str]:
    """Return the argument `populations`, spelt as the `known` ones are."""
    wanted = one_or_several(populations)
    if not wanted:
        raise InputError("populations is empty. Name at least one, or leave it out to take all.")
    names = [match_population(name, known) for name in wanted]
    twice = sorted({name for name in names if names.count(name) > 1})
    if twice:
        raise InputError(f"populations names {listing(twice)} more than once.")
    return names


def _keep(
    frame: pd.DataFrame, column: str, wanted: list[Any], names: list[str] | None
) -> pd.DataFrame:
    kept = frame[frame[column].isin(wanted)]
    present = set(kept["population"].unique())
    lacking = [name for name in names or [] if name not in present]
    if lacking or kept.empty:
        others = frame[frame["population"].isin(lacking)] if lacking else frame
        choices = sorted(others[column].dropna().unique())
        if len(choices) > 12:
            offer = f"The tables run from {choices[0]} to {choices[-1]}."
        elif choices:
            offer = f"The choices are {listing(choices)}."
        else:
            label = {column: wanted[0]}
            offer = f"The source does not give its {column}. If it is that, give labels={label!r}."
        whose = f" for {listing(lacking)}" if lacking else ""
        raise InputError(f"There is no table{whose} with {column} {listing(wanted)}. {offer}")
    return kept


def _latest(frame: pd.DataFrame, lost: LeftOut, *, named: bool) -> pd.DataFrame:
    last = frame.groupby("population", dropna=False, observed=True)["year"].transform("max")
    years = frame.groupby("population", observed=True)["year"].max().dropna()
    in_common = frame.loc[frame["year"].isin([years.min()]), "population"].dropna()
    if shared := len(years) > 1 and set(in_common) == set(years.index):
        last = last.clip(upper=years.min())
    kept = frame[(frame["year"] == last).fillna(False).astype(bool) | last.isna()]
    for labels, message in lost:
        read = years.get(labels["population"], np.inf)
        if (labels.get("year") or -np.inf) > read and not (shared and read > years.min()):
            if named or len(years) == 1:
                raise InputError(message)
            warn(f"The latest year of {labels['population']} that could be read is {read}.")
    if not shared and len(years) and years.max() - years.min() > _FAR_APART:
        warn(
            f"year='latest' mixes years from {years.min()} ({years.idxmin()}) to {years.max()} "
            f"({years.idxmax()}), so differences between populations are partly change over time."
        )
    return kept

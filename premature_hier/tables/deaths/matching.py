"""Which tables of one source add up to each table of another: deaths, people or life tables."""

import re
from collections.abc import Collection, Iterable
from functools import cache

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.names import fold, listing
from premature_hier.sexes import APART
from premature_hier.tables.deaths.stratifiers import is_unknown
from premature_hier.tables.frames import KEYS, describe, years_of
from premature_hier.tables.labels.places import country, is_place, of_two_countries


def matches(wholes: pd.DataFrame, parts: pd.DataFrame, strata: Iterable[str]) -> list[list[int]]:
    """Return, for each row of labels, the positions of the `parts` that add up to it, if any.

    They must have the same population and `strata`. Males and females add up to both sexes, and
    single years to a period. Rows of unknown sex match nothing.
    """
    places, folded = ["population", *strata], cache(fold)

    def keys(labels: pd.DataFrame) -> Iterable[tuple]:
        names = zip(*(map(folded, labels[key].tolist()) for key in places), strict=True)
        sexes = labels["sex"].astype(object).where(labels["sex"].isin(APART), "both")
        return zip(names, sexes.mask(is_unknown(labels, "sex"), ""), years_of(labels), strict=True)

    known: dict[tuple, list[int]] = {}
    for position, key in enumerate(keys(parts)):
        known.setdefault(key, []).append(position)

    def adding_up(names: tuple[str, ...], sex: str, years: tuple[int, ...]) -> list[int]:
        for sexes in [(sex,), APART] if sex == "both" else [(sex,)]:
            for periods in ([years], [(year,) for year in years]):
                pieces = [known.get((names, s, p), []) for s in sexes for p in periods]
                if sex and pieces and all(pieces):
                    return [position for piece in pieces for position in piece]
        return []

    return [adding_up(*key) for key in keys(wholes)]


def spelt_as(ours: Collection[str], theirs: Collection[str]) -> dict[str, str]:
    """Return our name for each of their populations that we have: "Sweden" for "SWE"."""
    spelt = {fold(name): name for name in ours}
    names = {name: spelt[fold(name)] for name in theirs if fold(name) in spelt}
    mine = _by_country([name for name in ours if name not in names.values()])
    yours = _by_country([name for name in theirs if name not in names])
    return names | {yours[land]: mine[land] for land in yours if land in mine}


def _by_country(names: list[str]) -> dict[str, str]:
    """Return the name that each country goes by, unless it has several here."""
    countries = pd.Series(names, [country(name) for name in names], dtype=object)
    return countries[countries.index.notna() & ~countries.index.duplicated(keep=False)].to_dict()


def summary(labels: pd.DataFrame) -> str:
    """Say whose tables these are, for a message that they match no others."""
    years = labels["year"].dropna()
    when = f"{years.min()} to {years.max()}" if len(years) else "no stated year"
    sexes = listing(labels["sex"].dropna().unique()) or "no stated sex"
    return f"{listing(labels['population'].unique(), 6)}; {sexes}; {when}"


def named_as_deaths(tables: pd.DataFrame, deaths: pd.DataFrame) -> pd.DataFrame:
    """Return the life tables' labels, with each population spelt as the deaths spell it."""
    ours, theirs = list(deaths["population"].unique()), list(tables["population"].unique())
    names = spelt_as(ours, theirs)
    if len(ours) == len(theirs) == 1 and not (names or _are_others(ours[0], str(theirs[0]))):
        warn(f"The deaths of {ours[0]!r} were used for the life table of {theirs[0]!r}.")
        names = {theirs[0]: ours[0]}
    return tables.assign(population=[names.get(name, name) for name in tables["population"]])


def _are_others(first: str, second: str) -> bool:
    """Tell two places, or a country and a part of it: "United States (Hispanic or Latino)"."""
    part = any(country(a) and re.search("[,(]", b) for a, b in ((first, second), (second, first)))
    return part or of_two_countries(first, second) or (is_place(first) and is_place(second))


def deaths_of(tables: pd.DataFrame, deaths: pd.DataFrame) -> list[list[int]]:
    """Return, for each row of life tables' labels, the positions of its deaths' labels."""
    matched = matches(tables, deaths, deaths.columns.intersection(tables.columns).difference(KEYS))
    # A table that does not say its sex may be of one.
    for table in np.flatnonzero(tables["sex"].isna()):
        if deaths["sex"].iloc[matched[table]].isin(APART).any():
            matched[table] = []
    return matched


def no_deaths_for(tables: pd.DataFrame, deaths: pd.DataFrame) -> InputError:
    """Return the refusal of life tables that the deaths do not match."""
    wanted = listing((f"({describe(row)})" for row in tables.to_dict("records")), 3)
    return InputError(
        f"There are no deaths by cause for the life table {wanted}. The deaths are of "
        f"{summary(deaths)}. Both sides must state the same population, sex and year: supply "
        "what a file does not say with labels= when you read it (--deaths-label, for the deaths)."
    )

"""Which tables of deaths add up to the deaths of each life table. Nothing is guessed."""

import re

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError, warn
from premature_hier.names import fold, listing
from premature_hier.sexes import APART
from premature_hier.tables.deaths.matching import adding_up, spelt_as
from premature_hier.tables.deaths.stratifiers import is_unknown
from premature_hier.tables.deaths.tally import OF_PEOPLE, years_of
from premature_hier.tables.labels.places import country, of_two_countries
from premature_hier.tables.selection import describe


def named_as_deaths(tables: pd.DataFrame, deaths: pd.DataFrame) -> pd.DataFrame:
    """Return the life tables' labels, with each population spelt as the deaths spell it."""
    ours, theirs = list(deaths["population"].unique()), list(tables["population"].unique())
    names = spelt_as(ours, theirs)
    if len(ours) == len(theirs) == 1 and not (names or _are_others(ours[0], str(theirs[0]))):
        warn(f"The deaths of {ours[0]!r} were used for the life table of {theirs[0]!r}.")
        names = {theirs[0]: ours[0]}
    return tables.assign(population=[names.get(name, name) for name in tables["population"]])


def _are_others(first: str, second: str) -> bool:
    """Tell two countries, or a country and a part of it: "United States (Hispanic or Latino)"."""
    part = any(country(a) and re.search("[,(]", b) for a, b in ((first, second), (second, first)))
    return part or of_two_countries(first, second)


def deaths_of(tables: pd.DataFrame, deaths: pd.DataFrame) -> list[list[int]]:
    """Return, for each row of life tables' labels, the positions of its deaths' labels.

    Males and females add up to both sexes, and single years to a period.
    """
    further = list(deaths.columns.intersection(tables.columns).difference(OF_PEOPLE))
    known: dict[tuple, list[int]] = {}
    keys = _keys(deaths, further)
    for place in np.flatnonzero(~is_unknown(deaths, "sex")).tolist():
        known.setdefault(keys[place], []).append(place)
    found = [adding_up(known, *key) for key in _keys(tables, further)]
    # A table that does not say its sex may be of one.
    unsaid = zip(tables["sex"].isna(), found, strict=True)
    return [[] if no and deaths["sex"].iloc[own].isin(APART).any() else own for no, own in unsaid]


def no_deaths_for(tables: pd.DataFrame, deaths: pd.DataFrame) -> InputError:
    """Return the refusal of life tables that the deaths do not match."""
    wanted = listing((f"({describe(row)})" for row in tables.to_dict("records")), 3)
    years = sorted(deaths["year"].dropna().unique())
    offered = [
        listing(deaths["population"].unique(), 6),
        listing(deaths["sex"].dropna().unique()) or "no stated sex",
        " to ".join(map(str, dict.fromkeys(years[:1] + years[-1:]))) or "no stated year",
    ]
    labels = advice.either("labels=, when you read it", "--label or --deaths-label")
    return InputError(
        f"There are no deaths by cause for the life table {wanted}. The deaths are of "
        f"{'; '.join(offered)}. Both sides must state the same population, sex and year: supply "
        f"what a file does not say with {labels}."
    )


def _keys(labels: pd.DataFrame, further: list[str]) -> list[tuple]:
    names = zip(*(map(fold, labels[key]) for key in ("population", *further)), strict=True)
    sexes = labels["sex"].astype(object).where(labels["sex"].isin(APART), "both")
    return list(zip(names, sexes, years_of(labels), strict=True))

"""Which tables of exposures add up to the people of each table of deaths."""

from collections.abc import Collection
from functools import cache

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.names import fold, listing
from premature_hier.sexes import APART
from premature_hier.tables.deaths.stratifiers import (
    are_alternatives,
    divides_deaths_only,
    divides_people,
    dividing,
    held_by_total,
    is_total,
    is_unknown,
)
from premature_hier.tables.deaths.tally import OF_PEOPLE, years_of
from premature_hier.tables.labels.places import country, of_two_countries
from premature_hier.tables.ledger import Ledger

_SAME_PEOPLE = 5  # years


class Matcher:
    """Pairs the labels of tables of `deaths` with those of tables of `people`."""

    def __init__(
        self, deaths: pd.DataFrame, people: pd.DataFrame, named: bool, ledger: Ledger
    ) -> None:
        self._fold = cache(fold)
        further = deaths.columns.difference(OF_PEOPLE)
        spelt = {fold(key): key for key in further}
        people = people.rename(columns=lambda key: spelt.get(fold(key), key))
        self.strata = [key for key in further if key in people]
        _check_divided_alike(deaths, [key for key in further if key not in people], ledger)
        only_theirs = people.columns.difference([*OF_PEOPLE, "cause", *self.strata])
        people = _added_up(people, only_theirs, ledger)
        _refuse_one_group(deaths[further.difference(self.strata)], "deaths", people, ledger)
        _refuse_one_group(people[only_theirs], "exposures", deaths, ledger)
        self.people = people.assign(population=_named_as_deaths(deaths, people, named, ledger))
        if self.strata and not named:
            self.people["population"] = _by_district(deaths, self.people, self.strata)

        self._for_any_year: tuple[int, ...] | None = None
        if people["year"].isna().all():
            self._for_any_year = ()
            _check_undated_people(deaths, ledger)
        elif deaths["year"].isna().all() and people["year"].nunique() == 1:
            self._for_any_year = years_of(people)[0]
        self._tables: dict[tuple, list[int]] = {}
        for table, key in zip(people.index, self._keys(self.people), strict=True):
            self._tables.setdefault(key, []).append(table)

    def links(self, deaths: pd.DataFrame) -> np.ndarray:
        """Return two rows: positions in `deaths`, in order, and a table of people for each."""
        keys = zip(self._keys(deaths), is_unknown(deaths, "sex"), strict=True)
        found = [() if unknown else self._find(*key) for key, unknown in keys]
        pairs = [(table, part) for table, parts in enumerate(found) for part in parts]
        return np.array(pairs, dtype=int).reshape(-1, 2).T

    def _keys(self, labels: pd.DataFrame) -> list[tuple]:
        places = (map(self._fold, labels[key].tolist()) for key in ("population", *self.strata))
        names = zip(*places, strict=True)
        sexes = labels["sex"].astype(object).where(labels["sex"].isin(APART), "both")
        return list(zip(names, sexes, years_of(labels), strict=True))

    def _find(self, names: tuple[str, ...], sex: str, years: tuple[int, ...]) -> list[int]:
        years = years if self._for_any_year is None else self._for_any_year
        return adding_up(self._tables, names, sex, years)


def adding_up(
    tables: dict[tuple, list[int]], names: tuple[str, ...], sex: str, years: tuple[int, ...]
) -> list[int]:
    """Find the tables, known by (names, sex, years), that add up to these people; or none."""
    for sexes in [(sex,)] if sex in APART else [("both",), APART]:
        for periods in ([years], [(year,) for year in years]):
            found = [tables.get((names, s, p), []) for s in sexes for p in periods]
            if found and all(found):
                return [table for own in found for table in own]
    return []


def spelt_as(ours: Collection[str], theirs: Collection[str]) -> dict[str, str]:
    """Return our name for each of their populations that we have: "Sweden" for "SWE"."""
    spelt = {fold(name): name for name in ours}
    names = {name: spelt[fold(name)] for name in theirs if fold(name) in spelt}
    left = [name for name in ours if name not in names.values()]
    mine, yours = _by_country(left), _by_country([name for name in theirs if name not in names])
    return names | {yours[each]: mine[each] for each in yours if each in mine}


def _check_divided_alike(deaths: pd.DataFrame, lacking: list[str], ledger: Ledger) -> None:
    lacking = [k for k in lacking if not (divides_deaths_only(k) or are_alternatives(deaths[k]))]
    if deaths.drop(columns=lacking).duplicated().any():
        varying = [key for key in lacking if deaths[key].nunique(dropna=False) > 1]
        raise ledger.error(
            f"the deaths are divided by {listing(varying)}, but the exposures are not. Give "
            "exposures that are, or add the deaths up with "
            f"{advice.option(columns=dict.fromkeys(varying, 'ignore'))}."
        )


def _check_undated_people(deaths: pd.DataFrame, ledger: Ledger) -> None:
    """People without a year serve the deaths of a few single years."""
    longest, years = max(years_of(deaths), key=len), deaths["year"].dropna()
    if len(longest) > 1:
        period = {"year": f"{longest[0]}-{longest[-1]}"}
        yearly = advice.option(columns={"HEADING": "exposure per year"})
        raise ledger.error(
            f"the deaths are of {period['year']}, and the exposures have no year. If they are the "
            f"person-years of that period, give {advice.option(labels=period)}; if they are one "
            f"year's people, {yearly} as well."
        )
    if years.nunique() > 1:
        if years.max() - years.min() >= _SAME_PEOPLE:
            raise ledger.error(
                f"the deaths run from {years.min()} to {years.max()}, and the exposures have no "
                "year. A population changes too much in that time: give each year's people."
            )
        ledger.note("the exposures have no year, and were used for every year.")


def _refuse_one_group(labels: pd.DataFrame, side: str, other: pd.DataFrame, ledger: Ledger) -> None:
    """Refuse a side that is of some people only, unless the `other` says that it is too."""
    stated = {fold(label) for key in other for label in other[key].unique()}
    for key in filter(divides_people, labels):
        levels = labels[key].dropna().unique()
        if len(levels) == 1 and not (is_total(labels[key]).any() or fold(levels[0]) in stated):
            raise ledger.error(
                f"only the {side} say that their {key} is {str(levels[0])!r}. Give deaths and "
                "exposures of the same people. If these are, give "
                f"{advice.option(labels={key: str(levels[0])})}."
            )


def _added_up(people: pd.DataFrame, keys: pd.Index, ledger: Ledger) -> pd.DataFrame:
    """Keep the tables to add up over the columns that only the exposures have."""
    for key in keys:
        people = people[~held_by_total(people, key)]
    for key in dividing(people, keys):
        levels = listing(people[key].unique(), 4)
        if are_alternatives(people[key]) or divides_deaths_only(key):
            raise ledger.error(
                f"the exposures give the same people for each {key} ({levels}), and cannot be "
                "added up. Keep the rows of one."
            )
        ledger.note(f"the exposures were added up over {key} ({levels}).")
    return people


def _named_as_deaths(
    deaths: pd.DataFrame, people: pd.DataFrame, named: bool, ledger: Ledger
) -> pd.Series:
    """Return the people's populations, spelt as the deaths spell them."""
    ours, theirs = deaths["population"].unique(), people["population"].unique()
    names = spelt_as(ours, theirs)
    if len(ours) == len(theirs) == 1 and not names:
        # A file's name is no evidence that its population is another one.
        if named or of_two_countries(ours[0], theirs[0]):
            raise ledger.error(
                f"the deaths are of {ours[0]!r} and the exposures of {theirs[0]!r}. Give the "
                f"exposures of {ours[0]!r}. If they are the same people, give "
                f"{advice.option(labels={'population': ours[0]})}, and leave out any column with "
                f"the other name with {advice.option(columns={'HEADING': 'ignore'})}."
            )
        names = {theirs[0]: ours[0]}
        ledger.note(f"the exposures of {theirs[0]!r} were used for the deaths of {ours[0]!r}.")
    return people["population"].map(lambda name: names.get(name, name))


def _by_district(deaths: pd.DataFrame, people: pd.DataFrame, strata: list[str]) -> pd.Series:
    """Where only one side names regions, and each district lies in one, match by the districts."""
    ours, theirs = (side[["population", *strata]].drop_duplicates() for side in (deaths, people))
    own = people["population"]
    one, other = (side["population"].nunique() == 1 for side in (ours, theirs))
    ours = ours.dropna()
    nested = not (ours.duplicated(strata).any() or theirs.duplicated(strata).any())
    if one == other or not nested or own.isin(ours["population"]).any():
        return own
    if one:
        return pd.Series(deaths["population"].iloc[0], own.index)
    named, wanted = (side[strata].map(fold).agg(tuple, axis=1) for side in (ours, people))
    return wanted.map(dict(zip(named, ours["population"], strict=True)).get).fillna(own)


def _by_country(names: list[str]) -> dict[str, str]:
    """Return the name that each country goes by, unless it has several here."""
    countries = pd.Series(names, [country(name) for name in names], dtype=object)
    return countries[countries.index.notna() & ~countries.index.duplicated(keep=False)].to_dict()

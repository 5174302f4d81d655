"""The UN's life tables and populations, by name."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import fold
from premature_hier.sexes import APART, SEXES, parse_sex
from premature_hier.tables.frames import LIFE_COLUMNS, UN_CREDIT, plain_labels
from premature_hier.tables.reading import read_life_tables
from premature_hier.tables.selection import Populations, Years, parse_years, population_names
from premature_hier.tables.un_copy import FIRST_ESTIMATE, LAST_ESTIMATE, UnCopy


def un_tables(
    populations: Populations = None, *, sex: str | None = None, year: Years = None
) -> pd.DataFrame:
    """Return the UN's abridged life tables, for any country and any year from 1950 to 2023.

    The first call downloads the UN's own file (145 MB), and keeps a copy in the cache. Without a
    network, its error says where to get the file and where to put it. The tables are estimates:
    where deaths are not all registered, their age pattern comes largely from the UN's models.

    Parameters
    ----------
    populations : str or list of str, optional
        Countries, by their usual names or ISO codes, or the UN's regions, such as "World". By
        default every country and area, and no region.
    sex : {"male", "female", "both"}, optional
        By default all three.
    year : int, list of int or "latest", optional
        By default every year. Later years than 2023 are projections, and are refused.

    Returns
    -------
    pandas.DataFrame
        Tidy life tables, open at 100, with the UN's own numbers and its names for the places.

    Raises
    ------
    OSError
        If the file is needed, and cannot be downloaded.

    Examples
    --------
    >>> tables = ph.un_tables(["Chile", "BOL"], sex="male", year=range(2019, 2024))
    >>> tables["population"].unique().tolist()
    ['Chile', 'Bolivia (Plurinational State of)']

    References
    ----------
    United Nations (2024), World Population Prospects 2024. CC BY 3.0 IGO.
    """
    sexes = SEXES if sex is None else [parse_sex(sex)]
    rows = _chosen(UnCopy("life_tables"), populations, year)
    rows["sex"] = pd.Categorical.from_codes(rows["SexID"].astype(int) - 1, SEXES)
    columns = ["population", "sex", "year", "age", "width", *LIFE_COLUMNS]
    return _credited(read_life_tables(_credited(rows.loc[rows["sex"].isin(sexes), columns])))


def un_populations(populations: Populations = None, *, year: Years = None) -> pd.DataFrame:
    """Return the UN's mid-year populations by age and sex, to give as `exposures`.

    The first call downloads the UN's own file (30 MB), as `un_tables` does.

    Parameters
    ----------
    populations : str or list of str, optional
        Countries, by their usual names or ISO codes, or the UN's regions. By default every country
        and area, and no region.
    year : int, list of int or "latest", optional
        By default every year from 1950 to 2023. Later years are projections, and are refused.

    Returns
    -------
    pandas.DataFrame
        ``population, sex, year, age, width`` and ``exposure``, in persons, for males and females
        at ages 0-4, 5-9, ..., 100+. With the WHO Mortality Database they give no rate where its
        deaths are known to be of part of a country, or are under 70% of those at the UN's rates.
        A lesser lack of registration goes unseen, and makes a rate too low.

    Raises
    ------
    OSError
        If the file is needed, and cannot be downloaded.

    Examples
    --------
    >>> people = ph.un_populations("Chile", year=2023)
    >>> people["age"].unique().tolist()[:3]
    [0.0, 5.0, 10.0]

    References
    ----------
    United Nations (2024), World Population Prospects 2024. CC BY 3.0 IGO.
    """
    rows = _chosen(UnCopy("populations"), populations, year)
    people = pd.concat(
        rows.assign(sex=sex, exposure=(1000 * rows[f"Pop{sex.title()}"]).round()) for sex in APART
    )
    people = people.sort_values(["population", "year"], kind="stable", ignore_index=True)
    labels = plain_labels(people[["population", "sex", "year"]])
    return _credited(labels.join(people[["age", "width", "exposure"]]))


class UnSource(NamedTuple):
    """The file that the UN's numbers came from, for a report."""

    name: str
    sha256: str
    url: str

    @classmethod
    def of(cls, kind: str) -> "UnSource":
        """Describe the file of the "life_tables" or of the "populations"."""
        copy = UnCopy(kind)
        return cls(copy.download.name, copy.contents()["sha256"], copy.download.url)

    @property
    def credit(self) -> str:
        return f"{UN_CREDIT}, {self.name}"


def un_countries_with(names: list[str]) -> list[str]:
    """Return the names of all countries, and of any of the UN's regions among these `names`."""
    contents, named = UnCopy("life_tables").contents(), set(map(fold, names))
    regions = [place for place in contents["places"] if fold(place) in named]
    return list(dict.fromkeys([*contents["countries"], *regions]))


def estimated_years(year: Years) -> list[int] | None:
    """Return the years that were asked for, or None for all. Refuse the UN's projections."""
    if year is None:
        return None
    years = [LAST_ESTIMATE] if fold(year) == "latest" else parse_years(year)
    if outside := [year for year in years if not FIRST_ESTIMATE <= year <= LAST_ESTIMATE]:
        why = " Its later figures are projections." if outside[0] > LAST_ESTIMATE else ""
        raise InputError(
            f"The UN's estimates run from {FIRST_ESTIMATE} to {LAST_ESTIMATE}, so there are none "
            f"for {outside[0]}.{why}"
        )
    return years


def _credited(frame: pd.DataFrame) -> pd.DataFrame:
    """Let the reader know the frame for the UN's, and call it so."""
    frame.attrs["source"] = UN_CREDIT
    return frame


def _chosen(copy: UnCopy, populations: Populations, year: Years) -> pd.DataFrame:
    years, contents = estimated_years(year), copy.contents()
    copy.download.warn_if_other(contents["sha256"])
    places = contents["countries"]
    if populations is not None:
        places = population_names(populations, [*places, *contents["places"]])
    rows = copy.rows(places)
    if years is not None:
        rows = rows[rows["Time"].isin(years)]
    if rows.empty:
        raise InputError(f"{copy.download.name} has nothing for year={years}.")
    width = rows["AgeGrpSpan"].replace(-1, np.inf)
    return rows.assign(year=rows["Time"].astype(int), age=rows["AgeGrpStart"], width=width)

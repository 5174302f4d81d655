"""Life tables from counts of deaths and people, pooled over sexes, years or areas."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError, warn
from premature_hier.measures.cell_source import Chosen, Source
from premature_hier.measures.counts.cause_groups import Catalogue
from premature_hier.measures.counts.cells_from_deaths import count_cells
from premature_hier.measures.counts.chosen_deaths import By, Counts
from premature_hier.measures.counts.periods import Periods
from premature_hier.measures.result_cells import PerPerson
from premature_hier.measures.tables_or_deaths import all_deaths
from premature_hier.names import count, listing, match_each
from premature_hier.tables import (
    DERIVED,
    IF_ZEROS,
    IMMATERIAL,
    KEYS,
    NO_PEOPLE,
    NO_ROWS,
    PART_YEAR,
    RECORDS,
    Populations,
    Stack,
    Years,
    complete,
    describe,
    key_columns,
    mentions,
    middle_year,
    number_by,
    without_phrase,
)

Reader = Callable[[], pd.DataFrame]

_POOLED = "All"  # populations
_PREMATURE = 75  # the age below which a death weighs on the measures of years lost


def build_life_tables(
    deaths: Any,
    *,
    exposures: Any = None,
    by: By = None,
    periods: Periods = None,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Make life tables from counts of deaths and people, adding up causes, sexes, years or areas.

    The arithmetic is that of `read_life_tables`, on the age groups that the counts share.

    Parameters
    ----------
    deaths : path, DataFrame or a list of them
        What `read_deaths` takes or returns, or life tables that have `deaths` and `exposure`.
    exposures : the same, optional
        Person-years, if the deaths lack them.
    by : str or list of str, optional
        The labels to keep apart, such as ``["population", "sex"]``. The rest are pooled. By default
        only the causes are.
    periods : list, optional
        Years to pool, such as ``[range(2018, 2021), range(2021, 2024)]``. Others are left out.
    populations, sex, year : optional
        Which counts to use; by default all. ``sex="both"`` adds up males and females.

    Returns
    -------
    pandas.DataFrame
        Tidy life tables with their `deaths` and `exposure`, for `indicators` or `fit`. Pooled years
        are a `period`, and pooled populations are called "All". A table with an age whose deaths or
        people are unknown is left out, with a warning.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = pd.DataFrame(
    ...     {"year": [2021, 2021, 2022, 2022], "age": ["0-64", "65+"] * 2}
    ... ).assign(deaths=[18, 95, 22, 105], exposure=[8000, 2000] * 2)
    >>> ph.build_life_tables(counts, by="population")["period"].tolist()
    ['2021-2022', '2021-2022']

    References
    ----------
    Preston, Heuveline & Guillot (2001), Demography.
    """
    return tables_from(all_deaths(deaths, exposures), (populations, sex, year), by, periods)


def tables_from(frame: pd.DataFrame, chosen: Chosen, by: By, periods: Periods) -> pd.DataFrame:
    """Choose among tidy life tables, or build the chosen ones from tidy deaths."""
    return tables_of(all_causes(frame, chosen, by).in_periods(periods))


def all_causes(frame: pd.DataFrame, chosen: Chosen, by: By) -> Source:
    """Return the source of life tables, each of which has all the ages and all the causes."""
    given = Source.of(frame, chosen, None, False, None, None)
    if by is None:
        return given
    keys = match_each(by, [*given.keys, "age"], f"column for {advice.argument('by')}")
    return replace(given, keys=[key for key in keys if key != "age"])


def tables_of(given: Source) -> pd.DataFrame:
    """Return a life table for each combination of the source's keys."""
    if not isinstance(given.data, Counts):
        return given.data
    if not given.data.has_exposure:
        raise InputError(
            "A life table needs the people at risk, and these deaths have none. Give their file "
            f"with {advice.named('exposures')}."
        )
    _require_all_causes(given.data.catalogue)
    tables = _completed(_counts_by_age(given.data, given.keys))
    return tables if tables["omissions"].ne("").any() else tables.drop(columns="omissions")


def _require_all_causes(catalogue: Catalogue) -> None:
    names = listing(catalogue.names, 4)
    if catalogue.lacks_causes():
        raise InputError(f"A life table needs all the deaths, and these are of {names} alone.")
    if not catalogue.has_every_cause():
        raise InputError(
            f"A life table needs all the deaths, and nothing shows that {names} are all the "
            "causes. Add the other causes or their total. If there are no others, add them up "
            f"with {advice.option(columns={'HEADING': 'ignore'})}, naming the column of causes."
        )


def _counts_by_age(counts: Counts, by: list[str]) -> Stack:
    """Return the labels, `age`, `width`, `deaths`, `exposure` and `omissions` of each age group."""
    cells = count_cells(counts, [*by, "age"], None, 0, math.inf, noted_by_age=False)
    people = pd.Series(cells.bands(lambda edges: edges)["exposure"])
    rows = _with_every_label(cells.labels.drop(columns=counts.causes.columns, errors="ignore"))
    cell = cells.rows["cell"].to_numpy()
    rows["exposure"] = people.groupby(cell).max().round(9)
    # Deaths whose people are unknown are no part of a rate that others' people give.
    unrated = people.isna().to_numpy() & rows["exposure"].notna().to_numpy()[cell]
    deaths = cells.total(1, PerPerson(1.0 * ~unrated, 1.0 * unrated))
    table = number_by(rows, key_columns(rows))
    stack = Stack(rows, np.flatnonzero(np.diff(table, prepend=-1)))
    # Unknown deaths count as none where that is immaterial to the whole table.
    lost = (_PREMATURE - rows["age"]).clip(lower=0).to_numpy()
    with np.errstate(invalid="ignore"):
        unknown = [
            stack.sum(np.nan_to_num(weight * deaths.most))
            > IMMATERIAL * stack.sum(weight * deaths.known)
            for weight in (1, lost)
        ]
    rows["deaths"] = np.where(stack.spread(unknown[0] | unknown[1]), np.nan, deaths.known)
    # Files of people often stop at the last age that has any.
    rows.loc[stack.sum_above(rows["exposure"].fillna(0).to_numpy()) == 0, "exposure"] = 0
    return stack


def _with_every_label(rows: pd.DataFrame) -> pd.DataFrame:
    """Give the rows the labels of a tidy life table, though they were pooled away."""
    given = rows.reindex(columns=KEYS).astype(object)
    period = given["period"].fillna(given["year"].map(str, na_action="ignore"))
    year = period.map(middle_year, na_action="ignore") if "year" not in rows else rows["year"]
    labels = given.assign(period=period, year=year.astype("Int64"))
    labels["population"] = rows.get("population", _POOLED)
    return labels.infer_objects().join(rows.drop(columns=KEYS, errors="ignore"))


def _completed(stack: Stack) -> pd.DataFrame:
    """Complete the tables. `attrs["withheld"]` has the labels of those that cannot be, and why."""
    said = stack.frame["omissions"]
    unfit = stack.any(stack.frame["deaths"].isna().to_numpy() | mentions(said, PART_YEAR))
    unfit |= ~stack.any((stack.frame["exposure"] > 0).to_numpy())
    faults = [
        said.iloc[row] or NO_PEOPLE if no else ""
        for row, no in zip(stack.first, unfit, strict=True)
    ]
    heads = stack.frame.iloc[stack.first]
    each = zip(heads[key_columns(heads)].to_dict("records"), faults, strict=True)
    lost = [(labels, without_phrase([why], RECORDS)[0] or NO_PEOPLE) for labels, why in each if why]
    if all(faults):
        raise InputError(_no_table(*lost[0]))
    tables = complete(stack.keep(np.array([not fault for fault in faults])).frame)
    lost += [(labels, why.rstrip(".")) for labels, why in tables.attrs.pop("left_out", ())]
    if mentions(said, RECORDS).any():
        tables["omissions"], tables[DERIVED] = without_phrase(tables["omissions"], RECORDS), RECORDS
    if lost:
        warn(f"{count(len(lost), 'table was', 'tables were')} left out. {_no_table(*lost[0])}")
        tables.attrs["withheld"] = tuple(lost)
    return tables


def _no_table(labels: dict, fault: str) -> str:
    pool = f"If it is too small, pool years with {advice.named('periods')}, or sexes or areas."
    cure = (
        IF_ZEROS
        if NO_ROWS in fault
        else ""
        if PART_YEAR in fault or "suppressed" in fault
        else pool
    )
    return f"There is no life table for {describe(labels)}: {fault}. {cure}".strip()

"""Life tables from counts of deaths and people, pooled over sexes, years or areas."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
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
from premature_hier.measures.tables_or_deaths import all_deaths, whichever
from premature_hier.names import count, listing, match_each
from premature_hier.sexes import APART, parse_sex
from premature_hier.tables.deaths.absent import if_zeros
from premature_hier.tables.deaths.tally import number_by
from premature_hier.tables.labels.headings import middle_year
from premature_hier.tables.life.arithmetic import complete
from premature_hier.tables.life.parts import KEYS
from premature_hier.tables.omissions import NO_ROWS
from premature_hier.tables.select import Populations, Years, key_columns
from premature_hier.tables.stack import Stack, TableError

Reader = Callable[[], pd.DataFrame]

_POOLED = "All"  # populations
_NOBODY = 1e-200  # person-years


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


def tables_or_counts(
    as_tables: Reader, as_deaths: Reader, sex: str | None, pooled: bool, compared: bool
) -> pd.DataFrame:
    """Read a source as life tables; or as deaths, if any may have to be added up."""
    if not (pooled or compared):
        with warnings.catch_warnings(record=True, action="always") as held:
            tables = as_tables()
        sexes = set(tables["sex"].dropna())
        apart = sexes == set(APART) or ("deaths" in tables and sexes < set(APART))
        pooled = apart and sex is not None and parse_sex(sex) == "both"
        if not pooled:
            for warning in held:
                warn(str(warning.message), warning.category)
            return tables
    # Not the tables' own counts, which lack those that were too few for a table.
    frame = whichever(as_deaths, as_tables)
    if pooled and "lx" in frame:
        raise InputError(
            "Life tables cannot be pooled without their real deaths and people. Give the counts, "
            "or tables that are of both sexes or of several years already."
        )
    return frame


def life_tables_or_counts(
    as_tables: Reader, as_deaths: Reader, sex: str | None, pooled: bool, compared: bool
) -> pd.DataFrame:
    """Read as `tables_or_counts` does. Deaths by cause make life tables only when added up."""
    try:
        return tables_or_counts(as_tables, as_deaths, sex, pooled, compared)
    except InputError:
        with suppress(InputError):
            if (deaths := as_deaths())["cause"].nunique() > 1:
                return deaths
        raise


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
    # A rate leaves out a death at an age without people, though its pool may have some there.
    exposure = counts.rows["exposure"].replace(0, _NOBODY)
    counts = replace(counts, rows=counts.rows.assign(exposure=exposure))
    cells = count_cells(counts, [*by, "age"], None, 0, math.inf, noted_by_age=False)
    people = pd.Series(cells.bands(lambda edges: edges)["exposure"])
    rows = _with_every_label(cells.labels.drop(columns=counts.causes.columns, errors="ignore"))
    at_risk = cells.total(np.where(people.isna(), np.nan, 1)).value
    rows["deaths"] = np.where(np.isnan(at_risk), cells.total(1).value, at_risk)
    rows["exposure"] = people.groupby(cells.rows["cell"].to_numpy()).max().round(9)
    table = number_by(rows, key_columns(rows))
    stack = Stack(rows, np.flatnonzero(np.diff(table, prepend=-1)))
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
    """Complete the tables, and start again without those that cannot be."""
    lost: list[str] = []
    while True:
        try:
            tables = complete(stack.frame)
            break
        except TableError as error:
            faults = [error.faults.get(stack.name(row)) for row in stack.first]
            each = zip(stack.first, faults, strict=True)
            lost += [_no_table(stack, row, fault) for row, fault in each if fault]
            if all(faults) or not any(faults):
                raise InputError(lost[0] if lost else str(error)) from None
            stack = stack.keep(pd.isna(np.array(faults, dtype=object)))
    if lost:
        warn(f"{count(len(lost), 'table was', 'tables were')} left out. {lost[0]}")
    return tables


def _no_table(stack: Stack, row: int, fault: str) -> str:
    lacks = stack.frame["omissions"].iloc[row]
    pool = f"If it is too small, pool years with {advice.named('periods')}, or sexes or areas."
    why = f"which has {lacks}." if lacks else fault
    cure = if_zeros() if NO_ROWS in lacks else "" if lacks else pool
    return f"There is no life table for {stack.name(row)}, {why} {cure}".strip()

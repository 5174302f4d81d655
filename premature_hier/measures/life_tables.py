"""Life tables from counts of deaths and people, pooled over sexes, years or areas."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.measures import provenance
from premature_hier.measures.cells import Cells, Weights
from premature_hier.measures.counting import count_cells
from premature_hier.measures.counts import By, Counts, Periods
from premature_hier.measures.pools import EVERYONE
from premature_hier.measures.source import Request, Source
from premature_hier.names import count, fold, listing, one_or_several
from premature_hier.tables import (
    DERIVED,
    IF_ZEROS,
    KEYS,
    MODELLED,
    NO_PEOPLE,
    Populations,
    Stack,
    Years,
    areas_as_populations,
    complete,
    describe,
    in_one,
    joined,
    labels_at,
    lacks_too_many,
    middle_year,
    number_by,
    read_deaths,
    spelt_among,
)

_TOO_SMALL = "If it is too small, pool years with periods=, or sexes or areas."


class Built(NamedTuple):
    """Life tables and, if they were built here, the pools of counts that they come from."""

    tables: pd.DataFrame
    lost: pd.DataFrame  # the labels of the pools that made no table, with why in `omissions`
    derived: pd.Series | None  # what each table rests on, if that is death records


def build_life_tables(
    deaths: Any,
    *,
    exposures: Any = None,
    by: By = None,
    periods: Periods = None,
    rolling: int | None = None,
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
    rolling : int, optional
        Pool every run of so many years instead.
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
    request = Request.of(locals())
    return life_tables_of(request.choose(read_deaths(deaths, exposures=exposures))).tables


def life_tables_of(source: Source, members: Populations = None) -> Built:
    """Return life tables as they are, or build one for each combination of the counts' keys.

    If `members` are yet to be chosen, only their losses are warned of, and `select` learns why.
    """
    if not isinstance(source, Counts):
        return Built(source, pd.DataFrame(), None)
    _check(source)
    cells = count_cells(source, 0, math.inf)
    pools = _with_every_label(cells.labels.drop(columns=source.causes.columns, errors="ignore"))
    bounded = np.bincount(cells.rows["cell"], cells.rows["lower"].notna(), len(pools)) > 0
    notes = joined(pools["omissions"], np.where(bounded, MODELLED, ""))
    stack = _counts_by_age(cells, pools.assign(omissions=notes))
    unknown = stack.any(stack.frame["deaths"].isna().to_numpy()) | cells.state["part_year"]
    uncounted = np.array(unknown | ~stack.any((stack.frame["exposure"] > 0).to_numpy()))
    unfit = uncounted.copy()
    why = np.where(unfit & (pools["omissions"] == ""), NO_PEOPLE, pools["omissions"])

    def refusal(pool: int) -> str:
        cure = "" if uncounted[pool] else _TOO_SMALL
        if cells.rows["absent"][cells.rows["cell"] == pool].any():
            cure = IF_ZEROS
        whose = describe(labels_at(pools, pool))
        return f"There is no life table for {whose}: {why[pool]}. {cure}".strip()

    if unfit.all():
        raise InputError(refusal(0))
    try:
        tables = complete(stack.keep(~unfit).frame)
    except InputError as error:
        raise InputError(f"There is no life table for {error} {_TOO_SMALL}") from None
    for labels, fault in tables.attrs.pop("left_out", ()):
        pool = number_by(pd.concat([pools, pd.DataFrame([labels])]), labels)[-1]
        unfit[pool], why[pool] = True, in_one([why[pool], fault.rstrip(".")])
    derived = cells.beside.filter([DERIVED])
    lost = pools.assign(omissions=why).join(derived)[unfit]
    missed = np.flatnonzero(unfit).tolist()
    if members is not None and (missed or source.left_out):
        named = areas_as_populations(pools)
        causes = ((labels_at(named, pool), refusal(pool)) for pool in missed)
        tables.attrs["left_out"] = (*source.left_out, *causes)
        names = named["population"]
        wanted = {fold(spelt_among(name, names.dropna())) for name in one_or_several(members)}
        missed = [pool for pool in missed if fold(names[pool]) in wanted]
    if missed:
        warn(f"{count(len(missed), 'table was', 'tables were')} left out. {refusal(missed[0])}")
    if not tables["omissions"].any():
        tables = tables.drop(columns="omissions")
    tables = tables.assign(**provenance.marker(derived))
    return Built(tables, lost, derived[~unfit].get(DERIVED))


def _check(counts: Counts) -> None:
    names = listing(counts.catalogue.names, 4)
    if causes := [key for key in counts.keys if key in counts.causes]:
        raise InputError(f"A life table is of all the causes, so by= cannot hold {causes[0]!r}.")
    if not counts.has_exposure:
        raise InputError(
            "A life table needs the people at risk, and these deaths have none. Give their file "
            "with exposures=."
        )
    if counts.catalogue.lacks_causes():
        raise InputError(f"A life table needs all the deaths, and these are of {names} alone.")
    if not counts.catalogue.has_every_cause():
        raise InputError(
            f"A life table needs all the deaths, and nothing shows that {names} are all the "
            "causes. Add the other causes or their total. If there are no others, add them up "
            "with columns={'HEADING': 'ignore'}, naming the column of causes."
        )


def _with_every_label(pools: pd.DataFrame) -> pd.DataFrame:
    """Give the pools the labels of a tidy life table, though some were pooled away."""
    given = pools.reindex(columns=KEYS).astype(object)
    period = given["period"].fillna(given["year"].map(str, na_action="ignore"))
    year = pools["year"] if "year" in pools else period.map(middle_year, na_action="ignore")
    labels = given.assign(period=period, year=year.astype("Int64"))
    labels["population"] = pools.get("population", EVERYONE)
    return labels.infer_objects().join(pools.drop(columns=KEYS, errors="ignore"))


def _counts_by_age(cells: Cells, pools: pd.DataFrame) -> Stack:
    """Return the pools' labels with `age`, `width`, `deaths` and `exposure`, a row an age group."""
    cells = replace(cells, labels=pools).by_age()
    rows, at_risk = cells.labels, cells.ages["at_risk"].to_numpy()
    peopled = cells.any_age(at_risk)
    people = np.bincount(cells.ages["people"], cells.ages["exposure"])[cells.state["people"]]
    rows["exposure"] = np.where(peopled, people.round(9), np.nan)
    # Deaths whose people are unknown are no part of a rate that others' people give.
    unrated = ~at_risk & cells.ages["people"].isin(cells.state["people"][peopled]).to_numpy()
    deaths = cells.total(Weights(np.where(unrated, 0.0, 1), np.where(unrated, 1.0, 0)))
    stack = Stack(rows, np.flatnonzero(rows["age"] == 0))
    unknown = lacks_too_many(stack, deaths.known, deaths.most)
    rows["deaths"] = np.where(stack.spread(unknown), np.nan, deaths.known)
    # Files of people often stop at the last age that has any.
    rows.loc[stack.sum_above(people) == 0, "exposure"] = 0
    return stack

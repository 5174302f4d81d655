"""Giving the deaths of one source the person-years of another."""

from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.names import count, fold, listing
from premature_hier.sexes import APART
from premature_hier.tables.deaths.absent import own_ages, with_absent_rows
from premature_hier.tables.deaths.age_grid import AgeGrid
from premature_hier.tables.deaths.faults import summed
from premature_hier.tables.deaths.matching import Matcher
from premature_hier.tables.deaths.stratifiers import (
    are_alternatives,
    divides_deaths_only,
    is_total,
    without_people,
)
from premature_hier.tables.deaths.tally import (
    ALL_CAUSES,
    Tally,
    distinct,
    name_of,
    number_by,
    span_names,
    starts,
    take,
    years_of,
)
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import ABSENT, gathered, joined
from premature_hier.tables.selection import LeftOut
from premature_hier.tables.stack import Floats, Rows

_HARDLY_NONE = 20  # where more deaths than this are expected, a table is not absent for having none
_SCATTERED = 3  # so few deaths a place, in so many places or more, leave most others without


def with_exposures(
    tally: Tally, people: Tally, named: bool, lost: LeftOut, ledger: Ledger
) -> Tally:
    """Give each row its person-years, and add absent rows to hold theirs.

    Exposures are summed over ages, sexes, years and strata where the deaths are. Where it is the
    exposures' age groups that are wider, the deaths are merged to them.
    """
    table, tables = tally.tables(people.labels.columns.drop("cause"))
    matcher = Matcher(tables, people.labels, named, ledger)
    links = matcher.links(tables)
    _report_unmatched(tables, people.labels, links[0], ledger)
    empty = _without_deaths(tally, table, tables, people, matcher, links, lost, ledger)
    if len(empty):
        causes = tally.labels[tally.labels.columns.difference(tables.columns)].drop_duplicates()
        cause = causes.iloc[0].to_dict() if len(causes) == 1 else {"cause": ALL_CAUSES}
        labels = pd.concat([tally.labels, empty.assign(**cause)], ignore_index=True)
        tally, table = replace(tally, labels=labels), np.r_[table, len(tables) + empty.index]
        tables = pd.concat([tables, empty], ignore_index=True)
        links = matcher.links(tables)

    own = own_ages(tally)
    grid, groups = AgeGrid(own, people["age"], people["end"]), tally.rows[tally["age"] >= 0]
    theirs = people.rows, people["series"], len(people.labels)

    def per_table(matrix: np.ndarray, combine: np.ufunc, unmatched: float) -> np.ndarray:
        result, first = np.full((len(tables), len(grid.edges)), unmatched), starts(links[0])
        result[links[0][first]] = combine.reduceat(matrix[links[1]], first)
        return result

    free = ~per_table(grid.inside(*theirs), np.logical_or, False)
    free &= ~grid.inside(groups, table[groups["series"]], len(tables))
    tally = _merged(tally, grid, free, table, ledger)
    # Absent rows get the groups of the deaths, and those of the people at ages that no death has.
    unused = ~grid.covered(groups, 0, 1)
    unused = unused & per_table(grid.bounding(*theirs), np.logical_or, False)
    usual = np.isin(grid.edges, own) | unused
    tally = with_absent_rows(tally, grid, free & usual, table, ledger)

    amounts = np.where(grid.covered(*theirs), 0.0, np.nan)
    amounts[people["series"], grid.place(people["age"])] = people["deaths"]
    exposure = _within(tally, grid, per_table(amounts, np.add, np.nan), table)
    if "omissions" in people.rows:
        said = gathered(people.rows["omissions"], *theirs[1:])[links[1]]
        said = gathered(said, links[0], len(tables))[table[tally["series"]]]
        tally = tally.with_columns(omissions=joined(tally["omissions"], said))
    return tally.with_columns(exposure=exposure)


def _report_unmatched(
    tables: pd.DataFrame, people: pd.DataFrame, matched: Rows, ledger: Ledger
) -> None:
    if not len(matched):
        cure = "Their populations must have the same names, and their sexes and years must meet."
        sexes = tables["sex"].dropna().unique()
        if len(sexes) == 1 and sexes[0] in APART and people["sex"].isna().all():
            cure = f"If they are of that sex, give {advice.option(labels={'sex': sexes[0]})}."
        elif tables["sex"].isin(APART).any() and not people["sex"].isin(APART).any():
            added = advice.option(columns={"HEADING": "ignore"})
            cure = f"Give exposures by sex, or add the deaths up over their sex with {added}."
        elif (tables["population"].nunique() > 1) != (people["population"].nunique() > 1):
            added = advice.option(columns={"HEADING": "ignore"})
            cure += f" If only one file has a column of areas, add them up with {added}."
        raise ledger.error(
            f"the exposures match none of the deaths. The deaths are for {_summary(tables)}; the "
            f"exposures are for {_summary(people)}. {cure}"
        )
    unmatched = np.setdiff1d(np.flatnonzero(~without_people(tables)), matched)
    if len(unmatched):
        names = listing(name_of(tables, table) for table in unmatched[:3])
        more = f" and {len(unmatched) - 3:,} more" if len(unmatched) > 3 else ""
        ledger.warn(f"there are no exposures for {names}{more}, so these have no rates.")


def _without_deaths(
    tally: Tally,
    table: Rows,
    tables: pd.DataFrame,
    people: Tally,
    matcher: Matcher,
    links: np.ndarray,
    lost: LeftOut,
    ledger: Ledger,
) -> pd.DataFrame:
    """Return the tables that have people and no rows, and may well have had no deaths."""
    deaths = np.bincount(table, tally.per_series(tally["deaths"]))[np.unique(links[0])].sum()
    possible = _possible_tables(tables, matcher, deaths)
    left_out = pd.DataFrame([labels for labels, _ in lost], columns=tables.columns)
    known = pd.concat([tables, left_out.astype(tables.dtypes)], ignore_index=True)
    compared = pd.concat([known, possible], ignore_index=True)
    possible = take(possible, np.flatnonzero(~compared.duplicated().to_numpy()[len(known) :]))

    years = people.per_series(people["deaths"])
    which, part = matcher.links(possible)
    exposure = np.bincount(which, years[part], len(possible))
    # A place that the deaths never name must be small as a whole, over its sexes and years.
    place = number_by(pd.concat([possible, tables]), ["population", *matcher.strata])
    place, named = np.split(place, [len(possible)])
    size = np.where(np.isin(place, named), exposure, np.bincount(place, exposure)[place])
    few = size * max(deaths, 1) < _HARDLY_NONE * years[links[1]].sum()
    empty = take(possible, np.flatnonzero(few & (exposure > 0)))
    if len(empty):
        ledger.note(f"added {count(len(empty), 'small table')} with people and no deaths.")
    return empty


def _possible_tables(tables: pd.DataFrame, matcher: Matcher, deaths: float) -> pd.DataFrame:
    """Combine the deaths' sexes and years with their populations and strata."""
    places, stated = ["population", *matcher.strata], tables[~without_people(tables)]
    known = matcher.people[places].drop_duplicates()
    for key in places:
        spelt = {fold(name): name for name in stated[key].unique()}
        known[key] = [spelt.get(fold(name), name) for name in known[key]]
        ours = known[key].isin(stated[key])
        # Deaths that name most of the districts, or are too few to, cover the others too.
        named = known.loc[ours, key].nunique()
        covered = ours.mean() > 0.5 or (named >= _SCATTERED and deaths < _SCATTERED * named)
        covered &= not (divides_deaths_only(key) or are_alternatives(known[key]))
        known = known[(ours | covered) & ~is_total(known[key])]
    when = distinct(stated, stated.columns.intersection(["year", "period"]))[1]
    sexes = distinct(stated, ["sex"])[1]
    others = distinct(stated, stated.columns.difference([*places, *when, "sex"]))[1]
    single = all(len(years) == 1 for years in years_of(when))
    apart = len(sexes) == 1 or sexes["sex"].isin(APART).all()
    if not (apart and len(others) == 1 and (single or len(when) == 1)):
        return tables[:0]
    if single:
        years = pd.Series(range(when["year"].min(), when["year"].max() + 1), dtype="Int64")
        when = pd.DataFrame({"year": years, "period": years.astype(str)})[when.columns]
    for levels in (sexes, when, others):
        known = known.merge(levels, how="cross")
    return known[tables.columns]


def _merged(tally: Tally, grid: AgeGrid, cuts: np.ndarray, table: Rows, ledger: Ledger) -> Tally:
    """Move each group's limits outward to its table's cuts, and add up the groups that meet."""
    series, age, end = tally["series"], tally["age"], tally["end"]
    aged, (below, above) = age >= 0, grid.nearest(cuts)
    wide_age, wide_end, owner = age.copy(), end.copy(), table[series[aged]]
    wide_age[aged] = grid.edges[below[owner, grid.place(age[aged])]]
    wide_end[aged] = grid.edges[above[owner, grid.place(end[aged])]]
    moved = (wide_age < age) | (wide_end > end)
    if not moved.any():
        return tally
    names = listing(span_names(wide_age[moved], wide_end[moved]))
    ledger.note(
        f"the exposures have wider age groups ({names}), so the deaths were merged to match."
    )
    first = starts(series, wide_age)
    unbroken = age == np.roll(end, 1)
    unbroken[first] = age[first] == wide_age[first]
    whole = np.logical_and.reduceat(unbroken, first)
    whole &= np.maximum.reduceat(end, first) == wide_end[first]
    rows = summed(tally, first).assign(age=wide_age[first], end=wide_end[first])
    partial = ~whole & (rows["age"] >= 0) & rows["deaths"].notna()
    return replace(tally, rows=rows).marked(partial.to_numpy(), ABSENT)


def _within(tally: Tally, grid: AgeGrid, amounts: Floats, table: Rows) -> Floats:
    """Add up the amounts within each row's ages. Any unknown part makes the sum unknown."""
    aged, size = tally["age"] >= 0, len(grid.edges)
    first = table[tally["series"][aged]] * size + grid.place(tally["age"][aged])
    span, spans = pd.factorize(first * size + grid.place(tally["end"][aged]), sort=True)
    first, last = np.divmod(spans, size)
    limits = np.column_stack([first, first - first % size + last]).ravel()
    exposure = np.full(len(aged), np.nan)
    exposure[aged] = np.add.reduceat(amounts.ravel(), limits)[::2][span]
    return exposure


def _summary(labels: pd.DataFrame) -> str:
    years = labels["year"].dropna()
    when = f"{years.min()} to {years.max()}" if len(years) else "no stated year"
    sexes = listing(labels["sex"].dropna().unique()) or "no stated sex"
    return f"{listing(labels['population'].unique(), 4)}, {sexes}, {when}"

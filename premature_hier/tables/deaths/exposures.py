"""Giving the deaths of one source the person-years of another."""

from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.names import count, fold, listing
from premature_hier.sexes import APART
from premature_hier.tables.deaths import stratifiers
from premature_hier.tables.deaths.absent import source_ages, with_absent_rows
from premature_hier.tables.deaths.matching import matches, spelt_as, summary
from premature_hier.tables.deaths.stratifiers import is_total, without_people
from premature_hier.tables.deaths.tally import AgeGrid, Tally
from premature_hier.tables.frames import (
    ALL_CAUSES,
    KEYS,
    Floats,
    LeftOut,
    Rows,
    are_among,
    distinct,
    name_of,
    number_by,
    plain_labels,
    span_names,
    starts,
    sum_by,
    take,
    years_of,
)
from premature_hier.tables.labels.places import country, of_two_countries
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import UNREPORTED, gathered, joined

_HARDLY_NONE = 20  # where more deaths than this are expected, a table is not absent for having none
_SCATTERED = 3  # so few deaths a place, in so many places or more, leave most others without
_SAME_PEOPLE = 5  # years


def with_exposures(
    tally: Tally, people: Tally, named: bool, lost: LeftOut, sparse: Rows, ledger: Ledger
) -> Tally:
    """Give each row its person-years, and add absent rows to hold theirs, unless `sparse`.

    Exposures are summed over ages, sexes, years and strata where the deaths are. Where it is the
    exposures' age groups that are wider, the deaths are merged to them.
    """
    table, tables = tally.tables(people.labels.columns.drop("cause"))
    tables = plain_labels(tables)
    offered = _labelled_as_deaths(plain_labels(people.labels), tables, named, ledger)
    links = _links(tables, offered)
    _report_unmatched(tables, offered, links[0], ledger)
    deaths = np.bincount(table, tally.per_series(tally["deaths"]))
    years = people.per_series(people["deaths"])
    small, large = _without_deaths(tables, deaths, offered, years, links, lost)
    outside, unreported = _outside(large, tables), len(tally.labels) + len(small)
    if len(small):
        ledger.note(f"added {count(len(small), 'small table')} with people and no deaths.")
    if len(empty := pd.concat([small, _unreported(large, tables)], ignore_index=True)):
        causes = distinct(tally.labels, tally.labels.columns.difference(tables.columns))[1]
        cause = causes.iloc[0].to_dict() if len(causes) == 1 else {"cause": ALL_CAUSES}
        labels = pd.concat([tally.labels, empty.assign(**cause)], ignore_index=True)
        tally, table = replace(tally, labels=labels), np.r_[table, len(tables) + empty.index]
        tables = pd.concat([tables, empty], ignore_index=True)
        links = _links(tables, offered)

    ours = source_ages(tally)
    grid, groups = AgeGrid(ours, people["age"], people["end"]), tally.rows[tally["age"] >= 0]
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
    usual = np.isin(grid.edges, ours) | unused
    tally = with_absent_rows(tally, grid, free & usual, table, sparse, ledger)

    amounts = np.where(grid.covered(*theirs), 0.0, np.nan)
    amounts[people["series"], grid.place(people["age"])] = people["deaths"]
    exposure = _within(tally, grid, per_table(amounts, np.add, np.nan), table)
    if "omissions" in people.rows:
        limits = gathered(people.rows["omissions"], *theirs[1:])[links[1]]
        limits = gathered(limits, links[0], len(tables))[table[tally["series"]]]
        tally = tally.with_columns(omissions=joined(tally["omissions"], limits))
    if (unknown := tally["series"] >= unreported).any():  # so that no sum passes for whole
        tally = tally.with_columns(absent=tally["absent"] & ~unknown)
        tally = tally.with_omission(unknown, UNREPORTED)
    if outside:
        ledger.warn(f"there are people but no deaths for {outside}, who are in no sum or group.")
        limit = f"only the areas that have deaths count, and so not {outside}"
        tally = tally.with_omission(np.ones(len(tally.rows), dtype=bool), limit)
    return tally.with_columns(exposure=exposure)


def _links(tables: pd.DataFrame, people: pd.DataFrame) -> Rows:
    """Return two rows: positions in `tables`, in order, and the number of a series of people."""
    if people["year"].isna().all() or (
        tables["year"].isna().all() and people["year"].nunique() == 1
    ):
        tables = tables.assign(year=people["year"].iloc[0], period=people.iloc[0].get("period"))
    matched = matches(tables, people, tables.columns.intersection(people.columns).difference(KEYS))
    links = np.array([(t, part) for t, parts in enumerate(matched) for part in parts], dtype=int)
    table, part = links.reshape(-1, 2).T
    return np.array([table, people.index[part]])


def _labelled_as_deaths(
    people: pd.DataFrame, deaths: pd.DataFrame, named: bool, ledger: Ledger
) -> pd.DataFrame:
    """Return the labels of the people to use, spelt as the deaths' are. Refuse other people."""
    further = deaths.columns.difference(KEYS)
    spelt = {fold(key): key for key in further}
    people = people.rename(columns=lambda key: spelt.get(fold(key), key))
    strata = [key for key in further if key in people]
    only_ours, only_theirs = (
        further.drop(strata),
        people.columns.difference([*KEYS, "cause", *strata]),
    )

    dividing = [key for key in only_ours if not _of_the_same_people(deaths[key])]
    if deaths.drop(columns=dividing).duplicated().any():
        varying = {key: "ignore" for key in dividing if deaths[key].nunique(dropna=False) > 1}
        cure = f"add the deaths up with columns={varying!r}"
        if "group" in varying:  # the label of columns whose names are not known
            cure = "say what they are, with columns={'group': 'cause'} or {'group': 'population'}"
        raise ledger.error(
            f"the deaths are divided by {listing(varying)}, but the exposures are not. Give "
            f"exposures that are, or {cure}."
        )
    for key in only_theirs:
        people = people[~stratifiers.held_by_total(people, key)]
    for key in stratifiers.dividing(people, only_theirs):
        levels = listing(people[key].unique(), 4)
        if _of_the_same_people(people[key]):
            raise ledger.error(
                f"the exposures give the same people for each {key} ({levels}), and cannot be "
                "added up. Keep the rows of one."
            )
        ledger.note(f"the exposures were added up over {key} ({levels}).")
    _refuse_one_group(deaths[only_ours], "deaths", people, ledger)
    _refuse_one_group(people[only_theirs], "exposures", deaths, ledger)
    if people["year"].isna().all():
        _check_undated_people(deaths, ledger)
    people = people.assign(population=_populations(deaths, people, named, ledger))
    return people if named or not strata else _by_district(deaths, people, strata)


def _of_the_same_people(levels: pd.Series) -> bool:
    key = str(levels.name)
    return stratifiers.divides_deaths_only(key) or stratifiers.are_alternatives(levels)


def _refuse_one_group(labels: pd.DataFrame, side: str, other: pd.DataFrame, ledger: Ledger) -> None:
    """Refuse a side that is of some people only, unless the `other` says that it is too."""
    stated = {fold(label) for key in other for label in other[key].unique()}
    for key in filter(stratifiers.divides_people, labels):
        levels = labels[key].dropna().unique()
        if len(levels) == 1 and not (is_total(labels[key]).any() or fold(levels[0]) in stated):
            label = {key: str(levels[0])}
            raise ledger.error(
                f"only the {side} say that their {key} is {label[key]!r}. Give deaths and "
                f"exposures of the same people. If these are, give labels={label!r}."
            )


def _check_undated_people(deaths: pd.DataFrame, ledger: Ledger) -> None:
    """People without a year serve the deaths of a few single years."""
    longest, years = max(years_of(deaths), key=len), deaths["year"].dropna()
    if len(longest) > 1:
        period = f"{longest[0]}-{longest[-1]}"
        raise ledger.error(
            f"the deaths are of {period}, and the exposures have no year. If they are the "
            f"person-years of that period, give labels={{'year': {period!r}}}; if they are one "
            "year's people, columns={'HEADING': 'exposure per year'} as well."
        )
    if years.nunique() > 1:
        if years.max() - years.min() >= _SAME_PEOPLE:
            raise ledger.error(
                f"the deaths run from {years.min()} to {years.max()}, and the exposures have no "
                "year. A population changes too much in that time: give each year's people."
            )
        ledger.note("the exposures have no year, and were used for every year.")


def _populations(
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
                f"labels={{'population': {ours[0]!r}}}, and leave out any column with the other "
                "name with columns={'HEADING': 'ignore'}."
            )
        names = {theirs[0]: ours[0]}
        ledger.note(f"the exposures of {theirs[0]!r} were used for the deaths of {ours[0]!r}.")
    return people["population"].map(lambda name: names.get(name, name))


def _by_district(deaths: pd.DataFrame, people: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    """Where only one side names regions, and each district lies in one, match by the districts."""
    ours, theirs = (side[["population", *strata]].drop_duplicates() for side in (deaths, people))
    one_ours, one_theirs = (side["population"].nunique() == 1 for side in (ours, theirs))
    ours = ours.dropna()
    nested = not (ours.duplicated(strata).any() or theirs.duplicated(strata).any())
    if one_ours == one_theirs or not nested or theirs["population"].isin(ours["population"]).any():
        return people
    if one_ours:
        return people.assign(population=deaths["population"].iloc[0])
    named, wanted = (side[strata].map(fold).agg(tuple, axis=1) for side in (ours, people))
    regions = wanted.map(dict(zip(named, ours["population"], strict=True)).get)
    return people.assign(population=regions.fillna(people["population"]))


def _report_unmatched(
    tables: pd.DataFrame, people: pd.DataFrame, matched: Rows, ledger: Ledger
) -> None:
    if not len(matched):
        cure = "Their populations must have the same names, and their sexes and years must meet."
        sexes, ignored = tables["sex"].dropna().unique(), "columns={'HEADING': 'ignore'}"
        if len(sexes) == 1 and sexes[0] in APART and people["sex"].isna().all():
            cure = f"If they are of that sex, give labels={{'sex': {sexes[0]!r}}}."
        elif tables["sex"].isin(APART).any() and not people["sex"].isin(APART).any():
            cure = f"Give exposures by sex, or add the deaths up over their sex with {ignored}."
        elif (tables["population"].nunique() > 1) != (people["population"].nunique() > 1):
            cure += f" If only one file has a column of areas, add them up with {ignored}."
        raise ledger.error(
            f"the exposures match none of the deaths. The deaths are of {summary(tables)}. The "
            f"exposures are of {summary(people)}. {cure}"
        )
    unmatched = np.setdiff1d(np.flatnonzero(~without_people(tables)), matched)
    if len(unmatched):
        names = listing(name_of(tables, table) for table in unmatched[:3])
        more = f" and {len(unmatched) - 3:,} more" if len(unmatched) > 3 else ""
        ledger.warn(
            f"there are no exposures for {names}{more}, so these have no rates.",
            set(tables["population"].iloc[unmatched]),
        )


def _without_deaths(
    tables: pd.DataFrame,
    deaths: np.ndarray,
    people: pd.DataFrame,
    years: Floats,
    links: Rows,
    lost: LeftOut,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tables with people and no rows: those that may have had no deaths, and the rest.

    `deaths` are those of each table, and `years` the person-years of each series of people.
    """
    places = ["population", *tables.columns.intersection(people.columns).difference(KEYS)]
    linked = np.unique(links[0])
    possible = _possible_tables(tables, people[places].drop_duplicates(), deaths[linked].sum())
    left_out = pd.DataFrame([labels for labels, _ in lost], columns=tables.columns)
    every = pd.concat([tables, left_out.astype(tables.dtypes), possible], ignore_index=True)
    new = ~every.duplicated().to_numpy()[len(tables) + len(lost) :]
    if not new.any():
        return possible[:0], possible[:0]
    possible = take(possible, np.flatnonzero(new))
    which, part = _links(possible, people)
    exposure = np.bincount(which, years[part], len(possible))
    # Each sex has its own rate, since the deaths may be of a cause that is rare in one.
    sex = number_by(pd.concat([tables, possible]), ["sex"])
    of_sex = np.bincount(sex[linked], deaths[linked], sex.max() + 1).clip(min=1)
    rate = of_sex / np.bincount(sex[links[0]], years[links[1]], sex.max() + 1)
    expected = np.nan_to_num(exposure * rate[sex[len(tables) :]])
    # A place or a year that the deaths never name must be small as a whole.
    size = expected
    for keys in places, ["year"]:
        whole = sum_by(number_by(possible, keys), expected)
        size = np.where(are_among(possible, tables, keys), size, np.maximum(size, whole))
    few, peopled = size < _HARDLY_NONE, exposure > 0
    return take(possible, np.flatnonzero(few & peopled)), possible[~few & peopled]


def _places(tables: pd.DataFrame) -> list[str]:
    return [key for key in tables if key not in ("sex", "year", "period")]


def _outside(large: pd.DataFrame, tables: pd.DataFrame) -> str:
    """Name the areas that never have deaths. They may well be outside the study."""
    places = _places(tables)
    outside = large.loc[~are_among(large, tables, places), places]
    names = outside.drop(columns=[key for key in outside if outside[key].isin(tables[key]).all()])
    return listing(names.astype(str).agg(" ".join, axis=1).unique(), 3) if names.size else ""


def _unreported(large: pd.DataFrame, tables: pd.DataFrame) -> pd.DataFrame:
    """Keep the tables that an area lacks in a year that other areas have."""
    # Each country keeps its own register.
    register = ["population"] if any(map(country, map(str, large["population"].unique()))) else []
    named = are_among(large, tables, _places(tables))
    return large[named & are_among(large, tables, [*register, "sex", "year"])]


def _possible_tables(tables: pd.DataFrame, places: pd.DataFrame, deaths: float) -> pd.DataFrame:
    """Combine the deaths' sexes and years with those of the people's `places` that they cover."""
    stated = tables[~without_people(tables)]
    for key in places:
        spelt = {fold(name): name for name in stated[key].unique()}
        places = places.assign(**{key: [spelt.get(fold(name), name) for name in places[key]]})
        ours = places[key].isin(stated[key])
        # Deaths that name most of the districts, or are too few to, cover the others too.
        named = places.loc[ours, key].nunique()
        covered = ours.mean() > 0.5 or (named >= _SCATTERED and deaths < _SCATTERED * named)
        covered &= not _of_the_same_people(places[key])
        # Each country keeps its own register. Two letters may as well be a state's code.
        countries = [name for name in map(str, spelt.values()) if name[2:] and country(name)]
        covered &= 2 * len(countries) <= len(spelt)
        places = places[(ours | covered) & ~is_total(places[key])]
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
        places = places.merge(levels, how="cross")
    return places[tables.columns]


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
    tally = tally.with_columns(age=wide_age, end=wide_end)
    first = tally.runs()
    unbroken = age == np.roll(end, 1)
    unbroken[first] = age[first] == wide_age[first]
    whole = np.logical_and.reduceat(unbroken, first)
    whole &= np.maximum.reduceat(end, first) == wide_end[first]
    tally = tally.summed()
    partial = ~whole & (tally["age"] >= 0) & ~np.isnan(tally["deaths"])
    return tally.with_columns(absent=tally["absent"] | partial)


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

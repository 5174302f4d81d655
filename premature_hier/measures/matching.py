"""Deaths by cause beside life tables: which are whose, and what each gives the other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.measures.causes import OTHER, Causes
from premature_hier.measures.cells import TRACE, Weights
from premature_hier.measures.counting import count_cells
from premature_hier.measures.counts import Choice, Counts
from premature_hier.measures.intervals import ratio
from premature_hier.measures.nesting import SLACK
from premature_hier.measures.pools import WHOLE, link_causes
from premature_hier.measures.standards import USUAL_OPEN_AGE
from premature_hier.measures.survival import Survival
from premature_hier.names import count, listing
from premature_hier.sexes import APART
from premature_hier.skew_normal import Array
from premature_hier.tables import (
    FAR_TOO_FEW,
    IF_ZEROS,
    IMMATERIAL,
    KEYS,
    NO_ROWS,
    OF_CAUSE,
    TOO_FEW_KNOWN,
    AgeGrid,
    areas_as_populations,
    deaths_of,
    distinct,
    in_one,
    is_from_records,
    key_columns,
    name_of,
    named_as_deaths,
    no_deaths_for,
    number_by,
    read_deaths,
    read_life_tables,
    span_name,
    stratifiers,
)

_BLOCK, _FEW = 5, 20  # years of age, and deaths


def table_of_each(people: pd.DataFrame, tables: pd.DataFrame) -> np.ndarray:
    """Return the position of the life table of each row of labels, or -1.

    A label that only one side states is taken to hold for the other too.
    """
    tables, strata = named_as_deaths(tables, people), people.columns.intersection(tables.columns)
    unstated = [key for key in strata if people[key].isna().all() or tables[key].isna().all()]
    blank = dict.fromkeys([*unstated, "period"])  # a period goes by its middle year
    whose = tables[strata].assign(**blank)
    if (twice := whose.duplicated().to_numpy()).any():
        raise InputError(
            f"The deaths fit several life tables, such as {name_of(tables, twice.argmax())}. "
            "Choose with populations=, sex= and year=, or give the deaths labels=."
        )
    matched = deaths_of(people.assign(**blank), whose)
    table = np.array([parts[0] if len(parts) == 1 else -1 for parts in matched])
    if (table < 0).all():
        raise no_deaths_for(tables, people)
    return table


def with_table_rates(counts: Counts, life_tables: Any) -> Counts:
    """Give the deaths the person-years that any life tables imply: all causes' deaths over m.

    A cause's rate is then its share of the deaths at each age times the table's rate. Ages
    without deaths get a `TRACE` of the table's own deaths and people, which gives them its rate and
    adds to no count. Strata without a table are left out, with a warning.
    """
    if life_tables is None:
        return counts
    if counts.has_exposure:
        raise InputError("The deaths have their population at risk, so leave out life_tables=.")
    survival = Survival(read_life_tables(life_tables))
    counts = replace(counts, recorded_tables=is_from_records(survival.tables))
    counts, table = _with_whole_tables(counts, survival.labels)

    rows = counts.rows[counts.rows["age"].notna() & (table[counts.rows["stratum"]] >= 0)]
    span, ages = distinct(rows, ["stratum", "age", "end"])
    _refuse_unequal_ages(counts, ages)
    links = link_causes(replace(counts, keys=(), groups=None), counts.series)[0]
    in_whole = rows["series"].isin(links["series"][links["group"] == WHOLE])
    deaths = np.bincount(span, rows["deaths"].where(in_whole).fillna(0))
    dying, lived = survival.within(table[ages["stratum"]], ages)

    # Few deaths say little of the people at a single age, so five ages then share theirs.
    five = number_by(ages.assign(age=ages["age"] // _BLOCK), ["stratum", "age"])
    few = np.bincount(five, deaths < _FEW)[five] > 0
    block = pd.factorize(np.where(few, -1 - five, ages.index))[0]
    in_block, in_table = (np.bincount(block, x)[block] for x in (deaths, dying))
    exposure = np.where(in_block == 0, TRACE, ratio(in_block, in_table)) * lived
    # Unknown deaths of any cause leave the shares of all unknown.
    unknown = rows["upper"].fillna(np.inf).where(rows["deaths"].isna() & in_whole, 0)
    exposure[np.bincount(span, unknown) > IMMATERIAL * deaths] = np.nan

    ages = ages.assign(block=block, in_block=in_block, dying=dying, exposure=exposure)
    traces = _traces(rows.assign(block=block[span]), ages)
    rows = counts.rows.assign(exposure=pd.Series(exposure[span], rows.index))
    rows = pd.concat([rows, traces[rows.columns]]).sort_values(["series", "age"], ignore_index=True)
    return replace(counts, rows=rows, implied_exposure=True)


def _with_whole_tables(counts: Counts, tables: pd.DataFrame) -> tuple[Counts, np.ndarray]:
    """Keep the strata that have life tables, and refuse deaths that are only some of a table's."""
    strata = counts.strata
    # Both sexes' rate implies the right person-years for males and females together.
    together = counts.add_sexes and not set(APART) <= set(tables["sex"])
    people = strata.assign(sex="both") if together else strata
    table = table_of_each(people, tables)
    matched = people.assign(age=table)[table >= 0].drop_duplicates()
    if (sharing := matched["age"].duplicated()).any():
        raise InputError(
            f"The deaths of {name_of(strata, int(sharing.idxmax()))} share their life table with "
            "others, and would get the same rate. Give a life table for each group, or the "
            "population at risk with exposures=."
        )
    if counts.catalogue.lacks_causes():
        raise InputError(
            "A life table's rates are shared among all the causes, and the deaths are only from "
            f"{listing(counts.catalogue.names, 4)}. Add the deaths from all causes together."
        )
    # Deaths of unknown sex, say, are among the people of the other strata.
    kept = (table >= 0) | stratifiers.without_people(strata)
    if lost := [name_of(strata, i) for i in np.flatnonzero(~kept).tolist()]:
        names = listing(lost, 3)
        warn(f"Left out {count(len(lost), 'table')} of deaths with no life table: {names}.")
    return counts.only(kept), table[kept]


def _refuse_unequal_ages(counts: Counts, ages: pd.DataFrame) -> None:
    ages = ages.sort_values(["stratum", "age", "end"])
    if len(strata := ages["stratum"][ages["age"] < ages.groupby("stratum")["end"].shift()]):
        raise InputError(
            f"The causes of {name_of(counts.strata, strata.iloc[0])} differ in their age groups, "
            "so a life table's rates cannot be shared among them. Give exposures=."
        )


def _traces(rows: pd.DataFrame, ages: pd.DataFrame) -> pd.DataFrame:
    """Give the ages without deaths the causes of the nearest block with some, or the older."""
    ages = ages.assign(key=-ages.groupby("block")["age"].transform("min")).sort_values("key")
    lenders = ages.loc[ages["in_block"] > 0, ["key", "stratum", "block", "in_block"]]
    empty = ages[ages["in_block"] == 0].drop(columns=["block", "in_block"])
    empty = pd.merge_asof(empty, lenders, on="key", by="stratum", direction="nearest")
    rows = rows.drop(columns=["age", "end", "exposure"])
    lent = rows[rows["deaths"] > 0].merge(empty.dropna(subset="block"))
    # A lone cause needs no deaths to have them all.
    alone = rows.drop_duplicates("series").drop_duplicates("stratum", keep=False)
    alone = alone.drop(columns="block").merge(empty[empty["block"].isna()])
    traces = pd.concat([lent, alone])
    deaths = TRACE * traces["dying"].fillna(0) * (traces["deaths"] / traces["in_block"]).fillna(1)
    return traces.assign(
        deaths=deaths, absent=False, **traces.filter(["lower", "upper", "recorded"]) * 0
    )


class LifeTable(NamedTuple):
    """A table's labels, and its survivors at the exact `ages` that begin its groups."""

    labels: dict[Any, Any]
    ages: Array
    survivors: Array


@dataclass(frozen=True, eq=False)
class DeathsByCause:
    """One table's `deaths` by age group (rows; the last is open) and cause (columns)."""

    ages: Array
    deaths: Array
    exposure: Array  # NaN where it is unknown
    ill_defined_share: float
    modelled: bool  # the deaths are estimates with bounds, and no counts
    omissions: str
    fault: bool  # the shares cannot be trusted
    records: bool  # they are from death records

    @property
    def nearest(self) -> np.ndarray:
        """For each age group, the nearest that has deaths; the older on a tie."""
        some = np.flatnonzero(self.deaths.sum(axis=1) > 0)[::-1]
        return some[np.abs(np.arange(len(self.ages))[:, None] - some).argmin(axis=1)]

    @property
    def shares(self) -> Array:
        """Each cause's share of the deaths in each age group."""
        deaths = self.deaths[self.nearest]
        return deaths / deaths.sum(axis=1, keepdims=True)

    def merged(self, ages: Array) -> Self:
        """Keep only the groups' bounds that are among `ages`."""
        kept = np.flatnonzero(np.isin(self.ages, ages))
        deaths, exposure = (np.add.reduceat(x, kept) for x in (self.deaths, self.exposure))
        return replace(self, ages=self.ages[kept], deaths=deaths, exposure=exposure)


def deaths_by_cause(
    source: Any, causes: Causes, tables: Sequence[LifeTable], from_age: float, *, every: bool
) -> tuple[list[str], list[DeathsByCause | None]]:
    """Return disjoint causes that hold all deaths, and each table's deaths from `from_age` on.

    A table with no usable deaths by cause gets None, unless `every` table must have some.
    """
    labels = pd.DataFrame([table.labels for table in tables])
    frame = _of_members(read_deaths(source), labels["population"])
    labels = named_as_deaths(labels, frame)
    counts = _with_causes(frame, labels)
    keys = [key for key in counts.strata if key in (*KEYS, *labels)]
    whose, people = distinct(counts.strata, keys)
    places = deaths_of(labels, people)
    lacking = np.array([not parts for parts in places])
    if lacking.any() if every else lacking.all():
        raise _no_deaths(labels[lacking], frame)
    counts = counts.only(np.isin(whose, [place for parts in places for place in parts]))
    names, deaths = _tabulated(counts, causes, people, from_age)
    matched = [
        _added([deaths[place] for place in parts], table) if parts else None
        for parts, table in zip(places, tables, strict=True)
    ]
    faults = {i: x.omissions for i, x in enumerate(matched) if x and x.fault and not every}
    if faults:
        message = (
            f"The deaths of {name_of(labels, min(faults))} cannot be used: {faults[min(faults)]}."
        )
        matched = [None if i in faults else x for i, x in enumerate(matched)]
        if not any(matched):
            raise InputError(message)
        warn(message)
    if (last := min(x.ages[-1] for x in matched if x)) < USUAL_OPEN_AGE:
        warn(
            f"The deaths by cause end in the open group {last:g}+, so the causes are taken to be "
            f"the same at every age above that. Use deaths that go on to {USUAL_OPEN_AGE}+."
        )
    return names, matched


def _of_members(deaths: pd.DataFrame, members: pd.Series) -> pd.DataFrame:
    """Make populations of the deaths' districts or groups, if those are the tables' populations."""
    for key in deaths[key_columns(deaths)].columns.difference([*KEYS, *OF_CAUSE]):
        names = areas_as_populations(deaths[["population", key]])["population"]
        if members.isin(names).any() and not members.isin(deaths["population"]).any():
            return deaths.assign(population=names).drop(columns=key)
    return deaths


def _with_causes(frame: pd.DataFrame, labels: pd.DataFrame) -> Counts:
    """Return the tables' populations' deaths, without the strata that have only a total."""
    chosen = frame[frame["population"].isin(labels["population"])]
    if chosen.empty:
        raise _no_deaths(labels, frame)
    counts = Counts.of(chosen, Choice())
    rows, totals = counts.rows, counts.catalogue.totals
    if len(counts.causes) in (1, len(totals)):
        raise InputError(
            f"The deaths have only the cause {counts.catalogue.names[0]!r}. Give the deaths from "
            "every cause, by cause. columns= can say which column holds it."
        )
    by_cause = (rows["deaths"] > 0) & rows["age"].notna() & ~rows["cause"].isin(totals)
    return counts.only(counts.strata_with(by_cause))


def _no_deaths(labels: pd.DataFrame, frame: pd.DataFrame) -> InputError:
    """If the reader left these deaths out, say why it did."""
    for table, message in frame.attrs.get("left_out", ()):
        if any(deaths_of(labels, pd.DataFrame([table]))):
            return InputError(message)
    return no_deaths_for(labels, frame[key_columns(frame)])


def _tabulated(
    counts: Counts, causes: Causes, people: pd.DataFrame, from_age: float
) -> tuple[list[str], dict[Any, DeathsByCause]]:
    """Return the causes, and the deaths of each row of `people` that the counts have."""
    groups = counts.catalogue.groups(causes)
    if pairs := counts.catalogue.sharing(groups or {}):
        raise InputError(
            f"These groups share causes, so their parts would not add up: {listing(pairs, 4)}. "
            "Put each cause in one group."
        )
    _check_ages(counts, from_age)
    counts = replace(counts, keys=[*people, "cause"], groups=groups, other=True)
    cells = count_cells(counts, from_age, math.inf, rates=False, wholes=True)
    labels, whole = cells.labels, cells.state["is_whole"].to_numpy()
    names = list(dict.fromkeys([*(groups or ()), *labels["cause"][~whole]]))
    names.sort(key=lambda name: name == OTHER)
    place = number_by(pd.concat([people, labels]), people)[len(people) :]
    cause = pd.Index(names).get_indexer(labels["cause"].where(~whole))
    bands = cells.bands().assign(exposure=lambda x: x["exposure"].where(cells.ages["at_risk"]))
    rows = cells.rows.join(bands, on="span").assign(cause=cause[cells.rows["cell"]])
    # Ages above the last that any cause has take its causes, as those of an open group do.
    above = (rows["absent"] & (rows["age"] >= USUAL_OPEN_AGE)).to_numpy()
    unknown = cells.total(Weights(scale=np.where(above, 0, 1))).withheld
    rows = rows[~above | rows["deaths"].notna()]

    tabulated = {}
    for number, table in rows.groupby(place[rows["cell"]]):
        ages = np.union1d(from_age, table["age"])
        deaths = np.zeros((len(ages), len(names) + 1))  # the whole comes last
        np.add.at(
            deaths, (ages.searchsorted(table["age"]), table["cause"]), table["deaths"].fillna(0)
        )
        by_cause = deaths[:, :-1].clip(min=0)  # a total's rounding can leave the rest below zero
        total = np.flatnonzero(whole & (place == number))[0]
        if by_cause.sum() > (1 + SLACK) * deaths[:, -1].sum():
            raise InputError(
                f"The causes of {name_of(people, place[total])} add up to more than all its "
                "deaths, so some contain others. Choose among them with causes=."
            )
        # The causes mostly repeat what is said of the whole.
        told = [total] if labels["omissions"][total] else place == number
        notes = [*labels["omissions"][told]]
        # A cause without rows may be there under another name or code.
        absent = [x for i, x in enumerate(names) if x != OTHER and i not in cause[place == number]]
        if absent and not counts.all_causes_given.all():
            notes.append(f"{NO_ROWS} for {listing(absent, 4)}")
        tabulated[number] = DeathsByCause(
            ages=ages,
            deaths=by_cause,
            exposure=table.groupby("age")["exposure"].max().reindex(ages).to_numpy(),
            ill_defined_share=float(cells.beside["ill_defined_share"][total]),
            modelled=bool(table["lower"].notna().any()),
            omissions=in_one([*notes, TOO_FEW_KNOWN if unknown[total] else ""]),
            fault=bool(unknown[total] or cells.state["fault"][told].any()),
            records="recorded" in counts.rows,
        )
    return names, tabulated


def _check_ages(counts: Counts, from_age: float) -> None:
    """Refuse a group that straddles the first age, and ages at which no cause has a row."""
    rows = counts.rows[(counts.rows["end"] > from_age) & ~counts.rows["absent"]]
    if len(across := rows[rows["age"] < from_age]):
        row = across.iloc[0]
        raise InputError(
            f"The deaths of {name_of(counts.strata, row['stratum'])} have the age group "
            f"{span_name(row['age'], row['end'])}, which cannot be divided at {from_age:g}. Start "
            "at an age that begins a group in both the life tables and the deaths."
        )
    grid = AgeGrid([from_age, math.inf], rows["age"], rows["end"])
    covered = grid.covered(rows, rows["stratum"], len(counts.strata))
    if len(holes := np.argwhere(~covered & (grid.edges < USUAL_OPEN_AGE))):
        stratum, first = holes[0]
        end = min(grid.edges[first:][covered[stratum, first:]], default=math.inf)
        raise InputError(
            f"The deaths of {name_of(counts.strata, stratum)} have no rows at ages "
            f"{span_name(grid.edges[first], end)}, so their causes are unknown. {IF_ZEROS}"
        )


def _added(parts: list[DeathsByCause], table: LifeTable) -> DeathsByCause:
    """Add up a table's sexes or years, and see whether they are too few to be of every cause."""
    ages = reduce(np.intersect1d, (part.ages for part in parts))
    parts = [part.merged(ages) for part in parts]
    totals = [part.deaths.sum() for part in parts]
    if not sum(totals):
        raise InputError(f"The deaths by cause have no deaths from age {ages[0]:g} on.")
    deaths = np.sum([part.deaths for part in parts], axis=0)
    exposure = np.sum([part.exposure for part in parts], axis=0)
    alive = np.interp(ages, table.ages, table.survivors, right=np.nan)
    expected = exposure[:-1] * np.log(ratio(alive[:-1], alive[1:])) / np.diff(ages)
    known = np.isfinite(expected)
    share = ratio(deaths[:-1][known].sum(), expected[known].sum())
    notes = [part.omissions for part in parts]
    if too_few := bool(share < FAR_TOO_FEW):
        notes.append(f"{TOO_FEW_KNOWN} ({share:.0%} of those that the life table implies)")
    return DeathsByCause(
        ages=ages,
        deaths=deaths,
        exposure=exposure,
        ill_defined_share=float(np.average([x.ill_defined_share for x in parts], weights=totals)),
        modelled=any(part.modelled for part in parts),
        omissions=in_one(notes),
        fault=too_few or any(part.fault for part in parts),
        records=parts[0].records,
    )

"""The causes' shares of the deaths at each age, for the people of a life table."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError, warn
from premature_hier.measures.age_pattern import USUAL_OPEN_AGE
from premature_hier.measures.counts.cause_groups import OTHER, Causes
from premature_hier.measures.counts.cause_nesting import SLACK
from premature_hier.measures.counts.cells_from_deaths import count_cells
from premature_hier.measures.counts.chosen_deaths import Counts, chosen_deaths
from premature_hier.measures.survival import ratio
from premature_hier.measures.tables_or_deaths import all_deaths
from premature_hier.names import listing
from premature_hier.skew_normal import Array
from premature_hier.tables import (
    ABSENT,
    IF_ZEROS,
    NO_ROWS,
    TOO_FEW_KNOWN,
    deaths_of,
    has_fault,
    in_one,
    key_columns,
    mentions,
    name_of,
    named_as_deaths,
    no_deaths_for,
    span_name,
)
from premature_hier.tables import KEYS as OF_PEOPLE

_FAR_TOO_FEW = 0.7  # of the deaths that a life table expects among the exposed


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
    frame = all_deaths(source)
    labels = named_as_deaths(pd.DataFrame([table.labels for table in tables]), frame)
    counts = _with_causes(frame, labels)
    keys = [key for key in counts.strata if key in (*OF_PEOPLE, *labels)]
    found = deaths_of(labels, people := counts.strata[keys].drop_duplicates())
    lacking = np.array([not own for own in found])
    if lacking.any() if every else lacking.all():
        raise _refusal(labels[lacking], frame)
    used = people.iloc[sorted({place for own in found for place in own})]
    counts = counts.only(_places(counts.strata, used) >= 0)
    names, each = _tabulated(counts, causes, used, from_age)
    by_place = dict(zip(used.index, each, strict=True))
    sums = (_added([by_place[people.index[place]] for place in own]) for own in found)
    matched = [own and _checked(own, table) for own, table in zip(sums, tables, strict=True)]
    faults = {
        i: own.omissions for i, own in enumerate(matched) if own and has_fault([own.omissions])[0]
    }
    if faults and not every:
        first = min(faults)
        message = f"The deaths of {name_of(labels, first)} cannot be used: {faults[first]}."
        matched = [None if i in faults else own for i, own in enumerate(matched)]
        if not any(matched):
            raise InputError(message)
        warn(message)
    if (last := min(own.ages[-1] for own in matched if own)) < USUAL_OPEN_AGE:
        warn(
            f"The deaths by cause end in the open group {last:g}+, so the causes are taken to be "
            f"the same at every age above that. Use deaths that go on to {USUAL_OPEN_AGE}+."
        )
    return names, matched


def _with_causes(frame: pd.DataFrame, labels: pd.DataFrame) -> Counts:
    """Return the tables' populations' deaths, without the strata that have only a total."""
    own = frame[frame["population"].isin(labels["population"])]
    if own.empty:
        raise _refusal(labels, frame)
    counts = chosen_deaths(own)
    totals = counts.catalogue.totals
    if len(counts.causes) == 1 or len(totals) == len(counts.causes):
        raise InputError(
            f"The deaths have only the cause {counts.catalogue.names[0]!r}. Give the deaths from "
            f"every cause, by cause. {advice.named('columns')} can say which column holds it."
        )
    rows = counts.rows[(counts.rows["deaths"] > 0) & counts.rows["age"].notna()]
    return counts.only(counts.strata.index.isin(rows["stratum"][~rows["cause"].isin(totals)]))


def _refusal(labels: pd.DataFrame, frame: pd.DataFrame) -> InputError:
    """If the reader left these deaths out, say why it did."""
    for table, message in frame.attrs.get("left_out", ()):
        if any(deaths_of(labels, pd.DataFrame([table]))):
            return InputError(message)
    return no_deaths_for(labels, frame[key_columns(frame)])


def _places(rows: pd.DataFrame, among: pd.DataFrame) -> np.ndarray:
    known, wanted = (pd.MultiIndex.from_frame(x[among.columns].astype(str)) for x in (among, rows))
    return known.get_indexer(wanted)


def _tabulated(
    counts: Counts, causes: Causes, people: pd.DataFrame, from_age: float
) -> tuple[list[str], list[DeathsByCause]]:
    """Return the causes, and the deaths of each row of `people`."""
    groups = counts.catalogue.groups(causes)
    if pairs := counts.catalogue.sharing(groups or {}):
        raise InputError(
            f"These groups share causes, so their parts would not add up: {listing(pairs, 4)}. "
            "Put each cause in one group."
        )
    _check_ages(counts, from_age)
    by = [*people, "cause"]
    cells = count_cells(
        counts, by, groups, from_age, math.inf, rates=False, wholes=True, other=True
    )
    labels, bands = cells.labels, cells.bands(lambda edges: edges)
    place, whole = _places(labels, people), labels["is_whole"].to_numpy()
    names = list(dict.fromkeys([*(groups or ()), *labels["cause"][~whole]]))
    names.sort(key=lambda name: name == OTHER)
    cause = pd.Index(names).get_indexer(labels["cause"].where(~whole))
    cell = cells.rows["cell"].to_numpy()
    rows = cells.rows.assign(age=bands["age"], exposure=bands["exposure"], cause=cause[cell])
    # Ages above the last that any cause has take its causes, as those of an open group do.
    above = mentions(rows["omissions"], ABSENT) & (rows["age"] >= USUAL_OPEN_AGE)
    unknown = cells.total(np.where(above, 0, 1)).withheld
    rows, cell = rows[~above | rows["deaths"].notna()], cell[~above | rows["deaths"].notna()]
    each = []
    for number, own in rows.groupby(place[cell]):
        ages = np.union1d(from_age, own["age"])
        at, deaths = ages.searchsorted(own["age"]), np.zeros((len(ages), len(names) + 1))
        np.add.at(deaths, (at, own["cause"]), own["deaths"].fillna(0))  # the whole comes last
        if deaths[:, :-1].clip(min=0).sum() > (1 + SLACK) * deaths[:, -1].sum():
            raise InputError(
                f"The causes of {name_of(people, cast(int, number))} add up to more than all its "
                f"deaths, so some contain others. Choose among them with {advice.named('causes')}."
            )
        exposure = own.groupby("age")["exposure"].max().reindex(ages).to_numpy()
        absent = [] if counts.all_causes_given.all() else _absent(names, own["cause"])
        of_whole = np.flatnonzero(whole & (place == number))[0]
        # The causes mostly repeat what is said of the whole.
        said = labels["omissions"].iloc[of_whole] or in_one(labels["omissions"][place == number])
        each.append(
            DeathsByCause(
                ages,
                deaths[:, :-1].clip(min=0),  # a total's rounding can leave the rest below zero
                exposure,
                float(cells.beside["ill_defined_share"].iloc[of_whole]) if cells.beside else np.nan,
                bool(own["lower"].notna().any()),
                in_one([said, *absent, TOO_FEW_KNOWN if unknown[of_whole] else ""]),
            )
        )
    return names, each


def _absent(names: list[str], present: Iterable[int]) -> list[str]:
    """A cause without rows may be there under another name or code."""
    lacking = [names[i] for i in sorted(set(range(len(names))) - set(present)) if names[i] != OTHER]
    return [f"{NO_ROWS} for {listing(lacking, 4)}"] if lacking else []


def _check_ages(counts: Counts, from_age: float) -> None:
    """Refuse a group that straddles the first age, and ages at which no cause has a row."""
    rows = counts.rows[
        (counts.rows["end"] > from_age) & ~mentions(counts.rows["omissions"], ABSENT)
    ]
    for row in rows[rows["age"] < from_age][:1].to_dict("records"):
        raise InputError(
            f"The deaths of {name_of(counts.strata, row['stratum'])} have the age group "
            f"{span_name(row['age'], row['end'])}, which cannot be divided at {from_age:g}. Start "
            "at an age that begins a group in both the life tables and the deaths."
        )
    spans = rows[["stratum", "age", "end"]].drop_duplicates()
    strata = counts.strata.index
    ends = (pd.DataFrame({"stratum": strata, "age": x, "end": x}) for x in (from_age, math.inf))
    spans = pd.concat([*ends, spans], ignore_index=True).sort_values(["stratum", "age", "end"])
    spans["reached"] = spans.groupby("stratum")["end"].cummax().groupby(spans["stratum"]).shift()
    holes = spans[(spans["reached"] < spans["age"]) & (spans["reached"] < USUAL_OPEN_AGE)]
    for row in holes[:1].to_dict("records"):
        raise InputError(
            f"The deaths of {name_of(counts.strata, row['stratum'])} have no rows at ages "
            f"{span_name(row['reached'], row['age'])}, so their causes are unknown. {IF_ZEROS}"
        )


def _added(parts: list[DeathsByCause]) -> DeathsByCause | None:
    """Add up sexes or years, in the age groups that they share."""
    if not parts:
        return None
    ages = reduce(np.intersect1d, (part.ages for part in parts))
    parts = [part.merged(ages) for part in parts]
    totals = [part.deaths.sum() for part in parts]
    if not sum(totals):
        raise InputError(f"The deaths by cause have no deaths from age {ages[0]:g} on.")
    return DeathsByCause(
        ages,
        np.sum([part.deaths for part in parts], axis=0),
        np.sum([part.exposure for part in parts], axis=0),
        float(np.average([part.ill_defined_share for part in parts], weights=totals)),
        any(part.modelled for part in parts),
        in_one(part.omissions for part in parts),
    )


def _checked(own: DeathsByCause, table: LifeTable) -> DeathsByCause:
    """Where the people are known, note deaths that are too few to be of every cause."""
    alive = np.interp(own.ages, table.ages, table.survivors, right=np.nan)
    rates = np.log(ratio(alive[:-1], alive[1:])) / np.diff(own.ages)
    expected = own.exposure[:-1] * rates
    known = np.isfinite(expected)
    share = ratio(own.deaths[:-1][known].sum(), expected[known].sum())
    if not share < _FAR_TOO_FEW:
        return own
    said = f"{TOO_FEW_KNOWN} ({share:.0%} of those that the life table implies)"
    return replace(own, omissions=in_one([own.omissions, said]))

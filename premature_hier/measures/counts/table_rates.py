"""Life tables beside deaths by cause: which is whose, and their rates in place of exposures."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError, warn
from premature_hier.measures.counts.chosen_deaths import Counts
from premature_hier.measures.counts.pooled_causes import WHOLE, link_causes
from premature_hier.measures.result_cells import TRACE
from premature_hier.measures.survival import Survival, ratio
from premature_hier.names import count, listing
from premature_hier.sexes import APART
from premature_hier.tables import (
    IMMATERIAL,
    AgeGrid,
    describe,
    name_of,
    number_by,
    of_two_countries,
    read_life_tables,
    stratifiers,
)

_BLOCK, _FEW = 5, 20  # years of age, and deaths


def standing_in(life_tables: Any) -> pd.DataFrame | None:
    """Read the argument `life_tables`, if it was given."""
    return None if life_tables is None else read_life_tables(life_tables)


def with_table_rates(counts: Counts, tables: pd.DataFrame | None) -> Counts:
    """Give the deaths the person-years that tidy life tables imply: all causes' deaths over m.

    A cause's rate is then its share of the deaths at each age times the table's rate. Ages
    without deaths get a `TRACE` of the table's own deaths and people, which gives them its rate and
    adds to no count. Strata without a table are left out, with a warning.
    """
    if tables is None:
        return counts
    if counts.has_exposure:
        raise InputError(
            f"The deaths have their population at risk, so leave out {advice.named('life_tables')}."
        )
    survival, strata = Survival(tables), counts.strata
    # Both sexes' rate implies the right person-years for males and females together.
    together = counts.add_sexes and not set(APART) <= set(survival.labels["sex"])
    wanted = strata.assign(sex="both") if together else strata
    table = matching_tables(wanted, list(strata), survival.labels)
    _check_whole(counts, wanted, table)
    # Deaths of unknown sex, say, are among the people of the other strata.
    kept = (table >= 0) | stratifiers.without_people(strata)
    if not kept.all():
        names = listing((name_of(strata, i) for i in np.flatnonzero(~kept).tolist()), 3)
        warn(
            f"Left out {count(int((~kept).sum()), 'table')} of deaths with no life table: {names}."
        )
    counts, table = counts.only(kept), table[kept]

    rows = counts.rows[counts.rows["age"].notna() & (table[counts.rows["stratum"]] >= 0)]
    series = rows[["series", "stratum", "cause"]].drop_duplicates("series")
    links = link_causes(counts, series, [], None)[0]
    in_whole = rows["series"].isin(links.loc[links["group"] == WHOLE, "series"])
    ages = rows.groupby(["stratum", "age", "end"])
    groups = ages.size().reset_index()
    _refuse_unequal_ages(counts, groups)
    deaths = np.bincount(ages.ngroup(), rows["deaths"].fillna(0) * in_whole)
    dying, lived = _in_tables(survival, table[groups["stratum"]], groups)
    # Few deaths say little of the people at a single age, so five ages then share theirs.
    block = number_by(groups.assign(age=groups["age"] // _BLOCK), ["stratum", "age"])
    few = np.bincount(block, deaths < _FEW)[block] > 0
    block = number_by(pd.DataFrame({"of": np.where(few, -1 - block, groups.index)}), ["of"])
    scale = ratio(np.bincount(block, deaths), np.bincount(block, dying))[block]
    empty = np.bincount(block, deaths)[block] == 0
    group = ages.ngroup().to_numpy()
    exposure = pd.Series((np.where(empty, TRACE, scale) * lived)[group], rows.index)
    # Unknown deaths of any cause leave the shares of all unknown.
    unknown = (rows["deaths"].isna() & in_whole) * rows["upper"].fillna(np.inf)
    exposure = exposure.mask((np.bincount(group, unknown.fillna(0)) > IMMATERIAL * deaths)[group])
    shares = _nearest_shares(rows.assign(block=block[group], in_whole=in_whole))
    traces = (TRACE * np.nan_to_num(empty * dying)[group] * shares).reindex(counts.rows.index)
    rows = counts.rows.assign(exposure=exposure, deaths=counts.rows["deaths"] + traces.fillna(0))
    return replace(counts, rows=rows, implied_exposure=True)


def _nearest_shares(rows: pd.DataFrame) -> pd.Series:
    """Return each row's cause's share of the nearest block of ages with deaths, or the older."""
    rows = rows.assign(whole=rows["deaths"] * rows["in_whole"])
    blocks = rows.groupby("block").agg({"stratum": "first", "age": "min", "whole": "sum"})
    blocks = blocks.assign(age=-blocks["age"]).sort_values("age").reset_index()
    nearest = (
        pd.merge_asof(
            blocks[["stratum", "age"]],
            blocks[blocks["whole"] > 0],
            on="age",
            by="stratum",
            direction="nearest",
        )
        .set_axis(blocks["block"])
        .loc[rows["block"]]
    )
    own = rows.groupby(["series", "block"])["deaths"].sum()
    own = own.reindex(pd.MultiIndex.from_arrays([rows["series"], nearest["block"].fillna(-1)]))
    shares = pd.Series(own.to_numpy() / nearest["whole"].to_numpy(), rows.index)
    alone = rows.groupby("stratum")["series"].transform("nunique") == 1
    return shares.mask(alone, 1).fillna(0)


def matching_tables(cells: pd.DataFrame, strata: list[str], tables: pd.DataFrame) -> np.ndarray:
    """Return the position of each cell's life table, or -1."""
    keys = [k for k in strata if k in tables and cells[k].notna().any() and tables[k].notna().any()]
    if "year" in keys and "period" in keys:
        keys.remove("period")
    # The two sources of a single population need not agree on its name.
    if cells["population"].nunique() == tables["population"].nunique() == 1 and len(keys) > 1:
        named = {cells["population"].iloc[0], tables["population"].iloc[0]}
        if len(named) > 1 and of_two_countries(*map(str, named)):
            raise InputError(
                f"The deaths and the tables are of two countries: {listing(sorted(named))}."
            )
        if len(named) > 1:
            warn(f"Taking {' and '.join(sorted(named))} for the same population.")
            keys.remove("population")
    twice = tables[tables.duplicated(keys)]
    if len(twice):
        raise InputError(
            f"The deaths fit several life tables, such as {describe(twice.iloc[0].to_dict())}. "
            "Choose with populations, sex and year, or label the deaths with read_deaths."
        )
    known = pd.MultiIndex.from_frame(tables[keys].astype(str))
    table = known.get_indexer(pd.MultiIndex.from_frame(cells[keys].astype(str)))
    if (table < 0).all():
        offered, needed = (
            listing((describe(row) for row in side[keys].drop_duplicates().to_dict("records")), 3)
            for side in (cells, tables)
        )
        raise InputError(
            f"No life table matches the deaths. The deaths are of {offered}, and the tables of "
            f"{needed}. Give both the same labels."
        )
    return table


def _check_whole(counts: Counts, strata: pd.DataFrame, table: np.ndarray) -> None:
    """Refuse deaths that are only some of a life table's, since they would get its whole rate."""
    matched = strata.assign(table=table)[table >= 0].drop_duplicates()
    for stratum in matched.index[matched["table"].duplicated()][:1]:
        raise InputError(
            f"The deaths of {name_of(counts.strata, stratum)} share their life table with others, "
            "and would get the same rate. Give a life table for each group, or the population at "
            f"risk with {advice.named('exposures')}."
        )
    catalogue = counts.catalogue
    if catalogue.lacks_causes():
        raise InputError(
            "A life table's rates are shared among all the causes, and the deaths are only from "
            f"{listing(catalogue.names, 4)}. Add the deaths from all causes together."
        )


def _refuse_unequal_ages(counts: Counts, groups: pd.DataFrame) -> None:
    overlapping = groups["age"] < groups.groupby("stratum")["end"].shift()
    for stratum in groups.loc[overlapping, "stratum"][:1]:
        raise InputError(
            f"The causes of {name_of(counts.strata, stratum)} differ in their age groups, so a "
            f"life table's rates cannot be shared among them. Give {advice.named('exposures')}."
        )


def _in_tables(survival: Survival, table: np.ndarray, groups: pd.DataFrame) -> list[np.ndarray]:
    """Return the tables' deaths and person-years at these ages, or in the open group above."""
    open_age = survival.age[survival.last][table]
    age = np.minimum(groups["age"], open_age)
    end = groups["end"].where(groups["end"] <= open_age, np.inf)
    grid = AgeGrid(age, end)
    alive, years = np.stack([survival.at(edge) for edge in grid.edges], axis=-1)
    start, stop = (table, grid.place(age)), (table, grid.place(end))
    return [alive[start] - alive[stop], years[start] - years[stop]]

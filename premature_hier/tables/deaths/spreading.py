"""Deaths of unstated age, sex or area, and a total's excess, spread in proportion to the rest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.tables.deaths.age_grid import AgeGrid
from premature_hier.tables.deaths.faults import summed
from premature_hier.tables.deaths.stratifiers import divides_deaths_only, is_total, is_unknown
from premature_hier.tables.deaths.tally import COUNTS, Tally, differ, distinct, number_by, starts
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import IMMATERIAL, SPREAD
from premature_hier.tables.stack import Flags, Floats, Rows

_MOST_OF_TOTAL = 0.8  # parts with so much of a total's deaths are taken for all its parts


def with_ages_spread(tally: Tally, ledger: Ledger) -> Tally:
    """Spread each series' deaths of unstated age like its others, or else like its table's.

    They stay as they are if their number is unknown, or is most of the table's deaths.
    """
    aside, series, deaths = np.isnan(tally["age"]), tally["series"], np.nan_to_num(tally["deaths"])
    if not (aside & (deaths > 0)).any():
        return tally
    table = tally.tables()[0]
    extra, stated = tally.per_series(deaths * aside), tally.per_series(deaths * ~aside)
    few = (np.bincount(table, extra) <= np.bincount(table, stated))[table]
    cells = pd.DataFrame({"table": table[series], "age": tally["age"], "end": tally["end"]})
    cell = number_by(cells, cells)
    like_table = np.bincount(cell, deaths)[cell] * ~aside * ~np.isnan(tally["deaths"])
    weight = np.where(stated[series] > 0, deaths * ~aside, like_table)
    whole = tally.per_series(weight)
    spread = few & (extra > 0) & (whole > 0)
    added = weight * np.divide(extra, whole, out=np.zeros_like(extra), where=spread)[series]
    tally = _with_more(tally, added, "age", ledger)
    return tally.where(~(aside & spread[series]))


def with_totals_spread(tally: Tally, key: str, ledger: Ledger) -> Tally:
    """Give the parts what their total over `key` has beyond them, cause by cause and age by age."""
    total = is_total(tally.labels[key])[tally["series"]]
    if total.all() or not total.any():
        return tally
    peers = number_by(tally.labels, tally.labels.columns.drop(key))
    cells = pd.DataFrame({"of": peers[tally["series"]], "age": tally["age"], "end": tally["end"]})
    cell, deaths, people = number_by(cells, cells), tally["deaths"], tally["exposure"]

    def added_up(values: np.ndarray, rows: Flags) -> np.ndarray:
        return np.bincount(cell, np.where(rows, values, 0))[cell]

    whole, parts = added_up(deaths, total), added_up(deaths, ~total)
    stated = ~is_total(tally.labels[key]) & ~is_unknown(tally.labels, key)
    part = stated[tally["series"]]
    # Where a part has no row, or the parts lack some of the people, the excess is not theirs.
    levels = np.bincount(peers, stated)[cells["of"]]
    every = (added_up(part, part) == levels) & (levels > 1)
    # A source may adjust each sex on its own, so only what is left over all causes is an excess.
    table = number_by(tally.labels, tally.labels.columns.difference([key, *tally.cause_keys()]))
    table = table[tally["series"]]
    of_parts, of_total = (
        np.bincount(table, np.nan_to_num(deaths) * x)[table] for x in (~total, total)
    )
    if key != "sex":
        peopled, everyone = added_up(people, part), added_up(people, total)
        same = np.abs(peopled - everyone) <= IMMATERIAL * everyone
        unsaid = np.isnan(everyone) & (peopled > 0) & (of_parts >= _MOST_OF_TOTAL * of_total)
        every &= same | unsaid
    short = part & every & (whole > parts) & differ(of_total, of_parts) & (of_total <= 2 * of_parts)
    weight = np.where(added_up(deaths, part) > 0, deaths, tally.per_series(deaths)[tally["series"]])
    added = np.nan_to_num(np.where(short, (whole - parts) * weight / added_up(weight, part), 0))
    net = np.clip((of_total - of_parts) / np.bincount(table, added)[table], 0, 1)
    return _with_more(tally, np.nan_to_num(added * net), key, ledger)


def _with_more(tally: Tally, added: Floats, key: str, ledger: Ledger) -> Tally:
    if not added.any():
        return tally
    ledger.note(f"the deaths of unstated {key}, {added.sum():,.7g} in all, {SPREAD} in proportion.")
    more = {name: tally[name] + added for name in COUNTS if name in tally.rows}
    given = (tally.per_series(added) > 0)[tally["series"]]
    return tally.with_columns(**more).marked(given, _spread_note(key))


def _spread_note(key: str) -> str:
    return f"deaths of unstated {'area' if key == 'population' else key} {SPREAD}"


def with_labels_spread(tally: Tally, ledger: Ledger) -> Tally:
    """Spread the deaths of unknown area or group, and then of unknown sex, that have no people."""
    keys = [key for key in tally.labels if key not in ("year", "period", "cause", "icd")]
    keys = [key for key in keys if is_unknown(tally.labels, key).any()]
    of_cause = tally.cause_keys() if keys else []
    for key in sorted(keys, key=lambda key: key == "sex"):
        if key not in of_cause and not divides_deaths_only(key):
            tally = _label_spread(tally, key, of_cause, ledger)
    return tally


def _label_spread(tally: Tally, key: str, of_cause: list[str], ledger: Ledger) -> Tally:
    labels, deaths = tally.labels, tally.per_series(tally["deaths"])
    unknown = is_unknown(labels, key)
    stated = ~unknown & ~is_total(labels[key]) & labels[key].notna().to_numpy()
    when = number_by(labels, labels.columns.intersection(["year", "period"]))
    few = np.bincount(when, deaths * unknown) <= np.bincount(when, deaths * stated)
    if (tally["exposure"][unknown[tally["series"]]] > 0).any():
        return tally  # they are a group of their own
    # A district's code, or its region, goes with it.
    others = [x for x in labels if x not in (key, *of_cause)]
    along = [
        x
        for x in others
        if x not in ("sex", "year", "period") and key != "sex"
        if labels[stated].groupby(key)[x].nunique().max() == 1 < labels.loc[stated, x].nunique()
    ]
    rows = tally.rows.reset_index(drop=True)
    rows = rows.join(labels.apply(lambda column: column.factorize()[0]).add_prefix("of "), "series")
    rows = rows.assign(place=number_by(labels, [key, *along])[tally["series"]], row=rows.index)
    waiting = rows[(unknown & few[when])[tally["series"]] & (rows["deaths"] >= 0)]
    takers = rows[stated[tally["series"]] & (rows["deaths"] > 0)]
    gone, moves = [*waiting.index[waiting["deaths"] == 0]], []
    waiting = waiting[waiting["deaths"] > 0]
    for near in (others, [x for x in others if x not in along]):
        people, ages = [f"of {x}" for x in near], ["age", "end"]
        any_sex = [x for x in people if x != "of sex"]
        for alike in (
            [*people, *ages, *(f"of {x}" for x in of_cause)],
            [*people, *ages],
            people,
            any_sex,
        ):
            shares = takers.merge(waiting[alike].drop_duplicates()).groupby(
                [*alike, "place"], dropna=False
            )
            shares = shares.agg(share=("deaths", "sum"), taker=("series", "first")).reset_index()
            moves.append(waiting[["row", *alike]].merge(shares)[["row", "taker", "share"]])
            waiting = waiting[~waiting["row"].isin(moves[-1]["row"])]
    moved = pd.concat(moves, ignore_index=True)
    kept = ~rows.index.isin([*gone, *moved["row"]])
    if moved.empty:
        return tally.where(kept)
    share = (moved["share"] / moved.groupby("row")["share"].transform("sum")).to_numpy()
    given = tally.rows.take(moved["row"].to_numpy())
    given = given.assign(**given.filter(COUNTS).mul(share, axis=0))
    names = labels.take(given["series"].to_numpy()).reset_index(drop=True)
    names = names.assign(
        **{x: labels[x].array.take(moved["taker"].to_numpy()) for x in (key, *along)}
    )
    series, every = distinct(pd.concat([labels, names], ignore_index=True), labels.columns)
    total = given["deaths"].sum()
    ledger.note(f"the deaths of unstated {key}, {total:,.7g} in all, {SPREAD} in proportion.")
    given = given.assign(series=series[len(labels) :])
    merged = _added_rows(Tally(every, tally.rows[kept]), given, of_cause)
    merged = merged.marked(np.isin(merged["series"], given["series"]), _spread_note(key))
    return merged.without_empty_series()


def _added_rows(tally: Tally, given: pd.DataFrame, of_cause: list[str]) -> Tally:
    """Add rows to their series. One whose ages fit none of its table's is of unstated age."""
    table: Rows = number_by(tally.labels, tally.labels.columns.drop(of_cause))
    groups = tally.rows[tally["age"] >= 0]
    grid = AgeGrid(groups["age"], groups["end"], given["age"], given["end"])
    owners = groups, table[groups["series"]], table.max() + 1
    inside, bounding = grid.inside(*owners), grid.bounding(*owners).cumsum(axis=1)
    owner = table[given["series"]]
    first, last = (grid.place(given[side].fillna(grid.edges[0])) for side in ("age", "end"))
    fits = ~inside[owner, first] & ~inside[owner, last]
    fits &= bounding[owner, last - 1] == bounding[owner, first]
    given = given.assign(age=given["age"].where(fits), end=given["end"].where(fits))
    if "exposure" in groups:
        people = groups["exposure"].groupby([owners[1], groups["age"], groups["end"]]).first()
        cells = pd.MultiIndex.from_arrays([owner, given["age"], given["end"]])
        given = given.assign(exposure=people.reindex(cells).to_numpy())
    tally = replace(tally, rows=pd.concat([tally.rows, given])).in_order()
    runs = starts(tally["series"], np.nan_to_num(tally["age"], nan=np.inf))
    return replace(tally, rows=summed(tally, runs))

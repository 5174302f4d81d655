"""Totals over sex, cause and other labels, and deaths whose age or label is unstated.

No death counts twice and none is lost: a total goes where its parts are there, and what only it
holds is spread over them in proportion.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.sexes import APART
from premature_hier.tables.categories import mapped
from premature_hier.tables.deaths.stratifiers import (
    divides_deaths_only,
    is_total,
    is_unknown,
    may_be_subtotal,
)
from premature_hier.tables.deaths.tally import BY_CHANCE, AgeGrid, Tally, differ
from premature_hier.tables.frames import (
    COUNTS,
    Flags,
    Floats,
    LeftOut,
    Rows,
    distinct,
    name_of,
    number_by,
    sum_by,
    take,
    years_of,
)
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import CONTRADICTED, IMMATERIAL, SPREAD

_MOST_UNSTATED = 0.5  # of the stated deaths; more may be their total, or have lost a heading
_MOST_OF_TOTAL = 0.8  # parts with so much of a total's deaths are taken for all its parts


def without_totals(tally: Tally, spared: Collection[str], ledger: Ledger) -> Tally:
    """Check each total, and drop it if its parts make it up and its column is not `spared`."""
    of_cause = tally.cause_keys()
    if "period" in tally.labels and tally.labels["period"].nunique(dropna=False) > 1:
        tally = _without_total(tally, "period", [*of_cause, "year"], False, ledger)
        if "period" not in spared:
            tally = _without(tally, _span_single_years(tally.labels), "the longer periods", ledger)
    if "period" in tally.labels and (alone := is_total(tally.labels["period"])).any():
        tally = replace(
            tally, labels=tally.labels.assign(period=tally.labels["period"].mask(alone))
        )
    keys = tally.labels.columns.drop(["year", "period", *of_cause], errors="ignore")
    # A total over causes goes first if it can, since spreading would part it from its causes.
    for key in ["cause", *keys] if _causes_add_up(tally, of_cause) else [*keys, "cause"]:
        if key not in spared and tally.labels[key].nunique(dropna=False) > 2:
            tally = _without_subtotals(tally, key, ledger)
        tally = _without_total(tally, key, of_cause, key in spared, ledger)
    return tally


def _causes_add_up(tally: Tally, of_cause: list[str]) -> bool:
    if not (total := is_total(tally.labels["cause"])).any():
        return False
    table = number_by(tally.labels, tally.labels.columns.drop(of_cause))
    deaths = tally.per_series(tally["deaths"])
    return not differ(sum_by(table, deaths * total), sum_by(table, deaths * ~total)).any()


def _without(tally: Tally, series: Flags, what: str, ledger: Ledger, spread: float = 0) -> Tally:
    """Drop these series, and list their deaths but for those that were `spread` over others."""
    if not series.any():
        return tally
    rows = series[tally["series"]]
    ledger.leave_out(what, "the parts are there", deaths=np.nansum(tally["deaths"][rows]) - spread)
    return tally.where(~rows)


def _span_single_years(labels: pd.DataFrame) -> Flags:
    """Flag the periods whose every year is there on its own."""
    periods = years_of(labels)
    if max(map(len, periods)) < 2:
        return np.zeros(len(labels), dtype=bool)
    peers = number_by(labels, labels.columns.drop(["year", "period"]))
    rows = list(zip(peers.tolist(), periods, strict=True))
    single = {(peer, years[0]) for peer, years in rows if len(years) == 1}
    return np.array([len(ys) > 1 and all((peer, y) in single for y in ys) for peer, ys in rows])


def _without_total(tally: Tally, key: str, within: list[str], spare: bool, ledger: Ledger) -> Tally:
    """Drop the total over `key` where its parts add up to it, or are known to be all its parts.

    Elsewhere it is kept, and the measures use it in their place: they may overlap, or be only some.
    """
    tally = _with_blank_total_named(tally, key, within)
    labels, total = tally.labels, is_total(tally.labels[key])
    if total.all() or not total.any():
        return tally
    read = np.nansum(tally["deaths"])
    if key == "sex" and ledger.unit == "deaths":
        tally = with_totals_spread(tally, key, ledger)
    # All causes of a population go or stay together, lest one be left with only some of them.
    peers = number_by(labels, labels.columns.difference([key, *within]))
    deaths = tally.per_series(tally["deaths"])
    whole, parts = sum_by(peers, deaths * total), sum_by(peers, deaths * ~total)
    beside = (sum_by(peers, total) > 0) & (sum_by(peers, ~total) > 0)
    unequal = beside & differ(whole, parts)
    dropped = beside & (~unequal | (key == "period"))
    if key in ("sex", "period"):
        wrong = parts > whole * (1 + IMMATERIAL)
        if key == "sex":
            male, female = (sum_by(peers, labels[key].isin([sex]).to_numpy()) for sex in APART)
            stated = sum_by(peers, deaths * (~total & labels[key].notna().to_numpy()))
            unequal &= differ(whole, stated)
            dropped |= beside & (male > 0) & (female > 0)
            wrong |= dropped & (whole > parts * (1 + IMMATERIAL))
        wrong &= unequal & (sum_by(peers, tally.per_series(np.isnan(tally["deaths"]))) == 0)
        if wrong.any():
            first = int(wrong.argmax())
            ledger.warn(
                f"the total over {key} contradicts its parts, whose values are withheld. In "
                f"{name_of(labels, first, without=(key, *within))} it has {whole[first]:,.7g} "
                f"{ledger.unit} and they have {parts[first]:,.7g}."
            )
        tally = tally.marked(np.flatnonzero(wrong), CONTRADICTED)
    if spare:
        return tally
    if (unequal & ~dropped).any():
        ledger.note(f"kept the total over {key}, which is not the sum of the others.")
    spread = np.nansum(tally["deaths"]) - read
    return _without(tally, total & dropped, f"the total over {key}", ledger, spread)


def _with_blank_total_named(tally: Tally, key: str, within: list[str]) -> Tally:
    """Take a blank label for the total if it has the deaths of the others, wherever it stands."""
    labels, blank = tally.labels, tally.labels[key].isna().to_numpy()
    if blank.all() or not blank.any():
        return tally
    peers = number_by(labels, labels.columns.difference([key, *within]))
    deaths, name = tally.per_series(tally["deaths"]), "both" if key == "sex" else "Total"
    unequal = differ(sum_by(peers, deaths * blank), sum_by(peers, deaths * ~blank))
    if unequal[blank].any() or deaths[blank].sum() < BY_CHANCE:
        return tally
    named = mapped(labels[key], lambda label: name if label is None else label)
    return replace(tally, labels=labels.assign(**{key: named}))


def _without_subtotals(tally: Tally, key: str, ledger: Ledger) -> Tally:
    """Drop the labels that are worded as sums, and have the deaths of those just above or below."""
    level, names = tally.labels[key].factorize(use_na_sentinel=False)
    levels = pd.Series(list(names), name=key)
    if not (worded := may_be_subtotal(levels)).any():
        return tally
    deaths = np.bincount(level, tally.per_series(tally["deaths"]))
    plain, adds_up = np.flatnonzero(~worded & ~is_total(levels)), np.zeros_like(worded)
    for place in np.flatnonzero(worded):
        sides = plain[plain < place][::-1], plain[plain > place]
        adds_up[place] = any(not differ(deaths[place], deaths[x].cumsum()[1:]).all() for x in sides)
    # The measures find the parts of a cause, or ask for them.
    if key != "cause" and (unequal := worded & ~adds_up).any():
        tally = tally.marked(np.flatnonzero(unequal[level]), CONTRADICTED)
        ledger.warn(
            f"the {key} {listing(map(repr, levels[unequal]), 3)} is worded as a total, but the "
            "rows beside it do not add up to it. It is withheld, and so is any sum that has it."
        )
    what = f"the subtotals {listing(map(repr, levels[adds_up]), 4)}"
    return _without(tally, adds_up[level], what, ledger)


def sum_of_others(labels: pd.DataFrame, deaths: np.ndarray, keys: list[str]) -> Flags:
    """Flag the label, in the columns `keys`, that everywhere has the deaths of all the others."""
    peers, level = number_by(labels, labels.columns.drop(keys)), number_by(labels, keys)
    unequal = ~np.isclose(deaths, sum_by(peers, deaths) - deaths, rtol=1e-6)
    equal = (np.bincount(level, unequal) == 0) & (np.bincount(level, deaths) >= BY_CHANCE)
    return equal[level] & (equal.sum() == 1)


def with_ages_spread(tally: Tally, ledger: Ledger) -> Tally:
    """Spread each series' deaths of unstated age like its others, or else like its table's.

    They stay as they are if their number is unknown, or is most of the table's deaths.
    """
    aside, series, deaths = np.isnan(tally["age"]), tally["series"], np.nan_to_num(tally["deaths"])
    if not (aside & (deaths > 0)).any():
        return tally
    table = tally.tables()[0]
    extra, stated = tally.per_series(deaths * aside), tally.per_series(deaths * ~aside)
    weight = np.where(stated[series] > 0, deaths, sum_by(_cells(tally, table), deaths))
    weight[aside | np.isnan(tally["deaths"])] = 0
    whole = tally.per_series(weight)
    spread = (sum_by(table, extra) <= sum_by(table, stated)) & (extra > 0) & (whole > 0)
    added = weight * np.where(spread, extra / whole, 0)[series]
    return _with_more(tally, added, "age", ledger).where(~(aside & spread[series]))


def with_totals_spread(tally: Tally, key: str, ledger: Ledger) -> Tally:
    """Give the parts what their total over `key` has beyond them, cause by cause and age by age."""
    labels, series, deaths = tally.labels, tally["series"], tally["deaths"]
    if (is_whole := is_total(labels[key])).all() or not is_whole.any():
        return tally
    is_part = ~is_whole & ~is_unknown(labels, key)
    total, part = is_whole[series], is_part[series]
    peers = number_by(labels, labels.columns.drop(key))
    cell = _cells(tally, peers)

    def added_up(values: np.ndarray, rows: Flags) -> np.ndarray:
        return sum_by(cell, np.where(rows, values, 0))

    whole, parts = added_up(deaths, total), added_up(deaths, ~total)
    # Where a part has no row, or the parts lack some of the people, the excess is not theirs.
    levels = sum_by(peers, is_part)[series]
    every = (added_up(part, part) == levels) & (levels > 1)
    # A source may adjust each sex on its own, so only what is left over all causes is an excess.
    table = number_by(labels, labels.columns.difference([key, *tally.cause_keys()]))[series]
    of_parts, of_total = (sum_by(table, np.nan_to_num(deaths) * rows) for rows in (~total, total))
    if key != "sex":
        peopled, everyone = added_up(tally["exposure"], part), added_up(tally["exposure"], total)
        unsaid = np.isnan(everyone) & (peopled > 0) & (of_parts >= _MOST_OF_TOTAL * of_total)
        every &= unsaid | (np.abs(peopled - everyone) <= IMMATERIAL * everyone)
    short = part & every & (whole > parts) & differ(of_total, of_parts) & (of_total <= 2 * of_parts)
    weight = np.where(added_up(deaths, part) > 0, deaths, tally.per_series(deaths)[series])
    added = np.nan_to_num(np.where(short, (whole - parts) * weight / added_up(weight, part), 0))
    net = np.clip((of_total - of_parts) / sum_by(table, added), 0, 1)
    return _with_more(tally, np.nan_to_num(added * net), key, ledger)


def _cells(tally: Tally, group: Rows) -> Rows:
    """Number the rows by their ages and the `group` of their series."""
    cells = tally.rows[["age", "end"]].assign(group=group[tally["series"]])
    return number_by(cells, cells.columns)


def _with_more(tally: Tally, added: Floats, key: str, ledger: Ledger) -> Tally:
    if not added.any():
        return tally
    tally = tally.with_columns(**{n: tally[n] + added for n in COUNTS if n in tally.rows})
    return _noted_as_spread(tally, tally["series"][added > 0], added.sum(), key, ledger)


def _noted_as_spread(tally: Tally, series: Rows, deaths: float, key: str, ledger: Ledger) -> Tally:
    ledger.note(f"the deaths of unstated {key}, {deaths:,.7g} in all, {SPREAD} in proportion.")
    return tally.marked(series, f"deaths of unstated {key.replace('population', 'area')} {SPREAD}")


def with_labels_spread(tally: Tally, lost: LeftOut, ledger: Ledger) -> Tally:
    """Spread the deaths of unknown area or group, and then of unknown sex, that have no people."""
    of_cause = tally.cause_keys()
    keys = tally.labels.columns.drop(["year", "period", "sex", *of_cause], errors="ignore")
    for key in [*keys, "sex"]:
        unknown = is_unknown(tally.labels, key)
        if not unknown.any() or divides_deaths_only(key):
            continue
        if not (tally["exposure"][unknown[tally["series"]]] > 0).any():  # a group of their own
            tally = _label_spread(tally, key, unknown, of_cause, lost, ledger)
    return tally


def _are_few(tally: Tally, key: str, unknown: Flags, stated: Flags, lost: LeftOut) -> Flags:
    """Flag the `unknown` series that are few enough to spread. The others withhold their peers.

    The share of a table that was left out is not known, and so must be immaterial.
    """
    labels, sizes = tally.labels, tally.per_series(tally["deaths"])
    scope = labels.filter(["year", "population"] if key == "sex" else ["year"])
    peers = number_by(labels, [*scope, *labels.filter(["period"])])
    near = [scope[x].isin([table.get(x) for table, _ in lost]) | scope[x].isna() for x in scope]
    most = np.where(np.all(near, axis=0) & bool(lost), IMMATERIAL, _MOST_UNSTATED)
    return unknown & (sum_by(peers, sizes * unknown) <= most * sum_by(peers, sizes * stated))


def _label_spread(
    tally: Tally, key: str, unknown: Flags, of_cause: list[str], lost: LeftOut, ledger: Ledger
) -> Tally:
    """Share each `unknown` row among the levels of `key`, as the rows most like it are shared."""
    labels, series, deaths = tally.labels, tally["series"], tally["deaths"]
    stated = ~unknown & ~is_total(labels[key]) & labels[key].notna().to_numpy()
    moving = _are_few(tally, key, unknown, stated, lost)[series]
    others = [x for x in labels if x not in (key, *of_cause)]
    # A district's code, or its region, goes with it.
    along = [
        x
        for x in others
        if x not in ("sex", "year", "period") and key != "sex"
        if labels[stated].groupby(key, observed=True)[x].nunique().max() == 1
        if labels.loc[stated, x].nunique() > 1
    ]
    place, waiting, moves = number_by(labels, [key, *along]), moving & (deaths > 0), []
    # Beside a count that could be any number, the others' shares at that age are not known.
    blank = np.isnan(deaths) & np.isnan(tally["upper"]) & ~tally["absent"]
    takes = stated[series] & ((deaths > 0) | blank)
    for near in (others, [x for x in others if x not in along]):
        any_sex = [x for x in near if x != "sex"]
        for alike, by_age in (
            (near + of_cause, True),
            (near, True),
            (near, False),
            (any_sex, False),
        ):
            if not waiting.any():
                break
            group = number_by(labels, alike)
            row = np.flatnonzero(waiting | (takes & np.isin(group, group[series[waiting]])[series]))
            rows = tally.rows.take(row).assign(row=row, group=group[series[row]])
            cell = number_by(rows, ["group", "age", "end"] if by_age else ["group"])
            rows = rows.assign(cell=cell, place=place[series[row]])
            unsure = np.isin(cell, cell[blank[row]]) if by_age else blank[row]
            shares = rows[takes[row] & ~unsure].groupby(["cell", "place"], as_index=False)
            shares = shares.agg(share=("deaths", "sum"), taker=("series", "first"))
            moves.append(rows.loc[waiting[row], ["row", "cell"]].merge(shares))
            waiting[moves[-1]["row"]] = False
    kept = waiting | ~(moving & (deaths >= 0))
    if not any(map(len, moves)):
        return tally.where(kept)
    moved = pd.concat(moves, ignore_index=True)
    share = (moved["share"] / moved.groupby("row")["share"].transform("sum")).to_numpy()
    given = tally.rows.take(moved["row"].to_numpy())
    given = given.assign(**given.filter(COUNTS).mul(share, axis=0))
    names = take(labels, given["series"]).assign(**take(labels[[key, *along]], moved["taker"]))
    number, labels = distinct(pd.concat([labels, names], ignore_index=True), labels.columns)
    given = given.assign(series=number[-len(given) :])
    given = _fitted_to_tables(Tally(labels, tally.rows), given, of_cause)
    taking = np.isin(series, given["series"])
    takers = Tally(labels, pd.concat([tally.rows[taking], given])).in_order().summed()
    tally = Tally(labels, pd.concat([tally.rows[kept & ~taking], takers.rows])).in_order()
    return _noted_as_spread(tally, given["series"], given["deaths"].sum(), key, ledger).pruned()


def _fitted_to_tables(tally: Tally, given: pd.DataFrame, of_cause: list[str]) -> pd.DataFrame:
    """Give new rows their table's people. One whose ages fit none of its groups loses them."""
    table = number_by(tally.labels, tally.labels.columns.drop(of_cause))
    concerned = np.isin(table, table[given["series"]])[tally["series"]]
    groups = tally.rows[concerned & (tally["age"] >= 0)]
    grid = AgeGrid(groups["age"], groups["end"], given["age"], given["end"])
    owners = groups, table[groups["series"]], table.max() + 1
    inside, bounding = grid.inside(*owners), grid.bounding(*owners).cumsum(axis=1)
    owner = table[given["series"]]
    first, last = (grid.place(given[side].fillna(grid.edges[0])) for side in ("age", "end"))
    fits = ~inside[owner, first] & ~inside[owner, last]
    fits &= bounding[owner, last - 1] == bounding[owner, first]
    given = given.assign(age=given["age"].where(fits), end=given["end"].where(fits))
    if "exposure" not in groups:
        return given
    people = groups["exposure"].groupby([owners[1], groups["age"], groups["end"]]).first()
    cells = pd.MultiIndex.from_arrays([owner, given["age"], given["end"]])
    return given.assign(exposure=people.reindex(cells).to_numpy())

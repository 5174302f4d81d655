"""Checking and dropping the totals over sex, cause and other labels, so no death counts twice."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.sexes import APART
from premature_hier.tables.deaths.spreading import with_totals_spread
from premature_hier.tables.deaths.stratifiers import is_total, may_be_subtotal
from premature_hier.tables.deaths.tally import (
    BY_CHANCE,
    Tally,
    differ,
    name_of,
    number_by,
    years_of,
)
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import CONTRADICTED, IMMATERIAL
from premature_hier.tables.stack import Flags


def without_totals(tally: Tally, ledger: Ledger, *, spared: Collection[str] = ()) -> Tally:
    """Drop each total that its parts make up, save those of the `spared` columns."""
    of_cause = tally.cause_keys()
    if "period" in tally.labels:
        if (total := is_total(tally.labels["period"])).any():
            tally = _without_total(tally, "period", total, [*of_cause, "year"], ledger)
            alone = tally.labels["period"].mask(is_total(tally.labels["period"]))
            tally = replace(tally, labels=tally.labels.assign(period=alone))
        spans = _span_single_years(tally.labels)
        tally = _without(tally, spans, "the periods of several years", ledger)
    keys = tally.labels.columns.drop(["year", "period", *of_cause, *spared], errors="ignore")
    # A total over causes goes first if it can, since spreading would part it from its causes.
    for key in ["cause", *keys] if _causes_add_up(tally, of_cause) else [*keys, "cause"]:
        own = of_cause if key == "cause" else [key]
        if tally.labels[key].nunique(dropna=False) > 2:
            tally = _without_subtotals(tally, key, ledger)
        total = is_total(tally.labels[key])
        if total.any() and not total.all():
            if key == "sex" and ledger.unit == "deaths":
                tally = with_totals_spread(tally, key, ledger)
            tally = _without_total(tally, key, total, of_cause, ledger)
        elif key != "population" and tally.labels[key].nunique(dropna=False) > 2:
            _warn_of_hidden_total(tally, key, own, ledger)
    return tally


def _causes_add_up(tally: Tally, of_cause: list[str]) -> bool:
    table = number_by(tally.labels, tally.labels.columns.drop(of_cause))
    total, deaths = is_total(tally.labels["cause"]), tally.per_series(tally["deaths"])
    whole, parts = (np.bincount(table, deaths * x).astype(float) for x in (total, ~total))
    return not differ(whole, parts).any()


def _without(tally: Tally, series: Flags, what: str, ledger: Ledger) -> Tally:
    if not series.any():
        return tally
    rows = series[tally["series"]]
    ledger.leave_out(what, "the parts are there", deaths=np.nansum(tally["deaths"][rows]))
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


def _without_total(
    tally: Tally, key: str, total: Flags, within: list[str], ledger: Ledger
) -> Tally:
    labels, deaths = tally.labels, tally.per_series(tally["deaths"])
    # All causes of a population go or stay together, lest one be left with only some of them.
    peers = number_by(labels, labels.columns.difference([key, *within]))

    def among_peers(values: np.ndarray) -> np.ndarray:
        return np.bincount(peers, values)[peers]

    whole, parts = among_peers(deaths * total), among_peers(deaths * ~total)
    beside = (among_peers(total) > 0) & (among_peers(~total) > 0)
    unequal = beside & differ(whole, parts)
    dropped = beside & (~unequal | (key == "period"))
    if key == "sex":
        male, female = (among_peers(labels[key].isin([s]).to_numpy()) for s in APART)
        unequal &= differ(whole, among_peers(deaths * ~total * labels[key].notna().to_numpy()))
        dropped |= beside & (male > 0) & (female > 0)

    known = among_peers(tally.per_series(np.isnan(tally["deaths"]))) == 0
    wrong = unequal & known & (parts > whole * (1 + IMMATERIAL)) & (key != "cause")
    wrong |= unequal & known & dropped & (whole > parts * (1 + IMMATERIAL))
    if (wrong & total).any():
        first = int((wrong & total).argmax())
        ledger.warn(
            f"the {key} {labels[key].iloc[first]!r} is a total that the others do not add up to. "
            f"In {name_of(labels, first, without=(key, *within))} it has {whole[first]:,.7g} "
            f"{ledger.unit} and they have {parts[first]:,.7g}."
        )
    if (unequal & ~dropped).any():
        ledger.note(f"kept the total over {key}, which is not the sum of the others.")
    if key == "sex":
        tally = tally.marked(wrong[tally["series"]], CONTRADICTED)
    return _without(tally, total & dropped, f"the total over {key}", ledger)


def _without_subtotals(tally: Tally, key: str, ledger: Ledger) -> Tally:
    """Drop the labels that are worded as sums, and have the deaths of those just above or below."""
    level, names = tally.labels[key].factorize(use_na_sentinel=False)
    levels = pd.Series(names, name=key)
    worded = may_be_subtotal(levels) & ~is_total(levels)
    if not worded.any():
        return tally
    deaths = np.bincount(level, tally.per_series(tally["deaths"]))
    plain, adds_up = np.flatnonzero(~worded & ~is_total(levels)), np.zeros_like(worded)
    for one in np.flatnonzero(worded):
        sides = plain[plain < one][::-1], plain[plain > one]
        adds_up[one] = any(not differ(deaths[one], deaths[x].cumsum()[1:]).all() for x in sides)
    if (worded & ~adds_up).any():
        ledger.warn(
            f"the {key} {listing(map(repr, levels[worded & ~adds_up]), 3)} is worded as a total, "
            "but the rows beside it do not add up to it. It was kept as one of them, so sums count "
            "twice whatever it contains."
        )
    what = f"the subtotals {listing(map(repr, levels[adds_up]), 4)}"
    return _without(tally, adds_up[level], what, ledger)


def sum_of_others(labels: pd.DataFrame, deaths: np.ndarray, own: list[str]) -> Flags:
    """Flag the label, in the columns `own`, that everywhere has the deaths of all the others."""
    peers, level = number_by(labels, labels.columns.drop(own)), number_by(labels, own)
    unequal = ~np.isclose(deaths, np.bincount(peers, deaths)[peers] - deaths, rtol=1e-6)
    equal = (np.bincount(level, unequal) == 0) & (np.bincount(level, deaths) >= BY_CHANCE)
    return equal[level] & (equal.sum() == 1)


def _warn_of_hidden_total(tally: Tally, key: str, own: list[str], ledger: Ledger) -> None:
    hidden = sum_of_others(tally.labels, tally.per_series(tally["deaths"]), own)
    for name in tally.labels[key][hidden][:1]:
        ledger.warn(
            f"the {key} {'that is blank' if pd.isna(name) else repr(name)} has as many "
            f"{ledger.unit} as the others together. If it is their total, rename it Total, or your "
            "own sums will count it twice."
        )

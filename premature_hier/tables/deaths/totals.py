"""Dropping the totals over sex, cause and other labels, so that no death counts twice."""

import re

import numpy as np
import pandas as pd

from premature_hier.names import fold
from premature_hier.tables.deaths.series import (
    ALL_CAUSES,
    cause_columns,
    differ,
    number_by,
    series_name,
    years_of,
)
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.select import key_columns
from premature_hier.tables.stack import Flags

_TOTAL = re.compile(
    r"(grand )?totale?|overall|all( (?!other)\w+)?|insgesamt|ensemble|tod[ao]s|tutti"
)


def without_totals(frame: pd.DataFrame, report: Ledger) -> pd.DataFrame:
    """Drop each total that its parts make up. The frame is indexed by series."""
    keys = key_columns(frame)
    number = frame.index.to_numpy()
    first = np.flatnonzero(np.diff(number, prepend=-1))
    deaths = frame["deaths"].to_numpy()
    series = frame.iloc[first][keys].assign(
        deaths=np.add.reduceat(np.nan_to_num(deaths), first),
        upper=np.add.reduceat(deaths, first),  # missing if any count is
    )
    of_cause = cause_columns(series)
    if "period" in series:
        series = series[~_spans_single_years(series, report)]
    for key in [*(key for key in keys if key not in ("year", "period", *of_cause)), "cause"]:
        total = _is_total(series[key], key)
        if total.any() and not total.all():
            series = series[~_redundant(series, key, total, of_cause, report)]
        elif key not in ("population", "sex") and not total.any():
            _warn_of_hidden_total(series, key, of_cause if key == "cause" else [key], report)
    return frame if len(series) == len(first) else frame[np.isin(number, series.index)]


def _spans_single_years(series: pd.DataFrame, report: Ledger) -> Flags:
    """Flag the periods whose every year is there on its own."""
    periods = [years_of(period) for period in series["period"]]
    if all(len(years) < 2 for years in periods):
        return np.zeros(len(series), dtype=bool)
    peers = number_by(series, [key for key in key_columns(series) if key not in ("year", "period")])
    rows = list(zip(peers.tolist(), periods, strict=True))
    single = {(peer, years[0]) for peer, years in rows if len(years) == 1}
    spans = np.array([len(ys) > 1 and all((peer, y) in single for y in ys) for peer, ys in rows])
    if spans.any():
        report.note("periods were dropped where each of their years is there.")
    return spans


def _is_total(labels: pd.Series, key: str) -> Flags:
    names = {"sex": ["both"], "cause": [ALL_CAUSES]}.get(key)
    if names is None:
        names = [name for name in labels.dropna().unique() if _TOTAL.fullmatch(fold(name))]
    return labels.isin(names).to_numpy()


def _warn_of_hidden_total(series: pd.DataFrame, key: str, own: list[str], report: Ledger) -> None:
    """Name a label that has exactly the deaths of all the others, wherever it occurs."""
    if series[key].nunique() < 3:
        return
    peers = number_by(series, [k for k in key_columns(series) if k not in own])
    deaths = series["deaths"].to_numpy()
    rest = np.bincount(peers, deaths)[peers] - deaths
    rows = pd.DataFrame({"equal": np.isclose(deaths, rest, rtol=1e-6), "deaths": deaths})
    labels = rows.groupby(series[key].to_numpy()).agg({"equal": "all", "deaths": "sum"})
    # Small counts are often equal by chance.
    for label in labels.index[labels["equal"] & (labels["deaths"] >= 100)]:
        report.warn(
            f"the {key} {label!r} has as many {report.unit} as the others together. If it is their "
            "total, rename it Total, or sums will count it twice."
        )


def _redundant(
    series: pd.DataFrame, key: str, total: Flags, of_cause: list[str], report: Ledger
) -> Flags:
    # All causes of a population go or stay together, lest one be left with only some of them.
    peers = number_by(series, [k for k in key_columns(series) if k not in (key, *of_cause)])

    def among_peers(values: np.ndarray) -> np.ndarray:
        return np.bincount(peers, values)[peers]

    deaths = series["deaths"].to_numpy()
    whole, parts = among_peers(deaths * total), among_peers(deaths * ~total)
    beside = total & (among_peers(~total) > 0)
    unequal = beside & differ(whole, parts)
    dropped = beside & ~unequal
    if key == "sex":
        male, female = (among_peers(series[key].isin([s]).to_numpy()) for s in ("male", "female"))
        dropped |= beside & (male > 0) & (female > 0)
    if dropped.any():
        report.note(f"the total over {key} was dropped, since its parts are there.")

    suppressed = among_peers(series["upper"].isna().to_numpy()) > 0
    for flagged, outcome in (
        (unequal & dropped & ~suppressed, "Only males and females were kept."),
        (unequal & ~dropped, "It was kept: use it instead of its parts, and never add it to them."),
    ):
        if flagged.any():
            row = int(flagged.argmax())
            report.warn(
                f"the {key} {series[key].iloc[row]!r} is a total that the others do not add up to. "
                f"In {series_name(series, row, without=(key, *of_cause))} it has {whole[row]:,.7g} "
                f"{report.unit} and they have {parts[row]:,.7g}. {outcome}"
            )
    return dropped

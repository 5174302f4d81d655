"""Impossible cells and repeated rows, each of which costs its table and no more."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.names import count
from premature_hier.tables.deaths.tally import (
    BY_CHANCE,
    COUNTS,
    OF_PEOPLE,
    VALUES,
    Tally,
    differ,
    distinct,
    name_of,
    span_name,
    starts,
)
from premature_hier.tables.layout.layout import layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import gathered
from premature_hier.tables.selection import LeftOut
from premature_hier.tables.stack import Flags

_MOST = 1e12  # deaths or people in one cell
_ROUNDING = 1e-5  # of a table's deaths: how far below zero an estimated count may fall


def with_faults(tally: Tally, bad: Flags, message: Callable[[int], str]) -> Tally:
    """Give the first bad row of each series its message, in the column `fault`."""
    if not bad.any():
        return tally
    faults, rows = tally["fault"].astype(object), np.flatnonzero(bad & pd.isna(tally["fault"]))
    for row in rows[np.unique(tally["series"][rows], return_index=True)[1]].tolist():
        faults[row] = message(row)
    return tally.with_columns(fault=faults)


def without_tiny_negatives(tally: Tally, ledger: Ledger) -> Tally:
    """Count as zero what rounding left just below it, as where deaths were redistributed."""
    deaths = tally["deaths"]
    if not (tiny := (deaths < 0) & (deaths > -1)).any():
        return tally
    table = tally.tables()[0][tally["series"]]
    tiny &= (
        -deaths < _ROUNDING * np.bincount(table, np.fmax(deaths, 0) * (tally["age"] >= 0))[table]
    )
    if tiny.any():
        row = int(np.where(tiny, deaths, 0).argmin())
        ledger.note(
            f"took {count(int(tiny.sum()), 'count')} just below zero for rounding, and so for 0. "
            f"The lowest is {deaths[row]:g}, in row {tally.rows.index[row]} {tally.name(row)}."
        )
    return tally.with_columns(deaths=np.where(tiny, 0.0, deaths))


def with_values_checked(tally: Tally, ledger: Ledger) -> Tally:
    """Find the numbers that cannot be."""
    age, deaths, lower, upper = (tally[name] for name in ("age", *COUNTS))

    def check(bad: Flags, problem: str, *values: np.ndarray) -> Tally:
        def message(row: int) -> str:
            at = f", age {age[row]:g}" if age[row] >= 0 else ""
            place = f"{ledger.where}, row {tally.rows.index[row]} {tally.name(row)}{at}"
            return f"{place}: {problem % tuple(column[row] for column in values)}."

        return with_faults(tally, bad, message)

    for name in tally.rows.columns.intersection(VALUES):
        shown = name if ledger.unit == "deaths" else "exposure"
        impossible = (tally[name] < 0) | (tally[name] > _MOST)
        problem = f"{shown} cannot be %g. Correct it, or leave it blank"
        tally = check(impossible, problem, tally[name])
    width = tally["end"] - age
    tally = check(width <= 0, "the age group's width is %g. Correct it", width)
    outside = (lower > deaths * (1 + 1e-9)) | (upper < deaths * (1 - 1e-9))
    problem = "%g deaths lie outside their bounds, %g to %g. If those bound something else, leave "
    return check(outside, f"{problem}them out. {layout_advice().rstrip('.')}", deaths, lower, upper)


def without_repeats(tally: Tally, records: bool, ledger: Ledger) -> Tally:
    """Add up a series' repeated ages where the rows say `add_up`. Elsewhere they are a fault."""
    series, age, end = tally["series"], tally["age"], tally["end"]
    first = starts(series, np.nan_to_num(age, nan=np.inf), np.nan_to_num(end))
    if len(first) == len(series):
        return tally
    again = np.ones(len(series), dtype=bool)
    again[first] = False

    def twice(row: int) -> str:
        return (
            f"{ledger.where}: {tally.name(row)} has age {span_name(age[row], end[row])} twice, in "
            f"rows {tally.rows.index[row - 1]} and {tally.rows.index[row]}. Remove the duplicate. "
            f"If they are of different people or causes, a column must say so. {layout_advice()}"
        )

    added = again & tally["add_up"] & np.roll(tally["add_up"], 1)
    tally = with_faults(tally, again & ~added, twice)
    sums = summed(tally, first)
    if added.any() and not records:
        _check_added(tally, first, ledger)
    if "exposure" in sums:
        sums["exposure"] = _exposures_added(tally, first)
    if "fault" in sums:
        run = np.cumsum(~again)
        sums["fault"] = pd.Series(tally["fault"]).groupby(run).first().to_numpy()
    return replace(tally, rows=sums)


def _check_added(tally: Tally, first: np.ndarray, ledger: Ledger) -> None:
    several = np.diff(first, append=len(tally.rows)) > 2
    largest, whole = (f.reduceat(tally["deaths"], first)[several] for f in (np.maximum, np.add))
    if np.nansum(largest) >= BY_CHANCE and not differ(2 * largest, whole).any():
        raise ledger.error(
            "among the rows that differ only in an ignored column, one is always the total of the "
            "others. Do not ignore that column, or delete its totals."
        )
    ledger.note("added up the rows that differ only in an ignored column or a part of the year.")


def _exposures_added(tally: Tally, first: np.ndarray) -> np.ndarray:
    least, most, whole = (f.reduceat(tally["exposure"], first) for f in (np.fmin, np.fmax, np.add))
    if np.array_equal(least, most, equal_nan=True):  # the same people, as in each month
        return most
    levels = pd.Series(np.diff(first, append=len(tally.rows)))
    table = tally.tables()[0][tally["series"][first]]
    return np.where(levels == levels.groupby(table).transform("max"), whole, np.nan)


def summed(tally: Tally, first: np.ndarray) -> pd.DataFrame:
    """Add up the runs of rows that begin at `first`. An unknown sum keeps what bounds it."""
    deaths = tally["deaths"]
    sums = {name: np.add.reduceat(tally[name], first) for name in COUNTS if name in tally.rows}
    if (unknown := np.isnan(sums["deaths"]) & (np.diff(first, append=len(deaths)) > 1)).any():
        for name, unbounded in (("lower", 0), ("upper", np.nan)):
            each = np.where(np.isnan(deaths), np.nan_to_num(tally[name], nan=unbounded), deaths)
            sums[name] = np.where(unknown, np.add.reduceat(each, first), sums.get(name, np.nan))
    if "omissions" in tally.rows:
        run = np.repeat(np.arange(len(first)), np.diff(first, append=len(tally.rows)))
        sums["omissions"] = gathered(tally.rows["omissions"], run, len(first))
    return tally.rows.take(first).assign(**sums)


def without_faulty_tables(tally: Tally, ledger: Ledger) -> tuple[Tally, LeftOut]:
    """Leave out each table with a fault, all its causes too, lest their sum pass for the whole."""
    if "fault" not in tally.rows:
        return tally, ()
    table, tables = tally.tables()
    if ledger.unit != "deaths":  # whose further strata may be added up
        table, tables = distinct(tally.labels, tally.labels.columns.intersection(OF_PEOPLE))
    table = table[tally["series"]]
    faulty = pd.notna(tally["fault"])
    messages = pd.Series(tally["fault"][faulty]).groupby(table[faulty], sort=False).first()
    if 2 * len(messages) > len(tables):  # the whole source is misread
        raise InputError(messages.iloc[0])
    deaths = np.bincount(table, np.nan_to_num(tally["deaths"]))
    lost: list[tuple[dict, str]] = []
    for number, message in zip(messages.index, messages, strict=True):
        name = name_of(tables, number)
        said = message.removeprefix(ledger.where).lstrip(",: ")
        text = f"left out the table {name}, and kept the others. {said[0].upper()}{said[1:]}"
        ledger.leave_out(f"the table {name}", said, deaths=deaths[number], warn=not lost, text=text)
        labels = tables.iloc[[number]].astype(object).to_dict("records")[0]
        lost.append(({key: None if pd.isna(x) else x for key, x in labels.items()}, message))
    if len(lost) > 1:
        names = advice.either("attrs['left_out'] names them", "The command `tables` names them")
        ledger.warn(f"{len(lost):,} of {len(tables):,} tables were left out in all. {names}.")
    tally = replace(tally, rows=tally.rows.drop(columns="fault"))
    return tally.where(~np.isin(table, messages.index)), tuple(lost)

"""Impossible cells, repeated rows and tangled ages, each of which costs its table and no more."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import count, listing
from premature_hier.tables.deaths.ages import with_finest_ages_chosen, without_totals_over_ages
from premature_hier.tables.deaths.tally import BY_CHANCE, Tally, differ
from premature_hier.tables.frames import (
    COUNTS,
    KEYS,
    VALUES,
    Flags,
    LeftOut,
    Rows,
    describe,
    distinct,
    labels_at,
    span_name,
    sum_by,
)
from premature_hier.tables.layout import LabelledRows, layout_advice
from premature_hier.tables.ledger import Ledger

_MOST = 1e12  # deaths or people in one cell
_ROUNDING = 1e-5  # of a table's deaths: how far below zero an estimated count may fall

Fault = tuple[Flags, Callable[[int], str]]  # some rows, and the message for the one at a position


def without_faults(
    tally: Tally, parts: Sequence[LabelledRows], omits_zeros: bool, ledger: Ledger
) -> tuple[Tally, LeftOut]:
    """Return the sound tables with each age once, and those that were left out.

    The rows of the tally are still those of the `parts`, and its column `fault` their bad cells.
    """
    messages: dict[int, str] = {}  # the first of each table

    def tables() -> tuple[Rows, pd.DataFrame]:
        if ledger.unit == "deaths":
            return tally.tables()
        return distinct(tally.labels, tally.labels.columns.intersection(KEYS))  # strata get summed

    def record(bad: Flags, message: Callable[[int], str]) -> None:
        if len(rows := np.flatnonzero(bad)):
            numbers, first = np.unique(tables()[0][tally["series"][rows]], return_index=True)
            for table, row in zip(numbers.tolist(), rows[first].tolist(), strict=True):
                messages.setdefault(table, message(row))

    part = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.frame) for part in parts])
    tally = _without_tiny_negatives(tally, ledger)
    for bad, message in _impossible_values(tally, lambda row: parts[part[row]].where, ledger):
        record(bad, message)
    add_up = np.array([part.layout.add_up or part.layout.records for part in parts])[part]
    if "fault" in tally.rows:
        tally = Tally(tally.labels, tally.rows.drop(columns="fault"))
    tally = tally.with_columns(add_up=add_up).in_order()
    if len(first := tally.runs()) < len(tally.rows):
        again = np.ones(len(tally.rows), dtype=bool)
        again[first] = False
        added = again & tally["add_up"] & np.roll(tally["add_up"], 1)
        record(again & ~added, lambda row: _twice(tally, row, ledger))
        if added.any() and not all(part.layout.records for part in parts):
            _check_added(tally, first, ledger)
        tally = _added_up(tally, first)
    if not ((tally["age"] >= 0).any() or messages):
        raise ledger.error("no row is for an age group. Deaths are needed by age.")
    del tally.rows["add_up"]
    tally = with_finest_ages_chosen(tally)
    record(tally["lost"], lambda row: _overlap(tally, row, ledger))
    lost: LeftOut = ()
    if messages:
        table, labels = tables()
        lost = _left_out(tally, table, labels, messages, ledger)
        # All a table's causes go, lest the sum of some pass for the whole.
        tally = tally.where(~np.isin(table, list(messages))[tally["series"]])
    return without_totals_over_ages(tally, omits_zeros, ledger), lost


def refuse_doubled_years(records: Tally, ledger: Ledger) -> None:
    """Refuse a year in which every record stands twice, as where two extracts overlap."""
    years = records.labels["year"].array.take(records["series"])
    odd = pd.Series(records["deaths"] % 2).groupby(years).agg(["sum", "size"])
    doubled = odd.index[(odd["sum"] == 0) & (odd["size"] >= BY_CHANCE)]
    if len(doubled) and odd["sum"].any():
        raise ledger.error(
            f"every record of {listing(doubled)} is there twice. Give each year's records once."
        )


def _without_tiny_negatives(tally: Tally, ledger: Ledger) -> Tally:
    """Count as zero what rounding left just below it, as where deaths were redistributed."""
    deaths = tally["deaths"]
    if not (tiny := (deaths < 0) & (deaths > -1)).any():
        return tally
    table = tally.tables()[0][tally["series"]]
    tiny &= -deaths < _ROUNDING * sum_by(table, np.fmax(deaths, 0) * (tally["age"] >= 0))
    if tiny.any():
        row = int(np.where(tiny, deaths, 0).argmin())
        ledger.note(
            f"took {count(int(tiny.sum()), 'count')} just below zero for rounding, and so for 0. "
            f"The lowest is {deaths[row]:g}, in row {tally.rows.index[row]} {tally.name(row)}."
        )
    return tally.with_columns(deaths=np.where(tiny, 0.0, deaths))


def _impossible_values(
    tally: Tally, where: Callable[[int], str], ledger: Ledger
) -> Iterator[Fault]:
    age, deaths, lower, upper = (tally[name] for name in ("age", *COUNTS))

    def fault(bad: Flags, problem: str, *values: np.ndarray) -> Fault:
        def message(row: int) -> str:
            at = f", age {age[row]:g}" if age[row] >= 0 else ""
            place = f"{where(row)}, row {tally.rows.index[row]} {tally.name(row)}{at}"
            return f"{place}: {problem % tuple(column[row] for column in values)}"

        return bad, message

    if "fault" in tally.rows:
        yield tally.rows["fault"].notna().to_numpy(), tally.rows["fault"].array.__getitem__
    for name in tally.rows.columns.intersection(VALUES):
        shown = name if ledger.unit == "deaths" else "exposure"
        problem = f"{shown} cannot be %g. Correct it, or leave it blank."
        yield fault((tally[name] < 0) | (tally[name] > _MOST), problem, tally[name])
    width = tally["end"] - age
    yield fault(width <= 0, "the age group's width is %g. Correct it.", width)
    outside = (lower > deaths * (1 + 1e-9)) | (upper < deaths * (1 - 1e-9))
    problem = (
        "%g deaths lie outside their bounds, %g to %g. If those bound something else, leave them "
        "out with columns={'HEADING': 'ignore'}."
    )
    yield fault(outside, problem, deaths, lower, upper)


def _twice(tally: Tally, row: int, ledger: Ledger) -> str:
    ages, rows = span_name(tally["age"][row], tally["end"][row]), tally.rows.index
    return (
        f"{ledger.where}: {tally.name(row)} has age {ages} twice, in rows {rows[row - 1]} and "
        f"{rows[row]}. Remove the duplicate. If they are of different people or causes, a column "
        f"must say so. {layout_advice()}"
    )


def _overlap(tally: Tally, row: int, ledger: Ledger) -> str:
    return (
        f"{ledger.where}: in {tally.name(row)}, the age group "
        f"{span_name(tally['age'][row], tally['end'][row])} partly overlaps another, so deaths "
        "would count twice or not at all. Correct the ages, or keep one set of age groups."
    )


def _check_added(tally: Tally, first: Rows, ledger: Ledger) -> None:
    several = np.diff(first, append=len(tally.rows)) > 2
    largest, whole = (f.reduceat(tally["deaths"], first)[several] for f in (np.maximum, np.add))
    if np.nansum(largest) >= BY_CHANCE and not differ(2 * largest, whole).any():
        raise ledger.error(
            "among the rows that differ only in an ignored column, one is always the total of the "
            "others. Do not ignore that column, or delete its totals."
        )
    ledger.note("added up the rows that differ only in an ignored column or a part of the year.")


def _added_up(tally: Tally, first: Rows) -> Tally:
    """Add up the repeated rows; and their people, unless those are the same, as in each month."""
    if "exposure" not in tally.rows:
        return tally.summed()
    least, most, whole = (f.reduceat(tally["exposure"], first) for f in (np.fmin, np.fmax, np.add))
    if not np.array_equal(least, most, equal_nan=True):
        levels = pd.Series(np.diff(first, append=len(tally.rows)))
        table = tally.tables()[0][tally["series"][first]]
        most = np.where(levels == levels.groupby(table).transform("max"), whole, np.nan)
    return tally.summed().with_columns(exposure=most)


def _left_out(
    tally: Tally, table: Rows, tables: pd.DataFrame, messages: dict[int, str], ledger: Ledger
) -> LeftOut:
    if 2 * len(messages) > len(tables):  # the whole source is misread
        raise InputError(messages[min(messages)])
    deaths = np.bincount(table, tally.per_series(tally["deaths"]))
    lost = tuple((labels_at(tables, number), messages[number]) for number in sorted(messages))
    account_for(lost, ledger, deaths[sorted(messages)])
    return lost


def account_for(lost: LeftOut, ledger: Ledger, deaths: np.ndarray | None = None) -> None:
    """List the tables, of deaths or life tables, that were left out, and warn of the first."""
    more = f" {count(len(lost) - 1, 'more was', 'more were')} left out too." if lost[1:] else ""
    whose = {labels["population"] for labels, _ in lost}
    for number, (labels, message) in enumerate(lost):
        name, held = f"the table ({describe(labels)})", 0 if deaths is None else deaths[number]
        text = f"Left out {name}: {message}{'' if number else more}"
        ledger.about("").leave_out(
            name, message, deaths=held, warn=number == 0, text=text, populations=whose
        )

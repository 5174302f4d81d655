"""From labelled rows to complete life tables. An unsound table costs only itself."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.names import count
from premature_hier.tables.deaths.from_rows import as_parts
from premature_hier.tables.deaths.tally import number_by
from premature_hier.tables.deaths.tidy import tidy_deaths
from premature_hier.tables.labels.ages import is_total, is_unstated
from premature_hier.tables.labels.headings import COUNTS, MEASURES
from premature_hier.tables.layout.layout import NoTableError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.arithmetic import complete
from premature_hier.tables.life.consistency import find_conflicts
from premature_hier.tables.life.merging import Piece, merge, stacked
from premature_hier.tables.life.parts import Lost, Part, part_of
from premature_hier.tables.life.plausibility import (
    close_cut_ends,
    refuse_observed_deaths,
)
from premature_hier.tables.life.sequence import in_order
from premature_hier.tables.life.units import per_one
from premature_hier.tables.old_rows import LabelledRows
from premature_hier.tables.omissions import (
    ABSENT,
    IMMATERIAL,
    SPREAD,
    UNPLACED,
    has_fault,
    joined,
    mentions,
)
from premature_hier.tables.pipeline import Reading
from premature_hier.tables.selection import describe, key_columns
from premature_hier.tables.stack import Stack, TableError


def tables_of(found: list[LabelledRows], ledger: Ledger) -> pd.DataFrame:
    """Return the tidy frame. `found` is emptied on the way, to free its memory."""
    counts = list(found) if {name for rows in found for name in rows.values} >= {*COUNTS} else []
    counts = (
        counts if all(rows.values.keys() & set(MEASURES) <= {*COUNTS} for rows in counts) else []
    )
    if counts and (spread := _spread(counts, ledger)):
        found[:] = spread
    heard = len(ledger.warnings)
    try:
        return _tables(found, ledger)
    except InputError as error:
        if not counts or isinstance(error, NoTableError):
            raise
        ledger.warnings[heard:] = []
        try:
            matched, absent = _matched(counts, ledger)
        except InputError as mismatch:
            apart = any("deaths" not in rows.values for rows in counts)
            raise (mismatch if apart else error) from None
        with suppress(InputError):
            return _tables(matched, ledger)
        if absent:
            way = advice.either(
                "pass the result of read_deaths(..., absent='zero')",
                "give the output of `premature-hier tables FILES --absent zero --csv`",
            )
            raise ledger.about(counts[0].where).error(
                f"some ages have people, and no row of deaths. If they had no deaths, {way}."
            ) from None
        raise


def _matched(counts: list[LabelledRows], ledger: Ledger) -> tuple[list[LabelledRows], bool]:
    """Match deaths and people as `read_deaths` does, and say whether some rows are absent."""
    frame = _as_deaths(counts, ledger, ())
    absent = "omissions" in frame and mentions(frame["omissions"], ABSENT).any()
    apart = any("deaths" not in rows.values for rows in counts)
    return _as_rows(frame, counts), bool(apart and absent)


def _spread(counts: list[LabelledRows], ledger: Ledger) -> list[LabelledRows]:
    """Spread the deaths of unstated age, sex or area as `read_deaths` does, if there are any."""
    labels = (name for rows in counts for own in rows.labels.values() for name in own.names)
    if not any(
        isinstance(x, str) and (is_unstated(x) or is_total(x) or x == "both") for x in labels
    ):
        return []
    trial = Ledger(ledger.where)
    with suppress(InputError):
        frame = _as_deaths(counts, trial, ["sex", "population"])
        said = frame.get("omissions", pd.Series([""]))
        if mentions(said, SPREAD).any() or has_fault(said).any() or frame["age"].isna().any():
            ledger.notes += [note for note in trial.notes if SPREAD in note]
            return _as_rows(frame, counts)
    return []


def _as_deaths(counts: list[LabelledRows], ledger: Ledger, spared: Collection[str]) -> pd.DataFrame:
    deaths, people = (
        as_parts([r for r in counts if ("deaths" in r.values) == side], ledger)
        for side in (True, False)
    )
    return tidy_deaths(
        deaths, people, unstated="spread", absent="auto", ledger=ledger, spared=spared
    )


def _as_rows(frame: pd.DataFrame, counts: list[LabelledRows]) -> list[LabelledRows]:
    """Return tidy deaths as rows. A table that lacks too many deaths has a fault."""
    table, aged = number_by(frame, key_columns(frame)), frame["age"].notna().to_numpy()
    deaths = frame["deaths"].fillna(frame["upper"]).fillna(0)
    stated, unstated = (np.bincount(table, deaths * own)[table] for own in (aged, ~aged))
    said = joined(
        frame.get("omissions", [""]),
        np.where(unstated > IMMATERIAL * stated, f"{UNPLACED} age", ""),
    )
    faulty = np.flatnonzero((has_fault(said) & ~frame[key_columns(frame)].duplicated())[aged])
    (rows,) = Reading().rows(frame[aged].reset_index(drop=True), "life")
    faults = {row: f"{counts[0].where}: {said[aged][row]}." for row in faulty.tolist()}
    return [replace(rows, sheet=counts[0].sheet, faults=rows.faults | faults)]


def _tables(found: list[LabelledRows], ledger: Ledger) -> pd.DataFrame:
    lost: Lost = []
    parts: list[Part] = []
    refused: list[NoTableError] = []
    while found:
        rows = found.pop(0)
        try:
            parts += _sound_part(rows, lost, ledger.about(rows.where))
        except NoTableError as error:
            if not (rows.sheet.swept or rows.sheet.name):
                raise
            refused.append(error)
    if not parts:
        raise InputError(lost[0][1]) if lost else refused[0]
    for failure in refused:
        ledger.about("Skipped").leave_out("a table", str(failure), warn=True, text=str(failure))
    pieces = merge(parts, ledger)
    del parts
    tables = _completed(pieces, lost, ledger)
    for labels, message in lost:
        ledger.about("Left out").leave_out(describe(labels), message, text=message)
    if lost:
        text = f"Left out the table ({describe(lost[0][0])}): {lost[0][1]}"
        if len(lost) > 1:
            text += f" {count(len(lost) - 1, 'more was', 'more were')} left out too."
        ledger.warnings.append(text)
        tables.attrs["left_out"] = tuple(lost)
    return tables


def _sound_part(rows: LabelledRows, lost: Lost, ledger: Ledger) -> list[Part]:
    part = part_of(rows, lost, ledger)
    bare = np.isnan(part.upper).all()
    if len(part.age):
        per_one(part, ledger)
        part = in_order(part, lost, ledger)
    if not len(part.age):
        return []
    refuse_observed_deaths(part, ledger)
    if bare:
        close_cut_ends(part, ledger)
    return [part]


def _completed(pieces: list[Piece], lost: Lost, ledger: Ledger) -> pd.DataFrame:
    """Complete the tables, and start again without those that prove unsound."""
    while pieces:
        stack, notes = stacked(pieces), list[str]()
        faults, slips = _faults(stack, pieces)
        if not faults:
            try:
                tables = complete(stack.frame, notes)
            except TableError as error:
                names = (describe(piece.labels) for piece in pieces)
                faults = {
                    n: f"{pieces[n].part.where}: {name}, {error.faults[name]}"
                    for n, name in enumerate(names)
                    if name in error.faults
                }
                if not faults:
                    raise InputError(f"{pieces[0].part.where}: {error}") from None
        if not faults:
            ledger.notes += notes
            if slips:
                text = f"{slips[0][1]}. It is the table's only slip, and was kept."
                if more := len(slips) - 1:
                    text += f" {count(more, 'more table has', 'more tables have')} such a value."
                ledger.about(slips[0][0]).warn(text)
            return tables
        lost += [(pieces[number].labels, message) for number, message in sorted(faults.items())]
        pieces = [piece for number, piece in enumerate(pieces) if number not in faults]
    raise InputError(lost[0][1])


def _faults(stack: Stack, pieces: list[Piece]) -> tuple[dict[int, str], list[tuple[str, str]]]:
    """Return, by table, impossible, missing and contradictory values; and the slight slips."""
    given = {name: stack.frame[name].to_numpy() for name in MEASURES if name in stack.frame}
    faults: dict[int, str] = {}

    def locate(row: int, name: str) -> tuple[int, Piece, str]:
        table = int(stack.table_of(np.array(row)))
        piece = pieces[table].added.get(name, pieces[table])
        place = piece.part.place(piece.rows.start + row - stack.first[table])
        return table, piece, f"{place}, age {stack.age[row]:g}"

    def refuse(row: int, name: str, problem: str, cure: str) -> None:
        table, piece, place = locate(row, name)
        if (piece.measures - {name}) & {"mx", "qx", "lx", "dx"}:
            without = advice.option(columns={piece.part.headings[name]: "ignore"})
            cure += f", or leave the column out with {without}"
        faults.setdefault(table, f"{place}: {problem}. {cure}.")

    for name, values in given.items():
        most = 1 + 1e-9 if name == "qx" else 130 if name == "ex" else np.finfo(float).max
        for row in stack.first_of_each((values < 0) | (values > most)):
            why = "negative" if values[row] < 0 else "above 1" if name == "qx" else "so large"
            refuse(row, name, f"{name} is {values[row]:g}, and cannot be {why}", "Correct it")
    if "dx" in given and (blank := np.isnan(given["dx"])).any():
        # Publishers leave out the last ages, and the open group's deaths where lx gives them.
        blank &= (stack.sum_above(1.0 - blank) > 0) & ~(given.get("lx", stack.width) == 0)
        for row in stack.first_of_each(blank):
            refuse(row, "dx", "dx is missing", "Fill it in")
    slips = []
    for conflict in find_conflicts(stack, given):
        if conflict.slight:
            slips.append((locate(conflict.row, conflict.measure)[2], str(conflict)))
        else:
            refuse(conflict.row, conflict.measure, str(conflict), "Correct whichever is wrong")
    return faults, slips

"""Joining the parts of all sources into one frame, in which each table appears once."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables import omissions
from premature_hier.tables.labels.headings import MEASURES
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.parts import KEYS, Labels, Part
from premature_hier.tables.selection import LIFE_COLUMNS, describe
from premature_hier.tables.stack import Floats, Stack

_SUFFICIENT = {"mx", "qx", "lx", "dx", "ex"}


@dataclass
class Piece:
    """One table as one part gives it, and the measures that other parts add to it."""

    part: Part
    labels: Labels
    rows: slice
    measures: set[str]
    added: dict[str, "Piece"] = field(default_factory=dict)

    @property
    def length(self) -> int:
        return self.rows.stop - self.rows.start

    @property
    def omissions(self) -> str:
        return self.part.omissions[self.part.table[self.rows.start]]

    def values(self, name: str) -> Floats:
        return self.part.values[name][self.rows]


def merge(parts: list[Part], ledger: Ledger) -> list[Piece]:
    """Return each table once."""
    _name_by_sheet(parts, ledger)
    versions: dict[frozenset[tuple[str, object]], list[Piece]] = defaultdict(list)
    for part in parts:
        for piece in _pieces(part):
            versions[_key(piece.labels)].append(piece)
    passed_over: dict[str, None] = {}
    pieces = [each[0] if len(each) == 1 else _best(each, passed_over) for each in versions.values()]
    if passed_over:
        ledger.about(listing(passed_over, 4)).leave_out(
            "some tables", "they are in several files, and the fullest version was used"
        )
    return _usable(pieces, ledger)


def _key(labels: Labels) -> frozenset[tuple[str, object]]:
    return frozenset(item for item in labels.items() if item[1] is not None)


def _pieces(part: Part) -> list[Piece]:
    starts = np.flatnonzero(np.diff(part.table, prepend=-1))
    ends = [*starts[1:].tolist(), len(part.table)]
    names = list(part.values)
    has = np.array([np.logical_or.reduceat(~np.isnan(part.values[n]), starts) for n in names]).T
    every = set(names)
    return [
        Piece(
            part,
            part.labels[part.table[start]],
            slice(start, end),
            every if all(flags) else {n for n, flag in zip(names, flags, strict=True) if flag},
        )
        for start, end, flags in zip(starts.tolist(), ends, has.tolist(), strict=True)
    ]


def _name_by_sheet(parts: list[Part], ledger: Ledger) -> None:
    """Where only their names tell a workbook's sheets apart, those are the populations."""
    books: dict[str, list[Part]] = defaultdict(list)
    for part in parts:
        if part.sheet.name is not None and not any(
            use.holds == "population" or "population" in use.labels for use in part.uses
        ):
            books[part.sheet.file].append(part)
    for file, sheets in books.items():
        seen: dict[object, str | None] = {}
        keys = [((_key(p.labels[0]), len(p.age), *p.values), p.sheet.name) for p in sheets]
        if any(seen.setdefault(key, sheet) != sheet for key, sheet in keys):
            ledger.about(file).note(
                "only their names tell the sheets apart, so these name the populations."
            )
            for part in sheets:
                part.labels = [labels | {"population": part.sheet.name} for labels in part.labels]


def _best(versions: list[Piece], passed_over: dict[str, None]) -> Piece:
    """Choose the fullest version of a table, and add what the others alone have."""

    def merit(piece: Piece) -> tuple[int, int]:
        return len(piece.measures & set(LIFE_COLUMNS)), piece.length

    best, *others = sorted(versions, key=merit, reverse=True)
    for other in others:
        if not other.measures:
            continue
        same_ages = np.array_equal(other.part.age[other.rows], best.part.age[best.rows])
        shared = other.measures & (best.measures | set(best.added))
        if same_ages and not shared:
            best.added |= dict.fromkeys(other.measures, other)
            continue
        twin = best.added.get(min(shared), best) if shared else best
        rival = twin.measures == other.measures and (same_ages or not other.part.sheet.swept)
        if rival and not (
            same_ages
            and all(np.allclose(twin.values(n), other.values(n), equal_nan=True) for n in shared)
        ):
            first, second = (
                f"{p.part.where} (row {p.part.row[p.rows.start]})" for p in (twin, other)
            )
            raise InputError(
                f"{first} and {second} give different tables for {describe(best.labels)}. Read one "
                f"of them, or read each alone with {advice.named('labels')} that tell them apart."
            )
        passed_over[other.part.where] = None
    return best


def _usable(pieces: list[Piece], ledger: Ledger) -> list[Piece]:
    """Drop the tables with no values, and those whose values make no life table."""
    usable: list[Piece] = []
    empty: list[Piece] = []
    lacking: list[Piece] = []
    for piece in pieces:
        measures = piece.measures | set(piece.added)
        if measures & _SUFFICIENT or {"deaths", "exposure"} <= measures:
            usable.append(piece)
        else:
            (lacking if measures else empty).append(piece)
    if lacking:
        piece = lacking[0]
        has = sorted(piece.measures | set(piece.added))
        message = (
            f"it gives only {listing(has)} for {describe(piece.labels)}. A life "
            "table needs mx, qx, lx, dx or ex, or deaths with exposures for the same ages."
        )
        if has == ["deaths"]:
            message += (
                " Add the file of exposures or, if these are a life table's deaths, say "
                f"{advice.option(columns={piece.part.headings['deaths']: 'dx'})}."
            )
        if not usable:
            raise InputError(f"{piece.part.where}: {message}")
        ledger.about(piece.part.where).leave_out(
            f"{len(lacking):,} of the tables", message.rstrip("."), warn=True
        )
    if not usable:
        raise InputError(f"{pieces[0].part.where} has ages and headings, but no values.")
    if empty:
        names = listing((f"({describe(piece.labels)})" for piece in empty), 6)
        ledger.about(empty[0].part.where).leave_out(
            "the tables whose values are all missing", names, warn=True
        )
    return usable


def stacked(pieces: list[Piece]) -> Stack:
    """Put the tables beneath one another."""
    lengths = np.array([piece.length for piece in pieces])
    first = np.cumsum(lengths) - lengths
    present = {name for piece in pieces for name in (*piece.measures, *piece.added)}
    names = ["age", "width", *(name for name in MEASURES if name in present)]
    numbers = np.full((len(names), lengths.sum()), np.nan)
    columns = dict(zip(names, numbers, strict=True))
    # Neighbouring tables of one part are copied in one go.
    runs: list[tuple[Part, int, int, int]] = []
    for piece, start in zip(pieces, first.tolist(), strict=True):
        if runs and runs[-1][0] is piece.part and runs[-1][2] == piece.rows.start:
            runs[-1] = (piece.part, runs[-1][1], piece.rows.stop, runs[-1][3])
        else:
            runs.append((piece.part, piece.rows.start, piece.rows.stop, start))
    for part, begin, end, start in runs:
        for name, values in {"age": part.age, "width": part.upper, **part.values}.items():
            if name in columns:
                columns[name][start : start + end - begin] = values[begin:end]
    for piece, start in zip(pieces, first.tolist(), strict=True):
        for name, other in piece.added.items():
            columns[name][start : start + piece.length] = other.values(name)
    columns["width"] -= columns["age"]

    keys = dict.fromkeys([*KEYS, *(key for piece in pieces for key in piece.labels)])
    table = np.repeat(np.arange(len(pieces)), lengths)
    labels = {
        key: _label_column(key, [p.labels.get(key) for p in pieces]).take(table) for key in keys
    }
    if any(any(piece.part.omissions) for piece in {id(p.part): p for p in pieces}.values()):
        limits = [
            omissions.in_one(p.omissions for p in (piece, *piece.added.values()))
            for piece in pieces
        ]
        columns["omissions"] = _label_column("omissions", list(limits)).take(table)
    return Stack(pd.DataFrame(labels | columns, copy=False), first)


def _label_column(key: str, values: list[object]) -> pd.api.extensions.ExtensionArray:
    if key == "year":
        return pd.array(values, dtype="Int64")
    # A last piece of text makes pandas choose its own type for text, even if all are missing.
    numbers = any(not isinstance(value, str | None) for value in values)
    return pd.Series(values if numbers else [*values, ""]).array

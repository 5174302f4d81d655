"""Labelled rows as life tables, as yet unchecked, and the tables that had to be left out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice, sexes
from premature_hier.names import listing
from premature_hier.tables import omissions
from premature_hier.tables.column_reading import ALL_YEARS
from premature_hier.tables.deaths.stratifiers import divides_deaths_only, names_total
from premature_hier.tables.deaths.tally import ALL_CAUSES, OF_CAUSE, differ
from premature_hier.tables.labels.ages import is_total, is_unstated, parse_ages, snapped
from premature_hier.tables.labels.headings import COUNTS, MEASURES
from premature_hier.tables.labels.row_labels import Coded, combine, first_rows
from premature_hier.tables.layout.layout import NoTableError, Use
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.old_rows import LabelledRows
from premature_hier.tables.selection import describe
from premature_hier.tables.sources.cells import Sheet
from premature_hier.tables.stack import Flags, Floats, Rows

Labels = dict[str, Any]
Lost = list[tuple[Labels, str]]  # each table that was left out, and why
KEYS = ["population", "sex", "year", "period"]
_OF_ROWS = ("age", "width", "omissions")  # the labels that differ within a table
_NO_TABLE = "no life table is made of that"


@dataclass
class Part:
    """The tables of one block. Every array has an entry for each age of each table."""

    sheet: Sheet
    labels: list[Labels]  # of each table
    omissions: list[str]  # of each table
    table: Rows
    row: Rows  # in the sheet
    age: Floats
    upper: Floats  # as in `ages.Age`
    slack: Floats
    values: dict[str, Floats]
    headings: dict[str, str]  # of each measure
    units: dict[str, int]  # that are stated
    uses: list[Use]

    @property
    def where(self) -> str:
        return self.sheet.where

    def take(self, rows: Rows) -> "Part":
        """Return the part with these rows, in this order."""
        arrays = {n: getattr(self, n)[rows] for n in ("table", "row", "age", "upper", "slack")}
        return replace(self, values={n: v[rows] for n, v in self.values.items()}, **arrays)

    def place(self, position: int) -> str:
        """Name a row and its table in a message."""
        name = describe(self.labels[self.table[position]])
        return f"{self.where}, row {self.row[position]} ({name})"

    def sound(self, bad: Flags, message: Callable[[int], str], lost: Lost) -> Rows:
        """Record the tables with a flagged row as lost, and return the rows of the others."""
        tables, first = np.unique(self.table[bad], return_index=True)
        rows = np.flatnonzero(bad)[first].tolist()
        lost += [(self.labels[self.table[row]], message(row)) for row in rows]
        return np.flatnonzero(~np.isin(self.table, tables))


def part_of(rows: LabelledRows, lost: Lost, ledger: Ledger) -> Part:
    """Number the tables, and leave out the rows that belong to none."""
    rows = _of_all_deaths(_of_all_causes(rows, ledger), ledger)
    unknown = rows.labels["sex"].where(lambda sex: sex == sexes.UNKNOWN)
    rows = rows.leave_out(unknown, "the rows of unknown sex", _NO_TABLE, ledger, warn=True)
    pooled = rows.labels["period"].where(lambda period: period == ALL_YEARS)
    rows = rows.leave_out(pooled & ~pooled.all(), "the total over years", _NO_TABLE, ledger)
    rows.labels["period"] = rows.labels["period"].map(lambda p: None if p == ALL_YEARS else p)
    faulty = np.zeros(len(rows.row), dtype=bool)
    faulty[list(rows.faults)] = True
    totals, unstated = (
        rows.labels["age"].where(test) & ~faulty for test in (is_total, is_unstated)
    )
    counted = any(np.nansum(values[unstated]) for values in rows.values.values())
    _check_totals(rows, totals, unstated, ledger)
    rows = rows.leave_out(totals, "the rows of all ages", "they repeat other rows", ledger)
    rows = rows.leave_out(
        unstated[~totals], "the rows of unknown age", _NO_TABLE, ledger, warn=counted
    )
    if "px" in rows.values and "qx" not in rows.values:  # read only where the user names it
        rows.values["qx"], rows.headings["qx"] = 1 - rows.values["px"], rows.headings["px"]
    values = {name: numbers for name, numbers in rows.values.items() if name in MEASURES}
    if not (values and len(rows.row)):
        raise NoTableError(f"{rows.where} has no values by age.")

    keys = {
        "population": rows.labels["population"],
        "sex": rows.labels["sex"],
        "year": rows.years(),
    }
    keys |= {k: v for k, v in rows.labels.items() if k not in (*keys, *_OF_ROWS)}
    keys = {key: keys[key] for key in [*KEYS, *keys]}
    table = combine(own.codes for own in keys.values() if len(own.names) > 1 or own is keys["sex"])
    first = first_rows(table)
    names = [[own.names[code] for code in own.codes[first].tolist()] for own in keys.values()]
    limits = [""] * len(first)
    if said := rows.labels.get("omissions"):
        limits = omissions.gathered(said.categorical(), table, len(first)).tolist()
    lower, upper, slack = _age_bounds(rows.labels["age"])
    if widths := rows.labels.get("width"):
        upper = np.where(
            np.isnan(upper), lower + np.array(widths.names, float)[widths.codes], upper
        )
    labels = [dict(zip(keys, own, strict=True)) for own in zip(*names, strict=True)]
    stated = rows.headings, rows.units, rows.uses
    part = Part(rows.sheet, labels, limits, table, rows.row, lower, upper, slack, values, *stated)
    partial = np.array([omissions.PART_YEAR in text for text in limits]) & ("deaths" in values)
    if not (rows.faults or partial.any()):
        return part
    bad = partial[table]
    bad[list(rows.faults)] = True

    def message(row: int) -> str:
        part_year = f"the deaths are those of {omissions.PART_YEAR}, and so make no life table."
        return rows.faults.get(row) or f"{part.place(row)}: {part_year}"

    return part.take(part.sound(bad, message, lost))


def _age_bounds(ages: Coded) -> list[Floats]:
    """Return each row's `lower`, `upper` and `slack`, as in `ages.Age`."""
    parsed = np.array([age[:3] if age else [np.nan] * 3 for age in parse_ages(ages.names)])
    parsed[:, 0] = snapped(parsed[:, 0])
    return [column.take(ages.codes) for column in parsed.T]


def _of_all_causes(rows: LabelledRows, ledger: Ledger) -> LabelledRows:
    """Deaths make a life table only for all causes together. Rates may be those of one."""
    causes = rows.labels.get("cause")
    if causes is None:
        return rows
    if ALL_CAUSES in causes.present():
        rows = rows.leave_out(
            causes.where(ALL_CAUSES.__ne__),
            "the single causes",
            "a life table needs all causes together",
            ledger,
        )
        return rows.without_labels(*OF_CAUSE)
    if "deaths" in rows.values and not {"mx", "qx", "lx"} & set(rows.values):
        reader = advice.either("read_deaths", "yll, or tables --deaths")
        raise NoTableError(
            f"{rows.where} holds deaths by cause, and none of all causes. Read it with {reader}."
        )
    return rows


def _of_all_deaths(rows: LabelledRows, ledger: Ledger) -> LabelledRows:
    """The deaths of one month, or in one kind of place, make no table of all their people."""
    if "deaths" not in rows.values or {"mx", "qx", "lx"} & set(rows.values):
        return rows
    for key in [key for key in rows.labels if divides_deaths_only(key)]:
        levels = rows.labels[key].present()
        if not any(map(names_total, levels)):
            cure = advice.option(columns={key: "ignore"})
            raise NoTableError(
                f"{rows.where} gives the deaths by {key} ({listing(levels, 4)}), and a life table "
                f"needs them all together. If there are no others, add them up with {cure}."
            )
        parts = rows.labels[key].where(lambda level: not names_total(level))
        rows = rows.leave_out(parts, f"the rows by {key}", "their total is there", ledger)
        rows = rows.without_labels(key)
    return rows


def _check_totals(rows: LabelledRows, totals: Flags, unstated: Flags, ledger: Ledger) -> None:
    """Compare the counts of all ages with their parts."""
    counts = {name: rows.values[name] for name in COUNTS if name in rows.values}
    if not (counts and totals.any()):
        return
    table = combine(v.codes for k, v in rows.labels.items() if k not in _OF_ROWS)
    lower, upper, _ = _age_bounds(rows.labels["age"])
    oldest = pd.Series(lower).groupby(table).transform("max").to_numpy()
    groups = ~totals & ~(np.isinf(upper) & (lower < oldest))  # not 85+ beside 85-89 and 90+
    for name, values in counts.items():
        whole, parts, stated = (
            np.bincount(table, np.nan_to_num(values) * these).astype(float)[table]
            for these in (totals, groups, groups & ~unstated)
        )
        if (off := totals & (whole > 0) & differ(whole, parts) & differ(whole, stated)).any():
            row = int(off.argmax())
            ledger.about(f"{rows.where}, row {rows.row[row]}").warn(
                f"the total of {rows.headings.get(name, name)!r} is {whole[row]:,.7g}, but its age "
                f"groups have {parts[row]:,.7g}. The age groups were used."
            )

"""From a block to its tables: labels, ages and numbers, as yet unchecked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.names import listing
from premature_hier.tables import quantities
from premature_hier.tables.block import Block, Column, NoTableError
from premature_hier.tables.labels.ages import parse_age
from premature_hier.tables.labels.headings import MEASURES, Glossary, Meaning, meaning, multiple
from premature_hier.tables.labels.row_labels import (
    Labels,
    combine_codes,
    filled_down,
    row_labels,
    with_context,
)
from premature_hier.tables.labels.titles import Found, find_labels, is_place
from premature_hier.tables.roles import Roles, Values, assign_roles, refuse_twins
from premature_hier.tables.select import describe
from premature_hier.tables.sources.containers import cell_text
from premature_hier.tables.stack import Floats, Rows


@dataclass
class Part:
    """The tables of one block. Every array has an entry for each age of each table."""

    where: str
    sheet: str | None
    swept: bool
    labels: list[Labels]  # of each table
    table: Rows
    row: Rows  # in the sheet
    age: Floats
    upper: Floats  # as in `ages.Age`
    slack: Floats
    values: dict[str, Floats]
    headings: dict[str, str]  # of each measure
    units: dict[str, int]  # that the headings state
    named: bool  # whether the population's name is in the table itself, or the user's

    def take(self, rows: Rows) -> "Part":
        """Return the part with these rows, in this order."""
        arrays = {n: getattr(self, n)[rows] for n in ("table", "row", "age", "upper", "slack")}
        return replace(self, values={n: v[rows] for n, v in self.values.items()}, **arrays)

    def place(self, position: int) -> str:
        """Name a row and its table in a message."""
        name = describe(self.labels[self.table[position]])
        return f"{self.where}, row {self.row[position]} ({name})"


def read_block(
    block: Block, glossary: Glossary, given: Mapping[str, str], notes: list[str]
) -> Part:
    """Return the tables of a block. `given` holds the user's labels."""
    roles = assign_roles(block, glossary)
    context = find_labels(block)
    _refuse_other_data(block, roles, context)
    age, upper, slack = _ages(block, roles, notes)
    slot = block.columns[block.age_column].codes
    numbers = quantities.read_numbers(block, roles.values)
    by_row = _measures_by_row(block, roles, glossary, notes)
    if by_row is None:
        quantities.settle(block, roles.values, numbers, age, context, given, notes)
        kind = np.zeros(len(age), dtype=np.intp)
        for each in roles.values:
            heading = block.heading(each.column)
            if each.said.measure in ("deaths", "exposure") and (size := multiple(heading)) > 1:
                numbers[each.column] = numbers[each.column] * size
                notes.append(f"{block.sheet.where}: multiplied {heading!r} by {size:,}.")
    else:
        kind = by_row[1]
    table, labels = row_labels(block, roles, slot, kind)
    groups = _column_groups(block, roles, context, bool(labels and "population" in labels[0]))

    rows = np.arange(len(age))
    if by_row is not None:
        rows, cells = _pivot(block, table, slot, by_row, labels)
    values: dict[str, Floats] = {}
    headings: dict[str, str] = {}
    units, unheaded = {}, set()
    for index, members in enumerate(groups.values()):
        for each in members:
            found = [(each.said, block.heading(each.column), rows)] if by_row is None else cells
            for said, heading, source in found:
                name = str(said.measure)
                target = values.setdefault(name, np.full((len(groups), len(rows)), np.nan))
                target[index] = np.where(source >= 0, numbers[each.column][source], np.nan)
                headings.setdefault(name, heading)
                if by_row is None and not (each.said.symbol or meaning(heading).measure):
                    unheaded.add(name)
                if unit := said.unit or each.said.unit:
                    units[name] = unit
    own = [{**dict(group), **row} for group in groups for row in labels]
    notes.append(f"{block.sheet.where}: read {_account(headings, unheaded)}.")
    if roles.unread:
        unread = listing(repr(block.heading(column)) for column in sorted(roles.unread))
        notes.append(f"{block.sheet.where}: left out {unread}.")
        if not all(any(row[column] for row in block.header) for column in roles.unread):
            warn(f"{block.sheet.where}: left out {unread}, though some numbers have no heading.")
    count = len(groups)
    return Part(
        where=block.sheet.where,
        sheet=block.sheet.name,
        swept=block.sheet.swept,
        labels=with_context(block, own, context, given, notes),
        table=(table[rows] + len(labels) * np.arange(count)[:, None]).ravel(),
        row=np.tile(block.rows[rows], count),
        age=np.tile(age[rows], count),
        upper=np.tile(upper[rows], count),
        slack=np.tile(slack[rows], count),
        values={name: array.ravel() for name, array in values.items()},
        headings=headings,
        units=units,
        named="population" in own[0] or "population" in given,
    )


def _account(headings: dict[str, str], unheaded: set[str]) -> str:
    return ", ".join(
        name if name in unheaded or text == name or text[0] == "#" else f"{name} from {text[:50]!r}"
        for name, text in headings.items()
    )


def _refuse_other_data(block: Block, roles: Roles, context: dict[str, Found]) -> None:
    """Turn away the relatives of life tables that travel in the same folders and archives."""
    if any(each.said.measure in ("lx", "qx", "dx", "ex") for each in roles.values):
        return
    title = " ".join([*block.titles[:1], block.sheet.stem]).lower()
    where = block.sheet.where
    if roles.by_cause and not any(each.said.measure == "mx" for each in roles.values):
        raise NoTableError(f"{where} holds deaths by cause or cohort. Read it with read_deaths.")
    if "lexis" in title or "population size" in title:
        raise NoTableError(f"{where} holds counts that make no life table.")
    if "basis" in context and block.sheet.swept:
        raise NoTableError(f"{where} holds cohorts that are not followed through life.")


def _ages(block: Block, roles: Roles, notes: list[str]) -> tuple[Floats, Floats, Floats]:
    column = block.columns[block.age_column]
    parsed = []
    for label in column.distinct:
        age = parse_age(label)
        if age is None:
            problem = f"{cell_text(label)!r} is not an age" if label != "" else "the age is missing"
            raise InputError(f"{block.place(column.first_row(label))}: {problem}.")
        parsed.append(age)
    dates = [
        (label, age) for label, age in zip(column.distinct, parsed, strict=True) if age.from_date
    ]
    if dates:
        read = listing(f"{label!r} as {age.lower:g}-{age.upper:g}" for label, age in dates)
        warn(f"{block.sheet.where}: a spreadsheet has turned age groups into dates. Read {read}.")
    if not any(meaning(row[block.age_column]).role == "age" for row in block.header):
        notes.append(
            f"{block.sheet.where}: took column {block.heading(block.age_column)!r} as age."
        )
    lower, upper, slack, _ = np.array(parsed, dtype=float).T[:, column.codes]
    if "width" in roles.labels:
        width = _widths(block.columns[roles.labels["width"]])
        stated = np.isnan(upper) & ~np.isnan(width)
        upper = np.where(stated, lower + width, upper)
    return lower, upper, slack


def _widths(column: Column) -> Floats:
    widths = pd.to_numeric(pd.Series(column.distinct, dtype=object), errors="coerce")
    width = widths.to_numpy(dtype=float)[column.codes]
    return np.where((width == -1) | (width >= 999), np.inf, width)


def _measures_by_row(
    block: Block, roles: Roles, glossary: Glossary, notes: list[str]
) -> tuple[list[tuple[Meaning, str]], Rows] | None:
    """Return the meaning of each distinct indicator, and each row's position among them."""
    if "measure" not in roles.labels:
        return None
    column = block.columns[roles.labels["measure"]]
    said = [(glossary(cell_text(value)), cell_text(value)) for value in column.distinct]
    headed = any(each.said.measure for each in roles.values)
    if headed or not any(each.measure in MEASURES for each, _ in said):
        if headed or len(said) == 1:
            roles.spare.append(roles.labels.pop("measure"))
            return None
        raise NoTableError(
            f"{block.sheet.where}: none of {listing((repr(text) for _, text in said), 4)} is known "
            f"as a life-table function. Name one with columns={{{said[0][1]!r}: 'qx'}} (--column)."
        )
    codes = filled_down(column)
    firsts = [np.flatnonzero(codes == code)[:200] for code in range(len(said))]
    sample = quantities.read_numbers(block, roles.values[:1])[roles.values[0].column]
    settled = quantities.tell_apart([each for each, _ in said], [sample[rows] for rows in firsts])
    said = [(each, text) for each, (_, text) in zip(settled, said, strict=True)]
    if unknown := [repr(text) for each, text in said if each.measure not in MEASURES and text]:
        notes.append(f"{block.sheet.where}: left out the rows of {listing(unknown)}.")
    return said, codes


def _pivot(
    block: Block,
    table: Rows,
    slot: Rows,
    by_row: tuple[list[tuple[Meaning, str]], Rows],
    labels: list[Labels],
) -> tuple[Rows, list[tuple[Meaning, str, Rows]]]:
    """Return a row for each age of each table, and where each measure's value for it is."""
    said, kind = by_row
    cell = combine_codes([table, slot])
    _, rows = np.unique(cell, return_index=True)
    cells: dict[str, tuple[Meaning, str, Rows]] = {}
    for code, (each, text) in enumerate(said):
        if each.measure not in MEASURES:
            continue
        these = np.flatnonzero(kind == code)
        _, other, source = cells.setdefault(each.measure, (each, text, np.full(len(rows), -1)))
        twice = (source[cell[these]] >= 0) | pd.Series(cell[these]).duplicated().to_numpy()
        if twice.any():
            row = int(these[twice.argmax()])
            age = block.columns[block.age_column]
            cure = f"columns={{{text!r}: 'ignore'}} (--column)" if other != text else None
            raise InputError(
                f"{block.place(row)} ({describe(labels[table[row]])}): {each.measure} at age "
                f"{cell_text(age.distinct[age.codes[row]])} is given twice. "
                + (f"Leave one out with {cure}." if cure else "Delete the duplicate row.")
            )
        source[cell[these]] = these
    return rows, list(cells.values())


def _column_groups(
    block: Block, roles: Roles, context: dict[str, Found], has_population: bool
) -> dict[tuple[tuple[str, str], ...], list[Values]]:
    """Group the columns of numbers by the table that their headings assign them to."""
    values = roles.values
    sexed = any(each.said.sex for each in values)
    # Alone, "Total" may only head the numbers.
    totals = sexed or (
        "sex" not in context and len(values) > 1 and all(each.said.total for each in values)
    )
    labels: list[dict[str, str]] = []
    for each in values:
        sex = each.said.sex or ("both" if totals and each.said.total else None)
        pairs = {"sex": sex, "period": each.said.period}
        labels.append({key: value for key, value in pairs.items() if value})

    def keys() -> list[object]:
        return [(*own.items(), v.said.measure) for own, v in zip(labels, values, strict=True)]

    places = all(each.name and is_place(each.name) for each in values)
    if len(set(keys())) < len(values) or (places and not has_population):
        for own, each in zip(labels, values, strict=True):
            name = each.name or (block.heading(each.column) if each.said.total else None)
            own.update({"group" if has_population else "population": name} if name else {})
    refuse_twins(block, values, keys())
    groups: dict[tuple[tuple[str, str], ...], list[Values]] = {}
    for own, each in zip(labels, values, strict=True):
        groups.setdefault(tuple(own.items()), []).append(each)
    return groups

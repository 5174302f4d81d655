"""Small files: groups of populations or causes, names of causes, standards, plain tables."""

import math
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.names import fold, listing
from premature_hier.tables.block import plain_label
from premature_hier.tables.labels import icd
from premature_hier.tables.labels.ages import is_total, parse_age
from premature_hier.tables.labels.headings import meaning
from premature_hier.tables.labels.numerals import (
    decimal_mark,
    decimal_marks,
    is_withheld,
    to_number,
)
from premature_hier.tables.sources.cells import Sheet, cell, cell_text
from premature_hier.tables.sources.containers import Source, open_sheets, read_toml

Groups = dict[str, list[str]]
GroupSource = Mapping[str, Iterable[str]] | PathLike


def read_groups(source: GroupSource) -> Groups:
    """Return each group's members. A population may be in several groups.

    A TOML file has a list for each group, at the top or under `[groups]`. A table has the columns
    `group` and `population`, and a row for each membership.
    """
    if isinstance(source, Mapping):
        return _checked(source, "groups")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "groups must be a mapping such as {'north': ['Norway', 'Sweden']}, or the path of a "
            f"TOML or CSV file, not a {type(source).__name__}."
        )
    if Path(source).suffix.lower() == ".toml":
        groups = read_toml(source, 'Write one line a group, such as: north = ["Norway", "Sweden"]')
        if list(groups) == ["groups"] and isinstance(groups["groups"], dict):
            groups = groups["groups"]
        return _checked(groups, str(source))
    groups = {}
    for place, row in _records(source, ["group"], ["population", "country", "region", "state"]):
        if not (row["group"] and row["population"]):
            raise InputError(f"{place}: the group or the population is empty.")
        groups.setdefault(row["group"], []).append(row["population"])
    return _checked(groups, str(source))


def _checked(groups: Mapping[Any, Any], where: str) -> Groups:
    if not groups:
        raise InputError(f"{where}: there is no group. Name at least one.")
    checked: Groups = {}
    for key, members in groups.items():
        name = str(key).strip()
        if not name:
            raise InputError(f"{where}: a group has no name.")
        if name in checked:
            raise InputError(f"{where}: two groups are named {name!r}.")
        if isinstance(members, str | Mapping) or not isinstance(members, Iterable):
            raise InputError(
                f"{where}: group {name!r} must be a list of populations, such as "
                f'["Norway", "Sweden"], not {members!r}.'
            )
        # A set has no order of its own, and the order decides a seed's draws.
        ordered = sorted(members, key=str) if isinstance(members, set | frozenset) else members
        checked[name] = names = [str(member) for member in ordered]
        if not names:
            raise InputError(f"{where}: group {name!r} is empty.")
        if twice := sorted({member for member in names if names.count(member) > 1}):
            raise InputError(f"{where}: group {name!r} names {listing(twice)} more than once.")
    return checked


def group_names(n_groups: int) -> list[str]:
    """Name groups that were found, and not given."""
    return [f"group {number}" for number in range(1, n_groups + 1)]


def read_cause_groups(path: PathLike) -> dict[str, Any]:
    """Read each group's causes: TOML lists and tables, or the columns group and cause."""
    if Path(path).suffix.lower() == ".toml":
        return read_toml(path, 'Write one line a group: CVD = ["I00-I99"]')
    groups: Groups = {}
    for place, row in _records(path, ["group", "parent"], ["cause"]):
        # The top of a hierarchy has no parent.
        if not (row["cause"] and (row["group"] or "parent" in row)):
            raise InputError(f"{place}: the group or the cause is empty.")
        if row["group"]:
            groups.setdefault(row["group"], []).append(row["cause"])
    return groups


def read_cause_names(path: PathLike) -> dict[str, tuple[str, str]]:
    """Read each cause's name and any ICD-10 codes, from the columns cause, name and icd."""
    names: dict[str, tuple[str, str]] = {}
    for place, row in _records(path, ["cause"], ["name"]):
        cause, name, codes = row["cause"], row["name"], row.get("icd", "")
        if not (cause and name):
            raise InputError(f"{place}: give a cause and its name.")
        if codes and not icd.parse(codes):
            raise InputError(f"{place}: {codes!r} is no ICD-10 code or range, as I20-I25 is.")
        if names.setdefault(cause, (name, codes)) != (name, codes):
            raise InputError(f"{place}: the cause {cause} is named a second time.")
    return names


def read_standard(path: PathLike) -> pd.Series:
    """Read a column of age groups and a column of values, as a Series by lower age bound."""
    sheet = _one_sheet(path)
    rows = {position + 1: sheet.row(position) for position in sheet.filled.tolist()}
    if rows and parse_age(rows[min(rows)][0]) is None:
        ends = [
            fold(head) in ("width", "age_end", "age_end_exclusive") for head in rows.pop(min(rows))
        ]
        rows = {
            n: [x for x, end in zip(row, ends, strict=True) if not end] for n, row in rows.items()
        }
    numbers = [row[1] for row in rows.values() if len(row) > 1]
    usual = "," if sheet.delimiter == ";" and "," in "".join(map(str, numbers)) else "."
    mark = decimal_mark(numbers, set(), counts=False) or usual
    ages, values = [], []
    for number, row in rows.items():
        if is_total(row[0]):
            continue
        age = parse_age(row[0])
        value = to_number(row[1], mark) if len(row) > 1 and not any(row[2:]) else None
        if age is None or value is None or math.isnan(value):
            raise InputError(
                f"{sheet.where}, row {number}: a standard has two columns, an age group and a "
                f"number, and this row has {listing((repr(cell_text(x)) for x in row), 4)}."
            )
        ages.append(age.lower)
        values.append(value)
    if not ages:
        raise InputError(f"{sheet.where} is empty. A standard has a row for each age group.")
    return pd.Series(values, index=ages, name=Path(path).name)


def read_table(source: Source, *, numbers: bool = False) -> tuple[pd.DataFrame, str]:
    """Read a table under one row of headings, and name it for messages.

    A column is of whole numbers or else of text, unless other `numbers` are to be read too. A
    frame's ordered categories stay as they are.
    """
    sheet = _one_sheet(source)
    rows = [[*map(plain_label, sheet.row(position))] for position in sheet.filled.tolist()]
    # A title has one cell.
    top = next((i for i, row in enumerate(rows) if sum(map(bool, row)) > 1), len(rows))
    if not rows[top + 1 :]:
        raise InputError(f"{sheet.where} needs two columns or more, with rows under the headings.")
    heads = [" ".join(head.split()) for head in rows[top]]
    if twice := [head for head in heads if head and [*map(fold, heads)].count(fold(head)) > 1]:
        raise InputError(f"{sheet.where} has two columns named {twice[0]!r}. Rename one.")
    if not heads[-1] and sheet.delimiter and any(row[-1] for row in rows):
        raise InputError(
            f"{sheet.where} has rows with more cells than headings. Quote a name that has a comma."
        )
    columns = zip(heads, zip(*rows[top + 1 :], strict=True), strict=True)
    table = pd.DataFrame({head: _typed(texts) for head, texts in columns if head})
    if numbers:
        marks = {*decimal_marks(text for row in rows for text in row)}
        marks = marks or ({"."} if sheet.delimiter in (",", None) else set())
        for name, column in table.select_dtypes(exclude="number").items():
            is_code = column.str.fullmatch(r"0\d+").any()
            if not is_code and (parsed := numbers_in(column.fillna(""), marks)) is not None:
                table[name] = parsed
    if isinstance(source, pd.DataFrame):
        for name, column in source.select_dtypes("category").items():
            if column.cat.ordered and name in table:
                texts = [plain_label(cell(level)) for level in column.cat.categories]
                table[name] = pd.Categorical(table[name].astype("string"), texts, ordered=True)
    return table, sheet.where


def holds_results(source: Source) -> bool:
    """Tell a table of rates or life expectancies from one of deaths by age."""
    sheet = next(open_sheets(source), None)
    rows = [sheet.row(position) for position in sheet.filled[:5].tolist()] if sheet else []
    heads = {re.sub(r"[ -]", "_", fold(head)) for row in rows for head in row}
    ages = [head for head in heads if meaning(head).role == "age"]
    if {*ages} - {"from_age", "to_age", "modal_age"}:
        return {"person_years", "se"} <= heads
    return not heads.isdisjoint(["person_years", "se", "standardised_rate", "e0"])


def numbers_in(texts: pd.Series, marks: Iterable[str] = ()) -> pd.Series | None:
    """Read a column of numbers; None if it is not clearly one. Other columns have these `marks`."""
    cells = [math.inf if text == "inf" else "" if is_withheld(text) else text for text in texts]
    mark = decimal_mark(cells, set(marks), counts=False)
    if mark is None and texts.str.contains(",").any():
        return None
    numbers = [to_number(cell, mark or ".") for cell in cells]
    return None if None in numbers else pd.Series(numbers, texts.index, dtype=float)


def _typed(texts: Iterable[str]) -> pd.Series:
    column = pd.Series([None if text in ("", "NA", "#N/A") else text for text in texts])
    if all(re.fullmatch(r"(0|-?[1-9]\d{0,14})(\.0)?", text) for text in column.dropna()):
        return pd.to_numeric(column).astype("Int64")
    return column


def _one_sheet(path: Source) -> Sheet:
    sheets = list(open_sheets(path))
    if len(sheets) != 1:
        files = listing(dict.fromkeys(sheet.file for sheet in sheets), 3) or path
        raise InputError(f"{files} holds {len(sheets)} tables. Give a file with just one.")
    return sheets[0]


def _records(path: PathLike, *needed: list[str]) -> list[tuple[str, dict[str, str]]]:
    """Return each row's place, and its texts by heading.

    Each of the `needed` columns may have any of its headings, and is returned under the first too.
    """
    sheet = _one_sheet(path)
    rows = [(p + sheet.first_row, [*map(cell_text, sheet.row(p))]) for p in sheet.filled.tolist()]
    heads = [fold(head) for head in rows[0][1]] if rows else []
    used = {names[0]: next((name for name in names if name in heads), "") for names in needed}
    if not all(name and heads.count(name) == 1 for name in used.values()):
        raise InputError(
            f"{sheet.where} needs the columns {' and '.join(used)}, once each. "
            f"It has {listing(filter(None, heads)) or 'none'}."
        )
    width = max(position for position, head in enumerate(heads) if head) + 1
    records = []
    for number, row in rows[1:]:
        place, texts = f"{sheet.where}, row {number}", dict(zip(heads, row, strict=True))
        if any(row[width:]):
            raise InputError(
                f"{place} has more cells than the header. Give one {[*used][-1]} a row, and quote "
                "a name that has a comma."
            )
        if any("\n" in text for text in row) and sheet.delimiter:
            raise InputError(f'{place}: a quotation mark (") is not closed on its line. Close it.')
        records.append((place, texts | {first: texts[name] for first, name in used.items()}))
    return records

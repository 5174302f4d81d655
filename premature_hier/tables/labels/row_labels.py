"""The labels of each table: from columns, from the text around a block, and from the user."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.names import fold, listing
from premature_hier.sexes import parse_sex
from premature_hier.tables.block import Block, Column
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.headings import MEASURES, find_period, meaning, middle_year, words
from premature_hier.tables.labels.numerals import is_missing
from premature_hier.tables.labels.titles import Found, sex_in_file_name
from premature_hier.tables.roles import Roles, sex_of_letter
from premature_hier.tables.sources.containers import Cell, cell, cell_text
from premature_hier.tables.stack import Rows

Labels = dict[str, Any]
KEYS = ["population", "sex", "year", "period"]
_RESERVED = {*KEYS, *MEASURES, "age", "width", "lower", "upper"}


def checked_labels(labels: Mapping[str, object] | None) -> dict[str, str]:
    """Return the user's labels as text, with `year` as `period`."""
    if not isinstance(labels, Mapping | None):
        raise InputError("labels must be a dictionary, such as {'sex': 'male'}.")
    checked = {}
    for name, value in (labels or {}).items():
        text = cell_text(cell(value))
        role = meaning(str(name)).role
        key = role if role in ("sex", "year", "measure") else str(name)
        key = "population" if fold(name) in ("population", "country") else key
        if not text or isinstance(value, list | tuple | set | dict):
            raise InputError(f"The label {name!r} needs one value, not {value!r}.")
        if key == "sex":
            text = meaning(text).sex or parse_sex(text)
        elif key == "year":
            if middle_year(text) is None:
                raise InputError(f"The label {name!r} is written 2019 or 2017-2019, not {text!r}.")
            key, text = "period", find_period(text) or text
        elif key == "measure" and meaning(text).measure not in MEASURES:
            raise InputError(f"The label 'measure' is one of {listing(MEASURES)}, not {text!r}.")
        elif key in _RESERVED - set(KEYS):
            raise InputError(
                f"{name!r} is a column, not a label. Name it with columns= (--column)."
            )
        checked[key] = text
    return checked


def combine_codes(codes: list[Rows]) -> Rows:
    """Number the distinct combinations, in the order in which they first appear."""
    combined = codes[0]
    for more in codes[1:]:
        if more.any():
            combined = pd.factorize(combined * (int(more.max()) + 1) + more)[0]
    return combined


def filled_down(column: Column) -> Rows:
    """Return the column's codes. A label written once, for the rows below it, is repeated."""
    codes = column.codes
    blank = np.isin(codes, [code for code, value in enumerate(column.distinct) if value == ""])
    if blank[0] or blank.mean() < 0.5 or (~blank[1:] & ~blank[:-1]).any():
        return codes
    return codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]


def row_labels(block: Block, roles: Roles, slot: Rows, kind: Rows) -> tuple[Rows, list[Labels]]:
    """Return each row's table, and each table's labels. `slot` codes age, `kind` the measure."""
    found = {key: _read(block, roles.labels[key], key) for key in KEYS if key in roles.labels}
    if "until" in roles.labels:
        found["until"] = _read(block, roles.labels["until"], "year")
    table = combine_codes([np.zeros(len(slot), dtype=np.intp), *(c for c, _ in found.values())])

    def keep(position: int) -> None:
        nonlocal table
        name = block.heading(position)
        while name in _RESERVED or name in found:
            name += "_"
        found[name] = _read(block, position, name)
        table = combine_codes([table, found[name][0]])

    def count(*codes: Rows) -> int:
        return int(combine_codes(list(codes)).max()) + 1

    for position in roles.strata:
        keep(position)
    texts_first = sorted(roles.further, key=lambda position: block.columns[position].numeric)
    doubtful = [*texts_first, *roles.spare]
    cells = count(table, slot, kind) if doubtful else 0
    kept = set()
    for position in doubtful:
        if cells == len(slot):
            break
        codes = filled_down(block.columns[position])
        # A stratifier parts rows that would be duplicates, and leaves whole tables on each side.
        finer = count(table, codes, slot, kind)
        ages_each = count(table, codes, slot) / count(table, codes)
        if finer > cells and ages_each >= max(2, count(table, slot) / count(table) / 4):
            keep(position)
            kept.add(position)
            cells = finer
    for position in (position for position in roles.further if position not in kept):
        column = block.columns[position]
        constant = count(table, filled_down(column)) == count(table) < len(slot)
        # One word all the way down a publisher's file is a remark; in a tidy frame it is meant.
        meant = len(column.distinct) > 1 or block.sheet.frame is not None or "period" in found
        if constant and meant and not block.heading(position).startswith("#"):
            keep(position)
        elif column.numeric or not block.heading(position).startswith("#"):
            roles.unread.append(position)
    first = np.flatnonzero(np.diff(np.maximum.accumulate(table), prepend=-1))
    columns = {key: [texts[code] for code in codes[first]] for key, (codes, texts) in found.items()}
    labels = [{key: columns[key][index] for key in columns} for index in range(len(first))]
    for own in labels if "until" in found else []:
        own["year"] = find_period(f"{own.get('year')}-{own.pop('until')}")
    if "year" in found and "period" not in found:
        labels = [{"period" if k == "year" else k: v for k, v in own.items()} for own in labels]
    return table, labels


def _read(block: Block, position: int, key: str) -> tuple[Rows, list[Any]]:
    """Return a column of labels as codes, and the label that each code stands for."""
    column = block.columns[position]
    texts: list[Any] = [_text(value, key) for value in column.distinct]
    if key == "sex":
        texts = _sexes(block, position, texts)
    elif key == "year":
        texts = [text and re.sub(r"^([12])[.,\s](\d{3})$", r"\1\2", text) for text in texts]
        texts = [text and (find_period(text) or text) for text in texts]
    elif key not in KEYS and column.floats is not None and block.sheet.frame is not None:
        texts = [v if v == "" or v % 1 else int(v) for v in column.distinct]  # type: ignore[operator]
        texts = [None if text == "" else text for text in texts]
    if key not in ("sex", "year", "period") and block.sheet.frame is None:
        texts = _one_spelling(texts, np.bincount(column.codes))
    distinct = {text: code for code, text in enumerate(dict.fromkeys(texts))}
    codes = column.codes if block.sheet.frame is not None else filled_down(column)
    return np.array([distinct[text] for text in texts])[codes], list(distinct)


def _one_spelling(texts: list[Any], counts: Rows) -> list[Any]:
    """Respell slips too few for a table, such as one SWEDEN among a hundred Sweden."""
    usual: dict[str, int] = {}
    respelled = list(texts)
    for code in np.argsort(-counts, kind="stable"):
        if texts[code] is not None:
            commonest = usual.setdefault(fold(texts[code]).rstrip("."), code)
            respelled[code] = texts[commonest if counts[code] < 5 else code]
    return respelled


def _text(value: Cell, key: str) -> str | None:
    if value == "" or (key in ("sex", "year", "period") and is_missing(value)):
        return None
    # Our own CSV files guard text that looks like a formula with an apostrophe.
    return re.sub(r"^'(?=[-=+@])", "", unicodedata.normalize("NFC", cell_text(value)))


def _sexes(block: Block, position: int, texts: list[str | None]) -> list[str | None]:
    plain = {text: words(re.split(r":", text)[0]).removeprefix("sex ") for text in texts if text}
    letters = set(plain.values())
    if letters <= set(vocabulary.SEX_NUMBERS) and letters != {"0", "1"} and letters != {"0"}:
        warn(f"{block.sheet.where}: sex is a number. Read 1 as male, 2 as female, others as both.")
        return [text and vocabulary.SEX_NUMBERS[plain[text]] for text in texts]
    sexes: list[str | None] = []
    for text, value in zip(texts, block.columns[position].distinct, strict=True):
        said = meaning(text or "")
        sex = said.sex or ("both" if said.total else text and sex_of_letter(plain[text], letters))
        if text and not sex:
            raise InputError(
                f"{block.place(block.columns[position].first_row(value), position)}: cannot tell "
                f"which sex {text!r} is. Write male, female or both."
            )
        sexes.append(sex or None)
    return sexes


def with_context(
    block: Block,
    tables: list[Labels],
    context: dict[str, Found],
    given: Mapping[str, str],
    notes: list[str],
) -> list[Labels]:
    """Complete each table's own labels with the user's, and then with the title's."""
    where = block.sheet.where
    supplied: Labels = dict.fromkeys(KEYS)
    for key in dict.fromkeys([*context, *given]):
        if key == "measure":
            continue
        own = {labels.get(key) for labels in tables}
        text, source = context.get(key, (None, ""))
        if key in given:
            others = own - {None, given[key]}
            if others:
                theirs = listing(sorted(map(str, others)), 3)
                warn(f"{where} gives its own {key} ({theirs}), which was kept.")
            elif key != "population" and None in own and text not in (None, given[key]):
                warn(f"{where}: {source} gives the {key} {text}; the label {given[key]} was used.")
            supplied[key] = given[key]
        elif not any(key in labels for labels in tables):
            supplied[key] = text
            if block.sheet.frame is None:
                label = "the period" if key == "period" else f"{key} {text!r}"
                notes.append(f"{where}: took {label} from {source}.")
            named = sex_in_file_name(block) if key == "sex" else None
            if named not in (None, text) and block.sheet.name is None and not block.sections:
                raise InputError(
                    f"{where}: the title says {text}, and the file's name says {named}. "
                    "Settle it with labels={'sex': ...} (--label)."
                )
    completed = []
    for own_labels in tables:
        labels = supplied | {key: value for key, value in own_labels.items() if value is not None}
        labels |= {key: None for key in own_labels if key not in labels}
        labels["period"] = labels["period"] or labels["year"]
        year = labels["year"] or labels["period"]
        labels["year"] = middle_year(year) if year else None
        completed.append(labels)
    nameless = next((n for n, labels in enumerate(completed) if not labels["population"]), None)
    if nameless is not None:
        raise InputError(f"{where}: the population is blank in some rows. Fill it in.")
    return completed

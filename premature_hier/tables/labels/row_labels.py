"""The labels in a column of a block: populations, sexes, periods, causes and stratifiers."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import sexes
from premature_hier.errors import InputError
from premature_hier.names import fold
from premature_hier.tables.deaths.tally import ALL_CAUSES, OTHER_CAUSES
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.ages import is_total, is_unstated
from premature_hier.tables.labels.headings import find_period, meaning, words
from premature_hier.tables.labels.numerals import is_missing
from premature_hier.tables.labels.periods import middle_year
from premature_hier.tables.layout.blocks import Layout, layout_advice
from premature_hier.tables.layout.grid import GridColumn, looked_up
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import Cell, cell_text
from premature_hier.tables.stack import Flags, Rows

ALL_YEARS = "Total"

_UNREADABLE = object()
_SLIPS = {"age": 0.5, "sex": 0.1, "year": 0.05}  # of the records; more show a code we do not know
_TYPOGRAPHY = str.maketrans("’‘–—", "''--")


@dataclass(frozen=True)
class Coded:
    """A label for each row: its place in `names`, where None is no label."""

    codes: Rows
    names: list[Any]

    @classmethod
    def constant(cls, name: Any, rows: int) -> "Coded":
        return cls(np.zeros(rows, dtype=np.int32), [name])

    @classmethod
    def stacked(cls, parts: list["Coded"]) -> "Coded":
        if len(parts) == 1:
            return parts[0]
        seen: dict[Any, int] = {}
        places = [[seen.setdefault(name, len(seen)) for name in part.names] for part in parts]
        codes = [np.array(own, np.int32)[p.codes] for own, p in zip(places, parts, strict=True)]
        return cls(np.concatenate(codes), list(seen))

    def at(self, row: int) -> Any:
        return self.names[self.codes[row]]

    def take(self, rows: Rows | Flags | slice) -> "Coded":
        return Coded(self.codes[rows], self.names)

    def map(self, change: Callable[[Any], Any]) -> "Coded":
        """Change each name. Those that become the same get one code."""
        seen: dict[Any, int] = {}
        places = [seen.setdefault(change(name), len(seen)) for name in self.names]
        same = len(seen) == len(places)
        codes = self.codes if same else np.array(places, np.int32).take(self.codes)
        return Coded(codes, list(seen))

    def where(self, test: Callable[[Any], object]) -> Flags:
        return looked_up(np.array([bool(test(name)) for name in self.names]), self.codes)

    def present(self) -> list[Any]:
        used = np.zeros(len(self.names), dtype=bool)
        used[self.codes if len(self.names) > 1 else self.codes[:1]] = True
        return list(compress(self.names, used.tolist()))

    def categorical(self) -> pd.Categorical:
        places = np.cumsum([name is not None for name in self.names], dtype=np.int32) - 1
        places[[name is None for name in self.names]] = -1
        names = [name for name in self.names if name is not None]
        categories = pd.Index(names, dtype=None if names else object)
        return pd.Categorical.from_codes(places[self.codes], categories, validate=False)

    def pair(self, other: "Coded", join: Callable[[Any, Any], Any]) -> "Coded":
        """Join two labels, row by row."""
        codes = combine([self.codes, other.codes])
        pairs = [(self.at(row), other.at(row)) for row in first_rows(codes).tolist()]
        return Coded(codes, pairs).map(lambda both: join(*both))


def combine(codes: Iterable[Rows]) -> Rows:
    """Number the distinct combinations, in the order in which they first appear."""
    combined, size = np.zeros(1, dtype=np.int64), 1
    for more in codes:
        kinds = int(more.max(initial=0)) + 1
        if size * kinds > 2**62:
            combined, size = pd.factorize(combined)[0], len(combined)
        combined, size = combined * kinds + more, size * kinds
    return pd.factorize(combined)[0]


def first_rows(codes: Rows) -> Rows:
    """Return where each code first appears, if they are numbered in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def filled_down(column: GridColumn) -> Rows:
    """Return the column's codes. A label written once, for the rows below it, is repeated."""
    if "" not in column.distinct:
        return column.codes
    blank = column.codes == column.distinct.index("")
    if blank[0] or blank.mean() < 0.5 or (~blank[1:] & ~blank[:-1]).any():
        return column.codes
    return column.codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]


@lru_cache(maxsize=4096)
def plain_label(value: Cell) -> str:
    # Our own CSV files guard text that looks like a formula with an apostrophe.
    return unicodedata.normalize("NFC", re.sub(r"^'(?=[-=+@])", "", cell_text(value)))


def cell_labels(layout: Layout, position: int, *, raw: bool = False) -> Coded:
    """Return what the layout says that a column's texts stand for; if `raw`, the texts."""
    column, use = layout.block.columns[position], layout.uses[position]
    # In these, a blank is meant, and does not repeat the label above it.
    meant = layout.block.sheet.in_memory or layout.records or use.holds in ("icd", "omissions")
    meant |= "*" in use.values or (use.holds == "cause" and len(layout.holding("cause")) > 1)
    texts = Coded(column.codes if meant else filled_down(column), column.distinct).map(plain_label)
    if use.holds in ("sex", "year", "age") or use.values:
        texts = texts.map(
            lambda text: text[:-2] if text[-2:] == ".0" and text[:-2].isdecimal() else text
        )
    if raw or not use.values:
        return texts
    return texts.map(lambda text: use.values.get(text, use.values.get("*", text)))


def read_labels(
    layout: Layout, position: int, rows: Rows | slice, faults: dict[int, str], ledger: Ledger
) -> Coded:
    """Return the labels of these rows, each in its one spelling, and add to their `faults`."""
    block, role = layout.block, layout.uses[position].holds
    texts = cell_labels(layout, position).take(rows)
    present = set(texts.present())
    if len(present) < len(texts.names):
        texts = texts.map(lambda text: text if text in present else "")
    if role in ("population", "cause", "stratum") and not block.sheet.in_memory:
        texts = _one_spelling(texts, Ledger() if layout.records else ledger)  # whose notes quote
    letters = {_sex_word(text) for text in present} if role == "sex" else set()
    whole = role == "stratum" and block.sheet.in_memory and not any(block.columns[position].texts)

    def label(text: str) -> object:
        if not text or (role in ("sex", "year", "period", "until", "icd") and is_missing(text)):
            return sexes.UNKNOWN if role == "sex" and layout.records else None
        if role in ("sex", "year", "until"):
            return (_sex(text, letters) if role == "sex" else _period(text)) or _UNREADABLE
        if whole:  # the user's own numbers stay numbers
            return int(float(text)) if float(text).is_integer() else float(text)
        return cause_name(text) if role == "cause" else text

    labels = texts.map(label)
    if layout.records and role in ("sex", "year"):
        return _of_records(layout, position, rows, labels, ledger)
    if _UNREADABLE not in labels.names:
        return labels
    bad, numbers = labels.where(lambda name: name is _UNREADABLE), np.arange(len(block.rows))[rows]
    for row in np.flatnonzero(bad).tolist():
        problem = f"{texts.at(row)!r} is not a year. Write it as 2019 or 2017-2019."
        if role == "sex":
            problem = f"cannot tell which sex {texts.at(row)!r} is. Write male, female or both."
        faults[row] = f"{block.place(numbers[row], position)}: {problem}"
        if bad.all() or bad.sum() > 1 + len(bad) / 200:  # no slip, but a code that we do not know
            raise InputError(f"{faults[row]} {layout_advice()}")
    return _as_above(labels, bad)  # whose table is left out with it


def _as_above(labels: Coded, bad: Flags) -> Coded:
    """Give the bad rows the label of the row above, to whose table they most likely belong."""
    above = np.maximum.accumulate(np.where(bad, bad.argmin(), np.arange(len(bad))))
    return labels.take(above).map(lambda name: None if name is _UNREADABLE else name)


def _of_records(
    layout: Layout, position: int, rows: Rows | slice, labels: Coded, ledger: Ledger
) -> Coded:
    """Keep the deaths whose sex or year cannot be read."""
    if layout.uses[position].holds == "sex":
        bad = labels.where(lambda name: name is _UNREADABLE)
        account_for_slips(layout, position, rows, bad, "is unstated", ledger)
        return labels.map(lambda name: sexes.UNKNOWN if name is _UNREADABLE else name)
    if labels.names == [None]:
        return labels
    bad = labels.where(lambda name: name in (None, _UNREADABLE))
    account_for_slips(layout, position, rows, bad, "is that of the record above", ledger)
    return _as_above(labels, bad) if bad.any() else labels


def account_for_slips(
    layout: Layout, position: int, rows: Rows | slice, bad: Flags, outcome: str, ledger: Ledger
) -> None:
    """Note the records' cells that cannot be read, without quoting any. Refuse too many."""
    if not bad.any():
        return
    block, role = layout.block, layout.uses[position].holds
    heading = block.heading(position)
    problem = (
        f"the {role} of {bad.sum():,} of {len(bad):,} deaths cannot be read in column {heading!r}, "
        f"first in row {block.rows[rows][bad.argmax()]}"
    )
    if bad.all() or bad.sum() > 1 + _SLIPS[role] * len(bad):
        way = {"age": "in years", "sex": "as male or female", "year": "as 2019 or 2019-12-31"}[role]
        raise ledger.error(f"{problem}. Write it {way}. {layout_advice()}")
    ledger.note(f"{problem}. Their {role} {outcome}.")


def _one_spelling(texts: Coded, ledger: Ledger) -> Coded:
    """Give labels that differ only in case, spacing or typography their commonest spelling."""
    counts = np.bincount(texts.codes, minlength=len(texts.names))
    usual: dict[str, str] = {}
    spelt = {}
    for code in np.argsort(-counts, kind="stable").tolist():
        text = texts.names[code]
        key = " ".join(
            unicodedata.normalize("NFKC", text).casefold().translate(_TYPOGRAPHY).split()
        )
        loose = usual.setdefault(f"~{fold(key).rstrip('.')}", text)  # an accent lost in one row
        spelt[text] = usual.setdefault(key, loose if counts[code] == 1 < counts.max() else text)
        if spelt[text] != text:
            ledger.note(f"read {text!r} as {spelt[text]!r}.")
    return texts.map(spelt.__getitem__)


def _sex_word(text: str) -> str:
    return words(text.partition(":")[0]).removeprefix("sex ")


def _sex(text: str, letters: set[str]) -> str | None:
    plain, said = _sex_word(text), meaning(text)
    if is_unstated(text) or plain in ("u", "i"):
        return sexes.UNKNOWN
    return said.sex or (
        "both"
        if said.total or is_total(text)
        else sexes.of_letter(plain, letters) or sexes.NUMBERS.get(plain)
    )


@lru_cache(maxsize=4096)
def _period(text: str) -> str | None:
    if (meaning(text).total and not find_period(text)) or fold(text) == "all years":
        return ALL_YEARS
    text = re.sub(r"^([12])[.,\s](\d{3})$", r"\1\2", text)
    if re.fullmatch(r"\d{7,8}", text):  # a date, with the year first or last
        first = re.fullmatch(r"((?:19|20)\d\d)(0[1-9]|1[0-2])[0-3]\d", text)
        return first[1] if first else find_period(text[-4:])
    if re.fullmatch(r"\d{4}(, \d{4})+", text):
        return text
    return find_period(re.sub(r"^\d\d?[./-]\d\d?[./-](?=\d{4})", "", text)) or (
        text if middle_year(text) is not None else None
    )


@lru_cache(maxsize=4096)
def cause_name(text: str) -> str:
    """Give the total of all causes, and the residual, their one spelling."""
    if re.fullmatch(vocabulary.ALL_CAUSES, words(text)):
        return ALL_CAUSES
    return OTHER_CAUSES if fold(text) == fold(OTHER_CAUSES) else text

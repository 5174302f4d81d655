"""Reading one column of a block as its layout says: labels, ages or numbers."""

import re
import unicodedata
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from premature_hier import sexes, vocabulary
from premature_hier.errors import InputError
from premature_hier.names import fold
from premature_hier.tables.block import Block, numbers_of, text_of
from premature_hier.tables.categories import (
    categorical,
    codes_and_values,
    distinct,
    mapped,
    paired,
    trimmed,
    where,
)
from premature_hier.tables.frames import ALL_CAUSES, OTHER_CAUSES, Flags, Floats
from premature_hier.tables.labels.ages import completed_years, is_total, is_unstated, read_age
from premature_hier.tables.labels.headings import NUMBERS, meaning, read_sex
from premature_hier.tables.labels.numerals import NIL, is_missing, is_number, is_withheld
from premature_hier.tables.labels.periods import find_period, read_period
from premature_hier.tables.layout import Layout, layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import as_cells, where_text

ALL_YEARS = "Total"

_UNSTATED = "unknown"
_SLIPS = {"age": 0.5, "sex": 0.1, "year": 0.05}  # of the records; more show a code we do not know
_MOST_FAULTS = 10_000  # of one column; beyond that it holds no numbers at all
_TYPOGRAPHY = str.maketrans("’‘–—", "''--")
_PROVISIONAL_FLAG = re.compile(r"\d(?: ?[(\[][Pp][)\]]|[Pp]| [a-z]?p[a-z]?)$", re.MULTILINE)

Faults = dict[int, str]  # what is wrong with a row, by its position


@lru_cache(maxsize=4096)
def cause_name(text: str) -> str:
    """Give the total of all causes, and the residual, their one spelling."""
    if vocabulary.is_a("all_causes", text):
        return ALL_CAUSES
    return OTHER_CAUSES if fold(text) == fold(OTHER_CAUSES) else text


def usual_spellings(texts: pd.Categorical) -> dict[str, str]:
    """Return the commonest spelling of the labels that differ from it only in their typography."""
    codes, names = codes_and_values(texts)
    counts = np.bincount(codes, minlength=len(names))
    usual: dict[str, str] = {}
    unaccented: dict[str, str] = {}
    spelt, repeated = {}, counts.max() > 1
    for code in np.argsort(-counts, kind="stable").tolist():
        text = names[code]
        key = unicodedata.normalize("NFKC", text).casefold().translate(_TYPOGRAPHY)
        loose = unaccented.setdefault(fold(key).rstrip("."), text)  # an accent lost in one row
        slip = counts[code] == 1 and repeated
        spelt[text] = usual.setdefault(" ".join(key.split()), loose if slip else text)
    return {text: name for text, name in spelt.items() if name != text}


class Columns:
    """A block's columns under its layout. `faults` collects the labels that cannot be read."""

    def __init__(self, block: Block, layout: Layout, ledger: Ledger) -> None:
        self.block, self.layout, self.ledger = block, layout, ledger
        self.faults: Faults = {}
        # Labels are filled down now, while the rows that they are written in are still there.
        self.written = {
            position: self._as_written(position)
            for position, use in layout.uses.items()
            if use.holds not in (*NUMBERS, "value", "ignore")
        }

    def __len__(self) -> int:
        return len(self.block.row_numbers)

    def keep(self, rows: Flags) -> None:
        """Leave out the other rows."""
        self.block = self.block.take(rows)
        self.written = {position: trimmed(texts, rows) for position, texts in self.written.items()}

    def _as_written(self, position: int) -> pd.Categorical:
        use, layout = self.layout.uses[position], self.layout
        # In these, a blank is meant, and does not repeat the label above it.
        meant = self.block.origin.in_memory or layout.records or use.holds in ("icd", "omissions")
        meant |= "*" in use.values or (use.holds == "cause" and len(layout.holding("cause")) > 1)
        texts = text_of(self.block, position, fill_down=not meant)
        if use.holds in ("sex", "year", "age") or use.values:  # 2019.0 is 2019
            return mapped(texts, lambda t: t[:-2] if t[-2:] == ".0" and t[:-2].isdecimal() else t)
        return texts

    def texts(self, position: int) -> pd.Categorical:
        """Return what the layout says that a column's texts stand for."""
        texts, values = self.written[position], self.layout.uses[position].values
        return mapped(texts, lambda t: values.get(t, values.get("*", t))) if values else texts

    def names(self, position: int) -> pd.Categorical:
        """Read a column of populations, causes, codes, strata, periods or omissions."""
        role, texts = self.layout.uses[position].holds, self.texts(position)
        if not self.block.origin.in_memory and role in ("population", "cause", "stratum"):
            spelt = usual_spellings(texts)
            for text in [] if self.layout.records else spelt:  # whose cells are never quoted
                self.ledger.note(f"read {text!r} as {spelt[text]!r}.")
            texts = mapped(texts, lambda text: spelt.get(text, text))
        elif role == "stratum" and not any(self.block.texts(position)):
            return mapped(texts, lambda text: pd.to_numeric(text).item() if text else None)
        if role in ("period", "icd"):
            return mapped(texts, lambda text: None if is_missing(text) else text)
        return mapped(texts, lambda text: (cause_name(text) if role == "cause" else text) or None)

    def sexes(self, position: int) -> pd.Categorical:
        texts = self.texts(position)
        cells = texts.categories.tolist()
        codes = cells[:50]  # more than these are no sexes
        labels = mapped(texts, lambda text: None if is_missing(text) else read_sex(text, codes))
        bad = labels.isna() & ~where(texts, is_missing)
        if self.layout.records:
            self._account_for_slips(position, bad, "is unstated")
            return mapped(labels, lambda sex: sex or sexes.UNKNOWN)
        problem = "cannot tell which sex {!r} is. Write male, female or both."
        return self._with_faults(position, labels, bad, problem)

    def periods(self, position: int) -> pd.Categorical:
        texts = self.texts(position)
        labels = mapped(texts, lambda text: None if is_missing(text) else _period(text))
        bad = labels.isna() & ~where(texts, is_missing)
        if self.layout.records and self.layout.uses[position].holds == "year":
            bad = labels.isna() if bad.any() or len(labels.categories) else bad
            self._account_for_slips(position, bad, "is that of the record above")
            return _as_above(labels, bad)
        problem = "{!r} is not a year. Write it as 2019 or 2017-2019."
        return self._with_faults(position, labels, bad, problem)

    def _with_faults(
        self, position: int, labels: pd.Categorical, bad: Flags, problem: str
    ) -> pd.Categorical:
        """Note the bad rows, each of which costs the table that it most likely belongs to."""
        rows, texts = np.flatnonzero(bad).tolist(), self.texts(position)
        for row in rows:
            self.faults[row] = f"{self.block.place(row, position)}: {problem.format(texts[row])}"
            if len(rows) == len(bad) or len(rows) > 1 + len(bad) / 200:  # a code, and no slip
                raise InputError(f"{self.faults[row]} {layout_advice()}")
        return _as_above(labels, bad)

    def _account_for_slips(self, position: int, bad: Flags, outcome: str) -> None:
        """Note the records' cells that cannot be read, without quoting any. Refuse too many."""
        if not bad.any():
            return
        role, first = self.layout.uses[position].holds, self.block.row_numbers[bad.argmax()]
        problem = (
            f"the {role} of {bad.sum():,} of {len(bad):,} deaths cannot be read in column "
            f"{self.block.heading(position)!r}, first in row {first}"
        )
        if bad.all() or bad.sum() > 1 + _SLIPS[role] * len(bad):
            way = {"age": "in years", "sex": "as male or female", "year": "as 2019 or 2019-12-31"}
            raise self.ledger.error(f"{problem}. Write it {way[role]}. {layout_advice()}")
        self.ledger.note(f"{problem}. Their {role} {outcome}.")

    def widths(self, position: int) -> pd.Categorical:
        def width(text: str) -> float | None:
            years = float(pd.to_numeric(text.replace(",", "."), errors="coerce"))
            return None if np.isnan(years) else np.inf if years == -1 or years >= 999 else years

        return mapped(self.texts(position), width)

    def ages(self, position: int, widths: pd.Categorical | None) -> pd.Categorical:
        """Return the ages as text. One that cannot be read is a fault, and becomes unstated."""
        texts = ages = self.texts(position)
        if self.layout.records:
            ages = self._ages_at_death(position)
        elif widths is not None and self.layout.holding("deaths"):  # as in our own files
            ages = paired(texts, widths, lambda age, width: age if age or width else _UNSTATED)
        parsed = {text: read_age(text) for text in distinct(ages)}
        if any(age and age.from_date for age in parsed.values()):
            self.ledger.note("recovered the age groups that a spreadsheet had turned into dates.")
        bad = {text for text, age in parsed.items() if not (age or is_unstated(text))}
        if self.layout.records:
            self._account_for_slips(position, where(ages, bad.__contains__), "is unstated")
        else:
            bad -= set(filter(is_total, bad))
            for row in np.flatnonzero(where(ages, bad.__contains__)).tolist():
                self.faults[row] = f"{self.block.place(row)}: {_why_no_age(texts[row])}"
        return mapped(ages, lambda text: _UNSTATED if text in bad else text)

    def _ages_at_death(self, position: int) -> pd.Categorical:
        """Decode the ages of single deaths to completed years. Age groups stay as they are."""
        texts = self.texts(position)
        ages = {text: age for text in distinct(texts) if (age := read_age(text))}
        if 2 * sum(age.upper > age.lower for age in ages.values()) > len(ages):
            return mapped(texts, lambda text: text or _UNSTATED)
        # "90+" and "<1" among single years. An open group must begin above them all.
        oldest = max((age.lower for age in ages.values() if np.isnan(age.upper)), default=0)
        groups = {t: t for t, age in ages.items() if np.isinf(age.upper) and age.lower > oldest}
        groups |= {text: "0" for text, age in ages.items() if age[:3] == (0, 1, 0)}
        single = mapped(texts, lambda text: "" if text in groups else text)
        units = (pd.Series(self.texts(column)) for column in self.layout.holding("age_unit"))
        decoded = completed_years(
            pd.Series(single, name=self.block.heading(position)),
            self.ledger.where,
            units=next(units, None),
            coding=self.layout.uses[position].coding,
        )
        if decoded.note:
            self.ledger.note(decoded.note)
        codes, years = pd.factorize(np.where(decoded.invalid, -1, decoded.years))
        labels = categorical([*(f"{year:g}" for year in years), _UNSTATED], codes)
        return paired(texts, labels, groups.get) if groups else labels

    def numbers(self, position: int, blank_is_zero: bool = False) -> tuple[Floats, Faults]:
        """Return a column's numbers, and what is wrong with the cells that hold none."""
        use, column = self.layout.uses[position], self.block.columns[position]
        numbers, bad = numbers_of(column, use.decimal)
        if blank_is_zero and use.holds in ("deaths", "value"):
            nil = where_text(column, self.nil_marks.__contains__)
            if "" in self.nil_marks:
                nil |= ~where_text(column, bool, numbers=True)
            numbers = np.where(nil & ~self._withheld_rows(), 0, numbers)
        if not len(bad) or use.holds == "rate":  # a rate only serves as a check
            return numbers, {}
        cure = "Correct it"
        others = self.layout.measures() - {use.holds}
        if use.holds != "deaths" and others & {"mx", "qx", "lx", "dx"}:
            ignored = {self.block.heading(position): "ignore"}
            cure += f", or leave the column out with columns={ignored!r}"
        faults = {
            row: f"{self.block.place(row, position)}: {_why_no_number(column[row])}. {cure}."
            for row in bad[: 1 if len(bad) > _MOST_FAULTS else None].tolist()
        }
        if len(bad) > _MOST_FAULTS:
            raise InputError(faults[bad[0]])
        return numbers, faults

    @cached_property
    def nil_marks(self) -> set[str]:
        """The blank and the dashes that may be zeros."""
        return NIL - set(self.layout.secret_marks)

    def _withheld_rows(self) -> Flags:
        """Flag the rows in which a column of flags or notes says that the count is kept secret."""
        rows = np.zeros(len(self), dtype=bool)
        for position in self.layout.holding("ignore", "omissions"):
            column = self.block.columns[position]
            rows |= where_text(column, lambda text: vocabulary.mentions("secret", text))
        return rows

    def withheld_ranges(self, position: int) -> list[Floats]:
        """Return the least and the most that each secret count can be; nothing if none is known."""
        ranges: dict[object, tuple[float, float]] = {}
        for text in self.block.texts(position):
            if self.layout.suppressed_under_10 and text.lower() == "suppressed":
                ranges[text] = 0, 9
            elif is_withheld(text) and (ends := [int(end) for end in re.findall(r"\d+", text)]):
                least = ends[0] if len(ends) > 1 else 0
                ranges[text] = least, ends[-1] - 1 if re.match("<[^=]", text) else ends[-1]
        if not ranges:
            return []
        codes, cells = codes_and_values(as_cells(self.block.columns[position]))
        return list(
            np.array([ranges.get(cell, (np.nan, np.nan)) for cell in cells], float)[codes].T
        )

    def provisional_rows(self, position: int) -> Flags | None:
        """Flag the numbers that are written as "123 p" or "123 [p]", if there are any."""
        if not _PROVISIONAL_FLAG.search("\n".join(self.block.texts(position))):
            return None
        return where_text(self.block.columns[position], _PROVISIONAL_FLAG.search)


def _period(text: str) -> str | None:
    if (meaning(text).total and not find_period(text)) or fold(text) == "all years":
        return ALL_YEARS
    return read_period(text)


def _as_above(labels: pd.Categorical, bad: Flags) -> pd.Categorical:
    """Give the bad rows the label of the row above."""
    if not bad.any():
        return labels
    return labels.take(np.maximum.accumulate(np.where(bad, bad.argmin(), np.arange(len(bad)))))


def _why_no_age(text: str) -> str:
    problem = f"{text[:60]!r} is not an age" if text else "the age is blank"
    if re.search(r"\d[-/.]\w+[-/.]\d|\d-[A-Za-z]{3}|[A-Za-z]{3}-\d", text):
        problem += ", but a date that a spreadsheet made of one"
    return f"{problem}. Write it as 5, 5-9 or 85+, or delete the row."


def _why_no_number(text: str) -> str:
    if is_number(text) and ("," in text) != ("." in text):
        return f"the column mixes decimal points and commas ({text!r})"
    return f"{text[:60]!r} is not a number"

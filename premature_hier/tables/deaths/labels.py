"""The labels and ages of the rows of a table of deaths."""

import re
import unicodedata

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import fold, listing
from premature_hier.tables.block import Block
from premature_hier.tables.deaths.series import ALL_AGES, ALL_CAUSES, OTHER_CAUSES
from premature_hier.tables.deaths.words import EVERY_CAUSE, NEONATAL
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.ages import (
    age_groups,
    date_from_serial,
    is_total,
    is_unstated,
    parse_age,
)
from premature_hier.tables.labels.headings import find_period, meaning, middle_year, words
from premature_hier.tables.labels.numerals import is_missing
from premature_hier.tables.labels.row_labels import filled_down
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.roles import doubtful_sex, sex_of_letter
from premature_hier.tables.sources.containers import Cell, cell_text
from premature_hier.tables.stack import Flags, Floats, Rows

TOTAL = "Total"
_OPEN_FROM = 75  # a last age this high, written without a plus, begins the open group
_BROAD_FROM = 60  # the same, where the groups are of no regular width
_TYPOGRAPHY = str.maketrans("’‘–—", "''--")

Group = tuple[float, float]  # lower bound and width


def read_labels(
    block: Block, position: int, role: str, rows: Flags, report: Ledger, *, coded: bool = False
) -> np.ndarray:
    """Return the chosen rows' labels. `coded` files number their sexes and causes as HCD does."""
    column = block.columns[position]
    own_frame = block.sheet.frame is not None
    codes = (column.codes if own_frame or role in ("age", "icd") else filled_down(column))[rows]
    texts = _one_spelling([_plain(value, role) for value in column.distinct], column.codes, report)
    letters = {words(text) for text in texts if text}
    if role == "sex" and letters <= set(vocabulary.SEX_NUMBERS) and not coded:
        if letters <= {"0", "1"} and "0" in letters:
            raise report.error("sex is 0 or 1, which could mean either. Write male or female.")
        report.warn("sex is a number. Read 1 as male, 2 as female, others as both.")
    if role == "sex" and (doubt := doubtful_sex(block, position)):
        report.warn(doubt)
    labels = np.full(len(texts), None, dtype=object)
    for code in pd.unique(codes):
        try:
            labels[code] = _label(texts[code], role, letters, coded)
        except InputError as error:
            row = np.flatnonzero(rows)[int(np.argmax(codes == code))]
            raise InputError(f"{block.place(row, position)}: {error}") from None
        if role == "stratum" and own_frame and column.floats is not None and texts[code]:
            number = float(column.distinct[code])
            labels[code] = int(number) if number.is_integer() else number
    return labels[codes]


def _plain(value: Cell, role: str) -> str:
    # Our own CSV files guard text that looks like a formula with an apostrophe.
    text = unicodedata.normalize("NFC", re.sub(r"^'(?=[-=+@])", "", cell_text(value)))
    return re.sub(r"^(\d+)\.0$", r"\1", text) if role in ("sex", "year", "age") else text


def _one_spelling(texts: list[str], codes: Rows, report: Ledger) -> list[str]:
    """Give labels that differ only in case, spacing or typography their commonest spelling."""
    keys = [
        " ".join(unicodedata.normalize("NFKC", text).casefold().translate(_TYPOGRAPHY).split())
        for text in texts
    ]
    usual: dict[str, str] = {}
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        if usual.setdefault(keys[code], texts[code]) != texts[code]:
            report.note(f"read {texts[code]!r} as {usual[keys[code]]!r}.")
    return [usual[key] for key in keys]


def _label(text: str, role: str, letters: set[str], coded: bool) -> str | None:
    if not text and role in ("age", "population", "cause"):
        raise InputError(f"the {role} is blank. Fill it in, or delete the row.")
    if not text or (role in ("sex", "year", "period", "icd") and is_missing(text)):
        return None
    if role == "age":
        return _age_label(text)
    if role == "sex":
        return _sex(text, letters)
    if role == "cause":
        text = text.removesuffix(".0") if coded else text
        return ALL_CAUSES if coded and re.fullmatch("[SIL]?0+", text) else cause_name(text)
    if role == "year" and (meaning(text).total or fold(text) == "all years"):
        return TOTAL
    if role == "year" and middle_year(text) is None:
        raise InputError(f"{text!r} is not a year. Write it as 2019 or 2017-2019.")
    return (find_period(text) or text) if role == "year" else text


def cause_name(text: str) -> str:
    """Give the total of all causes, and the residual, their one spelling."""
    if EVERY_CAUSE.fullmatch(words(text)):
        return ALL_CAUSES
    return OTHER_CAUSES if fold(text) == fold(OTHER_CAUSES) else text


def _age_label(text: str) -> str:
    label = NEONATAL.get(words(text)) or re.sub(r"^\[([^,]*)\]$", r"\1", text)
    # pandas prints an interval as [0.0, 5.0)
    label = re.sub(r"^\[(\d+)(?:\.0)?, (\d+|inf)(?:\.0)?\)$", r"[\1,\2)", label)
    if re.fullmatch(r"\d{5}", label):
        label = date_from_serial(float(label)) or label
    if not (parse_age(label) or is_total(label) or is_unstated(label)):
        raise InputError(f"{text!r} is not an age. Write it as 5, 5-9, 85+, All ages or Unknown.")
    return label


def _sex(text: str, letters: set[str]) -> str | None:
    plain, said = words(text), meaning(text)
    if is_unstated(text) or plain == "u":
        return None
    sex = said.sex or ("both" if said.total else sex_of_letter(plain, letters))
    if not (sex := sex or vocabulary.SEX_NUMBERS.get(plain)):
        raise InputError(f"cannot tell which sex {text!r} is. Write male, female or both.")
    return sex


def read_ages(labels: pd.Series, pool: Rows, report: Ledger) -> tuple[Floats, Floats]:
    """Return each row's age and width. `pool` numbers the populations, whose groups may differ."""
    codes, distinct = pd.factorize(labels)
    texts = [str(text) for text in distinct]
    ages = {text: age for text in texts if (age := parse_age(text))}
    if dates := [f"{t!r} as {a.lower:g}-{a.upper:g}" for t, a in ages.items() if a.from_date]:
        report.warn(f"a spreadsheet has turned age groups into dates. Read {listing(dates)}.")

    def bounds(scheme: list[str]) -> Floats:
        groups = _groups(scheme, report)
        other = {True: (ALL_AGES, np.inf), False: (np.nan, np.nan)}
        return np.array([groups.get(text) or other[is_total(text)] for text in texts])

    result = bounds(list(ages))[codes]
    if any(np.isnan(age.upper) for age in ages.values()) and pool.any():
        present = np.zeros((pool.max() + 1, len(texts)), dtype=bool)
        present[pool, codes] = True
        patterns, pattern = np.unique(present, axis=0, return_inverse=True)
        for number, flags in enumerate(patterns):
            scheme = [
                text for text, flag in zip(texts, flags, strict=True) if flag and text in ages
            ]
            steps = np.diff(sorted({ages[text].lower for text in scheme}))
            # Otherwise its rows without deaths may just be missing.
            if len(steps) > 3 and set(steps) <= {1, 4, 5, 10} and (np.diff(steps) >= 0).all():
                rows = pattern[pool] == number
                result[rows] = bounds(scheme)[codes[rows]]
    return result[:, 0], result[:, 1]


def _groups(scheme: list[str], report: Ledger) -> dict[str | float, Group]:
    groups = age_groups(scheme, report.where)
    bare = [text for text in scheme if (age := parse_age(text)) and np.isnan(age.upper)]
    bare.sort(key=lambda text: -groups[text][0])
    steps = [groups[text][1] for text in bare]
    # Among regular bare ages, a wider step is a gap, unless the groups stay wider from there on.
    usual = max(steps, key=steps.count, default=0)
    regular = steps.count(usual) >= max(3, len(steps) / 2)
    for text in bare[steps.index(usual) :] if regular else []:
        groups[text] = groups[text][0], min(groups[text][1], usual)
    top = max((age for age, _ in groups.values()), default=0)
    closed = all(np.isfinite(width) for _, width in groups.values())
    if bare and closed and groups[bare[0]][0] == top >= (_OPEN_FROM if regular else _BROAD_FROM):
        groups[bare[0]] = top, np.inf
        report.note(f"took the last age, {top:g}, as an open group.")
    return {
        text: (_snapped(age), _snapped(age + width) - _snapped(age))
        for text, (age, width) in groups.items()
    }


def _snapped(age: float) -> float:
    """Make 28 days a month and 365 days a year, so that groups in either unit meet."""
    return next((mark for mark in (1 / 12, 1.0) if abs(age - mark) < 0.007), age)

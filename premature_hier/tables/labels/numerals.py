"""Numbers as they are written: decimal commas, thousands separators, flags and missing marks."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

NIL = {"", "-", "--", "–", "—", "\xad", "\xad\xad"}  # zeros, where the user says that they are

_MISSING = NIL | {".", "..", "...", "…", ":", "x", "/", "*", "**", "?", "·", "<na>"}
_MISSING |= {"na", "n/a", "n.a.", "nan", "null", "none", "nd", "n.d.", "np", "n.p."}
_MISSING |= {"suppressed", "not applicable", "not available", "missing", "unreliable"}
_MISSING |= {"#n/a", "#ref!", "#div/0!", "#value!", "#name?", "#num!", "#null!"}
_SPACES = "[ \xa0\u202f\u2009'’]"
_DIGITS = r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d{1,3})?"
# Eurostat and others put a letter or a star after a provisional value.
_FLAG = r"(?: [a-z]{1,3}|(?<=\d)[EPprep]| ?\*+| ?\([a-z]\)| ?\[[a-z]+\])"
_NUMBER = re.compile(rf"({_DIGITS}) ?([%‰])?{_FLAG}?", re.ASCII)
_GROUPED = re.compile(rf"(?<=\d){_SPACES}(?=\d{{3}}(?!\d))")
_LONG_FRACTION = re.compile(rf"[-+]?\d+[.,](?:\d{{3}}{_SPACES})+\d{{1,3}}")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITHHELD = re.compile(r"(?i)(<=?|≤) ?\d+|[0-5][-–](\d|10)|\[?[cs]\]?|\[x\]|\(\w\)|confidential")
_VALID = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str | float) -> bool:
    """Tell whether a cell is blank or a mark for "not available"."""
    return isinstance(cell, str) and (cell.lower() in _MISSING or cell.startswith(": "))


def is_withheld(cell: str | float) -> bool:
    """Tell whether a cell stands for a count that is kept secret, such as "<5"."""
    return isinstance(cell, str) and bool(_WITHHELD.fullmatch(cell))


def is_number(cell: str | float) -> bool:
    """Tell whether a cell is a number in some notation."""
    return not isinstance(cell, str) or _digits(cell) is not None


def decimal_marks(cells: Iterable[str | float]) -> dict[str, str]:
    """Return each decimal mark that some cell proves to be in use, with that cell.

    "0,25" and "1.234,5" prove a comma, and so does "1.234.567". "1,234" proves nothing.
    """
    proofs: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in proofs)):
            digits = _digits(cell)
            if digits and not _EITHER.fullmatch(digits[0]):
                fits = [mark for mark, valid in _VALID.items() if valid.fullmatch(digits[0])]
                if len(fits) == 1:
                    proofs.setdefault(fits[0], cell)
    return proofs


def doubtful_mark(cells: Iterable[str | float]) -> str | None:
    """Return the mark in cells such as "1,234", which may be a decimal or a thousands mark."""
    for cell in cells:
        digits = _digits(cell) if isinstance(cell, str) else None
        if digits and _EITHER.fullmatch(digits[0]):
            return digits[0][-4]
    return None


def decimal_mark(cells: list[str | float], others: set[str], *, counts: bool) -> str | None:
    """Return a column's decimal mark, or None if only convention can settle its "1,234".

    `others` are the marks that the table's other columns have settled.
    """
    if proofs := decimal_marks(cells):
        return max(proofs, key=lambda mark: sum(mark in str(cell) for cell in cells))
    mark = doubtful_mark(cells)
    if mark is None:
        return "."
    whole = [
        int(cell) for cell in cells if isinstance(cell, str) and re.fullmatch(r"\d{1,15}", cell)
    ]
    whole = [number for number in whole if number]
    if any(number >= 10_000 for number in whole):  # some leave four digits ungrouped
        return mark
    # Numbers with three decimals would have them in every row.
    if len(whole) > 2 or any(counts or number >= 100 for number in whole):
        return "," if mark == "." else "."
    return next(iter(others)) if len(others) == 1 else None


def to_number(cell: str | float, mark: str) -> float | None:
    """Return the cell's value with this decimal mark: NaN if missing, None if no number."""
    if not isinstance(cell, str):
        return cell
    if is_missing(cell):
        return math.nan
    digits = _digits(cell)
    if digits is None or not _VALID[mark].fullmatch(digits[0]):
        return None
    plain = digits[0].replace("," if mark == "." else ".", "").replace(",", ".")
    return float(plain) / digits[1]


@lru_cache(maxsize=8192)
def _digits(cell: str) -> tuple[str, int] | None:
    """Return a number's text without spaces or flags, and what its % or ‰ divides it by."""
    if len(cell) > 40:
        return None
    found = _NUMBER.fullmatch(cell)
    if not found:
        cell = unicodedata.normalize("NFKC", re.sub("[¹²³⁰-⁹]", "", cell)).replace("−", "-")
        cell = cell.lstrip("'").removeprefix('="').rstrip('"')
        cell = re.sub(_SPACES, "", cell) if _LONG_FRACTION.fullmatch(cell) else cell
        found = _NUMBER.fullmatch(_GROUPED.sub("", cell).replace("\xa0", " "))
    return (found[1], {"%": 100, "‰": 1000}.get(found[2], 1)) if found else None

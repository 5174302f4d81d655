"""How a frame says that it comes from death records, and that a number is withheld.

Life tables have the note `RECORDS` among their omissions, which passes to all that is built from
them, and a measure's result has the column `DERIVED`. The other two marks lie in the bits of a NaN,
as R's NA does: they add no column and, unlike `attrs`, survive `merge` and `concat`.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.tables.omissions import joined, mentions, without_phrase

RECORDS, DERIVED = "death records", "derived_from"

_MARKS = np.array([0x7FF8_0000_0000_0109, 0x7FF8_0000_0000_010A], "u8")
# The second is the `lower` of tidy deaths, since counts of records have no bounds.
WITHHELD_VALUE, _OF_RECORDS = _MARKS.view(float).tolist()


def is_withheld(values: Any) -> Any:
    """Tell the numbers that are kept confidential from those that are missing."""
    return np.asarray(values, float).view("u8") == _MARKS[0]


def is_from_records(frame: pd.DataFrame) -> bool:
    """Say whether deaths, life tables or a result came from death records, even in part."""
    return DERIVED in frame or _is_noted(frame) or _is_marked(frame)


def with_records_noted(deaths: pd.DataFrame) -> pd.DataFrame:
    """Turn the mark of tidy deaths into the note, before they are taken apart."""
    if not _is_marked(deaths):
        return deaths
    return deaths.assign(omissions=joined(deaths.get("omissions", [""] * len(deaths)), [RECORDS]))


def with_records_marked(deaths: pd.DataFrame) -> pd.DataFrame:
    """Turn the note into the mark, so that whole deaths have no omissions."""
    if not _is_noted(deaths):
        return deaths
    rest = without_phrase(deaths["omissions"], RECORDS)
    lower = np.where(deaths["lower"].isna(), _OF_RECORDS, deaths["lower"])
    deaths = deaths.assign(lower=lower, omissions=rest)
    return deaths if rest.any() else deaths.drop(columns="omissions")


def without_numbers(omissions: str) -> str:
    """Take the counts and ages out of a note, and leave its years."""
    text = re.sub(r"(?<![\w.,])(?!(?:19|20)\d\d\b)\d+(?:[.,]\d+)*(?:-\d+|[%+])?", "…", omissions)
    return re.sub(r"… (death|count|record)\b", r"… \1s", text)


def _is_noted(frame: pd.DataFrame) -> bool:
    return "omissions" in frame and bool(mentions(frame["omissions"], RECORDS).any())


def _is_marked(frame: pd.DataFrame) -> bool:
    lower = np.asarray(frame.get("lower", ()))
    return lower.dtype == float and bool((lower.view("u8") == _MARKS[1]).any())

"""The omissions that a piece of text states: a part of a year, provisional data, any mention."""

import re

from premature_hier.tables.labels.periods import _DATE, _DATE_SPAN, _months_spanned

DATE, DATE_SPAN = _DATE, _DATE_SPAN


def as_split_year(text: str) -> str:
    years = re.findall(r"\b(?:19|20)\d\d\b", text)
    split = _months_spanned(text) == 12 and len(years) == 2 and int(years[1]) - int(years[0]) == 1
    return "/".join(years) if split else text

"""The column `omissions`: phrases, joined by "; ", that say what a row's data lack.

A number is right, or it is missing and its row says why. `complete` is False exactly where a value
is withheld. Any phrase of a complete row is a note, which has no mark and no warning.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

IMMATERIAL = 0.01  # what cannot move a number by this share of it does not withhold it

# The phrases that are acted on. Any other is only passed along.
PART_YEAR = "part of a year"  # such deaths have no rate, and are left out of pooled years
LATE = f"{PART_YEAR} (only late registrations)"
CUT_SHORT = "no death rates at the oldest ages, and so no life expectancy"
ABSENT = "no row in the source"  # the row is there for its person-years
NO_ROWS = "no rows"  # begins what a result says of rows that may be absent for having no deaths
TAKEN_AS_ZERO = "ages that the source leaves out were taken to have no deaths"
SUPPRESSED_COUNT = "suppressed or unknown count"  # follows their number
MODELLED = "the deaths are estimates with bounds, and no counts"
NO_PEOPLE = "no population"
# A series with one of these has deaths in its absent rows, which are therefore never zeros.
HIDDEN = "the source hides its rows of under 10 deaths"
SHORT = "fewer deaths than the source's total"
# Of a total whose label does not say that it is one
HOLDS_OTHERS = "it includes other rows"
HOLDS_AREAS, HOLDS_CAUSES = f"{HOLDS_OTHERS}' people", f"{HOLDS_OTHERS}' causes"
ANY_MENTION = "any mention of the cause on the certificate"  # so that causes overlap, unless
WITH_MENTION = "only with a mention of"  # that merely chose the deaths
SPREAD = "were spread"  # ends the notes on deaths of unstated age, sex or area

# Faults withhold every value of their row.
ONE_SEX = "one of the sexes is missing"
OVERLAP = "overlapping periods, whose deaths count twice"
LEFT_OUT = "a table is left out"
LACKS_AREAS = "some of the pooled areas or groups are missing"
UNREPORTED = "an area has people but no deaths in some year"
UNCODED = "the causes of some years have no ICD-10 codes"
NESTED_AREAS = "some of the pooled areas lie within others"
CONTRADICTED = "the parts disagree with the source's total"
UNPLACED = "too many deaths to spread are of unknown"
MISSING_CAUSE = f"{NO_ROWS} for this cause in some of the pooled groups"
TOO_FEW_KNOWN = "too few of the deaths by cause are known"
SOME_CAUSES = "the data have only some of the list's causes"
FAULTS = (
    SOME_CAUSES,
    ONE_SEX,
    OVERLAP,
    LEFT_OUT,
    LACKS_AREAS,
    NESTED_AREAS,
    UNREPORTED,
    UNCODED,
    CONTRADICTED,
    UNPLACED,
    MISSING_CAUSE,
    TOO_FEW_KNOWN,
)

IF_ZEROS = (
    "If the source leaves out rows without deaths, say so with absent='zero' when you read them."
)
_BETWEEN = "; "


def phrases(omissions: object) -> list[str]:
    """Split one cell of the column."""
    return list(filter(None, omissions.split(_BETWEEN))) if isinstance(omissions, str) else []


def in_one(cells: Iterable[object]) -> str:
    """Join cells of the column, with each phrase once."""
    return _BETWEEN.join(dict.fromkeys(phrase for cell in cells for phrase in phrases(cell)))


def joined(*columns: ArrayLike) -> np.ndarray:
    """Join whole columns, row by row."""
    number, cells = pd.factorize(pd.Series(columns[0]), use_na_sentinel=False)
    texts = [in_one([cell]) for cell in cells]
    for column in columns[1:]:
        codes, cells = pd.factorize(pd.Series(column), use_na_sentinel=False)
        number, pairs = pd.factorize(number * len(cells) + codes)
        texts = [in_one([texts[pair // len(cells)], cells[pair % len(cells)]]) for pair in pairs]
    return np.array(texts, dtype=object)[number]


def without_phrase(omissions: ArrayLike, phrase: str) -> np.ndarray:
    """Take one phrase out of a column."""
    codes, cells = pd.factorize(pd.Series(omissions), use_na_sentinel=False)
    texts = [in_one(other for other in phrases(cell) if other != phrase) for cell in cells]
    return np.array(texts, dtype=object)[codes]


def gathered(omissions: ArrayLike, group: np.ndarray, groups: int) -> np.ndarray:
    """Return, for each group of rows, all that the omissions of its rows say."""
    codes, cells = pd.factorize(pd.Series(omissions), use_na_sentinel=False)
    texts = np.array([in_one([cell]) for cell in cells], dtype=object)
    marked = (texts != "")[codes]
    owner, code = np.divmod(pd.unique(group[marked] * len(cells) + codes[marked]), len(cells))
    result = np.full(groups, "", dtype=object)
    np.add.at(result, owner, texts[code] + _BETWEEN)
    codes, cells = pd.factorize(result)
    return np.array([in_one([cell]) for cell in cells], dtype=object)[codes]


def mentions(omissions: ArrayLike, phrase: str) -> np.ndarray:
    """Say which rows have a phrase that contains this one."""
    codes, cells = pd.factorize(pd.Series(omissions), use_na_sentinel=False)
    return np.array([phrase in str(cell) for cell in cells], dtype=bool)[codes]


def is_note(phrase: str) -> bool:
    """Say whether a phrase only describes the data, and so is never why a value is withheld."""
    notes = rf"{SPREAD}|{TAKEN_AS_ZERO}|{HOLDS_OTHERS}|{MODELLED}|^only |provisional|any mention"
    return bool(re.search(notes, phrase))


def has_fault(omissions: ArrayLike) -> np.ndarray:
    """Say which rows have one of the `FAULTS`."""
    return np.any([mentions(omissions, fault) for fault in FAULTS], axis=0)


def without_numbers(omissions: str) -> str:
    """Take the counts and ages out of a note, and leave its years."""
    text = re.sub(r"(?<![\w.,])(?!(?:19|20)\d\d\b)\d+(?:[.,]\d+)*(?:-\d+|[%+])?", "…", omissions)
    return re.sub(r"… (death|count|record)\b", r"… \1s", text)

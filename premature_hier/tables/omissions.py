"""The column `omissions`: phrases, joined by "; ", that say what limits a number's meaning."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

# The phrases that are acted on. Any other is only passed along.
PART_YEAR = "part of a year"  # such deaths are given no exposure, and so no rate
ABSENT = "no row in the source"  # the row is there for its person-years
NO_ROWS = "no rows"  # begins what a result says of rows that may be absent for having no deaths

_BETWEEN = "; "


def phrases(omissions: object) -> list[str]:
    """Split one cell of the column."""
    return list(filter(None, omissions.split(_BETWEEN))) if isinstance(omissions, str) else []


def in_one(cells: Iterable[object]) -> str:
    """Join cells of the column, with each phrase once."""
    return _BETWEEN.join(dict.fromkeys(phrase for cell in cells for phrase in phrases(cell)))


def joined(*columns: ArrayLike) -> np.ndarray:
    """Join whole columns, row by row."""
    texts, number = [""], np.zeros(1, dtype=int)
    for column in columns:
        codes, cells = pd.factorize(pd.Series(column), use_na_sentinel=False)
        number, pairs = pd.factorize(number * len(cells) + codes)
        texts = [in_one([texts[pair // len(cells)], cells[pair % len(cells)]]) for pair in pairs]
    return np.array(texts, dtype=object)[number]


def without_phrase(omissions: ArrayLike, phrase: str) -> np.ndarray:
    """Take one phrase out of a column."""
    codes, cells = pd.factorize(pd.Series(omissions), use_na_sentinel=False)
    texts = [in_one(own for own in phrases(cell) if own != phrase) for cell in cells]
    return np.array(texts, dtype=object)[codes]


def gathered(omissions: ArrayLike, group: np.ndarray, groups: int) -> np.ndarray:
    """Return, for each group of rows, all that the omissions of its rows say."""
    codes, cells = pd.factorize(pd.Series(omissions), use_na_sentinel=False)
    texts = np.array([in_one([cell]) for cell in cells], dtype=object)
    marked = (texts != "")[codes]
    owner, code = np.divmod(pd.unique(group[marked] * len(cells) + codes[marked]), len(cells))
    result = np.full(groups, "", dtype=object)
    np.add.at(result, owner, texts[code] + _BETWEEN)
    return joined(result)


def mentions(omissions: ArrayLike, phrase: str) -> np.ndarray:
    """Say which rows have a phrase that contains this one."""
    codes, cells = pd.factorize(pd.Series(omissions), use_na_sentinel=False)
    return np.array([phrase in str(cell) for cell in cells], dtype=bool)[codes]

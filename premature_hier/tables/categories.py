"""Working on pandas' categorical columns a category at a time.

A long file has few different labels. Asking each question once of each, and never of each row, is
what makes it quick to read. A missing value is passed to functions, and returned by them, as None.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Column: TypeAlias = pd.Categorical | pd.Series  # a Series of the type "category"
Positions = NDArray[np.signedinteger[Any]]


def categorical(values: Sequence[Any], positions: NDArray[Any] | None = None) -> pd.Categorical:
    """Return the values, or `values[positions]`, with the categories in the values' order."""
    known: dict[Any, int] = {}
    places = [-1 if value is None else known.setdefault(value, len(known)) for value in values]
    codes = np.array(places, dtype=np.min_scalar_type(-len(known) - 2))
    # pandas is slow to set up a type, and the many sheets of a workbook have the same labels.
    dtype = _usual_dtype(*known) if len(known) < 300 else _dtype(*known)
    codes = codes if positions is None else codes.take(positions)
    return pd.Categorical.from_codes(codes, dtype=dtype, validate=False)


def _dtype(*values: Any) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(values, dtype=object, tupleize_cols=False))


_usual_dtype = lru_cache(maxsize=512, typed=True)(_dtype)


def constant(value: Any, length: int) -> pd.Categorical:
    return categorical([value]).repeat(length)


def sparse(values: dict[int, Any], length: int) -> pd.Categorical:
    """Return a column that has values in these rows only."""
    positions = np.zeros(length, dtype=np.int32)
    positions[list(values)] = np.arange(1, len(values) + 1)
    return categorical([None, *values.values()], positions)


def codes_and_values(column: Column) -> tuple[Positions, list[Any]]:
    """Return each row's place in a list of values, which ends in None if any row is missing."""
    array = column.array if isinstance(column, pd.Series) else column
    codes, values = array.codes, array.categories.tolist()
    return codes, [*values, None] if codes.min(initial=0) < 0 else values


def distinct(column: Column) -> list[Any]:
    """Return the values that some row has."""
    codes, values = codes_and_values(column)
    used = np.zeros(len(values), dtype=bool)
    used[codes if len(values) > 1 else codes[:1]] = True
    return [value for value, is_used in zip(values, used.tolist(), strict=True) if is_used]


def trimmed(column: Column, rows: Any = slice(None)) -> pd.Categorical:
    """Return some rows, with only the categories that they have."""
    codes, values = codes_and_values(column)
    codes, used = codes[rows], np.zeros(len(values), dtype=bool)
    used[codes] = True
    kept = [v if is_used else None for v, is_used in zip(values, used.tolist(), strict=True)]
    return categorical(kept, codes)


def where(column: Column, test: Callable[[Any], object]) -> NDArray[np.bool_]:
    """Flag the rows whose value passes the test."""
    codes, values = codes_and_values(column)
    passed = [bool(test(value)) for value in values]
    return np.array(passed).take(codes) if len({*passed}) > 1 else np.full(len(codes), any(passed))


def mapped(column: Column, change: Callable[[Any], Any]) -> pd.Categorical:
    """Change each value. Unlike pandas' `map`, this stays categorical when values merge."""
    codes, values = codes_and_values(column)
    return categorical([change(value) for value in values], codes)


def paired(first: Column, second: Column, join: Callable[[Any, Any], Any]) -> pd.Categorical:
    """Join two columns, row by row."""
    groups = group_numbers([first, second])
    rows = first_rows(groups)
    sides = (
        [values[code] for code in codes[rows].tolist()]
        for codes, values in map(codes_and_values, (first, second))
    )
    return categorical(list(map(join, *sides)), groups)


def stacked(columns: Sequence[Column]) -> pd.Categorical:
    """Put columns beneath one another."""
    every: list[Any] = []
    positions = []
    for codes, values in map(codes_and_values, columns):
        positions.append(np.arange(len(every), len(every) + len(values), dtype=np.int32)[codes])
        every += values
    return categorical(every, np.concatenate(positions))


def concat(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put frames of categories and numbers beneath one another. What one lacks is missing."""
    if len(frames) == 1:
        return frames[0]
    pieces: dict[Any, dict[int, Any]] = {}
    for place, frame in enumerate(frames):
        for name, column in frame.items():
            pieces.setdefault(name, {})[place] = column.values
    columns, lengths = dict[Any, Any](), list(enumerate(map(len, frames)))
    for name, known in pieces.items():
        if isinstance(known[max(known)], pd.Categorical):
            columns[name] = stacked(
                [known[p] if p in known else constant(None, n) for p, n in lengths]
            )
        else:
            columns[name] = np.concatenate(
                [known[p] if p in known else np.full(n, np.nan) for p, n in lengths]
            )
    return pd.DataFrame(columns, np.concatenate([frame.index for frame in frames]), copy=False)


def group_numbers(columns: Iterable[Column]) -> Positions:
    """Number the combinations of one or more columns, in the order in which they first appear."""
    combined, size = np.zeros(1, dtype=np.int64), 1
    for column in columns:
        if column.dtype == "category":
            codes = (column.array if isinstance(column, pd.Series) else column).codes
        else:
            codes = pd.factorize(column)[0]
        levels = int(codes.max(initial=0)) + 2  # a missing value is -1
        if len(combined) == len(codes) and codes.min(initial=levels) == levels - 2:
            continue  # all are the same
        if size * levels > 2**62:
            combined, size = pd.factorize(combined)[0], len(combined)
        combined, size = combined * levels + codes, size * levels
    return pd.factorize(combined)[0]


def first_rows(groups: Positions) -> Positions:
    """Return the first row of each of the groups that `group_numbers` gives."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))

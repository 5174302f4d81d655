"""What the steps of reading deaths share: the frame's columns, its series, and the notes taken."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from premature_hier.tables.select import describe, key_columns
from premature_hier.tables.stack import Rows

ALL_CAUSES = "All causes"
OTHER_CAUSES = "All other causes"
UNNAMED = "unnamed"  # the population of a DataFrame that gives none

LABELS = ["population", "sex", "year", "cause"]
OF_CAUSE = ["cause", "icd"]
COUNTS = ["deaths", "lower", "upper"]
VALUES = [*COUNTS, "exposure"]
ALL_AGES = -1.0  # the age of a row that totals its series, until it is dropped
BEYOND = 1000.0  # stands for the end of an open group


def number_by(frame: pd.DataFrame, keys: Iterable[str]) -> Rows:
    """Number the combinations of the keys in their order of appearance."""
    if not (keys := list(keys)):
        return np.zeros(len(frame), dtype=np.intp)
    return frame.groupby(keys, dropna=False, sort=False, observed=True).ngroup().to_numpy()


def cause_columns(frame: pd.DataFrame) -> list[str]:
    """Return "cause" and the labels that describe it, such as its code or its chapter."""

    def describes(key: str) -> bool:
        pairs = frame[["cause", key]].drop_duplicates()
        return len(pairs) > 1 and pairs["cause"].is_unique and pairs[key].nunique(dropna=False) > 1

    further = [key for key in key_columns(frame) if key not in (*LABELS, "icd", "period")]
    return [*OF_CAUSE, *filter(describes, further)]


def series_name(frame: pd.DataFrame, row: int, *, without: Iterable[str] = ()) -> str:
    """Name the series of the row at this position."""
    keys = [key for key in key_columns(frame) if key not in (*without, "icd")]
    labels = {key: frame[key].iloc[row] for key in keys}
    if pd.notna(period := labels.pop("period", None)):
        labels["year"] = period
    return f"({describe(labels)})"


def years_of(period: object) -> tuple[int, ...]:
    """Return the years in "2019", "2017-2019" or "2010, 2020"."""
    years = [int(year) for year in re.findall(r"\b\d{1,4}\b", str(period))]
    return tuple(range(years[0], years[-1] + 1) if years and "-" in str(period) else years)


def span_name(age: float, end: float) -> str:
    """Name the ages from `age` up to `end`: 1, 5-9 or 85+."""
    if np.isnan(age) or age == ALL_AGES:
        return "'unstated'" if np.isnan(age) else "'all'"
    if end >= BEYOND:
        return f"{age:g}+"
    if end % 1 or age % 1:
        return f"{age:.3g} to {end:.3g}"
    return f"{age:g}" if end == age + 1 else f"{age:g}-{end - 1:g}"


def ends(frame: pd.DataFrame) -> np.ndarray:
    """Return the age at which each row's group ends."""
    return np.minimum(frame["age"].to_numpy() + frame["width"].to_numpy(), BEYOND).round(9)


def differ(total: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Say where a total and the sum of its parts differ by more than rounding."""
    return np.abs(total - parts) > 0.5 + 2e-4 * total

"""Saying what a result leaves out."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.measures.counts.cells import distinct_rows
from premature_hier.names import listing


def age_label(age: float, end: float) -> str:
    """Write the ages from `age` up to, not including, `end` as "85+", "1-4" or "0"."""
    if np.isinf(end):
        return f"{age:g}+"
    if age % 1 or end % 1:
        return f"{age:g} to {end:g}"
    return f"{age:g}" if end - age == 1 else f"{age:g}-{end - 1:g}"


def age_notes(flags: np.ndarray, edges: np.ndarray, template: str) -> np.ndarray:
    """Describe each row of flags, which has one for each stretch between successive edges."""
    patterns, pattern = distinct_rows(flags)
    notes = []
    for flagged in patterns:
        changes = edges[np.flatnonzero(np.diff(flagged, prepend=False, append=False))]
        runs = [age_label(age, end) for age, end in changes.reshape(-1, 2)]
        notes.append(template.format(listing(runs, 6)) if runs else "")
    return np.array(notes, dtype=object)[pattern]


def count_notes(counts: np.ndarray, describe: Callable[[float], str]) -> np.ndarray:
    """Describe each count that is not 0."""
    values, which = np.unique(counts, return_inverse=True)
    return np.array([describe(value) if value else "" for value in values], dtype=object)[which]


def joined(*notes: np.ndarray) -> list[str]:
    """Join each cell's notes."""
    return ["; ".join(filter(None, own)) for own in zip(*notes, strict=True)]


def labelled(labels: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """Put a result's columns after its labels, none of which they may replace."""
    taken = [name for name in columns if name in labels]
    if taken:
        raise InputError(f"The data's column {listing(taken)} is named like a result. Rename it.")
    return labels.assign(**columns)


def marked(result: pd.DataFrame) -> pd.DataFrame:
    """End the result with `complete` and `omissions`, and warn if any row is incomplete."""
    omissions = result.pop("omissions") if "omissions" in result else ""
    result = result.assign(complete=omissions == "", omissions=omissions)
    lacking = result.loc[~result["complete"], "omissions"]
    if len(lacking):
        fullest = lacking.iloc[lacking.str.count(";").argmax()]
        warn(
            f"{len(lacking):,} of {len(result):,} results are incomplete, so they and their limits "
            f"may be too low. For example: {fullest}. The column 'omissions' says what each lacks."
        )
    return result

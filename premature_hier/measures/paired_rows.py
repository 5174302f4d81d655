"""Each row of a result beside the row of its reference."""

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.measures.counts.periods import Periods
from premature_hier.measures.intervals import Estimate
from premature_hier.measures.reference_group import Reference
from premature_hier.tables import (
    Tally,
    distinct,
    in_one,
    joined,
    key_columns,
    number_by,
    phrases,
    years_of,
)


def people_of(frame: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Return whose each row of a tidy frame is, and the labels of those people."""
    if "lx" in frame:
        return distinct(frame, key_columns(frame))
    stratum, people = (tally := Tally.of(frame)).tables()
    people.attrs = frame.attrs
    return stratum[tally["series"]], people


def places_of(
    rows: pd.DataFrame, references: pd.DataFrame, keys: list[str], periods: Periods
) -> np.ndarray:
    """Return the position of each row's reference, or -1."""
    # Periods that were asked for go by their middle year, whichever of their years an area has.
    keys = [key for key in keys if key != "period"]
    if "year" in keys and periods is None:
        keys.append("period")
    keys = [key for key in keys if key in rows and key in references]
    number = number_by(pd.concat([references[keys], rows[keys]]), keys)
    known = pd.Index(number[: len(references)])
    if known.has_duplicates:
        raise InputError("Life tables cannot be pooled. Name one as the reference, or give deaths.")
    return known.get_indexer(pd.Index(number[len(references) :]))


def at_places(values: np.ndarray, place: np.ndarray) -> np.ndarray:
    """Return each row's reference's value; NaN if it has none."""
    return np.where(place >= 0, values[place], np.nan)


def verdicts(contrast: Estimate, equal: float) -> pd.Series:
    """Say on which side of `equal` each interval lies; NaN where there is none."""
    _, lower, upper = contrast
    verdict = np.select([lower > equal, upper < equal], ["higher", "lower"], "similar")
    return pd.Series(verdict).where(~np.isnan(lower + upper))


def omissions_against(
    rows: pd.DataFrame, references: pd.DataFrame, place: np.ndarray, reference: Reference
) -> np.ndarray:
    """Return what each comparison lacks, on either side."""
    ours, theirs = (side.reindex(columns=["omissions"]) for side in (rows, references))
    said = [in_one(f"{x} in the reference" for x in phrases(own)) for own in theirs["omissions"]]
    notes = np.where(place >= 0, np.array(said, dtype=object)[place], "no reference")
    years, of_reference = (
        pd.Series(years_of(side.reindex(columns=["year", "period"]))) for side in (rows, references)
    )
    due = [tuple(reference.labels)] * len(rows) if reference.column == "year" else years
    dated = (place >= 0) & (of_reference.iloc[place].reset_index(drop=True) != pd.Series(due))
    return joined(ours["omissions"], notes, np.where(dated, "the reference is of other years", ""))

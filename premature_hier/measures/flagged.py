"""What a measure's frame says of itself: `complete`, `omissions`, `caution`, and their findings."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from premature_hier import findings
from premature_hier.errors import DataWarning, InputError, warn
from premature_hier.names import listing
from premature_hier.tables import (
    DERIVED,
    IF_ZEROS,
    NO_ROWS,
    has_fault,
    in_one,
    is_note,
    joined,
    mentions,
    phrases,
)

_OF_LEXIS = {"premature_share", "lexis_share", "modal_age"}
_CAUTIONS = {  # the kinds in the column `caution`, and the columns that each concerns
    "few_people": {"e0", "e0_difference", "e_dagger", "lifespan_sd", "gini"},
    "extrapolated": _OF_LEXIS,
    "uncertain_mode": _OF_LEXIS,
}


class IncompleteWarning(DataWarning):
    """Some values of a result are withheld."""


def labelled(labels: pd.DataFrame, columns: dict[Any, Any]) -> pd.DataFrame:
    """Put a result's columns after its labels, none of which they may replace."""
    if taken := [name for name in columns if name in labels and name != DERIVED]:
        raise InputError(f"The data's column {listing(taken)} is named like a result. Rename it.")
    return labels.assign(**columns)


def marked(result: pd.DataFrame, withheld: ArrayLike = False) -> pd.DataFrame:
    """End a result that has `omissions` with `complete` and them. Warn of what is `withheld`."""
    if "omissions" not in result:
        return result
    derived, omissions = result.filter([DERIVED]), result["omissions"]
    withheld = np.broadcast_to(withheld, len(result))
    if len(reasons := omissions[withheld]):
        example = in_one(phrase for phrase in phrases(reasons.iloc[0]) if not is_note(phrase))
        remedy = f" {IF_ZEROS}" if mentions(reasons, NO_ROWS).any() else ""
        warn(
            f"{len(reasons):,} of {len(result):,} results are incomplete: values that could be "
            f"wrong are withheld. For example: {example}. The column 'omissions' says why "
            f"for each.{remedy}",
            IncompleteWarning,
        )
    result = result.drop(columns=[*derived, "omissions"])
    return result.assign(**derived, complete=~withheld, omissions=omissions)


def flagged(rows: pd.DataFrame, column: str = "") -> pd.DataFrame:
    """Return the findings on any frame that has `omissions`: all, or those on one column."""
    notes = rows.reindex(columns=["omissions", "caution"])
    incomplete = ~rows["complete"] if "complete" in rows else has_fault(notes["omissions"])
    kinds = [kind for kind, columns in _CAUTIONS.items() if not column or column in columns]
    cautions = {kind: mentions(notes["caution"], f"{kind}:") for kind in kinds}
    return findings.of_rows(rows, **cautions, incomplete=incomplete)


def caution_column(**holds: np.ndarray) -> np.ndarray:
    """Write the column `caution`, as "kind: meaning", from a true or false by row for each kind."""
    meanings = findings.KINDS["meaning"]
    cells = (np.where(mask, f"{kind}: {meanings[kind]}", "") for kind, mask in holds.items())
    return joined(*cells).astype(str)

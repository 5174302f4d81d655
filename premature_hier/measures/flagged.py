"""The findings of a measure's plain frame."""

import numpy as np
import pandas as pd

from premature_hier import findings
from premature_hier.tables.omissions import has_fault, joined, mentions

CAUTIONS = ("few_people", "extrapolated", "uncertain_mode")  # the kinds in the column `caution`


def flagged(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the findings on a measure's rows, or on any frame that has `omissions`."""
    notes = rows.reindex(columns=["omissions", "caution"])
    incomplete = ~rows["complete"] if "complete" in rows else has_fault(notes["omissions"])
    cautions = {kind: mentions(notes["caution"], _meaning(kind)) for kind in CAUTIONS}
    return findings.of_rows(rows, **cautions, incomplete=incomplete)


def caution_column(**holds: np.ndarray) -> np.ndarray:
    """Write the column `caution`, from a true or false by row under each kind's name."""
    return joined(*(np.where(mask, _meaning(kind), "") for kind, mask in holds.items())).astype(str)


def _meaning(kind: str) -> str:
    return str(findings.KINDS.at[kind, "meaning"])

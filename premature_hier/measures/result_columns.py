"""A measure's result: its labels, then its values, then what it leaves out."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from premature_hier.errors import InputError, warn
from premature_hier.measures.intervals import Estimate
from premature_hier.measures.provenance import with_marker
from premature_hier.measures.result_cells import Cells
from premature_hier.names import listing
from premature_hier.tables import CUT_SHORT, IF_ZEROS, NO_ROWS, in_one, is_note, mentions, phrases

SETTINGS = ("from_age", "to_age", "standard_life", "standard_population")


def labelled(labels: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """Put a result's columns after its labels, none of which they may replace."""
    taken = [name for name in columns if name in labels]
    if taken:
        raise InputError(f"The data's column {listing(taken)} is named like a result. Rename it.")
    return labels.assign(**columns)


def between_ages(
    cells: Cells,
    from_age: float,
    to_age: float,
    name: str,
    estimate: Estimate,
    method: np.ndarray,
    withheld: np.ndarray,
    more: dict[str, Any] | None = None,
) -> pd.DataFrame:
    """Return the result of a measure between two ages."""
    values = dict(zip((name, "lower", "upper"), estimate, strict=True))
    columns = {"from_age": from_age, "to_age": to_age, **values, **(more or {}), "interval": method}
    labels = cells.labels.assign(omissions=cells.labels.get("omissions", ""))
    withheld = withheld | (mentions(labels["omissions"], CUT_SHORT) & np.isnan(estimate[0]))
    return marked(labelled(labels, columns | cells.beside), withheld)


def marked(result: pd.DataFrame, withheld: ArrayLike = False) -> pd.DataFrame:
    """End a result that has `omissions` with `complete` and them. Warn of what is `withheld`."""
    if "omissions" not in result:
        return result
    result = with_marker(result)
    omissions, lacking = result.pop("omissions"), np.broadcast_to(withheld, len(result))
    if lacking.any():
        reasons = omissions[lacking]
        remedy = f" {IF_ZEROS}" if mentions(reasons, NO_ROWS).any() else ""
        example = in_one(phrase for phrase in phrases(reasons.iloc[0]) if not is_note(phrase))
        warn(
            f"{len(reasons):,} of {len(result):,} results are incomplete: values that could be "
            f"wrong are withheld. For example: {example}. The column 'omissions' says why "
            f"for each.{remedy}"
        )
    return result.assign(complete=~lacking, omissions=omissions)

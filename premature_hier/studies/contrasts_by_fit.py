"""The same contrasts in each fit of a study: its years, or its alternatives."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from premature_hier.model import contrasts
from premature_hier.model.contrasts import Contrast
from premature_hier.model.fit_result import Fit
from premature_hier.old_findings import Finding, flags

Fits = Mapping[Any, Fit]
FoundByFit = Mapping[Any, Sequence[Finding]]


def row_by_fit(fits: Fits, found: FoundByFit, contrast: Contrast, of: str) -> pd.DataFrame:
    """Return a contrast's figures in each fit that has someone on both of its sides."""
    rows = {}
    for key, fit in fits.items():
        if contrast.within(fit.populations):
            rows[key] = contrasts.figures(contrast.of(fit.posterior[of]))
            rows[key] |= {"converged": fit.converged, "flags": flags(contrast.kinds(found[key]))}
    return pd.DataFrame.from_dict(rows, orient="index")


def table_by_fit(
    fits: Fits, found: FoundByFit, each: Mapping[str, Contrast]
) -> dict[Any, pd.DataFrame]:
    """Return `contrasts.tabulate` of each fit, for those of the contrasts that it allows."""
    tables = {}
    for key, fit in fits.items():
        present = set(fit.populations)
        chosen = {
            name: contrast
            for name, contrast in each.items()
            if name in present
            and any(p != name and p in present for p in contrast.second or present)
        }
        if chosen:
            tables[key] = contrasts.tabulate(fit.posterior, chosen, found[key])
    return tables

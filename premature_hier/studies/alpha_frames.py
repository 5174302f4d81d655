"""Frames and arrays from the fits of several groups."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.model.fit_result import Fit
from premature_hier.old_findings import KINDS
from premature_hier.tables import Groups

_ARRAYS = ["mean", "sd", "lower", "upper", "rank", "r_hat", "ess_bulk", "misplaced"]
_RANKS = ["rank", "rank_lower", "rank_upper"]
_LATER = [*_RANKS[1:], "years_lost", "years_lost_lower", "years_lost_upper"]


def alpha_frame(groups: Groups, fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Return each fit's summary by group and population. A group without a fit has no numbers."""
    parts = []
    for group, members in groups.items():
        rows = pd.DataFrame({"group": group, "population": members})
        if (fit := fits.get(group)) is None:
            parts.append(rows.assign(flags=KINDS["failure"].label, converged=False))
        else:
            rows = rows.join(fit.summary(), on="population")
            parts.append(rows.assign(converged=fit.converged))
    frame = pd.concat(parts, ignore_index=True)
    columns = dict.fromkeys(["group", "population", *_ARRAYS, *frame.columns, *_LATER])
    return frame.reindex(columns=list(columns)).astype(dict.fromkeys(_RANKS, "Int64"))


def to_arrays(frame: pd.DataFrame, dims: list[str], columns: list[str]) -> xr.Dataset:
    """Spread a frame over its key columns, keeping their order. What it lacks is NaN."""
    places, labels = zip(*(pd.factorize(frame[dim].to_numpy(object)) for dim in dims), strict=True)
    arrays = {}
    for name in columns:
        values = np.full([len(known) for known in labels], np.nan)
        values[places] = frame[name].to_numpy(float, na_value=np.nan)
        arrays[name] = (dims, values)
    return xr.Dataset(arrays, coords=dict(zip(dims, labels, strict=True)))


def alpha_arrays(frame: pd.DataFrame, dims: list[str]) -> xr.Dataset:
    """Return `alpha_frame` as arrays, with α's posterior mean under the name `alpha`."""
    return to_arrays(frame, dims, [*_ARRAYS, *_LATER, "converged"]).rename(mean="alpha")

"""The hand-over to ArviZ. This is the one module that knows which ArviZ is installed."""

import warnings
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import xarray as xr


def to_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return groups with ArviZ's names as `InferenceData` under 0.x, and a `DataTree` under 1.x."""
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(groups)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # its notice of 1.0, at import
        import arviz

    return arviz.InferenceData(**dict[str, Any](groups))

"""The hand-over to ArviZ. This is the one module that knows which ArviZ is installed."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any
from unittest import mock

import xarray as xr


def to_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return groups with ArviZ's names as `InferenceData` under 0.x, and a `DataTree` under 1.x."""
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(groups)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # its notice of 1.0, at import
        try:
            import arviz
        except OSError:
            # It notes the day of that notice in the user's cache, which may be read-only, or in
            # use by another process's import.
            with (
                tempfile.TemporaryDirectory() as cache,
                mock.patch.dict(os.environ, XDG_CACHE_HOME=cache),
            ):
                import arviz

    return arviz.InferenceData(**dict[str, Any](groups))

"""Saved results: one NetCDF file each, with a format version, holding arrays and JSON only."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.errors import InputError
from premature_hier.files import PathLike, atomic_path
from premature_hier.findings import Finding
from premature_hier.inference.diagnostics import Diagnostics

# Format 2 adds a fit's `computation`, which a file of format 1 leaves unknown.
FORMAT_VERSION = 2
_FINDINGS = ("problems", "cautions")


def write_tree(tree: xr.DataTree, path: PathLike, *, kind: str, overwrite: bool = False) -> None:
    """Write a result atomically, marked with its kind and the format version."""
    tree = tree.copy()
    tree.attrs |= {"format": "premature-hier", "format_version": FORMAT_VERSION, "kind": kind}
    # Checksums turn a damaged block into an error, where it would be read as other numbers.
    encoding = {
        node.path: {
            name: {"fletcher32": True}
            for name, variable in node.data_vars.items()
            if variable.size and variable.ndim and variable.dtype.kind in "fiub"
        }
        for node in tree.subtree
    }
    # HDF5 can crash when a disk fills under it, so the file is built in memory.
    image = tree.to_netcdf(engine="h5netcdf", encoding=encoding)
    with atomic_path(path, overwrite=overwrite) as partial:
        partial.write_bytes(image)


def read_tree(path: PathLike) -> tuple[str, xr.DataTree]:
    """Return a saved result's kind and its contents, wholly in memory."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {file}.")
    with damage_named(file), xr.open_datatree(file, engine="h5netcdf") as opened:
        if opened.attrs.get("format") != "premature-hier":
            raise InputError(f"{file} is a NetCDF file, but not a result saved by premature-hier.")
        if (found := int(opened.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{file} has format version {found}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade premature-hier."
            )
        return str(opened.attrs["kind"]), opened.load()


@contextmanager
def damage_named(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong in reading a saved result into an error that names the file."""
    try:
        yield
    except (InputError, PermissionError):
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged, or is not a result saved by premature-hier ({error})."
        ) from error


def described(
    name: str, description: Mapping[str, Any], children: Mapping[str, xr.Dataset | xr.DataTree]
) -> xr.DataTree:
    """Return a node with these children, and the description as JSON in its attribute `name`."""
    root = xr.Dataset(attrs={name: json.dumps(description)})
    return xr.DataTree.from_dict({"/": root, **children})


def description(tree: xr.DataTree, name: str) -> dict[str, Any]:
    """Invert `described`."""
    return json.loads(tree.attrs[name])


def diagnostics_to_json(found: Diagnostics) -> dict[str, Any]:
    """Return the diagnostics as plain data."""
    return vars(found) | {name: [vars(one) for one in getattr(found, name)] for name in _FINDINGS}


def diagnostics_from_json(saved: dict[str, Any]) -> Diagnostics:
    """Invert `diagnostics_to_json`."""
    found: dict[str, Any] = {name: [Finding(**one) for one in saved[name]] for name in _FINDINGS}
    return Diagnostics(**saved | found)


def frame_to_dataset(frame: pd.DataFrame, dimension: str) -> xr.Dataset:
    """Return the columns of a frame of numbers and text as arrays along one dimension."""
    return xr.Dataset({name: (dimension, np.array(frame[name].tolist())) for name in frame})


def frame_from_dataset(columns: xr.Dataset) -> pd.DataFrame:
    """Invert `frame_to_dataset`."""
    return pd.DataFrame({name: values.to_numpy() for name, values in columns.items()})


def frame_to_json(frame: pd.DataFrame) -> dict[str, Any]:
    """Return a small frame as plain data, with its columns' types. Its index is dropped."""
    plain = frame.astype(object).where(frame.notna(), None)
    return {name: [str(frame[name].dtype), plain[name].tolist()] for name in frame}


def frame_from_json(saved: dict[str, Any]) -> pd.DataFrame:
    """Invert `frame_to_json`."""
    return pd.DataFrame({name: pd.Series(v, dtype=kind) for name, (kind, v) in saved.items()})

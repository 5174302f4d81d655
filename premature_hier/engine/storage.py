"""Saved results: one NetCDF file each, with a format version, holding arrays and JSON only."""

import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.engine import integrity
from premature_hier.engine.diagnostics import Diagnostics
from premature_hier.errors import InputError
from premature_hier.files import PathLike, as_path, atomic_path
from premature_hier.old_findings import Finding

# Format 2 adds the seal, and a fit's `computation`, which a file of format 1 leaves unknown.
# Format 3 adds the floor on the premature sd, the deaths counted from records, a reference's draws
# and a series' refits. Each has a default that is right for the earlier files.
FORMAT_VERSION = 3
_FINDINGS = ("problems", "cautions")


def write_tree(tree: xr.DataTree, path: PathLike, *, kind: str, overwrite: bool = False) -> None:
    """Write a result atomically, marked with its kind and the format version, and sealed."""
    tree = tree.copy()
    tree.attrs |= {"format": "premature-hier", "format_version": FORMAT_VERSION, "kind": kind}
    tree.attrs["checksum"] = integrity.NOTICE
    with atomic_path(path, overwrite=overwrite) as partial, partial.open("wb") as file:
        image = _image(tree)
        file.write(image)
        file.write(integrity.seal(image))


def _image(tree: xr.DataTree) -> memoryview:
    """Build the file in memory, since HDF5 can crash when a disk fills under it."""
    import h5netcdf

    # Not by `to_netcdf`: while a Dask client is open, it asks the cluster for a lock, and fails.
    with h5netcdf.File(image := io.BytesIO(), "w") as file:
        for node in tree.subtree:
            # These checksums serve other programs, which know nothing of the seal.
            encoding = {
                name: {"fletcher32": True}
                for name, variable in node.data_vars.items()
                if variable.size and variable.ndim and variable.dtype.kind in "fiub"
            }
            store = xr.backends.H5NetCDFStore(file, group=node.path, mode="w")
            node.to_dataset(inherit=False).dump_to_store(store, encoding=encoding)
    return image.getbuffer()


def read_tree(path: PathLike) -> tuple[str, xr.DataTree]:
    """Return a saved result's kind and its contents, wholly in memory."""
    file = as_path(path)
    if not file.is_file():
        raise InputError(f"{file} is a folder." if file.is_dir() else f"There is no file {file}.")
    content, sealed = integrity.checked_content(file)
    with damage_named(file), xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as opened:
        if opened.attrs.get("format") != "premature-hier":
            raise InputError(f"{file} is a NetCDF file, but not a result saved by premature-hier.")
        if (found := int(opened.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{file} has format version {found}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade premature-hier."
            )
        if found != 1 and not sealed:
            raise integrity.unsealed(file)
        return str(opened.attrs["kind"]), opened.load()


@contextmanager
def damage_named(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong in parsing a saved result into an error that names the file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise integrity.damaged(path, error) from error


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

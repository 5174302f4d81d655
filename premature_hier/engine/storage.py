"""Saved results: one NetCDF file each, which holds only arrays and JSON.

A file ends in a seal, the SHA-256 of all that comes before it. The seal is checked before HDF5
parses anything, because HDF5 can hang on a damaged file, or misread it.
"""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.errors import InputError
from premature_hier.files import PathLike, as_path, atomic_path

FORMAT_VERSION = 3  # `studies.loading.upgrade` says what the earlier ones lack

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL_LABEL = b"\npremature-hier SHA-256 "
_SEAL_SIZE = len(_SEAL_LABEL) + 64
# Kept inside the file, so that one that has lost its seal does not pass for one of format 1.
_NOTICE = "premature-hier seals this file with its SHA-256, on a last line of text"


def write_tree(tree: xr.DataTree, path: PathLike, *, kind: str, overwrite: bool = False) -> None:
    """Write a result atomically, marked with its kind and the format version, and sealed."""
    tree = tree.copy()
    tree.attrs |= {"format": "premature-hier", "format_version": FORMAT_VERSION, "kind": kind}
    tree.attrs["checksum"] = _NOTICE
    with atomic_path(path, overwrite=overwrite) as partial, partial.open("wb") as file:
        content = _netcdf(tree)
        file.write(content)
        file.write(_seal(content))


def read_tree(path: PathLike) -> xr.DataTree:
    """Read a saved result into memory. Its `attrs` give its `kind` and `format_version`."""
    file = as_path(path)
    if not file.is_file():
        raise InputError(f"{file} is a folder." if file.is_dir() else f"There is no file {file}.")
    with file.open("rb", buffering=0) as opened:
        if opened.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise _damaged(file, "it does not begin as a NetCDF-4 file does")
        opened.seek(0)
        content = opened.readall()
    ending = content[-_SEAL_SIZE:]
    sealed = ending == _seal(memoryview(content)[:-_SEAL_SIZE])
    if not sealed and (ending.startswith(_SEAL_LABEL) or _NOTICE.encode() in content):
        raise _broken_seal(file)
    with naming_damage(file), xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
        if tree.attrs.get("format") != "premature-hier":
            raise InputError(f"{file} is a NetCDF file, but not a result saved by premature-hier.")
        version = int(tree.attrs["format_version"])
        if version > FORMAT_VERSION:
            raise InputError(
                f"{file} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade premature-hier."
            )
        if version != 1 and not sealed:
            raise _broken_seal(file)
        return tree.load()


@contextmanager
def naming_damage(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong in parsing a saved result into an error that names the file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise _damaged(path, error) from error


def _netcdf(tree: xr.DataTree) -> memoryview:
    """Build the file in memory, since HDF5 can crash when a disk fills under it."""
    import h5netcdf

    # Not by `to_netcdf`: while a Dask client is open, it asks the cluster for a lock, and fails.
    with h5netcdf.File(buffer := io.BytesIO(), "w") as file:
        for node in tree.subtree:
            # These checksums serve other programs, which know nothing of the seal.
            encoding = {
                name: {"fletcher32": True}
                for name, variable in node.data_vars.items()
                if variable.size and variable.ndim and variable.dtype.kind in "fiub"
            }
            store = xr.backends.H5NetCDFStore(file, group=node.path, mode="w")
            node.to_dataset(inherit=False).dump_to_store(store, encoding=encoding)
    return buffer.getbuffer()


def _seal(content: memoryview) -> bytes:
    return _SEAL_LABEL + hashlib.sha256(content).hexdigest().encode()


def _broken_seal(file: PathLike) -> InputError:
    return InputError(
        f"{file} is damaged, or was changed by another program: its checksum does not match. "
        "Use another copy, or save the result again."
    )


def _damaged(file: PathLike, cause: object) -> InputError:
    return InputError(f"{file} is damaged, or is not a result saved by premature-hier ({cause}).")


# What goes into a tree


def described(
    name: str, description: Mapping[str, Any], children: Mapping[str, xr.Dataset | xr.DataTree]
) -> xr.DataTree:
    """Return a node with these children, and the description in its attribute `name`."""
    node = xr.DataTree.from_dict(children)
    describe(node, name, description)
    return node


def describe(node: xr.DataTree, name: str, description: Mapping[str, Any]) -> None:
    """Keep plain data and small frames, as JSON, in a node's attribute `name`."""
    frames = {k: frame_to_json(v) for k, v in description.items() if isinstance(v, pd.DataFrame)}
    plain = {key: value for key, value in description.items() if key not in frames}
    node.attrs[name] = json.dumps(plain | {"frames": frames} if frames else plain)


def description(node: xr.DataTree, name: str) -> dict[str, Any]:
    """Invert `describe`."""
    plain = json.loads(node.attrs[name])
    frames = plain.pop("frames", {})
    return plain | {key: frame_from_json(frame) for key, frame in frames.items()}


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

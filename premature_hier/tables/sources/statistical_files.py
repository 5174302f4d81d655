"""Parquet, Stata and R files to data frames. They are known by content, and no code is run."""

import importlib
import io
import re
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.tables.sources.encodings import decode

SUFFIXES = {".parquet", ".pq", ".dta", ".rds", ".rda", ".rdata"}

_SIGNATURES = {
    "Parquet": rb"PAR1[\x00-\x1f]",
    # Before Stata 13: the version, the byte order, and the type of file.
    "Stata": rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01",
    "R": rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n",
}


def kind_of(data: bytes) -> str | None:
    """Return "Parquet", "Stata", "R" or None.

    R compresses its files with gzip, bzip2 or xz: unpack them first, like any other file.
    """
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, data)), None)


def read_frames(data: bytes, where: str) -> dict[str | None, pd.DataFrame]:
    """Return the file's data frames by name. A file that is a single one has the name None.

    Codes with value labels become their labels. Row names become columns.
    """
    kind = kind_of(data)
    read = {"Parquet": _parquet, "Stata": _stata, "R": _r}[kind or ""]
    try:
        with warnings.catch_warnings(action="ignore"):
            frames = read(data, where)
    except InputError:
        raise
    except Exception as error:  # these libraries meet damage with errors of every class
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        # rdata cannot read every function or fitted model that a workspace holds.
        way = "the table alone with saveRDS()" if data.startswith(b"RD") else "it as CSV"
        raise InputError(
            f"{where} cannot be read in {kind}'s format ({cause}). "
            f"It may be damaged or cut short: download it again, or save {way}."
        ) from None
    if not frames:
        raise InputError(f"{where} holds no data frame. In R, save as.data.frame() of the table.")
    return frames


def _library(name: str, where: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{where} needs the package {name.partition('.')[0]}. Install it with "
            "pip install 'premature-hier[formats]', or save the table as CSV."
        ) from None


def _parquet(data: bytes, where: str) -> dict[str | None, pd.DataFrame]:
    table = _library("pyarrow.parquet", where).ParquetFile(io.BytesIO(data)).read()
    table.validate(full=True)
    frame = table.to_pandas(date_as_object=False)
    named = [name for name in frame.index.names if name is not None]
    return {None: frame.reset_index(named).reset_index(drop=True) if named else frame}


def _stata(data: bytes, where: str) -> dict[str | None, pd.DataFrame]:
    # pandas refuses to label two codes alike, which offices do, so the labels are put on here.
    with pd.read_stata(io.BytesIO(data), iterator=True, convert_categoricals=False) as reader:
        frame = reader.read()
        label_sets = reader.value_labels()
        set_names = reader._lbllist  # pandas has no public way to tell which a column uses
    for column, name in zip(frame.columns, set_names, strict=True):
        if name in label_sets:
            frame[column] = _labelled(frame[column], label_sets[name])
    unicode = re.match(rb"<stata_dta><header><release>1(1[89]|2)", data)
    return {None: _recoded(frame, as_latin1=not unicode)}


def _recoded(frame: pd.DataFrame, *, as_latin1: bool = False) -> pd.DataFrame:
    """Decode the text of old files, which do not name their code page.

    rdata leaves such text as bytes, and pandas reads it `as_latin1`.
    """
    texts = [name for name in frame if frame[name].dtype.kind == "O"]
    raw: dict[str | bytes, bytes] = {}
    for cell in (cell for name in texts for cell in frame[name].unique()):
        if isinstance(cell, bytes):
            raw[cell] = cell
        elif as_latin1 and isinstance(cell, str) and not cell.isascii():
            raw[cell] = cell.encode("latin-1", "replace")
    if raw:
        encoding = decode(b"\n".join(raw.values()), "").encoding
        mended = {cell: code.decode(encoding, "replace") for cell, code in raw.items()}
        for name in texts:
            frame[name] = frame[name].astype(object).map(lambda cell: mended.get(cell, cell))
    return frame


def _labelled(codes: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """Replace codes by their labels. A code without one is kept, as text."""
    found = codes.dropna().unique()
    if not any(code in labels for code in found):
        return codes
    plain = {code: code if isinstance(code, str) else f"{code:.15g}" for code in found}
    return codes.map({code: labels.get(code) or plain[code] for code in found})


def _r(data: bytes, where: str) -> dict[str | None, pd.DataFrame]:
    rdata = _library("rdata", where)
    usual = rdata.conversion.DEFAULT_CLASS_MAP

    def data_frame(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
        if len(columns) < len(attributes.get("names", ())):  # rdata would keep only the last
            raise InputError(f"{where} has two columns of one name. Rename one, and save it again.")
        return usual["data.frame"](columns, attributes)

    classes = usual | {
        "data.frame": data_frame,
        "POSIXct": lambda time, _: pd.to_datetime(_numbers(time), unit="s", errors="coerce"),
        "Date": lambda days, _: pd.to_datetime(_numbers(days), unit="D", errors="coerce"),
        "haven_labelled": _from_haven,
        "integer64": _from_integer64,
    }
    content = rdata.conversion.convert(rdata.parser.parse_data(data), classes)
    return _frames_in(content, None)


def _numbers(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _from_haven(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """A column that R's haven took from Stata or SPSS keeps its value labels beside it."""
    labels = attributes.get("labels")
    if labels is None or not getattr(labels, "coords", None):
        return codes
    names = labels.coords[labels.dims[0]].to_numpy().tolist()
    column = pd.Series(codes if codes.dtype.kind in "UO" else _numbers(codes))
    return _labelled(column, dict(zip(labels.to_numpy().tolist(), names, strict=True))).array


def _from_integer64(bits: np.ndarray, _: Mapping[str, Any]) -> np.ndarray:
    """R's bit64, which data.table uses for large counts, stores integers in a double's bits."""
    integers = np.asarray(bits, dtype=float).view(np.int64)
    return np.where(integers == np.iinfo(np.int64).min, np.nan, integers)


def _frames_in(content: object, name: str | None) -> dict[str | None, pd.DataFrame]:
    """Find the data frames of a workspace or a list, named as R would: `deaths$male`."""
    if isinstance(content, pd.DataFrame):
        # Row names that are only the rows' numbers, perhaps of a subset, say nothing.
        rows = content.index
        numbered = rows.dtype.kind == "i" or all(re.fullmatch(r"[1-9]\d*", row) for row in rows)
        frame = content.reset_index(drop=numbered, names="row names")
        return {name: _recoded(frame.rename(columns=str))}
    if isinstance(content, list):
        content = dict(enumerate(content, 1))
    if not isinstance(content, dict):
        return {}
    frames: dict[str | None, pd.DataFrame] = {}
    for key, part in content.items():
        frames |= _frames_in(part, f"{name}${key}" if name else str(key))
    return frames

"""Workbooks, DataFrames, and Parquet's, Stata's and R's files, as sheets. No code is run."""

import io
import re
import struct
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import match
from premature_hier.tables.labels.headings import meaning
from premature_hier.tables.sources.cells import Origin, Sheet, check_extent

MAX_SHEETS = 2_000

_REPEATS = re.compile(rb"-repeated=.(\d{1,18})")
STATISTICAL = {
    rb"PAR1[\x00-\x1f]": "Parquet",
    # Before Stata 13: the version, the byte order, and the type of file.
    rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01": "Stata",
    rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n": "R",
}


def workbook_sheets(data: bytes, origin: Origin, sheet: str | None) -> Iterator[Sheet]:
    """Yield the sheets of an .xlsx, .xlsb, .xls or .ods, or the one that is named."""
    from python_calamine import CalamineError, CalamineWorkbook, CellError

    texts: dict[type, Any] = {CellError: lambda error: error.value, bool: str}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = _chosen(book.sheet_names, sheet, origin)
        if len(names) > MAX_SHEETS:
            raise InputError(
                f"{origin.file} has over {MAX_SHEETS:,} sheets. Pick one, as in sheet={names[0]!r}."
            )
        for name in names:
            page = book.get_sheet_by_name(name, load_merged_cells=False)
            # An error would otherwise be blank, and so perhaps zero; and False is equal to 0.
            rows = page.to_python(skip_empty_area=False, preserve_errors=True) if page.end else []
            rows = [[texts[type(v)](v) if type(v) in texts else v for v in row] for row in rows]
            yield Sheet.of(replace(origin, name=name), ([c] for c in zip(*rows, strict=True)))
    except BaseException as error:
        # A panic of the Rust library is no Exception, and its class cannot be imported.
        if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
            raise InputError(
                f"{origin.file} cannot be opened as a workbook ({error}). "
                "Save it again as .xlsx or CSV, without a password."
            ) from None
        raise


def safe_to_load(data: bytes, book: ZipFile, file: str) -> bytes:
    """Refuse a huge sheet, for which calamine would set aside every cell up to its far corner.

    An .ods may give an error cell the value 0, which calamine would take. That is removed.
    """
    names = book.namelist()
    for name in filter(re.compile(r"xl/worksheets/[^/]+\.(xml|bin)").fullmatch, names):
        extent = _xlsx_extent if name.endswith("xml") else _xlsb_extent
        check_extent(*extent(book.read(name)), file)
    content = book.read("content.xml") if "content.xml" in names else b""
    extents = list(map(_ods_extent, re.split(rb"<table:table[\s>]", content)))
    columns = max(columns for _, columns in extents) or 1
    check_extent(sum(r * c for r, c in extents) // columns, columns, file)  # all are loaded at once
    if b'type="error"' not in content:
        return data
    typed = rb' office:value-type="[^<>]{0,200}?type="error"(?: office:[\w-]+="[^"]*")*'
    content = re.sub(typed, b' office:value-type="string"', content)
    with ZipFile(mended := io.BytesIO(), "w") as copy:
        for name in names:
            copy.writestr(name, content if name == "content.xml" else book.read(name))
    return mended.getvalue()


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    filled = rb' r="([A-Z]{%d,3})(\d{%d,9})"[^>]*(?<!/)>'
    # Only the far cells are looked at: from column AA, or from row 1000.
    letters = {cell[1].decode() for cell in re.finditer(filled % (2, 1), xml)}
    rows = (int(cell[2]) for cell in re.finditer(filled % (1, 4), xml))
    return max(rows, default=999), max(map(column_position, letters), default=25) + 1


def _xlsb_extent(records: bytes) -> tuple[int, int]:
    """The record BrtWsDim, near the start, has the first and last row and column."""
    stated = re.search(rb"(?s)\x94\x01\x10(.{16})", records[:1000])
    _, last_row, _, last_column = struct.unpack("<4I", stated[1] if stated else bytes(16))
    return last_row + 1, last_column + 1


def _ods_extent(xml: bytes) -> tuple[int, int]:
    """Rows and cells may be repeated, and blank ones are, up to the end of the sheet."""
    rows = last_row = last_column = 0
    for row in re.split(rb"<table:table-row(?![\w-])", xml)[1:]:
        rows += int(next(iter(_REPEATS.findall(row, 0, row.find(b">"))), 1))
        if (filled := row.rfind(b"office:value")) >= 0:
            cells = row[row.find(b">") : row.find(b">", filled)]
            columns = cells.count(b"<table:table-cell") + cells.count(b"<table:covered-table-cell")
            columns += sum(int(times) - 1 for times in _REPEATS.findall(cells))
            last_row, last_column = rows, max(last_column, columns)
    return last_row, last_column


def column_position(letters: str) -> int:
    """Return 0 for the column A, and 26 for AA."""
    return sum((ord(letter) - ord("@")) * 26**n for n, letter in enumerate(letters[::-1])) - 1


def _chosen(names: list[Any], sheet: str | None, origin: Origin) -> list[Any]:
    if sheet is None or None in names:
        return names
    return [match(sheet, names, f"sheet of {origin.file}")]


def frame_sheet(frame: pd.DataFrame, origin: Origin) -> Sheet:
    """Put a frame's headings above its cells, and number its own rows from 1."""
    check_extent(1, frame.shape[1], origin.where)
    frame = _with_index_as_columns(frame)
    header = frame.columns.to_frame().to_numpy(object, copy=True)
    header[np.char.startswith(header.astype(str), "Unnamed: ")] = ""
    columns = ([(*names,), cells] for names, (_, cells) in zip(header, frame.items(), strict=True))
    return Sheet.of(origin, columns, first_row=1 - frame.columns.nlevels)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Make columns of an index that has names, or that must hold the ages."""
    names = frame.columns.get_level_values(-1)
    if named := [name for name in frame.index.names if name is not None and name not in names]:
        return frame.reset_index(named, allow_duplicates=True)
    if frame.index.nlevels > 1 or frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    headings = {name: meaning(name) for name in map(str, names)}
    if any(h.role == "age" or (h.age and not name.isdecimal()) for name, h in headings.items()):
        return frame
    return frame.rename_axis("").reset_index(allow_duplicates=True)


def statistical_sheets(
    data: bytes, kind: str, origin: Origin, sheet: str | None, encoding: str | None
) -> Iterator[Sheet]:
    """Yield a file's data frames, with value labels in place of their codes."""
    try:
        with warnings.catch_warnings(action="ignore"):
            frames = _read_frames(io.BytesIO(data), kind, encoding)
    except ImportError:
        raise InputError(
            f"{origin.file} needs a package that reads {kind}'s format. Install it with "
            "pip install 'premature-hier[formats]', or save the table as CSV."
        ) from None
    except Exception as error:  # these libraries meet damage with errors of every class
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{origin.file} cannot be read in {kind}'s format ({cause}). "
            "If it is damaged, download it again. Otherwise save the table alone, as CSV."
        ) from None
    if not frames:
        raise InputError(f"{origin.file} holds no data frame. In R, save as.data.frame() of it.")
    for name in _chosen(list(frames), sheet, origin):
        yield frame_sheet(frames[name], replace(origin, name=name))


def _read_frames(data: io.BytesIO, kind: str, encoding: str | None) -> dict[Any, pd.DataFrame]:
    if kind == "Parquet":
        return {None: pd.read_parquet(data, engine="pyarrow")}
    if kind == "Stata":
        return {None: _read_stata(data)}
    import rdata

    # The classes that rdata would leave as bare numbers, with another meaning.
    classes = rdata.conversion.DEFAULT_CLASS_MAP | {
        "POSIXct": lambda time, _: pd.to_datetime(_floats(time), unit="s", errors="coerce"),
        "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D", errors="coerce"),
        "haven_labelled": _from_haven,
        "integer64": _from_integer64,
    }
    read = rdata.read_rda if data.getvalue().startswith(b"RD") else rdata.read_rds
    content = read(data, constructor_dict=classes, default_encoding=encoding or "cp1252")
    return _frames_in(content, None)


def _read_stata(data: io.BytesIO) -> pd.DataFrame:
    """pandas refuses to give two codes one label, which offices do, so we put the labels on."""
    with pd.read_stata(data, iterator=True, convert_categoricals=False) as reader:
        frame, labels = reader.read(), reader.value_labels()
        used = zip(frame.columns, reader._lbllist, strict=True)  # which nothing public tells
    return frame.assign(**{c: _labelled(frame[c], labels[x]) for c, x in used if x in labels})


def _labelled(codes: pd.Series, names: Mapping[Any, str]) -> pd.Series:
    return codes.map({code: names.get(code, code) for code in set(codes.dropna().tolist())})


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _from_haven(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """A column that R's haven took from Stata or SPSS keeps its value labels beside it."""
    labels = attributes.get("labels")
    if labels is None or not getattr(labels, "coords", None):
        return codes
    names = dict(zip(labels.data.tolist(), labels[labels.dims[0]].data.tolist(), strict=True))
    return _labelled(pd.Series(codes if codes.dtype.kind in "UO" else _floats(codes)), names).array


def _from_integer64(bits: np.ndarray, _: Mapping[str, Any]) -> np.ndarray:
    """R's bit64, which data.table uses for large counts, stores integers in a double's bits."""
    integers = np.asarray(bits, dtype=float).view(np.int64)
    return np.where(integers == np.iinfo(np.int64).min, np.nan, integers)


def _frames_in(content: object, name: str | None) -> dict[str | None, pd.DataFrame]:
    """Find the data frames of a workspace or a list, named as R would: `deaths$male`."""
    if isinstance(content, pd.DataFrame):
        # Row names that only number the rows, perhaps of a subset, say nothing. Those begin at 1.
        numbered = content.index.astype(str).str.fullmatch(r"[1-9]\d*").all()
        return {name: content.reset_index(drop=numbered, names="row names").rename(columns=str)}
    if isinstance(content, list):
        content = dict(enumerate(content, 1))
    frames: dict[str | None, pd.DataFrame] = {}
    for key, part in content.items() if isinstance(content, dict) else ():
        frames |= _frames_in(part, f"{name}${key}" if name else str(key))
    return frames

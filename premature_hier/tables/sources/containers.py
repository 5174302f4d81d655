"""From paths, folders, globs and archives to sheets of cells. Files are known by their content."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import tomllib
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias
from zipfile import BadZipFile, ZipFile

import pandas as pd

from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.jobs import Advance
from premature_hier.tables.frames import UN_CREDIT
from premature_hier.tables.sources import binary
from premature_hier.tables.sources.cells import SUFFIXES, TEXTS, Origin, Sheet
from premature_hier.tables.sources.text import decode, text_sheet

Source: TypeAlias = PathLike | pd.DataFrame | Iterable[PathLike | pd.DataFrame]

MAX_FILE_BYTES = 2**30  # one file, once unpacked
MAX_ARCHIVE_BYTES = 2**34  # all the files of one archive
MAX_FILES = 50_000
_MAX_NESTING = 3
_LONG = 2**24  # bytes of text

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_NOT_READ = {
    rb"%PDF": "a PDF",
    rb"\x89HDF": "an HDF5 or NetCDF file",
    rb"\x89PNG|\xff\xd8\xff": "an image",
    rb"7z\xbc\xaf|Rar!": "a 7z or RAR archive",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table|head)": (
        "a web page or XML, such as a site sends in place of a download if you are not logged in"
    ),
}
_BROKEN = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, BadZipFile)


@dataclass(frozen=True)
class _Options:
    sheet: str | None
    encoding: str | None
    delimiter: Callable[[Origin], str | None]


def open_sheets(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: Callable[[Origin], str | None] = lambda origin: None,
    advance: Advance = lambda share: None,
) -> Iterator[Sheet]:
    """Yield the sheets of a source one at a time.

    `sheet` picks one from each workbook. `delimiter` returns a text's, or None to detect it.
    `advance` is told each share of the work as it is done.
    """
    items, options = _items(source), _Options(sheet and str(sheet), encoding, delimiter)
    workbooks = False
    for number, (item, swept) in enumerate(items, 1):
        if isinstance(item, pd.DataFrame):
            name = "the DataFrame" if len(items) == 1 else f"DataFrame {number}"
            name = UN_CREDIT if item.attrs.get("source") == UN_CREDIT else name
            yield binary.frame_sheet(item, Origin(name, in_memory=True))
            continue
        for opened in _unpack(_read(item), Origin(str(item), swept=swept), options, 0):
            workbooks |= opened.name is not None
            yield opened
        advance(1 / len(items))
    if sheet is not None and not workbooks:
        raise InputError(f"sheet={sheet!r} was given, but no source is a workbook.")


def read_toml(path: PathLike, example: str = "") -> dict[str, Any]:
    """Return what a TOML file holds. `example` ends the message if it is not valid."""
    text, _ = decode(_read(Path(path).expanduser()), str(path))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {example}".strip()) from None


def is_long(source: Source) -> bool:
    """Tell whether a source is large enough for its reading to need a progress bar."""
    if isinstance(source, Iterator):  # which can be gone through only once
        return False
    files = [item for item, _ in _items(source) if isinstance(item, Path) and item.is_file()]
    unpacked = (p.stat().st_size * (1 if p.suffix.lower() in TEXTS else 10) for p in files)
    return sum(unpacked) > _LONG


def files_of(name: PathLike) -> list[Path]:
    """Return the files that a path, folder or glob stands for."""
    return [path for path, _ in _paths(os.fspath(name))]


def _items(source: Source) -> list[tuple[Path | pd.DataFrame, bool]]:
    """Return each file once, with whether it was only found in a folder, and each frame."""
    if isinstance(source, pd.Series) and pd.api.types.is_numeric_dtype(source):
        source = _by_age(source)
    single = str | os.PathLike | pd.DataFrame | bytes | dict | io.IOBase
    items: dict[object, tuple[Path | pd.DataFrame, bool]] = {}
    for item in (
        [source] if isinstance(source, single) or not isinstance(source, Iterable) else source
    ):
        if isinstance(item, pd.DataFrame):
            items[len(items)] = item, False
        elif isinstance(item, str | os.PathLike):
            for path, swept in _paths(os.fspath(item)):
                items.setdefault(os.path.realpath(path), (path, swept))  # resolve() fails on loops
        else:
            raise InputError(
                "A source is a path, folder, glob, DataFrame or a list of them, "
                f"not {type(item).__name__}."
            )
    if not items:
        raise InputError("The list of sources is empty. Give at least one file or DataFrame.")
    return list(items.values())


def _by_age(values: pd.Series) -> pd.DataFrame:
    """Take a Series' index for its ages, unless that may only number the rows."""
    if values.index.names == [None] and not values.index.equals(pd.RangeIndex(len(values))):
        values = values.rename_axis("age")
    if not any(values.index.names):
        raise InputError("The Series has no ages. Index it by age, and name the index 'age'.")
    return values.to_frame(values.name or "value").reset_index()


def _paths(name: str) -> list[tuple[Path, bool]]:
    if re.match(r"(https?|ftp)://", name):
        raise InputError(f"{name} is a web address. Download the file, and give its path.")
    if not name.strip():
        raise InputError("The file name is empty.")
    paths: list[tuple[Path, bool]] = []
    try:
        named = Path(name).expanduser()
        matches = [named] if named.exists() else glob.glob(str(named), recursive=True)  # noqa: PTH207
        for path in sorted(map(Path, matches)):
            paths += [(inner, True) for inner in _walk(path)] if path.is_dir() else [(path, False)]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot open {name[:200]!r}: {error}.") from None
    if not matches:
        problem = "No file matches" if re.search(r"[*?]", name) else "There is no file or folder"
        hint = " In Python, the UN's data are un_tables() and un_populations()."
        raise InputError(f"{problem} {name}.{hint if name.lower() == 'un' else ''}")
    if not paths:
        raise InputError(f"The folder {name} holds no text file, workbook or archive.")
    return paths


def _walk(folder: Path) -> list[Path]:
    paths: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        paths += [Path(parent, name) for name in names if _is_data(name)]
        _check_count(len(paths), folder)
    return sorted(paths)


def _is_data(name: str) -> bool:
    path = PurePosixPath(name)
    hidden = path.name.startswith((".", "~$")) or "__MACOSX" in path.parts
    return path.suffix.lower() in SUFFIXES and not hidden


def _read(path: Path) -> bytes:
    try:
        _check_size(path.stat().st_size, MAX_FILE_BYTES, path)
        with path.open("rb") as stream:
            return path.read_bytes() if path.is_file() else _within_limit(stream, path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _within_limit(stream: io.BufferedIOBase, file: object) -> bytes:
    """Read a stream whose length is not known."""
    data = io.BytesIO()
    while data.write(stream.read(2**22)):
        _check_size(data.tell(), MAX_FILE_BYTES, file)
    return data.getvalue()


def _check_size(size: int, limit: int, file: object) -> None:
    if size > limit:
        raise InputError(
            f"{file} is larger, unpacked, than the limit of {limit / 2**20:,.0f} MB. "
            "Split it, or download only the populations and years that you need."
        )


def _check_count(files: int, place: object) -> None:
    if files > MAX_FILES:
        raise InputError(f"{place} holds over {MAX_FILES:,} files. Give only the ones to read.")


def _known(data: bytes, starts: Iterable[bytes]) -> bytes | None:
    return next((start for start in starts if re.match(start, data)), None)


def _unpack(data: bytes, origin: Origin, options: _Options, depth: int) -> Iterator[Sheet]:
    file = origin.file
    if depth > _MAX_NESTING:
        raise InputError(f"{file} is packed more than {_MAX_NESTING} times over. Unpack it first.")
    if start := _known(data, _NOT_READ):
        raise InputError(f"{file} is {_NOT_READ[start]}. Give the table as CSV or a workbook.")
    try:
        if start := _known(data, _COMPRESSED):
            data = _within_limit(_COMPRESSED[start](io.BytesIO(data)), file)
            yield from _unpack(data, origin, options, depth + 1)
        elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from _zipped(data, origin, options, depth)
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            yield from _workbook(data, origin, options)
        elif start := _known(data, binary.STATISTICAL):
            kind = binary.STATISTICAL[start]
            yield from binary.statistical_sheets(
                data, kind, origin, options.sheet, options.encoding
            )
        else:
            text, code_page = decode(data, file, options.encoding)
            del data  # neither copy is kept while the sheet is read
            sheet = text_sheet(origin, text, options.delimiter(origin), code_page)
            del text
            yield sheet
    except InputError:
        raise
    except _BROKEN as error:
        raise InputError(
            f"{file} is damaged, cut short or locked ({error}). Download or save it again."
        ) from None


def _zipped(data: bytes, origin: Origin, options: _Options, depth: int) -> Iterator[Sheet]:
    with ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            _check_size(size, MAX_FILE_BYTES, origin.file)
            yield from _workbook(binary.safe_to_load(data, archive, origin.file), origin, options)
            return
        _check_size(size, MAX_ARCHIVE_BYTES, origin.file)
        files = sorted(member.filename for member in archive.infolist() if not member.is_dir())
        # WHO's files have no suffix.
        names = list(filter(_is_data, files)) or [name for name in files if "." not in name]
        if not names:
            raise InputError(f"The archive {origin.file} holds no text file or workbook.")
        _check_count(len(names), origin.file)
        for name in names:
            _check_size(archive.getinfo(name).file_size, MAX_FILE_BYTES, f"{origin.file}/{name}")
        for name in names:
            inner = replace(
                origin, file=f"{origin.file}/{name}", swept=origin.swept or len(names) > 1
            )
            yield from _unpack(archive.read(name), inner, options, depth + 1)


def _workbook(data: bytes, origin: Origin, options: _Options) -> Iterator[Sheet]:
    for sheet in binary.workbook_sheets(data, origin, options.sheet):
        lines = sheet.column(0, slice(None)) if len(sheet.columns) == 1 else []
        if lines and all(isinstance(line, str) for line in lines):
            # Text that was opened in a spreadsheet without being split into columns.
            text, page = "".join(f"{line}\n" for line in lines), replace(origin, name=sheet.name)
            yield text_sheet(page, text, options.delimiter(page), None)
        else:
            yield sheet

"""From paths, folders, globs, archives and workbooks to sheets of cells."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, TypeAlias
from zipfile import BadZipFile, ZipFile

import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.jobs import Advance
from premature_hier.names import match
from premature_hier.tables.confidential import with_records_noted
from premature_hier.tables.sources import delimited, statistical_files
from premature_hier.tables.sources.cells import cell
from premature_hier.tables.sources.encodings import decode
from premature_hier.tables.sources.sheets import SUFFIXES, TEXTS, Sheet

Source: TypeAlias = PathLike | pd.DataFrame | Iterable[PathLike | pd.DataFrame]

MAX_FILE_BYTES = 2**30  # one file, once unpacked
MAX_ARCHIVE_BYTES = 2**34  # all the files of one archive
MAX_FILES = 50_000
MAX_ROWS = 20_000_000  # of one text file
MAX_SHEETS = 2_000
MAX_CELLS = 30_000_000  # of one sheet
_MAX_NESTING = 3
_LONG = 2**24  # bytes of text

_COMPRESSED = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c\b[^<>]{0,200}?) t="e"')
_ERROR_CELL_OF_ODS = re.compile(
    rb' office:value-type="(?:error"|[^<>]{0,200}?type="error")(?: office:[\w-]+="[^"]*")*'
)
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
}
_BROKEN = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, BadZipFile)


@dataclass(frozen=True)
class _Asked:
    sheet: str | None
    encoding: str | None


def open_sheets(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    advance: Advance = lambda share: None,
) -> Iterator[Sheet]:
    """Yield the sheets of a source one at a time. `sheet` picks one from each workbook.

    `advance` is told each share of the work as it is done.
    """
    items = _items(source)
    workbooks = False
    for number, (item, swept) in enumerate(items, 1):
        if isinstance(item, pd.DataFrame):
            name = "the DataFrame" if len(items) == 1 else f"DataFrame {number}"
            yield Sheet(name, frame=with_records_noted(item), in_memory=True)
            continue
        sheets = _unpack(_read(item), str(item), _Asked(sheet and str(sheet), encoding), 0)
        advance(0.2 / len(items))
        for found in sheets:
            workbooks |= found.name is not None
            yield replace(found, swept=True) if swept else found
        advance(0.8 / len(items))
    if sheet is not None and not workbooks:
        raise InputError(f"{advice.option(sheet=sheet)} was given, but no source is a workbook.")


def is_long(source: Source) -> bool:
    """Tell whether a source is large enough for its reading to need a progress bar."""
    if isinstance(source, Iterator):  # which can be gone through only once
        return False
    files = [item for item, _ in _items(source) if isinstance(item, Path) and item.is_file()]
    weights = (1 if path.suffix.lower() in TEXTS else 10 for path in files)  # others are packed
    return sum(w * path.stat().st_size for w, path in zip(weights, files, strict=True)) > _LONG


def _items(source: Source) -> list[tuple[Path | pd.DataFrame, bool]]:
    """Return each file once, with whether it was only found in a folder, and each frame."""
    if isinstance(source, pd.Series) and pd.api.types.is_numeric_dtype(source):
        source = _by_age(source)
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        source = [source]
    if isinstance(source, bytes | dict | io.IOBase) or not isinstance(source, Iterable):
        raise _not_a_source(source)
    items: dict[object, tuple[Path | pd.DataFrame, bool]] = {}
    for number, item in enumerate(source):
        if isinstance(item, pd.DataFrame):
            items[number] = item, False
        elif isinstance(item, str | os.PathLike):
            for path, swept in _paths(os.fspath(item)):
                items.setdefault(os.path.realpath(path), (path, swept))  # resolve() fails on loops
        else:
            raise _not_a_source(item)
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


def _not_a_source(item: object) -> InputError:
    return InputError(
        f"A source is a path, folder, glob, DataFrame or a list of them, not {type(item).__name__}."
    )


def _paths(name: str) -> list[tuple[Path, bool]]:
    if re.match(r"(https?|ftp)://", name):
        raise InputError(f"{name} is a web address. Download the file, and give its path.")
    if not name.strip():
        raise InputError("The file name is empty.")
    try:
        path = Path(name).expanduser()
        matches = [path] if path.exists() else []
        matches = matches or sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        found: list[tuple[Path, bool]] = []
        for each in matches:
            found += [(inner, True) for inner in _walk(each)] if each.is_dir() else [(each, False)]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot open {name[:200]!r}: {error}.") from None
    if not matches:
        problem = "No file matches" if re.search(r"[*?]", name) else "There is no file or folder"
        raise InputError(f"{problem} {name}.")
    if not found:
        raise InputError(f"The folder {name} holds no text file, workbook or archive.")
    return found


def _walk(folder: Path) -> list[Path]:
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        found += [Path(parent, name) for name in names if _is_data(name)]
        if len(found) > MAX_FILES:
            raise InputError(f"{folder} holds over {MAX_FILES:,} files. Name the ones to read.")
    return sorted(found)


def _is_data(name: str) -> bool:
    path = PurePosixPath(name)
    hidden = path.name.startswith((".", "~$")) or "__MACOSX" in path.parts
    return path.suffix.lower() in SUFFIXES and not hidden


def _read(path: Path) -> bytes:
    try:
        _check_size(size := path.stat().st_size, MAX_FILE_BYTES, str(path))
        with path.open("rb") as stream:
            return _read_within_limit(stream, str(path), size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _read_within_limit(
    stream: IO[bytes] | io.BufferedIOBase, file: str, expected: int = 0
) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(max(expected - size, 2**22)):
        size += len(chunk)
        _check_size(size, MAX_FILE_BYTES, file)
        chunks.append(chunk)
    return b"".join(chunks)


def _check_size(size: int, limit: int, file: str) -> None:
    if size > limit:
        raise InputError(
            f"{file} is larger, unpacked, than the limit of {limit / 2**20:,.0f} MB. "
            "Split it, or download only the populations and years that you need."
        )


def _unpack(data: bytes, file: str, asked: _Asked, depth: int) -> Iterator[Sheet]:
    if depth > _MAX_NESTING:
        raise InputError(f"{file} is packed more than {_MAX_NESTING} times over. Unpack it first.")
    try:
        if unpacked := next((f for start, f in _COMPRESSED.items() if re.match(start, data)), None):
            inner = _read_within_limit(unpacked(io.BytesIO(data)), file)  # type: ignore[operator]
            yield from _unpack(inner, file, asked, depth + 1)
        elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from _zipped(data, file, asked, depth)
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            yield from _workbook(data, file, asked.sheet)
        elif statistical_files.kind_of(data):
            frames = statistical_files.read_frames(data, file)
            for name in _chosen(list(frames), asked.sheet, file):
                yield Sheet(file, name, frame=frames[name])
        else:
            sheet = _text_sheet(data, file, asked.encoding)
            del data
            yield sheet
    except InputError:
        raise
    except _BROKEN as error:
        raise InputError(
            f"{file} is damaged, cut short or locked ({error}). Download or save it again."
        ) from None


def _zipped(data: bytes, file: str, asked: _Asked, depth: int) -> Iterator[Sheet]:
    with ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if _WORKBOOK_PARTS & set(archive.namelist()):
            _check_size(size, MAX_FILE_BYTES, file)
            for name in archive.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                    _check_extent(archive.read(name), file)
            yield from _workbook(data, file, asked.sheet)
            return
        _check_size(size, MAX_ARCHIVE_BYTES, file)
        files = [member for member in archive.infolist() if not member.is_dir()]
        members = [member for member in files if _is_data(member.filename)]
        # WHO's files have no suffix.
        members = members or [member for member in files if "." not in member.filename]
        if not members:
            raise InputError(f"The archive {file} holds no text file or workbook.")
        if len(members) > MAX_FILES:
            raise InputError(f"{file} holds over {MAX_FILES:,} files. Unpack the ones to read.")
        for member in members:
            _check_size(member.file_size, MAX_FILE_BYTES, f"{file}/{member.filename}")
        for member in sorted(members, key=lambda member: member.filename):
            inner = f"{file}/{member.filename}"
            for found in _unpack(archive.read(member), inner, asked, depth + 1):
                yield replace(found, swept=True) if len(members) > 1 else found


def _check_extent(xml: bytes, file: str) -> None:
    """Refuse a huge sheet before the library sets memory aside for every cell up to its corner."""
    filled = rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{%d,3})(\d{%d,9})"[^>]*(?<!/)>'
    letters = max(
        (found[1] for found in re.finditer(filled % (2, 1), xml)), key=_number, default=b"Z"
    )
    row = max((int(found[2]) for found in re.finditer(filled % (1, 4), xml)), default=999)
    if _number(letters) * row > max(MAX_CELLS, 26 * 999):
        raise InputError(
            f"{file} has a sheet of over {MAX_CELLS:,} cells, reaching to {letters.decode()}{row}. "
            "Delete any stray cell far from the table, or save the table as CSV."
        )


def _number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))


def _chosen(names: list, sheet: str | None, file: str) -> list:
    return names if sheet is None or None in names else [match(sheet, names, f"sheet of {file}")]


def _with_errors_as_text(data: bytes) -> bytes:
    """Retype the error cells of an .xlsx or .ods, which calamine would read as blanks or zeros."""
    with suppress(BadZipFile, zlib.error, RuntimeError), ZipFile(io.BytesIO(data)) as book:
        if sum(part.file_size for part in book.infolist()) <= MAX_FILE_BYTES:
            parts = {name: book.read(name) for name in book.namelist()}
            if any(b' t="e"' in part or b'type="error"' in part for part in parts.values()):
                with ZipFile(retyped := io.BytesIO(), "w") as copy:
                    for name, part in parts.items():
                        text = _ERROR_CELL_OF_ODS.sub(b' office:value-type="string"', part)
                        copy.writestr(name, _ERROR_CELL.sub(rb'\1 t="str"', text))
                return retyped.getvalue()
    return data


def _workbook(data: bytes, file: str, sheet: str | None) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_with_errors_as_text(data)))
        names = _chosen(book.sheet_names, sheet, file)
        if len(names) > MAX_SHEETS:
            one = advice.option(sheet=names[0])
            raise InputError(f"{file} has over {MAX_SHEETS:,} sheets. Pick one, as in {one}.")
        for name in names:
            try:
                page = book.get_sheet_by_name(name, load_merged_cells=False)
            except TypeError:  # older versions lack the argument; newer ones warn without it
                page = book.get_sheet_by_name(name)
            last_row, last_column = page.end or (0, 0)
            if (last_row + 1) * (last_column + 1) > MAX_CELLS:
                raise InputError(f"{file}, sheet {name!r} has over {MAX_CELLS:,} cells. Split it.")
            rows = page.to_python(skip_empty_area=False) if page.end else []
            if last_column == 0 and all(isinstance(row[0], str) for row in rows):
                # Text that was opened in a spreadsheet without being split into columns.
                yield Sheet(file, name, text="".join(f"{row[0]}\n" for row in rows))
            else:
                texts = (value for row in rows[:5000] for value in row[:8] if type(value) is str)
                indented = [text for text in texts if text[:1].isspace()]
                cells = [[cell(value) for value in row] for row in rows]
                yield Sheet(file, name, cells=cells, indented=indented)
    except BaseException as error:
        # A panic of the Rust library is no Exception, and its class cannot be imported.
        if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
            raise InputError(
                f"{file} cannot be opened as a workbook ({error}). "
                "Save it again as .xlsx or CSV, without a password."
            ) from None
        raise


def _text_sheet(data: bytes, file: str, encoding: str | None) -> Sheet:
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{file} is {what}. Give the table as CSV, text or a workbook.")
    decoded = decode(data, file, encoding)
    text = decoded.text.rstrip("\x00\x1a")
    if "\x00" in text:
        if len(re.findall("[\x00-\x08]", text[:100_000])) > min(len(text), 100_000) / 100:
            raise InputError(f"{file} is not text or a workbook. Give the table as CSV or .xlsx.")
        text = text.replace("\x00", " ")  # padding, which some exports leave
    if re.match(r"\s*<(!doctype|html|\?xml|table|head)", text[:200], re.IGNORECASE):
        raise InputError(
            f"{file} is a web page or XML, such as a site sends in place of a download when you "
            "are not logged in. Download it again, or save its table as CSV or .xlsx."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if len(text) > MAX_ROWS and text.count("\n") > MAX_ROWS:
        raise InputError(f"{file} has more than the limit of {MAX_ROWS:,} rows. Split it.")
    return Sheet(
        file, text=delimited.without_dialect_marks(text), decoding=decoded._replace(text="")
    )

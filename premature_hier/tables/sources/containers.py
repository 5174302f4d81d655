"""From paths, folders, globs, archives and workbooks to sheets of cells."""

import codecs
import datetime as dt
import glob
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import pandas as pd

from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.names import match
from premature_hier.tables.sources import delimited

Cell = str | float
Source: TypeAlias = PathLike | pd.DataFrame | Iterable[PathLike | pd.DataFrame]

MAX_FILE_BYTES = 2**30  # one file, once unpacked
MAX_ARCHIVE_BYTES = 2**34  # all the files of one archive
MAX_FILES = 50_000
MAX_ROWS = 20_000_000  # of one text file
MAX_SHEETS = 2_000
MAX_CELLS = 30_000_000  # of one sheet
_MAX_NESTING = 3

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".gz", ".zip"}
_SUFFIXES |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"PAR1": "a Parquet file",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\xfd7zXZ": "an xz archive",
    b"RDX": "an R data file",
    b"<stata_dta>": "a Stata file",
}
_BROKEN = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)


@dataclass(frozen=True)
class Sheet:
    """A text file (`text`), one sheet of a workbook (`cells`) or a user's `frame`."""

    file: str  # as shown in messages
    name: str | None = None  # of a workbook's sheet
    text: str | None = None  # lines end in \n
    cells: list[list[Cell]] | None = None
    frame: pd.DataFrame | None = None
    swept: bool = False  # found in a folder or archive, not named by the user

    @property
    def where(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {self.name!r}"

    @property
    def stem(self) -> str:
        """The file's name without folders or suffixes; empty for a frame."""
        name = "" if self.frame is not None else re.split(r"[/\\]", self.file)[-1]
        while (suffix := PurePosixPath(name).suffix).lower() in _SUFFIXES:
            name = name.removesuffix(suffix)
        return name

    @cached_property
    def delimiter(self) -> str | None:
        """What separates the cells of a text file; " " stands for any run of spaces."""
        return None if self.text is None else delimited.find_delimiter(self.text)

    @cached_property
    def rows(self) -> list[list[Cell]]:
        """Every row, of any length, as stripped text and numbers. An empty cell is ""."""
        if self.text is not None:
            return delimited.split(self.text, self.delimiter or ",", self.where)
        if self.frame is not None:
            body = self.frame.astype(object).to_numpy().tolist()
            return [[cell(value) for value in row] for row in [list(self.frame.columns), *body]]
        return self.cells or []


def open_sheets(source: Source, *, sheet: str | None = None) -> Iterator[Sheet]:
    """Yield the sheets of a source one at a time. `sheet` picks one from each workbook."""
    if isinstance(source, pd.Series) and pd.api.types.is_numeric_dtype(source):
        source = _by_age(source)
    if isinstance(source, str | os.PathLike | pd.DataFrame):
        source = [source]
    if isinstance(source, bytes | dict | io.IOBase) or not isinstance(source, Iterable):
        raise _not_a_source(source)
    items = list(source)
    if not items:
        raise InputError("The list of sources is empty. Give at least one file or DataFrame.")
    seen: set[Path] = set()
    workbooks = False
    for number, item in enumerate(items, 1):
        if isinstance(item, pd.DataFrame):
            yield Sheet("the DataFrame" if len(items) == 1 else f"DataFrame {number}", frame=item)
            continue
        if not isinstance(item, str | os.PathLike):
            raise _not_a_source(item)
        for path, swept in _paths(os.fspath(item)):
            if path.resolve() in seen:
                continue
            seen.add(path.resolve())
            for found in _unpack(_read(path), str(path), sheet, 0):
                workbooks |= found.name is not None
                yield replace(found, swept=True) if swept else found
    if sheet is not None and not workbooks:
        raise InputError(f"sheet (--sheet) is {sheet!r}, but no source is a workbook.")


def cell(value: object) -> Cell:
    """Return a spreadsheet's or a frame's value as a number or stripped text."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    return str(value)


def cell_text(value: Cell) -> str:
    """Return a cell as a person would type it: 2010, not 2010.0."""
    return value if isinstance(value, str) else f"{value:.15g}"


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
    return path.suffix.lower() in _SUFFIXES and not hidden


def _read(path: Path) -> bytes:
    try:
        _check_size(path.stat().st_size, MAX_FILE_BYTES, str(path))
        with path.open("rb") as stream:
            return _read_within_limit(stream, str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _read_within_limit(stream: io.BufferedIOBase, file: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**22):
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


def _unpack(data: bytes, file: str, sheet: str | None, depth: int) -> Iterator[Sheet]:
    if depth > _MAX_NESTING:
        raise InputError(f"{file} is packed more than {_MAX_NESTING} times over. Unpack it first.")
    try:
        if data.startswith(b"\x1f\x8b"):
            # The last four bytes give the size, so most oversized files are refused unread.
            stated = int.from_bytes(data[-4:], "little")
            if stated < 1100 * len(data):  # beyond deflate's best ratio, the file is cut short
                _check_size(stated, MAX_FILE_BYTES, file)
            inner = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)), file)
            yield from _unpack(inner, file, sheet, depth + 1)
        elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from _zipped(data, file, sheet, depth)
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            yield from _workbook(data, file, sheet)
        else:
            yield Sheet(file, text=_decode(data, file))
    except InputError:
        raise
    except _BROKEN as error:
        raise InputError(
            f"{file} is damaged, cut short or locked ({error}). Download or save it again."
        ) from None


def _zipped(data: bytes, file: str, sheet: str | None, depth: int) -> Iterator[Sheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if _WORKBOOK_PARTS & set(archive.namelist()):
            _check_size(size, MAX_FILE_BYTES, file)
            for name in archive.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                    _check_extent(archive.read(name), file)
            yield from _workbook(data, file, sheet)
            return
        _check_size(size, MAX_ARCHIVE_BYTES, file)
        members = [member for member in archive.infolist() if _is_data(member.filename)]
        if not members:
            raise InputError(f"The archive {file} holds no text file or workbook.")
        if len(members) > MAX_FILES:
            raise InputError(f"{file} holds over {MAX_FILES:,} files. Unpack the ones to read.")
        for member in members:
            _check_size(member.file_size, MAX_FILE_BYTES, f"{file}/{member.filename}")
        for member in sorted(members, key=lambda member: member.filename):
            inner = f"{file}/{member.filename}"
            for found in _unpack(archive.read(member), inner, sheet, depth + 1):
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


def _workbook(data: bytes, file: str, sheet: str | None) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if sheet is not None:
            names = [match(str(sheet), names, f"sheet of {file}")]
        if len(names) > MAX_SHEETS:
            raise InputError(f"{file} has over {MAX_SHEETS:,} sheets. Pick one with --sheet.")
        for name in names:
            page = book.get_sheet_by_name(name)
            last_row, last_column = page.end or (0, 0)
            if (last_row + 1) * (last_column + 1) > MAX_CELLS:
                raise InputError(f"{file}, sheet {name!r} has over {MAX_CELLS:,} cells. Split it.")
            rows = page.to_python(skip_empty_area=False) if page.end else []
            if last_column == 0 and all(isinstance(row[0], str) for row in rows):
                # Text that was opened in a spreadsheet without being split into columns.
                yield Sheet(file, name, text="".join(f"{row[0]}\n" for row in rows))
            else:
                yield Sheet(file, name, cells=[[cell(value) for value in row] for row in rows])
    except BaseException as error:
        # A panic of the Rust library is no Exception, and its class cannot be imported.
        if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
            raise InputError(
                f"{file} cannot be opened as a workbook ({error}). "
                "Save it again as .xlsx or CSV, without a password."
            ) from None
        raise


def _decode(data: bytes, file: str) -> str:
    for magic, what in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{file} is {what}. Give the table as CSV, text or a workbook.")
    text = _characters(data).lstrip("\ufeff").rstrip("\x00\x1a")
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
    return delimited.without_dialect_marks(text)


def _characters(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    start = data[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode(_legacy_encoding(data), "replace")


def _legacy_encoding(data: bytes) -> str:
    """Choose among the Western code pages, which detectors confuse on a table's few words."""
    words = b" ".join(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff]+[A-Za-z]{0,20}", data[:200_000]))
    if len(re.findall(rb"[\x80-\xff]{4}", words)) > 1:  # not the Latin alphabet
        from charset_normalizer import from_bytes

        if best := from_bytes(words).best():
            return best.encoding

    def plausible(encoding: str) -> int:
        text = words.decode(encoding, "replace")
        letters = len(re.findall("[áàâãäåæçéèêëíìîïñóòôõöøßúùûüÉÂÁÓÖÜÅ–’\xa0]", text))
        return letters - len(re.findall("[a-z][ÉÂÁÓÖÜÅ]|[a-z]–[a-z]", text))

    return max(("cp1252", "mac_roman", "cp850"), key=plausible)

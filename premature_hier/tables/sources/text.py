"""Text to cells: decoded, and split by a delimiter, by runs of spaces, or at fixed positions."""

import csv
import io
import math
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import charset_normalizer
import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.tables.categories import constant
from premature_hier.tables.labels.ages import OLDEST, parse_age
from premature_hier.tables.labels.numerals import decimal_marks, is_number
from premature_hier.tables.labels.periods import YEAR
from premature_hier.tables.sources.cells import MAX_COLUMNS, Origin, Sheet, check_extent

MAX_ROWS = 20_000_000

_HEAD = 20  # lines, which may be titles and headings
_SAMPLE = 20  # lines from further down, which show the types of the columns
_PLAIN = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?", re.ASCII)
# A quoted cell, an age label with spaces in it, or a word.
_WORD = re.compile(
    r'"[^"]*"'
    r"|(?:(?:under|less than|<) )?\d{1,3}(?: ?(?:[-–]|to|a|à|bis) ?\d{1,3})?"
    r"(?: (?:years?|años?|anos?|ans?|anni|jahre?))?"
    r"(?: \+| (?:and|or|y|o|ou|et|e|und) [^\W\d]{3,})?(?!\S)"
    r"|\S+",
    re.IGNORECASE,
)
# A comma or space of prose, or a space in an age label, or one that repeats another.
_IN_A_CELL = re.compile(
    r"(?<=[^\W\d]),? (?=[^\W\d])|(?<=[^\d\s\"+]) (?=\S)|(?<=\S) (?=[^\W\d]|[-–+] )| (?=  )"
)
_NO_YEAR = re.compile(rf"(?<!\d)(?<!\d{{4}}[-–/])(?!{YEAR}\b)\d")  # titles have only years
_PHRASE = re.compile(r"\S+(?: \S+)*")
_DATUM = re.compile(r'"?([-<]? ?\d|\.|NA$|under )', re.IGNORECASE)

Rows = list[list[str]]


def decode(data: bytes, file: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Return a file's text, and the code page that was taken for it if it is not Unicode."""
    if encoding is not None:
        try:
            return data.decode(encoding).lstrip("\ufeff"), None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{file}, line {line} is not in encoding={encoding!r}.") from None
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"encoding={encoding!r} is not known. Examples are cp1250, cp1251 and cp932."
            ) from None
    # A table has few words, and those such as "Décès" look like noise to the library. So no
    # reading is dropped for that, and valid UTF-8 is preferred even where another looks likelier.
    readings = charset_normalizer.from_bytes(
        data,
        cp_isolation=["utf_8", "utf_16", "cp1252", "cp949", "euc_kr"],
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    best = min(readings, key=_doubt, default=None)
    if best is None:
        raise InputError(
            f"{file} is not text in Unicode, or in Windows' Western or Korean code page. Save it "
            "as UTF-8, or give its code page, as in encoding='cp1251'."
        )
    return str(best), None if best.encoding.startswith("utf") else best.encoding


def _doubt(reading: charset_normalizer.CharsetMatch) -> tuple[bool, float]:
    # The syllables that cp949 adds to EUC-KR are very rare, and the "Âg" of "Âge" is one of them.
    rare = reading.could_be_from_charset == ["cp949"]
    return reading.encoding != "utf_8", reading.chaos + (0.1 if rare else 0)


def text_sheet(origin: Origin, text: str, delimiter: str | None, code_page: str | None) -> Sheet:
    """Split a text into cells. By default the delimiter is detected."""
    text = _tidied(text, origin.where)
    delimiter = delimiter or _find_delimiter(text)
    columns, lengths = _long_table(text, delimiter, origin.where) or _short_table(
        _split(text, delimiter, origin.where)
    )
    facts = {"delimiter": delimiter, "code_page": code_page, "cut_short": not text.endswith("\n")}
    return Sheet.of(origin, columns, lengths=lengths, **facts)


def _tidied(text: str, where: str) -> str:
    """End each line with a line feed, and remove what is no part of any cell."""
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        if len(re.findall("[\x00-\x08]", text[:100_000])) > min(len(text), 100_000) / 100:
            raise InputError(
                f"{where} is not text or a workbook. Give the table as CSV or .xlsx. If it is "
                "text, give its encoding, as in encoding='utf-16-le'."
            )
        text = text.replace("\x00", " ")  # padding, which some exports leave
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if len(text) > MAX_ROWS and text.count("\n") > MAX_ROWS:
        raise InputError(f"{where} has more than the limit of {MAX_ROWS:,} rows. Split it.")
    if excels_own := re.match(r'"?sep=.?"?(?=\n)', text):
        text = text[excels_own.end() :]
    if re.match(r"\w+(,\w+)+\\\w+ ?\t", text):  # Eurostat packs its labels into one column
        text = re.sub(r"\\\w+", "", text, count=1).replace(",", "\t")
    return text


def _find_delimiter(text: str) -> str:
    """Return the character between cells, or " " for runs of spaces."""
    lines = [line[:2000].strip(" ") for line in text[:200_000].split("\n", 400)[:400] if line]
    sample, marks = lines[:40], ",;\t|"
    # Of a table of numbers, sample the rows of data and the header, without any prose.
    numbered = [n for n in range(0, len(lines), 1 + len(lines) // 30) if _NO_YEAR.search(lines[n])]
    if numbered:
        first = next(n for n, line in enumerate(lines) if _NO_YEAR.search(line))
        above = {n - 1 for n in (first, *numbered[:3]) if n}
        sample = [
            _IN_A_CELL.sub("", lines[n]).replace("  ", " ") for n in sorted({*numbered, *above})
        ]
        marks += " "
    usual = [mark for mark in marks if 3 * sum(mark in line for line in sample) > len(sample)]
    if len(usual) < 2:
        return usual[0] if usual else ","
    import clevercsv  # which is slow to import

    dialect = clevercsv.Detector().detect("\n".join(sample), delimiters=usual)
    return (dialect and dialect.delimiter) or usual[0]


def _short_table(rows: list[list[Any]]) -> tuple[Iterable[list[Any]], np.ndarray]:
    columns = ([cells] for cells in zip_longest(*rows, fillvalue=""))
    return columns, np.array([len(row) for row in rows], dtype=np.int32)


def _long_table(text: str, delimiter: str, where: str) -> tuple[Iterable, np.ndarray] | None:
    """Give the regular middle of a long text to pandas. Return None if it has none."""
    head = re.match(rf"(?:.*\n){{{_HEAD}}}", text)
    # The last line may be cut short, and so is split with the head.
    end = text.rfind("\n", 0, len(text) - len(text[-999:]) + len(text[-999:].rstrip("\n"))) + 1
    if not head or end - head.end() < 3000 or head[0].count('"') % 2:
        return None
    spots = np.linspace(head.end(), max(head.end(), 0.95 * end), _SAMPLE).astype(int).tolist()
    lines = [text[text.rfind("\n", 0, spot) + 1 : text.find("\n", spot)] for spot in spots]
    if any(line.count('"') % 2 for line in lines):
        return None
    rows = _split(head[0] + "\n".join([*lines, text[end:].rstrip("\n")]), delimiter, where)
    sample = rows[_HEAD:-1]
    if len(sample) != _SAMPLE or (delimiter == " " and sample != [x.split() for x in lines]):
        return None
    width = len(sample[0])
    types = _number_types([row for row in sample if len(row) == width])
    body = _read_csv(text, slice(head.end(), end), delimiter, width, types)
    if body is None:
        return None
    ends: list[list[Any]] = [
        [_typed(x, types.get(c)) for c, x in enumerate(row)] for row in [*rows[:_HEAD], rows[-1]]
    ]
    outer, lengths = _short_table([*ends, [""] * width])
    height = len(body[0])
    blank = constant("", height)
    columns = (
        [cells[:_HEAD], body.pop(position, blank), cells[-2:-1]]
        for position, (cells,) in enumerate(outer)
    )
    return columns, np.insert(lengths[:-1], _HEAD, np.full(height, width, dtype=np.int32))


def _number_types(sample: Rows) -> dict[int, type]:
    """Return the columns of many different numbers that can be read in only one way."""
    columns = [[text.strip() for text in cells if text] for cells in zip(*sample, strict=True)]
    if any("," in decimal_marks(cells) for cells in columns):
        return {}
    types: dict[int, type] = {}
    for position, cells in enumerate(columns):
        if not cells or not all(map(_PLAIN.fullmatch, cells)):
            continue
        if decimal_marks(cells):
            types[position] = float
        # Small numbers may be ages, of which the last has a plus.
        elif all(map(str.isdecimal, cells)) and max(map(float, cells)) > OLDEST:
            types |= {position: int} if 2 * len(set(cells)) > len(cells) else {}
    return types


def _typed(text: str, kind: type | None) -> str | float:
    plain = kind and _PLAIN.fullmatch(text.strip()) and (kind is float or text.strip().isdecimal())
    return float(text) if plain else text


def _read_csv(
    text: str, span: slice, delimiter: str, width: int, types: dict[int, type]
) -> dict[Any, pd.Series] | None:
    """Parse a stretch of lines: the columns of `types` as numbers, and the rest as categories."""
    # A first row of text keeps pandas from making numbers of categories such as "0080".
    first = delimiter.join("0" if column in types else "x" for column in range(width))
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(f"{first}\n{text[span]}".encode()),
                sep=r"\s+" if delimiter == " " else delimiter,
                header=None,
                dtype={column: "category" for column in range(width) if column not in types},
                na_values=dict.fromkeys(types, ("",)),
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=_has_spaced_quotes(text, delimiter),
                low_memory=len(text) > 2**23,
            )
    except ValueError:
        return None
    body = dict(frame.iloc[1:].items())
    # A column that belies its sample is read again as text: "1.020" may mean 1020.
    borne_out = {column: kind for column, kind in types.items() if _is_type(body[column], kind)}
    if borne_out != types:
        return _read_csv(text, span, delimiter, width, borne_out)
    # Without delimiters, a row that lacks a cell has moved the others to the left.
    last = body[width - 1]
    return None if delimiter == " " and (last.hasnans or (last == "").any()) else body


def _is_type(values: pd.Series, kind: type) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind in "iu"
    return kind is float or (values.hasnans and not (values % 1 > 0).any())


def _has_spaced_quotes(text: str, delimiter: str) -> bool:
    """Otherwise the spaces that begin a cell are kept, since they may indent it."""
    return delimiter != " " and '"' in text and f'{delimiter} "' in text


def _split(text: str, delimiter: str, where: str) -> Rows:
    lines = re.findall(r".*\n|.+", text)
    for line in (line for line in lines if len(line) > MAX_COLUMNS):
        check_extent(1, len(line.split()) if delimiter == " " else line.count(delimiter) + 1, where)
    if delimiter == " ":
        rows = _split_at_spaces([line.expandtabs().rstrip() for line in lines])
    else:
        rows = _split_at_mark(lines, delimiter, _has_spaced_quotes(text, delimiter), where)
    widest = max(map(len, rows), default=0)
    if widest * len(rows) > 2 * sum(map(len, rows)):  # a regular table may have any length
        check_extent(len(rows), widest, where)
    return _with_row_names(rows, delimiter)


def _with_row_names(rows: Rows, delimiter: str) -> Rows:
    """R leaves the column of row names out of the header."""
    body = [row for row in rows[1:40] if row]
    names = {row[0] for row in body if len(row) == len(rows[0]) + 1 and row[-1]}
    if len(names) < max(len(body), 3) or len(rows[0]) < 2 or is_number(rows[0][-1]):
        return rows
    # Otherwise decimal commas may have cut the numbers in two.
    sure = delimiter != "," or body[0][0] == "1" or "." in "".join(body[0])
    return [["", *rows[0]], *rows[1:]] if sure else rows


def _split_at_mark(lines: list[str], delimiter: str, spaced: bool, where: str) -> Rows:
    rows: Rows = []
    with suppress(csv.Error):  # a cell of over 128 kB
        rows.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=spaced))
        if not (rows and rows[-1] and _holds_rows(rows[-1][-1], delimiter)):
            return rows
        rows.pop()
    raise InputError(
        f'{where}, row {len(rows) + 1}: a quotation mark (") is never closed, so that its cell '
        "runs on over the rows below. Close it, or delete it."
    )


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Tell the rows of a table from a note of several lines."""
    lines = cell.strip().split("\n")[1:]
    numbered = sum(any(is_number(c.strip()) for c in line.split(delimiter)[1:]) for line in lines)
    return 2 * numbered > len(lines)


def _split_at_spaces(lines: list[str]) -> Rows:
    """Split into phrases or words, if the lines of data then agree; otherwise at their gaps."""
    data = dict.fromkeys(line for line in lines if _is_data(_WORD.findall(line)))
    if not data:
        return [_PHRASE.findall(line) for line in lines]
    spans = _column_spans(list(data))
    phrases = {text for line in list(data)[:2000] for text in _PHRASE.findall(line)}
    whole = all(is_number(x) or parse_age(x) or not re.search(r"\d .*\d", x) for x in phrases)
    for token in (_PHRASE, _WORD) if whole else (_WORD,):
        widths = {len(token.findall(line)) for line in data}
        if regular := len(widths) == 1 and widths != {1}:
            break
    by_position = not regular and whole and len(spans) > 1
    width = len(spans) if by_position else max(widths)

    def split(line: str) -> list[str]:
        if line in data:
            return [line[a:b].strip() for a, b in spans] if by_position else token.findall(line)
        fitting = [row for row in (_PHRASE.findall(line), _WORD.findall(line)) if len(row) == width]
        if ", " in line:  # a title
            return [line.strip()]
        if fitting or len(spans) == width:
            return fitting[0] if fitting else _over_columns(line, spans)
        return words if len(words := _WORD.findall(line)) < width else [line.strip()]

    return [[text.strip('"') for text in split(line)] for line in lines]


def _is_data(words: list[str]) -> bool:
    """Tell a line of data from a title, which has few numbers and those mostly years."""
    numbers = list(filter(_DATUM.match, words))
    return (
        len(numbers) >= 2 and 2 * len(numbers) >= len(words) and any(map(_NO_YEAR.search, numbers))
    )


def _column_spans(lines: list[str]) -> list[tuple[int, int]]:
    """Return the stretches between the gaps of two or more spaces that every line has."""
    used = np.zeros(max(map(len, lines)), dtype=bool)
    for line in lines:
        used[: len(line)] |= np.frombuffer(line.encode("ascii", "replace"), np.uint8) != ord(" ")
    return [phrase.span() for phrase in _PHRASE.finditer("".join(np.where(used, "x", " ")))]


def _over_columns(line: str, spans: list[tuple[int, int]]) -> list[str]:
    """Put each phrase of a heading over the first column that it touches, else the nearest."""
    phrases = list(_PHRASE.finditer(line))
    if len(phrases) == 1:
        return [line.strip()]
    row = [""] * len(spans)
    for phrase in phrases:
        distance = [max(start - phrase.end(), phrase.start() - end, -1) for start, end in spans]
        column = distance.index(min(distance))
        row[column] = f"{row[column]} {phrase[0]}".strip()
    return row

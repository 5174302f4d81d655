"""Splitting text into cells: by a delimiter, by runs of spaces, or at fixed positions."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from premature_hier.errors import InputError
from premature_hier.tables.labels.ages import parse_age
from premature_hier.tables.labels.numerals import is_number

_SAMPLE = 100_000  # characters
_MOST_PADDING = 10**7  # blank cells that fill out the short rows
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?\+?|\d+[-–]\d+|\.+")
# A quoted cell, an age label with spaces in it, or a word.
_WORD = re.compile(
    r'"[^"]*"'
    r"|(?:(?:under|less than|<) )?\d{1,3}(?: ?(?:[-–]|to|a|à|bis) ?\d{1,3})?"
    r"(?: (?:years?|años?|anos?|ans?|anni|jahre?))?"
    r"(?: \+| (?:and|or|y|o|ou|et|e|und) [^\W\d]{3,})?(?!\S)"
    r"|\S+",
    re.IGNORECASE,
)
_DATUM = re.compile(r'"?([-<]? ?\d|\.|NA$|under )', re.IGNORECASE)
_TRIMMINGS = re.compile(r"(?<=\d)\s(?=\d{3})| [a-z]{1,3}$")  # thousands' spaces and flags
_PHRASE = re.compile(r"\S+(?: \S+)*")


def without_dialect_marks(text: str) -> str:
    """Undo what only says how a file is split: Excel's `sep=` line, Eurostat's packed column."""
    text = re.sub(r'\A"?sep=.?"?\n', "\n", text) if "sep=" in text[:5] else text
    if re.match(r"\w+(,\w+)+\\\w+ ?\t", text):
        text = re.sub(r"\\\w+", "", text, count=1).replace(",", "\t")
    return text


def find_delimiter(text: str) -> str:
    """Return the character between cells, or " " for runs of spaces."""
    lines = text[:_SAMPLE].split("\n", 400)[:400]
    lines = [line for line in lines[:: 1 + len(lines) // 100] if re.search(r"\d", line)]
    numbers = {mark: _count_numbers(lines, mark) for mark in "\t;|, "}
    for mark in "\t;|":
        # These are rare inside cells, so they win unless they cut out hardly any numbers.
        if numbers[mark] > max(numbers.values()) / 3:
            return mark
    # Ages such as "5 to 9 years" hold numbers too, but no decimal comma touches a word.
    if numbers[","] and 2 * sum(bool(re.search(r'[a-z"],\S', line)) for line in lines) > len(lines):
        return ","
    return " " if numbers[" "] > 1.5 * numbers[","] else ","


def _count_numbers(lines: list[str], mark: str) -> int:
    count = 0
    for line in lines[:: 1 + len(lines) // 25]:
        if mark == " ":
            cells = line.split()
        elif mark in line:
            line = re.sub(r'"[^"]*"', lambda quoted: quoted[0].replace(mark, "."), line)
            cells = [_TRIMMINGS.sub("", cell) for cell in line.split(mark)]
        else:
            continue
        if len(cells) > 1:
            cells = [cell.strip().strip('"') for cell in cells]
            count += sum(bool(_NUMBER.fullmatch(c) or (" " in c and parse_age(c))) for c in cells)
    return count


def split(text: str, delimiter: str, where: str) -> list[list[Any]]:
    """Return the rows of stripped cells."""
    if delimiter == " ":
        rows = _split_at_spaces(text.expandtabs().split("\n"))
    else:
        rows = _split_at_mark(
            _with_whole_titles(text) if delimiter == "," else text, delimiter, where
        )
    widest = max(map(len, rows), default=0)
    if widest * len(rows) > _MOST_PADDING + 4 * sum(map(len, rows)):
        raise InputError(f"{where} has a row of {widest:,} cells among short ones. Delete it.")
    return _with_row_names(rows)


def _with_whole_titles(text: str) -> str:
    """Quote the titles with commas, if the header's commas have no space after them."""
    *lines, rest = text.split("\n", 12)
    header = next((n for n, line in enumerate(lines) if re.search(r",[^\s,]", line)), 0)
    if (
        not header
        or ", " in lines[header]
        or re.search(r",[\d.]+(,|$)", re.sub(r"\b(19|20)\d\d\b", "y", lines[header]))
    ):
        return text
    for number, line in enumerate(lines[:header]):
        if ", " in line and '"' not in line and not re.search(r",[^\s,]", line):
            lines[number] = f'"{line.rstrip(", ")}"'
    return "\n".join([*lines, rest])


def _with_row_names(rows: list[list[str]]) -> list[list[str]]:
    """R leaves the column of row names out of the header."""
    body = [row for row in rows[1:40] if row]
    names = {row[0] for row in body if len(row) == len(rows[0]) + 1 and row[-1]}
    numbered = len(names) == len(body) > 2 and all(map(str.isdecimal, names)) and "0" not in names
    # Otherwise decimal commas may have cut the numbers in two.
    if numbered and len(rows[0]) > 1 and (body[0][0] == "1" or "." in "".join(body[0])):
        return [["", *rows[0]], *rows[1:]]
    return rows


def _split_at_mark(text: str, delimiter: str, where: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend([cell.strip() for cell in row] for row in reader)
        if not (rows and rows[-1] and _holds_rows(rows[-1][-1], delimiter)):
            return rows
        rows.pop()
    raise InputError(
        f'{where}, row {len(rows) + 1}: a quotation mark (") is never closed, so that its cell '
        "runs on over the rows below. Close it, or delete it."
    )


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Tell the rows of a table from a note of several lines."""
    lines = cell.split("\n")[1:]
    numbered = sum(any(map(is_number, line.split(delimiter)[1:])) for line in lines)
    return 2 * numbered > len(lines)


def _split_at_spaces(lines: list[str]) -> list[list[str]]:
    words = [_WORD.findall(line) for line in lines]
    is_data = [_mostly_numbers(row) for row in words]
    data = [line for line, keep in zip(lines, is_data, strict=True) if keep]
    counts = Counter(len(row) for row, keep in zip(words, is_data, strict=True) if keep)
    if not counts:
        return [_PHRASE.findall(line) for line in lines]
    width = counts.most_common(1)[0][0]
    spans = _column_spans(data)
    phrases = [_PHRASE.findall(line) for line in data[:2000]]
    # Aligned text may leave cells empty, or hold names and numbers with spaces in them.
    aligned = len(spans) > 1 and len(spans) in {width, *map(len, phrases)}
    if len(set(map(len, phrases))) == 1 and len(phrases[0]) > 1:
        cells = {cell for row in phrases for cell in row if " " in cell}
        if cells and all(is_number(c) or parse_age(c) or not re.search(r"\d", c) for c in cells):
            words = [_PHRASE.findall(line) for line in lines]
            width = len(phrases[0])
    full = all(len(row) == width for row, keep in zip(words, is_data, strict=True) if keep)
    aligned = aligned and (len(spans) == width or not full)
    rows = []
    for line, row, keep in zip(lines, words, is_data, strict=True):
        if keep and aligned and not full:
            row = [line[start:end].strip() for start, end in spans]
        elif not keep and (len(row) != (len(spans) if aligned else width) or ", " in line):
            row = _place(line, spans) if aligned else row if len(row) < width else [line.strip()]
        rows.append([word.strip('"') for word in row])
    return rows


def _mostly_numbers(words: list[str]) -> bool:
    """Tell a line of data from a title, which has few numbers and those mostly years."""
    numbers = list(filter(_DATUM.match, words))
    only_years = all(re.fullmatch(r"(1[6-9]|2[01])\d\d([-–/]\d+)?\W?", word) for word in numbers)
    return len(numbers) >= 2 and 2 * len(numbers) >= len(words) and not only_years


def _column_spans(lines: list[str]) -> list[tuple[int, int]]:
    """Return the stretches between the positions that are blank in every line."""
    length = max(map(len, lines))
    if length > 5000:
        return []
    used = np.zeros(length + 2, dtype=bool)
    for line in lines:
        codes = np.frombuffer(line.encode("ascii", "replace"), dtype=np.uint8)
        used[1 : len(line) + 1] |= codes != ord(" ")
    edges = np.flatnonzero(np.diff(used)).tolist()
    spans: list[tuple[int, int]] = []
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        if spans and start == spans[-1][1] + 1 and _is_one_cell(lines, spans[-1][0], start, end):
            start = spans.pop()[0]
        spans.append((start, end))
    return spans


def _is_one_cell(lines: list[str], start: int, middle: int, end: int) -> bool:
    """Tell whether a single space lies inside cells, as in "99 611" and "5 years"."""
    tails = [line[middle:end].strip() for line in lines]
    if all(re.fullmatch(r"([a-z]{2}.*)?", tail) for tail in tails):
        return bool(parse_age(lines[len(lines) // 2][start:end].strip()))
    cells = (line[start:end].strip() for line in lines)
    return all(re.fullmatch(r"(\d{1,3}( \d{3})*([.,]\d+)?)?", cell) for cell in cells)


def _place(line: str, spans: list[tuple[int, int]]) -> list[str]:
    """Put each phrase of a heading over the first column that it touches, else the nearest."""
    phrases = list(_PHRASE.finditer(line))
    if len(phrases) == len(spans) and ", " not in line:
        return [phrase[0] for phrase in phrases]
    if len(phrases) == 1 or ", " in line:
        return [line.strip()]
    row = [""] * len(spans)
    for phrase in phrases:
        distance = [max(start - phrase.end(), phrase.start() - end, -1) for start, end in spans]
        column = distance.index(min(distance))
        row[column] = f"{row[column]} {phrase[0]}".strip()
    return row

"""Blocks without a Python loop over the rows: long regular text files, and DataFrames."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.tables.block import Block, Column, NoTableError
from premature_hier.tables.labels.ages import parse_age
from premature_hier.tables.labels.headings import Glossary
from premature_hier.tables.labels.numerals import decimal_marks, doubtful_mark
from premature_hier.tables.layout import find_blocks
from premature_hier.tables.sources import delimited
from premature_hier.tables.sources.containers import Sheet, cell, cell_text

_SAMPLE_LINES = 40
_MISSING = ["", ".", "..", "...", "NA", ":"]
_PLAIN = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")


def blocks_of(sheet: Sheet, glossary: Glossary) -> list[Block]:
    """Return a sheet's blocks, by the quick way if it is regular and cell by cell if not."""
    if sheet.frame is not None:
        sheet = replace(sheet, frame=_with_index(sheet.frame, glossary))
        block = _frame_block(sheet, glossary)
    else:
        block = _text_block(sheet, glossary) if sheet.text is not None else None
    return [block] if block else find_blocks(sheet, sheet.rows, glossary)


def _with_index(frame: pd.DataFrame, glossary: Glossary) -> pd.DataFrame:
    """Make columns of an index that has names, or that must hold the ages."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        return frame.reset_index(named)
    headed = any(glossary(str(name)).role == "age" for name in frame.columns.get_level_values(-1))
    if headed or frame.index.nlevels > 1 or frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    return frame.rename_axis("").reset_index(allow_duplicates=True)


def _frame_block(sheet: Sheet, glossary: Glossary) -> Block | None:
    frame = sheet.frame
    assert frame is not None
    if frame.empty:
        raise NoTableError(f"{sheet.where} has no rows or no columns.")
    levels = range(frame.columns.nlevels)
    header = [[cell_text(cell(n)) for n in frame.columns.get_level_values(k)] for k in levels]
    header = [[re.sub(r"^Unnamed: \d+.*", "", text) for text in row] for row in header]
    ages = [
        (not glossary(text).named, text != "age", column)
        for row in header
        for column, text in enumerate(row)
        if glossary(text).role == "age"
    ]
    if not ages:
        return None
    columns = [Column(frame.iloc[:, position]) for position in range(frame.shape[1])]
    block = Block(sheet, header, columns, np.arange(1, len(frame) + 1), min(ages)[2])
    labels = columns[block.age_column]
    return block if labels.floats is not None or _all_ages(labels) else None


def _all_ages(column: Column) -> bool:
    return all(value != "" and parse_age(value) for value in column.distinct)


def _text_block(sheet: Sheet, glossary: Glossary) -> Block | None:
    """Lay out the first lines, and let pandas parse the rest if they prove to be alike."""
    assert sheet.text is not None and sheet.delimiter is not None
    *lines, rest = sheet.text.split("\n", _SAMPLE_LINES)
    if len(lines) < _SAMPLE_LINES or len(rest) < 5000 or not rest.endswith("\n"):
        return None
    grid = delimited.split("\n".join(lines), sheet.delimiter, sheet.where)
    try:
        block, *others = find_blocks(sheet, grid, glossary)
    except InputError:
        return None
    first, age = int(block.rows[0]), block.age_column
    regular = block.rows.tolist() == list(range(first, _SAMPLE_LINES + 1))
    headed = any(glossary(row[age]).role == "age" for row in block.header)
    if others or not (regular and headed and len(grid) == _SAMPLE_LINES):
        return None
    numeric = [c for c, column in enumerate(block.columns) if c != age and _is_plain(column)]
    if any("," in decimal_marks(column.distinct) for column in block.columns):
        numeric = []
    data = "\n".join([*lines[first - 1 :], rest.rstrip("\n")]).encode()
    # Quickest first: no value is missing; some are; a year becomes "2000-2004" further down.
    varied = [column for column in numeric if len(block.columns[column].distinct) > 3]
    for floats, blanks in ((numeric, False), (numeric, True), (varied, True)):
        body = _parse(data, sheet.delimiter, len(block.columns), floats, blanks)
        if body is not None:
            columns = [Column(body[position]) for position in body]
            rows = np.arange(first, first + len(body))
            return replace(block, columns=columns, rows=rows) if _all_ages(columns[age]) else None
    return None


def _is_plain(column: Column) -> bool:
    """Tell whether a column's numbers can be read in only one way, with a decimal point."""
    cells = column.distinct
    plain = all(value in _MISSING or _PLAIN.fullmatch(str(value)) for value in cells)
    return bool(plain and column.filled and (decimal_marks(cells) or not doubtful_mark(cells)))


def _parse(
    data: bytes, delimiter: str, width: int, floats: list[int], blanks: bool
) -> pd.DataFrame | None:
    try:
        body = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            dtype={column: float if column in floats else object for column in range(width)},
            na_filter=blanks,
            na_values=dict.fromkeys(floats, _MISSING),
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=delimiter != " ",
            low_memory=len(data) > 2**24,
        )
    except ValueError:
        return None
    if body.shape[1] != width:
        return None
    if delimiter == " ":
        # Without delimiters, a row that lacks a cell has moved the others to the left.
        last = body[width - 1]
        doubtful = np.flatnonzero(last.isna() if width - 1 in floats else last.isin(["", np.nan]))
        lines = data.split(b"\n") if len(doubtful) else []
        if any(len(lines[row].split()) != width for row in doubtful):
            return None
    return body

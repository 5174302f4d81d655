"""Text to a grid. The long, regular middle of a file is parsed by pandas, the rest cell by cell."""

import io
import re
import warnings

import numpy as np
import pandas as pd

from premature_hier.tables.labels.ages import OLDEST
from premature_hier.tables.labels.numerals import decimal_marks
from premature_hier.tables.sources import delimited
from premature_hier.tables.sources.cells import Cell, Grid, GridColumn

_HEAD_LINES = 20
_SAMPLE_LINES = 20
_SHORT = 6000  # characters
_LONG = 2**21
_MISSING = [".", "..", "...", "NA", ":"]
_PLAIN = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?", re.ASCII)


def text_grid(text: str, delimiter: str, where: str) -> Grid:
    """Return the cells of a text whose lines end in a line feed."""
    if len(text) > _SHORT and (grid := _long_grid(text, delimiter, where)):
        return grid
    return Grid.of_rows(delimited.split(text, delimiter, where))


def _long_grid(text: str, delimiter: str, where: str) -> Grid | None:
    """Return None wherever pandas might not split the middle as `delimited` would."""
    head = re.match(rf"(?:.*\n){{{_HEAD_LINES}}}", text)
    end = len(text)
    while end and text[end - 1] == "\n":
        end -= 1
    end = text.rfind("\n", 0, end) + 1  # the last line may be cut short
    if not head or end - head.end() < _SHORT / 2 or head[0].count('"') % 2:
        return None
    spots = np.linspace(head.end() - 1, 0.95 * end, _SAMPLE_LINES).astype(int).tolist()
    starts = (text.rfind("\n", 0, max(spot, head.end() - 1) + 1) + 1 for spot in spots)
    lines = [text[start : text.find("\n", start)] for start in starts]
    if any(line.count('"') % 2 for line in lines):
        return None
    rows = delimited.split(head[0] + "\n".join([*lines, text[end:].rstrip("\n")]), delimiter, where)
    if len(rows) != _HEAD_LINES + _SAMPLE_LINES + 1:
        return None
    top, sample, last = rows[:_HEAD_LINES], rows[_HEAD_LINES:-1], rows[-1]
    if delimiter == " " and [line.split() for line in lines] != sample:
        return None
    width = len(sample[0])
    sample = [row for row in sample if len(row) == width]
    by_column = [list(cells) for cells in zip(*sample, strict=True)]
    kinds = _kinds(by_column)
    # A blank may stand for zero, and a mark never does, so a column may only have one of them.
    gaps = {column: [""] if "" in by_column[column] else _MISSING for column in kinds}
    body = _body(text, range(head.end(), end), delimiter, width, kinds, gaps)
    if body is None:
        return None
    ends = Grid.of_rows([_typed(row, kinds) for row in [*top, last, [""] * width]])
    height = len(body[0])
    blank = GridColumn([""], np.zeros(height, dtype=np.int32))
    columns = [
        GridColumn.stacked(
            own.take(slice(_HEAD_LINES)), body.pop(position, blank), own.take(slice(-2, -1))
        )
        for position, own in enumerate(ends.columns)
    ]
    return Grid(columns, np.insert(ends.lengths[:-1], _HEAD_LINES, np.full(height, width)))


def _kinds(sample: list[list[str]]) -> dict[int, type]:
    """Return the columns whose many different numbers can be read in only one way."""
    if any("," in decimal_marks(cells) for cells in sample):
        return {}
    kinds: dict[int, type] = {}
    for position, cells in enumerate(sample):
        given = [value for value in cells if value and value not in _MISSING]
        if given and all(map(_PLAIN.fullmatch, given)):
            if decimal_marks(given):
                kinds[position] = float
            elif all(map(str.isdecimal, given)) and 2 * len(set(given)) > len(given):
                # Small numbers may be ages, of which the last has a plus.
                kinds |= {position: int} if max(map(float, given)) > OLDEST else {}
    return kinds


def _typed(row: list[str], kinds: dict[int, type]) -> list[Cell]:
    def is_plain(position: int, value: str) -> bool:
        return bool(_PLAIN.fullmatch(value)) and (kinds[position] is float or value.isdecimal())

    return [float(v) if c in kinds and is_plain(c, v) else v for c, v in enumerate(row)]


class _TextPart(io.TextIOBase):
    """A first line and then a stretch of a text, to be read without a copy of the whole."""

    def __init__(self, first: str, text: str, span: range) -> None:
        self._first, self._text, self._span = first, text, span

    def read(self, size: int | None = -1) -> str:
        taken = self._span[:size] if size is not None and size >= 0 else self._span
        chunk = self._first + self._text[taken.start : taken.stop]
        self._first, self._span = "", self._span[len(taken) :]
        return chunk


def _body(
    text: str,
    span: range,
    delimiter: str,
    width: int,
    kinds: dict[int, type],
    gaps: dict[int, list[str]],
) -> dict[int, GridColumn] | None:
    spaced = delimiter != " " and '"' in text and f'{delimiter} "' in text  # which is slow to allow
    texts = "category" if len(text) > _LONG else object  # which is quicker to set up

    def parsed(numeric: list[int], only: list[int] | None = None) -> pd.DataFrame:
        # A first row of text keeps pandas from making numbers of categories such as "0080".
        first = delimiter.join("0" if column in numeric else "x" for column in range(width))
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                _TextPart(f"{first}\n", text, span),
                sep=r"\s+" if delimiter == " " else delimiter,
                header=None,
                usecols=only,
                dtype={column: texts for column in range(width) if column not in numeric},
                na_values={column: gaps[column] for column in numeric},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=spaced,
                low_memory=len(text) > 2**23,
            ).iloc[1:]

    try:
        body = parsed(list(kinds))
        # A column that belies its sample is read again as text: "1.020" may mean 1020.
        if again := [column for column in kinds if not _is_kind(body[column], kinds[column])]:
            body[again] = parsed([], again)
    except ValueError:
        return None
    columns = {position: GridColumn.of_series(values) for position, values in body.items()}
    for position in set(kinds) - set(again):
        numbers = columns[position].numbers
        if gaps[position] != [""] and numbers is not None and np.isnan(numbers).any():
            columns[position] = GridColumn(["", "."], np.isnan(numbers).astype(np.int32), numbers)
    last = columns[width - 1]
    # Without delimiters, a row that lacks a cell has moved the others to the left.
    short = delimiter == " " and "" in last.texts and body[width - 1].dtype == texts
    return None if short else columns


def _is_kind(values: pd.Series, kind: type) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind in "iu"
    return kind is float or (values.hasnans and not (values % 1 > 0).any())

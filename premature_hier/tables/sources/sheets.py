"""One text file, sheet of a workbook, or DataFrame."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath

import pandas as pd

from premature_hier.tables.labels.headings import meaning
from premature_hier.tables.sources import delimited, statistical_files
from premature_hier.tables.sources.cells import Cell, Grid, cell
from premature_hier.tables.sources.encodings import Decoded
from premature_hier.tables.sources.long_text import text_grid

TEXTS = {".csv", ".tsv", ".tab", ".txt", ".dat", ".prn"}
SUFFIXES = {*TEXTS, ".gz", ".bz2", ".xz", ".zip", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
SUFFIXES |= statistical_files.SUFFIXES


@dataclass(frozen=True)
class Sheet:
    """A text file (`text`), one sheet of a workbook (`cells`) or a `frame`."""

    file: str  # as shown in messages
    name: str | None = None  # of a workbook's sheet
    text: str | None = None  # lines end in \n
    cells: list[list[Cell]] | None = None
    indented: Sequence[str] = ()  # those of its texts that begin with a space
    frame: pd.DataFrame | None = None
    in_memory: bool = False  # the user's own DataFrame, whose labels are meant as they stand
    swept: bool = False  # found in a folder or archive, not named by the user
    decoding: Decoded | None = None  # without its text
    told_delimiter: str | None = None

    @property
    def where(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {self.name!r}"

    @property
    def file_name(self) -> str:
        return re.split(r"[/\\]", self.file)[-1]

    @property
    def stem(self) -> str:
        """The file's name without folders or suffixes; empty for the user's frame."""
        name = "" if self.in_memory else self.file_name
        while (suffix := PurePosixPath(name).suffix).lower() in SUFFIXES:
            name = name.removesuffix(suffix)
        return name

    def emptied(self) -> "Sheet":
        """Return the sheet without its cells, whose memory can then be freed."""
        return Sheet(self.file, self.name, swept=self.swept)

    def indents(self) -> dict[str, int]:
        """Return how far the indented texts are indented, among the first few thousand rows."""
        texts = self.indented
        if self.text is not None and self.delimiter != " ":
            texts = re.split(r'["\n]|' + re.escape(self.delimiter or ","), self.text[:500_000])
        elif self.frame is not None:
            texts = [text for text in self.frame[:5000].to_numpy().ravel() if isinstance(text, str)]
        # The least, since a space that only some of a name's rows have is a slip.
        widest_first = sorted(set(texts), key=lambda text: len(text.lstrip()) - len(text))
        return {text.strip(): len(text) - len(text.lstrip()) for text in widest_first}

    @cached_property
    def delimiter(self) -> str | None:
        """What separates the cells of a text file; " " stands for any run of spaces."""
        if self.text is None:
            return None
        return self.told_delimiter or delimited.find_delimiter(self.text)

    @cached_property
    def grid(self) -> Grid:
        if self.text is not None:
            return text_grid(self.text, self.delimiter or ",", self.where)
        return Grid.of_rows(self.cells or []) if self.frame is None else _frame_grid(self.frame)


def _frame_grid(frame: pd.DataFrame) -> Grid:
    """Make columns of an index that has names, or that must hold the ages."""
    names = frame.columns.get_level_values(-1)
    if named := [name for name in frame.index.names if name is not None and name not in names]:
        frame = frame.reset_index(named, allow_duplicates=True)
    elif frame.index.nlevels == 1 and not frame.index.equals(pd.RangeIndex(len(frame))):
        headings = [meaning(str(name)) for name in names]
        across = (
            said.age
            for said, name in zip(headings, names, strict=True)
            if not str(name).isdecimal()
        )
        if not (any(across) or any(said.role == "age" for said in headings)):
            frame = frame.rename_axis("").reset_index(allow_duplicates=True)
    header = [
        ["" if re.match(r"Unnamed: \d", str(name)) else cell(name) for name in level]
        for level in map(frame.columns.get_level_values, range(frame.columns.nlevels))
    ]
    return Grid.of_frame(frame, header)

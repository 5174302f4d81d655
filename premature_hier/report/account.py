"""What a report holds: each command's results, and the record of how they were made."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from premature_hier.files import PathLike, checksum
from premature_hier.report.sections import Section
from premature_hier.tables import UnSource, files_of

_MOST_WARNINGS = 30


class Input(NamedTuple):
    """A file that was read. Only its `name` is written, since a folder tells of its owner."""

    path: Path
    sha256: str

    @property
    def name(self) -> str:
        return self.path.name


class Chapter(NamedTuple):
    """What may be written of one command's results. A step of a recipe has a `number`."""

    sections: Sequence[Section]
    files: dict[str, Any]
    confidential: bool = False
    command: str = ""
    number: int = 0
    title: str = ""
    text: str = ""

    @property
    def label(self) -> str:
        return f"{self.number}." if self.number else ""

    def file_name(self, name: str) -> str:
        """Keep apart the files of two steps."""
        return f"{self.number}_{name}" if self.number else name


@dataclass(frozen=True)
class Report:
    """The chapters of one page. `notes` are the warnings that were given on the way to them."""

    chapters: Sequence[Chapter]
    inputs: Sequence[Input | UnSource] = ()
    title: str = ""
    text: str = ""
    source: str = ""
    notes: Sequence[str] = ()

    @property
    def sections(self) -> list[Section]:
        return [part for chapter in self.chapters for part in chapter.sections]

    @property
    def files(self) -> dict[str, Any]:
        return {x.file_name(name): x.files[name] for x in self.chapters for name in x.files}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table for name, table in self.files.items() if name.endswith(".csv")}

    @property
    def warnings(self) -> list[str]:
        """The notes that may be handed on. Those about records would quote counts and cells."""
        if any(chapter.confidential for chapter in self.chapters):
            return []
        notes = [self._without_folders(text) for text in dict.fromkeys(self.notes)]
        if (more := len(notes) - _MOST_WARNINGS) > 0:
            notes[_MOST_WARNINGS:] = [f"There were {more} more warnings."]
        return notes

    def _without_folders(self, text: str) -> str:
        paths = [file.path for file in self.inputs if isinstance(file, Input)]
        paths += [path.absolute() for path in paths]
        folders = {str(folder) for path in paths for folder in path.parents if folder.name}
        for folder in sorted(folders, key=len, reverse=True):
            text = text.replace(folder + os.sep, "")
        return text


def inputs_of(names: Iterable[PathLike]) -> list[Input]:
    """Return the files of some paths, folders or globs, each once, with their checksums."""
    paths = {os.path.realpath(path): path for name in names for path in files_of(name)}
    return [Input(path, _sha256(path)) for path in paths.values()]


def _sha256(path: Path) -> str:
    if not path.is_file():
        return "none: a stream can be read only once"
    return checksum(path)

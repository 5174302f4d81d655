"""A layout says how to read one block of a sheet, and labelled rows are what that gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from premature_hier.errors import InputError
from premature_hier.tables.categories import Positions
from premature_hier.tables.sources.cells import Origin

DATE = "#date"  # the label that holds each record's date until it is judged


class NoTableError(InputError):
    """A sheet holds no table of the kind wanted. Among other sheets, that is no reason to stop.

    A note on a sheet that was skipped gives the `problem` without the `cure`.
    """

    def __init__(self, problem: str, *, cure: str = "", has_ages: bool = True) -> None:
        super().__init__(f"{problem} {cure}".strip())
        self.problem, self.cure, self.has_ages = problem, cure, has_ages


def layout_advice() -> str:
    """Return the way out that always works."""
    return (
        "To say how the file is laid out, write a draft with `premature-hier tables FILE --draft "
        "layout.toml`, correct it, and give it as layout=."
    )


@dataclass(frozen=True)
class Use:
    """What one column holds: a label of the rows, a measure, or "ignore"."""

    holds: str
    labels: Mapping[str, str] = field(default_factory=dict)  # that its heading gives its numbers
    per: int | None = None  # of a rate; None if nothing has said
    times: int = 1  # of a count
    yearly: bool = False  # the count is one year's, though its period may have several
    decimal: str | None = None
    name: str | None = None  # of a stratifier; or what else the heading of numbers says
    values: Mapping[str, str] = field(default_factory=dict)  # what cells stand for; "*" is any
    coding: str | None = None  # of the ages in death records
    why: str = ""  # it is left out
    loud: bool = False  # leaving it out needs a warning
    told: bool = False  # by the user or the publisher, and so not guessed


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a block is, and what it holds. Rows and columns go by their position in the sheet."""

    header_rows: Sequence[int]
    rows: Positions
    uses: Mapping[int, Use]  # of every column of the block, from its first
    labels: Mapping[str, str] = field(default_factory=dict)  # of rows that have none of their own
    first_column: int = 0
    named: bool = True  # False if the population only has the file's name
    exposures: bool = False  # the block is one of those given as exposures
    records: bool = False  # each row is one death
    add_up: bool = False  # rows that differ only in an ignored column are to be summed
    split_years: bool = False  # a period such as 2019/20 is twelve months
    zeros_absent: bool = False  # the publisher leaves out the rows without deaths
    national: bool = False  # each table is all that a country reported to WHO
    exposure_from_rate: bool = False  # the rates are exact enough to give the exposures
    suppressed_under_10: bool = False  # a cell that says "Suppressed" holds 0 to 9
    secret_marks: Sequence[str] = ()  # the dashes, or the blank, that are never zeros
    problem: InputError | None = None  # why the guess went no further; such a layout is a draft

    @property
    def columns(self) -> range:
        return range(self.first_column, self.first_column + len(self.uses))

    def holding(self, *what: str) -> list[int]:
        """Return the columns that hold one of these."""
        return sorted(column for column, use in self.uses.items() if use.holds in what)

    def measures(self) -> set[str]:
        """Return all that the columns hold, and the rows of any indicators."""
        by_row = (text for c in self.holding("measure") for text in self.uses[c].values.values())
        return {use.holds for use in self.uses.values()} | {text.split(" ")[0] for text in by_row}


@dataclass(frozen=True, eq=False)
class LabelledRows:
    """What one block holds, as yet unchecked.

    `frame` has a row for each age of each table, and its index is the row's number in the sheet.
    Labels are categorical: always `population`, `sex`, `year`, `period` and `age` (as written);
    where they apply `cause`, `icd`, `cause_within`, stratifiers, `omissions`, and `fault`, the
    message about a bad cell. The measures are floats, and so is `width` if the source states it.
    """

    frame: pd.DataFrame
    layout: Layout
    file: str
    sheet_name: str | None = None
    swept: bool = False  # found in a folder or archive, not named by the user
    headings: dict[str, str] = field(default_factory=dict)  # of each measure
    units: dict[str, int] = field(default_factory=dict)  # of the rates, where they are known

    @property
    def where(self) -> str:
        return Origin(self.file, self.sheet_name).where

    @cached_property
    def measures(self) -> list[str]:
        kinds = zip(self.frame.columns.tolist(), self.frame.dtypes.tolist(), strict=True)
        return [name for name, dtype in kinds if dtype.kind == "f" and name != "width"]

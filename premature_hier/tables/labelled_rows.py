"""Labelled rows: what reading a block hands to life/ and deaths/."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from premature_hier.tables.layout.layout import Layout
from premature_hier.tables.sources.cells import Origin

DATE = "#date"  # the label that holds each record's date until it is judged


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

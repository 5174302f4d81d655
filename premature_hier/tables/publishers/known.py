"""The publishers whose files are known."""

from pathlib import Path

import numpy as np
import pandas as pd

from premature_hier.tables.deaths.tally import ALL_AGES, span_name
from premature_hier.tables.labelled_rows import LabelledRows
from premature_hier.tables.labels.row_labels import Coded
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.publishers import (
    cause_of_death_database,
    eurostat,
    hmd,
    ihme,
    united_nations,
    who_estimates,
    who_mortality,
    wonder,
)
from premature_hier.tables.sources.cells import cell_text
from premature_hier.tables.sources.containers import Sheet

_AMENDING = [hmd, cause_of_death_database, wonder, ihme, eurostat, united_nations, who_estimates]


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    """Let the block's publisher, if it is a known one, correct the layout or refuse the block."""
    for publisher in _AMENDING:
        publisher.amend(layout, wanted, ledger)


def own_rows(sheet: Sheet, ledger: Ledger) -> LabelledRows | None:
    """Read the WHO Mortality Database, whose rows each have their own age groups."""
    grid = sheet.grid
    headings = (
        [cell_text(value) for value in grid.row(grid.filled[0])] if len(grid.filled) > 1 else []
    )
    if "frmat" not in map(str.lower, headings):
        return None
    data = grid.filled[1:]
    columns = [column.take(data) for column in grid.columns]
    texts = [Coded(column.codes, column.distinct).map(cell_text) for column in columns]
    cells = pd.DataFrame({h: t.categorical() for h, t in zip(headings, texts, strict=True)})
    folder = next((path for path in Path(sheet.file).parents if path.is_dir()), None)
    frame = who_mortality.long_rows(
        cells.set_axis(data + grid.first_number), ledger, None if sheet.in_memory else folder
    )
    if frame is None:
        return None

    def coded(key: str) -> Coded:
        codes, names = pd.factorize(frame[key], use_na_sentinel=False)
        return Coded(codes.astype(np.int32), [None if pd.isna(name) else name for name in names])

    def age(start: float | None, width: float | None) -> str:
        return (
            "unknown"
            if start is None
            else "total"
            if start == ALL_AGES
            else span_name(start, start + (width or 1))
        )

    people = "deaths" not in frame
    keys = ["population", "sex", "period", *([] if people else ["cause", "icd"])]
    labels = {key: coded(key) for key in [*keys, "width"]}
    labels["age"] = coded("age").pair(labels["width"], age)
    measure, bad = "exposure" if people else "deaths", np.flatnonzero(frame["fault"].notna())
    faults = dict(zip(bad.tolist(), frame["fault"].iloc[bad], strict=True))
    ledger.note(f"read {measure} in the layout of the WHO Mortality Database.")
    return LabelledRows(
        sheet.where, sheet.file, sheet.name, sheet.swept, frame.index.to_numpy(), labels,
        {measure: frame[measure].to_numpy()}, faults, {measure: measure}, {}, [], dict(frame.attrs),
    )  # fmt: skip

"""Labelled rows: what the pipeline hands to life/ and deaths/."""

from dataclasses import dataclass, field, replace

import numpy as np

from premature_hier.tables.labels.periods import middle_year
from premature_hier.tables.labels.row_labels import Coded
from premature_hier.tables.layout.layout import Use
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import Sheet
from premature_hier.tables.stack import Flags, Floats, Rows


@dataclass
class LabelledRows:
    """What a block holds: a row for each age of each table, as yet unchecked.

    `labels` has population, sex, period and the text of the age; and where they apply year, cause,
    icd, further stratifiers, the age group's width, and omissions.
    """

    sheet: Sheet  # without its cells
    row: Rows  # as numbered in the sheet
    labels: dict[str, Coded]
    values: dict[str, Floats] = field(default_factory=dict)  # by measure
    faults: dict[int, str] = field(default_factory=dict)  # of bad cells, by their row's position
    headings: dict[str, str] = field(default_factory=dict)  # of each measure
    units: dict[str, int] = field(default_factory=dict)  # of the rates, where they are stated
    uses: list[Use] = field(default_factory=list)
    attrs: dict[str, object] = field(default_factory=dict)

    @property
    def where(self) -> str:
        return self.sheet.where

    def years(self) -> Coded:
        """Return each row's year: a period's middle one, rounded down."""
        periods = self.labels.get("year", self.labels["period"])
        return periods.map(lambda period: middle_year(period) if period else None)

    def take(self, keep: Flags) -> "LabelledRows":
        """Return the flagged rows."""
        if keep.all():
            return self
        place = np.cumsum(keep) - 1
        return replace(
            self,
            row=self.row[keep],
            labels={key: labels.take(keep) for key, labels in self.labels.items()},
            values={name: values[keep] for name, values in self.values.items()},
            faults={int(place[row]): text for row, text in self.faults.items() if keep[row]},
        )

    def leave_out(
        self, rows: Flags, what: str, why: str, ledger: Ledger, *, warn: bool = False
    ) -> "LabelledRows":
        """Return the other rows, and list the flagged ones as left out."""
        if rows.any():
            deaths = np.nansum(self.values["deaths"][rows]) if "deaths" in self.values else 0
            ledger.about(self.where).leave_out(what, why, deaths=deaths, warn=warn)
        return self.take(~rows)

    def without_labels(self, *keys: str) -> "LabelledRows":
        return replace(self, labels={k: v for k, v in self.labels.items() if k not in keys})

    def followed_by(self, other: "LabelledRows") -> "LabelledRows":
        return replace(
            self,
            row=np.concatenate([self.row, other.row]),
            labels={k: Coded.stacked([v, other.labels[k]]) for k, v in self.labels.items()},
            values={k: np.concatenate([v, other.values[k]]) for k, v in self.values.items()},
            faults=self.faults | {row + len(self.row): text for row, text in other.faults.items()},
            uses=self.uses + other.uses,
        )


def as_old(block) -> LabelledRows:
    from premature_hier.tables.categories import codes_and_values
    from premature_hier.tables.sources.cells import Origin

    frame, layout, labels = block.frame, block.layout, {}
    for key in frame:
        if key not in block.measures:
            codes, names = codes_and_values(frame[key].astype("category"))
            labels[key] = Coded(codes.astype(np.int32) % len(names), names)
    labels["year"] = labels["year"].map(lambda year: None if year is None else str(year))
    fault = labels.pop("fault", None)
    faults = (
        {}
        if fault is None
        else {r: fault.at(r) for r in np.flatnonzero(fault.where(bool)).tolist()}
    )
    attrs = {key: getattr(layout, key) for key in ("named", "records", "add_up", "split_years")}
    attrs["absent"] = "zero" if layout.zeros_absent else "unknown"
    values = {name: frame[name].to_numpy(copy=True) for name in block.measures}
    origin, uses = Origin(block.file, block.sheet_name, block.swept), [*layout.uses.values()]
    return LabelledRows(
        origin,
        frame.index.to_numpy(),
        labels,
        values,
        faults,
        block.headings,
        block.units,
        uses,
        attrs,
    )

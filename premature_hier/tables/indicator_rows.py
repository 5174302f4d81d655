"""Tables in which a column of indicators says, row by row, what the number is."""

from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.tables.labels.glossary import as_told
from premature_hier.tables.labels.headings import BOUNDS, COUNTS, multiple
from premature_hier.tables.labels.row_labels import Coded, cell_labels, combine, first_rows
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.old_rows import LabelledRows
from premature_hier.tables.selection import describe
from premature_hier.tables.stack import Flags, Floats, Rows

Kind = tuple[str, str]  # what a row holds, as "qx per 1000", and the indicator's own text

# Where two indicators speak of one row, the later in this list wins. "" is a life-table column.
_PRECEDENCE = ["value", "deaths", "exposure", "", "rate", "ignore"]


def row_kinds(layout: Layout) -> Coded | None:
    """Return each row's `Kind`, if there are indicators."""
    if layout.records:
        return None
    kinds = None
    for position in layout.holding("measure"):
        said = cell_labels(layout, position).map(lambda text: text or "value")
        own = said.pair(cell_labels(layout, position, raw=True), lambda *kind: kind)
        kinds = kinds.pair(own, _joined) if kinds else own
    return kinds


def _joined(*kinds: Kind) -> Kind:
    def rank(kind: Kind) -> int:
        measure = kind[0].partition(" ")[0]
        return _PRECEDENCE.index(measure if measure in _PRECEDENCE else "")

    (weaker, _), (stronger, text) = sorted(kinds, key=rank)
    if weaker.startswith("value ") and stronger in COUNTS:  # the weaker gives the counts' scale
        stronger += weaker.removeprefix("value")
    return stronger, text


def side_by_side(rows: LabelledRows, layout: Layout, ledger: Ledger) -> LabelledRows:
    """Give each measure a column, and each age of each table one row."""
    kinds = rows.labels.pop("measure")
    cell = np.arange(len(rows.row))
    if len(kinds.present()) > 1:
        cell = combine(own.codes for key, own in rows.labels.items() if key != "omissions")
    first, main = first_rows(cell), "value" if "value" in rows.values else "deaths"
    # For each measure: the rows that hold it, their numbers, and their indicator's text.
    found: dict[str, list[tuple[Rows, Floats, str]]] = {}
    for said, text in kinds.present():
        own = np.flatnonzero(kinds.where((said, text).__eq__))
        told = as_told("value" if said.startswith("value") else said, f"{rows.where}: {text!r} is")
        name = told.measure or main
        if unit := told.unit or rows.units.get("value"):
            rows.units[name] = unit
        for column, numbers in rows.values.items():
            if column == main or name in ("deaths", main):  # bounds and people go with the deaths
                scale = multiple(said) if column in (main, *BOUNDS) and name in COUNTS else 1
                measure = name if column == main else column
                found.setdefault(measure, []).append((own, numbers[own] * scale, text))
        rows.headings[name] = text if main == "value" else rows.headings.get(name, text)
    values = {}
    for measure, pieces in found.items():
        cells = cell[np.concatenate([own for own, _, _ in pieces])]
        times = np.bincount(cells, minlength=len(first))
        if times.max() > 1 and not layout.add_up:
            raise _given_twice(rows, measure, pieces, cell == times.argmax(), ledger)
        sums = np.bincount(cells, np.concatenate([numbers for _, numbers, _ in pieces]), len(first))
        values[measure] = np.where(times > 0, sums, np.nan)
    labels = {key: own.take(first) for key, own in rows.labels.items()}
    faults = {int(cell[row]): text for row, text in rows.faults.items()}
    rows = replace(rows, row=rows.row[first], labels=labels, values=values, faults=faults)
    return _with_people(rows, layout, ledger) if "deaths" in values else rows


def _given_twice(
    rows: LabelledRows,
    measure: str,
    pieces: list[tuple[Rows, Floats, str]],
    cell: Flags,
    ledger: Ledger,
) -> InputError:
    *others, (row, text) = [(row, text) for own, _, text in pieces for row in own[cell[own]]]
    labels = {key: own.at(row) for key, own in rows.labels.items()}
    age, cure = labels.pop("age", "any"), "Delete the duplicate row."
    if others[0][1] != text:
        cure = f"Leave one out with {advice.option(columns={text: 'ignore'})}."
    place = ledger.about(f"{rows.where}, row {rows.row[row]} ({describe(labels)})")
    return place.error(f"{measure} at age {age} is given twice. {cure}")


def _with_people(rows: LabelledRows, layout: Layout, ledger: Ledger) -> LabelledRows:
    """Give each cause the people that have rows of their own, or that exact rates imply."""
    values, deaths = rows.values, rows.values["deaths"]
    if {*BOUNDS} <= set(values):  # the mean of very skewed draws can lie outside their 95% interval
        values |= {
            "lower": np.minimum(values["lower"], deaths),
            "upper": np.maximum(values["upper"], deaths),
        }
    if layout.exposure_from_rate and "rate" in values:
        rate = values.pop("rate") / rows.units.get("rate", 1)
        implied = np.where((deaths > 0) & (rate > 0), deaths / rate, np.nan)
        own = values.get("exposure", implied)
        values["exposure"] = np.where(np.isnan(own), implied, own)
        ledger.note("the exposures are the numbers of deaths divided by their rates.")
    if "exposure" not in values or "cause" not in rows.labels:
        return rows
    cause = rows.labels["cause"].codes
    only_people = np.bincount(cause, ~np.isnan(deaths) | np.isnan(values["exposure"]))[cause] == 0
    pool = combine(
        v.codes for k, v in rows.labels.items() if k not in ("cause", "icd", "omissions")
    )
    values["exposure"] = pd.Series(values["exposure"]).groupby(pool).transform("median").to_numpy()
    return rows.take(~only_people | only_people.all())

"""The ages in a column of a block: labels of age groups, or the ages of single deaths."""

import re

import numpy as np
import pandas as pd

from premature_hier.tables.labels.ages import is_total, is_unstated, read_age
from premature_hier.tables.labels.coded_ages import completed_years
from premature_hier.tables.labels.row_labels import Coded, account_for_slips, cell_labels
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.stack import Rows

_UNSTATED = "unknown"


def read_ages(
    layout: Layout, kept: Rows | slice, ledger: Ledger
) -> tuple[dict[str, Coded], dict[int, str]]:
    """Return the labels "age" and "width", and what is wrong with the cells that are no ages."""
    block, labels = layout.block, {}
    for position in layout.holding("width")[:1]:
        labels["width"] = cell_labels(layout, position).take(kept).map(_width)
    if not layout.holding("age"):
        return labels, {}
    position = layout.holding("age")[0]
    texts = ages = cell_labels(layout, position).take(kept)
    if layout.records:
        ages = _of_records(layout, position, texts, kept, ledger)
    elif "width" in labels and layout.holding("deaths"):
        ages = texts.pair(labels["width"], lambda age, width: age if age or width else _UNSTATED)
    parsed = {text: read_age(text) for text in ages.present()}
    if any(age and age.from_date for age in parsed.values()):
        ledger.note("recovered the age groups that a spreadsheet had turned into dates.")
    bad = {text for text, age in parsed.items() if not (age or is_total(text) or is_unstated(text))}
    faults = {}
    if layout.records:
        bad |= set(filter(is_total, parsed))
        account_for_slips(
            layout, position, kept, ages.where(bad.__contains__), "is unstated", ledger
        )
    elif bad:
        rows = np.arange(len(block.rows))[kept]
        for place in np.flatnonzero(ages.where(bad.__contains__)).tolist():
            faults[place] = f"{block.place(rows[place])}: {_why_no_age(texts.at(place))}"
    return labels | {
        "age": ages.map(lambda text: _UNSTATED if text in bad or text not in parsed else text)
    }, faults


def _why_no_age(text: str) -> str:
    problem = f"{text[:60]!r} is not an age" if text else "the age is blank"
    if re.search(r"\d[-/.]\w+[-/.]\d|\d-[A-Za-z]{3}|[A-Za-z]{3}-\d", text):
        problem += ", but a date that a spreadsheet made of one"
    return f"{problem}. Write it as 5, 5-9 or 85+, or delete the row."


def _width(text: str) -> float | None:
    width = float(pd.to_numeric(text.replace(",", "."), errors="coerce"))
    return None if np.isnan(width) else np.inf if width == -1 or width >= 999 else width


def _of_records(
    layout: Layout, position: int, texts: Coded, kept: Rows | slice, ledger: Ledger
) -> Coded:
    """Decode the ages of single deaths to completed years. Age groups stay as they are."""
    ages = [age for text in texts.present() if (age := read_age(text))]
    if 2 * sum(age.upper > age.lower for age in ages) > len(ages):
        return texts.map(lambda text: text or _UNSTATED)

    def series(column: int, labels: Coded) -> pd.Series:
        values = pd.Categorical.from_codes(labels.codes, pd.Index(labels.names, dtype=object))
        return pd.Series(values, name=layout.block.heading(column))

    # "90+" and "<1" among single years. An open group must begin above them all.
    oldest = max((age.lower for age in ages if np.isnan(age.upper)), default=0)
    grouped = {
        text: "0" if age.upper == 1 else text
        for text in texts.present()
        if (age := read_age(text))
        and ((np.isinf(age.upper) and age.lower > oldest) or age[:3] == (0, 1, 0))
    }
    units = (series(c, cell_labels(layout, c).take(kept)) for c in layout.holding("age_unit"))
    found = completed_years(
        series(position, texts.map(lambda text: "" if text in grouped else text)),
        ledger.where,
        units=next(units, None),
        coding=layout.uses[position].coding,
    )
    if found.note:
        ledger.note(found.note)
    codes, years = pd.factorize(np.where(found.invalid, -1, found.years), use_na_sentinel=False)
    decoded = Coded(codes, [_UNSTATED if np.isnan(year) else f"{year:g}" for year in years])
    return texts.pair(decoded, grouped.get) if grouped else decoded

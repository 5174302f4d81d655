"""Eurostat's downloads, in which everything is a code and a letter flags a provisional value."""

import numpy as np

from premature_hier.tables.labels.ages import read_age
from premature_hier.tables.labels.periods import PROVISIONAL
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.ledger import Ledger

_OPEN = {"Y_OPEN", "Open-ended age class", "Y_OPEN:Open-ended age class"}
_UNITS = {"NR": "value", "PER": "value", "THS": "value in thousands"}


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    columns = layout.block.columns
    for position in layout.holding("age"):
        # The open group is not named by its age: it follows the last single year.
        for name in _OPEN & set(texts := columns[position].texts):
            years = [age.lower for age in map(read_age, texts) if age and np.isnan(age.upper)]
            if years:
                layout.uses[position].values[name] = f"{max(years) + 1:g}+"
    if layout.column("geo") is None or (
        layout.column("freq") is None and layout.column("unit") is None
    ):
        return
    if (unit := layout.column("unit")) is not None and set(_UNITS) & set(columns[unit].texts):
        counts = "deaths" if layout.column("icd10") is not None else "value"
        kinds = {
            code: _UNITS.get(code, "ignore").replace("value", counts)
            for code in columns[unit].texts
        }
        layout.settle("unit", Use("measure", values=kinds))
    # Deaths of residents and deaths in the country are two counts of nearly the same people.
    layout.settle("resid", Use("stratum"))
    flags = layout.column("OBS_FLAG")
    if flags is not None and (
        marked := [text for text in columns[flags].texts if "p" in text.split(":")[0]]
    ):
        layout.settle(
            "OBS_FLAG", Use("omissions", values=dict.fromkeys(marked, PROVISIONAL) | {"*": ""})
        )

"""The UN's World Population Prospects, whose CSV files count in thousands and do not say so."""

import re

from premature_hier import sexes
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.ledger import Ledger

_MEASURES = {"mx": "mx", "pop": "exposure"}


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    block = layout.block
    thousands = layout.column("LocID") is not None and layout.column("VarID") is not None
    # The files of the wpp packages for R say what they hold by their names: mxM5, popF.
    if name := re.search(r"(?<![A-Za-z])(mx|pop)([MFB])\d?(?![A-Za-z])", block.sheet.stem):
        layout.labels["sex"] = sexes.LETTERS[name[2].lower()]
        thousands |= layout.column("country_code") is not None
        for column in layout.holding("value"):
            layout.uses[column].holds = _MEASURES[name[1]]
    for column in layout.holding("deaths", "exposure") if thousands else ():
        if not layout.uses[column].told:
            layout.uses[column].times = 1000

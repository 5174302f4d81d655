"""The UN's World Population Prospects, whose CSV files count in thousands and do not say so."""

import re
from itertools import product

from premature_hier import sexes
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.ledger import Ledger

_COUNTS = {"Death": "deaths", "Pop": "exposure"}
_SEXES = dict(zip(("Male", "Female", "Total"), sexes.SEXES, strict=True))
_MEASURES = {"mx": "mx", "pop": "exposure"}


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    block = layout.block
    thousands = layout.column("LocID") is not None and layout.column("VarID") is not None
    # Its names for the columns give it away, even where those of its codes have been deleted.
    thousands |= layout.column("AgeGrp") is not None and any(
        layout.column(stem + end) is not None for stem, end in product(_COUNTS, _SEXES)
    )
    if thousands:  # its headings are words run together, which lose their joints with their case
        for (stem, measure), (end, sex) in product(_COUNTS.items(), _SEXES.items()):
            layout.settle(stem + end, Use(measure, {"sex": sex}, times=1000))
        for heading in ("SortOrder", "LocID", "LocTypeID", "LocTypeName", "VarID", "MidPeriod"):
            layout.settle(heading, Use("ignore", why="it holds codes"))
        layout.settle("AgeGrpSpan", Use("width"))
    # The files of the wpp packages for R say what they hold by their names: mxM5, popF.
    if name := re.search(r"(?<![A-Za-z])(mx|pop)([MFB])\d?(?![A-Za-z])", block.sheet.stem):
        layout.labels["sex"] = sexes.LETTERS[name[2].lower()]
        thousands |= layout.column("country_code") is not None
        for column in layout.holding("value"):
            layout.uses[column].holds = _MEASURES[name[1]]
    for column in layout.holding("deaths", "exposure"):
        if thousands and not layout.uses[column].told:
            layout.uses[column].times = 1000

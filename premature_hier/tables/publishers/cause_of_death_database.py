"""The Human Cause-of-Death Database, which numbers its sexes and causes."""

import re

from premature_hier import sexes
from premature_hier.tables.deaths.tally import ALL_CAUSES
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import cell_text


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    if layout.column("agf") is None or layout.block.key is not None:
        return
    for heading in ("list", "agf"):
        layout.settle(heading, Use("ignore", why="it only names the list of causes or of ages"))
    layout.settle("sex", Use("sex", values=sexes.NUMBERS | {"3": "both"}))
    if (position := layout.column("cause")) is not None:
        codes = map(cell_text, layout.block.columns[position].distinct)
        totals = {code: ALL_CAUSES for code in codes if re.fullmatch(r"[SIL]?0+(\.0)?", code)}
        layout.settle("cause", Use("cause", values=totals))

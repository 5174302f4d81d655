"""Statistics Canada's files, and SDMX's, which have a column for the scale of their numbers."""

import re

from premature_hier import advice
from premature_hier.tables.labels.headings import multiple
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import cell_text


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    for heading in ("SCALAR_FACTOR", "UNIT_MULT"):  # in words, and as a power of ten
        if (position := layout.column(heading)) is None or layout.uses[position].told:
            continue
        cells = layout.block.columns[position].sample
        scales = {
            10 ** int(c) if re.fullmatch(r"[0-9]", c) else multiple(c)
            for c in map(cell_text, cells)
        }
        counts = layout.holding("deaths", "exposure", "value")
        if counts and len(scales) > 1:
            raise ledger.error(
                f"its rows differ in {heading}. Keep the rows of one scale. If the counts are all "
                f"as written, give {advice.option(columns={heading: 'ignore'})}."
            )
        for column in counts:
            layout.uses[column].times = max([*scales, layout.uses[column].times])
        layout.uses[position] = Use("ignore", why="it gives the numbers' scale", told=True)

"""WHO's Global Health Estimates: an indented list of causes, under a row of people."""

from premature_hier.tables.labels.headings import meaning
from premature_hier.tables.labels.quantities import spelling
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import cell_text


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    block, numbers = layout.block, layout.holding("value")
    first = cell_text(block.columns[0].cells(slice(1))[0])
    if block.key is not None or not numbers or meaning(first).measure != "exposure":
        return
    if block.headings(0)[-1:] == ["Code"] and meaning(block.full_heading(1)).role == "cause":
        people = spelling(Use("exposure", times=meaning(first).times))
        layout.uses[0] = Use("measure", values={first: people, "*": "deaths"}, told=True)
        layout.uses |= {column: Use("cause", told=True) for column in range(1, numbers[0])}

"""The publishers whose files are known."""

from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.publishers import (
    cause_of_death_database,
    eurostat,
    hmd,
    ihme,
    scale_columns,
    statistics_canada,
    united_nations,
    who_estimates,
    who_portal,
    wonder,
)

_AMENDING = [
    scale_columns,
    hmd,
    cause_of_death_database,
    wonder,
    ihme,
    eurostat,
    united_nations,
    who_estimates,
    who_portal,
    statistics_canada,
]


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    """Let the block's publisher, if it is a known one, correct the layout or refuse the block."""
    for publisher in _AMENDING:
        publisher.amend(layout, wanted, ledger)

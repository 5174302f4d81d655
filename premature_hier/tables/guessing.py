"""Guessing a block's layout, step by step."""

from collections.abc import Mapping

from premature_hier import advice
from premature_hier.tables.labels.column_numbers import settle_decimals
from premature_hier.tables.labels.death_records import leave_out_identifiers, settle_record_columns
from premature_hier.tables.labels.glossary import NUMBERS, Glossary
from premature_hier.tables.labels.limits import find_limits, settle_limits
from premature_hier.tables.labels.quantities import read_indicators, settle_measures
from premature_hier.tables.labels.roles import LIFE, assign_roles
from premature_hier.tables.labels.strata import (
    choose_strata,
    settle_heading_labels,
    settle_ignored_totals,
    settle_sex_codes,
)
from premature_hier.tables.labels.titles import complete_labels, find_labels
from premature_hier.tables.labels.year_limits import mark_years
from premature_hier.tables.labels.year_parts import add_up_parts
from premature_hier.tables.layout.blocks import Layout, NoTableError, layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.publishers import known as publishers


def guess_roles(layout: Layout, glossary: Glossary, wanted: str, ledger: Ledger) -> None:
    """Say what each column is for. That needs no ages, and so can start a draft."""
    assign_roles(layout, glossary, wanted)
    publishers.amend(layout, wanted, ledger)
    uncounted = not (layout.records or layout.holding(*NUMBERS, "value"))
    if wanted == "deaths" and uncounted and layout.holding("age"):
        raise NoTableError(
            f"{ledger.where}: found ages, but no counts of deaths. If each row is one death, give "
            f"{advice.option(records=True)}. {layout_advice()}"
        )


def guess_the_rest(
    layout: Layout,
    glossary: Glossary,
    given: Mapping[str, str],
    wanted: str,
    strata: set[str],
    ledger: Ledger,
) -> None:
    """Settle the measures and the labels. `strata` are headings that the exposures have."""
    found = find_labels(layout.block)
    settle_decimals(layout, ledger, counts=wanted != LIFE)
    if layout.records:
        settle_record_columns(layout, ledger)
    else:
        read_indicators(layout, glossary, wanted)
        settle_measures(layout, found, given, wanted, ledger)
        settle_heading_labels(layout, wanted, "sex" in found, ledger)
    settle_sex_codes(layout, ledger)
    choose_strata(layout, wanted, strata)
    if layout.records:
        leave_out_identifiers(layout)
    find_limits(layout, found)
    add_up_parts(layout, ledger)
    mark_years(layout, found, ledger)
    settle_ignored_totals(layout, ledger)
    complete_labels(layout, found, given, ledger)
    settle_limits(layout, given, ledger)

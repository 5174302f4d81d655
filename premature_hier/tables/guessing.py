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
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.layout.layout import NoTableError, layout_advice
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


def guess_layouts(sheet, wanted, *, glossary, given, records, strata, ledger) -> list:
    """Return the layout of each block. One whose guess failed has its `problem`."""
    from premature_hier.errors import InputError
    from premature_hier.tables.layout.anchors import AGES, RECORDS
    from premature_hier.tables.layout.finder import find_blocks, likeliest_block

    try:
        blocks = find_blocks(sheet, glossary, ledger, RECORDS if records else AGES)
    except InputError as error:
        if (block := likeliest_block(sheet)) is None:
            raise
        layout = Layout(block, exposures=wanted == "exposure", records=records)
        try:
            sought = wanted if isinstance(error, NoTableError) else LIFE
            guess_roles(layout, glossary, sought, Ledger(sheet.where))
        except InputError as better:
            return [_frozen(layout, better)]
        return [_frozen(layout, error)]
    layouts = []
    for block in blocks:
        layout = Layout(block, exposures=wanted == "exposure", records=records)
        try:
            guess_roles(layout, glossary, wanted, ledger)
            guess_the_rest(layout, glossary, given, wanted, strata, ledger)
        except InputError as error:
            layouts.append(_frozen(layout, error))
        else:
            layouts.append(_frozen(layout, None))
    return layouts


def _frozen(guess, problem):
    from premature_hier.tables.labels.column_numbers import nil_marks
    from premature_hier.tables.labels.numerals import NIL
    from premature_hier.tables.layout import layout

    block, uses = guess.block, {}
    for column in range(len(block.columns)):
        fields = dict(vars(guess.uses[column])) if column in guess.uses else {"holds": "ignore"}
        fields.pop("symbol", None)
        uses[column] = layout.Use(**fields)
    switches = {k: v for k, v in vars(guess).items() if k not in ("block", "uses", "person_years")}
    first = block.sheet.first_row
    return layout.Layout(
        [row - first for row in block.header_rows],
        block.rows - first,
        uses,
        first_column=block.first_column,
        secret_marks=sorted(NIL - nil_marks(guess)),
        problem=problem,
        **switches,
    )

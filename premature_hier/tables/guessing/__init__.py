"""Guessing the layouts of a sheet. The order of the steps is here, and each module has one."""

from collections.abc import Mapping

from premature_hier.errors import InputError
from premature_hier.tables.block import decimal_marks_of
from premature_hier.tables.guessing import measures, prose, strata
from premature_hier.tables.guessing.finder import AGES, RECORDS, find_blocks, likeliest_block
from premature_hier.tables.guessing.guess import Guess
from premature_hier.tables.guessing.publishers import apply_publishers
from premature_hier.tables.guessing.roles import LIFE, assign_roles
from premature_hier.tables.labels.headings import NUMBERS, Glossary
from premature_hier.tables.layout import Layout, NoTableError, layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import Sheet


def guess_layouts(
    sheet: Sheet,
    wanted: str,
    *,
    glossary: Glossary,
    given: Mapping[str, str],
    records: bool,
    strata_of_people: set[str],
    ledger: Ledger,
) -> list[Layout]:
    """Return the layout of each block. One whose guess failed has its `problem`, and is a draft.

    `wanted` is "life", "deaths" or "exposure". `given` holds the user's labels, and
    `strata_of_people` the headings by which the exposures are divided.
    """
    try:
        guesses, problem = find_blocks(sheet, glossary, ledger, RECORDS if records else AGES), None
    except InputError as error:
        if (likeliest := likeliest_block(sheet)) is None:
            raise
        guesses, problem, ledger = [likeliest], error, Ledger(sheet.where)
    prose.label_neighbours(guesses)
    layouts = []
    for guess in guesses:
        guess.switches["records"] = records
        try:
            assign_roles(guess, glossary, wanted)
            apply_publishers(guess, wanted, ledger)
            # Even without ages, these may show a better reason: records, or the wrong download.
            if wanted == "deaths" and isinstance(problem, NoTableError | None):
                _require_counts(guess)
            if not problem:
                _settle_columns(guess, wanted, glossary, given, ledger)
                strata.settle_sex_codes(guess, ledger)
                strata.choose_strata(guess, wanted, strata_of_people)
                strata.add_up_parts_of_years(guess, ledger)
                strata.settle_ignored_totals(guess, ledger)
                prose.label_from_prose(guess, given, ledger)
                prose.mark_years(guess, given, ledger)
                measures.settle_pooled_years(guess, given, ledger)
            layouts.append(guess.layout(problem))
        except InputError as error:
            layouts.append(guess.layout(error))
    return layouts


def _require_counts(guess: Guess) -> None:
    if guess.holding("age") and not (guess.records or guess.holding(*NUMBERS, "value")):
        raise NoTableError(
            f"{guess.sheet.where}: found ages, but no counts of deaths. If each row is one death, "
            "give records=True. If a column counts them, name it with "
            f"columns={ {guess.columns[-1].name: 'deaths'}!r}.",
            cure=layout_advice(),
        )


def _settle_columns(
    guess: Guess, wanted: str, glossary: Glossary, given: Mapping[str, str], ledger: Ledger
) -> None:
    """Settle what the numbers are, and what their headings say of them."""
    marks = decimal_marks_of(guess.block, guess.layout().uses, counts=wanted != LIFE)
    for index, mark in marks.items():
        guess.columns[index].amend(decimal=mark)
    if guess.records:
        strata.settle_record_columns(guess, ledger)
    else:
        measures.settle_measures(guess, glossary, given, wanted, ledger)
        measures.refuse_coded_ages(guess, ledger)
        strata.label_columns(guess, glossary, wanted, ledger)

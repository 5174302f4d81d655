"""The one way from a source to labelled rows, for life tables, deaths and populations alike.

sources/ turns bytes into cells, and layout/ cuts the cells into blocks. A block's `Layout` is then
either taken from the user's layout file, or guessed by labels/ and mended by publishers/. The same
code, `labelled_rows`, reads the block in both cases.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.names import fold, listing, match
from premature_hier.progress import Advance, progress_bar
from premature_hier.tables.block_reading import read_block
from premature_hier.tables.labelled_rows import LabelledRows
from premature_hier.tables.labels.ages import read_age
from premature_hier.tables.labels.column_numbers import settle_decimals
from premature_hier.tables.labels.death_records import settle_record_columns
from premature_hier.tables.labels.glossary import NUMBERS, ROLES, Glossary, checked_labels
from premature_hier.tables.labels.limits import find_limits
from premature_hier.tables.labels.quantities import read_indicators, settle_measures
from premature_hier.tables.labels.roles import LIFE, assign_roles
from premature_hier.tables.labels.strata import (
    choose_strata,
    settle_heading_labels,
    settle_sex_codes,
)
from premature_hier.tables.labels.titles import complete_labels, find_labels
from premature_hier.tables.layout.anchors import AGES, RECORDS
from premature_hier.tables.layout.blocks import Block, Layout, NoTableError, layout_advice, spans
from premature_hier.tables.layout.finder import find_blocks, likeliest_block
from premature_hier.tables.layout.layout_files import LayoutFile
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.publishers import known as publishers
from premature_hier.tables.publishers import who_mortality
from premature_hier.tables.sources.containers import Sheet, Source, is_long, open_sheets

_NOT_OF_PEOPLE = ("cause", "icd", "measure", "omissions")  # labels that are meant for the deaths


@dataclass
class Reading:
    """One call of a reader: what the user asked for, and the account of what was done."""

    labels: Mapping[str, object] | None = None
    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    layout: PathLike | None = None
    records: bool = False
    absent: str = "unknown"
    ledger: Ledger = field(default_factory=Ledger)
    drafts: list[tuple[Layout, str | None]] | None = None  # if kept: each layout, and its failure

    def __post_init__(self) -> None:
        self.given, self.glossary = checked_labels(self.labels), Glossary(self.columns)
        self.absent = match(self.absent, ["unknown", "zero"], "choice for absent")
        self.told = None if self.layout is None else LayoutFile(self.layout)
        self.opened = False  # whether any sheet could be opened
        self.met: set[str] = set()  # what the columns seemed to hold, even if they were not read
        self._strata_of_people: set[str] = set()
        self._advance: Advance = lambda share: None

    @property
    def plain(self) -> bool:
        """Whether the user has said nothing about the source."""
        return not (self.labels or self.columns or self.sheet or self.layout or self.records)

    @contextmanager
    def watched(self, source: Source) -> Iterator[None]:
        """Show the progress of a long read. A third of the bar is for what follows the rows."""
        with (
            progress_bar("Reading", 1.5, show=is_long(source)) as self._advance,
            np.errstate(all="ignore"),
        ):
            yield

    def rows(self, source: Source, wanted: str) -> list[LabelledRows]:
        """Return the labelled rows of each block. `wanted` is "life", "deaths" or "exposure"."""
        ledger = self.ledger.about("", unit="people" if wanted == "exposure" else "deaths")
        sheets = open_sheets(
            source,
            sheet=None if wanted == "exposure" else self.sheet,
            encoding=self.told.encoding if self.told else None,
            advance=self._advance if wanted != "exposure" else lambda share: None,
        )
        parts: list[LabelledRows] = []
        skipped: list[tuple[str, bool, NoTableError]] = []
        for sheet in sheets:
            self.opened = True
            try:
                parts += self._of_sheet(sheet, wanted, ledger.about(sheet.where))
            except NoTableError as error:
                skipped.append((sheet.file, sheet.swept, error.with_traceback(None)))
        if not parts and all(error.has_ages for *_, error in skipped):
            self.glossary.refuse_unused()
        _account_for(skipped, {part.file for part in parts}, ledger)
        _warn_of_lacking_labels(parts, ledger)
        if wanted == "exposure":
            self._strata_of_people = {fold(key) for part in parts for key in part.labels} - {*ROLES}
        return parts

    def refuse_unused(self) -> None:
        """Refuse what the user said of columns or sheets that were never met."""
        self.glossary.refuse_unused()
        if self.told and not self.sheet:
            self.told.refuse_unused()

    def _of_sheet(self, sheet: Sheet, wanted: str, ledger: Ledger) -> list[LabelledRows]:
        if sheet.decoding and sheet.decoding.guess:
            cure = f"If it is wrong, put the `encoding` in the file for {advice.named('layout')}."
            say = ledger.warn if sheet.decoding.doubtful else ledger.note
            say(f"{sheet.decoding.guess.rstrip('.')}. {cure}")
        people, records = wanted == "exposure", self.records and wanted == "deaths"
        given = {k: v for k, v in self.given.items() if not (people and k in _NOT_OF_PEOPLE)}
        layouts = self.told.layouts(sheet, exposures=people) if self.told else None
        if not layouts and (own := who_mortality.own_rows(sheet, ledger)):
            self.met |= set(own.values)
            return [own]
        if layouts == []:
            raise NoTableError(f"{sheet.where} has no table in the layout file.", has_ages=False)
        parts, failures, unused = [], [], None
        for layout in layouts or map(Layout, self._blocks(sheet, records, wanted, ledger)):
            layout.records, layout.exposures = layout.records or records, people
            grid = layout.block.sheet.grid
            unused = grid.filled + grid.first_number if unused is None else unused
            unused = unused[
                ~np.isin(unused, [*layout.block.header_rows])
                & ~np.isin(unused, layout.block.rows, kind="table")
            ]
            try:
                with self._drafting(layout):
                    if layouts:
                        settle_decimals(layout, ledger, counts=wanted != LIFE)
                    else:
                        self._guess(layout, given, wanted, ledger)
                    parts.append(
                        read_block(layout, given, ledger, self.absent == "zero" and not people)
                    )
            except NoTableError as error:
                failures.append(error)
        if not parts:
            raise failures[0]
        for failure in failures:
            ledger.leave_out("part of the sheet", str(failure).rstrip("."), warn=True)
        if unused is not None and len(unused):
            why = (
                "the layout does not list them" if layouts else "they hold titles, labels or notes"
            )
            ledger.leave_out(f"rows {spans(unused, unused[:0])[:100]}", why)
        return _joined(parts)

    def _blocks(self, sheet: Sheet, records: bool, wanted: str, ledger: Ledger) -> list[Block]:
        try:
            return find_blocks(sheet, self.glossary, ledger, RECORDS if records else AGES)
        except InputError as error:
            if (block := likeliest_block(sheet)) is None:
                raise
            with self._drafting(
                layout := Layout(block, exposures=wanted == "exposure", records=records)
            ):
                assign_roles(layout, self.glossary, wanted)
                publishers.amend(layout, wanted, Ledger())  # a publisher may know better why
                uncounted = wanted == "deaths" and not (records or layout.holding(*NUMBERS))
                if uncounted and isinstance(error, NoTableError) and layout.holding("age"):
                    raise _no_counts(sheet) from None
                raise

    def _guess(self, layout: Layout, given: Mapping[str, str], wanted: str, ledger: Ledger) -> None:
        assign_roles(layout, self.glossary, wanted)
        publishers.amend(layout, wanted, ledger)
        found = find_labels(layout.block)
        settle_decimals(layout, ledger, counts=wanted != LIFE)
        if layout.records:
            settle_record_columns(layout)
        else:
            read_indicators(layout, self.glossary, wanted)
            settle_measures(layout, found, given, wanted, ledger)
            if wanted == "deaths" and not layout.holding(*NUMBERS, "value"):
                raise _no_counts(layout.block.sheet)
            settle_heading_labels(layout, wanted, "sex" in found, ledger)
        settle_sex_codes(layout, ledger)
        choose_strata(layout, wanted, self._strata_of_people)
        find_limits(layout, found)
        complete_labels(layout, found, given, ledger)

    @contextmanager
    def _drafting(self, layout: Layout) -> Iterator[None]:
        """Keep a layout as far as it was guessed, whether or not that led anywhere."""
        failure = None
        try:
            yield
        except InputError as error:
            failure = str(error)
            raise
        finally:
            self.met |= layout.measures()
            if self.drafts is not None:
                self.drafts.append((replace(layout, labels=layout.labels | self.given), failure))


def _no_counts(sheet: Sheet) -> NoTableError:
    return NoTableError(
        f"{sheet.where}: found ages, but no counts of deaths. If each row is one death, give "
        f"{advice.option(records=True)}. {layout_advice()}"
    )


def _joined(parts: list[LabelledRows]) -> list[LabelledRows]:
    """Join the blocks of a table that goes on beside or below its beginning."""

    def ages(part: LabelledRows) -> list[float]:
        return [age.lower for text in part.labels["age"].present() if (age := read_age(text))]

    def tables(part: LabelledRows) -> object:
        named = {k: set(v.present()) for k, v in part.labels.items() if k not in ("age", "width")}
        return named, set(part.labels), set(part.values), part.units

    joined = parts[:1]
    for part in parts[1:]:
        for number, before in enumerate(joined):
            if min(ages(part), default=0) > max(ages(before), default=0) and tables(part) == tables(
                before
            ):
                joined[number] = before.followed_by(part)
                break
        else:
            joined.append(part)
    return joined


def _account_for(
    skipped: list[tuple[str, bool, NoTableError]], read: set[str], ledger: Ledger
) -> None:
    """Refuse a file that was asked for and holds no table. List the other sheets and files."""
    # A sheet with ages in it says more about what went wrong than a cover sheet does.
    skipped = sorted(skipped, key=lambda each: not each[2].has_ages)
    for file, swept, error in skipped:
        if not read or not (swept or file in read):
            raise InputError(str(error))
    lost = [error for file, _, error in skipped if error.has_ages or file not in read]
    for file, _, error in skipped:
        why = str(error).replace(layout_advice(), "").strip()
        more = f" {len(lost) - 1} more were skipped too." * (len(lost) > 1 and error is lost[0])
        ledger.about("Skipped").leave_out(file, why, warn=error in lost[:1], text=why + more)


def _warn_of_lacking_labels(parts: list[LabelledRows], ledger: Ledger) -> None:
    """Name the tables that lack a sex or a period where their neighbours have one."""
    for key in ("sex", "period"):
        for people in (False, True):
            alike = [part for part in parts if (set(part.values) == {"exposure"}) == people]
            labels = [(part.where, part.labels[key].present()) for part in alike]
            lacking = dict.fromkeys(where for where, names in labels if None in names)
            if lacking and any(any(names) for _, names in labels):
                ledger.about(listing(lacking, 2)).warn(
                    f"some rows have no {key.replace('period', 'year')}, though others have. A "
                    f"heading may be missing. {layout_advice()}"
                )

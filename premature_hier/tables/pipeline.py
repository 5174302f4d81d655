"""The one way from a source to labelled rows, for life tables, deaths and populations alike.

sources/ turns bytes into cells, and layout/ cuts the cells into blocks. A block's `Layout` is then
either taken from the user's layout file, or guessed with labels/ and publishers/. The same
code, `read_block`, reads the block in both cases.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.jobs import Advance, progress_bar
from premature_hier.names import count, fold, listing, match
from premature_hier.tables.block_reading import read_block
from premature_hier.tables.guessing import guess_roles, guess_the_rest
from premature_hier.tables.labels.ages import read_age
from premature_hier.tables.labels.column_numbers import settle_decimals
from premature_hier.tables.labels.glossary import ROLES, Glossary, checked_labels
from premature_hier.tables.labels.roles import LIFE
from premature_hier.tables.layout.anchors import AGES, RECORDS
from premature_hier.tables.layout.blocks import Block, Layout, NoTableError, layout_advice, spans
from premature_hier.tables.layout.finder import find_blocks, likeliest_block
from premature_hier.tables.layout.layout_files import LayoutFile
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.old_rows import LabelledRows
from premature_hier.tables.publishers import who_mortality
from premature_hier.tables.sources.cells import Sheet
from premature_hier.tables.sources.containers import Source, is_long, open_sheets

_NOT_OF_PEOPLE = ("cause", "icd", "measure", "omissions")  # labels that are meant for the deaths


@dataclass
class Reading:
    """One call of a reader: what the user asked for, and the account of what was done."""

    labels: Mapping[str, object] | None = None
    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    layout: PathLike | None = None
    records: bool = False
    absent: str = "auto"
    encoding: str | None = None
    ledger: Ledger = field(default_factory=Ledger)
    drafts: list[tuple[Layout, str | None]] | None = None  # if kept: each layout, and its failure

    def __post_init__(self) -> None:
        self.given, self.glossary = checked_labels(self.labels), Glossary(self.columns)
        self.absent = match(self.absent, ["auto", "unknown", "zero"], "choice for absent")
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

    def read(self, source: Source, wanted: str) -> list:
        """Return the labelled rows of each block. `wanted` is "life", "deaths" or "exposure"."""
        import pandas as pd

        from premature_hier.tables import categories, labelled_rows
        from premature_hier.tables.layout import layout

        blocks = []
        for old in self.rows(source, wanted):
            labels = old.labels | {"year": old.years()}
            columns = {k: categories.categorical(v.names, v.codes) for k, v in labels.items()}
            if "width" in labels:
                columns["width"] = np.array(labels["width"].names, float)[labels["width"].codes]
            if old.faults:
                codes = np.zeros(len(old.row), dtype=np.int32)
                codes[list(old.faults)] = np.arange(1, len(old.faults) + 1)
                columns["fault"] = categories.categorical([None, *old.faults.values()], codes)
            switches = {
                k: bool(old.attrs.get(k)) for k in ("named", "records", "add_up", "split_years")
            }
            frozen = layout.Layout(
                (),
                old.row,
                dict(enumerate(old.uses)),
                zeros_absent=old.attrs["absent"] == "zero",
                **switches,
            )
            frame, sheet = pd.DataFrame(columns | old.values, old.row, copy=False), old.sheet
            blocks.append(
                labelled_rows.LabelledRows(
                    frame, frozen, sheet.file, sheet.name, sheet.swept, old.headings, old.units
                )
            )
        return blocks

    def rows(self, source: Source, wanted: str) -> list[LabelledRows]:
        """Return the labelled rows of each block. `wanted` is "life", "deaths" or "exposure"."""
        ledger = self.ledger.about("", unit="people" if wanted == "exposure" else "deaths")
        sheets = open_sheets(
            source,
            sheet=None if wanted == "exposure" else self.sheet,
            encoding=self.encoding or (self.told and self.told.encoding),
            delimiter=lambda origin: self.told and self.told.delimiter(origin),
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
        _account_for(skipped, {part.sheet.file for part in parts}, ledger)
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
        if sheet.code_page:
            ledger.note(
                f"the text is not Unicode, and was read as {sheet.code_page}. If its letters come "
                "out wrong, give its code page, as in encoding='cp1250'."
            )
        told = self.told.layouts(sheet, exposures=wanted == "exposure") if self.told else None
        if not told and (own := who_mortality.own_rows(sheet, ledger)):
            self.met |= set(own.values)
            return [own]
        if told == []:
            raise NoTableError(f"{sheet.where} has no table in the layout file.", has_ages=False)
        layouts = told or [Layout(block) for block in self._blocks(sheet, wanted, ledger)]
        parts, failures = [], []
        for layout in layouts:
            try:
                parts.append(self._of_block(layout, wanted, ledger, guess=not told))
            except NoTableError as error:
                failures.append(error)
        if not parts:
            raise failures[0]
        for failure in failures:
            ledger.leave_out("part of the sheet", str(failure).rstrip("."), warn=True)
        if rows := _unused_rows([layout.block for layout in layouts]):
            why = "the layout does not list them" if told else "they hold titles, labels or notes"
            ledger.leave_out(f"rows {rows[:100]}", why)
        return _joined(parts)

    def _blocks(self, sheet: Sheet, wanted: str, ledger: Ledger) -> list[Block]:
        records = self.records and wanted == "deaths"
        try:
            return find_blocks(sheet, self.glossary, ledger, RECORDS if records else AGES)
        except InputError as error:
            if (block := likeliest_block(sheet)) is None:
                raise
            layout = Layout(block, exposures=wanted == "exposure", records=records)
            with self._drafting(layout):
                # The roles may show a better reason: death records, or a publisher's wrong file.
                sought = wanted if isinstance(error, NoTableError) else LIFE
                guess_roles(layout, self.glossary, sought, Ledger(sheet.where))
                raise

    def _of_block(
        self, layout: Layout, wanted: str, ledger: Ledger, *, guess: bool
    ) -> LabelledRows:
        layout.exposures = people = wanted == "exposure"
        layout.records |= self.records and wanted == "deaths"
        given = {k: v for k, v in self.given.items() if not (people and k in _NOT_OF_PEOPLE)}
        with self._drafting(layout):
            if guess:
                guess_roles(layout, self.glossary, wanted, ledger)
                guess_the_rest(layout, self.glossary, given, wanted, self._strata_of_people, ledger)
            else:
                settle_decimals(layout, ledger, counts=wanted != LIFE)
            return read_block(layout, given, ledger, self.absent == "zero" and not people)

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


def _unused_rows(blocks: list[Block]) -> str:
    """Return the rows of a sheet that are neither headings nor data, as "1-3, 110"."""
    grid = blocks[0].sheet.grid
    used = np.zeros(max(len(block.sheet.grid) for block in blocks), dtype=bool)
    for block in blocks:
        used[block.rows - grid.first_number] = True
        used[[row - grid.first_number for row in block.header_rows]] = True
    unused = grid.filled[~used[grid.filled]] + grid.first_number
    return spans(unused, unused[:0])


def _joined(parts: list[LabelledRows]) -> list[LabelledRows]:
    """Join the blocks of a table that goes on beside or below its beginning."""
    if len(parts) == 1:
        return parts
    joined: list[LabelledRows] = []
    ends: dict[object, tuple[int, float]] = {}  # of each set of tables: its place, and its last age
    for part in parts:
        ages = [age.lower for text in part.labels["age"].present() if (age := read_age(text))]
        names = {
            k: () if k in ("age", "width") else frozenset(v.names) for k, v in part.labels.items()
        }
        key = frozenset(names.items()), frozenset(part.values), frozenset(part.units.items())
        place, last = ends.get(key, (0, np.inf))
        if min(ages, default=0) > last:
            joined[place] = joined[place].followed_by(part)
        else:
            place = len(joined)
            joined.append(part)
        ends[key] = place, max(ages, default=0)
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
        text = why = str(error).replace(layout_advice(), "").strip()
        if len(lost) > 1 and error is lost[0]:
            text += f" {count(len(lost) - 1, 'more was', 'more were')} skipped too."
        ledger.about("Skipped").leave_out(file, why, warn=error in lost[:1], text=text)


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

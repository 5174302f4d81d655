"""The one way from a source to labelled rows, for life tables, deaths and populations alike.

sources/ turns bytes into sheets of cells. The `Layout` of each block of a sheet is then either
guessed, or taken from the user's layout file. `read_block` reads the block in both cases.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.jobs import Advance, progress_bar
from premature_hier.names import count, fold, match
from premature_hier.tables import who_mortality
from premature_hier.tables.block import Block, decimal_marks_of
from premature_hier.tables.block_reading import read_block
from premature_hier.tables.categories import concat, distinct
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.guessing import guess_layouts
from premature_hier.tables.labels.ages import read_age
from premature_hier.tables.labels.headings import NUMBERS, ROLES, Glossary, checked_labels
from premature_hier.tables.layout import LabelledRows, Layout, NoTableError
from premature_hier.tables.layout_files import Draft, LayoutFile, spans
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import Origin, Sheet
from premature_hier.tables.sources.containers import Source, is_long, open_sheets

_NOT_OF_PEOPLE = ("cause", "icd", "measure", "omissions")  # labels that are meant for the deaths
_ENCODING = "If it is in another code page, give that, as in encoding='cp1250'."
_ONLY_OF_LIFE = {*LIFE_COLUMNS, "px"} - {"mx"}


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
    lookup: Source | None = None
    ledger: Ledger = field(default_factory=Ledger)
    drafts: list[Draft] | None = None  # the layouts, if they are to be kept

    def __post_init__(self) -> None:
        self.given, self.glossary = checked_labels(self.labels), Glossary(self.columns)
        self.absent = match(self.absent, ["auto", "unknown", "zero"], "choice for absent")
        self.told = None if self.layout is None else LayoutFile(self.layout)
        self.opened = False  # whether any sheet could be opened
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

    def read(self, source: Source, wanted: str, otherwise: str = "") -> list[LabelledRows]:
        """Return the labelled rows of each block. `wanted` is "life", "deaths" or "exposure".

        A sheet that does not hold the first of those two is read as `otherwise`, if that is given.
        """
        people, told = wanted == "exposure", self.told
        ledger = self.ledger.about("", unit="people" if people else "deaths")
        sheets = open_sheets(
            source,
            sheet=None if people else self.sheet,
            encoding=self.encoding or (told.encoding if told else None),
            delimiter=lambda origin: told.delimiter(origin, exposures=people) if told else None,
            advance=(lambda share: None) if people else self._advance,
        )
        blocks: list[LabelledRows] = []
        skipped: list[tuple[Origin, NoTableError]] = []
        for sheet in sheets:
            self.opened = True
            try:
                blocks += self._of_sheet(sheet, wanted, otherwise, ledger.about(sheet.where))
            except NoTableError as error:
                cure = error.cure
                if sheet.code_page:  # which may be why its headings mean nothing
                    cure = f"It was read as {sheet.code_page}. {_ENCODING} {cure}"
                why = NoTableError(error.problem, cure=cure, has_ages=error.has_ages)
                skipped.append((Origin(sheet.file, swept=sheet.swept), why))
        if not blocks and all(error.has_ages for _, error in skipped):
            self.glossary.refuse_unused()
        _account_for(skipped, {block.file for block in blocks}, ledger)
        if people:
            self._strata_of_people = {fold(key) for b in blocks for key in _labels(b)} - {*ROLES}
        return blocks

    def refuse_unused(self) -> None:
        """Refuse what the user said of columns or sheets that were never met."""
        self.glossary.refuse_unused()
        if self.told and not self.sheet:
            self.told.refuse_unused()

    def _of_sheet(
        self, sheet: Sheet, wanted: str, otherwise: str, ledger: Ledger
    ) -> list[LabelledRows]:
        if sheet.code_page:
            ledger.note(f"the text is not Unicode, and was read as {sheet.code_page}. {_ENCODING}")
        told = self.told.layouts(sheet, exposures=wanted == "exposure") if self.told else None
        if told == []:
            raise NoTableError(f"{sheet.where} has no table in the layout file.", has_ages=False)
        if not told and (whos := who_mortality.own_rows(sheet, ledger)):
            return [whos]
        wanted, layouts = (wanted, told) if told else self._chosen(sheet, wanted, otherwise, ledger)
        blocks, failures = [], []
        for layout in layouts:
            try:
                blocks.append(self._of_block(sheet, layout, wanted, ledger, guessed=not told))
            except NoTableError as error:
                failures.append(error)
        if not blocks:
            raise failures[0]
        for failure in failures:
            ledger.leave_out("part of the sheet", failure.problem.rstrip("."), warn=True)
        used = np.zeros(sheet.height, dtype=bool)
        for layout in layouts:
            used[layout.rows] = used[list(layout.header_rows)] = True
        if unused := spans(sheet.filled[~used[sheet.filled]], sheet):
            why = "the layout does not list them" if told else "they hold titles, labels or notes"
            ledger.leave_out(f"rows {unused[:100]}", why)
        return _joined(blocks)

    def _chosen(
        self, sheet: Sheet, wanted: str, otherwise: str, ledger: Ledger
    ) -> tuple[str, list[Layout]]:
        """Guess a sheet as life tables or as deaths, and say which. Mere counts are deaths."""
        if wanted != "life" and not otherwise:
            return wanted, self._guessed(sheet, wanted, ledger)

        @cache
        def guessed(kind: str) -> tuple[list[Layout], Ledger]:
            return self._guessed(sheet, kind, notes := ledger.blank()), notes

        def holds(kind: str, *, even_if_unread: bool = False) -> set[str]:
            layouts = [x for x in guessed(kind)[0] if even_if_unread or not x.problem]
            return {name for layout in layouts for name in layout.measures()}

        if wanted == "deaths" and holds("deaths") & {"exposure", "cause", "icd"}:
            kind = "deaths"
        elif "mx" in holds("life") or holds("life", even_if_unread=True) & _ONLY_OF_LIFE:
            kind = "life"
        elif holds("life") & {*NUMBERS, "value"} or not otherwise:
            kind = "deaths" if holds("life") and holds("deaths") else "life"
        else:  # if neither can be read, the likelier says why
            counted = holds("deaths", even_if_unread=True) & {"deaths", "cause", "icd"}
            only_labels = wanted == "deaths" and holds("life")  # as undeclared records have
            kind = "deaths" if counted or only_labels or holds("deaths") else "life"
        layouts, notes = guessed(kind)
        ledger.extend(notes)
        return kind, layouts

    def _guessed(self, sheet: Sheet, wanted: str, ledger: Ledger) -> list[Layout]:
        return guess_layouts(
            sheet,
            wanted,
            glossary=self.glossary,
            given=self._given(wanted),
            records=self.records and wanted == "deaths",
            strata_of_people=self._strata_of_people,
            ledger=ledger,
        )

    def _given(self, wanted: str) -> dict[str, str]:
        unmeant = _NOT_OF_PEOPLE if wanted == "exposure" else ()
        return {key: text for key, text in self.given.items() if key not in unmeant}

    def _of_block(
        self, sheet: Sheet, layout: Layout, wanted: str, ledger: Ledger, *, guessed: bool
    ) -> LabelledRows:
        given, people = self._given(wanted), wanted == "exposure"
        records = layout.records or (self.records and wanted == "deaths")
        layout = replace(layout, exposures=people, records=records)
        draft = Draft(sheet, replace(layout, labels={**layout.labels, **given}))
        if self.drafts is not None:
            self.drafts.append(draft)
        try:
            if layout.problem:
                raise layout.problem
            block = Block.cut(sheet, layout.header_rows, layout.rows, layout.columns)
            if not guessed:  # a layout file may leave the decimal marks to the numbers
                marks = decimal_marks_of(block, layout.uses, counts=wanted != "life")
                uses = {c: replace(use, decimal=marks.get(c)) for c, use in layout.uses.items()}
                layout = replace(layout, uses=uses)
            rows = read_block(block, layout, given, ledger, self.absent == "zero" and not people)
        except InputError as error:
            draft.failure = error
            raise
        draft.units = rows.units
        return rows


def _labels(block: LabelledRows) -> list[str]:
    return [name for name, dtype in block.frame.dtypes.items() if dtype == "category"]


def _joined(blocks: list[LabelledRows]) -> list[LabelledRows]:
    """Join the blocks of a table that goes on beside or below its beginning."""
    if len(blocks) == 1:
        return blocks
    runs: list[list[LabelledRows]] = []
    ends: dict[object, tuple[list[LabelledRows], float]] = {}  # each table's run, and its last age
    for block in blocks:
        ages = [age.lower for text in distinct(block.frame["age"]) if (age := read_age(text))]
        labels = set(_labels(block)) - {"age", "fault"}
        names = frozenset((key, frozenset(distinct(block.frame[key]))) for key in labels)
        key = names, frozenset(block.measures), frozenset(block.units.items())
        run, last = ends.get(key, ([], np.inf))
        if min(ages, default=0) <= last:
            runs.append(run := [])
        run.append(block)
        ends[key] = run, max(ages, default=0)
    return [replace(run[0], frame=concat([block.frame for block in run])) for run in runs]


def _account_for(
    skipped: list[tuple[Origin, NoTableError]], read: set[str], ledger: Ledger
) -> None:
    """Refuse a file that was asked for and holds no table. List the other sheets and files."""
    # A sheet with ages in it says more about what went wrong than a cover sheet does.
    skipped = sorted(skipped, key=lambda pair: not pair[1].has_ages)
    for origin, error in skipped:
        if not read or not (origin.swept or origin.file in read):
            raise InputError(str(error))
    lost = [error for origin, error in skipped if error.has_ages or origin.file not in read]
    for origin, error in skipped:
        text, loud = error.problem, error in lost[:1]
        if loud and len(lost) > 1:
            text += f" {count(len(lost) - 1, 'more was', 'more were')} skipped too."
        ledger.about("Skipped").leave_out(origin.file, error.problem, warn=loud, text=text)

"""Finding a sheet's ages, and around them its blocks of data with their headers, titles and notes.

Rows that are plainly data are known all at once. Only the others are looked at one by one.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from math import isnan

import numpy as np

from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables.categories import Positions, where
from premature_hier.tables.frames import Flags
from premature_hier.tables.guessing.guess import Guess
from premature_hier.tables.labels.ages import is_total, is_unstated, parse_age, read_age
from premature_hier.tables.labels.headings import Glossary, age_in, meaning, role_of
from premature_hier.tables.labels.numerals import is_missing, is_number, is_withheld
from premature_hier.tables.labels.periods import find_period
from premature_hier.tables.labels.places import is_place
from premature_hier.tables.layout import NoTableError, layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import Cell, Sheet, as_line, cell_text
from premature_hier.vocabulary import mentions

HEAD = 300  # rows in which the header must be
_MOST_LABELS = 500
_AGE_STEPS = {0.5, 1, 4, 5, 10}


@dataclass(frozen=True)
class Axis:
    """What tells a row of data: its age, or in a series its year."""

    role: str
    rank: Callable[[Cell], float]  # a label's place on the axis; NaN if it has none
    needs_numbers: bool = True  # False if a row is data without any, as a death record is

    def holds(self, value: Cell) -> bool:
        return not isnan(self.rank(value))


@lru_cache(maxsize=4096)
def _lower_age(label: Cell) -> float:
    age = None if label == "" else read_age(label)
    return age.lower if age else np.nan


def _any_age(label: Cell) -> float:
    """Count coded ages too."""
    return 0.0 if is_number(label) or cell_text(label)[:1].isdecimal() else _lower_age(label)


AGES = Axis("age", _lower_age)
RECORDS = Axis("age", _any_age, needs_numbers=False)


@dataclass(frozen=True)
class Anchor:
    """The columns of the axis, one for each table side by side; or else the ages `across`."""

    row: int  # of the heading; -1 if there is none
    keys: list[int] = field(default_factory=list)
    across: list[int] = field(default_factory=list)


def _find_anchor(sheet: Sheet, glossary: Glossary, axis: Axis) -> Anchor | None:
    """Look for the surest sign first."""
    headed = _headed(sheet, glossary, axis)
    if axis is not AGES:
        return headed
    if headed:
        return _spanned(sheet, headed) or headed
    head = sheet.filled[:HEAD]
    return (
        _across(sheet, head, sure=True)
        or _by_content(sheet, glossary)
        or _across(sheet, head, sure=False)
    )


def _headed(sheet: Sheet, glossary: Glossary, axis: Axis) -> Anchor | None:
    """Return the first heading of the axis that has its labels beneath it."""
    for column in range(len(sheet.columns)):
        if (said := glossary.told(f"#{column + 1}")) and said.role == axis.role:
            return Anchor(-1, [column])
    for index, position in enumerate(sheet.filled[:HEAD].tolist()):
        row = list(map(cell_text, sheet.row(position)))
        if not axis.needs_numbers and row.count("") >= max(len(row) - 1, 1):
            continue  # a title, since any word will do for a record's age
        merits = {
            # WONDER's code for "< 1 year" is 1, so a label comes before its code.
            column: (not glossary(text).named, text.lower() != axis.role, "code" in text.lower())
            for column, text in enumerate(row)
            if text
            and not is_number(text)
            and (told.role if (told := glossary.told(text)) else role_of(text)) == axis.role
            and not (column and row[column - 1].endswith(":"))  # as in "Rows:", "Age"
            and _has_labels(sheet, column, sheet.filled[index + 1 :], axis)
        }
        if merits:
            best = row[min(merits, key=merits.__getitem__)]
            return Anchor(position, [column for column in merits if row[column] == best])
    return None


def _has_labels(sheet: Sheet, column: int, below: Positions, axis: Axis) -> bool:
    """Look right below a heading; and further down, if a sorted file begins with its totals."""
    cells = sheet.column(column, below[:40])
    if cells and all(is_total(value) or is_unstated(value) for value in cells):
        cells = sheet.column(column, below[:: 1 + len(below) // 97])
    labels = sum(map(axis.holds, cells))
    return labels > 0 and labels + sum(map(is_total, cells)) >= min(2, len(cells))


def _spanned(sheet: Sheet, headed: Anchor) -> Anchor | None:
    """Find the ages in the row below their heading, if that spans their columns."""
    key, row = headed.keys[0], sheet.row(max(headed.row, 0))
    across = _across(sheet, sheet.filled[sheet.filled > headed.row][:1], sure=key == 0)
    if not across or any(row[column] not in ("", row[key]) for column in across.across[:3]):
        return None
    if key + 1 == across.across[0] and sheet.row(across.row)[key] != "":  # a wrapped first age
        return Anchor(across.row, across=[key, *across.across])
    return across if key in across.across else None


def _across(sheet: Sheet, rows: Positions, *, sure: bool) -> Anchor | None:
    """Return the first of these rows that is one of ages, with numbers below them."""
    for position in rows.tolist():
        texts = list(map(cell_text, sheet.row(position)))
        if sum(len(text) < 4 or not is_number(text) for text in texts if text) < 2:
            continue
        labels = {c: label for c, text in enumerate(texts) if text and (label := age_in(text))}
        ages = {column: age for column, label in labels.items() if (age := parse_age(label))}
        if len(ages) < 2 or 2 * len(labels) < sum(map(bool, texts[min(ages) :])):
            continue
        starts = [age.lower for age in ages.values()]
        ranges = {age for age in ages.values() if age.upper > age.lower and not age.from_date}
        # A row of small numbers is no header, unless it counts upwards as ages do.
        rising = len(starts) > 2 and starts[0] == 0 and set(np.diff(starts)) <= {*range(1, 86)}
        long = len(starts) > 7 and _like_ages(starts) and starts[:8] == sorted(starts[:8])
        if len(ranges) > 1 or long or (rising and not sure):
            below = sheet.filled[sheet.filled > position][:5]
            if any(is_number(value) for column in ages for value in sheet.column(column, below)):
                return Anchor(position, across=list(labels))
    return None


def _by_content(sheet: Sheet, glossary: Glossary) -> Anchor | None:
    """Return the column that is most like one of ages, whatever its heading."""
    candidates = []
    for column in range(min(len(sheet.columns), 100)):
        cells = [cell for cell in sheet.column(column, sheet.filled[:5000]) if not is_missing(cell)]
        if len(set(cells)) > _MOST_LABELS:  # such as a list of causes, which is slow to try
            cells = cells[:HEAD]
        ages = list(filter(None, map(parse_age, set(cells))))
        ranges = sum(not np.isnan(age.upper) for age in ages)
        spelt = ranges > 1 and any(np.isinf(age.upper) for age in ages)
        if not (spelt or _like_ages([age.lower for age in ages])):
            continue
        first, *_, last = (index for index, cell in enumerate(cells) if parse_age(cell))
        between = cells[first:last]  # titles and notes may be any number
        if sum(bool(parse_age(c) or is_unstated(c) or is_total(c)) for c in between) < 0.6 * len(
            between
        ):
            continue
        heading = cell_text(cells[first - 1]) if first else ""
        # Ranks and row numbers also count upwards, but never with a dash or a plus.
        from_birth = min(age.lower for age in ages) == 0 and glossary(heading).role != "ignore"
        if (ranges or from_birth) and not mentions("age_of_another", heading):
            candidates.append((-min(ranges, 2), len(ages), column))
    return Anchor(-1, [min(candidates)[2]]) if candidates else None


def _like_ages(starts: list[float]) -> bool:
    steps = [after - before for before, after in pairwise(sorted(set(starts)))]
    return len(steps) >= 4 and sum(step in _AGE_STEPS for step in steps) >= 0.8 * len(steps)


# The blocks around the ages


@dataclass
class _Run:
    """Rows of data, and what stands above them."""

    data: list[Positions]
    header: list[int] = field(default_factory=list)
    sections: list[str] = field(default_factory=list)  # the nearest first
    titles: list[str] = field(default_factory=list)


@dataclass
class _Page:
    """A sheet, or the columns of one of the tables that stand side by side in it."""

    sheet: Sheet
    span: range
    anchor: Anchor
    axis: Axis
    glossary: Glossary

    @property
    def key(self) -> int | None:
        """The column of the axis, counted from the page's first."""
        return self.anchor.keys[0] if self.anchor.keys else None

    @cached_property
    def filled(self) -> Positions:
        if len(self.span) == len(self.sheet.columns):
            return self.sheet.filled
        return np.flatnonzero(self.where(range(len(self.span)), lambda cell: cell != ""))

    def row(self, position: int) -> list[Cell]:
        return self.sheet.row(position)[self.span.start : self.span.stop]

    def rank(self, position: int) -> float:
        return self.axis.rank(self.row(position)[self.key or 0])

    def where(
        self, columns: Iterable[int], test: Callable[[Cell], object], enough: Flags | None = None
    ) -> Flags:
        """Flag the rows in which any of these cells passes. Stop once all of `enough` do."""
        flags = np.zeros(self.sheet.height, dtype=bool)
        chosen = (self.sheet.columns[self.span[column]] for column in columns)
        for cells in sorted(chosen, key=lambda cells: len(cells.dtype.categories)):
            flags |= where(cells, test)
            if enough is not None and flags[enough].all():
                break
        return flags


def find_blocks(sheet: Sheet, glossary: Glossary, ledger: Ledger, axis: Axis = AGES) -> list[Guess]:
    """Return the blocks of a sheet, top to bottom and then left to right."""
    if not len(sheet.filled):
        raise NoTableError(f"{sheet.where} is empty.", has_ages=False)
    guesses: list[Guess] = []
    for page in _pages(sheet, glossary, axis):
        data, text = _data_and_text(page)
        if not len(data):
            continue
        _check_lengths(page, data, text)
        runs = _runs(page, data, text)
        _list_stray_numbers(page, runs, text, ledger)
        notes = [as_line(page.row(position)) for position in text if position > data[-1]][:HEAD]
        for run in runs:
            guess = Guess.cut(sheet, run.header, np.concatenate(run.data), page.span)
            guess.key = (
                None if page.key is None else guess.columns[min(page.key, len(guess.columns) - 1)]
            )
            guess.sections, guess.titles, guess.footnotes = run.sections, run.titles, notes
            if page.span.start and guesses:  # the titles stand over the first half of a page
                guess.sections += guesses[-1].sections
                guess.titles += guesses[-1].titles
            guesses.append(guess)
    if not guesses:
        raise _not_found(sheet, glossary, axis)
    return guesses


def likeliest_block(sheet: Sheet) -> Guess | None:
    """Return the longest stretch of full rows, with the first as its header, to start a draft."""
    cells = _cells_in_rows(sheet)
    usual = np.median(cells[sheet.filled[-HEAD:]]) if len(sheet.filled) else 0
    full = np.flatnonzero(2 * cells > max(usual, 2))
    rows = max(np.split(full, np.flatnonzero(np.diff(full) > 2) + 1), key=len)
    if len(rows) < 2:
        return None
    guess = Guess.cut(sheet, [int(rows[0])], rows[1:], range(len(sheet.columns)))
    guess.key = next((c for c in guess.columns if meaning(c.heading).role == "age"), None)
    return guess


def _cells_in_rows(sheet: Sheet) -> Positions:
    """Count each row's cells that are not blank."""
    cells = np.zeros(sheet.height, dtype=np.int16)
    for column in sheet.columns:
        cells += where(column, lambda cell: cell != "")
    return cells


def _not_found(sheet: Sheet, glossary: Glossary, axis: Axis) -> NoTableError:
    if not any(where(column, is_number).any() for column in sheet.columns):
        return NoTableError(f"{sheet.where} has no rows of numbers.", has_ages=False)
    guess, role = likeliest_block(sheet), axis.role
    problem = (
        f"could not find the {role}s. If a column holds them, name it with "
        f"columns={ {'HEADING': role}!r}. If the file is not divided by {role}, fetch one that is."
    )
    for column in guess.columns if guess else []:
        unread = [text for text in column.sample if not (axis.holds(text) or is_total(text))]
        if glossary(column.heading).role == role and unread:
            way = "5, 5-9 or 85+" if role == "age" else "2019"
            problem = f"could not read the {role}s under {column.name!r}. Write them as {way}."
    return NoTableError(f"{sheet.where}: {problem}", cure=layout_advice(), has_ages=False)


def _pages(sheet: Sheet, glossary: Glossary, axis: Axis) -> list[_Page]:
    """Cut apart tables that stand beside each other, unless they share their ages row by row."""
    if (anchor := _find_anchor(sheet, glossary, axis)) is None:
        return []
    starts, keys = [0], anchor.keys
    if len(keys) > 1:
        rows = np.flatnonzero(where(sheet.columns[keys[0]], axis.holds))
        if any(sheet.column(key, rows) != sheet.column(keys[0], rows) for key in keys[1:]):
            starts = [key - keys[0] for key in keys]
    spans = (range(*ends) for ends in pairwise([*starts, len(sheet.columns)]))
    wide_enough = (span for span in spans if not keys or len(span) > keys[0])
    return [_Page(sheet, span, anchor, axis, glossary) for span in wide_enough]


# Which rows are data


def _data_and_text(page: _Page) -> tuple[Positions, list[int]]:
    """Return the rows of data, and the rows of text. Lines that are only ruled are neither."""
    below, key = np.arange(page.sheet.height) > page.anchor.row, page.key
    if key is None:
        is_data = _under_ages(page, below)
    elif not page.axis.needs_numbers:
        is_data = _records(page, key, below)
    else:
        is_data = _beside_ages(page, key, below)
    others = page.filled[~is_data[page.filled]].tolist()
    text = [position for position in others if as_line(page.row(position)).strip("-=_+:|, ")]
    if key is not None and page.axis.needs_numbers and is_data.any():
        for position in text:
            is_data[position] = below[position] and _is_faulty_data(page, key, position, is_data)
        text = [position for position in text if not is_data[position]]
        if any(_is_sex_row(page.row(position), key) for position in text):
            # Each sex heads its ages, with their total. "Total" does so for both.
            totals = np.flatnonzero(is_data & page.where([key], is_total))
            is_data[totals], text = False, sorted([*text, *totals.tolist()])
    return np.flatnonzero(is_data), text


def _beside_ages(page: _Page, key: int, below: Flags) -> Flags:
    """Flag the rows with an age, and with numbers or the marks that stand for them."""
    others = [column for column in range(len(page.span)) if column != key]
    aged = below & page.where([key], lambda cell: page.axis.holds(cell) or _is_no_one_age(cell))
    blank = below & page.where([key], is_missing)
    valued = page.where(others, is_number, enough=aged | blank)
    is_data = aged & valued
    if (aged & ~valued).any():
        is_data |= aged & page.where(others, lambda c: c and (is_missing(c) or is_withheld(c)))
    if {"age", "width", "deaths"} <= set(page.row(max(page.anchor.row, 0))):
        is_data |= blank & valued  # in our own form, deaths of unstated age
    elif (ageless := blank & valued).any():
        if ageless.sum() > 0.4 * len(page.filled):  # an age is written once for the rows below
            is_data |= ageless & (np.cumsum(is_data) > 0)
        is_data |= ageless & page.where(range(key), is_total)
    for position in np.flatnonzero(is_data & ~np.roll(is_data, 1))[:HEAD].tolist():
        after = _neighbours(page, position)[1]
        is_data[position] = not (page.rank(after) == 0 and _numbers_columns(page.row(position)))
    return is_data


def _under_ages(page: _Page, below: Flags) -> Flags:
    """Flag the rows with numbers under the ages, unless they are headings again."""
    across, ages = page.anchor.across, page.row(page.anchor.row)
    is_data = page.where(across, lambda cell: cell != "" and is_missing(cell))
    is_data |= page.where(across, is_number, enough=below)
    again = [page.where([c], lambda cell, age=ages[c]: cell == age) for c in across[:8]]  # type: ignore[misc]
    is_data &= below & ~np.all(again, axis=0)
    for position in np.flatnonzero(is_data)[:1].tolist():  # years may stand under the ages
        cells = [cell_text(page.row(position)[column]) for column in across]
        is_data[position] = 2 * len(set(cells)) > len(cells) or not all(map(find_period, cells))
    return is_data


def _records(page: _Page, key: int, below: Flags) -> Flags:
    """Flag the rows that are filled in as those with an age are, whatever stands for theirs."""
    aged = below & page.where([key], page.axis.holds)
    if not aged.any():
        return aged
    cells = _cells_in_rows(page.sheet)
    usual, places = np.median(cells[aged]), np.flatnonzero(aged)
    alike = page.where([key], is_missing) | (2 * cells > usual)
    alike[places[0] : places[-1]] = True
    alike &= below & (cells > 1 if usual > 1 else page.where([key], lambda cell: cell != ""))
    alike[: places[0] if page.anchor.row < 0 else 0] = False
    for position in np.flatnonzero(alike & ~aged).tolist():
        row = page.row(position)
        texts = [cell_text(cell) for cell in row if cell != ""]
        roles = sum(bool(meaning(text).role) for text in texts)
        header = row == page.row(max(page.anchor.row, 0)) or 2 * roles > len(texts)
        credit = mentions("credit", texts[0])
        alike[position] = not (header or is_total(texts[0]) or (credit and not credit.start()))
    return aged | alike | (below & page.where([key], _is_no_one_age))


def _is_faulty_data(page: _Page, key: int, position: int, is_data: Flags) -> bool:
    """Tell a row of data whose age or numbers are missing or garbled from a note or a header."""
    row, (before, after) = page.row(position), _neighbours(page, position)
    if is_data[before] and page.axis.holds(row[key]):
        worded = _worded(row, key)
        if position - before > 1 and len(worded) == 1 and page.rank(position) == 1:
            return False  # the first footnote
        older = page.rank(position) > page.rank(before)
        return older or worded in ([], _worded(page.row(before), key))
    if is_data[before]:
        return _is_like(row, page.row(before), key)
    # With no heading to go by, the row above birth is the header, numbers or not.
    header = page.anchor.row < 0 and len(row) == 2 and page.rank(after) == 0
    first = page.rank(position) == 0 or (not header and _is_like(row, page.row(after), key))
    return bool(is_data[after] and first)


def _is_like(row: list[Cell], neighbour: list[Cell], key: int) -> bool:
    """Tell whether a row has numbers, and not just years, where its neighbour has them."""
    numeric = [c for c, cell in enumerate(neighbour) if c != key and is_number(cell)]
    numbers = [row[column] for column in numeric if is_number(row[column])]
    said = meaning(cell_text(row[key]))
    labelled = row[key] != "" and any(row[c] == neighbour[c] for c in _worded(neighbour, key))
    enough = 2 * len(numbers) >= max(len(numeric), 1) and (labelled or _count_numbers(numbers))
    return bool(enough) and not (said.role or said.sex or _numbers_columns(row))


def _neighbours(page: _Page, position: int) -> tuple[int, int]:
    """Return the filled rows before and after a row; at either end, the row itself."""
    index = int(np.searchsorted(page.filled, position))
    return page.filled[max(index - 1, 0)], page.filled[min(index + 1, len(page.filled) - 1)]


def _is_no_one_age(cell: Cell) -> bool:
    return is_total(cell) or is_unstated(cell_text(cell))


def _worded(row: list[Cell], key: int) -> list[int]:
    return [
        c for c, cell in enumerate(row) if c != key and not (is_missing(cell) or is_number(cell))
    ]


def _numbers_columns(row: list[Cell]) -> bool:
    """Recognise a row that only numbers the columns: 1, 2, 3, 4."""
    texts = [cell_text(cell).strip("()") for cell in row if cell != ""]
    counting = [str(number) for number in range(len(texts) + 1)]
    return len(texts) > 3 and (texts == counting[1:] or texts[1:] == counting[1:-1])


def _is_sex_row(row: list[Cell], key: int, *, totals: bool = False) -> bool:
    """Tell whether a row has a sex in place of an age, and then numbers that are no years."""
    said = meaning(cell_text(row[key]))
    return bool(said.sex or (totals and said.total)) and _count_numbers(row[key + 1 :]) > 0


def _count_numbers(row: list[Cell]) -> int:
    """Count a row's numbers, years aside."""
    return sum(is_number(cell) and not find_period(cell_text(cell)) for cell in row)


def _check_lengths(page: _Page, data: Positions, text: list[int]) -> None:
    """Refuse rows of text whose cells have slipped sideways, and a last row that was cut off."""
    sheet = page.sheet
    if sheet.lengths is None or len(page.span) < len(sheet.columns):
        return
    lengths, commas = sheet.lengths[data], sheet.delimiter == ","
    usual = int(np.bincount(lengths[:: 1 + len(data) // 1000]).argmax())
    headed = max((sheet.lengths[position] for position in text if position < data[0]), default=0)
    most = headed if commas and headed > 1 else max(usual, headed)
    long, short = page.where(page.span[most:], is_number)[data], lengths < usual
    if sheet.delimiter != " ":
        short &= (data == sheet.filled[-1]) & sheet.cut_short
    if (long | short).any():
        row = int((long | short).argmax())
        cure = "Correct the row, or download the file again if it was cut short."
        if long[row] and commas:
            cure = "Numbers with a comma in them need quotes, or semicolons between the cells."
        raise InputError(
            f"{sheet.where}, row {data[row] + 1} has {lengths[row]} cells, not "
            f"{most if long[row] else usual}. {cure}"
        )


def _list_stray_numbers(page: _Page, runs: list[_Run], text: list[int], ledger: Ledger) -> None:
    """Warn of rows of numbers among the notes, which may be a table that was not recognised."""
    headers = [page.row(position) for position in {p for run in runs for p in run.header}]
    stray = [
        position
        for position in text
        if _count_numbers(row := page.row(position)) > 1
        and not (row in headers or _is_sex_row(row, page.key or 0, totals=True))
    ]
    if len(stray) > 2 or (stray and stray[-1] > runs[0].data[0][0]):
        rows = listing((position + page.sheet.first_row for position in stray), 1)
        ledger.leave_out(f"row {rows}", "numbers that stand outside the table", warn=True)


# What the text above the data is


def _runs(page: _Page, data: Positions, text: list[int]) -> list[_Run]:
    """Divide the data where a new header or label stands above it."""
    runs: list[_Run] = []
    taken = 0
    for rows in np.split(data, np.flatnonzero(np.diff(np.searchsorted(text, data))) + 1):
        reached = int(np.searchsorted(text, rows[0]))
        lines, taken = text[taken:reached], reached
        run = _read_above(page, lines, rows, first=not runs)
        if runs and _goes_on(page, runs[-1], run):
            runs[-1].data.append(rows)
            if page.key is None and not run.header:  # the headings of the labels may come this late
                runs[-1].header += [line for line in lines if _has_role(page, line)]
            continue
        if runs:
            _inherit(run, runs[-1])
        runs.append(run)
    return runs


def _has_role(page: _Page, position: int) -> bool:
    return any(page.glossary(cell_text(cell)).role for cell in page.row(position))


def _goes_on(page: _Page, earlier: _Run, run: _Run) -> bool:
    """Tell whether the text above a run only interrupts the earlier one."""
    news = set(run.sections + run.titles) - set(earlier.sections + earlier.titles)
    if page.key is None and not run.header:  # a chapter's name may stand among its causes
        sexed = any(meaning(line).sex for line in earlier.sections)
        both_sexes = sexed and any(meaning(line).total for line in news)
        if not (both_sexes or any(meaning(t).sex or find_period(t) or is_place(t) for t in news)):
            return True
    if run.header and list(map(page.row, run.header)) != list(map(page.row, earlier.header)):
        return False
    older = page.key is not None and page.rank(run.data[0][0]) > page.rank(earlier.data[-1][-1])
    return older or (not news and run.sections == earlier.sections[: len(run.sections)])


def _inherit(run: _Run, earlier: _Run) -> None:
    """Give a table the header, labels and titles of the one above, after its own."""
    # A dated title is this table's own, and so an earlier one was that table's alone.
    dated = any(map(find_period, run.titles))
    titles = [line for line in earlier.titles if not (dated and find_period(line))]
    # Notes on the table above come first here, so the nearest line tells most.
    run.titles = list(dict.fromkeys(run.titles[::-1] + titles))[:HEAD]
    run.sections = list(dict.fromkeys(run.sections + earlier.sections))[:HEAD]
    run.header = run.header or list(earlier.header)


def _read_above(page: _Page, lines: list[int], data: Positions, *, first: bool) -> _Run:
    """Walk up from the data through the header and the labels, until the titles begin."""
    key, run, lines = page.key, _Run([data]), list(lines)
    values = set(page.anchor.across) or {
        column
        for column, place in enumerate(page.span)
        for cell in page.sheet.column(place, data[:20])
        if column != key and cell != "" and (is_number(cell) or is_missing(cell))
    }
    # Commas and spaces may have cut a title into cells. Other delimiters do not.
    whole_cells = first and page.sheet.delimiter not in (",", " ")
    # The heading of the ages may begin some rows up, and all below it belongs to the header.
    named = [line for line in lines[-5:] if _names_axis(page, line)]
    named = [line for line in named if line == named[-1] or len(str(page.row(line)[key or 0])) < 30]
    while lines:
        line, row = lines[-1], page.row(lines[-1])
        filled = {column: cell_text(cell) for column, cell in enumerate(row) if cell != ""}
        over, text = [text for column, text in filled.items() if column in values], as_line(row)
        if len(filled) == 1:  # a unit, or the heading of the only numbers
            heads = not run.header and (page.glossary(text).unit or len(values) == 1)
            short = len(text.split()) <= 5 and not (run.header and 0 in filled)
        else:
            heads = whole_cells and 2 * len(over) > max(len(values), 2)
            heads = heads or _heads_columns(page, filled, over, run, first)
            short = not (run.header or over) and (len(text) < 40 or key is None)
        if key is not None and _is_sex_row(row, key, totals=True):
            run.sections.append(filled[key])
        elif line in named or (over and (heads or line > min(named, default=line))):
            run.header.insert(0, line)
        elif short:
            run.sections.append(text)
        else:
            break
        lines.pop()
    run.titles = [as_line(page.row(position)) for position in lines]
    return run


def _names_axis(page: _Page, position: int) -> bool:
    heading = page.row(position)[page.anchor.across[0] if page.key is None else page.key]
    return position == page.anchor.row or page.glossary(cell_text(heading)).role == page.axis.role


def _heads_columns(
    page: _Page, filled: dict[int, str], over: list[str], run: _Run, first: bool
) -> bool:
    """Tell a row of headings from a title or note that a delimiter has cut into cells."""
    said = list(map(page.glossary, filled.values()))
    known = sum(page.glossary(text).known for text in over)
    if 0 not in filled:
        return True
    if not run.header:
        return first or known > 0
    if filled[0].endswith(":"):
        return False
    if said[0].role:
        return len(over) > 1
    # No sentence has gaps, or names two sexes or years and nothing else.
    spaced = max(filled) > len(filled) and 2 * known > len(over)
    kinds = ["sex", "period", "measure"] if spaced else ["sex", "period"]
    alike = max(sum(bool(getattr(heading, kind)) for heading in said) for kind in kinds)
    return (known == len(over) or spaced) and alike > 1

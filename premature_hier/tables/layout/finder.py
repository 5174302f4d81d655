"""Finding the blocks of data in a sheet, with their headers, titles and notes.

Rows that are plainly data are known all at once. Only the others are looked at one by one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import numpy as np

from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables.labels.ages import is_total, is_unstated
from premature_hier.tables.labels.glossary import Glossary
from premature_hier.tables.labels.headings import meaning, whole_words, words
from premature_hier.tables.labels.numerals import is_missing, is_number, is_withheld
from premature_hier.tables.labels.places import is_place
from premature_hier.tables.labels.vocabulary import NOTE_WORDS
from premature_hier.tables.layout.anchors import AGES, HEAD, Anchor, Axis, find_anchor
from premature_hier.tables.layout.blocks import Block
from premature_hier.tables.layout.grid import Grid
from premature_hier.tables.layout.header_rows import Above, is_sex_row, read_above
from premature_hier.tables.layout.layout import NoTableError, layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import Cell, Sheet, as_line, cell_text
from premature_hier.tables.stack import Flags, Rows

_NOTE = whole_words(NOTE_WORDS)
_MOST_LINES = 300  # of titles that a table takes over from those above it


@dataclass
class _Run:
    """Rows of data, and what stands above them."""

    above: Above
    data: list[Rows] = field(default_factory=list)


def find_blocks(sheet: Sheet, glossary: Glossary, ledger: Ledger, axis: Axis = AGES) -> list[Block]:
    """Return the blocks of a sheet, top to bottom and then left to right."""
    grid = sheet.grid
    if not len(grid.filled) or len(grid) + sheet.first_row <= 1:
        problem = "is empty" if not sheet.in_memory else "has no rows or no columns"
        raise NoTableError(f"{sheet.where} {problem}.", has_ages=False)
    anchor = find_anchor(grid, glossary, axis)
    if anchor and (blocks := _blocks_around(anchor, sheet, glossary, ledger, axis)):
        return blocks
    if not anchor and not _has_numbers(grid, range(len(grid.columns))).any():
        raise NoTableError(f"{sheet.where} has no rows of numbers.", has_ages=False)
    raise NoTableError(
        f"{sheet.where}: found no column of {axis.role}s with numbers beside it. If the download "
        f"is not divided by {axis.role}, fetch one that is. {layout_advice()}",
        has_ages=False,
    )


def _blocks_around(
    anchor: Anchor, sheet: Sheet, glossary: Glossary, ledger: Ledger, axis: Axis
) -> list[Block]:
    grid = sheet.grid
    blocks: list[Block] = []
    commas = sheet.delimiter in (",", " ")
    for part, span in _side_by_side(grid, anchor, axis):
        data, text = _sorted_rows(part, anchor, axis)
        if len(data) and sheet.delimiter and part is grid:
            _check_lengths(sheet, data, text)
        runs, below = _runs(part, data, text, anchor, axis, glossary, commas)
        _list_stray_numbers(part, [p for run in runs for p in run.above.rest] + below, data, ledger)
        for run in runs:
            block = Block.cut(sheet, run.above.header, np.concatenate(run.data), span)
            block.key = anchor.keys[0] if anchor.keys else None
            block.sections, block.titles = run.above.sections, run.above.titles
            if span.start and blocks:  # the titles stand over the first half of a page
                block.sections += blocks[-1].sections
                block.titles += blocks[-1].titles
            block.footnotes = [as_line(part.row(position)) for position in below[:HEAD]]
            blocks.append(block)
    return blocks


def likeliest_block(sheet: Sheet) -> Block | None:
    """Return the longest stretch of full rows, with the first as its header, to start a draft."""
    grid = sheet.grid
    count = np.zeros(len(grid), dtype=int)
    for column in grid.columns:
        count += column.where_text(bool, numbers=True)
    usual = np.median(count[grid.filled[-HEAD:]]) if len(grid.filled) else 0
    full = np.flatnonzero(2 * count > max(usual, 2))
    rows = max(np.split(full, np.flatnonzero(np.diff(full) > 2) + 1), key=len)
    if len(rows) < 2:
        return None
    block = Block.cut(sheet, [int(rows[0])], rows[1:], range(len(grid.columns)))
    roles = [meaning(text).role for text in block.header[0]]
    block.key = roles.index("age") if "age" in roles else None
    return block


def _side_by_side(grid: Grid, anchor: Anchor, axis: Axis) -> Iterator[tuple[Grid, range]]:
    """Cut apart tables that stand beside each other, unless they share their ages row by row."""
    starts = [0]
    if len(anchor.keys) > 1:
        first, *others = (grid.columns[key] for key in anchor.keys)
        rows = np.flatnonzero(first.where(axis.holds))
        if any(other.cells(rows) != first.cells(rows) for other in others):
            starts = [key - anchor.keys[0] for key in anchor.keys]
    for start, end in pairwise([*starts, len(grid.columns)]):
        part = Grid(grid.columns[start:end], grid.lengths, grid.first_number)
        if len(starts) == 1 or end - start > anchor.keys[0]:
            yield grid if len(starts) == 1 else part, range(start, end)


def _has_numbers(grid: Grid, columns: range | list[int], enough: Flags | None = None) -> Flags:
    """Flag the rows with a number in these columns. Stop once the rows of `enough` all have one."""
    flags = np.zeros(len(grid), dtype=bool)
    for column in sorted((grid.columns[c] for c in columns), key=lambda each: len(each.texts)):
        flags |= column.where_text(is_number, numbers=True)
        if enough is not None and flags[enough].all():
            break
    return flags


def _sorted_rows(grid: Grid, anchor: Anchor, axis: Axis) -> tuple[Rows, list[int]]:
    """Return the positions of the rows of data, and of the rows of text."""
    is_data = _under_ages(grid, anchor) if anchor.across else _plainly_data(grid, anchor, axis)
    text = [p for p in grid.filled[~is_data[grid.filled]].tolist() if not _is_rule(grid.row(p))]
    if anchor.keys and is_data.any() and axis.needs_numbers:
        key, filled = anchor.keys[0], grid.filled
        for position in text:
            index = int(np.searchsorted(filled, position))
            before, after = filled[max(index - 1, 0)], filled[min(index + 1, len(filled) - 1)]
            row = grid.row(position)
            if position > anchor.row and is_data[before]:
                is_data[position] = _follows(row, grid.row(before), key, axis, position - before)
            elif position > anchor.row and is_data[after]:
                # With no heading to go by, the row above birth is the header, numbers or not.
                header = anchor.row < 0 and len(row) == 2 and axis.rank(grid.row(after)[key]) == 0
                is_data[position] = axis.rank(row[key]) == 0 or (
                    not header and _is_like(row, grid.row(after), key)
                )
        text = [position for position in text if not is_data[position]]
        if any(is_sex_row(grid.row(position), key) for position in text):
            # Each sex heads its ages, with their total. "Total" does so for both.
            totals = np.flatnonzero(is_data & grid.columns[key].where_text(is_total))
            is_data[totals], text = False, sorted([*text, *totals.tolist()])
    return np.flatnonzero(is_data), text


def _plainly_data(grid: Grid, anchor: Anchor, axis: Axis) -> Flags:
    key = anchor.keys[0]
    labels, others = grid.columns[key], [c for c in range(len(grid.columns)) if c != key]
    below = np.arange(len(grid)) > anchor.row
    held = labels.where(axis.holds) & below
    aside = labels.where(_is_aside) & below
    blank = labels.where(is_missing) & below
    if not axis.needs_numbers:
        return held | aside | (below & _like_records(grid, held, anchor))
    valued = _has_numbers(grid, others, enough=held | aside | blank)
    is_data = valued & (held | aside)
    if ((held | aside) & ~valued).any():
        for column in others:
            is_data |= (held | aside) & grid.columns[column].where_text(_is_unknown)
    if anchor.row >= 0 and {"age", "width", "deaths"} <= set(grid.row(anchor.row)):
        is_data |= blank & valued  # in our own form, deaths of unstated age
    if (unlabelled := blank & valued).any():
        if unlabelled.sum() > 0.4 * len(grid.filled):  # an age is written once for the rows below
            is_data |= unlabelled & (np.cumsum(is_data) > 0)
        for stub in grid.columns[:key]:
            is_data |= unlabelled & stub.where_text(is_total)
    for position in np.flatnonzero(is_data & ~np.roll(is_data, 1))[:HEAD].tolist():
        # A row may only number the columns, 1, 2, 3, before the ages begin.
        after = grid.filled[np.searchsorted(grid.filled, position) :][1:2].tolist()
        if after and axis.rank(grid.row(after[0])[key]) == 0 and _counts_up(grid.row(position)):
            is_data[position] = False
    return is_data


def _like_records(grid: Grid, held: Flags, anchor: Anchor) -> Flags:
    """Flag the rows that are filled in as the `held` ones are, whatever stands for their age."""
    filled = np.sum([column.where_text(bool, numbers=True) for column in grid.columns], axis=0)
    if not held.any():
        return held
    usual, places = np.median(filled[held]), np.flatnonzero(held)
    among = np.zeros_like(held)
    among[places[0] : places[-1]] = True
    ages = grid.columns[anchor.keys[0]]
    alike = (filled > 1) & (among | ages.where(is_missing) | (2 * filled > usual))
    alike |= (usual == 1) & ages.where_text(bool)
    alike[: places[0] if anchor.row < 0 else 0] = False
    for position in np.flatnonzero(alike & ~held).tolist():
        row = grid.row(position)
        first = cell_text(next(value for value in row if value != ""))
        headings = sum(bool(meaning(value).role) for value in row if isinstance(value, str))
        again = row == grid.row(max(anchor.row, 0)) or 2 * headings > filled[position]
        alike[position] = not (again or is_total(first) or _NOTE.match(words(first)))
    return alike


def _under_ages(grid: Grid, anchor: Anchor) -> Flags:
    below = np.arange(len(grid)) > anchor.row
    is_data = _has_numbers(grid, anchor.across, enough=below)
    heading, again = grid.row(anchor.row), below.copy()
    for column in anchor.across:
        is_data |= grid.columns[column].where_text(is_missing)
    for column in anchor.across[:8]:
        own, wanted = grid.columns[column], heading[column]
        again &= own.where_text(wanted.__eq__) if isinstance(wanted, str) else own.numbers == wanted
    is_data &= below & ~again
    for position in np.flatnonzero(is_data)[:3].tolist():  # years may stand under the ages
        cells = [cell_text(grid.row(position)[column]) for column in anchor.across]
        if len(set(cells)) > len(cells) / 2 or not all(meaning(text).period for text in cells):
            break
        is_data[position] = False
    return is_data


@lru_cache(maxsize=4096)
def _is_aside(label: Cell) -> bool:
    return is_total(label) or is_unstated(cell_text(label))


def _is_unknown(value: Cell) -> bool:
    return is_missing(value) or is_withheld(value)


def _is_rule(row: list[Cell]) -> bool:
    return all(isinstance(value, str) and not value.strip("-=_+:| ") for value in row)


def _counts_up(row: list[Cell]) -> bool:
    texts = [cell_text(value).strip("()") for value in row if value != ""]
    counted = [[str(n) for n in range(start, start + len(texts))] for start in (0, 1)]
    return len(texts) > 3 and (texts in counted or texts[1:] == counted[1][:-1])


def _follows(row: list[Cell], before: list[Cell], key: int, axis: Axis, distance: int) -> bool:
    """Tell a row of data whose age or values are missing or garbled from a note."""
    if not axis.holds(row[key]):
        return _is_like(row, before, key)
    worded, worded_before = _words_at(row, key), _words_at(before, key)
    if distance > 1 and len(worded) == 1 and axis.rank(row[key]) == 1:
        return False  # the first footnote
    return axis.rank(row[key]) > axis.rank(before[key]) or worded in ([], worded_before)


def _words_at(row: list[Cell], key: int) -> list[int]:
    return [c for c, v in enumerate(row) if c != key and not (is_missing(v) or is_number(v))]


def _is_like(row: list[Cell], neighbour: list[Cell], key: int) -> bool:
    """Tell whether a row has numbers, and not just years, where its neighbour has them."""
    numeric = [c for c, v in enumerate(neighbour) if c != key and v != "" and is_number(v)]
    shared = [cell_text(row[c]) for c in numeric if row[c] != "" and is_number(row[c])]
    said = meaning(cell_text(row[key]))
    # Deaths of unstated age, in words that are not known, have their labels and no people.
    labelled = any(row[c] == neighbour[c] for c in _words_at(neighbour, key))
    unlabelled = len(numeric) == 2 and not _words_at(neighbour, key) + _words_at(row, key)
    if (
        2 * len(shared) + (labelled or unlabelled) <= len(numeric)
        or not shared
        or said.role
        or said.sex
        or _counts_up(row)
    ):
        return False
    return (labelled and row[key] != "") or not all(meaning(text).period for text in shared)


def _check_lengths(sheet: Sheet, data: Rows, text: list[int]) -> None:
    """Refuse rows whose cells have slipped sideways, and a last row that was cut off."""
    grid = sheet.grid
    lengths = grid.lengths[data]
    usual = int(np.bincount(lengths[:: 1 + len(data) // 1000]).argmax())
    headed = max((grid.lengths[position] for position in text if position < data[0]), default=0)
    commas = sheet.delimiter == ","
    most = headed if commas and headed > 1 else max(usual, headed)
    long = _has_numbers(grid, range(most, len(grid.columns)))[data]
    short = lengths < usual
    if sheet.delimiter != " ":
        short &= (data == grid.filled[-1]) & sheet.cut_short
    if (long | short).any():
        row = int((long | short).argmax())
        cure = "Correct the row, or download the file again if it was cut short."
        if long[row] and commas:
            cure = "Numbers with a comma in them need quotes, or semicolons between the cells."
        raise InputError(
            f"{sheet.where}, row {data[row] + 1} has {lengths[row]} cells, not "
            f"{most if long[row] else usual}. {cure}"
        )


def _runs(
    grid: Grid,
    data: Rows,
    text: list[int],
    anchor: Anchor,
    axis: Axis,
    glossary: Glossary,
    commas: bool,
) -> tuple[list[_Run], list[int]]:
    """Divide the data where a new header or label stands above it. Also return the text below."""
    if not len(data):
        return [], text
    key = anchor.keys[0] if anchor.keys else None
    lines_before = np.searchsorted(text, data)
    runs: list[_Run] = []
    taken = 0
    for rows in np.split(data, np.flatnonzero(np.diff(lines_before)) + 1):
        reached = int(np.searchsorted(text, rows[0]))
        above = read_above(
            grid, text[taken:reached], rows, anchor, axis, glossary, first=not runs, commas=commas
        )
        taken = reached
        if runs and _goes_on(grid, runs[-1], above, rows, key, axis, glossary):
            runs[-1].data.append(rows)
            continue
        if runs:
            old = runs[-1].above
            above.header = above.header or old.header
            # A dated title is this table's own, and so an earlier one was that table's alone.
            dated = any(meaning(line).period for line in above.titles)
            inherited = [line for line in old.titles if not (dated and meaning(line).period)]
            # Notes on the table above come first here, so the nearest line tells most.
            above.titles = list(dict.fromkeys(above.titles[::-1] + inherited))[:_MOST_LINES]
            above.sections = list(dict.fromkeys(above.sections + old.sections))[:_MOST_LINES]
        runs.append(_Run(above, [rows]))
    return runs, text[taken:]


def _goes_on(
    grid: Grid, run: _Run, above: Above, rows: Rows, key: int | None, axis: Axis, glossary: Glossary
) -> bool:
    """Tell whether the text above these rows only interrupts the run before them."""
    old = run.above
    header, old_header = ([grid.row(position) for position in own.header] for own in (above, old))
    news = set(above.sections + above.titles) - set(old.sections + old.titles)
    both_sexes = any(meaning(line).total for line in news) and any(
        meaning(line).sex for line in old.sections
    )
    if key is None and not header and not both_sexes and not any(map(_labels_a_table, news)):
        # A heading among the rows, such as a chapter of causes, or that of their labels.
        old.header += [
            p for p in above.rest if any(glossary(cell_text(v)).role for v in grid.row(p))
        ]
        return True
    older = key is not None and axis.rank(grid.row(rows[0])[key]) > axis.rank(
        grid.row(run.data[-1][-1])[key]
    )
    repeated = not news and above.sections == old.sections[: len(above.sections)]
    return header in ([], old_header) and (older or repeated)


def _labels_a_table(line: str) -> bool:
    return bool(meaning(line).sex or meaning(line).period or is_place(line))


def _count_numbers(row: list[Cell]) -> int:
    """Count a row's numbers, years aside."""
    return sum(v != "" and is_number(v) and not meaning(cell_text(v)).period for v in row)


def _list_stray_numbers(grid: Grid, text: list[int], data: Rows, ledger: Ledger) -> None:
    """Warn of rows of numbers among the notes, which may be a table that was not recognised."""
    stray = [position for position in text if _count_numbers(grid.row(position)) > 1]
    if len(stray) > 2 or (stray and len(data) and stray[-1] > data[0]):
        rows = listing((position + grid.first_number for position in stray), 1)
        ledger.leave_out(f"row {rows}", "numbers that stand outside the table", warn=True)

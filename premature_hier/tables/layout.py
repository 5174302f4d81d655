"""Finding the blocks of data in a grid of cells, with their headers, titles and notes."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from premature_hier.errors import InputError, warn
from premature_hier.names import listing
from premature_hier.tables.age_column import (
    age_column_by_content,
    ages_downwards,
    headed_age_columns,
)
from premature_hier.tables.block import Block, Column, NoTableError
from premature_hier.tables.grid import (
    HEAD,
    Row,
    as_line,
    at,
    count_filled,
    count_numbers,
    is_age,
    is_rule,
    lower_age,
)
from premature_hier.tables.header_rows import read_above
from premature_hier.tables.labels.ages import date_from_serial, is_total, is_unstated
from premature_hier.tables.labels.headings import Glossary, meaning
from premature_hier.tables.labels.numerals import is_missing, is_number
from premature_hier.tables.sources.containers import Cell, Sheet, cell_text


@dataclass
class _Run:
    """Rows of data, and the rows of text above them."""

    above: list[Row] = field(default_factory=list)
    data: list[Row] = field(default_factory=list)


def find_blocks(sheet: Sheet, grid: list[list[Cell]], glossary: Glossary) -> list[Block]:
    """Return the blocks of a sheet, top to bottom."""
    rows = [
        (number, row)
        for number, row in enumerate(grid, 1)
        if count_filled(row) and not is_rule(row)
    ]
    if not rows:
        raise NoTableError(f"{sheet.where} is empty.", has_ages=False)
    ages = headed_age_columns(rows, glossary)
    if not ages:
        rows = ages_downwards(rows, glossary)
        ages = headed_age_columns(rows, glossary) or age_column_by_content(rows)
    if not ages and not any(count_numbers(row) for _, row in rows[:HEAD]):
        raise NoTableError(f"{sheet.where} has no rows of numbers.", has_ages=False)
    if not ages:
        raise NoTableError(
            f"{sheet.where}: found no column of ages with numbers beside it. If there is one, "
            "name it with columns={'its heading': 'age'} (--column).",
            has_ages=False,
        )
    if sheet.text is not None:
        _check_lengths(sheet, rows, ages)
    runs: list[_Run] = []
    footnotes: list[str] = []
    for part, age in _side_by_side(rows, ages):
        found, below = _runs(sheet, part, age, glossary)
        runs += found
        footnotes += [as_line(row) for _, row in below]
    if not runs:
        raise NoTableError(f"{sheet.where}: found no rows with an age and numbers.", has_ages=False)
    return _blocks(sheet, runs, ages[0], footnotes, glossary)


def _check_lengths(sheet: Sheet, rows: list[Row], ages: list[int]) -> None:
    """Refuse rows of text whose cells have slipped sideways."""
    data = [(n, row) for n, row in rows if is_age(at(row, ages[0]))]
    data = [(n, row) for n, row in data if count_numbers(row[: ages[0]] + row[ages[0] + 1 :])]
    if not data or len(ages) > 1:
        return
    usual = Counter(len(row) for _, row in data).most_common(1)[0][0]
    headed = max((len(row) for n, row in rows[:HEAD] if n < data[0][0]), default=0)
    commas = sheet.delimiter == ","
    most = headed if commas and headed > 1 else max(usual, headed)
    unfinished = None if str(sheet.text).endswith("\n") else rows[-1][0]
    for number, row in data:
        cure = "Correct the row, or download the file again if it was cut short."
        if count_numbers(row[most:]):
            expected = most
            if commas:
                cure = "Numbers with a comma in them need quotes, or semicolons between the cells."
        elif len(row) < usual and (sheet.delimiter == " " or number == unfinished):
            expected = usual
        else:
            continue
        raise InputError(
            f"{sheet.where}, row {number} has {len(row)} cells, not {expected}. {cure}"
        )


def _side_by_side(rows: list[Row], ages: list[int]) -> list[tuple[list[Row], int]]:
    """Cut apart tables that stand beside each other, unless they share their ages row by row."""
    first = ages[0]
    data = [row for _, row in rows if is_age(at(row, first))]
    if all(at(row, column) == row[first] for column in ages[1:] for row in data):
        return [(rows, first)]
    starts = [0, *(column - first for column in ages[1:]), None]
    return [
        ([(n, row[start:end]) for n, row in rows if any(v != "" for v in row[start:end])], first)
        for start, end in pairwise(starts)
    ]


def _runs(
    sheet: Sheet, rows: list[Row], age: int, glossary: Glossary
) -> tuple[list[_Run], list[Row]]:
    """Sort rows into runs of data and the text between them. Also return the text below."""
    runs, unstated = [_Run()], []
    unlabelled = sum(at(row, age) == "" and count_numbers(row[age:]) > 0 for _, row in rows)
    nested = unlabelled > 0.4 * len(rows)  # an age is written once for the rows under it
    for number, row in rows:
        run, label = runs[-1], at(row, age)
        if label == "" and nested and run.data and count_numbers(row[age:]):
            row[age] = label = run.data[-1][1][age]
        elif run.data and not is_age(label) and re.fullmatch(r"\d{5}", cell_text(label)):
            row[age] = label = date_from_serial(float(label)) or label
        if not run.data and _numbers_columns(row):
            continue
        others = row[:age] + row[age + 1 :]
        if is_age(label):
            if count_numbers(others) or _lacks_only_values(number, row, age, run):
                run.data.append((number, row))
                continue
        elif is_unstated(label) and count_numbers(others):
            unstated.append(number)
            continue
        elif is_total(label) and _holds_values(row, age, glossary):
            continue
        if run.data:
            runs.append(_Run())
        runs[-1].above.append((number, row))
    _refuse_lost_rows(sheet, runs, age, glossary)
    if unstated:
        warn(f"{sheet.where}: left out the rows of unknown age ({listing(unstated, 4)}).")
    below = [] if runs[-1].data else runs.pop().above
    return runs, below


def _lacks_only_values(number: int, row: list[Cell], age: int, run: _Run) -> bool:
    """Tell a row of data whose values are missing or garbled from a numbered footnote."""
    others = row[:age] + row[age + 1 :]
    if not run.data:
        return bool(others) and (lower_age(row[age]) == 0 or all(map(is_missing, others)))
    above, before = run.data[-1]
    if number > above + 1 and len(_words_at(others)) == 1 and lower_age(row[age]) == 1:
        return False
    if lower_age(row[age]) > lower_age(before[age]) or all(map(is_missing, others)):
        return True
    return _words_at(before[:age] + before[age + 1 :]) == _words_at(others)


def _words_at(row: list[Cell]) -> list[int]:
    return [c for c, value in enumerate(row) if not (is_missing(value) or is_number(value))]


def _numbers_columns(row: list[Cell]) -> bool:
    """Tell whether a row only numbers the columns: 1, 2, 3."""
    texts = [cell_text(value).strip("()") for value in row if value != ""]
    counted = [[str(n) for n in range(start, start + len(texts))] for start in (0, 1)]
    return len(texts) > 3 and (texts in counted or texts[1:] == counted[1][:-1])


def _holds_values(row: list[Cell], age: int, glossary: Glossary) -> bool:
    if glossary(cell_text(at(row, age))).role == "age":
        return False
    others = [value for column, value in enumerate(row) if column != age and value != ""]
    return any(is_number(value) and not meaning(cell_text(value)).period for value in others)


def _refuse_lost_rows(sheet: Sheet, runs: list[_Run], age: int, glossary: Glossary) -> None:
    """A row that looks like its neighbour, but has no age, must not pass for a note."""
    pairs = [(run.above[-1], run.data[0]) for run in runs if run.above and run.data]
    pairs += [(after.above[0], before.data[-1]) for before, after in pairwise(runs)]
    for (number, row), (_, neighbour) in pairs:
        numeric = [c for c, v in enumerate(neighbour) if c != age and v != "" and is_number(v)]
        shared = sum(at(row, c) != "" and is_number(row[c]) for c in numeric)
        totals = any(is_total(value) for value in row[: age + 1] if isinstance(value, str))
        if 2 * shared > len(numeric) and _holds_values(row, age, glossary) and not totals:
            label = cell_text(at(row, age))
            problem = f"{label!r} is not an age" if label else "the age is blank"
            if re.search(r"\d[-/.]\w+[-/.]\d|\d-[A-Za-z]{3}|[A-Za-z]{3}-\d", label):
                problem += ", but a date that a spreadsheet made of one"
            raise InputError(
                f"{sheet.where}, row {number}: {problem}. Write it as 5, 5-9 or 85+, or delete "
                "the row."
            )


def _blocks(
    sheet: Sheet, runs: list[_Run], age: int, footnotes: list[str], glossary: Glossary
) -> list[Block]:
    merged: list[tuple[list[list[Cell]], list[str], list[str], list[Row]]] = []
    for run in runs:
        header, sections, titles = read_above(run.above, run.data, age, glossary, first=not merged)
        if merged:
            old_header, old_sections, old_titles, data = merged[-1]
            same = not header or list(map(as_line, header)) == list(map(as_line, old_header))
            goes_on = lower_age(run.data[0][1][age]) > lower_age(data[-1][1][age])
            news = [line for line in sections + titles if line not in old_sections + old_titles]
            repeated = not news and sections == old_sections[: len(sections)]
            if same and (goes_on or repeated):
                data += run.data
                continue
            header = header or old_header
            # Notes on the table above come first here, so the nearest line tells most.
            titles = titles[::-1] + old_titles
            sections += old_sections
        merged.append((header, sections, titles, run.data))
    blocks = []
    for header, sections, titles, data in merged:
        width = max(len(row) for _, row in data)
        width = max([width, *map(len, header)])
        padded = [row + [""] * (width - len(row)) for _, row in data]
        columns = [Column(list(cells)) for cells in zip(*padded, strict=True)]
        texts = [[cell_text(at(row, column)) for column in range(width)] for row in header]
        numbers = np.array([number for number, _ in data])
        blocks.append(Block(sheet, texts, columns, numbers, age, sections, titles, footnotes))
    return blocks

"""Small questions about rows of cells."""

import numpy as np

from premature_hier.tables.labels.ages import parse_age
from premature_hier.tables.labels.numerals import is_number
from premature_hier.tables.sources.containers import Cell, cell_text

Row = tuple[int, list[Cell]]  # its number in the sheet, and its cells

HEAD = 300  # rows in which the header must be


def at(row: list[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def count_filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def is_rule(row: list[Cell]) -> bool:
    """Tell whether a row only draws a line."""
    return all(isinstance(value, str) and not value.strip("-=_+:| ") for value in row)


def as_line(row: list[Cell]) -> str:
    return ", ".join(cell_text(value) for value in row if value != "").lstrip("# ")


def is_age(value: Cell) -> bool:
    return value != "" and parse_age(value) is not None


def count_numbers(cells: list[Cell]) -> int:
    """Count the numbers, up to two."""
    count = 0
    for value in reversed(cells):
        count += value != "" and is_number(value)
        if count == 2:
            break
    return count


def lower_age(label: Cell) -> float:
    age = parse_age(label)
    return age.lower if age else np.nan

"""Finding the ages in a grid: by their heading, across the header, or by their look."""

import re
from itertools import pairwise

import numpy as np

from premature_hier.tables.grid import (
    HEAD,
    Row,
    as_line,
    at,
    count_filled,
    is_age,
)
from premature_hier.tables.labels.ages import parse_age
from premature_hier.tables.labels.headings import Glossary
from premature_hier.tables.labels.numerals import is_number
from premature_hier.tables.sources.containers import Cell, cell_text

_AGE_STEPS = {0.5, 1, 4, 5, 10}


def headed_age_columns(rows: list[Row], glossary: Glossary) -> list[int]:
    """Return the columns of the first heading for age that has ages beneath it."""
    widest = max(len(row) for _, row in rows[:HEAD])
    told = [c for c in range(widest) if (m := glossary.told(f"#{c + 1}")) and m.role == "age"]
    if told:
        return told[:1]
    for position, (_, row) in enumerate(rows[:HEAD]):
        found = []
        for column, text in enumerate(row):
            if (
                isinstance(text, str)
                and re.search(r"[^\W\d]", text)
                and glossary(text).role == "age"
            ):
                below = [cells for _, cells in rows[position + 1 : position + 40]]
                # R leaves the column of row names out of the header.
                if {len(cells) for cells in below} == {len(row) + 1} and below[0][0] not in (
                    "0",
                    "",
                ):
                    row.insert(0, "")
                    return headed_age_columns(rows, glossary)
                ages = sum(is_age(at(cells, column)) for cells in below)
                if ages >= min(2, len(below)) and ages:
                    found.append(column)
        if found:
            chosen = next((c for c in found if glossary(str(row[c])).named), found[0])
            return [column for column in found if row[column] == row[chosen]]
    return []


def _like_ages(cells: list[Cell]) -> bool:
    ages = [age.lower for value in cells if value != "" and (age := parse_age(value))]
    steps = [after - before for before, after in pairwise(sorted(set(ages)))]
    return len(steps) >= 4 and sum(step in _AGE_STEPS for step in steps) >= 0.8 * len(steps)


def age_column_by_content(rows: list[Row]) -> list[int]:
    sample = [row for _, row in rows[:5000] if count_filled(row) > 1]
    candidates = []
    for column in range(min(max(map(len, sample), default=0), 100)):
        cells = [value for row in sample if (value := at(row, column)) != ""]
        distinct = list(dict.fromkeys(cells))
        if sum(map(is_age, cells)) >= 0.6 * len(cells) and _like_ages(distinct):
            ages = [age for value in distinct if (age := parse_age(value))]
            from_birth = min(age.lower for age in ages) == 0
            spelled = sum(not np.isnan(age.upper) for age in ages)
            # Row numbers also count upwards, but never in fives or with a plus.
            if from_birth or spelled:
                candidates.append((-min(spelled, 2), len(ages), column))
    return [min(candidates)[2]] if candidates else []


def ages_downwards(rows: list[Row], glossary: Glossary) -> list[Row]:
    """If the ages run across the header, return the rows with one age each."""
    for position, (number, header) in enumerate(rows[:HEAD]):
        across = {c: age.lower for c, v in enumerate(header) if v != "" and (age := parse_age(v))}
        ages = list(across.values())
        if len(ages) < 8 or ages != sorted(ages) or not _like_ages([header[c] for c in across]):
            continue
        stub = min(across)
        names = ["" if glossary(cell_text(v)).role == "age" else v for v in header[:stub]]
        turned: list[Row] = [(line, [as_line(row)]) for line, row in rows[:position]]
        turned.append((number, [*names, "age", "value"]))
        for line, row in rows[position + 1 :]:
            if not any(is_number(at(row, column)) for column in across):
                turned.append((line, [as_line(row[:stub] or row)]))
                continue
            turned += [(line, [*row[:stub], header[c], at(row, c)]) for c in across]
        return turned
    return rows

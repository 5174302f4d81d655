"""Statistics Canada's tables "as displayed", where a dimension of one level is a line above."""

import re

from premature_hier.tables.column_reading import cause_name
from premature_hier.tables.labels.headings import meaning
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.ledger import Ledger

_TABLE_NUMBER = re.compile(r"Table(au)? ?: \d\d-\d\d-\d{4}")
_NOTE_NUMBERS = re.compile(r"( \d\d?)+$")


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    titles = layout.block.titles
    if not any(map(_TABLE_NUMBER.match, titles)):
        return
    # "Geography: Canada, Province or territory" is of the whole table, not of what was chosen.
    for line in (line for line in titles[1:] if ":" not in line):
        dimension, _, level = (_NOTE_NUMBERS.sub("", part) for part in line.partition(", "))
        role = meaning(dimension).role
        if level and role == "population":
            layout.labels[role] = level
        elif level and role == "cause":
            layout.labels[role] = cause_name(level)

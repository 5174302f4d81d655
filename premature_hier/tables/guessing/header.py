"""What the rows of a header, taken together, say of each column."""

import re
from dataclasses import replace

from premature_hier import sexes
from premature_hier.names import fold
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.guessing.guess import Column, Guess
from premature_hier.tables.labels.ages import is_unstated, parse_age
from premature_hier.tables.labels.glossary import Glossary
from premature_hier.tables.labels.headings import (
    BOUNDS,
    COUNTS,
    SEX_LETTERS,
    Meaning,
    meaning,
    prefixed_measure,
    qualifies_deaths,
    read_sex,
)

_SEX_MARK = re.compile(r"(?<![a-z])[hmft](?![a-z]|[ _]?\(?x)")  # the H of "qx H"
_DEATHS = re.compile(r"^[Dd]eaths?([_.]| (?=[A-Z]))|[ _.][Dd]eaths?$")


def said_of(column: Column, glossary: Glossary) -> Meaning:
    """Read what the user says of a column, or else the headings that stand right over it."""
    texts = column.headings[::-1]
    for text in (f"#{column.index + 1}", column.heading, " ".join(column.headings), *texts):
        if told := glossary.told(text):
            return told
    meanings = list(map(meaning, texts))
    measured = [said for said in meanings if said.measure]
    if measured and (measured[0].measure != "ignore" or not measured[0].role):
        return measured[0]
    # Under "Males", "Years" is a unit and "Value" is no label.
    if len(texts) > 1 and meanings[0].role != "age" and any(said.known for said in meanings):
        return Meaning()
    return next((said for said in meanings if said.role), meanings[0] if texts else Meaning())


def ages_across(guess: Guess) -> dict[Column, str]:
    """Return the age label of each column, if the ages run across the header."""
    if guess.key is not None or not guess.header_rows:
        return {}
    rows = zip(*([meaning(text).age for text in c.header] for c in guess.columns), strict=True)
    depth, row = max(enumerate(rows), key=lambda row: _count_ages(row[1]))
    ages: dict[Column, str] = {}
    last = None
    for column, label in zip(guess.columns, row, strict=True):
        spanned = not column.header[depth] and column.headings and column.numeric
        if last := last if spanned else label:
            ages[column] = last
    return ages if _count_ages(row) > 1 else {}


def read_header(guess: Guess, columns: list[Column], glossary: Glossary) -> None:
    """Set what is `said` of these columns of numbers by all their rows, and their `qualifier`."""
    stacks: dict[Column, list[Meaning]] = {column: [] for column in columns}  # the lowest first
    others: dict[Column, list[str]] = {column: [] for column in columns}
    for depth in range(len(guess.header_rows)):
        lowest = depth == len(guess.header_rows) - 1
        texts = {c: c.header[depth] for c in columns} if lowest else _spread(guess, depth, columns)
        row = _read_row({c: text for c, text in texts.items() if text.strip(". ")}, glossary)
        of_measures = any(said.measure for said in row.values())
        of_ages = guess.key is None and any(said.age and not said.total for said in row.values())
        for column, said in row.items():
            text = texts[column]
            if of_ages:
                said = replace(said, measure=prefixed_measure(text) or said.measure, total=False)
            if not column.header[depth] and any(meaning(t).measure for t in column.headings):
                said = replace(said, measure=None, unit=None, times=1)  # its own heading counts
            stacks[column].insert(0, said)
            understood = said.known or said.unit or of_ages or (of_measures and not lowest)
            if said.measure == "deaths" and not said.named and qualifies_deaths(text):
                others[column].append(qualifies_deaths(text) if said.sex else _DEATHS.sub("", text))
            elif not understood and said.role in (None, "cause") and (lowest or len(text) > 1):
                others[column].append(text)
    for column, stack in stacks.items():
        if len(column.headings) > 1:  # a heading may be wrapped over several rows
            stack.insert(0, Meaning(measure=meaning(column.heading).measure))
        column.said = _merged([column.said, *stack] if column.said.named else stack)
        column.qualifier = ", ".join(others[column])
    _find_exposures(columns)


def _count_ages(labels: tuple[str | None, ...]) -> int:
    return sum(bool(label and parse_age(label)) for label in labels)


def _spread(guess: Guess, depth: int, columns: list[Column]) -> dict[Column, str]:
    """Repeat each heading of an upper row over the columns that it spans."""
    headed = [index for index, column in enumerate(columns) if column.header[depth]]
    size = len(columns) // max(len(headed), 1)
    # Equal groups with one heading each, which may be centred.
    if headed and size * len(headed) == len(columns) == size * len({i // size for i in headed}):
        return {c: columns[headed[i // size]].header[depth] for i, c in enumerate(columns)}
    spread, text = {}, ""
    for column in guess.columns:
        text = spread[column] = column.header[depth] or ("" if meaning(text).role else text)
    return {column: spread[column] for column in columns}


def _read_row(texts: dict[Column, str], glossary: Glossary) -> dict[Column, Meaning]:
    """Read a row of headings, some of which mean one thing or another by their company."""
    row = {column: glossary(text) for column, text in texts.items()}
    plain = {column: fold(text) for column, text in texts.items() if not row[column].named}
    if any(said.sex for said in row.values()):  # "Unknown" beside "Male" and "Female"
        row |= {c: Meaning(sex=sexes.UNKNOWN) for c, text in plain.items() if is_unstated(text)}
    letters = set(plain.values())
    if len(letters) > 1 and letters <= set(SEX_LETTERS):
        return row | {c: Meaning(sex=read_sex(text, letters)) for c, text in plain.items()}
    marks = {column: mark[0] for column, text in plain.items() if (mark := _SEX_MARK.search(text))}
    if "h" in (letters := set(marks.values())) and letters & {"m", "f"}:  # M is for mujeres
        return row | {c: replace(row[c], sex=read_sex(mark, letters)) for c, mark in marks.items()}
    codes = [column for column in plain if re.fullmatch("[A-Z]{2}", texts[column])]
    if sum(not row[column].measure for column in codes) > 2:  # MX is Mexico and TX is Texas
        return row | dict.fromkeys(codes, Meaning())
    symbols = {c: re.sub(r"^[(\d]*([A-Za-z])_?\(?x\)?$", r"\1", texts[c]) for c in plain}
    if {"d", "D"} <= set(symbols.values()):  # commutation columns, and the annuity a(x)
        actuarial = (column for column, letter in symbols.items() if letter in set("DNSCMRAa"))
        return row | dict.fromkeys(actuarial, Meaning(measure="ignore", symbol=True))
    return row


def _merged(stack: list[Meaning]) -> Meaning:
    """Join what a column's headings say: the user first, then a symbol, then the lowest."""

    def rank(said: Meaning) -> tuple[bool, ...]:
        # "Expected" or "Rate" may qualify deaths and people.
        exact = said.symbol, said.measure in LIFE_COLUMNS, said.measure not in COUNTS
        return said.named, said.measure in ("ignore", *BOUNDS), *exact

    return replace(
        max((said for said in stack if said.measure), key=rank, default=Meaning()),
        unit=next((said.unit for said in stack if said.unit), None),
        times=max((said.times for said in stack), default=1),
        sex=next((said.sex for said in stack if said.sex), None),
        total=any(said.total for said in stack),
        period=next((said.period for said in stack if said.period), None),
    )


def _find_exposures(columns: list[Column]) -> None:
    """Beside deaths alone, Nx, Px and Kx count people, so that Dx is no life table's dx."""
    if not {column.said.measure for column in columns} <= {None, "ignore", "dx", "deaths"}:
        return
    free = [column for column in columns if not column.said.named]
    people = [
        column
        for column in free
        if re.fullmatch(r"n?_?[NPK]_?\(?x\)?", column.name)
        # As probabilities of surviving, they would be 0.99 or 1.
        and any(re.match(r"[1-9][\d ]*\d", text) for text in column.sample)
    ]
    for column in free:
        if column in people:
            column.said = replace(column.said, measure="exposure")
        elif people and column.said.measure == "dx":
            column.said = replace(column.said, measure="deaths")

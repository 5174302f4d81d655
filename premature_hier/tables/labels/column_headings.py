"""What the rows of a header, taken together, say of each column."""

import re
from dataclasses import replace

from premature_hier import sexes
from premature_hier.names import fold
from premature_hier.tables.labels.ages import is_unstated, parse_age
from premature_hier.tables.labels.glossary import Glossary
from premature_hier.tables.labels.headings import PREFIXED_AGE, Meaning, meaning
from premature_hier.tables.labels.vocabulary import AGE_PREFIXES
from premature_hier.tables.layout.blocks import Block
from premature_hier.tables.selection import LIFE_COLUMNS

_SEX_MARK = re.compile(r"(?<![a-z])[hmft](?![a-z]|[ _]?\(?x)")


def own_meaning(block: Block, column: int, glossary: Glossary) -> Meaning:
    """Read the headings that stand right over a column."""
    texts = block.headings(column)
    for text in (f"#{column + 1}", " ".join(texts), block.full_heading(column), *texts[::-1]):
        if told := glossary.told(text):
            return told
    meanings = [meaning(text) for text in texts[::-1]]
    measured = [said for said in meanings if said.measure]
    if measured and (measured[0].measure != "ignore" or not measured[0].role):
        return measured[0]
    # Under "Males", "Years" is a unit and "Value" is no label.
    if len(texts) > 1 and meanings[0].role != "age" and any(said.known for said in meanings):
        return Meaning()
    return next((said for said in meanings if said.role), meanings[0] if texts else Meaning())


def ages_across(block: Block) -> dict[int, str]:
    """Return the age label of each column, if the ages run across the header."""
    if block.key is not None or not block.header:
        return {}
    rows = [[meaning(text).age if text else "" for text in row] for row in block.header]
    row = max(rows, key=lambda labels: sum(bool(label and parse_age(label)) for label in labels))
    ages: dict[int, str] = {}
    for column, label in enumerate(row):
        if label == "" and block.headings(column) and block.columns[column].numeric:
            label = ages.get(column - 1)  # one heading spans the sexes or years
        if label:
            ages[column] = label
    return ages if sum(bool(parse_age(label)) for label in ages.values()) > 1 else {}


def read_headings(
    block: Block, positions: list[int], glossary: Glossary
) -> dict[int, tuple[Meaning, str]]:
    """Return what is said of these columns of numbers, and the rest of their headings."""
    stacks: dict[int, list[Meaning]] = {column: [] for column in positions}
    names: dict[int, list[str]] = {column: [] for column in positions}
    cased = False  # a row has both lx and Lx, so its capitals can be trusted
    for depth, row in enumerate(block.header):
        texts = _spread(row, positions) if depth < len(block.header) - 1 else row
        said = _row_meanings({c: texts[c] for c in positions if texts[c].strip(". ")}, glossary)
        of_measures = any(each.measure for each in said.values())
        of_ages = block.key is None and any(e.age and not e.total for e in said.values())
        cased |= {_letter(texts[column]) for column in said} >= {"l", "L"}
        for column, each in said.items():
            if of_ages and (prefixed := PREFIXED_AGE.fullmatch(texts[column])):
                each = replace(each, measure=AGE_PREFIXES[prefixed[1].lower()])
            if not row[column] and any(meaning(text).measure for text in block.headings(column)):
                each = replace(each, measure=None, unit=None, times=1)
            stacks[column].insert(0, replace(each, total=False) if of_ages else each)
            understood = each.known or each.unit or of_measures or of_ages
            telling = len(texts[column]) > 1 or row is block.header[-1]
            if telling and not understood and each.role in (None, "cause"):
                names[column].append(texts[column])
    found = {}
    for column, stack in stacks.items():
        if len(block.headings(column)) > 1:  # a heading may be wrapped over several rows
            stack.insert(0, Meaning(measure=meaning(block.full_heading(column)).measure))
        if (told := own_meaning(block, column, glossary)).named:
            stack.insert(0, told)
        found[column] = _merged(stack, cased), ", ".join(names[column])
    return found


def _merged(stack: list[Meaning], cased: bool) -> Meaning:
    """Join what a column's headings say: the user first, then a symbol, then the lowest."""

    def rank(said: Meaning) -> tuple[bool, ...]:
        counted = said.measure in ("deaths", "exposure")  # "Expected" or "Rate" may qualify these
        exact = said.symbol, said.measure in LIFE_COLUMNS, not counted
        return said.named, said.measure in ("ignore", "lower", "upper"), *exact

    first = max((said for said in stack if said.measure), key=rank, default=Meaning())
    if not (first.named or cased) and {said.measure for said in stack} >= {"lx", "Lx"}:
        first = next((m for m in stack if m.measure in ("lx", "Lx") and not m.symbol), first)
    return replace(
        first,
        unit=next((said.unit for said in stack if said.unit), None),
        times=max((said.times for said in stack), default=1),
        sex=next((said.sex for said in stack if said.sex), None),
        total=any(said.total for said in stack),
        period=next((said.period for said in stack if said.period), None),
    )


def _spread(row: list[str], positions: list[int]) -> list[str]:
    """Repeat a heading over the columns that it spans."""
    spread = list(row)
    labelled = [index for index, column in enumerate(positions) if row[column]]
    size = len(positions) // max(len(labelled), 1)
    groups = [index // size for index in labelled]
    # Equal groups with one heading each, which may be centred.
    if labelled and size * len(labelled) == len(positions) and len(set(groups)) == len(groups):
        for index, column in enumerate(positions):
            spread[column] = row[positions[labelled[index // size]]]
        return spread
    for column in range(1, len(row)):
        if not row[column] and not meaning(spread[column - 1]).role:
            spread[column] = spread[column - 1]
    return spread


def _letter(text: str) -> str | None:
    """Return the letter of a bare symbol, such as the D of "D(x)"."""
    found = re.fullmatch(r"[(\d]*([A-Za-z])_?\(?x\)?", text)
    return found and found[1]


def _row_meanings(texts: dict[int, str], glossary: Glossary) -> dict[int, Meaning]:
    """Read a row of headings, some of which mean one thing or another by their company."""
    said = {column: glossary(text) for column, text in texts.items()}
    plain = {column: fold(text) for column, text in texts.items() if not said[column].named}
    if any(each.sex for each in said.values()):  # "Unknown" beside "Male" and "Female"
        said |= {c: Meaning(sex=sexes.UNKNOWN) for c, text in plain.items() if is_unstated(text)}
    letters = set(plain.values())
    if len(letters) > 1 and letters <= set(sexes.LETTERS):
        return said | {c: Meaning(sex=sexes.of_letter(text, letters)) for c, text in plain.items()}
    marked = {c: found[0] for c, text in plain.items() if (found := _SEX_MARK.findall(text))}
    marks = set(marked.values())
    if "h" in marks and marks & {"m", "f"}:  # beside "qx H", "qx M" is for mujeres
        return said | {
            c: replace(said[c], sex=sexes.of_letter(m, marks)) for c, m in marked.items()
        }
    codes = [text for text in texts.values() if re.fullmatch("[A-Z]{2}", text)]
    if sum(not meaning(code).measure for code in codes) > 2:  # MX is Mexico and TX is Texas
        return said | {column: Meaning() for column in plain if texts[column] in codes}
    symbols = {column: _letter(texts[column]) or "" for column in plain}
    if {"d", "D"} <= set(symbols.values()):  # commutation columns, and the annuity a(x)
        actuarial = (c for c, letter in symbols.items() if letter in set("DNSCMRAa"))
        return said | dict.fromkeys(actuarial, Meaning(measure="ignore", symbol=True))
    if letters & {"qy", "ly"}:  # actuaries write x for a man's age and y for a woman's
        for column, text in plain.items():
            if re.fullmatch("[mqlde][xy]", text):
                sex = "male" if text[1] == "x" else "female"
                said[column] = replace(meaning(f"{texts[column][0]}x"), sex=sex)
    return said

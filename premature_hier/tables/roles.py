"""What each column of a block is for: a label of the rows, or values of some measure."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from statistics import fmean

from premature_hier.errors import InputError, warn
from premature_hier.names import fold, listing
from premature_hier.tables.block import Block, Column, NoTableError
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.ages import parse_age
from premature_hier.tables.labels.headings import (
    MEASURES,
    Glossary,
    Meaning,
    heads_people,
    meaning,
    words,
)
from premature_hier.tables.labels.titles import is_place
from premature_hier.tables.sources.containers import cell_text

_SEX_MARK = re.compile(r"(?<![a-z])[hmft](?![a-z]|[ _]?\(?x)")


@dataclass
class Values:
    """A column of numbers, and what its headings say of them."""

    column: int
    said: Meaning
    name: str | None = None  # the rest of its headings, which may name a population


@dataclass
class Roles:
    """The columns of a block, by position."""

    labels: dict[str, int] = field(default_factory=dict)  # population, sex, year, measure, ...
    values: list[Values] = field(default_factory=list)
    strata: list[int] = field(default_factory=list)  # always tell tables apart
    further: list[int] = field(default_factory=list)  # may be stratifiers
    spare: list[int] = field(default_factory=list)  # codes and flags: only if nothing else will do
    unread: list[int] = field(default_factory=list)
    by_cause: bool = False


def assign_roles(block: Block, glossary: Glossary) -> Roles:
    """Decide each column's role from its headings and, failing those, its cells."""
    roles = Roles()
    candidates: dict[str, list[int]] = {}
    numeric = []
    for position, column in enumerate(block.columns):
        if position == block.age_column:
            continue
        said = _own_meaning(block, position, glossary)
        role = _role(block, position, said, glossary)
        if role == "values":
            numeric.append(position)
        elif role in ("stratum", "cause"):
            roles.strata += [] if column.empty else [position]
            roles.by_cause |= role == "cause"
        elif role in ("further", "ignore"):
            if not (column.empty or said.named):
                (roles.further if role == "further" else roles.spare).append(position)
        elif role != "age" and not column.empty:
            candidates.setdefault(role, []).append(position)
    chosen = candidates.pop("value", [])
    for role, positions in candidates.items():
        _choose(block, roles, role, positions, glossary)
    if "sex" in roles.labels and (doubt := doubtful_sex(block, roles.labels["sex"])):
        warn(f"{block.sheet.where}: {doubt}")
    values = _read_headings(block, numeric, glossary)
    _find_exposures(block, values)
    if chosen and not any(each.said.measure in MEASURES for each in values):
        best = max(chosen, key=lambda c: "numeric" in fold(block.heading(c)))
        repeated = [c for c in chosen if block.header[-1][c] == block.header[-1][best]]
        roles.further += [each.column for each in values]
        values = _read_headings(block, repeated, glossary)
    elif any(each.said.measure for each in values):
        roles.further += [each.column for each in values if not each.said.measure]
        values = [each for each in values if each.said.measure]
    roles.further = [column for column in roles.further if not block.columns[column].empty]
    roles.unread += [each.column for each in values if each.said.measure == "ignore"]
    roles.values = [each for each in values if each.said.measure != "ignore"]
    if not roles.values:
        raise NoTableError(
            f"{block.sheet.where}: found ages, but no column of a life table beside them. Name one "
            "with columns={'its heading': 'qx'} (--column)."
        )
    return roles


def doubtful_sex(block: Block, position: int) -> str | None:
    """Say so if a lone M may be for "mujeres" or "mulheres"."""
    letters = {fold(cell_text(value)) for value in block.columns[position].filled}
    if "m" in letters and letters <= {"m", "t"} and "sexo" in fold(block.heading(position)):
        return "read the sex M as male. If it is for mujeres or mulheres, write that instead."
    return None


def _find_exposures(block: Block, values: list[Values]) -> None:
    """Beside deaths alone, Nx, Px and Kx count people, so that Dx is no life table's dx."""
    if not {each.said.measure for each in values} - {None, "ignore"} <= {"dx", "deaths"}:
        return
    people = [
        each
        for each in values
        if not each.said.named
        and re.fullmatch(r"n?_?[NPK]_?\(?x\)?", block.heading(each.column))
        # As probabilities of surviving, they would be 0.99 or 1.
        and any(re.match(r"[1-9][\d ]*\d", cell_text(v)) for v in block.columns[each.column].filled)
    ]
    for each in values if people else []:
        if each in people:
            each.said = replace(each.said, measure="exposure")
        elif each.said.measure == "dx" and not each.said.named:
            each.said = replace(each.said, measure="deaths")


def _own_meaning(block: Block, position: int, glossary: Glossary) -> Meaning:
    texts = [row[position] for row in block.header if row[position]]
    for text in (f"#{position + 1}", " ".join(texts), *texts[::-1]):
        if told := glossary.told(text):
            return told
    meanings = [meaning(text) for text in texts[::-1]]
    measured = [said for said in meanings if said.measure]
    if measured and (measured[0].measure != "ignore" or not measured[0].role):
        return measured[0]
    lowest = meanings[0] if meanings else Meaning()
    # Under "Males", "Years" is a unit and "Value" is no label.
    if len(texts) > 1 and lowest.role != "age" and any(said.known for said in meanings):
        return Meaning()
    return lowest


def _role(block: Block, position: int, said: Meaning, glossary: Glossary) -> str:
    column = block.columns[position]
    if said.named:
        return said.role or "values"
    if said.role == "population" and heads_people(block.heading(position)):
        counts = column.numeric and not column.empty and not _is_label(block, column)
        return "values" if counts else "population"
    if said.measure and said.role != "cause" and (column.numeric or column.empty):
        return "values"
    if said.measure and said.symbol:
        return "values"
    if said.role == "width" and not _like_widths(column) and block.heading(position) != "width":
        return "further"
    if said.role == "value" and not column.numeric:
        return "further"
    if said.role:
        return said.role
    if column.empty:
        return "ignore"
    headed = any(row[position] for row in block.header)
    beyond = position > block.age_column or block.age_column == len(block.columns) - 1
    if column.numeric and (said.known or (beyond and headed)):
        return "values"
    texts = [cell_text(value) for value in column.filled[:200]]
    if all(len(text) < 16 and meaning(text).period for text in texts) and _is_label(block, column):
        return "year"
    if column.numeric:
        if position < block.age_column:
            return "further" if headed else "ignore"
        return "further" if block.header and len(block.columns) > 2 else "values"
    if not headed and position > block.age_column and max(map(len, texts)) <= 3:
        return "ignore"  # flags
    meanings = [glossary(text) for text in texts]
    if 2 * sum(m.measure is not None for m in meanings) > len(texts) or any(
        m.named and m.measure for m in meanings
    ):
        return "measure"
    if all(m.sex or m.total for m in meanings) and any(m.sex for m in meanings):
        return "sex"
    if {text.lower() for text in texts} in ({"m", "f"}, {"m", "f", "t"}):
        return "sex"
    if all(parse_age(text) for text in texts) and len(texts) > 4:
        return "age"
    if 2 * sum(map(is_place, texts)) > len(texts):
        return "population"
    return "further"


def _is_label(block: Block, column: Column) -> bool:
    return len(column.distinct) <= max(1, len(block.rows) / 3)


def _like_widths(column: Column) -> bool:
    return len(column.distinct) <= 7 and any(cell_text(v) in ("1", "5") for v in column.distinct)


def _choose(
    block: Block, roles: Roles, role: str, positions: list[int], glossary: Glossary
) -> None:
    """Pick among the columns that claim a role: a name before a code, a region before a country."""

    def merit(position: int) -> tuple[float, ...]:
        column, heading = block.columns[position], block.heading(position)
        texts = [cell_text(value) for value in column.filled[:200]]
        if role in ("measure", "sex"):
            understood = [glossary(text) for text in texts]
            fitness = fmean(bool(m.measure if role == "measure" else m.sex) for m in understood)
        else:
            coded = re.search(r"\b(code|iso ?3?)\b", words(heading))
            fitness = not (coded or (role == "population" and column.numeric))
        length = fmean(map(len, texts)) if role != "sex" else 0
        exact = heading == role == "population" or (role == "year" and fold(heading) == "year")
        return (glossary(heading).named, exact, fitness, len(column.distinct), length)

    best = max(positions, key=merit) if len(positions) > 1 else positions[0]
    others = [position for position in positions if position != best]
    roles.labels[role] = best
    if role == "year":
        period = next((c for c in others if fold(block.heading(c)) == "period"), None)
        if period is not None:
            roles.labels["period"] = period
            others.remove(period)
    kept = block.sheet.frame is not None or "period" in map(
        str, block.header[-1] if block.header else []
    )
    (roles.further if kept and role == "population" else roles.spare).extend(others)


def _read_headings(block: Block, positions: list[int], glossary: Glossary) -> list[Values]:
    """Gather what the rows of the header say of each column of numbers."""
    own = {c: [row[c] for row in block.header if row[c]] for c in positions}
    stacks: dict[int, list[Meaning]] = {column: [] for column in positions}
    names: dict[int, list[str]] = {column: [] for column in positions}
    for depth, row in enumerate(block.header):
        texts = _spread(row, positions, block) if depth < len(block.header) - 1 else row
        said = _row_meanings({c: texts[c] for c in positions if texts[c]}, glossary)
        of_measures = any(each.measure for each in said.values())
        for column, each in said.items():
            if not row[column] and any(meaning(text).measure for text in own[column]):
                each = replace(each, measure=None, unit=None)
            stacks[column].append(each)
            if not (each.known or each.role or each.unit or of_measures):
                names[column].append(texts[column])
    found = []
    for column in positions:
        stack = stacks[column][::-1]
        if len(own[column]) > 1:  # a heading may be wrapped over several rows
            stack.insert(0, Meaning(measure=meaning(" ".join(own[column])).measure))
        if len(own[column]) == 1 and heads_people(own[column][0]) and not stack[0].measure:
            stack.append(Meaning(measure="exposure"))
        if (told := _own_meaning(block, column, glossary)).named:
            stack.insert(0, told)
        found.append(Values(column, _merged(stack), ", ".join(names[column]) or None))
    return found


def _merged(stack: list[Meaning]) -> Meaning:
    """Join what a column's headings say: the user first, then a symbol, then the lowest."""
    ranked = sorted(stack, key=lambda m: (not m.named, m.measure != "ignore", not m.symbol))
    first = next((each for each in ranked if each.measure), Meaning())
    if not first.named and {each.measure for each in stack} >= {"lx", "Lx"}:
        first = next((m for m in stack if m.measure in ("lx", "Lx") and not m.symbol), first)
    return replace(
        first,
        unit=next((each.unit for each in stack if each.unit), None),
        sex=next((each.sex for each in stack if each.sex), None),
        total=any(each.total for each in stack),
        period=next((each.period for each in stack if each.period), None),
    )


def _spread(row: list[str], positions: list[int], block: Block) -> list[str]:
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
        before = spread[column - 1]
        if not row[column] and not meaning(before).role:
            spread[column] = before
    return spread


def _row_meanings(texts: dict[int, str], glossary: Glossary) -> dict[int, Meaning]:
    """Read a row of headings, some of which mean one thing or another by their company."""
    said = {column: glossary(text) for column, text in texts.items()}
    plain = {column: fold(text) for column, text in texts.items() if not said[column].named}
    letters = set(plain.values())
    if len(letters) > 1 and letters <= set(vocabulary.SEX_LETTERS):
        return said | {c: Meaning(sex=sex_of_letter(text, letters)) for c, text in plain.items()}
    marked = {c: found[0] for c, text in plain.items() if (found := _SEX_MARK.findall(text))}
    marks = set(marked.values())
    if "h" in marks and marks & {"m", "f"}:  # beside "qx H", "qx M" is for mujeres
        return said | {c: replace(said[c], sex=sex_of_letter(m, marks)) for c, m in marked.items()}
    codes = [text for text in texts.values() if re.fullmatch("[A-Z]{2}", text)]
    if sum(not meaning(code).measure for code in codes) > 2:  # MX is Mexico and TX is Texas
        return said | {column: Meaning() for column in plain if texts[column] in codes}
    if letters & {"qy", "ly"}:  # actuaries write x for a man's age and y for a woman's
        for column, text in plain.items():
            if re.fullmatch("[mqlde][xy]", text):
                sex = "male" if text[1] == "x" else "female"
                said[column] = replace(meaning(f"{texts[column][0]}x"), sex=sex)
    return said


def sex_of_letter(letter: str, letters: set[str]) -> str | None:
    """Return the sex that a letter stands for among these others."""
    if "m" in letters and letters & {"h", "v"}:
        # Hombres and mujeres, varones and mujeres, but mannen and vrouwen: only H settles it.
        spanish = {"h": "male", "m": "female", "t": "both"}
        return spanish.get(letter) if "h" in letters else None
    return vocabulary.SEX_LETTERS.get(letter)


def refuse_twins(block: Block, values: list[Values], keys: list[object]) -> None:
    """Refuse two columns that hold the same measure of the same table."""
    counts = Counter(keys)
    twins = [each for each, key in zip(values, keys, strict=True) if counts[key] > 1]
    if twins:
        names = [block.heading(each.column) for each in twins[:4]]
        raise InputError(
            f"{block.sheet.where}: nothing tells the columns {listing(map(repr, names))} apart. "
            f"Say what each holds, as in columns={{{names[-1]!r}: 'ignore'}} or 'qx female' "
            "(--column)."
        )

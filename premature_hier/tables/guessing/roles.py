"""What each column of a block is for. Its cells must bear out its heading."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from statistics import fmean

import numpy as np

from premature_hier import sexes
from premature_hier.names import fold
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.guessing.guess import Column, Guess
from premature_hier.tables.labels import icd
from premature_hier.tables.labels.ages import from_midpoints, is_total, is_unstated, parse_age
from premature_hier.tables.labels.headings import (
    BOUNDS,
    COUNTS,
    MEASURES,
    SEX_LETTERS,
    Glossary,
    Meaning,
    age_in,
    meaning,
    names_cause,
    prefixed_measure,
    qualifies_deaths,
    read_sex,
)
from premature_hier.tables.labels.numerals import is_number, is_withheld
from premature_hier.tables.labels.periods import find_period, read_period
from premature_hier.tables.labels.places import is_place
from premature_hier.vocabulary import is_a, mentions, words

LIFE = "life"  # what a reader wants: this, "deaths" or "exposure"

_YEARS = re.compile(r"[12][.,]?\d{3}( ?[-–/] ?\d{2,4})?\W{0,3}")

_SEX_MARK = re.compile(r"(?<![a-z])[hmft](?![a-z]|[ _]?\(?x)")  # the H of "qx H"
_DEATHS = re.compile(r"^[Dd]eaths?([_.]| (?=[A-Z]))|[ _.][Dd]eaths?$")


def assign_roles(guess: Guess, glossary: Glossary, wanted: str) -> None:
    """Give each column a use. That needs no ages, and so can start a draft."""
    across = _ages_across(guess)
    claims: dict[str, list[Column]] = defaultdict(list)
    for column in guess.columns:
        said = column.said = _said_of(column, glossary)
        if column is guess.key:
            column.assign("age", coding=said.coding, values=_lower_bounds(guess, column))
        elif said.named and said.role:
            column.assign(said.role, why="as you asked", told=True)
            if said.role == "ignore" and (not column.numeric or _is_label(guess, column)):
                guess.switches["add_up"] = True
        elif _bounds_ages(guess, column):
            claims["unread"].append(column)
        elif column in across:
            claims["numbers"].append(column)
        else:
            role = _role(guess, column, glossary)
            if role in ("numbers", "value") and (across or guess.records):
                role = "unknown" if across and not said.measure else "unread"
            claims[role].append(column)
    _find_people(guess, claims, wanted)
    _find_causes(guess, claims)
    for column in claims.pop("unread", []):
        column.assign("ignore", why="it is not needed")
    for column in claims.pop("ignore", []):
        column.set_aside("codes")
    for column in claims.pop("unknown", []):
        # Numbers that have lost their heading may be needed.
        lost = column.numeric and not column.headings and _is_beyond(guess, column)
        column.set_aside("unknown", loud=lost)
    _choose_numbers(guess, claims.pop("numbers", []), claims.pop("value", []), glossary, wanted)
    for role, columns in claims.items():
        _choose_label(guess, role, columns, glossary, wanted)


def _lower_bounds(guess: Guess, column: Column) -> dict[str, str]:
    """Return the ages for which a column's midpoints stand, if it has such."""
    if guess.records or len(column.texts) > 200:
        return {}
    ages = {text: age for text in column.texts if (age := parse_age(text))}
    if len(ages) < 4 or any(age.upper >= 0 for age in sorted(ages.values())[:-1]):
        return {}
    lower = from_midpoints([age.lower for age in ages.values()])
    return {
        text: f"{lower[age.lower]:g}{'+' if age.upper > age.lower else ''}"
        for text, age in ages.items()
        if lower
    }


def _bounds_ages(guess: Guess, column: Column) -> bool:
    """Recognise the ages again, or the upper ends of their groups in the next column."""
    key, said = guess.key, column.said
    if not key or said.known or said.role == "width":
        return False
    starts, ends = key.numbers(slice(200)), column.numbers(slice(200))
    if len(set(starts[starts == ends])) > 3 and not (abs(ends - starts) > 0).any():
        return True
    gaps = (starts[1:] - ends[:-1])[np.diff(starts) > 0]
    return column.index == key.index + 1 and len(gaps) > 1 and set(gaps) in ({0}, {1})


def _role(guess: Guess, column: Column, glossary: Glossary) -> str:
    """Return a label's role; or "numbers", "value", "ignore", "unread" or "unknown"."""
    said, heading = column.said, column.heading
    measured = said.measure and said.role in (None, "ignore", "stratum", "age")
    if said.named or ((said.symbol or measured) and column.numeric):
        return "numbers"
    sample = column.sample
    if not sample:
        if said.role in ("population", "cause") and any(map(str.isupper, column.texts)):
            return "unread" if said.measure else said.role  # NA is Namibia
        headed = said.measure in MEASURES or said.sex or said.period
        return "numbers" if headed and not said.role else "unread"
    # Letters alone are flags, even those that stand for withheld counts.
    figures = (is_number(text) or is_withheld(text) for text in sample)
    has_digits = re.search(r"\d", "".join(sample))
    counts = column.numeric or (has_digits and 2 * sum(figures) >= len(sample))
    if said.symbol or (measured and counts):
        return "numbers"
    coded = mentions("code", heading) or (is_a("cause_codes", heading) and said.measure != "rate")
    borne_out = {
        "cause": not counts or (coded and not re.match("(number of )?deaths", words(heading))),
        "year": any(read_period(text) or is_total(text) for text in sample),
        "width": heading == "width" or (len(sample) <= 7 and {"1", "5"} & set(sample)),
        "value": counts,
        "ignore": len(sample) == 1 or not all(meaning(text).measure in MEASURES for text in sample),
    }
    counted = counts and is_a("count", heading)  # R's Freq, though SDMX's FREQ holds codes
    if said.role and borne_out.get(said.role, True) and not (counted and said.role == "ignore"):
        return "unread" if said.role == "age" else said.role
    if counted or (counts and said.role == "cause"):
        return "numbers" if said.role == "cause" else "value"
    if said.role in ("year", "width", "value"):
        return "period" if fold(heading) == "period" else "unknown"
    return _role_by_cells(guess, column, glossary)


def _role_by_cells(guess: Guess, column: Column, glossary: Glossary) -> str:
    """Know a column by what it holds, whatever the language of its heading."""
    texts, beyond = column.sample, _is_beyond(guess, column)
    hints = {meaning(word).role for word in words(column.heading).split()}  # as in NR_YEAR
    if "sex" in hints and len(texts) < 5 and not column.said.known:
        return "sex"
    years = [text for text in texts if not is_total(text)]
    if years and all(_YEARS.fullmatch(text) and find_period(text) for text in years):
        placed = not (beyond and column.said.known) and (not guess.key or _is_label(guess, column))
        if placed or "year" in hints:
            return "year"
    if column.numeric:
        headed = column.headings or not guess.header_rows or len(guess.columns) == 2
        if (beyond and headed) or (column.said.known and not _is_label(guess, column)):
            return "numbers"
        return "unknown" if column.headings or beyond else "ignore"
    longest = max(map(len, texts))
    if (beyond and longest <= 3 and not column.headings) or (longest == 1 and "" in column.texts):
        return "ignore"  # flags, though "d" and "e" are also symbols
    said = list(map(glossary, texts))
    measures = [cell.measure for cell in said if cell.measure in MEASURES]
    of_causes = set(measures) == {"deaths"} and len(measures) > 1  # "Cancer deaths"
    told = any(cell.named and cell.measure for cell in said)
    if told or (2 * len(measures) > len(texts) and not of_causes):
        return "measure"
    sexes = all(cell.sex or cell.total for cell in said) and any(cell.sex for cell in said)
    if sexes or set(map(fold, texts)) - {"t"} == {"m", "f"}:
        return "sex"
    if len(texts) > 4 and all(map(parse_age, texts)):
        return "unread"
    areas = (is_place(t) or (not column.headings and mentions("area", t)) for t in texts)
    places = 2 * sum(map(bool, areas)) > len(texts)
    return "population" if places and not mentions("of_a_person", column.heading) else "unknown"


def _is_beyond(guess: Guess, column: Column) -> bool:
    """Tell whether a column is where numbers stand: right of the ages, unless those come last."""
    key = guess.key
    return key is not None and (column.index > key.index or key is guess.columns[-1])


def _is_label(guess: Guess, column: Column) -> bool:
    """Tell a label from a measurement: each of its values goes with several ages."""
    if guess.key is None or guess.records:
        return len(column.texts) <= max(1, len(guess.rows) / 3)
    ages = guess.count([column, guess.key]) / guess.count([column])
    return ages >= min(2, len(guess.key.texts))


def _find_people(guess: Guess, claims: dict[str, list[Column]], wanted: str) -> None:
    """Tell a column headed "population" that counts people from one that numbers populations."""
    others = {column.said.measure for column in claims["numbers"]}
    needed = wanted == "exposure" and not (others or claims["value"] or guess.holding("value"))
    for column in list(claims["population"]):
        if column.said.measure != "exposure" or not column.numeric or "exposure" in others:
            continue
        # Codes are short, and stand before the ages.
        large = column.said.times > 1 or max(map(len, column.sample)) > 3
        large |= guess.key is not None and column.index > guess.key.index
        if needed or (large and not others & set(LIFE_COLUMNS)) or not _is_label(guess, column):
            claims["population"].remove(column)
            claims["unread" if guess.key is None or guess.records else "numbers"].append(column)


def _find_causes(guess: Guess, claims: dict[str, list[Column]]) -> None:
    """Find the causes by their cells if no heading names them, and tell codes from names."""
    if not (claims["cause"] or guess.holding("cause", "icd")):
        likely = [column for column in claims["unknown"] + claims["ignore"] if _has_causes(column)]
        # Records may list every cause on the certificate, and we cannot tell the underlying one.
        for column in likely if len(likely) == 1 or not guess.records else []:
            claims["unknown" if column in claims["unknown"] else "ignore"].remove(column)
            claims["cause"].append(column)
    for column in list(claims["cause"]):
        if 2 * sum(bool(icd.parse(text)) for text in column.sample) > len(column.sample):
            claims["cause"].remove(column)
            claims["icd"].append(column)


def _has_causes(column: Column) -> bool:
    texts = [] if column.numeric else column.sample
    codes = [text for text in texts if icd.parse(text) or icd.in_label(text)]
    # Districts may be numbered D01 to D30, but with one letter.
    if 2 * len(codes) > len(texts) and len({text[0] for text in codes}) > 1:
        return True
    named = sum(names_cause(text) or is_a("every_cause", text) for text in texts)
    return not column.said.role and 2 * named >= len(texts) > 0


def _choose_label(
    guess: Guess, role: str, columns: list[Column], glossary: Glossary, wanted: str
) -> None:
    """Pick among the columns that claim a role: a name before a code, a region before a country."""

    def merit(column: Column) -> tuple[float, ...]:
        heading, texts = column.heading, column.sample or [""]
        if role == "sex":
            spelt = fmean(bool(meaning(text).sex) for text in texts)
            return len({read_sex(text, texts) for text in texts} - {None}), heading == role, spelt
        fitness: float = not mentions("code", heading)
        if role == "measure":
            fitness = fmean(bool(glossary(text).measure) for text in texts)
        elif role == "population":  # under "Area" there may be only "Urban" and "Rural"
            groups = all(is_a("subgroup", text) or is_total(text) for text in texts)
            fitness = fitness and not (column.numeric or groups)
        elif role == "year":
            fitness += "year" in {meaning(word).role for word in words(heading).split()}
        # Our own files are headed "population", "year" and "cause".
        exact = role != "measure" and role == (heading if role == "population" else fold(heading))
        length = fmean(map(len, texts))
        places = fmean(map(is_place, texts))
        return exact, fitness, len(column.texts), places, length if wanted == LIFE else length > 3

    if role in ("stratum", "unit"):
        chosen = columns
    elif guess.holding(role):
        chosen = []
    else:
        chosen = [max(columns, key=merit)] if len(columns) > 1 else columns
    for column in columns:
        if column in chosen:
            column.assign(role)
        elif role == "year" and fold(column.heading) == "period":
            column.assign("period")
        elif role in ("population", "cause", "year") and not mentions("code", column.heading):
            column.set_aside("second")
        else:
            column.set_aside("codes")


def _choose_numbers(
    guess: Guess, numbers: list[Column], values: list[Column], glossary: Glossary, wanted: str
) -> None:
    """Of the columns of numbers, read those that say least only if there are no others."""
    across, told = _ages_across(guess), guess.holding("value")
    numbers.sort(key=lambda column: column.index)
    _read_header(guess, numbers, glossary)
    measures = {column: column.said.measure for column in numbers if column.said.measure}
    unnamed = [column for column in numbers if column not in measures]
    enough = {"deaths", *(LIFE_COLUMNS if wanted == LIFE else ["qx", "lx", "dx"])}
    if enough & set(measures.values()) and not told:
        chosen = []
    elif values or told:
        best = max(values or told, key=lambda column: "numeric" in fold(column.name))
        chosen = told or [column for column in values if column.headings[-1] == best.headings[-1]]
        _read_header(guess, chosen, glossary)
    elif split := [c for c in unnamed if c.said.sex or c.said.period or c in across]:
        chosen = [column for column in unnamed if column in split or column.said.total]
    elif "exposure" in measures.values() and not any(names_cause(c.heading) for c in unnamed):
        chosen = []
    else:
        chosen = unnamed
    for column in values + unnamed:
        # Among columns that are read for their sex or year alone, another may be of their kind.
        column.set_aside("unknown", loud=bool(chosen) and not (values or told))
        column.amend(name=column.name)  # so that a refusal for lack of deaths can offer it
    if shared := next((name for column, name in measures.items() if column in across), None):
        measures |= {column: shared for column in across if column in unnamed}  # d0, d1 and "total"
    sexed = any(column.said.sex for column in numbers + chosen)
    for column, measure in (dict.fromkeys(chosen, "value") | measures).items():
        said = column.said
        if measure in ("ignore", "other"):
            column.assign("ignore", why="it holds another measure")
            continue
        column.assign(measure, per=said.unit, times=said.times, yearly=said.yearly, told=said.named)
        column.label("sex", said.sex or ("both" if sexed and said.total else None))
        column.label("period", said.period)
        column.label("age", across.get(column))


# What the rows of a header, taken together, say of each column


def _said_of(column: Column, glossary: Glossary) -> Meaning:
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


def _ages_across(guess: Guess) -> dict[Column, str]:
    """Return the age label of each column, if the ages run across the header."""
    if guess.key is not None or not guess.header_rows:
        return {}
    rows = zip(*([meaning(text).age for text in c.header] for c in guess.columns), strict=True)
    depth, row = max(enumerate(rows), key=lambda row: _count_ages(row[1]))
    ages: dict[Column, str] = {}
    last = None
    for column, label in zip(guess.columns, row, strict=True):
        label = label or age_in(" ".join(column.header[depth:]).strip())  # if it is wrapped
        spanned = not column.header[depth] and column.headings and column.numeric
        if last := last if spanned else label:
            ages[column] = last
    return ages if _count_ages(row) > 1 else {}


def _read_header(guess: Guess, columns: list[Column], glossary: Glossary) -> None:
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
        column.said = _merged(*([column.said] if column.said.named else []), *stack)
        column.qualifier = ", ".join(others[column])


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
    letters = set(plain.values()) & set(SEX_LETTERS)
    others = {column: text for column, text in plain.items() if text not in letters}
    # Beside an f, an m is mx only among other symbols.
    symbolic = any(row[column].symbol or len(text) == 1 for column, text in others.items())
    if len(letters) > 1 and (not others or ("m" in letters and not symbolic)):
        row |= {c: Meaning(sex=read_sex(x, letters)) for c, x in plain.items() if x in letters}
        plain = others
    if any(said.sex for said in row.values()):  # "Unknown" beside "Male" and "Female"
        row |= {c: Meaning(sex=sexes.UNKNOWN) for c, text in plain.items() if is_unstated(text)}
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


@lru_cache(maxsize=1024)  # the sheets of a workbook repeat their headings
def _merged(*stack: Meaning) -> Meaning:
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

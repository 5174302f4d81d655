"""What the text around a block says of all its rows: titles, notes, the sheet's and file's names.

No number can check these labels. So a population or a cause is taken only if the text marks it
("Country: Italy"), if it is a known place or cause, or if it is all that tells some tables apart.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from premature_hier.names import fold
from premature_hier.tables import omissions
from premature_hier.tables.column_reading import cause_name
from premature_hier.tables.frames import UNNAMED
from premature_hier.tables.guessing.guess import Guess
from premature_hier.tables.labels.ages import is_total
from premature_hier.tables.labels.headings import (
    MEASURES,
    find_sex,
    meaning,
    names_cause,
    names_total,
    qualifies_deaths,
    unknown_words,
)
from premature_hier.tables.labels.numerals import NIL
from premature_hier.tables.labels.periods import (
    PROVISIONAL,
    YEAR,
    find_period,
    month_number,
    plain_dates,
    remarks,
    years_in,
)
from premature_hier.tables.labels.places import is_place, places_in
from premature_hier.tables.ledger import Ledger
from premature_hier.vocabulary import compiled, is_a, mentions, words

_TITLE, _NOTE, _SHEET, _FILE = "the title", "a note", "the sheet's name", "the file's name"
_BREAK = re.compile(r"[,;:\t\n|—]|\s[-–]\s|\s{2,}|\.\s|\((?=\D)|(?<=\D)\)")
_MARKED_BY = {key: key for key in ("population", "cause", "measure")}  # the role before the colon
_MARKED_BY |= {"period": "year", "subgroup": "stratum"}
_KEY_TO_FLAGS = re.compile(r"\W*[a-z]{1,2}\W+\w+( \w+)?\W*")  # "(p) provisional"
_PARTS_OF_A_YEAR = {"month": "month", "quarter": "a_quarter", "week": "a_week"}
_BRIEF = 7  # words, so that a line says nothing else
_cached = lru_cache(maxsize=1024)  # the sheets of a workbook repeat their titles


class Line(NamedTuple):
    """Some text, or a label with the `line` that gives it, and where that stands."""

    text: str
    source: str
    line: str = ""


def label_from_prose(guess: Guess, given: Mapping[str, str], ledger: Ledger) -> None:
    """Supply the labels that neither the user, nor a column, nor the publisher gives."""
    sheet = guess.sheet
    settled = {key for column in guess.columns for key in (column.holds, *column.use.labels)}
    settled |= {"period"} if "year" in settled else set()
    settled |= {"cause", "icd"} if settled & {"cause", "icd"} else set()
    settled = (settled | set(given)) - {"omissions"}
    for key in ("population", "sex", "period", "cause", "subgroup", "basis"):
        if key not in settled | set(guess.labels) and (label := _choose(guess, key, ledger)):
            guess.labels[key] = label.text
            if not sheet.in_memory:
                what = "the period" if key == "period" else f"{key} {label.text!r}"
                ledger.note(f"took {what} from {label.source}.")
    guess.labels = {key: text for key, text in guess.labels.items() if text and key not in settled}
    name = guess.labels.get("population")
    guess.switches["named"] = name not in (sheet.stem, UNNAMED) or is_place(sheet.stem)
    guess.switches["secret_marks"] = _secret_marks(guess.titles + guess.footnotes)


def _choose(guess: Guess, key: str, ledger: Ledger) -> Line | None:
    """Take the first statement of a label, unless another one or the columns cast doubt on it."""
    labels, sheet = stated(guess, key), guess.sheet
    if not labels:
        return Line(sheet.stem or UNNAMED, _FILE) if key == "population" else None
    first, last = labels[0], labels[-1]
    meant = (
        f"If {first.text} is meant, give labels={ {key.replace('period', 'year'): first.text}!r}"
    )
    if key == "period":
        if set(re.findall(r"\b(?:19|20)\d\d\b", _dates(first.line))) - {*first.text.split("-")}:
            raise ledger.error(f"{first.source} has several periods. {meant}.")
        # A three-year table may be filed under one of its years.
        years = years_in(labels[1].text) if first.source == _SHEET and labels[1:] else ()
        return labels[1] if len(years) == 3 and first.text in map(str, years) else first
    differs = last.source == _FILE and last.text != first.text
    if key == "sex" and differs and not (sheet.name or guess.sections):
        doubt = f"the title says {first.text}, and the file's name says {last.text}"
        raise ledger.error(f"{doubt}. {meant}.")
    if key == "cause" and first.source == _FILE and guess.has_deaths:
        doubt = f"the file's name speaks of {first.text}, but its deaths name no cause"
        raise ledger.error(f"{doubt}. {meant}; if they are of all, labels={ {key: 'all'}!r}.")
    if key in ("cause", "subgroup", "basis") and first.source == _FILE:
        return None
    # "Deaths by Hispanic origin" names a column, and "Deaths, rural" all the rows.
    levels = (words(text) for c in guess.holding("stratum") for text in (c.heading, *c.sample))
    return None if key == "subgroup" and any(first.text in text for text in levels) else first


def stated(guess: Guess, key: str) -> list[Line]:
    """Return all that is said of one label or of the measure, the most telling first."""
    sheet, read = guess.sheet, _READERS[key]

    def said(lines: Iterable[str], source: str) -> list[Line]:
        return [Line(text, source, line) for line in map(_statement, lines) if (text := read(line))]

    def marked(lines: list[str], source: str) -> list[Line]:
        texts = (text for line in lines for text in _marked(_statement(line), key))
        return [Line(text, source) for text in dict.fromkeys(texts)]

    in_titles = marked(guess.titles, _TITLE)
    if key == "population" and in_titles:  # of "Region: North" and "State: Acre", both are needed
        in_titles = [Line(", ".join(line.text for line in in_titles[:2]), _TITLE)]
    # A year stuck to a name, as in wpp2024, is an edition's.
    stem = re.sub(r"(?<=[A-Za-z])\d{4}", "", re.sub(r"(\d{4})_(\d{4})", r"\1-\2", sheet.stem))
    labels = []
    for line in guess.sections:
        labels += marked([line], _TITLE) + said([line], _TITLE)
    labels += said([sheet.name or ""], _SHEET) + in_titles
    labels += said(sorted(guess.titles, key=lambda line: not is_title(line)), _TITLE)
    if key == "population":
        labels += marked(guess.footnotes[:20], _NOTE)
        # A sheet for each place, unless the sheet is only named after its file.
        name = sheet.name or ""
        if _is_name(name) and not (re.search("[A-Z]{5}", name) or fold(name) in fold(stem)):
            labels += [] if names_cause(name) else [Line(name, _SHEET)]
    stem = re.sub(r"[_.]", " ", plain_dates(stem))
    if key == "cause":  # a file's name may have any words before "deaths"
        cause = names_cause(stem) and mentions("cause", stem)
        return [*labels, Line(cause[0], _FILE)] if cause else labels
    return labels + said([stem], _FILE)


def label_neighbours(guesses: list[Guess]) -> None:
    """Label the tables of a sheet by the names above them, if those differ."""
    if len(guesses) < 2:
        return

    def name_above(guess: Guess) -> str:
        lines = (re.sub(rf"{YEAR}([-–/]\d+)?", "", _statement(line)) for line in guess.above[:20])
        return next((piece for line in lines for piece in _pieces(line) if _is_name(piece)), "")

    names = {guess: name for guess in guesses if (name := name_above(guess))}
    if len(set(names.values())) > 1:
        key = kind_of_names(set(names.values())) or "population"
        for guess, name in names.items():
            guess.labels[key] = cause_name(name) if key == "cause" else name


def kind_of_names(names: Collection[str]) -> str | None:
    """Return the label that some names are of, if enough of them are known."""
    names = [name for name in names if not names_total(name)]
    if 2 * sum(map(is_place, names)) > len(names):
        return "population"
    if any(map(names_cause, names)):
        return "cause"
    for part, parts in _PARTS_OF_A_YEAR.items():
        if names and all(is_a(parts, name) for name in names):
            return part
    return "subgroup" if names and all(is_a("subgroup", name) for name in names) else None


# What one line says


@_cached
def is_title(text: str) -> bool:
    """Tell whether a line names a table or its measure."""
    return bool(mentions("life_table", text)) or meaning(text).measure in MEASURES


@_cached
def _statement(line: str) -> str:
    """Return what a line says of its table, without sources and dates of publication."""
    return plain_dates(_before_credits(line[:300]))


def _before_credits(line: str) -> str:
    for word in re.finditer(r"[^\W\d]+", line) if mentions("credit", line) else []:
        credit = mentions("credit", line[word.start() : word.start() + 25])
        if credit and not credit.start():
            return line[: word.start()]
    return line


def _pieces(line: str) -> list[str]:
    line = re.sub(r"(?<=\d) [-–] (?=\d)", "-", line)
    return list(filter(None, (piece.strip(" .-–\"'") for piece in _BREAK.split(line))))


@_cached
def _marked(line: str, key: str) -> list[str]:
    """Return the labels that are marked, as in "Country: Italy" or "Município: 410690 CURITIBA"."""
    line = re.sub(r"^(\w+), (?=[^,]+$)", r"\1: ", line)  # a label and its text in two cells
    texts = []
    for mark, text in re.findall(r"([^,;:]+?) ?:[\s,]*([^;:]+?)(?=;| [-–] |, [^,]+:|$)", line):
        mark = mark.rpartition(" - ")[2].strip()
        role = "population" if is_a("place_label", mark) else meaning(mark).role
        if _MARKED_BY.get(key) != role or len(mark.split()) > 4 or not role:
            continue
        if key == "population" and fold(mark) not in ("population", "name"):
            name = re.split(r",| (hors|y compris|inclus|including|excluding) ", text)[0]
            texts.append(name.lstrip("0123456789 "))
        elif key in ("period", "measure"):
            texts.append(_READERS[key](text))
        elif key != "population" and not (find_period(text) or is_place(text) or is_total(text)):
            texts.append(cause_name(text))  # but not the rest of "Causes of death: Sweden, 2019"
    return list(filter(None, texts))


def _is_name(piece: str) -> bool:
    """Tell whether a piece of text is written as a name, and says nothing else."""
    if is_place(piece) or names_cause(piece) or is_a("every_cause", piece):
        return True
    plain = piece[:1].isupper() and len(piece.split()) <= 5 and not re.search(r"[\d=]", piece)
    if not (plain and (is_a("subgroup", piece) or unknown_words(piece))):
        return False
    return not (meaning(piece).known or meaning(piece).role or is_title(piece))


@_cached
def _place(line: str) -> str:
    """Return the place that a line is about, unless words that we do not know may narrow it."""
    names, pieces = [], _pieces(line)
    for before, piece in zip(["", *pieces], pieces, strict=False):
        if len(spans := places_in(piece)) != 1 or mentions("agency", piece):
            continue
        start, end = spans[0]
        # As in "Deaths in the Tyrol region of Austria", or "Panama City"
        if unknown_words(" ".join([piece[:start], *words(piece[end:]).split()[:1]])):
            continue
        within = _is_name(before) and not (kind_of_names([before]) or names_total(before))
        names += [before, piece[start:end]] if within else [piece[start:end]]  # "Malmö, Sweden"
    return ", ".join(dict.fromkeys(names))


@_cached
def _sex(line: str) -> str | None:
    if re.search(r"\b[12] ?[-=] ?[^\W\d]", line):  # a key to codes, of which we may know only one
        return None
    if mentions("sex", line := re.sub(r"(?i)isle of man", "", line)):
        return find_sex(line)
    pieces = _pieces(line)
    total = any(meaning(piece).total and not meaning(piece).measure for piece in pieces)
    total |= bool(re.search(r"for the total population| total$", words(line)))
    return "both" if total and (is_a("all_people", line) or mentions("life_table", line)) else None


@_cached
def _dates(line: str) -> str:
    """Return a line's period that stands alone, or else those with the table's name, or all."""
    dated = list(filter(find_period, _pieces(line)))
    alone = [piece for piece in dated if re.fullmatch(r"[\d\W]+", piece)]
    return ", ".join(alone if len(alone) == 1 else list(filter(is_title, dated)) or dated)


@_cached
def _cause(line: str) -> str | None:
    """Return the one piece of a title that names a cause, or qualifies its deaths."""
    if mentions("not_one_cause", line) or not (is_title(line) or len(line.split()) <= _BRIEF):
        return None
    pieces = re.split(r"[,;:] | [-–] ", line)
    causes = [piece.strip() for piece in pieces if names_cause(piece) or _qualifies(piece)]
    return causes[0] if len(causes) == 1 else None


def _qualifies(piece: str) -> bool:
    """Recognise "Heat-related deaths" and "Deaths from falls", whose causes are not known."""
    # A capital would begin a place or a source.
    if blamed := re.search(r"\b[Dd]eaths (from|due to|caused by|attribut\w+ to) ([a-z]+)", piece):
        return bool(unknown_words(blamed[2]))
    start = re.match(r"(?i)(\S+ ){1,2}deaths\b", piece)
    if not start or places_in(start[0]) or mentions("subgroup", start[0]):
        return False
    return bool(qualifies_deaths(start[0]))


def _subgroup(line: str) -> str | None:
    groups = set(compiled("subgroup").findall(words(line)))
    return groups.pop() if len(groups) == 1 and is_title(line) else None


def _measure(line: str) -> str | None:
    measure = meaning(line).measure
    # "Mortality of the population" heads no people.
    people_of_table = measure == "exposure" and mentions("life_table", line)
    return line if line[1:] and measure in MEASURES and not people_of_table else None


_READERS: dict[str, Callable[[str], str | None]] = {
    "population": _place,
    "sex": _sex,
    "period": lambda line: find_period(_dates(line)),
    "cause": _cause,
    "subgroup": _subgroup,
    "basis": lambda line: "cohort" if mentions("cohort", line) else None,
    "measure": _measure,
}


def _secret_marks(notes: list[str]) -> list[str]:
    """Return the dashes, and the blank, that a note such as "- = suppressed" explains."""
    clauses = (clause for note in notes for clause in re.split(r"[;.]\s", note))
    marks = set()
    for clause in (clause for clause in clauses if mentions("secret", clause)):
        marks.update(re.findall(r"(?:^|[\"'‘(\[])([-–—]+)(?!\w)", clause))
        marks.update([""] if re.search(r"(?i)\b(blank|empty)", clause) else [])
    return sorted(marks & NIL)


# Provisional and partial years


def mark_years(guess: Guess, given: Mapping[str, str], ledger: Ledger) -> None:
    """Give what flags, headings and prose call provisional or partial to the years concerned."""
    _read_flags(guess)
    for column in guess.holding("deaths", "mx", "qx", "value"):
        column.label("omissions", omissions.in_one(map(remarks, column.headings)))
    dated = guess.holding("year")[:1]
    headed = [column for column in guess.columns if "period" in column.use.labels]
    for clause, omission in _remarks(guess):
        periods = {column.use.labels["period"] for column in headed}
        periods = set(dated[0].texts) if dated else periods
        periods = periods or {given.get("period") or guess.labels.get("period", "")}
        meant = _periods_meant(clause.text, omission, periods)
        if meant is None:  # a note on a life table of many years may be of any of them
            vague = clause.source == _NOTE and len(periods) > 1 and not guess.has_deaths
            meant = set() if vague else periods
        if meant:
            which = "all" if meant == periods else ", ".join(sorted(meant))[:60]
            ledger.note(f"marked {which} as {omission}, from {clause.source}.")
        if meant == periods:
            guess.labels["omissions"] = omissions.in_one([guess.labels.get("omissions"), omission])
            continue
        for column in dated:
            marked = {year: f"{column.use.values.get(year, year)} ({omission})" for year in meant}
            column.amend(values={**column.use.values, **marked})
        for column in headed:
            if column.use.labels["period"] in meant:
                earlier = column.use.labels.get("omissions")
                column.label("omissions", omissions.in_one([earlier, omission]))


def _read_flags(guess: Guess) -> None:
    """Take a column that calls some rows provisional for their omissions."""
    for column in guess.holding("ignore"):
        if column.use.told or column.numeric or len(column.sample) > 10:
            continue
        of_flags = re.search("flag|status", words(column.heading))
        marked = [t for t in column.sample if remarks(t) == PROVISIONAL or (of_flags and t in "pP")]
        if marked and not guess.holding("omissions"):
            column.assign("omissions", values=dict.fromkeys(marked, PROVISIONAL) | {"*": ""})


def _periods_meant(clause: str, omission: str, periods: set[str]) -> set[str] | None:
    """Return the periods that a clause names or stars, or None if it picks none out."""
    named = {*years_in(find_period(clause) or ""), *map(int, re.findall(r"\b\d{4}(?!\d)", clause))}
    if omissions.PART_YEAR in omission and len(periods) > 1:  # "January 2020 to June 2023"
        dates = re.findall(r"\b([a-z]+)(?: de| \d\d?)? (\d{4})\b", words(clause))
        named = {*[int(year) for month, year in dates if month_number(month)][-1:]} or named
    if named and any(map(find_period, periods)):
        return {period for period in periods if named & set(years_in(period))}
    return {period for period in periods if "*" in period and clause.startswith("*")} or None


def _remarks(guess: Guess) -> Iterator[tuple[Line, str]]:
    """Yield each clause that states an omission, and the omission."""
    sheet, has_deaths = guess.sheet, guess.has_deaths
    lines = [Line(line, _TITLE) for line in guess.above]
    lines += [Line(sheet.name or "", _SHEET), Line(sheet.stem.replace("_", " "), _FILE)]
    for line, source, _ in lines + [Line(note, _NOTE) for note in guess.footnotes[:10]]:
        text = re.sub(r"^\W*(?i:not[ea]s?)\b[ \d]*\W*", "", line[:300])
        source = _NOTE if text != line[:300] or text.startswith("*") else source
        for clause in map(_before_credits, re.split(r"(?<=[a-z]{4}|\d{4})\. |; ", text)):
            if _KEY_TO_FLAGS.fullmatch(clause) or mentions("no_longer", clause):
                continue
            # "March 2022" and "Período: Mar/2022" are periods only where they stand alone.
            pieces = [clause, *re.split(r"[,:] ?", clause)[1:]] if has_deaths else [clause]
            omission = omissions.in_one(map(remarks, pieces))
            plain = len(words(clause).split()) <= _BRIEF or mentions("limiting", clause)
            # Months are named for many other reasons.
            if omission and not ((source != _NOTE and is_title(clause)) or (has_deaths and plain)):
                omission = PROVISIONAL if PROVISIONAL in omission else ""
            if omission:
                yield Line(clause, source), omission

"""What the text around a block says of all its rows: titles, notes, the sheet's and file's names.

No number can check these labels. So a population or a cause is taken only if the text marks it
("Country: Italy"), if it is a known place or cause, or if it is all that tells some tables apart.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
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
from premature_hier.vocabulary import is_a, mentions, words

_TITLE, _NOTE, _SHEET, _FILE = "the title", "a note", "the sheet's name", "the file's name"
_BREAK = re.compile(r"[,;:\t\n|—]|\s[-–]\s|\s{2,}|\.\s|\((?=\D)|(?<=\D)\)")
_BRIEF = 7  # words, so that a line says nothing else
_cached = lru_cache(maxsize=1024)  # the sheets of a workbook repeat their titles


class Line(NamedTuple):
    """Some text or a label, and where it stands."""

    text: str
    source: str


def label_from_prose(guess: Guess, given: Mapping[str, str], ledger: Ledger) -> None:
    """Supply the labels that neither the user, nor a column, nor the publisher gives."""
    in_columns = {key for column in guess.columns for key in (column.holds, *column.use.labels)}
    in_columns |= {"period"} if "year" in in_columns else set()
    in_columns |= {"cause", "icd"} if in_columns & {"cause", "icd"} else set()
    settled = in_columns | set(given)
    # These are generators, so that a doubt is raised only about a label that is needed.
    candidates = {
        "population": _populations(guess),
        "sex": _sexes(guess, ledger),
        "period": _periods(guess, ledger),
        "cause": _causes(guess, ledger),
        "subgroup": _subgroups(guess),
        "basis": (Line("cohort", _TITLE) for line in guess.titles[:1] if mentions("cohort", line)),
    }
    for key, lines in candidates.items():
        if key not in settled and key not in guess.labels and (label := next(lines, None)):
            guess.labels[key] = label.text
            if not guess.sheet.in_memory:
                what = "the period" if key == "period" else f"{key} {label.text!r}"
                ledger.note(f"took {what} from {label.source}.")
    settled.discard("omissions")
    guess.labels = {k: text for k, text in guess.labels.items() if text and k not in settled}
    name = guess.labels.get("population")
    guess.switches["named"] = name not in (guess.sheet.stem, UNNAMED) or is_place(guess.sheet.stem)
    guess.switches["secret_marks"] = _secret_marks(guess.titles + guess.footnotes)


def label_neighbours(guesses: list[Guess]) -> None:
    """Label the tables of a sheet by the names above them, if those differ."""
    names = [next((name for line in b.above[:20] for name in _names(line)), "") for b in guesses]
    if len(different := set(names) - {""}) > 1:
        key = kind_of_names(different) or "population"
        for guess, name in zip(guesses, names, strict=True):
            guess.labels |= {key: cause_name(name) if key == "cause" else name} if name else {}


def kind_of_names(names: Collection[str]) -> str | None:
    """Return the label that some names are of, if enough of them are known."""
    names = [name for name in names if not names_total(name)]
    if 2 * sum(map(is_place, names)) > len(names):
        return "population"
    if any(map(names_cause, names)):
        return "cause"
    return "subgroup" if names and all(is_a("subgroup", name) for name in names) else None


def stated_measure(guess: Guess) -> Line | None:
    """Return the line that says what the numbers are."""

    def rank(line: Line) -> tuple[bool, bool]:
        marked = meaning(re.split("[,:]", line.text)[0]).role == "measure"  # "Element: ..."
        return meaning(line.text).measure == "exposure", not marked

    lines = [
        line for line in _lines(guess) if line.text[1:] and meaning(line.text).measure in MEASURES
    ]
    # "Mortality of the population" heads no people.
    lines = [line for line in lines if not (rank(line)[0] and mentions("life_table", line.text))]
    return min(lines, key=rank, default=None)


@_cached
def is_title(text: str) -> bool:
    """Tell whether a line names a table or its measure."""
    return bool(mentions("life_table", text)) or meaning(text).measure in MEASURES


def _lines(guess: Guess) -> list[Line]:
    """Return what is said of a block, the most telling first."""
    sheet = guess.sheet
    # A year stuck to a name, as in wpp2024, is an edition's.
    stem = re.sub(r"(?<=[A-Za-z])\d{4}", "", plain_dates(sheet.stem))
    stem = re.sub(r"[_.]", ", ", re.sub(r"(\d{4})_(\d{4})", r"\1-\2", stem))
    return [
        *_titles(guess.sections),
        Line(sheet.name or "", _SHEET),
        *_titles(guess.titles),
        Line(stem, _FILE),
    ]


def _titles(lines: Iterable[str]) -> list[Line]:
    return [Line(plain_dates(_before_credits(line[:300])), _TITLE) for line in lines]


@_cached
def _before_credits(line: str) -> str:
    """Return a line up to where it turns to sources and dates of publication."""
    for word in re.finditer(r"[^\W\d]+", line) if mentions("credit", line) else []:
        credit = mentions("credit", line[word.start() : word.start() + 25])
        if credit and not credit.start():
            return line[: word.start()]
    return line


def _pieces(line: str) -> list[str]:
    line = re.sub(r"(?<=\d) [-–] (?=\d)", "-", line)
    return list(filter(None, (piece.strip(" .-–\"'") for piece in _BREAK.split(line))))


# The population


def _populations(guess: Guess) -> Iterator[Line]:
    """Yield the names that can only be the population's, the surest first; then the file's."""
    sheet, titles = guess.sheet, [line.text for line in _titles(guess.titles)]
    for line in _titles(guess.sections):
        yield from (Line(name, _TITLE) for name in _marked(line.text).values())
        yield from (Line(name, _TITLE) for name in _places(line.text))
    if sheet.name and is_place(sheet.name):
        yield Line(sheet.name.strip(), _SHEET)
    # Of "Region: North" and "State: Acre", either may be the narrower.
    marked: dict[str, str] = {}
    for title in titles:
        marked |= {label: name for label, name in _marked(title).items() if label not in marked}
    if marked:
        yield Line(", ".join(dict.fromkeys(marked.values())), _TITLE)
    for title in sorted(titles, key=lambda title: not (is_place(title) or is_title(title))):
        yield from (Line(name, _TITLE) for name in _places(title))
    for note in guess.footnotes[:20]:
        yield from (Line(name, _NOTE) for name in _marked(note).values())
    # A sheet for each place, unless the sheet is only named after its file.
    name = sheet.name or ""
    named = _names(name) == [name] and not (re.search("[A-Z]{5}", name) or names_cause(name))
    if named and fold(name) not in fold(sheet.stem):
        yield Line(name, _SHEET)
    yield from (Line(name, _FILE) for name in _places(sheet.stem.replace("_", " ")))
    yield Line(sheet.stem or UNNAMED, _FILE)


@_cached
def _marked(line: str) -> dict[str, str]:
    """Return the first marked name, as in "Country: Italy" or "Município: 410690 CURITIBA"."""
    line = re.sub(r"^(\w+), (?=[^,]+$)", r"\1: ", line)  # a label and a name in two cells
    for label, name in re.findall(r"([^\W\d]+)\s*:[\s,]*(?:\d+ )?([^:]+?)(?=,|;|\s[-–]\s|$)", line):
        place = meaning(label).role == "population" and fold(label) not in ("population", "name")
        if place or is_a("place_label", label):
            return {fold(label): re.split(r" (?:hors|y compris|inclus|(?:ex|in)cluding) ", name)[0]}
    return {}


@_cached
def _places(line: str) -> list[str]:
    """Return the place that a line is about, unless words that we do not know may narrow it."""
    names, pieces = [], _pieces(line)
    for before, piece in zip(["", *pieces], pieces, strict=False):
        if len(spans := places_in(piece)) != 1 or mentions("agency", piece):
            continue
        start, end = spans[0]
        # "Deaths in the Tyrol region of Austria", "Panama City", "Malmö, Sweden"
        narrowed = unknown_words(f"{piece[:start]} {' '.join(words(piece[end:]).split()[:1])}")
        if not (narrowed or (_names(before) and not (is_place(before) or names_cause(before)))):
            names.append(piece[start:end])
    return [", ".join(dict.fromkeys(names))] if names else []


@_cached
def _names(line: str) -> list[str]:
    """Return the whole pieces of a line that are written as names, and say nothing else."""

    def is_name(piece: str) -> bool:
        said = meaning(piece)
        plain = piece[:1].isupper() and len(piece.split()) <= 5 and not re.search(r"[\d=]", piece)
        named = is_a("subgroup", piece) or unknown_words(piece)
        return bool(plain and named and not (said.known or said.role or is_title(piece)))

    pieces = _pieces(re.sub(rf"\b{YEAR}([-–/]\d+)?", "", _before_credits(line[:300])))
    return [
        p for p in pieces if is_place(p) or names_cause(p) or is_a("every_cause", p) or is_name(p)
    ]


# Sex, period, cause and subgroup


def _sexes(guess: Guess, ledger: Ledger) -> Iterator[Line]:
    stated = [Line(sex, line.source) for line in _lines(guess) if (sex := _sex(line.text))]
    in_file = stated[-1:] if stated and stated[-1].source == _FILE else []
    if in_file and in_file[0].text != stated[0].text and not (guess.sheet.name or guess.sections):
        raise ledger.error(
            f"the title says {stated[0].text}, and the file's name says {in_file[0].text}. If the "
            f"title is right, give labels={ {'sex': stated[0].text}!r}."
        )
    yield from stated
    numbers = guess.holding(*MEASURES, "value")
    if len(numbers) > 1 and all(column.said.total for column in numbers):
        yield Line("both", "the headings")


@_cached
def _sex(line: str) -> str | None:
    if re.search(r"\b[12] ?[-=] ?[^\W\d]", line):  # a key to codes, of which we may know only one
        return None
    line = re.sub(r"(?i)isle of man", "", line)
    if mentions("sex", line):
        return find_sex(line)
    pieces = list(map(meaning, _pieces(line)))
    total = any(piece.total and not piece.measure for piece in pieces[-2:] + pieces[:1])
    total |= "for the total population" in words(line)
    return "both" if total and (len(pieces) == 1 or mentions("life_table", line)) else None


def _periods(guess: Guess, ledger: Ledger) -> Iterator[Line]:
    def rank(title: Line) -> tuple[bool, bool]:
        marked = ":" in title.text and meaning(title.text).role == "year"  # "Year: 2021"
        return not marked, not mentions("life_table", title.text)

    lines = _lines(guess)
    sheet, titles = (
        lines[len(guess.sections)],
        sorted(lines[len(guess.sections) + 1 : -1], key=rank),
    )
    # A three-year table may be filed under one of its years.
    years = next(filter(None, (years_in(find_period(title.text) or "") for title in titles)), ())
    filed = len(years) == 3 and find_period(sheet.text) in map(str, years)
    for line in [*lines[: len(guess.sections)], *([] if filed else [sheet]), *titles, lines[-1]]:
        if period := _period(line, ledger):
            yield Line(period, line.source)


def _period(line: Line, ledger: Ledger) -> str | None:
    """Of several periods in a line, take the one that stands alone or with the table's name."""
    dated = [piece for piece in _pieces(line.text) if find_period(piece)]
    alone = [piece for piece in dated if re.fullmatch(r"[\d\W]+", piece)]
    chosen = alone if len(alone) == 1 else list(filter(is_title, dated)) or dated
    if not chosen:
        return None
    period = str(find_period(chosen[0]))
    if set(re.findall(r"\b(?:19|20)\d\d\b", " ".join(chosen))) - set(period.split("-")):
        raise ledger.error(
            f"{line.source} has several periods. If {period} is meant, give "
            f"labels={ {'year': period}!r}."
        )
    return period


def _causes(guess: Guess, ledger: Ledger) -> Iterator[Line]:
    """Yield the one cause that all the rows are of. A file's name alone leaves it in doubt."""
    for line in guess.above:
        label, _, name = (part.strip(" ,") for part in line[:300].partition(":"))
        if meaning(label).role == "cause" and _is_level(label, name):
            yield Line(cause_name(name), _TITLE)
        on_deaths = meaning(line).measure in ("deaths", "mx", "rate") or "mortal" in words(line)
        if mentions("not_one_cause", line):
            continue
        if on_deaths or (guess.has_deaths and len(line.split()) <= _BRIEF):
            pieces = re.split(r"[,;:] | [-–] ", line[:300])
            named = [piece for piece in pieces if names_cause(piece) or _is_qualified(piece)]
            yield from (Line(piece.strip(), _TITLE) for piece in named if len(named) == 1)
    if not guess.has_deaths or "icd" in guess.labels:
        return
    if names_cause(guess.sheet.name or ""):
        yield Line(str(guess.sheet.name), _SHEET)
    if (cause := mentions("cause", guess.sheet.stem)) and names_cause(guess.sheet.stem):
        raise ledger.error(
            f"the file's name speaks of {cause[0]}, but its deaths name no cause. If they are of "
            f"that one, give labels={ {'cause': cause[0]}!r}; if of all, "
            "labels={'cause': 'all'}."
        )


def _is_qualified(piece: str) -> bool:
    """Recognise "Heat-related deaths" and "Deaths from falls", whose causes are not known."""
    # A capital would begin a place or a source.
    if blamed := re.search(r"\b[Dd]eaths (from|due to|caused by|attribut\w+ to) ([a-z]+)", piece):
        return bool(unknown_words(blamed[2]))
    before = re.match(r"(?i)(\S+ ){1,2}deaths\b", piece)
    return bool(before and qualifies_deaths(before[0]) and not _names_people(before[0]))


def _names_people(text: str) -> bool:
    return bool(places_in(text) or mentions("subgroup", text))


def _is_level(label: str, name: str) -> bool:
    """Tell "Cause: Asthma" from "Causes of death: Sweden, 2019"."""
    setting = find_period(name) or is_place(name) or is_total(name)
    return bool(name) and len(label.split()) <= 4 and not setting


def _subgroups(guess: Guess) -> Iterator[Line]:
    groups = {
        group[0]
        for line in _titles(guess.above)
        for piece in _pieces(line.text)
        if is_title(line.text) and (group := mentions("subgroup", piece))
    }
    # "Deaths by Hispanic origin" names a column, and "Deaths, rural" all the rows.
    levels = [[column.heading, *column.sample] for column in guess.holding("stratum")]
    if len(groups) == 1 and not any(min(groups) in words(" ".join(texts)) for texts in levels):
        yield Line(min(groups), _TITLE)
    for line in guess.above:
        label, _, name = (part.strip(" ,") for part in line[:300].partition(":"))
        if meaning(label).role == "stratum" and _is_level(label, name):
            yield Line(name, _TITLE)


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
    for clause, stated in _remarks(guess):
        periods = {column.use.labels["period"] for column in headed}
        periods = set(dated[0].texts) if dated else periods
        periods = periods or {given.get("period") or guess.labels.get("period", "")}
        meant = _periods_meant(clause.text, stated, periods)
        if meant is None:  # a note on a life table of many years may be of any of them
            vague = clause.source == _NOTE and len(periods) > 1 and not guess.has_deaths
            meant = set() if vague else periods
        if meant:
            which = "all" if meant == periods else ", ".join(sorted(meant))[:60]
            ledger.note(f"marked {which} as {stated}, from {clause.source}.")
        if meant == periods:
            guess.labels["omissions"] = omissions.in_one([guess.labels.get("omissions"), stated])
            continue
        for column in dated:
            marked = {year: f"{column.use.values.get(year, year)} ({stated})" for year in meant}
            column.amend(values={**column.use.values, **marked})
        for column in headed:
            if column.use.labels["period"] in meant:
                earlier = column.use.labels.get("omissions")
                column.label("omissions", omissions.in_one([earlier, stated]))


def _read_flags(guess: Guess) -> None:
    """Take a column that calls some rows provisional for their omissions."""
    for column in guess.holding("ignore"):
        if column.use.told or column.numeric or len(column.sample) > 10:
            continue
        of_flags = re.search("flag|status", words(column.heading))
        marked = [t for t in column.sample if remarks(t) == PROVISIONAL or (of_flags and t in "pP")]
        if marked and not guess.holding("omissions"):
            column.assign("omissions", values=dict.fromkeys(marked, PROVISIONAL) | {"*": ""})


def _periods_meant(clause: str, stated: str, periods: set[str]) -> set[str] | None:
    """Return the periods that a clause names or stars, or None if it picks none out."""
    named = {*years_in(find_period(clause) or ""), *map(int, re.findall(r"\b\d{4}(?!\d)", clause))}
    if omissions.PART_YEAR in stated and len(periods) > 1:  # "January 2020 to June 2023"
        dates = re.findall(r"\b([a-z]+)(?: de| \d\d?)? (\d{4})\b", words(clause))
        named = {*[int(year) for month, year in dates if month_number(month)][-1:]} or named
    if named and any(map(find_period, periods)):
        return {period for period in periods if named & set(years_in(period))}
    return {period for period in periods if "*" in period and clause.startswith("*")} or None


def _remarks(guess: Guess) -> Iterator[tuple[Line, str]]:
    """Yield each clause that states an omission, with that omission."""
    sheet, has_deaths = guess.sheet, guess.has_deaths
    lines = [Line(line, _TITLE) for line in guess.above]
    lines += [Line(sheet.name or "", _SHEET), Line(sheet.stem.replace("_", " "), _FILE)]
    for line, source in lines + [Line(note, _NOTE) for note in guess.footnotes[:10]]:
        text = re.sub(r"^\W*(?i:not[ea]s?)\b[ \d]*\W*", "", line[:300])
        source = _NOTE if text != line[:300] or text.startswith("*") else source
        for clause in map(_before_credits, re.split(r"(?<=[a-z]{4}|\d{4})\. |; ", text)):
            key_to_flags = re.fullmatch(
                r"\W*[a-z]{1,2}\W+\w+( \w+)?\W*", clause
            )  # "(p) provisional"
            if key_to_flags or mentions("no_longer", clause):
                continue
            # "March 2022" and "Período: Mar/2022" are periods only where they stand alone.
            pieces = [clause, *re.split(r"[,:] ?", clause)[1:]] if has_deaths else [clause]
            stated = omissions.in_one(map(remarks, pieces))
            plain = len(words(clause).split()) <= _BRIEF or mentions("limiting", clause)
            # Months are named for many other reasons.
            if stated and not ((source != _NOTE and is_title(clause)) or (has_deaths and plain)):
                stated = PROVISIONAL if PROVISIONAL in stated else ""
            if stated:
                yield Line(clause, source), stated

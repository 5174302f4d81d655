"""Population, sex and period from the text around a block, a sheet's name or a file's name."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache

from premature_hier import advice
from premature_hier.names import fold
from premature_hier.tables.deaths.tally import UNNAMED
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.ages import month_number
from premature_hier.tables.labels.headings import (
    MEASURES,
    find_period,
    find_sex,
    meaning,
    multiple,
    whole_words,
    words,
)
from premature_hier.tables.labels.places import is_place
from premature_hier.tables.labels.remarks import DATE, DATE_SPAN, as_split_year
from premature_hier.tables.layout.blocks import Block, Layout
from premature_hier.tables.ledger import Ledger

Found = tuple[str, str]  # a label, and where it was found

_cached = lru_cache(maxsize=1024)  # the sheets of a workbook repeat their titles
_UNSURE = "a line with several periods"
FILE_NAME = "the file's name"
_TABLE = whole_words(vocabulary.TABLE_WORDS)
_NOTE = whole_words(vocabulary.NOTE_WORDS)
_FILLER = whole_words([vocabulary.FILLER, vocabulary.PROVISIONAL, vocabulary.SUBGROUPS])
_SUBGROUP = whole_words(vocabulary.SUBGROUPS)
_PLACE_LABEL = whole_words(vocabulary.PLACE_LABELS)
_BREAK = re.compile(r"[,;:\t\n|—]|\s[-–]\s|\s{2,}|\.\s|\((?=\D)|(?<=\D)\)")
_COHORT = r"\(cohort \d|\b(cohort|generation(al)?) (life|mortality)|kohorten|par generation"
_DATE = re.compile(DATE)
_BEFORE_NAME = re.compile(r" (?:for|of|in|für|en|em|sex by) (?:the )?(?=[A-ZÀ-Ý])")
# The small words inside a name: "Bosnia and Herzegovina", "Rio de Janeiro".
_JOINTS = {"and", "of", "the", "de", "del", "do", "da", "la", "y", "e", "et", "und", "&"}
_JOINTS |= {"excluding", "without", "except", "outside"}
_ORDINARY = {"life", "in", "for", "of", "the", "de", "en"}


def find_labels(block: Block) -> dict[str, Found]:
    """Return what the text around a block says of its labels, and of its measure."""
    sheet = block.sheet
    lines = [(_statement(line), "the title") for line in block.sections + block.titles]
    sections, titles = lines[: len(block.sections)], lines[len(block.sections) :]
    name = [(sheet.name, "the sheet's name")] if sheet.name else []
    stem = [(_spelled_out(sheet.stem), FILE_NAME)]
    every = sections + name + titles + stem
    measures = [(text, at) for text, at in every if text[1:] and meaning(text).measure in MEASURES]
    groups = {
        found[0] for text, _ in lines if is_title(text) for found in _SUBGROUP.finditer(words(text))
    }
    candidates = {
        "population": _populations(block, sections, titles),
        "sex": ((sex, at) for text, at in every if (sex := _sex(text))),
        "period": _periods(sections, name, titles, stem),
        # "Mortality of the population" heads no people.
        "measure": iter(
            sorted(
                (
                    m
                    for m in measures
                    if meaning(m[0]).measure != "exposure" or not _TABLE.search(words(m[0]))
                ),
                key=lambda found: (
                    meaning(found[0]).measure == "exposure",
                    meaning(re.split("[,:]", found[0])[0]).role != "measure",  # "Element: ..."
                ),
            )
        ),
        "subgroup": ((group, "the title") for group in groups if len(groups) == 1),
        "basis": (("cohort", at) for text, at in titles[:1] if re.search(_COHORT, fold(text))),
    }
    return {key: found for key, each in candidates.items() if (found := next(each, None))}


def complete_labels(
    layout: Layout, found: dict[str, Found], given: Mapping[str, str], ledger: Ledger
) -> None:
    """Supply what neither the columns nor the publisher say. The user's labels come first."""
    block = layout.block
    own = {key for use in layout.uses.values() for key in (use.holds, *use.labels)}
    own |= {"period"} if "year" in own else set()
    own |= {"cause", "icd"} if own & {"cause", "icd"} else set()
    # "Deaths by Hispanic origin" names a column, and "Deaths, rural" all the rows.
    strata = [block.full_heading(column) for column in layout.holding("stratum")]
    strata += [t for column in layout.holding("stratum") for t in block.columns[column].texts[:100]]
    if any(words(found.get("subgroup", [""])[0]) in words(text) for text in strata):
        own.add("subgroup")
    found = found | {
        key: (text, "the publisher's own marks") for key, text in layout.labels.items()
    }
    layout.labels = {}
    for key, (text, source) in found.items():
        if key == "measure" or (key in own and key != "omissions"):
            continue
        if key in given and key != "omissions":
            if (
                key not in ("population", "cause")
                and text not in ("", given[key])
                and source != _UNSURE
            ):
                ledger.note(f"{source} gives the {key} {text}; the label {given[key]} was used.")
            continue
        if key == "sex" and not (block.sheet.name or block.sections):
            titles = (_sex(_statement(line)) for line in block.titles)
            said = {
                "the title": next(filter(None, titles), text),
                FILE_NAME: _sex(_spelled_out(block.sheet.stem)) or text,
            }
            if len(set(said.values())) > 1:
                raise ledger.error(
                    f"the title says {said['the title']}, and the file's name says "
                    f"{said[FILE_NAME]}. If the title is right, give "
                    f"{advice.option(labels={'sex': said['the title']})}."
                )
        if text:
            layout.labels[key] = text
            if source == _UNSURE:
                cure = advice.option(labels={"year": text})
                if layout.records or "deaths" in layout.measures():  # the year chooses their people
                    raise ledger.error(
                        f"the title has several periods. If {text} is meant, give {cure}."
                    )
                ledger.warn(f"took {text} from {source}. To say so, give {cure}.")
            elif not block.sheet.in_memory:
                ledger.note(
                    f"took {'the period' if key == 'period' else f'{key} {text!r}'} from {source}."
                )
    layout.named = layout.labels.get("population") not in (block.sheet.stem, UNNAMED) or is_place(
        block.sheet.stem
    )


@_cached
def is_title(text: str) -> bool:
    """Tell whether a line names a table or its measure."""
    return bool(_TABLE.search(words(text))) or meaning(text).measure in MEASURES


@_cached
def before_credits(line: str) -> str:
    """Return a line up to where it turns to sources and dates of publication."""
    for word in re.finditer(r"[^\W\d]+", line):
        if _NOTE.match(words(line[word.start() : word.start() + 25])):
            return line[: word.start()]
    return line


def _statement(line: str) -> str:
    """Return what a line says of its table. Two dates of one year say that year, others nothing."""

    def year(span: re.Match[str]) -> str:
        years = set(re.findall(r"\d{4}", span[0]))
        return years.pop() if len(years) == 1 else ""

    said = before_credits(line[:300])
    return _DATE.sub("", DATE_SPAN.sub(year, said)) if said == line[:300] else said


def _spelled_out(stem: str) -> str:
    # A year stuck to a name, as in wpp2024, is an edition's.
    stem = re.sub(r"(?<=[A-Za-z])\d{4}", "", _DATE.sub("", stem))
    return re.sub(r"[_.]", ", ", re.sub(r"(\d{4})_(\d{4})", r"\1-\2", stem))


@_cached
def _sex(text: str) -> str | None:
    if re.search(r"\b[12] ?[-=] ?[^\W\d]", text):  # a key to codes, of which we may know only one
        return None
    text = re.sub(r"(?i)isle of man", "", text)
    if sex := find_sex(words(text)):
        return sex
    pieces = [meaning(piece.strip()) for piece in _BREAK.split(text)]
    if any(piece.sex for piece in pieces) or re.search("males? ", words(text)):
        return None
    total = any(piece.total and not piece.measure for piece in pieces[-2:] + pieces[:1])
    if _TABLE.search(words(text)) or len(pieces) == 1:
        return "both" if total or "for the total population" in words(text) else None
    return None


def _period(text: str, at: str) -> Found | None:
    """Of several periods in a line, take one that stands alone; or else the first, and say so."""
    text = as_split_year(text)
    pieces = [piece.strip() for piece in _BREAK.split(re.sub(r"(?<=\d) [-–] (?=\d)", "-", text))]
    alone = [p for piece in pieces if re.fullmatch(r"[\d\W]+", piece) and (p := find_period(piece))]
    period = alone[0] if alone else find_period(text)
    others = set(re.findall(r"\b(?:19|20)\d\d\b", text)) - set((period or "").split("-"))
    return (period, _UNSURE if others and len(alone) != 1 else at) if period else None


def _periods(
    sections: list[Found], name: list[Found], titles: list[Found], stem: list[Found]
) -> Iterator[Found]:
    def found(lines: list[Found]) -> list[Found]:
        return [period for text, at in lines if (period := _period(text, at))]

    def rank(line: Found) -> tuple[bool, bool]:
        labelled = ":" in line[0] and meaning(line[0]).role == "year"  # "Year: 2021"
        return not labelled, not _TABLE.search(words(line[0]))

    in_titles, in_name = found(sorted(titles, key=rank)), found(name)
    if in_titles and in_name:
        years = [int(year) for year in in_titles[0][0].split("-")]
        # A three-year table may be filed under one of its years.
        if years[-1] - years[0] == 2 and in_name[0][0] in map(str, range(years[0], years[-1] + 1)):
            in_name = []
    yield from found(sections) + in_name + in_titles + found(stem)


def _populations(block: Block, sections: list[Found], titles: list[Found]) -> Iterator[Found]:
    """Yield the names that can only be the population's, the surest first; then the file's."""
    sheet = block.sheet
    for text, at in sections:
        yield from ((name, at) for name in _labelled_names(text) + _names(text))
    if sheet.name and is_place(sheet.name):
        yield sheet.name.strip(), "the sheet's name"
    # Of "Region: North" and "State: Acre", either may be the narrower.
    by_label: dict[str, str] = {}
    for text, _ in titles:
        for name in _labelled_names(text)[:1]:
            by_label.setdefault(words(text.partition(name)[0]), name)
    if by_label:
        yield ", ".join(dict.fromkeys(by_label.values())), "the title"
    for text, at in titles:
        if is_place(text):
            yield text.strip(), at
        elif is_title(text) and (names := _names(text)):
            yield ", ".join(dict.fromkeys(names)), at
    for text, at in titles:
        yield from ((name, at) for name in _one_country(text))
    for text in block.footnotes[:20]:
        yield from ((name, "a note") for name in _labelled_names(text))
    if (
        sheet.name
        and not re.search(r"\d|[A-Z]{5}", sheet.name)
        and fold(sheet.name) not in fold(sheet.stem)
    ):
        yield from ((name, "the sheet's name") for name in _names(sheet.name))
    yield from ((name, FILE_NAME) for name in _one_country(sheet.stem.replace("_", " ")))
    yield (sheet.stem, FILE_NAME) if sheet.stem else (UNNAMED, "no name given")


@_cached
def _labelled_names(line: str) -> list[str]:
    """Return the name in "Country: Italy" or "Município: 410690 CURITIBA"."""
    line = re.sub(r"^(\w+), (?=[^,]+$)", r"\1: ", line)  # a label and a name in two cells
    pairs = re.findall(r"([^\W\d]+)\s*:[\s,]*(?:\d+ )?([^:]+?)(?=,|;|\s[-–]\s|$)", line)
    return [
        re.split(r" (?:hors|y compris|inclus|excluding|including) ", name)[0].strip()
        for label, name in pairs
        if _PLACE_LABEL.fullmatch(words(label))
        or (meaning(label).role == "population" and fold(label) not in ("population", "name"))
    ]


@_cached
def _names(line: str) -> list[str]:
    """Return the whole pieces of a title that are written as names, and say nothing else."""
    names = []
    for piece in _BREAK.split(re.sub(r"^\(.*\)$", "", line.strip())):
        piece = re.sub(r"\d{4}([-–/]\d+)?", "", piece).strip(" .-–\"'")
        piece = "" if re.search(r"\bborn\b", piece) else piece
        whole = piece
        while not is_place(piece) and (is_title(piece) or not piece[:1].isupper()):
            if not (joint := _BEFORE_NAME.search(piece)):
                break
            piece = piece[joint.end() :]
        said, plain = meaning(piece), words(piece)
        ordinary = said.known or said.role or _FILLER.search(plain) or _TABLE.search(plain)
        # "Deaths in Winter" is written like "Deaths in Ontario". Only a country nearby tells.
        vague = piece != whole and is_title(whole) and not _TABLE.search(words(whole))
        vague = (vague and not _countries(line)) or multiple(piece) > 1
        parts = piece.split()
        capitals = (
            all(word[0].isupper() or word in _JOINTS for word in parts) and piece[:1].isupper()
        )
        # In a line of capitals, nothing marks a name.
        shaped = (
            capitals
            and len(piece) > 1
            and len(parts) <= 5
            and not (line.isupper() and piece != line.strip())
        )
        dated = re.search(r"[\d=]", piece) or month_number(plain)
        if is_place(piece) or (shaped and not (ordinary or vague or dated)):
            names.append(piece)
    return names


@_cached
def _countries(line: str) -> list[tuple[int, int]]:
    """Return where each country's name begins and ends in running text."""
    found = list(re.finditer(r"[^\W\d_]+", line))
    names: list[tuple[int, int]] = []
    for length in (5, 4, 3, 2, 1):
        for first in range(len(found) - length + 1):
            start, end = found[first].start(), found[first + length - 1].end()
            if is_place(line[start:end]) and not any(a <= start < b for a, b in names):
                names.append((start, end))
    return names


def _one_country(line: str) -> list[str]:
    """Return the one country in running text, unless it may be part of a longer name."""
    names = _countries(line)
    if len({fold(line[start:end]) for start, end in names}) != 1:
        return []
    start, end = names[0]
    if re.search(vocabulary.NOT_THE_POPULATION, fold(line[:start])):
        return []
    near = re.findall(r"([^\W\d_]+)[ -]$", line[:start]) + re.findall(
        r"^[ -]([^\W\d_]+)", line[end:]
    )
    for word in near:
        ordinary = meaning(word).known or _FILLER.search(fold(word)) or fold(word) in _ORDINARY
        if (word.istitle() and not ordinary) or re.fullmatch(
            vocabulary.PARTS_OF_PLACES, fold(word)
        ):
            return []
    return [line[start:end]]

"""Population, sex and year from a title, a sheet's name or a file's name."""

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files

from premature_hier.names import fold
from premature_hier.tables.block import Block
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.headings import find_period, find_sex, meaning, whole_words, words

Found = tuple[str, str]  # a label, and where it was found

_TABLE = whole_words(vocabulary.TABLE_WORDS)
_NOTE = whole_words(vocabulary.NOTE_WORDS)
_FILLER = whole_words(vocabulary.FILLER)
_PLACE_LABEL = whole_words(vocabulary.PLACE_LABELS)
_BREAK = re.compile(r"[,;:\t\n|]|\s[-–—]\s|\s{2,}|\.\s|\((?=\D)|(?<=\D)\)")
_DATE = re.compile(r"\d{1,2}[./]\d{1,2}[./]\d{4}|\d{4}-\d\d-\d\d|\b\d{1,2} [A-Z][a-z]{2,8},? \d{4}")
# The Human Mortality Database and its relatives: SWE.mltper_1x1, CA_fltper_5x1, Deaths_1x1.
_HMD_NAME = re.compile(
    r"(?:^|[._ -])(?:(?P<sex>[mfb])lt(?:per|coh)|c?Mx|c?Deaths|c?Exposures)[._ -]\d+x\d+", re.I
)
_HMD_CODE = re.compile(r"([A-Z]{2}[A-Z_\d]{0,6}?)[._]$")


@cache
def _places() -> frozenset[str]:
    lines = files(__package__).joinpath("places.txt").read_text(encoding="utf-8").splitlines()
    return frozenset(words(name) for line in lines if line[0] != "#" for name in line.split("|"))


def is_place(text: str) -> bool:
    """Tell whether the text is a country's name."""
    return words(text) in _places()


def find_labels(block: Block) -> dict[str, Found]:
    """Return what the text around a block says of population, sex, period and measure."""
    lines = [(_statement(line), "the title") for line in block.sections + block.titles]
    sections, titles = lines[: len(block.sections)], lines[len(block.sections) :]
    name = [(block.sheet.name, "the sheet's name")] if block.sheet.name else []
    stem = [(_spelled_out(block.sheet.stem), "the file's name")]
    candidates = {
        "population": _populations(block, sections, titles),
        "sex": ((sex, at) for text, at in sections + name + titles + stem if (sex := _sex(text))),
        "period": _periods(sections, name, titles, stem),
        "measure": (
            (text, at)
            for text, at in sections + name + titles + stem
            if meaning(text).measure not in (None, "ignore")
        ),
    }
    labels = {key: found for key, each in candidates.items() if (found := next(each, None))}
    cohort = any(re.search(r"\(cohort \d|\bcohort life", fold(text)) for text, _ in titles[:1])
    if cohort or re.search(r"ltcoh|\bc(Mx|Deaths|Exposures)_", block.sheet.stem):
        labels["basis"] = ("cohort", "the title" if cohort else "the file's name")
    return labels


def sex_in_file_name(block: Block) -> str | None:
    """Return the sex that the file's name gives."""
    return _sex(_spelled_out(block.sheet.stem))


def _statement(line: str) -> str:
    """Return a line up to where it turns to sources and dates of publication."""
    line = line[:300]
    for word in re.finditer(r"[^\W\d]+", line):
        if _NOTE.match(words(line[word.start() : word.start() + 25])):
            return line[: word.start()]
    return _DATE.sub("", line)


def _spelled_out(stem: str) -> str:
    """Spell out the codes in a file's name."""
    letters = vocabulary.SEX_LETTERS
    if (hmd := _HMD_NAME.search(stem)) and hmd["sex"]:
        return letters[hmd["sex"].lower()]
    if wpp := re.search(r"(?<![A-Za-z])mx([MFB])\d?(?![A-Za-z])", stem):
        return f"mx, {letters[wpp[1].lower()]}"
    # A year stuck to a name, as in wpp2024, is an edition's.
    stem = re.sub(r"(?<=[A-Za-z])\d{4}", "", _DATE.sub("", stem))
    return re.sub(r"[_.]", ", ", re.sub(r"(\d{4})_(\d{4})", r"\1-\2", stem))


def _sex(text: str) -> str | None:
    if sex := find_sex(words(text)):
        return sex
    pieces = [meaning(piece.strip()) for piece in _BREAK.split(text)]
    if any(piece.sex for piece in pieces) or re.search("males? ", words(text)):
        return None
    total = any(piece.total and not piece.measure for piece in pieces[-2:] + pieces[:1])
    if _TABLE.search(words(text)) or len(pieces) == 1:
        return "both" if total or "for the total population" in words(text) else None
    return None


def _periods(
    sections: list[Found], name: list[Found], titles: list[Found], stem: list[Found]
) -> Iterator[Found]:
    def found(lines: list[Found]) -> list[Found]:
        return [(period, at) for text, at in lines if (period := find_period(text))]

    in_titles = found(sorted(titles, key=lambda line: not _TABLE.search(words(line[0]))))
    in_name = found(name)
    if in_titles and in_name:
        years = [int(year) for year in in_titles[0][0].split("-")]
        # A three-year table may be filed under one of its years.
        if years[-1] - years[0] == 2 and in_name[0][0] in map(str, range(years[0], years[-1] + 1)):
            in_name = []
    yield from found(sections) + in_name + in_titles + found(stem)


def _populations(block: Block, sections: list[Found], titles: list[Found]) -> Iterator[Found]:
    """Yield the names that could be the population's, the likeliest first."""
    sheet = block.sheet
    hmd = _HMD_NAME.search(sheet.stem)
    if hmd and (code := _HMD_CODE.fullmatch(sheet.stem[: hmd.start() + 1])):
        yield code[1], "the file's name"
    for text, at in sections:
        yield from ((name, at) for name in _labelled_names(text) + _names(text))
    if sheet.name and is_place(sheet.name):
        yield sheet.name.strip(), "the sheet's name"
    for text, at in titles:
        yield from ((name, at) for name in _labelled_names(text))
        if _TABLE.search(words(text)) or meaning(text).measure:
            yield from ((name, at) for name in _names(text))
        elif is_place(text):
            yield text.strip(), at
    for text, at in titles:
        yield from ((name, at) for name in _countries(text))
    for text in block.footnotes[:20]:
        yield from ((name, "a note") for name in _labelled_names(text))
    if sheet.name and not re.search(r"\d", sheet.name) and fold(sheet.name) not in fold(sheet.stem):
        yield from ((name, "the sheet's name") for name in _names(sheet.name))
    yield from ((name, "the file's name") for name in _countries(sheet.stem.replace("_", " ")))
    yield (sheet.stem, "the file's name") if sheet.stem else ("unnamed", "no name given")


def _labelled_names(line: str) -> list[str]:
    """Return the name in "Country: Italy"."""
    line = re.sub(r"^(\w+), (?=[^,]+$)", r"\1: ", line)  # a label and a name in two cells
    pairs = re.findall(r"([^\W\d]+)\s*:[\s,]*([^:]+?)(?=,|;|\s[-–]\s|$)", line)
    return [
        re.split(r" (?:hors|y compris|inclus|excluding|including) ", name)[0].strip()
        for label, name in pairs
        if _PLACE_LABEL.fullmatch(words(label))
        or (meaning(label).role == "population" and fold(label) not in ("population", "name"))
    ]


def _names(line: str) -> list[str]:
    """Return the pieces of a title that are capitalised, and say nothing else."""
    names = []
    for piece in _BREAK.split(re.sub(r"^\(.*\)$", "", line.strip())):
        piece = re.sub(r"\d{4}([-–/]\d+)?", "", piece).strip(" .-–\"'")
        if _TABLE.search(words(piece)):
            piece = re.split(r" (?:for|of|in|für) (?:the )?(?=[A-Z])", piece)[-1]
        said, plain = meaning(piece), words(piece)
        ordinary = said.known or said.role or _FILLER.search(plain) or _TABLE.search(plain)
        shaped = piece[:1].isupper() and len(piece) > 1 and len(piece.split()) <= 5
        if is_place(piece) or (shaped and not ordinary and not re.search(r"[\d=]", piece)):
            names.append(piece)
    return names


def _countries(line: str) -> list[str]:
    """Return the countries named in running text, as it spells them, the longest name first."""
    spans = [word.span() for word in re.finditer(r"[^\W\d_]+", line)]
    return [
        line[start:end]
        for length in (4, 3, 2, 1)
        for (start, _), (_, end) in zip(spans, spans[length - 1 :], strict=False)
        if is_place(line[start:end])
    ]

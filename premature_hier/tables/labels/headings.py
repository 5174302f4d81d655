"""What a heading, a label or a title says, by the vocabulary."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from premature_hier import sexes
from premature_hier.names import fold
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.ages import is_total, is_unstated, parse_age
from premature_hier.tables.selection import LIFE_COLUMNS

COUNTS = ["deaths", "exposure"]
MEASURES = [*LIFE_COLUMNS, *COUNTS]
BOUNDS = ["lower", "upper"]


def whole_words(patterns: str | Iterable[str]) -> re.Pattern[str]:
    """Compile entries of the vocabulary."""
    joined = patterns if isinstance(patterns, str) else "|".join(patterns)
    return re.compile(rf"\b(?:{unicodedata.normalize('NFKD', joined)})\b")


_MEASURES = {name: whole_words(words) for name, words in vocabulary.MEASURES.items()}
_KEYS = {name: whole_words(words) for name, words in vocabulary.KEYS.items()}
_SEXES = {name: whole_words(words) for name, words in sexes.WORDS.items()}
_UNITS = {size: whole_words(words) for size, words in vocabulary.UNITS.items()}
_MULTIPLES = {size: whole_words(words) for size, words in vocabulary.MULTIPLES.items()}
_PER = whole_words(r"per|por|pour|pro|je|rates?|tasas?|taxas?|taux|tass[oi]|\d{2,3} 000")
_PEOPLE = whole_words(vocabulary.PEOPLE)
_RATES = whole_words(vocabulary.RATES)
_NOT_OBSERVED = whole_words(vocabulary.NOT_OBSERVED)
_TOTALS = whole_words(vocabulary.TOTALS)
_CODES = whole_words(vocabulary.CODES)
PREFIXED_AGE = re.compile(r"([dmpe])(\d{1,3}p?)", re.IGNORECASE)
_SYMBOL = re.compile(
    r"(?<![a-z])n?_?([mqaldtesp])(?:_?x(?![a-z])|\s*[(\[]\s*x[^)\]]{0,12}[)\]])", re.IGNORECASE
)
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_PERIOD = re.compile(
    rf"(?<![\d.,])({_YEAR})(?:\s*(?:[-–—/_.]|to|a|à|bis|tot|al)\s*({_YEAR})|[-–/](\d\d)(?![-/]\d))?(?!\d)"
)


@dataclass(frozen=True)
class Meaning:
    """What a piece of text says. `role` is set for the heading of a column of labels."""

    role: str | None = None
    measure: str | None = None  # also a bound, "rate", "other" (no deaths) or "ignore"
    symbol: bool = False  # the measure was given as qx, not in words
    unit: int | None = None  # a rate is per so many
    times: int = 1  # a count is in thousands or millions
    yearly: bool = False  # the user says that a count is one year's
    sex: str | None = None
    total: bool = False  # "Total": both sexes, if there are sexes beside it
    period: str | None = None
    age: str | None = None  # the label of the age that it names
    coding: str | None = None  # of the ages in death records
    named: bool = False  # by the user

    @property
    def known(self) -> bool:
        return bool(self.measure or self.sex or self.total or self.period)


@lru_cache(maxsize=16384)
def words(text: str) -> str:
    """Return text as the vocabulary spells it: "AgeGrp_Start" becomes "age grp start"."""
    text = re.sub(r"(?<=[^\W\d])-\s*\n\s*(?=[a-zäöü])", "", text)  # a word broken over two lines
    text = re.sub(r"(?<=[a-z]{2}|Of|By|At|In)(?=[A-Z])|(?<=[A-Za-z]{3})(?=\d{4})", " ", text)
    return " ".join(re.findall(r"[^\W_]+", fold(text.replace("‰", " per 1000 "))))


@lru_cache(maxsize=16384)
def meaning(text: str) -> Meaning:
    """Read one heading, or one cell of a column of labels."""
    if re.fullmatch(_YEAR, text):  # by far the commonest, and the rest is slow
        return Meaning(period=text)
    text = re.sub(r"(?<=\D)\.\d$", "", text[:400])  # pandas numbers a repeated heading
    plain = rest = words(text)
    measure = _symbol(text)
    symbol = measure is not None
    rest = words(_SYMBOL.sub(" ", text)) if symbol else plain
    for name, pattern in _MEASURES.items():
        if pattern.search(plain):
            # "Upper limit of ex" is not ex; the capital of Lx is often lost.
            if not symbol or name == "ignore" or {name, measure} == {"lx", "Lx"}:
                measure = name
            rest = pattern.sub("", rest)
            break
    if measure in (None, *COUNTS, "ignore") and not symbol:
        measure = _counted(text, plain, measure)
    period = find_period(text)
    rest = re.sub(r"\d+", "", rest).strip()
    sex = find_sex(plain)
    if (measure or period) and rest in ("m", "f"):
        sex = sexes.LETTERS[rest]
    unit = next((size for size, pattern in _UNITS.items() if pattern.search(plain)), None)
    role = _role(text, plain)
    return Meaning(
        role=role,
        measure=measure,
        symbol=symbol,
        unit=unit or (100 if "%" in text else None),
        times=multiple(text),
        sex=None if role == "sex" else sex,
        total=bool(_TOTALS.fullmatch(rest)),
        period=period,
        age=_age_in(text),
    )


def _counted(text: str, plain: str, measure: str | None) -> str | None:
    """Tell deaths and people from their bounds, their rates, and deaths that did not happen."""
    if bound := re.fullmatch(vocabulary.BOUND, plain):
        return "lower" if bound["lower"] else "upper"
    if measure == "ignore":
        return measure
    if is_rate(text):
        return "rate"
    if re.search(r"(?<!number) of death$", plain):  # "Month of death" describes, and does not count
        return None
    if _NOT_OBSERVED.search(plain):
        return "other"
    return measure or ("exposure" if _PEOPLE.search(plain) and not is_code(text) else None)


def _age_in(text: str) -> str | None:
    """Return the age in a heading such as "5-9", "d85p" or "Male deaths 0-4"."""
    if prefixed := PREFIXED_AGE.fullmatch(text):
        return prefixed[2]
    if (stated := re.search(r"(?i)\bage: (.+?)(?: - \w+:|$)", text)) and parse_age(stated[1]):
        return stated[1]
    if is_total(text) or is_unstated(text) or parse_age(text):
        return text
    if keyed := re.search(r"\bAge: (\S+)", text):  # "Deaths - Sex: male - Age: 0-4"
        return _age_in(keyed[1])
    rest = re.sub(r"(?<=[^\W\d])_|_(?=[^\W\d])", " ", fold(text))
    for pattern in (_MEASURES["deaths"], _MEASURES["exposure"], _PEOPLE, *_SEXES.values()):
        rest = pattern.sub("", rest)
    age = parse_age(rest := rest.strip(" ,:()"))
    return rest if age and age.upper > age.lower and not age.from_date else None


def is_rate(text: str) -> bool:
    """Tell whether the text speaks of a rate or a percentage."""
    scaled = re.search(r"(/|\bx) ?10*[ ,.]?000", text)
    if scaled and scaled[1] == "x" and re.fullmatch(r"\W*", text[scaled.end() :]):
        return False  # "Population (x 1,000)"
    return bool(scaled or re.search("[%‰]", text) or _RATES.search(words(text)))


def is_code(heading: str) -> bool:
    """Tell whether a heading is that of codes, and not of names."""
    return bool(_CODES.search(words(heading)))


def is_count(text: str) -> bool:
    """Tell whether the text only says that something is counted: "Number"."""
    return bool(re.fullmatch(vocabulary.COUNTS, words(text)))


def multiple(text: str) -> int:
    """Return what counts stand for: 1,000 under "Population ('000)", and otherwise mostly 1."""
    plain = words(text)
    found = (size for size, pattern in _MULTIPLES.items() if pattern.search(plain))
    return 1 if _PER.search(plain) or re.search(r"/ ?1", text) else next(found, 1)


def find_sex(plain: str) -> str | None:
    """Return the one sex that these words name."""
    if _SEXES["both"].search(plain) and len(plain.split()) <= 5:
        return "both"
    if re.search(r"\bsex all\b(?! (ages|causes))", plain):  # "Deaths - Sex: all - Age: 0-4"
        return "both"
    found = [name for name, pattern in _SEXES.items() if pattern.search(plain)]
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=4096)
def find_period(text: str) -> str | None:
    """Return the first year or span of years in the text, as "2019" or "2017-2019"."""
    text = re.sub(r"^\d\d?\.\d\d?\.(?=\d{4}$)", "", text)  # 31.12.2019
    found = _PERIOD.search(re.sub(r"^(\d{4}) (\d{4})$", r"\1-\2", text))
    if not found:
        return None
    first = int(found[1])
    last = int(found[2] or 0)
    if found[3]:
        last = first + (int(found[3]) - first) % 100
        last = last if last - first <= 10 else 0
    return f"{first}-{last}" if last > first else str(first)


@lru_cache(maxsize=4096)
def middle_year(period: str) -> int | None:
    """Return a period's middle year, rounded down."""
    if re.fullmatch(r"\d{1,4}(\.\d+)?", period):
        return int(float(period))
    listed = period if re.fullmatch(r"\d{4}(, \d{4})+", period) else find_period(period)
    years = [int(year) for year in re.findall(r"\d+", listed or "")]
    return sum(years) // len(years) if years else None


def _symbol(text: str) -> str | None:
    text = unicodedata.normalize("NFKC", text)
    letters = [found[1] for found in _SYMBOL.finditer(text)]
    if re.fullmatch(r"[mqaldeLT]", text):
        letters = [text]
    if not letters:
        return None
    if [letter.lower() for letter in letters[-2:]] == ["e", "l"]:  # Destatis writes Tx as e(x)l(x)
        return "Tx"
    return "Lx" if letters[0] == "L" else vocabulary.SYMBOLS[letters[0].lower()]


def _role(text: str, plain: str) -> str | None:
    # "SEX: Sex" is a code and its name; "Age (years)" has a remark, and "Sex 1=M 2=F" a key.
    forms = [plain, words(re.split(r"[:(\[\n]| \d ?[-=]", text)[0]), words(text.lower())]
    if " / " in text:  # in two languages
        forms += map(words, text.split(" / "))
    found = (role for form in forms for role, known in _KEYS.items() if known.fullmatch(form))
    role = next(found, None)
    return "year" if role == "from" else role

"""What a heading, a label or a title says, by the vocabulary."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from premature_hier.errors import InputError
from premature_hier.names import fold, listing
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.select import LIFE_COLUMNS

MEASURES = [*LIFE_COLUMNS, "deaths", "exposure"]
_ROLES = ["age", "width", "population", "sex", "year", "period", "measure", "value", "stratum"]


def whole_words(patterns: str | Iterable[str]) -> re.Pattern[str]:
    """Compile entries of the vocabulary."""
    joined = patterns if isinstance(patterns, str) else "|".join(patterns)
    return re.compile(rf"\b(?:{joined})\b")


_MEASURES = {name: whole_words(words) for name, words in vocabulary.MEASURES.items()}
_KEYS = {name: whole_words(words) for name, words in vocabulary.KEYS.items()}
_SEXES = {name: whole_words(words) for name, words in vocabulary.SEXES.items()}
_UNITS = {size: whole_words(words) for size, words in vocabulary.UNITS.items()}
_MULTIPLES = {size: whole_words(words) for size, words in vocabulary.MULTIPLES.items()}
_PER = whole_words(r"per|por|pour|pro|je|rates?|tasas?|taxas?|taux|tass[oi]|\d{2,3} 000")
PEOPLE = whole_words(vocabulary.PEOPLE)
_TOTALS = whole_words(vocabulary.TOTALS)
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
    measure: str | None = None
    symbol: bool = False  # the measure was given as qx, not in words
    unit: int | None = None
    sex: str | None = None
    total: bool = False  # "Total": both sexes, if there are sexes beside it
    period: str | None = None
    named: bool = False  # by the user

    @property
    def known(self) -> bool:
        return bool(self.measure or self.sex or self.total or self.period)


def words(text: str) -> str:
    """Return text as the vocabulary spells it: "AgeGrp_Start" becomes "age grp start"."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z]{3})(?=\d{4})", " ", text)
    return " ".join(re.findall(r"[^\W_]+", fold(text.replace("‰", " per 1000 "))))


@lru_cache(maxsize=16384)
def meaning(text: str) -> Meaning:
    """Read one heading, or one cell of a column of labels."""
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
    period = find_period(text)
    rest = re.sub(r"\d+", "", rest).strip()
    sex = find_sex(plain)
    if measure and rest in ("m", "f"):
        sex = vocabulary.SEX_LETTERS[rest]
    unit = next((size for size, pattern in _UNITS.items() if pattern.search(plain)), None)
    return Meaning(
        role=_role(text, plain),
        measure=measure,
        symbol=symbol,
        unit=unit or (100 if "%" in text else None),
        sex=sex,
        total=bool(_TOTALS.fullmatch(rest)),
        period=period,
    )


def multiple(text: str) -> int:
    """Return what counts stand for: 1,000 under "Population ('000)", and otherwise mostly 1."""
    plain = words(text)
    found = (size for size, pattern in _MULTIPLES.items() if pattern.search(plain))
    return 1 if _PER.search(plain) or re.search(r"/ ?1", text) else next(found, 1)


def heads_people(text: str) -> bool:
    """Tell whether numbers under this heading may count people."""
    plain = words(text)
    if plain in ("population", "pop"):
        return True
    people = PEOPLE.search(plain) or "pop" in plain.split()
    return bool(people) and multiple(text) > 1 and not _MEASURES["deaths"].search(plain)


def find_sex(plain: str) -> str | None:
    """Return the one sex that these words name."""
    if _SEXES["both"].search(plain) and len(plain.split()) <= 4:
        return "both"
    found = [name for name, pattern in _SEXES.items() if pattern.search(plain)]
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=4096)
def find_period(text: str) -> str | None:
    """Return the first year or span of years in the text, as "2019" or "2017-2019"."""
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
    years = [int(year) for year in (find_period(period) or "").split("-") if year]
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
    # "SEX: Sex" is a code and its name; "Age (years)" has a remark.
    forms = [plain, words(re.split(r"[:(\[\n]", text)[0]), words(text.lower())]
    for form in forms:
        for role in (
            "value",
            "width",
            "age",
            "sex",
            "year",
            "until",
            "measure",
            "population",
            *_KEYS,
        ):
            if _KEYS[role].fullmatch(form):
                return "year" if role == "from" else role
    return None


class Glossary:
    """The vocabulary, overruled by the user's `columns`."""

    def __init__(self, columns: Mapping[str, str] | None = None) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError("columns must be a dictionary, such as {'Alter': 'age'}.")
        self._given = {str(name).strip(): _told(name, m) for name, m in (columns or {}).items()}
        self._unused = set(self._given)

    def __call__(self, text: str) -> Meaning:
        return self.told(text) or meaning(text)

    def told(self, text: str) -> Meaning | None:
        """Return what the user said of this heading, or of a column's number such as "#2"."""
        if not self._given:
            return None
        name = text if text in self._given else None
        if name is None and text not in LIFE_COLUMNS:
            name = next((name for name in self._given if fold(name) == fold(text)), None)
        if name is None:
            return None
        self._unused.discard(name)
        given, own = self._given[name], meaning(text)
        if given.measure is None:
            return given
        return replace(given, sex=given.sex or own.sex, total=own.total, period=own.period)

    def unused(self) -> list[str]:
        """Return the user's names that no file had."""
        return sorted(self._unused)


def _told(name: object, said: object) -> Meaning:
    text = str(said).strip()
    if fold(text) == "ignore":
        return Meaning(role="ignore", measure="ignore", named=True)
    if fold(text) in _ROLES:
        return Meaning(role=fold(text).replace("period", "year"), named=True)
    found = meaning(text)
    if found.measure in MEASURES:
        unit = 1 if re.search(r"\bper 1$", text) else found.unit
        return replace(found, role=None, symbol=True, unit=unit, named=True)
    raise InputError(
        f"columns (--column) calls {name!r} {said!r}. The choices are "
        f"{listing([*MEASURES, *_ROLES, 'ignore'], 30)}; a rate may add its unit: 'qx per 1000'."
    )

"""What a heading, a label or a title says, by the vocabulary or by the user."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from premature_hier import sexes, vocabulary
from premature_hier.errors import InputError
from premature_hier.names import fold, listing, match
from premature_hier.sexes import UNKNOWN, parse_sex
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.labels import icd
from premature_hier.tables.labels.ages import CODINGS, is_total, is_unstated, parse_age
from premature_hier.tables.labels.numerals import is_number
from premature_hier.tables.labels.periods import YEAR, find_period, middle_year, read_period
from premature_hier.tables.sources.cells import cell, cell_text
from premature_hier.vocabulary import is_a, mentioned, mentions, words

COUNTS = ["deaths", "exposure"]
MEASURES = [*LIFE_COLUMNS, *COUNTS]
BOUNDS = ["lower", "upper"]
SEX_LETTERS = {"m": "male", "h": "male", "v": "male", "f": "female", "w": "female", "k": "female"}
SEX_LETTERS |= dict.fromkeys(["b", "t", "bs", "mf", "fm", "hm", "hf", "mv", "mw"], "both")
SEX_NUMBERS = {"1": "male", "2": "female"}  # any other is a total, or stands for unknown sex

# The letter of qx, nqx, q(x) or R's q.x
_SYMBOL = re.compile(
    r"(?<![a-z])n?_?([mqaldtesp])(?:[_.]?x(?![a-z])|\s*[(\[]\s*x[^)\]]{0,12}[)\]])", re.IGNORECASE
)
_SYMBOLS = {"m": "mx", "q": "qx", "a": "ax", "l": "lx", "d": "dx", "t": "Tx", "e": "ex"}
_SYMBOLS |= {"s": "Sx", "p": "ignore"}
# The letter before an age: d85 and d85p are deaths.
_PREFIXED_AGE = re.compile(r"([dmpe])(\d{1,3}p?)", re.IGNORECASE)
_PREFIXES = {"d": "deaths", "m": "mx", "p": "exposure", "e": "exposure"}

ROLES = ["age", "age_unit", "width", "population", "sex", "year", "until", "period", "cause"]
ROLES += ["icd", "stratum", "omissions", "measure", "value"]
NUMBERS = [*MEASURES, *BOUNDS, "rate", "px"]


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
        """Whether it says something that only a column of numbers can be."""
        return bool(self.measure or self.sex or self.total or self.period)


@lru_cache(maxsize=16384)
def meaning(text: str) -> Meaning:
    """Read one heading, or one cell of a column of labels."""
    if re.fullmatch(YEAR, text):  # by far the commonest, and the rest is slow
        return Meaning(period=text)
    text = re.sub(r"(?<=\D)\.\d$", "", text[:400])  # pandas numbers a repeated heading
    measure = symbol = _symbol(text)
    rest = _SYMBOL.sub(" ", text)
    for name in mentioned("measure", text)[:1]:
        # "Upper limit of ex" is not ex; and the capital of Lx is often lost.
        if not symbol or name == "ignore" or {name, symbol} == {"lx", "Lx"}:
            measure = name
        rest = vocabulary.without(rest, f"measure.{name}")
    if measure in (None, *COUNTS, "ignore") and not symbol:
        measure = _kind_of_count(text, measure)
    rest = re.sub(r"\d+", "", words(rest)).strip()
    role, sex, period = role_of(text), find_sex(text), find_period(text)
    if (measure or period) and rest in ("m", "f"):
        sex = SEX_LETTERS[rest]
    units = mentioned("rate_unit", text) or (["100"] if "%" in text else [])
    return Meaning(
        role=role,
        measure=measure,
        symbol=symbol is not None,
        unit=int(units[0]) if units else None,
        times=multiple(text),
        sex=None if role == "sex" else sex,
        total=is_a("all_people", rest),
        period=period,
        age=age_in(text),
    )


@lru_cache(maxsize=16384)
def role_of(text: str) -> str | None:
    """Return the label that a heading is of, such as "age" or "sex"."""
    text = re.sub(r"(?<=\D)\.\d$", "", text[:400])
    # "SEX: Sex" is a code and its name; "Age (years)" has a remark, and "Sex 1=M 2=F" a key.
    forms = [text, re.split(r"[:(\[\n]| \d ?[-=]", text)[0], text.lower(), *text.split(" / ")]
    roles = (vocabulary.which_is("role", form) for form in dict.fromkeys(map(words, forms)))
    return next(filter(None, roles), None)


@lru_cache(maxsize=16384)
def age_in(text: str) -> str | None:
    """Return the age in a heading such as "5-9", "d85p", "Age: 0-4" or "Male deaths 0-4"."""
    if prefixed := _PREFIXED_AGE.fullmatch(text):
        return prefixed[2]
    if marked := re.search(r"(?i)\bage: (.+?)(?: - \w+:|$)", text):
        text = marked[1]
    if len(text) > 80:
        return None
    if is_total(text) or is_unstated(text) or parse_age(text):
        return text
    if not re.search(r"\d", text) or is_number(text):
        return None
    rest = re.sub(r"(?<=[^\W\d])_|_(?=[^\W\d])", " ", fold(text))
    age = parse_age(rest := vocabulary.compiled("beside_age").sub("", rest).strip(" ,:()"))
    return rest if age and age.upper > age.lower and not age.from_date else None


def names_total(label: object) -> bool:
    """Tell whether a label stands for all the others of its column."""
    return is_a("all_causes", str(label)) or is_a("sex.both", str(label))


def is_rate(text: str) -> bool:
    """Tell whether the text speaks of a rate or a percentage."""
    scaled = re.search(r"(/|\bx) ?10*[ ,.]?000", text)
    if scaled and scaled[1] == "x" and re.fullmatch(r"\W*", text[scaled.end() :]):
        return False  # "Population (x 1,000)"
    return bool(scaled or re.search("[%‰]", text) or mentions("rate", text))


def multiple(text: str) -> int:
    """Return what counts stand for: 1,000 under "Population ('000)", and otherwise mostly 1."""
    sizes = mentioned("count_unit", text)
    return int(sizes[0]) if sizes and not (mentions("of_a_rate", text) or "/1" in text) else 1


def find_sex(text: str) -> str | None:
    """Return the one sex that the text names."""
    names = mentioned("sex", text)
    if "both" in names and len(words(text).split()) <= 5:
        return "both"
    if re.search(r"\bsex all\b(?! (ages|causes))", words(text)):  # "Deaths - Sex: all - Age: 0-4"
        return "both"
    return names[0] if len(names) == 1 else None


def read_sex(cell: str, column: Collection[str]) -> str | None:
    """Read a cell of a column of sexes. What a letter means depends on the column's others."""
    letter, letters = _sex_code(cell), set(map(_sex_code, column))
    if is_unstated(cell) or letter in ("u", "i"):
        return sexes.UNKNOWN
    if cell != "m" and (meaning(cell).sex or meaning(cell).total or is_total(cell)):  # m is mx too
        return meaning(cell).sex or "both"
    if letter == "m" and letters & {"h", "hm"}:  # hombres and mujeres
        return "female"
    if letter in ("m", "v") and {"m", "v"} <= letters:  # varones and mujeres, or mannen and vrouwen
        return None
    return SEX_LETTERS.get(letter) or SEX_NUMBERS.get(letter)


@lru_cache(maxsize=4096)
def names_cause(text: str) -> bool:
    """Tell whether the text names one common cause of death, or a range of ICD codes."""
    codes = icd.in_label(text)
    coded = codes and not icd.is_single(codes)  # a single code may well be a table's number
    return bool(coded or mentions("cause", text)) and not mentions("not_one_cause", text)


@lru_cache(maxsize=4096)
def unknown_words(text: str) -> str:
    """Return the words that are none of those in which any table of deaths may be described."""
    rest = vocabulary.without(text, "measure", "sex", "part_year", "count_unit").split()
    return " ".join(w for w in rest if not (is_a("familiar", w) or vocabulary.which_is("role", w)))


@lru_cache(maxsize=4096)
def qualifies_deaths(heading: str) -> str:
    """Return the "opioid" of "opioid_deaths", and nothing if these may be all the deaths."""
    if names_cause(heading):
        return vocabulary.without(heading, "measure.deaths", "sex")
    # We know too few of other languages' ordinary words to trust an unknown one.
    english = re.search(r"\bdeaths?\b", words(heading)) and not mentions("not_one_cause", heading)
    rest = unknown_words(heading) if english else ""
    return rest if len(rest.split()) <= 3 else ""


def prefixed_measure(heading: str) -> str | None:
    """Return what "d85" or "p0" holds, among headings that are ages."""
    prefixed = _PREFIXED_AGE.fullmatch(heading)
    return _PREFIXES[prefixed[1].lower()] if prefixed else None


def _sex_code(cell: str) -> str:
    return words(cell.partition(":")[0]).removeprefix("sex ").replace(" ", "")  # H+M is HM


def _symbol(text: str) -> str | None:
    text = unicodedata.normalize("NFKC", text)
    letters = [text] if re.fullmatch(r"[mqaldeLT]", text) else _SYMBOL.findall(text)
    if not letters:
        return None
    if [letter.lower() for letter in letters[-2:]] == ["e", "l"]:  # Tx as the product e(x)l(x)
        return "Tx"
    return "Lx" if letters[0] == "L" else _SYMBOLS[letters[0].lower()]


def _kind_of_count(text: str, measure: str | None) -> str | None:
    """Tell deaths and people from their bounds, their rates, and deaths that did not happen."""
    if bound := vocabulary.which_is("bound", text):
        return bound
    if measure == "ignore":
        return measure
    if is_rate(text):
        return "rate"
    if re.search(r"(?<!number) of death$", words(text)):  # "Month of death" does not count them
        return None
    if mentions("not_observed", text):
        return "other"
    people = mentions("people", text) and not mentions("code", text)
    return measure or ("exposure" if people else None)


# What the user says of a source: its `labels`, and what its `columns` hold


class Glossary:
    """The vocabulary, overruled by the user's `columns`."""

    def __init__(self, columns: Mapping[str, str] | None = None) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError("columns must be a dictionary, such as {'Alter': 'age'}.")
        self._given = {
            str(name).strip(): as_told(said, f"columns= calls {name!r}")
            for name, said in (columns or {}).items()
        }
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
        if given.measure not in NUMBERS:
            return given
        return replace(
            given,
            sex=given.sex or own.sex,
            total=own.total,
            period=given.period or own.period,
            age=own.age,
            times=max(given.times, own.times),
        )

    def refuse_unused(self) -> None:
        """Refuse the names that no file had."""
        if self._unused:
            raise InputError(
                f"columns= names {listing(map(repr, sorted(self._unused)))}, but "
                "the source has no such heading. Check the spelling, or give the column's number, "
                "as in '#2'."
            )


def as_told(said: object, where: str) -> Meaning:
    """Read what a column is said to hold, such as "age" or "qx female per 1000"."""
    text = str(said).strip()
    if fold(text) == "ignore":
        return Meaning(role="ignore", measure="ignore", named=True)
    if fold(text) in ROLES:
        return Meaning(role=fold(text), named=True)
    if fold(text).startswith("age "):
        return Meaning(role="age", coding=match(text[4:], CODINGS, "coding of ages"), named=True)
    found = meaning(text)
    found = replace(found, measure="px") if re.match(r"px\b", text) else found
    if found.measure not in NUMBERS:
        raise InputError(
            f"{where} {said!r}. The choices are {listing([*NUMBERS, *ROLES, 'ignore'], 40)}; a "
            "number may add its unit: 'qx per 1000', 'deaths in thousands', 'exposure per year'."
        )
    unit = 1 if re.search(r"\bper 1$", text) else found.unit
    unit = int(stated[1]) if (stated := re.search(r"\bper (10{1,6})$", text)) else unit
    yearly = found.measure in COUNTS and "per year" in fold(text)
    found = replace(found, yearly=yearly, times=multiple(fold(text).replace("per year", "")))
    return replace(found, role=None, symbol=True, unit=unit, age=None, named=True)


def spelling(said: Meaning) -> str:
    """Write a measure with its unit, as `as_told` reads it: "qx per 1000"."""
    if said.unit and said.measure in ("qx", "mx", "rate"):
        return f"{said.measure} per {said.unit}"
    scale = {1_000: " in thousands", 1_000_000: " in millions"}.get(said.times, "")
    return f"{said.measure}{scale}"


def checked_labels(labels: Mapping[str, object] | None) -> dict[str, str]:
    """Return the user's labels as text, with `year` as `period`."""
    if not isinstance(labels, Mapping | None):
        raise InputError("labels must be a dictionary, such as {'sex': 'male'}.")
    checked = {}
    for name, value in (labels or {}).items():
        text = cell_text(cell(value))
        role = meaning(str(name)).role
        key = role if role in ("sex", "year", "measure") else str(name)
        key = "population" if fold(name) in ("population", "country") else key
        if not text or isinstance(value, list | tuple | set | dict):
            raise InputError(f"The label {name!r} needs one value, not {value!r}.")
        if key == "sex":
            text = text if text == UNKNOWN else meaning(text).sex or parse_sex(text)
        elif key == "year":
            if middle_year(text) is None:
                raise InputError(f"The label {name!r} is written 2019 or 2017-2019, not {text!r}.")
            key, text = "period", read_period(text) or text
        elif key == "measure" and meaning(text).measure not in MEASURES:
            raise InputError(f"The label 'measure' is one of {listing(MEASURES)}, not {text!r}.")
        elif key in (*NUMBERS, "age", "width", "fault"):
            raise InputError(f"{name!r} is a column, not a label. Name it with columns=.")
        checked[key] = text
    return checked

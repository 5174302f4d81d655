"""The words of files of deaths, beyond those of life tables."""

import re
from collections.abc import Mapping
from dataclasses import replace

from premature_hier.errors import InputError
from premature_hier.names import fold, listing
from premature_hier.tables.labels.ages import is_total, parse_age
from premature_hier.tables.labels.headings import Glossary, Meaning, whole_words, words

# As in `vocabulary`, these are matched against text without case, accents or punctuation.
RATE = whole_words(
    r"rates?|rt|crude|adjusted|standardi[sz]ed|percent\w*|pct|pc|shares?|proportions?|fractions?|"
    r"ratios?|cumulative|(per|por|pour|pro|je) ?(1\d*|cent|mil\w*|hundred|thousand|capita)\w*|"
    r"thousands?|millions?|tasas?|taxas?|taux|tass[oi]|\w*ziffern?|\w*raten|sterberate|porcent\w+|"
    r"pourcent\w*|prozent|anteil"
)
# Counts, but not the deaths that happened.
NOT_OBSERVED = whole_words(r"expected|excess|standard|std|ylls?|ylds?|dalys?|lost|weights?")
COUNT = re.compile(r"(number|count|n|nr|no|persons?|numero|nombre|anzahl)s?")
BOUNDS = {
    name: re.compile(
        rf"((deaths?|val|number|count|ui|ci|95) ?)*({word})"
        r"( ?(bound|limit|ui|ci|95|confidence|uncertainty|interval|deaths?))*"
    )
    for name, word in (("lower", "lower|low|lo|lcl|lci"), ("upper", "upper|high|hi|ucl|uci"))
}
CAUSE = whole_words(r"causes?|icd ?\d*|cie ?10|cid ?10|causas?|(todes)?ursachen?|diseases?|cod$")
# Over numbers, "Cause" heads their codes, and "Heart disease" heads that cause's deaths.
NUMBERED_CAUSE = re.compile(r"(underlying |ucd )?(cause|causa|icd|cod|disease)( .*|\d+)?|.*ursache")
CODE = whole_words(r"codes?|ids?|iso ?\d?")
# Columns that say, row by row, what the number is.
KIND = re.compile(
    r"(metric|measure|indicator|variable|element|units?|uom)( name| label| of measure)?"
)
UNREAD = re.compile(r"list|agf")
EVERY_CAUSE = re.compile(
    r"all|overall|(grand )?total[e]?( general| geral)?|(total|all) deaths|insgesamt|a r v y|"
    r"((\d+|[ivx]+|a00 [yz]\d\d) )*"  # a list's numbers, chapters or codes may come first
    r"((total )?(all|any) causes?( of death| combined| mortality)?|todas las causas|"
    r"todas as causas|toutes( les)? causes( confondues)?|tutte le cause|alle (todes)?ursachen)|"
    r"((all causes|total)( of death)? )?a00 [yz]\d\d( excl.*)?"
)
ICD = re.compile(r"\*?[A-Z]\d\d(\.?\d{1,2})?(\s*[-–,;]\s*\*?[A-Z]\d\d(\.?\d{1,2})?)*")
SUPPRESSED = re.compile(r"(<=?|≤) ?\d+|[0-5][-–](\d|10)|\[?[cs]\]?|\[x\]|\(\w\)|confidential", re.I)
NEONATAL = {
    "early neonatal": "0-6 days",
    "late neonatal": "7-27 days",
    "neonatal": "0-27 days",
    "post neonatal": "28-364 days",
}
# The Human Cause-of-Death Database heads each age with a letter: d85 and d85p are deaths.
_PREFIXED_AGE = re.compile(r"([dmpe])(\d{1,3}p?)", re.IGNORECASE)
_PREFIXES = {"d": "deaths", "m": "mx", "p": "exposure", "e": "exposure"}

_OWN_ROLES = ["cause", "icd", "lower", "upper"]
_CHOICES = ["age", "width", "population", "sex", "year", "deaths", "exposure", "stratum", "ignore"]


class DeathsGlossary(Glossary):
    """The vocabulary, overruled by the user's `columns`, which may also name causes and bounds."""

    def __init__(self, columns: Mapping[str, str] | None) -> None:
        self._own: dict[str, str] = {}
        if isinstance(columns, Mapping):
            for name, said in columns.items():
                first_word = words(str(said)).partition(" ")[0]
                if fold(said) in _OWN_ROLES:
                    self._own[fold(name)] = fold(said)
                elif first_word not in (*_CHOICES, "period"):
                    raise InputError(
                        f"columns (--column) calls {name!r} {said!r}. The choices are "
                        f"{listing([*_OWN_ROLES, *_CHOICES], 20)}."
                    )
            columns = {
                n: "stratum" if fold(n) in self._own else said for n, said in columns.items()
            }
        super().__init__(columns)

    def told(self, text: str) -> Meaning | None:
        said = super().told(text)
        return (
            replace(said, role=self._own[fold(text)]) if said and fold(text) in self._own else said
        )


def is_rate(text: str) -> bool:
    """Tell whether the text speaks of a rate, a percentage, or counts in thousands."""
    return bool(re.search(r"[%‰]|(/|\bx) ?10*[ ,.]?000", text) or RATE.search(words(text)))


def ages_across(header: list[str]) -> dict[int, tuple[str, str | None]]:
    """If the ages run across a header, return each column's age label and any measure it names."""
    found: dict[int, tuple[str, str | None]] = {}
    for column, text in enumerate(header):
        if prefixed := _PREFIXED_AGE.fullmatch(text):
            found[column] = prefixed[2], _PREFIXES[prefixed[1].lower()]
        elif text and parse_age(text):
            found[column] = text, None
    ages = [age for label, _ in found.values() if (age := parse_age(label))]
    spelled = sum(age.upper > age.lower for age in ages)
    # A row of small numbers is no header, unless it counts upwards from birth.
    starts = [age.lower for age in ages]
    if not (spelled > 1 or (len(set(starts)) > 2 and starts[0] == 0 and starts == sorted(starts))):
        return {}
    measure = next(iter(found.values()))[1]
    return found | {c: (text, measure) for c, text in enumerate(header) if is_total(text)}

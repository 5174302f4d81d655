"""How a sex is spelt: in files and arguments, and in what we write."""

import re

from premature_hier.errors import InputError
from premature_hier.names import fold

APART = ("male", "female")
SEXES = (*APART, "both")

# Regular expressions for whole words, matched against text without case or accents.
WORDS = {
    "male": r"males?|men|man|boys|mle|hombres?|varon(es)?|masculin[oa]?s?|homens|homem|hommes?|"
    r"maschi[o]?|maschile|uomini|mannlich\w*|manner|maenner|mannen",
    "female": r"females?|women|woman|girls|fmle|mujer(es)?|fem[ei]nin[oa]?s?|mulher(es)?|femmes?|"
    r"femmin[ae]|femminile|donne|weiblich\w*|frauen|vrouwen|kvinnor",
    "both": r"both( sexes)?|btsx|sexes combined|all sexes|unisex|amb[oa]s( os)?( sexos)?|"
    r"(les )?deux sexes|sexes reunis|entrambi( i sessi)?|beide geschlechter|"
    r"(total\w* )?(males? (and )?females?|men and women|maschi e femmine|mannen en vrouwen)",
}
_SHORT = {"m": "male", "f": "female", "b": "both", "total": "both"}
_PLURALS = {"male": "males", "female": "females", "both": "both sexes"}


def parse_sex(sex: object) -> str:
    """Return "male", "female" or "both" for a sex that the user names."""
    text = fold(sex)
    named = (name for name, pattern in WORDS.items() if re.fullmatch(pattern, text))
    if found := _SHORT.get(text) or next(named, None):
        return found
    raise InputError(f"Unknown sex {sex!r}. The choices are {', '.join(SEXES)}.")


def plural(sex: object) -> str:
    """Return "males", "females" or "both sexes"; nothing if the sex is unknown."""
    return _PLURALS.get(str(sex), "")

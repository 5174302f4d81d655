"""How a sex is spelt: in files and arguments, and in what we write."""

import re

from premature_hier.errors import InputError
from premature_hier.names import fold

APART = ("male", "female")
SEXES = (*APART, "both")

# Regular expressions for whole words, matched against text without case or accents.
WORDS = {
    "male": r"males?|men|man|boys|mle|hombres?|varon(es)?|masculin[oa]?s?|homens|homem|hommes?|"
    r"maschi[o]?|maschile|uomini|mannlich\w*|manner|maenner|mannen|"
    r"masc|mænd|menn|miehet|muzi?|mezczyzni|ferfi|erkek|мужчины|남자|남성|男性?",
    "female": r"females?|women|woman|girls|fmle|mujer(es)?|fem[ei]nin[oa]?s?|mulher(es)?|femmes?|"
    r"femmin[ae]|femminile|donne|weiblich\w*|frauen|vrouwen|kvinnor|"
    r"fem|vrouw|kvin[dn]er|naiset|zen[ay]|kobiety|kad[iı]n|женщины|여자|여성|女性?",
    "both": r"both( sexes)?|btsx|sexes combined|all sexes|unisex|amb[oa]s( os)?( sexos)?|"
    r"(les )?deux sexes|sexes reunis|entrambi( i sessi)?|beide geschlechter|"
    r"bada konen|begge kjønn|оба пола|"
    r"(total\w* )?(males? (and )?females?|men and women|maschi e femmine|mannen en vrouwen|"
    r"manner und frauen|hombres y mujeres|homens e mulheres|hommes et femmes)|전체",
}
LETTERS = {"m": "male", "h": "male", "v": "male", "f": "female", "w": "female", "k": "female"}
LETTERS |= {"b": "both", "t": "both", "mf": "both", "bs": "both"}
# Varones and mujeres, but mannen and vrouwen: the heading settles it.
LETTERS_UNDER = {"sexo": {"v": "male", "m": "female"}, "geslacht": {"m": "male", "v": "female"}}
NUMBERS = {"1": "male", "2": "female"}  # any other is a total, or stands for unknown sex
UNKNOWN = "unknown"  # of rows whose sex was not stated
_SHORT = {"m": "male", "f": "female", "b": "both", "total": "both"}
_PLURALS = {"male": "males", "female": "females", "both": "both sexes"}


def parse_sex(sex: object) -> str:
    """Return "male", "female" or "both" for a sex that the user names."""
    text = fold(sex)
    named = (name for name, pattern in WORDS.items() if re.fullmatch(fold(pattern), text))
    if found := _SHORT.get(text) or next(named, None):
        return found
    raise InputError(f"Unknown sex {sex!r}. The choices are {', '.join(SEXES)}.")


def of_letter(letter: str, among: set[str]) -> str | None:
    """Return the sex that a small letter stands for among these others."""
    if "m" in among and among & {"h", "v"}:
        # Hombres and mujeres, varones and mujeres, but mannen and vrouwen: only H settles it.
        return {"h": "male", "m": "female", "t": "both"}.get(letter) if "h" in among else None
    return LETTERS.get(letter)


def plural(sex: object) -> str:
    """Return "males", "females" or "both sexes"; nothing if the sex is unknown."""
    return _PLURALS.get(str(sex), "")

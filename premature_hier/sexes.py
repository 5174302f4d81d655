"""The sexes, as results name them and as users do."""

from premature_hier import vocabulary
from premature_hier.errors import InputError
from premature_hier.names import fold

APART = ("male", "female")
SEXES = (*APART, "both")
UNKNOWN = "unknown"  # of rows whose sex was not stated

_SHORT = {"m": "male", "f": "female", "b": "both", "total": "both"}
_PLURALS = {"male": "males", "female": "females", "both": "both sexes"}


def parse_sex(sex: object) -> str:
    """Return "male", "female" or "both" for a sex that the user names."""
    if name := _SHORT.get(fold(sex)) or vocabulary.which_is("sex", fold(sex)):
        return name
    raise InputError(f"Unknown sex {sex!r}. The choices are {', '.join(SEXES)}.")


def plural(sex: object) -> str:
    """Return "males", "females" or "both sexes"; nothing if the sex is unknown."""
    return _PLURALS.get(str(sex), "")


LETTERS = {"m": "male", "h": "male", "v": "male", "f": "female", "w": "female", "k": "female"}
LETTERS |= {"b": "both", "t": "both", "mf": "both", "bs": "both"}
# Varones and mujeres, but mannen and vrouwen: the heading settles it.
LETTERS_UNDER = {"sexo": {"v": "male", "m": "female"}, "geslacht": {"m": "male", "v": "female"}}
NUMBERS = {"1": "male", "2": "female"}  # any other is a total, or stands for unknown sex


def of_letter(letter: str, among: set[str]) -> str | None:
    """Return the sex that a small letter stands for among these others."""
    if "m" in among and among & {"h", "v"}:
        # Hombres and mujeres, varones and mujeres, but mannen and vrouwen: only H settles it.
        return {"h": "male", "m": "female", "t": "both"}.get(letter) if "h" in among else None
    return LETTERS.get(letter)

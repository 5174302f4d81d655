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

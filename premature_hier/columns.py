"""A result's column, in words that a reader knows."""

import re
from typing import Any

from premature_hier.labels import spaced

# Whole names, or the parts of them between underscores.
_WORDS = {
    "aapc": "average annual percent change",
    "alpha": "α",
    "apc": "annual percent change",
    "asr": "age-standardised death rate",
    "asyr": "age-standardised rate of years of life lost",
    "bic": "BIC",
    "bic3": "BIC3",
    "e0": "life expectancy at birth",
    "e0_difference": "difference in life expectancy",
    "ess": "effective draws,",
    "eta": "η",
    "flags": "cautions",
    "icd": "ICD code",
    "lexis_share": "Lexis's premature share",
    "lower": "lower limit",
    "m30_64": "death rate at ages 30–64",
    "person_years": "person-years",
    "pyll": "potential years of life lost",
    "pyll_under_75": "age-standardised rate of potential years of life lost under 75",
    "q30_70": "probability of dying from age 30 to 70",
    "r_hat": "R-hat",
    "sd": "standard deviation",
    "se": "standard error",
    "share_under_65": "share of deaths under 65",
    "smr": "standardised mortality ratio",
    "sse": "sum of squared errors",
    "standardised_rate": "age-standardised rate",
    "upper": "upper limit",
    "w15_75": "years lost between 15 and 75",
    "yll": "years of life lost",
}
_TERMS = re.compile(rf"(?<![^_])({'|'.join(sorted(_WORDS, key=len, reverse=True))})(?![^_,])")
_PER_100_000 = (
    "asyr",
    "asr_under_75",
    "pyll_under_75",
    "standardised_rate",
    "crude_rate",
    "standardised_pyll",
)


def in_words(column: Any) -> str:
    """Write "e0_lower" as "life expectancy at birth, lower limit"."""
    name = re.sub("_(lower|upper)$", r",_\1", str(column))
    return spaced(_TERMS.sub(lambda term: _WORDS[term[0]], name))


def unit_of(column: str) -> str:
    """Return the unit of a column of rates, if its name tells it."""
    return "per 100,000" if column in _PER_100_000 else ""

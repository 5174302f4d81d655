"""Numbers and spans of years, in words."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

import pandas as pd

from premature_hier.tables.confidential import is_withheld

NONE = "–"
WITHHELD = "withheld"


def number(value: Any, form: str = ".3f") -> str:
    """Format a number, with a true minus sign, and a dash where there is none."""
    if pd.isna(value):
        return WITHHELD if isinstance(value, float) and is_withheld(value) else NONE
    return format(value, form).replace("-", "−")


def between(lower: Any, upper: Any, form: str = ".3f") -> str:
    """Write "0.1 to 0.2", or a dash if neither end is known."""
    if pd.isna(lower) and pd.isna(upper):
        return NONE
    return f"{number(lower, form)} to {number(upper, form)}"


def estimate(value: Any, lower: Any, upper: Any, form: str = ".3f", unit: str = "") -> str:
    """Write a value in a sentence, with its interval if it has one."""
    limits = between(lower, upper, form)
    return number(value, form) + unit + ("" if limits == NONE else f" (95% interval {limits})")


def span(values: Iterable[Any], form: str = ".0f") -> str:
    """Write "2010" or "2000–2010"; nothing if no value is known."""
    known = sorted(value for value in values if pd.notna(value))
    return "–".join(dict.fromkeys(f"{value:{form}}" for value in known[:1] + known[-1:]))


def runs(years: Iterable[int]) -> list[str]:
    """Write each unbroken run of years, as "1990" and "2000–2003"."""
    unbroken = groupby(enumerate(sorted(set(years))), key=lambda pair: pair[1] - pair[0])
    return [span(year for _, year in run) for _, run in unbroken]


def open_ages(ages: Iterable[float]) -> str:
    """Write "85+", or "85+ to 110+" if the tables' open groups differ."""
    return span(ages, "g").replace("–", "+ to ") + "+"


def phrase(*parts: str) -> str:
    """Join with commas the parts that say something."""
    return ", ".join(filter(None, parts))


def prose(*sentences: str) -> str:
    """Join the sentences that say something, each once."""
    return " ".join(dict.fromkeys(filter(None, sentences)))


def heading(title: str, *context: str) -> str:
    """Write a title such as "Deaths by age: males, 2010"."""
    return ": ".join(filter(None, [title, phrase(*context)]))


def capital(text: str) -> str:
    """Begin with a capital and keep the rest. Greek letters are symbols, and stay as they are."""
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def spaced(name: Any) -> str:
    """Write a name from the code as words."""
    return str(name).replace("_", " ").strip()

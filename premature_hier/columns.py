"""How each column of a result is headed, described and formatted. The table is `columns.csv`."""

import csv
from collections.abc import Container
from importlib.resources import files

_TEXT = files("premature_hier").joinpath("columns.csv").read_text(encoding="utf-8")
_COLUMNS = {row["name"]: row for row in csv.DictReader(_TEXT.splitlines())}
_LIMITS = ("lower", "upper")


def heading(name: object) -> str:
    """Return the few words above a column, as "Crude rate"."""
    words = _entry(name, "heading") or str(name).replace("_", " ").strip()
    return words[:1].upper() + words[1:] if words.isascii() else words


def description(name: object) -> str:
    """Return a column's name for a sentence or an axis, as "crude death rate, lower limit"."""
    stem, _, limit = str(name).rpartition("_")
    if stem and limit in _LIMITS:
        return f"{description(stem)}, {description(limit)}"
    words = _entry(name, "heading")
    return (
        _entry(name, "description")
        or words[:1].lower() + words[1:]
        or str(name).replace("_", " ").strip()
    )


def number_format(name: object, default: str = ".3f") -> str:
    """Return the format of a column's numbers, for `format`."""
    return _entry(name, "format") or default


def unit(name: object) -> str:
    """Return a column's unit, as "per 100,000", or nothing if it has none."""
    return _entry(name, "unit")


def interval(name: str, among: Container[str]) -> list[str]:
    """Name the two columns that bound a value: its own, or else `lower` and `upper`."""
    return [f"{name}_{limit}" if f"{name}_lower" in among else limit for limit in _LIMITS]


def _entry(name: object, field: str) -> str:
    return _COLUMNS.get(str(name), {}).get(field, "")

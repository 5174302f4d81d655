"""Countries, by their names in several languages and by their codes; and some of their regions."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from premature_hier.names import fold


def is_place(text: str) -> bool:
    """Tell whether the text names a country or a known region. A code does not: many are words."""
    return _letters(text) in _places()


def places_in(text: str) -> list[tuple[int, int]]:
    """Return where each place's name begins and ends in running text, taking the longest."""
    words = list(re.finditer(r"[^\W\d_]+", text))
    spans: list[tuple[int, int]] = []
    for length in (5, 4, 3, 2, 1):
        for first, last in zip(words, words[length - 1 :], strict=False):
            start, end = first.start(), last.end()
            if is_place(text[start:end]) and not any(start < b and a < end for a, b in spans):
                spans.append((start, end))
    return spans


def country(name: str) -> str | None:
    """Return the one name of the country that a name, or a code in capitals, stands for."""
    code = name.strip()
    return None if code.isdigit() else _by_code().get(code) or _by_name().get(_letters(name))


def countries_among(name: str) -> set[str]:
    """Return the countries that are a name, or whole pieces of it: "pop_SWE", "Malmö, Sweden"."""
    whole = country(name)
    pieces = (piece for piece in re.split(r"[,_()]", name) if len(piece.strip()) > 2)
    return {whole} if whole else set(filter(None, map(country, pieces)))


def of_two_countries(first: str, second: str) -> bool:
    """Whether two names cannot be of one population, since they name different countries."""
    here, there = countries_among(first), countries_among(second)
    return bool(here and there and not here & there)


def same_country(name: str, others: Iterable[str]) -> list[str]:
    """Return the other names of the country that a user names, or gives the ISO code of."""
    # HMD's longer codes tell a country's populations apart, and a state's code may be a country's.
    land = _by_name().get(_letters(name)) or (len(name) < 4 and country(name.upper()))
    return [other for other in map(str, others) if land and other[2:] and country(other) == land]


def un_names(locations: Mapping[Any, str]) -> dict[Any, str]:
    """Give each of the UN's locations, by its code, a name that no other has."""
    names: dict[Any, str] = {}
    for code, name in locations.items():
        name = "Micronesia (region)" if name == "Micronesia" else name  # a country's usual name
        names[code] = f"{name} ({code})" if name in names.values() else name
    return names


def who_countries() -> dict[str, str]:
    """Return the names of the WHO Mortality Database's countries by their codes."""
    return {code: name for code, name in _by_code().items() if code.isdigit()}


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", fold(text.replace("&", "and")))


def _lines(file: str = "places.txt") -> list[list[str]]:
    lines = files(__package__).joinpath(file).read_text(encoding="utf-8").splitlines()
    return [line.split("|") for line in lines if not line.startswith("#")]


@cache
def _by_code() -> dict[str, str]:
    return {code: name for codes, name, *_ in _lines() for code in codes.split()}


@cache
def _by_name() -> dict[str, str]:
    return {_letters(name): names[0] for _, *names in _lines() for name in names}


@cache
def _places() -> set[str]:
    return {*_by_name(), *(_letters(name) for names in _lines("regions.txt") for name in names)}

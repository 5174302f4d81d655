"""Looking words up in `vocabulary.toml`, which holds those that publishers use.

An entry goes by its name, as "total" or "sex.male". The name of a table stands for all its entries.
"""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from premature_hier.names import fold


@lru_cache(maxsize=16384)
def words(text: str) -> str:
    """Return text as the vocabulary spells it: "AgeGrp_Start" becomes "age grp start"."""
    text = re.sub(r"(?<=[^\W\d])(-\s*\n\s*|\xad)(?=[a-zäöü])", "", text)  # a word broken in two
    text = re.sub(r"(?<=[a-z]{2}|Of|By|At|In)(?=[A-Z])|(?<=[A-Za-z]{3})(?=\d{4})", " ", text)
    return " ".join(re.findall(r"[^\W_]+", fold(text.replace("‰", " per 1000 "))))


def is_a(name: str, text: str) -> bool:
    """Tell whether the whole text is one of an entry's phrases."""
    return bool(compiled(name).fullmatch(words(text)))


def mentions(name: str, text: str) -> re.Match[str] | None:
    """Find one of an entry's phrases among the text's words."""
    return compiled(name).search(words(text))


def which_is(table: str, text: str) -> str | None:
    """Return the first entry of a table that the whole text is."""
    plain = words(text)
    return next((key for key, entry in _table(table) if entry.fullmatch(plain)), None)


def mentioned(table: str, text: str) -> list[str]:
    """Return the entries of a table that the text mentions."""
    plain = words(text)
    return [key for key, entry in _table(table) if entry.search(plain)]


def without(text: str, *names: str) -> str:
    """Return the text's words without the phrases of these entries."""
    plain = words(text)
    for name in names:
        plain = compiled(name).sub(" ", plain)
    return " ".join(plain.split())


@cache
def pattern(name: str) -> str:
    """Return an entry as a regular expression that captures nothing, to build a longer one from."""
    entry = _entry(name)
    if isinstance(entry, dict):
        entry = [f"{{{name}.{key}}}" for key in entry]
    # Only the accents go, since folding the case would turn \W into \w.
    letters = unicodedata.normalize("NFKD", "|".join(entry))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    plain = re.sub(r"\((?!\?)", "(?:", plain)
    return "(?:" + re.sub(r"\{([a-z][\w.]+)\}", lambda other: pattern(other[1]), plain) + ")"


@cache
def compiled(name: str) -> re.Pattern[str]:
    """Return an entry as a pattern of whole words."""
    return re.compile(rf"\b{pattern(name)}\b")


@cache
def _table(name: str) -> list[tuple[str, re.Pattern[str]]]:
    return [(key, compiled(f"{name}.{key}")) for key in _entry(name)]


@cache
def _entry(name: str) -> Any:
    """Return an entry or a table; for no name, the whole vocabulary."""
    if not name:
        return tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))
    table, _, key = name.rpartition(".")
    return _entry(table)[key]

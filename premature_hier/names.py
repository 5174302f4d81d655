"""Matching the names that users type to those in their data, and listing names in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from premature_hier.errors import InputError

# Control characters but the line feed and tab, and those that reverse the direction of a line.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_BETWEEN_ITEMS = "[,;] | and | - "
_BEFORE_ITEM = f"^|{_BETWEEN_ITEMS}|(?:mean of|without) |reference="
_AFTER_ITEM = f"(?=$|{_BETWEEN_ITEMS})"


def fold(text: object) -> str:
    """Return the text without case, accents or surplus space."""
    if type(text) is str and text.isascii():  # far the commonest, and much quicker
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", str(text).casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def listing(items: Iterable[object], most: int = 12, between: str = ", ") -> str:
    """Join items for a message, and count those beyond the first `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{between.join(words[:most])} and {len(words) - most} more"
    return between.join(words)


def all_of(words: Sequence[str]) -> str:
    """Write "a", "a and b" or "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def count(total: int, noun: str, plural: str = "") -> str:
    """Write "1 table" or "2 tables"."""
    return f"{total:,} {noun if total == 1 else plural or f'{noun}s'}"


def printable(text: object) -> str:
    """Spell out the characters that a terminal would obey, since names come from any file."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], str(text))


def match(wanted: object, choices: Iterable[str], what: str) -> str:
    """Return the choice that `wanted` names, ignoring case and accents."""
    options = list(dict.fromkeys(choices))
    if isinstance(wanted, str) and wanted in options:
        return wanted
    key = fold(wanted)
    same = [option for option in options if fold(option) == key]
    if len(same) == 1:
        return same[0]
    if same:
        raise InputError(f"The {what} {wanted!r} could be {listing(same)}. Spell it exactly.")
    unknown = f"Unknown {what} {wanted!r}. {nearest(wanted, options)}".strip()
    raise InputError(f"{unknown} The choices are {listing(options, 20)}.")


def match_each(wanted: Any, choices: Iterable[str], what: str) -> list[str]:
    """Return the choices that one name or several stand for, each once."""
    options = list(choices)
    return list(dict.fromkeys(match(name, options, what) for name in one_or_several(wanted)))


def nearest(wanted: object, choices: Iterable[str]) -> str:
    """Return a question that offers the choices most like a name; nothing if none is."""
    key, folded = fold(wanted), {fold(option): option for option in choices}
    folded = {name.partition(" (")[0]: option for name, option in folded.items()} | folded
    near = [name for name in folded if key and key in name]
    near += difflib.get_close_matches(key, folded, n=3)
    return f"Did you mean {listing(dict.fromkeys(folded[n] for n in near), 4)}?" if near else ""


def one_or_several(names: Any) -> list[Any]:
    """Return an argument that may be one name or several as a list."""
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def names_in(text: str, names: Mapping[str, str], *, prose: bool = False) -> str:
    """Replace the names that are whole items of a list, or in `prose` those that are whole words.

    So "Mexico" is not found in "New Mexico", nor a district "25" in "gap=25".
    """
    before, after = (r"(?<!\w)", r"(?!\w)") if prose else (_BEFORE_ITEM, _AFTER_ITEM)
    name = "|".join(map(re.escape, sorted(map(str, names), key=len, reverse=True)))
    return re.sub(f"({before})({name}){after}", lambda m: f"{m[1]}{names.get(m[2], m[2])}", text)

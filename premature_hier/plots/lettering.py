"""Users' names as labels that fit, stay distinct and are never read as mathematics."""

import math
import textwrap
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile
from typing import Any

import pandas as pd

from premature_hier import old_findings as findings
from premature_hier.display.doubts import Kinds

_OUR_KEYS = {"population", "sex", "year", "period", "cause", "age", "width"}


def literal(text: str) -> str:
    """Escape the dollar signs, between which Matplotlib would read a formula."""
    return text.replace("$", r"\$")


def fitting(name: object, width: int, lines: int = 1) -> str:
    """Wrap a name; if it is still too long, keep both ends, where names tend to differ."""
    letters = (" " if unicodedata.category(c) == "Cc" else c for c in str(name))
    text = " ".join("".join(letters).split())
    if any(map(_is_wide, text)):
        width = width * 3 // 5
    wrapped = textwrap.wrap(text, width)
    if len(wrapped) <= lines:
        return "\n".join(wrapped)
    last = " ".join(wrapped[lines - 1 :])
    tail = width * 2 // 5
    return "\n".join([*wrapped[: lines - 1], f"{last[: width - tail - 1]}…{last[-tail:]}"])


def with_marks(name: str, kinds: Kinds) -> str:
    """Put a row's marks after its name, in brackets, since some are letters."""
    return f"{name} [{findings.marks(kinds)}]".strip() if kinds else name


def labels(
    names: Iterable[Any], kinds: Iterable[Kinds] = (), *, width: int = 32, lines: int = 1
) -> pd.Categorical:
    """Return a label for each name, ordered as the names first appear.

    A name bears every mark that any of its rows has. Names that differ never share a label.
    """
    names = list(names)
    borne: dict[Any, Kinds] = dict.fromkeys(names, ())
    for name, own in zip(names, kinds, strict=False):
        borne[name] += own
    short = _distinct(list(borne), width, lines)
    shown = {name: literal(with_marks(short[name], own)) for name, own in borne.items()}
    return pd.Categorical([shown[name] for name in names], list(shown.values()))


def strips(names: Iterable[Any], kinds: Iterable[Kinds] = ()) -> pd.Categorical:
    """Return labels that fit above a panel for each distinct name."""
    names = list(names)
    count = len(set(names))
    width = max(19, 84 // panels_across(count) - 4) if count > 1 else 60
    return labels(names, kinds, width=width, lines=2)


def panels_across(count: int) -> int:
    """Return how many of `count` panels stand side by side."""
    return 2 if count == 4 else max(min(count, 3), math.ceil(math.sqrt(0.7 * count)))


def inches(texts: Iterable[str]) -> float:
    """Return about how wide the widest line of these labels is drawn."""

    def width(line: str) -> float:
        return sum(0.115 if _is_wide(c) else 0.082 if c.isupper() else 0.064 for c in line)

    return max((width(line) for text in texts for line in text.split("\n")), default=0.0)


def downward(names: pd.Categorical) -> pd.Categorical:
    """Reorder labels so that the first stands at the top of a vertical axis."""
    return names.reorder_categories(names.categories[::-1])


def in_order(values: Iterable[str]) -> pd.Categorical:
    """Keep the package's own words in the order in which they first appear."""
    values = list(values)
    return pd.Categorical(values, list(dict.fromkeys(values)))


def apart(frame: pd.DataFrame, keys: Iterable[str]) -> pd.DataFrame:
    """Rename the user's own label columns, so that none clashes with a figure's working columns."""
    return frame.rename(columns={key: f"{key} " for key in keys if key not in _OUR_KEYS})


def _distinct(names: list[Any], width: int, lines: int) -> dict[Any, str]:
    """Shorten names. Those that then look alike show where they differ, or else a number."""
    alike = defaultdict(list)
    for name in names:
        alike[fitting(name, width, lines)].append(name)
    found: dict[Any, str] = {}
    for short, twins in alike.items():
        places = zip(*(str(name).split(" ") for name in twins), strict=False)
        common = " ".join(own[0] for own in takewhile(lambda own: len(set(own)) == 1, places))
        for name in twins:
            if len(twins) > 1 and len(common) > width // 4:
                short = fitting(
                    f"{common[: width // 4]}…{str(name)[len(common) + 1 :]}", width, lines
                )
            label, copy = short, 1
            while label in found.values():
                copy += 1
                label = f"{short} #{copy}"
            found[name] = label
    return found


def _is_wide(letter: str) -> bool:
    return unicodedata.east_asian_width(letter) in ("W", "F")

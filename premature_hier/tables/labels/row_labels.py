"""The labels in a column of a block: populations, sexes, periods, causes and stratifiers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.tables.stack import Flags, Rows

_UNREADABLE = object()
_SLIPS = {"age": 0.5, "sex": 0.1, "year": 0.05}  # of the records; more show a code we do not know
_TYPOGRAPHY = str.maketrans("’‘–—", "''--")


@dataclass(frozen=True)
class Coded:
    """A label for each row: its place in `names`, where None is no label."""

    codes: Rows
    names: list[Any]

    @classmethod
    def constant(cls, name: Any, rows: int) -> "Coded":
        return cls(np.zeros(rows, dtype=np.int32), [name])

    @classmethod
    def stacked(cls, parts: list["Coded"]) -> "Coded":
        if len(parts) == 1:
            return parts[0]
        seen: dict[Any, int] = {}
        places = [[seen.setdefault(name, len(seen)) for name in part.names] for part in parts]
        codes = [np.array(own, np.int32)[p.codes] for own, p in zip(places, parts, strict=True)]
        return cls(np.concatenate(codes), list(seen))

    def at(self, row: int) -> Any:
        return self.names[self.codes[row]]

    def take(self, rows: Rows | Flags | slice) -> "Coded":
        return Coded(self.codes[rows], self.names)

    def map(self, change: Callable[[Any], Any]) -> "Coded":
        """Change each name. Those that become the same get one code."""
        seen: dict[Any, int] = {}
        places = [seen.setdefault(change(name), len(seen)) for name in self.names]
        same = len(seen) == len(places)
        codes = self.codes if same else np.array(places, np.int32).take(self.codes)
        return Coded(codes, list(seen))

    def where(self, test: Callable[[Any], object]) -> Flags:
        return np.array([bool(test(name)) for name in self.names])[self.codes]

    def present(self) -> list[Any]:
        used = np.zeros(len(self.names), dtype=bool)
        used[self.codes if len(self.names) > 1 else self.codes[:1]] = True
        return list(compress(self.names, used.tolist()))

    def categorical(self) -> pd.Categorical:
        places = np.cumsum([name is not None for name in self.names], dtype=np.int32) - 1
        places[[name is None for name in self.names]] = -1
        names = [name for name in self.names if name is not None]
        categories = pd.Index(names, dtype=None if names else object)
        return pd.Categorical.from_codes(places[self.codes], categories, validate=False)

    def pair(self, other: "Coded", join: Callable[[Any, Any], Any]) -> "Coded":
        """Join two labels, row by row."""
        codes = combine([self.codes, other.codes])
        pairs = [(self.at(row), other.at(row)) for row in first_rows(codes).tolist()]
        return Coded(codes, pairs).map(lambda both: join(*both))


def combine(codes: Iterable[Rows]) -> Rows:
    """Number the distinct combinations, in the order in which they first appear."""
    combined, size = np.zeros(1, dtype=np.int64), 1
    for more in codes:
        kinds = int(more.max(initial=0)) + 1
        if size * kinds > 2**62:
            combined, size = pd.factorize(combined)[0], len(combined)
        combined, size = combined * kinds + more, size * kinds
    return pd.factorize(combined)[0]


def first_rows(codes: Rows) -> Rows:
    """Return where each code first appears, if they are numbered in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))

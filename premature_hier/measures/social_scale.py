"""The order of groups on a social scale, such as quintiles of deprivation, from their labels."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import fold, listing
from premature_hier.tables import numbers_in

_DIVISIONS = {"tertile": 3, "tercile": 3, "quartile": 4, "quintile": 5, "decile": 10}
_MOST_NUMBERED = 20
# As in "Q1" and "1 - most deprived", but not in "top 10%" or "$5,000".
_RANK = re.compile(r"[^\d<>$£€]*(\d{1,3})(?![\d%k+]|[.,]\d| %|\s*[-–]\s*\d+\b(?! ?%)).*")


@dataclass(frozen=True)
class Scale:
    """A column's labels, each with its place."""

    name: str
    places: dict[Any, float]
    due: dict[float, Any]  # the label of each place that is known to exist

    @classmethod
    def of(cls, labels: pd.Series) -> Self:
        """Order categories as they say, and other labels by their numbers. Refuse the rest."""
        name = str(labels.name)
        if isinstance(labels.dtype, pd.CategoricalDtype) and labels.cat.ordered:
            due: dict[float, Any] = dict(enumerate(labels.cat.categories, 1))
            return cls(name, {label: place for place, label in due.items()}, due)
        levels = pd.Series(labels.unique().tolist(), dtype=object)
        numbers = numbers_in(levels.map(str))
        if numbers is None or not np.isfinite(numbers).all():
            numbers = _ranks(levels, name)
        places = dict(zip(levels, numbers.tolist(), strict=True))
        first = min(int(numbers.min()), 1)
        last = max(int(numbers.max()), first + _division(name) - 1)
        is_numbered = (numbers % 1 == 0).all() and first >= 0 and last <= _MOST_NUMBERED
        due = {}
        if is_numbered and (_division(name) or 2 * len(numbers) > last):  # and so is no score
            due = {place: place for place in range(first, last + 1)}
        return cls(name, places, due)

    def is_score(self, places: pd.Series) -> bool:
        """Say whether these are the places of areas that have a score each, and may tie."""
        fine = places.nunique() > _MOST_NUMBERED or bool((places % 1).any())
        return fine and 2 * places.nunique() > len(places)

    def fault(self, places: Collection[float]) -> str:
        """Say why the groups at these places are not the whole scale, if they are not."""
        division, present = _division(self.name), set(places)
        if len(present) > division > 0:
            return f"there are {len(present)} levels of {self.name}, and not {division}"
        lacking = [label for place, label in self.due.items() if place not in present]
        # Small areas may be in fifths where the others are in tenths.
        coarser = present == set(list(self.due)[: len(present)]) and not division
        if lacking and not (coarser and len(self.due) % len(present) == 0 and len(present) > 3):
            return f"there is no row for {self.name} {listing(lacking, 4)}"
        return "there are fewer than three groups" if len(present) < 3 else ""


def _division(name: str) -> int:
    return next((parts for word, parts in _DIVISIONS.items() if word in fold(name)), 0)


def _ranks(levels: pd.Series, name: str) -> pd.Series:
    matches = [_RANK.fullmatch(fold(label)) for label in levels]
    ranks = pd.Series([float(match[1]) for match in matches if match], dtype=float)
    if len(ranks) < len(levels) or not ranks.is_unique or ranks.max() > _MOST_NUMBERED:
        raise InputError(
            f"The order of {name} is not known: {listing(levels, 6)}. Number the groups, as in "
            "'1 - most deprived', or make the column an ordered pandas.Categorical."
        )
    return ranks

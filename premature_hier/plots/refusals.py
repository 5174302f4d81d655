"""Refusing what a figure cannot draw, and choosing the populations that it does."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import listing, match_each
from premature_hier.tables import Populations

# A group of up to the first number is drawn whole. Of a larger one, the second number are.
ROWS, PANELS = (60, 25), (20, 12)


def expect(given: Any, kind: type | tuple[type, ...], plot: str, source: str) -> None:
    """Refuse anything but the result of the analysis named in `source`."""
    if not isinstance(given, kind):
        raise InputError(
            f"plots.{plot} takes the result of {source}, and this is a {type(given).__name__}."
        )


def expect_frame(given: Any, columns: Iterable[str], plot: str, source: str) -> pd.DataFrame:
    """Refuse anything but rows of the frame that `source` returns; return them renumbered."""
    expect(given, pd.DataFrame, plot, source)
    if lacking := [name for name in columns if name not in given]:
        raise InputError(
            f"plots.{plot} takes the result of {source}, and this frame has no {listing(lacking)}."
        )
    if given.empty:
        raise InputError(f"plots.{plot} has nothing to draw: the frame has no rows.")
    return given.reset_index(drop=True)


def chosen(populations: Populations, names: Iterable[str]) -> list[str]:
    """Return the populations asked for, in the order asked; by default all."""
    names = list(dict.fromkeys(names))
    if populations is None:
        return names
    if not (wanted := match_each(populations, names, "population")):
        raise InputError("populations is empty. Name some, or leave it out to draw all.")
    return wanted


def panels_by_year(each: int) -> tuple[int, int]:
    """Return such limits for figures over time, in which a population has `each` panels."""
    return min(60, 100 // each), min(20, 100 // each)


def spread(names: Sequence[str], count: int) -> list[str]:
    """Return up to `count` names at even steps, from the first to the last."""
    return [names[i] for i in np.unique(np.linspace(0, len(names) - 1, count).round().astype(int))]


def selection(
    populations: Populations, order: Iterable[str], limits: tuple[int, int]
) -> tuple[list[str], str]:
    """Do as `chosen`, but by default thin out a large group; and return a note that says so."""
    names, (most, count) = chosen(populations, order), limits
    if populations is not None or len(names) <= most:
        return names, ""
    note = f"Shown are {count} of {len(names):,} populations, at even steps from first to last."
    return spread(names, count), note

"""Refusing what a figure cannot draw."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import listing, match_each
from premature_hier.tables.select import Populations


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

"""The number of deaths that a life table stands for."""

import numbers
from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from premature_hier.defaults import SAMPLE_SIZE
from premature_hier.errors import InputError
from premature_hier.names import listing, match

SampleSize: TypeAlias = float | Mapping[str, float] | pd.Series | str


def own_deaths(rows: pd.DataFrame) -> float:
    """Return the deaths from which a table was built, or 0 if it does not say."""
    return float(rows["deaths"].sum()) if "deaths" in rows else 0.0


def resolve_sample_size(choice: SampleSize | None, population: str, rows: pd.DataFrame) -> float:
    """Return one table's sample size from a number, a mapping by population, or "deaths".

    With no choice it is the table's own deaths, and the convention only where it has none.
    """
    size: Any = choice
    if choice is None:
        size = deaths if (deaths := own_deaths(rows)) >= 1 else SAMPLE_SIZE
    elif isinstance(choice, str):
        match(choice, ["deaths"], "sample_size")
        if not (size := own_deaths(rows)):
            raise InputError(
                f"sample_size='deaths' needs tables built from deaths and exposures, and that of "
                f"{population} has no deaths. Give a number, or a mapping by population."
            )
    elif isinstance(choice, Mapping | pd.Series):
        sizes = {str(name): value for name, value in choice.items()}
        try:
            size = sizes[match(population, sizes, "population")]
        except InputError:
            raise InputError(
                f"sample_size has no number for {population}. "
                f"It names {listing(sizes) or 'nothing'}."
            ) from None
    if isinstance(size, bool) or not (isinstance(size, numbers.Real) and 1 <= float(size) < 1e12):
        raise InputError(
            f"sample_size is a number of deaths, at least 1; for {population} it is {size!r}."
        )
    return float(size)

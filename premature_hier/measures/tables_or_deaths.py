"""What a measure is given: life tables, or counts of deaths for those that take either."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables import (
    LIFE_COLUMNS,
    Populations,
    Years,
    read,
    read_deaths,
    read_life_tables,
    select,
)


def chosen_tables(
    source: Any, populations: Populations, sex: str | None, year: Years
) -> pd.DataFrame:
    """Read and select life tables."""
    return select(read_life_tables(source), populations=populations, sex=sex, year=year)


def all_deaths(source: Any, exposures: Any = None) -> pd.DataFrame:
    """Read deaths as every measure takes them."""
    return read_deaths(source, exposures=exposures)


def tables_or_deaths(
    source: Any, exposures: Any = None, *, counts_only: Sequence[str]
) -> pd.DataFrame:
    """Read the source as whichever it is. Deaths with exposures stay counts.

    `counts_only` are the arguments that were given and make sense only for deaths.
    """
    columns = set(source) if isinstance(source, pd.DataFrame) else set()
    if columns >= {"age", "width", *LIFE_COLUMNS}:
        if counts_only:
            raise InputError(
                f"These are life tables, and you need counts of deaths for "
                f"{listing(map(advice.named, counts_only))}."
            )
        return read_life_tables(source)
    if counts_only or "cause" in columns:
        return all_deaths(source, exposures)
    return read(source, prefer="deaths")

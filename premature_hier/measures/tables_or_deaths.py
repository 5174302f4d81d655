"""What a measure is given: life tables, or counts of deaths for those that take either."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.names import listing
from premature_hier.sexes import APART, parse_sex
from premature_hier.tables import (
    LIFE_COLUMNS,
    read_deaths,
    read_life_tables,
)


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
                f"These are life tables, and you need counts of deaths for {listing(counts_only)}."
            )
        return read_life_tables(source)
    if counts_only or "cause" in columns:
        return read_deaths(source, exposures=exposures)
    return whichever(lambda: read_deaths(source), lambda: read_life_tables(source))


def whichever(
    as_deaths: Callable[[], pd.DataFrame], as_tables: Callable[[], pd.DataFrame]
) -> pd.DataFrame:
    """Return what the right one of two readers makes of a source."""
    deaths, refusal = None, ""
    with warnings.catch_warnings(record=True) as held:  # until this reading proves the right one
        warnings.simplefilter("always")
        try:
            deaths = as_deaths()
        except InputError as error:
            refusal = str(error)
    if deaths is None or (deaths["exposure"].isna().all() and "icd" not in deaths):
        try:
            tables = as_tables()
            if "cause" not in tables:
                return tables
        except InputError as error:
            if deaths is None and str(error) != refusal:
                refusal = f"As life tables: {error}\nAs counts of deaths: {refusal}"
    if deaths is None:
        raise InputError(refusal)
    for warning in held:
        warn(str(warning.message), warning.category)
    return deaths


Reader = Callable[[], pd.DataFrame]


def tables_or_counts(
    as_tables: Reader, as_deaths: Reader, sex: str | None, pooled: bool, compared: bool
) -> pd.DataFrame:
    """Read a source as life tables; or as deaths, if any may have to be added up."""
    if not (pooled or compared):
        with warnings.catch_warnings(record=True, action="always") as held:
            tables = _tables_unless_gapped(as_tables, as_deaths)
        if "lx" not in tables:
            return tables
        sexes = set(tables["sex"].dropna())
        apart = sexes == set(APART) or ("deaths" in tables and sexes < set(APART))
        pooled = apart and sex is not None and parse_sex(sex) == "both"
        if not pooled:
            for warning in held:
                warn(str(warning.message), warning.category)
            return tables
    # Not the tables' own counts, which lack those that were too few for a table.
    frame = whichever(as_deaths, as_tables)
    if pooled and "lx" in frame:
        raise InputError(
            "Life tables cannot be pooled without their real deaths and people. Give the counts, "
            "or tables that are of both sexes or of several years already."
        )
    return frame


def life_tables_or_counts(
    as_tables: Reader, as_deaths: Reader, sex: str | None, pooled: bool, compared: bool
) -> pd.DataFrame:
    """Read as `tables_or_counts` does. Deaths by cause make life tables only when added up."""
    try:
        return tables_or_counts(as_tables, as_deaths, sex, pooled, compared)
    except InputError:
        with suppress(InputError):
            if (deaths := as_deaths())["cause"].nunique() > 1:
                return deaths
        raise


def _tables_unless_gapped(as_tables: Reader, as_deaths: Reader) -> pd.DataFrame:
    """Read life tables; or deaths, if unknown counts cost some table, so as to weigh those."""

    def gapped() -> pd.DataFrame | None:
        with suppress(InputError):
            deaths = as_deaths()
            if deaths["deaths"].isna().any() and deaths["exposure"].notna().any():
                return deaths
        return None

    try:
        tables = as_tables()
    except InputError:
        if (deaths := gapped()) is None:
            raise
        return deaths
    deaths = gapped() if "exposure" in tables and tables.attrs.get("left_out") else None
    return tables if deaths is None else deaths

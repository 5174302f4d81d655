"""The life tables of a group: read as they are, or built from deaths and people."""

from functools import partial
from typing import Any

import pandas as pd

from premature_hier.measures.counts.chosen_deaths import By
from premature_hier.measures.counts.periods import Periods
from premature_hier.measures.pooled_tables import life_tables_or_counts, tables_from
from premature_hier.names import fold, one_or_several
from premature_hier.tables import KEYS, Years, is_tidy, key_columns, read_deaths, read_life_tables


def group_tables(
    source: Any,
    *,
    exposures: Any = None,
    records: bool = False,
    by: By = None,
    periods: Periods = None,
    sex: str | None = None,
    year: Years = None,
    yearly: bool = False,
) -> pd.DataFrame:
    """Read the first arguments of `fit`, and return `tables_of_members`."""
    as_tables = partial(read_life_tables, source)
    as_deaths = partial(read_deaths, source, exposures=exposures, records=records)
    if exposures is not None or records or (isinstance(source, pd.DataFrame) and is_tidy(source)):
        frame = as_deaths()
    else:
        pooled = by is not None or periods is not None
        frame = life_tables_or_counts(as_tables, as_deaths, sex, pooled, compared=False)
    return tables_of_members(frame, by, periods, sex, year, yearly)


def tables_of_members(
    frame: pd.DataFrame, by: By, periods: Periods, sex: str | None, year: Years, yearly: bool
) -> pd.DataFrame:
    """Return life tables in which each member of the group is a `population`.

    Counts are pooled over all that `by` does not name, but for a `sex` or `year` that was chosen,
    and the years of a `yearly` study.
    """
    if "lx" not in frame:
        if by is not None:
            kept = ["sex"] * (sex is not None) + ["year"] * (yearly or year is not None)
            by = one_or_several(by)
            by += [key for key in kept if key not in map(fold, by)]
        frame = tables_from(frame, (None, sex, year), by, periods)
    return areas_as_populations(frame)


def areas_as_populations(tables: pd.DataFrame) -> pd.DataFrame:
    """Make populations of a single one's districts or groups, since a fit compares populations."""
    areas = [key for key in key_columns(tables) if key not in KEYS and tables[key].nunique() > 1]
    if len(areas) != 1 or tables["population"].nunique() > 1:
        return tables
    return tables.assign(population=tables[areas[0]].astype(str)).drop(columns=areas)

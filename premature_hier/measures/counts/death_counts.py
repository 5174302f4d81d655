"""Counts of deaths, told apart by the people they befell and by their cause."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.measures.counts.cause_groups import Catalogue, Hierarchy, cause_columns
from premature_hier.names import match
from premature_hier.sexes import parse_sex
from premature_hier.tables.deaths.reading import read_deaths
from premature_hier.tables.select import Years, key_columns, select

By = str | Iterable[str] | None


@dataclass(frozen=True)
class Counts:
    """Tidy deaths, as `rows` that point to their `stratum` of people and their `cause`."""

    strata: pd.DataFrame
    causes: pd.DataFrame
    rows: pd.DataFrame
    catalogue: Catalogue
    add_sexes: bool  # both sexes were asked for, and the data has them only apart

    @property
    def has_exposure(self) -> bool:
        return bool(self.rows["exposure"].notna().any())


def load_counts(
    source: Any,
    *,
    exposures: Any = None,
    hierarchy: Hierarchy = None,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    year: Years = None,
) -> Counts:
    """Read and select deaths."""
    frame = read_deaths(source, exposures=exposures, unstated="keep")
    frame = select(frame, populations=populations, year=year)
    add_sexes = False
    if sex is not None and parse_sex(sex) == "both":
        add_sexes = {"male", "female"} <= set(frame["sex"].dropna().unique())
    if not add_sexes:
        frame = select(frame, populations=populations, sex=sex)
    keys = key_columns(frame)
    of_cause = cause_columns(frame, keys)
    stratum, strata = distinct(frame, [key for key in keys if key not in of_cause])
    cause, causes = distinct(frame, of_cause)
    numbers = ["age", "width", "deaths", "lower", "upper", "exposure"]
    rows = frame.reindex(columns=numbers).astype(float).assign(stratum=stratum, cause=cause)
    rows["end"] = rows["age"] + rows.pop("width")
    catalogue = Catalogue(causes, rows, hierarchy)
    return Counts(strata, causes.assign(cause=catalogue.names), rows, catalogue, add_sexes)


def chosen_keys(counts: Counts, by: By, *, each_cause: bool) -> list[str]:
    """Check `by`. By default nothing is pooled but the ages, and the causes if not `each_cause`."""
    if by is None:
        return [*counts.strata, *(["cause"] if each_cause else [])]
    known = [*counts.strata, *counts.causes, "age"]
    names = [by] if isinstance(by, str) else by
    return list(dict.fromkeys(match(name, known, "column for by") for name in names))


def distinct(
    frame: pd.DataFrame, keys: list[str], order: pd.DataFrame | None = None
) -> tuple[np.ndarray, pd.DataFrame]:
    """Number the combinations of keys as they appear; return each row's number, and the list.

    The numbers come in the row order of `order`, if `frame` is a sorted copy of it.
    """
    if not keys:
        return np.zeros(len(frame), dtype=int), pd.DataFrame(index=range(1))
    number = frame.groupby(keys, dropna=False, sort=False, observed=True).ngroup()
    listed = take(frame[keys], np.unique(number, return_index=True)[1])
    return (number if order is None else number.loc[order.index]).to_numpy(), listed


def take(frame: pd.DataFrame, positions: Any) -> pd.DataFrame:
    return frame.iloc[np.asarray(positions)].reset_index(drop=True)

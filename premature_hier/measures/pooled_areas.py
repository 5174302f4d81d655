"""Whether the areas that a pool adds up make one whole: all of them in each year, and each once."""

import numpy as np
import pandas as pd

from premature_hier.measures.counts import Counts
from premature_hier.tables import BY_CHANCE, IMMATERIAL, number_by, take

_BEYOND_CHANCE = 6  # standard deviations of a year's deaths
_MOST_TOTALS = 50  # the largest areas, which are tried as totals of others


def lacking_areas(
    counts: Counts, kept: np.ndarray, shown: pd.DataFrame, areas: list[str]
) -> np.ndarray:
    """Flag the `kept` strata of the years in which what is `shown` lacks some of its `areas`."""
    flags, strata = np.zeros(len(kept), dtype=bool), counts.strata
    if not areas:
        return flags
    table = strata[["year"]].assign(area=number_by(strata, areas))
    labels = shown.drop(columns=["year", "period"], errors="ignore")
    area_years = number_by(table, table)
    for key in labels:  # an area that moves to another quintile is not lacking
        if (codes := pd.Series(number_by(labels, [key]))).groupby(area_years).nunique().max() == 1:
            labels[key] = codes.groupby(table["area"]).transform("first")
    table = table.assign(series=number_by(labels, labels))[kept].dropna()
    number = table.groupby(["series", "year"])["area"].transform("nunique")
    uneven = table["series"][number < table.groupby("series")["area"].transform("nunique")]
    if len(uneven):
        table["size"] = _sizes(counts)[table.index]
        for _, rows in table[table["series"].isin(uneven)].groupby("series"):
            sizes = rows.groupby(["year", "area"])["size"].sum().unstack()
            flags[rows.index] = rows["year"].map(_short_years(sizes, counts.has_exposure))
    return flags


def _short_years(sizes: pd.DataFrame, of_people: bool) -> pd.Series:
    """Flag the years (rows) that lack some areas (columns), and whose whole is smaller by them.

    Where areas merge or split, the whole only grows as the other areas do.
    """
    before, whole = sizes.shift(), sizes.sum(axis=1)
    ratios = sizes / before
    growth = ratios.median(axis=1).where(ratios.count(axis=1) > 2, 1)
    gained = sizes.where(before.isna()).sum(axis=1) - before.where(sizes.isna()).sum(axis=1)
    expected = (growth * whole.shift()).where(growth > 0)
    real = (whole - expected) / gained > 0.5
    real &= abs(gained) > (0 if of_people else _BEYOND_CHANCE * whole**0.5)
    level = (whole / expected).where(real, 1).cumprod()
    absent = sizes.isna() & sizes.loc[level.idxmax()].notna()
    return absent.any(axis=1) & (level < (1 - IMMATERIAL) * level.max())


def _sizes(counts: Counts) -> np.ndarray:
    """Return each stratum's person-years or, without any, its deaths."""
    if not counts.has_exposure:
        return counts.deaths
    people = counts.rows.groupby(["stratum", "age"])["exposure"].max().groupby("stratum").sum()
    return people.reindex(counts.strata.index, fill_value=0).to_numpy()


def beside_their_parts(counts: Counts, pool: np.ndarray, areas: list[str]) -> np.ndarray:
    """Flag the strata of a region that is in one `pool` with areas that add up to it.

    Those are sought among its neighbours in the file, and among the areas that are next in size.
    """
    flags, strata = np.zeros(len(pool), dtype=bool), counts.strata[pool >= 0]
    if "recorded" in counts.rows or not areas:  # a record is of one area
        return flags
    area = number_by(strata, areas)
    deaths = np.bincount(area, counts.deaths[strata.index])
    by_size = np.argsort(-deaths, kind="stable")
    largest = [total for total in by_size[:_MOST_TOTALS] if deaths[total] >= BY_CHANCE]
    for order in np.arange(len(deaths)), np.arange(len(deaths))[::-1], by_size:
        for total in largest:
            after = order[np.flatnonzero(order == total)[0] + 1 :]
            ends = np.flatnonzero(np.isclose(deaths[after].cumsum(), deaths[total], rtol=1e-6))
            if not (len(ends) and ends[0] > 0):
                continue
            is_total, is_part = area == total, np.isin(area, after[: ends[0] + 1])
            family = is_total | is_part
            if is_total_throughout(counts, strata.index[family], is_total[family], areas):
                totals, parts = strata.index[is_total], strata.index[is_part]
                flags[totals] |= np.isin(pool[totals], pool[parts])
    return flags


def is_total_throughout(
    counts: Counts, strata: pd.Index, total: np.ndarray, keys: list[str]
) -> bool:
    """Say whether some strata have the deaths of the others at every age, and their people too."""
    rows = counts.rows[counts.rows["stratum"].isin(strata)]
    ages = rows.groupby(["stratum", "age"], as_index=False).agg(
        {"deaths": "sum", "exposure": "max"}
    )
    cells = take(counts.strata, ages["stratum"]).assign(age=ages["age"].to_numpy())
    peers, of_total = (
        number_by(cells, cells.columns.drop(keys)),
        ages["stratum"].isin(strata[total]),
    )
    surplus = np.bincount(peers, ages["deaths"].where(of_total, -ages["deaths"]))
    people = ages["exposure"][of_total].sum()
    same_people = people == 0 or np.isclose(2 * people, ages["exposure"].sum(), rtol=IMMATERIAL)
    return bool(same_people and surplus.min() > -1e-6 * ages["deaths"].max())

"""Which strata of people are added up, so that no death and no person-year is counted twice."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError, warn
from premature_hier.measures.counts.chosen_deaths import Counts
from premature_hier.measures.counts.periods import period_name
from premature_hier.measures.survival import ratio
from premature_hier.names import fold, listing
from premature_hier.sexes import APART
from premature_hier.tables import (
    IMMATERIAL,
    LEFT_OUT,
    ONE_SEX,
    OVERLAP,
    PART_YEAR,
    UNPLACED,
    distinct,
    joined,
    mentions,
    natural_order,
    number_by,
    stratifiers,
    sum_of_others,
    years_of,
)
from premature_hier.tables import KEYS as OF_PEOPLE

_PLACES = r"region|district|area|county|quintile|decile"  # nobody lives in two of them


@dataclass(frozen=True)
class Pools:
    """The `labels` and `omissions` of each pool of strata, and the place of each stratum."""

    labels: pd.DataFrame
    omissions: np.ndarray
    pool: np.ndarray  # -1 if a total stands for the stratum
    people: np.ndarray  # numbers the strata, alike where they are of the same people
    unstated: np.ndarray  # of unknown sex or the like, so that its people are the rest of its pool
    part_year: np.ndarray  # its exposures are those of a longer time than its deaths


def pool_strata(counts: Counts, by: list[str]) -> Pools:
    """Pool the strata over all that is not in `by`."""
    strata = counts.strata
    pooled = [key for key in strata if key not in by or (key == "sex" and counts.add_sexes)]
    same_people = [key for key in strata if key not in OF_PEOPLE and _repeats_people(counts, key)]
    kept = _each_death_once(counts, pooled)
    further = strata.columns.intersection(pooled).difference(["sex", "year", "period"])
    for key in stratifiers.dividing(strata[kept], further):
        harmless = key in same_people and not (counts.rows["exposure"] > 0).any()
        if not harmless:
            _check_adding(strata.loc[kept, key], key in same_people, by, key in counts.disjoint)

    if "sex" in pooled and (counts.add_sexes or strata["sex"].nunique() > 1):
        strata = strata.assign(sex="both")
    if counts.periods:
        strata = strata.assign(year=_middles(counts, strata["year"]))
        strata = strata.drop(columns="period", errors="ignore")
    # A label that the whole result shares is worth keeping, though it divides nothing.
    shared = [key for key in strata if strata[key].notna().all() and strata[key].nunique() == 1]
    shown = [key for key in strata if key in (*by, *shared) or (key == "period" and "year" in by)]
    said_so = (
        np.bincount(
            counts.rows["stratum"], mentions(counts.rows["omissions"], PART_YEAR), len(strata)
        )
        > 0
    )
    part_year, unrated = (said_so | own for own in _part_years(counts, by, same_people))
    short = _short_of_pool(counts, strata[shown], part_year, kept)
    noted = np.isin(number_by(strata, shown), number_by(strata, shown)[short])
    kept &= ~short
    in_order = strata[kept].sort_values(shown, key=natural_order) if shown else strata[kept]
    pool = np.full(len(strata), -1)
    pool[in_order.index], labels = distinct(in_order, shown)

    lacking = {
        ONE_SEX: _one_sex(counts) & ("sex" in pooled),
        OVERLAP: _overlap(counts.strata, pool),
        PART_YEAR: part_year & ~said_so,
        "a year that is not whole was left out": noted,
    }
    said = (np.where(np.bincount(pool[kept], x[kept]), text, "") for text, x in lacking.items())
    compared = [key for key in shown if key not in pooled or (key in shared and key != "sex")]
    unstated = stratifiers.without_people(counts.strata)
    unstated &= np.bincount(pool + 1, ~unstated)[pool + 1] > 0
    people = number_by(counts.strata.assign(**dict.fromkeys(same_people, pool)), counts.strata)
    unplaced = _unplaced(counts, strata[shown], pool)
    omissions = joined(*said, *unplaced, _lost(counts, labels[compared]))
    if counts.periods or ("year" not in shown and strata["year"].nunique() > 1):
        labels["period"] = _periods(counts.strata, pool)
    return Pools(labels, omissions, pool, people, unstated, unrated)


def _part_years(counts: Counts, by: list[str], same_people: list[str]) -> tuple[np.ndarray, ...]:
    """Flag the strata of only some months, and those of them whose people are a whole year's."""
    strata = counts.strata
    part_year, unrated = np.zeros((2, len(strata)), dtype=bool)
    for key in filter(stratifiers.levels_in_a_year, strata):
        short = strata[key].notna() & (key in by or _lacks_parts(counts, key))
        short &= ~stratifiers.is_total(strata[key])
        part_year |= short.to_numpy()
        unrated |= short.to_numpy() & (key in same_people)
    return part_year, unrated


def _short_of_pool(
    counts: Counts, shown: pd.DataFrame, part_year: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """Flag the years that are not whole, in the pools that have whole ones."""
    pool = number_by(shown, shown)
    year = number_by(counts.strata.assign(pool=pool), ["pool", "year"])
    short = np.bincount(year, part_year & kept)[year] > 0
    return kept & short & (np.bincount(pool, kept & ~short)[pool] > 0)


def _unplaced(counts: Counts, strata: pd.DataFrame, pool: np.ndarray) -> Iterator[np.ndarray]:
    """Find the sexes, districts or other groups beside which deaths remain that are in none."""
    deaths = np.bincount(counts.rows["stratum"], counts.rows["deaths"].fillna(0), len(strata))
    peopled = np.bincount(counts.rows["stratum"], counts.rows["exposure"] > 0, len(strata)) > 0
    for key in strata.columns.difference(["year", "period"]):
        if stratifiers.divides_deaths_only(key) or strata[key].nunique(dropna=False) == 1:
            continue
        parts = (pool >= 0) & ~stratifiers.is_total(strata[key])
        unknown = stratifiers.is_unknown(counts.strata, key) & ~peopled
        peers = number_by(strata, strata.columns.drop(key))
        unplaced, every = (np.bincount(peers, deaths * own) for own in (parts & unknown, parts))
        short = parts & ~unknown & (ratio(unplaced, every)[peers] > IMMATERIAL)
        said = np.full(pool.max() + 1, "", dtype=object)
        said[pool[short]] = f"{UNPLACED} {key}"
        yield said


def _middles(counts: Counts, years: pd.Series) -> pd.Series:
    """Replace each year by the middle one of its period."""
    middle = {year: sum(period) // len(period) for period in counts.periods for year in period}
    return years.map(middle).astype(counts.strata["year"].dtype)


def _periods(strata: pd.DataFrame, pool: np.ndarray) -> pd.Series:
    """Name the years that each pool has."""
    years = pd.Series(years_of(strata), pool)[pool >= 0].explode()
    return years.groupby(level=0).unique().map(lambda own: period_name(sorted(own[pd.notna(own)])))


def _each_death_once(counts: Counts, pooled: list[str]) -> np.ndarray:
    """Keep a total in place of its parts, and the parts in place of one that is not named so."""
    strata = counts.strata
    deaths = np.bincount(counts.rows["stratum"], counts.rows["deaths"].fillna(0))
    for key in pooled:
        strata = strata[~stratifiers.held_by_total(strata, key)]
        # That two levels make up a third may be chance; that three or more do is not.
        if key not in ("year", "period") and strata[key].nunique(dropna=False) > 3:
            total = sum_of_others(strata, deaths[strata.index], [key])
            for name in strata[key][total][:1]:
                warn(f"The {key} {name!r} has the deaths of all the others, and was not added.")
            strata = strata[~total]
    return counts.strata.index.isin(strata.index)


def _lacks_parts(counts: Counts, key: str) -> np.ndarray:
    """Flag the years that lack some months: everywhere, or in one population beyond chance."""
    strata, parts = counts.strata, stratifiers.levels_in_a_year(key)
    anywhere = strata[key].groupby(number_by(strata, ["year"])).transform("nunique")
    table = number_by(strata, ["population", "year"])
    deaths = np.bincount(table[counts.rows["stratum"]], counts.rows["deaths"].fillna(0))
    seen = zip(strata[key].groupby(table).nunique(), deaths, strict=True)
    short = np.array([stratifiers.misses_some(own, parts, total) for own, total in seen])
    return (anywhere < parts).to_numpy() | short[table]


def _repeats_people(counts: Counts, key: str) -> bool:
    """Say whether all levels of a column are of the same people, as months or intents are."""
    rows = counts.rows[counts.rows["exposure"] > 0]
    peers = number_by(counts.strata, counts.strata.columns.drop(key))[rows["stratum"]]
    cells = rows.groupby([peers, "age", "end"])[["stratum", "exposure"]].agg(["min", "max"])
    several = cells["stratum", "min"] < cells["stratum", "max"]
    same = (cells["exposure", "min"] == cells["exposure", "max"])[several].all()
    if stratifiers.divides_deaths_only(key):
        return bool(same)
    varied = several.any() and rows["exposure"].nunique() > 2
    return same and varied and not stratifiers.divides_people(key)


def _check_adding(labels: pd.Series, same_people: bool, by: list[str], asked: bool) -> None:
    """Refuse to add up a column that is no partition, and say so of one that may not be."""
    key, levels = str(labels.name), listing(sorted(labels.unique(), key=str), 4)
    apart = advice.option(by=list(dict.fromkeys([*by, key])))
    if stratifiers.are_alternatives(labels):
        raise InputError(
            f"The levels of {key} ({levels}) count the same deaths in different ways, and cannot "
            f"be added up. Keep them apart with {apart}."
        )
    if same_people and not stratifiers.divides_deaths_only(key):
        warn(
            f"Every {key} has the same exposures, so they were counted once, and the deaths were "
            f"added up ({levels})."
        )
    elif not (asked or same_people or re.search(_PLACES, fold(key))):
        warn(
            f"The deaths and exposures were added up over {key} ({levels}). That is right only if "
            f"nobody is in two of them: if anybody is, add {key} to {advice.either('by=', '--by')}."
        )


def _one_sex(counts: Counts) -> np.ndarray:
    strata, sexed = counts.strata, counts.strata["sex"].isin(APART).to_numpy()
    peers = number_by(strata, strata.columns.drop("sex"))
    alone = sexed & (np.bincount(peers, sexed)[peers] == 1) & (strata["sex"].nunique() > 1)
    had_none = counts.zeros_absent and not counts.has_exposure
    return alone & ~stratifiers.without_people(strata) & (not had_none)


def _overlap(strata: pd.DataFrame, pool: np.ndarray) -> np.ndarray:
    """Flag the strata that share a year with an earlier one of their people and their pool."""
    peers = number_by(strata, strata.columns.difference(["year", "period"]))
    years = pd.DataFrame({"pool": pool, "peers": peers, "year": years_of(strata)}).explode("year")
    return years.duplicated().groupby(level=0).any().to_numpy()


def _lost(counts: Counts, pools: pd.DataFrame) -> np.ndarray:
    """Note the pools that lack a table which the reader left out."""
    apart = set(APART) <= set(counts.strata["sex"])
    tables = [labels for labels, _ in counts.left_out if not (apart and labels["sex"] == "both")]
    lost = pd.DataFrame(tables, columns=pools.columns)
    if counts.periods and "year" in lost:
        lost["year"] = _middles(counts, lost["year"])
    number = number_by(pd.concat([pools, lost.astype(pools.dtypes)]), pools)
    lacking = np.isin(number[: len(pools)], number[len(pools) :])
    return np.where(lacking, LEFT_OUT, "")

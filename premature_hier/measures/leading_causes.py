"""The leading causes of years of life lost, and their change between two periods."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.measures.counts.cause_groups import Catalogue, Causes, Groups, Hierarchy
from premature_hier.measures.counts.death_counts import By, Counts, chosen_keys, load_counts
from premature_hier.measures.counts.omissions import labelled, marked
from premature_hier.measures.standards import Standard
from premature_hier.measures.survival import check_limits, ratio
from premature_hier.measures.yll import yll_of_counts
from premature_hier.names import listing, match
from premature_hier.tables.deaths.series import OTHER_CAUSES
from premature_hier.tables.select import parse_years

Period = int | Iterable[int]

_SETTINGS = ["from_age", "to_age", "standard_life", "standard_population"]
_ENDS = ("", "_lower", "_upper")


def leading_causes(
    deaths: Any,
    *,
    years: Period | Iterable[Period] | None = None,
    top: int | None = None,
    measure: str | None = None,
    standard_life: Standard = "who_ghe",
    standard_population: Standard = "who",
    by: By = None,
    exposures: Any = None,
    causes: Causes = None,
    hierarchy: Hierarchy = None,
    level: int | None = None,
    from_age: float = 0,
    to_age: float = math.inf,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
) -> pd.DataFrame:
    """Rank the causes of years of life lost in two periods, with the percent change between them.

    Totals, and causes or groups that contain others, are not ranked among their parts. The
    arguments that are not described here are as for `yll`.

    Parameters
    ----------
    years : one or two periods, optional
        Each a year or a range of years to pool, such as ``(2000, range(2012, 2015))``. By default
        the data's first and last years. One period gives only the columns that end in "_after".
    top : int, optional
        Keep the causes that rank this high in either period.
    measure : {"asyr", "yll"}, optional
        What to rank by. By default the ASYR, or without exposures the YLL per calendar year.
    by : str or list of str, optional
        The columns within which causes are ranked. By default all but the year.

    Returns
    -------
    DataFrame
        A row per cause, the leading one of the later period first: `period_before`, `rank_before`
        (1 is the largest loss) and `value_before`, the same for `_after`, and `percent_change`.
        Values and change have 95% limits (`percent_change_lower`, ...); those of the change take
        the two periods as independent.

    References
    ----------
    Martinez et al. (2019), Table 2.

    Examples
    --------
    >>> leading_causes("causes.csv", years=(2000, 2015), sex="both", top=25)  # doctest: +SKIP
    """
    check_limits(from_age, to_age, open_ended=True)
    if top is not None and (not isinstance(top, numbers.Integral) or top < 1):
        raise InputError(f"top must be a whole number, 1 or more, not {top!r}.")
    counts = load_counts(
        deaths, exposures=exposures, hierarchy=hierarchy, populations=populations, sex=sex
    )
    keys = chosen_keys(counts, by, each_cause=True)
    keys = list(dict.fromkeys(key for key in (*keys, "cause") if key not in ("year", "period")))
    groups = _without_parents(counts.catalogue.groups(causes, level), counts.catalogue)
    if groups is None and len(counts.causes) == len(counts.catalogue.totals):
        raise InputError("The deaths are of all causes together, so there is nothing to rank.")
    periods = _periods(years, counts)
    measure = _measure(measure, [_during(counts, period) for period in periods])

    sides = {}
    for side, period in zip(("after", "before"), reversed(periods), strict=False):
        during = _during(counts, period)
        standards = standard_life, standard_population
        result = yll_of_counts(during, keys, groups, *standards, from_age, to_age, shares=False)
        if groups is None:
            unranked = [OTHER_CAUSES, *(counts.catalogue.names[i] for i in counts.catalogue.totals)]
        else:
            unranked = [OTHER_CAUSES]
        sides[side] = result[~result["cause"].isin(unranked)].drop(
            columns=["year", "period"], errors="ignore"
        )
    labels = [*sides["after"].columns[: sides["after"].columns.get_loc("deaths")]]
    labels.remove("omissions")
    contest = [
        key for key in labels if key not in counts.causes or (key in keys and key != "cause")
    ]
    rows = pd.concat(sides.values()).drop_duplicates(labels)[[*labels, *_SETTINGS]]
    rows = rows.reset_index(drop=True)
    within = rows.groupby(contest, dropna=False, sort=False).ngroup() if contest else rows.index * 0

    columns: dict[str, Any] = {"measure": measure}
    notes, methods = [], []
    for side, period in zip(reversed(sides), periods, strict=True):
        found = rows[labels].merge(sides[side], on=labels, how="left")
        per_year = max(len(period), 1) if measure == "yll" else 1
        rank = found[measure].groupby(within).rank(method="min", ascending=False)
        columns[f"period_{side}"] = _period_name(period)
        columns[f"rank_{side}"] = rank.astype("Int64")
        columns |= {f"value_{side}{end}": found[measure + end] / per_year for end in _ENDS}
        lacking = found["omissions"].fillna("no rows")
        prefix = f"{_period_name(period)}: " if len(periods) > 1 else ""
        notes.append((prefix + lacking).where(lacking != "", ""))
        methods.append(found["interval"].where(found["interval"] != "none"))
    if len(periods) > 1:
        columns |= _change(columns)
    columns |= {name: rows[name] for name in _SETTINGS}
    columns["interval"] = methods[-1].fillna(methods[0]).fillna("none")
    columns["omissions"] = ["; ".join(filter(None, own)) for own in zip(*notes, strict=True)]
    result = labelled(rows[labels], columns)
    result = result.iloc[np.lexsort((result["rank_after"].fillna(len(result) + 1), within))]
    if top is not None:
        ranks = result[[f"rank_{side}" for side in sides]]
        result = result[(ranks <= top).fillna(False).any(axis=1)]
    return marked(result.reset_index(drop=True))


def _without_parents(groups: Groups | None, catalogue: Catalogue) -> Groups | None:
    if groups is None:
        return None
    contents = {name: catalogue.with_parts(members) for name, members in groups.items()}
    parents = [
        name for name in groups if any(contents[name] > inner for inner in contents.values())
    ]
    if parents:
        warn(f"These groups contain others, and are not ranked among them: {listing(parents, 6)}.")
    kept = {name: members for name, members in groups.items() if name not in parents}
    sharing = [f"{a} and {b}" for a, b in combinations(kept, 2) if contents[a] & contents[b]]
    if sharing:
        warn(f"These groups share causes, whose deaths count in both: {listing(sharing, 4)}.")
    return kept


def _periods(years: Any, counts: Counts) -> list[list[int]]:
    """Return one or two lists of years; an empty one stands for data without years."""
    known = sorted(int(year) for year in counts.strata["year"].dropna().unique())
    if years is None:
        return [[year] for year in sorted({known[0], known[-1]})] if known else [[]]
    several = isinstance(years, Iterable) and not isinstance(years, str | range)
    periods = [sorted(set(parse_years(period))) for period in (years if several else [years])]
    if not 1 <= len(periods) <= 2 or not all(periods):
        raise InputError(
            f"years takes one or two periods, such as (2000, range(2012, 2015)), not {years!r}."
        )
    lacking = [year for period in periods for year in period if year not in known]
    if lacking:
        raise InputError(
            f"There are no deaths for {listing(lacking)}. "
            f"The years are {listing(known, 30) or 'not given'}."
        )
    if len(periods) == 2 and periods[0][-1] >= periods[1][0]:
        raise InputError("years: the first period must end before the second begins.")
    return periods


def _period_name(years: list[int]) -> str:
    unbroken = len(years) > 1 and years[-1] - years[0] == len(years) - 1
    return f"{years[0]}-{years[-1]}" if unbroken else listing(years, len(years))


def _during(counts: Counts, years: list[int]) -> Counts:
    if not years:
        return counts
    kept = counts.strata["year"].isin(years).to_numpy(bool)
    rows = counts.rows[kept[counts.rows["stratum"]]]
    rows = rows.assign(stratum=(kept.cumsum() - 1)[rows["stratum"]])
    return replace(counts, strata=counts.strata[kept].reset_index(drop=True), rows=rows)


def _measure(measure: str | None, periods: list[Counts]) -> str:
    exposed = [period.has_exposure for period in periods]
    if measure is None:
        if any(exposed) and not all(exposed):
            warn("Only one of the periods has exposures, so the causes are ranked by YLL.")
        return "asyr" if all(exposed) else "yll"
    measure = match(measure, ("asyr", "yll"), "measure")
    if measure == "asyr" and not all(exposed):
        raise InputError("Ranking by ASYR needs exposures in each period. Give exposures=.")
    return measure


def _change(columns: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return the percent change, its limits adding in squares on the log scale (MOVER)."""
    (old, old_low, old_high), (new, new_low, new_high) = (
        [columns[f"value_{side}{end}"].to_numpy(float) for end in _ENDS]
        for side in ("before", "after")
    )
    factor = ratio(new, old)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        lower = factor / np.exp(np.hypot(np.log(new / new_low), np.log(old_high / old)))
        upper = factor * np.exp(np.hypot(np.log(new_high / new), np.log(old / old_low)))
    lower = np.where(factor == 0, 0, lower)
    upper = np.where(factor == 0, ratio(new_high, old_low), upper)
    factors = factor, lower, upper
    return {f"percent_change{end}": 100 * (x - 1) for end, x in zip(_ENDS, factors, strict=True)}

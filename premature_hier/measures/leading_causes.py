"""The leading causes of years of life lost, and their change between two periods."""

import math
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.arguments import whole_number
from premature_hier.defaults import STANDARD_LIFE, STANDARD_POPULATION
from premature_hier.errors import InputError, warn
from premature_hier.labels import leading
from premature_hier.measures import provenance
from premature_hier.measures.counts.cause_groups import OTHER, Catalogue, Causes, Groups, Hierarchy
from premature_hier.measures.counts.chosen_deaths import By, Counts, chosen_deaths
from premature_hier.measures.counts.periods import (
    Periods,
    parse_periods,
    period_name,
    require_years,
)
from premature_hier.measures.counts.portions import united
from premature_hier.measures.counts.table_rates import standing_in, with_table_rates
from premature_hier.measures.intervals import WeightedSum, ratio_estimate, with_limits
from premature_hier.measures.result_columns import SETTINGS, labelled, marked
from premature_hier.measures.standards import Standard
from premature_hier.measures.survival import check_limits
from premature_hier.measures.tables_or_deaths import all_deaths
from premature_hier.measures.yll import yll_of_counts
from premature_hier.names import listing, match
from premature_hier.tables import (
    DERIVED,
    NO_ROWS,
    OF_CAUSE,
    OTHER_CAUSES,
    PART_YEAR,
    Populations,
    in_one,
    joined,
    mentions,
    number_by,
    phrases,
)

_ENDS = ("", "_lower", "_upper")
_HARDLY_NONE = 5  # a cause with fewer deaths in one period may well have none in the other
_UNRANKED = "no rank, since a cause that is withheld could come before or after it"
_BESIDE = ("deaths_covered", "ill_defined_share", "basis")


def leading_causes(
    deaths: Any,
    *,
    years: Periods = None,
    top: int | None = None,
    measure: str | None = None,
    standard_life: Standard = STANDARD_LIFE,
    standard_population: Standard = STANDARD_POPULATION,
    by: By = None,
    exposures: Any = None,
    life_tables: Any = None,
    causes: Causes = None,
    other: bool = False,
    hierarchy: Hierarchy = None,
    level: int | None = None,
    from_age: float = 0,
    to_age: float = math.inf,
    populations: Populations = None,
    sex: str | None = None,
) -> pd.DataFrame:
    """Rank the causes of years of life lost in two periods, with the percent change between them.

    Totals, and causes or groups that contain others, are not ranked among their parts. Nor is the
    row "other". Deaths of all causes together give one row, with its change.

    Parameters
    ----------
    deaths, standard_life, standard_population, exposures, life_tables, causes, other
        As for `yll`.
    hierarchy, level, from_age, to_age, populations, sex
        As for `yll`.
    years : one or two periods, optional
        Each a year or a range of years to pool, such as ``(2000, range(2012, 2015))``. By default
        the first and last whole years. One period gives only the columns that end in "_after".
    top : int, optional
        Keep the causes that rank this high in either period.
    measure : {"asyr", "yll"}, optional
        What to rank by. By default the ASYR, or the YLL per calendar year where most causes have no
        ASYR. A withheld value has no rank, and nor has one that it could pass.
    by : str or list of str, optional
        The columns within which causes are ranked. By default all but the year.

    Returns
    -------
    DataFrame
        A row per cause, the leading one of the later period first: `period_before`, `rank_before`
        (1 is the largest loss) and `value_before`, the same for `_after`, and `percent_change`.
        Values and change have 95% limits (`percent_change_lower`, ...); those of the change take
        the two periods as independent. `deaths_covered` and `ill_defined_share` are of the later.

    References
    ----------
    Martinez et al. (2019), Table 2.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"cause": ["Falls", "Falls", "Stroke", "Stroke"], "age": ["0-84", "85+"] * 2}
    >>> ph.leading_causes(pd.DataFrame(counts).assign(deaths=[5, 9, 30, 60]))["cause"].tolist()
    ['Stroke', 'Falls']
    """
    check_limits(from_age, to_age, open_ended=True)
    top = None if top is None else whole_number("top", top, 1)
    counts = chosen_deaths(all_deaths(deaths, exposures), populations, sex, hierarchy=hierarchy)
    counts = with_table_rates(counts, standing_in(life_tables))
    keys = counts.keys(by)
    keys = list(dict.fromkeys(key for key in (*keys, "cause") if key not in ("year", "period")))
    groups = _without_parents(counts.catalogue.groups(causes, level), counts.catalogue)
    periods = _periods(years, counts)
    during = [counts.during(period) for period in periods]

    totals = [counts.catalogue.names[i] for i in counts.catalogue.totals]
    if groups is not None or len(totals) == len(counts.causes):
        totals = []
    standards = standard_life, standard_population
    results = [
        yll_of_counts(chosen, keys, groups, *standards, from_age, to_age, other=other)
        for chosen in during
    ]
    measure = _measure(measure, [sums for _, sums in results])
    sides = {}
    for side, (result, sums) in zip(("after", "before"), reversed(results), strict=False):
        total = sums[measure]
        result = result.assign(known=total.known, most=total.known + total.most)
        ranked = result[~result["cause"].isin([OTHER_CAUSES, *totals])]
        sides[side] = ranked.drop(columns=["year", "period"], errors="ignore")
    labels = [key for key in leading(sides["after"], "deaths") if key != "omissions"]
    contest = [
        key for key in labels if key not in counts.causes or (key in keys and key != "cause")
    ]
    rows = pd.concat(sides.values()).drop_duplicates(labels)[[*labels, *SETTINGS]]
    rows = rows.reset_index(drop=True)
    within = number_by(rows, contest)

    columns: dict[str, Any] = {"measure": measure}
    notes, methods, withheld = [], [], np.zeros(len(rows), dtype=bool)
    seen, derived = pd.concat(sides.values()), {}
    rare = (seen["deaths"] < _HARDLY_NONE).groupby(number_by(seen, labels)).all().to_numpy()
    for side, period, chosen in zip(reversed(sides), periods, during, strict=True):
        found = rows[labels].merge(sides[side], on=labels, how="left")
        absent = found["omissions"].isna()
        zero = absent & ~absent.groupby(within).transform("all")
        zero &= rare | chosen.all_causes_given.all()
        found.loc[zero, [measure, f"{measure}_lower", "known", "omissions"]] = 0, 0, 0, ""
        found.loc[
            mentions(found["omissions"], PART_YEAR) & (len(periods) > 1),
            [measure + end for end in _ENDS],
        ] = np.nan
        per_year = max(len(period), 1) if measure == "yll" else 1
        contested = found[~(bool(other) & (found["cause"] == OTHER))]
        rank = _ranks(contested, measure, within[contested.index]).reindex(found.index)
        unranked = rank.isna() & found[measure].notna() & found.index.isin(contested.index)
        withheld |= (found[measure].isna() | unranked).to_numpy()
        columns[f"period_{side}"] = period_name(period)
        columns[f"rank_{side}"] = rank.astype("Int64")
        columns |= {f"value_{side}{end}": found[measure + end] / per_year for end in _ENDS}
        lacking = joined(found["omissions"].fillna(NO_ROWS), np.where(unranked, _UNRANKED, ""))
        prefix = f"{period_name(period)}: " if len(periods) > 1 else ""
        notes.append([in_one(prefix + phrase for phrase in phrases(own)) for own in lacking])
        methods.append(found["interval"].where(found["interval"] != "none"))
        derived[f"value_{side} rank_{side}"] = found.get(DERIVED)
    if len(periods) > 1:
        columns |= _change(columns)
    columns |= {name: rows[name] for name in SETTINGS}
    columns["interval"] = methods[-1].fillna(methods[0]).fillna("none")
    columns |= {name: found[name] for name in _BESIDE if name in found}  # of the later period
    columns |= provenance.of_sides(dict(reversed(derived.items())))
    columns["omissions"] = joined(*notes)
    result = labelled(rows[labels], columns)
    last = found["known"].where(found.index.isin(contested.index)).fillna(-1)
    result = result.assign(complete=~withheld).iloc[np.lexsort((-last, within))]
    result = (ranking_in(result, top) if top else result).reset_index(drop=True)
    return marked(result.drop(columns="complete"), ~result["complete"])


def _ranks(rows: pd.DataFrame, measure: str, within: np.ndarray) -> pd.Series:
    """Rank the values that no withheld one could lie on either side of."""
    rank = rows["known"].groupby(within).rank(method="min", ascending=False)
    rank = rank.where(rows[measure].notna())
    for contest in np.unique(within[rows[measure].isna()]):
        own = rows[within == contest]
        unknown = own[own[measure].isna() & own["most"].notna()]
        least, most = (np.sort(unknown[end].fillna(0)) for end in ("known", "most"))
        passing = least.searchsorted(own[measure], "right") - most.searchsorted(
            own[measure], "right"
        )
        rank[own.index[passing > 0]] = np.nan
    return rank


def ranking_in(rows: pd.DataFrame, top: int) -> pd.DataFrame:
    """Keep the causes that rank this high in either period, or might if they had a rank."""
    people = [key for key in leading(rows, "measure") if key not in OF_CAUSE]
    place = rows.groupby(number_by(rows, people)).cumcount()
    unranked = rows["rank_after"].isna() & ~rows["complete"] & (place < top)
    unranked &= rows["value_after"] != 0
    ranks = rows.filter(["rank_before", "rank_after"])
    return rows[(ranks <= top).fillna(False).any(axis=1) | unranked]


def _without_parents(groups: Groups | None, catalogue: Catalogue) -> Groups | None:
    if groups is None:
        return None
    contents = {name: catalogue.with_parts(members) for name, members in groups.items()}
    parents = [
        name
        for name, outer in contents.items()
        if any(outer != inner and outer == united(outer, inner) for inner in contents.values())
    ]
    if parents:
        warn(f"These groups contain others, and are not ranked among them: {listing(parents, 6)}.")
    kept = {name: members for name, members in groups.items() if name not in parents}
    catalogue.warn_of_sharing(kept)
    return kept


def _periods(years: Any, counts: Counts) -> list[list[int]]:
    """Return one or two lists of years; an empty one stands for data without years."""
    known = sorted(int(year) for year in counts.strata["year"].dropna().unique())
    if years is None:
        partial = counts.rows.loc[mentions(counts.rows["omissions"], PART_YEAR), "stratum"].unique()
        whole = sorted(set(known) - set(counts.strata["year"][partial].dropna())) or known
        return [[year] for year in sorted({whole[0], whole[-1]})] if known else [[]]
    periods = parse_periods(years)
    if not 1 <= len(periods) <= 2 or not all(periods):
        raise InputError(
            f"years takes one or two periods, such as (2000, range(2012, 2015)), not {years!r}."
        )
    require_years(periods, counts.strata["year"])
    if len(periods) == 2 and periods[0][-1] >= periods[1][0]:
        raise InputError("years: the first period must end before the second begins.")
    return periods


def _measure(measure: str | None, periods: list[dict[str, WeightedSum]]) -> str:
    if measure is None:
        rated, counted = (
            [np.nansum(sums["yll"].known[~np.isnan(sums[name].value)]) for sums in periods]
            for name in ("asyr", "yll")
        )
        peopled = all(np.isfinite(sums["asyr"].known).any() for sums in periods)
        return "asyr" if peopled and (2 * np.array(rated) >= counted).all() else "yll"
    measure = match(measure, ("asyr", "yll"), "measure")
    if measure == "asyr" and any(np.isnan(sums["asyr"].known).all() for sums in periods):
        raise InputError(
            f"Ranking by ASYR needs exposures in each period. Give {advice.named('exposures')}."
        )
    return measure


def _change(columns: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return the percent change with its limits."""
    new, old = (
        [columns[f"value_{side}{end}"].to_numpy(float) for end in _ENDS]
        for side in ("after", "before")
    )
    return with_limits("percent_change", [100 * (x - 1) for x in ratio_estimate(new, old)])

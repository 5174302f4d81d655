"""Years of life lost against a standard life expectancy, and their leading causes."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.arguments import PositiveCount, checked
from premature_hier.errors import InputError, warn
from premature_hier.labels import SETTINGS, leading
from premature_hier.measures import provenance
from premature_hier.measures.causes import OTHER, Causes, Hierarchy
from premature_hier.measures.cells import TABLE_RATES
from premature_hier.measures.counting import count_cells
from premature_hier.measures.counts import (
    By,
    Counts,
    Periods,
    parse_periods,
    period_name,
    require_years,
)
from premature_hier.measures.flagged import IncompleteWarning, labelled, marked
from premature_hier.measures.intervals import ratio_estimate, share_estimate, with_limits
from premature_hier.measures.rates import table_of_weights
from premature_hier.measures.source import Request
from premature_hier.measures.standards import (
    STANDARD_LIFE,
    STANDARD_POPULATION,
    Standard,
    hazard_at_open_age,
    life_expectancy,
    population_between,
)
from premature_hier.names import listing, match
from premature_hier.tables import (
    DERIVED,
    NO_ROWS,
    OF_CAUSE,
    OTHER_CAUSES,
    Populations,
    Years,
    in_one,
    joined,
    number_by,
    phrases,
)

_ENDS = ("", "_lower", "_upper")
_HARDLY_NONE = 5  # a cause with fewer deaths in one period may well have none in the other
_NO_TOTAL = "the total over causes, which the share needs, is not known"
_UNRANKED = "no rank, since a cause that is withheld could come before or after it"


def yll(
    deaths: Any,
    *,
    standard_life: Standard = STANDARD_LIFE,
    standard_population: Standard = STANDARD_POPULATION,
    by: By = None,
    periods: Periods = None,
    rolling: int | None = None,
    whole: bool = False,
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
    year: Years = None,
) -> pd.DataFrame:
    """Compute the years of life lost (YLL): their number, share, rate and age-standardised rate.

    YLL = deaths × the standard life expectancy at the age of death, and ASYR = Σ w_a·rate_a. The
    deaths of an open group that begins before 85 are spread over the older ages on a rising hazard.

    Parameters
    ----------
    deaths : path, DataFrame or a list of them
        Deaths by age, in any form that `read_deaths` takes.
    standard_life : str or Series
        "who_ghe", "gbd_2019", "gbd_2010", or the years lost per death in each age group, indexed
        by the group's lower bound.
    standard_population : str or Series
        "who", "european_2013", "us_2000", "segi", or weights indexed by lower age bound.
    by : str or list of str, optional
        The columns to keep apart: "cause", "sex", "age", "population", "year" or your own. The
        others are pooled. By default all but "age".
    periods, rolling, whole : optional
        Years to pool, and a row for all the areas together, as for `rates`.
    exposures : path or DataFrame, optional
        Person-years, if the deaths come without them. With none, the rates are NaN.
    life_tables : path or DataFrame, optional
        Life tables whose rates stand in for exposures, as for `death_rate`.
    causes : str, list or dict, optional
        Names or ICD-10 ranges, groups such as ``{"CVD": ["I00-I99"]}``, or a built-in list:
        "preventable", "treatable", "avoidable", "icd_chapters", "major_ncds" or "sdg_3_4_1". By
        default each cause that contains no other.
    other : bool
        Add the rest of the causes as the row "other".
    hierarchy : dict, optional
        Each parent's parts, so that a parent in the data is not added to them.
    level : int, optional
        Group the causes at this level of the hierarchy, 1 being the broadest.
    from_age, to_age : float
        Count only the deaths and the people between these exact ages.
    populations, sex, year : optional
        Which to keep; by default all.

    Returns
    -------
    DataFrame
        A row per cell of `by`: `deaths`, `yll`, its `share` of all causes (0 to 1), and `rate` and
        `asyr` per 100,000, the last four with 95% limits (`asyr_lower`, `asyr_upper`, ...). By age,
        `rate` is age-specific and `asyr` is the group's term of the sum. Each row has its
        `person_years`, names its standards and its `interval` method, and is `complete` unless a
        value is withheld.
        Rows by cause also have `deaths_covered` and `ill_defined_share`, as for `death_rate`.

    References
    ----------
    Martinez, R., Soliz, P., Caixeta, R. and Ordunez, P. (2019). Years of life lost due to premature
    mortality. International Journal of Epidemiology 48, 1367-1376.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"age": ["0-39", "40-79", "80+"], "deaths": [10, 50, 40]})
    >>> ph.yll(counts, standard_life={0: 70, 40: 30, 80: 5})["yll"].tolist()
    [2400.0]
    """
    request = Request.of(locals())
    rows, doubts = _losses(request.counts(deaths), request, standard_life, standard_population)
    rows["omissions"] = joined(rows["omissions"], np.where(doubts["no_total"], _NO_TOTAL, ""))
    return marked(rows, doubts["withheld"])


def _losses(
    counts: Counts, request: Request, standard_life: Standard, standard_population: Standard
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of `yll`, not yet marked, and what is known of their withheld values."""
    standard = population_between(standard_population, request.from_age, request.to_age)
    cells = count_cells(counts, request.from_age, request.to_age, wholes=True)
    ages, whole, weights = cells.ages, cells.wholes, table_of_weights(cells, standard)
    hazard = hazard_at_open_age(counts.rows, ages, counts.sparse)
    life, lost = life_expectancy(
        standard_life, ages["age"].to_numpy(), ages["end"].to_numpy(), hazard
    )
    deaths = cells.total()
    number, crude, asyr = (
        cells.total(weights[name].times(lost))
        for name in ("deaths", "crude_rate", "standardised_rate")
    )
    rest = number.take(whole).less(number)
    share = share_estimate(number, rest)
    size = np.bincount(cells.rows["cell"], minlength=len(whole))
    alone = (size == size[whole]) & (number.value == number.value[whole])  # so its share is certain
    columns = {
        "deaths": deaths.value,
        **with_limits("yll", number.estimate()),
        **with_limits("share", list(np.where(alone, share[0], share))),
        **with_limits("rate", crude.estimate()),
        **with_limits("asyr", asyr.estimate()),
        "person_years": cells.person_years(crude),
        "from_age": request.from_age,
        "to_age": request.to_age,
        "standard_life": life,
        "standard_population": standard.name,
        "interval": number.method(),
    }
    rows = cells.table(columns)
    doubts = cells.state[["part_year"]].assign(
        withheld=np.any([x.withheld for x in (deaths, number, rest, crude, asyr)], axis=0),
        no_total=rest.withheld & ~number.withheld,
        yll_known=number.known,
        yll_most=number.known + number.most,
        asyr_known=asyr.known,
        asyr_most=asyr.known + asyr.most,
    )
    if counts.implied_exposure:
        rows = labelled(rows, {"basis": TABLE_RATES})
    return rows, doubts.iloc[: len(rows)]  # the wholes come last


@checked
def leading_causes(
    deaths: Any,
    *,
    years: Periods = None,
    top: PositiveCount | None = None,
    measure: str | None = None,
    standard_life: Standard = STANDARD_LIFE,
    standard_population: Standard = STANDARD_POPULATION,
    by: By = None,
    periods: Periods = None,
    rolling: int | None = None,
    whole: bool = False,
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
    hierarchy, level, from_age, to_age, periods, rolling, whole, populations, sex
        As for `yll`.
    years : one or two periods, optional
        Each a year or a range of years to pool, such as ``(2000, range(2012, 2015))``. By default
        the first and last of the `periods`, or of the whole years. One period gives only the
        columns that end in "_after".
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
    request = Request.of(locals())
    counts = _contestants(request.counts(deaths))
    periods = _periods(years, counts)
    if len(periods) > 1:
        counts = replace(counts, compared=counts.during([*periods[0], *periods[1]]))
    during = [replace(counts.during(period), periods=(), rolling=None) for period in periods]
    losses = [
        pd.concat(_losses(chosen, request, standard_life, standard_population), axis=1)
        for chosen in during
    ]
    measure = _measure(measure, losses)
    totals = [counts.catalogue.names[i] for i in counts.catalogue.totals]
    if counts.groups is not None or len(totals) == len(counts.causes):
        totals = []
    losses = [x[~x["cause"].isin([OTHER_CAUSES, *totals])] for x in losses]

    # A row for each cause of either period. Causes are ranked within their contest.
    labels = [
        key for key in leading(losses[-1], "deaths") if key not in ("year", "period", "omissions")
    ]
    seen = pd.concat(reversed(losses))
    settings = [name for name in SETTINGS if name in seen and name not in labels]
    rows = seen.drop_duplicates(labels)[[*labels, *settings]].reset_index(drop=True)
    of_cause = [key for key in counts.causes if key == "cause" or key not in counts.keys]
    contest = number_by(rows, [key for key in labels if key not in of_cause])
    rare = (seen["deaths"] < _HARDLY_NONE).groupby(number_by(seen, labels)).all().to_numpy()
    ranked = ~(bool(other) & (rows["cause"] == OTHER))

    columns: dict[str, Any] = {"measure": measure}
    notes, methods, derived, withheld = [], [], {}, np.zeros(len(rows), dtype=bool)
    names = ("before", "after")[-len(periods) :]
    for name, period, chosen, loss in zip(names, periods, during, losses, strict=True):
        side = _aligned(rows[labels], loss, measure, contest, rare | chosen.all_causes_given.all())
        if len(periods) > 1:
            side.loc[side["part_year"].eq(True), [measure + end for end in _ENDS]] = np.nan
        rank = _ranks(side[ranked], measure, contest[ranked]).reindex(rows.index)
        unranked = rank.isna() & side[measure].notna() & ranked
        withheld |= (side[measure].isna() | unranked).to_numpy()
        per_year = max(len(period), 1) if measure == "yll" else 1
        columns[f"period_{name}"] = period_name(period)
        columns[f"rank_{name}"] = rank.astype("Int64")
        columns |= {f"value_{name}{end}": side[measure + end] / per_year for end in _ENDS}
        prefix = f"{period_name(period)}: " if len(periods) > 1 else ""
        lacking = joined(side["omissions"], np.where(unranked, _UNRANKED, ""))
        notes.append([in_one(prefix + phrase for phrase in phrases(text)) for text in lacking])
        methods.append(side["interval"].where(side["interval"] != "none"))
        derived[f"value_{name} rank_{name}"] = side.get(DERIVED)

    if len(periods) > 1:
        old, new = ([columns[f"value_{x}{end}"].to_numpy(float) for end in _ENDS] for x in names)
        columns |= with_limits("percent_change", [100 * (x - 1) for x in ratio_estimate(new, old)])
    columns |= {name: rows[name] for name in settings}
    columns["interval"] = methods[-1].fillna(methods[0]).fillna("none")
    columns |= dict(side.filter(["deaths_covered", "ill_defined_share", "basis"]).items())
    columns |= provenance.of_sides(dict(reversed(derived.items())))
    result = labelled(rows[labels], columns | {"omissions": joined(*notes), "complete": ~withheld})
    result = result.iloc[np.lexsort((-side[f"{measure}_known"].where(ranked).fillna(-1), contest))]
    result = (ranking_in(result, top) if top else result).reset_index(drop=True)
    return marked(result.drop(columns="complete"), ~result["complete"])


def yll_files(deaths: pd.DataFrame, **settings: Any) -> dict[str, pd.DataFrame]:
    """Return the years lost and any ranks of causes, by the names of their files."""
    files = {"yll.csv": (rows := yll(deaths, **settings))}
    several = "cause" in rows and rows["cause"].nunique() > 1
    if (several or settings.get("periods")) and "age" not in rows:
        if "year" not in rows and deaths["year"].notna().any():  # pooled, as they are in `rows`
            settings["years"] = [sorted(deaths["year"].dropna().unique())]
        with warnings.catch_warnings(action="ignore", category=IncompleteWarning):  # just said
            files["leading_causes.csv"] = leading_causes(deaths, **settings)
    return files


def _contestants(counts: Counts) -> Counts:
    """Keep the causes apart and pool the years. Leave out the groups that contain others."""
    keys = [key for key in counts.keeping_apart("cause").keys if key not in ("year", "period")]
    if counts.groups is None:
        return replace(counts, keys=keys)
    if parents := counts.containing_groups():
        warn(f"These groups contain others, and are not ranked among them: {listing(parents, 6)}.")
    groups = {name: members for name, members in counts.groups.items() if name not in parents}
    counts.catalogue.warn_of_sharing(groups)
    return replace(counts, keys=keys, groups=groups)


def _periods(years: Periods, counts: Counts) -> list[list[int]]:
    """Return one or two lists of years; an empty one stands for data without years."""
    of_strata = counts.strata["year"]
    if years is None:
        known = list(counts.periods) or [[int(year)] for year in of_strata.dropna().unique()]
        short = set(of_strata[counts.strata_with(counts.rows["part_year"])])
        whole = [period for period in known if short.isdisjoint(period)] or known or [[]]
        first, last = min(whole), max(whole)
        return [first, last] if first and first[-1] < last[0] else [last]
    periods = parse_periods(years)
    if not 1 <= len(periods) <= 2 or not all(periods):
        raise InputError(
            f"years takes one or two periods, such as (2000, range(2012, 2015)), not {years!r}."
        )
    require_years([year for period in periods for year in period], of_strata)
    if len(periods) == 2 and periods[0][-1] >= periods[1][0]:
        raise InputError("years: the first period must end before the second begins.")
    return periods


def _measure(measure: str | None, losses: list[pd.DataFrame]) -> str:
    """By default the ASYR, if in each period the causes that have one hold half of the loss."""
    peopled = all(np.isfinite(rows["asyr_known"]).any() for rows in losses)
    if measure is None:
        rated = (
            2 * rows["yll_known"][rows["asyr"].notna()].sum() >= rows["yll"].sum()
            for rows in losses
        )
        return "asyr" if peopled and all(rated) else "yll"
    measure = match(measure, ("asyr", "yll"), "measure")
    if measure == "asyr" and not peopled:
        raise InputError("Ranking by ASYR needs exposures in each period. Give exposures=.")
    return measure


def _aligned(
    labels: pd.DataFrame, losses: pd.DataFrame, measure: str, contest: np.ndarray, zero: np.ndarray
) -> pd.DataFrame:
    """Return one period's row for each of the labels. A cause without one may be `zero`."""
    rows = labels.merge(losses, on=list(labels), how="left")
    absent = rows["omissions"].isna()
    zero = zero & absent & ~absent.groupby(contest).transform("all")
    rows.loc[zero, [measure, f"{measure}_lower", f"{measure}_known", "omissions"]] = 0, 0, 0, ""
    return rows.fillna({"omissions": NO_ROWS})


def _ranks(rows: pd.DataFrame, measure: str, contest: np.ndarray) -> pd.Series:
    """Rank the values that no withheld one could lie on either side of."""
    value, known, most = (rows[measure + end] for end in ("", "_known", "_most"))
    rank = known.groupby(contest).rank(method="min", ascending=False).where(value.notna())
    for number in np.unique(contest[value.isna()]):
        rivals = contest == number
        unknown = rivals & value.isna() & most.notna()
        begun, ended = (
            np.sort(x[unknown]).searchsorted(value[rivals], "right") for x in (known, most)
        )
        rank[rows.index[rivals][begun > ended]] = np.nan
    return rank


def ranking_in(rows: pd.DataFrame, top: int) -> pd.DataFrame:
    """Keep the causes that rank this high in either period, or might if they had a rank."""
    people = [key for key in leading(rows, "measure") if key not in OF_CAUSE]
    place = rows.groupby(number_by(rows, people)).cumcount()
    unranked = rows["rank_after"].isna() & ~rows["complete"] & (place < top)
    unranked &= rows["value_after"] != 0
    ranks = rows.filter(["rank_before", "rank_after"])
    return rows[(ranks <= top).fillna(False).any(axis=1) | unranked]

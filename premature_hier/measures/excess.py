"""Excess deaths: those observed, less those that the trend of other years expects."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from premature_hier import labels
from premature_hier.errors import InputError
from premature_hier.measures import provenance
from premature_hier.measures.baseline import Baseline
from premature_hier.measures.causes import Causes
from premature_hier.measures.cells import Cells
from premature_hier.measures.counts import By, Counts, Period, parse_periods, period_name
from premature_hier.measures.flagged import labelled, marked
from premature_hier.measures.intervals import (
    Estimate,
    poisson_limits,
    ratio,
    ratio_estimate,
    with_limits,
)
from premature_hier.measures.source import Request
from premature_hier.measures.standards import (
    STANDARD_LIFE,
    Standard,
    hazard_at_open_age,
    life_expectancy,
)
from premature_hier.names import fold, listing, one_or_several
from premature_hier.tables import (
    DERIVED,
    IMMATERIAL,
    NO_ROWS,
    Populations,
    distinct,
    in_one,
    is_note,
    joined,
    number_by,
    phrases,
    read_deaths,
    take,
    years_of,
)

FEWEST_YEARS = 4
_STEEPEST = np.log(1.5)  # a year; a faster rise is an outbreak or a new code, and no trend
_OLDEST = 100  # the last age group of a trend
_SHRUNK = "some of the pooled areas or groups are missing"
_CHARTED = ["year", "observed", "expected", "expected_lower", "expected_upper"]


def excess(
    deaths: Any,
    *,
    years: Period | Iterable[Period],
    baseline: Period | Iterable[Period],
    from_age: float = 0,
    to_age: float = 75,
    by: By = None,
    whole: bool = False,
    causes: Causes = None,
    other: bool = False,
    standard_life: Standard = STANDARD_LIFE,
    exposures: Any = None,
    populations: Populations = None,
    sex: str | None = None,
) -> pd.DataFrame:
    """Compute the deaths, and the years of life lost, in excess of the trend of baseline years.

    For each sex and five-year age group, log(rate) = a + b·year is fitted to the baseline by
    Poisson regression, and carried to the `years` at their own exposures. Excess = observed −
    expected. Groups with under 100 deaths in the baseline, or a year without any, share one slope.

    The limits of `expected` are those of a prediction. They allow for Poisson noise, for the error
    of the trend, and for yearly shocks to all ages together, which may pass or last, and whose size
    the baseline tells.

    Parameters
    ----------
    deaths : path, DataFrame or a list of them
        Deaths by age and year, with exposures.
    years, baseline : int, str, range or list
        Such as "2020-2021" and ``range(2015, 2020)``. The baseline needs four years or more, and
        may have gaps. A year that is not whole is left out of either.
    by : str or list of str, optional
        The columns to keep apart. By default all but the causes and the year.
    from_age, to_age, whole, causes, other, exposures, populations, sex
        As for `rates`.
    standard_life : str or Series
        As for `yll`.

    Returns
    -------
    DataFrame
        A row per cell: `observed`, and with 95% limits (`excess_lower`, ...) `expected`, `excess`,
        the `ratio` of observed to expected, and `excess_yll`, which weighs each age group's excess
        by the standard life expectancy. A row that is not `complete` says why in `omissions`.

    References
    ----------
    Nepomuceno, M. R., Klimkin, I., Jdanov, D. A., Alustiza-Galarza, A. and Shkolnikov, V. M.
    (2022). Sensitivity analysis of excess mortality due to the COVID-19 pandemic. Population and
    Development Review 48, 279-302.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"year": range(2016, 2021), "deaths": [900, 900, 900, 900, 1100]}
    >>> deaths = pd.DataFrame(counts).assign(age="70-74", exposure=40_000)
    >>> ph.excess(deaths, years=2020, baseline="2016-2019", from_age=70)["excess"].round().tolist()
    [200.0]
    """
    rows, yearly = _excess(deaths, Request.of(locals()), years, baseline, standard_life)
    # As text, since pandas copies and compares `attrs` at every step.
    charted = yearly[_CHARTED].assign(series=_series_names(yearly))
    rows.attrs["by_year"] = charted.to_json(orient="columns")
    return rows


def excess_files(
    deaths: Any, years: Any, baseline: Any, standard_life: Standard, **settings: Any
) -> dict[str, pd.DataFrame]:
    """Return the excess, and the same for each year and baseline year, by their files' names."""
    frames = _excess(deaths, Request(**settings), years, baseline, standard_life)
    return dict(zip(("excess.csv", "excess_by_year.csv"), frames, strict=True))


def in_baseline(rows: pd.DataFrame) -> pd.Series:
    """Flag the rows that are of a year of their baseline."""
    years = {*_years(rows["baseline"].iloc[0], "baseline")}
    return rows.reindex(columns=["year"])["year"].isin(years)


def by_year(rows: pd.DataFrame) -> pd.DataFrame | None:
    """Return the deaths of these rows' series in every year; None if that is not known."""
    if in_baseline(rows).any():
        return rows
    if "by_year" not in rows.attrs or labels.WITHHELD in rows:  # those years were not checked
        return None
    series = rows.drop(columns=[*_CHARTED, "period", "complete"], errors="ignore")
    series = series.assign(series=_series_names(rows)).drop_duplicates("series")
    yearly = series.merge(pd.DataFrame(json.loads(rows.attrs["by_year"])), on="series")
    return yearly.drop(columns="series") if len(yearly) else None


def _series_names(rows: pd.DataFrame) -> list[str]:
    keys = labels.undated(labels.leading(rows, "baseline"))
    return [str(row) for row in rows[keys].to_numpy(object).tolist()]


def _years(given: Any, name: str) -> list[int]:
    try:
        years = sorted({year for period in parse_periods(given) for year in period})
    except InputError:
        years = []
    if not years:
        raise InputError(f"{name}= takes years such as 2020 or 2015-2019, not {given!r}.")
    return years


def _chosen(deaths: Any, request: Request, years: list[int], baseline: list[int]) -> Counts:
    """Read the deaths of these years, and refuse what has no trend."""
    if len(baseline) < FEWEST_YEARS:
        raise InputError(f"baseline= needs at least {FEWEST_YEARS} years, and has {len(baseline)}.")
    if both := sorted({*years} & {*baseline}):
        raise InputError(f"baseline= and years= must not overlap, and both have {listing(both)}.")
    counts = request.choose(read_deaths(deaths, exposures=request.exposures))
    assert isinstance(counts, Counts)
    if not counts.has_exposure:
        raise InputError("Expected deaths need the population at risk. Give it with exposures=.")
    strata = counts.strata
    for period, spanned in zip(strata.get("period", strata["year"]), years_of(strata), strict=True):
        if len(spanned) > 1 and "/" not in period and {*spanned} & {*years, *baseline}:
            raise InputError(f"Excess deaths need single years, and the deaths have {period}.")
    known = set(map(int, strata["year"].dropna()))
    for name, wanted in (("years", years), ("baseline", baseline)):
        if lacking := [year for year in wanted if year not in known]:
            raise InputError(
                f"{name}= has {listing(lacking)}, for which there are no deaths. The years are "
                f"{listing(labels.runs(known)) or 'not given'}."
            )
    counts = counts.during([*years, *baseline]).keeping_apart("year")
    return counts if counts.groups is None else counts.keeping_apart("cause")


class _Panel(NamedTuple):
    """Cells, laid out by series and year. The counts go on by sex and five-year age group."""

    labels: pd.DataFrame  # of each series
    cell: np.ndarray  # -1 where there is none
    deaths: np.ndarray
    people: np.ndarray
    lost: np.ndarray  # the years of life that a death loses, by series and group
    standard_life: str
    usable: np.ndarray  # the year is there, whole, and of all the series' people
    withheld: np.ndarray
    omissions: np.ndarray

    @classmethod
    def of(cls, cells: Cells, counts: Counts, years: np.ndarray, standard_life: Standard) -> Self:
        ages, rows, pool = cells.ages, cells.rows, cells.state["people"].to_numpy()
        keys = labels.undated(cells.labels.columns.drop("omissions"))
        series, named = distinct(cells.labels, keys)
        # A cause may have no cell in a year whose people others' cells tell of.
        whose = number_by(named, named.columns.difference(counts.causes.columns))
        when = years.searchsorted(cells.labels["year"].to_numpy(int))
        cell, pools = (np.full((size, len(years)), -1) for size in (len(named), whose.max() + 1))
        cell[series, when], pools[whose[series], when] = np.arange(len(series)), pool
        pools = pools[whose]

        edges = cells.common_edges()
        starts = edges[np.unique(edges[:-1].clip(max=_OLDEST) // 5, return_index=True)[1]]
        band = starts.searchsorted(ages["age"], "right") - 1
        sex = counts.strata["sex"].to_numpy()[ages["stratum"]]
        apart = ages["exposure"].groupby(pd.factorize(sex)[0]).sum().gt(0).all()
        group = band + len(starts) * (apart & (sex == "male"))

        def table(owner: Any, size: int, group: Any, values: Any) -> np.ndarray:
            sums = np.zeros((size + 1, 2 * len(starts)))  # the last is for what is not there
            np.add.at(sums, (owner, group), np.nan_to_num(values))
            return sums.clip(0)

        size = ages["people"].max() + 1
        deaths = table(rows["cell"], len(series), cells.on_rows(group), rows["deaths"])[cell]
        people = table(ages["people"], size, group, ages["exposure"])[pools]
        ends, hazard = (
            np.r_[starts[1:], edges[-1]],
            hazard_at_open_age(counts.rows, ages, counts.sparse),
        )
        life, loss = life_expectancy(standard_life, starts[band], ends[band], hazard)
        loss, spans = (table(ages["people"], size, group, x)[pools].sum(axis=1) for x in (loss, 1))

        def of_cells(values: Any, otherwise: Any) -> np.ndarray:
            return np.where(cell >= 0, np.asarray(values)[cell], otherwise)

        strata = ages[ages["exposure"] > 0].groupby("people")["stratum"].nunique()
        shrunk = _lacks_areas(
            strata.reindex(range(-1, size)).to_numpy()[pools + 1], people.sum(axis=2)
        )
        withheld = cells.total().withheld | cells.total(cells.per_person()).withheld
        unknown = not counts.all_causes_given.all()
        omissions = of_cells(cells.labels["omissions"], NO_ROWS if unknown else "")
        return cls(
            labels=named,
            cell=cell,
            deaths=deaths,
            people=people,
            lost=np.nan_to_num(ratio(loss, spans)),
            standard_life=life,
            usable=people.any(axis=2) & ~shrunk & ~np.isin(pools, pool[cells.state["part_year"]]),
            withheld=of_cells(withheld, unknown),
            omissions=np.select([pools < 0, shrunk], [NO_ROWS, _SHRUNK], omissions),
        )


def _lacks_areas(strata: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Flag the years that pool fewer areas than others, and fewer people, so not by a merger."""
    fewer = np.nan_to_num(strata) < np.nan_to_num(strata).max(axis=1, keepdims=True)
    least = np.where(fewer, np.inf, people).min(axis=1, keepdims=True)
    return fewer & (people > 0) & (people < (1 - IMMATERIAL) * least)


def _excess(
    deaths: Any, request: Request, years: Any, baseline: Any, standard_life: Standard
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of `excess`, and a row for each series in each year."""
    years, baseline = _years(years, "years"), _years(baseline, "baseline")
    counts = _chosen(deaths, request, years, baseline)
    cells, every_year = request.cells(counts), np.union1d(years, baseline)
    panel = _Panel.of(cells, counts, every_year, standard_life)
    asked = np.isin(every_year, years)
    used = panel.usable & ~asked
    trend = Baseline(panel.deaths, panel.people, every_year, used)
    doubts = _doubts(panel, trend)

    # The spans of a series are each year, and then those that were asked for, together.
    meant = np.vstack([np.eye(len(every_year), dtype=bool), asked])
    spans = meant & panel.usable[:, None, :]
    unknown = ~spans.any(axis=2) | (spans & panel.withheld[:, None, :]).any(axis=2)
    withheld = unknown | (doubts != "")[:, None]

    def compared(weights: np.ndarray) -> tuple[np.ndarray, Estimate, Estimate, Estimate]:
        observed = (spans @ panel.deaths * weights[:, None, :]).sum(axis=2)
        observed = np.where(unknown, np.nan, observed).ravel()
        expected, mean = (
            [np.where(withheld, np.nan, x).ravel() for x in estimate]
            for estimate in trend.predict(weights, spans)
        )
        return observed, expected, mean, [observed - expected[i] for i in (0, 2, 1)]

    observed, expected, mean, more = compared(np.ones(panel.lost.shape))
    series, span = np.divmod(np.arange(observed.size), len(meant))
    dated = np.where(spans.any(axis=2, keepdims=True), spans, meant)[series, span]
    columns = {
        "year": pd.array([*every_year, None], "Int64")[span],
        "period": [period_name(every_year[flags].tolist()) for flags in dated],
        "baseline": period_name(baseline),
        "from_age": request.from_age,
        "to_age": request.to_age,
        "observed": observed,
        **with_limits("expected", expected),
        **with_limits("excess", more),
        **with_limits("ratio", ratio_estimate((observed, *poisson_limits(observed)), mean)),
        **with_limits("excess_yll", compared(panel.lost)[-1]),
        "standard_life": panel.standard_life,
        **provenance.of_trends(cells.beside.get(DERIVED), panel.cell, spans, used),
        "complete": ~withheld.ravel(),
        "omissions": [
            in_one(
                [
                    *panel.omissions[i, flags],
                    doubts[i],
                    _left_out(every_year[~panel.usable[i] & ~flags & (meant[k] | ~asked)]),
                ]
            )
            for i, k, flags in zip(series, span, dated, strict=True)
        ],
    }
    rows = labelled(take(panel.labels, series), columns)
    yearly = rows[rows["year"].notna()].reset_index(drop=True)
    if "year" in map(fold, one_or_several(request.by)):
        rows = yearly[yearly["year"].isin(years)].reset_index(drop=True)
    else:
        rows = rows[rows["year"].isna()].drop(columns="year").reset_index(drop=True)
    return marked(rows.drop(columns="complete"), ~rows["complete"]), yearly


def _doubts(panel: _Panel, trend: Baseline) -> np.ndarray:
    """Say why a series has no trend, if it has none."""
    lacking = [
        in_one(
            f"{phrase} in the baseline"
            for text in texts[flags]
            for phrase in phrases(text)
            if not is_note(phrase)
        )
        for texts, flags in zip(panel.omissions, trend.used & panel.withheld, strict=True)
    ]
    reasons = {
        f"fewer than {FEWEST_YEARS} whole years in the baseline": trend.used.sum(axis=1)
        < FEWEST_YEARS,
        "the baseline is incomplete": (trend.used & panel.withheld).any(axis=1),
        "the baseline rises too steeply to be carried on": trend.growth > _STEEPEST,
    }
    return joined(np.select(list(reasons.values()), list(reasons), ""), lacking)


def _left_out(years: np.ndarray) -> str:
    return f"left out as missing or not whole: {listing(labels.runs(years))}" if len(years) else ""

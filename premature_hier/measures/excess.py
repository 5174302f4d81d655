"""Excess deaths: those observed, less those that the trend of other years expects."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import labels
from premature_hier.errors import InputError
from premature_hier.measures import provenance
from premature_hier.measures.baseline import Baseline, Forecast
from premature_hier.measures.causes import Causes
from premature_hier.measures.counts import By, Counts, Period, parse_periods, period_name
from premature_hier.measures.flagged import labelled, marked
from premature_hier.measures.intervals import (
    Estimate,
    poisson_limits,
    ratio_estimate,
    with_limits,
)
from premature_hier.measures.panel import Panel
from premature_hier.measures.source import Request
from premature_hier.measures.standards import (
    STANDARD_LIFE,
    Standard,
)
from premature_hier.names import fold, listing, one_or_several
from premature_hier.tables import (
    DERIVED,
    Populations,
    in_one,
    joined,
    read_deaths,
    years_in,
)

FEWEST_YEARS = 4
_STEEPEST = np.log(1.5)  # a year; a faster rise is an outbreak or a new code, and no trend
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


def checked_years(years: Any, baseline: Any) -> tuple[list[int], list[int]]:
    """Parse the two arguments, and refuse a baseline that no data could give a trend."""
    years, baseline = _years(years, "years"), _years(baseline, "baseline")
    if len(baseline) < FEWEST_YEARS:
        raise InputError(
            f"baseline= needs at least {FEWEST_YEARS} years, and has {len(baseline)}. A span of "
            "years is written '2015-2019'."
        )
    if both := sorted({*years} & {*baseline}):
        raise InputError(f"baseline= and years= must not overlap, and both have {listing(both)}.")
    return years, baseline


def _panel(deaths: Any, request: Request, years: list[int], baseline: list[int]) -> Panel:
    """Read the deaths and the people of these years."""
    counts = request.choose(read_deaths(deaths, exposures=request.exposures))
    assert isinstance(counts, Counts)
    if not counts.has_exposure:
        raise InputError("Expected deaths need the population at risk. Give it with exposures=.")
    known = set(map(int, counts.strata["year"].dropna()))
    for period in counts.strata.get("period", pd.Series()).dropna().unique():
        if len(years_in(period)) > 1 and "/" not in period:  # 2019/20 is one year
            raise InputError(f"Excess deaths need single years, and the deaths have {period}.")
    for name, wanted in (("years", years), ("baseline", baseline)):
        if lacking := [year for year in wanted if year not in known]:
            raise InputError(
                f"{name}= has {listing(lacking)}, for which there are no deaths. The years are "
                f"{listing(labels.runs(known)) or 'not given'}."
            )
    counts = counts.during([*years, *baseline]).keeping_apart("year")
    if counts.groups is not None:
        counts = counts.keeping_apart("cause")
    return Panel(request.cells(counts), counts, np.union1d(years, baseline))


def _excess(
    deaths: Any, request: Request, years: Any, baseline: Any, standard_life: Standard
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows of `excess`, and a row for each series in each year."""
    years, baseline = checked_years(years, baseline)
    panel = _panel(deaths, request, years, baseline)
    of_baseline = np.isin(panel.years, baseline)
    trend = Baseline(panel.deaths, panel.people, panel.years, panel.usable & of_baseline)
    doubts = _doubts(panel, trend)
    life, lost = panel.years_lost(standard_life)
    number, loss = Forecast(trend, np.ones_like(lost)), Forecast(trend, lost)

    def rows_of(asked: np.ndarray, **year: Any) -> pd.DataFrame:
        counted = asked & panel.usable
        unknown = ~counted.any(axis=1) | (counted & panel.withheld).any(axis=1)
        withheld = unknown | (doubts != "")
        named = np.where(counted.any(axis=1, keepdims=True), counted, asked)
        left_out = (asked | of_baseline) & ~panel.usable & ~named
        estimates = _estimates(number, loss, counted, unknown, withheld)
        columns = {
            **year,
            "period": [period_name(panel.years[flags].tolist()) for flags in named],
            "baseline": period_name(baseline),
            "from_age": request.from_age,
            "to_age": request.to_age,
            **estimates,
            "standard_life": life,
            **provenance.of_trends(
                panel.cells.beside.get(DERIVED), panel.cell, counted, trend.used
            ),
            "complete": ~withheld,
            "omissions": joined(
                list(map(in_one, np.where(named, panel.omissions, ""))),
                doubts,
                np.where(estimates["expected"] == 0, "no ratio, since no deaths were expected", ""),
                [_left_out(panel.years[flags]) for flags in left_out],
            ),
        }
        return labelled(panel.labels, columns)

    yearly = pd.concat(rows_of(panel.years == year, year=year) for year in panel.years)
    yearly = yearly.sort_index(kind="stable", ignore_index=True).astype({"year": "Int64"})
    if "year" in map(fold, one_or_several(request.by)):
        rows = yearly[yearly["year"].isin(years)].reset_index(drop=True)
    else:
        rows = rows_of(~of_baseline)
    return marked(rows.drop(columns="complete"), ~rows["complete"]), yearly


def _estimates(
    number: Forecast, loss: Forecast, years: np.ndarray, unknown: np.ndarray, withheld: np.ndarray
) -> dict[str, np.ndarray]:
    """Set the deaths of the flagged years, and their loss, against those expected."""
    observed, lost = (forecast.observed.sum(axis=1, where=years) for forecast in (number, loss))
    (expected, mean), (expected_loss, _) = number.over(years), loss.over(years)
    estimates = {
        **with_limits("expected", expected),
        **with_limits("excess", _less(observed, expected)),
        **with_limits("ratio", ratio_estimate((observed, *poisson_limits(observed)), mean)),
        **with_limits("excess_yll", _less(lost, expected_loss)),
    }
    shown = {name: np.where(withheld, np.nan, values) for name, values in estimates.items()}
    return {"observed": np.where(unknown, np.nan, observed), **shown}


def _less(observed: np.ndarray, expected: Estimate) -> Estimate:
    value, lower, upper = expected
    return observed - value, observed - upper, observed - lower


def _doubts(panel: Panel, trend: Baseline) -> np.ndarray:
    """Say why a series has no trend, if it has none."""
    incomplete, doubts = trend.used & panel.withheld, []
    for used, growth, lacking, notes in zip(
        trend.used, trend.growth, incomplete, panel.omissions, strict=True
    ):
        if used.sum() < FEWEST_YEARS:
            doubts.append(f"fewer than {FEWEST_YEARS} whole years in the baseline")
        elif lacking.any():
            doubts.append(f"the baseline is incomplete: {in_one(notes[lacking])}")
        elif growth > _STEEPEST:
            doubts.append("the baseline rises too steeply to be carried on")
        else:
            doubts.append("")
    return np.array(doubts, dtype=object)


def _left_out(years: np.ndarray) -> str:
    return f"left out as missing or not whole: {listing(labels.runs(years))}" if len(years) else ""

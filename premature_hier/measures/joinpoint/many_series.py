"""A trend, and perhaps a target, for each series of a file."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from premature_hier.columns import description as in_words
from premature_hier.display.account import Account
from premature_hier.errors import InputError
from premature_hier.labels import identify, phrase
from premature_hier.measures.joinpoint.dates import Dates
from premature_hier.measures.joinpoint.fitted_trend import Joinpoint
from premature_hier.measures.joinpoint.regression import fit_series_rows
from premature_hier.measures.joinpoint.trend_account import SeriesTrend, quantity_of, trend_account
from premature_hier.measures.target import NoSuchTargetError, TargetProgress, target_progress
from premature_hier.runner import run_jobs
from premature_hier.seeds import derive_seed, resolve_seed
from premature_hier.tables import Series

Span = tuple[int, int]

_SUMMARY_COLUMNS = ("start", "end", "points", "joins", "method", "weighted", "intervals", "seed")


@dataclass(frozen=True, eq=False)
class Trend:
    """What came of one series. `problems` says why a part of it is missing."""

    series: Series
    fit: Joinpoint | None
    spans: pd.DataFrame  # start, end, aapc, lower, upper
    target: TargetProgress | None
    problems: list[str]

    @property
    def cautions(self) -> list[str]:
        return [words for part in (self.fit, self.target) if part for words in part.cautions]


def fit_trends(
    every: list[Series],
    *,
    spans: list[Span],
    target: dict[str, Any] | None,
    seed: int | None,
    settings: dict[str, Any],
) -> list[Trend]:
    """Fit each series, with `settings` for `joinpoint` and `target` for `target_progress`."""
    seed, alone = resolve_seed(seed), len(every) == 1
    _rehearse(every, spans, target)
    jobs = {}
    for i, series in enumerate(every):
        own = {"seed": derive_seed(seed, *series.labels.values()), "progress": alone, **settings}
        jobs[i] = partial(_fit, series, spans, target, seed, own)
    outcomes = run_jobs(jobs, description="Fitting trends", progress=not alone)
    trends = dict(outcomes.results)
    for i, error in outcomes.failures.items():
        if not outcomes.results and not isinstance(error, InputError):
            raise error
        problem = str(error) if isinstance(error, InputError) else f"The fit failed: {error!r}."
        trends[i] = Trend(every[i], None, pd.DataFrame(), None, [problem])
    if not outcomes.results:
        raise InputError(f"{_name(every[0])}: {trends[0].problems[0]}")
    return [trends[i] for i in jobs]


def _rehearse(every: list[Series], spans: list[Span], target: dict[str, Any] | None) -> None:
    """Refuse, before the long work, what no series can give even with a straight line."""
    problems = []
    for series in every:
        try:
            found = _fit(series, spans, target, 0, {"max_joins": 0}, rehearsal=True).problems
        except InputError as error:
            found = [str(error)]
        if not found:
            return
        problems += found
    raise InputError(f"{_name(every[0])}: {problems[0]}")


def _name(series: Series) -> str:
    return phrase(in_words(series.measure), *series.labels.values())


def _fit(
    series: Series,
    spans: list[Span],
    target: dict[str, Any] | None,
    seed: int,
    settings: dict,
    rehearsal: bool = False,
) -> Trend:
    fit = fit_series_rows(series, **settings)
    # The seed to record is the one that repeats the whole run.
    recorded = fit.settings | ({} if fit.settings["seed"] is None else {"seed": seed})
    fit = replace(fit, settings=recorded)
    changes, progress, problems = [], None, []
    for start, end in spans:
        try:
            changes.append({"start": start, "end": end, **fit.aapc_between(start, end)})
        except InputError as error:
            problems.append(str(error))
    try:
        progress = None if target is None else target_progress(fit, **target)
    except InputError as error:
        # A series that has no such target still has its trend.
        if not (rehearsal and isinstance(error, NoSuchTargetError)):
            problems.append(str(error))
    return Trend(series, fit, pd.DataFrame(changes), progress, problems)


def trends_account(trends: list[Trend]) -> Account:
    """Tell of every series, and of what could not be done."""
    every = []
    for trend in trends:
        name = identify(pd.DataFrame([trend.series.labels]), trend.series.labels)[1]
        told = SeriesTrend(name, [])
        if trend.fit is not None:
            told = trend.fit._as_series(name, trend.spans.itertuples(index=False))
        if trend.target is not None:
            told = trend.target._added_to(told)
        undone = [f"Not done: {problem}" for problem in trend.problems]
        every.append(told._replace(cautions=[*undone, *told.cautions]))
    return trend_account(every, quantity_of([trend.series for trend in trends]))


def trend_tables(trends: list[Trend]) -> dict[str, pd.DataFrame]:
    """Return the results as long tables, each beginning with the series' labels."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for trend in trends:
        notes = {"cautions": " ".join(trend.cautions), "problems": " ".join(trend.problems)}
        own = {"summary": pd.DataFrame([notes])}
        if trend.fit is not None:
            own = {
                "summary": trend.fit.summary().assign(**notes),
                "segments": trend.fit.segments,
                "fitted": trend.fit.fitted,
                "models": trend.fit.models,
                "tests": trend.fit.tests,
                "spans": trend.spans,
                "target": trend.target.summary() if trend.target else pd.DataFrame(),
            }
        for name, frame in own.items():
            if len(frame):
                parts.setdefault(name, []).append(_labelled(frame, trend.series))
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    summary = tables["summary"]
    last = ["left_out", "cautions", "problems"]
    tables["summary"] = summary[[*summary.columns.drop(last), *last]].convert_dtypes()
    return tables


def _labelled(frame: pd.DataFrame, series: Series) -> pd.DataFrame:
    if series.periods:
        dates = Dates(series.periods)
        if "year" in frame:
            frame = frame.assign(period=frame["year"].map(dates.of))
        elif "start" in frame:
            frame = frame.assign(period=list(map(dates.between, frame["start"], frame["end"])))
    taken = {*frame, "value_of", *_SUMMARY_COLUMNS}
    labels = {f"{k}_label" if k in taken else k: v for k, v in series.labels.items()}
    front = pd.DataFrame({**labels, "value_of": series.measure}, index=frame.index)
    return pd.concat([front, frame], axis=1)

"""A trend, and perhaps a target, for each series of a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import pandas as pd

from premature_hier import columns
from premature_hier.errors import InputError, warn
from premature_hier.jobs import derive_seed, resolve_seed, run_jobs
from premature_hier.labels import identify, parts, phrase
from premature_hier.measures.joinpoint import Joinpoint, joinpoint, years_left_out
from premature_hier.measures.target import NoSuchTargetError, TargetProgress, target_progress
from premature_hier.printing import Printable
from premature_hier.tables import Series, read_series

Span = tuple[int, int]

_SUMMARY_COLUMNS = ("start", "end", "points", "joins", "method", "weighted", "intervals", "seed")


@dataclass(eq=False)
class Trend:
    """What came of one series. `problems` says why a part of it is missing."""

    source: Series | None
    fit: Joinpoint | None = None
    target: TargetProgress | None = None
    spans: list[Span] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        labels = self.source.labels if self.source else {}
        return identify(pd.DataFrame([labels]), labels)[1]

    @property
    def cautions(self) -> list[str]:
        return [words for part in (self.fit, self.target) if part for words in part.cautions]

    def frames(self) -> dict[str, pd.DataFrame]:
        """Return its rows in each of the command's files."""
        notes = {"cautions": " ".join(self.cautions), "problems": " ".join(self.problems)}
        if self.fit is None:
            return {"trend.csv": self._labelled(pd.DataFrame([notes]))}
        spans = [{"start": a, "end": b, **self.fit.aapc_between(a, b)} for a, b in self.spans]
        frames = {
            "trend.csv": self.fit.summary().assign(**notes),
            "trend_segments.csv": self.fit.segments,
            "trend_fitted.csv": self.fit.fitted,
            "trend_models.csv": self.fit.models,
            "trend_tests.csv": self.fit.tests,
            "trend_spans.csv": pd.DataFrame(spans),
            "trend_target.csv": self.target.summary() if self.target else pd.DataFrame(),
        }
        return {name: self._labelled(frame) for name, frame in frames.items() if len(frame)}

    def _labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        if self.source is None:
            return frame
        if self.fit and self.fit.periods and "year" in frame:
            frame = frame.assign(period=frame["year"].map(self.fit.date))
        elif self.fit and self.fit.periods and "start" in frame:
            frame = frame.assign(period=list(map(self.fit.dates, frame["start"], frame["end"])))
        taken = {*frame, "value_of", *_SUMMARY_COLUMNS}
        labels = {f"{k}_label" if k in taken else k: v for k, v in self.source.labels.items()}
        front = pd.DataFrame({**labels, "value_of": self.source.measure}, index=frame.index)
        return pd.concat([front, frame], axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class Trends(Printable):
    """The trends of a file's series, in its order."""

    series: list[Trend]

    @classmethod
    def of(cls, result: Joinpoint | TargetProgress) -> Self:
        """Return one result as the trends of a file that has only its series."""
        if isinstance(result, TargetProgress):
            return cls([Trend(result.trend.source, result.trend, result)])
        return cls([Trend(result.source, result)])

    @property
    def fitted(self) -> list[Trend]:
        return [trend for trend in self.series if trend.fit]

    @property
    def changes(self) -> pd.DataFrame:
        """Each series' `Joinpoint.changes`, with its `name`."""
        frames = [t.fit.changes(t.spans).assign(name=t.name) for t in self.series if t.fit]
        return pd.concat(frames, ignore_index=True)

    @property
    def parts(self) -> list[str]:
        """The names of the series that are not the total of others."""
        sources = [trend.source for trend in self.series if trend.source]
        rows = pd.DataFrame([x.labels | {"omissions": " ".join(x.notes)} for x in sources])
        return [self.series[i].name for i in (parts(rows).index if sources else [0])]

    @property
    def targets(self) -> pd.DataFrame:
        """The summary of each series' progress, with its `name`."""
        frames = [t.target.summary().assign(name=t.name) for t in self.series if t.target]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    @property
    def settings(self) -> pd.DataFrame:
        """The age limits and the standards that all the series share, as one row."""
        pairs = [set(trend.source.settings.items()) for trend in self.series if trend.source]
        return pd.DataFrame([dict(sorted(set.intersection(*pairs))) if pairs else {}])

    @property
    def cautions(self) -> dict[str, list[str]]:
        """Each caution, with the names of the series that it concerns."""
        names: dict[str, list[str]] = {}
        for trend in self.series:
            sentences = [f"Not done: {problem}" for problem in trend.problems] + trend.cautions
            if trend.fit and trend.fit.left_out:
                sentences.insert(0, f"Left out: {years_left_out(trend.fit.left_out, 6)}.")
            for sentence in sentences:
                names.setdefault(sentence, []).append(trend.name)
        return names

    def summary(self) -> pd.DataFrame:
        """Return a row for each series."""
        return self.files()["trend.csv"]

    def files(self) -> dict[str, pd.DataFrame]:
        """Name the files that the command writes, with their contents."""
        parts: dict[str, list[pd.DataFrame]] = {}
        for trend in self.series:
            for name, frame in trend.frames().items():
                parts.setdefault(name, []).append(frame)
        files = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
        summary, last = files["trend.csv"], ["left_out", "cautions", "problems"]
        return files | {"trend.csv": summary[[*summary.columns.drop(last), *last]].convert_dtypes()}


def fit_trends(
    source: Any,
    *,
    spans: Sequence[Span] = (),
    target: Mapping[str, Any] | None = None,
    search: Mapping[str, Any] | None = None,
    seed: int | None = None,
    **reading: Any,
) -> Trends:
    """Fit each series in a table. One that fails does not cost the others.

    `reading`, `search` and `target` are the keywords of `read_series`, `joinpoint` and
    `target_progress`. Each of the `spans` gets its AAPC.
    """
    sdg = target is not None and not target.keys() & {"reduction", "target_value", "base_value"}
    every, seed = read_series(source, sdg=sdg, **reading), resolve_seed(seed)
    _rehearse(every, spans, target)
    search = {"progress": len(every) == 1, **(search or {})}
    jobs = {i: partial(_fit, series, spans, target, search, seed) for i, series in enumerate(every)}
    outcomes = run_jobs(jobs, description="Fitting trends", progress=len(every) > 1)
    failed = {i: Trend(every[i], problems=[cause]) for i, cause in outcomes.causes.items()}
    if not outcomes.results:
        error = outcomes.failures[0]
        raise _refusal(every[0], str(error)) if isinstance(error, InputError) else error
    trends = [outcomes.results.get(i) or failed[i] for i in jobs]
    if troubled := [trend for trend in trends if trend.problems]:
        warn(f"{len(troubled)} of {len(trends)} series lack a full result, and say why.")
    return Trends(trends)


def _rehearse(every: list[Series], spans: Sequence[Span], target: Mapping[str, Any] | None) -> None:
    """Refuse, before the long work, what no series can give even with a straight line."""
    errors = []
    for series in every:
        try:
            fit = joinpoint(series, max_joins=0)
            for span in spans:
                fit.aapc_between(*span)
            if target is not None:
                target_progress(fit, **target)
        except NoSuchTargetError:  # it still has its trend
            return
        except InputError as error:
            errors.append(error)
        else:
            return
    raise _refusal(every[0], str(errors[0]))


def _refusal(series: Series, problem: str) -> InputError:
    name = phrase(columns.description(series.measure), *series.labels.values())
    return InputError(f"{name}: {problem}")


def _fit(
    series: Series,
    spans: Sequence[Span],
    target: Mapping[str, Any] | None,
    search: Mapping[str, Any],
    seed: int,
) -> Trend:
    fit = joinpoint(series, seed=derive_seed(seed, *series.labels.values()), **search)
    if fit.settings["seed"] is not None:  # record the seed that repeats the whole run
        fit = replace(fit, settings=fit.settings | {"seed": seed})
    trend = Trend(series, fit)
    for span in spans:
        try:
            fit.aapc_between(*span)
            trend.spans.append(span)
        except InputError as error:
            trend.problems.append(str(error))
    try:
        trend.target = None if target is None else target_progress(fit, **target)
    except InputError as error:
        trend.problems.append(str(error))
    return trend

"""The section of one joinpoint trend or many, with their targets."""

from functools import partial

import pandas as pd

from premature_hier import plots
from premature_hier.display.references import MARTINEZ
from premature_hier.measures.joinpoint.fitted_trend import METHODS, Joinpoint
from premature_hier.measures.joinpoint.many_series import Trend
from premature_hier.measures.target import TargetProgress
from premature_hier.plots.text import sex_word, span
from premature_hier.report.content import (
    Column,
    Figure,
    Section,
    Table,
    between,
    count,
    intervals,
    number,
    numbers,
    phrase,
    words,
)
from premature_hier.report.file_names import TREND_FIGURES
from premature_hier.tables.series_file import Series

_CHANGE = "+z.2f"
_AXES = {"": "Value", "asyr": "ASYR per 100,000", "alpha": "α"}
_MOST_NAMED = 4


def one_trend(result: Joinpoint | TargetProgress) -> Section:
    """Report a trend that has no name."""
    target = result if isinstance(result, TargetProgress) else None
    fit = result.trend if isinstance(result, TargetProgress) else result
    return trends([Trend(Series("", {}, fit.fitted, []), fit, pd.DataFrame(), target, [])])


def trends(every: list[Trend]) -> Section:
    """Report each series' annual changes and, if it has a target, its progress."""
    fitted = [(trend, trend.fit) for trend in every if trend.fit is not None]
    measure, fits = every[0].series.measure, [fit for _, fit in fitted]
    targets = [(_name(trend), trend.target) for trend in every if trend.target is not None]
    changes = []
    for trend, fit in fitted:
        first, last = fit.fitted["year"].iloc[[0, -1]]
        parts = [("APC", *row) for row in fit.segments.itertuples(index=False)]
        parts.append(("AAPC", first, last, *fit.aapc_between()))
        parts += [("AAPC", *row) for row in trend.spans.itertuples(index=False)]
        changes += [(_name(trend), *part) for part in parts]
    name, kind, start, end, change, lower, upper = zip(*changes, strict=True)
    table = Table(
        "Change in percent a year",
        [
            words("Series", name if len(every) > 1 else [""] * len(name)),
            words("Years", (span(ends, "g") for ends in zip(start, end, strict=True))),
            words("Measure", kind),
            numbers("Change", change, _CHANGE),
            intervals(lower, upper, _CHANGE),
        ],
        "APC is the annual percent change between two joins, and AAPC its average over the years.",
    )
    figures = [
        Figure(
            stem,
            phrase("The series and its trend", _name(trend)),
            partial(
                plots.trend,
                trend.target or fit,
                label=_AXES.get(measure, measure),
                name=_name(trend),
            ),
        )
        for stem, (trend, fit) in zip(TREND_FIGURES, fitted, strict=False)
    ]
    cautions = _cautions(every)
    if len(fitted) > len(figures):
        cautions.append(f"Only the first {len(figures)} of {len(fitted)} series are drawn.")
    return Section(
        title="Trend and target" if targets else "Trend",
        subject=phrase(
            measure,
            _name(every[0]) if len(every) == 1 else count(len(every), "series", "series"),
            span((year for fit in fits for year in fit.fitted["year"]), "g"),
        ),
        finding=_finding([(_name(trend), fit) for trend, fit in fitted], targets),
        tables=[table, *([_targets(targets)] if targets else [])],
        figures=figures,
        cautions=cautions,
        methods=[_methods(fits), *([_target_methods(targets)] if targets else [])],
    )


def _name(trend: Trend) -> str:
    labels = trend.series.labels.items()
    return phrase(*(sex_word(label) if key == "sex" else label for key, label in labels))


def _level(value: float) -> str:
    return ",.0f" if 1000 <= value < 1e12 else ".4g"


def _finding(fits: list[tuple[str, Joinpoint]], targets: list[tuple[str, TargetProgress]]) -> str:
    if len(fits) > 1:
        (low, least), *_, (high, most) = sorted(fits, key=lambda named: named[1].aapc)
        text = (
            f"The average annual change ranges from {number(least.aapc, _CHANGE)}% for {low}, to "
            f"{number(most.aapc, _CHANGE)}% for {high}."
        )
        verdicts = pd.Series([target.verdict for _, target in targets]).value_counts()
        tally = phrase(*(f"{total} {verdict}" for verdict, total in verdicts.items()))
        return f"{text} Against the target: {tally}." if targets else text
    ((name, fit),) = fits
    first, last = fit.fitted["year"].iloc[[0, -1]]
    text = (
        f"From {first:g} to {last:g} the series {f'for {name} ' * bool(name)}changed by "
        f"{number(fit.aapc, _CHANGE)}% a year on average (95% interval "
        f"{between(fit.aapc_lower, fit.aapc_upper, _CHANGE)})"
    )
    if fit.joins:
        text += f", with a change of pace in {phrase(*map(str, fit.joins))}"
    for _, target in targets:
        state = "unclear whether it is on track" if target.verdict == "unclear" else target.verdict
        aim = number(target.target_value, _level(target.target_value))
        text += f". It is {state} to reach {aim} by {target.target_year}"
    return f"{text}."


def _targets(named: list[tuple[str, TargetProgress]]) -> Table:
    rows = pd.concat([target.summary() for _, target in named])

    def levels(head: str, name: str) -> Column:
        return Column(head, [number(value, _level(value)) for value in rows[name]], "number")

    limits = zip(rows["projected_lower"], rows["projected_upper"], strict=True)
    return Table(
        "Progress toward the target",
        [
            words("Series", (name * (len(named) > 1) for name, _ in named)),
            words("Verdict", rows["verdict"]),
            levels(f"Base, {span(rows['base_year'])}", "base_value"),
            levels(f"Target, {span(rows['target_year'])}", "target_value"),
            levels("Projected", "projected"),
            Column("95% interval", [between(*ends, _level(ends[0])) for ends in limits], "number"),
            numbers("Needed, % a year", rows["needed"], _CHANGE),
            numbers("Recent, % a year", rows["recent"], _CHANGE),
        ],
    )


def _cautions(every: list[Trend]) -> list[str]:
    """Spell out once a caution that many series share."""
    concerned: dict[str, list[str]] = {}
    for trend in every:
        for text in [*(f"Not done: {problem}" for problem in trend.problems), *trend.cautions]:
            concerned.setdefault(text, []).append(_name(trend))
    found = []
    for text, names in concerned.items():
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        whose = f" ({'; '.join(names[:_MOST_NAMED])}{more})"
        found.append(text + whose * (len(names) < len(every)))
    return found


def _methods(fits: list[Joinpoint]) -> str:
    settings = fits[0].settings
    joins = "The joins were given beforehand."
    if settings["method"] in METHODS:
        joins = (
            "The joins were placed at observed years by an exact search. Their number, from "
            f"{settings['min_joins']} to {max(fit.settings['max_joins'] for fit in fits)}, was "
            f"chosen by {METHODS[settings['method']]}."
        )
    if settings["seed"] is not None:
        joins += (
            f" Each test used up to {settings['permutations']:,} permutations, with the seed "
            f"{settings['seed']}."
        )
    return (
        f"As in {MARTINEZ}, trends were described by joinpoint regression: a continuous piecewise "
        f"line through the logarithm of {span(len(fit.fitted) for fit in fits)} values against "
        f"year, fitted by {'weighted' if settings['weighted'] else 'ordinary'} least squares. "
        f"{joins} A segment's annual percent change is 100·(exp(slope) − 1), and the average "
        "annual percent change is the same of the slopes' mean, weighted by their lengths."
    )


def _target_methods(named: list[tuple[str, TargetProgress]]) -> str:
    recent = span((year for _, own in named for year in (own.recent_start, own.recent_end)), "g")
    return (
        f"The last fitted value was carried to {named[0][1].target_year} at the average annual "
        f"change of {recent}. A series is on track if the whole 95% interval of that projection is "
        "at or below the target, off track if all of it is above, and otherwise unclear."
    )

"""A joinpoint trend, and its target."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier.labels import between, number
from premature_hier.labels import titled as heading
from premature_hier.measures.joinpoint import Joinpoint
from premature_hier.measures.target import TargetProgress
from premature_hier.plots import layers, lettering, style
from premature_hier.plots.refusals import expect

_CHANGE = "+z.1f"
_MOST_PERIODS = 7  # named on the axis
_LINES = {
    "Trend": (style.BLUE, "solid"),
    "If the recent change goes on": (style.BLUE, "dashed"),
    "Path to the target": (style.RED, "dashdot"),
}


def trend(
    result: Joinpoint | TargetProgress,
    *,
    label: str | None = None,
    name: str = "",
    notes: Sequence[str] = (),
) -> p9.ggplot:
    """Draw a series with its joinpoint trend and, given a target, the path and the projection.

    Parameters
    ----------
    result
        The result of `joinpoint` or of `target_progress`.
    label
        What the values are, with their unit, for the axis. By default the column that the trend
        followed, or "Rate".
    name
        Whose series it is, for the title.
    notes
        Sentences to write under it, such as which standard population was used.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Martinez et al. (2019), Figure 4.

    Examples
    --------
    >>> trend = ph.joinpoint(range(2013, 2020), [101, 99.2, 98.1, 97.3, 95.8, 95.1, 93.9])
    >>> plot = ph.plots.trend(ph.target_progress(trend), label="ASYR per 100,000")
    """
    expect(result, (Joinpoint, TargetProgress), "trend", "joinpoint or target_progress")
    target = result if isinstance(result, TargetProgress) else None
    fit = result.trend if isinstance(result, TargetProgress) else result
    label = (fit.quantity or "Rate") if label is None else label
    rows = fit.fitted.astype({"year": float})
    fitted, projected, needed = _LINES
    paths = [pd.DataFrame({"year": rows["year"], "value": rows["fitted"], "key": fitted})]
    plot = p9.ggplot(rows, p9.aes("year", "value"))
    subject = "Trend"
    if target:
        path = target.path.astype({"year": float})
        for column, key in ("projected", projected), ("needed", needed):
            paths.append(pd.DataFrame({"year": path["year"], "value": path[column], "key": key}))
        band = path.assign(value=path["projected"]).replace(np.inf, np.nan)
        band = band.dropna(subset=["lower", "upper"])
        end = pd.DataFrame({"year": [target.target_year], "value": [target.target_value]})
        plot += [
            p9.geom_ribbon(p9.aes(ymin="lower", ymax="upper"), band, fill=style.BLUE, alpha=0.15),
            p9.geom_point(data=end, color=style.RED, shape="D", size=2.5),
        ]
        if target.base_lower < target.base_upper:
            base = pd.DataFrame({"year": [target.base_year], "value": [target.base_value]})
            limits = p9.aes(ymin=target.base_lower, ymax=target.base_upper)
            plot += p9.geom_linerange(limits, base, color=style.RED, size=0.8)
        verdict = target.verdict.replace("unclear", "neither clearly on nor off track")
        subject = f"Trend, {verdict} for the {target.target_year} target"
    lines = pd.concat(paths, ignore_index=True).dropna()
    lines = lines[lines.duplicated("key", keep=False)]
    lines["key"] = lettering.in_order(lines["key"])
    if fit.joins:
        plot += p9.geom_vline(xintercept=fit.joins, linetype="dotted", color=style.GREY, size=0.5)
    plot += [
        p9.geom_line(
            p9.aes(color="key", linetype="key"), lines, size=0.8, show_legend=bool(target)
        ),
        p9.geom_point(size=1.3, color=style.INK, stroke=0.1),
        _changes(fit, pd.concat([rows, lines])),
        p9.scale_color_manual({key: look[0] for key, look in _LINES.items()}),
        p9.scale_linetype_manual({key: look[1] for key, look in _LINES.items()}),
        _period_axis(fit, target) if fit.periods else layers.year_axis(8),
        p9.scale_y_continuous(
            name=lettering.literal(lettering.fitting(label, 42, 2)), labels=style.ticks
        ),
    ]
    cautions = fit.cautions + (target.cautions if target else [])
    notes = [
        *_notes(fit, target),
        *notes,
        *(f"Caution: {words}" for words in cautions),
    ]
    title = heading(subject, lettering.fitting(name, 80))
    return style.finish(plot, (style.PAGE, 3.9), title, notes)


def _period_axis(fit: Joinpoint, target: TargetProgress | None) -> p9.scale_x_continuous:
    """Name some of the periods, counting back from the last, and any later target year."""
    years = fit.fitted["year"].tolist()
    end = max(years[-1], target.target_year if target else 0)
    breaks = [end]
    for year in reversed(years):
        if breaks[-1] - year >= (end - years[0]) / _MOST_PERIODS:
            breaks.append(year)
    names = list(map(fit.date, breaks))
    return p9.scale_x_continuous(name="Years", breaks=breaks, labels=names, expand=(0.07, 0))


def _changes(fit: Joinpoint, drawn: pd.DataFrame) -> p9.geom_text:
    """Write each segment's change above it; on alternate lines, since segments can be short."""
    segments, values = fit.segments, drawn["value"]
    step = 0.06 * (np.ptp(values) or values.max())
    crowded = (segments["end"] - segments["start"]).min() < np.ptp(drawn["year"]) / 11
    unit = "% a year" if len(segments) == 1 else "%"
    words = pd.DataFrame(
        {
            "year": (segments["start"] + segments["end"]) / 2,
            "value": values.max() + step * (1 + crowded * (segments.index % 2)),
            "words": [f"{_signed(apc)}{unit}" for apc in segments["apc"]],
        }
    )
    return p9.geom_text(p9.aes(label="words"), words, size=8, color=style.BLUE)


def _notes(fit: Joinpoint, target: TargetProgress | None) -> list[str]:
    *segments, whole = (
        f"{fit.dates(start, end)}, {_signed(change)}% ({between(lower, upper, _CHANGE)})"
        for _, _, start, end, change, lower, upper in fit.changes().to_numpy()
    )
    note = f"Points are observed. Annual change, with its 95% interval: {'; '.join(segments)}."
    if fit.joins:
        note += f" On average: {whole}. Dotted lines are the joins."
    if not target:
        return [note]
    aim = f"The target needs {_signed(target.needed)}% a year from {target.base_year}."
    if target.base_lower < target.base_upper:
        aim += " The bar there is the base's 95% interval."
    if target.target_year > target.recent_end:
        recent = f"{_signed(target.recent)}% of {target.recent_start}–{target.recent_end}"
        aim += f" The projection carries on the {recent}, with a 95% band."
    limits = between(target.change_lower, target.change_upper, _CHANGE)
    aim += f" The trend's change by {target.target_year} is {_signed(target.change)}% ({limits})."
    return [note, aim]


def _signed(value: float) -> str:
    return number(value, _CHANGE)

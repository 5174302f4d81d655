"""A plain figure for any column of a frame of measures."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import plotnine as p9

from premature_hier import columns
from premature_hier.display.data_gaps import gap_kinds
from premature_hier.errors import InputError
from premature_hier.labels import (
    capital,
    compares_causes,
    identify,
    is_latest,
    phrase,
    prose,
    undated,
)
from premature_hier.labels import titled as heading
from premature_hier.measures.accounts.settings_wording import keys_of, standards_and_intervals
from premature_hier.measures.accounts.yll_account import LEADING
from premature_hier.plots import captions, layers, lettering, style

_MOST_ROWS = 60
_MOST_PANELS = 20
_MOST_DATES = 4  # on one row
_MOST_PERIODS = 8  # named on an axis
_FIRST_RESULTS = ("deaths", "e0", "modal_age", "measure", "overtakes", "from_age", "basis")


def dots_or_lines(
    rows: pd.DataFrame, column: str, *, title: str | None = None, line: float | None = None
) -> p9.ggplot:
    """Draw any column of a measure's frame, with its interval. `line` marks a reference."""
    keys = keys_of(rows, next(name for name in rows if name in (*_FIRST_RESULTS, column)))
    limits = [name for name in columns.interval(column, rows) if name in rows]
    name = capital(columns.description(column))
    axis = phrase(name, columns.unit(column))
    percent = columns.number_format(column).endswith("%")
    notes = standards_and_intervals(rows)
    return any_measure(rows, keys, [column, *limits], title or name, axis, notes, line, percent)


def any_measure(
    frame: pd.DataFrame,
    keys: Sequence[str],
    columns: Sequence[str],
    title: str,
    axis: str,
    notes: Sequence[str] = (),
    line: float | None = None,
    percent: bool = False,
    from_zero: bool = True,
) -> p9.ggplot:
    """Draw every year of each series: over time, or on a row each if they are many and years few.

    `columns` are the value and, if it has an interval, its ends. A `line` marks a value to compare
    with, and frees the axis from zero. The rows' marks are the frame's `kinds`, if it has them.
    """
    withheld = frame[columns[0]].isna() & frame.reindex(columns=["complete"])["complete"].eq(False)
    undrawn = captions.missing("since withheld", identify(frame, keys)[0][withheld])
    frame = frame[frame[columns[0]].notna()].reset_index(drop=True)
    if frame.empty:
        raise InputError("No row has a value.")
    rows = frame.reindex(columns=[*columns, None, None][:3]).astype(float)
    rows.columns = ["value", "lower", "upper"]
    if percent:
        rows, axis = 100 * rows, f"{axis} (%)"
    last = is_latest(frame, keys)
    dated = not last.all()
    rows["name"], shared = identify(frame, undated(keys) if dated else keys)
    dates = identify(frame, [key for key in keys if key not in undated(keys)])[0]
    kinds = frame.get("kinds", gap_kinds(frame))
    rows = rows.assign(kinds=kinds, date=dates, year=frame.get("year"))
    order = rows[last].sort_values("value", kind="stable")["name"].drop_duplicates()
    causes = compares_causes(frame, keys)
    over_time = dated and (len(order) <= len(style.PALETTE) or dates.nunique() > _MOST_DATES)
    most = _MOST_PANELS if over_time else LEADING if causes else _MOST_ROWS
    shown, left_out = _shown(order, most, causes)
    rows = rows[rows["name"].isin(shown)]
    if causes or not over_time:
        rows = rows.iloc[pd.Index(shown).get_indexer(rows["name"]).argsort(kind="stable")]
    from_zero &= line is None
    if over_time:
        scales = "free_y" if "cause" in keys else "fixed"
        plot, size = _over_time(rows, axis, scales, line, from_zero)
    else:
        rows = rows.assign(name=rows["name"].replace("", "All"))
        plot, size = _on_rows(rows, dated, axis, line, from_zero)
    bounded = rows["lower"].notna().any() and not any("95%" in note for note in notes)
    said = prose(left_out, "With 95% intervals." if bounded else "", *notes)
    notes = [*filter(None, [said]), *captions.mark_notes(rows["kinds"]), *undrawn]
    return style.finish(plot, size, heading(title, shared), notes)


def _shown(order: pd.Series, most: int, causes: bool) -> tuple[list[str], str]:
    """Return the series to draw, from those in rising order, and a note if that is not all."""
    names = order.tolist()
    if len(names) <= most:
        return names[::-1] if causes else names, ""
    if causes:
        return names[::-1][:most], f"The {most} highest of {len(names):,}."
    half = most // 2
    return names[:half] + names[-half:], f"The {half} lowest and highest of {len(names):,}."


def _over_time(
    rows: pd.DataFrame, axis: str, scales: str, line: float | None, from_zero: bool
) -> tuple[p9.ggplot, style.Size]:
    rows = rows.assign(key=lettering.labels(rows["name"]), label="")
    if rows["name"].nunique() > len(style.PALETTE):
        rows = rows.assign(key=pd.Categorical(rows["label"]), label=lettering.strips(rows["name"]))
    plot, size = layers.over_time(rows, axis, scales, from_zero)
    if line is not None:
        plot += p9.geom_hline(yintercept=line, linetype="dashed", color=style.GREY)
    periods = rows.drop_duplicates("year").sort_values("year")
    if not periods["date"].str.isdecimal().all():
        most = _MOST_PERIODS if rows["label"].nunique() == 1 else 2
        named = periods.iloc[:: -(-len(periods) // most)]
        ticks: dict[str, Any] = {"breaks": named["year"].tolist(), "labels": named["date"].tolist()}
        plot.scales[:] = [scale for scale in plot.scales if "x" not in scale.aesthetics]
        plot += p9.scale_x_continuous(name="Period", expand=(0.15, 0), **ticks)
    return plot, size


def _on_rows(
    rows: pd.DataFrame, dated: bool, axis: str, line: float | None, from_zero: bool
) -> tuple[p9.ggplot, style.Size]:
    count = rows["name"].nunique()
    width, height = style.rows(count)
    if dated:
        rows = rows.assign(label=lettering.labels(rows["name"], rows["kinds"], width=48))
        rows = rows.sort_values("year", kind="stable")
        rows["height"], names = layers.dodged(rows)
        rows["key"] = lettering.in_order(rows["date"])
        scales, legend = style.key(list(rows["key"].cat.categories), width)
        plot = p9.ggplot(rows, p9.aes("value", "height", color="key"))
        plot += [
            p9.geom_segment(
                p9.aes(x="lower", xend="upper", yend="height"), na_rm=True, show_legend=False
            ),
            p9.geom_point(p9.aes(fill="key", shape="key"), size=1.6, stroke=0.1),
            *names,
            *scales,
        ]
        height += legend + 0.05 * count * rows["key"].nunique()
    else:
        plot = layers.by_row(rows, "value", name_width=48)
    limits = style.FROM_ZERO if from_zero else None
    plot += p9.scale_x_continuous(name=axis, limits=limits, labels=style.ticks)
    if line is not None:
        plot += p9.geom_vline(xintercept=line, linetype="dashed", color=style.GREY)
    return plot, (width, height)

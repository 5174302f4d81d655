"""Layers that several figures share."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9
from matplotlib.ticker import MaxNLocator

from premature_hier import old_findings as findings
from premature_hier.labels import open_ages
from premature_hier.plots import lettering, style
from premature_hier.tables import RADIX

PER_YEAR = f"Deaths per year of age\n(of {RADIX:,.0f} births)"
ALPHA = "Premature share of deaths, α"
_YEAR_STEPS = (1, 2, 5, 10, 20, 25, 50, 100)
_DASHES = {"Infant": "dotted", "Premature": "solid", "Senescent": "dashed", "Total": "solid"}


def last_age(ages: pd.Series) -> float:
    """Return where the age axis ends, and with it the open group."""
    return max(110.0, float(ages.max()) + 5)


def age_axis(end: float | None = None) -> p9.scale_x_continuous:
    """Return the axis of ages; from 0 to `end`, if that is given."""
    name, breaks = "Age (years)", range(0, int(end or 130), 20)
    if end is None:
        return p9.scale_x_continuous(name=name, breaks=breaks, minor_breaks=[])
    return p9.scale_x_continuous(
        name=name, breaks=breaks, minor_breaks=[], limits=(0, end), expand=(0.01, 0)
    )


def observed(groups: pd.DataFrame, deaths: str) -> tuple[list[Any], str]:
    """Return bars whose areas are the age groups' deaths, and a note on the open group."""
    end, is_open = last_age(groups["age"]), np.isinf(groups["width"])
    opened = f"Open group, {open_ages(groups['age'][is_open])}"
    bars = groups.assign(
        end=np.where(is_open, end, groups["age"] + groups["width"]),
        per_year=lambda rows: rows[deaths] / (rows["end"] - rows["age"]),
        kind=np.where(is_open, opened, "Life table"),
    )
    box = p9.aes(xmin="age", xmax="end", ymin=0, ymax="per_year", fill="kind")
    layers = [
        p9.geom_rect(box, bars, inherit_aes=False, size=0),
        p9.scale_fill_manual({"Life table": style.PALE, opened: "#F0CF7A"}),
        open_group(bars[is_open], "age"),
        age_axis(end),
        p9.scale_y_continuous(
            name=PER_YEAR, minor_breaks=[], labels=style.ticks, expand=(0, 0, 0.04, 0)
        ),
    ]
    return layers, f"The open group starts at the dotted line; its deaths are spread up to {end:g}."


def dots(x: str, lower: str, upper: str) -> list[Any]:
    """Return a dot and its interval on each row of a figure whose `y` is the column `label`."""
    return [
        p9.geom_segment(p9.aes(x=lower, xend=upper, yend="label"), size=0.7, na_rm=True),
        p9.geom_point(p9.aes(x=x), size=2, stroke=0.2, na_rm=True),
    ]


def share_axis() -> p9.scale_x_continuous:
    """Return a horizontal axis for α, from zero."""
    return p9.scale_x_continuous(name=ALPHA, limits=style.FROM_ZERO, expand=(0, 0, 0.05, 0))


def year_axis(most: int = 4) -> p9.scale_x_continuous:
    """Return an axis of whole years, with up to about `most` of them written."""

    def breaks(limits: tuple[float, float]) -> list[float]:
        low, high = math.ceil(limits[0]), math.floor(limits[1])
        # The roundest years of which not too many show; but never fewer than two.
        each = (range(-(-low // step) * step, high + 1, step) for step in _YEAR_STEPS)
        usable = [years for years in each if len(years) >= 2] or [range(low, high + 1)]
        return list(next((years for years in usable if len(years) <= most), usable[-1]))

    return p9.scale_x_continuous(name="Year", breaks=breaks, expand=(0.09 if most < 5 else 0.04, 0))


def lines(
    rows: pd.DataFrame, by: list[str], size: float = 0.6, mapping: p9.aes | None = None
) -> list[Any]:
    """Return a line for each group of `by` that has two points to join."""
    joined = rows[rows.duplicated(by, keep=False)]
    return [p9.geom_line(mapping, joined, size=size)] if len(joined) else []


def doubts(
    rows: pd.DataFrame, after: tuple[float, float] | None = None, coloured: bool = False
) -> list[Any]:
    """Return the marks of the rows' `kinds`: above their points, or so far `after` them.

    If `coloured`, each has the colour of its row's `key`.
    """
    marked = rows.assign(mark=rows["kinds"].map(findings.marks)).query("mark != ''")
    x, y = after or (0, 0)
    ink: dict[str, Any] = {} if coloured else {"color": style.INK}
    signs = p9.geom_text(
        p9.aes(label="mark", color="key") if coloured else p9.aes(label="mark"),
        marked if after else marked.assign(mark=marked["mark"] + "\n"),  # clear of the point
        lineheight=0.8,
        ha="left" if after else "center",
        va="center" if after else "bottom",
        nudge_x=x,
        nudge_y=y,
        size=7,
        show_legend=False,
        **ink,
    )
    return [signs] if len(marked) else []


def dodged(rows: pd.DataFrame) -> tuple[pd.Series, list[Any]]:
    """Return heights that part the rows of one `label`, the first on top, and their axis."""
    own = rows.groupby("label", observed=True)["label"]
    size, names = own.transform("size"), list(rows["label"].cat.categories)
    offset = (own.cumcount() - (size - 1) / 2) * min(0.28, 0.8 / size.max())
    axis = p9.scale_y_continuous(
        name="",
        breaks=[-i for i in range(len(names))],
        labels=names,
        limits=(0.4 - len(names), 0.6),
        expand=(0, 0),
    )
    return -(rows["label"].cat.codes + offset), [axis]


def open_group(rows: pd.DataFrame, age: str) -> p9.geom_vline:
    """Return a dotted line where each panel's open age group starts."""
    return p9.geom_vline(
        p9.aes(xintercept=age), rows, color=style.ORANGE, linetype="dotted", size=0.5
    )


def components(column: str) -> list[Any]:
    """Return a mixture's curves, which differ in dashes too, for print without colour."""
    return [
        p9.geom_line(p9.aes(color=column, linetype=column), size=0.6),
        p9.scale_color_manual(style.COMPONENTS),
        p9.scale_linetype_manual(_DASHES),
    ]


def corner(rows: pd.DataFrame, column: str, top: float) -> p9.geom_text:
    """Return a few words in the top left of each panel of ages."""
    place = p9.aes(label=column)
    return p9.geom_text(
        place, rows, inherit_aes=False, x=7, y=top, ha="left", va="top", size=8, color=style.INK
    )


def coloured_series(rows: pd.DataFrame, panel: str) -> list[Any]:
    """Return a line with points for each `key`, and its band where it has `lower` and `upper`.

    If the rows have a `run`, only those of one run are joined.
    """
    run = ["run"] if "run" in rows else []
    band = rows.dropna(subset=["lower", "upper"]) if "lower" in rows else rows[:0]
    joined = band.duplicated([panel, "key", *run], keep=False)
    line = {"group": "run"} if run else {}
    limits = {"ymin": "lower", "ymax": "upper"}
    found: list[Any] = [
        p9.geom_ribbon(
            p9.aes(**limits, **line, fill="key"), band[joined], alpha=0.18, show_legend=False
        ),
        p9.geom_linerange(p9.aes(**limits, color="key"), band[~joined], show_legend=False),
    ]
    return [
        *(layer for layer in found if len(layer.data)),
        *lines(rows, [panel, "key", *run], mapping=p9.aes(**line, color="key")),
        p9.geom_point(p9.aes(color="key", fill="key", shape="key"), rows, size=1.6, stroke=0.1),
    ]


def over_time(
    rows: pd.DataFrame,
    axis: str,
    panel_scales: str,
    from_zero: bool = True,
    across: int | None = None,
) -> tuple[p9.ggplot, style.Size]:
    """Draw each `key`'s `value` by `year`, with its band and marks, in a panel for each `label`."""
    rows, count = rows.astype({"year": float}), rows["label"].nunique()
    grid, (width, height) = style.panels(count, scales=panel_scales, across=across)
    scales, legend = style.key(list(rows["key"].cat.categories), width)
    limits = style.FROM_ZERO if from_zero else None
    plot = p9.ggplot(rows, p9.aes("year", "value"))
    plot += [
        *coloured_series(rows, "label"),
        *doubts(rows, coloured=True),
        *scales,
        year_axis(7 if count == 1 else 4 if count < 7 else 3),
        p9.scale_y_continuous(name=axis, limits=limits, labels=style.ticks, expand=(0.07, 0)),
        grid,
    ]
    return plot, (width, max(height, 3.5) + legend)


def by_row(rows: pd.DataFrame, x: str, name_width: int = 32) -> p9.ggplot:
    """Draw `x` and any interval on a row for each `name`, from the top, with its marks."""
    labels = lettering.labels(rows["name"], rows["kinds"], width=name_width)
    plot = p9.ggplot(rows.assign(label=lettering.downward(labels)), p9.aes(x, "label"))
    interval, dot = dots(x, "lower", "upper")
    return plot + ([interval, dot] if rows["lower"].notna().any() else [dot]) + p9.labs(y="")


def ranked(rows: pd.DataFrame, named: Iterable[str]) -> tuple[p9.ggplot, style.Size]:
    """Draw each `population`'s `value` and interval on a row, from the top, for any number of rows.

    Those that are not `named` are thin lines without a label, and orange if they bear a mark.
    """
    rows = rows.assign(y=-pd.factorize(rows["population"])[0])
    count, is_named = rows["y"].nunique(), rows["population"].isin(list(named))
    shown, others = rows[is_named], rows[~is_named]
    labels = dict(zip(shown["y"], lettering.labels(shown["name"], shown["kinds"]), strict=True))
    interval = p9.aes("lower", xend="upper", yend="y")
    plot = p9.ggplot(rows, p9.aes("value", "y"))
    for marked, thin in others.groupby(others["kinds"].map(bool)):
        colour = style.ORANGE if marked else style.SKY
        plot += p9.geom_segment(interval, thin, color=colour, size=min(0.6, 150 / count))
    if len(others):
        plot += p9.geom_point(data=others, color=style.BLUE, size=0.7, stroke=0)
    margin = 0.6 * count / len(labels)
    plot += [
        p9.geom_segment(interval, shown, size=0.7),
        p9.geom_point(data=shown, size=2, stroke=0.2),
        p9.scale_y_continuous(
            name="", breaks=list(labels), labels=list(labels.values()), expand=(0, margin)
        ),
    ]
    return plot, style.rows(len(labels) * (4 if len(others) else 3) // 3, 5.6)


def few(most: int) -> Callable[[tuple[float, float]], list[float]]:
    """Return a maker of about `most` round breaks, for a narrow panel."""
    return lambda limits: list(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*limits))

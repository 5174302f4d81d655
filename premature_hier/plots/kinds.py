"""The kinds of figure. Each draws a tidy frame, and works out its own size.

A row has a `value`, and may have these columns too. Labels keep the order of their categories, or
else that in which they first appear.

- `lower`, `upper`: its interval.
- `key`: which of the `looks` it has. The legend names them.
- `kinds`: the kinds of finding that mark it.
- `panel`: where it is drawn. Panels share their axis if they share their `scale`.
- `reference`: a value to compare with, which is drawn as a line.

Further keywords go to the scale of the values.
"""

import math
from collections.abc import Callable, Container, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9
from matplotlib.ticker import MaxNLocator
from plotnine import aes

from premature_hier.errors import InputError
from premature_hier.findings import marks
from premature_hier.plots import style
from premature_hier.plots.style import INK, Look

Looks = Mapping[str, Look]
Layout = tuple[pd.DataFrame, list[Any], float, float]  # rows, layers, width and height in inches

_PAGE = 7.2  # inches: the two columns of a journal
_MOST_PANELS, _MOST_ROWS = 100, 200
_YEAR_STEPS = (1, 2, 5, 10, 20, 25, 50, 100)
_LABELS = ("key", "panel", "block", "scale", "run")
_NUMBERS = ["value", "lower", "upper", "reference", "end", "total"]


def dots(
    rows: pd.DataFrame,
    axis: str,
    looks: Looks | None = None,
    *,
    dodge: bool = False,
    room: float = 0.0,
    **scale: Any,
) -> p9.ggplot:
    """Draw dots with intervals, on a row for each `name`.

    Each `block` has rows of its own, below the last. Rows that are not `named` are thin lines, and
    orange if they bear a mark. `dodge` sets a row's keys apart; `room` is inches to leave free.
    """
    rows, layers, width, height = _on_rows(_tidy(rows))
    looks, panels = _keyed(rows, looks or {"": Look(INK, "o")}), rows["panel"].nunique()
    if dodge:
        place = rows["key"].cat.codes - (len(looks) - 1) / 2
        rows["y"] -= place * min(0.28, 0.8 / len(looks))
        height += 0.05 * len(looks) * rows["name"].nunique()
    rows["end"] = rows[["value", "upper"]].max(axis=1)
    named, thin = rows[rows["named"]], rows[~rows["named"]]
    interval = {"x": "lower", "xend": "upper", "y": "y", "yend": "y"}
    marked, hair = thin["kinds"].map(len) > 0, min(0.6, 150 / rows["y"].nunique())
    bounded = named.dropna(subset=["lower", "upper"])
    free = room / 3.8 + (0.2 if rows["beside"].any() else 0.06)
    usual = {"breaks": few({1: 6, 2: 4, 3: 4, 4: 4}.get(panels, 3)), "expand": (0.04, 0, free, 0)}
    layers += [
        _reference(rows, "x"),
        p9.geom_segment(aes(**interval), thin[~marked], color=style.SKY, size=hair),
        p9.geom_segment(aes(**interval), thin[marked], color=style.ORANGE, size=hair),
        p9.geom_point(aes("value", "y"), thin, color=style.BLUE, size=0.7, stroke=0),
        p9.geom_segment(aes(**interval, color="key", size="key"), bounded, show_legend=False),
        _points(named, looks, aes("value", "y", fill="key"), size=1.4 if dodge else 1.7),
        _marks_beside(rows),
        *_axis("x", axis, usual | scale),
    ]
    return _figure(rows, layers, looks, max(width, width - 1 + room), height)


def lines(
    rows: pd.DataFrame,
    axis: str,
    looks: Looks | None = None,
    *,
    across: int | None = None,
    **scale: Any,
) -> p9.ggplot:
    """Draw lines with bands, by `year`. Only the rows of one `run` are joined.

    A year that stands for a period has that as its `date`.
    """
    rows, layers, width, height = _in_panels(_tidy(rows).astype({"year": float}), across)
    looks = _keyed(rows, looks or style.palette(rows["key"]))
    layers += [
        _reference(rows, "y"),
        *_series(rows, "year", looks),
        _marks_above(rows, aes("year", "value", color="key", label="mark")),
        *_year_axis(rows),
        *_axis("y", axis, {"expand": (0.07, 0, 0.2 if any(rows["kinds"]) else 0.07, 0)} | scale),
    ]
    return _figure(rows, layers, looks, width, max(height, 3.5))


def curves(rows: pd.DataFrame, axis: str, looks: Looks, **scale: Any) -> p9.ggplot:
    """Draw curves by `age`, over bars for the rows that have an `end`.

    A row without a value fills the space between its limits. A panel may have a `note` for its
    corner, and an `open_age` for a dotted line.
    """
    rows, layers, width, height = _in_panels(_tidy(rows), marked=True)
    looks, is_bar, filled = _keyed(rows, looks), rows["end"].notna(), rows["value"].isna()
    rows["low"], rows["high"] = rows["lower"].where(filled, 0), rows["value"].fillna(rows["upper"])
    solid = {"ymin": "low", "ymax": "high", "fill": "key"}
    interval = aes("(age + end) / 2", ymin="lower", ymax="upper")
    panels = rows.reindex(columns=["panel", "note", "open_age"]).groupby("panel", observed=True)
    panels = panels.first().reset_index()
    opened, noted = panels.dropna(subset="open_age"), panels.dropna(subset="note")
    noted = noted.assign(note=noted["note"].map("\n{}".format))  # clear of the panel's top
    layers += [
        p9.geom_rect(aes(xmin="age", xmax="end", **solid), rows[is_bar], size=0, na_rm=True),
        p9.geom_ribbon(aes("age", **solid), rows[filled & ~is_bar], alpha=0.55),
        p9.geom_linerange(interval, rows[is_bar & ~filled].dropna(subset="lower"), size=0.4),
        _reference(rows, "y"),
        *_series(rows[~is_bar & ~filled], "age", looks),
        p9.geom_vline(aes(xintercept="open_age"), opened, color=style.ORANGE, linetype="dotted"),
        p9.geom_text(aes(label="note"), noted, x=7, y=np.inf, ha="left", va="top", size=8),
        *_axis("x", "Age (years)", {"breaks": range(0, 130, 20), "expand": (0.025, 0)}),
        *_axis("y", axis, {"expand": (0, 0, 0.05, 0)} | scale),
    ]
    return _figure(rows, layers, looks, width, height, solids=set(rows["key"][is_bar | filled]))


def slopes(rows: pd.DataFrame, axis: str, along: str, **scale: Any) -> p9.ggplot:
    """Draw dots with intervals and any `name` at `x`, by a line from `at_0` to `at_1`."""
    rows, layers, width, height = _in_panels(_tidy(rows), marked=True)
    ends, bounded = rows.drop_duplicates("panel"), rows.dropna(subset=["lower", "upper"])
    line = rows["at_0"] + rows["x"] * (rows["at_1"] - rows["at_0"])
    top = rows[["value", "upper"]].assign(line=line).max(axis=1)
    named = rows.assign(top=top, name=rows["name"].map("{}\n".format))
    layers += [
        p9.geom_segment(aes(x=0, xend=1, y="at_0", yend="at_1"), ends, color=style.BLUE, size=0.8),
        p9.geom_linerange(aes("x", ymin="lower", ymax="upper"), bounded, color=INK, size=0.4),
        p9.geom_point(aes("x", "value"), color=INK, size=1.6),
        p9.geom_text(aes("x", "top", label="name"), named, va="bottom", size=7, lineheight=0.5),
        *_axis("x", along, {"breaks": [0, 0.5, 1], "labels": ["0", "0.5", "1"]}),
        *_axis("y", axis, {"expand": (0.05, 0, 0.12, 0)} | scale),
    ]
    return _figure(rows, layers, {}, width, max(height, 3.5))


def bars(rows: pd.DataFrame, axis: str, looks: Looks, **scale: Any) -> p9.ggplot:
    """Draw bars stacked by `key`: on a row for each `name`, or upright by `year` or by `ages`.

    The limits, and any `total` to be drawn as a diamond, are of the whole bar.
    """
    upright, step = "name" not in rows, 1
    along, side = "yx" if upright else "xy"
    rows, layers, width, height = _in_panels(_tidy(rows)) if upright else _on_rows(_tidy(rows))
    if "ages" in rows:
        rows["x"], ages = rows["ages"].cat.codes, list(rows["ages"].cat.categories)
        ticks = {"breaks": range(len(ages)), "labels": ages, "expand": (0.01, 0)}
        layers += [
            *_axis("x", "Age (years)", ticks),
            p9.theme(axis_text_x=p9.element_text(angle=90)),
        ]
    elif upright:
        rows["x"] = rows["year"].astype(float)
        step = min(np.diff(np.unique(rows["x"])), default=1)
        layers += _year_axis(rows)
    looks = _keyed(rows, looks)
    rows = rows.sort_values("key", kind="stable")
    rows["low"], rows["high"] = rows[side] - 0.4 * step, rows[side] + 0.4 * step
    rows["end"] = rows.groupby(["panel", side, rows["value"] < 0], observed=True)["value"].cumsum()
    wholes = rows.sort_values("end", na_position="first").drop_duplicates(
        ["panel", side], keep="last"
    )
    wholes["top"] = wholes[["end", "upper"]].max(axis=1)
    box = {
        f"{along}min": "end - value",
        f"{along}max": "end",
        f"{side}min": "low",
        f"{side}max": "high",
    }
    interval = {along: "lower", f"{along}end": "upper", side: side, f"{side}end": side}
    total, diamond = {along: "total", side: side}, {"shape": "D", "size": 1.6, "fill": "white"}
    below, above = 0.03 if rows["end"].min() < 0 else 0, 0.1 if any(rows["kinds"]) else 0.04
    layers += [
        p9.geom_rect(aes(**box, fill="key"), rows.dropna(subset="value")),
        _reference(rows, along),
        p9.geom_segment(aes(**interval), wholes.dropna(subset="lower"), size=0.4),
        p9.geom_point(aes(**total), wholes.dropna(subset="total"), **diamond),
        _marks_above(wholes, aes("x", "top", label="mark")) if upright else _marks_beside(rows),
        *_axis(along, axis, {"breaks": few(6), "expand": (below, 0, above, 0)} | scale),
    ]
    return _figure(
        rows, layers, looks, width, max(height, 3.3) if upright else height, solids=looks
    )


def bumps(rows: pd.DataFrame, axis: str) -> p9.ggplot:
    """Join each `name`'s `rank` from one `step` to the next, and name the lines at both ends.

    The lines that move most in each `block` are in colour, since more cannot be told apart.
    """
    rows, steps = _tidy(rows).astype({"rank": int}), _order(rows["step"])
    rows["x"] = pd.Index(steps).get_indexer(rows["step"])
    rows["label"] = rows["name"].map(style.labels(rows["name"], 26))
    # Tied populations show the same number, each on a line of its own.
    rows["y"] = -rows.groupby(["block", "x"], observed=True)["rank"].rank(method="first")
    line = rows.groupby(["block", "label"], observed=True)
    rows["line"], moves = line.ngroup(), line["rank"].agg(np.ptp)
    order = moves[moves > 0].groupby("block", observed=True).rank("first", ascending=False) - 1
    colours = order.reindex(moves.index).map(dict(enumerate(style.PALETTE[:-1])))
    rows["colour"] = colours.astype(object).fillna(style.SILVER).to_numpy()[rows["line"]]
    counts = (-rows.groupby("block", sort=False, observed=True)["y"].min()).astype(int).tolist()
    grid, strip = _in_blocks(rows, counts)

    last, margin = len(steps) - 1, 0.35 + style.inches(rows["label"].unique())
    width = min(max(5.6, (0.25 + style.inches(steps)) * last + 2 * margin + 0.7), 20)
    unit = (width - 2 * margin - 0.5) / max(last, 1)  # inches from one step to the next
    joined, quiet = rows.duplicated("line", keep=False), rows["colour"] == style.SILVER
    starts, ends = (rows[rows["x"] == line["x"].transform(end)] for end in ("min", "max"))
    coloured, name = aes("x", "y", color="colour", group="line"), aes("x", "y", label="label")
    beside = {"ha": "left", "size": 7, "nudge_x": 0.1 / unit, "nudge_y": 0.28}
    ticks = {"breaks": range(len(steps)), "labels": list(map(style.literal, steps))}
    limits = {"limits": (-margin / unit, last + margin / unit), "expand": (0, 0)}
    layers = [
        p9.geom_line(coloured, rows[joined & quiet], size=0.5),
        p9.geom_line(coloured, rows[joined & ~quiet], size=0.9),
        p9.geom_point(coloured, size=5.3, fill="white", stroke=0.6),
        p9.geom_text(aes("x", "y", label="rank"), size=6.2, nudge_y=-0.03),
        p9.geom_text(aes("x", "y", label="mark"), _marked(rows), **beside),
        p9.geom_text(name, starts, ha="right", size=8, nudge_x=-0.15 / unit),
        p9.geom_text(name, ends, ha="left", size=8, nudge_x=0.25 / unit),
        p9.scale_color_identity(),
        *_axis("x", axis, ticks | limits),
        *_axis("y", "Rank", {"breaks": False, "expand": (0, 0.7)}),
        grid,
    ]
    return _figure(rows, layers, {}, width + strip, 0.9 + 0.22 * sum(counts) + 0.25 * len(counts))


def _figure(
    rows: pd.DataFrame,
    layers: list[Any],
    looks: Looks,
    width: float,
    height: float,
    solids: Container[str] = (),
) -> p9.ggplot:
    """Put the layers that have rows together, under a legend. `solids` are bars or areas."""
    listed = [key for key, look in looks.items() if key and look.listed]
    labels = style.labels(listed if len(listed) > 1 or "" in looks else [], 40)
    room = [0.45 + style.inches([label]) for label in labels.values()]
    down = (
        1 if sum(room) < width - 0.6 else math.ceil(len(room) / max(1, (width - 0.8) // max(room)))
    )
    plot = p9.ggplot(rows)
    plot += style.sized(width, height + (0.1 + 0.21 * down if labels else 0))
    plot += [layer for layer in layers if getattr(layer, "data", None) is None or len(layer.data)]
    scales: dict[str, tuple[Any, list[Any]]] = {
        "color": (p9.scale_color_manual, [look.colour for look in looks.values()]),
        "fill": (p9.scale_fill_manual, [look.fill or look.colour for look in looks.values()]),
        "shape": (p9.scale_shape_manual, [look.shape or "none" for look in looks.values()]),
        "linetype": (p9.scale_linetype_manual, [look.dashes or "none" for look in looks.values()]),
        "size": (p9.scale_size_manual, [look.width for look in looks.values()]),
    }
    for name, (scale, values) in scales.items() if looks else ():
        keys = [key for key in labels if (key in solids) == bool(solids and name == "fill")]
        plot += scale(
            values,
            name="key",
            limits=list(looks),
            breaks=keys,
            labels=[labels[key] for key in keys],
        )
        # Each scale needs a guide of its own, or plotnine loses the colours when it merges them.
        guide: Any = p9.guide_legend(nrow=down, byrow=True) if keys else "none"
        plot += p9.guides(**{name: guide})
    return plot


def _keyed(rows: pd.DataFrame, looks: Looks) -> dict[str, Look]:
    """Keep the looks that the rows have, and have the keys drawn in their order."""
    keys = set(rows["key"])
    looks = {key: look for key, look in looks.items() if key in keys}
    rows["key"] = pd.Categorical(rows["key"], list(looks))
    return looks


# Rows and panels


def check_panels(count: int) -> None:
    """Refuse more panels than can be read, before the work of filling them."""
    _check_legible(count, _MOST_PANELS, "panels")


def _check_legible(count: int, most: int, parts: str) -> None:
    if count > most:
        raise InputError(
            f"This figure would have {count} {parts}, and more than {most} cannot be read. "
            "Choose fewer populations, causes, sexes or years."
        )


def _tidy(rows: pd.DataFrame) -> pd.DataFrame:
    """Give the rows every optional column."""
    rows = rows.reindex(columns=[*dict.fromkeys([*rows, *_LABELS, *_NUMBERS, "kinds"])])
    for name in _LABELS:
        if rows[name].hasnans:
            rows[name] = rows[name].astype(object).fillna("")
    rows[_NUMBERS] = rows[_NUMBERS].astype(float).replace([np.inf, -np.inf], np.nan)
    rows["kinds"] = [kinds if isinstance(kinds, tuple) else () for kinds in rows["kinds"]]
    return rows.reset_index(drop=True)


def _order(labels: pd.Series) -> list[Any]:
    if isinstance(labels.dtype, pd.CategoricalDtype):
        return list(labels.cat.remove_unused_categories().cat.categories)
    return list(labels.unique())


def _relabelled(column: pd.Series, labels: Mapping[Any, str]) -> pd.Categorical:
    return pd.Categorical(column.astype(object).map(labels), list(labels.values()))


def _borne(rows: pd.DataFrame, by: str | list[str]) -> pd.Series:
    """Return all the kinds that mark each group of rows."""
    groups = rows.groupby(by, observed=True, sort=False)["kinds"]
    return groups.agg(lambda kinds: tuple(dict.fromkeys(chain(*kinds.unique()))))


def _across(count: int) -> int:
    return 2 if count == 4 else max(min(count, 3), math.ceil(math.sqrt(0.7 * count)))


def _strips(rows: pd.DataFrame, across: int, marked: bool = False) -> pd.Categorical:
    """Return labels that fit above the panels."""
    panels = _order(rows["panel"])
    check_panels(len(panels))
    labels = style.labels(panels, max(20, 84 // across - 4), lines=2)
    if marked:
        borne = _borne(rows, "panel")
        labels = {name: style.with_marks(label, borne[name]) for name, label in labels.items()}
    return _relabelled(rows["panel"], labels)


def _in_panels(rows: pd.DataFrame, across: int | None = None, marked: bool = False) -> Layout:
    """Lay out a grid of about equal sides. If `marked`, a panel's name bears its rows' marks."""
    count, free = rows["panel"].nunique(), rows["scale"].nunique() > 1
    across = across or _across(count)
    rows["panel"] = _strips(rows, across, marked)
    layers: list[Any] = [p9.facet_wrap("panel", ncol=across, scales="free_y" if free else "fixed")]
    if 1 < rows["scale"].nunique() < count:
        for end in ("min", "max"):
            ends = rows[["value", "lower", "upper"]].agg(end, axis=1).groupby(rows["scale"])
            layers.append(p9.geom_blank(aes(y="value"), rows.assign(value=ends.transform(end))))
    width = max(_PAGE, (1.85 if free else 1.55) * across + 0.6) if count > 1 else 6.6
    height = min(0.55 * (width - 0.6) / across + 0.4, 3.0) * math.ceil(count / across)
    return rows, layers, width, 0.85 + max(height, 2.1)


def _in_blocks(rows: pd.DataFrame, counts: list[int]) -> tuple[Any, float]:
    """Stack the blocks, each as tall as its count of rows. Return the width of their names too."""
    _check_legible(sum(counts), _MOST_ROWS, "rows")
    labels, across = style.labels(rows["block"], 14, lines=2), rows["panel"].nunique()
    space: Any = {"x": [1] * across, "y": [count + 0.4 for count in counts]}
    scales: Any = "free" if rows["scale"].nunique() > 1 else "free_y"
    grid = p9.facet_grid(
        "block", "panel" if any(rows["panel"]) else None, scales=scales, space=space
    )
    rows["block"] = _relabelled(rows["block"], labels)
    return grid, style.inches(labels.values())


def _on_rows(rows: pd.DataFrame) -> Layout:
    """Give each name its height `y`. Its marks follow it, unless they differ between panels."""
    rows["y"] = -rows.groupby(["block", "name"], observed=True, sort=False).ngroup().astype(float)
    rows["named"] = rows.get("named", True)
    named, panels = rows[rows["named"]], rows["panel"].nunique()
    rows["beside"] = beside = _borne(named, ["y", "panel"]).groupby("y").nunique().max() > 1
    names = named.groupby("y", sort=False)["name"].first().map(style.labels(named["name"], 56))
    if not beside:
        names = names.combine(_borne(named, "y"), style.with_marks)
    count = len(names) if rows["named"].all() else len(names) * 4 // 3
    across = panels if panels <= (8 if count > 20 else 4) else max(4, _across(panels))
    counts = named.groupby("block", observed=True, sort=False)["y"].nunique().tolist()
    across = panels if any(rows["block"]) else across
    rows["panel"], free = _strips(rows, across), rows["scale"].nunique() > 1
    grid, strip = p9.facet_wrap("panel", ncol=across, scales="free_x" if free else "fixed"), 0.0
    if any(rows["block"]):
        grid, strip = _in_blocks(rows, counts)
    down = math.ceil(panels / across)
    _check_legible(len(names) * down, _MOST_ROWS, "rows")
    margin = 0.6 * rows["y"].nunique() / len(names)
    ticks = {"breaks": names.index.tolist(), "labels": lambda ys: names[ys].tolist()}
    layers = [grid, *_axis("y", "", ticks | {"expand": (0, margin)})]
    width = style.inches(names) + strip + max(4.4, 1.55 * across)
    tall = count * (0.24 if count <= 20 else 0.165) + 0.2 * len(counts) + 0.3 * (panels > 1)
    return rows, layers, max(width, _PAGE if panels > 1 else 5.8), 0.9 + down * tall


# Layers


def _series(rows: pd.DataFrame, x: str, looks: Looks) -> list[Any]:
    """Return each key's band, line and points. A point on its own has a bar for its band."""
    rows = rows.assign(run=rows.groupby(["key", "run"], observed=True).ngroup())
    banded = rows.dropna(subset=["lower", "upper"])
    joined = banded.duplicated(["panel", "run"], keep=False)
    lined = rows[rows["key"].isin([key for key in looks if looks[key].dashes])]
    band = {"x": x, "ymin": "lower", "ymax": "upper", "group": "run"}
    line = aes(x, "value", group="run", color="key", linetype="key", size="key")
    crowded = rows.groupby(["panel", "run"], observed=True).size().max() > 50
    return [
        p9.geom_ribbon(aes(**band, fill="key"), banded[joined], alpha=0.22, show_legend=False),
        p9.geom_linerange(aes(**band, color="key"), banded[~joined], show_legend=False),
        p9.geom_line(line, lined[lined.duplicated(["panel", "run"], keep=False)]),
        _points(rows, looks, aes(x, "value"), size=0.8 if crowded else 1.6, stroke=0.2),
    ]


def _points(rows: pd.DataFrame, looks: Looks, place: aes, **fixed: Any) -> p9.geom_point:
    dotted = rows[rows["key"].isin([key for key in looks if looks[key].shape])]
    mapping = aes(**place, color="key", shape="key")
    return p9.geom_point(mapping, dotted.dropna(subset="value"), **fixed)


def _reference(rows: pd.DataFrame, along: str) -> Any:
    """Return each panel's line to compare with. One at zero is solid."""
    values = rows[["panel", "reference"]].dropna().drop_duplicates()
    geom = p9.geom_vline if along == "x" else p9.geom_hline
    dashes = "dashed" if values["reference"].any() else "solid"
    return geom(
        aes(**{f"{along}intercept": "reference"}), values, color=style.GREY, linetype=dashes
    )


def _marked(rows: pd.DataFrame, form: str = "{}") -> pd.DataFrame:
    marked = rows[rows["kinds"].map(len) > 0]
    return marked.assign(mark=[form.format(marks(kinds)) for kinds in marked["kinds"]])


def _marks_above(rows: pd.DataFrame, mapping: aes) -> p9.geom_text:
    marked = _marked(rows, "{}\n")
    return p9.geom_text(mapping, marked, va="bottom", size=7, lineheight=0.8, show_legend=False)


def _marks_beside(rows: pd.DataFrame) -> p9.geom_text:
    """Write the marks that could not follow a name after the `end` of its row."""
    rows, place = rows[rows["beside"] & rows["named"]], ["block", "panel", "y"]
    ends = rows.groupby(place, observed=True, sort=False)["end"].max().reset_index()
    marked = _marked(ends.assign(kinds=_borne(rows, place).to_numpy()), "  {}")
    return p9.geom_text(aes("end", "y", label="mark"), marked, ha="left", size=7, na_rm=True)


# Axes


def _axis(along: str, name: str, settings: dict[str, Any]) -> list[Any]:
    """The name goes in `labs`, where a user's own can replace it."""
    scale: Any = p9.scale_x_continuous if along == "x" else p9.scale_y_continuous
    name = style.literal("\n".join(style.fitting(line, 60, 2) for line in name.split("\n")))
    return [
        scale(**{"labels": style.ticks, "minor_breaks": []} | settings),
        p9.labs(**{along: name}),
    ]


def few(most: int) -> Callable[[tuple[float, float]], list[float]]:
    """Return a maker of about `most` round breaks."""
    return lambda limits: list(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*limits))


def _year_axis(rows: pd.DataFrame) -> list[Any]:
    """Write as many years as fit: the rows' own if they are few or periods, or else round ones."""
    panels = rows["panel"].nunique()
    most, margin = (7, 0.05) if panels == 1 else (4 if panels < 7 else 3, 0.09)
    dates = rows.get("date", rows["year"].map("{:g}".format)).groupby(rows["year"]).first().dropna()
    first, last = int(rows["year"].min()), int(rows["year"].max())
    if not dates.str.isdecimal().all():
        years, most = [dates.index[-1]], most if panels == 1 else 1
        for year in dates.index[::-1]:
            if years[-1] - year >= max(last - first, 1) / most:
                years.append(year)
        ticks = {"breaks": years, "labels": dates[years].tolist()}
        return _axis("x", "Years", ticks | {"expand": (0.08 if panels == 1 else 0.25, 0)})
    rounded = [range(-(-first // step) * step, last + 1, step) for step in _YEAR_STEPS]
    choices = [dates.index.astype(int), *(years for years in rounded if len(years) > 1)]
    years = list(next((years for years in choices if len(years) <= most), choices[-1]))
    ticks = {"breaks": years, "labels": list(map(str, years))}
    return _axis("x", "Year", ticks | {"expand": (margin, 0)})

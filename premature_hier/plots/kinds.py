"""The five kinds of figure. Each draws a tidy frame, and works out its own size.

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
from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9
from matplotlib.ticker import MaxNLocator

from premature_hier.errors import InputError
from premature_hier.plots import style
from premature_hier.plots.style import INK, Look

Looks = Mapping[str, Look]
Layout = tuple[pd.DataFrame, list[Any], float, float]  # rows, layers, width and height in inches

_PAGE = 7.2  # inches: the two columns of a journal
_MOST_PANELS, _MOST_ROWS = 100, 200
_YEAR_STEPS = (1, 2, 5, 10, 20, 25, 50, 100)
_LABELS = ("key", "panel", "block", "scale", "run")
_NUMBERS = ("value", "lower", "upper", "reference", "end", "total")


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
    looks = _used(looks or {"": Look(INK, "o")}, rows)
    if dodge:
        place = pd.Index(list(looks)).get_indexer(rows["key"]) - (len(looks) - 1) / 2
        rows["y"] -= place * min(0.28, 0.8 / len(looks))
        height += 0.05 * len(looks) * rows["name"].nunique()
    named, thin = rows[rows["named"]], rows[~rows["named"]]
    interval = p9.aes("lower", "y", xend="upper", yend="y")
    plot = p9.ggplot(rows, p9.aes("value", "y"))
    plot += _reference(rows, "x")
    for marked, others in thin.groupby(thin["kinds"].map(bool)):
        colour, size = style.ORANGE if marked else style.SKY, min(0.6, 150 / rows["y"].nunique())
        plot += p9.geom_segment(interval, others, color=colour, size=size)
    plot += _layer(p9.geom_point, thin, color=style.BLUE, size=0.7, stroke=0)
    bounded = named.dropna(subset=["lower", "upper"])
    plot += _layer(p9.geom_segment, bounded, {**interval, "color": "key", "size": "key"})
    plot += _points(named, looks, 1.4 if dodge else 1.7, 0.5)
    plot += _marks_beside(rows.assign(end=rows[["value", "upper"]].max(axis=1)))
    keys, legend = _keys(looks, width)
    several, free = rows["panel"].nunique() > 1, room / 3.8 + 0.14 * rows["beside"].any()
    usual = {"breaks": few(3 if several else 6), "expand": (0.04, 0, 0.06 + free, 0)}
    plot += [*layers, *keys, _axis("x", axis, usual | scale)]
    plot += style.sized(max(width, width - 1 + room), height + legend)
    return plot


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
    looks = _used(looks or style.palette(_order(rows["key"])), rows)
    keys, legend = _keys(looks, width)
    plot = p9.ggplot(rows, p9.aes("year", "value"))
    plot += [
        *_reference(rows, "y"),
        *_series(rows, "year", looks),
        *_marks_above(rows, {"color": "key"}),
        *layers,
        *keys,
        _year_axis(rows),
        _axis("y", axis, {"expand": (0.07, 0)} | scale),
        style.sized(width, max(height, 3.5) + legend),
    ]
    return plot


def curves(rows: pd.DataFrame, axis: str, looks: Looks, **scale: Any) -> p9.ggplot:
    """Draw curves by `age`, over bars for the rows that have an `end`.

    A row without a value fills the space between its limits. A panel may have a `note` for its
    corner, and an `open_age` for a dotted line.
    """
    rows, layers, width, height = _in_panels(_tidy(rows), marked=True)
    looks, is_bar, filled = _used(looks, rows), rows["end"].notna(), rows["value"].isna()
    boxes = rows.assign(
        low=rows["lower"].where(filled, 0), high=rows["value"].fillna(rows["upper"])
    )
    box = {"ymin": "low", "ymax": "high", "fill": "key"}
    corner = rows.reindex(columns=["panel", "note", "open_age"]).groupby("panel", observed=True)
    corner = corner.first().reset_index()
    solids = set(rows["key"][is_bar | filled])
    keys, legend = _keys(looks, width, solids)
    plot = p9.ggplot(rows, p9.aes("age", "value"))
    plot += [
        *_layer(p9.geom_rect, boxes[is_bar], {"xmin": "age", "xmax": "end", **box}, True, size=0),
        *_layer(p9.geom_ribbon, boxes[filled & ~is_bar], {"x": "age", **box}, True, alpha=0.55),
        *_layer(
            p9.geom_linerange,
            rows[is_bar & ~filled].dropna(subset="lower"),
            {"x": "(age + end) / 2", "ymin": "lower", "ymax": "upper"},
            size=0.4,
        ),
        *_reference(rows, "y"),
        *_series(rows[~is_bar & ~filled], "age", looks),
        *_layer(
            p9.geom_vline,
            corner.dropna(subset="open_age"),
            {"xintercept": "open_age"},
            color=style.ORANGE,
            linetype="dotted",
        ),
        *_layer(
            p9.geom_text,
            corner.dropna(subset="note").assign(
                note=lambda notes: "\n" + notes["note"].astype(str)
            ),
            {"label": "note"},
            **{"x": 7, "y": np.inf, "ha": "left", "va": "top", "size": 8, "lineheight": 1},
        ),
        *layers,
        *keys,
        _axis("x", "Age (years)", {"breaks": range(0, 130, 20), "expand": (0.025, 0)}),
        _axis("y", axis, {"expand": (0, 0, 0.05, 0)} | scale),
        style.sized(width, height + legend),
    ]
    return plot


def bars(rows: pd.DataFrame, axis: str, looks: Looks, **scale: Any) -> p9.ggplot:
    """Draw bars stacked by `key`: on a row for each `name`, or upright by `year` or by `ages`.

    The limits, and any `total` to be drawn as a diamond, are of the whole bar.
    """
    rows, step = _tidy(rows), 1
    if "name" in rows:
        rows, layers, width, height = _on_rows(rows)
        along, side, place = "x", "y", rows["y"]
    else:
        rows, layers, width, height = _in_panels(rows)
        along, side, height = "y", "x", max(height, 3.3)
        if "year" in rows:
            place, step = (
                rows["year"].astype(float),
                min(np.diff(rows["year"].drop_duplicates().sort_values()), default=1),
            )
            layers.append(_year_axis(rows))
        else:
            place, ages = rows["ages"].cat.codes, list(rows["ages"].cat.categories)
            ticks = {"breaks": range(len(ages)), "labels": ages, "expand": (0.01, 0)}
            layers.append(_axis("x", "Age (years)", ticks))
    looks = _used(looks, rows)
    rows = rows.assign(**{side: place}, low=place - 0.4 * step, high=place + 0.4 * step)
    rows = rows.iloc[pd.Index(list(looks)).get_indexer(rows["key"]).argsort(kind="stable")]
    stacks = rows.groupby(["panel", side, rows["value"] < 0], observed=True)["value"]
    rows["end"] = stacks.cumsum()
    wholes = rows.sort_values("end").drop_duplicates(["panel", side], keep="last")
    box = {f"{along}min": "end - value", f"{along}max": "end", f"{side}min": "low"}
    interval = {along: "lower", f"{along}end": "upper", side: side, f"{side}end": side}
    keys, legend = _keys(looks, width, looks)
    plot = p9.ggplot(rows)
    plot += [
        *_layer(
            p9.geom_rect,
            rows.dropna(subset="value"),
            box | {f"{side}max": "high", "fill": "key"},
            True,
        ),
        *_reference(rows, along),
        *_layer(p9.geom_segment, wholes.dropna(subset="lower"), interval, size=0.4),
        *_layer(
            p9.geom_point,
            wholes.dropna(subset="total"),
            {along: "total", side: side},
            **{"shape": "D", "size": 1.6, "fill": "white"},
        ),
    ]
    if side == "x":
        tops = wholes.assign(value=wholes[["end", "upper"]].max(axis=1))
        plot += _marks_above(tops, {"x": "x", "y": "value"})
    else:
        plot += _marks_beside(rows)
    usual = {
        "breaks": few(6),
        "expand": (
            0.03 * (rows["end"].min() < 0),
            0,
            0.1 if side == "x" or rows["beside"].any() else 0.04,
            0,
        ),
    }
    plot += [*layers, *keys, _axis(along, axis, usual | scale), style.sized(width, height + legend)]
    if "ages" in rows:
        plot += p9.theme(axis_text_x=p9.element_text(angle=90))
    return plot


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
    rows, grid, strip = _in_blocks(rows, counts)

    last, margin = len(steps) - 1, 0.35 + style.inches(rows["label"].unique())
    width = min(max(5.6, (0.25 + style.inches(steps)) * last + 2 * margin + 0.7), 20)
    unit = (width - 2 * margin - 0.5) / max(last, 1)  # inches from one step to the next
    joined, quiet = rows.duplicated("line", keep=False), rows["colour"] == style.SILVER
    plot = p9.ggplot(rows, p9.aes("x", "y", color="colour", group="line"))
    for size, drawn in ((0.5, joined & quiet), (0.9, joined & ~quiet)):
        plot += _layer(p9.geom_line, rows[drawn], size=size)
    plot += p9.geom_point(size=5.3, fill="white", stroke=0.6)
    plot += p9.geom_text(p9.aes(label="rank"), size=6.2, color=INK, nudge_y=-0.03)
    text = {"ha": "left", "color": INK, "size": 7, "nudge_x": 0.1 / unit, "nudge_y": 0.28}
    plot += _layer(p9.geom_text, _marked(rows), {"label": "mark"}, **text)
    for end, side, gap in (("min", "right", -0.15), ("max", "left", 0.25)):
        text = {"ha": side, "color": INK, "size": 8, "nudge_x": gap / unit}
        plot += p9.geom_text(
            p9.aes(label="label"), rows[rows["x"] == line["x"].transform(end)], **text
        )
    limits = -margin / unit, last + margin / unit
    ticks = {"breaks": range(len(steps)), "labels": list(map(style.literal, steps))}
    plot += [
        p9.scale_color_identity(),
        _axis("x", axis, {**ticks, "limits": limits, "expand": (0, 0)}),
        p9.scale_y_continuous(name="Rank", breaks=False, expand=(0, 0.7)),
        grid,
        style.sized(width + strip, 0.9 + 0.22 * sum(counts) + 0.25 * len(counts)),
    ]
    return plot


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
    given = rows.reset_index(drop=True).reindex(columns=[*_LABELS, *_NUMBERS, "kinds"])
    labels = {
        name: given[name].astype(object).fillna("") for name in _LABELS if given[name].hasnans
    }
    kinds = (
        given["kinds"].astype(object).map(lambda kinds: kinds if isinstance(kinds, tuple) else ())
    )
    numbers = given[list(_NUMBERS)].astype(float).replace([np.inf, -np.inf], np.nan)
    return rows.reset_index(drop=True).assign(**labels, **numbers, kinds=kinds)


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
    labels = style.labels(panels, max(19, 84 // across - 4), lines=2)
    if marked:
        labels = {
            name: style.with_marks(labels[name], kinds)
            for name, kinds in _borne(rows, "panel").reindex(panels).items()
        }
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
            layers.append(p9.geom_blank(data=rows.assign(value=ends.transform(end))))
    width = max(_PAGE, (1.85 if free else 1.55) * across + 0.6) if count > 1 else 6.6
    height = min(0.55 * (width - 0.6) / across + 0.4, 3.0) * math.ceil(count / across)
    return rows, layers, width, 0.85 + max(height, 2.1)


def _in_blocks(rows: pd.DataFrame, counts: list[int]) -> tuple[pd.DataFrame, Any, float]:
    """Stack the blocks, each as tall as its count of rows. Return the width of their names too."""
    _check_legible(sum(counts), _MOST_ROWS, "rows")
    labels, across = style.labels(rows["block"], 14, lines=2), rows["panel"].nunique()
    space: Any = {"x": [1] * across, "y": [count + 0.4 for count in counts]}
    scales: Any = "free" if rows["scale"].nunique() > 1 else "free_y"
    grid = p9.facet_grid("block", "panel" if across > 1 else None, scales=scales, space=space)
    return (
        rows.assign(block=_relabelled(rows["block"], labels)),
        grid,
        style.inches(labels.values()),
    )


def _on_rows(rows: pd.DataFrame) -> Layout:
    """Give each name its height `y`. Its marks follow it, unless they differ between panels."""
    rows["y"] = -rows.groupby(["block", "name"], observed=True, sort=False).ngroup().astype(float)
    rows["named"] = rows.get("named", True)
    named, panels = rows[rows["named"]], rows["panel"].nunique()
    rows["beside"] = beside = _borne(named, ["y", "panel"]).groupby("y").nunique().max() > 1
    names = named.groupby("y", sort=False)["name"].first().map(style.labels(named["name"], 56))
    if not beside:
        names = names.combine(_borne(named, "y"), style.with_marks)
    count = len(names) * (3 if rows["named"].all() else 4) // 3
    across = panels if panels <= (8 if count > 20 else 4) else max(4, _across(panels))
    counts = named.groupby("block", observed=True, sort=False)["y"].nunique().tolist()
    if len(counts) > 1 or any(rows["block"]):
        rows["panel"], across = _strips(rows, panels), panels
        rows, grid, strip = _in_blocks(rows, counts)
    else:
        rows["panel"], scales = (
            _strips(rows, across),
            "free_x" if rows["scale"].nunique() > 1 else "fixed",
        )
        grid, strip = p9.facet_wrap("panel", ncol=across, scales=scales), 0
    down = math.ceil(panels / across)
    _check_legible(len(names) * down, _MOST_ROWS, "rows")
    margin = 0.6 * rows["y"].nunique() / len(names)
    ticks = {"breaks": names.index.tolist(), "labels": lambda ys: names[ys].tolist()}
    layers = [grid, _axis("y", "", ticks | {"expand": (0, margin)})]
    width = style.inches(names) + strip + max(4.4, 1.55 * across)
    tall = count * (0.24 if count <= 20 else 0.165) + 0.2 * len(counts) + 0.3 * (panels > 1)
    return rows, layers, max(width, _PAGE if panels > 1 else 5.8), 0.9 + down * tall


# Layers


def _layer(
    geom: Any, rows: pd.DataFrame, mapping: Any = None, listed: bool = False, **fixed: Any
) -> list[Any]:
    """Return a layer if it has any rows. Unless it places itself, it has the figure's mapping."""
    if rows.empty:
        return []
    alone = bool({"x", "xmin", "xintercept", "yintercept"} & {*(mapping or ()), *fixed})
    settings = {"inherit_aes": not alone, "show_legend": listed, "na_rm": True}
    return [geom(p9.aes(**mapping or {}), rows, **settings, **fixed)]


def _series(rows: pd.DataFrame, x: str, looks: Looks) -> list[Any]:
    """Return each key's band, line and points. A point on its own has a bar for its band."""
    rows = rows.assign(run=rows.groupby(["key", "run"], sort=False, observed=True).ngroup())
    banded = rows.dropna(subset=["lower", "upper"])
    joined = banded.duplicated(["panel", "run"], keep=False)
    lined = rows[rows["key"].isin([key for key in looks if looks[key].dashes])]
    band = {"x": x, "ymin": "lower", "ymax": "upper", "group": "run"}
    line = {"group": "run", "color": "key", "linetype": "key", "size": "key"}
    return [
        *_layer(p9.geom_ribbon, banded[joined], band | {"fill": "key"}, alpha=0.22),
        *_layer(p9.geom_linerange, banded[~joined], band | {"color": "key"}),
        *_layer(p9.geom_line, lined[lined.duplicated(["panel", "run"], keep=False)], line, True),
        *_points(
            rows,
            looks,
            1.6 if len(rows) < 60 * rows["run"].nunique() * rows["panel"].nunique() else 0.9,
            0.2,
        ),
    ]


def _points(rows: pd.DataFrame, looks: Looks, size: float, stroke: float) -> list[Any]:
    dotted = rows[rows["key"].isin([key for key in looks if looks[key].shape])]
    mapping = {"color": "key", "fill": "key", "shape": "key"}
    return _layer(p9.geom_point, dotted, mapping, True, size=size, stroke=stroke)


def _reference(rows: pd.DataFrame, along: str) -> list[Any]:
    """Return each panel's line to compare with. One at zero is solid."""
    references = rows[["panel", "reference"]].dropna().drop_duplicates()
    geom = p9.geom_vline if along == "x" else p9.geom_hline
    dashes = "dashed" if references["reference"].any() else "solid"
    return _layer(
        geom, references, {f"{along}intercept": "reference"}, color=style.GREY, linetype=dashes
    )


def _marked(rows: pd.DataFrame, form: str = "{}") -> pd.DataFrame:
    marked = rows[rows["kinds"].map(len) > 0]
    return marked.assign(mark=[form.format(style.marks(kinds)) for kinds in marked["kinds"]])


def _marks_above(rows: pd.DataFrame, mapping: dict[str, str]) -> list[Any]:
    text = {"va": "bottom", "size": 7, "lineheight": 0.8}
    return _layer(p9.geom_text, _marked(rows, "{}\n"), {"label": "mark", **mapping}, **text)


def _marks_beside(rows: pd.DataFrame) -> list[Any]:
    """Write the marks that could not follow a name after the `end` of its row."""
    rows = rows[rows["beside"] & rows["named"]]
    ends = rows.groupby(["block", "panel", "y"], observed=True, sort=False)["end"].max()
    marked = _marked(
        ends.reset_index().assign(kinds=_borne(rows, ["block", "panel", "y"]).to_numpy()), "  {}"
    )
    return _layer(p9.geom_text, marked, {"x": "end", "y": "y", "label": "mark"}, ha="left", size=7)


# Scales


def _used(looks: Looks, rows: pd.DataFrame) -> dict[str, Look]:
    keys = set(rows["key"])
    return {key: look for key, look in looks.items() if key in keys}


def _keys(looks: Looks, width: float, solids: Iterable[str] = ()) -> tuple[list[Any], float]:
    """Return the keys' scales, and the height of their legend. `solids` are bars or areas."""
    listed = [key for key, look in looks.items() if key and look.listed]
    labels = style.labels(listed if len(listed) > 1 or "" in looks else [], 40)
    room = [0.45 + style.inches([label]) for label in labels.values()]
    fits = sum(room) < width - 0.6
    down = bool(room) if fits else math.ceil(len(room) / max(1, int((width - 0.8) / max(room))))
    lines, solids = (
        [key for key in labels if key not in solids],
        [key for key in labels if key in solids],
    )
    scales = []
    for scale, values in (
        (p9.scale_color_manual, [look.colour for look in looks.values()]),
        (p9.scale_fill_manual, [look.fill or look.colour for look in looks.values()]),
        (p9.scale_shape_manual, [look.shape or "none" for look in looks.values()]),
        (p9.scale_linetype_manual, [look.dashes or "none" for look in looks.values()]),
        (p9.scale_size_manual, [look.width for look in looks.values()]),
    ):
        keys = solids if solids and scale is p9.scale_fill_manual else lines
        # Each scale needs a guide of its own, or plotnine loses the colours when it merges them.
        guide: Any = p9.guide_legend(nrow=int(down), byrow=True) if keys else None
        names = [labels[key] for key in keys]
        made = scale(values, name="key", limits=list(looks), breaks=keys, labels=names)
        scales += [made, p9.guides(**{made.aesthetics[0]: guide or "none"})]
    return scales, 0.1 + 0.21 * down if down else 0.0


def _axis(along: str, name: str, settings: dict[str, Any]) -> Any:
    scale = p9.scale_x_continuous if along == "x" else p9.scale_y_continuous
    name = style.literal("\n".join(style.fitting(line, 60, 2) for line in name.split("\n")))
    return scale(**{"name": name, "labels": style.ticks, "minor_breaks": []} | settings)


def few(most: int) -> Callable[[tuple[float, float]], list[float]]:
    """Return a maker of about `most` round breaks."""
    return lambda limits: list(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*limits))


def _year_axis(rows: pd.DataFrame) -> Any:
    """Write as many years as fit: the rows' own if they are few or periods, or else round ones."""
    panels = rows["panel"].nunique()
    most, margin = (7, 0.05) if panels == 1 else (4 if panels < 7 else 3, 0.09)
    dated = rows.assign(date=rows.get("date", rows["year"].map("{:g}".format))).dropna(
        subset="date"
    )
    dates = dated.groupby("year")["date"].first()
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
    return _axis(
        "x", "Year", {"breaks": years, "labels": list(map(str, years)), "expand": (margin, 0)}
    )

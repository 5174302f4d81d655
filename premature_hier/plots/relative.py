"""Figures of the relative approach: Lexis's split, and the three-component mixture."""

import math
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier.errors import InputError
from premature_hier.labels import identify, leading, phrase, span, undated
from premature_hier.labels import titled as heading
from premature_hier.measures import mixture_model as components
from premature_hier.measures.accounts.indicator_accounts import lexis_kinds
from premature_hier.measures.lexis import lexis as split_deaths
from premature_hier.measures.lexis import lexis_curves
from premature_hier.measures.mixture import MixtureFit
from premature_hier.measures.tables_or_deaths import chosen_tables
from premature_hier.old_findings import mixture_kinds
from premature_hier.plots import captions, layers, lettering, style
from premature_hier.plots.refusals import chosen, expect
from premature_hier.tables import RADIX, Populations, Years, key_columns, select

_CHILDHOOD = 5  # deaths before it tower over the rest, so they do not set the axis
_CUT = " Infant deaths run off the top."
_PARAMETERS = {
    "alpha": "Premature\nshare, α",
    "premature_mean": "Premature\nmean (years)",
    "premature_sd": "Premature\nSD (years)",
    "premature_skew": "Premature\nskewness",
    "eta": "Infant\nshare, η",
    "senescent_mean": "Senescent\nmean (years)",
    "senescent_sd": "Senescent\nSD (years)",
    "senescent_skew": "Senescent\nskewness",
}


def lexis(
    tables: Any, *, populations: Populations = None, sex: str | None = None, year: Years = None
) -> p9.ggplot:
    """Draw Lexis's split of each table's deaths into infant, premature and normal ones.

    Parameters
    ----------
    tables, populations, sex, year
        As for `lexis`. The figure needs the life tables, which that function's result lacks.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Figure 2.

    Examples
    --------
    >>> plot = ph.plots.lexis(ph.sample_tables("us"), sex="male", year=2010)
    """
    if isinstance(tables, pd.DataFrame) and "modal_age" in tables:
        raise InputError("plots.lexis takes the life tables themselves, not a result from them.")
    tables = chosen_tables(tables, populations, sex, year)
    tables = lettering.apart(tables, key_columns(tables))
    keys = key_columns(tables)
    grid, size = style.panels(int(np.isinf(tables["width"]).sum()))
    rows = split_deaths(tables)
    kinds = lexis_kinds(rows)
    names, shared = identify(rows, keys)
    rows["label"] = lettering.strips(names, kinds)
    rows["open_age"] = tables.loc[np.isinf(tables["width"]), "age"].to_numpy()
    curves = lexis_curves(tables).merge(rows, on=keys)
    curves[["observed", "smoothed", "normal"]] *= RADIX
    adult = curves.loc[curves["age"] >= _CHILDHOOD, ["observed", "smoothed"]]
    top = 1.12 * adult.max().max()
    rows["words"] = [
        "No split" if math.isnan(share) else f"Premature {share:.2f}\nMode {mode:.1f}"
        for share, mode in zip(rows["premature_share"], rows["modal_age"], strict=True)
    ]
    split, end = curves.dropna(subset="premature_share"), layers.last_age(tables["age"])
    colours = {"Infant": style.GREEN, "Premature": style.RED, "Normal": style.BLUE}
    plot = p9.ggplot(curves, p9.aes("age"))
    if len(split):
        area = p9.aes(ymin="low", ymax="high", fill="part")
        plot += [
            p9.geom_ribbon(area, _lexis_areas(split), alpha=0.55),
            p9.scale_fill_manual(colours, breaks=list(colours)),
            p9.geom_vline(
                p9.aes(xintercept="modal_age"), rows.dropna(subset="premature_share"), size=0.3
            ),
        ]
    plot += [
        p9.geom_step(p9.aes(y="observed"), curves.dropna(subset="observed"), size=0.35),
        layers.open_group(rows, "open_age"),
        layers.corner(rows, "words", 0.97 * top),
        layers.age_axis(),
        p9.scale_y_continuous(name=layers.PER_YEAR, labels=style.ticks),
        p9.coord_cartesian(xlim=(-1, end), ylim=(0, top), expand=False),
        grid,
    ]
    notes = [
        "Steps are the life table; the dotted line starts its open group. Normal deaths are those "
        "after the modal age (solid line) and their mirror image before it."
        + (_CUT if curves["observed"].max() > top else ""),
        *captions.mark_notes(kinds),
        *(f"No split where {reason}." for reason in rows["reason"].unique() if reason),
    ]
    return style.finish(plot, size, heading("Lexis's split of deaths", shared), notes)


def mixture(
    result: MixtureFit, *, populations: Populations = None, year: Years = None
) -> p9.ggplot:
    """Draw each table's deaths with the mixture's infant, premature and senescent curves.

    Parameters
    ----------
    result
        The result of `fit_mixture`.
    populations, year
        The tables to draw, a panel each; by default all.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Figure 3.

    Examples
    --------
    >>> mixture = ph.fit_mixture(ph.sample_tables(), populations="Chile", sex="male", year=2010)
    >>> plot = ph.plots.mixture(mixture)
    """
    rows, keys = _summary(result, populations, "mixture")
    if year is not None:
        rows = select(rows, year=year).reset_index(drop=True)
    grid, size = style.panels(len(rows))
    names, shared = identify(rows, keys)
    rows["label"] = lettering.strips(names, rows["kinds"])
    rows["words"] = rows["alpha"].map("α = {:.3f}".format)
    groups = _apart(result, result.fitted).merge(rows[[*keys, "label"]], on=keys)
    groups["dx"] *= RADIX / groups.groupby("label", observed=True)["dx"].transform("sum")
    bars, open_note = layers.observed(groups, "dx")
    ages = np.arange(0, layers.last_age(groups["age"]) + 0.25, 0.5)
    parts = []
    estimates = rows[components.PARAMETERS].to_numpy(float)
    for label, parameters in zip(rows["label"], estimates, strict=True):
        own = RADIX * components.densities(parameters, ages)
        for name, deaths in zip(style.COMPONENTS, [*own, own.sum(0)], strict=True):
            parts.append(pd.DataFrame({"label": label, "part": name, "age": ages, "dx": deaths}))
    curves = pd.concat(parts, ignore_index=True).astype({"label": rows["label"].dtype})
    curves["part"] = lettering.in_order(curves["part"])
    heights = pd.concat([curves, groups.assign(dx=groups["dx"] / groups["width"])])
    top = 1.05 * heights.loc[heights["age"] >= _CHILDHOOD, "dx"].max()
    premature = curves[curves["part"] == "Premature"]
    plot = (
        p9.ggplot(curves, p9.aes("age", "dx"))
        + bars
        + p9.geom_ribbon(p9.aes(ymin=0, ymax="dx"), premature, fill=style.RED, alpha=0.35)
        + layers.components("part")
        + layers.corner(rows, "words", top)
        + p9.coord_cartesian(ylim=(0, top))
        + grid
    )
    cut = _CUT if heights["dx"].max() > top else ""
    notes = [f"Maximum-likelihood curves. {open_note}{cut}"]
    return _finish(plot, size, heading("Three-component mixture", shared), result, rows, notes)


def mixture_parameters(result: MixtureFit, *, populations: Populations = None) -> p9.ggplot:
    """Draw the mixture's eight parameters over time, or by population if there is one year.

    Parameters
    ----------
    result
        The result of `fit_mixture`. Its bootstrap intervals are drawn if it has any.
    populations
        Those to draw; by default all. Past seven lines, only the three lowest and the three highest
        in α are in colour.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Figure 4.

    Examples
    --------
    >>> mixture = ph.fit_mixture(ph.sample_tables(), populations="Chile", sex="male", year=2010)
    >>> plot = ph.plots.mixture_parameters(mixture)
    """
    rows, keys = _summary(result, populations, "mixture_parameters")
    rows["name"], shared, over_time = _series(rows, keys)
    long = rows.melt([*keys, "name", "kinds"], list(_PARAMETERS), "quantity", "value")
    bounds = _apart(result, result.intervals)[[*keys, "quantity", "lower", "upper"]]
    long = long.merge(bounds.astype({"quantity": str}), on=[*keys, "quantity"], how="left")
    long = long.astype({"lower": float, "upper": float, "year": float})
    long["quantity"] = lettering.in_order(long["quantity"].map(_PARAMETERS))
    note = f"Maximum-likelihood estimates{', with 95% bootstrap intervals' if len(bounds) else ''}."
    if over_time:
        order = rows.sort_values("year").groupby("name")["alpha"].last().sort_values().index
        plot, size = _parameters_over_time(long, list(order))
        if len(order) > len(style.PALETTE):
            note += " The three lowest and highest in α are named; the others are grey."
        if any(rows["kinds"]):
            note += " Marks in the first panel hold for all."
    else:
        long = long.set_index("name").loc[rows.sort_values("alpha")["name"]].reset_index()
        across = 4 if len(rows) <= 20 else 8
        width, height = style.rows(len(rows), 8.0 if across == 4 else 12.0)
        size = width, (height + 0.1) * 8 / across
        plot = (
            layers.by_row(long, "value")
            + p9.scale_x_continuous(breaks=layers.few(3), labels=style.ticks, expand=(0.1, 0))
            + p9.facet_wrap("quantity", ncol=across, scales="free_x")
            + p9.labs(x="Estimate")
        )
    return _finish(plot, size, heading("The mixture's parameters", shared), result, rows, [note])


def e0_parts(result: MixtureFit, *, populations: Populations = None) -> p9.ggplot:
    """Draw the parts of life expectancy at birth: each component's area times its mean age.

    Parameters
    ----------
    result
        The result of `fit_mixture`. Several years give a panel per population.
    populations
        Those to draw; by default all.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> mixture = ph.fit_mixture(ph.sample_tables(), populations="Chile", sex="male", year=2010)
    >>> plot = ph.plots.e0_parts(mixture)
    """
    rows, keys = _summary(result, populations, "e0_parts")
    names, shared, over_time = _series(rows, keys)
    if over_time:
        grid, size = style.panels(names.nunique())
        rows = rows.assign(label=lettering.strips(names), x=rows["year"].astype(float))
        years = layers.year_axis(3 if names.nunique() > 1 else 6)
        frame: list[Any] = [years, grid, *layers.doubts(rows)]
    else:
        rows = rows.assign(name=names).sort_values("e0_fitted", ascending=False)
        rows["x"] = rows["label"] = lettering.downward(
            lettering.labels(rows["name"], rows["kinds"])
        )
        rows["words"] = rows["e0_premature"].combine(
            rows["e0_senescent"], "{:.1f} + {:.1f} ".format
        )
        sums = p9.geom_text(p9.aes(label="words"), ha="right", size=7.5, color=style.INK)
        size, frame = style.rows(len(rows) + 1, 6.2), [sums, p9.coord_flip(), p9.labs(x="")]
    columns = {f"e0_{name}": name.capitalize() for name in components.COMPONENTS}
    parts = rows.rename(columns=columns).melt(
        ["x", "label"], list(columns.values()), "part", "years"
    )
    parts["part"] = lettering.in_order(parts["part"])
    stack = p9.position_stack(reverse=True)
    plot = p9.ggplot(rows, p9.aes("x", "e0_fitted"))
    plot += [
        p9.geom_col(p9.aes(y="years", fill="part"), parts, position=stack),
        p9.scale_fill_manual(style.COMPONENTS | {"Senescent": "#8FC3E3"}),
        p9.scale_y_continuous(
            name="Life expectancy (years)", expand=(0, 0, 0.12 if over_time else 0.03, 0)
        ),
        *frame,
    ]
    note = (
        "Each part is a component's share of the deaths times its mean age at death. The infant "
        f"part, at most {rows['e0_infant'].max():.2g} years, is too small to see."
    )
    title = heading("The parts of life expectancy at birth", shared)
    return _finish(plot, size, title, result, rows, [note])


def _lexis_areas(curves: pd.DataFrame) -> pd.DataFrame:
    age, normal = curves["age"], curves["normal"]
    deaths = np.fmax(curves["smoothed"].fillna(curves["observed"]), normal)
    early = age <= curves["childhood_minimum"]
    between = (age >= curves["childhood_minimum"]) & (age <= curves["modal_age"])
    areas = [
        curves.assign(part="Infant", low=0.0, high=curves["observed"])[early],
        curves.assign(part="Premature", low=normal, high=deaths)[between],
        curves.assign(part="Normal", low=0.0, high=normal),
    ]
    return pd.concat(areas, ignore_index=True)[["label", "age", "part", "low", "high"]]


def _parameters_over_time(long: pd.DataFrame, order: list[str]) -> tuple[p9.ggplot, style.Size]:
    named = order if len(order) <= len(style.PALETTE) else order[:3] + order[-3:]
    keys = dict(zip(named, lettering.labels(named, width=24), strict=True))
    rest = long[~long["name"].isin(named) & long.duplicated(["name", "quantity"], keep=False)]
    long = long[long["name"].isin(named)]
    long = long.assign(key=long["name"].map(keys))
    scales, legend = style.key(list(keys.values()), 8.0)
    plot = p9.ggplot(long, p9.aes("year", "value", group="name"))
    plot += [p9.geom_line(data=rest, color="#C8C8C8", size=0.3)] if len(rest) else []
    plot += layers.coloured_series(long, "quantity")
    plot += layers.doubts(long[long["quantity"] == _PARAMETERS["alpha"]])
    plot += [
        *scales,
        layers.year_axis(3),
        p9.scale_y_continuous(name="Estimate", labels=style.ticks, expand=(0.08, 0)),
        p9.facet_wrap("quantity", ncol=4, scales="free_y"),
    ]
    return plot, (8.0, 4.5 + legend)


def _summary(result: MixtureFit, populations: Populations, plot: str) -> tuple[pd.DataFrame, list]:
    expect(result, MixtureFit, plot, "fit_mixture")
    rows, keys = _apart(result, result.summary()), _keys(result)
    rows = rows.assign(kinds=mixture_kinds(rows)).set_index("population")
    return rows.loc[chosen(populations, rows.index)].reset_index(), keys


def _keys(result: MixtureFit) -> list[str]:
    return leading(_apart(result, result.failures), "problem")


def _apart(result: MixtureFit, frame: pd.DataFrame) -> pd.DataFrame:
    return lettering.apart(frame, leading(result.failures, "problem"))


def _series(rows: pd.DataFrame, keys: list[str]) -> tuple[pd.Series, str, bool]:
    """Return each row's name without its year, what all share, and whether any has two years."""
    names, shared = identify(rows, undated(keys))
    if not names.duplicated().any() or rows["year"].isna().any():
        return *identify(rows, keys), False
    return names, phrase(shared, span(rows["year"])), True


def _finish(
    plot: p9.ggplot, size: style.Size, title: str, fit: MixtureFit, rows: pd.DataFrame, notes: list
) -> p9.ggplot:
    if count := len(fit.failures):
        notes = [*notes, f"{count} of the tables had no fit or no intervals."]
    notes = notes + captions.mark_notes(rows["kinds"])
    return style.finish(plot, size, title, notes)

"""Figures of the relative approach: Lexis's split, and the three-component mixture."""

from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier import labels
from premature_hier.errors import InputError
from premature_hier.measures import mixture_model
from premature_hier.measures.flagged import flagged
from premature_hier.measures.lexis import lexis as split_deaths
from premature_hier.measures.lexis import lexis_curves
from premature_hier.measures.mixture import MixtureFit
from premature_hier.measures.source import chosen_tables
from premature_hier.plots import kinds, style
from premature_hier.plots.frames import (
    COMPONENTS,
    PER_YEAR,
    chosen,
    expect,
    in_order,
    last_age,
    life_table,
    marked,
    total_blocks,
)
from premature_hier.plots.style import Look
from premature_hier.tables import RADIX, Populations, Years, key_columns, select

_CHILDHOOD = 5  # deaths before it tower over the rest, so they do not set the axis
_PARAMETERS = {
    "alpha": "Premature share, α",
    "premature_mean": "Premature mean age",
    "premature_sd": "Premature SD",
    "premature_skew": "Premature skewness",
    "eta": "Infant share, η",
    "senescent_mean": "Senescent mean age",
    "senescent_sd": "Senescent SD",
    "senescent_skew": "Senescent skewness",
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
    open_ages = tables.loc[np.isinf(tables["width"]), "age"].to_numpy()
    kinds.check_panels(len(open_ages))
    split = split_deaths(tables)
    names, shared = labels.identify(split, key_columns(tables))
    panels = split[["modal_age", "childhood_minimum", "premature_share"]].assign(
        panel=names, kinds=marked(split, flagged(split)), open_age=open_ages
    )
    panels["note"] = [
        "No split" if np.isnan(share) else f"Premature {share:.2f}\nMode {mode:.1f}"
        for share, mode in zip(split["premature_share"], split["modal_age"], strict=True)
    ]
    curves = lexis_curves(tables).sort_index(kind="stable").join(panels).reset_index(drop=True)
    curves = curves[curves["age"] <= last_age(tables["age"])]
    curves[["observed", "smoothed", "normal"]] *= RADIX
    areas = curves.dropna(subset="premature_share")
    age, minimum, normal = areas["age"], areas["childhood_minimum"], areas["normal"]
    deaths = np.fmax(areas["smoothed"].fillna(areas["observed"]), normal)
    parts = [
        curves.assign(value=curves["observed"]).dropna(subset="value"),
        areas.assign(key="Infant", lower=0, upper=areas["observed"])[age <= minimum],
        areas.assign(key="Premature", lower=normal, upper=deaths)[
            age.between(minimum, areas["modal_age"])
        ],
        areas.assign(key="Normal", lower=0, upper=normal),
    ]
    looks = {"": Look(style.INK, width=0.35), **COMPONENTS, "Normal": Look(style.BLUE)}
    plot, cut = _without_infants(kinds.curves(pd.concat(parts), PER_YEAR, looks))
    if len(modes := style.rows_of(plot).dropna(subset="premature_share").drop_duplicates("panel")):
        plot += p9.geom_vline(p9.aes(xintercept="modal_age"), modes, size=0.3)
    note = (
        "Steps are the life table; the dotted line starts its open group. Normal deaths are those "
        "after the modal age (solid line) and their mirror image before it."
    )
    reasons = (f"No split where {reason}." for reason in split["reason"] if reason)
    return style.captioned(
        plot, labels.titled("Lexis's split of deaths", shared), note, cut, *reasons
    )


def _without_infants(plot: p9.ggplot) -> tuple[p9.ggplot, str]:
    """End the axis above the adults' deaths, and say so if that cuts any off."""
    rows = style.rows_of(plot)
    heights = rows[["value", "upper"]].max(axis=1)
    top = 1.05 * heights[rows["age"] >= _CHILDHOOD].max()
    plot += p9.coord_cartesian(ylim=(0, top))
    return plot, "Infant deaths run off the top." if heights.max() > top else ""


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
    tables = _tables(result, populations, "mixture")
    if year is not None:
        tables = select(tables, year=year)
    kinds.check_panels(len(tables))
    names, shared = labels.identify(tables, result.labels)
    panels = pd.DataFrame({"panel": names, "kinds": marked(tables, result.flagged)})
    panels["note"] = tables["alpha"].map("α = {:.3f}".format)
    groups = _of_tables(result.fitted, tables, result.labels)
    groups["dx"] *= RADIX / groups["dx"].groupby(groups.index).transform("sum")
    bars, looks, opened = life_table(groups[["age", "width", "dx"]], "dx")
    ages, parts = np.arange(0, last_age(groups["age"]) + 0.25, 0.5), [bars]
    for table, parameters in tables[mixture_model.PARAMETERS].iterrows():
        deaths = RADIX * mixture_model.densities(parameters.to_numpy(float), ages)
        for key, values in zip(COMPONENTS, [*deaths, deaths.sum(axis=0)], strict=True):
            curve = pd.DataFrame({"age": ages, "key": key, "value": values}, [table] * len(ages))
            parts.append(curve.assign(lower=0, upper=values) if key == "Premature" else curve)
    plot, cut = _without_infants(kinds.curves(panels.join(pd.concat(parts)), PER_YEAR, looks))
    title = labels.titled("Three-component mixture", shared)
    return _captioned(plot, title, result, "Maximum-likelihood curves.", opened, cut)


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
    tables = _tables(result, populations, "mixture_parameters")
    series, shared = _series(tables, result)
    values = tables[list(_PARAMETERS)].melt(var_name="quantity", ignore_index=False)
    limits = _of_tables(result.intervals, tables, result.labels)[["quantity", "lower", "upper"]]
    rows = values.join(series).reset_index(names="table")
    rows = rows.merge(limits.astype({"quantity": str}).reset_index(names="table"), how="left")
    rows["panel"] = rows["scale"] = rows["quantity"].map(_PARAMETERS)
    notes = [
        f"Maximum-likelihood estimates{', with 95% bootstrap intervals' if len(limits) else ''}."
    ]
    latest = series.assign(alpha=tables["alpha"]).sort_values(
        list(series.filter(["year"])) or "name"
    )
    order = list(latest.groupby("name").last().sort_values(["block", "alpha"]).index)
    if "year" in series:
        ranked = [name for name in order if name in {*series["name"][series["block"] == ""]}]
        named = order if len(order) <= len(style.PALETTE) else ranked[:3] + ranked[-3:]
        rows = rows.assign(
            key=rows["name"].where(rows["name"].isin(named), "Others"), run=rows["name"]
        )
        rows.loc[~rows["name"].isin(named), ["lower", "upper"]] = np.nan
        rows["kinds"] = rows["kinds"].where(
            rows["name"].isin(named) & (rows["quantity"] == "alpha")
        )
        looks = {"Others": Look(style.SILVER, width=0.3)} | style.palette(named)
        plot = kinds.lines(rows, "Estimate", looks, across=4)
        if len(named) < len(order):
            notes.append("The three lowest and the three highest in α are named.")
        if any(series["kinds"]):
            notes.append("Marks in the first panel hold for all.")
    else:
        plot = kinds.dots(in_order(rows, "name", order), "Estimate", expand=(0.1, 0))
    return _captioned(plot, labels.titled("The mixture's parameters", shared), result, *notes)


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
    tables = _tables(result, populations, "e0_parts")
    series, shared = _series(tables, result)
    if "year" in series:
        series = series.rename(columns={"name": "panel"})
    else:
        sums = tables["e0_premature"].combine(tables["e0_senescent"], "{:.1f} + {:.1f} ".format)
        series = series.assign(note=sums, rank=-tables["e0_fitted"]).sort_values(["block", "rank"])
    looks = {**COMPONENTS, "Senescent": Look("#8FC3E3")}
    parts = (
        series.assign(key=name.capitalize(), value=tables[f"e0_{name}"])
        for name in mixture_model.COMPONENTS
    )
    plot = kinds.bars(pd.concat(parts), "Life expectancy (years)", looks)
    if "note" in series:
        ends = style.rows_of(plot).query("key == 'Senescent'")
        plot += p9.geom_text(p9.aes("end", "y", label="note"), ends, ha="right", size=7.5)
    note = (
        "Each part is a component's share of the deaths times its mean age at death. The infant "
        f"part, at most {tables['e0_infant'].max():.2g} years, is too small to see."
    )
    return _captioned(
        plot, labels.titled("The parts of life expectancy at birth", shared), result, note
    )


def _tables(result: MixtureFit, populations: Populations, plot: str) -> pd.DataFrame:
    expect(result, MixtureFit, plot, "fit_mixture")
    return chosen(result.summary(), populations)[0]


def _of_tables(frame: pd.DataFrame, tables: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Keep the rows that belong to these tables, under their table's index."""
    ours, theirs = (pd.MultiIndex.from_frame(rows[keys].map(str)) for rows in (tables, frame))
    places = ours.get_indexer(theirs)
    return frame[places >= 0].set_axis(tables.index[places[places >= 0]])


def _series(tables: pd.DataFrame, result: MixtureFit) -> tuple[pd.DataFrame, str]:
    """Return each table's `name` and `kinds`, and its `year` if any name has several."""
    names, shared = labels.identify(tables, labels.undated(result.labels))
    series = pd.DataFrame({"name": names, "kinds": marked(tables, result.flagged)})
    series["block"] = total_blocks(tables)
    if names.duplicated().any() and tables["year"].notna().all():
        return series.assign(year=tables["year"]), labels.phrase(
            shared, labels.span(tables["year"])
        )
    names, shared = labels.identify(tables, result.labels)
    return series.assign(name=names), shared


def _captioned(plot: p9.ggplot, title: str, result: MixtureFit, *notes: str) -> p9.ggplot:
    return style.captioned(plot, title, *notes, alarm=labels.alarm(result.flagged, result.labels))

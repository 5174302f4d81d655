"""Figures of one hierarchical fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier.engine.draws import Draws
from premature_hier.labels import span
from premature_hier.model import predictive as fitted_curves
from premature_hier.model.fit import Fit, FitPlan
from premature_hier.model.fit_result import record_of
from premature_hier.model.two_curves import of_members
from premature_hier.plots import captions, layers, lettering, style
from premature_hier.plots.refusals import PANELS, ROWS, chosen, expect, selection, spread
from premature_hier.tables import Populations

_FOLD, _RATIOS = 4, [0.25, 0.5, 1, 2, 4]


def curves(fit: Fit, *, populations: Populations = None) -> p9.ggplot:
    """Draw the life tables' deaths with the premature, senescent and total curves and 95% bands.

    A bar's height is dx divided by its age group's width, so abridged and single-year tables share
    one scale with the curves.

    Parameters
    ----------
    fit
        The result of `fit`.
    populations
        The panels, in this order. By default all, from the lowest α; of over 20, a selection.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Figures 6 to 9.

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.curves(fit)
    """
    rows, plan, draws, selected = _panels(fit, populations, "curves")
    grid, size = style.panels(len(rows))
    groups = _labelled(fitted_curves.fitted(plan, draws), rows)
    ages = np.arange(groups["age"].min(), layers.last_age(groups["age"]) + 0.5)
    lines = _labelled(fitted_curves.curves(plan.group, draws, ages), rows)
    lines["component"] = lettering.in_order(lines["component"].str.capitalize())
    bars, open_note = layers.observed(groups, "observed")
    bands: list[Any] = [
        p9.geom_ribbon(
            p9.aes(ymin="lower", ymax="upper"), own, fill=style.COMPONENTS[name], alpha=0.25
        )
        for name, own in lines.groupby("component", observed=True)
    ]
    top = max(lines["upper"].max(), (groups["observed"] / groups["width"]).max())
    rows["value"] = rows["mean"].map("α = {:.2f}".format)
    plot = (
        p9.ggplot(lines, p9.aes("age", "mean"))
        + bars
        + bands
        + layers.components("component")
        + layers.corner(rows, "value", top)
        + grid
    )
    fits, title = fit._wording(), "Premature and senescent deaths"
    notes = [f"Bands are {fits.basis} {open_note}", selected]
    return captions.finish_fits(plot, size, title, fits, rows, notes)


def alpha(fit: Fit, *, populations: Populations = None) -> p9.ggplot:
    """Draw each population's α with its 95% interval, and any rival α that the deaths support.

    Parameters
    ----------
    fit
        The result of `fit`.
    populations
        The rows, in this order. By default all, from the lowest α.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.alpha(fit)
    """
    rows = _summary(fit, populations, "alpha")
    named, _ = selection(populations, rows["population"], ROWS)
    plot, size = layers.ranked(rows.assign(value=rows["mean"]), named)
    plot += layers.share_axis()
    fits = fit._wording()
    notes = [f"Posterior means with {fits.basis}", captions.unnamed(rows, named)]
    if rows["rival_alpha"].notna().any():
        plot += p9.geom_point(p9.aes("rival_alpha"), shape="x", color=style.RED, size=2, na_rm=True)
        notes.append("× The α of a second mode of the posterior.")
    return captions.finish_fits(plot, size, "Premature mortality", fits, rows, notes)


def ranks(fit: Fit, *, populations: Populations = None) -> p9.ggplot:
    """Draw each population's rank in α, with the range that holds 95% of its draws.

    Parameters
    ----------
    fit
        The result of `fit`.
    populations
        The rows, in this order. By default all, from the lowest α.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.ranks(fit)
    """
    rows, last = _summary(fit, populations, "ranks"), len(fit.populations)
    rows = rows.assign(value=rows["rank"], lower=rows["rank_lower"], upper=rows["rank_upper"])
    named, _ = selection(populations, rows["population"], ROWS)
    plot, size = layers.ranked(rows, named)
    steps = [rank for rank in layers.few(6)((0, last)) if 1 < rank <= last and not rank % 1]
    plot += p9.scale_x_continuous(
        name="Rank (1 is the lowest α)", limits=(1, last), breaks=[1, *steps], labels=style.ticks
    )
    fits = fit._wording()
    notes = [f"Ranks of the posterior means, with {fits.basis}", captions.unnamed(rows, named)]
    return captions.finish_fits(plot, size, "Ranks in premature mortality", fits, rows, notes)


def residuals(fit: Fit, *, populations: Populations = None) -> p9.ggplot:
    """Draw the Pearson residuals by age: (observed − fitted)/√fitted, in the fit's sample size.

    Under the overdispersed likelihood they are scaled down by the misfit that it allows for.

    Parameters
    ----------
    fit
        The result of `fit`.
    populations
        The panels, in this order. By default all, from the lowest α; of over 20, a selection.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.residuals(fit, populations="Chile")
    """
    rows, plan, draws, selected = _panels(fit, populations, "residuals")
    grid, size = style.panels(len(rows))
    groups = _labelled(fitted_curves.fitted(plan, draws), rows)
    is_open = np.isinf(groups["width"])
    groups["end"] = groups["age"] + groups["width"].mask(is_open, 5)
    signs = {"More deaths than fitted": style.RED, "Fewer": style.BLUE}
    groups["sign"] = pd.Categorical(np.where(groups["residual"] > 0, *signs), list(signs))
    box = p9.aes(xmin="age", xmax="end", ymin=0, ymax="residual")
    plot = (
        p9.ggplot(groups, box)
        + p9.geom_rect(p9.aes(fill="sign"), size=0, na_rm=True)
        + p9.geom_rect(data=groups[is_open], fill=None, color=style.INK, size=0.4, na_rm=True)
        + p9.geom_hline(yintercept=[-2, 2], linetype="dashed", color=style.GREY, size=0.3)
        + p9.geom_hline(yintercept=0, color=style.INK, size=0.3)
        + p9.scale_fill_manual(signs)
        + layers.age_axis(layers.last_age(groups["age"]))
        + p9.scale_y_continuous(name="Pearson residual", minor_breaks=[], labels=style.ticks)
        + grid
    )
    note = (
        f"With {span(rows['sample_size'], ',.0f')} deaths per table, the model would keep "
        "about 95% of the bars between the dashed lines. The outlined bar is the open age group."
    )
    return captions.finish_fits(
        plot, size, "Residuals by age", fit._wording(), rows, [note, selected]
    )


def predictive(fit: Fit, *, populations: Populations = None) -> p9.ggplot:
    """Draw each age group's deaths against the range that the model predicts for them.

    Both are shown as a ratio to the fitted deaths, so that young ages are as plain as old ones.

    Parameters
    ----------
    fit
        The result of `fit`.
    populations
        The panels, in this order. By default all, from the lowest α; of over 20, a selection.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.predictive(fit)
    """
    rows, plan, draws, selected = _panels(fit, populations, "predictive")
    grid, size = style.panels(len(rows))
    groups = _labelled(fitted_curves.fitted(plan, draws), rows)
    ends = ["predictive_lower", "predictive_upper"]
    inside = groups["observed"].between(*(groups[end] for end in ends))
    ratios = groups[["observed", *ends]].div(groups["fitted"], axis=0).clip(1 / _FOLD, _FOLD)
    colours = {"Inside the predicted range": style.INK, "Outside it": style.RED}
    groups = groups.assign(
        **ratios,
        end=groups["age"] + groups["width"].replace(np.inf, 5),
        key=pd.Categorical(np.where(inside, *colours), list(colours)),
    )
    box = p9.aes(xmin="age", xmax="end", ymin=ends[0], ymax=ends[1])
    dot = p9.aes("(age + end) / 2", "observed", color="key", shape="key")
    plot = (
        p9.ggplot(groups)
        + p9.geom_rect(box, fill="#C2DEF0", size=0, na_rm=True)
        + p9.geom_hline(yintercept=1, color=style.BLUE, size=0.3)
        + p9.geom_point(dot, size=1.1 if groups["width"].median() > 1 else 0.6, na_rm=True)
        + p9.scale_color_manual(colours)
        + p9.scale_shape_manual(dict(zip(colours, "ox", strict=True)))
        + layers.age_axis(layers.last_age(groups["age"]))
        + p9.scale_y_log10(
            name="Observed over fitted deaths",
            breaks=_RATIOS,
            minor_breaks=[],
            labels=[f"{r:g}" for r in _RATIOS],
        )
        + grid
    )
    note = (
        f"The band is the 95% predictive interval, and holds {inside.mean():.0%} of the age "
        f"groups drawn. The axis is cut at 1/{_FOLD} and {_FOLD}."
    )
    title = "Observed and predicted deaths"
    return captions.finish_fits(plot, size, title, fit._wording(), rows, [note, selected])


def _summary(fit: Fit, populations: Populations, plot: str) -> pd.DataFrame:
    expect(fit, Fit, plot, "fit")
    rows = fit._marked().assign(period=fit._dates()["period"].to_numpy()).sort_values("mean")
    rows = rows.loc[chosen(populations, rows.index)].reset_index()
    names = rows["population"]
    if rows["period"].nunique() > 1:
        names = names + (", " + rows["period"].astype("string")).fillna("")
    return rows.assign(name=names)


def _panels(
    fit: Fit, populations: Populations, plot: str
) -> tuple[pd.DataFrame, FitPlan, Draws, str]:
    """Return the rows that get a panel, the plan and draws of those alone, and any note."""
    rows, note, (most, count) = _summary(fit, populations, plot), "", PANELS
    if populations is None and len(rows) > most:
        even = rows["population"].isin(spread(list(rows["population"]), 2 * count // 3))
        doubt = rows.assign(marks=rows["kinds"].map(len))[~even]
        worst = doubt.nlargest(count - even.sum(), ["marks", "misplaced"]).index
        note = (
            f"Of {len(rows):,} populations, the first {even.sum()} run at even steps from the "
            f"lowest α to the highest, and the other {len(worst)} fit worst."
        )
        rows = pd.concat([rows[even], rows.loc[worst]], ignore_index=True)
    record = record_of(fit)
    places = pd.Index(fit.populations).get_indexer(pd.Index(rows["population"]))
    plan = replace(record.plan, group=record.plan.group.take(places.tolist()))
    draws = replace(record.draws, parameters=dict(of_members(record.draws.parameters, places)))
    return rows.assign(label=lettering.strips(rows["name"], rows["kinds"])), plan, draws, note


def _labelled(frame: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return frame.merge(rows[["population", "label"]], on="population")

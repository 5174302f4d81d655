"""Figures of one hierarchical fit."""

from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier.display.phrases import span
from premature_hier.hierarchical.fit_result import Fit
from premature_hier.plots import captions, layers, lettering, style
from premature_hier.plots.refusals import chosen, expect
from premature_hier.tables.select import Populations


def curves(fit: Fit, *, populations: Populations = None) -> p9.ggplot:
    """Draw the life tables' deaths with the premature, senescent and total curves and 95% bands.

    A bar's height is dx divided by its age group's width, so abridged and single-year tables share
    one scale with the curves.

    Parameters
    ----------
    fit
        The result of `fit`.
    populations
        The panels, in this order. By default all, from the lowest α.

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
    rows = _summary(fit, populations, "curves")
    grid, size = style.panels(len(rows))
    rows["label"] = lettering.strips(rows["name"], rows["kinds"])
    groups = _labelled(fit.fitted(), rows)
    ages = np.arange(groups["age"].min(), layers.last_age(groups["age"]) + 0.5)
    lines = _labelled(fit.curves(ages), rows)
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
    notes = [f"Bands are {fits.basis} {open_note}"]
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
    plot = layers.by_row(rows, "mean") + layers.share_axis()
    fits, size = fit._wording(), style.rows(len(rows), 5.6)
    notes = [f"Posterior means with {fits.basis}"]
    if rows["rival_alpha"].notna().any():
        plot += p9.geom_point(p9.aes("rival_alpha"), shape="x", color=style.RED, size=2, na_rm=True)
        notes.append("× The α of a second mode of the posterior.")
    return captions.finish_fits(plot, size, "Premature mortality", fits, rows, notes)


def residuals(fit: Fit, *, populations: Populations = None) -> p9.ggplot:
    """Draw the Pearson residuals by age: (observed − fitted)/√fitted, in the fit's sample size.

    Parameters
    ----------
    fit
        The result of `fit`.
    populations
        The panels, in this order. By default all, from the lowest α.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.residuals(fit, populations="Chile")
    """
    rows = _summary(fit, populations, "residuals")
    grid, size = style.panels(len(rows))
    rows["label"] = lettering.strips(rows["name"], rows["kinds"])
    groups = _labelled(fit.fitted(), rows)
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
        + p9.scale_y_continuous(name="Pearson residual", labels=style.ticks)
        + grid
    )
    note = (
        f"With {span(rows['sample_size'], ',.0f')} deaths per table, chance alone would keep "
        "about 95% of the bars between the dashed lines. The outlined bar is the open age group."
    )
    return captions.finish_fits(plot, size, "Residuals by age", fit._wording(), rows, [note])


def _summary(fit: Fit, populations: Populations, plot: str) -> pd.DataFrame:
    expect(fit, Fit, plot, "fit")
    rows = fit._marked().sort_values("mean")
    rows = rows.loc[chosen(populations, rows.index)].reset_index()
    names = rows["population"]
    if rows["year"].nunique() > 1:
        names = names + (", " + rows["year"].astype("string")).fillna("")
    return rows.assign(name=names)


def _labelled(frame: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return frame.merge(rows[["population", "label"]], on="population")

"""Figures of one hierarchical fit, of its parts, and of groups that were fitted together."""

import math

import numpy as np
import pandas as pd
import plotnine as p9
from matplotlib import colormaps, colors

from premature_hier import labels, skew_normal
from premature_hier.errors import InputError
from premature_hier.model import contrasts
from premature_hier.model.decompose import Decomposition, left_out_note
from premature_hier.model.fit import Fit
from premature_hier.model.joint import JointGroups
from premature_hier.model.two_curves import SENESCENT
from premature_hier.names import count, listing
from premature_hier.plots import kinds, style
from premature_hier.plots.frames import (
    PANELS,
    PER_YEAR,
    ROWS,
    Quantity,
    basis,
    chosen,
    estimates,
    expect,
    largest_causes,
    last_age,
    life_table,
    missing,
    of_fits,
    quantity,
    some_named,
    spread,
    totals_apart,
    with_kinds,
    with_zero,
)
from premature_hier.plots.style import Look
from premature_hier.studies.groupings import NumberOfGroups
from premature_hier.tables import Populations

_RATIOS = [0.25, 0.5, 1, 2, 4]
_MOST_AGES = 6  # in one bar
_OPEN_WIDTH = 15  # years, over which an open group's part is drawn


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
    panels, shown, selected = _panels(fit, populations, "curves")
    bars, looks, opened = life_table(shown.fitted().drop(columns=["lower", "upper"]), "observed")
    lines = shown.curves(np.arange(bars["age"].min(), last_age(bars["age"]) + 0.5))
    lines = lines.assign(key=lines["component"].str.capitalize(), value=lines["mean"])
    panels["note"] = panels["mean"].map("α = {:.2f}".format)
    rows = panels[["population", "panel", "kinds", "note"]].merge(pd.concat([bars, lines]))
    plot = kinds.curves(rows, PER_YEAR, looks)
    return of_fits(plot, "Premature and senescent deaths", fit, basis(fit), opened, selected)


def alpha(fit: Fit, *, populations: Populations = None, of: str = "alpha") -> p9.ggplot:
    """Draw each population's α or years lost with its 95% interval, and any rival α.

    Parameters
    ----------
    fit
        The result of `fit`.
    populations
        The rows, in this order. By default all, from the lowest.
    of : {"alpha", "years_lost"}
        What is drawn.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.alpha(fit, of="years_lost")
    """
    drawn = quantity(of)
    rows, thinned = some_named(_summary(fit, populations, "alpha", of), populations)
    rows = totals_apart(rows, fit)
    looks = {"": Look(style.INK, "o"), "α at a second mode": Look(style.RED, "x")}
    if drawn.name == "alpha":
        rivals = rows.dropna(subset="rival_alpha").drop(columns=["lower", "upper"])
        rows = pd.concat(
            [rows, rivals.assign(value=rivals["rival_alpha"], key="α at a second mode")]
        )
    plot = kinds.dots(rows, drawn.axis, looks, limits=with_zero(rows))
    return of_fits(plot, "Premature mortality", fit, basis(fit), drawn.note, thinned)


def ranks(fit: Fit, *, populations: Populations = None, of: str = "alpha") -> p9.ggplot:
    """Draw each population's rank in α or years lost, with the range that holds 95% of its draws.

    Parameters
    ----------
    fit
        The result of `fit`.
    populations
        The rows, in this order. By default all, from the lowest.
    of : {"alpha", "years_lost"}
        What is drawn.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.ranks(fit)
    """
    drawn = quantity(of)
    rows = _summary(fit, populations, "ranks", of)
    if rows["rank"].isna().all():
        raise InputError("plots.ranks has nothing to draw: a total of the others has no rank.")
    rows, thinned = some_named(rows[rows["rank"].notna()], populations)
    draws = fit.posterior[drawn.name].sel(population=fit.ranked)
    places = estimates(contrasts.ranks(draws), "rank")
    rows = rows.drop(columns=places.columns).join(places, on="population")
    last = len(fit.ranked)
    step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 500, last) if last <= 7 * step)
    breaks = sorted({1, *range(step, last + 1, step)})
    axis = f"Rank in {drawn.words} (1 is the lowest)"
    plot = kinds.dots(rows, axis, limits=(1, last), breaks=breaks)
    return of_fits(plot, "Ranks in premature mortality", fit, basis(fit), drawn.note, thinned)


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
    rows, selected = _age_groups(fit, populations, "residuals")
    looks = {"More deaths than fitted": Look(style.RED), "Fewer": Look(style.BLUE)}
    rows = rows.assign(value=rows["residual"], key=np.where(rows["residual"] > 0, *looks))
    plot = kinds.curves(rows.assign(reference=0), "Pearson residual", looks, expand=(0.05, 0))
    plot += p9.geom_hline(yintercept=[-2, 2], linetype="dashed", color=style.GREY, size=0.3)
    note = (
        f"With {labels.sample_sizes([fit])} deaths per table, the model would keep about 95% of "
        "the bars between the dashed lines. The open group starts at the dotted line."
    )
    return of_fits(plot, "Residuals by age", fit, note, selected)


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
    rows, selected = _age_groups(fit, populations, "predictive")
    inside = rows["observed"].between(rows["predictive_lower"], rows["predictive_upper"])
    ratios = rows[["observed", "predictive_lower", "predictive_upper"]].div(rows["fitted"], axis=0)
    observed, lower, upper = ratios.clip(_RATIOS[0], _RATIOS[-1]).to_numpy().T
    looks = {"Inside the range": Look(style.INK, "o", ""), "Outside it": Look(style.RED, "X", "")}
    points = rows.assign(value=observed, key=np.where(inside, *looks), reference=1)
    points = points.assign(age=(rows["age"] + rows["end"]) / 2, end=np.nan)
    ranges = rows.assign(lower=lower, upper=upper, key="95% predictive range")
    looks["95% predictive range"] = Look(style.PALE_BLUE)
    scale = {
        "trans": "log10",
        "breaks": _RATIOS,
        "labels": list(map(str, _RATIOS)),
        "expand": (0.05, 0),
    }
    plot = kinds.curves(pd.concat([ranges, points]), "Observed over fitted deaths", looks, **scale)
    note = f"The range holds {inside.mean():.0%} of the age groups. The axis is cut at 1/4 and 4."
    return of_fits(plot, "Observed and predicted deaths", fit, note, selected)


def _summary(fit: Fit, populations: Populations, plot: str, of: str = "alpha") -> pd.DataFrame:
    expect(fit, Fit, plot, "fit")
    rows, periods = with_kinds(fit.summary(), fit.flagged), fit.dates()["period"].astype("string")
    rows["name"] = rows["population"]
    if periods.nunique() > 1:
        rows["name"] += (", " + periods).fillna("").to_numpy(object)
    return chosen(quantity(of).estimates(rows), populations, "value")[0]


def _panels(fit: Fit, populations: Populations, plot: str) -> tuple[pd.DataFrame, Fit, str]:
    """Return the rows that get a panel, the fit of those alone, and any note."""
    rows, note, (most, shown) = _summary(fit, populations, plot), "", PANELS
    if populations is None and len(rows) > most:
        even = rows["population"].isin(spread(list(rows["population"]), 2 * shown // 3))
        others = rows.assign(marks=rows["kinds"].map(len))[~even]
        worst = others.nlargest(shown - even.sum(), ["marks", "misplaced"])
        note = (
            f"Of {len(rows):,} populations, the first {even.sum()} run at even steps from the "
            f"lowest α to the highest, and the other {len(worst)} fit worst."
        )
        rows = pd.concat([rows[even], worst], ignore_index=True)
    kinds.check_panels(len(rows))
    return rows.assign(panel=rows["name"]), fit.only(list(rows["population"])), note


def _age_groups(fit: Fit, populations: Populations, plot: str) -> tuple[pd.DataFrame, str]:
    panels, shown, note = _panels(fit, populations, plot)
    rows = (
        panels[["population", "panel", "kinds"]]
        .merge(shown.fitted())
        .drop(columns=["lower", "upper"])
    )
    is_open = np.isinf(rows["width"])
    end = rows["age"] + rows["width"].mask(is_open, 5)
    return rows.assign(end=end, open_age=rows["age"].where(is_open)), note


def by_cause(
    result: Decomposition, *, of: str = "alpha", populations: Populations = None
) -> p9.ggplot:
    """Draw α or years lost as bars of causes: a bar a population, or in a series a bar a year.

    The six largest causes get a colour each. A line is the 95% interval of the whole bar.

    Parameters
    ----------
    result
        The result of `by_cause`, of a fit or a series.
    of : {"alpha", "years_lost"}
        What is divided.
    populations
        Those to draw, in this order. By default all from the lowest, or of many a selection.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> import pandas as pd
    >>> chile = {"sex": "male", "year": 2010}
    >>> fit = ph.fit(ph.sample_tables(), populations="Chile", **chile, chains=2, draws=200, seed=1)
    >>> counts = pd.DataFrame({"population": "Chile", **chile, "age": range(0, 90, 5)})
    >>> injury = counts.assign(cause="Injury", deaths=300)
    >>> disease = counts.assign(cause="Disease", deaths=counts["age"] ** 2)
    >>> plot = ph.plots.by_cause(fit.by_cause(pd.concat([injury, disease])), of="years_lost")
    """
    rows, selected = _parts(result, "cause", drawn := quantity(of), populations)
    rows["key"], looks, joined = largest_causes(rows["cause"], rows["value"])
    left_out = result.left_out
    if populations is not None:
        left_out = left_out[left_out["population"].isin(rows["population"])]
    return _stacked(result, rows, drawn, looks, joined, left_out_note(left_out, rows), selected)


def by_age(
    result: Decomposition, *, of: str = "alpha", populations: Populations = None
) -> p9.ggplot:
    """Draw α or years lost by age, with a panel for each population.

    A fit's age groups stand side by side with their 95% intervals. A series' are stacked by year.

    Parameters
    ----------
    result
        The result of `by_age`, of a fit or a series.
    of : {"alpha", "years_lost"}
        What is divided.
    populations
        The panels, in this order. By default all from the lowest, or of many a selection.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.by_age(fit.by_age())
    """
    rows, selected = _parts(result, "age", drawn := quantity(of), populations)
    if "year" in rows:
        per_band = math.ceil(rows["age"].nunique() / _MOST_AGES)
        rows["key"] = labels.age_names(rows, (rows["age"].rank(method="dense") - 1) // per_band)
        bands = rows["key"].cat.categories
        shades = map(colors.to_hex, colormaps["viridis"](np.linspace(0.05, 0.9, len(bands))))
        return _stacked(
            result, rows, drawn, dict(zip(bands, map(Look, shades), strict=True)), selected
        )
    width = rows["width"].replace(np.inf, _OPEN_WIDTH)
    heights = rows[["value", "lower", "upper"]].div(width, axis=0)
    rows = rows.assign(**heights, end=rows["age"] + width, panel=rows["population"])
    axis = f"{labels.capital(drawn.words)} per year of age"
    note = (
        f"A bar's area is its age group's part. The open group, {rows['age'].max():g}+, is drawn "
        f"as {_OPEN_WIDTH} years wide."
    )
    plot = kinds.curves(rows, axis, {"": Look("#E8A673")})
    notes = basis(result.whole), drawn.note, note, selected
    return of_fits(plot, "Premature mortality by age", result.whole, *notes)


def _parts(
    result: Decomposition, part: str, drawn: Quantity, populations: Populations
) -> tuple[pd.DataFrame, str]:
    expect(result, Decomposition, f"by_{part}", f"by_{part}")
    if result.part != part:
        raise InputError(f"These parts are by {result.part}. Use plots.by_{result.part}.")
    rows = drawn.estimates(with_kinds(result.rows, result.flagged))
    return chosen(rows, populations, "value", PANELS if part == "age" or "year" in rows else ROWS)


def _stacked(
    result: Decomposition, rows: pd.DataFrame, drawn: Quantity, looks: kinds.Looks, *notes: str
) -> p9.ggplot:
    """Draw a bar for each population, or for each of its years, with the whole bar's interval."""
    draws = result.posterior[drawn.name].sel(population=list(rows["population"].unique()))
    wholes = contrasts.estimates(draws.sum(result.part))[["lower", "upper"]].reset_index()
    parts = rows.groupby([*result.keys, "kinds", "key"], observed=True, sort=False)["value"].sum()
    rows = parts.reset_index().merge(wholes)
    rows["panel" if "year" in rows else "name"] = rows["population"]
    plot, title = kinds.bars(rows, drawn.axis, looks), f"Premature mortality by {result.part}"
    lines = "Lines are the intervals of the whole bars."
    return of_fits(plot, title, result.whole, basis(result.whole), drawn.note, lines, *notes)


def memberships(
    result: JointGroups | NumberOfGroups, *, populations: Populations = None
) -> p9.ggplot:
    """Draw each population's probability of each group, as a divided bar.

    Parameters
    ----------
    result
        The result of `fit_groups`. Several numbers of groups get a panel each.
    populations
        The rows, in this order. By default all, from the first group to the last.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> four = {"populations": ["France", "Spain", "Argentina", "Uruguay"], "sex": "male"}
    >>> joint = ph.fit_groups(ph.sample_tables(), 2, **four, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.memberships(joint)
    """
    expect(result, (JointGroups, NumberOfGroups), "memberships", "fit_groups")
    parts = []
    for fit in result.fits.values() if isinstance(result, NumberOfGroups) else [result]:
        shares = fit.membership()
        rows = with_kinds(shares.assign(place=shares @ np.arange(shares.shape[1])), fit.flagged)
        rows = rows.melt(["population", "kinds", "place"], var_name="key")
        parts.append(rows.assign(panel=count(shares.shape[1], "group")))
    rows = pd.concat(parts).round({"place": 2})
    rows = chosen(rows if len(parts) > 1 else rows.assign(panel=""), populations, "place")[0]
    scale = {"breaks": [0, 0.5, 1], "labels": ["0", "50%", "100%"]}
    looks, axis = style.palette(rows["key"]), "Probability of the group"
    plot = kinds.bars(rows.assign(name=rows["population"]), axis, looks, **scale)
    note = (
        "Groups are numbered from the highest senescent mean age. A group shares its old-age "
        "mortality, and need not share a life expectancy."
    )
    return of_fits(plot, "Each population's probability of each group", result, note)


def group_curves(result: JointGroups) -> p9.ggplot:
    """Draw each group's senescent curve of ages at death, with its 95% band.

    Parameters
    ----------
    result
        The result of `fit_groups`, for one number of groups.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> four = {"populations": ["France", "Spain", "Argentina", "Uruguay"], "sex": "male"}
    >>> joint = ph.fit_groups(ph.sample_tables(), 2, **four, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.group_curves(joint)
    """
    expect(result, JointGroups, "group_curves", "fit_groups for one number of groups")
    ages, parts, notes = np.arange(30, 110.1, 0.5), [], []
    borne = with_kinds(result.summary(), result.flagged).set_index("population")["kinds"]
    draws = [np.concatenate(result.posterior[name].data) for name in SENESCENT]
    step = math.ceil(len(draws[0]) / 1000)
    for place, (group, members) in enumerate(result.groups.items()):  # empty groups come last
        density = skew_normal.pdf(ages, *(values[::step, place, None] for values in draws))
        parts.append(pd.DataFrame(contrasts.estimate(100 * density)).assign(age=ages, key=group))
        names = (style.with_marks(style.fitting(name, 40), borne[name]) for name in members)
        notes.append(f"\n{group.capitalize()}: {listing(names, 20)}.")
    rows, looks = pd.concat(parts), style.palette(result.groups, points=False)
    plot = kinds.curves(
        rows.assign(value=rows["mean"]), "Senescent deaths per year of age (%)", looks
    )
    notes.append(missing("having no members", result.group_names[len(parts) :]))
    title = "Each group's senescent curve"
    return of_fits(plot, title, result, basis(result), *notes, kinds=borne)

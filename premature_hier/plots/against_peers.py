"""Differences from peers, and the change between two years."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier.errors import InputError
from premature_hier.labels import prose
from premature_hier.labels import titled as heading
from premature_hier.model import contrasts
from premature_hier.model.contrast_wording import peers_fact, peers_name
from premature_hier.model.contrasts import Side
from premature_hier.model.fit import Fit
from premature_hier.plots import captions, layers, lettering, style
from premature_hier.plots.over_time import by_year
from premature_hier.plots.refusals import ROWS, chosen, panels_by_year, selection
from premature_hier.plots.side_by_side import benchmarks_note, named_results, wording_of
from premature_hier.studies.sensitivity import BASELINE, Sensitivity
from premature_hier.studies.sensitivity.sensitivity_account import baseline_of
from premature_hier.studies.series import FitSeries
from premature_hier.studies.series.series_account import (
    REFITTED,
    UNOBSERVED,
    benchmark_move,
    change_alarm,
)
from premature_hier.tables import Populations

Comparable = Fit | FitSeries
_AXES = {"alpha": "Difference in α", "years_lost": "Difference in years lost"}
_PARTS = {"Benchmark's move": style.SKY, "Through years lost": style.RED, "Left over": style.PALE}


def differences(
    result: Comparable | Sensitivity | Sequence[Comparable] | Mapping[str, Comparable],
    against: Side | None = None,
    *,
    of: str = "alpha",
    populations: Populations = None,
) -> p9.ggplot:
    """Draw each population's difference from its peers, with its 95% interval.

    Parameters
    ----------
    result
        The result of `fit`; of `fit_series`, which is drawn by year; or of `sensitivity`, which
        gets a tick for each refit. Fits or series in a list (of different sexes) or a dict get
        a panel each.
    against
        The peers, whose mean is taken. By default each population's are the rest of the group.
    of
        "alpha" or "years_lost".
    populations
        Those to draw, in this order. By default all but the peers.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.differences(fit, against="Cuba", of="years_lost")
    """
    of, kinds = contrasts.quantity(of), (Fit, FitSeries, Sensitivity)
    alone = isinstance(result, Sensitivity)
    results = named_results(
        result, kinds if alone else kinds[:2], "differences", "fit, fit_series or sensitivity"
    )
    if len({type(one) for one in results.values()}) > 1:
        raise InputError("plots.differences draws fits side by side, or series, but not both.")
    each = {name: one._differences(against) for name, one in results.items()}
    rows = pd.concat(each, names=["side"]).reset_index()
    rows = rows.assign(value=rows[of], lower=rows[f"{of}_lower"], upper=rows[f"{of}_upper"])
    leading = rows.drop_duplicates("population", keep="first" if alone else "last")
    order = leading.sort_values("value")["population"]
    dated = "year" in rows
    named, selected = selection(populations, order, panels_by_year(len(results)) if dated else ROWS)
    drawn = named if dated else chosen(populations, order)
    rows = rows.set_index("population").loc[drawn].reset_index()
    fits, peers = wording_of(results), peers_fact(_peers(results, against))
    title = f"Difference from {peers_name(rows)}"
    if dated:
        if len(named) == 1:
            title = f"{lettering.fitting(named[0], 40)} against {peers_name(rows)}"
        rows["measure"] = _AXES[of]
        plot, size, notes = by_year(results, rows, _AXES[of], from_zero=False)
        plot += p9.geom_hline(yintercept=0, color=style.GREY, size=0.4)
        notes = [f"Bands are {fits.basis}", *notes, peers, selected]
        return captions.finish_fits(plot, size, title, fits, rows, notes)
    refits = rows[:0]
    if alone:
        is_baseline, fits = rows["alternative"] == BASELINE, baseline_of(fits)
        refits = rows[rows["converged"] & ~is_baseline & rows["population"].isin(named)]
        rows, title = rows[is_baseline], f"Difference from {peers_name(rows[is_baseline])}"
    rows = rows.assign(name=rows["population"], side=_sides(rows, results))
    plot, (width, height) = layers.ranked(rows, named)
    plot += p9.geom_vline(xintercept=0, color=style.GREY)
    plot += p9.scale_x_continuous(name=_AXES[of], labels=style.ticks)
    notes = [f"Posterior means with {fits.basis}", captions.unnamed(rows, named), peers]
    if alone:
        ticks = refits.merge(rows[["population"]].assign(y=-np.arange(len(rows))))
        plot += p9.geom_point(data=ticks, shape="|", size=3, color=style.BLUE)
        notes.append("Blue ticks are the refits that converged.")
    elif len(results) > 1:
        notes.append(differing := benchmarks_note(results))
        plot += p9.facet_wrap("side", nrow=1, scales="free_x" if differing else "fixed")
        width, height = style.PAGE, height + 0.2
    return captions.finish_fits(plot, (width, height), title, fits, rows, notes)


def change(
    series: FitSeries | Sequence[FitSeries] | Mapping[str, FitSeries],
    start: int | None = None,
    end: int | None = None,
    *,
    against: Side | None = None,
    populations: Populations = None,
) -> p9.ggplot:
    """Draw the change in life expectancy as the benchmark's move, years lost, and what is left.

    Parameters
    ----------
    series
        The result of `fit_series`. Several in a list (of different sexes) or a dict are drawn side
        by side.
    start, end, against
        As for `FitSeries.change`. By default, those of the printed series.
    populations
        The rows, in this order. By default all, from the greatest fall in years lost; of over 60,
        a selection.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> series = ph.fit_series(ph.sample_tables(), **two, years=[2000, 2010], chains=2, draws=200)
    >>> plot = ph.plots.change(series, 2000, 2010)
    """
    results = named_results(series, FitSeries, "change", "fit_series")
    first = next(iter(results.values()))
    peers = _peers(results, against)
    ends = first._ends(peers) or (min(first.fits), max(first.fits))
    start, end = ends[0] if start is None else start, ends[1] if end is None else end
    each = {name: one._change(start, end, against, refit=True) for name, one in results.items()}
    rows = pd.concat(each, names=["side"]).reset_index()
    order = rows.groupby("population")["years_lost"].mean().sort_values().index
    names, selected = selection(populations, order, ROWS)
    rows = rows.set_index("population").loc[names].reset_index()
    rows["label"] = lettering.downward(lettering.labels(rows["population"], rows["kinds"]))
    rows["side"] = _sides(rows, results)
    if rows["years_lost"].isna().all():
        raise InputError(f"plots.change has nothing to draw: {rows['kinds'][0][0].meaning}.")
    values = rows["senescent_mean"], -rows["years_lost"], rows["residual"]
    parts = [rows.assign(part=name, value=own) for name, own in zip(_PARTS, values, strict=True)]
    bars = pd.concat(parts[against is not None :], ignore_index=True).dropna(subset="value")
    bars["part"] = lettering.in_order(bars["part"])
    age = first.settings["min_age"]
    plot = (
        p9.ggplot(bars, p9.aes("label", "value"))
        + p9.geom_col(p9.aes(fill="part"), position=p9.position_stack(reverse=True), width=0.7)
        + p9.geom_hline(yintercept=0, color=style.INK, size=0.3)
        + p9.geom_point(p9.aes(y="observed"), rows, shape="D", size=2, color=style.INK, na_rm=True)
        + p9.scale_fill_manual(_PARTS)
        + p9.scale_y_continuous(
            name=f"Change in life expectancy at {age:g} (years)", labels=style.ticks
        )
        + p9.labs(x="")
        + p9.coord_flip()
    )
    if len(results) > 1:
        plot += p9.facet_wrap("side", nrow=1)
    title = f"Change {first._from_to(start, end)}"
    if peers:
        title += f", relative to {contrasts.side_name(peers)}"
    fits = wording_of(results)
    notes = ["◆ The life tables' own change. The bars are posterior means, and add up to it."]
    if rows["observed"].isna().all():
        notes = [UNOBSERVED]
    moved = rows[rows["senescent_mean_upper"] > rows["senescent_mean_lower"]]
    if len(moved):
        ends_of_move = p9.aes("label", ymin="senescent_mean_lower", ymax="senescent_mean_upper")
        line = {"color": style.BLUE, "size": 0.5, "position": p9.position_nudge(x=0.2)}
        plot += p9.geom_linerange(ends_of_move, moved, inherit_aes=False, **line)
        notes.append("Blue lines are the 95% interval of the benchmark's move.")
    for name, series_of_side in results.items():
        if move := benchmark_move(each[name]):
            notes.append(f"{name}: {move}" if name else move)
        if series_of_side._refitted((start, end)) and REFITTED not in notes:
            notes.append(REFITTED)
    width, height = style.rows(rows["label"].nunique(), style.PAGE if len(results) > 1 else 6.2)
    size = width, height + 0.3 + 0.2 * (len(results) > 1)
    notes = [prose(*notes), benchmarks_note(results), peers_fact(peers), selected]
    notes += captions.mark_notes(rows["kinds"])
    alarm = fits.alarm or change_alarm(rows)
    return style.finish(plot, size, heading(title, fits.sexes), notes, alarm)


def _sides(rows: pd.DataFrame, results: Mapping[str, Any]) -> pd.Categorical:
    return pd.Categorical(rows["side"], list(results)).rename_categories(lettering.literal)


def _peers(results: Mapping[str, Any], against: Side | None) -> tuple[str, ...]:
    return contrasts.peers_of(against, next(iter(results.values()))._wording().populations)

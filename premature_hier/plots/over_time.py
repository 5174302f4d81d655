"""α year by year, beside the relative and absolute measures."""

import pandas as pd
import plotnine as p9

from premature_hier.plots import captions, layers, lettering, style
from premature_hier.plots.refusals import chosen, expect
from premature_hier.studies.series.series_account import relative_kinds
from premature_hier.studies.series.series_result import FitSeries
from premature_hier.tables.select import Populations

_HIERARCHICAL, _RELATIVE = "Hierarchical α", "Relative α (mixture)"
_ABSOLUTE = "Deaths at 30–64 per {:,} person-years"


def alpha_over_time(series: FitSeries, *, populations: Populations = None) -> p9.ggplot:
    """Draw α by year with its 95% band, and the measures that were fitted `beside` it.

    Up to seven populations share a panel for each measure. More get a panel each.

    Parameters
    ----------
    series
        The result of `fit_series`, best with ``beside=["relative", "absolute"]``.
    populations
        Those to draw, in this order; by default all.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Figures 4 and 5.

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> series = ph.fit_series(ph.sample_tables(), **two, years=[2000, 2010], chains=2, draws=200)
    >>> plot = ph.plots.alpha_over_time(series)
    """
    expect(series, FitSeries, "alpha_over_time", "fit_series")
    summary = series._marked().reset_index()
    names = chosen(populations, summary["population"])
    summary = summary.set_index("population").loc[names].reset_index()
    together = len(names) <= len(style.PALETTE)
    # Per 100, the rate is of α's size, and can share an axis with it.
    rows = _measures(summary, per=100_000 if together else 100)
    axis = "Share of deaths" if rows["measure"].nunique() > 1 else layers.ALPHA
    if "m30_64" in summary:
        axis += ", or death rate" if together else ", or deaths per 100 person-years"
    if together:
        panels = rows["measure"].cat.rename_categories(lambda name: name.replace(" per ", "\nper "))
        rows = rows.assign(key=lettering.labels(rows["population"], width=24), label=panels)
    else:
        rows = rows.assign(key=rows["measure"], label=lettering.strips(rows["population"]))
    plot, size = layers.over_time(rows, axis, "free_y" if together else "fixed")
    fits, title = series._wording(), "Premature mortality over time"
    if len(names) == 1:
        title += f" in {lettering.fitting(names[0], 40)}"
    return captions.finish_fits(plot, size, title, fits, rows, [f"Bands are {fits.basis}"])


def _measures(summary: pd.DataFrame, per: int) -> pd.DataFrame:
    where = summary[["population", "year"]]
    own = summary[["lower", "upper", "kinds"]]
    parts = [where.join(own).assign(measure=_HIERARCHICAL, value=summary["mean"])]
    if "relative_alpha" in summary:
        value, kinds = summary["relative_alpha"], relative_kinds(summary)
        parts.append(where.assign(measure=_RELATIVE, value=value, kinds=kinds))
    if "m30_64" in summary:
        value, kinds = per * summary["m30_64"], [()] * len(summary)
        parts.append(where.assign(measure=_ABSOLUTE.format(per), value=value, kinds=kinds))
    rows = pd.concat(parts, ignore_index=True).astype({"value": float})
    rows = rows.dropna(subset="value")
    return rows.assign(measure=lettering.in_order(rows["measure"]))

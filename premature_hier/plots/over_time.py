"""α year by year, beside the relative and absolute measures."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier.labels import phrase
from premature_hier.model import contrasts
from premature_hier.plots import captions, layers, lettering, style
from premature_hier.plots.refusals import panels_by_year, selection
from premature_hier.plots.side_by_side import benchmarks_note, named_results, wording_of
from premature_hier.studies.series import FitSeries
from premature_hier.studies.series.series_account import relative_kinds
from premature_hier.tables import Populations

_HIERARCHICAL, _RELATIVE, _YEARS = "Hierarchical α", "Relative α (mixture)", "Years lost"
_ABSOLUTE = "Deaths at 30–64 per 100,000"


def alpha_over_time(
    series: FitSeries | Sequence[FitSeries] | Mapping[str, FitSeries],
    *,
    populations: Populations = None,
    of: str = "alpha",
) -> p9.ggplot:
    """Draw α by year with its 95% band, and the measures that were fitted `beside` it.

    Up to seven populations share a panel for each measure. More get a panel each. A line is broken
    where the populations that set the benchmark change.

    Parameters
    ----------
    series
        The result of `fit_series`, best with ``beside=["relative", "absolute"]``. Several in a
        list (of different sexes) or a dict get separate panels and scales.
    populations
        Those to draw, in this order; by default all, or of very many a selection.
    of
        "alpha", or "years_lost" to draw those alone.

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
    results = named_results(series, FitSeries, "alpha_over_time", "fit_series")
    summary = pd.concat(
        {name: one._marked() for name, one in results.items()}, names=["side"]
    ).reset_index()
    order = summary["population"]
    limits = panels_by_year(len(results) * (2 if "m30_64" in summary else 1))
    if order.nunique() > limits[0]:
        order = summary.groupby("population")["mean"].mean().sort_values().index
    names, selected = selection(populations, order, limits)
    rows = _measures(
        summary.set_index("population").loc[names].reset_index(), contrasts.quantity(of)
    )
    axis = {(_HIERARCHICAL,): layers.ALPHA, (_YEARS,): _YEARS}.get(
        tuple(rows["measure"].unique()), "Share of deaths"
    )
    if (rows["measure"] == _ABSOLUTE).any():
        axis += ", or deaths per 100,000 person-years"
    plot, size, notes = by_year(results, rows, axis)
    fits, title = wording_of(results), "Premature mortality over time"
    if len(names) == 1:
        title += f" in {lettering.fitting(names[0], 40)}"
    notes = [f"Bands are {fits.basis}", *notes, selected]
    return captions.finish_fits(plot, size, title, fits, rows, notes)


def by_year(
    results: Mapping[str, FitSeries], rows: pd.DataFrame, axis: str, from_zero: bool = True
) -> tuple[p9.ggplot, style.Size, list[str]]:
    """Draw each `population`'s `value` of each `measure`, for each `side`; return any notes too."""
    notes = [differing := benchmarks_note(results)]
    several = rows["measure"].nunique() > 1
    measure = rows["measure"] if several else pd.Series("", rows.index)
    is_rate, who, across = rows["measure"] == _ABSOLUTE, rows["population"].unique(), None
    if len(who) <= len(style.PALETTE):
        what = [phrase(*parts) for parts in zip(rows["side"], measure, strict=True)]
        key = lettering.labels(rows["population"], rows["kinds"], width=24)
        rows = rows.assign(key=key, label=lettering.strips(what))
        if len(who) > 1 and rows["kinds"].map(bool).any():
            notes.append("A mark has its population's colour.")
        elif len(who) == 1 and not any(what):
            rows["label"] = lettering.strips(rows["population"])
        if len(results) > 1:
            across = len(results)
            sides = pd.Categorical(rows["side"], list(results)).codes
            order = rows["label"].iloc[np.lexsort([sides, pd.factorize(measure)[0]])]
            rows["label"] = rows["label"].cat.reorder_categories(list(dict.fromkeys(order)))
    else:
        rows = pd.concat([rows[rows["side"] == side] for side in results])
        is_rate, measure = is_rate[rows.index], measure[rows.index]
        panel = rows["population"].mask(is_rate, rows["population"] + ": death rate")
        what = [phrase(*parts) for parts in zip(panel, rows["side"], strict=True)]
        keys = measure if several else rows["side"]
        rows = rows.assign(key=lettering.labels(keys, width=48), label=lettering.strips(what))
    runs = {side: _runs(series) for side, series in results.items()}
    run = pd.Series(
        [runs[s][y] for s, y in zip(rows["side"], rows["year"], strict=True)], rows.index
    )
    run = run.mask(rows["measure"].isin([_ABSOLUTE, _RELATIVE]), 0)  # these have no benchmark
    rows["run"] = rows.groupby([rows["key"], run], observed=True).ngroup()
    if run.any():
        notes.append("Lines break where other populations set the benchmark: a step is no change.")
    # One scale for the death rates, and one for each benchmark's shares.
    scale = (rows["side"] if differing else pd.Series("", rows.index)).mask(is_rate, _ABSOLUTE)
    free = scale.nunique() > 1
    plot, size = layers.over_time(rows, axis, "free_y" if free else "fixed", from_zero, across)
    if free:
        values = rows[["value", "lower", "upper"]]
        for end in ("min", "max"):
            ends = values.agg(end, axis=1).groupby(scale).transform(end)
            plot += p9.geom_blank(data=rows.assign(value=ends))
    return plot, size, notes


def _runs(series: FitSeries) -> dict[int, int]:
    """Number the runs of years in which the same populations set the benchmark."""
    benchmarks = series._benchmarks()
    runs = enumerate(groupby(benchmarks, key=benchmarks.__getitem__))
    return {year: number for number, (_, years) in runs for year in years}


def _measures(summary: pd.DataFrame, of: str) -> pd.DataFrame:
    where = summary[["side", "population", "year"]]
    if of == "years_lost":
        ends = {end: summary[f"years_lost_{end}"] for end in ("lower", "upper")}
        return where.assign(measure=_YEARS, value=summary[of], kinds=summary["kinds"], **ends)
    own = summary[["lower", "upper", "kinds"]]
    parts = [where.join(own).assign(measure=_HIERARCHICAL, value=summary["mean"])]
    if "relative_alpha" in summary:
        value, kinds = summary["relative_alpha"], relative_kinds(summary)
        parts.append(where.assign(measure=_RELATIVE, value=value, kinds=kinds))
    if "m30_64" in summary:
        value, kinds = 100_000 * summary["m30_64"], [()] * len(summary)
        parts.append(where.assign(measure=_ABSOLUTE, value=value, kinds=kinds))
    return pd.concat(parts, ignore_index=True).astype({"value": float}).dropna(subset="value")

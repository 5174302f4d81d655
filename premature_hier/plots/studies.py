"""Figures of many fits: differences, years, choices of model, and groups."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier import findings, labels, sexes
from premature_hier.errors import InputError
from premature_hier.labels import alarm
from premature_hier.measures.mixture import MixtureFit
from premature_hier.model import contrasts
from premature_hier.model.contrasts import Side
from premature_hier.model.fit import BENCHMARKS_DIFFER, Fit, share_a_benchmark
from premature_hier.model.other_measures import MEASURES, MeasureComparison, compare_measures
from premature_hier.names import count, listing
from premature_hier.plots import kinds, style
from premature_hier.plots.frames import (
    FROM_ZERO,
    ROWS,
    Quantity,
    basis,
    chosen,
    expect,
    expect_frame,
    in_order,
    marked,
    of_fits,
    of_measure,
    quantity,
    some_named,
    totals_apart,
    with_kinds,
    with_zero,
)
from premature_hier.plots.style import Look
from premature_hier.studies.alternatives import BASELINE
from premature_hier.studies.clustering import SuggestedGroups
from premature_hier.studies.groupings import GroupComparison
from premature_hier.studies.latam import LatinAmerica
from premature_hier.studies.sensitivity import Sensitivity
from premature_hier.studies.series import FitSeries
from premature_hier.tables import Populations

Comparable = Fit | FitSeries

_RELATIVE, _ABSOLUTE = "Relative α (mixture)", "Deaths at 30–64 per 100,000"
_STEPS = {
    "relative": "Relative\n(mixture's α)",
    "alpha": "Hierarchical\n(α)",
    "years_lost": "Hierarchical\n(years lost)",
    "q30_70": "Probability of\ndying, 30 to 70",
    "share_under_65": "Share of deaths\nbefore 65",
    "m30_64": "Absolute\n(death rate, 30–64)",
}
_REFITS = {
    "Range": Look(style.PALE_BLUE, width=4, listed=False),
    "Baseline": Look(style.INK, "o"),
    "Refit": Look(style.BLUE, "|"),
    "Refit, not converged": Look(style.RED, "x"),
}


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
    drawn, alone = quantity(of), isinstance(result, Sensitivity)
    accepted = Sensitivity if alone else (Fit, FitSeries)
    results = _by_side(result, accepted, "differences", "fit, fit_series or sensitivity")
    if len(set(map(type, results.values()))) > 1:
        raise InputError("plots.differences draws fits side by side, or series, but not both.")
    peers = _peers(results, against)
    rows = _gathered(
        results, lambda fits: with_kinds(fits.differences(peers or None), fits.flagged)
    )
    rows = drawn.estimates(rows).assign(reference=0, name=rows["population"])
    axis = f"Difference in {drawn.words}"
    # The order is that of the baseline, or else of the last year and side.
    values = rows.groupby("population")["value"]
    rows["order"] = values.transform("first" if alone else "last")
    fits = [result.baseline] if isinstance(result, Sensitivity) else results.values()
    if "year" in rows:
        rows, selected = chosen(rows, populations, "order", _panels_by_year(len(results)))
        plot, notes = _by_year(results, rows.assign(measure=""), axis)
    else:
        rows, selected = some_named(chosen(rows, populations, "order")[0], populations)
        rows, notes = totals_apart(rows, *fits), [differing := _benchmarks_note(results)]
        rows["panel"] = pd.Categorical(rows["side"], list(results))
        rows["scale"] = rows["side"] if differing else ""
        if alone:
            is_refit = rows["alternative"] != BASELINE
            refits = rows[is_refit & rows["converged"] & rows["named"]]
            refits = refits.drop(columns=["lower", "upper", "kinds"]).assign(key="Refit")
            rows = pd.concat([rows[~is_refit].assign(key="Baseline"), refits])
        plot = kinds.dots(rows, axis, _REFITS if alone else None)
    title = f"Difference from {contrasts.side_name(peers)}"
    notes += [_peers_note(peers) if peers else _rest_note(rows), selected]
    return of_fits(plot, title, results, basis(*fits), drawn.note, *notes)


def change(
    series: FitSeries | Sequence[FitSeries] | Mapping[str, FitSeries],
    start: int | None = None,
    end: int | None = None,
    *,
    against: Side | None = None,
    populations: Populations = None,
    of: str | None = None,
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
        The rows, in this order. By default all, from the greatest fall; of over 60, a selection.
    of : {"alpha", "years_lost"}, optional
        Draw the change in this alone, with its 95% interval.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> series = ph.fit_series(ph.sample_tables(), **two, years=[2000, 2010], chains=2, draws=200)
    >>> plot = ph.plots.change(series, 2000, 2010)
    """
    results = _by_side(series, FitSeries, "change", "fit_series")
    drawn = quantity("years_lost" if of is None else of)
    first, peers = next(iter(results.values())), _peers(results, against)
    usual = first.widest_years(peers) or (min(first.fits), max(first.fits))
    years = usual[0] if start is None else start, usual[1] if end is None else end
    changes = {side: fits.comparison(years, peers or None) for side, fits in results.items()}
    rows = _gathered(changes, lambda change: with_kinds(change.rows, change.flagged))
    if rows["years_lost"].isna().all():
        differ = any("benchmarks_differ" in borne for borne in rows["kinds"])
        why = findings.KINDS.at["benchmarks_differ" if differ else "poor_fit", "meaning"]
        raise InputError(f"plots.change has nothing to draw: {why}.")
    rows, selected = chosen(rows, populations, drawn.name, ROWS)
    rows = rows.assign(name=rows["population"], panel=rows["side"], reference=0)
    rows = totals_apart(rows, *results.values())
    if of is None:
        plot, notes = _parts_of_change(rows, first.settings["min_age"], bool(peers))
    else:
        plot = kinds.dots(drawn.estimates(rows), f"Change in {drawn.words}")
        notes = [basis(*results.values()), drawn.note, _chance_note(rows, drawn)]
    if any(change.refitted for change in changes.values()):
        notes.append("The populations that both years have were fitted without the others.")
    title = f"Change from {first.period(years[0])} to {first.period(years[1])}"
    title += f", relative to {contrasts.side_name(peers)}" if peers else ""
    notes += [_benchmarks_note(results), _peers_note(peers), selected]
    of_refits = alarm(findings.combined(change.flagged for change in changes.values()), keys=())
    return of_fits(plot, title, results, *notes, dated=False, alarm=of_refits)


def _chance_note(rows: pd.DataFrame, drawn: Quantity) -> str:
    """An interval that holds zero would pass for no change, though it is no test."""
    note, verdicts = "The intervals are no test of change.", rows[f"{drawn.name}_beyond_chance"]
    if verdicts.isna().all():
        return note
    beyond = rows[verdicts.isin([True])]
    names = listing(map(labels.phrase, beyond["population"], beyond["side"]), 8) or "none"
    return f"{note} By its sampling error, it is beyond chance for {names}."


def _parts_of_change(rows: pd.DataFrame, age: float, relative: bool) -> tuple[p9.ggplot, list[str]]:
    """Draw the change in life expectancy at an age as a divided bar. Return its notes too."""
    rows = rows.assign(total=rows["observed"])
    parts = {
        "Benchmark's move": (rows["senescent_mean"], style.SKY),
        "Through years lost": (-rows["years_lost"], style.RED),
        "Left over": (rows["residual"], style.PALE),
    }
    if relative:  # it is the same for all, and drops out
        del parts["Benchmark's move"]
    bars = pd.concat(rows.assign(key=key, value=value) for key, (value, _) in parts.items())
    axis = f"Change in life expectancy at {age:g} (years)"
    plot = kinds.bars(bars, axis, {key: Look(colour) for key, (_, colour) in parts.items()})
    notes = ["◇ The life tables' own change. The bars are posterior means, and add up to it."]
    if rows["observed"].isna().all():
        notes = ["The life tables' own change is not known, nor what the model leaves over."]
    if len(moved := style.rows_of(plot).query("senescent_mean_upper > senescent_mean_lower")):
        moved = moved.drop_duplicates(["panel", "y"]).eval("y = y + 0.25")
        line = p9.aes("senescent_mean_lower", "y", xend="senescent_mean_upper", yend="y")
        plot += p9.geom_segment(line, moved, color=style.BLUE)
        notes.append("Blue lines are the 95% interval of the benchmark's move.")
    return plot, notes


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
    results = _by_side(series, FitSeries, "alpha_over_time", "fit_series")
    drawn = quantity(of)
    rows = _gathered(results, lambda fits: _measures(fits, drawn))
    has_rates = (rows["measure"] == _ABSOLUTE).any()
    limits = _panels_by_year(len(results) * (2 if has_rates else 1))
    by = "order" if rows["population"].nunique() > limits[0] else None
    rows, selected = chosen(rows, populations, by, limits)
    axis = "Share of deaths" if any(rows["measure"]) else drawn.axis
    axis += ", or deaths per 100,000" if has_rates else ""
    plot, notes = _by_year(results, rows, axis, limits=with_zero(rows))
    title = "Premature mortality over time"
    return of_fits(plot, title, results, basis(*results.values()), drawn.note, *notes, selected)


def _measures(series: FitSeries, drawn: Quantity) -> pd.DataFrame:
    """Return the hierarchical quantity, and under it any measures that were fitted beside α."""
    summary = drawn.estimates(with_kinds(series.summary(), series.marking))
    where = summary[["population", "year"]].assign(order=summary["value"])
    rows = where.join(summary[["value", "lower", "upper", "kinds"]])
    beside = []
    if drawn.name == "alpha" and "relative_alpha" in summary:
        borne = marked(where, series.relative_findings)
        beside.append(where.assign(measure=_RELATIVE, value=summary["relative_alpha"], kinds=borne))
    if drawn.name == "alpha" and "m30_64" in summary:
        beside.append(where.assign(measure=_ABSOLUTE, value=100_000 * summary["m30_64"]))
    rows = pd.concat([rows.assign(measure="Hierarchical α" if beside else ""), *beside])
    return rows.astype({"value": float}).dropna(subset="value")


def _by_year(
    results: Mapping[str, FitSeries], rows: pd.DataFrame, axis: str, **scale: Any
) -> tuple[p9.ggplot, list[str]]:
    """Draw each `population`'s `value` of each `measure`, for each `side`. Return any notes too."""
    notes, across = [differing := _benchmarks_note(results)], None
    populations = rows["population"].nunique()
    if populations <= len(style.PALETTE):
        rows = in_order(in_order(rows, "side", results), "measure", rows["measure"].unique())
        parts = [rows["side"], rows["measure"], *([rows["population"]] if populations == 1 else [])]
        rows["key"], across = rows["population"], len(results) if len(results) > 1 else None
    else:
        rates = rows["measure"].eq(_ABSOLUTE)
        rows = in_order(pd.concat([rows[~rates], rows[rates]]), "side", results)
        rate = rows["measure"].eq(_ABSOLUTE).map({True: "death rate", False: ""})
        parts = [rows["population"], rate, rows["side"]]
        rows["key"] = rows["measure"] if any(rows["measure"]) else rows["side"]
    rows["panel"] = list(map(labels.phrase, *parts))
    runs = {
        (side, year): number
        for side, series in results.items()
        for number, (_, years) in enumerate(groupby(series.benchmarks, series.benchmarks.get))
        for year in years
    }
    rows["run"] = [runs[place] for place in zip(rows["side"], rows["year"], strict=True)]
    rows.loc[rows["measure"].isin([_RELATIVE, _ABSOLUTE]), "run"] = 0  # they have no benchmark
    if rows["run"].any():
        notes.append("Lines break where other populations set the benchmark: a step is no change.")
    # The death rates have one scale, and so have each benchmark's shares.
    rows["scale"] = rows["side"] if differing else ""
    rows.loc[rows["measure"] == _ABSOLUTE, "scale"] = _ABSOLUTE
    return kinds.lines(rows, axis, across=across, **scale), notes


def _panels_by_year(per_population: int) -> tuple[int, int]:
    """Return the limits on the number of populations in a figure over time."""
    return min(60, 100 // per_population), min(20, 100 // per_population)


def _by_side(given: Any, kind: Any, plot: str, source: str) -> dict[str, Any]:
    """Return one result, a list or a mapping of them by name. A list is named by its sexes."""
    results = list(given.values()) if isinstance(given, Mapping) else given
    results = results if isinstance(results, list | tuple) else [results]
    if not results:
        raise InputError(f"plots.{plot} has nothing to draw: there are no results.")
    for result in results:
        expect(result, kind, plot, source)
    if isinstance(given, Mapping):
        return {str(name): result for name, result in given.items()}
    if len(results) == 1:
        return {"": results[0]}
    named = {sexes.plural(result.settings["sex"]).capitalize(): result for result in results}
    if len(named) < len(results) or "" in named:
        raise InputError(
            f"plots.{plot} cannot tell these results apart by their sex. Name them in a dict, "
            "as in {'robust': first, 'paper': second}."
        )
    return named


def _gathered(results: Mapping[str, Any], frame_of: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
    frames = (frame_of(result).assign(side=side) for side, result in results.items())
    return pd.concat(frames, ignore_index=True)


def _benchmarks_note(results: Mapping[str, Any]) -> str:
    return "" if len(results) == 1 or share_a_benchmark(results.values()) else BENCHMARKS_DIFFER


def _peers(results: Mapping[str, Any], against: Side | None) -> tuple[str, ...]:
    return contrasts.peers_of(against, next(iter(results.values())).populations)


def _rest_note(rows: pd.DataFrame) -> str:
    """Say where a series' changing group gives the rows different peers."""
    own = rows[rows["against"] != contrasts.REST].drop_duplicates("population")
    sides = listing(own["population"] + " against " + own["against"], 8, "; ")
    return sides and f"The peers are those who have all of a population's years: {sides}."


def _peers_note(peers: Sequence[str]) -> str:
    """Name the peers, if they are too many for the title."""
    named = all(peer in contrasts.side_name(peers) for peer in peers)
    return "" if named else f"The peers are {listing(peers, 60)}."


def sensitivity(
    result: Sensitivity, *, populations: Populations = None, of: str = "alpha"
) -> p9.ggplot:
    """Draw each population's α or years lost in its range over refits, and what moves it most.

    Parameters
    ----------
    result
        The result of `sensitivity`.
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
    >>> quick = {"year": 2010, "alternatives": [{"priors": "anchored"}], "chains": 2, "draws": 200}
    >>> plot = ph.plots.sensitivity(ph.sensitivity(ph.sample_tables(), **two, **quick))
    """
    expect(result, Sensitivity, "sensitivity", "sensitivity")
    drawn, rows = quantity(of), with_kinds(result.summary(of=of), result.marking)
    rows, selected = chosen(rows, populations, "mean", ROWS)
    ranged = rows.dropna(subset="mean_min")
    words = [
        style.literal(f"  {labels.number(shift, '+.2f')}  {style.fitting(name, 46)}")
        for shift, name in zip(ranged["shift"], ranged["moved_most_by"], strict=True)
    ]
    ranges = ranged[["population"]].assign(lower=ranged["mean_min"], upper=ranged["mean_max"])
    refits = labels.as_columns(result.estimates(of=of)).query("alternative != @BASELINE")
    refits["key"] = np.where(refits["converged"], "Refit", "Refit, not converged")
    parts = [ranges.assign(key="Range", note=words), refits[["population", "mean", "key"]]]
    points = pd.concat([*parts, rows.assign(key="Baseline")])
    points = in_order(points, "population", rows["population"])
    points = totals_apart(points.assign(name=points["population"], value=points["mean"]), result)
    least, edge = with_zero(points)[0], 1.04 * max(points[["value", "upper"]].max(axis=None), 0)
    breaks = [value for value in kinds.few(6)((least, edge)) if value <= edge]
    scale: dict[str, Any] = {"limits": (least, edge), "breaks": breaks}
    plot = kinds.dots(points, drawn.axis, _REFITS, room=style.inches(words), **scale)
    if len(noted := style.rows_of(plot).dropna(subset="note")):
        text: dict[str, Any] = {"ha": "left", "size": 7.5, "label_size": 0, "label_padding": 0.1}
        plot += p9.geom_label(p9.aes(edge, "y", label="note"), noted, **text)
    note = "A pale bar spans the fits that converged. Words give the largest shift and its cause."
    title = f"How far {drawn.words} moves with the model"
    return of_fits(plot, title, result, basis(result.baseline), drawn.note, note, selected)


def groupings(
    result: GroupComparison | LatinAmerica, *, populations: Populations = None, of: str = "alpha"
) -> p9.ggplot:
    """Draw each population's α or years lost, with its 95% interval, in a panel for each group.

    Parameters
    ----------
    result
        The result of `compare_groupings`, or of `latam`, which gets a column for each set-up
        and shows the published α too.
    populations
        The rows, in this order. By default all, from the lowest.
    of : {"alpha", "years_lost"}
        What is drawn.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> groups = {"north": ["Chile", "Cuba"], "south": ["Chile", "Peru"]}
    >>> quick = {"sex": "male", "year": 2010, "belonging": False, "chains": 2, "draws": 200}
    >>> plot = ph.plots.groupings(ph.compare_groupings(ph.sample_tables(), groups, **quick))
    """
    expect(result, (GroupComparison, LatinAmerica), "groupings", "compare_groupings or latam")
    drawn = quantity(of)
    rows = drawn.estimates(with_kinds(result.summary(), result.marking)).dropna(subset="value")
    if rows.empty:
        raise InputError("plots.groupings has nothing to draw: every fit failed.")
    rows, blocks, notes = chosen(rows, populations, "value")[0], [], [basis(result), drawn.note]
    has_published = drawn.name == "alpha" and "published" in rows.dropna(axis=1, how="all")
    for group in result.groups:
        members = rows[rows["group"] == group]
        if populations is None:
            by = "published" if has_published and members["published"].count() else "value"
            members, selected = chosen(members, None, by, ROWS)
            notes.append(selected and f"{style.fitting(group, 40)}: {selected}")
        blocks.append(totals_apart(members, result))
    rows = pd.concat(blocks, ignore_index=True)
    several = rows.groupby("population")["group"].transform("nunique") > 1
    looks = {"": Look(style.INK, "o"), "In more than one group": Look(style.RED, "o")}
    groups = rows["group"].map(result.group_names if isinstance(result, LatinAmerica) else str)
    names = map(labels.phrase, groups, rows["block"].str.lower())
    rows = rows.assign(name=rows["population"], block=list(names))
    rows["key"] = np.where(several & (not several.all()), "In more than one group", "")
    if isinstance(result, LatinAmerica):
        setups = {setup: labels.capital(name) for setup, name in result.setup_names.items()}
        rows["panel"] = pd.Categorical(rows["setup"].map(setups), list(setups.values()))
    if has_published:  # first, so that they hide no estimate
        looks[key := "Table 1 of Mazzuco et al. (2021)"] = Look(style.BLUE, "D", fill="white")
        published = rows.drop(columns=["lower", "upper"]).assign(key=key, value=rows["published"])
        rows = pd.concat([published, rows])
    if rows["group"].nunique() > 1:
        notes.append("The benchmarks differ, so compare populations only within a group.")
    plot = kinds.dots(rows, drawn.axis, looks, limits=with_zero(rows))
    return of_fits(plot, f"{labels.capital(drawn.words)} in each group", result, *notes)


def approaches(
    result: Fit | MeasureComparison | LatinAmerica,
    *,
    relative: MixtureFit | None = None,
    absolute: pd.DataFrame | None = None,
    populations: Populations = None,
    of: str = "alpha",
) -> p9.ggplot:
    """Draw the populations' ranks under α and under the other measures, joined by lines.

    Parameters
    ----------
    result
        The result of `fit` or `compare_measures`, for the four measures of that. Or the result of
        `latam`, for the paper's relative, hierarchical and absolute approaches.
    relative
        Beside a fit, add the α of `fit_mixture` for the same tables.
    absolute
        Beside a fit, draw the death rate at 30–64 of these `indicators` in place of the other
        measures.
    populations
        Those to draw, with their ranks among all. By default all; of over 60, a selection.
    of : {"alpha", "years_lost"}
        What the others are set beside.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Figure 5 and Table 1.

    Examples
    --------
    >>> three = {"populations": ["Chile", "Cuba", "Peru"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **three, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.approaches(fit)
    """
    accepted = Fit, MeasureComparison, LatinAmerica
    expect(result, accepted, "approaches", "fit, compare_measures or latam")
    drawn, whole = quantity(of), result.fit if isinstance(result, MeasureComparison) else result
    if isinstance(whole, Fit):
        steps = _steps_of_fit(whole.only(whole.ranked), drawn, relative, absolute)
    elif relative is not None or absolute is not None:
        raise InputError("The result of latam has all three approaches: give it alone.")
    else:
        steps = _steps_of_latam(whole, drawn)
    rows = pd.concat(steps, ignore_index=True).dropna(subset="value")
    rows["name"], rows["block"] = rows["population"], rows.get("block", "")
    rows["step"] = pd.Categorical(rows["step"], rows["step"].unique())
    rows["rank"] = rows.groupby(["block", "step"], observed=True)["value"].rank(method="min")
    selected = ""
    if isinstance(whole, Fit) or populations is not None:
        rows, selected = chosen(rows, populations, "rank", ROWS)
    note = (
        "Rank 1 is the lowest mortality. Ranks are of point estimates, and neighbours may not "
        "differ. The lines that move most are in colour."
    )
    return of_fits(kinds.bumps(rows, ""), "Ranks under each measure", whole, note, selected)


def _steps_of_latam(result: LatinAmerica, drawn: Quantity) -> list[pd.DataFrame]:
    fitted, table = with_kinds(result.summary(), result.marking), labels.as_columns(result.table1())
    borne = marked(table[["population"]], result.mixture.flagged)
    steps = [
        table.assign(step=_STEPS["relative"], value=table["relative"], kinds=borne),
        drawn.estimates(fitted).assign(
            step=f"Hierarchical {drawn.words}\n(" + fitted["setup"] + ")"
        ),
        table.assign(step=_STEPS["m30_64"], value=table["m30_64"]),
    ]
    return [rows.assign(block=rows["group"].map(result.group_names)) for rows in steps]


def _steps_of_fit(
    fit: Fit, drawn: Quantity, relative: MixtureFit | None, absolute: pd.DataFrame | None
) -> list[pd.DataFrame]:
    rows, steps = with_kinds(compare_measures(fit).values, fit.flagged), {}
    if relative is not None:
        expect(relative, MixtureFit, "approaches(relative=)", "fit_mixture")
        mixture = relative.summary()
        mixture = mixture.assign(value=mixture["alpha"], kinds=marked(mixture, relative.flagged))
        steps["relative"] = _same_tables(fit, mixture, "relative")
    for name in [drawn.name, *(MEASURES if absolute is None else ())]:
        # The fit's findings do not concern the life tables' own measures.
        columns = ["population", "kinds"] if name in contrasts.QUANTITIES else ["population"]
        steps[name] = rows[columns].assign(value=rows[name])
    if absolute is not None:
        needed = ["population", "sex", "year", "m30_64"]
        rates = expect_frame(absolute, needed, "approaches(absolute=)", "indicators")
        steps["m30_64"] = _same_tables(fit, rates.assign(**of_measure(rates, "m30_64")), "absolute")
    return [step.assign(step=_STEPS[name]) for name, step in steps.items()]


def _same_tables(fit: Fit, frame: pd.DataFrame, argument: str) -> pd.DataFrame:
    sex, wanted = fit.settings["sex"], fit.summary()["year"].reset_index()
    frame = frame[frame["sex"].isin([sex]) | frame["sex"].isna()] if sex else frame
    rows = wanted.merge(frame[["population", "year", "value", "kinds"]].dropna(subset="value"))
    counts = rows["population"].value_counts().reindex(fit.populations, fill_value=0)
    if len(wrong := counts[counts != 1]):
        raise InputError(
            f"{argument}= has {wrong.iloc[0]} results for {wrong.index[0]} in the fit's sex and "
            "year, and needs one. Compute it from the tables that were fitted."
        )
    return rows


def clusters(result: SuggestedGroups) -> p9.ggplot:
    """Draw the smoothed ages at death that were clustered, a panel for each suggested group.

    Parameters
    ----------
    result
        The result of `suggest_groups`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> suggestion = ph.suggest_groups(ph.sample_tables(), sex="male", year=2010, seed=1)
    >>> plot = ph.plots.clusters(suggestion)
    """
    expect(result, SuggestedGroups, "clusters", "suggest_groups")
    data, tables, parts = result.dataset, result.summary(), []
    looks = {
        "Member": Look(style.SKY, width=0.3),
        "Borderline member": Look(style.RED, width=0.3),
        "Other groups' means": Look(style.GREY, dashes="dashed", width=0.4),
        "Group's mean": Look(style.INK, width=0.9),
    }
    member, borderline, other, mean = looks
    groups = data["group"].to_numpy()
    for group in groups:
        inside = (tables["group"] == group).to_numpy()
        keys = np.where(tables["borderline"][inside], borderline, member)
        deaths = np.vstack([data["density"][inside], data["group_density"]])
        lines = pd.DataFrame(100 * deaths, columns=data["age"].to_numpy()).reset_index(names="run")
        lines["key"] = [*keys, *np.where(groups == group, mean, other)]
        panel = f"{group.capitalize()}: {count(inside.sum(), 'table')}"
        if e0 := labels.span(tables["e0"][inside], ".1f"):
            panel += f", e0={e0}"
        parts.append(lines.melt(["run", "key"], var_name="age").assign(panel=panel))
    rows = pd.concat(parts).astype({"age": float})
    plot = kinds.curves(rows, "Deaths per year of age (%)", looks, limits=FROM_ZERO)
    method = "these curves" if data.attrs["method"] == "curves" else "life expectancy at birth (e0)"
    notes = [
        f"Smoothed deaths, as a share of those from age {data.attrs['min_age']}; the open group, "
        f"{data.attrs['open_age']}+, is not drawn. Grouped by {method}. Only a fit shows whether a "
        "group can share a senescent curve.",
        *(
            f"\n{group.capitalize()}: {listing((style.fitting(name, 40) for name in members), 20)}."
            for group, members in result.groups.items()
        ),
    ]
    whose = sexes.plural(tables["sex"].iloc[0]), labels.span(tables["year"])
    return style.captioned(plot, labels.titled("Suggested groups", *whose), *notes)

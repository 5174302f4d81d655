"""How the order of populations changes with the approach, or with the age threshold."""

from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier.display.data_gaps import gap_kinds
from premature_hier.errors import InputError
from premature_hier.labels import identify, leading, span
from premature_hier.labels import titled as heading
from premature_hier.measures.accounts.absolute_account import ABSOLUTE
from premature_hier.measures.accounts.threshold_accounts import RANK_1
from premature_hier.measures.mixture import MixtureFit
from premature_hier.model.fit import Fit
from premature_hier.old_findings import mixture_kinds
from premature_hier.plots import captions, layers, lettering, style
from premature_hier.plots.refusals import ROWS, expect, expect_frame, selection
from premature_hier.studies.latam import LatinAmerica
from premature_hier.tables.small_files import group_names

_RELATIVE, _ABSOLUTE = "Relative\n(mixture's α)", "Absolute\n(death rate, 30–64)"
_QUIET = "#B0B0B0"


def approaches(
    result: LatinAmerica | Fit,
    *,
    relative: MixtureFit | None = None,
    absolute: pd.DataFrame | None = None,
) -> p9.ggplot:
    """Draw the populations' ranks under the relative, hierarchical and absolute approaches.

    Parameters
    ----------
    result
        The result of `latam`, which holds all three, or of `fit`.
    relative, absolute
        Beside a `Fit`: the results of `fit_mixture` and `indicators` for the same tables.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Table 1.

    Examples
    --------
    >>> rerun = ph.latam(groups={"two": ["Chile", "Cuba"]}, setup="robust", chains=2, draws=200)
    >>> plot = ph.plots.approaches(rerun)
    """
    expect(result, (LatinAmerica, Fit), "approaches", "latam or fit")
    if isinstance(result, Fit):
        rows = _beside_fit(result, relative, absolute)
    elif relative is not None or absolute is not None:
        raise InputError("The result of latam has all three approaches: give it alone.")
    else:
        rows = _of_latam(result)
        rows["panel"] = rows["panel"].map(group_names(result.groups))
    rows["step"] = lettering.in_order(rows["step"])
    rows["rank"] = rows.groupby(["panel", "step"], observed=True)["value"].rank(method="min")
    selected = ""
    if isinstance(result, Fit):
        names, selected = selection(None, result.summary().sort_values("rank").index, ROWS)
        rows = rows[rows["name"].isin(names)]
    plot, size, note = _bumps(rows, step_width=1.35 if rows["step"].nunique() < 6 else 1.15)
    notes = [
        f"{RANK_1} Ranks are of point estimates, and neighbours may not differ. {note}",
        selected,
    ]
    title = "Ranks under three approaches"
    return captions.finish_fits(plot + p9.labs(x=""), size, title, result._wording(), rows, notes)


def threshold_ranks(ranks: pd.DataFrame) -> p9.ggplot:
    """Draw how the populations' order depends on the age that ends "premature".

    One year gives the ranks by threshold. Several years give the measure over time, with a panel
    for each threshold; or, past seven populations, each one's rank over time.

    Parameters
    ----------
    ranks
        The result of `threshold_ranks`.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Figure 1.

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> plot = ph.plots.threshold_ranks(ph.threshold_ranks(ph.sample_tables(), **two, year=2010))
    """
    needed = ["measure", "threshold", "value", "rank", "from_age", "population", "sex", "year"]
    rows = expect_frame(ranks, needed, "threshold_ranks", "threshold_ranks")
    rows = lettering.apart(rows, leading(rows, "measure"))
    keys = leading(rows, "measure")
    entrant = [key for key in keys if key not in ("sex", "year", "period")]
    rows["name"], _ = identify(rows, entrant)
    rows["panel"], sex = identify(rows, ["sex"])
    rows["kinds"], measure = gap_kinds(rows), rows["measure"].iloc[0]
    subject, unit = ABSOLUTE[measure].name.lower(), ABSOLUTE[measure].unit or "0 to 1"
    if measure == "pyll":
        unit = "age-standardised, per 100,000"
    ages = f"from age {rows['from_age'].iloc[0]:g} to the threshold"
    absent = captions.missing("for lack of a value", rows.loc[rows["value"].isna(), "name"])
    rows = rows.dropna(subset="value").sort_values("threshold", kind="stable")
    if rows.empty:
        raise InputError("plots.threshold_ranks has nothing to draw: no row has a value.")
    if not rows.duplicated(["name", "panel", "threshold"]).any():
        rows = rows.assign(step=lettering.in_order(rows["threshold"].map("{:g}".format)))
        plot, size, note = _bumps(rows, step_width=0.45)
        plot += p9.labs(x="Threshold (age in years)")
        note = f"Ranked by the {subject} {ages}. {RANK_1} {note}"
    elif rows["name"].nunique() <= len(style.PALETTE):
        under = rows["threshold"].map("Under {:g}, ".format) + rows["panel"]
        rows["label"] = lettering.strips(under.str.rstrip(", "))
        rows["key"] = lettering.labels(rows["name"], width=24)
        axis = f"{subject.capitalize()}\n({unit})"
        plot, size = layers.over_time(rows, axis, "free_y", from_zero=False)
        note = f"The {subject} {ages}. Where lines cross, the ranking changes."
    else:
        plot, size = _ranks_over_time(rows)
        note = f"Ranked within each year by the {subject} {ages}. {RANK_1}"
    title = heading("Ranking by age threshold", sex, span(rows["year"]))
    return style.finish(plot, size, title, [note, *captions.mark_notes(rows["kinds"]), *absent])


def _of_latam(result: LatinAmerica) -> pd.DataFrame:
    rows = result._marked().rename(columns={"group": "panel", "population": "name"})
    table = result._marked_table1().rename(columns={"group": "panel", "population": "name"})
    steps = [
        table.assign(step=_RELATIVE, value=table["relative"]),
        rows.assign(step="Hierarchical\n(" + rows["setup"] + ")", value=rows["mean"]),
        table.assign(step=_ABSOLUTE, value=table["m30_64"], kinds=[()] * len(table)),
    ]
    columns = ["panel", "name", "step", "value", "kinds"]
    return pd.concat([step[columns] for step in steps], ignore_index=True).dropna(subset="value")


def _beside_fit(
    fit: Fit, relative: MixtureFit | None, absolute: pd.DataFrame | None
) -> pd.DataFrame:
    if not isinstance(relative, MixtureFit) or absolute is None:
        raise InputError(
            "Beside a fit, plots.approaches needs the other two approaches for the same tables: "
            "relative=fit_mixture(tables) and absolute=indicators(tables)."
        )
    rates = expect_frame(
        absolute, ["population", "sex", "year", "m30_64"], "approaches", "indicators"
    )
    mixture, own = relative.summary(), fit._marked().reset_index()
    mixture = mixture.assign(value=mixture["alpha"], kinds=mixture_kinds(mixture))
    rates = rates.assign(value=rates["m30_64"], kinds=gap_kinds(rates))
    steps = [
        _same_tables(fit, mixture, "relative").assign(step=_RELATIVE),
        own.assign(step="Hierarchical\n(α)", value=own["mean"]),
        _same_tables(fit, rates, "absolute").assign(step=_ABSOLUTE),
    ]
    rows = pd.concat([step[["population", "step", "value", "kinds"]] for step in steps])
    return rows.rename(columns={"population": "name"}).assign(panel="").reset_index(drop=True)


def _same_tables(fit: Fit, frame: pd.DataFrame, argument: str) -> pd.DataFrame:
    sex, wanted = fit.settings["sex"], fit.summary()["year"].reset_index()
    frame = frame[frame["sex"].isin([sex]) | frame["sex"].isna()] if sex else frame
    found = wanted.merge(frame.dropna(subset="value"), on=["population", "year"])
    counts = found["population"].value_counts().reindex(fit.populations, fill_value=0)
    for name, count in counts[counts != 1].items():
        raise InputError(
            f"{argument} has {count} results for {name} in the fit's sex and year, and needs one. "
            "Compute it from the tables that were fitted."
        )
    return found


def _bumps(rows: pd.DataFrame, step_width: float) -> tuple[p9.ggplot, style.Size, str]:
    """Join each `name`'s `rank` from one `step` to the next, and name the lines at both ends."""
    rows = rows.astype({"rank": int}).assign(
        panel=lettering.labels(rows["panel"], width=14, lines=2),
        label=lettering.labels(rows["name"], width=26).astype(str),
        x=rows["step"].cat.codes,
    )
    # Tied populations show the same number, each on a line of its own.
    rows["y"] = -rows.groupby(["panel", "x"], observed=True)["rank"].rank(method="first")
    line = rows.groupby(["panel", "label"], observed=True)
    rows["line"] = line.ngroup()
    rows["colour"], note = _colours(rows)
    steps = list(rows["step"].cat.categories)
    last, margin = len(steps) - 1, 0.35 + lettering.inches(rows["label"].unique())
    width = min(max(5.6, step_width * last + 2 * margin + 0.7), 20)
    unit = (width - 2 * margin - 0.5) / max(last, 1)  # inches from one step to the next
    width += lettering.inches(rows["panel"].cat.categories)
    counts = [int(-own["y"].min()) for _, own in rows.groupby("panel", observed=True)]
    ends = {"right": line["x"].transform("min"), "left": line["x"].transform("max")}
    names: list[Any] = [
        p9.geom_text(
            p9.aes(label="label"),
            rows[rows["x"] == end],
            ha=side,
            nudge_x=(0.25 if side == "left" else -0.15) / unit,
            size=8,
            color=style.INK,
        )
        for side, end in ends.items()
    ]
    plot = (
        p9.ggplot(rows, p9.aes("x", "y", color="colour", group="line"))
        + layers.lines(rows[rows["colour"] == _QUIET], ["line"], 0.5)
        + layers.lines(rows[rows["colour"] != _QUIET], ["line"], 0.9)
        + p9.geom_point(size=5.3, fill="white", stroke=0.6)
        + p9.geom_text(p9.aes(label="rank"), size=6.2, color=style.INK, nudge_y=-0.03)
        + layers.doubts(rows, (0.1 / unit, 0.28))
        + names
        + p9.scale_color_identity()
        + p9.scale_x_continuous(
            breaks=range(len(steps)),
            labels=steps,
            expand=(0, 0),
            limits=(-margin / unit, last + margin / unit),
        )
        + p9.scale_y_continuous(name="Rank", breaks=False, expand=(0, 0.7))
        + style.stacked(counts)
    )
    return plot, (width, 0.9 + 0.22 * sum(counts) + 0.25 * len(counts)), note


def _colours(rows: pd.DataFrame) -> tuple[pd.Series, str]:
    """Colour the lines that move most in each panel, since more colours cannot be told apart."""
    moves = rows.groupby(["panel", "line"], observed=True)["rank"].agg(np.ptp)
    order = moves.groupby("panel", observed=True).rank(method="first", ascending=False) - 1
    colours = order[moves > 0].droplevel("panel").map(dict(enumerate(style.PALETTE[:-1])))
    note = "The lines that move most are in colour." if moves.any() else "No rank changes."
    return rows["line"].map(colours).astype(object).fillna(_QUIET), note


def _ranks_over_time(rows: pd.DataFrame) -> tuple[p9.ggplot, style.Size]:
    names = (rows["name"] + ", " + rows["panel"]).str.removesuffix(", ")
    grid, (width, height) = style.panels(names.nunique())
    rows = rows.astype({"year": float, "rank": int}).assign(
        label=lettering.strips(names, rows["kinds"]),
        key=lettering.in_order(rows["threshold"].map("Under {:g}".format)),
    )
    shades = p9.scale_color_gradientn(["#00204D", style.BLUE, style.GREEN, style.ORANGE])
    keys = list(rows["key"].cat.categories)
    colours = dict(zip(keys, shades.palette(np.linspace(0, 1, len(keys))), strict=True))
    plot = (
        p9.ggplot(rows, p9.aes("year", "rank", color="key"))
        + layers.lines(rows, ["label", "key"])
        + p9.geom_point(size=0.6)
        + p9.scale_color_manual(colours)
        + p9.guides(color=p9.guide_legend(ncol=min(len(keys), 6), byrow=True))
        + layers.year_axis(3)
        + p9.scale_y_reverse(
            name="Rank", breaks=np.linspace(1, rows["rank"].max(), 3).round().tolist()
        )
        + grid
    )
    return plot, (width, height + 0.3)

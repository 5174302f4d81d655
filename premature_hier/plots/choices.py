"""How α depends on the choices behind it: the group, the priors and the model."""

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.plots import layers, style, text, trust
from premature_hier.plots.inputs import Populations, chosen, expect
from premature_hier.studies.clustering.suggested_groups import SuggestedGroups
from premature_hier.studies.groupings.comparison_result import GroupComparison
from premature_hier.studies.latam.latam_result import LatinAmerica
from premature_hier.studies.sensitivity.alternatives import BASELINE
from premature_hier.studies.sensitivity.sensitivity_result import Sensitivity


def groupings(
    result: GroupComparison | LatinAmerica, *, populations: Populations = None
) -> p9.ggplot:
    """Draw each population's α, with its 95% interval, in every group that it is in.

    Parameters
    ----------
    result
        The result of `compare_groupings`, or of `latam`, which gets a panel for each set of priors
        and shows the published values too.
    populations
        The rows, in this order. By default all, from the lowest α.

    Examples
    --------
    >>> ph.plots.groupings(comparison, populations="Chile")  # doctest: +SKIP
    """
    expect(result, (GroupComparison, LatinAmerica), "groupings", "compare_groupings or latam")
    rows = result.summary().dropna(subset="mean")
    if rows.empty:
        raise InputError("plots.groupings has nothing to draw: every fit failed.")
    if isinstance(result, GroupComparison) and "excess" in result.dataset:
        verdict = rows.merge(result.belonging(), on=["group", "population"], how="left")["verdict"]
        rows["flags"] = trust.flagged({"misfit": verdict == "poor"}, rows["flags"])
    rows["key"] = text.labels(rows["group"], width=28)
    order = rows.groupby("population")["mean"].mean().sort_values().index
    rows["after"] = rows.filter(["upper", "published"]).max(axis=1) + 0.008
    rows = rows.set_index("population").loc[chosen(populations, order)].reset_index()
    rows["label"] = text.labels(rows["population"])
    within = ["priors"] if isinstance(result, LatinAmerica) else []
    if isinstance(result, LatinAmerica):
        rows["priors"] = pd.Categorical(rows["priors"], list(result.settings["priors"]))
        rows["priors"] = rows["priors"].cat.rename_categories("Priors: {}".format)
    rows["y"], axis = layers.dodged(rows, within)
    most = rows.groupby([*within, "population"], observed=True).size().max()
    width, height = style.rows(rows["label"].nunique(), style.PAGE if within else 6.2)
    height += 0.07 * (most - 1) * rows["label"].nunique()
    scales, legend = style.key(
        list(rows["key"].cat.remove_unused_categories().cat.categories), width
    )
    plot = (
        p9.ggplot(rows, p9.aes("mean", "y"))
        + p9.geom_segment(p9.aes("lower", xend="upper", yend="y", color="key"), size=0.6)
        + p9.geom_point(p9.aes(color="key", fill="key", shape="key"), size=2, stroke=0.2)
        + layers.doubts(rows.assign(mean=rows["after"]), **layers.AFTER)
        + scales
        + axis
        + layers.share_axis()
    )
    fits = list(result.fits.values())
    notes = [f"Posterior means with {trust.basis(fits)}"]
    if within:
        plot += p9.facet_wrap("priors", nrow=1)
        height += 0.2
    if "published" in rows and len(published := rows.dropna(subset="published")):
        marker = p9.aes("published", color="key", shape="key")
        plot += p9.geom_point(marker, published, fill="white", size=1.8, show_legend=False)
        notes.append(
            "Hollow points are the values in Table 1 of Mazzuco, Suhrcke and Zanotto (2021)."
        )
    failed = [job if isinstance(job, str) else ", ".join(job) for job in result.failures]
    notes += trust.mark_notes(rows["flags"]) + trust.missing("since the fit failed", failed)
    title = text.heading("α in each group", trust.context(fits))
    alarm = trust.alarm(fit.diagnostics.converged for fit in fits)
    return style.finish(plot, (width, height + legend), title, notes, alarm)


def sensitivity(result: Sensitivity, *, populations: Populations = None) -> p9.ggplot:
    """Draw each population's baseline α inside its range over the refits, and what moves it most.

    Parameters
    ----------
    result
        The result of `sensitivity`.
    populations
        The rows, in this order. By default all, from the lowest α.

    Examples
    --------
    >>> ph.plots.sensitivity(ph.sensitivity(tables, year=2010))  # doctest: +SKIP
    """
    expect(result, Sensitivity, "sensitivity", "sensitivity")
    rows = result.summary().join(result.baseline.summary()["flags"]).sort_values("mean")
    rows = rows.loc[chosen(populations, rows.index)].reset_index()
    rows["flags"] = trust.flagged({"short range": ~rows["complete"]}, rows["flags"])
    rows["label"] = text.downward(text.labels(rows["population"], trust.marks(rows["flags"])))
    refits = result.estimates().merge(rows[["population", "label"]])
    refits = refits[refits["alternative"] != BASELINE]
    shapes = {"Baseline": "o", "Refit": "|", "Refit, not converged": "x"}
    colours = dict(zip(shapes, [style.INK, style.BLUE, style.RED], strict=True))
    refits["key"] = np.where(refits["converged"], *list(shapes)[1:])
    points = pd.concat([refits, rows.assign(key="Baseline")])[["label", "mean", "key"]]
    ranged = rows.dropna(subset="mean_min")
    edge = 1.04 * max(points["mean"].max(), rows["upper"].max())
    movers = [
        text.literal(f"{shift:+.2f}  ".replace("-", "−") + text.fitting(name, 30))
        for shift, name in zip(ranged["shift"], ranged["moved_most_by"], strict=True)
    ]
    room = text.inches(movers)
    plot = p9.ggplot(rows, p9.aes("mean", "label"))
    if len(ranged):
        bar = p9.aes("mean_min", xend="mean_max", yend="label")
        plot += [
            p9.geom_segment(bar, ranged, size=4, color="#C2DEF0"),
            p9.geom_label(
                p9.aes(label="mover"),
                ranged.assign(mover=movers, mean=edge),
                ha="left",
                size=7.5,
                label_size=0,
                label_padding=0.1,
            ),
        ]
    plot += [
        p9.geom_segment(p9.aes("lower", xend="upper", yend="label"), size=0.7),
        p9.geom_point(p9.aes(color="key", shape="key"), points, size=2.2),
        p9.scale_color_manual(colours),
        p9.scale_shape_manual(shapes),
        p9.scale_y_discrete(name="", limits=list(rows["label"].cat.categories)),
        p9.scale_x_continuous(
            name=layers.ALPHA,
            limits=(0, edge),
            breaks=[value for value in layers.few(6)((0, edge)) if value <= edge],
            expand=(0, 0, room / 3.8, 0),
        ),
    ]
    notes = [
        "The pale bar spans the fits that converged; the words give the largest shift and its "
        f"cause. Black lines are the baseline's {trust.basis([result.baseline])}",
        *trust.mark_notes(rows["flags"]),
        *trust.missing("since the refit failed", result.failures),
    ]
    width = 4.2 + room + text.inches(rows["label"])
    title = text.heading("How far α moves with the model", trust.context([result.baseline]))
    alarm = trust.alarm(fit.diagnostics.converged for fit in result.fits.values())
    return style.finish(plot, style.rows(len(rows) + 1, max(width, 6.2)), title, notes, alarm)


def clusters(result: SuggestedGroups) -> p9.ggplot:
    """Draw the smoothed ages at death that were clustered, a panel for each suggested group.

    Parameters
    ----------
    result
        The result of `suggest_groups`.

    Examples
    --------
    >>> ph.plots.clusters(ph.suggest_groups(tables, sex="male", year=2010))  # doctest: +SKIP
    """
    expect(result, SuggestedGroups, "clusters", "suggest_groups")
    data, rows = result.dataset, result.summary()
    groups = {name: rows[rows["group"] == name] for name in data["group"].to_numpy()}
    strips = {
        name: f"{name.capitalize()}: {len(own)} table{'s' * (len(own) > 1)}"
        + (f"\ne0 {e0}" if (e0 := text.span(own["e0"], ".1f")) else "")
        for name, own in groups.items()
    }
    kind = pd.CategoricalDtype(list(strips.values()))
    ages = data["age"].to_numpy()

    def long(density: np.ndarray, **each: object) -> pd.DataFrame:
        lines = pd.DataFrame({"line": range(len(density)), **each}).astype({"label": kind})
        lines = lines.merge(pd.DataFrame({"age": ages}), how="cross")
        return lines.assign(deaths=100 * density.ravel())

    colours = {
        "Member": style.SKY,
        "Borderline member": style.RED,
        "Group's mean": style.INK,
        "Other groups' means": style.GREY,
    }
    member, borderline, mean, other = colours
    firmness = np.where(rows["borderline"], borderline, member)
    members = long(data["density"].to_numpy(), label=rows["group"].map(strips), key=firmness)
    means = long(data["group_density"].to_numpy(), label=list(kind.categories), key=mean)
    others = means.drop(columns="label").assign(key=other)
    grid, (width, height) = style.panels(len(groups))
    shown = [name for name in colours if name != borderline or rows["borderline"].any()]
    plot = (
        p9.ggplot(members, p9.aes("age", "deaths", group="line", color="key", linetype="key"))
        + p9.geom_line(size=0.3, alpha=0.7)
        + p9.geom_line(data=others, size=0.4, show_legend=False)
        + p9.geom_line(data=means, size=0.9, show_legend=False)
        + p9.scale_color_manual(colours, breaks=shown)
        + p9.scale_linetype_manual(
            dict.fromkeys(colours, "solid") | {other: "dashed"}, breaks=shown
        )
        + p9.guides(color=p9.guide_legend(override_aes={"size": 0.8, "alpha": 1}))
        + p9.scale_x_continuous(name="Age (years)", breaks=range(0, 120, 20))
        + p9.scale_y_continuous(
            name="Deaths per year of age (%)", limits=style.FROM_ZERO, expand=(0, 0, 0.04, 0)
        )
        + grid
    )
    basis = "these curves" if data.attrs["method"] == "curves" else "life expectancy at birth (e0)"
    notes = [
        f"Smoothed deaths, as a share of those from age {data.attrs['min_age']}; the open group, "
        f"{data.attrs['open_age']}+, is not drawn. Grouped by {basis}. Only a fit shows whether a "
        "group can share a senescent curve.",
        *(
            f"{name.capitalize()}: {listing((text.fitting(one, 40) for one in own), 20)}."
            for name, own in result.groups.items()
        ),
    ]
    who = text.sex_word(rows["sex"].iloc[0]), text.span(rows["year"])
    return style.finish(plot, (width, height + 0.6), text.heading("Suggested groups", *who), notes)

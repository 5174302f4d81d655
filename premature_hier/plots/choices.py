"""How α depends on the choices behind it: the group, the priors and the model."""

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier import sexes
from premature_hier.display.references import MAZZUCO
from premature_hier.errors import InputError
from premature_hier.labels import number, span
from premature_hier.labels import titled as heading
from premature_hier.model.fit import BENCHMARKS_DIFFER
from premature_hier.names import count, listing
from premature_hier.plots import captions, layers, lettering, style
from premature_hier.plots.refusals import ROWS, chosen, expect, selection
from premature_hier.studies.clustering import SuggestedGroups
from premature_hier.studies.groupings import GroupComparison
from premature_hier.studies.groupings.comparison_account import belonging_kinds
from premature_hier.studies.latam import LatinAmerica
from premature_hier.studies.sensitivity import BASELINE, Sensitivity
from premature_hier.studies.sensitivity.sensitivity_account import baseline_of, range_kinds
from premature_hier.tables import Populations
from premature_hier.tables.small_files import group_names


def groupings(
    result: GroupComparison | LatinAmerica, *, populations: Populations = None
) -> p9.ggplot:
    """Draw each population's α, with its 95% interval, in a panel for each group.

    Parameters
    ----------
    result
        The result of `compare_groupings`, or of `latam`, which gets a column for each set-up
        and shows the published values too.
    populations
        The rows, in this order. By default all, from the lowest α.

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
    rows = result._marked().dropna(subset="mean")
    if rows.empty:
        raise InputError("plots.groupings has nothing to draw: every fit failed.")
    if isinstance(result, GroupComparison):
        rows["kinds"] = belonging_kinds(rows, result._verdicts())
    order = rows.groupby("population")["mean"].mean().sort_values().index
    rows = rows.set_index("population").loc[chosen(populations, order)].reset_index()
    names, parts, notes = group_names(result.groups), [], []
    for group in result.groups:
        members = rows[rows["group"] == group]
        if populations is None:
            order = members.groupby("population")["mean"].mean().sort_values().index
            shown, selected = selection(None, order, ROWS)
            members = members.set_index("population").loc[shown].reset_index()
            notes += [f"{lettering.fitting(group, 40)}: {selected}"] if selected else []
        parts.append(members)
    rows = pd.concat(parts, ignore_index=True)
    rows["panel"] = lettering.labels(rows["group"].map(names), width=14, lines=2)
    rows["row"] = lettering.downward(lettering.in_order(rows["group"] + "\n" + rows["population"]))
    labels = dict(zip(rows["row"], lettering.labels(rows["population"]), strict=True))
    several = rows.groupby("population")["group"].transform("nunique") > 1
    highlighted = several & (not several.all())
    rows["colour"] = np.where(highlighted, style.RED, style.INK)
    across = "setup" if isinstance(result, LatinAmerica) else None
    if isinstance(result, LatinAmerica):
        rows["setup"] = lettering.in_order("Set-up: " + rows["setup"])
    counts = rows.groupby("panel", observed=True)["row"].nunique().tolist()
    rightmost = rows.filter(["upper", "published"]).max(axis=1)
    wide = rows[across].nunique() if across else 1
    plot = (
        p9.ggplot(rows, p9.aes("mean", "row", color="colour"))
        + p9.geom_segment(p9.aes("lower", xend="upper", yend="row"), size=0.6)
        + p9.geom_point(size=2, stroke=0.2)
        + layers.doubts(rows.assign(mean=rightmost), (0.008 * wide, 0))
        + p9.scale_color_identity()
        + p9.scale_y_discrete(name="", labels=lambda breaks: [labels[row] for row in breaks])
        + p9.scale_x_continuous(
            name=layers.ALPHA,
            limits=(0, 1.15 * rightmost.max()),
            breaks=layers.few(6 if wide == 1 else 4),
            expand=(0, 0),
        )
        + style.stacked(counts, across, wide)
    )
    fits = result._wording()
    notes.insert(0, f"Posterior means with {fits.basis}")
    if highlighted.any():
        notes.append("Those in red are in more than one group.")
    if "published" in rows and len(published := rows.dropna(subset="published")):
        plot += p9.geom_point(p9.aes("published"), published, fill="white", size=1.8)
        notes.append(f"Hollow points are the values in Table 1 of {MAZZUCO}.")
    if len(counts) > 1:
        notes.append(BENCHMARKS_DIFFER)
    width, height = style.rows(sum(counts), style.PAGE + 0.6 * max(wide - 2, 0) if across else 6.2)
    size = width, height + 0.2 * len(counts)
    plot = captions.finish_fits(plot, size, "α in each group", fits, rows, notes)
    return plot + p9.theme(panel_spacing_x=0.2 / width)  # for the axes' end labels


def sensitivity(result: Sensitivity, *, populations: Populations = None) -> p9.ggplot:
    """Draw each population's baseline α inside its range over the refits, and what moves it most.

    Parameters
    ----------
    result
        The result of `sensitivity`.
    populations
        The rows, in this order. By default all, from the lowest α.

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
    rows = result._marked().sort_values("mean")
    names, selected = selection(populations, rows.index, ROWS)
    rows = rows.loc[names].reset_index()
    rows["kinds"] = range_kinds(rows)
    rows["label"] = lettering.downward(lettering.labels(rows["population"], rows["kinds"]))
    refits = result.estimates().merge(rows[["population", "label"]])
    refits = refits[refits["alternative"] != BASELINE]
    shapes = {"Baseline": "o", "Refit": "|", "Refit, not converged": "x"}
    colours = dict(zip(shapes, [style.INK, style.BLUE, style.RED], strict=True))
    refits["key"] = np.where(refits["converged"], *list(shapes)[1:])
    points = pd.concat([refits, rows.assign(key="Baseline")])[["label", "mean", "key"]]
    ranged = rows.dropna(subset="mean_min")
    edge = 1.04 * max(points["mean"].max(), rows["upper"].max())
    movers = [
        lettering.literal(f"{number(shift, '+.2f')}  {lettering.fitting(result._name(name), 46)}")
        for shift, name in zip(ranged["shift"], ranged["moved_most_by"], strict=True)
    ]
    room = lettering.inches(movers)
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
    fits = baseline_of(result._wording())
    note = (
        "The pale bar spans the fits that converged; the words give the largest shift and its "
        f"cause. Black lines are the baseline's {fits.basis}"
    )
    size = style.rows(len(rows) + 1, max(4.2 + room + lettering.inches(rows["label"]), 6.2))
    title = "How far α moves with the model"
    return captions.finish_fits(plot, size, title, fits, rows, [note, selected])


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
    data, rows = result.dataset, result.summary()
    groups = {name: rows[rows["group"] == name] for name in data["group"].to_numpy()}
    strips = {
        name: f"{name.capitalize()}: {count(len(own), 'table')}"
        + (f"\ne0 {e0}" if (e0 := span(own["e0"], ".1f")) else "")
        for name, own in groups.items()
    }
    kind = pd.CategoricalDtype(list(strips.values()))
    ages = data["age"].to_numpy()

    def long(density: np.ndarray, label: object, key: object) -> pd.DataFrame:
        lines = pd.DataFrame({"line": range(len(density)), "label": label, "key": key})
        lines = lines.astype({"label": kind}).merge(pd.DataFrame({"age": ages}), how="cross")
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
        + layers.age_axis()
        + p9.scale_y_continuous(
            name="Deaths per year of age (%)", limits=style.FROM_ZERO, expand=(0, 0, 0.04, 0)
        )
        + grid
    )
    basis = "these curves" if data.attrs["method"] == "curves" else "life expectancy at birth (e0)"
    notes = [
        f"Smoothed deaths, as a share of those from age {data.attrs['min_age']}; the open group, "
        f"{data.attrs['open_age']}+, is not drawn. Grouped by {basis}. "
        "Only a fit shows whether a group can share a senescent curve.",
        *(
            f"{name.capitalize()}: {listing((lettering.fitting(one, 40) for one in own), 20)}."
            for name, own in result.groups.items()
        ),
    ]
    who = sexes.plural(rows["sex"].iloc[0]), span(rows["year"])
    return style.finish(plot, (width, height + 0.6), heading("Suggested groups", *who), notes)

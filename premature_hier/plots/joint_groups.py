"""Figures of groups that were estimated together with α."""

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier import skew_normal
from premature_hier.model.contrasts import estimate
from premature_hier.model.joint import JointGroups
from premature_hier.model.joint.joint_account import WHAT_IS_SHARED
from premature_hier.model.two_curves import SENESCENT
from premature_hier.names import count, listing
from premature_hier.plots import captions, layers, lettering, style
from premature_hier.plots.refusals import chosen, expect
from premature_hier.studies.groupings import NumberOfGroups
from premature_hier.tables import Populations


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
    fits = list(result.fits.values()) if isinstance(result, NumberOfGroups) else [result]
    each = [fit.membership() for fit in fits]
    place = pd.DataFrame([shares @ np.arange(shares.shape[1]) for shares in each]).sum()
    names = chosen(populations, place.round(2).sort_values(kind="stable").index)
    label = dict(zip(names, lettering.labels(names), strict=True))
    panels = [count(shares.shape[1], "group") for shares in each]
    bars = pd.concat([shares.loc[names].stack() for shares in each], keys=panels, names=["panel"])
    marks = pd.concat([fit._marked().loc[names] for fit in fits], keys=panels, names=["panel"])

    def placed(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(
            label=pd.Categorical(rows["population"].map(label), list(label.values())[::-1]),
            panel=pd.Categorical(rows["panel"], panels),
        )

    bars, marks = placed(bars.rename("share").reset_index()), placed(marks.reset_index())
    bars["key"] = pd.Categorical(bars["group"], each[-1].columns)
    width, height = style.rows(len(names), style.PAGE if len(fits) > 1 else 6.2)
    scales, legend = style.key(list(each[-1].columns), width)
    plot = (
        p9.ggplot(bars, p9.aes("label", "share"))
        + p9.geom_col(p9.aes(fill="key"), position=p9.position_stack(reverse=True), width=0.8)
        + layers.doubts(marks.assign(share=1), (0, 0.02))
        + scales
        + p9.scale_y_continuous(
            name="Probability of the group",
            breaks=[0, 0.5, 1],
            labels=["0", "50%", "100%"],
            expand=(0, 0, 0.07 * len(fits), 0),
        )
        + p9.coord_flip()
        + p9.labs(x="")
    )
    if len(fits) > 1:
        plot += p9.facet_wrap("panel", nrow=1)
    notes = [f"Groups are numbered from the highest senescent mean age. {WHAT_IS_SHARED}"]
    size, title = (width, height + legend), "Each population's probability of each group"
    return captions.finish_fits(plot, size, title, result._wording(), marks, notes)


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
    x, ages, groups = result._record.draws.spaced(1000), np.arange(30, 110.1, 0.5), result.groups
    rows, parts = result._marked(), []
    for k, name in enumerate(groups):  # any without members come last
        density = skew_normal.pdf(ages, *(x[part][:, k, None] for part in SENESCENT))
        parts.append(pd.DataFrame(estimate(100 * density)).assign(age=ages, key=name))
    lines = pd.concat(parts).astype({"key": pd.CategoricalDtype(list(groups))})
    scales, legend = style.key(list(groups), 6.6)
    plot = (
        p9.ggplot(lines, p9.aes("age", "mean"))
        + p9.geom_ribbon(p9.aes(ymin="lower", ymax="upper", fill="key"), alpha=0.25)
        + p9.geom_line(p9.aes(color="key"), size=0.7)
        + scales
        + layers.age_axis()
        + p9.scale_y_continuous(name="Senescent deaths per year of age (%)", expand=(0, 0, 0.04, 0))
    )
    fits = result._wording()

    def named(population: str) -> str:
        return lettering.with_marks(lettering.fitting(population, 40), rows["kinds"][population])

    notes = [
        f"Bands are {fits.basis}",
        *(f"{name.capitalize()}: {listing(map(named, own), 20)}." for name, own in groups.items()),
        *captions.missing("having no members", result._record.group_names[len(groups) :]),
    ]
    title = "Each group's senescent curve"
    return captions.finish_fits(plot, (6.6, 3.4 + legend), title, fits, rows, notes)

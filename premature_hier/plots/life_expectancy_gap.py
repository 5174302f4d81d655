"""The figure of a gap in life expectancy."""

import pandas as pd
import plotnine as p9

from premature_hier.errors import InputError
from premature_hier.labels import number, prose
from premature_hier.labels import titled as heading
from premature_hier.measures.accounts.parts_wording import joined_note, with_few_causes
from premature_hier.measures.gap import gap_account as wording
from premature_hier.plots import stacks, style
from premature_hier.plots.refusals import expect_frame


def gap(result: pd.DataFrame) -> p9.ggplot:
    """Draw what each age group, and each cause within it, adds to a gap in life expectancy.

    The six largest causes get a colour each, and the legend gives their years over all ages.

    Parameters
    ----------
    result
        The result of `decompose_gap`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> chile = {"populations": "Chile", "sex": "male", "year": (2010, 1970)}
    >>> plot = ph.plots.gap(ph.decompose_gap(ph.sample_tables(), **chile))
    """
    rows = expect_frame(result, wording.GAP_COLUMNS.split(), "gap", "decompose_gap")
    if not rows["complete"].all():
        raise InputError(f"plots.gap has nothing to draw: {rows['omissions'][0]}.")
    whole, causes = wording.one_gap(rows), rows.get("cause", pd.Series("", rows.index))
    keys = {"x": wording.age_bands(rows), "part": with_few_causes(causes, rows["years"])}
    parts = rows.assign(**keys).groupby(list(keys), observed=True)["years"].sum().rename("value")
    totals = parts.groupby("part", observed=True).sum()
    names = [f"{name} ({number(years, '+z.2f')})" for name, years in totals.items()]
    bars, legend = stacks.stacked(parts.reset_index(), names)
    plot = p9.ggplot(parts.groupby("x", observed=True).sum().reset_index(), p9.aes("x", "value"))
    plot += [
        *bars,
        p9.geom_hline(yintercept=0, color=style.INK, size=0.4),
        p9.scale_y_continuous(name="Part of the gap (years)", labels=style.ticks),
        p9.labs(x="Age (years)"),
    ]
    if len(totals) > 1:
        plot += p9.geom_point(size=1.5, fill="white", color=style.INK, stroke=0.5)
    notes = [
        prose(
            wording.gap_sentence(whole, totals.sum()),
            wording.sign_note(whole),
            "A dot is the sum of its age group's causes." if len(totals) > 1 else "",
            joined_note(causes),
        ),
        *(doubt.text for doubt in wording.gap_doubts(whole)),
    ]
    title = heading(wording.gap_title(whole), wording.gap_subject(whole))
    plot = style.finish(plot, (style.PAGE, 3.6 + legend), title, notes)
    return plot + stacks.UPRIGHT

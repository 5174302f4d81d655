"""The figure of inequality."""

import pandas as pd
import plotnine as p9

from premature_hier import columns, labels
from premature_hier.errors import InputError
from premature_hier.measures.flagged import flagged
from premature_hier.measures.inequality import members_of
from premature_hier.plots import kinds, style
from premature_hier.plots.frames import PANELS, expect_frame, marked, missing

_MOST_NAMED = 10  # groups in a panel


def inequality(indices: pd.DataFrame) -> p9.ggplot:
    """Draw the groups' values at the midpoints of their shares of the people, and their line.

    Parameters
    ----------
    indices
        The result of `inequality`, or some of its rows. Each has a panel; of over twenty, only the
        last year's are drawn.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> import pandas as pd
    >>> thirds = pd.DataFrame({"third": [1, 2, 3], "value": [400, 330, 200], "se": 10})
    >>> plot = ph.plots.inequality(ph.inequality(thirds.assign(person_years=5e4), over="third"))
    """
    rows = expect_frame(indices, ["sii", "groups", "measure", "over"], "inequality", "inequality")
    keys = [key for key in labels.telling_labels(rows) if not key.startswith("group_at")]
    if len(rows) > PANELS[0]:
        rows = rows[labels.is_latest(rows, keys)].reset_index(drop=True)
    names, shared = labels.identify(rows, keys)
    absent = missing("for lack of an index", names[rows["sii"].isna()])
    groups = members_of(rows, []).rename(columns=lambda name: name.removeprefix("group_"))
    if groups.empty:
        raise InputError(
            "plots.inequality has nothing to draw: no row has an index and its groups."
        )
    of_rows = {"panel": names, "at_0": rows["line_at_0"], "at_1": rows["line_at_1"]}
    of_rows["kinds"] = marked(rows, flagged(rows))
    of_rows["scale"] = labels.identify(rows, {"cause", "measure"} & {*keys})[0]
    points = groups.join(pd.DataFrame(of_rows), on="row").rename(columns={"midpoint": "x"})
    is_named = points.groupby("row")["x"].transform("size") <= _MOST_NAMED
    room = 14 if len(rows) == 1 and len(groups) <= 5 else 4
    points["name"] = points["label"].map(style.labels(points["label"], room, 2)).where(is_named, "")

    measure = "value" if "measure" in keys else rows["measure"][0]
    over = labels.spaced(rows["over"][0])
    axis = labels.phrase(columns.heading(measure), columns.unit(measure))
    if columns.number_format(measure).endswith("%"):
        points[["value", "lower", "upper", "at_0", "at_1"]] *= 100
        axis += " (%)"
    first, last = (rows[end].unique() for end in ("group_at_0", "group_at_1"))
    ends = f"{over} {first[0]} to {over} {last[0]}"
    if len(first) > 1 or len(last) > 1:
        ends = f"the lowest {over} to the highest"
    plot = kinds.slopes(points, axis, f"Cumulative share of the people,\nfrom {ends}")
    notes = [
        "The line's rise from 0 to 1 is the slope index of inequality.",
        "The groups have 95% intervals." if points["lower"].notna().any() else "",
    ]
    title = labels.capital(f"{columns.description(measure)} by {over}")
    if "to_age" in rows and not {"from_age", "to_age"} & {*keys}:
        notes.append(f"Deaths {labels.age_limits(*rows.loc[0, ['from_age', 'to_age']])} count.")
    return style.captioned(plot, labels.titled(title, shared), *notes, absent)

"""Figures of years of life lost."""

import math
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier.arguments import is_number, whole_number
from premature_hier.display.data_gaps import gap_kinds
from premature_hier.errors import InputError
from premature_hier.labels import identify, leading, open_ages, prose
from premature_hier.labels import titled as heading
from premature_hier.measures.accounts.yll_account import LEADING, yll_facts
from premature_hier.measures.leading_causes import ranking_in
from premature_hier.measures.result_columns import SETTINGS
from premature_hier.names import match
from premature_hier.plots import captions, layers, lettering, style
from premature_hier.plots.refusals import expect_frame

_ASYR = "Age-standardised YLL per 100,000"
_STANDARDS = [*SETTINGS, "interval", "complete"]
_OPEN_WIDTH = 10  # years; an open group is drawn in the middle of such a one


def yll_by_age(result: pd.DataFrame, *, measure: str | None = None) -> p9.ggplot:
    """Draw the years of life lost by age, a line for each sex and a panel for each other label.

    Parameters
    ----------
    result
        The result of `yll` with "age" in `by`.
    measure : {"rate", "yll"}, optional
        The rate, on a log scale, or the number per year of age. By default the rate, if the deaths
        came with exposures.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Martinez et al. (2019), Figure 2.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"age": range(0, 90, 5), "deaths": range(10, 190, 10), "exposure": 50_000}
    >>> plot = ph.plots.yll_by_age(ph.yll(pd.DataFrame(counts), by="age"))
    """
    needed = ["deaths", "yll", "rate", "age", "width", *_STANDARDS]
    rows = expect_frame(result, needed, "yll_by_age", 'yll(..., by=["sex", "age"])')
    rows = lettering.apart(rows, leading(rows, "deaths"))
    if measure is None:
        measure = "rate" if rows["rate"].notna().any() else "yll"
    is_rate = (measure := match(measure, ["rate", "yll"], "measure")) == "rate"
    keys = [key for key in leading(rows, "deaths") if key not in ("age", "width", "sex")]
    names, shared = identify(rows, keys)
    unlike = not is_rate and any(rows[key].nunique() > 1 for key in keys if key != "year")
    sexes, sex = identify(rows, ["sex"])
    grid, (width, height) = style.panels(names.nunique(), scales="free_y" if unlike else "fixed")
    widths = rows["width"].replace(np.inf, _OPEN_WIDTH)
    per = 1 if is_rate else widths
    rows = rows.assign(
        label=lettering.strips(names, gap_kinds(rows)),
        key=lettering.labels(sexes.str.capitalize()),
        middle=rows["age"] + widths / 2,
        value=rows[measure] / per,
        lower=rows[f"{measure}_lower"] / per,
        upper=rows[f"{measure}_upper"] / per,
    )
    drawn = _with_values(rows[rows["value"] > 0] if is_rate else rows, "value", "yll_by_age")
    if is_rate:
        drawn["lower"] = drawn["lower"].clip(lower=drawn["value"].min() / 10)
        axis: Any = p9.scale_y_log10(name="YLL per 100,000 (log scale)", labels=_log_ticks)
    else:
        axis = p9.scale_y_continuous(name="YLL per year of age", labels=style.ticks)
    # Sorted, so that a sex keeps its colour from one figure to the next.
    scales, legend = style.key(sorted(rows["key"].cat.categories, reverse=True), width)
    plot = (
        p9.ggplot(drawn, p9.aes("middle", "value"))
        + layers.coloured_series(drawn, "label")
        + scales
        + layers.age_axis()
        + axis
        + grid
    )
    note = "Points stand in the middle of their age groups."
    if len(opened := drawn.loc[np.isinf(drawn["width"]), "age"]):
        note += f" The open group, {open_ages(opened)}, is drawn as {_OPEN_WIDTH} years wide."
    if len(drawn) < len(rows):
        why = "zero or unknown" if is_rate else "unknown"
        note += f" Left out, as {why}: {len(rows) - len(drawn)} points."
    notes = [
        prose(note, *yll_facts(rows, standardised=False)),
        *captions.mark_notes(gap_kinds(rows)),
    ]
    title = heading("Years of life lost (YLL) by age", shared, sex)
    return style.finish(plot, (width, height + legend), title, notes)


def asyr(result: pd.DataFrame, *, reference: str | float | pd.DataFrame | None = None) -> p9.ggplot:
    """Draw the age-standardised rate of years of life lost by population, with 95% intervals.

    Parameters
    ----------
    result
        The result of `yll`, without "age" in `by`. Sexes, years and causes get a panel each; with
        only one population the rows are the causes.
    reference
        A line to compare with: a population's name, a rate per 100,000, or another result of
        `yll`, such as that of all the populations pooled.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Martinez et al. (2019), Figure 3.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"age": range(0, 90, 5), "deaths": range(10, 190, 10), "exposure": 50_000}
    >>> plot = ph.plots.asyr(ph.yll(pd.DataFrame(counts)), reference=5000)
    """
    every = _standardised(result)
    keys = leading(every, "deaths")
    across = _panel_keys(every, keys)
    every["name"], who = identify(every, [key for key in keys if key not in across])
    every["panel"], shared = identify(every, across)
    every["name"] = every["name"].replace("", who or "All")
    rows = _with_values(every, "asyr", "asyr")
    rows["panel"] = lettering.strips(rows["panel"])
    order = rows.groupby("name")["asyr"].transform("mean")
    rows = rows.assign(kinds=gap_kinds(rows)).loc[order.sort_values(kind="stable").index]
    rows["label"] = lettering.downward(lettering.labels(rows["name"], width=56))
    count, panels = rows["label"].nunique(), rows["panel"].nunique()
    grid, (width, _) = style.panels(
        panels, by="panel", scales="free_x" if "cause" in across else "fixed"
    )
    down = math.ceil(panels / lettering.panels_across(panels))
    style.check_rows(count * down)
    plot = p9.ggplot(rows, p9.aes("asyr", "label"))
    notes = [prose(*yll_facts(rows, standardised=True))]
    if reference is not None:
        line, name = _reference(reference, rows, across)
        plot += p9.geom_vline(p9.aes(xintercept="asyr"), line, linetype="dashed", color=style.RED)
        notes[0] = f"The dashed line is {name}. {notes[0]}"
    at_ends = rows.assign(asyr=rows["asyr_upper"].fillna(rows["asyr"]))
    plot += [
        *layers.dots("asyr", "asyr_lower", "asyr_upper"),
        *layers.doubts(at_ends, (0.01 * rows["asyr"].max(), 0)),
        p9.scale_x_continuous(
            name=_ASYR,
            limits=style.FROM_ZERO,
            breaks=layers.few(6 if panels == 1 else 3),
            labels=style.ticks,
            expand=(0.02, 0, 0.08, 0),
        ),
        p9.labs(y=""),
        grid,
    ]
    notes += captions.mark_notes(rows["kinds"])
    notes += captions.missing("for lack of a rate", every.loc[every["asyr"].isna(), "name"])
    room = max(0.0, lettering.inches(rows["label"]) - 1.5)
    height = 0.6 + down * (style.rows(count)[1] - 0.5)
    title = heading("Years of life lost (YLL)", who, shared)
    return style.finish(plot, (width + room, height), title, notes)


def leading_causes(result: pd.DataFrame, *, top: int = LEADING) -> p9.ggplot:
    """Draw the leading causes' years of life lost in two periods, and the percent change.

    Parameters
    ----------
    result
        The result of `leading_causes`.
    top
        Draw the causes that rank this high in either period.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Martinez et al. (2019), Table 2.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"age": range(0, 90, 5), "deaths": range(10, 190, 10), "exposure": 50_000}
    >>> deaths = pd.concat(pd.DataFrame(counts).assign(cause=name) for name in ["Heart", "Lung"])
    >>> plot = ph.plots.leading_causes(ph.leading_causes(deaths), top=10)
    """
    needed = ["cause", "measure", "period_after", "rank_after", "value_after", *_STANDARDS]
    rows = expect_frame(result, needed, "leading_causes", "leading_causes")
    top = whole_number("top", top, 1)
    sides = [side for side in ("after", "before") if f"rank_{side}" in rows]
    rows = ranking_in(rows, top)
    if rows.empty:
        raise InputError(f"plots.leading_causes has nothing to draw: no cause is in the top {top}.")
    rows = lettering.apart(rows, leading(rows, "measure"))
    contests, shared = identify(rows, _contest(rows))
    rows = rows.assign(panel=lettering.labels(contests, width=14, lines=2), kinds=gap_kinds(rows))
    rows["label"] = pd.Categorical(range(len(rows)), range(len(rows) - 1, -1, -1))
    names = _cause_names(rows)
    standardised = rows["measure"].iloc[0] == "asyr"
    level = _ASYR if standardised else "YLL per year"
    periods = [rows[f"period_{side}"].iloc[0].replace("-", "–") or "All years" for side in sides]
    parts = [
        _estimates(rows, f"value_{side}").assign(column=level, key=period)
        for side, period in zip(sides, periods, strict=True)
    ]
    if len(sides) == 2:
        change = _estimates(rows, "percent_change")
        parts.append(change.assign(column="Change (%)", key="Change"))
    points = pd.concat(parts[::-1], ignore_index=True)
    points = points.dropna(subset=["value", "lower"], how="all")
    undrawn = rows.loc[~rows["label"].isin(points["label"]), "cause"]
    points["column"] = pd.Categorical(points["column"], [level, "Change (%)"])
    colours = dict(zip(periods, [style.BLUE, style.ORANGE], strict=False)) | {"Change": style.INK}
    shapes = dict(zip(periods, "os", strict=False)) | {"Change": "D"}
    counts = list(rows.groupby("panel", observed=True).size())
    plot = (
        p9.ggplot(points, p9.aes("value", "label"))
        + p9.geom_vline(xintercept=0, color=style.GREY, size=0.4)
        + p9.geom_segment(
            p9.aes("lower", xend="upper", yend="label", color="key"), size=0.7, na_rm=True
        )
        + p9.geom_point(p9.aes(color="key", shape="key"), size=1.8, stroke=0.2, na_rm=True)
        + p9.scale_color_manual(colours, breaks=periods[::-1])
        + p9.scale_shape_manual(shapes, breaks=periods[::-1])
        + p9.scale_x_continuous(name="", breaks=layers.few(4), labels=style.ticks)
        + p9.scale_y_discrete(name="", labels=lambda places: [names[int(i)] for i in places])
        + style.stacked(counts, "column", points["column"].nunique())
    )
    ranks = "Rank 1 is the largest loss"
    ranks += f"; the rank in {periods[1]} is in brackets." if len(sides) == 2 else "."
    notes = [prose(ranks, *yll_facts(rows, standardised)), *captions.mark_notes(rows["kinds"])]
    notes += captions.missing("since withheld", undrawn)
    width = max(style.PAGE, 2.6 + 2 * len(sides) + lettering.inches(names))
    title = heading("Leading causes of years of life lost (YLL)", shared)
    return style.finish(plot, style.rows(len(rows) + 2 * len(counts), width), title, notes)


def _standardised(result: Any) -> pd.DataFrame:
    rows = expect_frame(result, ["deaths", "asyr", *_STANDARDS], "asyr", "yll")
    if "age" in rows:
        raise InputError('plots.asyr needs all ages together. Leave "age" out of yll\'s by.')
    return lettering.apart(rows, leading(rows, "deaths"))


def _panel_keys(rows: pd.DataFrame, keys: list[str]) -> list[str]:
    """Return the columns that make panels. The rows are the populations, or else the causes."""
    for subject in ("population", "cause"):
        if subject in keys and rows[subject].nunique() > 1:
            follows = rows.groupby(subject)[keys].nunique().max() <= 1
            return [key for key in keys if not follows[key] or rows[key].nunique() <= 1]
    return []


def _reference(reference: Any, rows: pd.DataFrame, across: list[str]) -> tuple[pd.DataFrame, str]:
    """Return the reference's rate in each panel, and its name."""
    if isinstance(reference, str):
        name = match(reference, rows.get("population", rows["name"]), "population")
        line, name = rows[rows.get("population", rows["name"]) == name], lettering.fitting(name, 40)
    elif isinstance(reference, pd.DataFrame):
        other = _standardised(reference).dropna(subset="asyr")
        for setting in SETTINGS:
            if len(other) and set(other[setting]) != set(rows[setting]):
                raise InputError(f"The reference has another {setting}, so it cannot be compared.")
        # Pooled years need not be the same in the reference.
        on = [key for key in across if key in other and (key != "period" or "year" in other)]
        panels = rows.drop_duplicates("panel")[["panel", *on]]
        line = panels.merge(other[[*on, "asyr"]], on=on or None, how="inner" if on else "cross")
        name = "the reference"
        if "population" in other and other["population"].nunique() == 1:
            name = lettering.fitting(other["population"].iloc[0], 40)
    elif is_number(reference) and 0 <= reference < math.inf:
        line = rows.drop_duplicates("panel").assign(asyr=reference)
        name = f"the reference, {float(reference):,g}"
    else:
        raise InputError(
            f"reference is a population's name, a rate or a result of yll, not {reference!r}."
        )
    lacking = set(rows["panel"]) - set(line["panel"])
    if lacking or line["panel"].duplicated().any():
        raise InputError(
            f"The reference has {'no rate' if lacking else 'several rates'} for a panel, and "
            "needs one. Give it the same sexes, years and causes as the result."
        )
    return line[["panel", "asyr"]], name


def _contest(rows: pd.DataFrame) -> list[str]:
    """Return the columns within which causes were ranked, and not those that describe a cause."""
    keys = [key for key in leading(rows, "measure") if key != "cause"]
    ranked = rows.dropna(subset="rank_after")
    for key in keys.copy():
        rest = [other for other in keys if other != key]
        of_cause = rows.groupby("cause")[key].nunique().max() <= 1 < rows[key].nunique()
        rivals = ranked.groupby([*rest, "rank_after"], dropna=False)["value_after"].nunique()
        if of_cause and not (rivals > 1).any():
            keys = rest
    return keys


def _cause_names(rows: pd.DataFrame) -> list[str]:
    causes = [f"cause {name}" if name.isdigit() else name for name in rows["cause"].astype(str)]
    names = pd.Series(lettering.labels(causes, width=56), rows.index).astype(str)
    names = rows["rank_after"].astype("string").fillna("–") + ". " + names
    if "rank_before" in rows:
        names += " (" + rows["rank_before"].astype("string").fillna("–") + ")"
    return list(map(lettering.with_marks, names, rows["kinds"]))


def _estimates(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    ends = {"value": column, "lower": f"{column}_lower", "upper": f"{column}_upper"}
    values = {name: rows[own].where(np.isfinite(rows[own])) for name, own in ends.items()}
    return rows[["panel", "label"]].assign(**values)


def _with_values(rows: pd.DataFrame, column: str, plot: str) -> pd.DataFrame:
    if rows[column].isna().all():
        raise InputError(
            f"plots.{plot} has nothing to draw: no row has a value. A rate needs exposures."
        )
    return rows.dropna(subset=column).copy()


def _log_ticks(values: Any) -> list[str]:
    return [style.ticks([value])[0] for value in values]

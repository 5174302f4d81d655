"""Figures of the absolute measures, of years of life lost, and of trends."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier import columns, labels
from premature_hier.arguments import PositiveCount, checked
from premature_hier.errors import InputError
from premature_hier.labels import between, capital, identify, leading, number, titled
from premature_hier.measures.excess import by_year, in_baseline
from premature_hier.measures.joinpoint import Joinpoint
from premature_hier.measures.target import TargetProgress
from premature_hier.measures.trends import Trends
from premature_hier.measures.yll import ranking_in
from premature_hier.plots import kinds, style
from premature_hier.plots.frames import (
    FROM_ZERO,
    estimates,
    expect,
    expect_frame,
    in_order,
    largest_causes,
    missing,
    of_measure,
    total_blocks,
)
from premature_hier.plots.style import Look
from premature_hier.tables import match_population, years_in

_ASYR = "Age-standardised YLL per 100,000"
_STANDARDS = ["from_age", "to_age", "standard_life", "standard_population"]
_OF_DEATHS = [*_STANDARDS, "interval", "complete"]
_SETTINGS: dict[str, tuple[str, Any]] = {
    "standard_life": ("The standard life expectancy is {}.", labels.standard),
    "standard_population": ("The standard population is {}.", labels.standard),
    "basis": ("Basis: {}.", str),
    "interval": ("Method of the 95% intervals: {}.", str),
}
_LEADING = 25  # causes
_MOST_ROWS, _MOST_PANELS, _MOST_DATES = 60, 20, 4
_OPEN_WIDTH = 10  # years; an open group is drawn in the middle of such a one
_CHANGE = "+z.1f"
_PROJECTED, _NEEDED = "If the recent change goes on", "Path to the target"
_OF_A_TREND = {
    "Observed": Look(style.INK, "o", dashes="", listed=False),
    "Trend": Look(style.BLUE, width=0.8),
    _PROJECTED: Look(style.BLUE, dashes="dashed", width=0.8),
    _NEEDED: Look(style.RED, dashes="dashdot", width=0.8),
}
_OF_EXCESS = {
    "Expected from the trend": Look(style.BLUE, width=0.8),
    "Observed in the baseline": Look(style.INK, "o", dashes=""),
    "Observed": Look(style.RED, "D", dashes=""),
}
_SHADES = ["#00204D", style.BLUE, style.GREEN, style.ORANGE]


def dots_or_lines(
    rows: pd.DataFrame, column: str, *, title: str | None = None, line: float | None = None
) -> p9.ggplot:
    """Draw any column of a measure: over time, or on rows if the series are many and years few.

    A `line` marks a value to compare with, and frees the axis from zero.
    """
    rows = labels.as_columns(rows)
    keys, points = labels.telling_labels(rows), of_measure(rows, column)
    withheld = labels.withheld(rows, column)
    series = identify(rows, labels.undated(keys))[0]
    points["run"] = points["value"].isna().groupby(series).cumsum()  # no line crosses a gap
    notes = [
        _settings(rows, column != "e0"),
        missing("since withheld", identify(rows, keys)[0][withheld]),
    ]
    rows, points = rows[points["value"].notna()], points.dropna(subset="value")
    if rows.empty:
        raise InputError("No row has a value.")
    axis = labels.phrase(columns.heading(column), columns.unit(column))
    if columns.number_format(column).endswith("%"):
        points[["value", "lower", "upper"]] *= 100
        axis += " (%)"
    latest = labels.is_latest(rows, keys)
    names, shared = identify(rows, keys if latest.all() else labels.undated(keys))
    dates = identify(rows, set(keys) - {*labels.undated(keys)})[0]
    blocks = total_blocks(rows)
    ranked = points.assign(block=blocks)[latest].sort_values(["block", "value"]).index
    is_part = blocks[ranked] == ""
    order, totals = (names[ranked][x].unique().tolist() for x in (is_part, ~is_part))
    many, causes = len(order + totals) > len(style.PALETTE), labels.compares_causes(rows, keys)
    over_time = not latest.all() and (not many or dates.nunique() > _MOST_DATES)
    most = _MOST_PANELS if over_time else _LEADING if causes else _MOST_ROWS
    shown = order[::-1][:most] if causes else order
    if len(order) > most:
        shown = shown if causes else order[: most // 2] + order[-most // 2 :]
        ends = f"{most} highest" if causes else f"{most // 2} lowest and highest"
        notes.insert(0, f"The {ends} of {len(order):,}.")
    if len(totals) > most:
        notes.insert(0, f"Of {len(totals):,} totals, {most} are drawn.")
    points = points.assign(name=names, date=dates, year=rows.get("year"), reference=line)
    if many or causes or not over_time:
        points = in_order(points.assign(block=blocks), "name", totals[:most] + shown)
    limits = FROM_ZERO if line is None and column != "e0" else None
    if over_time:
        points["panel" if many else "key"] = points["name"]
        points["scale"] = points["name"] if many and causes else ""
        plot = kinds.lines(points, axis, limits=limits)
    elif latest.all():
        plot = kinds.dots(points.replace({"name": {"": "All"}}), axis, limits=limits)
    else:
        looks = style.palette(points.sort_values("year")["date"])
        plot = kinds.dots(points.assign(key=points["date"]), axis, looks, dodge=True, limits=limits)
    if points["lower"].notna().any() and "interval" not in rows:
        notes.insert(0, "With 95% intervals.")
    title = title or capital(columns.description(column))
    if "to_age" in rows and not {"from_age", "to_age"} & {*keys}:
        notes.append(_ages_counted(rows))
    return style.captioned(plot, titled(title, shared), *notes)


def _settings(rows: pd.DataFrame, standardised: bool = True) -> str:
    """Name the standards that the rows rest on, and the method of their intervals."""
    sentences = []
    for column, (form, in_words) in _SETTINGS.items():
        names = rows.reindex(columns=[column])[column].dropna().unique()
        words = [in_words(name) for name in names if name not in ("none", "counts")]
        if words and (standardised or column != "standard_population"):
            sentences.append(form.format(" or ".join(words)))
    return " ".join(sentences)


def _ages_counted(rows: pd.DataFrame) -> str:
    ages = labels.age_limits(rows["from_age"].max(), rows["to_age"].min())
    return "" if ages == labels.age_limits(0, math.inf) else f"Only deaths {ages} count."


def _with_values(points: pd.DataFrame, plot: str) -> pd.DataFrame:
    if points["value"].isna().all():
        raise InputError(
            f"plots.{plot} has nothing to draw: no row has a value. A rate needs exposures."
        )
    return points.dropna(subset="value")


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
    entrants = [key for key in labels.undated(leading(rows, "measure")) if key != "sex"]
    names, (sexes, sex) = identify(rows, entrants)[0], identify(rows, ["sex"])
    points = of_measure(rows, "value").join(rows[["threshold", "rank", "year"]])
    points = points.assign(name=names, block=sexes)
    absent = missing("for lack of a value", names[points["value"].isna()])
    points = _with_values(points, "threshold_ranks").sort_values("threshold", kind="stable")
    measure, start = rows["measure"].replace("pyll", "standardised_pyll")[0], rows["from_age"][0]
    subject = f"{columns.description(measure)} from age {start:g} to the threshold"
    under, lowest = points["threshold"].map("Under {:g}".format), "Rank 1 is the lowest mortality."
    if not points.duplicated(["name", "block", "threshold"]).any():
        steps = points["threshold"].map("{:g}".format)
        plot = kinds.bumps(points.assign(step=steps), "Threshold (age in years)")
        note = f"Ranked by the {subject}. {lowest} Any lines in colour are those that move most."
    elif points["name"].nunique() <= len(style.PALETTE):
        panels = list(map(labels.phrase, under, points["block"]))
        axis = labels.phrase(columns.heading(measure), columns.unit(measure))
        plot = kinds.lines(points.assign(key=points["name"], panel=panels, scale=panels), axis)
        note = f"The {subject}. Where lines cross, the ranking changes."
    else:
        shades = p9.scale_color_gradientn(_SHADES).palette(np.linspace(0, 1, under.nunique()))
        looks = {key: Look(shade, ".") for key, shade in zip(under.unique(), shades, strict=True)}
        panels = list(map(labels.phrase, points["name"], points["block"]))
        breaks = np.linspace(1, points["rank"].max(), 3).round().tolist()
        points = points.assign(key=under, panel=panels, value=points["rank"])
        plot = kinds.lines(points, "Rank", looks, trans="reverse", breaks=breaks)
        note = f"Ranked within each year by the {subject}. {lowest}"
    title = titled("Ranking by age threshold", sex, labels.span(rows["year"]))
    return style.captioned(plot, title, note, absent)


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
    needed = ["first_ex", "second_ex", "from_age", "age", "width", "years", "complete", "omissions"]
    rows = expect_frame(result, needed, "gap", "decompose_gap")
    if not rows["complete"].all():
        raise InputError(f"plots.gap has nothing to draw: {rows['omissions'][0]}.")
    first, second, shared = labels.gap_sides(rows)
    causes = rows.get("cause", pd.Series("", rows.index))
    keys, looks, joined = largest_causes(causes, rows["years"])
    totals = rows["years"].groupby(keys).sum()
    named = {key: f"{key} ({number(years, '+z.2f')})" for key, years in totals.items()}
    sums = rows["years"].groupby([labels.age_bands(rows), keys.map(named)], observed=True).sum()
    parts = sums.rename_axis(["ages", "key"]).reset_index(name="value").assign(reference=0)
    if len(totals) > 1:
        parts["total"] = parts.groupby("ages", observed=True)["value"].transform("sum")
    looks = {named[key]: look for key, look in looks.items() if key in named}
    first_ex, second_ex, age = rows.loc[0, ["first_ex", "second_ex", "from_age"]]
    whole, shown = number(first_ex - second_ex, "+.2f"), number(totals.sum(), "+.2f")
    notes = [
        f"Life expectancy is {first_ex:.2f} years for {first} and {second_ex:.2f} for {second}, "
        f"a gap of {whole}. A part above zero means lower mortality for {first}.",
        "" if shown == whole else f"The parts shown come to {shown}.",
        "◇ The sum of an age group's causes." if len(totals) > 1 else "",
        joined,
        rows["omissions"][0] and f"Notes on the data: {rows['omissions'][0]}.",
    ]
    title = f"The gap in life expectancy at {f'{age:g}' if age else 'birth'}"
    title = titled(title, f"{first} less {second}" + (f" ({shared})" if shared else ""))
    return style.captioned(kinds.bars(parts, "Part of the gap (years)", looks), title, *notes)


@checked
def yll_by_age(result: pd.DataFrame, *, measure: Literal["rate", "yll"] | None = None) -> p9.ggplot:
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
    needed = ["deaths", "yll", "rate", "age", "width", *_OF_DEATHS]
    rows = expect_frame(result, needed, "yll_by_age", 'yll(..., by=["sex", "age"])')
    measure = measure or ("rate" if rows["rate"].notna().any() else "yll")
    keys = [key for key in leading(rows, "deaths") if key not in ("age", "width", "sex")]
    (panels, shared), (sexes, sex) = identify(rows, keys), identify(rows, ["sex"])
    widths, points = rows["width"].replace(np.inf, _OPEN_WIDTH), of_measure(rows, measure)
    points = points.assign(panel=panels, key=sexes.str.capitalize(), age=rows["age"] + widths / 2)
    scale: dict[str, Any] = {"expand": (0.05, 0)}
    if measure == "rate":
        axis = "YLL per 100,000 (log scale)"
        points["value"] = points["value"].where(points["value"] > 0)
        points["lower"] = points["lower"].clip(lower=points["value"].min() / 10)
        scale |= {"trans": "log10", "labels": lambda ticks: [style.ticks([t])[0] for t in ticks]}
    else:
        axis, numbers = "YLL per year of age", ["value", "lower", "upper"]
        points[numbers] = points[numbers].div(widths, axis=0)
        if any(rows[key].nunique() > 1 for key in keys if key != "year"):
            points["scale"] = panels
    drawn = _with_values(points, "yll_by_age")
    notes = ["Points stand in the middle of their age groups."]
    if len(opened := rows.loc[np.isinf(rows["width"]), "age"]):
        notes.append(
            f"The open group, {labels.open_ages(opened)}, is drawn as {_OPEN_WIDTH} years wide."
        )
    if len(drawn) < len(rows):
        why = "zero or unknown" if measure == "rate" else "unknown"
        notes.append(f"Left out, as {why}: {len(rows) - len(drawn)} points.")
    # Sorted, so that a sex keeps its colour from one figure to the next.
    plot = kinds.curves(drawn, axis, style.palette(sorted(points["key"], reverse=True)), **scale)
    notes += [_ages_counted(rows), _settings(rows, standardised=False)]
    title = titled("Years of life lost (YLL) by age", shared, sex)
    return style.captioned(plot, title, *notes, kinds=points["kinds"])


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
    rows = _standardised(result)
    keys = leading(rows, "deaths")
    across = _panel_keys(rows, keys)
    names, whose = identify(rows, [key for key in keys if key not in across])
    panels, shared = identify(rows, across)
    every = of_measure(rows, "asyr").assign(name=names.replace("", whose or "All"), panel=panels)
    points, notes = _with_values(every, "asyr"), []
    if reference is not None:
        points["reference"], name = _reference(reference, rows.loc[points.index], points, across)
        notes.append(f"The dashed line is {name}.")
    points["panel"] = pd.Categorical(points["panel"], points["panel"].unique())
    points["scale"] = points["panel"] if "cause" in across else ""
    points["block"] = total_blocks(rows, [x for x in ("sex", "cause") if x in across])
    means = points.groupby(["block", "name"], observed=True, sort=False)["value"].mean()
    order = means.reset_index().sort_values(["block", "value"])["name"].unique()
    plot = kinds.dots(in_order(points, "name", order), _ASYR, limits=FROM_ZERO)
    notes += [_ages_counted(rows), _settings(rows)]
    notes.append(missing("for lack of a rate", every["name"][every["value"].isna()]))
    return style.captioned(plot, titled("Years of life lost (YLL)", whose, shared), *notes)


def _standardised(result: Any) -> pd.DataFrame:
    rows = expect_frame(result, ["deaths", "asyr", *_OF_DEATHS], "asyr", "yll")
    if "age" in rows:
        raise InputError('plots.asyr needs all ages together. Leave "age" out of yll\'s by.')
    return rows


def _panel_keys(rows: pd.DataFrame, keys: list[str]) -> list[str]:
    """Return the columns that make panels. The rows are the populations, or else the causes."""
    for subject in ("population", "cause"):
        if subject in keys and rows[subject].nunique() > 1:
            follows = rows.groupby(subject)[keys].nunique().max() <= 1
            return [key for key in keys if not follows[key] or rows[key].nunique() <= 1]
    return []


def _reference(
    reference: Any, rows: pd.DataFrame, points: pd.DataFrame, across: list[str]
) -> tuple[Any, str]:
    """Return the reference's rate for each of the points, and its name."""
    if (
        isinstance(reference, Real)
        and not isinstance(reference, bool)
        and 0 <= float(reference) < math.inf
    ):
        return reference, f"the reference, {float(reference):,g}"
    if isinstance(reference, str):
        names = rows.get("population", points["name"])
        name = match_population(reference, names)
        other = rows[names == name]
    elif isinstance(reference, pd.DataFrame):
        other = _standardised(reference).dropna(subset="asyr")
        for setting in _STANDARDS:
            if len(other) and set(other[setting]) != set(rows[setting]):
                raise InputError(f"The reference has another {setting}, so it cannot be compared.")
        names = other.get("population", pd.Series()).dropna().unique()
        name = names[0] if len(names) == 1 else "the reference"
    else:
        raise InputError(
            f"reference= is a population's name, a rate or a result of yll, not {reference!r}."
        )
    # Pooled years need not be the same in the reference.
    on = [key for key in across if key in other and (key != "period" or "year" in other)]
    rates = rows[on].merge(other[[*on, "asyr"]], how="left" if on else "cross")["asyr"]
    if len(rates) != len(rows) or rates.hasnans:
        raise InputError(
            f"The reference has {'several rates' if len(rates) > len(rows) else 'no rate'} for a "
            "panel, and needs one. Give it the same sexes, years and causes as the result."
        )
    return rates.to_numpy(), style.fitting(name, 40)


@checked
def leading_causes(result: pd.DataFrame, *, top: PositiveCount = _LEADING) -> p9.ggplot:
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
    needed = ["cause", "measure", "period_after", "rank_after", "value_after", *_OF_DEATHS]
    rows = ranking_in(expect_frame(result, needed, "leading_causes", "leading_causes"), top)
    if rows.empty:
        raise InputError(f"plots.leading_causes has nothing to draw: no cause is in the top {top}.")
    blocks, shared = identify(rows, _contest(rows))
    ranks = rows.filter(["rank_after", "rank_before"]).astype("string").fillna("–")
    causes = rows["cause"].astype(str).replace(r"^(\d+)$", r"cause \1", regex=True)
    names, note = ranks["rank_after"] + ". " + causes, "Rank 1 is the largest loss."
    standardised = rows["measure"].iloc[0] == "asyr"
    level = _ASYR if standardised else "YLL per year"
    period = {
        side: rows[f"period_{side}"].iloc[0].replace("-", "–") or "All years"
        for side in ("before", "after")
        if f"rank_{side}" in rows
    }
    drawn = [("value_after", level, period["after"], Look(style.BLUE, "o"))]
    if "before" in period:
        names += " (" + ranks["rank_before"] + ")"
        note += f" The rank in {period['before']} is in brackets."
        drawn.insert(0, ("value_before", level, period["before"], Look(style.ORANGE, "s")))
        drawn.append(("percent_change", "Change (%)", "Change", Look(style.INK, "D", listed=False)))
    points = pd.concat(
        of_measure(rows, column).assign(name=names, block=blocks, panel=panel, scale=panel, key=key)
        for column, panel, key, _ in drawn
    )
    known = points[["value", "lower"]].notna().any(axis=1).groupby(points.index).any()
    points = in_order(points.assign(reference=0), "block", blocks.unique())
    looks = {key: look for *_, key, look in drawn}
    plot = kinds.dots(points, "" if len(drawn) > 1 else level, looks)
    notes = [note, _ages_counted(rows), _settings(rows, standardised)]
    title = titled("Leading causes of years of life lost (YLL)", shared)
    return style.captioned(plot, title, *notes, missing("since withheld", causes[~known]))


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


def excess(result: pd.DataFrame) -> p9.ggplot:
    """Draw each year's deaths against those that the baseline's trend expects, with its 95% band.

    Parameters
    ----------
    result
        The result of `excess`, or some of its rows. Each series gets a panel; of more than 20,
        the largest do. A result that was saved or merged has lost the baseline's years, and then
        only its own rows are drawn.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> import pandas as pd
    >>> counts = {"year": range(2016, 2021), "deaths": [940, 900, 910, 880, 1100]}
    >>> deaths = pd.DataFrame(counts).assign(age="70-74", exposure=40_000)
    >>> plot = ph.plots.excess(ph.excess(deaths, years=2020, baseline="2016-2019", from_age=70))
    """
    given = expect_frame(result, ["period", "baseline", "observed", "expected"], "excess", "excess")
    yearly = by_year(given)
    rows = given if yearly is None else yearly
    names, shared = identify(rows, labels.undated(leading(rows, "baseline")))
    place = {"year": rows.get("year"), "panel": names, "scale": names}
    if "year" not in rows:
        dates = rows["period"].astype(str)
        place |= {"year": [np.mean(years_in(date)) for date in dates], "date": dates}
    keys, fitted = list(_OF_EXCESS), in_baseline(rows)
    observed = (
        rows[["observed"]].set_axis(["value"], axis=1).assign(key=np.where(fitted, *keys[1:]))
    )
    every = pd.concat(
        [estimates(rows, "expected").assign(key=keys[0], **place), observed.assign(**place)]
    )
    points = every.dropna(subset="value")
    sizes = rows["expected"].groupby(names, sort=False).max().dropna()
    if sizes.empty:
        raise InputError("plots.excess has nothing to draw: no row has a trend.")
    shown = sizes.index[sizes.index.isin(sizes.nlargest(_MOST_PANELS).index)]
    notes = [
        f"The trend is that of the death rates in {rows['baseline'][0].replace('-', '–')}, at each "
        "year's own population. Without a shock, 95% of years fall in its band.",
        f"The {len(shown)} largest of {len(sizes):,}." if len(shown) < len(sizes) else "",
        "Withheld values are not drawn." if len(points) < len(every) else "",
    ]
    lone = {keys[0]: Look(style.BLUE, "o", dashes="")} if points["year"].nunique() == 1 else {}
    looks = _OF_EXCESS | lone
    plot = kinds.lines(in_order(points, "panel", shown), "Deaths", looks, breaks=kinds.few(4))
    ages = labels.age_limits(*rows.loc[0, ["from_age", "to_age"]])
    return style.captioned(plot, titled(f"Observed and expected deaths {ages}", shared), *notes)


def trend(
    result: Joinpoint | TargetProgress,
    *,
    label: str | None = None,
    name: str = "",
    notes: Sequence[str] = (),
) -> p9.ggplot:
    """Draw a series with its joinpoint trend and, given a target, the path and the projection.

    Parameters
    ----------
    result
        The result of `joinpoint` or of `target_progress`.
    label
        What the values are, with their unit, for the axis. By default the column that the trend
        followed, or "Rate".
    name
        Whose series it is, for the title.
    notes
        Sentences to write under it, such as which standard population was used.

    Returns
    -------
    plotnine.ggplot

    References
    ----------
    Martinez et al. (2019), Figure 4.

    Examples
    --------
    >>> trend = ph.joinpoint(range(2013, 2020), [101, 99.2, 98.1, 97.3, 95.8, 95.1, 93.9])
    >>> plot = ph.plots.trend(ph.target_progress(trend), label="ASYR per 100,000")
    """
    expect(result, (Joinpoint, TargetProgress), "trend", "joinpoint or target_progress")
    target = result if isinstance(result, TargetProgress) else None
    fit = result.trend if isinstance(result, TargetProgress) else result
    observed = fit.fitted[["year", "value"]].assign(
        key="Observed", date=fit.fitted["year"].map(fit.date)
    )
    parts = [observed.assign(key="Trend", value=fit.fitted["fitted"]), observed]
    title, sentences = "Trend", [_changes_note(fit)]
    if target:
        ahead = target.path.assign(key=_PROJECTED, value=target.path["projected"])
        path = target.path[["year"]].assign(key=_NEEDED, value=target.path["needed"]).dropna()
        path.loc[path.index[-1], "date"] = fit.date(target.target_year)
        if target.base_lower < target.base_upper:
            path.loc[path.index[0], ["lower", "upper"]] = target.base_lower, target.base_upper
        parts += [path, ahead.dropna(subset="value")] if ahead["value"].count() > 1 else [path]
        verdict = target.verdict.replace("unclear", "neither clearly on nor off track")
        title = f"Trend, {verdict} for the {target.target_year} target"
        sentences.append(_target_note(target))
    axis = capital(labels.phrase(fit.quantity, fit.unit) or "rate") if label is None else label
    plot = kinds.lines(pd.concat(parts), axis, _OF_A_TREND)
    plot += _changes(fit, style.rows_of(plot))
    if fit.joins:
        plot += p9.geom_vline(xintercept=fit.joins, linetype="dotted", color=style.GREY, size=0.5)
    if target:
        end = p9.aes("year", "value")
        plot += p9.geom_point(end, path[-1:], color=style.RED, shape="D", size=2.5)
    trends, title = Trends.of(result), titled(title, style.fitting(name, 80))
    settings = _settings(trends.settings, "standardised" in fit.quantity)
    return style.captioned(plot, title, *sentences, settings, *notes, *trends.cautions)


def _changes(fit: Joinpoint, drawn: pd.DataFrame) -> p9.geom_text:
    """Write each segment's change above it; on alternate lines, since segments can be short."""
    segments, values = fit.segments, drawn["value"].dropna()
    step = 0.06 * (np.ptp(values) or values.max())
    crowded = (segments["end"] - segments["start"]).min() < np.ptp(drawn["year"]) / 11
    unit = "% a year" if len(segments) == 1 else "%"
    words = segments.assign(
        year=(segments["start"] + segments["end"]) / 2,
        value=values.max() + step * (1 + segments.index % 2 if crowded else 1),
        words=[number(apc, _CHANGE) + unit for apc in segments["apc"]],
    )
    return p9.geom_text(p9.aes("year", "value", label="words"), words, size=8, color=style.BLUE)


def _changes_note(fit: Joinpoint) -> str:
    *segments, whole = (
        f"{row.years}, {number(row.change, _CHANGE)}% ({between(row.lower, row.upper, _CHANGE)})"
        for row in fit.changes().itertuples()
    )
    note = f"Points are observed. Annual change, with its 95% interval: {'; '.join(segments)}."
    return f"{note} On average: {whole}. Dotted lines are the joins." if fit.joins else note


def _target_note(target: TargetProgress) -> str:
    note = f"The target needs {number(target.needed, _CHANGE)}% a year from {target.base_year}."
    if target.base_lower < target.base_upper:
        note += " The bar there is the base's 95% interval."
    if target.target_year > target.recent_end:
        recent = f"{number(target.recent, _CHANGE)}% of {target.recent_start}–{target.recent_end}"
        note += f" The projection carries on the {recent}, with a 95% band."
    change = labels.estimate(target.change, target.change_lower, target.change_upper, _CHANGE, "%")
    return f"{note} The trend's change by {target.target_year} is {change}."

"""Figures of α and years lost by age and by cause."""

import math
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9
from matplotlib import colormaps, colors

from premature_hier.errors import InputError
from premature_hier.labels import open_ages, prose
from premature_hier.measures.accounts import parts_wording
from premature_hier.model import contrasts
from premature_hier.model.contrasts import estimate
from premature_hier.model.decompose import Decomposition, left_out_note
from premature_hier.plots import captions, layers, lettering, stacks, style
from premature_hier.plots.refusals import PANELS, ROWS, expect, selection
from premature_hier.tables import Populations

_AXES = {"alpha": layers.ALPHA, "years_lost": "Years lost"}
_MOST_AGES = 6  # in one bar
_OPEN_WIDTH = 15  # years, over which an open group is drawn


def by_cause(
    result: Decomposition, *, of: str = "alpha", populations: Populations = None
) -> p9.ggplot:
    """Draw α or years lost as bars of causes: a bar a population, or in a series a bar a year.

    The six largest causes get a colour each. A line is the 95% interval of the whole bar.

    Parameters
    ----------
    result
        The result of `by_cause`, of a fit or a series.
    of : {"alpha", "years_lost"}
        What is divided.
    populations
        Those to draw, in this order. By default all from the lowest, or of many a selection.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> import pandas as pd
    >>> chile = {"sex": "male", "year": 2010}
    >>> fit = ph.fit(ph.sample_tables(), populations="Chile", **chile, chains=2, draws=200, seed=1)
    >>> counts = pd.DataFrame({"population": "Chile", **chile, "age": range(0, 90, 5)})
    >>> injury = counts.assign(cause="Injury", deaths=300)
    >>> disease = counts.assign(cause="Disease", deaths=counts["age"] ** 2)
    >>> plot = ph.plots.by_cause(fit.by_cause(pd.concat([injury, disease])), of="years_lost")
    """
    rows, selected = _rows(result, "cause", of, populations)
    rows["part"] = parts_wording.with_few_causes(rows["cause"], rows["value"])
    left_out = result.left_out
    if populations is not None:
        left_out = left_out[left_out["population"].isin(rows["population"])]
    notes = parts_wording.joined_note(rows["cause"]), left_out_note(left_out, rows)
    return _bars(result, rows, of, None, prose(*notes, selected))


def by_age(
    result: Decomposition, *, of: str = "alpha", populations: Populations = None
) -> p9.ggplot:
    """Draw α or years lost by age, with a panel for each population.

    A fit's age groups stand side by side with their 95% intervals. A series' are stacked by year.

    Parameters
    ----------
    result
        The result of `by_age`, of a fit or a series.
    of : {"alpha", "years_lost"}
        What is divided.
    populations
        The panels, in this order. By default all from the lowest, or of many a selection.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> two = {"populations": ["Chile", "Cuba"], "sex": "male"}
    >>> fit = ph.fit(ph.sample_tables(), **two, year=2010, chains=2, draws=200, seed=1)
    >>> plot = ph.plots.by_age(fit.by_age())
    """
    rows, selected = _rows(result, "age", of, populations)
    if "year" not in rows:
        return _age_profiles(result, rows, of, selected)
    band = (rows["age"].rank(method="dense") - 1) // math.ceil(rows["age"].nunique() / _MOST_AGES)
    rows["part"] = parts_wording.age_names(rows, band)
    shades = colormaps["viridis"](np.linspace(0.05, 0.9, rows["part"].nunique()))
    return _bars(result, rows, of, list(map(colors.to_hex, shades)), selected)


def _rows(
    result: Decomposition, part: str, of: str, populations: Populations
) -> tuple[pd.DataFrame, str]:
    """Return the rows to draw, with the quantity as `value`, `lower` and `upper`, and any note."""
    expect(result, Decomposition, f"by_{part}", f"by_{part}")
    if result._part != part:
        raise InputError(f"These parts are by {result._part}. Use plots.by_{result._part}.")
    of = contrasts.quantity(of)
    ends = {of: "value", f"{of}_lower": "lower", f"{of}_upper": "upper"}
    rows = result._marked().rename(columns=ends)
    order = rows.groupby("population")["value"].mean().sort_values().index
    names, note = selection(populations, order, PANELS if part == "age" or "year" in rows else ROWS)
    return rows.set_index("population").loc[names].reset_index(), note


def _bars(
    result: Decomposition, rows: pd.DataFrame, of: str, colours: list[str] | None, note: str
) -> p9.ggplot:
    keys = result._keys
    wholes = rows.drop_duplicates(keys)[[*keys, "kinds"]].reset_index(drop=True)
    draws = result.posterior[contrasts.quantity(of)].sum(result._part)
    own = (draws.sel(key).to_numpy().ravel() for key in wholes[keys].to_dict("records"))
    wholes = wholes.join(pd.DataFrame([estimate(one) for one in own]))
    if "year" in keys:
        wholes = wholes.assign(x=wholes["year"], label=lettering.strips(wholes["population"]))
        count = wholes["label"].nunique()
        grid, (width, height) = style.panels(count)
        frame: list[Any] = [grid, _year_axis(wholes["year"], count), *layers.doubts(wholes)]
        height, step = max(height, 3.3), min(np.diff(np.unique(wholes["year"])), default=1)
    else:
        names = lettering.labels(wholes["population"], wholes["kinds"])
        wholes["x"] = wholes["label"] = lettering.downward(names)
        (width, height), step = style.rows(len(wholes) + 1), 1
        frame = [p9.coord_flip(), p9.labs(x="")]
    parts = rows.merge(wholes[[*keys, "x", "label"]])
    parts = parts.groupby(["label", "x", "part"], observed=True)["value"].sum().reset_index()
    bars, legend = stacks.stacked(parts, list(parts["part"].cat.categories), colours, 0.8 * step)
    plot = p9.ggplot(wholes, p9.aes("x", "upper"))
    plot += [
        *bars,
        p9.geom_linerange(p9.aes(ymin="lower", ymax="upper"), color=style.INK, size=0.4),
        p9.scale_y_continuous(name=_AXES[contrasts.quantity(of)], expand=(0, 0, 0.1, 0)),
        *frame,
    ]
    return _finish(result, plot, (width, height + legend), rows, "Lines are the whole bars'", note)


def _year_axis(years: pd.Series, panels: int) -> p9.scale_x_continuous:
    """A few bars each get their year."""
    if years.nunique() > (4 if panels > 1 else 10):
        return layers.year_axis(3 if panels > 1 else 7)
    return p9.scale_x_continuous(name="Year", breaks=sorted(years.unique()))


def _age_profiles(result: Decomposition, rows: pd.DataFrame, of: str, selected: str) -> p9.ggplot:
    """Draw bars whose areas are the parts, so that groups of any width can be compared."""
    width = rows["width"].replace(np.inf, _OPEN_WIDTH)
    rows = rows.assign(
        **rows[["value", "lower", "upper"]].div(width, axis=0),
        end=rows["age"] + width,
        middle=rows["age"] + width / 2,
        label=lettering.strips(rows["population"], rows["kinds"]),
    )
    grid, size = style.panels(rows["label"].nunique())
    name = f"{'α' if contrasts.quantity(of) == 'alpha' else 'Years lost'} per year of age"
    box = p9.aes(xmin="age", xmax="end", ymin=0, ymax="value")
    plot = (
        p9.ggplot(rows)
        + p9.geom_rect(box, fill=style.RED, alpha=0.55, color="white", size=0.2)
        + p9.geom_linerange(p9.aes("middle", ymin="lower", ymax="upper"), size=0.4)
        + layers.age_axis()
        + p9.scale_y_continuous(name=name, labels=style.ticks, expand=(0, 0, 0.04, 0))
        + grid
    )
    note = (
        f"A bar's area is its age group's part. The open group, {open_ages([rows['age'].max()])}, "
        f"is drawn as {_OPEN_WIDTH} years wide."
    )
    return _finish(result, plot, size, rows, "Lines are", prose(note, selected))


def _finish(
    result: Decomposition,
    plot: p9.ggplot,
    size: style.Size,
    rows: pd.DataFrame,
    lines: str,
    note: str,
) -> p9.ggplot:
    fits, title = result._fitted._wording(), f"Premature mortality by {result._part}"
    return captions.finish_fits(plot, size, title, fits, rows, [prose(lines, fits.basis, note)])

"""From a result to the rows of a figure: refusing, choosing, marking, and saying what they are."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotnine as p9

from premature_hier import columns, findings, labels, sexes
from premature_hier.errors import InputError
from premature_hier.measures.causes import OTHER
from premature_hier.measures.flagged import flagged as flag_rows
from premature_hier.model import contrasts
from premature_hier.model.fit import fits_in
from premature_hier.names import listing
from premature_hier.plots import style
from premature_hier.plots.style import Look
from premature_hier.tables import RADIX, Populations, match_populations

# A group of up to the first number is drawn whole. Of a larger one, the second number are.
ROWS, PANELS = (60, 25), (20, 12)
FROM_ZERO = (0, None)  # the limits of an axis
PER_YEAR = f"Deaths per year of age\n(of {RADIX:,.0f} births)"
COMPONENTS = {  # they differ in dashes too, for print without colour
    "Infant": Look(style.GREEN, dashes="dotted"),
    "Premature": Look(style.RED),
    "Senescent": Look(style.BLUE, dashes="dashed"),
    "Total": Look(style.INK),
}
_MOST_CAUSES = 6


class Quantity(NamedTuple):
    """What a figure of fits draws, α or years lost, and how it is written."""

    name: str
    words: str
    axis: str
    note: str = ""  # for the caption

    def estimates(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Give the rows its `value`, `lower` and `upper`. A fit's summary calls α `mean`."""
        return rows.assign(**estimates(rows, self.name if self.name in rows else "mean"))


_QUANTITIES = {
    "alpha": ("α", "Premature share of deaths, α"),
    "years_lost": (
        "years lost",
        "Years lost",
        "Years lost is how far the mean age at death falls short of the senescent curve's.",
    ),
}


def quantity(of: str) -> Quantity:
    """Check a figure's `of`."""
    return Quantity(name := contrasts.quantity(of), *_QUANTITIES[name])


def with_zero(rows: pd.DataFrame) -> tuple[float, None]:
    """Return the limits of an axis that starts at 0, or lower if years lost are negative."""
    return min(0, rows.filter(["value", "lower"]).min(axis=None)), None


def expect(given: Any, kind: type | tuple[type, ...], plot: str, source: str) -> None:
    """Refuse anything but the result of the analysis named in `source`."""
    if not isinstance(given, kind):
        raise InputError(
            f"plots.{plot} takes the result of {source}, and this is a {type(given).__name__}."
        )


def expect_frame(given: Any, columns: Iterable[str], plot: str, source: str) -> pd.DataFrame:
    """Refuse anything but rows of the frame that `source` returns; return them renumbered."""
    expect(given, pd.DataFrame, plot, source)
    if lacking := [name for name in columns if name not in given]:
        raise InputError(
            f"plots.{plot} takes the result of {source}, and this frame has no {listing(lacking)}."
        )
    if given.empty:
        raise InputError(f"plots.{plot} has nothing to draw: the frame has no rows.")
    return given.reset_index(drop=True)


def marked(rows: pd.DataFrame, flagged: pd.DataFrame) -> pd.Series:
    """Return the kinds of finding that mark each row."""
    kinds = map(findings.lettered, findings.concerning(flagged, rows))
    return pd.Series(list(kinds), rows.index, dtype=object)


def with_kinds(rows: pd.DataFrame, flagged: pd.DataFrame) -> pd.DataFrame:
    """Return a fit's or a study's rows with their labels as columns, and their `kinds`."""
    return labels.as_columns(rows.assign(kinds=marked(rows, flagged)))


def estimates(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return a column and its interval as `value`, `lower` and `upper`."""
    numbers = rows.reindex(columns=[column, *columns.interval(column, rows)]).astype(float)
    return numbers.set_axis(["value", "lower", "upper"], axis=1)


def of_measure(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Do the same for a measure's frame, with the `kinds` that concern that column."""
    return estimates(rows, column).assign(kinds=marked(rows, flag_rows(rows, column)))


def chosen(
    rows: pd.DataFrame,
    populations: Populations,
    by: str | None = None,
    limits: tuple[float, int] = (np.inf, 0),
) -> tuple[pd.DataFrame, str]:
    """Keep the populations asked for, in that order; by default all, from the lowest mean `by`.

    A group that is larger than the first of the `limits` is thinned out, and a note says so.
    """
    names, note = list(rows["population"].unique()), ""
    if by is not None:
        names = list(rows.groupby("population")[by].mean().sort_values(kind="stable").index)
    if populations is not None:
        if not (names := match_populations(populations, names)):
            raise InputError("populations= is empty. Name some, or leave it out to draw all.")
    elif len(names) > limits[0]:
        note = f"Shown are {limits[1]} of {len(names):,} populations, at even steps."
        names = spread(names, limits[1])
    return in_order(rows, "population", names), note


def total_blocks(rows: pd.DataFrame, apart: Sequence[str] = ()) -> pd.Series:
    """Name a block for each kind of total, the widest first, so that none ranks among its parts.

    The parts' block has no name. Sexes or causes that are drawn `apart` need no blocks.
    """
    flags = labels.totals(rows).rename(columns={"sexes": "sex", "causes": "cause"})
    flags = flags.drop(columns=list(apart))
    words = {"areas": "Total", "sex": "Both sexes", "cause": "Sum of causes"}
    blocks = pd.Series(
        [
            labels.phrase(*(words[kind] for kind in flags.columns[row])).capitalize()
            for row in flags.to_numpy()
        ],
        rows.index,
    )
    widest = blocks[flags.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    return blocks.astype(pd.CategoricalDtype(widest.unique()))


def totals_apart(rows: pd.DataFrame, *results: Any) -> pd.DataFrame:
    """Give the totals among the populations of fits or studies a `block` above the others."""
    totals = [name for result in results for name in result.totals]
    blocks = np.where(rows["population"].isin(totals), "Total", "")
    rows = rows.assign(block=pd.Categorical(blocks, ["Total", ""]).remove_unused_categories())
    return rows.sort_values("block", kind="stable")


def in_order(rows: pd.DataFrame, column: str, names: Iterable[Any]) -> pd.DataFrame:
    """Keep the rows that have one of these names, in their order."""
    places = pd.Index(list(names)).get_indexer(rows[column])
    return rows.iloc[places.argsort(kind="stable")[(places < 0).sum() :]].reset_index(drop=True)


def spread(names: Sequence[str], count: int) -> list[str]:
    """Return up to `count` names at even steps, from the first to the last."""
    return [names[i] for i in np.unique(np.linspace(0, len(names) - 1, count).round().astype(int))]


def some_named(rows: pd.DataFrame, populations: Populations) -> tuple[pd.DataFrame, str]:
    """Say which rows are `named`: of a large group that was not chosen, some at even steps."""
    names = list(rows["population"].unique())
    if populations is not None or len(names) <= ROWS[0]:
        return rows.assign(named=True), ""
    named = rows["population"].isin(spread(names, ROWS[1]))
    orange = " Orange lines bear a mark." if any(rows["kinds"][~named]) else ""
    return rows.assign(named=named), f"All {len(names):,} are drawn, and {ROWS[1]} named.{orange}"


def missing(why: str, names: Iterable[Any]) -> str:
    """Name what a figure leaves out, if it leaves out anything."""
    names = [style.fitting(name, 40) for name in dict.fromkeys(names)]
    between = "; " if any("," in name for name in names) else ", "
    return f"Not drawn, {why}: {listing(names, 8, between)}." if names else ""


def last_age(ages: pd.Series) -> float:
    """Return where the age axis ends, and with it the open group."""
    return max(110.0, float(ages.max()) + 5)


def life_table(groups: pd.DataFrame, deaths: str) -> tuple[pd.DataFrame, dict[str, Look], str]:
    """Return bars whose areas are the age groups' deaths, their looks, and a note."""
    last, is_open = last_age(groups["age"]), np.isinf(groups["width"])
    opened = f"Open group, {labels.open_ages(groups['age'][is_open])}"
    end = (groups["age"] + groups["width"]).mask(is_open, last)
    bars = groups.assign(
        end=end,
        value=groups[deaths] / (end - groups["age"]),
        key=np.where(is_open, opened, "Life table"),
        open_age=groups["age"].where(is_open),
    )
    looks = {"Life table": Look(style.PALE), opened: Look("#F0CF7A")}
    note = f"The open group starts at the dotted line; its deaths are spread up to {last:g}."
    return bars, looks | COMPONENTS, note


def largest_causes(causes: pd.Series, values: pd.Series) -> tuple[pd.Series, dict[str, Look], str]:
    """Give the largest causes a colour each, and join the rest. Return keys, looks and a note."""
    sizes = values.abs().groupby(causes, sort=False).sum().drop(OTHER, errors="ignore")
    kept = sizes.index[sizes.index.isin(sizes.nlargest(_MOST_CAUSES).index)]
    note = f"Here “{OTHER}” holds all but the {_MOST_CAUSES} largest causes."
    looks = style.palette(kept) | {OTHER: Look(style.SILVER)}
    return causes.where(causes.isin(kept), OTHER), looks, note if len(kept) < len(sizes) else ""


def basis(*results: Any) -> str:
    """Say what the intervals of hierarchical fits rest on."""
    fits = fits_in(*results)
    setups = (f"“{fit.settings['setup']}”{' as changed' if fit.departures else ''}" for fit in fits)
    fixed = any(fit.settings["reference"] != "pooled" for fit in fits)
    return (
        f"Posterior means and 95% credible intervals, given {labels.sample_sizes(fits)} deaths per "
        f"table and the set-up {listing(dict.fromkeys(setups))}"
        + (", with the senescent curve held fixed." if fixed else ".")
    )


def of_fits(
    plot: p9.ggplot, title: str, results: Any, *notes: str, dated: bool = True, **more: Any
) -> p9.ggplot:
    """Caption a figure of a fit or a study, or of several by name: whose it is, and any alarm."""
    results = results if isinstance(results, Mapping) else {"": results}
    fits = fits_in(*results.values())
    whose = list(dict.fromkeys(sexes.plural(fit.settings["sex"]) for fit in fits))
    if dated:
        whose.append(labels.years(pd.concat(fit.dates() for fit in fits)))
    flagged = pd.concat(result.flagged.assign(side=side) for side, result in results.items())
    keys = ["side", *getattr(next(iter(results.values())), "KEYS", ())]
    more["alarm"] = labels.alarm(flagged, keys) or more.get("alarm", "")
    marking = {side: getattr(result, "marking", result.flagged) for side, result in results.items()}
    shown = pd.concat(found.assign(side=side or None) for side, found in marking.items())
    unmarked = labels.unmarked(findings.at_least(shown, "caution")["kind"], shown)
    notes += tuple(f"\n{line}" for line in unmarked)
    return style.captioned(plot, labels.titled(title, *whose), *notes, **more)

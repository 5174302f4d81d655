"""The account of a series of fits."""

from dataclasses import replace

import pandas as pd

from premature_hier.display.account import Account, Figure
from premature_hier.display.columns import Table, flags, labelled_table, marked, numbers, words
from premature_hier.display.doubts import Caution, Kinds, raised
from premature_hier.display.phrases import prose
from premature_hier.hierarchical.fits_wording import (
    BESIDE,
    KEY,
    RELATIVE,
    FitsWording,
    alpha_columns,
    alpha_headline,
)
from premature_hier.names import count

_KEYS = ["population", "year"]
_OWN_CURVES = (
    "Each year has its own senescent curve, so α compares populations within a year. A change in "
    "α over time is a change relative to the group."
)


def series_account(wording: FitsWording, rows: pd.DataFrame, seed: int) -> Account:
    """Tell of α over time, and of the measures that were fitted beside it."""
    shared = wording.account("Premature mortality over time", seed)
    widest = (rows["upper"] - rows["lower"]).max()
    caption = f"α: posterior means, with 95% intervals up to {widest:.3f} wide"
    tables = [_by_year(caption, rows, rows["mean"], list(rows["kinds"]))]
    if "relative_alpha" in rows:
        caption = "The relative approach: α of each table's own three-component mixture"
        tables.append(_by_year(caption, rows, rows["relative_alpha"], relative_kinds(rows)))
    if "m30_64" in rows:
        caption = "The absolute approach: deaths per 100,000 person-years at ages 30–64"
        tables.append(_by_year(caption, rows, 1e5 * rows["m30_64"], [()] * len(rows), ",.1f"))
    each = rows.sort_values(_KEYS)
    columns = [*alpha_columns(each), flags(each["kinds"])]
    in_full = labelled_table("α by population and year", each, _KEYS, columns, KEY)
    pooled = any(fit.settings["reference"] == "pooled" for fit in wording.fits.values())
    methods = prose(
        f"Each of {count(len(wording.fits), 'year')} was fitted on its own.",
        *(text for name, text in BESIDE.items() if name in rows),
    )
    return replace(
        shared,
        facts=[*shared.facts, _OWN_CURVES if pooled else ""],
        headline=alpha_headline(rows, _KEYS),
        tables=tables,
        cautions=series_cautions(wording),
        limits=[text for text in shared.limits if text != RELATIVE],
        methods=[*shared.methods, methods],
        details=[in_full, *shared.details],
        figures=[Figure("alpha_over_time", "α by year")],
    )


def series_cautions(wording: FitsWording) -> list[Caution]:
    """Gather the years' findings. Those of a change in the group say who came and went."""
    return wording.cautions(in_full=("group_changed", "reference_changed"))


def relative_kinds(rows: pd.DataFrame) -> list[Kinds]:
    """Return the kinds that mark each row's relative α."""
    return raised({"mode_change": rows["relative_jump"].eq(True)})


def _by_year(
    caption: str, rows: pd.DataFrame, values: pd.Series, kinds: list[Kinds], form: str = ".3f"
) -> Table:
    """Return a table of years by populations, in which each value bears its marks."""
    cells = rows[_KEYS].assign(value=values, kinds=pd.Series(kinds, rows.index, object))
    years = sorted(rows["year"].unique())
    columns = [words("Year", years, "label")]
    for name, own in cells.groupby("population", sort=False):
        own = own.set_index("year").reindex(years)
        found = [kinds if isinstance(kinds, tuple) else () for kinds in own["kinds"]]
        columns.append(marked(numbers(name, own["value"], form), found))
    return Table(caption, columns)

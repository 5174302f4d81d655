"""The notes that tell a figure's reader how far to trust it."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
import plotnine as p9

from premature_hier.display.doubts import Kinds, legend
from premature_hier.labels import titled as heading
from premature_hier.model.fits_wording import FitsWording
from premature_hier.names import listing
from premature_hier.plots import style
from premature_hier.plots.lettering import fitting


def mark_notes(rows: Iterable[Kinds]) -> list[str]:
    """Explain the marks that these rows bear."""
    return [f"[{caution.mark}] {caution.lead} {caution.text}" for caution in legend(rows)]


def finish_fits(
    plot: p9.ggplot,
    size: style.Size,
    title: str,
    fits: FitsWording,
    rows: pd.DataFrame,
    notes: Iterable[str],
) -> p9.ggplot:
    """Give a figure of hierarchical fits its words, with the alarm and the rows' marks."""
    notes = [*notes, *mark_notes(rows["kinds"])]
    return style.finish(plot, size, heading(title, fits.context), notes, fits.alarm)


def unnamed(rows: pd.DataFrame, named: Sequence[str]) -> str:
    """Explain the thin lines of `layers.ranked`, if it drew any."""
    others = rows[~rows["population"].isin(named)]
    if others.empty:
        return ""
    orange = " Orange lines bear a mark." if others["kinds"].map(bool).any() else ""
    return f"All {rows['population'].nunique():,} are drawn, and {len(named)} named.{orange}"


def missing(why: str, names: Iterable[Any]) -> list[str]:
    """Return a note that names what a figure leaves out, if it leaves out anything."""
    names = [fitting(name, 40) for name in dict.fromkeys(names)]
    return [f"Not drawn, {why}: {listing(names, 8)}."] if names else []

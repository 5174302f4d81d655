"""A plain figure for any column of a frame of measures."""

from collections.abc import Sequence

import pandas as pd
import plotnine as p9

from premature_hier.display.data_gaps import gap_kinds
from premature_hier.display.phrases import heading
from premature_hier.display.row_names import compares_causes, identify, is_latest, undated
from premature_hier.errors import InputError
from premature_hier.measures.accounts.yll_account import LEADING
from premature_hier.plots import captions, layers, lettering, style

_MOST_ROWS = 60
_MOST_PANELS = 20


def any_measure(
    frame: pd.DataFrame, keys: Sequence[str], columns: Sequence[str], title: str, axis: str
) -> p9.ggplot:
    """Draw a few series over time, or else each one's latest value.

    `columns` are the value and, if it has an interval, its ends.
    """
    frame = frame[frame[columns[0]].notna()]
    if frame.empty:
        raise InputError("No row has a value.")
    names, shared = identify(frame, undated(keys))
    last = frame[is_latest(frame, keys)]
    rows = frame.reindex(columns=[*columns, None, None][:3]).astype(float)
    rows.columns = ["value", "lower", "upper"]
    rows["kinds"] = gap_kinds(frame)
    notes = []
    if len(last) < len(frame) and names.nunique() <= _MOST_PANELS:
        rows = rows.assign(year=frame["year"], key=lettering.labels(names), label="")
        if names.nunique() > len(style.PALETTE):
            rows = rows.assign(key=pd.Categorical(rows["label"]), label=lettering.strips(names))
        plot, size = layers.over_time(rows, axis, "free_y" if "cause" in keys else "fixed")
    else:
        names, shared = identify(last, keys)
        rows = rows.loc[last.index].assign(name=names.replace("", "All")).sort_values("value")
        if compares_causes(last, keys):
            if len(rows) > LEADING:
                notes.append(f"The {LEADING} highest of {len(rows):,}.")
            rows = rows.iloc[::-1].head(LEADING)
        elif len(rows) > _MOST_ROWS:
            notes.append(f"The {_MOST_ROWS // 2} lowest and highest of {len(rows):,}.")
            rows = pd.concat([rows.head(_MOST_ROWS // 2), rows.tail(_MOST_ROWS // 2)])
        plot, size = layers.by_row(rows, "value", name_width=40), style.rows(len(rows))
        plot += p9.scale_x_continuous(name=axis, limits=style.FROM_ZERO, labels=style.ticks)
    if rows["lower"].notna().any():
        notes.append("With 95% intervals.")
    notes += captions.mark_notes(rows["kinds"])
    return style.finish(plot, size, heading(title, shared), notes)

"""The headline of a table of values: where they are lowest and highest, or how one has moved."""

from collections.abc import Sequence

import pandas as pd

from premature_hier.labels import compares_causes, estimate, identify, is_latest, number, undated


def extremes(
    rows: pd.DataFrame, keys: Sequence[str], what: str, columns: Sequence[str], form: str = ".3f"
) -> str:
    """Say in a sentence what `what` comes to. `columns` are its value and the interval's ends."""
    value = columns[0]
    known = rows[rows[value].notna()].reset_index(drop=True)
    if known.empty:
        withheld = "complete" in rows and not rows["complete"].any()
        return f"{what} {'is withheld' if withheld else 'could not be computed for any row'}."
    if "complete" in rows and (rows[value].isna() & ~rows["complete"]).any():
        said_of_rest = extremes(known, keys, what, columns, form)
        return f"Apart from what is withheld, {said_of_rest[0].lower()}{said_of_rest[1:]}"
    values = known.reindex(columns=list(columns))

    def said(row: int) -> str:
        first, lower, upper = [*values.loc[row], None, None][:3]
        return estimate(first, lower, upper, form)

    def date(row: int) -> str:
        given = (known[key][row] for key in ("period", "year") if key in known)
        return next((str(each) for each in given if pd.notna(each)), "")

    last = known[is_latest(known, keys)]
    if len(last) == 1:
        who, end = identify(last, undated(keys))[1], last.index[0]
        whose = f"For {who}, {what[0].lower()}{what[1:]}" if who else what
        if len(known) == 1:
            return f"{whose} is {said(end)}."
        start = int(known["year"].idxmin())
        return f"{whose} went from {said(start)} in {date(start)} to {said(end)} in {date(end)}."
    names = identify(last, keys)[0]
    low, high = (
        said(row) + (f" for {names[row]}" if names[row] else "")
        for row in (last[value].idxmin(), last[value].idxmax())
    )
    when = ""
    if len(last) < len(known):
        dates = set(map(date, last.index)) - {""}
        when = f" in {dates.pop()}" if len(dates) == 1 else " in the last years"
    if last[value].nunique() == 1:
        return f"{what}{when} is {number(last[value].iloc[0], form)} in every row."
    if compares_causes(last, keys):
        return f"{what}{when} is highest, at {high}."
    return f"{what}{when} ranges from {low}, to {high}."

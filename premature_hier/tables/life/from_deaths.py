"""Life tables from counts. They are tidied as any deaths are, so that every route agrees."""

from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables.deaths.faults import account_for
from premature_hier.tables.deaths.stratifiers import divides_deaths_only, is_total, without_people
from premature_hier.tables.frames import (
    KEYS,
    OF_CAUSE,
    describe,
    distinct,
    key_columns,
    labels_at,
    plain_labels,
    starts,
    take,
)
from premature_hier.tables.labelled_rows import LabelledRows
from premature_hier.tables.layout.layout import NoTableError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.arithmetic import completed
from premature_hier.tables.omissions import (
    ABSENT,
    IMMATERIAL,
    PART_YEAR,
    UNPLACED,
    gathered,
    has_fault,
    joined,
    mentions,
)
from premature_hier.tables.stack import Stack


def of_all_deaths(part: LabelledRows, ledger: Ledger) -> LabelledRows:
    """Keep the totals over causes, months and the like. Only rates may be those of one cause."""
    frame = part.frame
    counted = "deaths" in frame and not {"mx", "qx", "lx"} & set(frame)
    for key in key_columns(frame):
        if not (key == "cause" or (counted and divides_deaths_only(key))):
            continue
        if (total := is_total(frame[key])).any():
            if not total.all():
                ledger.leave_out(f"the rows by {key}", "a life table needs their total")
            labels = OF_CAUSE if key == "cause" else [key]
            frame = frame[total].drop(columns=labels, errors="ignore")
        elif counted:
            raise NoTableError(
                f"{part.where} gives the deaths by {key} ({listing(frame[key].unique(), 4)}), and "
                "a life table needs them all together. If there are no others, add them up with "
                f"columns={{{key!r}: 'ignore'}}, or read them with read_deaths."
            )
    return replace(part, frame=frame)


def table_labels(labels: pd.DataFrame) -> pd.DataFrame:
    """Return labels as life tables have them: a sex or period is text even if none is known."""
    labels = plain_labels(labels)
    return labels.astype(dict.fromkeys(["sex", "period"], labels["population"].dtype))


def tables_of_deaths(deaths: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Make a life table of each table of tidy deaths from all causes, where that can be done."""
    lost = [
        ({key: label for key, label in labels.items() if key not in OF_CAUSE}, why)
        for labels, why in deaths.attrs.get("left_out", ())
    ]
    frame = deaths.drop(columns=[*OF_CAUSE, "lower", "upper"], errors="ignore")
    years = frame["year"].astype(object).map(str, na_action="ignore")
    frame = frame.assign(period=frame.get("period", years.where(years.notna(), None)))
    table, labels = distinct(frame, dict.fromkeys([*KEYS, *key_columns(frame)]))
    labels, aged = table_labels(labels), frame["age"].notna().to_numpy()
    known = deaths["deaths"].fillna(deaths["upper"]).fillna(0)
    unplaced = np.bincount(table, known * ~aged) > IMMATERIAL * np.bincount(table, known * aged)
    limits = gathered(frame.get("omissions", [""] * len(frame)), table, len(labels))
    limits = joined(limits, np.where(unplaced, f"{UNPLACED} age", ""))
    frame = take(labels, table).join(frame.drop(columns=labels.columns))
    frame["omissions"] = limits[table]

    # Rows with neither deaths nor people say nothing, unless they lie between others.
    telling = pd.Series(aged & ((frame["deaths"] > 0) | frame["exposure"].notna()))
    inside = telling.groupby(table).cummax() & telling[::-1].groupby(table[::-1]).cummax()
    if (strays := without_people(labels) & (np.bincount(table, frame["exposure"] > 0) == 0)).any():
        ledger.leave_out("the deaths of unknown sex or area", "they have no people", warn=True)
    frame, table = (x[inside.to_numpy() & ~strays[table]] for x in (frame, table))
    if frame.empty:
        raise ledger.error("there are no deaths by age to make a life table of.")

    notes: list[str] = []
    tables, faults = Stack(frame, starts(table)).where_sound(lambda s: _completed(s, notes))
    for row, (problem, _) in sorted(faults.items()):
        labels_of_row = labels_at(frame, frame.index.get_loc(row))
        lost.append((labels_of_row, f"{ledger.where}: {describe(labels_of_row)}, {problem}"))
    if tables is None:
        raise InputError(lost[-len(faults)][1])
    for note in notes:
        ledger.about("").note(note)
    account_for(tuple(lost[len(lost) - len(faults) :]), ledger)
    tables = tables if tables["omissions"].ne("").any() else tables.drop(columns="omissions")
    tables.attrs = {"left_out": tuple(lost)} if lost else {}
    return tables


def _completed(stack: Stack, notes: list[str]) -> pd.DataFrame:
    notes.clear()
    limits = stack.frame["omissions"]
    unfit = (has_fault(limits) | mentions(limits, PART_YEAR))[stack.first]
    stack.refuse_rows({row: (f"{limits.iloc[row]}.", None) for row in stack.first[unfit].tolist()})
    unpeopled = stack.spread(~stack.any(stack.frame["exposure"].notna().to_numpy()))
    stack.refuse(unpeopled, "a life table needs the people at risk. Add the file of exposures.")
    gaps = stack.following(stack.age) > stack.age + stack.width + 1e-6
    stack.refuse(gaps, "there is a gap in the ages after this one. Fill it.")
    stack.refuse(
        mentions(limits, ABSENT) & stack.frame["deaths"].isna().to_numpy(),
        "there are people, and no row of deaths. If they had none, read the deaths with "
        "absent='zero', and make the life tables of those.",
    )
    return completed(stack, notes)

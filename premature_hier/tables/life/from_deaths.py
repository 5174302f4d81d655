"""Life tables from counts. They are tidied as any deaths are, so that every route agrees."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import count, listing
from premature_hier.tables.deaths.absent import most_deaths
from premature_hier.tables.deaths.faults import account_for
from premature_hier.tables.deaths.stratifiers import (
    divides_deaths_only,
    is_total,
    is_unknown,
    without_people,
)
from premature_hier.tables.deaths.tidy import Parts, tidy_deaths
from premature_hier.tables.frames import (
    COUNTS,
    DERIVED,
    KEYS,
    OF_CAUSE,
    Flags,
    LeftOut,
    describe,
    distinct,
    key_columns,
    labels_at,
    number_by,
    plain_labels,
    starts,
    sum_by,
    take,
)
from premature_hier.tables.layout import LabelledRows, NoTableError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.arithmetic import completed, lacks_too_many
from premature_hier.tables.omissions import (
    ABSENT,
    IMMATERIAL,
    MODELLED,
    PART_YEAR,
    SUPPRESSED_COUNT,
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
            cure = f"add them up with columns={ {key: 'ignore'}!r}"
            if key in part.layout.labels:  # a title or a heading gave it, and no column
                cure = "give labels={'cause': 'all'}"
            raise NoTableError(
                f"{part.where} gives the deaths by {key} ({listing(frame[key].unique(), 4)}), and "
                "a life table needs them all together. If there are no others, "
                f"{cure}. Otherwise read them with read_deaths."
            )
    return replace(part, frame=frame)


def table_labels(labels: pd.DataFrame) -> pd.DataFrame:
    """Return labels as life tables have them: a sex or period is text even if none is known."""
    labels = plain_labels(labels)
    return labels.astype(dict.fromkeys(["sex", "period"], labels["population"].dtype))


def tables_of_counts(deaths: Parts, people: Parts, ledger: Ledger) -> pd.DataFrame:
    """Make a life table of each table of deaths from all causes, where that can be done."""
    ledger = ledger.about(deaths[0].where)
    if not (people or any("exposure" in part.frame for part in deaths)):
        raise ledger.error(
            "it gives only deaths. A life table needs mx, qx, lx, dx or ex, or deaths with "
            "exposures. Add the file of exposures or, if these are a life table's deaths, give "
            f"columns={{{deaths[0].headings.get('deaths', 'deaths')!r}: 'dx'}}."
        )
    deaths = [of_all_deaths(part, ledger.about(part.where)) for part in deaths]
    counts = tidy_deaths(deaths, people, ledger, for_life_tables=True)
    stack = _stacked(counts, ledger)
    tables, faults = stack.where_sound(_completed)
    lost: LeftOut = ()
    for row in sorted(faults):
        labels = labels_at(stack.frame, row)
        lost += ((labels, f"{ledger.where}: {describe(labels)}, {faults[row][0]}"),)
    tables = accounted_for(tables, lost, ledger)
    if lost := (*counts.attrs.get("left_out", ()), *lost):
        tables.attrs["left_out"] = tuple(
            ({k: v for k, v in labels.items() if k != "cause"}, why) for labels, why in lost
        )
    return tables if tables["omissions"].ne("").any() else tables.drop(columns="omissions")


def accounted_for(tables: pd.DataFrame | None, lost: LeftOut, ledger: Ledger) -> pd.DataFrame:
    """Note what completing the tables assumed and left out. Refuse them if none is left."""
    if tables is None:
        raise InputError(lost[0][1])
    for note in tables.attrs["notes"]:
        ledger.about("").note(note)
    account_for(lost, ledger)
    tables.attrs = {"left_out": lost} if lost else {}
    return tables


def _stacked(deaths: pd.DataFrame, ledger: Ledger) -> Stack:
    """Give tidy deaths the labels of life tables, and each table all its omissions."""
    periods = deaths.get("period", deaths["year"].astype(object).map(str, na_action="ignore"))
    frame = deaths.drop(columns=OF_CAUSE, errors="ignore").assign(period=periods)
    table, labels = distinct(frame, dict.fromkeys([*KEYS, *key_columns(frame)]))
    known, aged = frame["deaths"].fillna(frame["upper"]).fillna(0), frame["age"].notna()
    unplaced = np.bincount(table, known * ~aged) > IMMATERIAL * np.bincount(table, known * aged)
    limits = gathered(frame.get("omissions", [""] * len(frame)), table, len(labels))
    limits = joined(limits, np.where(unplaced, f"{UNPLACED} age", ""))
    bounded = np.bincount(table, frame[COUNTS].notna().all(axis=1)) > 0
    limits = joined(limits, np.where(bounded, MODELLED, ""))
    if (strays := without_people(labels) & (np.bincount(table, frame["exposure"] > 0) == 0)).any():
        ledger.leave_out("the deaths of unknown sex or area", "they have no people")
        limits = joined(limits, *_beside_strays(labels, np.bincount(table, known), strays))
    # Rows with neither deaths nor people say nothing, unless they lie between others.
    telling = aged & ((known > 0) | frame["exposure"].notna()) & ~strays[table]
    inside = telling.groupby(table).cummax() & telling[::-1].groupby(table[::-1]).cummax()
    if not len(rows := np.flatnonzero(inside)):
        raise ledger.error("there are no deaths by age to make a life table of.")
    labels = take(table_labels(labels).assign(omissions=limits), table[rows])
    numbers = take(frame.filter(["age", "width", "deaths", "upper", "exposure", DERIVED]), rows)
    return Stack(pd.concat([labels, numbers], axis=1), starts(table[rows]))


def _beside_strays(labels: pd.DataFrame, deaths: np.ndarray, strays: Flags) -> Iterator[np.ndarray]:
    """Yield the faults of the tables that lack their share of deaths which could not be spread."""
    for key in labels.columns.drop(["year", "period"]):
        peers = number_by(labels, ["period", "population"] if key == "sex" else ["period"])
        part, unknown = ~is_total(labels[key]), strays & is_unknown(labels, key)
        lacking = sum_by(peers, deaths * unknown) > IMMATERIAL * sum_by(peers, deaths * part)
        yield np.where(lacking & part, f"{UNPLACED} {key}", "")


def _completed(stack: Stack) -> pd.DataFrame:
    limits = stack.frame["omissions"].iloc[stack.first]
    unfit = has_fault(limits) | mentions(limits, PART_YEAR)
    faults = zip(stack.first[unfit].tolist(), limits[unfit], strict=True)
    stack.refuse_rows({row: (f"{text}.", None) for row, text in faults})
    unpeopled = stack.spread(~stack.any(stack.frame["exposure"].notna().to_numpy()))
    stack.refuse(unpeopled, "a life table needs the people at risk. Add the file of exposures.")
    stack.refuse(
        stack.spread(mentions(limits, ABSENT)) & stack.frame["deaths"].isna().to_numpy(),
        "there are people, and no row of deaths. If they had none, read the deaths with "
        "absent='zero', and make the life tables of those.",
    )
    return completed(_with_hidden_counts_settled(stack))


def _with_hidden_counts_settled(stack: Stack) -> Stack:
    """Take suppressed counts for none where they are immaterial, and refuse the other tables."""
    frame, deaths = stack.frame, stack.frame["deaths"].to_numpy()
    if not (hidden := np.isnan(deaths) & (frame["exposure"] > 0).to_numpy()).any():
        return stack
    rows = frame.assign(series=stack.spread(stack.first), end=stack.age + stack.width)
    most = np.where(hidden, most_deaths(rows, frame["upper"].to_numpy()), 0)
    lacking = stack.spread(lacks_too_many(stack, np.nan_to_num(deaths), most))
    stack.refuse(hidden & lacking, "the count of deaths is missing. Fill it in, or merge the ages.")
    notes = [count(int(n), SUPPRESSED_COUNT) if n else "" for n in stack.sum(hidden)]
    omissions = joined(frame["omissions"], stack.spread(np.array(notes)))
    return Stack(frame.assign(deaths=np.where(hidden, 0, deaths), omissions=omissions), stack.first)

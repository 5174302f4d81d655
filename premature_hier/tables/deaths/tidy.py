"""From labelled rows of deaths to the tidy frame.

The tidy frame has population, sex, year, cause, then `icd` and `period` where they apply, further
stratifiers, then age, width, deaths, lower, upper, exposure, and `omissions` if there are any.

- A series (the rows that share all labels) is contiguous and in age order, and its age groups never
  overlap. It may have gaps, which are unknown and not zero.
- `deaths` is NaN where suppressed, with any known range in `lower` and `upper`, and in a row that
  is only there for its person-years, whose omission is `ABSENT`. `exposure` is NaN where unknown,
  and repeats for each cause. Deaths that were not spread have a missing `age`, or a missing `sex`
  beside males and females.
- `icd` holds the cause's ICD-10 codes ("I21.9", "I00-I09,I11"). It describes the cause, and is no
  stratifier. `period` ("2015-2019") is there only if some rows span several years.
- A total is dropped wherever its parts add up to it, so that the rows can be summed. The sex "both"
  is dropped wherever there are males and females: add those up instead.
- A total that its parts do not add up to is kept, and must be used instead of them, never
  added to them. Its cause is `ALL_CAUSES`, its sex "both", or its label the source's "Total".
- `ALL_CAUSES` is also the cause of a source without causes. `OTHER_CAUSES` is a source's own
  residual, which belongs in sums but in no ranking. Causes within causes are kept as they come.
- `cause_within` is the cause that one is indented under. `attrs["all_causes"]` lists causes whose
  total was dropped, and which are therefore all.
- `attrs` has the `notes` of the reading, the tables `left_out` if any, and `absent`: "zero" if a
  cause without rows had no deaths, and "unknown" if the user has said that no gap is a zero.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.names import fold, listing
from premature_hier.sexes import SEXES
from premature_hier.tables.confidential import RECORDS, with_records_marked, with_records_noted
from premature_hier.tables.deaths.absent import (
    is_empty,
    settle_absent,
    unlikely_zeros,
    warn_of_gaps,
)
from premature_hier.tables.deaths.age_groups import without_overlaps, without_unstated
from premature_hier.tables.deaths.exposures import with_exposures
from premature_hier.tables.deaths.faults import (
    with_values_checked,
    without_faulty_tables,
    without_repeats,
    without_tiny_negatives,
)
from premature_hier.tables.deaths.plausibility import (
    with_thin_years_marked,
    without_impossible_people,
)
from premature_hier.tables.deaths.spreading import (
    with_ages_spread,
    with_labels_spread,
    with_totals_spread,
)
from premature_hier.tables.deaths.stratifiers import divides_deaths_only, is_total
from premature_hier.tables.deaths.tally import (
    ALL_CAUSES,
    LABELS,
    UNNAMED,
    VALUES,
    Tally,
    distinct,
    in_usual_order,
    take,
)
from premature_hier.tables.deaths.totals import without_totals
from premature_hier.tables.layout.layout import layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import ABSENT, HIDDEN, PART_YEAR, joined
from premature_hier.tables.selection import LIFE_COLUMNS, LeftOut

Parts = list[tuple[str, pd.DataFrame]]  # labelled rows, with the place that they were read from

_NUMBERS = ["age", "width", *VALUES]


def tidy_deaths(
    parts: Parts,
    people: Parts,
    *,
    unstated: str,
    absent: str,
    ledger: Ledger,
    spared: Collection[str] = (),
) -> pd.DataFrame:
    """Join the parts, drop the totals but those of the `spared` columns, and add the `people`."""
    ledger = ledger.about(_together(parts))
    if all(part.attrs.get("records") for _, part in parts):
        absent = "zero"
    tally, attrs = _tidied(parts, people, unstated, absent, {}, ledger, spared)
    _warn_of_unknowns(tally, ledger)
    if all(part.attrs.get("records") for _, part in parts):
        tally = tally.by_name()  # the order of records means nothing
    labels = tally.labels
    if "period" in labels and all(map(str.isdecimal, labels["period"].dropna().unique())):
        tally = replace(tally, labels=labels.drop(columns="period"))
    if any(part.attrs.get("records") for _, part in parts):
        tally = tally.with_columns(omissions=joined(tally["omissions"], [RECORDS]))
    return _finished(tally, attrs, ledger)


def tidy_again(
    tidy: pd.DataFrame, people: Parts, *, unstated: str, absent: str, ledger: Ledger
) -> pd.DataFrame:
    """Check a frame that `is_tidy`, without repeating what its first reading said."""
    frame, earlier = with_records_noted(tidy).set_axis(pd.RangeIndex(1, len(tidy) + 1)), tidy.attrs
    frame.attrs = {"named": set(frame["population"].unique()) != {UNNAMED}}
    unstated = "keep" if unstated == "report" else unstated
    tally, attrs = _tidied([(ledger.where, frame)], people, unstated, absent, earlier, ledger)
    # Of a part of the frame, a warning would be the same but for its example.
    said = set(map(_first_sentence, earlier.get("notes", ())))
    for texts in (ledger.notes, ledger.warnings):
        texts[:] = [text for text in texts if _first_sentence(text) not in said]
    ledger.notes[:0] = earlier.get("notes", ())
    return _finished(tally, attrs, ledger)


def is_tidy(frame: pd.DataFrame) -> bool:
    """Tell whether a frame has our columns and labels. If not, the full reader makes it so."""
    if frame.empty or not frame.columns.is_unique or not {*LABELS, *_NUMBERS} <= set(frame.columns):
        return False
    if frame["year"].dtype != "Int64" or any(frame[name].dtype != float for name in _NUMBERS):
        return False
    # A column of results that the user has added is no stratifier.
    further = set(frame.columns) - {*LABELS, *_NUMBERS}
    if any(frame[name].dtype == np.float64 or name in (*LIFE_COLUMNS, "fault") for name in further):
        return False
    try:
        names = [*frame["population"].unique(), *frame["cause"].unique()]
        sexes = set(frame["sex"].dropna().unique()) <= set(SEXES)
        for name in further:
            frame[name].unique()
    except TypeError:  # cells that hold lists
        return False
    aged = (frame["age"].between(0, 150) | (frame["age"].isna() & frame["width"].isna())).all()
    widths = frame["width"].isna().equals(frame["age"].isna())
    return sexes and aged and widths and all(isinstance(name, str) for name in names)


@np.errstate(all="ignore")
def _tidied(
    parts: Parts,
    people: Parts,
    unstated: str,
    absent: str,
    earlier: dict,
    ledger: Ledger,
    spared: Collection[str] = (),
) -> tuple[Tally, dict[str, object]]:
    """Return the deaths with their people, and the frame's `attrs` but for the notes."""
    tally, left_out = _checked(parts, absent, ledger)
    tally = without_totals(tally, ledger, spared=spared)
    tally = tally.where(~np.isnan(tally["age"]) | (tally["deaths"] != 0))
    if unstated == "spread":
        tally = with_labels_spread(tally, ledger)
    elif unstated == "report":
        tally = without_unstated(tally, ledger)
    lost = (*earlier.get("left_out", ()), *left_out)
    if people:
        tally = tally.where(~is_empty(tally))
    judged = absent == "auto" and earlier.get("absent") != "unknown"
    unlikely = unlikely_zeros(tally) if judged else None
    if people:
        named = all(any(part.attrs.get("named") for _, part in side) for side in (parts, people))
        tally = with_exposures(tally, _people(people, tally.labels, ledger), named, lost, ledger)
    zero = "zero" in (absent, earlier.get("absent")) or all(_omits_zeros(part) for _, part in parts)
    zero = zero and not tally.has(HIDDEN).any()
    tally = settle_absent(tally, absent, unlikely, zero, ledger)
    if unstated == "spread":
        for key in tally.labels.columns.difference(["year", "period", "cause", "icd"]):
            if is_total(tally.labels[key]).any() and not (lost or divides_deaths_only(key)):
                tally = with_totals_spread(tally, key, ledger)
        tally = with_ages_spread(tally, ledger)
    cure = (people or parts)[0][1].attrs.get("thousands", "multiply it by 1,000")
    tally = with_thin_years_marked(without_impossible_people(tally, cure, ledger))
    tally = _without_yearly_people(tally, ledger)
    attrs: dict[str, object] = {"left_out": lost} if lost else {}
    if zero or not (judged or absent == "zero"):
        attrs["absent"] = "zero" if zero else "unknown"
    return tally, attrs


def _checked(parts: Parts, absent: str, ledger: Ledger) -> tuple[Tally, LeftOut]:
    """Join the parts, with each age of a series once, and without the tables that have faults."""
    tallies = []
    for where, part in parts:
        tally, here = Tally.of(part), ledger.about(where)
        tally = with_values_checked(without_tiny_negatives(tally, here), here)
        add_up = bool(part.attrs.get("records") or part.attrs.get("add_up"))
        zeros = absent == "zero" or _omits_zeros(part)
        tallies.append(tally.with_columns(add_up=add_up, omits_zeros=zeros))
    tally = _joined(tallies)
    if tally.rows.empty:
        raise ledger.error("there are no rows but totals.")
    records = all(part.attrs.get("records") for _, part in parts)
    tally = without_repeats(tally.in_order(), records, ledger)
    tally = replace(tally, rows=tally.rows.drop(columns="add_up"))
    return without_faulty_tables(without_overlaps(tally, ledger), ledger)


def _joined(tallies: list[Tally]) -> Tally:
    labels = pd.concat([tally.labels for tally in tallies], ignore_index=True)
    labels = labels.assign(sex=labels["sex"].where(labels["sex"].isin(SEXES))).infer_objects()
    for key in labels.select_dtypes(float):  # blank, or numbers with blanks; not to pass for values
        labels[key] = labels[key].convert_dtypes() if labels[key].notna().any() else None
    series, labels = distinct(labels, in_usual_order(labels))
    rows, done = [], 0
    for tally in tallies:
        rows.append(tally.rows.assign(series=series[done + tally["series"]]))
        done += len(tally.labels)
    return Tally(labels, pd.concat(rows) if len(rows) > 1 else rows[0])


def _omits_zeros(part: pd.DataFrame) -> bool:
    return bool(part.attrs.get("records") or part.attrs.get("absent") == "zero")


def _first_sentence(note: str) -> str:
    return note.partition(": ")[2].partition(". ")[0]


def _together(parts: Parts) -> str:
    return listing(dict.fromkeys(where for where, _ in parts), 2)


def _people(parts: Parts, deaths: pd.DataFrame, ledger: Ledger) -> Tally:
    """Return the exposures, tidied as if they were deaths."""
    as_deaths = []
    for where, part in parts:
        if part["exposure"].isna().all() and "fault" not in part:
            raise ledger.about(where).error(f"it holds no exposures. {layout_advice()}")
        of_cause = Tally.of(part).cause_keys() if "deaths" in part else ["icd"]
        people = part.drop(columns=[*of_cause, *VALUES], errors="ignore")
        people = people.assign(cause=ALL_CAUSES, deaths=part["exposure"].to_numpy())
        if "deaths" in part:  # which repeats the people for each cause
            people = people.drop(columns="omissions", errors="ignore").drop_duplicates()
        people.attrs = {"add_up": part.attrs.get("add_up")}
        as_deaths.append((where, people))
    ledger = ledger.about(_together(parts), unit="people")
    tally = _checked(as_deaths, "unknown", ledger)[0]
    if unstated := np.nansum(tally["deaths"][np.isnan(tally["age"])]):
        ledger.leave_out(f"{unstated:,.7g} people", "their age is unstated")
    # A total is needed where the deaths have it too.
    totalled = {fold(key) for key in deaths if key != "sex" and is_total(deaths[key]).any()}
    spared = [key for key in tally.labels if fold(key) in totalled]
    return without_totals(tally.where(tally["age"] >= 0), ledger, spared=spared)


def _without_yearly_people(tally: Tally, ledger: Ledger) -> Tally:
    part_year = tally.has(PART_YEAR) & ~np.isnan(tally["exposure"])
    if not part_year.any():
        return tally
    ledger.note(
        f"the deaths of {tally.name(int(part_year.argmax()))} are those of {PART_YEAR}. All such "
        "deaths were left without exposures, so that they give no yearly rate."
    )
    return tally.with_columns(exposure=np.where(part_year, np.nan, tally["exposure"]))


def _warn_of_unknowns(tally: Tally, ledger: Ledger) -> None:
    warn_of_gaps(tally, ledger)
    if (hidden := np.isnan(tally["deaths"]) & (tally["age"] >= 0) & ~tally.has(ABSENT)).any():
        ledger.warn(
            f"{hidden.sum():,} of {len(hidden):,} counts are suppressed or blank, the first in "
            f"{tally.name(int(hidden.argmax()))}. They are unknown, not zero."
        )


def _finished(tally: Tally, attrs: dict[str, object], ledger: Ledger) -> pd.DataFrame:
    numbers = {"age": tally["age"], "width": tally["end"] - tally["age"]}
    numbers |= {name: tally[name] for name in VALUES}
    frame = take(tally.labels, tally["series"]).assign(**numbers)
    if "omissions" in tally.rows and (omissions := joined(tally.rows["omissions"])).any():
        frame["omissions"] = omissions
    frame.attrs = {"notes": tuple(ledger.summary()), **attrs}
    return with_records_marked(frame)

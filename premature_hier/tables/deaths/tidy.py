"""From labelled rows of deaths to the tidy frame.

The tidy frame has population, sex, year, cause, then `icd` and `period` where they apply, further
stratifiers, and age, width, deaths, lower, upper, exposure.

- A series (the rows that share all labels) is contiguous and in age order, and its age groups never
  overlap. It may have gaps and may lack an open group: absent ages are unknown, not zero.
- `deaths` is NaN where suppressed. `exposure` is NaN where unknown, and repeats for each cause.
  `age` is NaN only under unstated="keep", in the last row of a series.
- `icd` holds the cause's ICD-10 codes ("I21.9", "I00-I09,I11"). It describes the cause, and is no
  stratifier. `period` ("2015-2019") is there only if some rows span several years.
- A total is dropped wherever its parts add up to it, so that the rows can be summed. The sex "both"
  is dropped wherever there are males and females: add those up instead.
- A total that its parts do not add up to is kept, with a warning, and must be used instead of them,
  never added to them. Its cause is `ALL_CAUSES`, its sex "both", or its label the source's "Total".
- `ALL_CAUSES` is also the cause of a source without causes. `OTHER_CAUSES` is a source's own
  residual, which belongs in sums but in no ranking. Causes within causes are kept as they come.
- `attrs["notes"]` lists what was dropped, assumed or left incomplete.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.names import listing
from premature_hier.tables.deaths.ages import in_order, name_gaps, settle_unstated, without_overlaps
from premature_hier.tables.deaths.exposures import with_exposures
from premature_hier.tables.deaths.series import (
    ALL_AGES,
    ALL_CAUSES,
    LABELS,
    UNNAMED,
    VALUES,
    cause_columns,
    series_name,
)
from premature_hier.tables.deaths.totals import without_totals
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.select import LIFE_COLUMNS, key_columns

Parts = list[tuple[str, pd.DataFrame]]  # labelled rows, with the place that they were read from

_NUMBERS = ["age", "width", *VALUES]


def tidy_deaths(
    parts: Parts, people: Parts, *, unstated: str, absent: str, ledger: Ledger
) -> pd.DataFrame:
    """Join the parts, drop what they hold twice, add the `people`, and issue the warnings."""
    ledger = ledger.about(_together(parts))
    frame = _with_people(parts, people, unstated, ledger)
    _name_unknowns(frame, ledger)
    return _finished(frame, None, ledger)


def tidy_again(
    tidy: pd.DataFrame, people: Parts, *, unstated: str, absent: str, ledger: Ledger
) -> pd.DataFrame:
    """Check a frame that `is_tidy`, without repeating what its first reading said."""
    frame = tidy.set_axis(np.arange(1, len(tidy) + 1))
    frame.attrs = {"named": set(frame["population"].unique()) != {UNNAMED}}
    unstated = "keep" if unstated == "report" else unstated
    return _finished(_with_people([(ledger.where, frame)], people, unstated, ledger), tidy, ledger)


@np.errstate(all="ignore")
def _with_people(parts: Parts, people: Parts, unstated: str, report: Ledger) -> pd.DataFrame:
    frame = settle_unstated(_tidied(parts, report), unstated, report)
    return with_exposures(frame, _people(people, report), report) if people else frame


def is_tidy(frame: pd.DataFrame) -> bool:
    """Tell whether a frame has our columns and labels. If not, the full reader makes it so."""
    if frame.empty or not frame.columns.is_unique or not {*LABELS, *_NUMBERS} <= set(frame.columns):
        return False
    if frame["year"].dtype != "Int64" or any(frame[name].dtype != float for name in _NUMBERS):
        return False
    # A column of results that the user has added is no stratifier.
    further = set(frame.columns) - {*LABELS, *_NUMBERS}
    if any(frame[name].dtype == float or name in LIFE_COLUMNS for name in further):
        return False
    try:
        names = [*frame["population"].unique(), *frame["cause"].unique()]
        sexes = set(frame["sex"].dropna().unique()) <= {"male", "female", "both"}
        for name in further:
            frame[name].unique()
    except TypeError:  # cells that hold lists
        return False
    aged = (frame["age"].between(0, 150) | (frame["age"].isna() & frame["width"].isna())).all()
    widths = frame["width"].isna().equals(frame["age"].isna())
    return sexes and aged and widths and all(isinstance(name, str) for name in names)


def _together(parts: Parts) -> str:
    places = list(dict.fromkeys(where for where, _ in parts))
    return listing(places, 2)


def _tidied(parts: Parts, report: Ledger, counted: str = "deaths") -> pd.DataFrame:
    """Join and check the parts, and drop what they hold twice. The result is indexed by series."""
    for where, part in parts:
        _check_values(part, where, counted)
    frame = pd.concat([part for _, part in parts])
    if frame.empty:
        raise report.error("there are no rows but totals.")
    named = any(part.attrs["named"] for _, part in parts)
    keys = [*LABELS, *(key for key in ("icd", "period") if key in frame), *key_columns(frame)]
    frame = frame[[*dict.fromkeys(keys), *_NUMBERS]]
    frame = without_totals(without_overlaps(in_order(frame, report), report), report)
    frame.attrs = {"named": named}
    return frame


def _check_values(part: pd.DataFrame, where: str, counted: str) -> None:
    def refuse(bad: pd.Series, problem: str) -> None:
        if bad.any():
            row = int(bad.to_numpy().argmax())
            values = {name: part[name].iloc[row] for name in _NUMBERS}
            age = f", age {values['age']:g}" if values["age"] > ALL_AGES else ""
            place = f"{where}, row {part.index[row]} {series_name(part, row)}{age}"
            raise InputError(f"{place}: {problem.format(**values)}")

    for name in VALUES:
        shown = counted if name == "deaths" else name
        impossible = (part[name] < 0) | (part[name] > 1e12)
        refuse(impossible, f"{shown} cannot be {{{name}:g}}. Correct it, or leave it blank.")
    refuse(part["width"] <= 0, "the age group's width is {width:g}. Correct it.")
    refuse(
        (part["lower"] > part["deaths"] * (1 + 1e-9))
        | (part["upper"] < part["deaths"] * (1 - 1e-9)),
        "{deaths:g} deaths lie outside their bounds, {lower:g} to {upper:g}. If those bound "
        "something else, leave them out with columns={{'lower': 'ignore', 'upper': 'ignore'}} "
        "(--column).",
    )


def _people(parts: Parts, report: Ledger) -> pd.DataFrame:
    """Return the exposures, tidied as if they were deaths."""
    as_deaths = []
    for where, part in parts:
        if part["exposure"].isna().all():
            raise InputError(
                f"{where} holds no exposures or populations. If it does, name their column with "
                "columns={'its heading': 'exposure'} (--column)."
            )
        people = part[part["age"].notna()].drop(columns=cause_columns(part), errors="ignore")
        people = people.assign(
            cause=ALL_CAUSES, deaths=people["exposure"], lower=np.nan, upper=np.nan
        )
        # In a file of deaths, the population is repeated for each cause.
        as_deaths.append((where, people.drop_duplicates() if "deaths" in part else people))
    own = replace(report, where=_together(parts), unit="people")
    return _tidied(as_deaths, own, "exposure")


def _name_unknowns(frame: pd.DataFrame, report: Ledger) -> None:
    name_gaps(frame, report)
    if (hidden := (frame["deaths"].isna() & frame["age"].notna()).to_numpy()).any():
        report.warn(
            f"{hidden.sum():,} of {len(frame):,} counts are suppressed or blank, the first in "
            f"{series_name(frame, int(hidden.argmax()))}. They are unknown, not zero."
        )
    young = frame["age"] + frame["width"] <= 80
    if (beyond := (young & (frame["deaths"] > frame["exposure"])).to_numpy()).any():
        row = int(beyond.argmax())
        report.warn(
            f"{series_name(frame, row)} has more deaths than people at age "
            f"{frame['age'].iloc[row]:g} ({beyond.sum():,} such rows). Is the "
            "population in thousands?"
        )


def _finished(frame: pd.DataFrame, tidy: object, report: Ledger) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    if isinstance(tidy, pd.DataFrame):
        earlier = list(tidy.attrs.get("notes", ()))
        # What the first reading warned of is not said again.
        said = {note.partition(": ")[2] for note in earlier}
        report.notes[:] = [note for note in report.notes if note.partition(": ")[2] not in said]
        report.warnings[:] = [text for text in report.warnings if text in report.notes]
        report.notes[:0] = earlier
    else:
        if "period" in frame and frame["period"].dropna().drop_duplicates().str.isdecimal().all():
            frame = frame.drop(columns="period")
        texts = [key for key in ("population", "sex", "cause", "icd", "period") if key in frame]
        frame = frame.assign(**{key: frame[key].infer_objects() for key in texts})
    for message in dict.fromkeys(report.warnings):
        warn(message)
    frame.attrs = {"notes": tuple(dict.fromkeys(report.notes))}
    return frame

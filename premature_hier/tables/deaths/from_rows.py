"""Labelled rows as the frames that `tidy` takes, with each age label's lower bound and width."""

import numpy as np
import pandas as pd

from premature_hier.tables.deaths.tally import (
    ALL_AGES,
    ALL_CAUSES,
    BY_CHANCE,
    OF_CAUSE,
    UNNAMED,
    VALUES,
)
from premature_hier.tables.deaths.tidy import Parts
from premature_hier.tables.labels.ages import age_groups, is_total, read_age, snapped
from premature_hier.tables.labels.headings import find_period, find_sex, words
from premature_hier.tables.labels.record_dates import with_short_years_marked
from premature_hier.tables.labels.row_labels import Coded, combine
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.old_rows import LabelledRows
from premature_hier.tables.stack import Floats

_OPEN_FROM = 75  # a last age this high, written without a plus, begins the open group
_BROAD_FROM = 60  # the same, where the groups are of no regular width


def as_parts(found: list[LabelledRows], ledger: Ledger) -> Parts:
    """Return a frame for each block."""
    shared = _shared_name(found)
    found = with_short_years_marked(found, one_population=bool(shared))
    return [(rows.where, _frame(rows, shared, ledger.about(rows.where))) for rows in found]


def _shared_name(found: list[LabelledRows]) -> str | None:
    """Files such as deaths_2018 and deaths_2019, which name no population, are of the same one."""
    if any(rows.attrs["named"] for rows in found):
        return None
    names = {name for rows in found for name in rows.labels["population"].names}
    shared = {
        " ".join(word for word in words(name).split() if not (find_period(word) or find_sex(word)))
        for name in names
    }
    return shared.pop() or UNNAMED if len(shared) == 1 < len(names) else None


def _frame(rows: LabelledRows, population: str | None, ledger: Ledger) -> pd.DataFrame:
    size = len(rows.row)
    labels = {key: own for key, own in rows.labels.items() if key not in ("age", "width", "year")}
    labels.setdefault("cause", Coded.constant(ALL_CAUSES, size))
    if population:
        labels["population"] = Coded.constant(population, size)
    if rows.faults:
        codes = np.zeros(size, dtype=np.int32)
        codes[list(rows.faults)] = np.arange(1, len(rows.faults) + 1)
        labels["fault"] = Coded(codes, [None, *rows.faults.values()]).map(lambda text: text)
    columns = {key: own.categorical() for key, own in labels.items()}
    years = rows.years()
    columns["year"] = pd.array(years.names, dtype="Int64").take(years.codes)
    columns["age"], columns["width"] = _ages(rows, ledger)
    unknown = np.full(size, np.nan)
    columns |= {
        name: rows.values.get(name, unknown)
        for name in VALUES
        if name in rows.values or name != "deaths"
    }
    frame = pd.DataFrame(columns, index=rows.row, copy=False)
    frame.attrs = rows.attrs
    return frame


def _ages(rows: LabelledRows, ledger: Ledger) -> tuple[Floats, Floats]:
    """Return each row's age and width. Populations may differ in what their bare ages span."""
    labels = rows.labels["age"]
    texts, codes = labels.names, labels.codes
    ages = {text: age for text in labels.present() if (age := read_age(text))}
    stated = None
    if "width" in rows.labels:
        stated = np.array(rows.labels["width"].names, dtype=float)[rows.labels["width"].codes]

    counts = rows.values.get("deaths", rows.values.get("exposure", np.zeros(len(codes))))
    sizes = dict(zip(texts, np.bincount(codes, np.nan_to_num(counts), len(texts)), strict=True))

    def bounds(scheme: list[str]) -> Floats:
        groups = _groups(scheme, bool(rows.attrs.get("records")), sizes, ledger)
        other = {True: (ALL_AGES, np.inf), False: (np.nan, np.nan)}
        return np.array([groups.get(text) or other[is_total(text)] for text in texts]).T

    age, width = (values[codes] for values in bounds(list(ages)))
    starts = {each.lower for each in ages.values() if np.isnan(each.upper)}
    if len(starts) > 5 and {2, 5, 10} <= starts and not rows.attrs.get("records"):
        pool = combine(
            v.codes for k, v in rows.labels.items() if k not in (*OF_CAUSE, "age", "width")
        )
        present = np.zeros((pool.max() + 1, len(texts)), dtype=bool)
        present[pool, codes] = True
        patterns, pattern = np.unique(present, axis=0, return_inverse=True)
        for number, flags in enumerate(patterns if len(patterns) > 1 else ()):
            scheme = [
                text for text, flag in zip(texts, flags, strict=True) if flag and text in ages
            ]
            steps = np.diff(sorted({ages[text].lower for text in scheme}))
            # Otherwise its rows without deaths may just be missing.
            if len(steps) > 3 and set(steps) <= {1, 4, 5, 10} and (np.diff(steps) >= 0).all():
                own = pattern[pool] == number
                age[own], width[own] = bounds(scheme)[:, codes[own]]
    return age, width if stated is None else np.where(np.isnan(stated) | ~(age >= 0), width, stated)


def _groups(
    scheme: list[str], records: bool, sizes: dict[str, float], ledger: Ledger
) -> dict[str | float, tuple[float, float]]:
    groups = age_groups(scheme, ledger.where)
    bare = [text for text in scheme if (age := read_age(text)) and np.isnan(age.upper)]
    if records:
        return groups | {text: (groups[text][0], 1.0) for text in bare}
    bare.sort(key=lambda text: -groups[text][0])
    steps = [groups[text][1] for text in bare]
    # Among regular bare ages, a wider step is a gap, unless the groups stay wider from there on.
    usual = max(steps, key=steps.count, default=0)
    regular = steps.count(usual) >= max(3, len(steps) / 2)
    if regular:
        for text in bare[steps.index(usual) :]:
            groups[text] = groups[text][0], min(groups[text][1], usual)
    top = max((age for age, _ in groups.values()), default=0)
    closed = all(np.isfinite(width) for _, width in groups.values())
    # Before 90, an open group has far more deaths or people than the single year before it.
    if regular and steps[1] == 1 and top < 90:
        closed &= not BY_CHANCE <= sizes[bare[0]] < 1.25 * sizes[bare[1]]
    if bare and closed and groups[bare[0]][0] == top >= (_OPEN_FROM if regular else _BROAD_FROM):
        groups[bare[0]] = top, np.inf
        ledger.note(f"took the last age, {top:g}, as an open group.")
    ends = {text: snapped(np.array([age, age + width])) for text, (age, width) in groups.items()}
    return {text: (age, end - age) for text, (age, end) in ends.items()}

"""The years that death records cover in part only, by how their deaths are spread."""

import re

import numpy as np
import pandas as pd
from scipy.special import bdtr

from premature_hier.tables.deaths.stratifiers import misses_some
from premature_hier.tables.labels.row_labels import Coded, combine
from premature_hier.tables.old_rows import LabelledRows
from premature_hier.tables.omissions import IMMATERIAL, LATE, PART_YEAR, in_one
from premature_hier.tables.stack import Flags, Floats, Rows

DATE = "#date"  # the label that holds each record's date until it is judged
_NO_PLACE = (DATE, "age", "width", "sex", "year", "period", "cause", "icd", "omissions")
_DATES = ["%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%Y%m%d", "%d%m%Y", "%d%b%Y", "%Y-%m", "%m-%Y"]
_DATES += ["%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y"]
_THIN = 1 / 3  # of the usual deaths; no season or epidemic leaves so few
_BY_CHANCE = 2e-4


def with_short_years_marked(parts: list[LabelledRows], one_population: bool) -> list[LabelledRows]:
    """Judge all the files of records together, since one may hold what another lacks."""
    dated = [rows for rows in parts if DATE in rows.labels]
    if not dated:
        return parts

    def stacked(key: str) -> Coded:
        return Coded.stacked([r.labels.get(key, Coded.constant(None, len(r.row))) for r in dated])

    keys = {key for rows in dated for key in rows.labels} - {*_NO_PLACE}
    keys -= {"population"} if one_population else set()
    years = stacked("period")
    places = combine([np.zeros_like(years.codes), *(stacked(key).codes for key in keys)])
    limits = stacked("omissions")
    for more in _partly_covered(stacked(DATE), years, places):
        limits = limits.pair(more, lambda *both: in_one(both)) if any(more.names) else limits
    marked, start = [], 0
    for rows in parts:
        if DATE in rows.labels:
            rows = rows.without_labels(DATE)
            if any(limits.names):
                rows.labels["omissions"] = limits.take(slice(start, start + len(rows.row)))
            start += len(rows.row)
        marked.append(rows)
    return marked


def _partly_covered(dates: Coded, years: Coded, places: Rows) -> list[Coded]:
    """Return the deaths' omissions. One place may have stopped reporting, or all of them."""
    limits = [_thin_years(years, places)]
    days = _parsed(dates.names)
    if days.isna().all():
        return limits
    month = days.dt.month.fillna(0).to_numpy(int)[dates.codes]
    # Dates may stand for their month or their week, which then has no empty days.
    step = 7 if days.dt.day_of_week.nunique() == 1 else 1
    parts = 12 if days.dt.day.nunique() == 1 else 365 // step
    part = (days.dt.day_of_year.clip(upper=365) - 1) * parts // 365 + 1
    part = month if parts == 12 else part.fillna(0).to_numpy(int)[dates.codes]
    for table in (years.codes, combine([years.codes, places])):
        months, deaths = _counted(table, month, 12), _counted(table, part, parts)
        tries = len(deaths) / len(years.names)
        gaps = [misses_some(int((m > 0).sum()), 12, m.sum(), tries) for m in months]
        short = _begins_thin(deaths, tries) | _begins_thin(deaths[:, ::-1], tries) | gaps
        limits.append(Coded(table, [PART_YEAR if flag else "" for flag in short]).map(str))
    return limits


def is_thin(deaths: Floats, among: Floats, share: Floats | float, tries: float = 1) -> Flags:
    """Say where deaths fall far short of their `share` of those `among`, and not by chance."""
    thin = deaths < _THIN * share / (1 - share) * (among - deaths)
    thin &= (share * among - deaths) > IMMATERIAL * among
    deaths, among, share = (x[thin] for x in np.broadcast_arrays(deaths, among, share))
    thin[thin] = bdtr(np.floor(deaths), among.astype(int), share) < _BY_CHANCE / tries
    return thin


def _counted(table: Rows, part: Rows, parts: int) -> Floats:
    """Count each table's deaths in each of the parts, which are numbered from 1."""
    cells = np.bincount(table * (parts + 1) + part, minlength=(table.max() + 1) * (parts + 1))
    return cells.reshape(-1, parts + 1)[:, 1:].astype(float)


def _begins_thin(deaths: Floats, tries: float) -> Flags:
    """Say which rows have too few deaths in their first days, up to a month's."""
    parts = deaths.shape[1]
    first = np.arange(1, max(2, parts // 12 + 1))
    so_far = deaths.cumsum(axis=1)
    return is_thin(so_far[:, first - 1], so_far[:, -1:], first / parts, tries).sum(axis=1) > 0


def _thin_years(years: Coded, places: Rows) -> Coded:
    """Mark the few deaths of earlier years that were registered late, and a year just begun."""
    order = sorted(filter(None, years.names))
    year = np.array([order.index(name) if name else len(order) for name in years.names])
    deaths = _counted(places, (year[years.codes] + 1) % (len(order) + 1), len(order))
    limits: dict[str, str] = {}
    for limit, names, by_place in (
        (LATE, order, deaths),
        (PART_YEAR, order[::-1], deaths[:, ::-1]),
    ):
        for full in range(1, len(names)):
            before = by_place[:, :full].sum(axis=1)
            # Places that joined later are no evidence.
            few, many = before.sum(keepdims=True), by_place[before > 0, full].sum()
            if is_thin(few, few + many, 0.5)[0]:
                limits |= dict.fromkeys(names[:full], limit)
    return years.map(lambda name: limits.get(name, ""))


def _parsed(dates: list[str]) -> pd.Series:
    """Read the dates in the one format that fits the most of them."""
    texts = [re.sub(r"[ T]\d\d?:.*| \(.*", "", date) for date in dates]
    texts = [
        re.sub(r"[./, ]+", "-", text.zfill(8) if text.isdecimal() and text[6:] else text)
        for text in texts
    ]
    column = pd.Series([text if len(text) > 6 else "" for text in texts])
    read = (pd.to_datetime(column, format=each, errors="coerce") for each in _DATES)
    return max(read, key=pd.Series.count)

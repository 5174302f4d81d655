"""The years that deaths cover in part only: by the dates of records, or by too low a rate."""

import re

import numpy as np
import pandas as pd
import scipy

from premature_hier.tables import categories
from premature_hier.tables.deaths.stratifiers import misses_some
from premature_hier.tables.deaths.tally import Tally
from premature_hier.tables.frames import (
    ALL_CAUSES,
    OF_CAUSE,
    Flags,
    Floats,
    Rows,
    key_columns,
    number_by,
    years_of,
)
from premature_hier.tables.layout import DATE
from premature_hier.tables.omissions import IMMATERIAL, LATE, PART_YEAR, in_one

_DATES = ["%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%Y%m%d", "%d%m%Y", "%d%b%Y", "%Y-%m", "%m-%Y"]
_DATES += ["%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y"]
_THIN = 1 / 3  # of the usual deaths; no season or epidemic leaves so few
_BY_CHANCE = 2e-4
_TOO_LOW = 0.2  # of the next year's death rate
_LOWEST = 0.002  # a higher death rate may be a usual year's, beside a catastrophe
_ENOUGH = 30  # deaths, for so few to be no chance


def with_short_years_marked(frame: pd.DataFrame) -> pd.DataFrame:
    """Judge records by their dates, and drop those. One place may have stopped, or all of them."""
    if DATE not in frame:
        return frame
    dated, frame = frame[DATE], frame.drop(columns=DATE)
    no_place = ("sex", "year", "period", *OF_CAUSE)
    place = number_by(frame, [key for key in key_columns(frame) if key not in no_place])
    periods = categories.paired(frame["period"], dated, lambda period, date: date and period)
    limits = [_thin_years(periods, place), *_partly_covered(dated, periods, place)]
    for limit in (limit for limit in limits if any(categories.distinct(limit))):
        stated = frame.get("omissions", limit)
        frame["omissions"] = categories.paired(stated, limit, lambda *both: in_one(both))
    return frame


def _partly_covered(dates: pd.Series, periods: pd.Categorical, place: Rows) -> list[pd.Categorical]:
    codes, texts = categories.codes_and_values(dates)
    if (days := _parsed(texts)).isna().all():
        return []
    month = days.dt.month.fillna(0).to_numpy(int)[codes]
    # Dates may stand for their month or their week, which then has no empty days.
    step = 7 if days.dt.day_of_week.nunique() == 1 else 1
    parts = 12 if days.dt.day.nunique() == 1 else 365 // step
    part = (days.dt.day_of_year.clip(upper=365) - 1) * parts // 365 + 1
    part = month if parts == 12 else part.fillna(0).to_numpy(int)[codes]
    year, limits = categories.group_numbers([periods]), []
    for table in (year, pd.factorize(place * (year.max() + 1) + year)[0]):
        months, deaths = _counted(table, month, 12), _counted(table, part, parts)
        tries = len(deaths) / (year.max() + 1)
        gaps = [misses_some(int((m > 0).sum()), 12, m.sum(), tries) for m in months]
        short = _begins_thin(deaths, tries) | _begins_thin(deaths[:, ::-1], tries) | gaps
        limits.append(categories.categorical([PART_YEAR if flag else "" for flag in short], table))
    return limits


def is_thin(deaths: Floats, among: Floats, share: Floats | float, tries: float = 1) -> Flags:
    """Say where deaths fall far short of their `share` of those `among`, and not by chance."""
    thin = deaths < _THIN * share / (1 - share) * (among - deaths)
    thin &= (share * among - deaths) > IMMATERIAL * among
    deaths, among, share = (x[thin] for x in np.broadcast_arrays(deaths, among, share))
    thin[thin] = scipy.special.bdtr(np.floor(deaths), among.astype(int), share) < _BY_CHANCE / tries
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


def _thin_years(periods: pd.Categorical, place: Rows) -> pd.Categorical:
    """Mark the few deaths of earlier years that were registered late, and a year just begun."""
    order = sorted(filter(None, categories.distinct(periods)))
    codes, names = categories.codes_and_values(periods)
    year = np.array([order.index(name) + 1 if name in order else 0 for name in names])[codes]
    deaths = _counted(place, year, len(order))
    limits: dict[str, str] = {}
    for limit, step in ((LATE, 1), (PART_YEAR, -1)):
        for full in range(1, len(order)):
            before = deaths[:, ::step][:, :full].sum(axis=1)
            # Places that joined later are no evidence.
            few, many = before.sum(keepdims=True), deaths[:, ::step][before > 0, full].sum()
            if is_thin(few, few + many, 0.5)[0]:
                limits |= dict.fromkeys(order[::step][:full], limit)
    return categories.mapped(periods, lambda period: limits.get(period, ""))


def _parsed(dates: list[str]) -> pd.Series:
    """Read the dates in the one format that fits the most of them."""
    texts = [re.sub(r"[ T]\d\d?:.*| \(.*", "", date or "") for date in dates]
    texts = [
        re.sub(r"[./, ]+", "-", text.zfill(8) if text.isdecimal() and text[6:] else text)
        for text in texts
    ]
    column = pd.Series([text if len(text) > 6 else "" for text in texts])
    read = (pd.to_datetime(column, format=each, errors="coerce") for each in _DATES)
    return max(read, key=pd.Series.count)


def with_thin_years_marked(tally: Tally) -> Tally:
    """Mark the first or last years whose all-cause rate is a fraction of their neighbour's."""
    labels, whole = tally.labels, (tally.labels["cause"] == ALL_CAUSES).to_numpy()
    if not (whole.any() and "exposure" in tally.rows and labels["year"].nunique() > 1):
        return tally
    if max(map(len, years_of(labels))) > 1:
        return tally
    known = ~np.isnan(tally["deaths"] + tally["exposure"])
    sums = {name: tally.per_series(tally[name] * known) for name in ("deaths", "exposure")}
    peers = number_by(labels, labels.columns.difference(["year", "period"]))
    ages = tally.per_series(known * (tally["age"] + 1))  # the same ages must be known in both
    series = pd.DataFrame(sums | {"peers": peers, "ages": ages, "year": labels["year"].array})
    series = series[whole & (series["exposure"] > 0)]
    for omission, ascending in ((LATE, True), (PART_YEAR, False)):
        ordered = series.dropna().sort_values("year", ascending=ascending)
        following = ordered.groupby("peers").shift(-1)
        expected = following["deaths"] * ordered["exposure"] / following["exposure"]
        jump = (expected > _ENOUGH) & (ordered["ages"] == following["ages"])
        rate = ordered["deaths"] / ordered["exposure"]
        jump &= rate.groupby(ordered["peers"]).cummax() * ordered["exposure"] < _TOO_LOW * expected
        jump &= rate < _LOWEST
        thin = jump[::-1].groupby(ordered["peers"]).cummax()
        tally = tally.marked(thin.index[thin], omission)
    return tally

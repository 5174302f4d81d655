"""Matching person-years from one source to the deaths of another."""

import numpy as np
import pandas as pd

from premature_hier.names import fold, listing
from premature_hier.tables.deaths.series import (
    BEYOND,
    COUNTS,
    cause_columns,
    ends,
    number_by,
    series_name,
    span_name,
    years_of,
)
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.select import key_columns
from premature_hier.tables.stack import Floats, Rows

Labels = dict[str, object]
_SEXES = ["male", "female"]


def with_exposures(deaths: pd.DataFrame, people: pd.DataFrame, report: Ledger) -> pd.DataFrame:
    """Give each row of deaths its person-years. Both frames are in order, without overlaps.

    Exposures are summed over ages, sexes, years and strata where the deaths are. Where it is the
    exposures' age groups that are wider, the deaths are merged to them.
    """
    of_cause = cause_columns(deaths)
    keys = [key for key in key_columns(deaths) if key not in of_cause]
    pool = number_by(deaths, keys)
    first = np.unique(pool, return_index=True)[1]
    finder = _Finder(people, deaths.iloc[first][keys], report)
    age, end = deaths["age"].to_numpy().copy(), ends(deaths)
    exposure = np.full(len(deaths), np.nan)
    order = np.argsort(pool, kind="stable")
    pools = np.split(order, np.flatnonzero(np.diff(pool[order])) + 1)
    unmatched = []
    for labels, rows in zip(deaths.iloc[first][keys].to_dict("records"), pools, strict=True):
        parts = finder.find(labels)
        if not parts:
            unmatched.append(rows[0])
            continue
        rows = rows[~np.isnan(age[rows])]
        age[rows], end[rows] = _widened(age[rows], end[rows], [finder.spans(p) for p in parts])
        exposure[rows] = sum(_between(*finder.spans(p), age[rows], end[rows]) for p in parts)
    if len(unmatched) == len(first):
        raise report.error(
            f"the exposures match none of the deaths. The deaths are for {_summary(deaths)}; the "
            f"exposures are for {_summary(people)}. Their populations must have the same names, "
            "and their sexes and years must meet."
        )
    if unmatched:
        names = listing(series_name(deaths, row, without=of_cause) for row in unmatched[:3])
        more = f" and {len(unmatched) - 3:,} more" if len(unmatched) > 3 else ""
        report.warn(f"there are no exposures for {names}{more}, so these have no rates.")
    return _merged(deaths.assign(exposure=exposure), age, end, report)


class _Finder:
    """Finds the series of exposures that add up to one population of the deaths."""

    def __init__(self, people: pd.DataFrame, deaths: pd.DataFrame, report: Ledger) -> None:
        self._columns = people["age"].to_numpy(), ends(people), people["exposure"].to_numpy()
        first = np.flatnonzero(np.diff(people.index.to_numpy(), prepend=-1))
        self._bounds = np.append(first, len(people))
        series = people.iloc[first]
        ours = [key for key in deaths if key not in ("population", "sex", "year", "period")]
        series = series.rename(columns={t: o for o in ours for t in series if fold(t) == fold(o)})
        self._strata = [key for key in ours if key in series]
        lacking = [key for key in ours if key not in series]
        if deaths.drop(columns=lacking).duplicated().any():
            raise report.error(
                f"the deaths are divided by {listing(lacking)}, but the exposures are not. Give "
                "exposures with that column too, or add the deaths up over it."
            )
        ours, theirs = (list(frame["population"].unique()) for frame in (deaths, series))
        if len(ours) == len(theirs) == 1 and fold(ours[0]) != fold(theirs[0]):
            # A file's name is no evidence that its population is another one.
            named = all(frame.attrs.get("named", True) for frame in (deaths, people))
            say = report.warn if named else report.note
            say(f"the exposures of {theirs[0]!r} were used for the deaths of {ours[0]!r}.")
            series = series.assign(population=ours[0])
        self._undated = series["year"].isna().all()
        if self._undated and deaths["year"].nunique() > 1:
            report.warn("the exposures have no year, and were used for every year.")
        self._only_year = None
        if deaths["year"].isna().all() and series["year"].nunique() == 1:
            self._only_year = _years(series.iloc[0].to_dict())
        self._series: dict[tuple, list[int]] = {}
        for number, labels in enumerate(series[key_columns(series)].to_dict("records")):
            self._series.setdefault(self._key(labels, labels["sex"], _years(labels)), []).append(
                number
            )

    def find(self, labels: Labels) -> list[int]:
        years = () if self._undated else self._only_year or _years(labels)
        sex = labels["sex"]
        for sexes in [[sex]] if str(sex) in _SEXES else [["both"], _SEXES]:
            for periods in ([years], [(year,) for year in years]):
                found = [self._series.get(self._key(labels, s, p)) for s in sexes for p in periods]
                if found and all(found):
                    return [number for numbers in found for number in numbers or []]
        return []

    def spans(self, series: int) -> tuple[Floats, Floats, Floats]:
        rows = slice(self._bounds[series], self._bounds[series + 1])
        age, end, exposure = (values[rows] for values in self._columns)
        return age, end, exposure

    def _key(self, labels: Labels, sex: object, years: tuple[int, ...]) -> tuple:
        names = (fold(labels[key]) for key in ("population", *self._strata))
        return (*names, sex if str(sex) in _SEXES else "both", years)


def _years(labels: Labels) -> tuple[int, ...]:
    return years_of(labels.get("period")) or years_of(labels["year"])


def _widened(
    age: Floats, end: Floats, parts: list[tuple[Floats, Floats, Floats]]
) -> tuple[Floats, Floats]:
    """Move each group's limits outward, to ages that divide no group of deaths or of people."""
    starts = np.concatenate([np.unique(age), *(part[0] for part in parts)])
    edges = np.unique(np.concatenate([starts, end, *(part[1] for part in parts)]))
    if all(np.isin(age, part[0]).all() and np.isin(end, part[1]).all() for part in parts):
        return age, end
    inside = np.zeros(len(edges) + 1, dtype=int)
    for low, high in [(age, end), *(part[:2] for part in parts)]:
        np.add.at(inside, np.searchsorted(edges, low) + 1, 1)
        np.add.at(inside, np.searchsorted(edges, high), -1)
    cuts = edges[inside.cumsum()[:-1] == 0]
    return cuts[np.searchsorted(cuts, age, side="right") - 1], cuts[np.searchsorted(cuts, end)]


def _between(starts: Floats, stops: Floats, exposure: Floats, age: Floats, end: Floats) -> Floats:
    """Add up the exposures from each age to its end. Any unknown part makes the sum unknown."""
    low, high = np.searchsorted(starts, age), np.searchsorted(stops, end, side="right")
    known = ~np.isnan(exposure)
    years, people = (
        np.append(0, np.cumsum(np.where(known, v, 0))) for v in (stops - starts, exposure)
    )
    whole = years[high] - years[low] > end - age - 1e-6
    # A difference of running sums would blur the digits of a single group.
    single = exposure[np.minimum(low, len(exposure) - 1)]
    return np.where(whole, np.where(high == low + 1, single, people[high] - people[low]), np.nan)


def _merged(deaths: pd.DataFrame, age: Floats, end: Floats, report: Ledger) -> pd.DataFrame:
    old_age, old_end = deaths["age"].to_numpy(), ends(deaths)
    moved = (age < old_age) | (end > old_end)
    if not moved.any():
        return deaths
    first: Rows = np.flatnonzero(
        (np.diff(deaths.index.to_numpy(), prepend=-1) != 0) | (np.diff(age, prepend=-1) != 0)
    )
    whole = ~(np.add.reduceat(old_end - old_age, first) < (end - age)[first] - 1e-6)
    sums = {name: np.add.reduceat(deaths[name].to_numpy(), first) for name in COUNTS}
    spans = sorted(set(zip(age[moved].tolist(), end[moved].tolist(), strict=True)))
    # Deaths that fill only part of a wider group stay as they are, without an exposure.
    partial = np.repeat(~whole, np.diff(first, append=len(deaths)))
    report.warn(
        f"the exposures have wider age groups ({listing(span_name(*span) for span in spans)}), so "
        "the deaths were merged to match" + (", or left without one." if partial.any() else ".")
    )
    merged = deaths.iloc[first].assign(
        age=age[first], width=np.where(end >= BEYOND, np.inf, end - age)[first], **sums
    )
    result = pd.concat([merged[whole], deaths[partial].assign(exposure=np.nan)])
    return result.iloc[np.lexsort((result["age"], result.index))]


def _summary(frame: pd.DataFrame) -> str:
    years = frame["year"].dropna()
    when = f"{years.min()} to {years.max()}" if len(years) else "no stated year"
    sexes = listing(frame["sex"].dropna().unique()) or "no stated sex"
    return f"{listing(frame['population'].unique(), 4)}, {sexes}, {when}"

"""The rows that a source does not have: zeros where that is known or plausible, or unknown.

While deaths are tidied, the column `absent` flags the rows that stand for absent ones, and those
that were merged from ages of which some had no row.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.tables.categories import categorical, concat, first_rows
from premature_hier.tables.deaths.stratifiers import is_total
from premature_hier.tables.deaths.tally import SPAN, AgeGrid, Tally
from premature_hier.tables.frames import (
    COUNTS,
    Flags,
    Floats,
    Rows,
    name_of,
    number_by,
    span_names,
    starts,
)
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import HIDDEN, IF_ZEROS, SHORT, TAKEN_AS_ZERO, gathered

_SINGLE_YEARS = np.arange(111.0)
_NEARBY = 10  # years of age on each side of a gap
# So many deaths are hardly none by chance. A source with many empty gaps plainly omits its zeros.
_TOO_MANY, _TOO_MANY_IF_SPARSE, _SPARSE = 5, 50, 10
_OLD = 85
SUPPRESSED = 9  # the most that a cell may hold which is kept secret for being small
_INFANTS = 30  # times the deaths of a year of childhood
_OPEN_YEARS = 5
MOST_ZEROS = 2_000_000  # with more absent rows than this, only some series are given theirs
_MOST_ROWS = 30_000_000  # about 3 GB


def is_empty(tally: Tally) -> Flags:
    """Flag the rows that stand for absent ones."""
    return tally["absent"] & np.isnan(tally["deaths"])


def without_idle_rows(tally: Tally) -> Tally:
    """Drop those of them that hold no people either, since a gap says as much."""
    return tally.where(~(is_empty(tally) & np.isnan(tally["exposure"])))


def gaps_in(tally: Tally, but: Rows | None = None) -> pd.DataFrame:
    """Return the series, age and end of each stretch of ages that has no row, `but` in some."""
    wanted = np.ones(len(tally.labels), dtype=bool)
    if but is not None:
        wanted[but] = False
    aged = (tally["age"] >= 0) & wanted[tally["series"]]
    series, age, end = (tally[name][aged] for name in ("series", "age", "end"))
    reached, last = np.roll(end, 1), np.zeros(len(tally.labels))
    reached[starts(series)], last[series] = 0, end
    inner, top = age > reached, np.flatnonzero(np.isfinite(last) & wanted)
    series, starting = np.r_[series[inner], top], np.r_[reached[inner], last[top]]
    end = np.r_[age[inner], np.full(len(top), np.inf)]
    return pd.DataFrame({"series": series, "age": starting, "end": end})


def left_sparse(tally: Tally, unlikely: pd.DataFrame | None) -> Rows:
    """Return the series that can do without their absent rows.

    A table's first series holds its people at every age. Rows are also needed to say that deaths
    are unknown, and to take those of unstated age.
    """
    needed = np.zeros(len(tally.labels), dtype=bool)
    needed[first_rows(tally.tables()[0])] = True
    needed[tally["series"][np.isnan(tally["age"])]] = True
    if unlikely is not None:
        needed[unlikely["series"]] = True
    return np.flatnonzero(~needed)


def with_absent_rows(
    tally: Tally, grid: AgeGrid, cuts: Flags, owner: Rows, sparse: Rows, ledger: Ledger
) -> Tally:
    """Fill the gaps with rows of unknown deaths, cut where the row `owner` of `cuts` says."""
    gaps = gaps_in(tally, sparse)
    if gaps.empty:
        return tally
    # With all the cuts in one list, each gap holds a slice of it.
    every = np.flatnonzero(cuts)
    offset = owner[gaps["series"]] * len(grid.edges)
    first, last = (offset + grid.place(gaps[side]) for side in ("age", "end"))
    low = every.searchsorted(first, side="right") - 1
    pieces = every.searchsorted(last) - low
    if pieces.sum() > _MOST_ROWS:
        raise ledger.error(
            f"its {len(tally.labels):,} series would need {pieces.sum():,} rows for the ages "
            f"without deaths. Ignore some of its labels with columns=."
        )
    gap = np.repeat(np.arange(len(gaps)), pieces)
    cut = np.arange(len(gap)) + (low - (pieces.cumsum() - pieces))[gap]
    age = grid.edges[np.maximum(every[cut], first[gap]) - offset[gap]]
    end = grid.edges[np.minimum(every[cut + 1], last[gap]) - offset[gap]]
    added = pd.DataFrame({"series": gaps["series"].to_numpy()[gap], "age": age, "end": end})
    if "omissions" in tally.rows:  # what limits a series' meaning holds for its absent rows too
        limits = gathered(tally.rows["omissions"], tally["series"], len(tally.labels))
        tally = tally.with_columns(omissions=tally.rows["omissions"].astype("category"))
        added["omissions"] = categorical(limits.tolist(), added["series"].to_numpy())
    rows = concat([tally.rows, added.assign(absent=True)]).reset_index(drop=True)
    return replace(tally, rows=rows).in_order()


def source_ages(tally: Tally) -> Floats:
    """Return the ages at which the source's groups begin and end, or would if it had them all."""
    width = (tally["end"] - tally["age"])[tally["age"] >= 1]
    single = (width == 1).any() and ((width == 1) | np.isinf(width)).all()
    return AgeGrid([0, np.inf], tally["age"], tally["end"], _SINGLE_YEARS if single else []).edges


def unlikely_zeros(tally: Tally) -> pd.DataFrame:
    """Return the series, age and end of the gaps beside which there are too many deaths for none.

    A series is judged by its nearby ages and years. Ages that a whole table, or the whole source,
    lacks are judged by all its deaths together.
    """
    partial = tally["absent"] & ~np.isnan(tally["deaths"])
    merged = tally.rows.loc[partial, ["series", "age", "end"]]
    given = replace(tally, rows=tally.rows[~is_empty(tally) & (tally["age"] >= 0)])
    if (gaps := gaps_in(given)).empty:
        return merged
    labels, series = tally.labels, gaps["series"].to_numpy()
    all_causes = is_total(labels["cause"])
    rows = given.rows.assign(deaths=np.nan_to_num(given["deaths"], nan=2 * _TOO_MANY))
    expected = _expected_by_age(rows, gaps, all_causes[series])
    peers = number_by(labels, labels.columns.difference(["year", "period"]))
    years = labels["year"].reset_index(drop=True).sort_values().index.to_series()
    beside = (years.groupby(peers[years]).shift(n).sort_index().to_numpy()[series] for n in (1, -1))
    other_years = np.fmin(*(_deaths_at(rows, "age", x, gaps["age"], gaps["end"]) for x in beside))
    expected = np.fmax(expected, _at_least(other_years))
    zeros = (rows["deaths"] == 0).any()
    limit = _TOO_MANY_IF_SPARSE if (expected < _TOO_MANY).sum() > _SPARSE else _TOO_MANY
    lacking = tally.per_series(tally.has(HIDDEN) | tally.has(SHORT)) > 0
    unlikely = [merged, gaps[(expected >= limit) | lacking[series]]]
    for owner, least in ((tally.tables()[0], limit), (np.zeros(len(labels), int), _TOO_MANY)):
        cells = [pd.Series(owner[rows["series"]], rows.index, name="series"), "age", "end"]
        pooled = rows.groupby(cells)["deaths"].sum().reset_index()
        pooled["end"] = pooled.groupby("series")["end"].cummax()
        shared = gaps_in(Tally(labels[: owner.max() + 1], pooled))
        doubted = _expected_by_age(pooled, shared, all_causes.all()) >= least
        # A source that writes its zeros would have written these.
        doubted |= zeros & (owner.max() == 0) & (shared["age"] < _OLD)
        members = pd.DataFrame({"series": owner, "member": np.arange(len(labels))})
        unlikely.append(shared[doubted].merge(members).assign(series=lambda x: x.pop("member")))
    return pd.concat(unlikely, ignore_index=True)[["series", "age", "end"]]


def _expected_by_age(rows: pd.DataFrame, gaps: pd.DataFrame, all_causes: Flags | np.bool) -> Floats:
    """Return the fewest deaths that the ages beside each gap lead one to expect in it."""
    series, age, end = (gaps[name].to_numpy() for name in ("series", "age", "end"))
    # Infants' deaths say nothing of children's.
    before = _deaths_at(rows, "end", series, np.maximum(age - _NEARBY, 1) + 1e-6, age + 1e-6)
    after = _deaths_at(rows, "age", series, end, end + _NEARBY)
    before = before * _NEARBY / np.clip(age - 1, 1, _NEARBY)
    first, last = age <= 1, np.isinf(end)
    nearby = np.fmin(np.where(first, np.nan, before), np.where(last, np.nan, after))
    years = np.where(first | last, _NEARBY / 2, end - age)
    years = np.where(
        all_causes & (((age == 0) & (end <= 5)) | (last & (age < _OLD))), 2 * _NEARBY, years
    )
    return np.nan_to_num(_at_least(nearby)) * years / _NEARBY


def _at_least(count: Floats) -> Floats:
    return np.maximum(count - 1.5 * np.sqrt(count), 0)


def _deaths_at(rows: pd.DataFrame, side: str, series: Any, start: Any, stop: Any) -> Floats:
    """Add up the deaths of a series' groups whose `side` is from `start` to before `stop`."""
    scale = rows["series"].to_numpy() * SPAN + np.minimum(rows[side].to_numpy(), SPAN - 1)
    order = scale.argsort(kind="stable")
    scale, running = scale[order], np.r_[0, rows["deaths"].to_numpy()[order].cumsum()]
    low, high = (scale.searchsorted(series * SPAN + np.minimum(x, SPAN - 2)) for x in (start, stop))
    return np.where(np.isnan(series), np.nan, np.maximum(running[high] - running[low], 0))


def most_deaths(rows: pd.DataFrame, upper: Floats, absent: Flags | bool = False) -> Floats:
    """Return the most that each row could hold: its `upper` bound, or what its neighbours allow."""
    years = (rows["end"] - rows["age"]).replace(np.inf, _OPEN_YEARS)
    yearly = (rows["deaths"] / years).where(rows["age"] >= 1).groupby(rows["series"])
    before, after = yearly.ffill(), yearly.bfill()
    steep = np.where(rows["age"] < 1, _INFANTS / years.clip(lower=1), 2)
    expected = np.fmax(before, after) * years * np.where(before.isna() | after.isna(), steep, 1)
    likely = np.nan_to_num(expected + 3 * np.sqrt(expected + 1), nan=np.inf, posinf=np.inf)
    return np.where(upper >= 0, upper, np.maximum(likely, np.where(absent, 0, SUPPRESSED)))


def with_zeros(
    tally: Tally,
    known: Flags,
    whole_tables: bool,
    unlikely: pd.DataFrame | None,
    ledger: Ledger,
) -> Tally:
    """Make zeros of the absent rows that are `known` to be, and with `unlikely` of all but those.

    `whole_tables` says whether a series without any row is known to have no deaths.
    """
    series, absent = tally["series"], tally["absent"] & ~tally.has(HIDDEN)
    if not absent.any():
        return tally
    zero = absent & np.where(tally.per_series(~is_empty(tally))[series], known, whole_tables)
    if unlikely is not None:
        plausible = absent & ~zero
        rows = tally.rows[["series", "age", "end"]].reset_index(drop=True)[plausible]
        pairs = rows.reset_index(names="row").merge(unlikely, on="series", suffixes=("", "_of_gap"))
        overlap = (pairs["age"] < pairs["end_of_gap"]) & (pairs["end"] > pairs["age_of_gap"])
        plausible[pairs.loc[overlap, "row"]] = False
        tally, zero = tally.with_omission(plausible, TAKEN_AS_ZERO), zero | plausible
    if not zero.any():
        return tally
    empty = zero & np.isnan(tally["deaths"])
    ledger.note(f"{empty.sum():,} rows that the source leaves out were added, without deaths.")
    bounded = (~np.isnan(tally["deaths"] + tally["upper"])).any()  # not only suppressed cells
    columns = {
        name: np.where(empty, 0, tally[name]) for name in (COUNTS if bounded else ["deaths"])
    }
    if "exposure" in tally.rows and np.isnan(tally["exposure"][empty]).any():
        cells = [tally.tables()[0][series], tally["age"], tally["end"]]
        of_others = tally.rows["exposure"].groupby(cells).transform("first")
        columns["exposure"] = np.where(empty, of_others, tally["exposure"])
    return tally.with_columns(absent=tally["absent"] & ~zero, **columns)


def warn_of_unknowns(tally: Tally, sparse: bool, ledger: Ledger) -> None:
    """Name the ages whose deaths are unknown for want of a row, and count the suppressed cells."""
    gaps = tally.rows.loc[tally["absent"], ["series", "age", "end"]]
    if len(gaps := gaps if sparse else pd.concat([gaps_in(tally), gaps])):
        ledger.warn(
            "there are gaps in the ages: no rows for "
            f"{listing(span_names(gaps['age'].to_numpy(), gaps['end'].to_numpy()), 8)} in "
            f"{gaps['series'].nunique():,} of {len(tally.labels):,} series, such as "
            f"{name_of(tally.labels, gaps['series'].min())}. Deaths at those ages are taken as "
            f"unknown. {IF_ZEROS}"
        )
    if (hidden := np.isnan(tally["deaths"]) & (tally["age"] >= 0) & ~tally["absent"]).any():
        ledger.warn(
            f"{hidden.sum():,} of {len(hidden):,} counts are suppressed or blank, the first in "
            f"{tally.name(int(hidden.argmax()))}. They are unknown, not zero."
        )

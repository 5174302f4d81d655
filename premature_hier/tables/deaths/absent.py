"""The rows that a source does not have: zeros where that is known or plausible, or unknown."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.names import listing
from premature_hier.tables.deaths.age_grid import AgeGrid
from premature_hier.tables.deaths.stratifiers import is_total
from premature_hier.tables.deaths.tally import COUNTS, Tally, number_by, span_names, starts
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import (
    ABSENT,
    HIDDEN,
    SHORT,
    TAKEN_AS_ZERO,
    gathered,
    joined,
    without_phrase,
)
from premature_hier.tables.stack import Flags, Floats, Rows

_SINGLE_YEARS = np.arange(111.0)
_NEARBY = 10  # years of age on each side of a gap
_SPAN = 1000.0  # puts the ages of all series on one scale
# So many deaths are hardly none by chance. A source with many empty gaps plainly omits its zeros.
_TOO_MANY, _TOO_MANY_IF_SPARSE, _SPARSE = 5, 50, 10
_OLD = 85
_MOST_ROWS = 30_000_000  # about 3 GB


def as_zeros() -> str:
    """Spell the option that makes zeros of absent rows and cells."""
    return advice.either("read_deaths(..., absent='zero')", "--absent zero")


def if_zeros() -> str:
    """Return the advice that goes with any absent row."""
    return f"If the source leaves out rows without deaths, say so with {as_zeros()}."


def gaps_in(tally: Tally) -> pd.DataFrame:
    """Return the series, age and end of each stretch of ages that has no row."""
    aged = tally["age"] >= 0
    series, age, end = (tally[name][aged] for name in ("series", "age", "end"))
    reached, last = np.roll(end, 1), np.zeros(len(tally.labels))
    reached[starts(series)], last[series] = 0, end
    inner, top = age > reached, np.flatnonzero(np.isfinite(last))
    below = pd.DataFrame({"series": series[inner], "age": reached[inner], "end": age[inner]})
    above = pd.DataFrame({"series": top, "age": last[top], "end": np.inf})
    return pd.concat([below, above], ignore_index=True)


def with_absent_rows(
    tally: Tally, grid: AgeGrid, cuts: Flags, owner: Rows, ledger: Ledger
) -> Tally:
    """Fill the gaps with rows of unknown deaths, cut where the row `owner` of `cuts` says."""
    gaps = gaps_in(tally)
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
            f"without deaths. Ignore some of its labels with {advice.named('columns')}."
        )
    gap = np.repeat(np.arange(len(gaps)), pieces)
    cut = np.arange(len(gap)) + (low - (pieces.cumsum() - pieces))[gap]
    age = grid.edges[np.maximum(every[cut], first[gap]) - offset[gap]]
    end = grid.edges[np.minimum(every[cut + 1], last[gap]) - offset[gap]]
    added = pd.DataFrame({"series": gaps["series"].to_numpy()[gap], "age": age, "end": end})
    # What limits the meaning of a series holds for its absent rows too.
    said = gathered(without_phrase(tally["omissions"], ABSENT), tally["series"], len(tally.labels))
    added["omissions"] = joined(said, [ABSENT] * len(said))[added["series"]]
    tally = tally.with_columns(omissions=joined(tally["omissions"]))
    rows = tally.rows.astype({"omits_zeros": float})  # which the added rows leave missing
    return replace(tally, rows=pd.concat([rows, added], ignore_index=True)).in_order()


def own_ages(tally: Tally) -> Floats:
    """Return the ages at which the source's groups begin and end, or would if it had them all."""
    width = (tally["end"] - tally["age"])[tally["age"] >= 1]
    single = (width == 1).any() and ((width == 1) | np.isinf(width)).all()
    return AgeGrid([0, np.inf], tally["age"], tally["end"], _SINGLE_YEARS if single else []).edges


def unlikely_zeros(tally: Tally) -> pd.DataFrame:
    """Return the series, age and end of the gaps beside which there are too many deaths for none.

    A series is judged by its nearby ages and years. Ages that a whole table, or the whole source,
    lacks are judged by all its deaths together.
    """
    partial = tally.has(ABSENT) & ~np.isnan(tally["deaths"])  # merged from ages that had gaps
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
        pooled = rows.assign(series=owner[rows["series"]]).sort_values(["series", "age"])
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
    scale = (rows["series"] * _SPAN + np.minimum(rows[side], _SPAN - 1)).to_numpy()
    order = scale.argsort(kind="stable")
    running = np.r_[0, rows["deaths"].to_numpy()[order].cumsum()]
    low, high = (
        scale[order].searchsorted(series * _SPAN + np.minimum(x, _SPAN - 2)) for x in (start, stop)
    )
    return np.where(np.isnan(series), np.nan, np.maximum(running[high] - running[low], 0))


def settle_absent(
    tally: Tally, absent: str, unlikely: pd.DataFrame | None, whole_tables: bool, ledger: Ledger
) -> Tally:
    """Add zeros where absent rows are that. Of the others, keep those with people.

    Rows say whether their source `omits_zeros`, and `whole_tables` whether it omits those too.
    With `unlikely`, the other gaps are zeros as well.
    """
    told, untold = (tally.per_series(tally["omits_zeros"] == flag) > 0 for flag in (1, 0))
    zero = (~told & ~untold & whole_tables)[tally["series"]]
    if told.any() or unlikely is not None:
        grid = AgeGrid(own_ages(tally))
        groups = tally.rows[(tally["omits_zeros"] == 1) & (tally["age"] >= 0)]
        # A publisher's word holds only for the ages that were asked of it.
        asked = grid.covered(groups, 0, 1)[0] | (absent == "zero")
        tally = with_absent_rows(tally, grid, np.ones((1, len(asked)), bool), 0 * told, ledger)
        series, place = tally["series"], grid.place(np.nan_to_num(tally["age"]))
        zero = (told & ~untold)[series] & asked[place] | (~told & ~untold & whole_tables)[series]
        if unlikely is not None:
            doubted = grid.covered(unlikely, unlikely["series"], len(told)).cumsum(axis=1)
            last = grid.place(np.nan_to_num(tally["end"], posinf=np.inf)) - 1
            doubted = np.pad(doubted, ((0, 0), (1, 0)))
            plausible = doubted[series, last + 1] == doubted[series, place]
            judged = plausible & ~zero & tally.has(ABSENT) & ~tally.has(HIDDEN)
            tally, zero = tally.marked(judged, TAKEN_AS_ZERO), zero | plausible
    tally = _as_zeros(tally, zero & ~tally.has(HIDDEN), ledger)
    return tally.where(~(is_empty(tally) & np.isnan(tally["exposure"])))


def is_empty(tally: Tally) -> Flags:
    """Flag the rows that stand for absent ones."""
    return tally.has(ABSENT) & np.isnan(tally["deaths"])


def _as_zeros(tally: Tally, rows: Flags, ledger: Ledger) -> Tally:
    if not rows.any() or not (rows := rows & tally.has(ABSENT)).any():
        return tally
    empty = rows & np.isnan(tally["deaths"])
    ledger.note(f"{empty.sum():,} rows that the source leaves out were added, without deaths.")
    bounded = (~np.isnan(tally["deaths"] + tally["upper"])).any()  # not only suppressed cells
    columns = {name: np.where(empty, 0, tally[name]) for name in COUNTS[: 3 if bounded else 1]}
    said = tally["omissions"]
    columns["omissions"] = np.where(rows, without_phrase(said, ABSENT), said)
    if "exposure" in tally.rows and np.isnan(tally["exposure"][empty]).any():
        cells = [tally.tables()[0][tally["series"]], tally["age"], tally["end"]]
        of_others = tally.rows["exposure"].groupby(cells).transform("first")
        columns["exposure"] = np.where(empty, of_others, tally["exposure"])
    return tally.with_columns(**columns)


def warn_of_gaps(tally: Tally, ledger: Ledger) -> None:
    """Name the ages whose deaths are unknown for want of a row."""
    gaps = pd.concat([gaps_in(tally), tally.rows.loc[tally.has(ABSENT), ["series", "age", "end"]]])
    if len(gaps):
        first = tally["series"].searchsorted(gaps["series"].min())
        ledger.warn(
            "there are gaps in the ages: no rows for "
            f"{listing(span_names(gaps['age'].to_numpy(), gaps['end'].to_numpy()), 8)} in "
            f"{gaps['series'].nunique():,} of {len(tally.labels):,} series, such as "
            f"{tally.name(first)}. Deaths at those ages are taken as unknown. {if_zeros()}"
        )

"""The rows that a source does not have: zeros if it is known to leave those out, or unknown."""

from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.names import listing
from premature_hier.tables.deaths.age_grid import AgeGrid
from premature_hier.tables.deaths.tally import COUNTS, Tally, span_names, starts
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import ABSENT, gathered, joined, without_phrase
from premature_hier.tables.stack import Flags, Floats, Rows

_SINGLE_YEARS = np.arange(111.0)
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


def settle_absent(tally: Tally, at_any_age: bool, whole_tables: bool, ledger: Ledger) -> Tally:
    """Add zeros where absent rows are known to be that. Of the others, keep those with people.

    Rows say whether their source `omits_zeros`; the flags say how far that goes.
    """
    told, untold = (tally.per_series(tally["omits_zeros"] == flag) > 0 for flag in (1, 0))
    zero = ~told & ~untold & whole_tables
    if told.any():
        grid = AgeGrid(own_ages(tally))
        groups = tally.rows[(tally["omits_zeros"] == 1) & (tally["age"] >= 0)]
        # A publisher's word holds only for the ages that were asked of it.
        asked = grid.covered(groups, 0, 1)[0] | at_any_age
        tally = with_absent_rows(tally, grid, np.ones((1, len(asked)), bool), 0 * told, ledger)
        rows = (told & ~untold)[tally["series"]] & asked[grid.place(np.nan_to_num(tally["age"]))]
        tally = _as_zeros(tally, rows, ledger)
    tally = _as_zeros(tally, zero[tally["series"]], ledger)
    return tally.where(~(is_empty(tally) & np.isnan(tally["exposure"])))


def is_empty(tally: Tally) -> Flags:
    """Flag the rows that stand for absent ones."""
    return tally.has(ABSENT) & np.isnan(tally["deaths"])


def _as_zeros(tally: Tally, rows: Flags, ledger: Ledger) -> Tally:
    if not rows.any() or not (rows := rows & tally.has(ABSENT)).any():
        return tally
    empty = rows & np.isnan(tally["deaths"])
    ledger.note(f"{empty.sum():,} rows that the source leaves out were added, without deaths.")
    columns = {name: np.where(empty, 0, tally[name]) for name in COUNTS if name in tally.rows}
    said = tally["omissions"]
    columns["omissions"] = np.where(rows, without_phrase(said, ABSENT), said)
    if "exposure" in tally.rows and np.isnan(tally["exposure"][empty]).any():
        cells = [tally.tables()[0][tally["series"]], tally["age"], tally["end"]]
        of_others = tally.rows["exposure"].groupby(cells).transform("first")
        columns["exposure"] = np.where(empty, of_others, tally["exposure"])
    return tally.with_columns(**columns)


def warn_of_gaps(tally: Tally, ledger: Ledger) -> None:
    """Name the ages that a series has no rows for."""
    gaps = pd.concat([gaps_in(tally), tally.rows.loc[tally.has(ABSENT), ["series", "age", "end"]]])
    if len(gaps):
        first = tally["series"].searchsorted(gaps["series"].min())
        ledger.warn(
            "there are gaps in the ages: no rows for "
            f"{listing(span_names(gaps['age'].to_numpy(), gaps['end'].to_numpy()), 8)} in "
            f"{gaps['series'].nunique():,} of {len(tally.labels):,} series, such as "
            f"{tally.name(first)}. Deaths at those ages are taken as unknown. {if_zeros()}"
        )

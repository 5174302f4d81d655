"""The ages of each series of deaths: overlaps, totals, unstated ages and gaps."""

from bisect import bisect_right

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.tables.deaths.series import (
    ALL_AGES,
    BEYOND,
    COUNTS,
    differ,
    ends,
    number_by,
    series_name,
    span_name,
)
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.select import key_columns
from premature_hier.tables.stack import Flags, Floats, Rows

_STRIDE = 2 * BEYOND  # series × stride + age puts every row on one rising scale


def in_order(frame: pd.DataFrame, report: Ledger) -> pd.DataFrame:
    """Sort each series by age, and index its rows by its number instead of by their own."""
    series = number_by(frame, key_columns(frame))
    age, end = frame["age"].fillna(BEYOND).to_numpy(), np.nan_to_num(ends(frame))
    order = np.lexsort((end, age, series))
    numbers = frame.index[order]
    frame = frame.iloc[order].set_axis(series[order])
    again = ~np.any([np.diff(values[order]) for values in (series, age, end)], axis=0)
    if again.any():
        row = int(again.argmax())
        ages = span_name(frame["age"].iloc[row], ends(frame)[row])
        raise report.error(
            f"{series_name(frame, row)} has age {ages} twice, in rows {numbers[row]} and "
            f"{numbers[row + 1]}. Remove the duplicate. If the rows are of different people or "
            "causes, a column must say so: name it with columns= (--column), or "
            "read each file with its own labels= (--label)."
        )
    return frame


def without_overlaps(frame: pd.DataFrame, report: Ledger) -> pd.DataFrame:
    """Keep, of each series, the finest age groups that hold all its known deaths just once."""
    age, end, series = frame["age"].to_numpy(), ends(frame), frame.index.to_numpy()
    known = frame["deaths"].notna().to_numpy()
    keep = age != ALL_AGES
    grouped = np.flatnonzero(age >= 0)
    if not len(grouped):
        raise report.error("no row is for an age group. Deaths are needed by age.")
    clash = (np.diff(series[grouped]) == 0) & (age[grouped][1:] < end[grouped][:-1] - 1e-9)
    tangled = grouped[np.isin(series[grouped], series[grouped][1:][clash])]
    choices: dict[bytes, Flags] = {}
    spans = np.column_stack([age, end, known])
    for rows in np.split(tangled, np.flatnonzero(np.diff(series[tangled])) + 1):
        pattern = spans[rows].tobytes()
        if pattern not in choices:
            choices[pattern] = _finest(age[rows], end[rows], known[rows])
        keep[rows] = choices[pattern]
    if not keep.all():
        _check_dropped(frame, keep, report)
    return frame[keep]


def _finest(age: Floats, end: Floats, known: Flags) -> Flags:
    """Choose groups that do not overlap: most known years, then most years, then most groups."""
    order = np.argsort(end, kind="stable").tolist()
    finishes = end[order].tolist()
    best: list[tuple[tuple[float, float, int], list[int]]] = [((0, 0, 0), [])]
    for row in order:
        (sure, covered, groups), chosen = best[
            min(bisect_right(finishes, age[row] + 1e-9), len(best) - 1)
        ]
        years = end[row] - age[row]
        score = round(sure + years * known[row], 6), round(covered + years, 6), groups + 1
        best.append(max(best[-1], (score, [*chosen, row]), key=lambda option: option[0]))
    return np.isin(np.arange(len(age)), best[-1][1])


def _check_dropped(frame: pd.DataFrame, keep: Flags, report: Ledger) -> None:
    """Make sure that the deaths of every dropped row are still there, in the rows kept."""
    age, end, deaths = frame["age"].to_numpy(), ends(frame), frame["deaths"].to_numpy()
    series = frame.index.to_numpy()
    start, stop = series * _STRIDE + np.maximum(age, 0), series * _STRIDE + end
    held = keep & (age >= 0) & ~np.isnan(deaths)
    scale = np.append(-1, np.column_stack([start[held], stop[held]]))
    dropped = np.flatnonzero(~keep & ~np.isnan(deaths))

    def within(values: Floats) -> Floats:
        reached = np.append(0, np.cumsum(values[held]))
        running = np.append(0, np.column_stack([reached[:-1], reached[1:]]))
        return np.interp(stop[dropped], scale, running) - np.interp(start[dropped], scale, running)

    total = age[dropped] == ALL_AGES
    covered = within(stop - start) > (stop - start)[dropped] - 1e-3
    if (lost := dropped[~covered & ~total]).size:
        row = lost[0]
        raise report.error(
            f"in {series_name(frame, row)}, the age group {span_name(age[row], end[row])} partly "
            "overlaps another, so some deaths would count twice or not at all. Correct the ages, "
            "or keep one set of age groups."
        )
    unstated = np.bincount(series, np.where(np.isnan(age), np.nan_to_num(deaths), 0))
    parts = within(deaths)
    aligned = np.isin(start[dropped], scale) & np.isin(stop[dropped], scale)
    # Publishers differ on whether their total includes deaths of unstated age.
    off = differ(deaths[dropped], parts) & (aligned | total)
    off &= ~total | differ(deaths[dropped], parts + unstated[series[dropped]])
    if off.any():
        worst = int(np.where(off, np.abs(deaths[dropped] - parts), 0).argmax())
        row = dropped[worst]
        report.warn(
            f"the age groups do not add up to their total in {len(set(series[dropped][off])):,} "
            f"series. In {series_name(frame, row)}, the row for ages "
            f"{span_name(age[row], end[row])} has {deaths[row]:,.7g} {report.unit} and its parts "
            f"have {parts[worst]:,.7g}. The parts were kept."
        )
    spans = sorted(set(zip(age[~keep].tolist(), end[~keep].tolist(), strict=True)))
    names = listing(span_name(*span) for span in spans)
    report.note(f"rows for ages {names} were dropped where other rows hold the same {report.unit}.")


def settle_unstated(frame: pd.DataFrame, unstated: str, report: Ledger) -> pd.DataFrame:
    """Leave out, keep or spread the deaths of unstated age."""
    aside = frame["age"].isna().to_numpy()
    if not aside.any():
        return frame
    series, deaths = frame.index.to_numpy(), frame["deaths"].to_numpy()
    if unstated == "keep":
        return frame[~aside | (deaths != 0)]
    extra = np.bincount(series, np.where(aside, np.nan_to_num(deaths), 0))
    if unstated == "spread":
        stated = np.bincount(series, np.where(aside, 0, np.nan_to_num(deaths)))
        factor = 1 + np.divide(extra, stated, out=np.zeros_like(extra), where=stated > 0)
        frame = frame.assign(**{name: frame[name] * factor[series] for name in COUNTS})
        report.note(
            f"{extra[stated > 0].sum():,.7g} deaths of unstated age were spread over the ages, in "
            "proportion to each series' known deaths."
        )
        extra = extra[stated == 0]
    hidden = int(np.isnan(deaths[aside]).sum())
    left = [f"{extra.sum():,.7g} deaths"] * bool(extra.sum())
    left += [f"{hidden:,} suppressed count{'s' * (hidden > 1)}"] * bool(hidden)
    if left:
        advice = "They cannot be spread."
        if unstated != "spread" and extra.sum():
            advice = 'read_deaths(..., unstated="spread") shares the known ones among the ages.'
        report.warn(f"{' and '.join(left)} of unstated age are left out. {advice}")
    return frame[~aside]


def name_gaps(frame: pd.DataFrame, report: Ledger) -> None:
    """Warn of the ages that a series has no rows for."""
    frame = frame[frame["age"].notna()]
    age, end = frame["age"].to_numpy(), ends(frame)
    last = np.diff(frame.index.to_numpy(), append=-1) != 0
    reached = np.where(np.roll(last, 1), 0, np.roll(end, 1))
    below: Rows = np.flatnonzero(age > reached + 1e-6)
    above: Rows = np.flatnonzero(last & (end < BEYOND))
    if not len(below) + len(above):
        return
    gaps = set(zip(reached[below].tolist(), age[below].tolist(), strict=True))
    gaps |= {(start, BEYOND) for start in end[above].tolist()}
    rows = np.concatenate([below, above])
    names = listing(span_name(*gap) for gap in sorted(gaps))
    report.warn(
        f"there are gaps in the ages: no rows for {names} in "
        f"{frame.index[rows].nunique():,} of {last.sum():,} series, such as "
        f"{series_name(frame, rows.min())}. Deaths at those ages are unknown, not zero."
    )

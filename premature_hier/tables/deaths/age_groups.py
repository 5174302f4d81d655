"""The ages of each series of deaths: overlaps, totals and unstated ages."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.tables.deaths.faults import summed, with_faults
from premature_hier.tables.deaths.tally import (
    ALL_AGES,
    COUNTS,
    SAME_EXPOSURE,
    Tally,
    differ,
    number_by,
    span_name,
    span_names,
    starts,
)
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import CONTRADICTED, IMMATERIAL, SHORT, SPREAD
from premature_hier.tables.stack import Flags, Floats, Rows

_BEYOND = 1000.0  # stands for the end of an open group
_MANY = 50  # deaths


def without_overlaps(tally: Tally, ledger: Ledger) -> Tally:
    """Keep, of each series, the finest age groups that hold all its known deaths just once."""
    series, age, end = tally["series"], tally["age"], tally["end"]
    if not ((age >= 0).any() or "fault" in tally.rows):
        raise ledger.error("no row is for an age group. Deaths are needed by age.")
    kept, parts = age != ALL_AGES, np.full(len(age), np.nan)
    clash = (series[1:] == series[:-1]) & (age[1:] < end[:-1]) & kept[:-1]
    tangled = np.isin(series, series[1:][clash]) & (age >= 0)
    if tangled.any():
        overlapping, lost = tally.where(tangled), np.zeros(len(age), dtype=bool)
        kept[tangled] = _finest_of_each(overlapping)
        parts[tangled], lost[tangled] = _parts_kept(overlapping, kept[tangled])
        tally = with_faults(
            tally,
            lost,
            lambda row: (
                f"{ledger.where}: in {tally.name(row)}, the age group "
                f"{span_name(age[row], end[row])} partly overlaps another, so some deaths would "
                "count twice or not at all. Correct the ages, or keep one set of age groups."
            ),
        )
    if kept.all():
        return tally
    # A fault must outlast its row, until its whole table is left out.
    kept |= pd.notna(tally["fault"])
    return _with_totals_checked(tally, kept, parts, ledger)


def _finest_of_each(tally: Tally) -> Flags:
    """Choose once for all the series that have the same groups, with the same ones known."""
    rows = tally.rows.assign(known=tally.rows["deaths"].notna())
    kind, first = number_by(rows, ["age", "end", "known"]), starts(tally["series"])
    age, end, known = tally["age"], np.minimum(tally["end"], _BEYOND), rows["known"].to_numpy()
    choices: dict[bytes, Flags] = {}
    chosen = []
    for own in map(slice, first.tolist(), [*first[1:].tolist(), None]):
        if (pattern := kind[own].tobytes()) not in choices:
            choices[pattern] = _finest(age[own], end[own], known[own])
        chosen.append(choices[pattern])
    return np.concatenate(chosen)


def _finest(age: Floats, end: Floats, known: Flags) -> Flags:
    """Choose groups that do not overlap: most known years, then most years, then most groups."""
    order = np.argsort(end, kind="stable").tolist()
    finishes = end[order].tolist()
    best: list[tuple[tuple[float, float, int], list[int]]] = [((0, 0, 0), [])]
    for row in order:
        before = min(bisect_right(finishes, age[row]), len(best) - 1)
        (sure, covered, groups), chosen = best[before]
        years = end[row] - age[row]
        score = round(sure + years * known[row], 6), round(covered + years, 6), groups + 1
        best.append(max(best[-1], (score, [*chosen, row]), key=lambda option: option[0]))
    return np.isin(np.arange(len(age)), best[-1][1])


def _parts_kept(tally: Tally, kept: Flags) -> tuple[Floats, Flags]:
    """Return the kept deaths within each row's ages, and the rows whose deaths would be lost.

    The first is NaN where a row's limits fall inside kept groups.
    """
    deaths, offset = tally["deaths"], tally["series"] * 2 * _BEYOND  # all series on one scale
    start, stop = offset + tally["age"], offset + np.minimum(tally["end"], _BEYOND)
    held = kept & ~np.isnan(deaths)
    scale = np.append(-1, np.column_stack([start[held], stop[held]]))

    def within(values: Floats) -> Floats:
        running = np.append(0, np.cumsum(values[held])).repeat(2)[:-1]
        return np.interp(stop, scale, running) - np.interp(start, scale, running)

    lost = ~kept & ~np.isnan(deaths) & (within(stop - start) < stop - start - 1e-3)
    aligned = np.isin(start, scale) & np.isin(stop, scale)
    return np.where(aligned, within(deaths), np.nan), lost


def _with_totals_checked(tally: Tally, kept: Flags, parts: Floats, ledger: Ledger) -> Tally:
    """Drop the rows that are not `kept`, and keep the deaths that only they hold."""
    deaths, dropped = tally["deaths"], np.flatnonzero(~kept)
    series, age, end, whole = (tally[x][dropped] for x in ("series", "age", "end", "deaths"))
    stated = tally.per_series(deaths * (kept & (tally["age"] >= 0)))
    unstated = tally.per_series(deaths * np.isnan(tally["age"]))[series] * (age == ALL_AGES)
    parts = np.where(age == ALL_AGES, stated[series], parts[dropped])
    if "exposure" in tally.rows:
        tally = _with_people_checked(tally, kept, ledger)
    # Publishers differ on whether their total includes deaths of unstated age.
    off = differ(whole, parts) & differ(whole, parts + unstated)
    excess = np.where(off, whole - parts - unstated, 0)
    if (over := off & (parts > whole * (1 + IMMATERIAL))).any():
        worst = int(np.where(over, parts - whole, 0).argmax())
        ledger.warn(
            f"the age groups have more than their total in {len(set(series[over])):,} series. In "
            f"{tally.name(dropped[worst])}, the row for ages {span_name(age[worst], end[worst])} "
            f"has {whole[worst]:,.7g} {ledger.unit} and its parts have {parts[worst]:,.7g}."
        )
        tally = tally.marked(np.isin(tally["series"], series[over]), CONTRADICTED)
    # Suppressed counts and gaps explain a shortfall.
    suppressed = tally.per_series(np.isnan(deaths) & kept) > 0
    years = tally.per_series((np.minimum(tally["end"], _BEYOND) - tally["age"]) * kept)
    gapped = (years < _BEYOND - 1e-3) & (tally.per_series(tally["omits_zeros"]) == 0)
    short = (excess > 0) & ~suppressed[series]
    tally = tally.marked(np.isin(tally["series"], series[short & gapped[series]]), SHORT)
    short &= ~gapped[series]
    false = short & (excess > IMMATERIAL * whole) & np.isin(series, _with_false_zeros(tally, kept))
    tally = tally.marked(np.isin(tally["series"], series[false]), CONTRADICTED)
    short &= ~np.isin(series, series[false])
    spread = ledger.unit == "deaths" and short.any()
    tally = _with_excess(tally, kept, dropped[short]) if spread else tally.where(kept)
    ledger.leave_out(
        f"the rows for ages {listing(span_names(age, end))}",
        f"other rows hold the same {ledger.unit}",
        deaths=np.nansum(deaths) - np.nansum(tally["deaths"]) if spread else np.nansum(whole),
    )
    return tally


def _with_false_zeros(tally: Tally, kept: Flags) -> Rows:
    """Return the series with no deaths between ages that have many: a total's excess is there."""
    some = kept & (tally["age"] >= 1) & (tally["deaths"] > 0)
    series, age, end, deaths = (tally[name][some] for name in ("series", "age", "end", "deaths"))
    apart = (series[1:] == series[:-1]) & (age[1:] > end[:-1])
    return series[1:][apart & (np.minimum(deaths[1:], deaths[:-1]) >= _MANY)]


def _with_excess(tally: Tally, kept: Flags, totals: Rows) -> Tally:
    """Give the excess of a total over some ages to those, and that over all ages to no age."""
    series, age, end, deaths = (tally[name].copy() for name in ("series", "age", "end", "deaths"))
    scale, kept = np.ones(len(age)), kept.copy()
    narrow_first = np.lexsort((-age[totals], (end - age)[totals]))
    for row in totals[narrow_first]:
        own = slice(*series.searchsorted([series[row], series[row] + 1]))
        inside = kept[own] & ((age[row] < 0) | ((age[own] >= age[row]) & (end[own] <= end[row])))
        parts = (deaths[own] * scale[own])[inside].sum()
        if age[row] >= 0 and parts > 0:
            scale[own][inside] *= deaths[row] / parts
        elif deaths[row] > parts:
            scale[row], kept[row] = 1 - parts / deaths[row], True
            age[row] = end[row] = np.nan
    counts = {name: tally[name] * scale for name in COUNTS if name in tally.rows}
    people = {"exposure": np.where(np.isnan(age), np.nan, tally["exposure"])}
    tally = tally.with_columns(age=age, end=end, **counts, **people)
    tally = tally.marked((scale > 1) & kept, f"the deaths that only a total has {SPREAD}")
    tally = tally.where(kept).in_order()
    runs = starts(tally["series"], np.nan_to_num(tally["age"], nan=np.inf))
    return replace(tally, rows=summed(tally, runs))


def _with_people_checked(tally: Tally, kept: Flags, ledger: Ledger) -> Tally:
    """Mark a series with all its ages whose people are not those of its total."""
    exposure, aged = tally["exposure"], kept & (tally["age"] >= 0)
    years = np.where(
        aged & ~np.isnan(exposure), np.minimum(tally["end"], _BEYOND) - tally["age"], 0
    )
    parts = tally.per_series(exposure * kept)[tally["series"]]
    whole = (tally["age"] == ALL_AGES) & (tally.per_series(years) > _BEYOND - 1e-3)[tally["series"]]
    if (off := whole & (np.abs(exposure - parts) > SAME_EXPOSURE * parts)).any():
        row = int(off.argmax())
        ledger.warn(
            f"in {tally.name(row)}, the row for all ages has {exposure[row]:,.7g} people and its "
            f"parts have {parts[row]:,.7g}."
        )
    return tally.marked(np.isin(tally["series"], tally["series"][off]), CONTRADICTED)


def without_unstated(tally: Tally, ledger: Ledger) -> Tally:
    """Leave out the deaths of unstated age, as the user has asked."""
    aside = np.isnan(tally["age"])
    if (aside & (tally["deaths"] != 0)).any():
        deaths = np.nansum(tally["deaths"][aside])
        what = f"{deaths:,.7g} death{'s' * int(deaths != 1)}"
        text = f"{what} of unstated age are left out, so the rates are too low."
        ledger.leave_out(what, "their age is unstated", deaths=deaths, warn=True, text=text)
    return tally.where(~aside)

"""The ages of each series of deaths: their bounds, overlaps and totals."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.tables import categories
from premature_hier.tables.deaths.tally import BY_CHANCE, SAME_EXPOSURE, SPAN, Tally, differ
from premature_hier.tables.frames import (
    ALL_AGES,
    ALL_CAUSES,
    COUNTS,
    OF_CAUSE,
    Flags,
    Floats,
    Rows,
    key_columns,
    number_by,
    span_name,
    span_names,
    starts,
    sum_by,
)
from premature_hier.tables.labels.ages import (
    UNBOUNDED,
    age_groups,
    is_total,
    least_open_rate,
    read_age,
    snapped,
)
from premature_hier.tables.layout import LabelledRows
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import CONTRADICTED, IMMATERIAL, SHORT, SPREAD

_OPEN_FROM = 75  # a last age this high, written without a plus, begins the open group
_BROAD_FROM = 60  # the same, where the groups are of no regular width
_MANY = 50  # deaths
_LEAST_AT_70 = 0.005  # of any population's death rate from all causes


def with_open_groups_named(part: LabelledRows) -> LabelledRows:
    """Write Eurostat's "Y_OPEN" as "85+": it begins where its own table's numbers end."""
    frame = part.frame
    codes, texts = categories.codes_and_values(frame["age"])
    ages = {text: age for text in texts if text and (age := read_age(text))}
    scheme = [text for text, age in ages.items() if age != UNBOUNDED]
    if len(scheme) == len(ages):
        return part
    groups = age_groups([text for text in scheme if not np.isinf(ages[text].upper)], part.where)
    end = np.array([sum(groups.get(text, ())) for text in texts], dtype=float)[codes]
    table = number_by(frame, [key for key in key_columns(frame) if key not in OF_CAUSE])
    valued = frame[part.measures].notna().any(axis=1).to_numpy()
    unbounded = categories.where(frame["age"], lambda text: ages.get(text) == UNBOUNDED)
    reached = pd.Series(end * valued).groupby(table).transform("max").to_numpy()
    # Beside a blank open group, the blanks before it may be suppressed counts.
    known = (sum_by(table, valued & unbounded) > 0) & (reached > 0)
    place, begins = pd.factorize(np.where(known, reached, end.max()))
    names = [*texts, *(f"{age:g}+" for age in begins)]
    labels = categories.categorical(names, np.where(unbounded, len(texts) + place, codes))
    return replace(part, frame=frame.assign(age=labels))


def age_bounds(part: LabelledRows, ledger: Ledger) -> dict[str, Floats]:
    """Return each row's `age` and `width`. Populations may differ in what their bare ages span."""
    frame, records = part.frame, part.layout.records
    codes, texts = categories.codes_and_values(frame["age"])
    ages = {t: age for t in categories.distinct(frame["age"]) if t and (age := read_age(t))}
    counts = frame.get("deaths", frame.get("exposure", np.zeros(len(frame))))
    sizes = dict(zip(texts, np.bincount(codes % len(texts), np.nan_to_num(counts)), strict=False))

    def bounds(scheme: list[str]) -> Floats:
        groups = _groups(scheme, records, sizes, ledger)
        other = {True: (ALL_AGES, np.inf), False: (np.nan, np.nan)}
        return np.array([groups.get(text) or other[is_total(text)] for text in texts]).T

    age, width = (values[codes] for values in bounds(list(ages)))
    bare = {age.lower for age in ages.values() if np.isnan(age.upper)}
    if len(bare) > 5 and {2, 5, 10} <= bare and not records:
        table = number_by(frame, [key for key in key_columns(frame) if key not in OF_CAUSE])
        present = np.zeros((table.max() + 1, len(texts)), dtype=bool)
        present[table, codes] = True
        patterns, pattern = np.unique(present, axis=0, return_inverse=True)
        for number, flags in enumerate(patterns if len(patterns) > 1 else ()):
            scheme = [t for t, flag in zip(texts, flags, strict=True) if flag and t in ages]
            steps = np.diff(sorted({ages[text].lower for text in scheme}))
            # Otherwise its rows without deaths may just be missing.
            if len(steps) > 3 and set(steps) <= {1, 4, 5, 10} and (np.diff(steps) >= 0).all():
                rows = pattern[table] == number
                age[rows], width[rows] = bounds(scheme)[:, codes[rows]]
    if "width" in frame:
        width = np.where(frame["width"].notna() & (age >= 0), frame["width"], width)
    return {"age": age, "width": width}


def _groups(
    scheme: list[str], records: bool, sizes: dict[str, float], ledger: Ledger
) -> dict[str | float, tuple[float, float]]:
    """Return the lower bound and the width of each label."""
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


def with_last_age_closed(
    parts: Sequence[LabelledRows], people: Sequence[LabelledRows], tally: Tally, every_cause: bool
) -> tuple[list[LabelledRows], list[LabelledRows]] | None:
    """Write a bare 75 or 80 as five years, if as an open group it has too low a rate in the tally.

    All the tables are judged together, since they come from one source.
    """
    top = max(map(_bare_last_age, parts))
    if top not in (75, 80) or "exposure" not in tally.rows:
        return None
    whole = (tally.labels["cause"] == ALL_CAUSES).to_numpy()
    ages, table = [top - 10, top - 5, top], tally.tables()[0][tally["series"]]
    used = np.isin(tally["age"], ages) & (whole | ~whole.any())[tally["series"]]
    rows = tally.rows.assign(table=table)[used].dropna(subset=["deaths", "exposure"])
    cells = rows.groupby(["age", "table"]).agg({"deaths": "sum", "exposure": "max"})
    deaths, exposure = cells.groupby("age").sum().reindex(ages).to_numpy().T
    earlier, before, last = (deaths + np.array([2, -2, 2]) * np.sqrt(deaths)) / exposure
    if every_cause and before > _LEAST_AT_70:
        too_low = last < least_open_rate(top, before)
    else:  # one cause may rise more slowly, but does not turn and fall at once
        too_low = before > 1.2 * earlier and last < 0.8 * before

    def closed(part: LabelledRows) -> LabelledRows:
        if _bare_last_age(part) != top:
            return part
        texts, span = part.frame["age"].cat.categories, f"{top:g} to under {top + 5:g}"
        bare = {text for text in texts if (parsed := read_age(text)) and parsed.lower == top}
        age = categories.mapped(part.frame["age"], lambda text: span if text in bare else text)
        return replace(part, frame=part.frame.assign(age=age))

    # A rate that falls shows that the people are of more ages than the deaths.
    people = [closed(part) if last > before else part for part in people]
    return (list(map(closed, parts)), people) if too_low else None


def _bare_last_age(part: LabelledRows) -> float:
    """Return the last age of a table of counts if it is written without an end, and else 0."""
    if part.layout.records or part.frame["age"].dtype == float or "width" in part.frame:
        return 0
    last = max(filter(None, map(read_age, part.frame["age"].cat.categories)), default=UNBOUNDED)
    return last.lower if np.isnan(last.upper) else 0


def with_finest_ages_chosen(tally: Tally) -> Tally:
    """Choose, of each series, the finest age groups that hold all its known deaths just once.

    That adds the columns `kept`; `parts`, the kept deaths within a row's ages; and `lost`, for the
    rows with deaths that the kept ones do not cover.
    """
    series, age, end = tally["series"], tally["age"], tally["end"]
    kept, parts, lost = age != ALL_AGES, np.full(len(age), np.nan), np.zeros(len(age), dtype=bool)
    clash = (series[1:] == series[:-1]) & (age[1:] < end[:-1]) & kept[:-1]
    if clash.any():
        tangled = np.isin(series, series[1:][clash]) & (age >= 0)
        overlapping = tally.where(tangled)
        kept[tangled] = _finest_of_each(overlapping)
        parts[tangled], lost[tangled] = _parts_kept(overlapping, kept[tangled])
    return tally.with_columns(kept=kept, parts=parts, lost=lost)


def _finest_of_each(tally: Tally) -> Flags:
    """Choose once for all the series that have the same groups, with the same ones known."""
    rows = tally.rows.assign(known=tally.rows["deaths"].notna())
    kind, first = number_by(rows, ["age", "end", "known"]), starts(tally["series"])
    age, end, known = tally["age"], np.minimum(tally["end"], SPAN), rows["known"].to_numpy()
    choices: dict[bytes, Flags] = {}
    chosen = []
    for series in map(slice, first.tolist(), [*first[1:].tolist(), None]):
        if (pattern := kind[series].tobytes()) not in choices:
            choices[pattern] = _finest(age[series], end[series], known[series])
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
    deaths, offset = tally["deaths"], tally["series"] * 2 * SPAN  # all series on one scale
    start, stop = offset + tally["age"], offset + np.minimum(tally["end"], SPAN)
    held = kept & ~np.isnan(deaths)
    scale = np.append(-1, np.column_stack([start[held], stop[held]]))

    def within(values: Floats) -> Floats:
        running = np.append(0, np.cumsum(values[held])).repeat(2)[:-1]
        return np.interp(stop, scale, running) - np.interp(start, scale, running)

    lost = ~kept & ~np.isnan(deaths) & (within(stop - start) < stop - start - 1e-3)
    aligned = np.isin(start, scale) & np.isin(stop, scale)
    return np.where(aligned, within(deaths), np.nan), lost


def without_totals_over_ages(tally: Tally, omits_zeros: bool, ledger: Ledger) -> Tally:
    """Drop the rows that were not `kept`, and keep the deaths that only they hold."""
    kept, parts = tally["kept"], tally["parts"]
    tally = replace(tally, rows=tally.rows.drop(columns=["kept", "parts", "lost"]))
    if kept.all():
        return tally
    deaths, dropped = tally["deaths"], np.flatnonzero(~kept)
    series, age, end, whole = (tally[x][dropped] for x in ("series", "age", "end", "deaths"))
    stated = tally.per_series(deaths * (kept & (tally["age"] >= 0)))[series]
    unstated = np.where(
        age == ALL_AGES, tally.per_series(deaths * np.isnan(tally["age"]))[series], 0
    )
    parts = np.where(age == ALL_AGES, stated, parts[dropped])
    years = (np.minimum(tally["end"], SPAN) - tally["age"]) * kept

    def has_every_age(rows: Flags | bool) -> Flags:
        return tally.per_series(years * rows)[series] > SPAN - 1e-3

    def contradicted(rows: Flags, unit: str, total: Floats, summed: Floats) -> Tally:
        if rows.any():
            worst = int(np.where(rows, np.abs(summed - total), 0).argmax())
            ledger.warn(
                f"the age groups contradict their total in {len(set(series[rows])):,} series. In "
                f"{tally.name(dropped[worst])}, the row for {span_name(age[worst], end[worst])} "
                f"has {total[worst]:,.7g} {unit} and its parts have {summed[worst]:,.7g}."
            )
        return tally.marked(series[rows], CONTRADICTED)

    if "exposure" in tally.rows:
        everyone, people = tally["exposure"][dropped], tally.per_series(tally["exposure"] * kept)
        off = np.abs(everyone - people[series]) > SAME_EXPOSURE * people[series]
        off &= (age == ALL_AGES) & has_every_age(~np.isnan(tally["exposure"]))
        tally = contradicted(off, "people", everyone, people[series])
    # Publishers differ on whether their total includes deaths of unstated age.
    off = differ(whole, parts) & differ(whole, parts + unstated)
    tally = contradicted(off & (parts > whole * (1 + IMMATERIAL)), ledger.unit, whole, parts)
    # Suppressed counts and gaps explain a shortfall, and so do zeros between ages that have many.
    excess = np.where(off, whole - parts - unstated, 0)
    short = (excess > 0) & (tally.per_series(np.isnan(deaths) & kept)[series] == 0)
    gapped = ~(has_every_age(True) | omits_zeros)
    tally, short = tally.marked(series[short & gapped], SHORT), short & ~gapped
    false = short & (excess > IMMATERIAL * whole) & np.isin(series, _with_false_zeros(tally, kept))
    tally, short = (
        tally.marked(series[false], CONTRADICTED),
        short & ~np.isin(series, series[false]),
    )
    spread = ledger.unit == "deaths" and short.any()
    tally = _with_excess(tally, kept, dropped[short]) if spread else tally.where(kept)
    ledger.leave_out(
        f"the rows for ages {listing(span_names(age, end))}",
        f"other rows hold the same {ledger.unit}",
        deaths=np.nansum(deaths) - np.nansum(tally["deaths"]),
    )
    return tally


def _with_false_zeros(tally: Tally, kept: Flags) -> Rows:
    """Return the series with no deaths between ages that have many."""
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
        rows = slice(*series.searchsorted([series[row], series[row] + 1]))
        inside = kept[rows] & ((age[row] < 0) | ((age[rows] >= age[row]) & (end[rows] <= end[row])))
        parts = (deaths[rows] * scale[rows])[inside].sum()
        if age[row] >= 0 and parts > 0:
            scale[rows][inside] *= deaths[row] / parts
        elif deaths[row] > parts:
            scale[row], kept[row] = 1 - parts / deaths[row], True
            age[row] = end[row] = np.nan
    counts = {name: tally[name] * scale for name in COUNTS if name in tally.rows}
    people = np.where(np.isnan(age), np.nan, tally["exposure"])
    tally = tally.with_columns(age=age, end=end, exposure=people, **counts)
    tally = tally.with_omission((scale > 1) & kept, f"the deaths that only a total has {SPREAD}")
    return tally.where(kept).in_order().summed()

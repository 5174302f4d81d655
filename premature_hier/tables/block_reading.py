"""From a block and its layout to labelled rows. Nothing is guessed here."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from premature_hier import advice
from premature_hier.names import listing
from premature_hier.tables import omissions
from premature_hier.tables.deaths.absent import as_zeros
from premature_hier.tables.deaths.tally import ALL_CAUSES, PARENT, UNNAMED, years_in
from premature_hier.tables.indicator_rows import row_kinds, side_by_side
from premature_hier.tables.labels.ages import is_total
from premature_hier.tables.labels.column_numbers import (
    checked_numbers,
    nil_marks,
    provisional_rows,
    read_numbers,
    withheld_ranges,
)
from premature_hier.tables.labels.glossary import NUMBERS
from premature_hier.tables.labels.headings import BOUNDS, COUNTS, find_period, meaning
from premature_hier.tables.labels.limits import how_to_say
from premature_hier.tables.labels.periods import PROVISIONAL, remarks
from premature_hier.tables.labels.record_dates import DATE
from premature_hier.tables.labels.row_ages import read_ages
from premature_hier.tables.labels.row_labels import (
    Coded,
    cause_name,
    cell_labels,
    read_labels,
)
from premature_hier.tables.labels.year_parts import lacking_parts
from premature_hier.tables.layout.blocks import Layout, NoTableError, Use, layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.old_rows import LabelledRows
from premature_hier.tables.sources.cells import Origin
from premature_hier.tables.stack import Floats, Rows

_KEYS = ["population", "sex", "year", "until", "period", "cause", "icd", "omissions"]
_RESERVED = {*_KEYS, *NUMBERS, "age", "width", "fault"}
_ASIDE = 6  # so few rows of ages, without a measure, are a remark and no lost table
_RATES = ("qx", "mx", "rate", "value")

Heading = frozenset[tuple[str, str]]  # the labels that a heading gives its numbers


def read_block(
    layout: Layout, given: Mapping[str, str], ledger: Ledger, blank_is_zero: bool
) -> LabelledRows:
    """Read a block as its layout says. `given` holds the user's labels."""
    kinds = row_kinds(layout)
    kept = _kept_rows(layout, kinds, ledger)
    labels, faults = read_ages(layout, kept, ledger)
    labels = _row_labels(layout, kept, faults, ledger) | labels
    if kinds:
        labels["measure"] = kinds.take(kept)
    rows = _stacked(layout, labels, faults, kept, ledger, blank_is_zero)
    if kinds:
        rows = side_by_side(rows, layout, ledger)
    if "value" in rows.values or not set(rows.values) - {"rate", *BOUNDS}:
        problem = "found ages, but no numbers of deaths or people, and no life table"
        long = len(layout.block.rows) > _ASIDE
        names = (layout.block.heading(column) for column in layout.holding("population"))
        cures = "".join(
            f"If {name!r} counts people, give {advice.option(columns={name: 'exposure'})}. "
            for name in names
            if meaning(name).measure == "exposure"
        )
        raise NoTableError(f"{rows.where}: {problem}. {cures}{layout_advice()}", has_ages=long)
    rows = _completed(rows, layout, given, ledger)
    for name in {use.holds for use in rows.uses if use.yearly} & set(rows.values):
        periods = rows.labels["period"].map(lambda text: len(years_in(text or "")) or 1)
        for column in {name, *(BOUNDS if name == "deaths" else ())} & set(rows.values):
            rows.values[column] = rows.values[column] * np.array(periods.names)[periods.codes]
    if "rate" in rows.values and {*COUNTS} <= set(rows.values):
        _check_rate(rows, ledger)
    rows.values.pop("rate", None)
    if "deaths" in rows.values and not blank_is_zero:
        _warn_of_dashes(layout, ledger)
    if parents := _parents(layout, ledger):
        rows.labels[PARENT] = rows.labels["cause"].map(parents.get)
    _account(layout, rows, ledger)
    return rows


def _kept_rows(layout: Layout, kinds: Coded | None, ledger: Ledger) -> Rows | slice:
    """Leave out the rows of indicators that are not read, and totals that have no age."""
    block = layout.block
    unread = {}
    if kinds:
        unread = {k[1]: kinds.where(k.__eq__) for k in kinds.present() if k[0] == "ignore"}
    for position in layout.holding("age"):
        if not layout.records and "" in block.columns[position].distinct:
            marked = np.any([column.where_text(is_total) for column in block.columns], axis=0)
            blank = cell_labels(layout, position).where("".__eq__)
            unread["Total"] = unread.get("Total", False) | (marked & blank)
    left = np.zeros(len(block.rows), dtype=bool)
    for text, rows in unread.items():
        if (rows := rows & ~left).any():
            counted = layout.holding("deaths") if is_total(text) else []
            deaths = sum(
                np.nansum(read_numbers(layout, c)[0][rows]) * layout.uses[c].times for c in counted
            )
            why = (
                "they repeat other rows"
                if is_total(text)
                else "they hold another measure, or parts"
            )
            ledger.leave_out(f"the rows of {text!r}", why, deaths=deaths)
            left |= rows
    if left.all():
        raise NoTableError(
            f"{ledger.where} has no numbers of deaths and no life table, only rows of "
            f"{listing(map(repr, unread), 4)}. {layout_advice()}"
        )
    return np.flatnonzero(~left) if left.any() else slice(None)


def _row_labels(
    layout: Layout, kept: Rows | slice, faults: dict[int, str], ledger: Ledger
) -> dict[str, Coded]:
    labels: dict[str, Coded] = {}
    for position in layout.holding(*_KEYS, "stratum"):
        key = layout.uses[position].holds
        if key == "stratum":
            key = (
                layout.uses[position].name
                or layout.block.full_heading(position)
                or f"column {position + 1}"
            )
            while key in _RESERVED or key in labels:
                key += "_"
        _add(labels, key, read_labels(layout, position, kept, faults, ledger))
        if key in ("year", "period"):
            texts = cell_labels(layout, position).take(kept)
            if layout.records:  # the date of one death is no part of a year
                labels.setdefault(DATE, texts)
                texts = texts.map(lambda text: text.partition(" (")[2])
            _limit(labels, texts.map(remarks))
    if (until := labels.pop("until", None)) and "year" in labels:
        labels["year"] = labels["year"].pair(
            until, lambda first, last: find_period(f"{first}-{last}")
        )
    if "year" in labels and "period" not in labels:
        labels["period"] = labels.pop("year")
    for limits in lacking_parts(layout, labels, kept):
        _limit(labels, limits)
    if "icd" in labels and "cause" not in labels:
        codes = cell_labels(layout, layout.holding("icd")[0]).take(kept)
        labels["cause"] = codes.map(lambda text: cause_name(text) if text else None)
    return labels


def _add(labels: dict[str, Coded], key: str, more: Coded) -> None:
    """Add a label. Of two causes the second is the finer, as in an indented list."""

    def join(one: object, other: object) -> object:
        if key == "omissions":
            return omissions.in_one([one, other])
        return f"{one}, {other}" if one and other and key != "cause" else other or one

    labels[key] = labels[key].pair(more, join) if key in labels else more


def _limit(labels: dict[str, Coded], limits: Coded) -> None:
    """Add omissions, so that the label is there only if some row has any."""
    if any(limits.names):
        _add(labels, "omissions", limits)


def _stacked(
    layout: Layout,
    labels: dict[str, Coded],
    faults: dict[int, str],
    kept: Rows | slice,
    ledger: Ledger,
    blank_is_zero: bool,
) -> LabelledRows:
    """Put the columns of each sex, year, age or cause beneath one another."""
    block, sheet, slices = layout.block, layout.block.sheet, _slices(layout, ledger)
    named = [dict(heading) for heading in slices]
    keys = sorted({key for own in named for key in own})
    if not any(len(own) == len(keys) for own in named) or set(keys) & set(labels):
        raise ledger.error(
            f"only some of the columns of numbers name their {listing(keys)}, or another column "
            f"does too. Head them alike. {layout_advice()}"
        )
    row, count = block.rows[kept], len(slices)
    size = len(row)
    if count > 1:
        labels = {key: Coded(np.tile(own.codes, count), own.names) for key, own in labels.items()}
    for key in keys:
        labels[key] = Coded.stacked([Coded.constant(own.get(key), size) for own in named])
    rows = LabelledRows(
        Origin(sheet.file, sheet.name, sheet.swept),
        np.tile(row, count),
        labels,
        uses=[*layout.uses.values()],
    )
    columns: dict[str, dict[int, Floats]] = {"deaths": {0: np.ones(size)}} if layout.records else {}
    limits = [_limits_of(layout, [*members.values()], kept) for members in slices.values()]
    if any(limits):
        unlimited = Coded.constant("", size)
        _limit(labels, Coded.stacked([own or unlimited for own in limits]))
    for number, members in enumerate(slices.values()):
        rows.faults |= {number * size + place: text for place, text in faults.items()}
        for name, position in members.items():
            values, bad = checked_numbers(layout, position, kept, blank_is_zero)
            use, factor = layout.uses[position], 1.0
            if use.per and name in _RATES:
                factor = rows.units.setdefault(name, use.per) / use.per
            factor *= use.times if name in (*COUNTS, *BOUNDS, "value") else 1
            columns.setdefault(name, {})[number] = values if factor == 1 else values * factor
            rows.faults |= {number * size + place: text for place, text in bad.items()}
            rows.headings.setdefault(name, block.heading(position))
            if name == "deaths" and not layout.holding(*BOUNDS):
                for bound, ends in zip(BOUNDS, withheld_ranges(layout, position), strict=False):
                    columns.setdefault(bound, {})[number] = ends[kept] * factor
    blank = np.broadcast_to(np.nan, size)
    for name, pieces in columns.items():
        rows.values[name] = (
            np.concatenate([pieces.get(n, blank) for n in range(count)]) if count > 1 else pieces[0]
        )
    return rows


def _limits_of(layout: Layout, columns: list[int], kept: Rows | slice) -> Coded | None:
    """Return the omissions that these columns' headings, and the flags in their cells, state."""
    stated = omissions.in_one(layout.uses[column].labels.get("omissions") for column in columns)
    flagged = [rows[kept] for c in columns if (rows := provisional_rows(layout, c)) is not None]
    if flagged:
        marked = omissions.in_one([stated, PROVISIONAL])
        return Coded(np.any(flagged, axis=0).astype(np.int32), [stated, marked]).map(str)
    return Coded.constant(stated, len(layout.block.rows[kept])) if stated else None


def _slices(layout: Layout, ledger: Ledger) -> dict[Heading, dict[str, int]]:
    """Return the columns whose headings give the same labels, by their measure."""
    slices: dict[Heading, dict[str, int]] = {}
    columns = [] if layout.records else layout.holding(*NUMBERS, "value")
    for position in columns:
        use = layout.uses[position]
        heading = frozenset(item for item in use.labels.items() if item[0] != "omissions")
        measures = slices.setdefault(heading, {})
        if measures.setdefault(use.holds, position) != position:
            twice = f"{layout.block.heading(position)!r} gives {use.holds} a second time"
            raise ledger.error(f"{twice}. Leave it out, or give it a label of its own.")
    for heading, own in list(slices.items()):  # one column of people may serve each cause's deaths
        served = [
            slices[h] for h in slices if h > heading and dict(h - heading).keys() == {"cause"}
        ]
        if served and set(own) == {"exposure"}:
            del slices[heading]
            for other in served:
                other.setdefault("exposure", own["exposure"])
    return slices or {frozenset(): {}}


def _check_rate(rows: LabelledRows, ledger: Ledger) -> None:
    """Compare the file's own crude rate with its deaths and people."""
    stated, own = rows.values["rate"], rows.values["deaths"] / rows.values["exposure"]
    usable = (stated > 0) & (own > 0) & np.isfinite(own)
    if not usable.any():
        return
    some = stated[usable][:5000]
    likely = 10 ** np.round(np.log10(np.median(some / own[usable][:5000])))
    own *= unit if (unit := rows.units.get("rate", 1)) > 1 else likely
    digits = next((n for n in range(8) if np.allclose(some, some.round(n), rtol=1e-9, atol=0)), 8)
    off = usable & (np.abs(own - stated) > 0.05 * own + 10.0**-digits)
    heading = rows.headings["rate"]
    # Rates of a few deaths are often smoothed or rounded apart from them.
    for row in np.flatnonzero(off & (rows.values["deaths"] >= 20)).tolist():
        rows.faults[row] = (
            f"{rows.where}, row {rows.row[row]}: {heading!r} is {stated[row]:g}, but the deaths "
            f"and people give {own[row]:.5g}. Check their units and years. If they are right, give "
            f"{advice.option(columns={heading: 'ignore'})}."
        )
    if not off.any():
        ledger.note(f"the deaths and people agree with the file's own {heading!r}.")


def _completed(
    rows: LabelledRows, layout: Layout, given: Mapping[str, str], ledger: Ledger
) -> LabelledRows:
    """Give the rows the labels that they have none of."""
    labels, size = rows.labels, len(rows.row)
    if "age" not in labels:
        raise NoTableError(f"{rows.where}: no column or heading gives the ages. {layout_advice()}")
    supplied = dict.fromkeys(["population", "sex", "period"]) | layout.labels | dict(given)
    limits = omissions.in_one([layout.labels.get("omissions"), supplied.pop("omissions", None)])
    _limit(labels, Coded.constant(limits, size))
    supplied.pop("measure", None)
    for key, text in supplied.items():
        label = Coded.constant(cause_name(text) if text and key == "cause" else text, size)
        if key not in labels:
            labels[key] = label
        elif text:
            labels[key] = labels[key].pair(
                label, lambda own, new: new if own in (None, UNNAMED) else own
            )
            if others := listing(sorted(map(str, set(labels[key].names) - set(label.names))), 3):
                # The user's labels are meant for the deaths; exposures may well hold more.
                say = ledger.warn if ledger.unit == "deaths" else ledger.note
                say(f"the source gives its own {key} ({others}), which was kept.")
    for key in labels.keys() & {"population", "cause"}:
        if (
            None in labels[key].names
            and (blank := labels[key].where(lambda name: name is None)).any()
        ):
            place = ledger.about(f"{rows.where}, row {rows.row[blank.argmax()]}")
            raise place.error(f"the {key} is blank. Fill it in, or delete the row.")
    attrs = {
        "named": layout.named or "population" in given,
        "records": layout.records,
        "add_up": layout.add_up,
        "split_years": layout.split_years,
        "thousands": how_to_say(layout, "exposure", "in thousands"),
    }
    return replace(rows, attrs={**attrs, "absent": "zero" if layout.zeros_absent else "unknown"})


def _warn_of_dashes(layout: Layout, ledger: Ledger) -> None:
    dashes = nil_marks(layout) - {""}
    if any(dashes.intersection(layout.block.columns[c].texts) for c in layout.holding("deaths")):
        ledger.warn(f"a dash was taken as unknown. If it means no deaths, give {as_zeros()}.")


def _parents(layout: Layout, ledger: Ledger) -> dict[str, str]:
    """Return the cause that each indented one is a part of. ICD codes would tell that better."""
    columns = [cell_labels(layout, column) for column in layout.holding("cause")]
    if layout.records or layout.holding("icd") or sum(len(own.names) for own in columns) < 2:
        return {}
    indents = layout.block.sheet.indents
    depths = Coded.constant(("", (0, 0)), len(layout.block.rows))
    for level, column in enumerate(columns):
        named = Coded(column.codes, [(t, (level, indents.get(t, 0))) for t in column.names])
        depths = depths.pair(named, lambda outer, inner: inner if inner[0] else outer)
    listed = [(cause_name(text), depth) for text, depth in depths.names if text]
    listed = [(name, depth) for name, depth in listed if name != ALL_CAUSES]
    ends, starts = {len(name) + depth[1] for name, depth in listed}, {d for _, d in listed}
    if len(ends) == 1 and len(starts) > 2:
        return {}  # they are aligned to the right
    parents, above = {}, list[tuple[str, tuple[int, int]]]()
    for name, depth in listed:
        above = [outer for outer in above if outer[1] < depth]
        if above:
            parents[name] = above[-1][0]
        above.append((name, depth))
    if len(parents) == 1 and max(depth for _, depth in listed) == (0, 1):
        raise ledger.error(
            f"the cause {min(parents)!r} begins with a space. Delete that, or add another if it is "
            f"a part of {min(parents.values())!r}."
        )
    return parents


def _account(layout: Layout, rows: LabelledRows, ledger: Ledger) -> None:
    """Note what was read from where, and list the columns that were left out."""
    block = layout.block
    sources = {layout.uses[c].holds: block.heading(c) for c in layout.holding("age", *_KEYS)}
    sources |= {n: rows.headings.get(n, n) if block.key is not None else n for n in rows.values}
    read = (
        name
        if text.lower() in (name.lower(), "") or text[0] == "#"
        else f"{name} from {text[:50]!r}"
        for name, text in sources.items()
    )
    ledger.note(f"read {', '.join(read)}{', one a row' if layout.records else ''}.")
    for use in (layout.uses[column] for column in layout.holding(*COUNTS)):
        if use.times > 1:
            ledger.note(f"multiplied the {use.holds} by {use.times:,}.")
    reasons: dict[tuple[str, bool], list[str]] = {}
    for column, cells in enumerate(block.columns):
        use = layout.uses.get(column, Use("ignore", why="the layout does not list it"))
        if use.holds == "ignore" and not cells.empty:
            reasons.setdefault((use.why, use.loud), []).append(repr(block.heading(column)))
    for (why, loud), names in reasons.items():
        noun = "columns" if len(names) > 1 else "column"
        ledger.leave_out(f"the {noun} {listing(names, 40)}", why, warn=loud)

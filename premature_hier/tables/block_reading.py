"""From a block and its layout to labelled rows. Nothing is guessed here."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables import omissions
from premature_hier.tables.block import Block, text_of
from premature_hier.tables.categories import (
    Positions,
    categorical,
    codes_and_values,
    constant,
    distinct,
    first_rows,
    group_numbers,
    mapped,
    paired,
    sparse,
    stacked,
    trimmed,
    where,
)
from premature_hier.tables.column_reading import Columns, Faults, cause_name
from premature_hier.tables.deaths.short_years import is_thin
from premature_hier.tables.deaths.stratifiers import levels_in_a_year, misses_some
from premature_hier.tables.frames import ALL_CAUSES, PARENT, UNNAMED, Floats, describe
from premature_hier.tables.labels.ages import is_total
from premature_hier.tables.labels.headings import (
    BOUNDS,
    COUNTS,
    NUMBERS,
    as_told,
    meaning,
    multiple,
    names_total,
)
from premature_hier.tables.labels.periods import (
    PROVISIONAL,
    find_period,
    middle_year,
    parts_in_a_year,
    remarks,
    years_in,
)
from premature_hier.tables.layout import DATE, LabelledRows, Layout, NoTableError, layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import where_text

_KEYS = ["population", "sex", "year", "until", "period", "cause", "icd", "omissions"]
_RESERVED = {*_KEYS, *NUMBERS, "age", "width", "fault"}
_INDICATOR = "#indicator"  # the label that holds each row's `Indicator`, until it is used
_ASIDE = 6  # so few rows of ages, without a measure, are a remark and no lost table
# Where two indicators speak of one row, the later in this list wins. "" is a life-table column.
_PRECEDENCE = ["value", "deaths", "exposure", "", "rate", "ignore"]

Labels = dict[str, pd.Categorical]
Indicator = tuple[str, str]  # what a row holds, as "qx per 1000", and the indicator's own text
Heading = frozenset[tuple[str, str]]  # the labels that a heading gives its numbers


@dataclass
class _Rows:
    """The columns of the frame that is being put together."""

    number: Positions  # of each row in the sheet
    labels: Labels
    values: dict[str, Floats] = field(default_factory=dict)
    faults: Faults = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    units: dict[str, int] = field(default_factory=dict)


def read_block(
    block: Block, layout: Layout, given: Mapping[str, str], ledger: Ledger, blank_is_zero: bool
) -> LabelledRows:
    """Read a block as its layout says. `given` holds the user's labels."""
    columns = Columns(block, layout, ledger)
    _leave_out_rows(columns)
    rows = _stacked(columns, _row_labels(columns), blank_is_zero)
    if _INDICATOR in rows.labels:
        rows = _side_by_side(rows, layout, ledger)
    _refuse_no_table(rows, columns)
    _supply_labels(rows, layout, given, ledger)
    _multiply_by_years(rows, layout)
    if {"rate", *COUNTS} <= set(rows.values):
        _check_rate(rows, ledger)
    rows.values.pop("rate", None)
    if parents := _parents(columns):
        rows.labels[PARENT] = mapped(rows.labels["cause"], parents.get)
    _account(columns, rows, blank_is_zero)
    origin, layout = block.origin, replace(layout, named=layout.named or "population" in given)
    return LabelledRows(
        _frame(rows), layout, origin.file, origin.name, origin.swept, rows.headings, rows.units
    )


def _frame(rows: _Rows) -> pd.DataFrame:
    labels, values = dict(rows.labels), dict(rows.values)
    labels["year"] = mapped(labels.get("year", labels["period"]), lambda p: p and middle_year(p))
    if "width" in labels:
        codes, widths = codes_and_values(labels.pop("width"))
        values["width"] = np.array(widths, dtype=float)[codes]
    if rows.faults:
        labels["fault"] = sparse(rows.faults, len(rows.number))
    return pd.DataFrame(labels | values, rows.number, copy=False)


def _leave_out_rows(columns: Columns) -> None:
    """Leave out the rows of indicators that are not read, and totals that have no age."""
    layout, ledger, unread = columns.layout, columns.ledger, {}
    if (indicators := _indicators(columns)) is not None:
        ignored = [kind for kind in distinct(indicators) if kind[0] == "ignore"]
        unread = {kind[1]: where(indicators, kind.__eq__) for kind in ignored}
    for position in [] if layout.records else layout.holding("age"):
        if (blank := where(columns.texts(position), "".__eq__)).any():
            marked = np.any(
                [where_text(cells, is_total) for cells in columns.block.columns], axis=0
            )
            unread["Total"] = unread.get("Total", False) | (marked & blank)
    left = np.zeros(len(columns), dtype=bool)
    for text, rows in unread.items():
        if not (rows := rows & ~left).any():
            continue
        why, deaths = "they hold another measure, or parts", 0.0
        if is_total(text):
            why = "they repeat other rows"
            for column in layout.holding("deaths"):
                deaths += np.nansum(columns.numbers(column)[0][rows]) * layout.uses[column].times
        ledger.leave_out(f"the rows of {text!r}", why, deaths=deaths)
        left |= rows
    if left.all():
        raise NoTableError(
            f"{ledger.where} has no numbers of deaths and no life table, only rows of "
            f"{listing(map(repr, unread), 4)}.",
            cure=layout_advice(),
        )
    if left.any():
        columns.keep(~left)


def _row_labels(columns: Columns) -> Labels:
    layout, labels = columns.layout, Labels()
    for position in layout.holding(*_KEYS, "stratum"):
        use = layout.uses[position]
        key = use.holds
        if key == "stratum":
            number = layout.first_column + position + 1
            key = use.name or columns.block.full_heading(position) or f"column {number}"
            while key in _RESERVED or key in labels:
                key += "_"
        read = {"sex": columns.sexes, "year": columns.periods, "until": columns.periods}
        _add(labels, key, read.get(use.holds, columns.names)(position))
        if key in ("year", "period"):
            texts = columns.texts(position)
            if layout.records:  # the date of one death is no part of a year
                labels.setdefault(DATE, texts)
                texts = mapped(texts, lambda text: text.partition(" (")[2])
            _add(labels, "omissions", mapped(texts, remarks))
    if (until := labels.pop("until", None)) is not None and "year" in labels:
        labels["year"] = paired(labels["year"], until, lambda a, b: find_period(f"{a}-{b}"))
    if "year" in labels and "period" not in labels:
        labels["period"] = labels.pop("year")
    for limits in _lacking_parts(columns, labels):
        _add(labels, "omissions", limits)
    if "icd" in labels and "cause" not in labels:
        codes = columns.texts(layout.holding("icd")[0])
        labels["cause"] = mapped(codes, lambda text: cause_name(text) or None)
    for position in layout.holding("width")[:1]:
        labels["width"] = columns.widths(position)
    for position in layout.holding("age")[:1]:
        labels["age"] = columns.ages(position, labels.get("width"))
    if (indicators := _indicators(columns)) is not None:
        labels[_INDICATOR] = indicators
    return labels


def _add(labels: Labels, key: str, more: pd.Categorical) -> None:
    """Add a label to any of its kind. Of two causes the second is the finer, as in a list."""

    def join(first: str | None, second: str | None) -> str | None:
        if key == "omissions":
            return omissions.in_one([first, second])
        return f"{first}, {second}" if first and second and key != "cause" else second or first

    if key != "omissions" or any(more.categories):
        labels[key] = paired(labels[key], more, join) if key in labels else more


def _lacking_parts(columns: Columns, labels: Labels) -> Iterator[pd.Categorical]:
    """Yield omissions for each population's years that lack some of their months or quarters."""
    layout, block = columns.layout, columns.block
    if not (layout.records or "deaths" in layout.measures()):
        return
    divisions = [
        (levels, parts)
        for column in layout.holding("ignore")
        if (parts := levels_in_a_year(block.full_heading(column))) and not block.is_empty(column)
        if not any(map(names_total, (levels := text_of(block, column)).categories))
    ]
    for column in layout.holding("year") if layout.add_up and not layout.records else []:
        periods = columns.written[column]
        kinds = {parts_in_a_year(text) for text in periods.categories if find_period(text)}
        if kinds == {0, 12} or (len(kinds) == 1 and any(kinds)):  # 2009-10 looks like two years
            divisions.append((periods, max(kinds)))
    for levels, parts in divisions:
        keys = [labels[key] for key in ("population", "period") if key in labels]
        table = group_numbers([constant(0, len(columns)), *keys])
        counts = (columns.numbers(column)[0] for column in layout.holding("deaths", "value"))
        deaths = np.ones(len(columns)) if layout.records else np.nansum([*counts], axis=0)
        by_part = pd.Series(deaths).groupby([table, levels.codes]).sum().unstack().to_numpy()
        totals, seen = np.nansum(by_part, axis=1), (~np.isnan(by_part)).sum(axis=1)
        short = np.array(
            [misses_some(n, parts, d) for n, d in zip(seen.tolist(), totals, strict=True)]
        )
        if layout.records and parts == 12 <= by_part.shape[1]:  # a month that was only begun
            least = np.sort(np.nan_to_num(by_part))[:, -12]
            short |= is_thin(least, totals, 1 / 12, 12 * len(totals))
        yield categorical([omissions.PART_YEAR if flag else "" for flag in short], table)


def _stacked(columns: Columns, labels: Labels, blank_is_zero: bool) -> _Rows:
    """Put the columns of each sex, year, age or cause beneath one another."""
    layout, size, slices = columns.layout, len(columns), _slices(columns)
    headed = [dict(heading) for heading in slices]
    keys = sorted({key for heading in headed for key in heading})
    if all(len(heading) < len(keys) for heading in headed) or set(keys) & set(labels):
        raise columns.ledger.error(
            f"only some of the columns of numbers name their {listing(keys)}, or another column "
            f"does too. Head them alike. {layout_advice()}"
        )
    numbers = columns.block.row_numbers
    if len(slices) > 1:
        again = np.tile(np.arange(size), len(slices))
        numbers, labels = numbers[again], {key: label[again] for key, label in labels.items()}
    for key in keys:
        labels[key] = categorical([heading.get(key) for heading in headed]).repeat(size)
    limits = [_limits_of(columns, [*members.values()]) for members in slices.values()]
    if any(limit is not None for limit in limits):
        none = constant("", size)
        _add(labels, "omissions", stacked([none if limit is None else limit for limit in limits]))
    rows = _Rows(numbers, labels)
    pieces: dict[str, dict[int, Floats]] = {"deaths": {0: np.ones(size)}} if layout.records else {}
    for place, members in enumerate(slices.values()):
        faults = dict(columns.faults)
        for name, position in members.items():
            values, bad = columns.numbers(position, blank_is_zero)
            use, faults = layout.uses[position], faults | bad
            factor = use.times if name in (*COUNTS, *BOUNDS, "value") else 1.0
            if use.per and name in ("qx", "mx", "rate", "value"):
                factor *= rows.units.setdefault(name, use.per) / use.per
            pieces.setdefault(name, {})[place] = values if factor == 1 else values * factor
            rows.headings.setdefault(name, columns.block.heading(position))
            if name == "deaths" and not layout.holding(*BOUNDS):
                for bound, ends in zip(BOUNDS, columns.withheld_ranges(position), strict=False):
                    pieces.setdefault(bound, {})[place] = ends * factor
        rows.faults |= {place * size + row: text for row, text in faults.items()}
    blank = np.broadcast_to(np.nan, size)
    for name, known in pieces.items():
        parts = [known.get(place, blank) for place in range(len(slices))]
        rows.values[name] = np.concatenate(parts) if len(parts) > 1 else parts[0]
    return rows


def _slices(columns: Columns) -> dict[Heading, dict[str, int]]:
    """Return the columns whose headings give the same labels, by their measure."""
    layout, slices = columns.layout, dict[Heading, dict[str, int]]()
    for position in [] if layout.records else layout.holding(*NUMBERS, "value"):
        use = layout.uses[position]
        heading = frozenset(item for item in use.labels.items() if item[0] != "omissions")
        if slices.setdefault(heading, {}).setdefault(use.holds, position) != position:
            twice = f"{columns.block.heading(position)!r} gives {use.holds} a second time"
            raise columns.ledger.error(f"{twice}. Leave it out, or give it a label of its own.")
    # One column of people may serve the deaths of each cause.
    for heading in [heading for heading in slices if set(slices[heading]) == {"exposure"}]:
        served = [h for h in slices if h > heading and dict(h - heading).keys() == {"cause"}]
        for other in served:
            slices[other].setdefault("exposure", slices[heading]["exposure"])
        if served:
            del slices[heading]
    return slices or {frozenset(): {}}


def _limits_of(columns: Columns, positions: list[int]) -> pd.Categorical | None:
    """Return the omissions that these columns' headings, and the flags in their cells, state."""
    stated = omissions.in_one(columns.layout.uses[c].labels.get("omissions") for c in positions)
    if flagged := [rows for c in positions if (rows := columns.provisional_rows(c)) is not None]:
        marked = omissions.in_one([stated, PROVISIONAL])
        return categorical([stated, marked], np.any(flagged, axis=0).astype(int))
    return constant(stated, len(columns)) if stated else None


def _indicators(columns: Columns) -> pd.Categorical | None:
    """Return each row's `Indicator`, if some columns say row by row what the number is."""

    def rank(indicator: Indicator) -> int:
        measure = indicator[0].partition(" ")[0]
        return _PRECEDENCE.index(measure if measure in _PRECEDENCE else "")

    def joined(*both: Indicator) -> Indicator:
        (weaker, _), (stronger, text) = sorted(both, key=rank)
        if weaker.startswith("value ") and stronger in COUNTS:  # the weaker gives the counts' scale
            stronger += weaker.removeprefix("value")
        return stronger, text

    indicators = None
    for position in [] if columns.layout.records else columns.layout.holding("measure"):
        texts = columns.texts(position), columns.written[position]
        more = paired(*texts, lambda holds, text: (holds or "value", text))
        indicators = more if indicators is None else paired(indicators, more, joined)
    return indicators


def _side_by_side(rows: _Rows, layout: Layout, ledger: Ledger) -> _Rows:
    """Give each indicator's measure a column, and each age of each table one row."""
    indicators = rows.labels.pop(_INDICATOR)
    cell = np.arange(len(rows.number))
    if len(distinct(indicators)) > 1:
        keys = (label for key, label in rows.labels.items() if key != "omissions")
        cell = group_numbers([constant(0, len(cell)), *keys])
    first, main = first_rows(cell), "value" if "value" in rows.values else "deaths"
    pieces: dict[str, list[tuple[Positions, Floats]]] = {}  # each measure's rows and numbers
    for holds, text in distinct(indicators):
        these = np.flatnonzero(where(indicators, (holds, text).__eq__))
        told = as_told(
            "value" if holds.startswith("value") else holds, f"{ledger.where}: {text!r} is"
        )
        name = told.measure or main
        if unit := told.unit or rows.units.get("value"):
            rows.units[name] = unit
        rows.headings[name] = text if main == "value" else rows.headings.get(name, text)
        for column, numbers in rows.values.items():
            if column == main or name in ("deaths", main):  # bounds and people go with the deaths
                scale = multiple(holds) if column in (main, *BOUNDS) and name in COUNTS else 1
                measure = name if column == main else column
                pieces.setdefault(measure, []).append((these, numbers[these] * scale))
    values = {}
    for measure, parts in pieces.items():
        these, numbers = map(np.concatenate, zip(*parts, strict=True))
        times = np.bincount(cell[these], minlength=len(first))
        if times.max() > 1 and not layout.add_up:
            twins = these[cell[these] == times.argmax()]
            raise _given_twice(rows, measure, twins[-1], [indicators[r][1] for r in twins], ledger)
        values[measure] = np.where(times > 0, np.bincount(cell[these], numbers, len(first)), np.nan)
    if {"deaths", *BOUNDS} <= set(values):  # the mean of skewed draws can lie outside its interval
        values["lower"] = np.minimum(values["lower"], values["deaths"])
        values["upper"] = np.maximum(values["upper"], values["deaths"])
    if layout.exposure_from_rate and {"deaths", "rate"} <= set(values):
        rate = values.pop("rate") / rows.units.get("rate", 1)
        implied = np.where((values["deaths"] > 0) & (rate > 0), values["deaths"] / rate, np.nan)
        stated = values.get("exposure", implied)
        values["exposure"] = np.where(np.isnan(stated), implied, stated)
        ledger.note("the exposures are the numbers of deaths divided by their rates.")
    labels = {key: label[first] for key, label in rows.labels.items()}
    faults = {int(cell[row]): text for row, text in rows.faults.items()}
    rows = replace(rows, number=rows.number[first], labels=labels, values=values, faults=faults)
    return _share_people(rows) if {*COUNTS} <= set(values) and "cause" in labels else rows


def _given_twice(
    rows: _Rows, measure: str, row: int, texts: list[str], ledger: Ledger
) -> InputError:
    labels = {key: label[row] for key, label in rows.labels.items()}
    age, cure = labels.pop("age", "any"), "Delete the duplicate row."
    if texts[0] != texts[-1]:
        cure = f"Leave one out with columns={ {texts[-1]: 'ignore'}!r}."
    place = f"{ledger.where}, row {rows.number[row]} ({describe(labels)})"
    return InputError(f"{place}: {measure} at age {age} is given twice. {cure}")


def _share_people(rows: _Rows) -> _Rows:
    """Give each cause the people that have rows of their own, or that exact rates imply."""
    people, cause = rows.values["exposure"], group_numbers([rows.labels["cause"]])
    keep = np.bincount(cause, ~np.isnan(rows.values["deaths"]) | np.isnan(people))[cause] > 0
    keys = (v for key, v in rows.labels.items() if key not in ("cause", "icd", "omissions"))
    pool = group_numbers([constant(0, len(cause)), *keys])
    rows.values["exposure"] = pd.Series(people).groupby(pool).transform("median").to_numpy()
    if not keep.any():
        return rows
    place = np.cumsum(keep) - 1
    return replace(
        rows,
        number=rows.number[keep],
        labels={key: trimmed(label, keep) for key, label in rows.labels.items()},
        values={name: numbers[keep] for name, numbers in rows.values.items()},
        faults={int(place[row]): text for row, text in rows.faults.items() if keep[row]},
    )


def _refuse_no_table(rows: _Rows, columns: Columns) -> None:
    block, place = columns.block, columns.ledger.where
    if "value" in rows.values or not set(rows.values) - {"rate", *BOUNDS}:
        cures = "".join(
            f" If {name!r} counts people, give columns={ {name: 'exposure'}!r}."
            for name in map(block.heading, columns.layout.holding("population"))
            if meaning(name).measure == "exposure"
        )
        raise NoTableError(
            f"{place}: found ages, but no numbers of deaths or people, and no life table.{cures}",
            cure=layout_advice(),
            has_ages=len(columns) > _ASIDE,
        )
    if "age" not in rows.labels:
        raise NoTableError(f"{place}: no column or heading gives the ages.", cure=layout_advice())


def _supply_labels(rows: _Rows, layout: Layout, given: Mapping[str, str], ledger: Ledger) -> None:
    """Give the rows the labels that they have none of."""
    labels, size = rows.labels, len(rows.number)
    supplied = {"population": None, "sex": None, "period": None, **layout.labels, **given}
    limits = omissions.in_one([layout.labels.get("omissions"), supplied.pop("omissions", None)])
    _add(labels, "omissions", constant(limits, size))
    supplied.pop("measure", None)
    for key, text in supplied.items():
        name = cause_name(text) if text and key == "cause" else text
        if key not in labels:
            labels[key] = constant(name, size)
        elif name:
            kept = {old: old for old in labels[key].categories} | {None: name, UNNAMED: name}
            labels[key] = mapped(labels[key], kept.get)
            if others := listing(sorted(map(str, set(labels[key].categories) - {name})), 3):
                # The user's labels are meant for the deaths; exposures may well hold more.
                say = ledger.warn if ledger.unit == "deaths" else ledger.note
                say(f"the source gives its own {key} ({others}), which was kept.")
    for key in labels.keys() & {"population", "cause"}:
        if (blank := labels[key].isna()).any():
            place = f"{ledger.where}, row {rows.number[blank.argmax()]}"
            raise InputError(f"{place}: the {key} is blank. Fill it in, or delete the row.")


def _multiply_by_years(rows: _Rows, layout: Layout) -> None:
    """Make the counts of a period from those of its average year."""
    if yearly := {use.holds for use in layout.uses.values() if use.yearly}:
        codes, periods = codes_and_values(rows.labels["period"])
        years = np.array([len(years_in(period or "")) or 1 for period in periods])[codes]
        for name in {*yearly, *(BOUNDS if "deaths" in yearly else ())} & set(rows.values):
            rows.values[name] = rows.values[name] * years


def _check_rate(rows: _Rows, ledger: Ledger) -> None:
    """Compare the file's own crude rate with its deaths and people."""
    stated, rate = rows.values["rate"], rows.values["deaths"] / rows.values["exposure"]
    usable = (stated > 0) & (rate > 0) & np.isfinite(rate)
    if not usable.any():
        return
    some = stated[usable][:5000]
    likely = 10 ** np.round(np.log10(np.median(some / rate[usable][:5000])))
    rate *= unit if (unit := rows.units.get("rate", 1)) > 1 else likely
    digits = next((n for n in range(8) if np.allclose(some, some.round(n), rtol=1e-9, atol=0)), 8)
    off = usable & (np.abs(rate - stated) > 0.05 * rate + 10.0**-digits)
    heading = rows.headings["rate"]
    # Rates of a few deaths are often smoothed or rounded apart from them.
    for row in np.flatnonzero(off & (rows.values["deaths"] >= 20)).tolist():
        rows.faults[row] = (
            f"{ledger.where}, row {rows.number[row]}: {heading!r} is {stated[row]:g}, but the "
            f"deaths and people give {rate[row]:.5g}. Check their units and years. If they are "
            f"right, give columns={ {heading: 'ignore'}!r}."
        )
    if not off.any():
        ledger.note(f"the deaths and people agree with the file's own {heading!r}.")


def _parents(columns: Columns) -> dict[str, str]:
    """Return the cause that each indented one is a part of. ICD codes would tell that better."""
    layout, indents = columns.layout, columns.block.indents
    if layout.records or layout.holding("icd") or not layout.holding("cause"):
        return {}
    levels = [columns.texts(column) for column in layout.holding("cause")]
    if len(levels) == 1 and not indents:
        return {}
    depths: dict[str, tuple[int, int]] = {}  # each cause's column and its spaces, in order
    for row in first_rows(group_numbers(levels)).tolist():
        named = [(level, texts[row]) for level, texts in enumerate(levels) if texts[row]]
        for level, text in named[-1:]:
            depths.setdefault(cause_name(text), (level, indents.get(text, 0)))
    depths.pop(ALL_CAUSES, None)
    ends = {len(name) + spaces for name, (_, spaces) in depths.items()}
    if len(ends) == 1 and len(set(depths.values())) > 2:
        return {}  # they are aligned to the right
    parents, above = {}, list[str]()
    for name, depth in depths.items():
        above = [outer for outer in above if depths[outer] < depth]
        if above:
            parents[name] = above[-1]
        above.append(name)
    if len(parents) == 1 and max(depths.values()) == (0, 1):
        raise columns.ledger.error(
            f"the cause {min(parents)!r} begins with a space. Delete that, or add another if it is "
            f"a part of {min(parents.values())!r}."
        )
    return parents


def _account(columns: Columns, rows: _Rows, blank_is_zero: bool) -> None:
    """Note what was read from where, and list the columns that were left out."""
    layout, block, ledger = columns.layout, columns.block, columns.ledger
    sources = {layout.uses[c].holds: block.heading(c) for c in layout.holding("age", *_KEYS)}
    sources |= {n: rows.headings.get(n, n) if "age" in sources else n for n in rows.values}
    read = (
        name if text.lower() == name.lower() or text[:1] in "#" else f"{name} from {text[:50]!r}"
        for name, text in sources.items()
    )
    ledger.note(f"read {', '.join(read)}{', one a row' if layout.records else ''}.")
    for use in (layout.uses[column] for column in layout.holding(*COUNTS)):
        if use.times > 1:
            ledger.note(f"multiplied the {use.holds} by {use.times:,}.")
    dashes = columns.nil_marks - {""}
    if not blank_is_zero and any(dashes & set(block.texts(c)) for c in layout.holding("deaths")):
        ledger.warn("a dash was taken as unknown. If it means no deaths, give absent='zero'.")
    reasons: dict[tuple[str, bool], list[str]] = {}
    for column in layout.holding("ignore"):
        if not block.is_empty(column):
            use = layout.uses[column]
            reasons.setdefault((use.why, use.loud), []).append(repr(block.heading(column)))
    for (why, loud), names in reasons.items():
        noun = "columns" if len(names) > 1 else "column"
        ledger.leave_out(f"the {noun} {listing(names, 40)}", why, warn=loud)

"""From labelled rows that hold a life table's own columns to tidy life tables.

The blocks of all sources are put beneath one another. Each block's rows of one table are a
version of it, since several files may hold the same table or some of its columns.
"""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from premature_hier import sexes
from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables import categories
from premature_hier.tables.frames import (
    KEYS,
    LIFE_COLUMNS,
    Flags,
    Floats,
    LeftOut,
    Rows,
    describe,
    key_columns,
    labels_at,
    number_by,
    starts,
    take,
)
from premature_hier.tables.labels.ages import (
    age_groups,
    is_total,
    is_unstated,
    least_open_rate,
    read_age,
    snapped,
)
from premature_hier.tables.labels.headings import names_total
from premature_hier.tables.layout import LabelledRows, NoTableError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.arithmetic import MEASURES, OLDEST_MEAN_AGE, completed
from premature_hier.tables.life.checks import per_one, without_slips
from premature_hier.tables.life.from_deaths import accounted_for, of_all_deaths, table_labels
from premature_hier.tables.omissions import PART_YEAR, gathered, mentions
from premature_hier.tables.stack import Faults, Stack

_BLOCK, _VERSION = "#block", "#version"  # working columns
_SUFFICIENT = ["mx", "qx", "lx", "dx", "ex"]
_WIDEST_STEP = 20  # between bare ages; more is a gap
_LEAST_RISE = 1.25  # of an open group's rate over that of the single year before it
_USUAL_SLOPE = 0.1  # the yearly rise in log mortality


def is_published(part: LabelledRows) -> bool:
    """Tell whether a block has some of a life table's own columns, and not only counts."""
    return not {*LIFE_COLUMNS, "px"}.isdisjoint(part.measures)


@np.errstate(all="ignore")
def published_tables(parts: list[LabelledRows], ledger: Ledger) -> pd.DataFrame:
    """Return the tidy frame. `parts` is emptied on the way, to free its memory."""
    blocks, sources, refusals = [], [], []
    ledger = ledger.about(listing(dict.fromkeys(part.file for part in parts), 2))
    while parts:
        part = parts.pop(0)
        try:
            blocks.append(_read_ages(part, ledger.about(part.where)))
            sources.append(replace(part, frame=part.frame.iloc[:0].copy()))
        except NoTableError as error:
            if not (part.swept or part.sheet_name):
                raise
            refusals.append(str(error))
    if not blocks:
        raise InputError(refusals[0])
    for refusal in refusals:
        ledger.about("Skipped").leave_out("a table", refusal, warn=True, text=refusal)
    block = np.repeat(np.arange(len(blocks), dtype=np.int32), list(map(len, blocks)))
    rows = categories.concat(blocks)
    del blocks
    keys = dict.fromkeys([*KEYS, *key_columns(rows)])
    rows = rows[[*keys, *rows.columns.drop(keys)]].assign(**{_BLOCK: block})
    rows[_VERSION] = number_by(rows, [_BLOCK, *keys])
    rows, lost = _without_bad_cells(rows)
    rows = _with_widths(_in_order(rows, ledger), ledger)
    return _completed(_merged(rows, sources, ledger), sources, lost, ledger)


def _read_ages(part: LabelledRows, ledger: Ledger) -> pd.DataFrame:
    """Return the rows that belong to a table, with rates per 1. A bare age has no `width` yet."""
    frame = of_all_deaths(part, ledger).frame
    if "px" in frame:  # which is read only where the user names it
        frame = frame.assign(qx=frame.get("qx", 1 - frame["px"])).drop(columns="px")
        part.headings.setdefault("qx", part.headings["px"])
    if unused := [name for name in part.measures if name not in (*MEASURES, "px")]:
        frame = frame.drop(columns=unused)
    sound = frame["fault"].isna().to_numpy() if "fault" in frame else True
    pooled = categories.where(frame["period"], names_total)
    unstated = categories.where(frame["age"], is_unstated) & sound
    strays = {
        "the rows of unknown sex": categories.where(frame["sex"], lambda sex: sex == sexes.UNKNOWN),
        "the rows of unknown age": unstated,
        "the rows of all ages": categories.where(frame["age"], is_total) & sound,
        "the total over years": pooled & ~pooled.all(),
    }
    for what, rows in strays.items():
        if rows.any():
            loud = "unknown" in what and frame[rows].filter(MEASURES).gt(0).any(axis=None)
            ledger.leave_out(what, "no life table is made of that", warn=bool(loud))
    if (stray := np.any(list(strays.values()), axis=0)).all() or not {*MEASURES} & {*frame}:
        raise NoTableError(f"{part.where} has no values by age.")
    frame = frame[~stray] if stray.any() else frame
    if pooled.all():
        frame = frame.assign(period=categories.constant(None, len(frame)))

    codes, texts = categories.codes_and_values(frame["age"])
    ages = {text: parsed for text in texts if text and (parsed := read_age(text))}
    groups = age_groups(ages, part.where)
    bare = np.array([text not in ages or np.isnan(ages[text].upper) for text in texts])
    age, width = np.array([groups.get(text, (np.nan, np.nan)) for text in texts]).T
    end, age = snapped(age + width), snapped(age)
    if sum(bool(parsed.slack) for parsed in ages.values()) < 2:
        end[bare] = np.nan
    else:  # beside ranges a bare age is one year, unless it is the last
        end[bare & ~(age < np.nanmax(age))] = np.nan
    width = (end - age)[codes]
    if "width" in frame:
        width = np.where(bare[codes] & frame["width"].notna(), frame["width"], width)
    frame = per_one(part, frame.assign(age=age[codes], width=width), ledger)
    _refuse_observed_deaths(part, frame, ledger)
    return frame


def _refuse_observed_deaths(part: LabelledRows, frame: pd.DataFrame, ledger: Ledger) -> None:
    """Refuse a Dx that stands alone, and is too far from a round number of births for a table's."""
    if part.measures != ["dx"] or "D" not in part.headings["dx"]:
        return
    size = np.log10(np.bincount(number_by(frame, key_columns(frame)), frame["dx"].fillna(0)))
    told = any(use.told for use in part.layout.uses.values() if use.holds == "dx")
    if not told and (np.abs(size - np.round(size)) > 0.01).any():
        raise ledger.error(
            f"{part.headings['dx']!r} adds up to no round number of births, and observed deaths "
            "make a life table only with their exposures: call that column 'exposure' in columns=. "
            f"If it is a life table's after all, give columns={{{part.headings['dx']!r}: 'dx'}}."
        )


def _column(rows: pd.DataFrame, name: str) -> np.ndarray:
    return rows[name].to_numpy() if name in rows else np.broadcast_to(np.nan, len(rows))


def _labels(rows: pd.DataFrame, row: int) -> dict:
    return {k: v for k, v in labels_at(rows, row).items() if k not in (_BLOCK, _VERSION)}


def _without_bad_cells(rows: pd.DataFrame) -> tuple[pd.DataFrame, LeftOut]:
    if "fault" not in rows:
        return rows, ()
    bad = rows[rows["fault"].notna()].drop_duplicates(_VERSION)
    lost = tuple((_labels(bad, row), fault) for row, fault in enumerate(bad["fault"]))
    if (sound := rows[~rows[_VERSION].isin(bad[_VERSION])]).empty:
        raise InputError(lost[0][1])
    return sound, lost


def _in_order(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Sort by age. Of 85, 86, ... 85+ and 95+, keep the finest groups that have values."""
    step, next_version = np.diff(rows["age"]), np.diff(rows[_VERSION])
    if not ((next_version > 0) | ((next_version == 0) & (step > 0))).all():
        rows = rows.take(np.lexsort((np.isinf(rows["width"]), rows["age"], rows[_VERSION])))
    stack = Stack(rows, starts(_column(rows, _VERSION)))
    is_open, valued = np.isinf(stack.width), rows.filter(MEASURES).notna().any(axis=1).to_numpy()
    place = np.where(valued, np.arange(len(rows)), stack.spread(stack.first))
    last = stack.spread(np.maximum.reduceat(place, stack.first))  # with values
    # Nobody is left for the blank rows after an open group, or after a qx of 1.
    spare = ~valued & (stack.age >= stack.age[last]) & valued[last]
    spare &= (is_open | (_column(rows, "qx") == 1))[last]
    spare |= is_open & (stack.age < stack.age[last])
    if not spare.any():
        return rows
    ledger.leave_out("some of the oldest age groups", "others cover them, or nobody reaches them")
    return rows[~spare]


def _with_widths(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Let a bare age reach to the next one. It stays without a width where a row is missing."""
    stack = Stack(rows, starts(_column(rows, _VERSION)))
    step = stack.following(stack.age) - stack.age
    before, after = np.roll(step, 1), np.roll(step, -1)
    # Bare ages may widen as they go (0, 1, 5, 10), but one wide step alone is a missing row.
    lone = np.isnan(after) & (step > before) & (before == np.roll(before, 1)) & (stack.age > 5)
    skips = (step > after + 1e-6) | lone | (step > _WIDEST_STEP)
    width = np.where(np.isnan(stack.width) & ~skips, step, stack.width)
    last = stack.last[np.isnan(stack.width[stack.last])]
    width[last] = np.where(_is_outlived(rows, last, before[last]), before[last], np.inf)
    if np.isinf(width[last]).any():
        ledger.note("took the last age as an open group.")
    return rows.assign(width=width)


def _is_outlived(rows: pd.DataFrame, last: Rows, step: Floats) -> Flags:
    """Flag the last bare ages whose numbers show that they are no open group."""
    age, mx, qx, lx, dx, lived, total, ex = (
        _column(rows, name)[last] for name in ("age", "mx", "qx", "lx", "dx", "Lx", "Tx", "ex")
    )
    # Some offices give the last age its own qx, but all the remaining years as its Lx.
    whole = (np.abs(lived / np.where(np.isnan(total), ex * lx, total) - 1) < 0.02) & (lx >= 10)
    survivors = np.where(np.isnan(qx), dx < 0.99 * lx, qx < 0.9999) & ~whole
    before = _column(rows, "mx")[last - 1]
    flat = mx < before * _LEAST_RISE * np.exp(_USUAL_SLOPE * (step - 1))
    flat &= (step == 1) | (age < 75)
    # A small area's rates are noisy, so the tables of one source are judged together.
    low = pd.Series(mx < least_open_rate(age, before)).groupby([_column(rows, _BLOCK)[last], age])
    flat |= (step == 5) & np.isin(age, [75, 80]) & (low.transform("mean").to_numpy() > 0.5)
    too_low = (flat | (age + 1 / mx > OLDEST_MEAN_AGE)) & (mx > 0) & (age < 90)
    return survivors | (too_low & np.isnan([qx, lx, dx, ex]).all(axis=0))


def _merged(rows: pd.DataFrame, sources: list[LabelledRows], ledger: Ledger) -> pd.DataFrame:
    """Keep the fullest version of each table, with the columns that only the others have."""
    first = starts(_column(rows, _VERSION))
    table = number_by(rows.iloc[first], set(key_columns(rows)) - {_BLOCK, _VERSION})
    of_table = np.repeat(table, np.diff(first, append=len(rows)))
    if "omissions" in rows:
        rows = rows.assign(omissions=gathered(rows["omissions"], of_table, len(first))[of_table])
    if table.max() + 1 == len(first):
        return rows
    columns = {name: rows[name].to_numpy(copy=True) for name in ("age", *MEASURES) if name in rows}
    versions: dict[int, list[_Version]] = defaultdict(list)
    for number, start, stop in zip(table, first, [*first[1:], len(rows)], strict=True):
        held = {name for name, values in columns.items() if not np.isnan(values[start:stop]).all()}
        source = sources[rows[_BLOCK].array[start]]
        versions[number].append(_Version(slice(start, stop), held - {"age"}, source))
    kept, passed_over = [], dict[str, None]()
    for rivals in versions.values():
        best, *others = sorted(rivals, key=_Version.merit, reverse=True)
        kept.append(best.rows)
        used = [best]
        for other in (other for other in others if other.held):
            same_ages = np.array_equal(columns["age"][best.rows], columns["age"][other.rows])
            twin = next((version for version in used if version.held & other.held), None)
            if same_ages and not twin:
                used.append(other)
                for name in other.held:
                    columns[name][best.rows] = columns[name][other.rows]
                continue
            passed_over[other.source.where] = None
            if twin and twin.held == other.held and (same_ages or not other.source.swept):
                ours, theirs = (
                    [columns[name][x.rows] for name in twin.held] for x in (twin, other)
                )
                if not (same_ages and np.allclose(ours, theirs, equal_nan=True)):
                    places = (
                        f"{x.source.where} (row {rows.index[x.rows.start]})" for x in (twin, other)
                    )
                    raise InputError(
                        f"{' and '.join(places)} give different tables for "
                        f"{describe(_labels(rows, best.rows.start))}. Read one of them, or read "
                        "each alone with labels= that tell them apart."
                    )
    if passed_over:
        why = "they are in several files, and the fullest version was used"
        ledger.about(listing(passed_over, 4)).leave_out("some tables", why)
    return rows.assign(**columns).take(np.r_[tuple(kept)])


class _Version(NamedTuple):
    rows: slice
    held: set[str]  # the measures that have values
    source: LabelledRows

    def merit(self) -> tuple[int, int]:
        return len(self.held & {*LIFE_COLUMNS}), self.rows.stop - self.rows.start


def _completed(
    rows: pd.DataFrame, sources: list[LabelledRows], lost: LeftOut, ledger: Ledger
) -> pd.DataFrame:
    """Check the ages, and the columns against each other, and fill in the rest."""
    stack = Stack(rows, starts(_column(rows, _VERSION)))
    held = {name: stack.any(~np.isnan(_column(rows, name))) for name in MEASURES}
    usable = np.any([held[name] for name in _SUFFICIENT], 0) | (held["deaths"] & held["exposure"])
    if not usable.all():
        given = listing(name for name in MEASURES if held[name][~usable].any())
        names = listing(f"({describe(_labels(rows, row))})" for row in stack.first[~usable][:6])
        why = (
            f"it gives {f'only {given}' if given else 'no values'} for {names}. A life table needs "
            "mx, qx, lx, dx or ex, or deaths with exposures for the same ages"
        )
        if not usable.any():
            raise ledger.error(f"{why}.")
        ledger.leave_out(f"{(~usable).sum():,} of the tables", why, warn=True)
    stack = stack.keep(usable)
    rows, slips = stack.frame, Faults()
    labels = rows.iloc[stack.first].drop(columns=["age", "width", _BLOCK, _VERSION])
    labels = table_labels(labels.drop(columns=[*MEASURES, "fault"], errors="ignore"))
    numbers = rows[["age", "width", *(name for name in MEASURES if held[name][usable].any())]]
    table = stack.spread(np.arange(len(labels)))
    frame = pd.concat([take(labels, table), numbers.reset_index(drop=True)], axis=1)

    def place(row: int) -> str:
        where = sources[rows[_BLOCK].array[row]].where
        return f"{where}, row {rows.index[row]} ({describe(labels_at(frame, row))})"

    def work(stack: Stack) -> pd.DataFrame:
        _check_ages(stack, rows.index.to_numpy(float)[stack.frame.index])
        return completed(stack, partial(without_slips, slips=slips))

    tables, faults = Stack(frame, stack.first).where_sound(work)
    for row, (text, name) in sorted(faults.items()):
        headings = sources[rows[_BLOCK].array[row]].headings
        if name in headings and {"mx", "qx", "lx", "dx"} & set(headings) - {name}:
            text += f" Correct it, or leave it out with columns={{{headings[name]!r}: 'ignore'}}."
        elif name and name not in headings:
            text += " That column was joined on from another sheet or file."
        lost += ((labels_at(frame, row), f"{place(row)}, {text}"),)
    for row, (text, _) in slips.items():
        say = ledger.about("").warn if row == min(slips) else ledger.about("").note
        say(f"{place(row)}, age {stack.age[row]:g}: {text} It is the only slip, and was mended.")
    return accounted_for(tables, lost, ledger)


def _check_ages(stack: Stack, lines: Floats) -> None:
    stack.refuse(
        stack.age == stack.preceding(stack.age),
        "it is a duplicate of row {}. Delete one, or add a column that tells the two tables apart.",
        stack.preceding(lines),
    )
    stack.refuse(stack.spread(stack.lengths == 1), "it is the table's only age. Check its labels.")
    stack.refuse(
        np.isnan(stack.width),
        "there is a gap in the ages, which jump to {}. Add the missing rows or, if the group is "
        "that wide, write ranges or add a column 'width'.",
        stack.following(stack.age),
    )
    if "omissions" in stack.frame and "deaths" in stack.frame:
        short = mentions(stack.frame["omissions"], PART_YEAR) & stack.frame["deaths"].notna()
        stack.refuse(short.to_numpy(), f"the deaths of {PART_YEAR} make no life table.")


def named_by_sheet(parts: list[LabelledRows], ledger: Ledger) -> list[LabelledRows]:
    """Where only their names tell a workbook's sheets apart, those are the populations."""

    def is_nameless(part: LabelledRows) -> bool:
        uses = part.layout.uses.values()
        named = any(use.holds == "population" or "population" in use.labels for use in uses)
        return part.sheet_name is not None and not named

    seen: dict[tuple, str | None] = {}
    files = set()
    for part in filter(is_nameless, parts):
        looks = part.file, *labels_at(part.frame, 0).items(), len(part.frame), *part.measures
        if seen.setdefault(looks, part.sheet_name) != part.sheet_name:
            files.add(part.file)
            text = "only their names tell the sheets apart, so these name the populations."
            ledger.about(part.file).note(text)

    def renamed(part: LabelledRows) -> LabelledRows:
        names = categories.constant(part.sheet_name, len(part.frame))
        frame, layout = part.frame.assign(population=names), replace(part.layout, named=True)
        return replace(part, frame=frame, layout=layout)

    return [renamed(part) if part.file in files and is_nameless(part) else part for part in parts]

"""From labelled rows that hold a life table's own columns to tidy life tables.

The blocks of all sources are put beneath one another. Each block's rows of one table are a
`version` of it, since several files may hold the same table or some of its columns.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from premature_hier import sexes
from premature_hier.errors import InputError
from premature_hier.names import count, listing
from premature_hier.tables import categories
from premature_hier.tables.deaths.faults import account_for
from premature_hier.tables.frames import (
    DERIVED,
    KEYS,
    LIFE_COLUMNS,
    Flags,
    Floats,
    Rows,
    describe,
    key_columns,
    labels_at,
    number_by,
    starts,
    take,
)
from premature_hier.tables.labelled_rows import LabelledRows
from premature_hier.tables.labels.ages import age_groups, is_total, is_unstated, read_age, snapped
from premature_hier.tables.labels.headings import names_total
from premature_hier.tables.layout.layout import NoTableError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.arithmetic import (
    MEASURES,
    OLDEST_MEAN_AGE,
    check_values,
    columns_of,
    completed,
)
from premature_hier.tables.life.checks import find_conflicts, per_one
from premature_hier.tables.life.from_deaths import of_all_deaths, table_labels
from premature_hier.tables.omissions import PART_YEAR, gathered, mentions
from premature_hier.tables.stack import Faults, Stack

_SUFFICIENT = ["mx", "qx", "lx", "dx", "ex"]
_WIDEST_STEP = 20  # between bare ages; more is a gap
_CLOSE = 1e-6
_LEAST_RISE = 1.25  # of an open group's rate over that of the single year before it
_USUAL_SLOPE = 0.1  # the yearly rise in log mortality


def is_published(part: LabelledRows) -> bool:
    """Tell whether a block has some of a life table's own columns, and not only counts."""
    return not {*LIFE_COLUMNS, "px"}.isdisjoint(part.measures)


@np.errstate(all="ignore")
def published_tables(parts: list[LabelledRows], ledger: Ledger) -> pd.DataFrame:
    """Return the tidy frame. `parts` is emptied on the way, to free its memory."""
    blocks, sources, refusals = [], [], []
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
    versions = _Versions(blocks, sources)
    del blocks
    versions.put_in_order(ledger)
    versions.settle_ends(ledger)
    versions.merge(ledger)
    tables = versions.completed(ledger)
    if versions.lost:
        account_for(tuple(versions.lost), ledger)
        tables.attrs["left_out"] = tuple(versions.lost)
    return tables


def _read_ages(part: LabelledRows, ledger: Ledger) -> pd.DataFrame:
    """Return the rows that belong to a table, with rates per 1. A bare age has no `width` yet."""
    frame = of_all_deaths(part, ledger).frame
    if "px" in frame:  # which is read only where the user names it
        frame = frame.assign(qx=frame.get("qx", 1 - frame["px"])).drop(columns="px")
        part.headings.setdefault("qx", part.headings["px"])
    frame = frame.drop(columns=[name for name in part.measures if name not in (*MEASURES, "px")])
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
    if (stray := np.any(list(strays.values()), axis=0)).all() or frame.filter(MEASURES).empty:
        raise NoTableError(f"{part.where} has no values by age.")
    frame = frame[~stray] if stray.any() else frame
    if pooled.all():
        frame = frame.assign(period=categories.constant(None, len(frame)))

    codes, texts = categories.codes_and_values(frame["age"])
    ages = {text: age for text in texts if text and (age := read_age(text))}
    groups = age_groups(ages, part.where)
    bare = np.array([text not in ages or np.isnan(ages[text].upper) for text in texts])
    age, width = np.array([groups.get(text, (np.nan, np.nan)) for text in texts]).T
    end, age = snapped(age + width), snapped(age)
    if sum(bool(age.slack) for age in ages.values()) < 2:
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
            "make a life table only with their exposures. If it is a life table's after all, give "
            f"columns={{{part.headings['dx']!r}: 'dx'}}."
        )


class _Versions:
    """The `rows` of all blocks, from which the versions with a fault are `lost` step by step."""

    def __init__(self, blocks: list[pd.DataFrame], sources: Sequence[LabelledRows]) -> None:
        rows = categories.concat(blocks)
        self.sources, self.lost = sources, list[tuple[dict, str]]()
        self.keys = list(dict.fromkeys([*KEYS, *key_columns(rows)]))
        self.measures = [name for name in MEASURES if name in rows]
        self.added: dict[
            tuple[int, str], pd.Series
        ] = {}  # the block and rows that a column is from
        rows = rows.assign(block=np.repeat(np.arange(len(blocks)), list(map(len, blocks))))
        self.rows = rows.assign(version=number_by(rows, ["block", *self.keys]))
        if "fault" in rows:
            self.lose(rows["fault"].notna().to_numpy(), rows["fault"].array.__getitem__)
        if "omissions" in rows and "deaths" in rows:
            partial = mentions(self.rows["omissions"], PART_YEAR) & ~np.isnan(self["deaths"])
            problem = f"the deaths are those of {PART_YEAR}, and so make no life table."
            self.lose(partial, lambda row: f"{self.place(row)}: {problem}")

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self.rows:
            return self.rows[name].to_numpy()
        return np.broadcast_to(np.nan, len(self.rows))

    def keep(self, rows: Flags) -> None:
        if not rows.any():
            where = self.sources[0].where
            raise InputError(self.lost[0][1] if self.lost else f"{where} has no values by age.")
        self.rows = self.rows if rows.all() else self.rows[rows]

    def lose(self, bad: Flags, message: Callable[[int], str]) -> None:
        """Leave out the versions with a flagged row. The message is made from its position."""
        if len(rows := np.flatnonzero(bad)):
            versions, first = np.unique(self["version"][rows], return_index=True)
            self.lost += [(self.labels(row), message(row)) for row in rows[first].tolist()]
            self.keep(~np.isin(self["version"], versions))

    def labels(self, row: int) -> dict:
        return labels_at(self.rows.iloc[[row]][self.keys], 0)

    def where(self, row: int) -> str:
        return self.sources[self["block"][row]].where

    def place(self, row: int) -> str:
        return f"{self.where(row)}, row {self.rows.index[row]} ({describe(self.labels(row))})"

    def is_last(self) -> Flags:
        return np.diff(self["version"], append=-1) != 0

    def has_values(self) -> Flags:
        return np.any([~np.isnan(self[name]) for name in self.measures], axis=0)

    def note(self, rows: Flags, text: str, ledger: Ledger) -> None:
        for block in np.unique(self["block"][rows]):
            ledger.about(self.sources[block].where).note(text)

    def put_in_order(self, ledger: Ledger) -> None:
        """Sort by age. Of 85, 86, ... 85+ and 95+, keep the finest groups that have values."""
        step, next_version = np.diff(self["age"]), np.diff(self["version"])
        if not ((next_version > 0) | ((next_version == 0) & (step > 0))).all():
            order = np.lexsort((np.isinf(self["width"]), self["age"], self["version"]))
            self.rows = self.rows.take(order)
        age, is_open = self["age"], np.isinf(self["width"])
        if ((is_open | (np.diff(age, append=-1) == 0)) & ~self.is_last()).any():

            def highest(rows: Flags) -> Floats:
                ages = pd.Series(np.where(rows, age, -np.inf))
                return ages.groupby(self["version"]).transform("max").to_numpy()

            valued = self.has_values()
            top_open, top_closed = highest(valued & is_open), highest(valued & ~is_open)
            top_open = np.where(top_open > top_closed, top_open, highest(is_open))
            covered = is_open & (age != top_open) & (~valued | (age <= top_closed))
            beyond = ~is_open & ~valued & (age >= top_open) & np.isfinite(top_open)
            self.note(covered & valued, "left out the open groups that finer ones cover.", ledger)
            self.keep(~(covered | beyond))
        if "qx" in self.rows and np.isnan(self["qx"]).any():
            blank = ~self.has_values()
            before = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
            extinct = blank & (self["qx"][before] == 1)
            extinct &= self["version"][before] == self["version"]
            self.note(extinct, "left out the blank rows after a qx of 1.", ledger)
            self.keep(~extinct)

    def settle_ends(self, ledger: Ledger) -> None:
        """Give bare ages their widths. A gap, an overlap or a duplicate is a fault."""
        age, last, bare = self["age"], self.is_last(), np.isnan(self["width"])
        step = np.where(last, np.nan, np.roll(age, -1) - age)
        before, after = np.roll(step, 1), np.roll(step, -1)
        width = np.where(bare, step, self["width"])
        # Bare ages may widen as they go (0, 1, 5, 10), but one wide step alone is a missing row.
        lone = np.isnan(after) & (step > before) & (before == np.roll(before, 1)) & (age > 5)
        skipped = bare & ((step > after + _CLOSE) | lone | (step > _WIDEST_STEP))
        broken = skipped | (np.abs(width - step) > _CLOSE) | (last & np.roll(last, 1))
        ends = np.flatnonzero(last & bare)
        width[ends] = np.where(self._outlived(ends, before[ends]), before[ends], np.inf)
        self.note(last & bare & np.isinf(width), "took the last age as an open group.", ledger)
        self.rows = self.rows.assign(width=width)

        def message(row: int) -> str:
            start, following = age[row], age[row] + step[row]
            if step[row] == 0:
                return (
                    f"{self.place(row + 1)}: age {start:g} is a duplicate of row "
                    f"{self.rows.index[row]}. Delete one, or add a column that tells the two apart."
                )
            if last[row]:
                problem = f"age {start:g} is the table's only age. Check this row's labels"
            elif bare[row]:
                problem = (
                    f"there is a gap in the ages, which jump from age {start:g} to {following:g}. "
                    "Add the missing rows or, if the group is that wide, write ranges or add a "
                    "column 'width'"
                )
            elif (end := start + width[row]) < following:
                problem = f"there is a gap in the ages from age {end:g} to {following:g}. Fill it"
            else:
                problem = f"the group from {start:g} overlaps that from {following:g}. Delete one"
            return f"{self.place(row)}: {problem}."

        repeated = np.isin(self["version"], self["version"][step == 0])
        self.lose(np.where(repeated, step == 0, broken), message)

    def _outlived(self, rows: Rows, step: Floats) -> Flags:
        """Flag the last bare ages whose numbers show that they are no open group."""
        age, qx, lx, dx, lived, total, ex = (
            self[name][rows] for name in ("age", "qx", "lx", "dx", "Lx", "Tx", "ex")
        )
        # Some offices give the last age its own qx, but all the remaining years as its Lx.
        whole = (np.abs(lived / np.where(np.isnan(total), ex * lx, total) - 1) < 0.02) & (lx >= 10)
        survivors = np.where(np.isnan(qx), dx < 0.99 * lx, qx < 0.9999) & ~whole
        mx, earlier = self["mx"][rows], self["mx"][rows - 1]
        # From 75 on, the rates of wider groups rise too little to tell.
        flat = mx < earlier * _LEAST_RISE * np.exp(_USUAL_SLOPE * (step - 1))
        too_low = (flat & ((step == 1) | (age < 75))) | (age + 1 / mx > OLDEST_MEAN_AGE)
        rates_alone = np.isnan([qx, lx, dx, ex]).all(axis=0)
        return survivors | (rates_alone & too_low & (mx > 0) & (age < 90))

    def merge(self, ledger: Ledger) -> None:
        """Keep the fullest version of each table, with the columns that only the others have."""
        first = starts(self["version"])
        slices = list(map(slice, first.tolist(), [*first[1:].tolist(), len(self.rows)]))
        has = {n: np.logical_or.reduceat(~np.isnan(self[n]), first) for n in self.measures}
        table = number_by(self.rows.iloc[first], self.keys)
        chosen, passed_over = np.arange(len(first)), {}
        if table.max() + 1 < len(first):
            columns = {name: self[name].copy() for name in self.measures}
            chosen = chosen[: table.max() + 1]
            for number, versions in pd.Series(table).groupby(table).indices.items():
                held = {v: {name for name in has if has[name][v]} for v in versions}
                best, *others = sorted(
                    versions,
                    key=lambda v: (
                        -len(held[v] & {*LIFE_COLUMNS}),
                        slices[v].start - slices[v].stop,
                    ),
                )
                chosen[number], ours = best, slices[best]
                origin = dict.fromkeys(held[best], best)
                for other in filter(held.get, others):
                    theirs = slices[other]
                    same_ages = np.array_equal(self["age"][ours], self["age"][theirs])
                    shared = held[other] & set(origin)
                    if same_ages and not shared:
                        for name in held[other]:
                            columns[name][ours], has[name][best] = columns[name][theirs], True
                            self.added[self["version"][ours.start], name] = self.rows["block"].iloc[
                                theirs
                            ]
                            origin[name] = other
                        continue
                    twin = origin[min(shared)] if shared else best
                    swept = self.sources[self["block"][theirs.start]].swept
                    if held[twin] == held[other] and (same_ages or not swept):
                        self._refuse_rivals(slices[twin], theirs, ["age", *shared])
                    passed_over[self.where(theirs.start)] = None
            self.rows = self.rows.assign(**columns)
        if passed_over:
            why = "they are in several files, and the fullest version was used"
            ledger.about(listing(passed_over, 4)).leave_out("some tables", why)
        held = pd.DataFrame(has).iloc[chosen]
        chosen = chosen[self._usable(held, first[chosen], ledger)]
        if "omissions" in self.rows:
            of_table = np.repeat(table, np.diff(first, append=len(self.rows)))
            limits = gathered(self.rows["omissions"], of_table, table.max() + 1)
            self.rows = self.rows.assign(omissions=limits[of_table])
        if not np.array_equal(chosen, np.arange(len(first))):
            self.rows = self.rows.take(np.r_[tuple(slices[version] for version in chosen)])
        self.rows = self.rows.drop(columns=held.columns[~held.loc[chosen].any()])

    def _refuse_rivals(self, first: slice, second: slice, columns: list[str]) -> None:
        ours, theirs = (
            np.array([self[name][rows] for name in columns]) for rows in (first, second)
        )
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, equal_nan=True):
            places = (
                f"{self.where(x.start)} (row {self.rows.index[x.start]})" for x in (first, second)
            )
            raise InputError(
                f"{' and '.join(places)} give different tables for "
                f"{describe(self.labels(first.start))}. Read one of them, or read each alone with "
                "labels= that tell them apart."
            )

    def _usable(self, held: pd.DataFrame, first: Rows, ledger: Ledger) -> Flags:
        """Flag the tables whose columns make a life table. `held` says which have values."""
        counted = held.reindex(columns=["deaths", "exposure"], fill_value=False).all(axis=1)
        usable = (held.filter(_SUFFICIENT).any(axis=1) | counted).to_numpy()
        if len(rows := first[~usable]):
            given = listing(held.columns[held[~usable].any()])
            names = listing(f"({describe(self.labels(row))})" for row in rows[:6])
            why = (
                f"it gives {f'only {given}' if given else 'no values'} for {names}. A life table "
                "needs mx, qx, lx, dx or ex, or deaths with exposures for the same ages"
            )
            ledger = ledger.about(self.where(rows[0]))
            if not usable.any():
                raise ledger.error(f"{why}.")
            ledger.leave_out(f"{len(rows):,} of the tables", why, warn=True)
        return usable

    def completed(self, ledger: Ledger) -> pd.DataFrame:
        """Check the columns against each other, and fill in the rest."""
        first = starts(self["version"])
        table = np.repeat(np.arange(len(first)), np.diff(first, append=len(self.rows)))
        labels = self.rows.iloc[first].filter([*self.keys, "omissions", DERIVED])
        numbers = self.rows.filter(["age", "width", *MEASURES]).reset_index(drop=True)
        frame = pd.concat([take(table_labels(labels), table), numbers], axis=1)
        notes, slips = list[str](), Faults()

        def check_and_complete(stack: Stack) -> pd.DataFrame:
            notes.clear()
            given = {name: values for name, values in columns_of(stack).items() if name in frame}
            check_values(stack, columns_of(stack))
            if "dx" in given and (blank := np.isnan(given["dx"])).any():
                # Publishers leave out the last ages, and the open group's deaths where lx has them.
                blank &= (stack.sum_above(1.0 - blank) > 0) & ~(given.get("lx", stack.width) == 0)
                stack.refuse(blank, "dx is missing.", column="dx")
            conflicts, slight = find_conflicts(stack, given)
            stack.refuse_rows(conflicts)
            slips.clear()
            slips.update({stack.frame.index[row]: slip for row, slip in slight.items()})
            return completed(stack, notes)

        tables, faults = Stack(frame, first).where_sound(check_and_complete)
        for row, (text, name) in sorted(faults.items()):
            self.lost.append((self.labels(row), self._located(row, text, name)))
        if tables is None:
            raise InputError(self.lost[0][1])
        for note in notes:
            ledger.about("").note(note)
        if slips:
            row, (text, _) = min(slips.items())
            others = count(len(slips) - 1, "more table has", "more tables have")
            more = f" {others} such a value." if len(slips) > 1 else ""
            place = f"{self.place(row)}, age {self['age'][row]:g}"
            ledger.about(place).warn(f"{text} It is the table's only slip, and was kept.{more}")
        return tables

    def _located(self, row: int, problem: str, name: str | None) -> str:
        """Say where a fault lies, and offer to do without its column if others are enough."""
        version, block, line = self["version"][row], self["block"][row], self.rows.index[row]
        if (origin := self.added.get((version, str(name)))) is not None:
            block, line = origin.iloc[0], origin.index[row - (self["version"] == version).argmax()]
        source = self.sources[block]
        message = f"{source.where}, row {line} ({describe(self.labels(row))}), {problem}"
        if name in source.headings and {"mx", "qx", "lx", "dx"} & set(source.headings) - {name}:
            ignored = {source.headings[name]: "ignore"}
            return f"{message} Correct it, or leave the column out with columns={ignored!r}."
        return message

"""From a block and its layout to labelled rows. Nothing is guessed here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables import omissions
from premature_hier.tables.deaths.tally import UNNAMED
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.ages import is_total
from premature_hier.tables.labels.column_numbers import read_numbers
from premature_hier.tables.labels.glossary import NUMBERS, as_told
from premature_hier.tables.labels.headings import BOUNDS, COUNTS, find_period, middle_year, multiple
from premature_hier.tables.labels.numerals import is_number
from premature_hier.tables.labels.row_ages import read_ages
from premature_hier.tables.labels.row_labels import (
    ALL_YEARS,
    Coded,
    cause_name,
    cell_labels,
    combine,
    first_rows,
    read_labels,
    remarks,
)
from premature_hier.tables.layout.blocks import Layout, NoTableError, Use, layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.select import describe
from premature_hier.tables.stack import Flags, Floats, Rows

_OWN_KEYS = ["population", "sex", "year", "until", "period", "cause", "icd", "omissions"]
_RESERVED = {*_OWN_KEYS, *NUMBERS, "age", "width", "fault"}
_MOST_FAULTS = 1000  # of one column; beyond that it holds no numbers at all
_PRECEDENCE = ["value", "deaths", "exposure", "", "rate", "ignore"]  # "" is any other measure


@dataclass
class LabelledRows:
    """What a block holds: a row for each age of each table, as yet unchecked.

    `labels` has population, sex, period and the text of the age; and where they apply year, cause,
    icd, further stratifiers, the age group's width, and omissions.
    """

    where: str
    file: str
    sheet: str | None
    swept: bool
    row: Rows  # as numbered in the sheet
    labels: dict[str, Coded]
    values: dict[str, Floats]  # by measure
    faults: dict[int, str]  # what is wrong with a cell, by the position of its row here
    headings: dict[str, str]  # of each measure
    units: dict[str, int]  # of the rates, where they are stated
    uses: list[Use]
    attrs: dict[str, object] = field(default_factory=dict)

    def years(self) -> Coded:
        """Return each row's year: a period's middle one, rounded down."""
        periods = self.labels.get("year", self.labels["period"])
        return periods.map(lambda period: middle_year(period) if period else None)

    def take(self, keep: Flags) -> "LabelledRows":
        """Return the flagged rows."""
        if keep.all():
            return self
        place = np.cumsum(keep) - 1
        return replace(
            self,
            row=self.row[keep],
            labels={key: labels.take(keep) for key, labels in self.labels.items()},
            values={name: values[keep] for name, values in self.values.items()},
            faults={int(place[row]): text for row, text in self.faults.items() if keep[row]},
        )

    def leave_out(
        self, rows: Flags, what: str, why: str, ledger: Ledger, *, warn: bool = False
    ) -> "LabelledRows":
        """Return the other rows, and list the flagged ones as left out."""
        if rows.any():
            deaths = np.nansum(self.values["deaths"][rows]) if "deaths" in self.values else 0
            ledger.about(self.where).leave_out(what, why, deaths=deaths, warn=warn)
        return self.take(~rows)

    def followed_by(self, other: "LabelledRows") -> "LabelledRows":
        return replace(
            self,
            row=np.concatenate([self.row, other.row]),
            labels={k: Coded.stacked([v, other.labels[k]]) for k, v in self.labels.items()},
            values={k: np.concatenate([v, other.values[k]]) for k, v in self.values.items()},
            faults=self.faults | {row + len(self.row): text for row, text in other.faults.items()},
            uses=self.uses + other.uses,
        )


@dataclass
class _Slice:
    """The columns whose headings give the same labels."""

    values: dict[str, Floats] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)


def labelled_rows(
    layout: Layout, given: Mapping[str, str], ledger: Ledger, *, blank_is_zero: bool = False
) -> LabelledRows:
    """Read a block as its layout says. `given` holds the user's labels."""
    block, sheet = layout.block, layout.block.sheet
    kinds = _kinds(layout, ledger)
    kept = _kept_rows(layout, kinds, ledger)
    labels, faults = _row_labels(layout, kept, ledger)
    result = LabelledRows(
        sheet.where, sheet.file, sheet.name, sheet.swept, block.rows[kept], labels, {}, {}, {}, {},
        list(layout.uses.values()),
    )  # fmt: skip
    slices: dict[tuple[tuple[str, str], ...], _Slice] = {}
    cells = _Cells(layout, kinds and kinds.take(kept), result)
    for position in layout.holding(*NUMBERS, "value"):
        use = layout.uses[position]
        own = slices.setdefault(
            tuple(sorted(use.labels.items())), _Slice(faults=cells.placed(faults))
        )
        numbers, bad = _numbers(layout, position, kept, blank_is_zero)
        own.faults |= cells.placed(bad)
        for said, heading, values in cells.measures(use, block.heading(position), numbers):
            _add(result, own, said, heading, values)
    if layout.records:
        slices[()] = _Slice({"deaths": np.ones(len(result.row))}, faults)
    result = _stacked(cells.one_each(result), slices)
    _complete(
        result,
        layout.labels
        | {k: v for k, v in given.items() if k != "omissions" or "omissions" not in layout.labels},
        given,
        ledger,
    )
    result = _with_people(result, layout, ledger)
    if blanks := [
        key
        for key in ("population", "cause")
        if key in result.labels and None in result.labels[key].present()
    ]:
        row = result.row[result.labels[blanks[0]].where(lambda name: name is None).argmax()]
        raise InputError(
            f"{sheet.where}, row {row}: the {blanks[0]} is blank. Fill it in, or delete the row."
        )
    totals = (
        result.labels["period"].where(ALL_YEARS.__eq__)
        if ALL_YEARS in result.labels["period"].names
        else None
    )
    if totals is not None:
        result = result.leave_out(
            totals & ~totals.all(), "the total over years", "its parts are there", ledger
        )
        result.labels["period"] = result.labels["period"].map(
            lambda p: None if p == ALL_YEARS else p
        )
    named = layout.named or "population" in given
    result.attrs = {"named": named, "records": layout.records, "add_up": layout.add_up}
    result.attrs |= {"absent": "zero"} if layout.zeros_absent else {}
    _account(layout, result, ledger)
    return result


def _kinds(layout: Layout, ledger: Ledger) -> Coded | None:
    """Return, for each row, what its indicators say that its number is, and their own text."""

    def kind(text: str, use: Use) -> tuple[str, str]:
        said = use.values.get(text, use.values.get("*", text or "value"))
        return said, text

    def join(one: tuple[str, str], other: tuple[str, str]) -> tuple[str, str]:
        weaker, stronger = sorted((one, other), key=lambda each: _precedence(each[0]))
        scale = weaker[0].removeprefix("value") if weaker[0].startswith("value") else ""
        return stronger[0] + scale * (stronger[0] in COUNTS), stronger[1]

    kinds = None
    for position in layout.holding("measure"):
        use = layout.uses[position]
        plain = replace(
            layout,
            uses={
                position: replace(
                    use,
                    values={k: k for k in use.values if k in ("",)}
                    | ({"": ""} if "*" in use.values else {}),
                )
            },
        )
        own = cell_labels(plain, position).map(lambda text, use=use: kind(text, use))  # type: ignore[misc]
        kinds = kinds.pair(own, join) if kinds else own
    return kinds


def _precedence(said: str) -> int:
    measure = said.partition(" ")[0]
    return _PRECEDENCE.index(measure if measure in _PRECEDENCE else "")


def _kept_rows(layout: Layout, kinds: Coded | None, ledger: Ledger) -> Rows | slice:
    """Leave out the rows of indicators that are not read, and totals that have no age."""
    block, left = layout.block, np.zeros(len(layout.block.rows), dtype=bool)

    def leave_out(rows: Flags, what: str, why: str, counted: bool) -> None:
        if (rows := rows & ~left).any():
            columns = layout.holding("deaths") if counted else []
            deaths = sum(
                np.nansum(read_numbers(layout, c)[0][rows]) * layout.uses[c].times for c in columns
            )
            ledger.leave_out(what, why, deaths=deaths)
            left[rows] = True

    unread = [text for said, text in kinds.present() if said == "ignore"] if kinds else []
    for text in unread if kinds else ():
        total = is_total(text)
        why = "they repeat other rows" if total else "they hold no deaths, people or life table"
        leave_out(kinds.where(("ignore", text).__eq__), f"the rows of {text!r}", why, total)  # type: ignore[union-attr]
    for position in layout.holding("age"):
        if "" in block.columns[position].distinct and not layout.records:
            marked = np.any([column.where_text(is_total) for column in block.columns], axis=0)
            blank = cell_labels(layout, position).where("".__eq__)
            leave_out(marked & blank, "the rows of 'Total'", "they repeat other rows", True)
    if left.all():
        first = next((text for text in unread if not is_total(text)), None)
        problem = f"no numbers of deaths and no life table, only {listing(map(repr, unread), 4)}"
        raise NoTableError(
            f"{block.sheet.where} has {problem if first else 'no rows but totals'}. "
            f"{layout_advice()}"
        )
    return np.flatnonzero(~left) if left.any() else slice(None)


def _row_labels(
    layout: Layout, kept: Rows | slice, ledger: Ledger
) -> tuple[dict[str, Coded], dict[int, str]]:
    block, labels = layout.block, dict[str, Coded]()
    for position in layout.holding(*_OWN_KEYS, "stratum"):
        use = layout.uses[position]
        key, own = use.holds, read_labels(layout, position, kept, ledger)
        if key == "stratum":
            key = use.name or block.full_heading(position) or f"column {position + 1}"
            while key in _RESERVED or key in labels:
                key += "_"
        join = _JOINS.get(key, lambda one, other: ", ".join(filter(None, (one, other))) or None)
        labels[key] = labels[key].pair(own, join) if key in labels else own
        if key in ("year", "period") and not layout.records:
            said = cell_labels(layout, position).take(kept).map(remarks)
            if any(said.names):
                labels["omissions"] = (
                    labels["omissions"].pair(said, _JOINS["omissions"])
                    if "omissions" in labels
                    else said
                )
    if "until" in labels and "year" in labels:
        labels["year"] = labels["year"].pair(labels["until"], lambda a, b: find_period(f"{a}-{b}"))
    labels.pop("until", None)
    if "year" in labels and "period" not in labels:
        labels["period"] = labels.pop("year")
    if (
        "icd" in labels
        and "cause" not in labels
        and not any("cause" in u.labels for u in layout.uses.values())
    ):
        labels["cause"] = (
            cell_labels(layout, layout.holding("icd")[0])
            .take(kept)
            .map(lambda text: cause_name(text) if text else None)
        )
    ages, faults = read_ages(layout, kept, ledger)
    return labels | ages, faults


_JOINS = {
    "cause": lambda chapter, cause: cause or chapter,  # an indented list, over several columns
    "omissions": lambda one, other: omissions.in_one([one, other]),
}


def _numbers(
    layout: Layout, position: int, kept: Rows | slice, blank_is_zero: bool
) -> tuple[Floats, dict[int, str]]:
    """Return a column's numbers, and what is wrong with the cells that hold none."""
    block, use, column = layout.block, layout.uses[position], layout.block.columns[position]
    numbers, bad = read_numbers(layout, position)
    if blank_is_zero and use.holds in ("deaths", "value"):
        nil = np.array([text in vocabulary.NIL for text in column.texts])[column.text_codes]
        numbers = np.where(nil & np.isnan(numbers), 0, numbers)
    faults = {}
    rows = np.arange(len(numbers))[kept] if len(bad) and use.holds != "rate" else bad[:0]
    for place in np.flatnonzero(np.isin(rows, bad)).tolist():
        text = column.texts[column.text_codes[rows[place]]]
        problem = f"{text[:60]!r} is not a number"
        if is_number(text) and ("," in text) != ("." in text):
            problem = f"the column mixes decimal points and commas ({text!r})"
        faults[place] = f"{block.place(rows[place], position)}: {problem}. Correct it"
        if use.holds not in ("deaths", "value") and len(layout.holding(*NUMBERS)) > 1 + (
            use.holds == "exposure"
        ):
            faults[place] += (
                f", or leave the column out with "
                f"{advice.option(columns={block.heading(position): 'ignore'})}"
            )
        faults[place] += "."
        if len(faults) > _MOST_FAULTS:
            raise InputError(next(iter(faults.values())))
    return numbers[kept], faults


class _Cells:
    """Where each measure of each age of each table is, when an indicator gives each its own row."""

    def __init__(self, layout: Layout, kinds: Coded | None, rows: LabelledRows) -> None:
        self._kinds, self._rows = kinds, rows
        self._plain = kinds is None or len({said for said, _ in kinds.present()}) == 1 == len(
            kinds.present()
        )
        if not self._plain:
            keys = [labels.codes for key, labels in rows.labels.items() if key != "omissions"]
            self._cell = combine(keys or [np.zeros(len(rows.row), dtype=np.int8)])
            self._first = first_rows(self._cell)

    def placed(self, faults: dict[int, str]) -> dict[int, str]:
        return dict(faults) if self._plain else {int(self._cell[r]): t for r, t in faults.items()}

    def one_each(self, rows: LabelledRows) -> LabelledRows:
        """Return the labels of the cells."""
        if self._plain:
            return rows
        labels = {key: own.take(self._first) for key, own in rows.labels.items()}
        return replace(rows, row=rows.row[self._first], labels=labels)

    def measures(self, use: Use, heading: str, numbers: Floats) -> list[tuple[Use, str, Floats]]:
        """Return the measures that a column holds, each with its heading and its values."""
        if self._kinds is None:
            return [(use, heading, numbers)]
        found: dict[str, tuple[Use, str, Floats, Flags]] = {}
        for kind in self._kinds.present():
            said, text = _measure(use, kind[0], kind[1], self._rows.where), kind[1]
            if said is None:
                continue
            name = text if use.holds == "value" else heading
            if self._plain:
                return [(said, name, numbers)]
            rows = np.flatnonzero(self._kinds.where(kind.__eq__))
            cells, size = self._cell[rows], len(self._first)
            _, other, values, taken = found.setdefault(
                said.holds, (said, name, np.full(size, np.nan), np.zeros(size, bool))
            )
            if (twice := taken[cells] | pd.Series(cells).duplicated().to_numpy()).any():
                self._refuse(int(rows[twice.argmax()]), said.holds, text if other != name else None)
            values[cells], taken[cells] = numbers[rows], True
        return [(said, name, values) for said, name, values, _ in found.values()]

    def _refuse(self, row: int, measure: str, rival: str | None) -> None:
        labels = {key: own.at(row) for key, own in self._rows.labels.items()}
        age = labels.pop("age", "any")
        cure = "Delete the duplicate row."
        if rival:
            cure = f"Leave one out with {advice.option(columns={rival: 'ignore'})}."
        raise InputError(
            f"{self._rows.where}, row {self._rows.row[row]} ({describe(labels)}): {measure} at age "
            f"{age} is given twice. {cure}"
        )


def _measure(use: Use, said: str, text: str, where: str) -> Use | None:
    """Return what a column holds in the rows of one indicator, if anything."""
    if said.startswith("value"):
        return None if use.holds == "value" else replace(use, times=max(use.times, multiple(said)))
    told = as_told(said, f"{where}: the rows of {text!r} are called")
    if use.holds not in ("value", "deaths"):  # bounds and people stand beside the deaths
        return use if told.measure == "deaths" else None
    return Use(str(told.measure), per=told.unit or use.per, times=max(told.times, use.times))


def _add(result: LabelledRows, own: _Slice, said: Use, heading: str, values: Floats) -> None:
    name = said.holds
    if name == "value":
        raise NoTableError(
            f"{result.where}: nothing says what the numbers under {heading!r} are. "
            f"{layout_advice()}"
        )
    if name in own.values:
        raise InputError(
            f"{result.where}: {heading!r} gives {name} a second time. {layout_advice()}"
        )
    if said.times > 1 and name in (*COUNTS, *BOUNDS):
        values = values * said.times
    if (
        said.per
        and name in ("qx", "mx", "rate")
        and (unit := result.units.setdefault(name, said.per)) != said.per
    ):
        values = values * (unit / said.per)
    own.values[name] = values
    result.headings.setdefault(name, heading)


def _stacked(rows: LabelledRows, slices: dict[tuple[tuple[str, str], ...], _Slice]) -> LabelledRows:
    """Put the columns of each sex, year, age or cause beneath one another."""
    slices = {key: own for key, own in slices.items() if own.values}
    if not slices:
        cure = layout_advice()
        raise NoTableError(
            f"{rows.where}: found ages, but no deaths, people or life table beside them. {cure}"
        )
    for key, own in list(slices.items()):  # one column of people may serve each cause's deaths
        served = [
            s
            for k, s in slices.items()
            if k != key and tuple(p for p in k if p[0] != "cause") == key
        ]
        if served and set(own.values) == {"exposure"}:
            for other in served:
                other.values.setdefault("exposure", own.values["exposure"])
            del slices[key]
    size, count = len(rows.row), len(slices)
    named = [dict(key) for key in slices]
    keys = list(dict.fromkeys(key for own in named for key in own))
    if not any(len(own) == len(keys) for own in named) or set(keys) & set(rows.labels):
        raise InputError(
            f"{rows.where}: only some of the columns of numbers name their {listing(keys)}, or "
            f"another column does too. Head them alike. {layout_advice()}"
        )
    labels = {
        k: Coded(np.tile(v.codes, count) if count > 1 else v.codes, v.names)
        for k, v in rows.labels.items()
    }
    for label in keys:
        labels[label] = Coded(
            np.arange(count, dtype=np.int32).repeat(size), [own.get(label) for own in named]
        ).map(lambda name: name)
    blank = np.broadcast_to(np.nan, size)
    values = {}
    for name in dict.fromkeys(name for own in slices.values() for name in own.values):
        columns = [own.values.get(name, blank) for own in slices.values()]
        values[name] = np.concatenate(columns) if count > 1 else columns[0]
    faults = {
        n * size + row: text
        for n, own in enumerate(slices.values())
        for row, text in own.faults.items()
    }
    return replace(rows, row=np.tile(rows.row, count), labels=labels, values=values, faults=faults)


def _complete(
    rows: LabelledRows, labels: dict[str, str], given: Mapping[str, str], ledger: Ledger
) -> None:
    """Give the rows the labels that they have none of."""
    if "age" not in rows.labels:
        raise NoTableError(f"{rows.where}: no column or heading gives the ages. {layout_advice()}")
    own = rows.labels
    for key, text in ({"population": None, "sex": None, "period": None} | labels).items():
        text = cause_name(text) if key == "cause" and text else text
        if key == "measure":
            continue
        if key not in own:
            own[key] = Coded.constant(text, len(rows.row))
        elif key == "omissions":
            own[key] = own[key].pair(Coded.constant(text, len(rows.row)), _JOINS[key])
        elif text:
            own[key] = own[key].map(partial(_or_else, text))
            if others := set(own[key].present()) - {text}:
                # The user's labels are meant for the deaths; exposures may well hold more.
                say = ledger.warn if ledger.unit == "deaths" else ledger.note
                say(
                    f"the source gives its own {key} ({listing(sorted(map(str, others)), 3)}), "
                    "which was kept."
                )


def _or_else(text: str, name: str | None) -> str:
    return text if name is None or name == UNNAMED else name


def _with_people(rows: LabelledRows, layout: Layout, ledger: Ledger) -> LabelledRows:
    """Check or use the rates, and share out people that have rows of their own among the causes."""
    values, rate = rows.values, rows.values.pop("rate", None)
    if rate is not None and "deaths" in values:
        if layout.exposure_from_rate:
            implied = np.where(
                values["deaths"] > 0, values["deaths"] / rate * rows.units.get("rate", 1), np.nan
            )
            implied[np.isinf(implied)] = np.nan
            values["exposure"] = np.where(
                np.isnan(values.get("exposure", implied)), implied, values.get("exposure", implied)
            )
            ledger.note("the exposures are the numbers of deaths divided by their rates.")
        elif "exposure" in values:
            _check_rate(rows, rate, ledger)
    if (
        "exposure" in values
        and "deaths" in values
        and layout.holding("measure")
        and layout.holding("value")
    ):
        keys = [v.codes for k, v in rows.labels.items() if k not in ("cause", "icd", "omissions")]
        pool = combine(keys)
        only_people = np.isnan(values["deaths"]) & ~np.isnan(values["exposure"])
        values["exposure"] = (
            pd.Series(values["exposure"]).groupby(pool).transform("median").to_numpy()
        )
        if "cause" in rows.labels:
            cause = rows.labels["cause"].codes
            idle = np.bincount(cause, ~only_people)[cause] == 0
            rows = rows.take(~(idle & ~idle.all()))
    if {*BOUNDS, "deaths"} <= set(rows.values) and layout.holding("measure"):
        # The mean of very skewed draws can lie outside their 95% interval.
        rows.values["lower"] = np.minimum(rows.values["lower"], rows.values["deaths"])
        rows.values["upper"] = np.maximum(rows.values["upper"], rows.values["deaths"])
    if not rows.values:
        raise NoTableError(f"{rows.where} has no numbers of deaths, only their rates.")
    return rows


def _check_rate(rows: LabelledRows, stated: Floats, ledger: Ledger) -> None:
    """Compare the file's own crude rate with its deaths and people."""
    own = rows.values["deaths"] / rows.values["exposure"]
    usable = (stated > 0) & (own > 0) & np.isfinite(own)
    if not usable.any():
        return
    some = stated[usable][:5000]
    own *= 10 ** np.round(np.log10(np.median(some / own[usable][:5000])))
    digits = next((n for n in range(8) if np.allclose(some, some.round(n), rtol=1e-9, atol=0)), 8)
    if (off := usable & (np.abs(own - stated) > 0.02 * own + 10.0**-digits)).any():
        row = int(off.argmax())
        ledger.about(f"{rows.where}, row {rows.row[row]}, column {rows.headings['rate']!r}").warn(
            f"the rate is {stated[row]:g}, but the deaths and population give {own[row]:.5g} "
            f"({off.sum():,} such rows). The counts were used: check them."
        )
    else:
        ledger.note(f"the deaths and people agree with the file's own {rows.headings['rate']!r}.")


def _account(layout: Layout, rows: LabelledRows, ledger: Ledger) -> None:
    """Note what was read from where, and list the columns that were left out."""
    block = layout.block
    read = [
        name
        if text in (name, "") or text[0] == "#" or "age" in rows.uses[-1].labels
        else f"{name} from {text[:50]!r}"
        for name, text in rows.headings.items()
        if name in rows.values
    ]
    ledger.note(f"read {', '.join(read) or 'one death a row'}.")
    for column in layout.holding(*COUNTS):
        if (times := layout.uses[column].times) > 1:
            ledger.note(f"multiplied the {layout.uses[column].holds} by {times:,}.")
    reasons: dict[tuple[str, bool], list[str]] = {}
    for column, cells in enumerate(block.columns):
        use = layout.uses.get(column, Use("ignore", why="the layout does not list it", told=True))
        if use.holds == "ignore" and not cells.empty:
            unheaded = (
                cells.numeric
                and not (use.told or block.headings(column))
                and column > (block.key or len(block.columns))
            )
            why = "it has numbers but no heading" if unheaded else use.why
            reasons.setdefault((why, use.loud or unheaded), []).append(repr(block.heading(column)))
    for (why, loud), names in reasons.items():
        ledger.leave_out(f"the column{'s' * (len(names) > 1)} {listing(names, 40)}", why, warn=loud)

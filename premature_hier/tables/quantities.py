"""The numbers of a block, and which measure each column holds where its heading leaves doubt."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from premature_hier.errors import InputError, warn
from premature_hier.names import listing
from premature_hier.tables.block import Block, Column, NoTableError
from premature_hier.tables.labels.headings import Meaning, meaning
from premature_hier.tables.labels.numerals import decimal_marks, doubtful_mark, to_number
from premature_hier.tables.labels.titles import Found
from premature_hier.tables.roles import Values
from premature_hier.tables.stack import Floats

_COUNTS = {"lx", "dx", "Lx", "Tx", "Sx", "deaths", "exposure"}


def read_numbers(block: Block, values: list[Values]) -> dict[int, Floats]:
    """Return each column's numbers. A column with no proof of its decimal mark follows the rest."""
    columns = {each.column: block.columns[each.column] for each in values}
    proofs = {c: decimal_marks(v.distinct) for c, v in columns.items() if v.floats is None}
    proven = {mark for marks in proofs.values() for mark in marks}
    if len(proofs) < len(columns) and block.sheet.text is not None:
        proven.add(".")
    numbers = {}
    for each in values:
        column = columns[each.column]
        if column.floats is not None:
            numbers[each.column] = column.floats
            continue
        marks = proofs[each.column]
        if len(marks) > 1:
            rarer = min(marks, key=lambda mark: sum(mark in str(v) for v in column.distinct))
            raise InputError(
                f"{block.place(column.first_row(marks[rarer]), each.column)}: the column mixes "
                f"decimal points and commas ({marks['.']!r}, {marks[',']!r}). Use one of them."
            )
        mark = next(iter(marks)) if marks else _unproven_mark(block, each, proven)
        parsed = [to_number(value, mark) for value in column.distinct]
        if None in parsed:
            value = column.distinct[parsed.index(None)]
            raise InputError(
                f"{block.place(column.first_row(value), each.column)}: {value!r} is not a number. "
                "Correct it, or leave the column out with "
                f"columns={{{block.heading(each.column)!r}: 'ignore'}} (--column)."
            )
        numbers[each.column] = np.array(parsed, dtype=float)[column.codes]
    return numbers


def _unproven_mark(block: Block, each: Values, proven: set[str]) -> str:
    """Return the decimal mark of a column whose only marks are like the one in "1,234"."""
    column, measure = block.columns[each.column], each.said.measure
    mark = doubtful_mark(column.distinct)
    if mark is None:
        return "."
    other = "," if mark == "." else "."
    whole = _unmarked(column, mark)
    ungrouped = sum(number >= 10_000 for number in whole)  # some leave four digits ungrouped
    if measure in ("ex", "ax") or ungrouped:
        return mark
    # Numbers with three decimals would have them in every row.
    if len(whole) > 2 or (whole and measure in _COUNTS):
        return other
    if len(proven) == 1:
        return next(iter(proven))
    if measure in _COUNTS and (mark == "," or measure not in ("deaths", "exposure")):
        return other
    if measure in ("deaths", "exposure"):
        warn(f"{block.sheet.where}: read the point in {block.heading(each.column)!r} as a decimal.")
    return mark


def _unmarked(column: Column, mark: str) -> list[float]:
    numbers = (to_number(value, mark) for value in column.filled if str(value).isdecimal())
    return [number for number in numbers if number]


def is_radix(number: float, within: float = 1e-9) -> bool:
    """Tell whether a number is 1, 10, 100 or another power of ten."""
    return bool(0.5 < number < np.inf and abs(number / 10 ** round(np.log10(number)) - 1) <= within)


def settle(
    block: Block,
    values: list[Values],
    numbers: dict[int, Floats],
    age: Floats,
    context: dict[str, Found],
    given: Mapping[str, str],
    notes: list[str],
) -> None:
    """Give every column of numbers its measure."""
    where = block.sheet.where
    if not any(each.said.measure for each in values):
        if "measure" in given or "measure" in context:
            text, source = (given["measure"], "") if "measure" in given else context["measure"]
            said = replace(meaning(text), named=not source)
            notes += [f"{where}: took the numbers as {said.measure} from {source}."] * bool(source)
        else:
            said = Meaning(measure=_by_shape(block, values, numbers, age), named=True)
        for each in values:
            each.said = replace(each.said, measure=said.measure, unit=said.unit, named=said.named)
    order = np.argsort(age[:5000], kind="stable")
    settled = tell_apart([v.said for v in values], [numbers[v.column][order] for v in values])
    for each, said in zip(values, settled, strict=True):
        each.said = said
    values[:] = [each for each in values if each.said.measure != "ignore"]


def _by_shape(block: Block, values: list[Values], numbers: dict[int, Floats], age: Floats) -> str:
    """Recognise unnamed columns that can only be dx or lx."""
    columns = [numbers[each.column][np.argsort(age, kind="stable")] for each in values]
    if len(set(age)) == len(age) and len(age) > 4:
        for name, reason, fits in (
            ("dx", "add up to", lambda x: x.sum() > 99 and is_radix(x.sum(), 0.002)),
            (
                "lx",
                "fall from",
                lambda x: is_radix(x[0]) and (np.diff(x) <= 0).all() and x[-1] < x[0],
            ),
        ):
            if all(fits(column) for column in columns):
                warn(
                    f"{block.sheet.where} does not say what its numbers are. They {reason} a round "
                    f"number of births, so they were read as {name}. To say so, or otherwise, give "
                    f"labels={{'measure': '{name}'}} (--label)."
                )
                return name
    names = [block.heading(each.column) for each in values]
    raise NoTableError(
        f"{block.sheet.where}: cannot tell what the numbers under {listing(map(repr, names), 4)} "
        f"are. Name a column with columns={{{names[0]!r}: 'qx'}} (--column), or all of them with "
        "labels={'measure': 'mx'} (--label)."
    )


def tell_apart(meanings: list[Meaning], numbers: list[Floats]) -> list[Meaning]:
    """Settle the measures that share a name, by their company and their values.

    These are lx and Lx without their case; S(x), survivors or a survival ratio; deaths, observed
    or the table's; and Dx with Ex, which modellers write for deaths and exposures.
    """
    names = [said.measure for said in meanings]
    free = [not said.named for said in meanings]
    largest = [np.nanmax(x, initial=0) for x in numbers]

    def rename(old: str, new: str) -> None:
        names[:] = [new if n == old and f else n for n, f in zip(names, free, strict=True)]

    rename("Sx", "ignore" if "lx" in names else "lx")
    if ("lx" in names) != ("Lx" in names):
        either = [i for i, name in enumerate(names) if name in ("lx", "Lx") and meanings[i].symbol]
        starts = {i: next(iter(numbers[i][~np.isnan(numbers[i])]), 0) for i in either if free[i]}
        round_start = {i: is_radix(start) or is_radix(largest[i]) for i, start in starts.items()}
        for i, is_round in round_start.items():
            if any(round_start.values()) and (names[i] == "Lx" or not is_round):
                paired = 2 * sum(round_start.values()) == len(round_start)
                names[i] = "lx" if is_round else "Lx" if paired else names[i]
    expectancies = [big for name, big in zip(names, largest, strict=True) if name == "ex"]
    if "dx" in names and expectancies and min(expectancies) > 500 and "lx" not in names:
        rename("dx", "deaths")
        rename("ex", "exposure")
    if "exposure" not in names and "dx" not in names and {"lx", "qx", "Lx", "ex"} & set(names):
        rename("deaths", "dx")
    return [replace(said, measure=name) for said, name in zip(meanings, names, strict=True)]

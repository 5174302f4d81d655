"""Which measure each column of numbers holds, where its heading leaves doubt."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from premature_hier import advice
from premature_hier.names import listing
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.column_numbers import read_numbers
from premature_hier.tables.labels.glossary import Glossary, as_told
from premature_hier.tables.labels.headings import (
    BOUNDS,
    COUNTS,
    MEASURES,
    Meaning,
    is_count,
    is_rate,
    meaning,
    multiple,
    whole_words,
    words,
)
from premature_hier.tables.labels.roles import FURTHER, LIFE, SPARE
from premature_hier.tables.labels.row_labels import filled_down
from premature_hier.tables.labels.titles import Found
from premature_hier.tables.layout.anchors import AGES
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.layout.layout import NoTableError, layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.selection import LIFE_COLUMNS
from premature_hier.tables.sources.cells import cell_text
from premature_hier.tables.stack import Floats

_PLAIN_RATE = r"(crude |death )*rate( per \d[\d ]*)?|mx"
_COUNTED = {
    "deaths": whole_words(vocabulary.MEASURES["deaths"]),
    "exposure": whole_words([*vocabulary.MEASURES["exposure"], vocabulary.PEOPLE, "populations"]),
}
_ROUNDED, _IN_MULTIPLES = whole_words(vocabulary.ROUNDED), re.compile(vocabulary.IN_MULTIPLES)
_TELLING = 5000  # rows are enough to show what a column holds


def read_indicators(layout: Layout, glossary: Glossary, wanted: str) -> None:
    """Read the columns that say, row by row, what the number is."""
    block, uses = layout.block, layout.uses
    for position in [*layout.holding("measure"), *layout.holding("unit")]:
        use, column, values = uses[position], block.columns[position], layout.holding("value")
        if use.values:
            continue
        texts = [cell_text(value) for value in column.distinct]
        kinds = [_kind(text, glossary(text)) for text in texts]
        named = {kind.holds for kind in kinds}
        if use.holds == "unit":
            # Life tables have a unit for each function; and a lone word may be "persons".
            idle = column.numeric or bool(layout.measures() & set(LIFE_COLUMNS))
            idle |= named == {"ignore"} and (wanted == LIFE or not any(map(is_rate, texts)))
        else:
            idle = not (values or "deaths" in named)
            idle |= len(texts) == 1 and named == {"ignore"} and wanted == LIFE
        if idle:
            further = use.holds == "measure" and len(texts) > 1
            uses[position] = Use("ignore", why=FURTHER if further else SPARE)
            continue
        if values:
            numbers, codes = read_numbers(layout, values[0])[0], filled_down(column)
            read = [code for code, kind in enumerate(kinds) if kind.holds != "ignore"][:100]
            firsts = [numbers[codes == code][:200] for code in read]
            _tell_apart([kinds[code] for code in read], firsts, wanted)
        spelt = {text: spelling(kind) for text, kind in zip(texts, kinds, strict=True) if text}
        uses[position] = Use("measure", values=spelt, told=use.told)


def _kind(text: str, said: Meaning) -> Use:
    if said.measure in (*MEASURES, "Sx"):
        return Use(said.measure, {}, said.unit, said.times, symbol=said.symbol, told=said.named)
    counted = is_count(text) or re.fullmatch(r"(in )?(thousands?|millions?)", words(text))
    return Use("value", times=said.times) if counted else Use("ignore")


def spelling(use: Use) -> str:
    """Write a measure with its unit, as `columns` takes it: "qx per 1000"."""
    if use.per and use.holds in ("qx", "mx", "rate"):
        return f"{use.holds} per {use.per}"
    return use.holds + {1_000: " in thousands", 1_000_000: " in millions"}.get(use.times, "")


def settle_measures(
    layout: Layout, found: dict[str, Found], given: Mapping[str, str], wanted: str, ledger: Ledger
) -> None:
    """Give every column of numbers its measure, and leave out those that are not wanted."""
    block, uses = layout.block, layout.uses
    order: slice | np.ndarray = slice(_TELLING)
    if block.key is not None:
        order = np.argsort([AGES.rank(v) for v in block.columns[block.key].distinct]).argsort()
        order = np.argsort(order[block.columns[block.key].codes[:_TELLING]], kind="stable")
    columns = layout.holding(*MEASURES, "Sx", "value", "rate", *BOUNDS)
    numbers = {column: read_numbers(layout, column)[0][order] for column in columns}
    by_row = layout.measures_by_row()
    if layout.holding("value") and not by_row & set(MEASURES) and by_row != {"ignore"}:
        said = _unnamed(layout, numbers, found, given, wanted, ledger)
        for column in layout.holding("value"):
            use = uses[column]
            use.holds, use.per, use.told = str(said.measure), use.per or said.unit, said.named
            use.yearly |= said.yearly
            use.times = max(use.times, said.times if "measure" in given else 1)
    _tell_apart([uses[column] for column in numbers], list(numbers.values()), wanted)
    _settle_bounds(layout, numbers)
    _scale_by_text(layout, numbers, ledger)
    if wanted != LIFE:
        _leave_life_columns(layout)
    for column in layout.holding("rate"):
        # Only a plain rate can be checked against the deaths and people.
        plain = re.fullmatch(_PLAIN_RATE, words(block.heading(column)))
        if not (uses[column].told or (plain and {*COUNTS} <= layout.measures())):
            uses[column] = Use("ignore", why="it is a rate or a percentage")


def _unnamed(
    layout: Layout,
    numbers: dict[int, Floats],
    found: dict[str, Found],
    given: Mapping[str, str],
    wanted: str,
    ledger: Ledger,
) -> Meaning:
    """Say what the numbers are, where their headings do not."""
    block, columns = layout.block, layout.holding("value")
    if "measure" in given:
        return replace(as_told(given["measure"], "measure is"), symbol=False)
    counted = layout.holding("measure") or any(is_count(block.full_heading(c)) for c in columns)
    text, source = found.get("measure", ("", ""))
    said, as_deaths = meaning(text), advice.option(labels={"measure": "deaths"})
    rated = next(filter(is_rate, [*block.sections, *block.titles, block.sheet.stem]), None)
    if wanted != LIFE and not counted and (rated or said.measure in LIFE_COLUMNS):
        raise NoTableError(
            f"{block.sheet.where} holds {'rates or percentages' if rated else said.measure}, not "
            f"counts: it says {(rated or text)[:80]!r}. If they are counts after all, give "
            f"{advice.option(labels={'measure': wanted})}."
        )
    if counted and layout.holding("exposure"):
        return Meaning(measure="deaths")
    if said.measure in (MEASURES if wanted == LIFE else COUNTS):
        ledger.note(f"took the numbers as {said.measure} from {source}.")
        return said
    if wanted == LIFE:
        shape = _by_shape(layout, {column: numbers[column] for column in columns}, ledger)
        return Meaning(measure=shape, named=True)
    if wanted == "exposure" and not block.sheet.swept:
        return Meaning(measure=wanted)
    headings = listing((repr(block.heading(column)) for column in columns), 4)
    whole = not any(np.nansum(numbers[column] % 1) for column in columns)
    if block.sheet.swept or not (whole or counted):
        raise NoTableError(
            f"{block.sheet.where} does not say what the numbers under {headings} are, and they may "
            f"be rates. If they are deaths, give {as_deaths}."
        )
    bare = block.key is not None and block.columns[block.key].numeric
    if bare and not counted and len(columns) == 1 and _like_serial_numbers(numbers[columns[0]]):
        raise NoTableError(
            f"{block.sheet.where}: the numbers under {headings} look like those of certificates. "
            f"If each row is one death, give {advice.option(records=True)}; if they count deaths, "
            f"give {as_deaths}."
        )
    ledger.note(f"took the unnamed numbers under {headings} for deaths.")
    return Meaning(measure="deaths")


def _like_serial_numbers(values: Floats) -> bool:
    """Tell numbers that never repeat and differ little in size, unlike deaths by age."""
    alike = values.max() < max(3 * len(values), 2 * values.min()) or len(values) > 500
    return alike and len(set(values.tolist())) == len(values) > 4


def _is_radix(number: float, within: float = 1e-9) -> bool:
    """Tell whether a number is 1, 10, 100 or another power of ten."""
    return bool(0.5 < number < np.inf and abs(number / 10 ** round(np.log10(number)) - 1) <= within)


def _shape(values: Floats) -> str | None:
    """Return the one life-table column that values in order of age look like."""
    if len(values) < 5 or np.isnan(values).any():
        return None
    if _is_radix(values[0]) and (np.diff(values) <= 0).all() and values[-1] < values[0]:
        return "lx"
    if values.sum() > 99 and _is_radix(values.sum(), 0.002):
        return "dx"
    if values.max() == values[-1] == 1 and values[0] < 0.5:
        return "qx"
    falls = (np.diff(values[2:]) < 0).mean() > 0.9
    return "ex" if falls and 20 < values[0] < 95 and values[-1] < 15 else None


def _by_shape(layout: Layout, numbers: dict[int, Floats], ledger: Ledger) -> str:
    """Recognise unnamed columns that can only be dx or lx. Otherwise advise what fits."""
    block = layout.block
    shapes = {column: _shape(values) for column, values in numbers.items()}
    if (kinds := set(shapes.values())) in ({"dx"}, {"lx"}):
        name, verb = ("dx", "add up to") if kinds == {"dx"} else ("lx", "fall from")
        ledger.note(f"read the numbers as {name}, since they {verb} a round number of births.")
        return name
    names = [block.heading(column) for column in numbers]
    once = [s for s in ("lx", "qx", "dx", "ex") if list(shapes.values()).count(s) == 1]
    likely = {name: s for name, s in zip(names, shapes.values(), strict=True) if s in once}
    cure = layout_advice()
    if likely:
        cure = f"By their look, {advice.option(columns=likely)} would name them."
    elif len(kinds) == 1 and max(np.nanmax(values, initial=0) for values in numbers.values()) < 3:
        cure = (
            f"If they are probabilities of dying, give {advice.option(labels={'measure': 'qx'})}; "
            f"if death rates, {advice.option(labels={'measure': 'mx'})}."
        )
    raise NoTableError(
        f"{block.sheet.where}: cannot tell what the numbers under {listing(map(repr, names), 4)} "
        f"are. {cure}"
    )


def _tell_apart(uses: list[Use], numbers: list[Floats], wanted: str) -> None:
    """Settle the measures that share a name, by their company and their values.

    These are lx and Lx without their case; S(x), survivors or a survival ratio; deaths, observed
    or the table's; and Dx with Ex, which modellers write for deaths and exposures.
    """

    def held(name: str) -> list[Floats]:
        return [
            own for use, own in zip(uses, numbers, strict=True) if use.holds == name and len(own)
        ]

    def has(*names: str) -> bool:
        return any(use.holds in names for use in uses)

    def rename(old: str, new: str) -> None:
        for use in uses:
            if use.holds == old and not use.told:
                use.holds, use.why = new, "it is a ratio of survivors"

    rename("Sx", "ignore" if has("lx") else "lx")
    if has("lx") != has("Lx"):
        free = [i for i, use in enumerate(uses) if use.symbol and not use.told]
        either = [i for i in free if uses[i].holds in ("lx", "Lx")]
        starts = {i: next(iter(numbers[i][~np.isnan(numbers[i])]), 0) for i in either}
        round_start = {
            i: _is_radix(start) or _is_radix(np.nanmax(numbers[i], initial=0))
            for i, start in starts.items()
        }
        paired = 2 * sum(round_start.values()) == len(round_start)
        for i, is_round in round_start.items():
            if is_round or paired:
                uses[i].holds = "lx" if is_round else "Lx"
    expectancies = [np.nanmax(values, initial=0) for values in held("ex")]
    if has("dx") and expectancies and min(expectancies) > 130 and not has("lx"):
        rename("dx", "deaths")
        rename("ex", "exposure")
    own = any(_is_dx(deaths, lx) for deaths in held("deaths") for lx in held("lx"))
    if not has("exposure", "dx") and (
        own if has("lx") else has("qx", "Lx", "ex") and wanted == LIFE
    ):
        rename("deaths", "dx")


def _is_dx(deaths: Floats, lx: Floats) -> bool:
    """Tell a table's own deaths from observed ones: the first of them is a fall in lx."""
    return bool(
        np.isnan(deaths[0]) or (abs(abs(lx[0] - lx) - deaths[0]) <= deaths[0] / 50 + 1).any()
    )


def _settle_bounds(layout: Layout, numbers: dict[int, Floats]) -> None:
    """Leave out the bounds of anything but deaths."""
    lower, upper = layout.holding("lower"), layout.holding("upper")

    def inside(*measures: str) -> float:
        held = [numbers[column] for column in layout.holding(*measures)]
        low, high = numbers[lower[0]], numbers[upper[0]]
        return max((((low <= v) & (v <= high)).mean() for v in held), default=-1.0)

    paired = len(lower) == len(upper) == 1
    rivals = paired and inside("rate", "mx") >= max(inside("deaths", "value"), 0.5)
    keys = [(layout.uses[c].holds, *layout.uses[c].labels.values()) for c in lower + upper]
    twice = len(set(keys)) < len(keys)
    unclear = rivals or twice or "deaths" not in layout.measures()
    for column in lower + upper:
        if unclear and not layout.uses[column].told:
            layout.uses[column] = Use("ignore", why="it is not clearly a bound of the deaths")


def _scale_by_text(layout: Layout, numbers: dict[int, Floats], ledger: Ledger) -> None:
    """Multiply out the counts that a title or a note says are in thousands."""
    block, uses = layout.block, layout.uses
    counts = [column for column in layout.holding(*COUNTS) if uses[column].times == 1]
    titles = block.sections + block.titles
    for line in titles + block.footnotes[:10]:
        for clause in re.split(r"(?<=\w\w)\. |[;\n]|(?<=sands|lions), ", line[:300]):
            if (times := multiple(clause)) == 1 or _ROUNDED.search(words(clause)):
                continue
            if line not in titles and not _IN_MULTIPLES.search(words(clause)):
                continue
            named = {name for name, pattern in _COUNTED.items() if pattern.search(words(clause))}
            scaled = [column for column in counts if uses[column].holds in (named or COUNTS)]
            if len(named) != 1 and len(layout.measures() & set(MEASURES)) > 1:
                scaled = _in_multiples(layout, scaled, numbers, clause, ledger)
            for column in scaled:
                uses[column].times = times


def _in_multiples(
    layout: Layout, columns: list[int], numbers: dict[int, Floats], clause: str, ledger: Ledger
) -> list[int]:
    """Tell by their numbers whether the deaths are in thousands as well as the people."""
    uses = layout.uses
    deaths, people = ([c for c in columns if uses[c].holds == name] for name in COUNTS)
    if not (deaths and people) or any(uses[column].told for column in columns):
        return []
    died, alive = (np.concatenate([numbers[c] for c in own]) for own in (deaths, people))
    if np.nansum(died) > np.nansum(alive):
        return people
    if np.nansum(died % 1):
        return columns

    def cure(these: list[int]) -> str:
        scaled = {c: spelling(replace(uses[c], times=multiple(clause))) for c in these}
        return advice.option(columns={layout.block.heading(c): text for c, text in scaled.items()})

    raise ledger.error(
        f"it says {clause[:80]!r}, but not of which columns. For the people alone, give "
        f"{cure(people)}; for the deaths too, {cure(columns)}."
    )


def _leave_life_columns(layout: Layout) -> None:
    """Keep the deaths and people that stand beside a life table, and refuse one without them."""
    where, measures = layout.block.sheet.where, layout.measures()
    if measures & {"lx", "qx", "dx"} and not measures & {*COUNTS}:
        reader = advice.either("read_life_tables", "a command for life tables, such as indicators")
        raise NoTableError(
            f"{where} is a life table, whose dx are no real deaths. Read it with {reader}."
        )
    for column in layout.holding(*LIFE_COLUMNS):
        use = layout.uses[column]
        use.holds, use.why = "rate" if use.holds == "mx" else "ignore", "it is part of a life table"
    rates = listing((repr(layout.block.heading(c)) for c in layout.holding("rate")), 4)
    if rates and not (measures & {*COUNTS} or layout.holding("measure")):
        raise NoTableError(f"{where} holds only rates or percentages ({rates}), not counts.")

"""What each column of a block is for: a label of the rows, numbers, or nothing."""

import re
from dataclasses import replace
from statistics import fmean

from premature_hier.names import fold
from premature_hier.tables.labels import icd, vocabulary
from premature_hier.tables.labels.ages import is_total, parse_age
from premature_hier.tables.labels.column_headings import ages_across, own_meaning, read_headings
from premature_hier.tables.labels.glossary import Glossary
from premature_hier.tables.labels.headings import (
    BOUNDS,
    MEASURES,
    Meaning,
    is_code,
    is_count,
    meaning,
    words,
)
from premature_hier.tables.labels.numerals import is_number, is_withheld
from premature_hier.tables.labels.places import is_place
from premature_hier.tables.layout.blocks import Block, Layout, Use
from premature_hier.tables.layout.grid import GridColumn
from premature_hier.tables.selection import LIFE_COLUMNS
from premature_hier.tables.sources.cells import cell_text

LIFE = "life"  # what a reader wants: this, "deaths" or "exposure"
# Columns that may yet prove to be stratifiers. Codes and flags only if nothing else will do.
FURTHER = "its heading is not known, and it tells no tables apart"
SECOND = "another column gives the same label"
SPARE = "it holds codes or flags"

_YEARS = re.compile(r"[12][.,]?\d{3}( ?[-–/] ?\d{2,4})?\W{0,3}")


def assign_roles(layout: Layout, glossary: Glossary, wanted: str) -> None:
    """Give each column a use, from its headings and, failing those, its cells."""
    block, uses = layout.block, layout.uses
    across = ages_across(block)
    said = {c: own_meaning(block, c, glossary) for c in range(len(block.columns))}
    by_role: dict[str, list[int]] = {}
    for position, own in said.items():
        if position == block.key:
            uses[position] = Use("age", coding=own.coding)
        elif own.named and own.role:
            uses[position] = Use(own.role, why="as you asked", told=True)
            layout.add_up |= own.role == "ignore" and not _holds_values(block, position)
        elif position in across:
            by_role.setdefault("numbers", []).append(position)
        else:
            role = _role(block, position, own, glossary)
            if role in ("numbers", "value") and (across or layout.records):
                role = "further" if across and not own.measure else "unread"
            by_role.setdefault(role, []).append(position)
    counted = {"numbers", "value"} & set(by_role) or layout.holding("value")
    _settle_population(block, by_role, said, wanted == "exposure" and not counted)
    _split_codes_from_causes(block, by_role)
    for role, why in (("further", FURTHER), ("ignore", SPARE), ("unread", "it is not needed")):
        uses |= {position: Use("ignore", why=why) for position in by_role.pop(role, [])}
    uses |= {position: Use("stratum") for position in by_role.pop("stratum", [])}
    numeric, values = by_role.pop("numbers", []), by_role.pop("value", [])
    _choose_numbers(layout, numeric, values, glossary, wanted)
    for role, positions in by_role.items():
        _choose_label(layout, role, positions, glossary, wanted)
    for position in layout.holding("ignore"):  # numbers that have lost their heading
        unheaded = block.columns[position].numeric and not block.headings(position)
        if unheaded and position > (block.key or 0) and not (across or uses[position].told):
            uses[position].loud = True


def _role(block: Block, position: int, said: Meaning, glossary: Glossary) -> str:
    column, heading = block.columns[position], block.full_heading(position)
    if said.named:
        return "numbers"
    if column.empty:
        coded = not said.measure and any(map(str.isupper, column.texts))  # NA is Namibia
        if said.role in ("population", "cause") and coded:
            return said.role
        headed = said.measure in MEASURES or said.sex or said.period
        return "numbers" if headed and not said.role else "unread"
    sample = column.sample
    counts = column.numeric or 2 * sum(is_number(v) or is_withheld(v) for v in sample) >= len(
        sample
    )
    if said.role == "cause":
        coded = bool(re.fullmatch(vocabulary.NUMBERED_CAUSES, words(heading))) or is_code(heading)
        return "cause" if not counts or (coded and said.measure != "rate") else "numbers"
    dated = (meaning(cell_text(v)).period or is_number(v) or is_total(v) for v in sample)
    if said.role == "year" and not any(dated):
        return "period" if fold(heading) == "period" else "further"
    if (
        said.role == "ignore"
        and len(sample) > 1
        and all(meaning(cell_text(v)).measure in MEASURES for v in sample)
    ):
        return "measure"  # "type" may hold "deaths" and "population"
    if said.role in ("population", "sex", "year") and not said.symbol:
        return said.role
    if said.measure and (counts or said.symbol):
        return "numbers"
    if said.role == "width" and heading != "width" and not _like_widths(column):
        return "value" if counts and is_count(heading) else "further"
    if said.role == "value" or (not said.role and is_count(heading)):
        return "value" if counts else "further"
    if said.role:
        return "unread" if said.role == "age" else said.role
    return _role_by_content(block, position, said, glossary)


def _role_by_content(block: Block, position: int, said: Meaning, glossary: Glossary) -> str:
    column, headed = block.columns[position], bool(block.headings(position))
    texts = [cell_text(value) for value in column.sample]
    # Numbers stand to the right of the ages, and labels to the left.
    beyond = block.key is not None and (position > block.key or block.key == len(block.columns) - 1)
    years = [text for text in texts if not is_total(text)]
    dated = years and all(_YEARS.fullmatch(text) and meaning(text).period for text in years)
    hints = _hints(block.full_heading(position))
    if dated and "year" in hints:
        return "year"
    if "sex" in hints and len(texts) < 5 and not said.known:
        return "sex"
    if column.numeric and ((said.known and not _is_label(block, column)) or (beyond and headed)):
        return "numbers"
    if dated and (block.key is None or _is_label(block, column)):
        return "year"
    if column.numeric:
        if not beyond:
            return "further" if headed else "ignore"
        return "further" if block.header and len(block.columns) > 2 else "numbers"
    if not headed and beyond and max(map(len, texts)) <= 3:
        return "ignore"  # flags
    if len(texts) == 1 and len(texts[0]) == 1 and "" in column.distinct:
        return "ignore"  # a flag on some rows, though "d" and "e" are also symbols
    meanings = [glossary(text) for text in texts]
    # Causes are named with "deaths" too, but never in symbols.
    known = [m.measure for m in meanings if m.measure in MEASURES]
    if any(m.named and m.measure for m in meanings) or (
        2 * len(known) > len(texts) and (set(known) != {"deaths"} or len(known) == 1)
    ):
        return "measure"
    if all(m.sex or m.total for m in meanings) and any(m.sex for m in meanings):
        return "sex"
    if {text.lower() for text in texts} in ({"m", "f"}, {"m", "f", "t"}):
        return "sex"
    if all(parse_age(text) for text in texts) and len(texts) > 4:
        return "unread"
    if 2 * sum(map(is_place, texts)) > len(texts):
        return "population"
    return "further"


def _hints(heading: str) -> set[str | None]:
    """Return the roles of a heading's single words, such as the year of NR_YEAR."""
    return {meaning(word).role for word in words(heading).split()}


def _holds_values(block: Block, position: int) -> bool:
    """Tell a column of measurements from one of labels, by its heading or its variety."""
    column, said = block.columns[position], meaning(block.full_heading(position))
    return column.numeric and not (said.role or _is_label(block, column))


def _is_label(block: Block, column: GridColumn) -> bool:
    return len(column.distinct) <= max(1, len(block.rows) / 3)


def _like_widths(column: GridColumn) -> bool:
    return len(column.sample) <= 7 and any(cell_text(v) in ("1", "5") for v in column.sample)


def _settle_population(
    block: Block, by_role: dict[str, list[int]], said: dict[int, Meaning], needed: bool
) -> None:
    """A column headed "population" holds names and codes or, if `needed` or large, people."""
    others = {said[position].measure for position in by_role.get("numbers", [])}
    for position in list(by_role.get("population", [])):
        column = block.columns[position]
        if said[position].measure != "exposure" or not column.numeric or "exposure" in others:
            continue
        large = said[position].times > 1 or max(len(cell_text(v)) for v in column.sample) > 3
        if needed or (large and not others & set(LIFE_COLUMNS)) or not _is_label(block, column):
            by_role["population"].remove(position)
            by_role.setdefault("unread" if block.key is None else "numbers", []).append(position)


def _split_codes_from_causes(block: Block, by_role: dict[str, list[int]]) -> None:
    for position in list(by_role.get("cause", [])):
        texts = [cell_text(value) for value in block.columns[position].sample]
        if 2 * sum(bool(icd.parse(text)) for text in texts) > len(texts):
            by_role["cause"].remove(position)
            by_role.setdefault("icd", []).append(position)


def _choose_label(
    layout: Layout, role: str, positions: list[int], glossary: Glossary, wanted: str
) -> None:
    """Pick among the columns that claim a role: a name before a code, a region before a country."""
    block, uses = layout.block, layout.uses

    def merit(position: int) -> tuple[float, ...]:
        column, heading = block.columns[position], block.full_heading(position)
        texts = [cell_text(value) for value in column.sample] or [""]
        if role in ("measure", "sex"):
            fitness = fmean(bool(getattr(glossary(text), role)) for text in texts)
        elif role == "population":  # under "Area" there may be only "Urban" and "Rural"
            groups = (re.fullmatch(vocabulary.SUBGROUPS, words(t)) or is_total(t) for t in texts)
            fitness = not (is_code(heading) or column.numeric or all(groups))
        else:
            fitness = (not is_code(heading)) + (role == "year" and role in _hints(heading))
        exact = role == (fold(heading) if role in ("year", "cause") else heading) != "measure"
        places, length = fmean(map(is_place, texts)), fmean(map(len, texts)) * (role != "sex")
        return (
            exact,
            fitness,
            len(column.distinct),
            places,
            length if wanted == LIFE else length > 3,
        )

    best = max(positions, key=merit) if len(positions) > 1 else next(iter(positions), None)
    best = None if layout.holding(role) else best
    for position in positions:
        heading = block.full_heading(position)
        if position == best or role == "unit":
            uses[position] = Use(role)
        elif role == "year" and fold(heading) == "period":
            uses[position] = Use("period")
        else:
            labels = role in ("population", "cause", "year") and not is_code(heading)
            uses[position] = Use("ignore", why=SECOND if labels else SPARE)


def _choose_numbers(
    layout: Layout, numeric: list[int], values: list[int], glossary: Glossary, wanted: str
) -> None:
    """Of the columns of numbers, read those that say least only if there are no others."""
    block, across, told = layout.block, ages_across(layout.block), layout.holding("value")
    found = read_headings(block, sorted(numeric), glossary)
    _find_exposures(block, found)
    measured = {column: said.measure for column, (said, _) in found.items() if said.measure}
    unnamed = [column for column in found if column not in measured]
    enough = {"deaths", "qx", "lx", "dx", *LIFE_COLUMNS * (wanted == LIFE)}
    if enough & set(measured.values()) and not told:
        chosen = []
    elif values or told:
        best = max(values, key=lambda c: "numeric" in fold(block.heading(c)), default=0)
        chosen = told or [c for c in values if block.headings(c)[-1] == block.headings(best)[-1]]
        found |= read_headings(block, chosen, glossary)
    elif split := [c for c in unnamed if found[c][0].sex or found[c][0].period or c in across]:
        chosen = [column for column in unnamed if column in split or found[column][0].total]
    else:
        chosen = [] if "exposure" in measured.values() else unnamed
    # Among columns that are read for their sex or year alone, another may be one of their kind.
    loud = bool(chosen) and not (values or told)
    for column in sorted({*values, *unnamed} - {*chosen}):
        layout.uses[column] = Use("ignore", name=block.heading(column), why=FURTHER, loud=loud)
    if shared := next((measure for c, measure in measured.items() if c in across), None):
        measured |= {column: shared for column in across if column in unnamed}  # d0, d1 and "total"
    sexed = any(said.sex for said, _ in found.values())
    # "Total deaths" shows that "Stroke deaths" beside it names a cause.
    by_cause = not sexed and any(s.total and s.measure == "deaths" for s, _ in found.values())
    for column in sorted({*measured, *chosen}):
        (said, name), measure = found[column], measured.get(column, "value")
        if measure in ("ignore", "other"):
            layout.uses[column] = Use("ignore", why="it holds another measure")
            continue
        sex = said.sex or ("both" if sexed and said.total else None)
        labels = {"sex": sex, "period": said.period, "age": across.get(column)}
        unknown = measure == "value" and not (said.known or said.role)
        naming = said.total or unknown or (measure == "deaths" and by_cause)
        if naming and not (name or said.sex or said.period or across or measure in BOUNDS):
            name = re.sub(r"(?i)(?<=\w) deaths$", "", block.full_heading(column))
        use = Use(
            measure, {key: text for key, text in labels.items() if text}, said.unit, said.times
        )
        layout.uses[column] = replace(
            use, name=name, symbol=said.symbol, told=said.named, yearly=said.yearly
        )


def _find_exposures(block: Block, found: dict[int, tuple[Meaning, str]]) -> None:
    """Beside deaths alone, Nx, Px and Kx count people, so that Dx is no life table's dx."""
    if not {said.measure for said, _ in found.values()} <= {None, "ignore", "dx", "deaths"}:
        return
    people = [
        column
        for column, (said, _) in found.items()
        if not said.named
        and re.fullmatch(r"n?_?[NPK]_?\(?x\)?", block.heading(column))
        # As probabilities of surviving, they would be 0.99 or 1.
        and any(re.match(r"[1-9][\d ]*\d", cell_text(v)) for v in block.columns[column].sample)
    ]
    for column, (said, name) in found.items():
        if column in people:
            found[column] = replace(said, measure="exposure"), name
        elif people and said.measure == "dx" and not said.named:
            found[column] = replace(said, measure="deaths"), name

"""What tells a block's tables apart: the labels in its headings, its coded sexes, its strata."""

import re
from collections import Counter

import numpy as np

from premature_hier import advice, sexes
from premature_hier.names import fold, listing
from premature_hier.tables.column_reading import cause_name
from premature_hier.tables.deaths.stratifiers import divides_deaths_only, names_total
from premature_hier.tables.labels.ages import is_total
from premature_hier.tables.labels.column_numbers import read_numbers
from premature_hier.tables.labels.glossary import NUMBERS
from premature_hier.tables.labels.headings import COUNTS, meaning
from premature_hier.tables.labels.places import is_place
from premature_hier.tables.labels.roles import FURTHER, LIFE, SECOND, SPARE
from premature_hier.tables.labels.row_labels import cell_labels, combine, filled_down
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.layout.layout import layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.stack import Rows

_TABLE_KEYS = ("population", "sex", "year", "until", "period", "cause", "icd", "stratum")


def settle_heading_labels(layout: Layout, wanted: str, sexed: bool, ledger: Ledger) -> None:
    """Tell apart the columns that hold one measure. `sexed` says that the title gives a sex."""
    uses = {column: layout.uses[column] for column in layout.holding(*NUMBERS, "value")}
    for key, role in (("sex", "sex"), ("period", "year")):
        named = {use.labels[key] for use in uses.values() if key in use.labels}
        # "Out of 100,000 males" over some columns speaks for all, unless a column says otherwise.
        if len(named) == 1 and not _twins(uses, key) and len({u.holds for u in uses.values()}) > 1:
            for use in uses.values():
                use.labels = _without(use, key) | (
                    {} if layout.holding(role) else {key: min(named)}
                )
    totals = len(uses) > 1 and all(meaning(use.name or "").total for use in uses.values())
    if totals and not (sexed or layout.holding("sex") or _twins(uses)):
        for use in uses.values():
            use.labels["sex"] = "both"
    _label_by_names(layout, uses, wanted, ledger)
    if twins := _twins(uses):
        same = [layout.block.heading(c) for c in twins if uses[c].holds == uses[twins[0]].holds]
        cure = advice.option(columns=dict.fromkeys(same[1:], "ignore"))
        one = f"To read only the first, give {cure}. "
        raise ledger.error(
            f"nothing tells the columns {listing(map(repr, same), 4)} apart. "
            f"{one * (len(same) == len(twins) < 5)}{layout_advice()}"
        )
    split = {
        k for u in uses.values() if u.holds == "deaths" for k in ("sex", "period") & u.labels.keys()
    }
    by_age = [_without(u, "age") for u in uses.values() if not is_total(u.labels.get("age", ""))]
    for column, use in uses.items():
        if _without(use, "age") not in by_age:
            layout.uses[column] = Use("ignore", why="it has all ages together only", told=True)
        elif split and use.holds in COUNTS and not split & set(use.labels):
            layout.uses[column] = Use("ignore", why="only others name a sex or year", loud=True)


def _without(use: Use, key: str) -> dict[str, str]:
    return {name: text for name, text in use.labels.items() if name != key}


def _twins(uses: dict[int, Use], without: str = "") -> list[int]:
    keys = {column: (use.holds, *_without(use, without).values()) for column, use in uses.items()}
    counts = Counter(keys.values())
    return [column for column, key in keys.items() if counts[key] > 1]


def _label_by_names(layout: Layout, uses: dict[int, Use], wanted: str, ledger: Ledger) -> None:
    """Take what else the headings say for populations or causes, where that is needed."""
    names = {column: use.name for column, use in uses.items() if use.name}
    countries = len(names) == len(uses) and all(map(is_place, names.values()))
    if not (names and (_twins(uses) or (countries and not layout.holding("population")))):
        return
    places = all(is_place(name) or meaning(name).total for name in names.values())
    key = "population" if places or wanted == LIFE else "cause"
    if layout.holding(key) or (key == "cause" and layout.holding("icd")):
        key = "group"
    for column, name in names.items():
        uses[column].labels[key] = cause_name(name) if key == "cause" else name
    if key == "cause":
        ledger.warn(f"each of {listing(dict.fromkeys(names.values()), 4)} was taken for a cause.")


def settle_sex_codes(layout: Layout, ledger: Ledger) -> None:
    """Say what the numbers in a column of sexes stand for, and refuse a doubtful M."""
    for position in layout.holding("sex"):
        use, labels = layout.uses[position], cell_labels(layout, position)
        codes = set(labels.present()) - {""}
        if use.values or not codes:
            continue
        letters, heading = set(map(fold, codes)) - {"t"}, fold(layout.block.heading(position))
        if letters == {"m"} and "sexo" in heading and not use.told:
            cure = advice.option(
                columns={layout.block.heading(position): "ignore"}, labels={"sex": "male"}
            )
            raise ledger.error(
                f"the sex M may be masculino, or mujeres or mulheres. If it is male, give {cure}."
            )
        for word, own in sexes.LETTERS_UNDER.items():
            if letters == {"m", "v"} and word in heading:
                use.values = {code: own.get(fold(code), "both") for code in codes}
        if not codes <= {"0", "1", "2", "3", "9", "99"}:
            continue
        key = re.findall(r"(\d) ?[-=:] ?([^\W\d]+)", layout.block.full_heading(position))
        spelt = {code: sex for code, word in key if (sex := meaning(word).sex)}
        if codes <= set(spelt):  # "Sex (1=female, 2=male)"
            use.values = spelt
            continue
        if "0" in codes and codes <= {"0", "1"}:
            raise ledger.error(
                f"sex is 0 or 1, which could mean either. Write male or female. {layout_advice()}"
            )
        use.values = {code: sexes.NUMBERS.get(code, "both") for code in sorted(codes)}
        counted = layout.holding("deaths") or layout.holding("exposure") or layout.holding("value")
        size = np.ones(len(labels.codes))
        if counted and layout.measures() & {*COUNTS}:
            size = np.nansum([read_numbers(layout, column)[0] for column in counted], axis=0)
        sums = dict(zip(labels.names, np.bincount(labels.codes, size), strict=False))
        # A total is as large as either sex; a code for unknown sex is rare.
        for code in codes - set(sexes.NUMBERS):
            if layout.records or sums[code] < 0.5 * max(sums.get("1", 0), sums.get("2", 0)):
                use.values[code] = sexes.UNKNOWN
        ledger.note(
            f"sex is a number. Read {listing(f'{k} as {v}' for k, v in use.values.items())}."
        )


def choose_strata(layout: Layout, wanted: str, of_people: set[str]) -> None:
    """Keep the further columns that label whole tables, or that the exposures have too."""
    block, uses = layout.block, layout.uses

    def codes(*roles: str) -> list[Rows]:
        columns = [filled_down(block.columns[column]) for column in layout.holding(*roles)]
        return [np.zeros(len(block.rows), np.int8), *columns]

    def count(*columns: Rows) -> int:
        return int(combine(columns).max()) + 1

    for column in layout.holding("ignore"):
        if fold(block.full_heading(column)) in of_people and not uses[column].told:
            uses[column] = Use("stratum")
    free = [c for c in layout.holding("ignore") if not (uses[c].told or block.columns[c].empty)]
    free.sort(key=lambda column: block.columns[column].numeric)
    further = [column for column in free if uses[column].why in (FURTHER, SECOND)]
    doubtful = [*further, *(column for column in free if uses[column].why == SPARE)]
    if layout.records or not doubtful:
        return
    table = combine(codes(*_TABLE_KEYS))
    age, slot = combine(codes("age")), combine(codes("age", "width", "measure"))
    cells = count(table, slot)
    # A stratifier parts rows that would be duplicates, and leaves whole tables on each side.
    # Where zeros are left out, a table may have few ages, but a label still has many rows.
    for sparse in (False, True)[: 1 + (wanted != LIFE)]:
        for column in doubtful:
            if cells == len(slot) or uses[column].holds != "ignore":
                continue
            own = filled_down(block.columns[column])
            if (finer := count(table, own, slot)) == cells:
                continue
            ages = count(table, own, age) / count(table, own)
            least = max(2, count(table, age) / count(table) / 4) if wanted == LIFE else 2
            if ages >= least or block.key is None or (sparse and 10 * count(own) <= len(own)):
                uses[column], table, cells = Use("stratum"), combine([table, own]), finer
    tidy = block.sheet.in_memory or bool(layout.holding("period")) or wanted != LIFE
    for column in further:
        cells_of = block.columns[column]
        whole = count(table) < len(slot) or (block.key is None and not cells_of.numeric)
        # One word all the way down a publisher's life table is a remark; elsewhere it is meant.
        meant = tidy or (len(cells_of.distinct) > 1 and uses[column].why != SECOND)
        meant |= "deaths" in layout.measures() and divides_deaths_only(block.full_heading(column))
        free_to_keep = uses[column].holds == "ignore" and whole and meant and block.headings(column)
        if free_to_keep and count(table, filled_down(cells_of)) == count(table):
            uses[column] = Use("stratum")


def number_cells(layout: Layout) -> Rows:
    """Number the rows, alike where all their labels are."""
    keys = layout.holding(*_TABLE_KEYS, "age", "measure")
    return combine(filled_down(layout.block.columns[column]) for column in keys)


def settle_ignored_totals(layout: Layout, ledger: Ledger) -> None:
    """Of a column that the user adds up over, read the rows of its total, or else the others."""
    if layout.records or not layout.add_up:
        return
    cell = number_cells(layout)
    for column in layout.holding("ignore"):
        if not layout.uses[column].told or len(cell) != len(layout.block.rows):
            continue
        levels = cell_labels(layout, column, raw=True)
        total = levels.where(names_total)
        for kept, what in ((total, "totals"), (~total, "rows other than the totals")):
            if np.isin(cell[total], cell[~total]).any() and np.isin(cell, cell[kept]).all():
                read = set(levels.take(kept).present())
                values = {text: "value" if text in read else "ignore" for text in levels.names}
                layout.uses[column] = Use("measure", values=values, told=True)
                ledger.note(f"of {layout.block.heading(column)!r}, read the {what}.")
                break

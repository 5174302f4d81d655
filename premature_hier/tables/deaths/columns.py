"""What each column of a table of deaths is for."""

from dataclasses import dataclass, field, replace

from premature_hier.names import fold, listing
from premature_hier.tables.block import Block, Column, NoTableError
from premature_hier.tables.deaths.blocks import ACROSS
from premature_hier.tables.deaths.words import (
    BOUNDS,
    CAUSE,
    CODE,
    COUNT,
    ICD,
    KIND,
    NOT_OBSERVED,
    NUMBERED_CAUSE,
    SUPPRESSED,
    UNREAD,
    ages_across,
    is_rate,
)
from premature_hier.tables.labels.headings import (
    PEOPLE,
    Glossary,
    Meaning,
    heads_people,
    multiple,
    words,
)
from premature_hier.tables.labels.numerals import is_missing, is_number
from premature_hier.tables.roles import assign_roles
from premature_hier.tables.sources.containers import cell_text

_LABEL_ROLES = ("population", "sex", "year", "width", "cause", "icd")
_MEASURES = ("deaths", "exposure", "lower", "upper")


@dataclass
class Numbers:
    """A column of numbers, and the labels that its heading gives them."""

    column: int
    measure: str | None  # None where the heading does not say
    labels: dict[str, str] = field(default_factory=dict)


@dataclass
class Plan:
    """The columns of a block, by position."""

    labels: dict[str, int] = field(default_factory=dict)
    numbers: list[Numbers] = field(default_factory=list)
    kinds: list[int] = field(default_factory=list)  # say, row by row, what the number is
    strata: list[int] = field(default_factory=list)
    others: list[int] = field(default_factory=list)  # may be stratifiers
    rates: list[int] = field(default_factory=list)


def plan_columns(block: Block, glossary: Glossary) -> Plan:
    """Decide each column's role."""
    across = ages_across(block.header[0]) if block.age_column == ACROSS else {}
    stacked = assign_roles(block, glossary).values if len(block.header) != 1 else []
    said = {each.column: each.said for each in stacked}
    by_role: dict[str, list[int]] = {}
    for position in range(len(block.columns)):
        if position != block.age_column and position not in across:
            heading = heading_of(block, position)
            own = glossary.told(f"#{position + 1}") or said.get(position) or glossary(heading)
            said[position] = own
            by_role.setdefault(_role(heading, own, block.columns[position]), []).append(position)
    _refuse_life_table(block, [said[c] for c in by_role.get("life", [])], by_role)
    _settle_population(block, by_role, said)
    plan = Plan(
        kinds=by_role.get("kind", []),
        strata=by_role.get("stratum", []),
        others=by_role.get("text", []),
        rates=by_role.get("rate", []),
    )
    _choose_labels(block, plan, by_role, said)
    plan.numbers = [Numbers(c, measure, {"age": age}) for c, (age, measure) in across.items()]
    names = {each.column: each.name for each in stacked}
    for role, positions in _value_columns(block, plan, by_role, said, bool(across)).items():
        for position in positions:
            labels = {"sex": said[position].sex, "period": said[position].period}
            labels["name"] = names.get(position) or (
                heading_of(block, position) if role == "number" else None
            )
            measure = role if role in _MEASURES else None
            plan.numbers.append(Numbers(position, measure, {k: v for k, v in labels.items() if v}))
    if any("sex" in each.labels for each in plan.numbers):
        for each in plan.numbers:
            if each.column in said and said[each.column].total:
                each.labels.setdefault("sex", "both")
    return plan


def heading_of(block: Block, position: int) -> str:
    return " ".join(" ".join(row[position] for row in block.header).split())


def _role(heading: str, said: Meaning, column: Column) -> str:
    if said.named:
        return said.role or str(said.measure)
    plain = words(heading)
    blank = column.empty if column.floats is not None else column.distinct == [""]
    if blank and not (said.measure == "deaths" or said.sex or said.period):
        return "ignore"
    if heads_people(heading) and multiple(heading) > 1 and column.numeric:
        return "ignore" if NOT_OBSERVED.search(plain) else "exposure"
    if PEOPLE.search(plain) and plain != "population" and column.numeric and not CODE.search(plain):
        return "rate" if is_rate(heading) or NOT_OBSERVED.search(plain) else "exposure"
    if KIND.fullmatch(plain) and not column.numeric:
        return "kind"
    if UNREAD.fullmatch(plain) or said.role == "age":
        return "ignore"
    counted = said.measure == "deaths" and _holds_counts(column)
    if CAUSE.search(plain) and not is_rate(heading):
        if NUMBERED_CAUSE.fullmatch(plain) or CODE.search(plain) or not _holds_counts(column):
            return "cause"
        said = replace(said, role=None)
    if said.role in ("population", "sex", "year", "stratum") or plain == "width":
        return str(said.role)
    if CODE.search(plain) or (said.role == "ignore" and not said.measure):
        return "ignore"
    for name, pattern in BOUNDS.items():
        if pattern.fullmatch(plain):
            return name
    if is_rate(heading) or said.measure == "mx":
        return "rate"
    if NOT_OBSERVED.search(plain) or said.measure == "ignore":
        return "ignore"
    if said.measure == "deaths" and not counted:
        return "text"  # such as the place of death
    if said.measure:
        return said.measure if said.measure in _MEASURES else "life"
    if not _holds_counts(column):
        return "sex" if {fold(v) for v in column.filled} == {"male", "female"} else "text"
    if said.role == "value" or COUNT.fullmatch(plain):
        return "value"
    return "split" if said.known else "number"


def _holds_counts(column: Column) -> bool:
    if column.floats is not None:
        return True
    sample = [cell_text(value) for value in column.distinct[:200] if not is_missing(value)]
    return 2 * sum(is_number(v) or bool(SUPPRESSED.fullmatch(v)) for v in sample) >= len(sample)


def _refuse_life_table(block: Block, life: list[Meaning], by_role: dict[str, list[int]]) -> None:
    measures = [each.measure for each in life]
    if "deaths" not in by_role and sorted(map(str, measures)) == ["dx", "ex"]:
        # Modellers write Dx and Ex for deaths and exposures.
        dx, ex = (by_role["life"][measures.index(name)] for name in ("dx", "ex"))
        if heading_of(block, ex) == "Ex":
            by_role |= {"deaths": [dx], "exposure": [ex]}
            return
    real = "deaths" in by_role and ("exposure" in by_role or "lx" not in measures)
    if {"lx", "qx", "dx"} & set(measures) and not real:
        raise NoTableError(
            f"{block.sheet.where} is a life table, whose dx are no real deaths. Read it with "
            "read_life_tables, or name a column of real deaths with columns= (--column)."
        )


def _settle_population(
    block: Block, by_role: dict[str, list[int]], said: dict[int, Meaning]
) -> None:
    """A column headed "population" holds either names or numbers of people."""
    for position in list(by_role.get("population", [])):
        column = block.columns[position]
        if column.empty and "Not Applicable" in column.distinct:
            by_role["population"].remove(position)
        headed = heads_people(heading_of(block, position))
        if not headed or said[position].named or "exposure" in by_role or not column.numeric:
            continue
        texts = [cell_text(value) for value in column.filled]
        if len(texts) > max(1, len(block.rows) / 3) or max(map(len, texts), default=0) > 3:
            by_role["population"].remove(position)
            by_role["exposure"] = [position]


def _choose_labels(
    block: Block, plan: Plan, by_role: dict[str, list[int]], said: dict[int, Meaning]
) -> None:
    """Of the columns that claim a role, pick a name before a code, and the finest name."""

    def is_code(position: int) -> bool:
        return bool(CODE.search(words(heading_of(block, position))))

    def is_icd(position: int) -> bool:
        texts = [cell_text(value) for value in block.columns[position].filled[:500]]
        return 2 * sum(bool(ICD.fullmatch(text)) for text in texts) > len(texts)

    causes = by_role.get("cause", [])
    coded = [position for position in causes if is_icd(position) and not said[position].named]
    by_role.setdefault("icd", coded)
    by_role["cause"] = [c for c in causes if c not in coded and not (coded and is_code(c))]
    by_role["cause"] = by_role["cause"] or by_role["icd"]
    for role in _LABEL_ROLES:
        if not (positions := by_role.get(role)):
            continue
        merits = {
            c: (
                said[c].named,
                fold(heading_of(block, c)) == role,
                not is_code(c),
                len(block.columns[c].distinct),
                "country" in fold(heading_of(block, c)),
            )
            for c in positions
        }
        plan.labels[role] = best = max(positions, key=merits.__getitem__)
        for other in positions:
            if role == "year" and other != best and fold(heading_of(block, other)) == "period":
                plan.labels["period"] = other
            elif other != best and not is_code(other) and role in ("population", "cause", "year"):
                plan.others.append(other)


def _value_columns(
    block: Block, plan: Plan, by_role: dict[str, list[int]], said: dict[int, Meaning], across: bool
) -> dict[str, list[int]]:
    """Return the columns to read, by role. Those that say least are read only if no other is."""
    for role in _MEASURES:
        if named := [c for c in by_role.get(role, []) if said[c].named]:
            by_role[role] = named
    chosen = {role: by_role[role] for role in _MEASURES if role in by_role and not across}
    if not (across or "deaths" in chosen):
        vague = next((role for role in ("value", "split", "number") if role in by_role), None)
        if vague and not (vague == "number" and "exposure" in chosen):
            chosen[vague] = by_role.pop(vague)
            if vague == "split" and not any(said[c].sex or said[c].period for c in chosen[vague]):
                chosen = {
                    **chosen,
                    "split": [],
                    "number": chosen[vague] + by_role.pop("number", []),
                }
    plan.others += by_role.get("number", [])
    if not (across or set(chosen) - set(BOUNDS)):
        rates = listing(repr(heading_of(block, c)) for c in plan.rates)
        raise NoTableError(
            f"{block.sheet.where}: found no counts of deaths"
            + (f", only rates or percentages ({rates})" if rates else "")
            + ". If it has counts, name them with columns={'their heading': 'deaths'} (--column)."
        )
    return chosen

"""What limits the meaning of a table's numbers: one cause, one group, pooled years."""

import re
from collections.abc import Mapping

from premature_hier import advice
from premature_hier.names import listing
from premature_hier.tables.deaths.tally import years_in
from premature_hier.tables.labels import icd, vocabulary
from premature_hier.tables.labels.ages import is_total
from premature_hier.tables.labels.headings import (
    COUNTS,
    find_period,
    is_rate,
    meaning,
    whole_words,
    words,
)
from premature_hier.tables.labels.places import is_place
from premature_hier.tables.labels.remarks import as_split_year
from premature_hier.tables.labels.row_labels import cell_labels
from premature_hier.tables.layout.blocks import Layout
from premature_hier.tables.ledger import Ledger

_CAUSE = whole_words(vocabulary.CAUSES)
_EVERY_CAUSE = whole_words(vocabulary.EVERY_CAUSE)
_TURN_OF_YEAR = whole_words(vocabulary.TURN_OF_YEAR)
_PEOPLE = whole_words(vocabulary.PEOPLE)
_PERSON_YEARS, _IN_YEARS = whole_words(vocabulary.PERSON_YEARS), whole_words("person years?")
_ONE_YEARS = whole_words(vocabulary.ONE_YEARS)


def find_limits(layout: Layout, found: dict[str, tuple[str, str]]) -> None:
    """Add to the labels `found` around a block the one cause or group that all its rows have."""
    block = layout.block
    for line in block.sections + block.titles:
        label, _, value = (part.strip(" ,") for part in line[:300].partition(":"))
        key = {"cause": "cause", "stratum": "subgroup"}.get(meaning(label).role or "")
        if key and value and not (is_total(value) or len(label.split()) > 4 or _is_setting(value)):
            found.setdefault(key, (value, "the title"))
        elif meaning(line).measure in ("deaths", "mx", "rate") or "mortal" in words(line):
            pieces = [piece for piece in re.split(r"[,;:] | [-–] ", line) if _names_a_cause(piece)]
            if len(pieces) == 1 and not _EVERY_CAUSE.search(words(line)):
                found.setdefault("cause", (pieces[0].strip(), "the title"))
    headings = {block.heading(column) for column in layout.holding("deaths")}
    if len(headings) == 1 and _names_a_cause(heading := headings.pop()):
        found["cause"] = heading, "the heading"


def settle_limits(layout: Layout, given: Mapping[str, str], ledger: Ledger) -> None:
    """Refuse deaths that may be of one cause, and settle what the counts of a long period are."""
    block = layout.block
    labelled = {key for use in layout.uses.values() for key in (use.holds, *use.labels)}
    has_cause = {"cause", "icd"} & {*labelled, *layout.labels, *given}
    has_deaths = layout.records or "deaths" in layout.measures()
    named = _CAUSE.search(name := words(block.sheet.stem))
    if named and has_deaths and not (has_cause or _EVERY_CAUSE.search(name)):
        raise ledger.error(
            f"the file's name speaks of {named[0]}, but its deaths name no cause. If they are of "
            f"that one, give {advice.option(labels={'cause': named[0]})}; if of all, "
            f"{advice.option(labels={'cause': 'all'})}."
        )
    people = [block.full_heading(column) for column in layout.holding("exposure")]
    if people and any(_TURN_OF_YEAR.search(words(text)) for text in people + block.titles):
        ledger.note("took the people at the turn of the year for its person-years.")
    if not layout.records and (period := _pooled_period(layout, given)):
        _settle_pooled_years(layout, period, ledger)


def how_to_say(layout: Layout, measure: str, unit: str) -> str:
    """Word the advice for stating that a block's counts are "per year" or "in thousands"."""
    block, columns = layout.block, layout.holding(measure)
    headings = [block.heading(column) for column in columns]
    # The option holds for both sources, whose columns may all be headed "Male" and "Female".
    if 0 < len(columns) < 5 and all(meaning(text).measure == measure for text in headings):
        return f"give {advice.option(columns=dict.fromkeys(headings, f'{measure} {unit}'.strip()))}"
    return f"write {f'Population {unit}' if unit else 'Person-years'!r} above the table"


def _pooled_period(layout: Layout, given: Mapping[str, str]) -> str | None:
    """Return one of the block's periods of several years, if it has any."""
    periods = [use.labels.get("period", "") for use in layout.uses.values()]
    for column in layout.holding("year", "period")[:1]:
        periods += cell_labels(layout, column).names[:1000]
        if until := layout.holding("until"):
            periods = [f"{periods[-1]}-{cell_labels(layout, until[0]).names[-1]}"]
    if not any(periods):
        periods = [given.get("period") or layout.labels.get("period", "")]
    written = " ".join([*periods, *map(as_split_year, layout.block.sections + layout.block.titles)])
    for period in periods:
        years = years_in(find_period(period) or "")
        # "2019/20" is twelve months, which lie in two years.
        if len(years) == 2 and re.search(rf"{years[0]} ?/ ?(\d\d)?{years[1] % 100:02}\b", written):
            layout.split_years = True
        elif len(years) > 1:
            return find_period(period)
    return None


def _settle_pooled_years(layout: Layout, period: str, ledger: Ledger) -> None:
    """Find the counts that are one year's. Refuse people who may be that or person-years."""
    block, uses = layout.block, layout.uses
    lines = block.sections + block.titles + block.footnotes[:10]
    averaged = set().union(*map(_averaged, lines))
    summed = any(_PERSON_YEARS.search(words(line)) for line in lines)
    for column in layout.holding(*COUNTS):
        use, heading = uses[column], block.full_heading(column)
        by_user = use.told and use.symbol
        if use.holds == "deaths":
            use.yearly |= not by_user and bool(_averaged(heading) or "deaths" in averaged)
        elif not (use.told or _IN_YEARS.search(words(heading))):
            use.yearly = bool(_averaged(heading)) or "exposure" in averaged
            known = use.symbol or summed or _PERSON_YEARS.search(words(heading))
            # A rate beside the counts is checked against them, and WONDER sums its populations.
            if not (use.yearly or known or layout.holding("rate") or layout.person_years):
                raise ledger.error(
                    f"the people of {period} may be those of one year, or the sum over its years. "
                    f"If they are one year's, {how_to_say(layout, 'exposure', 'per year')}; if "
                    f"the sum, {how_to_say(layout, 'exposure', '')}."
                )
    yearly = {uses[column].holds for column in layout.holding(*COUNTS) if uses[column].yearly}
    if yearly:
        ledger.note(f"multiplied the {listing(sorted(yearly))} of one year by the period's years.")


def _averaged(text: str) -> set[str]:
    """Return the counts that a text calls an average year's: all, unless it names one."""
    plain = words(text[:300])
    if not (said := _ONE_YEARS.search(plain)) or is_rate(text):
        return set()
    before, after = plain[: said.start()].split(), plain[said.end() :].split()
    for word in (" ".join(after[:n]) for n in (1, 2, 3)):
        if meaning(word).measure in COUNTS:
            both = "deaths" in after and bool(_PEOPLE.search(" ".join(after)))
            return {*COUNTS} if both else {str(meaning(word).measure)}
    only_people = _PEOPLE.search(" ".join(before)) and meaning(text).measure == "exposure"
    return {"exposure"} if only_people else {*COUNTS}


def _is_setting(text: str) -> bool:
    """Recognise the second half of "Causes of death: Sweden, 2019"."""
    return bool(find_period(text)) or is_place(text)


def _names_a_cause(text: str) -> bool:
    plain = words(text)
    # A single code may well be the table's number.
    coded = (codes := icd.in_label(text)) and not icd.is_single(codes)
    blamed = re.search(vocabulary.DEATHS_FROM, text)
    return bool(coded or blamed or _CAUSE.search(plain)) and not _EVERY_CAUSE.search(plain)

"""Which years of a block are provisional or partial, by all that is written around its numbers."""

import re
from collections.abc import Iterator

from premature_hier.tables import omissions
from premature_hier.tables.deaths.tally import years_in
from premature_hier.tables.labels import vocabulary
from premature_hier.tables.labels.ages import month_number
from premature_hier.tables.labels.headings import find_period, whole_words, words
from premature_hier.tables.labels.periods import PROVISIONAL, remarks
from premature_hier.tables.labels.row_labels import cell_labels
from premature_hier.tables.labels.titles import FILE_NAME, Found, before_credits, is_title
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import cell_text

_NOTE = "a note"
_LIMITING = whole_words(vocabulary.LIMITING)
_NO_LONGER = whole_words(vocabulary.NO_LONGER)
_KEY_TO_FLAGS = re.compile(r"\W*[a-z]{1,2}\W+\w+( \w+)?\W*")  # "(p) provisional"
_BRIEF = 7  # words, so that a line says nothing else


def mark_years(layout: Layout, found: dict[str, Found], ledger: Ledger) -> None:
    """Give each remark to the years that it is about: in `found`, if that is all of them."""
    counted = layout.records or "deaths" in layout.measures()
    _read_flags(layout)
    _read_headings(layout)
    statements = list(_statements(layout, counted))
    years = _years(layout, found) if statements else set()
    dated = {year for year in years if _span(year)}

    def mark(these: set[str], stated: str, source: str) -> None:
        if these == years:
            stated = omissions.in_one([*found.get("omissions", ())[:1], stated])
            found["omissions"] = stated, source
        elif these:
            ledger.note(f"marked {', '.join(sorted(these))[:60]} as {stated}, from {source}.")
            _mark_some(layout, these, stated)

    for clause, stated, source in statements:
        named = {*_span(clause), *re.findall(r"\b\d{4}(?!\d)", clause)}
        if omissions.PART_YEAR in stated and len(years) > 1:
            named = set(_year_of_last_month(clause)) or named
        starred = {year for year in years if "*" in year and clause.startswith("*")}
        if named and dated:
            mark({year for year in dated if named & _span(year)}, stated, source)
        elif starred or len(years) == 1 or source != _NOTE or counted:
            mark(starred or years, stated, source)


def _read_flags(layout: Layout) -> None:
    """Take a column that calls some rows provisional for their omissions."""
    for column in layout.holding("ignore"):
        cells = layout.block.columns[column]
        if not (layout.uses[column].told or cells.numeric) and len(cells.distinct) <= 10:
            flags = re.search("flag|status", words(layout.block.full_heading(column)))
            marked = [
                text
                for text in map(cell_text, cells.distinct)
                if remarks(text) == PROVISIONAL or (flags and text.lower() == "p")
            ]
            if marked and not layout.holding("omissions"):
                values = dict.fromkeys(marked, PROVISIONAL) | {"*": ""}
                layout.uses[column] = Use("omissions", values=values)


def _read_headings(layout: Layout) -> None:
    """Mark the numbers under "2023 (Jan-Jun)" or "Deaths (provisional)"."""
    for column in layout.holding("deaths", "mx", "qx", "value"):
        if stated := omissions.in_one(map(remarks, layout.block.headings(column))):
            layout.uses[column].labels["omissions"] = stated


def _years(layout: Layout, found: dict[str, Found]) -> set[str]:
    """Return the block's periods as it writes them; "" if it has none."""
    for column in layout.holding("year")[:1]:
        return set(cell_labels(layout, column, raw=True).names)
    headed = {use.labels["period"] for use in layout.uses.values() if "period" in use.labels}
    return headed or {layout.labels.get("period") or found.get("period", [""])[0]}


def _span(text: str) -> set[str]:
    return set(map(str, years_in(find_period(text) or "")))


def _year_of_last_month(clause: str) -> list[str]:
    """Return the year that "January 2020 to June 2023" cuts short."""
    pairs = re.findall(r"\b([a-z]+)(?: de| \d\d?)? (\d{4})\b", words(clause))
    return [year for month, year in pairs if month_number(month)][-1:]


def _mark_some(layout: Layout, years: set[str], stated: str) -> None:
    for use in layout.uses.values():
        if use.holds == "year":
            use.values |= {year: f"{use.values.get(year, year)} ({stated})" for year in years}
        elif use.labels.get("period") in years:
            use.labels["omissions"] = omissions.in_one([use.labels.get("omissions"), stated])


def _statements(layout: Layout, counted: bool) -> Iterator[tuple[str, str, str]]:
    """Yield each clause that states an omission, with that and the clause's place."""
    block, sheet = layout.block, layout.block.sheet
    lines = [(line, "the title") for line in block.sections + block.titles]
    lines += [(sheet.name or "", "the sheet's name"), (sheet.stem.replace("_", " "), FILE_NAME)]
    if "population" not in layout.labels:  # else its publisher's module has read the notes
        lines += [(line, _NOTE) for line in block.footnotes[:10]]
    for line, source in lines:
        text = re.sub(r"^\W*(?i:not[ea]s?)\b[ \d]*\W*", "", line[:300])
        source = _NOTE if text != line[:300] or text.startswith("*") else source
        for clause in map(before_credits, re.split(r"(?<=[a-z]{4}|\d{4})\. |; ", text)):
            plain, titled = words(clause), source != _NOTE and is_title(clause)
            if _KEY_TO_FLAGS.fullmatch(clause) or _NO_LONGER.search(plain):
                continue
            # "March 2022" and "Período: Mar/2022" are periods only where they stand alone.
            pieces = [clause, *re.split(r"[,:] ?", clause)[1:]] if counted else [clause]
            stated = omissions.in_one(map(remarks, pieces))
            plainly = titled or len(plain.split()) <= _BRIEF or _LIMITING.search(plain)
            if not (titled or (counted and plainly)):  # months are named for many other reasons
                stated = omissions.in_one(set(omissions.phrases(stated)) & {PROVISIONAL})
            if stated:
                yield clause, stated, source

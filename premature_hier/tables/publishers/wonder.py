"""CDC WONDER's exports, whose footer holds the labels and limits of the query."""

import re
from collections import Counter

from premature_hier.tables import omissions
from premature_hier.tables.deaths.stratifiers import divides_people
from premature_hier.tables.labels.headings import find_period, find_sex, meaning, words
from premature_hier.tables.labels.periods import ANY_MENTION, PROVISIONAL, remarks
from premature_hier.tables.layout.blocks import Layout, Use
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import cell_text

Query = dict[str, str]

_SETTING = re.compile(r"Dataset|Query|Title|Group By|Show|Calculate|Rate Options|Standard|.*\bAge")
_PLACE = re.compile(
    r"(Residence |Occurrence )?(States?|Count(y|ies)|(Census|HHS) (Region|Division)s?)"
)
_CAUSE = re.compile(r".*(ICD|Cause|Injury|Drug/Alcohol)")
_MENTION = re.compile(r"MCD|Multiple Cause")
_FINEST = re.compile(r"Cause of death$", re.IGNORECASE)
_TIMES = ("Year/Month", "Year", "Years")


def amend(layout: Layout, wanted: str, ledger: Ledger) -> None:
    block = layout.block
    header = block.header[-1] if block.header else []
    coded = any(f"{name} Code" in header for name in header)
    if not (coded and "Notes" in header) and "Query Parameters:" not in block.footnotes:
        return
    if (notes := layout.column("Notes")) is not None and "Total" in block.columns[notes].texts:
        layout.settle("Notes", Use("measure", values={"Total": "ignore", "*": "value"}))
    for heading in filter(_PLACE.fullmatch, header):
        if len(layout.holding("population")) == 0:
            layout.settle(heading, Use("population"))
    layout.person_years = layout.suppressed_under_10 = True
    if not (query := _query(block.footnotes)):
        layout.labels["omissions"] = "the limits of the query are unknown, as its footer is missing"
        return
    layout.labels["population"] = "United States"
    sex = query.pop("Gender", None) or query.pop("Sex", "")
    layout.labels["sex"] = find_sex(words(sex)) or "both"
    if places := [query.pop(key) for key in list(query) if _PLACE.fullmatch(key)]:
        named = re.sub(
            r" \((\d+|CENS-\w+|HHS\d+)\)|(Census (Region|Division)|Division) \d+: ",
            "",
            "; ".join(places),
        )
        layout.labels["population"] = named
    limits = [*_periods(layout, query), *_causes(layout, query, ledger)]
    grouped = query.get("Group By", "").split("; ")
    chosen = {
        key: text.replace("; ", ", ") for key, text in query.items() if not _SETTING.match(key)
    }
    limits += [f"only {key}: {text}" for key, text in chosen.items() if key not in grouped]
    # The rows of some of its people must not pass for the place's own.
    if groups := [
        text for key, text in chosen.items() if divides_people(key) and key not in grouped
    ]:
        _name_groups(layout, "; ".join(groups))
    hidden = query.get("Show Suppressed") == "False"
    if stated := omissions.in_one([*limits, omissions.HIDDEN if hidden else ""]):
        layout.labels["omissions"] = stated
    if not hidden:
        layout.zeros_absent = (
            query.get("Show Zero Values") == "False" and "Show Suppressed" in query
        )


def _name_groups(layout: Layout, groups: str) -> None:
    layout.labels["population"] += f" ({groups})"
    for column in layout.holding("population"):
        names = filter(None, map(cell_text, layout.block.columns[column].distinct))
        layout.uses[column].values = {name: f"{name} ({groups})" for name in names}


def _query(footnotes: list[str]) -> Query:
    """Return the footer's settings, which may run over several lines."""
    query: Query = {}
    key = ""
    for line in footnotes:
        if re.match(r"Help:|Query Date:|Suggested Citation:|Messages:|Caveats:", line):
            break
        found = re.fullmatch(r"([A-Z\d][\w /&-]{2,60}):(?: (.*))?", line)
        if found and not query.get(key, "").endswith(";"):
            key = found[1]
            query[key] = found[2] or ""
        elif key:
            query[key] += f" {line}"
    return query


def _periods(layout: Layout, query: Query) -> list[str]:
    """Label the period, and return its limits. Those of single years go with their rows."""
    chosen = "; ".join(query.pop(key) for key in _TIMES if key in query)
    dataset, block = query.get("Dataset", ""), layout.block
    years = sorted({int(year) for year in re.findall(r"\b\d{4}\b", chosen)})
    months = Counter(re.findall(r"\b[A-Z][a-z]{2,3}\.?, (\d{4})", chosen))
    partial = {
        year: f"{omissions.PART_YEAR} ({n} of the months of {year})"
        for year, n in months.items()
        if n < 12
    }
    for heading in ("Month Code", "MMWR Week Code"):
        if (position := layout.column(heading)) is not None and not layout.holding("year"):
            codes = map(cell_text, block.columns[position].distinct)
            layout.settle(heading, Use("year", values={code: code[:4] for code in codes}))
            layout.settle(heading.removesuffix(" Code"), Use("stratum"))
    if layout.holding("year"):
        if partial and layout.column("Year Code") is not None:
            layout.settle("Year Code", Use("omissions", values=partial | {"*": ""}))
            return []
        return list(partial.values())
    if len(years) > 1 and years[-1] - years[0] >= len(years):
        layout.labels["period"] = ", ".join(map(str, years))
    elif years or "through" not in dataset:
        layout.labels["period"] = find_period(f"{years[0]}-{years[-1]}" if years else dataset) or ""
    else:
        layout.labels["period"] = ""
        return [
            f"{omissions.PART_YEAR} (the period runs from {dataset.rpartition(', ')[2]})",
            PROVISIONAL,
        ]
    return [*partial.values(), remarks(chosen)]


def _causes(layout: Layout, query: Query, ledger: Ledger) -> list[str]:
    """Label the cause, and return what limits its meaning."""
    chosen = {key: query.pop(key) for key in list(query) if _CAUSE.match(key)}
    grouped = [
        name for name in query.get("Group By", "").split("; ") if meaning(name).role == "cause"
    ]
    limits = []
    if any(map(_MENTION.match, [*chosen, *grouped])):
        ledger.warn(
            "the causes are any mention on the certificate, not the underlying cause, so a death "
            "may count under several."
        )
        limits.append(ANY_MENTION)
    if layout.holding("cause", "icd"):
        mentions = [
            text
            for key, text in chosen.items()
            if _MENTION.match(key) and not any(map(_MENTION.match, grouped))
        ]
        limits += [f"only with a mention of {text}" for text in mentions]
        # A chapter's row has only those of its deaths that another list let through.
        if grouped and not {*chosen} & {*grouped} and not any(map(_FINEST.search, grouped)):
            limits += [f"only {key}: {chosen[key]}" for key in chosen if not _MENTION.match(key)]
        return [limit.replace("; ", ", ") for limit in limits]
    if chosen:
        layout.labels["cause"] = text = "; ".join(chosen.values())
        codes = re.findall(r"(?:^|; )(\*?[A-Z]\d\d[\d.]*(?:-[A-Z]\d\d[\d.]*)?) \(", text)
        if codes and len(chosen) == 1:
            layout.labels["icd"] = ",".join(codes)
    return limits

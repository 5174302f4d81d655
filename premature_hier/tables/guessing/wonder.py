"""CDC WONDER's exports, whose footer holds the labels and limits of the query."""

import re
from collections import Counter

from premature_hier.tables import omissions
from premature_hier.tables.deaths.stratifiers import divides_people
from premature_hier.tables.guessing.guess import Guess
from premature_hier.tables.labels.headings import find_sex, meaning
from premature_hier.tables.labels.periods import ANY_MENTION, PROVISIONAL, find_period, remarks
from premature_hier.tables.ledger import Ledger

Query = dict[str, str]

_SETTING = r"(Dataset|Query|Title|Group By|Show|Calculate|Rate Options|Standard|.*\bAge).*"
_PLACE = r"(Residence |Occurrence )?(States?|Count(y|ies)|(Census|HHS) (Region|Division)s?)"
_PLACE_CODE = r" \((\d+|CENS-\w+|HHS\d+)\)|(Census (Region|Division)|Division) \d+: "
_MENTION = re.compile(r"MCD|Multiple Cause")


def wonder(guess: Guess, ledger: Ledger) -> None:
    """Read what the query did not group by from its footer."""
    header = [column.heading for column in guess.columns]
    coded = "Notes" in header and any(f"{name} Code" in header for name in header)
    if not coded and "Query Parameters:" not in guess.footnotes:
        return
    if (notes := guess.headed("Notes")) and "Total" in notes.texts:
        guess.settle("Notes", "measure", values={"Total": "ignore", "*": "value"})
    guess.person_years = guess.switches["suppressed_under_10"] = True
    query, guess.footnotes = _query(guess.footnotes), []
    if not query:
        guess.labels["omissions"] = "the limits of the query are unknown, as its footer is missing"
        return
    grouped = query.get("Group By", "").split("; ")
    guess.labels["sex"] = find_sex("".join(_take(query, "Gender|Sex").values())) or "both"
    place = re.sub(_PLACE_CODE, "", "; ".join(_take(query, _PLACE).values())) or "United States"
    limits = [*_periods(guess, query), *_causes(guess, query, grouped, ledger)]
    settings = _take(query, _SETTING)
    chosen = {key: text.replace("; ", ", ") for key, text in query.items() if key not in grouped}
    limits += [f"only {key}: {text}" for key, text in chosen.items()]
    # The rows of some of its people must not pass for the place's own.
    if groups := "; ".join(text for key, text in chosen.items() if divides_people(key)):
        place += f" ({groups})"
        for column in guess.holding("population"):
            column.amend(values={name: f"{name} ({groups})" for name in column.texts if name})
    if settings.get("Show Suppressed") == "False":
        limits.append(omissions.HIDDEN)
    elif "Show Suppressed" in settings:
        guess.switches["zeros_absent"] = settings.get("Show Zero Values") == "False"
    guess.labels |= {"population": place, "omissions": omissions.in_one(limits)}


def _query(footnotes: list[str]) -> Query:
    """Return the footer's settings, which may run over several lines."""
    query: Query = {}
    key = ""
    for line in footnotes:
        if re.match(r"Help:|Query Date:|Suggested Citation:|Messages:|Caveats:", line):
            break
        setting = re.fullmatch(r"([A-Z\d][\w /&-]{2,60}):(?: (.*))?", line)
        if setting and not query.get(key, "").endswith(";"):
            key = setting[1]
            query[key] = setting[2] or ""
        elif key:
            query[key] += f" {line}"
    return query


def _take(query: Query, keys: str) -> Query:
    """Remove and return the settings whose names match."""
    return {key: query.pop(key) for key in list(query) if re.fullmatch(keys, key)}


def _periods(guess: Guess, query: Query) -> list[str]:
    """Label the period, and return its limits. Those of single years go with their rows."""
    chosen, dataset = "; ".join(_take(query, "Year(s|/Month)?").values()), query.get("Dataset", "")
    years = sorted({int(year) for year in re.findall(r"\b\d{4}\b", chosen)})
    months = Counter(re.findall(r"\b[A-Z][a-z]{2,3}\.?, (\d{4})", chosen))
    partial = {
        year: f"{omissions.PART_YEAR} ({number} of the months of {year})"
        for year, number in months.items()
        if number < 12
    }
    for heading in ("Month", "MMWR Week"):
        if (codes := guess.headed(f"{heading} Code")) and not guess.holding("year"):
            guess.settle(f"{heading} Code", "year", values={code: code[:4] for code in codes.texts})
            guess.settle(heading, "stratum")
    if guess.holding("year"):
        if partial and guess.headed("Year Code"):
            guess.settle("Year Code", "omissions", values=partial | {"*": ""})
            return []
        return list(partial.values())
    if not years and "through" in dataset:
        guess.labels["period"] = ""
        start = dataset.rpartition(", ")[2]
        return [f"{omissions.PART_YEAR} (the period runs from {start})", PROVISIONAL]
    if years and years[-1] - years[0] >= len(years):
        guess.labels["period"] = ", ".join(map(str, years))
    else:
        guess.labels["period"] = find_period(f"{years[0]}-{years[-1]}" if years else dataset) or ""
    return [*partial.values(), remarks(chosen)]


def _causes(guess: Guess, query: Query, grouped: list[str], ledger: Ledger) -> list[str]:
    """Label the cause, and return what limits its meaning."""
    chosen = _take(query, r".*(ICD|Cause|Injury|Drug/Alcohol).*")
    lists = [name for name in grouped if meaning(name).role == "cause"]
    limits = []
    if any(map(_MENTION.match, [*chosen, *lists])):
        ledger.warn(
            "the causes are any mention on the certificate, not the underlying cause, so a death "
            "may count under several."
        )
        limits.append(ANY_MENTION)
    if not guess.holding("cause", "icd"):
        guess.labels["cause"] = text = "; ".join(chosen.values())
        codes = re.findall(r"(?:^|; )(\*?[A-Z]\d\d[\d.]*(?:-[A-Z]\d\d[\d.]*)?) \(", text)
        guess.labels["icd"] = ",".join(codes) if len(chosen) == 1 else ""
        return limits
    # A chapter's row has only those of its deaths that another list let through.
    finest = any(name.lower().endswith("cause of death") for name in lists)
    filtered = lists and not (finest or {*chosen} & {*lists})
    for key, text in chosen.items():
        if _MENTION.match(key) and not any(map(_MENTION.match, lists)):
            limits.append(f"only with a mention of {text}")
        elif filtered and not _MENTION.match(key):
            limits.append(f"only {key}: {text}")
    return [limit.replace("; ", ", ") for limit in limits]

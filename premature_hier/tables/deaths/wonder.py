"""CDC WONDER exports, whose footer holds the labels that the query did not group by."""

import re

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.tables.block import Block
from premature_hier.tables.deaths.series import OF_CAUSE, number_by
from premature_hier.tables.deaths.words import CAUSE
from premature_hier.tables.labels.headings import find_period, find_sex, words
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.select import key_columns

Query = dict[str, str]


def wonder_query(block: Block) -> Query | None:
    """Return the footer's settings (none if it was cut off), or None for another kind of file."""
    header = block.header[-1] if block.header else []
    coded = any(f"{name} Code" in header for name in header)
    if not (coded and "Notes" in header) and "Query Parameters:" not in block.footnotes:
        return None
    query: Query = {}
    key = ""
    for line in block.footnotes:
        if line == "---" and query:
            break
        if found := re.fullmatch(r"([A-Z\d][\w /&-]{2,60}):(?: (.*))?", line):
            key = found[1]
            query[key] = found[2] or ""
        elif key:
            query[key] += f" {line}"
    return query


def query_labels(query: Query) -> dict[str, str]:
    """Return what the query says of population, sex, period and cause."""
    labels = {"population": "United States"}
    if not query:
        return labels
    labels["sex"] = find_sex(words(query.get("Gender") or query.get("Sex") or "")) or "both"
    if states := query.get("States") or query.get("Residence States"):
        labels["population"] = re.sub(r" \(\d+\)", "", states)
    chosen = next((query[key] for key in ("Year/Month", "Year", "Years") if key in query), "")
    years = sorted({int(year) for year in re.findall(r"\b\d{4}\b", chosen)})
    if len(years) > 1 and years[-1] - years[0] >= len(years):
        labels["period"] = ", ".join(map(str, years))
    elif period := find_period(f"{years[0]}-{years[-1]}" if years else query.get("Dataset", "")):
        labels["period"] = period
    causes = [text for key, text in query.items() if CAUSE.search(words(key)) or "Injury" in key]
    if causes:
        labels["cause"] = "; ".join(causes)
        codes = re.findall(r"(?:^|; )(\*?[A-Z]\d\d[\d.]*(?:-[A-Z]\d\d[\d.]*)?) \(", causes[0])
        if codes and len(causes) == 1:
            labels["icd"] = ",".join(codes)
    return labels


def as_queried(frame: pd.DataFrame, query: Query, report: Ledger) -> pd.DataFrame:
    """Say what the query left out, and restore the rows that it hid for being zero."""
    if not query:
        report.warn("the footer is missing, so any limits that the query set are unknown.")
        return frame
    grouped = query.get("Group By", "").split("; ")
    settings = re.compile(r"Dataset|Query|Title|Group By|Show|Calculate|Rate Options|Standard")
    if limits := [f"{k}: {v}" for k, v in query.items() if not settings.match(k)]:
        report.note(f"the query was limited to {listing(limits)}.")
    if any(re.match(r"MCD|Multiple Cause", name) for name in grouped):
        report.warn("the causes are all those on the certificate, so a death counts under several.")
    if query.get("Show Suppressed") == "False":
        report.warn(
            "the query hid its suppressed rows. Run it again with 'Show Suppressed Values'."
        )
    elif query.get("Show Zero Values") == "False" and "Show Suppressed" in query:
        return _with_zeros(frame, report)
    return frame


def _with_zeros(frame: pd.DataFrame, report: Ledger) -> pd.DataFrame:
    keys = key_columns(frame)
    ages = frame[["age", "width"]].dropna().drop_duplicates()
    whole = frame[keys].drop_duplicates().merge(ages, how="cross")
    both = pd.concat([frame, whole.assign(deaths=0.0).set_axis(np.zeros(len(whole), dtype=int))])
    hidden = (np.arange(len(both)) >= len(frame)) & ~both.duplicated([*keys, "age", "width"])
    both = both[hidden | (np.arange(len(both)) < len(frame))]
    people = number_by(both, [*(key for key in keys if key not in OF_CAUSE), "age"])
    report.note(f"{hidden.sum():,} rows that the query hid for having no deaths were restored.")
    return both.assign(exposure=both["exposure"].groupby(people).transform("first"))

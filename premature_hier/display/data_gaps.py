"""What a frame's `omissions` say of its rows."""

import re
from collections import Counter

import pandas as pd

from premature_hier.display.doubts import Caution, Kinds, raised
from premature_hier.labels import titled as heading
from premature_hier.names import count
from premature_hier.old_findings import KINDS
from premature_hier.tables import has_fault, is_note, phrases

_MOST_GAPS = 8


def gap_kinds(rows: pd.DataFrame) -> list[Kinds]:
    """Return the kinds that mark each row for what its data lack."""
    return raised({"incomplete": _lacking(rows)})


def gap_cautions(rows: pd.DataFrame) -> list[Caution]:
    """Say why values are withheld, and what is only to be noted of the other rows."""
    lacking, omissions, kind = _lacking(rows), _omissions(rows), KINDS["incomplete"]
    every = [
        (phrase, short)
        for text, short in zip(omissions, lacking, strict=True)
        for phrase in phrases(text)
    ]
    reasons = [phrase for phrase, short in every if short and not is_note(phrase)]
    cautions = []
    if lacking.any():
        extent = f"In {lacking.sum():,} of {count(len(rows), 'row')} {kind.meaning}"
        cautions.append(Caution(f"{heading(extent, _tallied(reasons))}.", kind))
    if notes := _tallied([phrase for phrase, short in every if is_note(phrase) or not short]):
        cautions.append(Caution(f"{heading('Notes on the data', notes)}."))
    return cautions


def _tallied(gaps: list[str]) -> str:
    # Gaps that differ only in their number, such as "3 suppressed counts", are told together.
    bare = {gap: re.sub(r"^[\d,.]+%? ", "some " if "%" in gap else "", gap) for gap in set(gaps)}
    sorts = {gap: re.sub(r"(count$|^death\b)", r"\1s", own) for gap, own in bare.items()}
    wordings = Counter(sorts.values())
    tally = Counter(sorts[gap] if wordings[sorts[gap]] > 1 else gap for gap in gaps)
    said = [f"{gap} ({count(total, 'row')})" for gap, total in tally.most_common(_MOST_GAPS)]
    if len(tally) > _MOST_GAPS:
        said.append(f"and {len(tally) - _MOST_GAPS} more, in the column of omissions")
    return "; ".join(said)


def _omissions(rows: pd.DataFrame) -> pd.Series:
    return rows.reindex(columns=["omissions"])["omissions"].astype(object).fillna("")


def _lacking(rows: pd.DataFrame) -> pd.Series:
    return (
        ~rows["complete"]
        if "complete" in rows
        else pd.Series(has_fault(_omissions(rows)), rows.index)
    )

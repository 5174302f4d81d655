"""What any result's summary holds: its labels, its estimates and intervals, and its doubts."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.display.data_gaps import gap_kinds
from premature_hier.display.doubts import Kinds, raised
from premature_hier.errors import InputError
from premature_hier.labels import capital, known_keys, phrase, spaced, span
from premature_hier.measures.accounts.indicator_accounts import INDICATORS, caution_kinds
from premature_hier.measures.result_columns import SETTINGS
from premature_hier.old_findings import KINDS, mixture_kinds

RESULT = "result"  # the label that tells several results apart
_CENTRES = ("mean", "estimate")  # which `lower` and `upper` bound, wherever they stand
_NO_LABELS = {"width", "points", "joins", "basis", "kinds", "flags", "complete", "omissions"}
_ACRONYMS = re.compile(r"\b(p?yll|asyr|a?apc|sd|smr)\b")
_HEADINGS = {name: head for name, (head, _) in INDICATORS.items()} | {
    "alpha": "α",
    "relative_alpha": "Relative α",
    "mean": "Estimate",
    "r_hat": "R-hat",
    "icd": "ICD code",
}


def rows_of(result: Any) -> pd.DataFrame:
    """Return the summary of a result, or of several, with its labels as columns and `kinds`."""
    if isinstance(result, Mapping | list | tuple) and len(result):
        if isinstance(result, Mapping):
            each = [rows_of(one).assign(**{RESULT: str(name)}) for name, one in result.items()]
        else:
            each = [_with_sex(rows_of(one), one) for one in result]
        return pd.concat(each, ignore_index=True)
    if hasattr(result, "_marked"):
        frame = result._marked()
    elif isinstance(result, pd.Series):
        frame = result.to_frame().T.infer_objects().rename_axis("contrast")
        frame["flags"] = result.attrs.get("flags", "")
    elif isinstance(result, pd.DataFrame):
        frame = result
    elif hasattr(result, "summary"):
        frame = result.summary()
    else:
        raise InputError(
            f"format_table takes a result or its summary, and this is a {type(result).__name__}."
        )
    if frame.empty:
        raise InputError("There is nothing to tabulate: the frame has no rows.")
    named = [name for name in frame.index.names if name is not None and name not in frame]
    rows = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    if not rows.columns.is_unique or not all(isinstance(name, str) for name in rows):
        raise InputError("format_table needs a frame in which each column has a name of its own.")
    if "mean" in rows and "alpha" not in rows and {"rank", "r_hat"} & set(rows):
        rows = rows.rename(
            columns={"mean": "alpha", "lower": "alpha_lower", "upper": "alpha_upper"}
        )
    if {"start", "end"} <= set(rows) and "period" not in rows:
        rows.insert(
            0, "period", list(map(span, zip(rows.pop("start"), rows.pop("end"), strict=True)))
        )
    return rows if "kinds" in rows else rows.assign(kinds=_kinds(rows))


def label_keys(rows: pd.DataFrame) -> list[str]:
    """Return the columns that say whose each row is: all before the first number, and the like."""
    keys = []
    for name in rows:
        if _is_value(rows, name):
            break
        keys.append(name)
    keys += [name for name in ("sex", "year", *SETTINGS, RESULT) if name not in keys]
    keys = [key for key in keys if key not in _NO_LABELS and not key.startswith("rank")]
    return known_keys(rows, keys)


def quantities_in(rows: pd.DataFrame) -> dict[str, tuple[str, ...]]:
    """Return each column of numbers, with the columns of its interval if it has one."""
    keys = {*label_keys(rows), "year", "width"}
    numeric = [name for name in rows.select_dtypes("number") if name not in keys]
    ends: dict[str, tuple[str, ...]] = {
        name: (f"{name}_lower", f"{name}_upper") for name in numeric
    }
    if "lower" in numeric[1:]:
        before = numeric[numeric.index("lower") - 1]
        ends[next((name for name in _CENTRES if name in numeric), before)] = ("lower", "upper")
    ends = {name: own if set(own) <= set(numeric) else () for name, own in ends.items()}
    bounds = {end for own in ends.values() for end in own}
    return {name: own for name, own in ends.items() if name not in bounds}


def heading_of(column: str, rows: pd.DataFrame) -> str:
    """Return the words that head a column."""
    quantity, _, side = column.rpartition("_")
    if f"period_{side}" in rows and "measure" in rows:  # of `leading_causes`
        measure = rows["measure"].iloc[0] if quantity == "value" else quantity
        return phrase(heading_of(measure, rows), rows[f"period_{side}"].iloc[0])
    words = _ACRONYMS.sub(lambda found: found[0].upper(), spaced(column))
    return _HEADINGS.get(column) or capital(words)


def _is_value(rows: pd.DataFrame, name: str) -> bool:
    if name in ("year", "age", "width", *SETTINGS):
        return False
    return f"{name}_lower" in rows or (rows[name].dtype.kind == "f" and rows[name].notna().any())


def _with_sex(rows: pd.DataFrame, result: Any) -> pd.DataFrame:
    """A fit's summary leaves its sex unsaid."""
    sex = getattr(result, "settings", {}).get("sex")
    return rows.assign(sex=sex) if isinstance(sex, str) and "sex" not in rows else rows


def _kinds(rows: pd.DataFrame) -> list[Kinds]:
    """Find the doubts of a plain frame's rows, from whichever columns of them it has kept."""
    if {"rival_gap", "on_bound", "jump", "converged", "absolute_error"} <= set(rows):
        return mixture_kinds(rows)
    if "caution" in rows:
        return caution_kinds(rows)
    said = rows.reindex(columns=["flags", "converged", "complete", "borderline"])
    by_label = {kind.label: kind.name for kind in reversed(KINDS.values())}
    named = [{by_label.get(label) for label in str(text).split(", ")} for text in said["flags"]]
    found = {name: np.array([name in own for own in named]) for name in KINDS}
    found["r_hat"] |= said["converged"].eq(False).to_numpy()
    found["borderline"] |= said["borderline"].eq(True).to_numpy()
    if "moved_most_by" in rows:
        return raised(found | {"short_range": said["complete"].eq(False)})
    return raised(found, gap_kinds(rows))

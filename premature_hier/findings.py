"""Findings: what to doubt in a result, as one frame. Flags, marks and legends are views of it.

A row has a `kind`, the `value` that it rests on, a `message` and a `next_step`. Its other columns,
such as `population` or `year`, say which rows of the result it concerns, and an empty one means
all. `findings.csv` has the kinds.
"""

from collections.abc import Iterable
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

SEVERITIES = [
    "note",  # true of many results, and nothing to act on
    "remark",  # concerns the whole result, and marks no row
    "caution",  # marks the rows that it concerns
    "alarm",  # the sampler did its work, but the numbers mean nothing
    "problem",  # the fit did not converge, which puts every row in doubt
    "failure",  # there is no result
]
with files("premature_hier").joinpath("findings.csv").open(encoding="utf-8") as _file:
    KINDS = pd.read_csv(
        _file,
        index_col="kind",
        keep_default_na=False,
        dtype={"severity": pd.CategoricalDtype(SEVERITIES, ordered=True)},
    )
COLUMNS = ["kind", "population", "value", "message", "next_step"]


def finding(
    kind: str,
    populations: Iterable[str] = (),
    value: float = np.nan,
    message: str = "",
    next_step: str | None = None,
) -> pd.DataFrame:
    """Return one finding, with a row for each population that it concerns, or one for them all."""
    step = KINDS.at[kind, "next_step"] if next_step is None else next_step
    rows = [(kind, name, float(value), message, step) for name in list(populations) or [None]]
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object).astype({"value": float})


def combined(frames: Iterable[pd.DataFrame | None] = ()) -> pd.DataFrame:
    """Put findings together. A check that found nothing gives None."""
    filled = [frame for frame in frames if frame is not None and len(frame)]
    return pd.concat(filled, ignore_index=True) if filled else finding("failure").iloc[:0]


def of_rows(rows: pd.DataFrame, **holds: Any) -> pd.DataFrame:
    """Return findings on a plain frame, from a true or false by row under each kind's name."""
    return combined(
        finding(kind).merge(pd.DataFrame({"row": rows.index[np.asarray(mask, bool)]}), how="cross")
        for kind, mask in holds.items()
    )


def at_least(found: pd.DataFrame, severity: str) -> pd.DataFrame:
    """Keep the findings that are this grave, or graver."""
    return found[found["kind"].isin(KINDS.index[KINDS["severity"] >= severity])]


def converged(found: pd.DataFrame) -> bool:
    """Say whether every fit ran, and passed the sampler's checks."""
    return at_least(found, "problem").empty


def concerning(found: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Pair each of the `rows`, by its `position`, with each `kind` that marks it."""
    marking = at_least(found, "caution")
    named = [name for name in rows.index.names if name is not None and name not in rows]
    labels = rows.reset_index(named).assign(row=rows.index.to_flat_index())
    keys = [key for key in marking if key in labels and key not in {*COLUMNS} - {"population"}]
    pairs: list[tuple[int, str]] = []
    if len(marking):
        positions: dict[tuple[str, ...], dict[Any, list[int]]] = {}
        problems = set(at_least(marking, "problem")["kind"])
        for one in marking.to_dict("records"):
            if one["kind"] in problems:
                one["population"] = None
            given = tuple(key for key in keys if pd.notna(one[key]))
            if given not in positions:
                positions[given] = _positions(labels, given)
            matched = positions[given].get(tuple(one[key] for key in given), [])
            pairs += [(position, one["kind"]) for position in matched]
    return pd.DataFrame(dict.fromkeys(pairs).keys(), columns=["position", "kind"])


def _positions(labels: pd.DataFrame, keys: tuple[str, ...]) -> dict[Any, list[int]]:
    positions: dict[Any, list[int]] = {}
    for position, values in enumerate(labels[list(keys)].to_numpy(object)):
        positions.setdefault(tuple(values), []).append(position)
    return positions


def flags(found: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """Name what marks each row, as in "rival mode, poor fit". It is for readers: never parse it."""
    return _joined(found, rows, "label", ", ")


def marks(found: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """Return the signs that stand beside each row's number, as in "RP"."""
    return _joined(found, rows, "mark", "")


def _joined(found: pd.DataFrame, rows: pd.DataFrame, column: str, separator: str) -> pd.Series:
    words: list[dict[str, None]] = [{} for _ in range(len(rows))]
    word_of = KINDS[column].to_dict()
    for position, kind in concerning(found, rows).itertuples(index=False):
        words[position][word_of[kind]] = None
    return pd.Series([separator.join(row) for row in words], rows.index, dtype=str)


def legend(found: pd.DataFrame, rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """Explain the findings, or those that mark these rows: a row a label, the gravest first."""
    kinds = (found if rows is None else concerning(found, rows))["kind"].unique()
    ordered = KINDS.loc[kinds].sort_values("severity", ascending=False, kind="stable")
    how = {"severity": "first", "mark": "first", "meaning": "; or ".join, "next_step": "first"}
    return ordered.groupby("label", sort=False).agg(how).reset_index()


def listed(found: pd.DataFrame) -> pd.DataFrame:
    """Return the table that users get: a row a finding, with its level and its populations."""
    keys = [key for key in found if key not in COLUMNS]
    same = found.groupby([*keys, "kind", "value", "message", "next_step"], sort=False, dropna=False)
    table = same["population"].agg(lambda names: "; ".join(names.dropna())).reset_index()
    severity = table["kind"].map(KINDS["severity"]).astype(str)
    level = severity.where(severity.isin(["problem", "failure"]), "caution")
    table = table.assign(level=level, populations=table["population"])
    return table[[*keys, "level", "kind", "populations", "value", "message", "next_step"]]

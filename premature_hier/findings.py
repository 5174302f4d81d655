"""Findings: what to doubt in a result, as one frame. Flags, marks and legends are views of it.

A row has a `kind`, the `value` that it rests on, a `message` and a `next_step`. Its other columns,
such as `population` or `year`, say which rows of the result it concerns, and an empty one means
all. `findings.csv` has the kinds, the gravest first. Those that call for the same act share a
mark, and a caution that holds for a whole fit has none: it is said once, under the table or figure.

A message does not hold its populations' names, so that they can be renamed. `listed` puts them,
each with its `detail`, where the message says {populations}.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from premature_hier.names import listing, names_in

SEVERITIES = [
    "note",  # true of many results, and nothing to act on
    "remark",  # concerns the whole result, and flags no row
    "caution",  # flags the rows that it concerns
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
COLUMNS = ["kind", "population", "detail", "value", "message", "next_step"]
# What a stratifier is called among findings, if it has the name of one of their own columns.
ALIASES = {name: f"{name}_" for name in COLUMNS if name != "population"}
_LISTED = ["level", "kind", "populations", "value", "message", "next_step"]
_OF_THE_WHOLE_FIT = ("r_hat", "ess")  # these name populations, but put all the others in doubt too
_MOST_NAMED = 8
_MARKS, _LABELS = KINDS["mark"].to_dict(), KINDS["label"].to_dict()

Kinds = tuple[str, ...]  # those that concern one row


class Entry(NamedTuple):
    """What a legend says of the `kinds` that share a label."""

    label: str
    severity: str
    mark: str
    meaning: str
    kinds: Kinds


def finding(
    kind: str,
    populations: Iterable[str] = (),
    value: float = np.nan,
    message: str = "",
    next_step: str | None = None,
) -> pd.DataFrame:
    """Return one finding, with a row for each population that it concerns, or one for them all.

    A mapping gives each population a detail, such as its own figure.
    """
    step = KINDS.at[kind, "next_step"] if next_step is None else next_step
    details = populations if isinstance(populations, Mapping) else dict.fromkeys(populations, "")
    named = list(details.items()) or [(None, "")]
    rows = [(kind, name, detail, float(value), message, step) for name, detail in named]
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object).astype({"value": float})


def combined(frames: Iterable[pd.DataFrame | None] = ()) -> pd.DataFrame:
    """Put findings together. A check that found nothing gives None."""
    filled = [frame for frame in frames if frame is not None and len(frame)]
    return pd.concat(filled, ignore_index=True) if filled else finding("failure").iloc[:0]


def of_rows(rows: pd.DataFrame, **holds: Any) -> pd.DataFrame:
    """Return findings on a plain frame, from a true or false by row under each kind's name."""
    concerned = {kind: rows.index[np.asarray(mask, bool)] for kind, mask in holds.items()}
    return combined(
        finding(kind).merge(pd.DataFrame({"row": index}), how="cross")
        for kind, index in concerned.items()
        if len(index)
    )


def at_least(flagged: pd.DataFrame, severity: str) -> pd.DataFrame:
    """Keep the findings that are this grave, or graver."""
    return flagged[flagged["kind"].isin(_kinds_from(severity))]


def below(flagged: pd.DataFrame, severity: str) -> pd.DataFrame:
    """Keep the findings that are less grave than this."""
    return flagged[~flagged["kind"].isin(_kinds_from(severity))]


def converged(flagged: pd.DataFrame) -> bool:
    """Say whether every fit ran, and passed the sampler's checks."""
    return _kinds_from("problem").isdisjoint(flagged["kind"].tolist())


@cache
def _kinds_from(severity: str) -> frozenset[str]:
    return frozenset(KINDS.index[KINDS["severity"] >= severity])


def renamed(flagged: pd.DataFrame, new: Mapping[str, str]) -> pd.DataFrame:
    """Give some populations new names."""
    rows = flagged.replace({"population": dict(new)})
    # A saved fit may have the names written out in a message.
    written = rows["population"].notna() & (rows["kind"] != "prior_bound")
    written &= ~rows["message"].str.contains("{populations}", regex=False)
    rows.loc[written, "message"] = [
        names_in(text, new, prose=True) for text in rows["message"][written]
    ]
    return rows


def concerning(flagged: pd.DataFrame, rows: pd.DataFrame) -> list[Kinds]:
    """Return, for each of the `rows`, the kinds of caution or worse that concern it."""
    kinds: list[dict[str, None]] = [{} for _ in range(len(rows))]
    if _kinds_from("caution").isdisjoint(flagged["kind"].tolist()):
        return [()] * len(rows)
    named = [name for name in rows.index.names if name is not None and name not in rows]
    labels = rows.reset_index(named).rename(columns=ALIASES).assign(row=rows.index.to_flat_index())
    keys = [key for key in flagged if key in labels]
    positions: dict[Any, dict[Any, list[int]]] = defaultdict(lambda: defaultdict(list))
    for record in at_least(flagged, "caution").to_dict("records"):
        if record["kind"] in _OF_THE_WHOLE_FIT:
            record["population"] = None
        given = tuple(key for key in keys if pd.notna(record[key]))
        if given not in positions:
            for position, values in enumerate(labels[list(given)].to_numpy(object)):
                positions[given][tuple(values)].append(position)
        for position in positions[given][tuple(record[key] for key in given)]:
            kinds[position][record["kind"]] = None
    return list(map(tuple, kinds))


def flags(flagged: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """Name what concerns each row, as in "rival mode, poor fit". It is for readers alone."""
    return pd.Series(list(map(names, concerning(flagged, rows))), rows.index, dtype=str)


def united(flagged: pd.DataFrame, rows: pd.DataFrame) -> str:
    """Name what concerns any of the rows, as the flags of a number that is made from them all."""
    return names(chain(*concerning(flagged, rows)))


def names(kinds: Iterable[str]) -> str:
    """Return the labels of these kinds, each once."""
    return ", ".join(dict.fromkeys(_LABELS[kind] for kind in kinds))


def marks(kinds: Iterable[str]) -> str:
    """Return the signs that stand beside a number, as in "RP"."""
    return "".join(dict.fromkeys(_MARKS[kind] for kind in kinds))


def lettered(kinds: Iterable[str]) -> Kinds:
    """Keep the kinds that have a mark."""
    return tuple(kind for kind in kinds if _MARKS[kind])


def legend(kinds: Iterable[str]) -> list[Entry]:
    """Explain these kinds, the gravest first."""
    present, by_label = set(kinds), dict[str, list[str]]()
    for kind in filter(present.__contains__, _LABELS):
        by_label.setdefault(_LABELS[kind], []).append(kind)
    entries = []
    for label, alike in by_label.items():
        severity, meanings = KINDS.at[alike[0], "severity"], KINDS["meaning"][alike]
        entries.append(Entry(label, str(severity), marks(alike), "; or ".join(meanings), (*alike,)))
    return entries


def grouped(flagged: pd.DataFrame) -> list[dict[Any, Any]]:
    """Return a record for each finding, with lists of its `populations` and their `details`."""
    records: dict[str, dict[Any, Any]] = {}
    for row in flagged.to_dict("records"):
        name, detail = row.pop("population"), row.pop("detail")
        # By its text, since a missing value does not equal itself.
        record = records.setdefault(repr(row), row | {"populations": [], "details": []})
        if pd.notna(name) and name not in record["populations"]:
            record["populations"].append(name)
            record["details"].append(detail)
    return list(records.values())


def listed(flagged: pd.DataFrame) -> pd.DataFrame:
    """Return the table that users get: a row a finding, with its level and its populations."""
    records = grouped(flagged)
    for record in records:
        severity = KINDS.at[record["kind"], "severity"]
        record["level"] = severity if severity in ("problem", "failure") else "caution"
        record["message"], record["populations"] = _filled(record), "; ".join(record["populations"])
    types = {key: flagged[key].dtype for key in flagged if key not in COLUMNS}
    types |= dict.fromkeys(_LISTED, str) | {"value": float}
    columns = {key: pd.Series([row[key] for row in records], dtype=types[key]) for key in types}
    return pd.DataFrame(columns)


def sentences(flagged: pd.DataFrame) -> list[str]:
    """Return each finding's message, followed by its next step."""
    return [f"{_filled(record)} {record['next_step']}".rstrip() for record in grouped(flagged)]


def _filled(record: dict[Any, Any]) -> str:
    pairs = zip(record["populations"], record["details"], strict=True)
    named = (f"{name} ({detail})" if detail else name for name, detail in pairs)
    return record["message"].replace("{populations}", listing(named, _MOST_NAMED))

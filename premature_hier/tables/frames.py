"""The columns of tidy life tables and tidy deaths, and working with their labels."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from premature_hier.names import fold
from premature_hier.tables.categories import first_rows, group_numbers
from premature_hier.tables.labels.periods import years_in

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.signedinteger[Any]]
LeftOut = tuple[tuple[dict[str, Any], str], ...]  # each table's labels, and why it is not there

KEYS = ["population", "sex", "year", "period"]
PARENT = "cause_within"  # the cause under which the source indents this one
OF_CAUSE = ["cause", "icd", PARENT]
LIFE_COLUMNS = ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
COUNTS = ["deaths", "lower", "upper"]
VALUES = [*COUNTS, "exposure"]
DERIVED, RECORDS = "derived_from", "death records"  # the column that marks them, and its cells
_NOT_KEYS = {"age", "width", *LIFE_COLUMNS, *VALUES, "omissions", "fault", DERIVED}

ALL_CAUSES = "All causes"
OTHER_CAUSES = "All other causes"
SDG_CAUSE = "Four major NCDs"  # as results name the causes of SDG indicator 3.4.1
SAMPLE_SIZE = 10_000  # the deaths of a life table that has none of its own, as in the paper
FAR_TOO_FEW = 0.7  # of the deaths that a life table expects among the exposed
UN_CREDIT = "United Nations, World Population Prospects 2024 (CC BY 3.0 IGO)"
UNNAMED = "unnamed"  # the population of a DataFrame that gives none
ALL_AGES = -1.0  # the age of a row that totals its series, until it is dropped


def is_life_tables(frame: pd.DataFrame) -> bool:
    """Tell tidy life tables from tidy deaths."""
    return "lx" in frame


def is_from_records(frame: pd.DataFrame) -> bool:
    """Say whether deaths, life tables or a result came from death records, even in part."""
    return DERIVED in frame and bool(frame[DERIVED].notna().any())


def key_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that tell one table from another, further stratifiers included."""
    return [column for column in frame.columns if column not in _NOT_KEYS]


def each_table(frame: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield each table's labels and rows, in the frame's order."""
    keys = key_columns(frame)
    for values, rows in frame.groupby(keys, dropna=False, sort=False, observed=True):
        yield dict(zip(keys, values, strict=True)), rows


def number_by(frame: pd.DataFrame, keys: Iterable[str]) -> Rows:
    """Number the combinations of the keys in their order of appearance."""
    columns = [frame[key] for key in keys]
    return group_numbers(columns) if columns else np.zeros(len(frame), dtype=np.intp)


def distinct(frame: pd.DataFrame, keys: Iterable[str]) -> tuple[Rows, pd.DataFrame]:
    """Return each row's number, as `number_by` gives it, and the list of the combinations."""
    number = number_by(frame, keys := list(keys))
    listed = take(frame[keys], first_rows(number))
    listed.attrs = {}
    return number, listed


def are_among(rows: pd.DataFrame, others: pd.DataFrame, keys: Iterable[str]) -> Flags:
    """Flag the rows whose labels under the keys are those of one of the others."""
    number = number_by(pd.concat([rows, others]), keys)
    return np.isin(number[: len(rows)], number[len(rows) :])


def sum_by(group: Rows, values: NDArray) -> Floats:
    """Give each row the sum of its group."""
    return np.bincount(group, values).astype(float)[group]


def starts(*columns: NDArray) -> Rows:
    """Return the positions at which a run of equal rows begins."""
    begins = np.zeros(len(columns[0]), dtype=bool)
    begins[:1] = True
    for column in columns:
        begins[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(begins)


def take(frame: pd.DataFrame, positions: Any) -> pd.DataFrame:
    """Return these rows, numbered afresh."""
    rows = frame.take(np.asarray(positions))
    rows.index = pd.RangeIndex(len(rows))
    return rows


def plain_labels(labels: pd.DataFrame) -> pd.DataFrame:
    """Return labels as text or numbers, as users get them. While reading they are categorical."""
    columns = {}
    for key, column in labels.items():
        codes, levels = column.factorize()
        values = pd.Series(list(levels), dtype=object).infer_objects()
        if key == "year":
            values = values.astype("Int64")
        elif values.dtype == float or (values.dtype.kind in "ib" and (codes < 0).any()):
            values = values.convert_dtypes()  # floats would pass for values
        if values.dtype == object:
            columns[key] = np.append(values, np.array([None]))[codes]
        else:
            columns[key] = values.array.take(codes, allow_fill=True)
    return pd.DataFrame(columns, labels.index)


def labels_at(frame: pd.DataFrame, row: int) -> dict[str, Any]:
    """Return the labels of the row at this position, with None for those that are missing."""
    labels = {key: frame[key].array[row] for key in key_columns(frame)}
    plain = {key: x.item() if isinstance(x, np.generic) else x for key, x in labels.items()}
    return {key: None if pd.isna(label) else label for key, label in plain.items()}


def describe(labels: dict[str, Any]) -> str:
    """Name a table in a message: 'SWE, male, 2010'."""
    shown = {k: label for k, label in labels.items() if k not in _NOT_KEYS and not pd.isna(label)}
    if "period" in shown:
        shown["year"] = shown.pop("period")
    return ", ".join(str(label) for label in shown.values()) or "the table"


def name_of(labels: pd.DataFrame, row: int, *, without: Iterable[str] = ()) -> str:
    """Name a series or a table in a message, in brackets."""
    return f"({describe(labels_at(labels, row) | dict.fromkeys([*without, 'icd']))})"


def years_of(labels: pd.DataFrame) -> list[tuple[int, ...]]:
    """Return the years of each row's period."""
    years, read = labels["year"].tolist(), cache(years_in)
    periods = labels["period"].tolist() if "period" in labels else years
    return [
        read(str(period)) or read(str(year)) for period, year in zip(periods, years, strict=True)
    ]


def is_numbered(labels: pd.Series) -> bool:
    """Say whether most of the labels hold a number."""
    return 2 * sum(bool(re.search(r"\d", str(x))) for x in labels.unique()) > labels.nunique()


def natural_order(labels: pd.Series) -> pd.Series:
    """Return a key that sorts numbered labels (D2, D10) by number, and others as they come."""
    codes, levels = labels.factorize(use_na_sentinel=False)

    def key(level: int) -> tuple[bool, list[Any]]:
        parts = re.split(r"(\d+)", fold(levels[level]))
        return len(parts) == 1, [int(x) if i % 2 else x for i, x in enumerate(parts) if parts[1:]]

    if is_numbered(labels):
        codes = np.argsort(sorted(range(len(levels)), key=key))[codes]
    return pd.Series(codes, labels.index)


def span_name(age: float, end: float) -> str:
    """Name the ages from `age` up to, and not including, `end`: 1, 5-9 or 85+."""
    if not age >= 0:
        return "'all'" if age == ALL_AGES else "'unstated'"
    if np.isinf(end):
        return f"{age:g}+"
    if end % 1 or age % 1:
        return f"{age:.3g} to {end:.3g}"
    return f"{age:g}" if end == age + 1 else f"{age:g}-{end - 1:g}"


def span_names(age: Floats, end: Floats) -> list[str]:
    """Name the distinct age groups, in order."""
    spans = pd.DataFrame({"age": age, "end": end}).drop_duplicates().sort_values(["age", "end"])
    return [span_name(*span) for span in spans.to_numpy()]

"""Life tables from files and frames."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.names import listing
from premature_hier.tables.block import NoTableError
from premature_hier.tables.labels.headings import MEASURES, Glossary
from premature_hier.tables.labels.row_labels import KEYS, checked_labels
from premature_hier.tables.life.arithmetic import RADIX, complete
from premature_hier.tables.life.consistency import find_conflict, per_one
from premature_hier.tables.life.doubts import (
    warn_of_cut_end,
    warn_of_observed_deaths,
    warn_of_scaled_rates,
)
from premature_hier.tables.life.merging import Piece, merge
from premature_hier.tables.life.sequence import in_order, warn_of_late_start
from premature_hier.tables.parts import Part, read_block
from premature_hier.tables.quick import blocks_of
from premature_hier.tables.select import LIFE_COLUMNS, describe, key_columns
from premature_hier.tables.sources.containers import Sheet, Source, open_sheets
from premature_hier.tables.stack import Floats, Stack


def read_life_tables(
    source: Source,
    *,
    labels: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read life tables, as their publishers ship them, into one tidy frame.

    A file's own columns are kept and checked against each other, and the rest are completed. Any
    one of mx, qx, lx, dx and ex is enough, and so are deaths with exposures.

    Parameters
    ----------
    source : path, folder, glob, DataFrame, or a list of them
        CSV or other text, xlsx, xls or ods, plain or in gzip or zip.
    labels : dict, optional
        What the source does not say, such as ``{"sex": "male", "year": 2019}``. ``"measure"`` says
        what unnamed numbers are; any other key becomes a further stratifier.
    columns : dict, optional
        What a column holds, by its heading or its number: ``{"Vek": "age", "#3": "qx per 1000",
        "Lx": "ignore"}``.
    sheet : str, optional
        The one sheet of a workbook to read. By default, every sheet that holds a table.

    Returns
    -------
    pandas.DataFrame
        A row for each age group of each table: ``population, sex, year, period``, any further
        stratifiers, ``age`` (the lower bound), ``width`` (inf in the open group), ``mx, qx, ax, lx,
        dx, Lx, Tx, ex`` with l0 = 100,000, and ``deaths, exposure`` where the source has them.

    Raises
    ------
    InputError
        If the source is unreadable, ambiguous or inconsistent.

    Warns
    -----
    DataWarning
        If something was dropped or guessed.

    Examples
    --------
    >>> rates = pd.DataFrame({"Age": ["0", "1-4", "5+"], "m(x)": [0.02, 0.001, 0.015]})
    >>> table = read_life_tables(rates, labels={"population": "Utopia", "sex": "female"})
    >>> table["width"].tolist()
    [1.0, 4.0, inf]

    References
    ----------
    Preston, Heuveline & Guillot (2001), Demography.
    """
    if isinstance(source, pd.DataFrame) and not (labels or columns or sheet) and _is_tidy(source):
        return source.reset_index(drop=True)
    return read_with_notes(source, labels, columns, sheet)[0]


def read_with_notes(
    source: Source,
    labels: Mapping[str, object] | None,
    columns: Mapping[str, str] | None,
    sheet: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the tables, and an account of what was understood and assumed."""
    given, glossary = checked_labels(labels), Glossary(columns)
    notes: list[str] = []
    parts: list[Part] = []
    skipped: list[tuple[str, bool, NoTableError]] = []  # file, whether it may be skipped, why
    read = set()
    with np.errstate(all="ignore"):
        for found in open_sheets(source, sheet=sheet):
            try:
                parts += _parts(found, glossary, given, notes)
                read.add(found.file)
            except NoTableError as error:
                skipped.append((found.file, found.swept, error))
        if glossary.unused():
            raise InputError(
                f"columns (--column) names {listing(map(repr, glossary.unused()))}, but the source "
                "has no such heading. Check the spelling, or give the column's number, as in '#2'."
            )
        _account_for(skipped, read, notes)
        stack, pieces = merge(parts, notes)
        del parts
        _check(stack, pieces)
    try:
        return complete(stack.frame, notes), list(dict.fromkeys(notes))
    except InputError as error:
        at_fault = (p for p in pieces if str(error).startswith(f"{describe(p.labels)}, age "))
        raise InputError(f"{next(at_fault, pieces[0]).part.where}: {error}") from None


def _parts(sheet: Sheet, glossary: Glossary, given: dict[str, str], notes: list[str]) -> list[Part]:
    parts = []
    failures = []
    for block in blocks_of(sheet, glossary):
        try:
            part = read_block(block, glossary, given, notes)
        except NoTableError as error:
            failures.append(error)
            continue
        per_one(part, notes)
        bare = np.isnan(part.upper).all()
        parts.append(in_order(part, notes))
        warn_of_late_start(parts[-1])
        warn_of_observed_deaths(parts[-1])
        if bare:
            warn_of_cut_end(parts[-1])
    if not parts:
        raise failures[0]
    for failure in failures:
        warn(f"Part of a sheet was skipped. {failure}")
    return parts


def _account_for(
    skipped: list[tuple[str, bool, NoTableError]], read: set[str], notes: list[str]
) -> None:
    """Refuse a file that was asked for and holds no table. Report the others."""
    # A sheet with ages in it says more about what went wrong than a cover sheet does.
    skipped = sorted(skipped, key=lambda each: not each[2].has_ages)
    for file, swept, error in skipped:
        if not read or not (swept or file in read):
            raise InputError(str(error))
    notes += [f"Skipped: {error}" for _, _, error in skipped]
    lost = [error for file, _, error in skipped if error.has_ages or file not in read]
    if lost:
        more = f" {len(lost) - 1} more were skipped too." if len(lost) > 1 else ""
        warn(f"Skipped: {lost[0]}{more}")


def _given(frame: pd.DataFrame) -> dict[str, Floats]:
    return {name: frame[name].to_numpy(dtype=float) for name in MEASURES if name in frame}


def _check(stack: Stack, pieces: list[Piece]) -> None:
    """Refuse impossible and missing values, and columns that contradict each other."""
    given = _given(stack.frame)

    def refuse(row: int, name: str, problem: str, cure: str) -> None:
        table = int(np.searchsorted(stack.first, row, side="right")) - 1
        piece = pieces[table].added.get(name, pieces[table])
        place = piece.part.place(piece.rows.start + row - stack.first[table])
        if len(piece.measures) > 1:
            heading = piece.part.headings[name]
            cure += f", or leave the column out with columns={{{heading!r}: 'ignore'}} (--column)"
        raise InputError(f"{place}, age {stack.age[row]:g}: {problem}. {cure}.")

    for name, values in given.items():
        most = 1 + 1e-9 if name == "qx" else 130 if name == "ex" else np.finfo(float).max
        if (bad := (values < 0) | (values > most)).any():
            row = int(bad.argmax())
            why = "negative" if values[row] < 0 else "above 1" if name == "qx" else "so large"
            refuse(row, name, f"{name} is {values[row]:g}, and cannot be {why}", "Correct it")
    if "dx" in given and (blank := np.isnan(given["dx"])).any():
        # Publishers leave out the last ages, and the open group's deaths where lx gives them.
        blank &= (stack.sum_above(1.0 - blank) > 0) & ~(given.get("lx", stack.width) == 0)
        if blank.any():
            refuse(int(blank.argmax()), "dx", "dx is missing", "Fill it in")
    if conflict := find_conflict(stack, given):
        refuse(conflict.row, conflict.measure, str(conflict), "Correct whichever is wrong")


def _is_tidy(frame: pd.DataFrame) -> bool:
    """Tell whether a frame is tidy and sound. If not, the full reader says what is wrong."""
    numbers = ["age", "width", *LIFE_COLUMNS]
    if frame.empty or not frame.columns.is_unique or frame.columns.nlevels > 1:
        return False
    if not {*KEYS, *numbers} <= set(frame) or frame["year"].dtype != "Int64":
        return False
    if any(frame[name].dtype != float for name in frame if name in (*numbers, *MEASURES)):
        return False
    given = _given(frame)
    first = np.flatnonzero(np.roll(np.isinf(frame["width"].to_numpy()), 1))
    if not len(first) or first[0] != 0:
        return False
    stack = Stack(frame, first)
    if np.isnan(given["dx"]).any() and not np.isnan(given["dx"]).all():
        stack.refuse(np.isnan(given["dx"]), "dx is missing. Fill it in, or drop the column.")
    if not all(0 <= given[name].min() <= given[name].max() < np.inf for name in LIFE_COLUMNS):
        return False
    end = stack.age + stack.width
    follows = np.abs(end - np.roll(stack.age, -1)) < 1e-6
    follows[stack.last] = True
    born = first[stack.age[first] == 0]
    if not (follows.all() and stack.age.min() >= 0 and stack.width.min() > 0):
        return False
    if given["qx"].max() > 1 or (np.abs(given["lx"][born] - RADIX) > 1e-3).any():
        return False
    if not _labels_are_tidy(frame[key_columns(frame)], stack):
        return False
    if conflict := find_conflict(stack, given):
        warn(
            f"{stack.name(conflict.row)}, age {stack.age[conflict.row]:g}: {conflict}. Results "
            "will depend on which column they use. After editing one column, drop the others, and "
            "they are rebuilt from it."
        )
    else:
        warn_of_scaled_rates(stack, given)
    return True


def _labels_are_tidy(labels: pd.DataFrame, stack: Stack) -> bool:
    """Tell whether each table has one set of labels, which no other has."""
    heads = labels.iloc[stack.first]
    try:
        for name in labels:
            column = labels[name]
            values = (
                column.to_numpy(float, na_value=-1) if name == "year" else np.asarray(column.array)
            )
            rows = np.flatnonzero(values != stack.spread(values[stack.first]))
            if len(rows) and not (
                pd.isna(values[rows]).all()
                and pd.isna(stack.spread(values[stack.first])[rows]).all()
            ):
                return False
        sexes = set(heads["sex"].dropna()) <= {"male", "female", "both"}
        named = all(isinstance(name, str) for name in heads["population"])
        return sexes and named and not heads.duplicated().any()
    except (TypeError, ValueError):  # cells that cannot be compared
        return False

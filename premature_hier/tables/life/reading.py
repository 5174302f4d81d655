"""Life tables from files and frames."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.sexes import SEXES
from premature_hier.tables.guessing.roles import LIFE
from premature_hier.tables.labels.headings import MEASURES
from premature_hier.tables.life.arithmetic import RADIX
from premature_hier.tables.life.consistency import find_conflicts
from premature_hier.tables.life.from_parts import tables_of
from premature_hier.tables.life.parts import KEYS
from premature_hier.tables.life.plausibility import AFTER_EDITING, refuse_scaled_rates
from premature_hier.tables.pipeline import Reading
from premature_hier.tables.selection import LIFE_COLUMNS, key_columns
from premature_hier.tables.sources.containers import Source
from premature_hier.tables.stack import Stack


def read_life_tables(
    source: Source,
    *,
    labels: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    layout: PathLike | None = None,
) -> pd.DataFrame:
    """Read life tables, as their publishers ship them, into one tidy frame.

    A file's own columns are kept and checked against each other, and the rest are completed. Any
    one of mx, qx, lx, dx and ex is enough, and so are deaths with exposures.

    Parameters
    ----------
    source : path, folder, glob, DataFrame, or a list of them
        CSV or other text, xlsx, xls, ods, Parquet, or Stata's or R's files; plain or packed.
    labels : dict, optional
        What the source does not say, such as ``{"sex": "male", "year": 2019}``. ``"measure"`` says
        what unnamed numbers are; any other key becomes a further stratifier.
    columns : dict, optional
        What a column holds, by its heading or its number: ``{"Vek": "age", "#3": "qx per 1000",
        "Lx": "ignore"}``.
    sheet : str, optional
        The one sheet of a workbook to read. By default, every sheet that holds a table.
    layout : path, optional
        A layout file, which says where the tables are and what each column holds, so that nothing
        is guessed. ``premature-hier tables --draft`` writes one to correct.

    Returns
    -------
    pandas.DataFrame
        A row for each age group of each table: ``population, sex, year, period``, any further
        stratifiers, ``age`` (the lower bound), ``width`` (inf in the open group), ``mx, qx, ax, lx,
        dx, Lx, Tx, ex`` with l0 = 100,000, and ``deaths, exposure`` where the source has them.
        ``omissions`` says what limits a table's meaning, if anything does. ``attrs["titles"]`` has
        the names in the titles of HMD's files, for `rename`.

    Raises
    ------
    InputError
        If the source is unreadable, ambiguous or inconsistent.

    Warns
    -----
    DataWarning
        If something was left out. A table with a bad cell is left out, and is refused
        only when it is asked for or there is no other.

    Examples
    --------
    >>> import pandas as pd
    >>> rates = pd.DataFrame({"Age": ["0", "1-4", "5+"], "m(x)": [0.02, 0.001, 0.015]})
    >>> table = ph.read_life_tables(rates, labels={"population": "Utopia", "sex": "female"})
    >>> table["width"].tolist()
    [1.0, 4.0, inf]

    References
    ----------
    Preston, Heuveline & Guillot (2001), Demography.
    """
    return life_tables_from(source, Reading(labels, columns, sheet, layout))


def life_tables_from(source: Source, reading: Reading) -> pd.DataFrame:
    """Read life tables, and leave the account of it in `reading`."""
    was_tidy = isinstance(source, pd.DataFrame) and reading.plain and _has_tidy_columns(source)
    if isinstance(source, pd.DataFrame) and was_tidy and _is_sound(source):
        return source.reset_index(drop=True)
    with reading.watched(source):
        found = reading.rows(source, LIFE)
        reading.refuse_unused()
        tables = tables_of(found, reading.ledger)
    if was_tidy and "left_out" in tables.attrs:  # the user's own edit, which is theirs to mend
        raise InputError(tables.attrs["left_out"][0][1])
    if reading.ledger.titles:
        tables.attrs["titles"] = reading.ledger.titles
    reading.ledger.announce()
    return tables


def _has_tidy_columns(frame: pd.DataFrame) -> bool:
    numbers = ["age", "width", *LIFE_COLUMNS]
    if frame.empty or not frame.columns.is_unique or frame.columns.nlevels > 1:
        return False
    if not {*KEYS, *numbers} <= set(frame) or frame["year"].dtype != "Int64":
        return False
    return all(frame[name].dtype == float for name in frame if name in (*numbers, *MEASURES))


def _is_sound(frame: pd.DataFrame) -> bool:
    """Tell whether a tidy frame needs no reading. If it does, that says what is wrong."""
    given = {name: frame[name].to_numpy() for name in MEASURES if name in frame}
    first = np.flatnonzero(np.roll(np.isinf(frame["width"].to_numpy()), 1))
    if not len(first) or first[0] != 0:
        return False
    stack = Stack(frame, first)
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
    if conflict := next((each for each in find_conflicts(stack, given) if not each.slight), None):
        place = f"{stack.name(conflict.row)}, age {stack.age[conflict.row]:g}"
        raise InputError(f"{place}: {conflict}. {AFTER_EDITING}")
    refuse_scaled_rates(stack, given)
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
        sexes = set(heads["sex"].dropna()) <= set(SEXES)
        named = all(isinstance(name, str) for name in heads["population"])
        return sexes and named and not heads.duplicated().any()
    except (TypeError, ValueError):  # cells that cannot be compared
        return False

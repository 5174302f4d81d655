"""Merging the age groups of life tables."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from premature_hier.arguments import Number, checked
from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables.frames import LIFE_COLUMNS, Flags
from premature_hier.tables.life.arithmetic import FEW_SURVIVORS, rate
from premature_hier.tables.reading import read_life_tables
from premature_hier.tables.sources.containers import Source
from premature_hier.tables.stack import Stack

Bound = Annotated[Number, Field(ge=0)]


@checked
def abridge(tables: Source, *, ages: list[Bound] | None = None) -> pd.DataFrame:
    """Merge age groups into wider ones: by default 0, 1-4, 5-9, 10-14 and so on.

    lx, Tx and ex at the remaining ages do not change. A merged group has q = 1 − l(x+n)/l(x), the
    sum of its parts' Lx, and the mean of their ages at death.

    Parameters
    ----------
    tables : DataFrame or path
        Anything that `read_life_tables` reads.
    ages : iterable of numbers, optional
        The lower bounds of the new groups; the last is open. Each must begin a group in every
        table. By default a table keeps those of 0, 1, 5, 10, ... that it has.

    Returns
    -------
    DataFrame
        Tidy life tables.

    Examples
    --------
    >>> import premature_hier as ph
    >>> ph.abridge(ph.sample_tables("us"), ages=[0, 15, 65])["width"].tolist()[:3]
    [15.0, 50.0, inf]

    References
    ----------
    Preston, Heuveline & Guillot (2001), Demography.
    """
    stack = Stack(read_life_tables(tables))
    if ages is None:
        return _merge(stack, (stack.age == 1) | (stack.age % 5 == 0))
    if not ages or (np.diff(ages) <= 0).any():
        raise InputError(f"ages must be lower bounds in rising order, not [{listing(ages)}].")
    for age in ages:
        _require(stack, age)
    stack.refuse(stack.age < ages[0], f"ages begins at {ages[0]:g} and leaves this age out.")
    return _merge(stack, np.isin(stack.age, ages))


@checked
def close_at(tables: Source, open_age: Bound) -> pd.DataFrame:
    """End the tables with one open group from `open_age` on.

    Nothing below that age changes. The open group has q = 1, d = l, L = T and m = 1/e.

    Parameters
    ----------
    tables : DataFrame or path
        Anything that `read_life_tables` reads.
    open_age : number
        It must begin an age group in every table.

    Returns
    -------
    DataFrame
        Tidy life tables.

    Examples
    --------
    >>> import premature_hier as ph
    >>> float(ph.close_at(ph.sample_tables(), 85)["age"].max())
    85.0

    References
    ----------
    Preston, Heuveline & Guillot (2001), Demography.
    """
    stack = Stack(read_life_tables(tables))
    _require(stack, open_age)
    return _merge(stack, stack.age <= open_age)


def _require(stack: Stack, age: float) -> None:
    lacking = ~stack.any(stack.age == age)
    if lacking.any():
        table = int(lacking.argmax())
        ages = stack.age[stack.first[table] : stack.last[table] + 1]
        nearest = [*ages[ages < age][-1:], *ages[ages > age][:1]]
        raise InputError(
            f"No age group begins at {age:g} in {stack.names(lacking)}, and a group cannot be "
            f"split. The nearest begins at {' or '.join(f'{near:g}' for near in nearest)}."
        )


def _merge(stack: Stack, begins: Flags) -> pd.DataFrame:
    """Merge each flagged row with the unflagged ones after it."""
    begins[stack.first] = True
    groups = Stack(stack.frame, np.flatnonzero(begins))
    result = stack.frame.iloc[groups.first].reset_index(drop=True)
    merged = groups.lengths > 1
    if not merged.any():
        return result
    old = {name: stack.frame[name].to_numpy(dtype=float) for name in LIFE_COLUMNS}
    lx, ex = old["lx"][groups.first], old["ex"][groups.first]
    n = groups.sum(stack.width)
    closed = np.isfinite(n)
    dx = lx - stack.following(old["lx"], 0)[groups.last]

    # Where lx is rounded to a few survivors or none, the probabilities say more than the counts.
    alive = np.ones(len(stack.age))
    for rows in groups.upwards():
        alive[rows] = alive[rows - 1] * (1 - old["qx"][rows - 1])
    many = lx >= FEW_SURVIVORS
    dying = np.where(groups.spread(many), old["dx"], alive * old["qx"])
    lived = stack.age - groups.spread(stack.age[groups.first]) + old["ax"]
    with np.errstate(all="ignore"):
        qx = np.where(many, dx / lx, np.minimum(groups.sum(dying), 1))
        ax = np.where(groups.sum(dying) > 0, groups.sum(dying * lived) / groups.sum(dying), n / 2)
        ax = np.where(closed | (ex == 0), ax, ex)
        new = {
            "width": n,
            "mx": np.where(closed, rate(n, qx, ax), 1 / ax),
            "qx": np.where(closed, qx, 1),
            "ax": ax,
            "dx": dx,
            "Lx": np.where(closed, groups.sum(old["Lx"]), old["Tx"][groups.first]),
        }
    for name in ("deaths", "exposure"):
        if name in result:
            values = stack.frame[name].to_numpy(dtype=float, na_value=np.nan)
            # Blanks at ages that nobody reaches hide nothing.
            nothing = np.isnan(values) & (old["lx"] < 1) & ~begins
            new[name] = groups.sum(np.where(nothing, 0, values))
    return result.assign(**{name: np.where(merged, new[name], result[name]) for name in new})

"""Survivors and person-years at any exact age, for many life tables at once."""

import math
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.arguments import is_number
from premature_hier.errors import InputError
from premature_hier.tables import Stack, describe, gathered, key_columns

# Deaths within a group have a density proportional to exp(tilt * u), u running from 0 to 1.
# The grid leaves out a tilt of 0, where the formulas are 0/0.
_TILTS = np.sinh(np.linspace(-5, 5, 4000))
_MEANS = -1 / np.expm1(-_TILTS) - 1 / _TILTS
_LEAST_TILT = 1e-5


def check_limits(from_age: float, to_age: float, *, open_ended: bool = False) -> None:
    """Refuse limits that are not two exact ages in order."""
    lower, upper = advice.either("from_age", "--from-age"), advice.either("to_age", "--to-age")
    for name, age in ((lower, from_age), (upper, to_age)):
        if not (is_number(age) and age >= 0):
            raise InputError(f"{name} must be an age in years, 0 or more, not {age!r}.")
    if not from_age < to_age:
        raise InputError(f"{lower} ({from_age:g}) must be below {upper} ({to_age:g}).")
    if math.isinf(to_age) and not open_ended:
        raise InputError(f"This measure needs a finite {upper}, such as 70 or 75.")


def inside_open_group(age: float, open_age: float, labels: dict[Any, Any]) -> InputError:
    """Return the refusal of a limit that cannot be interpolated."""
    return InputError(
        f"{describe(labels)}: the limit {age:g} lies inside the open age group {open_age:g}+, "
        f"where the ages at death are unknown. Choose a limit of {open_age:g} or less."
    )


class Survival:
    """The columns of tidy life tables as arrays, with a row of `labels` for each table.

    The labels end in `omissions` if any table has some.
    """

    def __init__(self, tables: pd.DataFrame) -> None:
        self.age, self.width, self.ax, self.lx, self.Tx = (
            tables[name].to_numpy(float) for name in ("age", "width", "ax", "lx", "Tx")
        )
        self.last = np.flatnonzero(np.isinf(self.width))
        self.first = np.r_[0, self.last[:-1] + 1]
        self.table = np.repeat(np.arange(len(self.last)), self.last - self.first + 1)
        if np.isnan(self.Tx).any():  # a table that is cut short still has its closed groups' years
            closed = Stack(tables, self.first).sum_above(tables["Lx"].fillna(0).to_numpy())
            self.Tx = np.where(np.isnan(self.Tx), closed, self.Tx)
        self.labels = tables[key_columns(tables)].iloc[self.first].reset_index(drop=True)
        if "omissions" in tables:
            said = gathered(tables["omissions"], self.table, len(self.last))
            if said.any():
                self.labels["omissions"] = said

    def covers(self, age: float) -> np.ndarray:
        """Say which tables know their survivors at this age."""
        return (self.age[self.first] <= age) & ((age <= self.age[self.last]) | math.isinf(age))

    def require(self, *ages: float) -> None:
        """Refuse an age that some table does not cover."""
        for age in ages:
            for table in np.flatnonzero(~self.covers(age))[:1]:
                labels, start = self.labels.iloc[table].to_dict(), self.age[self.first[table]]
                if age > start:
                    raise inside_open_group(age, self.age[self.last[table]], labels)
                raise InputError(
                    f"{describe(labels)}: the table starts at age {start:g}, above the limit "
                    f"{age:g}. Choose a limit of {start:g} or more."
                )

    def at(self, age: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each table's l and T at an exact age; NaN where it does not cover that age."""
        if math.isinf(age):
            return np.zeros(len(self.last)), np.zeros(len(self.last))
        begun = np.add.reduceat(self.age <= age, self.first, dtype=int)
        row = self.first + np.maximum(begun - 1, 0)
        following = np.minimum(row + 1, self.last)
        width = np.where(row == self.last, 1.0, self.width[row])
        u = np.clip((age - self.age[row]) / width, 0, 1)
        tilt = np.interp(np.nan_to_num(self.ax[row] / width, nan=0.5), _MEANS, _TILTS)
        tilt = np.where(np.abs(tilt) < _LEAST_TILT, _LEAST_TILT, tilt)
        alive, dying = self.lx[row], self.lx[row] - self.lx[following]

        def lived(u: np.ndarray | float) -> np.ndarray:
            return alive * u - dying * (np.expm1(tilt * u) / tilt - u) / np.expm1(tilt)

        survivors = alive - dying * np.expm1(tilt * u) / np.expm1(tilt)
        # As a share of the table's own person-years, which its rounding may set a little apart.
        used = np.nan_to_num(ratio(lived(u), lived(1.0)))
        years = self.Tx[row] - used * (self.Tx[row] - self.Tx[following])
        known = self.covers(age)
        return np.where(known, survivors, np.nan), np.where(known, years, np.nan)

    def between(self, from_age: float, to_age: float) -> pd.DataFrame:
        """Return the age groups cut at the limits, with l and T at both ends of each.

        `row` is the position in the tables, and `whole` the deaths of the group before the cut.
        """
        row = np.flatnonzero((self.age < to_age) & (self.age + self.width > from_age))
        table, start, end = self.table[row], self.age[row], (self.age + self.width)[row]
        following = np.minimum(row + 1, self.last[table])
        l_next, t_next = (np.where(np.isinf(end), 0, x[following]) for x in (self.lx, self.Tx))
        (l_from, t_from), (l_to, t_to) = self.at(from_age), self.at(to_age)
        t_to = np.where(np.isnan(self.ax[self.last]) & math.isinf(to_age), np.nan, t_to)
        t_next = np.where(np.isinf(end), t_to[table], t_next)
        early, late = start < from_age, end > to_age
        return pd.DataFrame(
            {
                "table": table,
                "row": row,
                "age": np.maximum(start, from_age),
                "end": np.minimum(end, to_age),
                "l_start": np.where(early, l_from[table], self.lx[row]),
                "l_end": np.where(late, l_to[table], l_next),
                "t_start": np.where(early, t_from[table], self.Tx[row]),
                "t_end": np.where(late, t_to[table], t_next),
                "whole": self.lx[row] - l_next,
            }
        )


def ratio(top: Any, bottom: Any) -> np.ndarray:
    """Divide, giving NaN where the divisor is not positive."""
    divisor = np.asarray(bottom, dtype=float)
    return np.asarray(top, dtype=float) / np.where(divisor > 0, divisor, np.nan)

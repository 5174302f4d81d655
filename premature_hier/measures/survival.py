"""Survivors, person-years and life expectancy, for many life tables at once."""

import math

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.measures.cells import OF_COUNTS, OF_TABLE, Cells
from premature_hier.measures.counting import FEW_UNRATED
from premature_hier.measures.intervals import Estimate, Z, ratio
from premature_hier.measures.standards import mean_age_at_death, undividable
from premature_hier.tables import (
    DERIVED,
    FEW_SURVIVORS,
    HOLDS_AREAS,
    NO_PEOPLE,
    AgeGrid,
    Floats,
    Stack,
    describe,
    gathered,
    has_fault,
    is_from_records,
    is_total,
    joined,
    key_columns,
    sum_of_others,
)

# Deaths within a group have a density proportional to exp(tilt * u), u running from 0 to 1.
# The grid leaves out a tilt of 0, where the formulas are 0/0.
_TILTS = np.sinh(np.linspace(-5, 5, 4000))
_MEANS = -1 / np.expm1(-_TILTS) - 1 / _TILTS
_LEAST_TILT = 1e-5
_OLDEST_OPEN_AGE = 90  # older groups have too few deaths for a variance of their own


def _nations(labels: pd.DataFrame, deaths: np.ndarray) -> np.ndarray:
    """Flag the tables that have the deaths of all the others, and are not named as a total."""
    flags = np.zeros(len(labels), dtype=bool)
    for key in labels.columns.difference(["sex", "year", "period"]):
        if labels[key].nunique() > 3 and not is_total(labels[key]).any():
            flags |= sum_of_others(labels, deaths, [key])
    return flags


class Survival:
    """The columns of tidy life tables as arrays, with a row of `labels` for each table.

    The labels end in `omissions` if any table has some, and in `derived_from` if any has that.
    """

    def __init__(self, tables: pd.DataFrame) -> None:
        self.age, self.width, self.ax, self.lx, self.Tx = (
            tables[name].to_numpy(float) for name in ("age", "width", "ax", "lx", "Tx")
        )
        self.tables = tables
        self.last = np.flatnonzero(np.isinf(self.width))
        self.first = np.r_[0, self.last[:-1] + 1]
        self.table = np.repeat(np.arange(len(self.last)), self.last - self.first + 1)
        if np.isnan(self.Tx).any():  # a table that is cut short still has its closed groups' years
            closed = Stack(tables, self.first).sum_above(tables["Lx"].fillna(0).to_numpy())
            self.Tx = np.where(np.isnan(self.Tx), closed, self.Tx)
        self.labels = tables[key_columns(tables)].iloc[self.first].reset_index(drop=True)
        notes = tables.reindex(columns=["omissions", DERIVED])
        omissions = gathered(notes["omissions"], self.table, len(self.last))
        if "deaths" in tables:
            deaths = np.bincount(self.table, tables["deaths"].astype(float).fillna(0))
            omissions = joined(omissions, np.where(_nations(self.labels, deaths), HOLDS_AREAS, ""))
        if omissions.any() or is_from_records(tables):
            self.labels["omissions"] = omissions
        if is_from_records(tables):
            self.labels[DERIVED] = notes[DERIVED].groupby(self.table).first()

    def covers(self, age: float) -> np.ndarray:
        """Say which tables know their survivors at this age."""
        return (self.age[self.first] <= age) & ((age <= self.age[self.last]) | math.isinf(age))

    def require(self, *ages: float) -> None:
        """Refuse an age that some table does not cover."""
        for age in ages:
            if self.covers(age).all():
                continue
            table = self.covers(age).argmin()
            labels, start = self.labels.iloc[table], self.age[self.first[table]]
            if age > start:
                raise undividable(labels, age, self.age[self.last[table]], math.inf)
            raise InputError(
                f"{describe(labels.to_dict())}: the table starts at age {start:g}, above the limit "
                f"{age:g}. Choose a limit of {start:g} or more."
            )

    def at(self, age: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each table's l and T at an exact age; NaN where it does not cover that age."""
        if math.isinf(age):
            return np.zeros(len(self.last)), np.zeros(len(self.last))
        begun = np.add.reduceat(self.age <= age, self.first, dtype=int)
        row = self.first + np.maximum(begun - 1, 0)
        u = np.clip((age - self.age[row]) / self.width[row], 0, 1)
        following = np.minimum(row + 1, self.last)
        alive, dying, tilt = self._deaths_in(row)

        def lived(u: np.ndarray | float) -> np.ndarray:
            return alive * u - dying * (np.expm1(tilt * u) / tilt - u) / np.expm1(tilt)

        # As a share of the table's own person-years, which its rounding may set a little apart.
        used = np.nan_to_num(ratio(lived(u), lived(1.0)))
        years = self.Tx[row] - used * (self.Tx[row] - self.Tx[following])
        known = self.covers(age)
        return np.where(known, self.inside(row, u), np.nan), np.where(known, years, np.nan)

    def inside(self, row: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return the survivors after the share `u` of each row's closed age group."""
        alive, dying, tilt = self._deaths_in(row)
        return alive - dying * np.expm1(tilt * u) / np.expm1(tilt)

    def _deaths_in(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return those who enter each row's group, its deaths if it is closed, and their tilt."""
        following = np.minimum(row + 1, self.last[self.table[row]])
        tilt = np.interp(np.nan_to_num(self.ax[row] / self.width[row], nan=0.5), _MEANS, _TILTS)
        tilt = np.where(np.abs(tilt) < _LEAST_TILT, _LEAST_TILT, tilt)
        return self.lx[row], self.lx[row] - self.lx[following], tilt

    def within(self, table: np.ndarray, groups: pd.DataFrame) -> list[np.ndarray]:
        """Return a `table`'s deaths and person-years in each age group, or in its open group."""
        open_age = self.age[self.last][table]
        age = np.minimum(groups["age"], open_age)
        end = groups["end"].where(groups["end"] <= open_age, np.inf)
        grid = AgeGrid(age, end)
        alive, years = np.stack([self.at(edge) for edge in grid.edges], axis=-1)
        start, stop = (table, grid.place(age)), (table, grid.place(end))
        return [alive[start] - alive[stop], years[start] - years[stop]]

    def cells(self, from_age: float, to_age: float, *, observed: bool = False) -> Cells:
        """Make a cell of each table, from its own deaths and person-years between the limits.

        If `observed`, a table that has its real deaths and exposures gives those instead, and so
        the same values as the counts would.
        """
        self.require(from_age, to_age)
        row = np.flatnonzero((self.age < to_age) & (self.age + self.width > from_age))
        table, age, end = self.table[row], self.age[row], (self.age + self.width)[row]
        early, late, following = age < from_age, end > to_age, np.minimum(row + 1, self.last[table])
        columns = np.array([self.lx, self.Tx])
        before, after = columns[:, row], np.where(np.isinf(end), 0, columns[:, following])
        at_start = np.where(early, np.array(self.at(from_age))[:, table], before)
        at_end = np.where(late, np.array(self.at(to_age))[:, table], after)
        (deaths, exposure), cut = at_start - at_end, early | late
        age, end = age.clip(min=from_age), end.clip(max=to_age)
        exposure[np.isinf(end) & np.isnan(self.ax[row])] = np.nan  # the table is cut short
        width = np.where(np.isinf(end), 0, end - age)
        lived = np.clip(ratio(exposure - width * at_end[0], deaths), 0, width)
        mean_age = age + np.nan_to_num(np.where(cut, lived, self.ax[row]))

        real = self.tables.reindex(columns=["deaths", "exposure"]).to_numpy(float, na_value=np.nan)
        kept = np.where(cut, np.nan_to_num(ratio(at_start - at_end, before - after)), 1)
        count, people = real[row].T * kept
        counted = observed & (np.bincount(table, np.isnan(count + people)) == 0)
        deaths, exposure, mean_age = np.where(
            counted[table],
            [count, people, mean_age_at_death(age, end)],
            [deaths, exposure, mean_age],
        )

        ages = pd.DataFrame({"pool": table, "people": table, "age": age, "end": end})
        ages = ages.assign(mean_age=mean_age, survivors=at_start[0], share_unknown=0.0)
        ages = ages.assign(exposure=np.nan_to_num(exposure), at_risk=~np.isnan(exposure))
        rows = pd.DataFrame({"cell": table, "span": ages.index, "deaths": deaths, "count": count})
        rows = rows.assign(lower=np.nan, upper=np.nan, least=0.0, most=0.0)
        labels = self.labels.assign(omissions=self.labels.get("omissions", ""))
        state = pd.DataFrame({"people": labels.index, "fault": has_fault(labels["omissions"])})
        state["basis"] = np.where(counted, OF_COUNTS, OF_TABLE)
        state[["is_whole", "part_year", "unpeopled"]] = False
        return Cells(labels, labels[[]], state, ages, rows, AgeGrid([from_age, to_age], age, end))


def real_counts(stack: Stack, name: str) -> Floats:
    """Return each row's `deaths` or `exposure`; NaN throughout a table that lacks any."""
    values = stack.frame.reindex(columns=[name])[name].to_numpy(float, na_value=np.nan)
    # Blanks at ages that nobody reaches hide nothing.
    values = np.where(np.isnan(values) & (stack.frame["lx"].to_numpy() < 1), 0, values)
    return np.where(stack.spread(stack.any(np.isnan(values))), np.nan, values)


def unrated_from(stack: Stack) -> Floats:
    """Return the first age whose rate was guessed, if that outweighs sampling error.

    Such an age has deaths and no people, or people whose deaths are unknown.
    """
    given = stack.frame.reindex(columns=["deaths", "exposure", "mx", "lx"])
    deaths, people, rate, alive = given.to_numpy(float, na_value=np.nan).T
    counted = stack.any((deaths > 0) & np.isclose(ratio(deaths, people), rate, rtol=1e-9, atol=0))
    unrated = (deaths > 0) & ~(people > 0) & stack.spread(stack.any(people > 0))
    known = np.nan_to_num(deaths)
    weighty = stack.sum(known * unrated) ** 2 > np.maximum(stack.sum(known), FEW_UNRATED**2)
    unknown = np.isnan(deaths) & (people != 0) & (alive > FEW_SURVIVORS) & stack.spread(counted)
    guessed = unknown | (unrated & stack.spread(weighty))
    first = np.minimum.reduceat(np.where(guessed, stack.age, np.inf), stack.first)
    return np.where(np.isinf(first), np.nan, first)


def unrated_note(age: float) -> str:
    """Say why a table has no life expectancy; nothing if `age` is NaN."""
    return "" if np.isnan(age) else f"{NO_PEOPLE} or no known deaths at age {age:g}"


def e0_estimate(tables: pd.DataFrame) -> Estimate:
    """Return each table's e0 with its 95% limits.

    The variance is Chiang's, with Silcocks's term for the open group. For it, the table is closed
    at 90, or earlier until its open group has deaths. An e0 that rests on guessed rates is NaN.
    """
    stack = Stack(tables)
    lx, qx, ax, ex, tx = (tables[name].to_numpy(float) for name in ("lx", "qx", "ax", "ex", "Tx"))
    deaths = real_counts(stack, "deaths")
    later = stack.sum_above(deaths)
    kept = (stack.age <= _OLDEST_OPEN_AGE) & (later > 0)
    closed = stack.following(kept.astype(float)) == 1
    lost = np.where(closed, stack.width - ax + stack.following(ex), 0)  # by a death in the group
    of_closed = np.nan_to_num(ratio((lost * qx) ** 2 * (1 - qx), deaths))
    terms = lx**2 * np.where(closed, of_closed, ratio(ex**2, later))
    births = np.where(stack.age == 0, lx, np.nan)[stack.first]
    e0, error = tx[stack.first] / births, np.sqrt(stack.sum(np.where(kept, terms, 0))) / births
    margin = np.where(kept[stack.first], Z * error, np.nan)
    e0 = np.where(np.isnan(unrated_from(stack)), e0, np.nan)
    return e0, e0 - margin, e0 + margin

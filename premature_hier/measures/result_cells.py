"""Deaths and person-years by age, gathered into the cells of a result.

Every rate here is a weighted sum of deaths. A measure gives each row its weight, and
`Cells.total` adds them up, so life tables and counts of deaths share one set of formulas.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from premature_hier.measures.age_pattern import mean_age_at_death, usual_people
from premature_hier.measures.intervals import WeightedSum
from premature_hier.measures.standards import StandardPopulation, shared_edges
from premature_hier.measures.survival import Survival, ratio
from premature_hier.tables import PART_YEAR, AgeGrid, has_fault, mentions

PER = 100_000
# A cell's `basis`, beside "counts": a life table's own deaths, or real ones with a table's rates.
OF_TABLE, TABLE_RATES = "life table", "counts and life table"
# So small a part of a life table's deaths and people has its rate, and is nothing in any count.
TRACE = 1e-120


class PerPerson(NamedTuple):
    """What makes a rate of each row's deaths, where some of the people may be unknown."""

    weight: np.ndarray | float = 1.0
    error: np.ndarray | float = 0.0  # how far that weight may be off
    nobody: np.ndarray | bool = False  # the cells that should have people, and have none


@dataclass(frozen=True)
class Cells:
    """The rows behind each cell of a result.

    `labels` has a row per cell. `rows` holds cell, pool, age, end, mean_age, deaths, count (the
    real deaths behind `deaths`), lower, upper, at_risk (whether its person-years are known), and
    least, most and ranged (see `with_missing`).
    A pool is the people whom several cells, one for each cause, share. `people` holds pool, age,
    end and exposure. Cells by cause have `beside` them the columns deaths_covered and
    ill_defined_share. `unpeopled` is the share of each pool whose person-years are unknown, from
    each edge of the grid.
    """

    labels: pd.DataFrame
    rows: pd.DataFrame
    people: pd.DataFrame
    grid: AgeGrid
    unpeopled: np.ndarray
    beside: dict[Any, Any] = field(default_factory=dict)

    def total(self, weights: np.ndarray | float, per: PerPerson | None = None) -> WeightedSum:
        """Add up deaths × weights in each cell, `per` person if so. NaN weights are left out."""
        per, rows = per or PerPerson(), self.rows
        error = np.abs(weights * per.error * rows["deaths"].to_numpy())
        weights = np.broadcast_to(weights * per.weight, len(rows))
        used, known = ~np.isnan(weights), rows["deaths"].notna().to_numpy()
        cell = rows["cell"].to_numpy()
        empty = np.bincount(cell, used, len(self.labels)) == 0

        def add(values: np.ndarray, among: np.ndarray = used & known) -> np.ndarray:
            sums = np.bincount(cell[among], values[among], len(empty))
            return np.where(empty, np.nan, np.where(abs(sums) < TRACE**0.5, 0, sums))

        deaths, count, lower, upper, least, most = (
            rows[name].to_numpy() for name in ("deaths", "count", "lower", "upper", "least", "most")
        )
        per_death = self.per_death(weights)
        largest = np.zeros(len(empty))
        np.maximum.at(largest, cell[used], per_death[used])
        lacking = used & (weights != 0) & (most != 0)
        unrated = np.bincount(cell, np.nan_to_num(error, posinf=np.inf), len(empty))
        fault = per.nobody | has_fault(self.omissions) & ~empty
        ranged = (add(lacking & ~rows["ranged"].to_numpy(bool), used) == 0) & ~fault
        bounded = add(~np.isnan(lower)) > 0
        total = WeightedSum(
            known=add(weights * deaths),
            variance=add(per_death**2 * count),
            count=add(count),
            largest=largest,
            low=np.where(bounded, add(weights * lower), np.nan),
            high=np.where(bounded, add(weights * upper), np.nan),
            least=add(weights * least, used),
            most=np.where(fault, np.inf, unrated),
        )
        missing = np.nan_to_num(
            add(np.abs(weights) * np.where(lacking, most, 0), used), posinf=np.inf
        )
        least = np.where(ranged & ~total.withheld, total.least, np.nan)
        return replace(total, least=least, most=total.most + missing)

    def per_death(self, weights: np.ndarray) -> np.ndarray:
        """Return what one real death in each row adds to the sum of deaths × weights."""
        known = self.rows["deaths"].notna().to_numpy()
        deaths, count = (np.where(known, self.rows[name], 0) for name in ("deaths", "count"))
        per_death = weights * np.where(
            abs(count) > 0, ratio(abs(deaths), abs(count)), deaths == count
        )
        # A life table's rate has no sampling error.
        return np.where(abs(weights) > TRACE**-0.5, 0, per_death)

    @property
    def omissions(self) -> pd.Series:
        return self.labels.reindex(columns=["omissions"])["omissions"]

    def per_person(self, *, by_age: bool = False) -> PerPerson:
        """Return the weights of a crude rate, or of age-specific ones."""
        return self.per_band(self.bands(lambda edges: edges if by_age else edges[[0, -1]]), 1)

    def per_standard_person(self, standard: StandardPopulation) -> PerPerson:
        """Return the weights of a directly standardised rate."""
        bands = self.bands(lambda edges: shared_edges(edges, standard.edges))
        return self.per_band(bands, standard.below(bands["end"]) - standard.below(bands["age"]))

    def per_band(self, bands: dict[str, np.ndarray], weight: np.ndarray | float) -> PerPerson:
        """Divide a weight by the people of each row's band.

        Deaths without people are left out, and would have counted as the nearest that have some.
        """
        weights, cell = ratio(weight, bands["exposure"]), self.rows["cell"].to_numpy()
        nobody = np.bincount(cell, self.rows["at_risk"], len(self.labels)) == 0
        if self.people.empty:
            return PerPerson(weights, 0.0, mentions(self.omissions, PART_YEAR))
        error = np.zeros(len(weights))
        if self.unpeopled.any():
            edges, pool = self.grid.edges, self.rows["pool"].to_numpy()
            people = np.r_[0, usual_people(edges[:-1], edges[1:])]
            lacking = (np.roll(self.unpeopled, 1, axis=1) * people).cumsum(axis=1)
            first, last = (self.grid.place(bands[side]) for side in ("age", "end"))
            everyone = usual_people(bands["age"], bands["end"])
            error = weights * ratio(lacking[pool, last] - lacking[pool, first], everyone)
        if (unrated := np.isnan(weights) & (self.rows["deaths"] != 0).to_numpy()).any():
            by_age = pd.Series(weights).iloc[self.rows["age"].argsort().to_numpy()]
            near = by_age.groupby(cell[by_age.index])
            nearest = near.ffill().fillna(near.bfill()).sort_index().to_numpy()
            nobody |= np.bincount(cell, unrated & np.isnan(nearest), len(nobody)) > 0
            error = np.where(unrated, nearest, error)
            weights = np.where(unrated & self.rows["deaths"].isna(), nearest, weights)
        return PerPerson(weights, error, nobody)

    def common_edges(self) -> np.ndarray:
        """Return the ages at which every cell can be cut."""
        return self.grid.edges[~self.grid.inside(self.rows, np.zeros(len(self.rows), int), 1)[0]]

    def by_age(self, edges: np.ndarray, values: Any) -> np.ndarray:
        """Add up a value of the rows that have person-years, by cell and between `edges`."""
        values = np.nan_to_num(values * self.rows["at_risk"].to_numpy())
        return _by_age(self.rows["cell"], self.rows["age"], values, edges, len(self.labels))

    def people_by_age(self, edges: np.ndarray) -> np.ndarray:
        """Return the person-years by cell and between `edges`."""
        pool = np.full(len(self.labels), -1)  # the last, which has no people
        pool[self.rows["cell"]] = self.rows["pool"]
        people = self.people
        return _by_age(people["pool"], people["age"], people["exposure"], edges, pool.max() + 2)[
            pool
        ]

    def bands(self, choose: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
        """Merge each pool's ages at the edges that `choose` keeps of those it could be cut at.

        Returns, for each row, its band's number, age, end and person-years (NaN if the row's own
        are unknown).
        """
        grid, edges = self.grid, self.grid.edges
        pools = self.rows, self.rows["pool"], self.rows["pool"].max() + 1
        patterns, pattern = distinct_rows(grid.bounding(*pools) & ~grid.inside(*pools))
        below, above = grid.nearest(np.array([np.isin(edges, choose(edges[x])) for x in patterns]))

        def band(groups: pd.DataFrame) -> np.ndarray:
            pool = groups["pool"].to_numpy()
            return pool * len(edges) + below[pattern[pool], grid.place(groups["age"])]

        exposure = np.bincount(
            band(self.people), self.people["exposure"], len(pattern) * len(edges)
        )
        pool, start = np.divmod(own := band(self.rows), len(edges))
        return {
            "band": own,
            "age": edges[start],
            "end": edges[above[pattern[pool], start + 1]],
            "exposure": np.where(self.rows["at_risk"], exposure[own], np.nan),
        }


def _by_age(owner: Any, age: Any, values: Any, edges: np.ndarray, owners: int) -> np.ndarray:
    size = len(edges) - 1
    place = owner * size + np.searchsorted(edges, age, "right") - 1
    return np.bincount(place, values, owners * size).reshape(-1, size)


def distinct_rows(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a boolean matrix's distinct rows, and which of them each row is."""
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return flags[first], inverse


def table_cells(
    tables: pd.DataFrame, from_age: float, to_age: float, *, real: bool = False
) -> Cells:
    """Make a cell of each life table, from its own deaths and person-years between the limits.

    With `real`, a table that has its real deaths and exposures gives those instead, and so the same
    values as the counts would.
    """
    survival = Survival(tables)
    survival.require(from_age, to_age)
    groups = survival.between(from_age, to_age)
    table, row, age, end, l_start, l_end = (
        groups[name].to_numpy() for name in ("table", "row", "age", "end", "l_start", "l_end")
    )
    deaths, exposure = l_start - l_end, (groups["t_start"] - groups["t_end"]).to_numpy()
    width = np.where(np.isinf(end), 0, end - age)
    cut = (age > survival.age[row]) | (end < (survival.age + survival.width)[row])
    lived = np.clip(ratio(exposure - width * l_end, deaths), 0, width)
    mean_age = age + np.nan_to_num(np.where(cut, lived, survival.ax[row]))

    known = tables.reindex(columns=["deaths", "exposure"]).to_numpy(float, na_value=np.nan)[row]
    part = np.where(cut, np.nan_to_num(ratio(deaths, groups["whole"])), 1)
    count = known[:, 0] * part
    counted = np.zeros(len(survival.labels), dtype=bool)
    if real:
        counted = np.bincount(table, np.isnan(known).any(axis=1), len(counted)) == 0
        share = np.where(cut, np.nan_to_num(ratio(exposure, tables["Lx"].to_numpy()[row])), 1)
        deaths = np.where(counted[table], count, deaths)
        exposure = np.where(counted[table], known[:, 1] * share, exposure)
        mean_age = np.where(counted[table], mean_age_at_death(age, end), mean_age)

    spans = pd.DataFrame({"pool": table, "age": age, "end": end})
    rows = spans.assign(
        cell=table, mean_age=mean_age, deaths=deaths, count=count, lower=np.nan, upper=np.nan
    ).assign(at_risk=True, survivors=l_start, least=0.0, most=0.0, ranged=True)
    labels = survival.labels.assign(basis=np.where(counted, "counts", OF_TABLE))
    grid = AgeGrid([from_age, to_age], age, end)
    return Cells(labels, rows, spans.assign(exposure=exposure), grid, np.zeros((0, 0)))

"""Deaths and person-years by age, gathered into the cells of a result.

Every rate here is a weighted sum of deaths. A measure gives each row its weight, and
`Cells.total` adds them up, so life tables and counts of deaths share one set of formulas.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from premature_hier.measures.intervals import WeightedSum
from premature_hier.measures.standards import StandardPopulation, shared_edges
from premature_hier.measures.survival import Survival, ratio

PER = 100_000


@dataclass(frozen=True)
class Cells:
    """The rows behind each cell of a result.

    `labels` has a row per cell. `rows` holds cell, pool, age, end, mean_age, deaths, count (the
    real deaths behind `deaths`), lower, upper and at_risk (whether its person-years are known).
    A pool is the people whom several cells, one for each cause, share. `people` holds pool, age,
    end and exposure. `cuts` says, for each pool, which of `edges` divide none of its rows.
    """

    labels: pd.DataFrame
    rows: pd.DataFrame
    people: pd.DataFrame
    edges: np.ndarray
    cuts: np.ndarray

    def total(self, weights: np.ndarray | float) -> WeightedSum:
        """Add up deaths × weights in each cell. Unknown deaths and NaN weights are left out."""
        weights = np.broadcast_to(weights, len(self.rows))
        used = ~np.isnan(weights) & self.rows["deaths"].notna().to_numpy()
        cell, weights = self.rows["cell"].to_numpy()[used], weights[used]
        deaths, count, lower, upper = (
            self.rows[name].to_numpy()[used] for name in ("deaths", "count", "lower", "upper")
        )
        empty = np.bincount(cell, minlength=len(self.labels)) == 0

        def add(values: np.ndarray) -> np.ndarray:
            return np.where(empty, np.nan, np.bincount(cell, values, len(empty)))

        per_death = weights * np.where(count > 0, ratio(deaths, count), deaths == count)
        largest = np.zeros(len(empty))
        np.maximum.at(largest, cell, per_death)
        return WeightedSum(
            value=add(weights * deaths),
            variance=add(per_death**2 * count),
            count=add(count),
            largest=largest,
            low=add(weights * lower),
            high=add(weights * upper),
        )

    def per_person(self, *, by_age: bool = False) -> np.ndarray:
        """Return the weights of a crude rate, or of age-specific ones."""
        bands = self.bands(lambda edges: edges if by_age else edges[[0, -1]])
        return ratio(1, bands["exposure"])

    def per_standard_person(self, standard: StandardPopulation) -> np.ndarray:
        """Return the weights of a directly standardised rate."""
        bands = self.bands(lambda edges: shared_edges(edges, standard.edges))
        weight = standard.below(bands["end"]) - standard.below(bands["age"])
        return ratio(weight, bands["exposure"])

    def bands(self, choose: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
        """Merge each pool's ages at the edges that `choose` keeps of those it could be cut at.

        Returns, for each row, its band's number, age, end and person-years (NaN if the row's own
        are unknown).
        """
        patterns, pattern = distinct_rows(self.cuts)
        starts, ends = np.zeros((2, len(patterns), len(self.edges)), dtype=int)
        for number, cuts in enumerate(patterns):
            kept = np.searchsorted(self.edges, choose(self.edges[cuts]))
            band = np.searchsorted(kept, np.arange(len(self.edges)), side="right") - 1
            starts[number], ends[number] = kept[band], kept[np.minimum(band + 1, len(kept) - 1)]

        def place(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            pool = frame["pool"].to_numpy()
            where = pattern[pool], np.searchsorted(self.edges, frame["age"].to_numpy())
            return pool * len(self.edges) + starts[where], starts[where], ends[where]

        exposure = np.bincount(place(self.people)[0], self.people["exposure"], self.cuts.size)
        band, start, end = place(self.rows)
        return {
            "band": band,
            "age": self.edges[start],
            "end": self.edges[end],
            "exposure": np.where(self.rows["at_risk"], exposure[band], np.nan),
        }


def distinct_rows(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a boolean matrix's distinct rows, and which of them each row is."""
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return flags[first], inverse


def coverage(owner: np.ndarray, owners: int, spans: pd.DataFrame, edges: np.ndarray) -> np.ndarray:
    """Say, for each owner, which stretches between successive edges its spans cover."""
    start, end = (np.searchsorted(edges, spans[name].to_numpy()) for name in ("age", "end"))
    return _marked(owner, owners, start, end, len(edges))[:, :-1]


def common_cuts(rows: pd.DataFrame, pools: int, edges: np.ndarray) -> np.ndarray:
    """Say, for each pool, which edges bound some row of it and divide none."""
    pool = rows["pool"].to_numpy()
    start, end = (np.searchsorted(edges, rows[name].to_numpy()) for name in ("age", "end"))
    cuts = np.zeros((pools, len(edges)), dtype=bool)
    cuts[pool, start] = cuts[pool, end] = cuts[:, 0] = cuts[:, -1] = True
    return cuts & ~_marked(pool, pools, start + 1, end, len(edges))


def _marked(
    owner: np.ndarray, owners: int, start: np.ndarray, end: np.ndarray, places: int
) -> np.ndarray:
    steps = np.bincount(owner * places + start, minlength=owners * places)
    steps -= np.bincount(owner * places + end, minlength=owners * places)
    return steps.reshape(owners, places).cumsum(axis=1) > 0


def table_cells(
    tables: pd.DataFrame, survival: Survival, from_age: float, to_age: float, *, real: bool = False
) -> Cells:
    """Make a cell of each life table, from its own deaths and person-years between the limits.

    With `real`, a table that has its real deaths and exposures gives those instead.
    """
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

    spans = pd.DataFrame({"pool": table, "age": age, "end": end})
    rows = spans.assign(
        cell=table, mean_age=mean_age, deaths=deaths, count=count, lower=np.nan, upper=np.nan
    ).assign(at_risk=True, survivors=l_start)
    edges = np.unique(np.r_[from_age, pd.unique(age), pd.unique(end), to_age])
    labels = survival.labels.assign(basis=np.where(counted, "counts", "life table"))
    people = spans.assign(exposure=exposure)
    return Cells(labels, rows, people, edges, common_cuts(spans, len(labels), edges))

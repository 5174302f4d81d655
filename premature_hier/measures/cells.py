"""Deaths and person-years by age, gathered into the cells of a result.

Every measure of counts is a weighted sum of deaths. It gives each age group a weight, and
`Cells.total` adds up, with the limits and the rule for withholding. So a new measure is:

    request = Request.of(locals())  # from_age, causes, by, sex, ...: see source.py
    cells = request.cells(request.source(deaths))
    rate = cells.total(cells.per_person().times(worth_of_a_death(cells.ages["mean_age"])))
    return cells.result(with_limits("my_rate", rate.estimate()), rate.withheld)
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from premature_hier.measures.flagged import labelled, marked
from premature_hier.measures.intervals import WeightedSum, ratio
from premature_hier.measures.standards import StandardPopulation, shared_edges, usual_people
from premature_hier.tables import DERIVED, IMMATERIAL, RECORDS, AgeGrid, distinct, take

PER = 100_000
# A result's `basis`: real deaths, a life table's own, or real ones with a life table's rates.
OF_COUNTS, OF_TABLE, TABLE_RATES = "counts", "life table", "counts and life table"
# So small a part of a life table's deaths and people has its rate, and is nothing in any count.
TRACE = 1e-120


class Weights(NamedTuple):
    """What a death counts for in each of the cells' `ages`. Where it is NaN, it is left out."""

    death: Any = 1.0
    error: Any = 0.0  # how far that may be off, since people are unknown
    nobody: Any = False  # the cells that should have people, and have none
    scale: Any = 1.0  # a further factor for each of the cells' `rows`

    def times(self, factor: Any) -> "Weights":
        factor = np.asarray(factor)
        return self._replace(death=self.death * factor, error=self.error * factor)


@dataclass(frozen=True)
class Cells:
    """The deaths and the people behind each cell of a result, between two ages.

    A pool is the strata that are added up, and its cells differ in their causes.

    - `labels` has a row per cell, and so has `beside`, with the columns that end a result.
    - `state` has each cell's `people` and `basis`, and whether it `is_whole` (of all causes), has a
      `fault`, is of a `part_year` or has `unpeopled` ages.
    - `ages` has a row per stratum and age group: `pool`, `people` (the same, but see `by_age`),
      `age`, `end`, `mean_age` at death, `exposure` (each person-year once), whether its people are
      known (`at_risk`) and, if not, what `share_unknown` of the pool's that is.
    - `rows` has the `deaths` of a `cell` in one `span` of the `ages`, the real `count` behind them,
      any `lower` and `upper` bounds, and the `least` (NaN if unknown) and `most` that they lack.
      A remainder may have negative rows, so only sums over a cell mean anything.
    """

    labels: pd.DataFrame
    beside: pd.DataFrame
    state: pd.DataFrame
    ages: pd.DataFrame
    rows: pd.DataFrame
    grid: AgeGrid

    def total(self, weights: Weights | None = None) -> WeightedSum:
        """Add up each cell's deaths times their weights."""
        weights, size, cell = weights or Weights(), len(self.labels), self.rows["cell"].to_numpy()
        deaths, count, lower, upper, least, most = (
            self.rows[name].to_numpy()
            for name in ("deaths", "count", "lower", "upper", "least", "most")
        )
        weight, error = (self.on_rows(x) * weights.scale for x in (weights.death, weights.error))
        largest = self._largest(weights.death)
        empty, used = np.isnan(largest), ~np.isnan(weight) & ~np.isnan(deaths)

        def add(values: np.ndarray) -> np.ndarray:
            sums = np.bincount(cell[used], values[used], size)
            return np.where(empty, np.nan, np.where(abs(sums) < TRACE**0.5, 0, sums))

        def doubt(weight: np.ndarray, deaths: np.ndarray) -> np.ndarray:
            some = (weight > 0) & (deaths != 0)
            return np.bincount(cell[some], weight[some] * deaths[some], size)

        known, bounded = add(weight * deaths), add(~np.isnan(lower)) > 0
        fault = weights.nobody | (self.state["fault"].to_numpy() & ~empty)
        unrated = np.where(fault, np.inf, doubt(error, np.nan_to_num(abs(deaths))))
        reach = np.where(np.isnan(weight), error, weight)
        return WeightedSum(
            known=known,
            variance=add(self.of_one_death(weights) ** 2 * count),
            count=add(count),
            largest=largest,
            low=np.where(bounded, add(weight * lower), np.nan),
            high=np.where(bounded, add(weight * upper), np.nan),
            least=np.where(unrated <= IMMATERIAL * abs(known), doubt(reach, least), np.nan),
            most=unrated + doubt(reach, most),
        )

    def result(self, columns: dict[str, Any], withheld: np.ndarray) -> pd.DataFrame:
        """Return a measure's frame: the labels, these columns, and what each row lacks."""
        return marked(self.table(columns), withheld[~self.state["is_whole"]])

    def table(self, columns: dict[str, Any]) -> pd.DataFrame:
        """Put columns between the labels and those `beside`, for the cells that are no wholes."""
        rows = labelled(self.labels, columns | dict(self.beside.items()))
        return rows[~self.state["is_whole"]].reset_index(drop=True)

    @property
    def wholes(self) -> np.ndarray:
        """The position of the cell of all causes that each cell is part of."""
        wholes = self.state.loc[self.state["is_whole"], "people"]
        return wholes.index[pd.Index(wholes).get_indexer(self.state["people"])].to_numpy()

    def on_rows(self, values: Any) -> np.ndarray:
        """Repeat a value of the `ages` for the `rows`."""
        return np.broadcast_to(values, len(self.ages))[self.rows["span"].to_numpy()]

    def any_age(self, flags: Any) -> np.ndarray:
        """Flag the cells whose people have any of the flagged `ages`."""
        return np.isin(self.state["people"], self.ages["people"][np.asarray(flags)])

    def of_one_death(self, weights: Weights) -> np.ndarray:
        """Return what one real death in each row adds to the weighted sum."""
        deaths, count = (abs(self.rows[name].to_numpy()) for name in ("deaths", "count"))
        weight = self.on_rows(_sampled(weights.death)) * weights.scale
        return weight * np.nan_to_num(ratio(deaths, count))

    def _largest(self, weights: Any) -> np.ndarray:
        """Return the most that one death could add to each cell; NaN if none counts."""
        weights = pd.Series(_sampled(weights), self.ages.index)
        return weights.groupby(self.ages["people"]).max().reindex(self.state["people"]).to_numpy()

    def per_person(self) -> Weights:
        """Return the weights of a crude rate."""
        by_age = "age" in self.labels
        return self.per_band(self.bands(None if by_age else lambda edges: edges[[0, -1]]), 1)

    def per_standard_person(self, standard: StandardPopulation) -> Weights:
        """Return the weights of a directly standardised rate."""
        bands = self.bands(lambda edges: shared_edges(edges, standard.edges))
        return self.per_band(bands, standard.below(bands["end"]) - standard.below(bands["age"]))

    def per_band(self, bands: pd.DataFrame, weight: Any) -> Weights:
        """Divide a weight by the people of each band.

        Deaths without people are left out, and would have counted as the nearest that have some.
        """
        ages, at_risk = self.ages, self.ages["at_risk"].to_numpy()
        if not at_risk.any():
            return Weights(np.nan, 0.0, self.state["part_year"].to_numpy())
        of_band = ratio(weight, bands["exposure"])
        weights = np.where(at_risk, of_band, np.nan)
        if not np.isnan(weights).any():
            return Weights(weights)
        unknown = ages["share_unknown"] * usual_people(ages["age"], ages["end"])
        unknown = np.bincount(bands["band"], unknown)[bands["band"]]
        error = weights * ratio(unknown, usual_people(bands["age"], bands["end"]))
        by_age = pd.Series(of_band).iloc[ages["age"].argsort()].groupby(ages["people"])
        nearest = by_age.ffill().fillna(by_age.bfill()).fillna(np.inf).sort_index()
        return Weights(weights, np.where(np.isnan(weights), nearest, error), ~self.any_age(at_risk))

    def bands(self, choose: Callable[[np.ndarray], np.ndarray] | None = None) -> pd.DataFrame:
        """Merge each pool's ages at the edges that its strata share, or those that `choose` keeps.

        Returns, for each of the `ages`, its `band` and that band's `age`, `end` and `exposure`.
        """
        (cuts, pattern), edges = self._cuts, self.grid.edges
        if choose is not None:
            cuts = np.array([np.isin(edges, choose(edges[flags])) for flags in cuts])
        below, above = self.grid.nearest(cuts)
        pool = self.ages["pool"].to_numpy()
        start = below[pattern[pool], self.grid.place(self.ages["age"])]
        band = pool * len(edges) + start
        end = edges[above[pattern[pool], start + 1]]
        exposure = np.bincount(band, self.ages["exposure"])[band]
        return pd.DataFrame({"band": band, "age": edges[start], "end": end, "exposure": exposure})

    @cached_property
    def _cuts(self) -> tuple[np.ndarray, np.ndarray]:
        """The patterns of edges at which pools can be cut, and each pool's."""
        pools = self.ages, self.ages["pool"], self.ages["pool"].max() + 1
        return distinct_rows(self.grid.bounding(*pools) & ~self.grid.inside(*pools))

    def by_age(self) -> Self:
        """Divide each cell into its pool's bands, whose `people` it then has."""
        bands = self.bands().assign(pool=self.ages["pool"])
        people, spans = distinct(bands, ["pool", "age", "end"])
        cells = pd.DataFrame({"cell": self.state.index, "pool": self.state["people"]})
        cells = cells.merge(spans.assign(people=spans.index)).sort_values(["cell", "age"])
        cells = cells.reset_index(drop=True)
        place = pd.Index(cells["cell"] * len(spans) + cells["people"])
        cell = place.get_indexer(self.rows["cell"] * len(spans) + self.on_rows(people))
        width = cells["end"] - cells["age"]
        # Cells by age are not traced to their deaths, so none of their values is ever written.
        beside = self.beside.assign(**dict.fromkeys(self.beside.filter([DERIVED]), RECORDS))
        return replace(
            self,
            labels=take(self.labels, cells["cell"]).assign(age=cells["age"], width=width),
            beside=take(beside, cells["cell"]),
            state=take(self.state, cells["cell"]).assign(people=cells["people"]),
            ages=self.ages.assign(people=people),
            rows=self.rows.assign(cell=cell),
        )

    def common_edges(self) -> np.ndarray:
        """Return the ages at which every cell can be cut."""
        return self.grid.edges[~self.grid.inside(self.ages, np.zeros(len(self.ages), int), 1)[0]]

    def sum_between(self, edges: np.ndarray, values: Any) -> np.ndarray:
        """Add up a value of the rows whose people are known, by cell and between `edges`."""
        values = np.where(self.on_rows(self.ages["at_risk"]), np.nan_to_num(values), 0)
        ages = self.on_rows(self.ages["age"])
        return _by_age(self.rows["cell"], len(self.labels), ages, edges, values)

    def people_between(self, edges: np.ndarray) -> np.ndarray:
        """Return the person-years by cell and between `edges`."""
        ages, people = self.ages, self.state["people"]
        size = max(people.max(), ages["people"].max()) + 1
        return _by_age(ages["people"], size, ages["age"], edges, ages["exposure"])[people]

    def person_years(self, crude_rate: WeightedSum) -> np.ndarray:
        """Return each cell's real person-years; NaN if too many are unknown for its rate."""
        people = self.people_between(self.grid.edges[[0, -1]])[:, 0]
        unknown = crude_rate.withheld & self.state["unpeopled"]
        return np.where((self.state["basis"] != OF_TABLE) & (people > 0) & ~unknown, people, np.nan)


def _sampled(weights: Any) -> np.ndarray:
    """A life table's rate, which a `TRACE` of deaths stands for, has no sampling error."""
    return np.where(np.asarray(weights) > TRACE**-0.5, 0, weights)


def _by_age(owner: Any, owners: int, age: Any, edges: np.ndarray, values: Any) -> np.ndarray:
    size = len(edges) - 1
    place = owner * size + np.searchsorted(edges, age, "right") - 1
    return np.bincount(place, values, owners * size).reshape(-1, size)


def distinct_rows(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a boolean matrix's distinct rows, and which of them each row is."""
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return flags[first], inverse

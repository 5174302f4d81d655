"""Cells of single years, laid out by series, year, and sex and five-year age group."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.labels import undated
from premature_hier.measures.cells import Cells
from premature_hier.measures.counts import Counts
from premature_hier.measures.intervals import ratio
from premature_hier.measures.standards import Standard, hazard_at_open_age, life_expectancy
from premature_hier.tables import LACKS_AREAS, NO_ROWS, distinct, mentions, number_by

_OLDEST = 100  # the last age group


@dataclass
class Panel:
    """Each series' `labels`, and its `deaths` and `people` by year and group.

    By series and year, it also has the `cell` and the `pool` (-1 for none), whether the year is
    `usable` (there, whole, and of all the series' areas) or `withheld`, and its `omissions`.
    """

    cells: Cells
    counts: Counts
    years: np.ndarray

    def __post_init__(self) -> None:
        cells = self.cells
        self._place()
        self._group()
        self.deaths = self._by_group(
            cells.rows["cell"], cells.on_rows(self.group), cells.rows["deaths"]
        )[self.cell]
        self.people = self._of_ages(cells.ages["exposure"])

        lacking = cells.state["people"][mentions(cells.labels["omissions"], LACKS_AREAS)]
        lacks_areas = np.isin(self.pool, lacking)
        part_year = np.isin(self.pool, cells.state["people"][cells.state["part_year"]])
        self.usable = self.people.any(axis=2) & ~lacks_areas & ~part_year

        withheld = cells.total().withheld | cells.total(cells.per_person()).withheld
        absent_is_zero = self.counts.all_causes_given.all()
        self.withheld = np.where(self.cell >= 0, withheld[self.cell], not absent_is_zero)
        self.omissions = np.select(
            [lacks_areas, self.cell >= 0, self.withheld | (self.pool < 0)],
            [LACKS_AREAS, cells.labels["omissions"].to_numpy()[self.cell], NO_ROWS],
            "",
        )

    def years_lost(self, standard_life: Standard) -> tuple[str, np.ndarray]:
        """Return the standard's name, and what a death loses by series and group."""
        hazard = hazard_at_open_age(self.counts.rows, self.cells.ages, self.counts.sparse)
        name, lost = life_expectancy(standard_life, self.start, self.end, hazard)
        mean = ratio(self._of_ages(lost).sum(axis=1), self._of_ages(1).sum(axis=1))
        return name, np.nan_to_num(mean)

    def _place(self) -> None:
        labels = self.cells.labels
        series, self.labels = distinct(labels, undated(labels.columns.drop("omissions")))
        year = self.years.searchsorted(labels["year"].to_numpy(int))
        self.cell, pool = np.full((2, len(self.labels), len(self.years)), -1)
        self.cell[series, year] = labels.index
        # A cause without deaths may have no cell, but has the people of the other causes.
        whose = number_by(self.labels, self.labels.columns.difference(self.counts.causes.columns))
        pool[whose[series], year] = self.cells.state["people"]
        self.pool = pool[whose]

    def _group(self) -> None:
        """Give each of the cells' `ages` its `group`, with that group's `start` and `end`."""
        ages, edges = self.cells.ages, self.cells.common_edges()
        _, first_of_five = np.unique(edges[:-1].clip(max=_OLDEST) // 5, return_index=True)
        edges = np.append(edges[first_of_five], edges[-1])
        self.group = edges.searchsorted(ages["age"], "right") - 1
        self.start, self.end = edges[self.group], edges[self.group + 1]
        sex = pd.factorize(self.counts.strata["sex"], use_na_sentinel=False)[0][ages["stratum"]]
        if ages["exposure"].groupby(sex).sum().all():  # deaths of unknown sex have no people
            self.group = pd.factorize(self.group + len(edges) * sex)[0]

    def _by_group(self, owner: Any, group: np.ndarray, values: Any) -> np.ndarray:
        """Add up by cell or pool, and by group. The last row is of zeros, for what is not there."""
        sums = np.zeros(
            (max(owner.max(), self.cell.max(), self.pool.max()) + 2, self.group.max() + 1)
        )
        np.add.at(sums, (owner, group), np.nan_to_num(values))
        return sums.clip(min=0)

    def _of_ages(self, values: Any) -> np.ndarray:
        return self._by_group(self.cells.ages["people"], self.group, values)[self.pool]

"""The life tables, or the counts of deaths, that an absolute measure is asked for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.measures.counts.cause_groups import Causes, Groups
from premature_hier.measures.counts.cells_from_deaths import count_cells
from premature_hier.measures.counts.chosen_deaths import By, Counts, chosen_deaths
from premature_hier.measures.counts.periods import Periods
from premature_hier.measures.counts.table_rates import standing_in, with_table_rates
from premature_hier.measures.result_cells import TABLE_RATES, Cells, table_cells
from premature_hier.measures.tables_or_deaths import tables_or_deaths
from premature_hier.tables import PART_YEAR, Populations, Years, key_columns, mentions, select

Chosen = tuple[Populations, str | None, Years]


@dataclass(frozen=True)
class Source:
    """Tidy life tables, or `Counts` with the `keys` to keep apart and the `groups` of causes."""

    data: pd.DataFrame | Counts
    keys: list[str]
    groups: Groups | None = None
    other: bool = False
    life_tables: pd.DataFrame | None = None  # whose rates stand in for exposures

    @classmethod
    def read(
        cls,
        source: Any,
        chosen: Chosen,
        causes: Causes,
        other: bool,
        by: By,
        exposures: Any = None,
        life_tables: Any = None,
    ) -> "Source":
        """Read the source as whichever it is."""
        frame = read_either(source, causes, other, by, exposures, life_tables)
        return cls.of(frame, chosen, causes, other, by, life_tables)

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        chosen: Chosen,
        causes: Causes,
        other: bool,
        by: By,
        life_tables: Any,
    ) -> "Source":
        """Keep the `chosen` populations, sex and years of a tidy frame."""
        if "lx" in frame:
            tables = select(frame, populations=chosen[0], sex=chosen[1], year=chosen[2])
            return cls(tables, key_columns(tables))
        counts = chosen_deaths(frame, *chosen)
        keys = counts.keys(by, each_cause=causes is not None)
        if "age" in keys:
            raise InputError(
                f"{advice.either('by', '--by')} cannot hold 'age' here. Choose ages with "
                f"{advice.either('from_age and to_age', '--from-age and --to-age')}."
            )
        groups = counts.catalogue.groups(causes)
        return cls(counts, keys, groups, other, standing_in(life_tables))

    @property
    def counted(self) -> bool:
        return isinstance(self.data, Counts)

    @property
    def people(self) -> pd.DataFrame:
        """The labels of the strata, or of the life tables' rows."""
        return (
            self.data.strata if isinstance(self.data, Counts) else self.data[key_columns(self.data)]
        )

    def only(self, kept: np.ndarray) -> "Source":
        """Keep the `people` that are flagged."""
        data = self.data
        return replace(self, data=data.only(kept) if isinstance(data, Counts) else data[kept])

    def choose(self, populations: Populations, sex: str | None, year: Years) -> "Source":
        """Narrow the choice."""
        if isinstance(self.data, Counts):
            return replace(self, data=self.data.choose(populations, sex, year))
        return replace(self, data=select(self.data, populations=populations, sex=sex, year=year))

    def pooled_over(self, keys: list[str]) -> "Source":
        """Add up over these columns, as the user has asked."""
        data = replace(self.data, disjoint=keys) if isinstance(self.data, Counts) else self.data
        return replace(self, data=data, keys=[key for key in self.keys if key not in keys])

    def at_risk(self) -> "Source":
        """Refuse counts that could have exposures, and have none."""
        data = self.data
        if isinstance(data, pd.DataFrame) or data.has_exposure or self.life_tables is not None:
            return self
        if not mentions(data.rows["omissions"], PART_YEAR).all():
            raise InputError(f"A rate needs the population at risk. {how_to_give_people()}")
        return self

    def causes_apart(self) -> "Source":
        """Give each chosen cause its own rows, though the keys leave it out."""
        apart = self.groups is not None and "cause" not in self.keys
        return replace(self, keys=[*self.keys, "cause"]) if apart else self

    def in_periods(self, periods: Periods) -> "Source":
        """Keep the years of these periods, and pool those of each."""
        if periods is None or not isinstance(self.data, Counts):
            return self
        keys = list(dict.fromkeys([*self.keys, "year"]))
        return replace(self, data=self.data.in_periods(periods), keys=keys)

    def between(
        self, from_age: float, to_age: float, *, real: bool = False, rates: bool = True
    ) -> Cells:
        """Gather the rows between the limits; see `table_cells` and `count_cells`."""
        if isinstance(self.data, pd.DataFrame):
            return table_cells(self.data, from_age, to_age, real=real)
        counts = with_table_rates(self.data, self.life_tables)
        cells = count_cells(
            counts, self.keys, self.groups, from_age, to_age, rates=rates, other=self.other
        )
        basis = TABLE_RATES if counts.implied_exposure else "counts"
        return replace(cells, labels=cells.labels.assign(basis=basis))


def read_either(
    source: Any,
    causes: Causes,
    other: bool,
    by: By,
    exposures: Any,
    life_tables: Any,
    periods: Periods = None,
) -> pd.DataFrame:
    """Read life tables or deaths. Any of the other arguments says that they are deaths."""
    given = {"causes": causes, "other": other or None, "by": by, "exposures": exposures}
    given |= {"life_tables": life_tables, "periods": periods}
    asked = [name for name, value in given.items() if value is not None]
    return tables_or_deaths(source, exposures, counts_only=asked)


def how_to_give_people() -> str:
    """Say what gives deaths their rates."""
    return (
        f"Give it with {advice.named('exposures')}, or let life tables' rates stand in with "
        f"{advice.named('life_tables')}."
    )

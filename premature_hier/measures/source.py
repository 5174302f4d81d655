"""What a measure is asked for: the arguments that measures share, and the data that they choose."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self, TypeAlias

import pandas as pd

from premature_hier.arguments import Age, Count, PositiveCount, check_fields
from premature_hier.errors import InputError, warn
from premature_hier.measures.causes import Causes, Hierarchy
from premature_hier.measures.cells import Cells
from premature_hier.measures.counting import count_cells
from premature_hier.measures.counts import By, Choice, Counts, Periods
from premature_hier.measures.matching import with_table_rates
from premature_hier.measures.survival import Survival
from premature_hier.names import fold, listing, match_each, nearest, one_or_several
from premature_hier.tables import (
    Populations,
    Years,
    is_life_tables,
    read,
    read_deaths,
    read_life_tables,
    without_lookup,
)

Source: TypeAlias = pd.DataFrame | Counts  # tidy life tables, or counts of deaths

_OF_COUNTS = ("causes", "other", "by", "exposures", "life_tables", "periods", "rolling", "whole")


@dataclass(frozen=True)
class Request:
    """The arguments that measures share, as `death_rate` and `yll` describe them."""

    from_age: Age | Count = 0
    to_age: Age | Count = math.inf
    causes: Causes = None
    other: bool = False
    hierarchy: Hierarchy = None
    level: PositiveCount | None = None
    exposures: Any = None
    life_tables: Any = None
    by: By = None
    periods: Periods = None
    rolling: PositiveCount | None = None
    whole: bool = False
    populations: Populations = None
    sex: str | None = None
    year: Years = None
    against: Any = None

    def __post_init__(self) -> None:
        check_fields(self)
        if not self.from_age < self.to_age:
            raise InputError(f"from_age={self.from_age:g} must be below to_age={self.to_age:g}.")
        if self.rolling and self.periods is not None:
            raise InputError("Give periods= or rolling=, not both. Choose the years with year=.")

    @classmethod
    def of(cls, arguments: dict[str, Any], *, finite: bool = False) -> Self:
        """Pick the shared ones from all of a measure's arguments, which are its `locals()`."""
        request = cls(**{x.name: arguments[x.name] for x in fields(cls) if x.name in arguments})
        if finite and math.isinf(request.to_age):
            raise InputError("This measure needs a finite to_age=, such as 70 or 75.")
        return request

    @property
    def choice(self) -> Choice:
        return Choice(self.populations, self.sex, self.year)

    def read(
        self, source: Any, prefer: Literal["deaths", "life_tables"] = "deaths"
    ) -> pd.DataFrame:
        """Read tidy deaths or life tables. Counts can be either, as `prefer` says."""
        asked = [f"{x}=" for x in _OF_COUNTS if getattr(self, x) is not getattr(Request, x)]
        frame = read(
            source, prefer="deaths" if asked else prefer, sex=self.sex, exposures=self.exposures
        )
        if asked and is_life_tables(frame):
            if not {"deaths", "exposure"} <= set(frame):
                raise InputError(
                    "These are life tables, which cannot be pooled or divided. You need counts of "
                    f"deaths for {listing(asked)}."
                )
            return read_deaths(frame)
        return self._without_lookup(frame)

    def _without_lookup(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Keep only those of a lookup's labels that `by` or the reference names."""
        named = [*(() if self.by is None else one_or_several(self.by))]
        named += self.against if isinstance(self.against, Mapping) else ()
        return without_lookup(frame, named)

    def source(self, source: Any) -> Source:
        """Read and choose life tables or counts. Chosen causes are apart, and the rest together."""
        return self.choose(self.read(source))

    def choose(self, frame: pd.DataFrame) -> Source:
        """Do the same with what was `read`."""
        if is_life_tables(frame):
            return self.choice.of(frame)
        counts = self._counts(frame, each_cause=self.causes is not None)
        if "age" in counts.keys:
            raise InputError("by= cannot hold 'age' here. Choose ages with from_age= and to_age=.")
        return counts

    def counts(self, deaths: Any) -> Counts:
        """Read and choose deaths, for a measure that by default keeps each cause apart."""
        return self._counts(read_deaths(deaths, exposures=self.exposures), each_cause=True)

    def cells(self, source: Source, *, observed: bool = True, rates: bool = True) -> Cells:
        """Gather the cells between the ages: see `Survival.cells` and `count_cells`."""
        if isinstance(source, Counts):
            return count_cells(source, self.from_age, self.to_age, rates=rates)
        return Survival(source).cells(self.from_age, self.to_age, observed=observed)

    def _counts(self, frame: pd.DataFrame, *, each_cause: bool) -> Counts:
        counts = Counts.of(self._without_lookup(frame), self.choice, self.hierarchy)
        if self.by is None:
            keys = [*counts.strata, "cause"] if each_cause else [*counts.strata]
        else:
            keys = keys_among(self.by, [*counts.strata, *counts.causes, "age"])
        groups = counts.catalogue.groups(self.causes, self.level)
        counts = replace(counts, keys=keys, groups=groups, other=self.other, whole=self.whole)
        if self.whole and not counts.areas:
            warn(
                "whole=True adds no row, since no areas or groups are kept apart. Name their "
                "column in by=. For the sexes together, use sex='both'."
            )
        return with_table_rates(counts.in_periods(self.periods, self.rolling), self.life_tables)


def keys_among(by: By, known: list[Any]) -> list[str]:
    """Return the `known` columns that `by` names."""
    for key in one_or_several(by):
        if fold(key) not in map(fold, known) and not nearest(key, known):
            raise InputError(
                f"Unknown column for by {key!r}. The choices are {listing(known)}. If the file "
                f"has that column, read it with columns={ {key: 'stratum'}!r}."
            )
    return match_each(by, known, "column for by")


def at_risk(source: Source) -> Source:
    """Refuse counts that could have exposures, and have none."""
    if isinstance(source, Counts) and not (source.has_exposure or source.rows["part_year"].all()):
        raise InputError(
            "A rate needs the population at risk. Give it with exposures=, or let life tables' "
            "rates stand in with life_tables=."
        )
    return source


def chosen_tables(
    source: Any, populations: Populations, sex: str | None, year: Years
) -> pd.DataFrame:
    """Read and choose life tables."""
    return Choice(populations, sex, year).of(read_life_tables(source))

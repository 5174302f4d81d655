"""One life table as the mixture sees it, and what is learnt about it along the way."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import defaults
from premature_hier.measures.mixture.climb import Ends
from premature_hier.skew_normal import Array
from premature_hier.tables import SampleSize, own_deaths, resolve_sample_size

_FEWEST_GROUPS = 12
_LOWEST_OPEN_AGE = 70


@dataclass
class MixtureTable:
    labels: dict[str, Any]
    rows: pd.DataFrame
    deaths: float
    deaths_from: str  # "given", "deaths" or "assumed"
    optima: Ends = field(init=False)  # the best first
    chosen: int = 0  # the optimum that is reported
    jump: bool = False
    samples: Array | None = None  # the bootstrap's parameters

    @property
    def ages(self) -> Array:
        return self.rows["age"].to_numpy(float)

    @property
    def shares(self) -> Array:
        deaths = self.rows["dx"].to_numpy(float)
        return deaths / deaths.sum()

    @property
    def point(self) -> Array:
        return self.optima.points[self.chosen]


def why_unfit(table: MixtureTable) -> str | None:
    """Say why eight parameters cannot be estimated from this table."""
    ages, with_deaths = table.ages, np.count_nonzero(table.rows["dx"] > 0)
    if ages[0] > 0:
        return f"it starts at age {ages[0]:g}, and the mixture needs all ages from birth"
    if ages[-1] < _LOWEST_OPEN_AGE:
        return f"it closes at {ages[-1]:g}+, and the mixture needs {_LOWEST_OPEN_AGE}+ or later"
    if with_deaths < _FEWEST_GROUPS:
        return (
            f"{with_deaths} of its age groups have deaths, and the mixture needs {_FEWEST_GROUPS}"
        )
    return None


def count_deaths(
    choice: SampleSize | None, population: str, rows: pd.DataFrame
) -> tuple[float, str]:
    """Return the number of deaths that a table stands for, and where that number came from."""
    if choice is None and own_deaths(rows) < 1:
        return defaults.SAMPLE_SIZE, "assumed"
    choice = "deaths" if choice is None else choice
    source = "deaths" if isinstance(choice, str) else "given"
    return resolve_sample_size(choice, population, rows), source

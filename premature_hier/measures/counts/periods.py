"""Periods: years whose deaths are pooled."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import listing
from premature_hier.tables import parse_years, years_in

Period = int | str | Iterable[int]
Periods = Period | Iterable[Period] | None


def parse_periods(periods: Any) -> list[list[int]]:
    """Return the years of one period or of several. A range, or "2021-2023", is one period."""
    several = isinstance(periods, Iterable) and not isinstance(periods, str | range)
    given = periods if several else [periods]
    spelt = (years_in(own) or own if isinstance(own, str) else own for own in given)
    return [sorted(set(parse_years(period))) for period in spelt]


def require_years(periods: list[list[int]], years: pd.Series) -> None:
    """Refuse periods with years that the deaths lack."""
    known = sorted(int(year) for year in years.dropna().unique())
    if lacking := [year for period in periods for year in period if year not in known]:
        raise InputError(
            f"There are no deaths for {listing(lacking)}. "
            f"The years are {listing(known, 30) or 'not given'}."
        )


def period_name(years: list[int]) -> str:
    """Write sorted years as "2021", "2021-2023" or "2010, 2020"."""
    unbroken = len(years) > 1 and years[-1] - years[0] == len(years) - 1
    return f"{years[0]}-{years[-1]}" if unbroken else listing(years, len(years))

"""The result of a joinpoint regression."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.arguments import is_number
from premature_hier.display.account import Account
from premature_hier.display.displayed import Displayed
from premature_hier.display.terminal import as_text
from premature_hier.errors import InputError
from premature_hier.measures.joinpoint.averaging import Average
from premature_hier.measures.joinpoint.dates import Dates
from premature_hier.measures.joinpoint.lines import Line, mean_slope
from premature_hier.measures.joinpoint.trend_account import (
    Quantity,
    SeriesTrend,
    quantity_of,
    trend_account,
    years_left_out,
)
from premature_hier.tables import Series


def as_year(value: float) -> float:
    """Return 2010, not 2010.0."""
    return int(value) if float(value).is_integer() else float(value)


def percent_change(logs: Iterable[float]) -> list[float]:
    """Return changes in a logarithm as changes in percent."""
    with np.errstate(over="ignore"):
        return [float(100 * np.expm1(value)) for value in logs]


@dataclass(frozen=True, eq=False, repr=False)
class Joinpoint(Displayed):
    """A trend whose annual percent change (APC) is constant between its joins.

    Attributes
    ----------
    joins
        The years in which the trend changes.
    segments
        A row per segment: `start`, `end`, `apc`, `lower` and `upper`.
    aapc, aapc_lower, aapc_upper
        The average annual percent change over the whole series, and its 95% interval.
    fitted
        A row per year: `year`, `value`, `weight` and `fitted`.
    models
        A row per number of `joins` tried: its best `years`, `sse`, `bic`, `bic3`, `weighted_bic`,
        and whether it was `chosen`.
    tests
        A row per permutation test, if the joins were chosen so.
    left_out
        The years or periods that were not used, each with the reason.
    cautions
        What limits trust in the numbers, in words.
    settings
        The `method`, `min_joins`, `max_joins`, `weighted`, `intervals`, `permutations` and `seed`.
    """

    fitted: pd.DataFrame
    models: pd.DataFrame
    tests: pd.DataFrame
    left_out: dict[str, str]
    cautions: list[str]
    settings: dict[str, Any]
    _line: Line = field(kw_only=True)
    _errors: Line | Average = field(kw_only=True)
    _source: Series | None = field(kw_only=True, default=None)

    @property
    def _dates(self) -> Dates:
        return Dates(self._source.periods if self._source else {})

    @property
    def _quantity(self) -> Quantity:
        return quantity_of([self._source]) if self._source else Quantity()

    def _change(self, start: float, end: float) -> list[float]:
        return percent_change(self._errors.interval(mean_slope(start, end)))

    @property
    def joins(self) -> list[float]:
        return [as_year(year) for year in self._line.knots[1:-1]]

    @property
    def segments(self) -> pd.DataFrame:
        rows = [
            [as_year(start), as_year(end), *self._change(start, end)]
            for start, end in pairwise(self._line.knots)
        ]
        return pd.DataFrame(rows, columns=["start", "end", "apc", "lower", "upper"])

    @property
    def aapc(self) -> float:
        return float(self.aapc_between()["aapc"])

    @property
    def aapc_lower(self) -> float:
        return float(self.aapc_between()["lower"])

    @property
    def aapc_upper(self) -> float:
        return float(self.aapc_between()["upper"])

    def aapc_between(self, start: float | None = None, end: float | None = None) -> pd.Series:
        """Average the annual percent change over a span.

        Parameters
        ----------
        start, end : float, optional
            Its first and last year; by default those of the series.

        Returns
        -------
        pandas.Series
            The `aapc`, with `lower` and `upper`.
        """
        first, last = self._line.x[[0, -1]]
        start, end = first if start is None else start, last if end is None else end
        if not (is_number(start) and is_number(end) and first <= start < end <= last):
            raise InputError(
                f"An AAPC needs an earlier and a later year within the series, {first:g} to "
                f"{last:g}, not {start} and {end}."
            )
        return pd.Series(self._change(start, end), ["aapc", "lower", "upper"])

    def summary(self) -> pd.DataFrame:
        """Tabulate the trend.

        Returns
        -------
        pandas.DataFrame
            One row: the years covered, the joins, the AAPC, how they were found, and the years
            that were left out.
        """
        row = {
            "start": as_year(self._line.x[0]),
            "end": as_year(self._line.x[-1]),
            "points": len(self._line.x),
            "joins": " ".join(map(str, self.joins)),
            "aapc": self.aapc,
            "aapc_lower": self.aapc_lower,
            "aapc_upper": self.aapc_upper,
            **{name: self.settings[name] for name in ("method", "weighted", "intervals", "seed")},
            "left_out": years_left_out(self.left_out),
        }
        return pd.DataFrame([row])

    def describe(self) -> str:
        """Write out the segments and the AAPC, without the cautions.

        Returns
        -------
        str
        """
        return as_text(replace(self._account(), cautions=()))

    def _as_series(self, name: str = "", spans: Iterable[tuple[float, ...]] = ()) -> SeriesTrend:
        """Return what its account needs. `spans` are further rows of AAPC, with their years."""
        whole = (*self._line.x[[0, -1]], *self.aapc_between())
        rows = [("APC", *row) for row in self.segments.itertuples(index=False)]
        rows += [("AAPC", *row) for row in (whole, *spans)]
        changes = pd.DataFrame(rows, columns=["kind", "start", "end", "change", "lower", "upper"])
        return SeriesTrend(
            name,
            self.cautions,
            changes,
            len(self.fitted),
            self.settings,
            self._dates,
            self.left_out,
            result=self,
        )

    def _account(self) -> Account:
        return trend_account([self._as_series()], self._quantity)

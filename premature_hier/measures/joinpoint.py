"""Joinpoint regression: a continuous piecewise line through the log of a rate."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise
from numbers import Real
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from premature_hier import columns
from premature_hier.arguments import Count, PositiveCount, checked
from premature_hier.errors import InputError
from premature_hier.jobs import resolve_seed
from premature_hier.labels import age_limits
from premature_hier.measures import joinpoint_lines as lines
from premature_hier.measures.joinpoint_lines import Average, Line, mean_slope
from premature_hier.measures.joinpoint_search import POINTS_BETWEEN
from premature_hier.names import listing
from premature_hier.printing import Printable
from premature_hier.skew_normal import Array
from premature_hier.tables import Series, read_series

_FEWEST_POINTS, _MOST_POINTS = 4, 1000
_MOST_JOINS = 7  # unless more are asked for


@dataclass(frozen=True, eq=False, repr=False)
class Joinpoint(Printable):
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
    line: Line = field(kw_only=True)
    errors: Line | Average = field(kw_only=True)  # what gives the intervals
    source: Series | None = field(kw_only=True, default=None)  # if it came from a table

    @property
    def joins(self) -> list[float]:
        return [as_year(year) for year in self.line.knots[1:-1]]

    @property
    def segments(self) -> pd.DataFrame:
        rows = [
            [as_year(start), as_year(end), *self.aapc_between(start, end)]
            for start, end in pairwise(self.line.knots)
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
        first, last = self.line.x[[0, -1]]
        start, end = first if start is None else start, last if end is None else end
        if not (isinstance(start, Real) and isinstance(end, Real) and first <= start < end <= last):
            raise InputError(
                f"An AAPC needs an earlier and a later year within the series, {first:g} to "
                f"{last:g}, not {start} and {end}."
            )
        change = percent_change(self.errors.interval(mean_slope(float(start), float(end))))
        return pd.Series(change, ["aapc", "lower", "upper"])

    def summary(self) -> pd.DataFrame:
        """Tabulate the trend.

        Returns
        -------
        pandas.DataFrame
            One row: the years covered, the joins, the AAPC, how they were found, and the years
            that were left out.
        """
        row = {
            "start": as_year(self.line.x[0]),
            "end": as_year(self.line.x[-1]),
            "points": len(self.line.x),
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
        return str(replace(self, cautions=[], left_out={}))

    def changes(self, spans: Iterable[tuple[float, float]] = ()) -> pd.DataFrame:
        """List the change in each segment, over the whole series, and over any further spans.

        Returns
        -------
        pandas.DataFrame
            `years` in words, `kind` (APC or AAPC), `start`, `end`, `change`, `lower` and `upper`.
        """
        knots = list(map(as_year, self.line.knots))
        kinds = {"APC": pairwise(knots), "AAPC": [(knots[0], knots[-1]), *spans]}
        rows = [
            (self.dates(*span), kind, *span, *self.aapc_between(*span))
            for kind in kinds
            for span in kinds[kind]
        ]
        names = ["years", "kind", "start", "end", "change", "lower", "upper"]
        return pd.DataFrame(rows, columns=names)

    @property
    def quantity(self) -> str:
        """What the values are, if they came from a table, as in "death rate under 75"."""
        if self.source is None:
            return ""
        column, settings = self.source.measure, self.source.settings
        name = columns.description(column)
        if "measure" in settings and column in ("value", "ratio"):
            measure = columns.description(settings["measure"])
            name = f"ratio of the {measure}" if column == "ratio" else measure
        ages = pd.to_numeric([settings.get("from_age"), settings.get("to_age")], errors="coerce")
        return name if np.isnan(ages).any() else f"{name} {age_limits(*ages)}"

    @property
    def unit(self) -> str:
        """The values' unit, if they are a result of ours. Anyone's column may be called `rate`."""
        return columns.unit(self.source.measure) if self.source and self.source.settings else ""

    @property
    def periods(self) -> Mapping[float, str]:
        """The years that stand for several, as {2022: "2021-2023"}."""
        return self.source.periods if self.source else {}

    def date(self, year: float) -> str:
        """Write a year, or the period that it stands for."""
        return self.periods.get(year, f"{year:g}")

    def dates(self, start: float, end: float) -> str:
        """Write "2000–2010", or "2000-2002 to 2009-2011"."""
        pooled = start in self.periods or end in self.periods
        return f"{self.date(start)}{' to ' if pooled else '–'}{self.date(end)}"


@checked
def joinpoint(
    years: ArrayLike | pd.DataFrame | str | PathLike[str] | Series,
    values: ArrayLike | str | None = None,
    *,
    se: ArrayLike | str | bool | None = None,
    weights: ArrayLike | None = None,
    method: Literal["weighted_bic", "bic", "bic3", "permutation"] = "weighted_bic",
    min_joins: Count = 0,
    max_joins: Count | None = None,
    joins: Iterable[float] | None = None,
    intervals: Literal["averaged", "parametric"] = "averaged",
    permutations: PositiveCount = 4499,
    seed: int | None = None,
    progress: bool = True,
) -> Joinpoint:
    """Find the years in which a trend changes, and its annual percent change between them.

    The model is log y = a + b·x + Σ d_k·max(x − τ_k, 0). The joins τ lie at observed years, with at
    least two points between them and at each end, and the search over them is exact. A segment's
    APC is 100·(exp(slope) − 1); the AAPC is the same of the length-weighted mean slope.

    Parameters
    ----------
    years, values
        One positive series, in any order. Years may be missing. Or, in place of the years, a frame
        or file with a row per year, such as the result of `rates`, and perhaps the name of the
        column to follow. Its rows that are invalid or overlap are then left out.
    se
        The values' standard errors, which give the weights (value/se)². A frame's or file's own
        errors or intervals are used by default: name another column, or give False for none.
    weights
        Weights for the log values, in place of `se`.
    method
        How the number of joins is chosen: "weighted_bic", as in the US National Cancer Institute's
        Joinpoint program, "bic", the stricter "bic3", or "permutation".
    min_joins, max_joins
        The range to choose from. By default up to one join for five points, and at most seven.
    joins
        The years of the joins, if they are known beforehand. Nothing is then searched.
    intervals
        "averaged" allows for the choice of joins, by averaging over the sets of joins.
        "parametric" takes the joins as known, as NCI's intervals of that name do.
    permutations, seed
        The shuffles in each permutation test, and the seed that makes them repeat.
    progress
        Whether the permutation tests, and the search in a long series, show a progress bar.

    Returns
    -------
    Joinpoint
        With `.joins`, `.segments`, `.aapc`, `.aapc_between(start, end)` and `.left_out`.

    References
    ----------
    Kim, Fay, Feuer & Midthune (2000), Permutation tests for joinpoint regression with applications
    to cancer rates. Statistics in Medicine 19, 335–351.

    Kim et al. (2023), Data-driven choice of a model selection method in joinpoint regression.
    Journal of Applied Statistics 50, 1992–2013.

    Examples
    --------
    >>> rates = [100, 97, 94.2, 91.1, 88.6, 85.8, 85.9, 85.5, 85.8, 85.4, 85.6]
    >>> ph.joinpoint(range(2005, 2016), rates).joins
    [2010]
    """
    if joins is not None and (min_joins or max_joins is not None):
        raise InputError("Give either joins=, or min_joins= and max_joins= for a search.")
    seed, source = resolve_seed(seed), None
    if isinstance(years, pd.DataFrame | str | PathLike):
        years = _only_series(years, values, se, weights)
    if isinstance(years, Series):
        source, rows = years, years.rows
        years, values, se = rows["year"], rows["value"], rows.get("se")
    se = None if se is False else se
    points, left_out = _points(years, values, se, weights)
    left_out = source.left_out if source else left_out
    straight = _straight_line(points, left_out)
    size = len(points)

    if joins is None:
        counts = _counts(min_joins, max_joins, size, left_out)
        candidates = lines.best_lines(straight, counts, progress)
    else:
        candidates = [replace(straight, joins=_positions(joins, straight.x))]
        counts = _counts(len(candidates[0].joins), len(candidates[0].joins), size, left_out)
    models, tests = lines.criteria(candidates), pd.DataFrame(columns=lines.TEST_COLUMNS)
    permuting = method == "permutation" and joins is None
    if permuting:
        _check_permutations(permutations, len(counts) - 1)
        chosen, tests = lines.by_permutation(candidates, permutations, seed, progress)
    else:
        chosen = int(models[method].argmin()) if len(candidates) > 1 else 0
    line = candidates[chosen]

    averaged = joins is None and counts[-1] > 0 and intervals == "averaged"
    errors: Line | Average = line
    if averaged and not line.exact:
        # Wars can take all of a long series' joins, so its intervals allow for more than it has.
        spare = min(_supported_joins(size), 2 * _MOST_JOINS) if max_joins is None else 0
        errors = Average(line, range(min_joins, max(counts[-1], spare) + 1))
    return Joinpoint(
        fitted=points.assign(year=list(map(as_year, line.x)), fitted=np.exp(line.fitted)),
        models=models.assign(chosen=models.index == chosen),
        tests=tests,
        left_out=left_out,
        cautions=[*(source.notes if source else ()), *_cautions(line, counts, averaged)],
        settings={
            "method": method if joins is None else "given",
            "min_joins": counts[0],
            "max_joins": counts[-1],
            "weighted": se is not None or weights is not None,
            "intervals": "averaged" if averaged else "parametric",
            "permutations": permutations if permuting else None,
            "seed": seed if permuting else None,
        },
        line=line,
        errors=errors,
        source=source,
    )


def as_year(value: float) -> float:
    """Return 2010, not 2010.0."""
    return int(value) if float(value).is_integer() else float(value)


def percent_change(logs: Iterable[float]) -> list[float]:
    """Return changes in a logarithm as changes in percent."""
    with np.errstate(over="ignore"):
        return [float(100 * np.expm1(value)) for value in logs]


def years_left_out(reasons: Mapping[str, str], most: int = 1000) -> str:
    """Write "2018, 2019 (not converged); 2020 (part of a year)"."""
    dates: dict[str, list[str]] = {}
    for date, reason in reasons.items():
        dates.setdefault(reason, []).append(date)
    return "; ".join(f"{listing(years, most)} ({reason})" for reason, years in dates.items())


def _cautions(line: Line, counts: range, averaged: bool) -> list[str]:
    cautions = []
    if counts[0] < counts[-1] == len(line.joins) < _supported_joins(len(line.x)):
        cautions.append(
            "The trend has as many joins as were allowed, so there may be more. Allow them with "
            "max_joins=."
        )
    if line.widening > 1:
        effect = "were widened" if averaged else "are too narrow"
        cautions.append(
            f"Neighbouring years miss the line in the same direction, so the intervals {effect}."
        )
    return cautions


def _only_series(table: Any, value: Any, se: Any, weights: Any) -> Series:
    named = isinstance(value, str | None) and isinstance(se, str | bool | None)
    if not named or weights is not None:
        raise InputError(
            "With a frame or a file, values and se name columns, and there are no weights."
        )
    first, *others = every = read_series(table, value=value, se=se)
    if others:
        keys = [key for key in first.labels if len({series.labels[key] for series in every}) > 1]
        raise InputError(
            f"There are {len(every)} series, which differ in {listing(keys)}. Keep the rows of one."
        )
    return first


def _numbers(items: Any, name: str, size: int | None = None) -> Array:
    try:
        if isinstance(items, str | dict | set) or np.ndim(items) != 1:
            raise TypeError
        series = pd.Series(items)
        if series.dtype.kind in "mMbc":
            raise TypeError
        numbers = pd.to_numeric(series.astype(object)).to_numpy(float, copy=True, na_value=np.nan)
    except (TypeError, ValueError) as error:
        detail = f" ({error})" if str(error) else ""
        raise InputError(f"{name} must be one list of numbers{detail}.") from None
    if size is not None and len(numbers) != size:
        raise InputError(f"There are {size} years but {len(numbers)} {name}. Give one for each.")
    return numbers


def _like_years(x: Array) -> bool:
    steps = set(np.diff(np.sort(x)))
    return bool(((x > 1700) & (x < 2200)).all()) and steps <= {1, 2, 5, 10}


def _check_order(x: Array, given: dict[str, Any]) -> None:
    """Refuse Series whose indexes would pair them otherwise than their positions do."""
    indexes = {name: items.index for name, items in given.items() if isinstance(items, pd.Series)}
    orders = {"the years": x.tolist()} | {name: index.tolist() for name, index in indexes.items()}
    for (first, order), (second, other) in combinations(orders.items(), 2):
        if second != "years" and order != other and set(order) == set(other):
            raise InputError(
                f"The index of {second} is in another order than {first}. Sort them alike, or "
                "pass arrays to pair them by position."
            )


def _points(years: Any, values: Any, se: Any, weights: Any) -> tuple[pd.DataFrame, dict[str, str]]:
    """Check the series. Return each `year`, `value` and `weight` in order, and those left out."""
    is_dated = getattr(years, "ndim", 0) == 1 and years.dtype.kind in "MO"
    x = _numbers(getattr(pd.Index(years), "year", years) if is_dated else years, "years")
    observed = _numbers(values, "values", len(x))
    _check_order(x, {"years": years, "values": values, "se": se, "weights": weights})
    if _like_years(observed) and not _like_years(x) and (np.diff(np.sort(x)) % 1).any():
        raise InputError("The values look like years, and the years do not. Give the years first.")

    def refuse(rows: np.ndarray, problem: str) -> None:
        if rows.any():
            raise InputError(problem.format(listing(map(as_year, np.unique(x[rows])))))

    if not np.isfinite(x).all():
        raise InputError("A year is missing. Every value needs its year.")
    refuse(
        pd.Index(x).duplicated(),
        "Duplicate years: {}. A trend takes one series, so choose one population, sex and cause.",
    )
    known = ~np.isnan(observed)
    refuse(
        known & ((observed <= 0) | np.isinf(observed)),
        "The value is zero, negative or infinite in {}. The trend is fitted to logarithms, so "
        "values must be positive: pool years or causes, or leave those years out.",
    )
    if se is not None and weights is not None:
        raise InputError("Give either se or weights, not both.")
    weight = np.ones(len(x))
    for name, given in (("se", se), ("weights", weights)):
        if given is not None:
            weight = _numbers(given, name, len(x))
            refuse(
                known & ~(np.isfinite(weight) & (weight > 0)),
                f"{name} must be positive, and is zero, negative or missing in {{}}. "
                "Fit without weights, or leave those years out.",
            )
    if se is not None:
        weight[known] = (observed[known] / weight[known]) ** 2
    points = pd.DataFrame({"year": x, "value": observed, "weight": weight})[known]
    left_out = {f"{year:g}": "no value" for year in np.sort(x[~known])}
    return points.sort_values("year", ignore_index=True), left_out


def _straight_line(points: pd.DataFrame, left_out: Mapping[str, str]) -> Line:
    years, values, weights = (points[name].to_numpy() for name in ("year", "value", "weight"))
    if not _FEWEST_POINTS <= len(years) <= _MOST_POINTS:
        raise InputError(
            f"Too {'few' if len(years) < _FEWEST_POINTS else 'many'} points: a trend needs from "
            f"{_FEWEST_POINTS} to {_MOST_POINTS} years with values, and there are {len(years)}."
            + _why_fewer(left_out)
        )
    if not weights.max() < 1e8 * weights.min():
        raise InputError(
            f"The weight of {years[weights.argmax()]:g} is over 10⁸ times that of "
            f"{years[weights.argmin()]:g}. Check their units, or fit without weights."
        )
    return Line(years, np.log(values), weights / weights.mean(), [])


def _why_fewer(left_out: Mapping[str, str]) -> str:
    return f" Left out: {years_left_out(left_out)}." if left_out else ""


def _supported_joins(size: int) -> int:
    """Return the most joins that NCI recommends: one from 7 points, and another for every five."""
    return (size - 2) // 5


def _counts(fewest: int, most: int | None, size: int, left_out: Mapping[str, str]) -> range:
    """Return the numbers of joins to try."""
    if most is None:
        most = max(fewest, min(_supported_joins(size), _MOST_JOINS))
    if fewest > most:
        raise InputError(f"min_joins={fewest} is more than max_joins={most}.")
    # Each join takes three points, the line two, and one more is needed for an interval.
    if size < 3 * most + 3:
        raise InputError(
            f"Too few points: {most} join{'s need' if most > 1 else ' needs'} {3 * most + 3} "
            f"years with values, and there are {size}. They allow at most {(size - 3) // 3}."
            + _why_fewer(left_out)
        )
    return range(fewest, most + 1)


def _check_permutations(permutations: int, tests: int) -> None:
    fewest = round(tests / lines.LEVEL) - 1
    if permutations < fewest:
        raise InputError(
            f"permutations= must be at least {fewest} if any test is to reject, not {permutations}."
        )


def _positions(joins: Any, x: Array) -> list[int]:
    years = np.sort(_numbers([joins] if isinstance(joins, Real) else joins, "joins"))
    if len(absent := np.setdiff1d(years, x)):
        raise InputError(f"A join lies at a year with a value, and {absent[0]:g} has none.")
    positions = np.searchsorted(x, years).tolist()
    if np.diff([-1, *positions, len(x)]).min() <= POINTS_BETWEEN:
        raise InputError(
            f"The joins {listing(map(as_year, years))} leave fewer than {POINTS_BETWEEN} points "
            "between two of them, or at an end of the series."
        )
    return positions

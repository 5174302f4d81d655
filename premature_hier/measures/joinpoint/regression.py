"""Joinpoint regression: a continuous piecewise line through the log of a rate."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from premature_hier import defaults
from premature_hier.advice import argument
from premature_hier.arguments import is_number, is_whole, whole_number
from premature_hier.errors import InputError
from premature_hier.measures.joinpoint import choice
from premature_hier.measures.joinpoint.averaging import Average
from premature_hier.measures.joinpoint.fitted_trend import Joinpoint, as_year
from premature_hier.measures.joinpoint.lines import Line
from premature_hier.measures.joinpoint.segment_costs import POINTS_BETWEEN
from premature_hier.measures.joinpoint.trend_account import INTERVALS, METHODS, years_left_out
from premature_hier.names import listing, match
from premature_hier.seeds import resolve_seed
from premature_hier.skew_normal import Array
from premature_hier.tables import Series, read_series

_FEWEST_POINTS, _MOST_POINTS = 4, 1000


def joinpoint(
    years: ArrayLike | pd.DataFrame | str | PathLike[str],
    values: ArrayLike | str | None = None,
    *,
    se: ArrayLike | str | bool | None = None,
    weights: ArrayLike | None = None,
    method: str = defaults.JOIN_METHOD,
    min_joins: int = 0,
    max_joins: int | None = None,
    joins: Iterable[float] | None = None,
    intervals: str = defaults.TREND_INTERVALS,
    permutations: int = defaults.PERMUTATIONS,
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
    if isinstance(years, pd.DataFrame | str | PathLike):
        return fit_series_rows(
            _only_series(years, values, se, weights),
            method=method,
            min_joins=min_joins,
            max_joins=max_joins,
            joins=joins,
            intervals=intervals,
            permutations=permutations,
            seed=seed,
            progress=progress,
        )
    method = match(method, METHODS, "method")
    intervals = match(intervals, INTERVALS, "kind of intervals")
    seed, se = resolve_seed(seed), None if se is False else se
    x, observed, weight, left_out = _series(years, values, se, weights)
    y, tests = np.log(observed), pd.DataFrame(columns=choice.TEST_COLUMNS)
    scaled = weight / weight.mean()
    # Wars can take all of a long series' joins, so its intervals allow for more than its line has.
    spare = min(_supported_joins(len(x)), 2 * defaults.MOST_JOINS) if max_joins is None else 0
    if joins is not None:
        if min_joins or max_joins is not None:
            raise InputError(
                f"Give either {argument('joins')}, or {argument('min_joins')} and "
                f"{argument('max_joins')} for a search."
            )
        method, lines = "given", [Line(x, y, scaled, _positions(joins, x))]
        min_joins = max_joins = len(lines[0].joins)
    else:
        max_joins = _most_joins(min_joins, max_joins, len(x))
        lines = choice.best_lines(x, y, scaled, range(min_joins, max_joins + 1), progress)

    models, permuting = choice.criteria(lines), method == "permutation"
    if permuting:
        _check_permutations(permutations, max_joins - min_joins)
        chosen, tests = choice.by_permutation(lines, permutations, seed, progress)
    else:
        chosen = int(models[method].argmin()) if len(lines) > 1 else 0
    line = lines[chosen]
    noisy = line.sse > choice.rounding_error(x, y, scaled)
    searched = method != "given" and max_joins > 0
    widening = _widening(line) if noisy else 1.0
    averaged = searched and intervals == "averaged"
    counts = range(min_joins, max(max_joins, spare) + 1)
    errors = Average(line, counts, widening) if averaged and noisy else line
    cautions = []
    if min_joins < max_joins == len(line.joins) < _supported_joins(len(x)):
        cautions.append(
            "The trend has as many joins as were allowed, so there may be more. Allow them with "
            f"{argument('max_joins')}."
        )
    if widening > 1:
        so = "were widened" if averaged else "are too narrow"
        cautions.append(
            f"Neighbouring years miss the line in the same direction, so the intervals {so}."
        )
    models.insert(1, "years", [" ".join(f"{year:g}" for year in one.knots[1:-1]) for one in lines])
    fitted = {"value": observed, "weight": weight, "fitted": np.exp(line.fitted)}
    return Joinpoint(
        fitted=pd.DataFrame({"year": [as_year(year) for year in x], **fitted}),
        models=models.assign(chosen=models.index == chosen),
        tests=tests,
        left_out=left_out,
        cautions=cautions,
        settings={
            "method": method,
            "min_joins": min_joins,
            "max_joins": max_joins,
            "weighted": se is not None or weights is not None,
            "intervals": "averaged" if averaged else "parametric",
            "permutations": permutations if permuting else None,
            "seed": seed if permuting else None,
        },
        _line=line,
        _errors=errors,
    )


def fit_series_rows(series: Series, **settings: Any) -> Joinpoint:
    """Fit the valid rows of a table's series, with `settings` for `joinpoint`."""
    rows = series.rows
    try:
        fit = joinpoint(rows["year"], rows["value"], se=rows.get("se"), **settings)
    except InputError as error:
        if not series.left_out:
            raise
        raise InputError(f"{error} Left out: {years_left_out(series.left_out)}.") from None
    cautions = series.notes + fit.cautions
    return replace(fit, left_out=series.left_out, cautions=cautions, _source=series)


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
        found = pd.to_numeric(series.astype(object)).to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        detail = f" ({error})" if str(error) else ""
        raise InputError(f"{name} must be one list of numbers{detail}.") from None
    if size is not None and len(found) != size:
        raise InputError(f"There are {size} years but {len(found)} {name}. Give one for each year.")
    return found


def _calendar_years(years: Any) -> Any:
    if getattr(years, "ndim", 0) == 1 and years.dtype.kind in "MO":
        return getattr(pd.Index(years), "year", years)
    return years


def _like_years(x: Array) -> bool:
    steps = set(np.diff(np.sort(x)))
    return bool(((x > 1700) & (x < 2200)).all()) and steps <= {1, 2, 5, 10}


def _check_order(x: Array, given: dict[str, Any]) -> None:
    """Refuse Series whose indexes would pair them otherwise than their positions do."""
    indexes = {name: one.index for name, one in given.items() if isinstance(one, pd.Series)}
    orders = {"the years": x.tolist()} | {name: index.tolist() for name, index in indexes.items()}
    for (first, one), (second, other) in combinations(orders.items(), 2):
        if second != "years" and one != other and set(one) == set(other):
            raise InputError(
                f"The index of {second} is in another order than {first}. Sort them alike, or "
                "pass arrays to pair them by position."
            )


def _series(
    years: Any, values: Any, se: Any, weights: Any
) -> tuple[Array, Array, Array, dict[str, str]]:
    """Check the series. Return its years, values and weights in order, and the years left out."""
    x = _numbers(_calendar_years(years), "years")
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
    order = np.flatnonzero(known)[np.argsort(x[known])]
    if not _FEWEST_POINTS <= len(order) <= _MOST_POINTS:
        raise InputError(
            f"Too {'few' if len(order) < _FEWEST_POINTS else 'many'} points: a trend needs from "
            f"{_FEWEST_POINTS} to {_MOST_POINTS} years with values, and there are {len(order)}."
        )
    observed, weight = observed[order], weight[order]
    weight = weight if se is None else (observed / weight) ** 2
    if not weight.max() < 1e8 * weight.min():
        raise InputError(
            f"The weight of {x[order][weight.argmax()]:g} is over 10⁸ times that of "
            f"{x[order][weight.argmin()]:g}. Check their units, or fit without weights."
        )
    return x[order], observed, weight, {f"{year:g}": "no value" for year in np.sort(x[~known])}


def _supported_joins(size: int) -> int:
    """Return the most joins that NCI recommends: one from 7 points, and another for every five."""
    return (size - 2) // 5


def _most_joins(fewest: int, most: int | None, size: int) -> int:
    lower, upper = argument("min_joins"), argument("max_joins")
    fewest = whole_number(lower, fewest, 0)
    if most is None:
        most = max(fewest, min(_supported_joins(size), defaults.MOST_JOINS))
    if fewest > whole_number(upper, most, 0):
        raise InputError(f"{lower} is {fewest}, which is more than {upper}, {most}.")
    _check_room(most, size)
    return most


def _check_room(joins: int, size: int) -> None:
    """Each join takes three points, the line two, and one more is needed for an interval."""
    if size < 3 * joins + 3:
        raise InputError(
            f"Too few points: {joins} join{'s need' if joins > 1 else ' needs'} {3 * joins + 3} "
            f"years with values, and there are {size}. They allow at most {(size - 3) // 3}."
        )


def _check_permutations(permutations: int, tests: int) -> None:
    fewest = max(1, round(tests / choice.LEVEL) - 1)
    if not is_whole(permutations) or permutations < fewest:
        raise InputError(
            f"{argument('permutations')} must be a whole number, at least {fewest} if any test is "
            f"to reject, not {permutations!r}. The usual number is {defaults.PERMUTATIONS}."
        )


def _positions(joins: Any, x: Array) -> list[int]:
    years = np.sort(_numbers([joins] if is_number(joins) else joins, "joins"))
    if len(absent := np.setdiff1d(years, x)):
        raise InputError(f"A join lies at a year with a value, and {absent[0]:g} has none.")
    positions = np.searchsorted(x, years).tolist()
    if np.diff([-1, *positions, len(x)]).min() <= POINTS_BETWEEN:
        raise InputError(
            f"The joins {listing(map(as_year, years))} leave fewer than {POINTS_BETWEEN} points "
            "between two of them, or at an end of the series."
        )
    _check_room(len(positions), len(x))
    return positions


def _widening(line: Line) -> float:
    """Return how much a trend's errors grow with its residuals' autocorrelation, if clear."""
    residuals = line.residuals
    correlation = float(residuals[1:] @ residuals[:-1]) / line.sse
    if correlation <= 1.645 / math.sqrt(len(residuals)):
        return 1.0
    return math.sqrt((1 + correlation) / (1 - correlation))

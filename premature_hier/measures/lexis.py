"""Lexis's split of deaths into infant, premature and normal ones, around the late modal age."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.measures.flagged import caution_column, labelled, marked
from premature_hier.measures.provenance import of_tables
from premature_hier.measures.source import chosen_tables
from premature_hier.measures.survival import Survival, real_counts, unrated_from, unrated_note
from premature_hier.skew_normal import Array
from premature_hier.tables import Populations, Stack, Years, joined

# The smoother is fixed, since its width moves the shares: a cubic spline for the log death rate,
# with a penalty that pulls toward a straight line (Gompertz's law) where deaths are few.
_FIRST, _LAST, _STEP = 30, 125, 0.25
_GRID = np.arange(_FIRST, _LAST + _STEP, _STEP)
_SPACING = 5.0
_KNOTS = np.arange(_FIRST - 3 * _SPACING, _LAST + 3 * _SPACING + 1, _SPACING)
_BENDS = np.diff(np.eye(len(_KNOTS) - 4), 2, axis=0)
_PENALTY = 0.3 * _BENDS.T @ _BENDS  # against deaths that add up to 1
_EARLIEST_MODE = 50  # earlier peaks are those of wars and epidemics
_FEWEST_GROUPS = 4
_MOST_IN_OPEN_GROUP = 0.25  # of the deaths after the mode
# The peak's width is the years of age with at least _NEAR_PEAK of its deaths. The mode's standard
# error is about _NOISE · √(width³ / deaths): see benchmarks/small_areas.py.
_NEAR_PEAK, _NOISE = 0.9, 0.62
_LARGEST_ERROR, _WIDEST_PEAK = 1, 16  # years

_NUMBERS = [
    "modal_age",
    "spread",
    "peak_width",
    "childhood_minimum",
    "infant_share",
    "premature_share",
    "normal_share",
]


def lexis(
    tables: Any,
    *,
    populations: Populations = None,
    sex: str | None = None,
    year: Years = None,
) -> pd.DataFrame:
    """Split each table's deaths into infant, premature and normal ones, as Lexis did.

    Normal deaths are those after the late modal age M and their mirror image before it,
    2·l(M)/l0. Infant deaths come before the childhood minimum c, 1 − l(c)/l0. The rest are
    premature, (l(c) − 2·l(M))/l0. The spread is the root mean square of x − M above M.

    Parameters
    ----------
    tables
        Life tables, single-year or abridged, or anything that `read_life_tables` takes.
    populations, sex, year
        The tables to keep; by default all.

    Returns
    -------
    pandas.DataFrame
        A row per table: its labels, `modal_age`, `spread`, `childhood_minimum`, `infant_share`,
        `premature_share` and `normal_share`. Where a table has no answer, as when M lies in its
        open age group, the numbers are missing and `reason` says why. `caution` marks a table that
        closes so early that the curve above M is largely extrapolated, and one whose peak is so
        flat, or whose real deaths are so few, that M is uncertain by more than a year.

    Notes
    -----
    M is the peak of a smoothed curve of deaths: a penalised spline, of fixed stiffness, for the log
    death rate from age 30. A year's error in M moves the premature share by about 0.07.

    References
    ----------
    Mazzuco, Suhrcke & Zanotto (2021), Population Health Metrics 19:41, who describe Lexis (1878).

    Examples
    --------
    >>> shares = ph.lexis(ph.sample_tables("us"))[["modal_age", "premature_share"]]
    """
    tables = chosen_tables(tables, populations, sex, year)
    survival = Survival(tables)
    rows = labelled(survival.labels, lexis_split(survival, tables) | of_tables(tables))
    if (guessed := unrated_from(Stack(tables, survival.first)) >= 0).any():
        rows["omissions"] = joined(rows.get("omissions", [""]), rows["reason"].where(guessed))
    return marked(rows, guessed)


def lexis_split(survival: Survival, tables: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the columns of `lexis`."""
    size = len(survival.labels)
    numbers, reasons = np.full((size, len(_NUMBERS)), np.nan), np.full(size, "", dtype=object)
    for rows, ages, survivors in _batches(survival):
        numbers[rows], reasons[rows] = _split(ages, survivors)
    unrated = unrated_from(stack := Stack(tables, survival.first))
    guessed = unrated >= 0
    numbers[guessed], reasons[guessed] = np.nan, list(map(unrated_note, unrated[guessed]))
    columns = dict(zip(_NUMBERS, numbers.T, strict=True))
    in_open_group = survival.lx[survival.last] / survival.lx[survival.first]
    extrapolated = in_open_group > columns["normal_share"] / 2 * _MOST_IN_OPEN_GROUP
    width = columns.pop("peak_width")
    late = stack.sum(real_counts(stack, "deaths") * (stack.age >= _EARLIEST_MODE))
    uncertain = (width > _WIDEST_PEAK) | (_NOISE * width**1.5 > _LARGEST_ERROR * np.sqrt(late))
    doubts = {"extrapolated": extrapolated, "uncertain_mode": uncertain}
    return {**columns, "reason": reasons.astype(str), "caution": caution_column(**doubts)}


def lexis_curves(tables: pd.DataFrame) -> pd.DataFrame:
    """Return what a figure of the split needs, by age, with each table's place as its index.

    `observed` is the table's own deaths per year of age, as a share of all; `smoothed` is the curve
    whose peak is the modal age (from age 30); `normal` is its right side and the mirror image.
    """
    life, parts = Survival(tables), {}
    shown = np.arange(0, _LAST, _STEP)
    for rows, ages, survivors in _batches(life):
        modes = _split(ages, survivors)[0][:, 0]
        for row, alive, mode in zip(rows, survivors, modes, strict=True):
            per_year = np.append(-np.diff(alive) / np.diff(ages), np.nan)
            curves = {"age": shown, "observed": per_year[np.searchsorted(ages, shown, "right") - 1]}
            if np.isfinite(mode):
                hazard, survival = _curves(_smooth(ages, alive[None]))
                density = (hazard * survival)[0] * np.interp(_FIRST, ages, alive)
                curves["smoothed"] = np.interp(shown, _GRID, density, left=np.nan)
                curves["normal"] = np.interp(mode + np.abs(shown - mode), _GRID, density, right=0)
            parts[row] = pd.DataFrame(curves, index=np.full(len(shown), row))
    return pd.concat(parts.values()).reindex(columns=["age", "observed", "smoothed", "normal"])


def _batches(survival: Survival) -> Iterator[tuple[list[int], Array, Array]]:
    """Yield the tables that share their age groups: their places, the ages, and l(x)/l(first)."""
    alike = defaultdict(list)
    for row, (first, last) in enumerate(zip(survival.first, survival.last, strict=True)):
        alike[survival.age[first : last + 1].tobytes()].append(row)
    for layout, rows in alike.items():
        shared = np.frombuffer(layout)
        alive = survival.lx[survival.first[rows, None] + np.arange(len(shared))]
        yield rows, shared, alive / alive[:, :1]


def _split(ages: Array, survivors: Array) -> tuple[Array, np.ndarray]:
    """Return the numbers and the reasons of tables that share their ages."""
    numbers = np.full((len(survivors), len(_NUMBERS)), np.nan)
    reasons = np.full(len(survivors), "", dtype=object)
    if ages[0] > 0:
        reasons[:] = f"the table starts at age {ages[0]:g}, not at birth"
        return numbers, reasons
    with_deaths = (np.diff(survivors) < 0) & (survivors[:, 1:] > 0) & _smoothed_groups(ages)
    usable = with_deaths.sum(axis=1) >= _FEWEST_GROUPS
    reasons[~usable] = f"fewer than {_FEWEST_GROUPS} closed age groups from {_FIRST} have deaths"
    if not usable.any():
        return numbers, reasons

    survivors = survivors[usable]
    spline = _smooth(ages, survivors)
    hazard, survival = _curves(spline)
    mode = _late_mode(spline, hazard, survival)
    beyond = mode >= ages[-1]
    found = np.isfinite(mode) & ~beyond
    mode = np.where(found, mode, ages[-2])  # a stand-in, blanked below
    minimum, after_childhood = _childhood_minimum(ages, survivors)
    normal = 2 * _survivors_at(mode, ages, survivors, survival)
    premature = after_childhood - normal
    spread, width = _spread(mode, survival), _peak_width(mode, hazard * survival)
    split = np.column_stack([mode, spread, width, minimum, 1 - after_childhood, premature, normal])
    split[~found] = np.nan
    split[premature < 0, -2:] = np.nan
    numbers[usable] = split
    reasons[usable] = np.select(
        [beyond, ~found, premature < 0],
        [
            f"the modal age lies in the open group, {ages[-1]:g}+",
            f"deaths have no peak after age {_EARLIEST_MODE}",
            "the deaths after the modal age outnumber the adult deaths before it",
        ],
        "",
    )
    return numbers, reasons


def _smoothed_groups(ages: Array) -> np.ndarray:
    return (ages[:-1] >= _FIRST) & (ages[1:] <= _LAST)


def _basis(ages: Array, derivative: int = 0) -> Array:
    """Return the cubic B-splines at these ages, a derivative of them, or with -1 their integrals.

    On even knots they are the fourth differences of truncated powers. SciPy's take longer to
    import than a command takes to use them.
    """
    power = 3 - derivative
    past = np.maximum(ages[:, None] - _KNOTS, 0) / _SPACING
    return np.diff(past**power, 4) / (math.factorial(power) * _SPACING**derivative)


def _smooth(ages: Array, survivors: Array) -> Array:
    """Return each table's spline coefficients, by penalised Poisson regression."""
    used = _smoothed_groups(ages)
    low, high = ages[:-1][used], ages[1:][used]
    entering, leaving = survivors[:, :-1][:, used], survivors[:, 1:][:, used]
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = np.log(entering / leaving) / (high - low)
        exposure = np.where(rate > 0, (entering - leaving) / rate, entering * (high - low))
    # The group in which a rounded table dies out has no rate.
    exposure = np.where(leaving > 0, exposure, 0)
    deaths = np.where(leaving > 0, entering - leaving, 0)
    total = deaths.sum(axis=1, keepdims=True)
    deaths, exposure = deaths / total, exposure / total

    mean_basis = (_basis(high, -1) - _basis(low, -1)) / (high - low)[:, None]
    half_rise = (_basis(high) - _basis(low)) / 2
    size = mean_basis.shape[1]
    products = np.einsum("gi,gj->gij", mean_basis, mean_basis).reshape(len(low), -1)

    def solve(weights: Array, right: Array) -> Array:
        left = (weights @ products).reshape(-1, size, size) + _PENALTY
        return np.linalg.solve(left, (right @ mean_basis)[..., None])[..., 0]

    spline = solve(deaths, deaths * np.log(np.where(deaths > 0, rate, 1)))
    for _ in range(4):
        fitted = spline @ mean_basis.T
        # A rate that rises within a group averages more than its middle value: sinh(u)/u times.
        expected = exposure * np.exp(fitted) * (1 + (spline @ half_rise.T) ** 2 / 6)
        spline = solve(expected, expected * fitted + deaths - expected)
    return spline


def _curves(spline: Array) -> tuple[Array, Array]:
    """Return the death rate and the survival from the grid's first age, on the grid."""
    hazard = np.exp(np.minimum(spline @ _basis(_GRID).T, 3))
    cumulative = (np.cumsum(hazard, axis=1) - (hazard + hazard[:, :1]) / 2) * _STEP
    return hazard, np.exp(-np.minimum(cumulative, 500))


def _late_mode(spline: Array, hazard: Array, survival: Array) -> Array:
    """Return the highest late peak of the density, where the log rate's slope equals the rate."""
    slope = spline @ _basis(_GRID, 1).T - hazard
    peaks = (slope[:, :-1] > 0) & (slope[:, 1:] <= 0) & (_GRID[:-1] >= _EARLIEST_MODE)
    rows, at = np.arange(len(spline)), (peaks * (hazard * survival)[:, :-1]).argmax(axis=1)
    before, after = slope[rows, at], slope[rows, at + 1]
    drop = np.where(peaks[rows, at], before - after, np.nan)
    return _GRID[at] + _STEP * before / drop


def _on_grid(curves: Array, ages: Array) -> Array:
    """Return each row's curve at its own age."""
    place = np.clip((ages - _FIRST) / _STEP, 0, len(_GRID) - 1.001)
    rows, at = np.arange(len(curves)), place.astype(int)
    return curves[rows, at] + (place - at) * (curves[rows, at + 1] - curves[rows, at])


def _survivors_at(mode: Array, ages: Array, survivors: Array, survival: Array) -> Array:
    """Return the table's own l(M), with its group's deaths spread as the smoothed ones are."""
    rows, group = np.arange(len(mode)), np.searchsorted(ages, mode, "right") - 1
    first, last = _on_grid(survival, ages[group]), _on_grid(survival, ages[group + 1])
    gone = (first - _on_grid(survival, mode)) / np.maximum(first - last, 1e-300)
    return survivors[rows, group] * (1 - gone) + survivors[rows, group + 1] * gone


def _spread(mode: Array, survival: Array) -> Array:
    """Return the root of E[(x − M)² | x > M], which is 2·∫(x − M)·l(x) dx / l(M)."""
    moment = 2 * _STEP * (np.maximum(_GRID - mode[:, None], 0) * survival).sum(axis=1)
    return np.sqrt(moment / _on_grid(survival, mode))


def _peak_width(mode: Array, density: Array) -> Array:
    """Return how many years of age, from the earliest mode on, have nearly the peak's deaths."""
    near = density >= _NEAR_PEAK * _on_grid(density, mode)[:, None]
    return _STEP * near[:, _GRID >= _EARLIEST_MODE].sum(axis=1)


def _childhood_minimum(ages: Array, survivors: Array) -> tuple[Array, Array]:
    """Return the middle of the five years, between 1 and 25, with the fewest deaths, and its l."""

    def alive(at: Array) -> Array:
        return survivors @ np.array([np.interp(at, ages, unit) for unit in np.eye(len(ages))])

    starts = np.arange(1.0, 21)
    best = np.round(alive(starts) - alive(starts + 5), 12).argmin(axis=1)
    return starts[best] + 2.5, alive(starts + 2.5)[np.arange(len(best)), best]

"""The search for the mixture's optima on one table, and on its bootstrap samples."""

from functools import cache

import numpy as np
from scipy.stats import qmc

from premature_hier import skew_normal
from premature_hier.measures.mixture.climb import Ends, climb
from premature_hier.measures.mixture.components import BOUNDS, to_parameters, to_point
from premature_hier.skew_normal import MAX_SKEW, Array

SPREAD_STARTS = 64
# Curves that end abruptly have narrow optima, which evenly spread starts can miss.
_SHARP_CURVES = [
    *((edge, sd, MAX_SKEW) for edge in (0, 4, 8, 12, 15, 18) for sd in (8, 18, 29)),
    *((edge, sd, -MAX_SKEW) for edge in (35, 45, 55, 61, 67, 73, 79) for sd in (8, 16)),
]
STARTS = SPREAD_STARTS + len(_SHARP_CURVES)
BOOTSTRAP_STARTS = 8
_SAME_POINT = 0.05  # in every parameter, on the optimiser's scale


@cache
def _design() -> Array:
    """Return evenly spread points. They are always the same, so an estimate needs no seed."""
    return qmc.Sobol(7, scramble=False).random(SPREAD_STARTS) + 0.5 / SPREAD_STARTS


def _spread_starts(ages: Array, shares: Array) -> Array:
    """Return starts with every kind of premature curve, and a senescent one near the old deaths."""
    middles = np.append((ages[1:] + ages[:-1]) / 2, ages[-1] + 5)
    weights = shares * (middles >= 35) + 1e-12
    mean = np.average(middles, weights=weights)
    sd = np.sqrt(np.average((middles - mean) ** 2, weights=weights))
    u = _design().T
    early = 18 + 42 * u[1]
    parameters = [
        0.01 * 50 ** u[0],
        np.full(SPREAD_STARTS, shares[ages < 3].sum()),
        early,
        early * (0.12 + 0.55 * u[2]),
        MAX_SKEW * np.sin(3 * (u[3] - 0.5)),
        mean - 1 + 4 * u[4],
        # One start in eight leaves the middle ages to the senescent curve, as in a war.
        sd * np.where(u[5] > 7 / 8, 1.4, 0.8 + 0.3 * u[5]),
        -0.3 - 0.55 * u[6],
    ]
    return _inside(np.column_stack(parameters))


def _sharp_starts(best: Array) -> Array:
    """Return the best point with its premature curve replaced by each of the sharp ones."""
    edge, sd, skew = np.array(_SHARP_CURVES).T
    parameters = np.tile(to_parameters(best), (len(edge), 1))
    parameters[:, 0] = np.maximum(parameters[:, 0], 0.01)
    parameters[:, 2:5] = np.column_stack([edge - skew_normal.direct(0, sd, skew)[0], sd, skew])
    return _inside(parameters)


def _inside(parameters: Array) -> Array:
    return to_point(np.clip(parameters, *np.array(list(BOUNDS.values())).T))


def climb_table(starts: Array, ages: Array, shares: Array) -> Ends:
    """Climb on one table from several starts."""
    return Ends(*(part[0] for part in climb(starts[None], ages, shares[None])))


def search(ages: Array, shares: Array) -> Ends:
    """Return the distinct optima of one table, the best first."""
    first = distinct(climb_table(_spread_starts(ages, shares), ages, shares))
    again = np.vstack([first.points, _sharp_starts(first.points[0])])
    return distinct(first, climb_table(again, ages, shares))


def distinct(*found: Ends) -> Ends:
    """Return each optimum once, the best first. The best point is kept even if it is unsettled."""
    ends = Ends(*(np.concatenate(parts) for parts in zip(*found, strict=True)))
    kept: list[int] = []
    for i in np.argsort(ends.loss - 1e-9 * ends.converged, kind="stable"):
        if not kept or (ends.converged[i] and not any(_same(ends, i, j) for j in kept)):
            kept.append(i)
    return ends.take(kept)


def place(end: Ends, optima: Ends) -> tuple[Ends, int]:
    """Return the optima with one climb's end among them, settled or not, and its position."""
    ends = Ends(*(np.concatenate(parts) for parts in zip(end, optima, strict=True)))
    kept = [0, *(i for i in range(1, len(ends.loss)) if not _same(ends, 0, i))]
    kept.sort(key=lambda i: ends.loss[i])
    return ends.take(kept), kept.index(0)


def _same(ends: Ends, i: int, j: int) -> bool:
    apart = np.abs(ends.points[i] - ends.points[j])
    # Along a flat ridge, as when α is nearly zero, distant points are one optimum.
    level = abs(ends.loss[i] - ends.loss[j]) < 1e-8 and apart[0] < _SAME_POINT
    return bool(level or apart.max() < _SAME_POINT)


def differ(points: Array, others: Array) -> np.ndarray:
    """Say whether optima differ by over 0.005 in α, or two years in the premature mean."""
    apart = np.abs(to_parameters(points) - to_parameters(others))
    return (apart[..., 0] > 0.005) | (apart[..., 2] > 2)


def bootstrap_starts(optima: Array, ages: Array, shares: Array) -> Array:
    """Return the table's best optima, made up to a fixed number with spread starts."""
    starts = np.vstack([optima[: BOOTSTRAP_STARTS - 2], _spread_starts(ages, shares)])
    return starts[:BOOTSTRAP_STARTS]


def resample(
    starts: Array, ages: Array, shares: Array, deaths: int, samples: int, seed: int
) -> Array:
    """Return the best parameters of each multinomial sample of the table."""
    drawn = np.random.default_rng(seed).multinomial(deaths, shares, size=samples) / deaths
    ends = climb(np.tile(starts, (samples, 1, 1)), ages, drawn)
    return to_parameters(ends.points[np.arange(samples), ends.loss.argmin(axis=1)])

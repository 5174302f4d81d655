"""The three-component mixture: its mass in each age group, and the search for its optima.

A *point* holds the eight parameters on the optimiser's scale, in the order of `PARAMETERS`, along
the last axis. `ages` are the groups' lower bounds, from 0; the last group is open.

A climb is a bounded Levenberg–Marquardt method. Its curvature is the outer product of the scores,
plus a secant estimate of the rest wherever that predicted the last step better (Dennis, Gay &
Welsch 1981). The outer product alone converges slowly, since no real table follows the model.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

from premature_hier import skew_normal
from premature_hier.skew_normal import MAX_SKEW, Array

_SHARE_LIMITS = (float(special.expit(-10)), float(special.expit(1)))
BOUNDS = {
    "alpha": _SHARE_LIMITS,
    "eta": _SHARE_LIMITS,
    "premature_mean": (18.0, 60.0),
    "premature_sd": (2.0, 30.0),
    "premature_skew": (-MAX_SKEW, MAX_SKEW),
    "senescent_mean": (30.0, 90.0),
    "senescent_sd": (2.0, 30.0),
    "senescent_skew": (-MAX_SKEW, MAX_SKEW),
}
PARAMETERS = list(BOUNDS)
COMPONENTS = ("infant", "premature", "senescent")

_SHARES, _MEANS, _SDS, _SKEWS = slice(0, 2), slice(2, 8, 3), slice(3, 8, 3), slice(4, 8, 3)
_AGE_UNIT = 10.0  # so that a step of 1 is about as large in every parameter
_HALF_NORMAL_SKEW = np.sqrt(2) * (4 - np.pi) / (np.pi - 2) ** 1.5

SPREAD_STARTS = 64
# Curves that end abruptly have narrow optima, which evenly spread starts can miss.
_SHARP_CURVES = [
    *((edge, sd, MAX_SKEW) for edge in (0, 4, 8, 12, 15, 18) for sd in (8, 18, 29)),
    *((edge, sd, -MAX_SKEW) for edge in (35, 45, 55, 61, 67, 73, 79) for sd in (8, 16)),
]
STARTS = SPREAD_STARTS + len(_SHARP_CURVES)
BOOTSTRAP_STARTS = 8
_SAME_POINT = 0.05  # in every parameter, on the optimiser's scale
_MEETING = 0.08  # the distance, on the optimiser's scale, within which two climbs become one
_FLOOR = 1e-18  # a mass below this is rounding error
_SETTLED = 1e-11  # the gain per death that a full Newton step still promises
_CONVERGED = 1e-8
_MOST_STEPS = 300
_STUCK = 1e4  # the damping at which no step is left to try


def to_point(parameters: Array) -> Array:
    """Return the point for parameters in their own units."""
    point = np.array(parameters, dtype=float)
    point[..., _SHARES] = special.logit(point[..., _SHARES])
    point[..., _MEANS] /= _AGE_UNIT
    point[..., _SDS] = np.log(point[..., _SDS])
    # The shape changes ever faster as the skewness nears its limit; the arcsine evens that out.
    point[..., _SKEWS] = np.arcsin(point[..., _SKEWS] / _HALF_NORMAL_SKEW)
    return point


def to_parameters(point: Array) -> Array:
    """Return the parameters in their own units."""
    parameters = np.array(point, dtype=float)
    parameters[..., _SHARES] = special.expit(point[..., _SHARES])
    parameters[..., _MEANS] *= _AGE_UNIT
    parameters[..., _SDS] = np.exp(point[..., _SDS])
    parameters[..., _SKEWS] = np.sin(point[..., _SKEWS]) * _HALF_NORMAL_SKEW
    return parameters


LOWEST, HIGHEST = to_point(np.array(list(BOUNDS.values())).T)


def areas(parameters: Array) -> Array:
    """Return the infant, premature and senescent shares of all deaths."""
    alpha, eta = parameters[..., 0], parameters[..., 1]
    return np.stack([eta, alpha * (1 - eta), (1 - alpha) * (1 - eta)], axis=-1)


def _curves(parameters: Array) -> tuple[Array, Array, Array]:
    """Return the means, sds and skews, shaped to broadcast as (..., curve, age)."""
    return parameters[..., _MEANS, None], parameters[..., _SDS, None], parameters[..., _SKEWS, None]


def component_masses(parameters: Array, ages: Array) -> Array:
    """Return each component's own mass by age group, as (..., component, group)."""
    edges = np.append(ages, np.inf)
    adult = skew_normal.interval_mass(edges, *_curves(parameters))
    infant = -np.diff(special.erfc(edges / np.sqrt(2)))
    return np.concatenate([np.broadcast_to(infant, adult[..., :1, :].shape), adult], axis=-2)


def masses(parameters: Array, ages: Array) -> Array:
    """Return the mixture's mass by age group. Mass below age 0 is dropped."""
    return (areas(parameters)[..., None] * component_masses(parameters, ages)).sum(axis=-2)


def masses_and_slopes(points: Array, ages: Array) -> tuple[Array, Array]:
    """Return the masses (point, group) and their slopes (point, parameter, group)."""
    parameters = to_parameters(points)
    weights, curves = areas(parameters)[..., None], component_masses(parameters, ages)
    total = (weights * curves).sum(axis=1)
    alpha, eta = parameters[:, :1], parameters[:, 1:2]

    by_curve = np.diff(skew_normal.cdf_gradient(ages, *_curves(parameters)), append=0)
    by_curve *= weights[:, 1:]
    slopes = np.empty((len(points), len(PARAMETERS), len(ages)))
    slopes[:, 0] = alpha * (1 - alpha) * (1 - eta) * (curves[:, 1] - curves[:, 2])
    slopes[:, 1] = eta * (curves[:, 0] - total)
    slopes[:, _MEANS] = by_curve[0] * _AGE_UNIT
    slopes[:, _SDS] = by_curve[1] * parameters[:, _SDS, None]
    slopes[:, _SKEWS] = by_curve[2] * (np.cos(points[:, _SKEWS, None]) * _HALF_NORMAL_SKEW)
    return total, slopes


def densities(parameters: Array, at: Array) -> Array:
    """Return one fit's three weighted densities, as (component, age)."""
    infant = np.sqrt(2 / np.pi) * np.exp(-(at**2) / 2)
    curves = np.vstack([infant, skew_normal.pdf(at, *_curves(parameters))])
    return areas(parameters)[:, None] * curves


def _modes(parameters: Array) -> Array:
    """Return the two curves' modes, by bisection: the density's slope in the mean changes sign."""
    mean, sd, skew = _curves(parameters)
    low, high = mean - 1.5 * sd, mean + 1.5 * sd
    for _ in range(40):
        middle = (low + high) / 2
        past = skew_normal.pdf_gradient(middle, mean, sd, skew)[1][0]
        # Beyond the steep side of a very skew curve the density underflows, and has no slope.
        past = np.where(past == 0, middle > mean, past > 0)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return ((low + high) / 2)[..., 0]


def quantities(parameters: Array) -> dict[str, Array]:
    """Return the parameters, and the areas, modes and parts of e0 that follow from them."""
    shares, modes = areas(parameters), _modes(parameters)
    infant_mean = np.full_like(parameters[..., :1], np.sqrt(2 / np.pi))
    parts = shares * np.concatenate([infant_mean, parameters[..., _MEANS]], axis=-1)
    return {
        **{name: parameters[..., i] for i, name in enumerate(PARAMETERS)},
        **{f"{name}_area": shares[..., i] for i, name in enumerate(COMPONENTS)},
        **{f"{name}_mode": modes[..., i] for i, name in enumerate(COMPONENTS[1:])},
        **{f"e0_{name}": parts[..., i] for i, name in enumerate(COMPONENTS)},
        "e0_fitted": parts.sum(axis=-1),
    }


# The search: many local fits at once, from fixed starts


class Ends(NamedTuple):
    """Where climbs ended. `loss` is the negative log-likelihood per death."""

    points: Array
    loss: Array
    converged: NDArray[np.bool_]

    def take(self, rows: list[int]) -> "Ends":
        return Ends(self.points[rows], self.loss[rows], self.converged[rows])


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


def find_optima(ages: Array, shares: Array) -> Ends:
    """Return the distinct optima of one table, the best first."""
    first = distinct(climb_table(_spread_starts(ages, shares), ages, shares))
    again = np.vstack([first.points, _sharp_starts(first.points[0])])
    return distinct(first, climb_table(again, ages, shares))


def distinct(*climbs: Ends) -> Ends:
    """Return each optimum once, the best first. The best point is kept even if it is unsettled."""
    ends = Ends(*(np.concatenate(parts) for parts in zip(*climbs, strict=True)))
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


class _Surface(NamedTuple):
    loss: Array
    gradient: Array
    outer: Array
    slopes: Array
    ratios: Array


def _surface(points: Array, ages: Array, shares: Array) -> _Surface:
    mass, slopes = masses_and_slopes(points, ages)
    mass += _FLOOR
    ratios = shares / mass
    outer = (slopes * (ratios / mass)[:, None]) @ slopes.mT
    return _Surface(
        -np.vecdot(shares, np.log(mass)), -_times(slopes, ratios), outer, slopes, ratios
    )


def climb(starts: Array, ages: Array, shares: Array) -> Ends:
    """Climb from `starts` (sample, start, parameter) on each sample's `shares` (sample, group).

    A climb that meets a better one of its sample stops there, and does not count as converged.
    """
    samples, per_sample, size = starts.shape
    points = np.clip(starts, LOWEST, HIGHEST).reshape(-1, size)
    shares = np.repeat(shares, per_sample, axis=0)
    here = _surface(points, ages, shares)
    count = len(points)
    secant, trust_secant = np.zeros((count, size, size)), np.zeros(count, dtype=bool)
    damping, promise = np.full(count, 1e-2), np.full(count, np.inf)

    live = np.arange(count)
    for _ in range(_MOST_STEPS):
        curvature = here.outer[live] + secant[live] * trust_secant[live, None, None]
        step, promise[live] = _step(points[live], here.gradient[live], curvature, damping[live])
        met = _met_a_better_one(live, points, here.loss, per_sample)
        promise[live[met]] = np.inf
        going = ~met & (promise[live] > _SETTLED) & (damping[live] < _STUCK)
        live = live[going]
        if not len(live):
            break
        trial = np.clip(points[live] + step[going], LOWEST, HIGHEST)
        step, there = trial - points[live], _surface(trial, ages, shares[live])

        gain = here.loss[live] - there.loss
        plain = -np.vecdot(here.gradient[live], step) - _square(here.outer[live], step) / 2
        corrected = plain - _square(secant[live], step) / 2
        expected = np.where(trust_secant[live], corrected, plain)
        better = gain > 0
        damping[live] *= np.select(
            [~better, gain > 0.7 * expected, gain < expected / 4], [6, 0.2, 2], 1
        )
        damping[live] = np.maximum(damping[live], 1e-9)
        trust_secant[live] = np.abs(corrected - gain) < np.abs(plain - gain)

        moved, there = live[better], _Surface(*(part[better] for part in there))
        secant[moved] = _update_secant(
            secant[moved],
            step[better],
            there.gradient - here.gradient[moved],
            _times(here.slopes[moved] - there.slopes, there.ratios),
        )
        points[moved] = trial[better]
        for part, new in zip(here, there, strict=True):
            part[moved] = new

    shape = (samples, per_sample)
    return Ends(
        points.reshape(starts.shape), here.loss.reshape(shape), promise.reshape(shape) < _CONVERGED
    )


def _step(points: Array, gradient: Array, curvature: Array, damping: Array) -> tuple[Array, Array]:
    """Return the damped step, and the gain that an undamped one promises."""
    held = ((points <= LOWEST) & (gradient > 0)) | ((points >= HIGHEST) & (gradient < 0))
    values, vectors = np.linalg.eigh(curvature * ~(held[:, :, None] | held[:, None, :]))
    values, along = np.abs(values), _times(vectors.mT, gradient * ~held)
    step = -_times(vectors, along / (values + damping[:, None])) * ~held
    # A long step would leave the start's own hill.
    step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
    return step, (along**2 / (values + 1e-7)).sum(axis=1) / 2


def _met_a_better_one(live: np.ndarray, points: Array, loss: Array, per_sample: int) -> np.ndarray:
    others = (live // per_sample * per_sample)[:, None] + np.arange(per_sample)
    apart = points[others] - points[live, None]
    near = np.einsum("ijk,ijk->ij", apart, apart) < _MEETING**2
    return (near & (loss[others] < loss[live, None])).any(axis=1)


def _update_secant(secant: Array, step: Array, change: Array, its_part: Array) -> Array:
    """Shrink the estimate, then make it map `step` to `its_part` of the gradient's `change`."""
    seen, claimed = np.abs(np.vecdot(step, its_part)), np.abs(_square(secant, step))
    secant = secant * (seen / np.maximum(np.maximum(seen, claimed), 1e-300))[:, None, None]
    bend = np.vecdot(step, change)
    unit = change / np.where(bend > 0, bend, np.inf)[:, None]
    missing = its_part - _times(secant, step)
    half = (missing - np.vecdot(missing, step)[:, None] * unit / 2)[:, :, None] * unit[:, None]
    return secant + half + half.mT


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _square(matrices: Array, vectors: Array) -> Array:
    return np.vecdot(vectors, _times(matrices, vectors))

"""The three-component mixture: its parameters, its mass in each age group, and what follows.

A *point* holds the eight parameters on the optimiser's scale, in the order of `PARAMETERS`, along
the last axis. `ages` are the groups' lower bounds, from 0; the last group is open.
"""

import numpy as np
from scipy import special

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

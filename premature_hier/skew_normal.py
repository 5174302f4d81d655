"""The skew-normal, given by its mean, standard deviation and skewness. Arguments broadcast."""

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

MAX_SKEW = 0.995  # the family ends at 0.99527, the half-normal
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def _offset(skew: ArrayLike) -> Array:
    """Return (mean − location) / sd."""
    return np.cbrt(2 * np.asarray(skew, dtype=float) / (4 - np.pi))


def direct(mean: ArrayLike, sd: ArrayLike, skew: ArrayLike) -> tuple[Array, Array, Array]:
    """Return the location ξ, scale ω and shape λ."""
    c, sd = _offset(skew), np.asarray(sd, dtype=float)
    shape = c * np.sqrt(np.pi / 2) / np.sqrt(1 - (np.pi / 2 - 1) * c**2)
    return np.asarray(mean) - sd * c, sd * np.sqrt(1 + c**2), shape


def log_pdf(x: ArrayLike, mean: ArrayLike, sd: ArrayLike, skew: ArrayLike) -> Array:
    """Return log[(2/ω) φ(z) Φ(λz)], where z = (x − ξ)/ω."""
    location, scale, shape = direct(mean, sd, skew)
    z = (np.asarray(x) - location) / scale
    return np.log(2 / scale) - _LOG_ROOT_TWO_PI - z**2 / 2 + scipy.special.log_ndtr(shape * z)


def pdf(x: ArrayLike, mean: ArrayLike, sd: ArrayLike, skew: ArrayLike) -> Array:
    """Return the density."""
    location, scale, shape = direct(mean, sd, skew)
    z = (np.asarray(x) - location) / scale
    return np.exp(np.log(2 / scale) - _LOG_ROOT_TWO_PI - z**2 / 2) * scipy.special.ndtr(shape * z)


def cdf(x: ArrayLike, mean: ArrayLike, sd: ArrayLike, skew: ArrayLike) -> Array:
    """Return Φ(z) − 2T(z, λ), T being Owen's function."""
    location, scale, shape = direct(mean, sd, skew)
    z = (np.asarray(x) - location) / scale
    return np.clip(scipy.special.ndtr(z) - 2 * scipy.special.owens_t(z, shape), 0, 1)


def tail(x: ArrayLike, mean: ArrayLike, sd: ArrayLike, skew: ArrayLike) -> Array:
    """Return the mass above `x`: Φ(−z) + 2T(z, λ)."""
    location, scale, shape = direct(mean, sd, skew)
    z = (np.asarray(x) - location) / scale
    return np.maximum(scipy.special.ndtr(-z) + 2 * scipy.special.owens_t(z, shape), 0)


def interval_mass(edges: ArrayLike, mean: ArrayLike, sd: ArrayLike, skew: ArrayLike) -> Array:
    """Return the mass between successive `edges` (the last axis), which may be infinite.

    Above the location it takes differences of the upper tail, since those of the CDF cancel.
    """
    location, scale, shape = direct(mean, sd, skew)
    z = (np.asarray(edges) - location) / scale
    twice_t, beyond = 2 * scipy.special.owens_t(z, shape), scipy.special.ndtr(-np.abs(z))
    below = np.where(z < 0, beyond, 1 - beyond) - twice_t
    mass = np.where(z[..., :-1] >= 0, -np.diff(beyond + twice_t), np.diff(below))
    return np.maximum(mass, 0)


def above(x: float, mean: ArrayLike, sd: ArrayLike, skew: ArrayLike) -> tuple[Array, Array]:
    """Return the mass above `x`, and the integral of age times density there."""
    location, scale, shape = direct(mean, sd, skew)
    z, stretch = (x - location) / scale, np.hypot(1, shape)
    mass = tail(x, mean, sd, skew)
    at_x = 2 * np.exp(-(z**2) / 2 - _LOG_ROOT_TWO_PI) * scipy.special.ndtr(shape * z)
    beyond = np.sqrt(2 / np.pi) * shape / stretch * scipy.special.ndtr(-z * stretch)
    return mass, location * mass + scale * (at_x + beyond)


def pdf_gradient(
    x: ArrayLike, mean: ArrayLike, sd: ArrayLike, skew: ArrayLike
) -> tuple[Array, Array]:
    """Return the density, and its slopes in mean, sd and skew along a new first axis."""
    location, scale, shape = direct(mean, sd, skew)
    z = (np.asarray(x) - location) / scale
    kernel = 2 / scale * np.exp(-(z**2) / 2 - _LOG_ROOT_TWO_PI)
    density = kernel * scipy.special.ndtr(shape * z)
    bend = kernel * np.exp(-((shape * z) ** 2) / 2 - _LOG_ROOT_TWO_PI)
    by_z = shape * bend - z * density
    slopes = centred_slopes(-by_z / scale, -(density + z * by_z) / scale, z * bend, sd, skew)
    return density, slopes


def cdf_gradient(x: ArrayLike, mean: ArrayLike, sd: ArrayLike, skew: ArrayLike) -> Array:
    """Return the CDF's slopes in mean, sd and skew along a new first axis. `x` is finite."""
    location, scale, shape = direct(mean, sd, skew)
    z = (np.asarray(x) - location) / scale
    density = 2 / scale * np.exp(-(z**2) / 2 - _LOG_ROOT_TWO_PI) * scipy.special.ndtr(shape * z)
    by_shape = -np.exp(-(z**2) * (1 + shape**2) / 2) / (np.pi * (1 + shape**2))
    return centred_slopes(-density, -z * density, by_shape, sd, skew)


def centred_slopes(
    by_location: Array, by_scale: Array, by_shape: Array, sd: ArrayLike, skew: ArrayLike
) -> Array:
    """Turn slopes in ξ, ω and λ into slopes in mean, sd and skew."""
    c, sd = _offset(skew), np.asarray(sd, dtype=float)
    root = np.sqrt(1 + c**2)
    shape_by_c = np.sqrt(np.pi / 2) * (1 - (np.pi / 2 - 1) * c**2) ** -1.5
    by_c = sd * (by_scale * c / root - by_location) + by_shape * shape_by_c
    # At zero skew by_c vanishes and the cube root's slope is infinite; the floor avoids 0/0.
    by_skew = by_c * 2 / (3 * (4 - np.pi) * np.maximum(c**2, 1e-12))
    return np.stack(np.broadcast_arrays(by_location, by_scale * root - by_location * c, by_skew))

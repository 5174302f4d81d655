"""95% limits of counts of deaths, of their weighted sums, and of their shares and contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import scipy  # whose parts load on first use, so that a command on life tables starts sooner

from premature_hier.tables import IMMATERIAL

_TAIL = 0.025
Z = NormalDist().inv_cdf(1 - _TAIL)
_EXACT_BELOW = 10  # deaths

Estimate = Sequence[np.ndarray]  # value, lower, upper
Correlation = np.ndarray | float


def ratio(top: Any, bottom: Any) -> np.ndarray:
    """Divide, giving NaN where the divisor is not positive."""
    divisor = np.asarray(bottom, dtype=float)
    return np.asarray(top, dtype=float) / np.where(divisor > 0, divisor, np.nan)


def poisson_limits(count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Byar's limits of a count, and the exact ones below ten. Fractions are allowed."""
    large = np.maximum(count, _EXACT_BELOW)
    lower = large * (1 - 1 / (9 * large) - Z / (3 * np.sqrt(large))) ** 3
    upper = (large + 1) * (1 - 1 / (9 * (large + 1)) + Z / (3 * np.sqrt(large + 1))) ** 3
    small = count < _EXACT_BELOW
    lower[small] = np.nan_to_num(scipy.special.gammaincinv(count[small], _TAIL))
    upper[small] = scipy.special.gammaincinv(count[small] + 1, 1 - _TAIL)
    return lower, upper


@dataclass(frozen=True)
class WeightedSum:
    """Σ c·D in each cell, with what its limits need, and what the data may lack of it."""

    known: np.ndarray  # the sum of the known deaths
    variance: np.ndarray  # Σ c²·D
    count: np.ndarray  # the real deaths behind it; NaN where they are unknown
    largest: np.ndarray  # the most that one death could add
    low: np.ndarray  # Σ c·bound; NaN where the deaths have no bounds
    high: np.ndarray
    least: np.ndarray  # that it lacks; NaN unless the source gives a range
    most: np.ndarray  # that it may be off by; infinite after a fault

    @property
    def withheld(self) -> np.ndarray:
        """The rule for every measure: a number is given only if it cannot be off by over 1%."""
        return self.most > IMMATERIAL * np.abs(np.nan_to_num(self.known))

    @property
    def value(self) -> np.ndarray:
        return np.where(self.withheld, np.nan, self.known)

    def estimate(self) -> Estimate:
        """Return the sum with its bounds where it has them, and with Dobson's limits otherwise.

        A withheld sum has limits only if the range of what it lacks is known, and they cover that.
        """
        lower, upper = poisson_limits(self.count)
        # Dobson's scale is 0/0 without deaths; the largest weight gives Fay and Feuer's limit.
        scale = np.where(self.count > 0, np.sqrt(ratio(self.variance, self.count)), self.largest)
        lower = np.maximum(self.known + scale * (lower - self.count), 0)
        upper = self.known + scale * (upper - self.count)
        bounded = ~np.isnan(self.low)
        lower, upper = np.where(bounded, self.low, lower), np.where(bounded, self.high, upper)
        below = np.where(self.withheld, self.least, 0)
        above = np.where(np.isnan(below), np.nan, np.where(self.withheld, self.most, 0))
        return self.value, lower + below, upper + above

    def method(self, poisson: str = "Dobson") -> np.ndarray:
        """Name the interval of each cell."""
        sampled = np.where(np.isnan(self.count), "none", poisson)
        return np.where(np.isnan(self.low), sampled, "bounds on deaths")

    def take(self, cells: np.ndarray) -> "WeightedSum":
        """Return the sums of these cells."""
        return WeightedSum(*(getattr(self, field.name)[cells] for field in fields(self)))

    def less(self, part: "WeightedSum") -> "WeightedSum":
        """Return what is left of each sum without a part of it; withheld if either is."""
        known, variance, count, low, high = (
            np.maximum(getattr(self, name) - getattr(part, name), 0)
            for name in ("known", "variance", "count", "low", "high")
        )
        known = np.where(known <= 1e-12 * self.known, 0, known)
        low, high = np.minimum(low, known), np.maximum(high, known)
        most = np.where(self.withheld | part.withheld, np.inf, 0)
        return WeightedSum(known, variance, count, self.largest, low, high, np.nan * known, most)


def with_limits(name: str, estimate: Estimate) -> dict[str, np.ndarray]:
    """Name an estimate's three columns."""
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), estimate, strict=True))


def _combined(first: np.ndarray, second: np.ndarray, correlation: Correlation) -> np.ndarray:
    """Return a contrast's distance to its limit from those of its terms (MOVER)."""
    shared = np.where(correlation > 0, 2 * correlation * first * second, 0)
    return np.sqrt(np.maximum(first**2 + second**2 - shared, 0))


def ratio_estimate(top: Estimate, bottom: Estimate, correlation: Correlation = 0) -> Estimate:
    """Return the ratio of two estimates, by MOVER on the log scale (Zou and Donner 2008)."""
    (a, a_low, a_high), (b, b_low, b_high) = top, bottom
    value = ratio(a, b)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        lower = value / np.exp(_combined(np.log(a / a_low), np.log(b_high / b), correlation))
        upper = value * np.exp(_combined(np.log(a_high / a), np.log(b / b_low), correlation))
    return value, np.where(value == 0, 0, lower), np.where(value == 0, ratio(a_high, b_low), upper)


def log_normal(value: np.ndarray, relative_variance: np.ndarray) -> Estimate:
    """Return a value with the limits of a normal logarithm."""
    spread = np.exp(Z * np.sqrt(relative_variance))
    return value, value / spread, value * spread


def rate_ratio(
    top: Estimate,
    top_variance: np.ndarray,
    bottom: Estimate,
    bottom_variance: np.ndarray,
    correlation: Correlation = 0,
) -> Estimate:
    """Return the ratio of two rates, whose log has the variance Σ var(R)/R² less the covariance.

    Where a rate is zero or has no variance, the limits are those of `ratio_estimate`.
    """
    value, lower, upper = ratio_estimate(top, bottom, correlation)
    errors = ratio(np.sqrt(top_variance), top[0]), ratio(np.sqrt(bottom_variance), bottom[0])
    _, low, high = log_normal(value, _combined(*errors, correlation) ** 2)
    return value, np.where(np.isnan(low), lower, low), np.where(np.isnan(low), upper, high)


def difference_estimate(
    first: Estimate, second: Estimate, correlation: Correlation = 0
) -> Estimate:
    """Return the difference of two estimates, with limits by MOVER."""
    (a, a_low, a_high), (b, b_low, b_high) = first, second
    below = _combined(a - a_low, b_high - b, correlation)
    return a - b, a - b - below, a - b + _combined(a_high - a, b - b_low, correlation)


def share_estimate(part: WeightedSum, rest: WeightedSum) -> Estimate:
    """Return part/(part + rest), with the limits of the odds part/rest."""
    (a, a_low, a_high), (b, b_low, b_high) = sums = part.estimate(), rest.estimate()
    _, odds_low, odds_high = ratio_estimate(*sums)
    share, empty = ratio(a, a + b), (a == 0) | (b == 0)
    lower = np.where(empty, ratio(a_low, a_low + b_high), odds_low / (1 + odds_low))
    upper = np.where(empty, ratio(a_high, a_high + b_low), 1 / (1 + ratio(1, odds_high)))
    return share, *(np.where(np.isnan(share), np.nan, limit) for limit in (lower, upper))


def verdicts(contrast: Estimate, equal: float) -> pd.Series:
    """Say on which side of `equal` each interval lies; NaN where there is none."""
    _, lower, upper = contrast
    verdict = np.select([lower > equal, upper < equal], ["higher", "lower"], "similar")
    return pd.Series(verdict).where(~np.isnan(lower + upper))

"""The trend of deaths in baseline years, carried to other years, with a prediction's limits.

Arrays are by series, year and age group, or by the first of those.
"""

import numpy as np
from scipy.special import nbdtrik, ndtr, ndtri, softmax

from premature_hier.measures.intervals import Estimate, log_normal, ratio

_OWN_SLOPE_FROM = 100  # deaths in an age group's baseline; with fewer, the groups share one
_SLOPE_SD = 0.1  # a year: the prior of that slope, which keeps it finite
_SHOCK_SCALE = 0.02  # of the half-Cauchy prior on the sd of a year's shock to the log rate
_SHOCK_SDS = np.geomspace(5e-4, 1, 24)
_LASTING = (0.1, 0.3, 0.5, 0.7, 0.9)  # the share of a shock's variance that persists
_TAIL = 0.025


class Baseline:
    """expected = people × exp(level + slope × year), fitted to each series' `used` years."""

    def __init__(
        self, deaths: np.ndarray, people: np.ndarray, years: np.ndarray, used: np.ndarray
    ) -> None:
        self.deaths, self.people, self.used = deaths, people, used
        self.time = years - years.mean()
        self.total = self._sum(deaths)
        self.sparse = (self.total < _OWN_SLOPE_FROM) | (self._sum(deaths == 0) > 0)
        precision = np.where(self.sparse, 1 / _SLOPE_SD**2, 0)

        # Newton's method on the slopes. Each level is the one that gives the group's total.
        self.slope, time = np.zeros(self.total.shape), self.time[:, None]
        for _ in range(50):
            shape = people * np.exp(self.slope * time)
            share = _divided(shape, self._sum(shape))
            self.expected = self.total * share
            self.lag = np.where(people > 0, time - self._sum(share * time), 0)
            score = self._shared(self._sum(deaths * self.lag)) - precision * self.slope
            self.information = self._shared(self._sum(self.expected * self.lag**2)) + precision
            step = _divided(score, self.information)
            if abs(step).max() < 1e-9:
                break
            self.slope += step.clip(-0.1, 0.1)

    def _sum(self, values: np.ndarray) -> np.ndarray:
        return values.sum(axis=1, where=self.used[:, :, None], keepdims=True)

    def _shared(self, values: np.ndarray) -> np.ndarray:
        """Give the groups that share a slope the sum of their values."""
        return np.where(self.sparse, values.sum(axis=2, where=self.sparse, keepdims=True), values)

    @property
    def growth(self) -> np.ndarray:
        """Each series' yearly change in the log rate, averaged over its deaths."""
        return _divided((self.slope * self.total).sum(axis=(1, 2)), self.total.sum(axis=(1, 2)))

    def variance(self, terms: np.ndarray) -> np.ndarray:
        """Return what Poisson noise in the baseline gives a sum of terms in the expected deaths."""
        by_level = terms.sum(axis=1, keepdims=True)
        by_slope = (terms * self.lag).sum(axis=1, keepdims=True)
        of_levels = _divided(by_level**2, self.total)
        of_slopes = _divided(by_slope * self._shared(by_slope), self.information)
        return (of_levels + of_slopes).sum(axis=(1, 2))


class Forecast:
    """Σ weight × deaths, as a baseline expects it. The `weights` are by series and age group.

    A year's shock is to this total, and so is shared by all that a series pools. Part of it passes
    with its year, and part lasts, as a random walk's step does. Its sd and that part are known only
    from a few residuals, so the limits average over a grid of both, by their posterior `chance`.
    """

    def __init__(self, baseline: Baseline, weights: np.ndarray) -> None:
        self.baseline, self.weights = baseline, weights[:, None, :]
        self.observed = (self.weights * baseline.deaths).sum(axis=2)
        self.expected = (self.weights * baseline.expected).sum(axis=2)
        time = baseline.time
        self.line, self.walk = np.c_[np.ones(len(time)), time], -abs(time[:, None] - time) / 2

        # In units of each year's Poisson sd, and beside the line that the trend has absorbed
        sd = np.sqrt((self.weights**2 * baseline.expected).sum(axis=2))
        residual = np.where(baseline.used, _divided(self.observed - self.expected, sd), 0)
        scale = np.where(baseline.used, _divided(self.expected, sd), 0)[:, :, None]
        self.fit_line = np.linalg.pinv(scale * self.line) * scale.swapaxes(1, 2)
        beside_line = scale * (np.eye(len(time)) - self.line @ self.fit_line)

        scores, prior = [], np.log(_SHOCK_SDS / (1 + (_SHOCK_SDS / _SHOCK_SCALE) ** 2))
        for lasting in _LASTING:  # the restricted likelihood
            covariance = (1 - lasting) * np.eye(len(time)) + lasting * self.walk
            sizes, axes = np.linalg.eigh(beside_line @ covariance @ beside_line.swapaxes(1, 2))
            spread = 1 + _SHOCK_SDS[:, None] ** 2 * sizes.clip(0)[:, None, :]
            misfit = np.log(spread) + (residual[:, None, :] @ axes) ** 2 / spread
            scores.append(prior - misfit.sum(axis=2) / 2)
        self.chance = softmax(np.hstack(scores), axis=1)

    def over(self, years: np.ndarray) -> tuple[Estimate, Estimate]:
        """Return the sum over the flagged years, with its limits and with those of its mean."""
        baseline = self.baseline
        terms = np.where(years[:, :, None], self.weights * baseline.expected, 0)
        value, deaths = terms.sum(axis=(1, 2)), baseline.total.sum(axis=(1, 2))

        # As a count of deaths of one weight. Half a death more in the baseline (Jeffreys's prior)
        # gives an upper limit to a series that had none.
        weight = _divided((terms * self.weights).sum(axis=(1, 2)), value)
        weight = np.where(value > 0, weight, self.weights.max(axis=(1, 2)))
        ahead, before = (
            baseline.people.sum(axis=2).sum(axis=1, where=x) for x in (years, baseline.used)
        )
        count = _divided(value, weight) + 0.5 * _divided(ahead, before)

        # Variances, relative to the square of the mean
        of_year = 1 / np.maximum(count, 1e-9)
        of_trend = _divided(baseline.variance(terms), value**2) * deaths / (deaths + 0.5)
        of_trend = np.where(value > 0, of_trend, 1 / 0.5)
        of_all = _as_normal((of_year + of_trend)[:, None] + self._of_shocks(years), self.chance)
        of_mean = np.maximum(of_all - of_year, of_trend)

        negative_binomial = 1 / of_mean, 1 / (1 + count * of_mean)
        low, high = (weight * np.ceil(nbdtrik(p, *negative_binomial)) for p in (_TAIL, 1 - _TAIL))
        return (value, np.minimum(low, value), np.maximum(high, value)), log_normal(value, of_mean)

    def _of_shocks(self, years: np.ndarray) -> np.ndarray:
        """Return the variance of these years' shocks, less those that the trend carries to them."""
        shares = np.where(years, self.expected, 0)
        shares = _divided(shares, shares.sum(axis=1, keepdims=True))
        carried = ((shares @ self.line)[:, None, :] @ self.fit_line)[:, 0]
        passing = (shares**2 + carried**2).sum(axis=1)
        walking = ((shares - carried) @ self.walk * (shares - carried)).sum(axis=1)
        mixed = [(1 - lasting) * passing + lasting * walking for lasting in _LASTING]
        return np.hstack([np.outer(variance, _SHOCK_SDS**2) for variance in mixed])


def _as_normal(variances: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Return the variance of the normal that has the 95% limits of a mixture of centred ones."""
    low, high = variances.min(axis=1), variances.max(axis=1)
    for _ in range(16):
        middle = np.sqrt(low * high)
        limit = ndtri(1 - _TAIL) * np.sqrt(middle[:, None] / variances)
        short = (chance * ndtr(limit)).sum(axis=1) < 1 - _TAIL
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def _divided(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.nan_to_num(ratio(top, bottom))

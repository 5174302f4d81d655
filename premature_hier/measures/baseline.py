"""The trend of deaths in baseline years, carried to other years, with a prediction's limits."""

from typing import NamedTuple

import numpy as np
from scipy.special import nbdtrik, ndtr, ndtri, softmax

from premature_hier.measures.intervals import Estimate, log_normal, ratio

OWN_SLOPE_FROM = 100  # deaths in an age group's baseline; with fewer, the groups share one
_SLOPE_SD = 0.1  # a year: the prior of that slope, which keeps it finite
_SHOCK_SCALE = 0.02  # of the half-Cauchy prior on the sd of a year's shock to the log rate
_SHOCKS = np.geomspace(5e-4, 1, 24)
_LASTING = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # the share of a shock's variance that persists
_TAIL = 0.025


class Prediction(NamedTuple):
    """What the trend expects in some years."""

    count: Estimate  # with the limits of what would be observed
    mean: Estimate  # with limits that leave out the Poisson noise of those years


class Baseline:
    """Log-linear Poisson trends. `deaths` and `people` are by series, year and age group.

    Each series is fitted to the `years` that are `used` for it.
    """

    def __init__(
        self, deaths: np.ndarray, people: np.ndarray, years: np.ndarray, used: np.ndarray
    ) -> None:
        self.deaths, self.people, self.used = deaths, people, used
        self.time = years - years[used.any(axis=0) | ~used.any()].mean()
        time, fitted = self.time[:, None], used[:, :, None]
        self.total = total = (deaths * fitted).sum(axis=1, keepdims=True)
        every_year = ((deaths > 0) | ~fitted).all(axis=1, keepdims=True)
        self.sparse = sparse = (total < OWN_SLOPE_FROM) | ~every_year

        def shared(values: np.ndarray) -> np.ndarray:
            return np.where(sparse, (values * sparse).sum(axis=2, keepdims=True), values)

        # Newton's method on the slopes, with the levels profiled out
        self.slope, precision = np.zeros(total.shape), sparse / _SLOPE_SD**2
        for _ in range(50):
            shape = people * np.exp(self.slope * time)
            share = _divided(shape, (shape * fitted).sum(axis=1, keepdims=True))
            self.expected = total * share
            self.lag = time - (share * fitted * time).sum(axis=1, keepdims=True)
            score = (deaths * fitted * self.lag * (share > 0)).sum(axis=1, keepdims=True)
            spread = (self.expected * fitted * self.lag**2).sum(axis=1, keepdims=True)
            self.information = shared(spread) + precision
            step = _divided(shared(score) - precision * self.slope, self.information)
            if abs(step).max() < 1e-9:
                break
            self.slope += step.clip(-0.1, 0.1)

    @property
    def growth(self) -> np.ndarray:
        """Each series' yearly change in the log rate, averaged over its deaths."""
        return _divided((self.slope * self.total).sum(axis=(1, 2)), self.total.sum(axis=(1, 2)))

    def predict(self, weights: np.ndarray, spans: np.ndarray) -> Prediction:
        """Predict Σ weight × deaths over some years.

        `weights` are by series and age group. `spans` flag the years, by series, span and year.
        The result is by series and span.
        """
        weights = weights[:, None, :]
        worth = weights * self.expected
        parts, leverage = spans @ worth, spans @ (worth * self.lag)
        value, size = parts.sum(axis=2), self.total.sum(axis=2)
        of_slopes = _divided(leverage * (leverage * ~self.sparse), self.information).sum(axis=2)
        of_slopes += _divided(
            (leverage * self.sparse).sum(axis=2) ** 2, (self.information * self.sparse).max(axis=2)
        )
        of_trend = _divided(_divided(parts**2, self.total).sum(axis=2) + of_slopes, value**2)

        # Half a death more (Jeffreys) gives a baseline without any its upper limit.
        people = self.people.sum(axis=2)
        longer = _divided(_over(spans, people), (people * self.used).sum(axis=1, keepdims=True))
        unit = np.where(value > 0, _divided((parts * weights).sum(axis=2), value), weights.max(2))
        mean = _divided(value, unit) + 0.5 * longer
        of_trend = np.where(size > 0, of_trend * size / (size + 0.5), 2)

        chance, of_shocks = self._shocks(weights, spans)
        noise = 1 / np.maximum(mean, 1e-9)
        variance = _as_normal((noise + of_trend)[..., None] + of_shocks, chance) - noise
        variance = np.maximum(variance, of_trend + 1e-9)
        low, high = (
            unit * np.ceil(nbdtrik(tail, 1 / variance, 1 / (1 + mean * variance)))
            for tail in (_TAIL, 1 - _TAIL)
        )
        count = value, np.minimum(low, value), np.maximum(high, value)
        return Prediction(count, log_normal(value, variance))

    def _shocks(self, weights: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the posterior of each size and kind of shock, and the variance that it adds.

        A shock is to a year's total, and so is shared by all that the series pools. One part passes
        with its year. The other lasts, as a random walk's steps do. The likelihood is the
        restricted one of the totals' residuals, which leaves out a line's two degrees of freedom.
        """
        expected, time = (weights * self.expected).sum(axis=2), self.time
        sd = np.sqrt((weights**2 * self.expected).sum(axis=2))
        residual = _divided((weights * self.deaths).sum(axis=2) - expected, sd) * self.used
        scale = _divided(expected, sd) * self.used
        line = scale[:, :, None] * np.c_[np.ones(len(time)), time]
        solve = np.linalg.pinv(line)
        beside_line = (np.eye(len(time)) - line @ solve) * scale[:, None, :]
        shares = _divided(spans * expected[:, None, :], _over(spans, expected)[:, :, None])
        carried = shares @ np.c_[np.ones(len(time)), time] @ solve * scale[:, None, :]

        walk, error = -abs(time[:, None] - time) / 2, shares - carried
        passing, lasting = (shares**2 + carried**2).sum(axis=2), (error @ walk * error).sum(axis=2)
        scores, variances = [], []
        for part in _LASTING:
            covariance = (1 - part) * np.eye(len(time)) + part * walk
            sizes, axes = np.linalg.eigh(beside_line @ covariance @ beside_line.swapaxes(1, 2))
            spread = 1 + _SHOCKS[:, None] ** 2 * sizes.clip(0)[:, None, :]
            misfit = (np.log(spread) + (residual[:, None, :] @ axes) ** 2 / spread).sum(axis=2)
            scores.append(np.log(_SHOCKS / (1 + (_SHOCKS / _SHOCK_SCALE) ** 2)) - misfit / 2)
            variances.append(((1 - part) * passing + part * lasting)[..., None] * _SHOCKS**2)
        return softmax(np.hstack(scores), axis=1)[:, None, :], np.concatenate(variances, axis=2)


def _as_normal(variances: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Return the variance of the normal that has the 95% limits of a mixture of centred ones."""
    low, high = variances.min(axis=-1), variances.max(axis=-1)
    limit = ndtri(1 - _TAIL) / np.sqrt(variances)
    for _ in range(16):
        middle = np.sqrt(low * high)
        short = (chance * ndtr(np.sqrt(middle)[..., None] * limit)).sum(axis=-1) < 1 - _TAIL
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def _over(spans: np.ndarray, yearly: np.ndarray) -> np.ndarray:
    return (spans * yearly[:, None, :]).sum(axis=2)


def _divided(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.nan_to_num(ratio(top, bottom))

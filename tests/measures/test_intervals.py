import numpy as np
import pytest
from scipy import stats

from premature_hier.measures.intervals import WeightedSum, poisson_limits, share_estimate


def weighted(deaths, weights):
    none = np.full(len(deaths), np.nan)
    largest = np.full(len(deaths), weights.max())
    return WeightedSum(
        deaths @ weights, deaths @ weights**2, deaths.sum(1), largest, none, none, none, 0 * largest
    )


@pytest.mark.parametrize(
    ("counts", "tolerance"), [([0, 0.4, 1, 9.9], 1e-9), ([10, 25.5, 1000, 1e6], 2e-3)]
)
def test_limits_are_exact_for_small_counts_and_nearly_so_for_large(counts, tolerance):
    counts = np.array(counts, dtype=float)
    lower, upper = poisson_limits(counts)
    exact = np.nan_to_num(stats.chi2.ppf(0.025, 2 * counts) / 2)
    np.testing.assert_allclose(lower, exact, rtol=tolerance)
    np.testing.assert_allclose(upper, stats.chi2.ppf(0.975, 2 * counts + 2) / 2, rtol=tolerance)


def test_dobsons_limits_cover():
    means, weights = np.array([5, 20, 60, 100.0]), np.array([4, 2, 1, 0.5])
    deaths = np.random.default_rng(1).poisson(means, (20_000, 4)).astype(float)
    _, lower, upper = weighted(deaths, weights).estimate()
    truth = means @ weights
    assert 0.94 < ((lower <= truth) & (truth <= upper)).mean() < 0.965


@pytest.mark.parametrize("scale", [0.1, 1, 10])
def test_the_limits_of_a_share_cover(scale):
    means, weights = np.array([20, 60, 100.0]), np.array([3, 2, 1.0])
    rng = np.random.default_rng(2)
    part, rest = (rng.poisson(means * k, (20_000, 3)).astype(float) for k in (scale, 1))
    _, lower, upper = share_estimate(weighted(part, weights), weighted(rest, weights))
    truth = scale / (1 + scale)
    assert 0.94 < ((lower <= truth) & (truth <= upper)).mean() < 0.975


def test_no_deaths_still_have_an_upper_limit():
    value, lower, upper = weighted(np.zeros((1, 2)), np.array([2.0, 5.0])).estimate()
    assert (value[0], lower[0]) == (0, 0)
    assert upper[0] == pytest.approx(5 * -np.log(0.025))

from itertools import combinations

import numpy as np
import pytest

import premature_hier as ph
from premature_hier.jobs import derive_seed
from premature_hier.measures.joinpoint_search import JoinSearch, lower_envelope

YEARS = np.arange(1990, 2020)


def every_fit(x, y, weights, count):
    """Yield the SSE and the joins of every allowed model, for each column of y."""
    root = np.sqrt(weights)[:, None]
    for joins in combinations(range(2, len(x) - 2), count):
        if (np.diff(joins) >= 3).all():
            design = np.column_stack([x**0, x - x[0], *(np.maximum(x - x[j], 0) for j in joins)])
            yield np.linalg.lstsq(design * root, y * root)[1], list(joins)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_equals_trying_every_model(seed):
    rng = np.random.default_rng(seed)
    x, weights = np.sort(rng.choice(YEARS, 21, replace=False)) * 1.0, rng.uniform(0.1, 10, 21)
    y = rng.normal(size=(30, 21))
    y[15:] = y[15:].cumsum(axis=1)
    search = JoinSearch(x, y, weights)
    for count, (sse, joins) in zip(range(6), search.best(range(6)), strict=True):
        sums, models = zip(*every_fit(x, y.T, weights, count), strict=True)
        assert sse == pytest.approx(np.min(sums, axis=0), rel=1e-9)
        assert joins.tolist() == [models[i] for i in np.argmin(sums, axis=0)]
        assert search.count_below(count, sse * np.tile([1.0001, 0.9999], 15)) == 15


def test_the_search_is_the_same_in_small_blocks(monkeypatch):
    x, y = YEARS * 1.0, np.random.default_rng(0).normal(size=(5, 30))
    (whole,) = JoinSearch(x, y, np.ones(30)).best(range(4, 5))
    monkeypatch.setattr("premature_hier.measures.joinpoint_search.MOST_CELLS", 200)
    (parted,) = JoinSearch(x, y, np.ones(30)).best(range(4, 5))
    assert parted.joins.tolist() == whole.joins.tolist()


def test_steps_spikes_and_ties_get_the_least_sse_of_every_model():
    x = np.arange(24.0)
    y = np.array([x // 5 % 2, x % 2, x == 11, np.abs(x - 9), np.sin(x), x**2 / 99, 0 * x])
    for count, fits in enumerate(JoinSearch(x, y, np.ones(24)).best(range(6))):
        sums, models = zip(*every_fit(x, y.T, np.ones(24), count), strict=True)
        reached = [sums[models.index(joins)][i] for i, joins in enumerate(fits.joins.tolist())]
        assert reached == pytest.approx(np.min(sums, axis=0), abs=1e-9)


@pytest.mark.filterwarnings("error")
def test_very_uneven_weights_and_years_still_get_allowed_joins():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        x, weights = np.cumsum(10 ** rng.uniform(-2, 2, 30)), 10 ** (7.9 * (rng.random(30) < 0.1))
        y = np.abs(x - x[10]) + 0.3 * np.abs(x - x[-4])
        for fits in JoinSearch(x, y[None], weights).best(range(5)):
            assert np.diff([-1, *fits.joins[0], 30]).min() >= 3


@pytest.mark.parametrize("digits", [0, 8])  # whole numbers give ties
def test_the_envelope_holds_the_lowest_parabola_at_every_height(digits):
    rng, heights = np.random.default_rng(0), np.linspace(-6, 6, 2001)[:, None]
    group = rng.permutation(np.repeat(np.arange(0, 600, 3), [2, 3, 5, 90] * 50))
    cost, bend, height = rng.uniform([0, 1, -2], [3, 4, 2], (len(group), 3)).T.round(digits)
    keep = lower_envelope(group, cost, bend, height, np.full(len(group), 5.0))
    assert keep.mean() < 0.25
    for one in np.unique(group):
        own = group == one
        values = np.minimum(cost[own] + bend[own] * (heights - height[own]) ** 2, 5)
        np.testing.assert_allclose(values[:, keep[own]].min(axis=1), values.min(axis=1))


def test_no_join_of_the_longest_series_is_better_moved():
    x, rng = np.arange(1000.0), np.random.default_rng(0)
    y, weights = rng.normal(size=1000), rng.uniform(0.2, 5, 1000)
    joins = ph.joinpoint(x, np.exp(y), weights=weights, min_joins=5).joins

    def sse(at):
        design = np.column_stack([x**0, x, *(np.maximum(x - join, 0) for join in at)])
        return np.linalg.lstsq(design * weights[:, None] ** 0.5, y * weights**0.5)[1][0]

    for others in combinations(joins, 4):
        free = [at for at in range(2, 998) if np.abs(np.subtract(others, at)).min() >= 3]
        assert min(sse([*others, at]) for at in free) == pytest.approx(sse(joins), rel=1e-10)


@pytest.mark.parametrize("change", [0, 0.01, 0.1])
def test_a_p_value_equals_trying_every_model_on_every_shuffle(change):
    x, ones = YEARS[:16] * 1.0, np.ones(16)
    y = change * np.maximum(x - 1998, 0) + np.random.default_rng(3).normal(0, 0.01, 16)
    settings = {"method": "permutation", "max_joins": 2, "permutations": 99, "seed": 1}
    fitted = np.polyval(np.polyfit(x, y, 1), x)
    rng = np.random.default_rng(derive_seed(1, 0, 2))
    every = np.vstack([y, fitted + rng.permuted(np.tile(y - fitted, (99, 1)), axis=1)]).T
    none, two = (np.min([sse for sse, _ in every_fit(x, every, ones, k)], axis=0) for k in (0, 2))
    expected = np.mean(two / none <= two[0] / none[0])
    assert ph.joinpoint(x, np.exp(y), **settings).tests["p_value"][0] == pytest.approx(expected)

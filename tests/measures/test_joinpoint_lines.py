"""The intervals that allow for the choice of joins."""

from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, special, stats

import premature_hier as ph


def enumerated(x, y, weights, counts, spans):
    """Return each span's limits in percent, from a regression for every set of joins."""
    size, root, rows = len(x), np.sqrt(weights), []
    for count in counts:
        every = [j for j in combinations(range(2, size - 2), count) if (np.diff(j) >= 3).all()]
        for joins in every:
            design = np.column_stack([x**0, x - x[0], *(np.maximum(x - x[j], 0) for j in joins)])
            solver = np.linalg.pinv(design * root[:, None])
            sse, freedom = ((y - design @ solver @ (y * root)) ** 2) @ weights, size - 2 * count - 2
            slopes = np.array([(design[b] - design[a]) / (x[b] - x[a]) for a, b in spans]) @ solver
            weight = -size / 2 * np.log(sse) - count / 2 - np.log(len(every))
            errors = np.linalg.norm(slopes, axis=1) * np.sqrt(sse / freedom)
            rows.append((weight, freedom, slopes @ (y * root), errors))
    weight, freedom, centres, errors = map(np.array, zip(*rows, strict=True))

    def surplus(value, span, level):
        below = stats.t.cdf(value, freedom, centres[:, span], errors[:, span])
        return special.softmax(weight) @ below - level

    limits = [
        [optimize.brentq(surplus, -1, 1, (span, level)) for level in (0.025, 0.975)]
        for span in range(len(spans))
    ]
    return 100 * np.expm1(limits)


@pytest.mark.parametrize(
    ("size", "counts", "bend", "within"),
    [
        (9, range(2), 0.02, 1e-6),
        (14, range(3), 0.0, 0.002),
        (20, range(1, 4), 0.05, 0.02),
        (27, range(6), 0.01, 0.03),
    ],
)
def test_the_average_equals_enumerating_every_set_of_joins(size, counts, bend, within):
    rng = np.random.default_rng(size)
    x, weights = (
        np.sort(rng.choice(size + 5, size, replace=False)) + 1990.0,
        rng.uniform(1, 9, size),
    )
    y = bend * np.maximum(x - x[-6], 0) + rng.normal(0, 0.04 / np.sqrt(weights))
    trend = ph.joinpoint(x, np.exp(y), weights=weights, min_joins=counts[0], max_joins=counts[-1])
    spans = [(size - 6, size - 1), (0, size - 1), (1, 4)]
    for (a, b), limits in zip(spans, enumerated(x, y, weights, counts, spans), strict=True):
        ours = trend.aapc_between(x[a], x[b])[["lower", "upper"]].tolist()
        assert ours == pytest.approx(limits, abs=within * np.ptp(limits))


@pytest.mark.parametrize(("join", "weighted"), [(15, False), (24, True)])
def test_the_last_five_years_cover_beside_a_weak_join(join, weighted):
    rng, x, covered = np.random.default_rng(1), np.arange(30), []
    noise = np.linspace(0.03, 0.01, 30) if weighted else 0.02
    for _ in range(60):
        values = np.exp(0.005 * np.maximum(x - join, 0) + rng.normal(0, noise, 30))
        trend = ph.joinpoint(x, values, se=noise * values if weighted else None)
        _, lower, upper = trend.aapc_between(24, 29)
        covered.append(lower < 100 * np.expm1(0.005) < upper)
    assert np.mean(covered) >= 0.88


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_intervals_repeat_hold_their_estimate_and_ignore_units(seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([7, 8, 12, 40, 130])
    x = np.cumsum(rng.choice([0.1, 1, 5], size))
    y = rng.standard_t(2, size).cumsum() * 10.0 ** rng.integers(-7, -1)
    weights = 10 ** rng.uniform(0, rng.choice([1, 7]), size)
    first, again, scaled = (
        ph.joinpoint(x, unit * np.exp(y), weights=unit * weights).segments for unit in (1, 1, 1e5)
    )
    assert first.equals(again)
    assert first["apc"].between(first["lower"], first["upper"]).all()
    np.testing.assert_allclose(scaled, first, atol=0.01 * (first["upper"] - first["lower"]).max())


def test_a_late_turn_is_allowed_for_when_early_ones_take_every_join():
    x = np.arange(80)
    line = 0.2 * np.abs(x.clip(max=35) % 10 - 5) + 0.02 * np.maximum(x - 73, 0)
    trend = ph.joinpoint(x, np.exp(line + np.random.default_rng(0).normal(0, 0.02, 80)))
    _, lower, upper = trend.aapc_between(74, 79)
    assert max(trend.joins) < 40 and lower < 2 < upper


def test_correlated_residuals_widen_the_intervals():
    x = np.arange(24.0)
    y = 0.02 * np.sin(x) + np.random.default_rng(0).normal(0, 0.003, 24)
    trend = ph.joinpoint(x, np.exp(y), max_joins=1)
    residuals = y - np.log(trend.fitted["fitted"].to_numpy())
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    factor = np.sqrt((1 + correlation) / (1 - correlation))
    plain = np.ptp(enumerated(x, y, np.ones(24), range(2), [(0, 23)]))
    assert trend.aapc_upper - trend.aapc_lower == pytest.approx(factor * plain, rel=0.01)
    assert "were widened" in trend.cautions[-1]

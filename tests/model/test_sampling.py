"""Sampling tables that were made from known curves, and what is done when a run goes wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier import skew_normal
from premature_hier.model import sampling
from premature_hier.model.two_curves import SENESCENT

QUICK = {"chains": 2, "draws": 100, "warmup": 100}
pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")


def simulated(rng, name, alpha, premature, senescent, width, n=10_000):
    """A table of ages at death drawn with SciPy."""
    ages_at_death = []
    k = rng.binomial(n, alpha)
    for curve, size in (premature, k), (senescent, n - k):
        location, scale, shape = skew_normal.direct(*curve)
        ages_at_death.extend(stats.skewnorm(shape, location, scale).rvs(size, random_state=rng))
    ages = np.arange(0, 96, width)
    dx = np.histogram(ages_at_death, [-np.inf, *ages[1:], np.inf])[0]
    return pd.DataFrame({"population": name, "age": ages, "dx": dx})


def test_known_parameters_are_recovered_from_mixed_tables():
    rng, senescent = np.random.default_rng(3), (86, 7.5, -0.6)
    truth = {
        "a": (0.1, (58, 14, 0.1), 5),
        "b": (0.25, (61, 12, -0.1), 1),
        "c": (0.4, (60, 15, 0), 5),
    }
    tables = [simulated(rng, k, a, curve, senescent, w) for k, (a, curve, w) in truth.items()]
    fit = ph.fit(tables, seed=1)
    assert fit.diagnostics.converged
    alpha, curves, _ = zip(*truth.values(), strict=True)
    true = dict(zip(SENESCENT, senescent, strict=True))
    true |= {"alpha": alpha, "premature_mean": [c[0] for c in curves]}
    for name, value in true.items():
        draws = fit.posterior[name].to_numpy()
        assert (np.abs(draws.mean((0, 1)) - value) < 3 * draws.std((0, 1))).all(), name
    assert fit.summary()["sd"].max() < 0.03


def test_a_narrow_peak_is_sampled_once_with_a_rule_that_resolves_it(monkeypatch):
    runs, sample = [], sampling._sample_from_mode
    monkeypatch.setattr(
        sampling, "_sample_from_mode", lambda *a, **k: runs.append(a) or sample(*a, **k)
    )
    rng = np.random.default_rng(1)
    tables = [simulated(rng, "narrow", 0.2, (60, 12, 0), (82.3, 1.0, -0.2), 1)]
    fit = ph.fit(tables, setup="paper", seed=1, **QUICK)
    assert (len(runs), fit.computation["quadrature"]) == (1, 1)
    assert fit.alpha.mean() == pytest.approx(0.2, abs=0.015)


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_coarse_rule_is_refined_where_it_would_move_alpha(monkeypatch, foreseen):
    if not foreseen:  # so that only the draws can show it
        monkeypatch.setattr(sampling, "_too_coarse_for", lambda *_: False)
    rng = np.random.default_rng(1)
    tables = [simulated(rng, "sharp", 0.3, (60, 10, 0), (84.2, 1.5, -0.9), 5, n=100_000)]
    fit = ph.fit(tables, setup="paper", sample_size=100_000, seed=1, **QUICK)
    assert fit.computation["quadrature"] > 0
    assert fit.alpha.mean() == pytest.approx(0.3, abs=0.006)


def test_a_failure_at_the_default_settings_is_retried_once(small_tables, monkeypatch):
    samplers, draw = [], sampling.draw

    def diverging_at_first(target, starts, sampler, *arguments):
        samplers.append(sampler)
        chains = draw(target, starts, sampler, *arguments)
        chains.statistics["diverging"][0] |= len(samplers) == 1
        return chains

    monkeypatch.setattr(sampling, "draw", diverging_at_first)
    fit = ph.fit(small_tables, seed=1)
    first, second = samplers
    assert fit.settings["adapt_delta"] == second.adapt_delta > first.adapt_delta
    assert second.warmup > first.warmup
    assert fit.diagnostics.converged
    assert fit.alpha.shape == (4, 1000, 3)
    assert "first run failed" in fit.diagnostics.notes[0]

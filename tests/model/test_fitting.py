import os
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import premature_hier as ph
from premature_hier import skew_normal
from premature_hier.model import fitting as running
from premature_hier.model import sampling, stan_input
from premature_hier.model.two_curves import SENESCENT
from tests.fakes import plan_of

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


def test_a_drawn_seed_is_recorded_and_repeats_on_any_number_of_cores(small_tables):
    first = ph.fit(small_tables, **QUICK)
    again = running.run_plan(plan_of(small_tables, seed=first.seed, **QUICK), cores=1)
    xr.testing.assert_identical(first.posterior, again.posterior)
    other = ph.fit(small_tables, seed=first.seed + 1, **QUICK)
    assert not np.allclose(first.alpha, other.alpha)
    assert not np.allclose(first.alpha[0], first.alpha[1])


def test_a_fit_is_silent_and_leaves_no_files(small_tables, tmp_path, monkeypatch, capfd, small_fit):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    capfd.readouterr()
    fit = ph.fit(small_tables, populations="panama", chains=1, draws=100, seed=1)
    assert fit.alpha.shape == (1, 100, 1)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_an_interrupt_stops_the_chains_and_leaves_no_files(tmp_path, small_fit):
    script = (
        "import premature_hier as ph;"
        "ph.fit(ph.sample_tables(), populations='Chile', sex='male', year=2010, draws=10**6)"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", script],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
    )
    while process.poll() is None and not any(
        p.stat().st_size > 1e5 for p in tmp_path.rglob("*.csv")
    ):
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
    assert not list(tmp_path.iterdir())


def test_a_failure_warns_with_the_population_and_a_remedy_or_raises(small_tables):
    with pytest.warns(ph.ConvergenceWarning, match=r"Panama.*draws=1000"):
        fit = ph.fit(small_tables, seed=1, **QUICK)
    assert not fit.diagnostics.converged
    assert fit.settings["warmup"] == 100  # the user's settings are never retried
    assert fit.summary()["flags"].str.contains("not converged").all()
    assert "NOT CONVERGED" in repr(fit)
    with pytest.raises(ph.ConvergenceWarning):
        ph.fit(small_tables, seed=1, strict=True, **QUICK)


def test_a_failure_at_the_default_settings_is_retried_once(small_tables, monkeypatch):
    samplers, sample = [], running.sample

    def diverging_at_first(model, search, sampler, *arguments, **options):
        samplers.append(sampler)
        ran = sample(model, search, sampler, *arguments, **options)
        ran.chains.draws.statistics["diverging"][0] |= len(samplers) == 1
        return ran

    monkeypatch.setattr(running, "sample", diverging_at_first)
    fit = ph.fit(small_tables, seed=1)
    first, second = samplers
    assert fit.settings["adapt_delta"] == second.adapt_delta > first.adapt_delta
    assert second.warmup > first.warmup
    assert fit.diagnostics.converged
    assert fit.alpha.shape == (4, 1000, 3)
    assert "first run failed" in fit.diagnostics.notes[0]


def test_a_start_without_probability_points_to_the_priors(small_tables, monkeypatch):
    data = stan_input.stan_data

    def beyond_reach(model):
        return data(model) | {"deaths": np.full_like(data(model)["deaths"], 1e308)}

    monkeypatch.setattr(stan_input, "stan_data", beyond_reach)
    with pytest.raises(ph.StanError, match=r"could not start.*priors' ages"):
        ph.fit(small_tables, **QUICK)


def test_a_reference_curve_does_not_move_when_a_population_is_added(small_tables):
    options = {"setup": "paper", "reference": "Costa Rica", "seed": 1, **QUICK}
    two = ph.fit(small_tables, populations=["Costa Rica", "Panama"], **options)
    three = ph.fit(small_tables, **options)
    curve = three.posterior[list(SENESCENT)]
    xr.testing.assert_identical(two.posterior[list(SENESCENT)], curve)
    assert np.ptp(curve["senescent_mean"].to_numpy()) == 0
    assert "conditional" in repr(three)
    assert three.diagnostics.bounds["senescent_sd_max"] == []
    assert "reference" in [problem.kind for problem in three.diagnostics.problems]


def test_an_earlier_fit_scores_new_populations(small_tables):
    small_fit = ph.fit(small_tables, setup="paper", seed=1, **QUICK)
    chile = {"populations": "Chile", "sex": "male", "year": 2000}
    fit = ph.fit(ph.sample_tables(), setup="paper", reference=small_fit, seed=1, **chile, **QUICK)
    for name in SENESCENT:
        assert fit.posterior[name].mean() == pytest.approx(small_fit.posterior[name].mean().item())
    assert "senescent_mean" not in fit.idata.posterior
    assert "senescent_sd_max" in small_fit.diagnostics.bounds
    assert "senescent sd up to 9" in fit.findings().set_index("kind").at["prior_bound", "message"]


def test_a_small_sample_gives_a_wide_interval(small_tables, small_fit):
    sizes = {"Costa Rica": 10_000, "Ecuador": 100, "Panama": 10_000}
    fit = ph.fit(small_tables, sample_size=sizes, seed=1, **QUICK)
    assert fit.summary()["sd"]["Ecuador"] > 1.5 * small_fit.summary()["sd"]["Ecuador"]
    assert "100–10,000 deaths" in " ".join(repr(fit).split())

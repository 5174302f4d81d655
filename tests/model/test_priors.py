import dataclasses

import numpy as np
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.model.predictive import draw_prior
from tests.fakes import plan_of


def test_priors_are_immutable_and_copy_with_a_change():
    paper = ph.Priors()
    with pytest.raises(dataclasses.FrozenInstanceError):
        paper.alpha_max = 0.5
    changed = paper.replace(senescent_sd_max=10)
    assert (paper.senescent_sd_max, changed.senescent_sd_max) == (9, 10)
    assert changed.name == "paper with senescent_sd_max=10"
    assert changed.replace(senescent_sd_max=9) == ph.Priors.preset("paper")


def test_printing_shows_the_distributions():
    assert "N(45, premature_mean_spread), below 65" in str(ph.Priors.preset("authors_code"))
    wider = ph.Priors.preset("anchored").replace(gap=25)
    assert "N(senescent_mean - 30, premature_mean_spread), below senescent_mean - 25" in str(wider)


@pytest.mark.parametrize(
    ("preset", "changes", "message"),
    [
        ("paper", {"alpha_max": 1.2}, "alpha_max must be above 0 and at most 1"),
        ("paper", {"senescent_mean_sd": 0}, "senescent_mean_sd must be above 0"),
        ("paper", {"premature_sd_max": float("nan")}, "finite number"),
        ("paper", {"premature_sd_max": "20"}, "finite number"),
        ("paper", {"senescent_skew_limit": 1}, "at most 0.995"),
        ("paper", {"premature_mean_max": 55}, "must be below premature_mean_max"),
        ("paper", {"alpha_mx": 0.5}, "Did you mean alpha_max"),
        ("paper", {"gap": 20, "premature_mean_max": 70}, "Set only one"),
        ("anchored", {"premature_mean_max": 75}, "Change gap instead"),
        ("anchored", {"gap": None}, "without a gap"),
    ],
)
def test_impossible_priors_are_refused(preset, changes, message):
    with pytest.raises(ph.InputError, match=message):
        ph.Priors.preset(preset).replace(**changes)


def test_prior_draws_follow_the_priors(small_tables):
    model = plan_of(small_tables, priors="anchored").model()
    x = draw_prior(model, 4000, np.random.default_rng(1))
    skew, spread = stats.skewnorm(1, -1, 0.5), x["premature_mean_spread"]
    low, high = skew.cdf([-0.8, 0.8])
    z = (x["premature_mean"] - x["senescent_mean"] + 25) / spread
    uniform = [
        x["alpha"] / 0.9,
        stats.norm(80, 15).cdf(x["senescent_mean"]),
        (skew.cdf(x["senescent_skew"]) - low) / (high - low),
        stats.norm.cdf(z) / stats.norm.cdf(5 / spread),
    ]
    assert min(stats.kstest(u.ravel(), "uniform").pvalue for u in uniform) > 0.001

import dataclasses

import pytest

import premature_hier as ph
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
        ("paper", {"alpha_max": 1.2}, "alpha_max= should be less than or equal to 1"),
        ("paper", {"senescent_mean_sd": 0}, "senescent_mean_sd= should be greater than 0"),
        ("paper", {"premature_sd_max": float("nan")}, "finite number"),
        ("paper", {"premature_sd_max": "20"}, "valid number"),
        ("paper", {"senescent_skew_limit": 1}, "equal to 0.995"),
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


@pytest.mark.parametrize(
    ("arguments", "priors", "likelihood"),
    [
        ({}, "wide", "overdispersed"),
        ({"setup": "paper"}, "paper", "multinomial"),
        ({"setup": "Robust"}, "wide", "overdispersed"),
        ({"setup": "authors_code"}, "authors_code", "imputed"),
        ({"setup": "paper", "priors": "authors_code"}, "authors_code", "multinomial"),
        ({"setup": "robust", "priors": "paper"}, "paper", "overdispersed"),
        ({"setup": "robust", "likelihood": "multinomial"}, "wide", "multinomial"),
    ],
)
def test_priors_and_likelihood_replace_a_set_ups_parts(small_tables, arguments, priors, likelihood):
    plan = plan_of(small_tables, **arguments)
    assert (plan.priors, plan.likelihood.name) == (ph.Priors.preset(priors), likelihood)


def test_robust_is_no_name_for_priors(small_tables):
    with pytest.raises(ph.InputError, match="setup='robust'"):
        ph.fit(small_tables, priors="robust")

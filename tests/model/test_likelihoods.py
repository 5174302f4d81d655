"""The quadrature, and the overdispersed likelihood: its age groups, its score and its draws."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier import skew_normal
from premature_hier.model.likelihoods import LIKELIHOODS, Multinomial, rule_for
from tests.fakes import plan_of

OVERDISPERSED = LIKELIHOODS["overdispersed"]


@pytest.mark.parametrize(
    ("ages", "starts"),
    [
        (range(5, 111), range(5, 101, 5)),
        ([0, 1, *range(5, 86, 5)], range(0, 86, 5)),
        ([1, 5, 10, 15], [1, 5, 10, 15]),
        (range(87, 111), [87, 92, 97, 100]),
        (range(80, 93), [80, 85, 90, 92]),
        ([5, 15, 25, 26, 27, 30, 95, 105, 115], [5, 15, 25, 30, 95, 105]),
    ],
)
def test_deaths_are_summed_into_five_year_groups_up_to_100(ages, starts):
    ages = np.array(ages, float)
    assert ages[OVERDISPERSED.age_groups(ages)].tolist() == list(starts)


def test_a_single_year_table_and_its_abridged_form_are_the_same_data():
    single = ph.sample_tables("us").query("sex == 'male' and year == 2019")
    first, second = (
        plan_of(t, setup="robust").group.tables[0] for t in (single, ph.abridge(single))
    )
    assert first.ages == second.ages and first.ages[-1] == 100
    np.testing.assert_allclose(
        first.deaths, second.deaths, atol=0.3
    )  # dx is printed in whole deaths


@pytest.mark.parametrize("size", [300, 10_000_000])
def test_the_score_is_scipys_and_the_pointwise_terms_give_it_back(size):
    rng = np.random.default_rng(size)
    deaths, shares = rng.multinomial(size, [0.001, 0.199, 0.3, 0.5]), rng.dirichlet([9] * 4)
    for phi in 3.0, 800.0, 1e5:
        x, exact = {"concentration": np.array(phi)}, stats.dirichlet_multinomial(phi * shares, size)
        score = OVERDISPERSED.of_mass(x, deaths, 0.7 * shares)
        assert score == pytest.approx(exact.logpmf(deaths), abs=1e-6)
        terms = OVERDISPERSED.pointwise(x, deaths, size * shares)
        chance = phi / (phi + size)
        np.testing.assert_allclose(
            terms, stats.nbinom(phi * shares, chance).logpmf(deaths), atol=1e-6
        )
        assert terms.sum() - stats.nbinom(phi, chance).logpmf(size) == pytest.approx(
            score, abs=1e-6
        )


def test_predictive_draws_have_the_dirichlet_multinomials_variance():
    shares, x = np.array([0.1, 0.3, 0.6]), {"concentration": np.full(20_000, 50.0)}
    drawn = OVERDISPERSED.draw(x, np.tile(1000 * shares, (20_000, 1)), np.random.default_rng(1))
    exact = stats.dirichlet_multinomial(50 * shares, 1000)
    assert (drawn.sum(1) == 1000).all()
    np.testing.assert_allclose(
        [drawn.mean(0), drawn.var(0)], [exact.mean(), exact.var()], rtol=0.04
    )


def test_alpha_hardly_moves_with_the_sample_size(small_tables):
    sizes = 1e4, 1e6, 1e9
    fits = [ph.fit(small_tables, setup="robust", sample_size=size, seed=1) for size in sizes]
    assert [fit.settings["warmup"] for fit in fits if fit.converged] == [250] * 3  # no retry
    for first, second in pairwise(fits):
        np.testing.assert_allclose(first.summary()["mean"], second.summary()["mean"], atol=0.01)


def test_the_coarse_rule_integrates_an_ordinary_curve():
    ages = tuple(np.arange(5.0, 86, 5))
    exact = skew_normal.interval_mass(ages, 75, 9, -0.8)
    for level, tolerance in (0, 1e-5), (1, 1e-6):
        rule = rule_for(Multinomial(), ages, level)
        mass = rule.integrate(skew_normal.pdf(rule.node, 75, 9, -0.8))
        np.testing.assert_allclose(mass, exact, atol=tolerance, rtol=0)

"""The robust set-up: its age groups, its likelihood for ArviZ, and its predictions."""

import dataclasses
from itertools import pairwise

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.model.density import unflatten
from premature_hier.model.fitting import run_plan
from premature_hier.model.group import Group
from premature_hier.model.likelihoods import LIKELIHOODS
from premature_hier.model.predictive import draw_prior, each_population, expected_deaths, log_prior
from tests.fakes import fake_fit, plan_of

OVERDISPERSED = LIKELIHOODS["overdispersed"]
OLD_ARVIZ = az.__version__.startswith("0.")
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def simulated():
    """A robust fit of deaths from its own model, made fractional as a life table's are."""
    group = ["Chile", "Cuba", "Peru", "Brazil", "Mexico", "Panama", "Uruguay", "Ecuador"]
    plan = plan_of(
        ph.sample_tables(), populations=group, sex="male", year=2010, setup="robust", seed=1
    )
    rng, truth = np.random.default_rng(2), fake_fit(plan)._record.draws.last()[0]
    tables = (
        dataclasses.replace(t, deaths=OVERDISPERSED.draw(x, expected_deaths(t, x), rng) * 0.9999)
        for t, x in each_population(plan.group, truth)
    )
    return run_plan(dataclasses.replace(plan, group=Group(tuple(tables))), cores=2)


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
        score = OVERDISPERSED._of_mass(x, deaths, 0.7 * shares)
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


@pytest.mark.parametrize("setup", ["paper", "authors_code", "robust"])
def test_the_log_prior_is_the_one_that_is_sampled_from(small_tables, setup):
    model = plan_of(small_tables, setup=setup).model()
    own, shared = unflatten(model, np.random.default_rng(1).normal(0, 0.3, (5, model.dimension)))
    x, own_jacobian, shared_jacobian = model.constrain(own, shared)
    by_population, common = model.log_density(own, shared)
    prior = (
        (by_population - model.log_likelihood(x) - own_jacobian).sum(-1) + common - shared_jacobian
    )
    assert np.ptp(sum(one.sum(-1) for one in log_prior(model, x).values()) - prior) < 1e-5


def test_the_concentrations_prior(small_tables):
    x = draw_prior(plan_of(small_tables, setup="robust").model(), 2000, np.random.default_rng(1))
    assert (
        stats.kstest(np.log(x["concentration"][:, 0]), stats.norm(np.log(1000), 2).cdf).pvalue
        > 0.01
    )


def test_a_true_model_looks_calibrated_to_arviz_and_to_us(simulated):
    assert simulated.converged
    idata = simulated.idata
    pit = az.loo_pit(idata, y="deaths") if OLD_ARVIZ else az.loo_pit(idata)["deaths"]
    assert stats.kstest(np.asarray(pit), "uniform").statistic < 0.12
    rows = simulated.fitted()
    # Within a whole death, since the deaths were made fractional.
    assert (
        rows["observed"].between(rows["predictive_lower"] - 1, rows["predictive_upper"]).mean()
        > 0.92
    )
    assert rows["observed"].between(rows["lower"], rows["upper"]).mean() < 0.7
    assert rows["residual"].std() == pytest.approx(0.9, abs=0.2)


def test_arviz_scales_the_prior_and_draws_one_population_by_age(simulated):
    scaled = (az.psens if OLD_ARVIZ else az.psense)(simulated.idata, var_names=["alpha"])
    assert ((found := np.asarray(scaled if OLD_ARVIZ else scaled["alpha"])) > 0).all() and len(
        found
    ) == 8
    plt.switch_backend("agg")
    cuba = simulated.to_idata(population="cuba", prior_draws=50)
    if OLD_ARVIZ:
        az.plot_lm("deaths", cuba, x="from_age")
    else:
        az.plot_lm(cuba, y="deaths", x="from_age")
    plt.close("all")
    rows = simulated.fitted().query("population == 'Cuba'")
    assert cuba.observed_data["age"].values.tolist() == rows["age"].tolist()
    np.testing.assert_allclose(10 * cuba.observed_data["deaths"], rows["observed"])
    assert cuba.prior_predictive["deaths"].shape == (1, 50, 20)


def test_it_is_saved_and_opened_whole(simulated, tmp_path):
    simulated.save(tmp_path / "robust.nc")
    loaded = ph.load(tmp_path / "robust.nc")
    assert loaded.posterior.identical(simulated.posterior) and "concentration" in loaded.posterior
    pd.testing.assert_frame_equal(loaded.fitted(), simulated.fitted())
    assert loaded.settings == simulated.settings and loaded.settings["setup"] == "robust"


def test_alpha_hardly_moves_with_the_sample_size(small_tables):
    sizes = 1e4, 1e6, 1e9
    fits = [ph.fit(small_tables, setup="robust", sample_size=size, seed=1) for size in sizes]
    assert [fit.settings["warmup"] for fit in fits if fit.converged] == [250] * 3  # no retry
    for first, second in pairwise(fits):
        np.testing.assert_allclose(first.summary()["mean"], second.summary()["mean"], atol=0.01)

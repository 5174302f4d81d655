"""The fitted curves and deaths, draws from the priors, and what ArviZ is given."""

import dataclasses

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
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
    rng = np.random.default_rng(2)
    truth = {name: draws[0, -1] for name, draws in fake_fit(plan).parameters.items()}
    tables = (
        dataclasses.replace(t, deaths=OVERDISPERSED.draw(x, expected_deaths(t, x), rng) * 0.9999)
        for t, x in each_population(plan.group, truth)
    )
    return run_plan(dataclasses.replace(plan, group=Group(tuple(tables))), cores=2)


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
    assert (np.asarray(scaled if OLD_ARVIZ else scaled["alpha"]) > 0).tolist() == [True] * 8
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


def test_curves_are_in_the_units_of_dx(small_fit, small_tables):
    ages = np.arange(5.25, 160, 0.5)
    panama = small_fit.curves(ages).query("population == 'Panama'")
    area = panama.groupby("component")["mean"].sum() / 2
    lx = small_tables.query("population == 'Panama'").set_index("age")["lx"]
    assert area["total"] == pytest.approx(lx[5], rel=1e-3)
    alpha = small_fit.summary()["mean"]["Panama"]
    assert area["premature"] / area["total"] == pytest.approx(alpha, abs=0.01)
    fitted = small_fit.fitted().query("population == 'Panama'")
    assert fitted["observed"].iloc[-1] == pytest.approx(lx[85])
    assert fitted["fitted"].sum() == pytest.approx(lx[5])


def test_idata_has_a_poisson_log_likelihood_and_multinomial_predictions(small_tables):
    small_fit = ph.fit(small_tables, setup="paper", seed=1)
    idata, fitted = small_fit.idata, small_fit.fitted()
    observed = idata.observed_data["deaths"]
    totals = idata.posterior_predictive["deaths"].groupby("population").sum()
    assert (totals == observed.groupby("population").sum().round()).all()
    n, mean = observed.to_numpy(), fitted["fitted"].to_numpy() / 10
    # The gamma density at the mean is the Poisson's, for counts that need not be whole.
    expected = stats.gamma(n + 1).logpdf(mean)
    found = idata.log_likelihood["deaths"].mean(["chain", "draw"])
    assert np.median(np.abs(found - expected)) < 0.3


@pytest.mark.filterwarnings("ignore")
def test_arviz_works_on_it(small_fit):
    plt.switch_backend("agg")
    assert az.summary(small_fit.idata, var_names="alpha").shape[0] == 3
    assert np.isfinite(az.loo(small_fit.idata, pointwise=True).pareto_k).all()
    for plot in az.plot_trace, az.plot_forest, az.plot_rank:
        assert plot(small_fit.idata, var_names=["alpha", "senescent_mean"]) is not None
    plt.close("all")


def test_prior_draws_come_on_request(small_fit):
    idata = small_fit.to_idata(prior_draws=500)
    assert idata.prior["alpha"].mean() == pytest.approx(0.45, abs=0.03)
    assert idata.prior_predictive["deaths"].shape[:2] == (1, 500)
    assert not hasattr(small_fit.idata, "prior")


@pytest.mark.parametrize("setup", ["paper", "authors_code", "robust"])
def test_the_log_prior_is_the_one_that_is_sampled_from(small_tables, setup):
    model = plan_of(small_tables, setup=setup).model()
    own, shared = unflatten(model, np.random.default_rng(1).normal(0, 0.3, (5, model.dimension)))
    x, own_jacobian, shared_jacobian = model.constrain(own, shared)
    by_population, common = model.log_density(own, shared)
    prior = (
        (by_population - model.log_likelihood(x) - own_jacobian).sum(-1) + common - shared_jacobian
    )
    assert np.ptp(sum(terms.sum(-1) for terms in log_prior(model, x).values()) - prior) < 1e-5


def test_the_concentrations_prior(small_tables):
    x = draw_prior(plan_of(small_tables, setup="robust").model(), 2000, np.random.default_rng(1))
    assert (
        stats.kstest(np.log(x["concentration"][:, 0]), stats.norm(np.log(1000), 2).cdf).pvalue
        > 0.01
    )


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

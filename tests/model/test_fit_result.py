import pickle

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import premature_hier as ph
from tests.fakes import fake_fit, plan_of

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")


def test_the_summary_describes_the_draws(small_fit):
    summary, alpha = small_fit.summary(), small_fit.alpha
    assert alpha.dims == ("chain", "draw", "population")
    assert list(summary.index) == ["Costa Rica", "Ecuador", "Panama"]
    np.testing.assert_allclose(summary["upper"], alpha.quantile(0.975, ["chain", "draw"]))
    assert summary["rank"].idxmin() == summary["mean"].idxmin()
    np.testing.assert_allclose(summary["r_hat"], az.rhat(small_fit.idata)["alpha"])
    np.testing.assert_allclose(summary["ess_bulk"], az.ess(small_fit.idata)["alpha"], rtol=0.01)


def test_differences_and_rank_probabilities_agree_with_the_draws(small_fit):
    alpha, difference = small_fit.alpha.to_numpy(), small_fit.difference("panamá", "Ecuador")
    assert difference["probability"] == np.mean(alpha[..., 2] > alpha[..., 1])
    assert difference["mean"] == pytest.approx(np.mean(alpha[..., 2] - alpha[..., 1]))
    ranks = small_fit.rank_probabilities()
    np.testing.assert_allclose([ranks.sum(axis=0), ranks.sum(axis=1)], 1)
    assert ranks.loc["Ecuador", 3] == np.mean(alpha.argmax(-1) == 1)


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


def test_the_printed_fit_has_the_group_set_up_table_and_verdict(small_fit):
    for text in (
        "3 populations, males, 2010",
        "Set-up: robust",
        "Panama",
        "Converged",
        "10,000 deaths",
    ):
        assert text in repr(small_fit)
        assert text in small_fit._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "line"),
    [
        ({"setup": "robust"}, "Set-up: robust (ours, not the paper's); seed"),
        (
            {"setup": "robust", "priors": ph.Priors.preset("wide").replace(gap=25)},
            "but with a gap of 25 years;",
        ),
        (
            {"setup": "paper", "priors": ph.Priors(alpha_max=0.5)},
            "equation 6), but with α up to 0.5;",
        ),
        (
            {"setup": "paper", "priors": "authors_code"},
            "script), but with the multinomial likelihood;",
        ),
    ],
)
def test_only_what_differs_from_the_set_up_is_printed(small_tables, arguments, line):
    text = " ".join(repr(fake_fit(plan_of(small_tables, **arguments))).split())
    assert line in text and "U(0" not in text


def test_names_stay_text_in_a_notebook(small_tables):
    name = "<script>alert(1)</script>"
    tables = small_tables.query("population == 'Panama'").assign(population=name)
    html = ph.fit(tables, chains=1, draws=20, seed=1)._repr_html_()
    assert "<script>" not in html
    assert "&lt;script&gt;" in html


def test_a_fit_travels_between_processes(small_fit):
    assert repr(pickle.loads(pickle.dumps(small_fit))) == repr(small_fit)


def test_a_period_is_shown_whole_and_kept(small_tables, tmp_path):
    fake_fit(small_tables.assign(period="2009-2011")).save(tmp_path / "fit.nc")
    assert "males, 2009–2011" in repr(ph.load(tmp_path / "fit.nc"))

import pickle
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.findings import finding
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
        ({"setup": "robust"}, "Set-up: robust (the default, and not the paper's); seed"),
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
    html = fake_fit(tables)._repr_html_()
    assert "<script>" not in html
    assert "&lt;script&gt;" in html


def test_a_fit_travels_between_processes(small_fit):
    assert repr(pickle.loads(pickle.dumps(small_fit))) == repr(small_fit)


def test_a_period_is_kept(small_tables, tmp_path):
    fake_fit(small_tables.assign(period="2009-2011")).save(tmp_path / "fit.nc")
    assert set(ph.load(tmp_path / "fit.nc").dates()["period"]) == {"2009-2011"}


def test_a_fit_of_the_first_format_has_years_lost():
    old = ph.load(Path(__file__).parents[1] / "released" / "format_1" / "fit.nc")
    means = old.posterior.mean(("chain", "draw"))
    roughly = means["alpha"] * (means["senescent_mean"] - means["premature_mean"])
    np.testing.assert_allclose(old.summary()["years_lost"], roughly, rtol=0.1)
    assert old.years_lost.dims == old.alpha.dims


def test_it_is_saved_and_opened_whole(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    loaded = ph.load(tmp_path / "fit.nc")
    assert loaded.posterior.identical(small_fit.posterior) and "concentration" in loaded.posterior
    pd.testing.assert_frame_equal(loaded.fitted(), small_fit.fitted())
    pd.testing.assert_frame_equal(loaded.flagged, small_fit.flagged)
    assert loaded.settings == small_fit.settings


def test_renaming_reaches_messages_and_the_reference_even_after_saving(small_tables, tmp_path):
    tables = small_tables.replace({"population": {"Ecuador": "Korea, Rep."}})
    late = finding("late_deaths", {"Panama": "30%"}, 0.3, "Panama hats; late in {populations}.")
    plan = plan_of(tables, reference=["Korea, Rep.", "Panama"], seed=1)
    fake_fit(plan, cautions=[late], bounds={"gap": ["Panama"]}).save(tmp_path / "fit.nc")
    fit = ph.load(tmp_path / "fit.nc").renamed({"Panama": "P", "Korea, Rep.": "K"})
    assert fit.populations == list(fit.alpha["population"]) == ["Costa Rica", "K", "P"]
    assert fit.summary()["flags"].to_dict() == {"Costa Rica": "", "K": "", "P": "late deaths"}
    assert fit.findings()["message"].tolist() == ["Panama hats; late in P (30%)."]
    assert (fit.settings["reference"], fit.diagnostics.bounds) == ("K, P", {"gap": ["P"]})

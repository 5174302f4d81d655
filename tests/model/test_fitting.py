import inspect
import os
import signal
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import premature_hier as ph
from premature_hier.model import fitting
from premature_hier.model.fitting import FitOptions, run_plan
from premature_hier.model.two_curves import SENESCENT
from tests.fakes import fake_fit, plan_of
from tests.waiting import until_sampling

CR, PA = "Costa Rica", "Panama"
MALES = {"sex": "male", "year": 2010}
QUICK = {"chains": 2, "draws": 100, "warmup": 100}
pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")


def test_a_drawn_seed_is_recorded_and_repeats_on_any_number_of_cores(small_tables):
    first = ph.fit(small_tables, **QUICK)
    again = run_plan(plan_of(small_tables, seed=first.seed, **QUICK), cores=1)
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
    until_sampling(process, tmp_path)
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


def test_a_reference_curve_does_not_move_when_a_population_is_added(small_tables):
    options = {"setup": "paper", "reference": "Costa Rica", "seed": 1, **QUICK}
    two = ph.fit(small_tables, populations=["Costa Rica", "Panama"], **options)
    three = ph.fit(small_tables, **options)
    curve = three.posterior[list(SENESCENT)]
    xr.testing.assert_identical(two.posterior[list(SENESCENT)], curve)
    assert np.ptp(curve["senescent_mean"].to_numpy()) == 0
    assert "conditional" in repr(three)
    assert three.diagnostics.bounds["senescent_sd_max"] == []
    assert "reference" in set(three.findings()["kind"])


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


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"populations": ["Chlie"], **MALES}, "Did you mean Chile"),
        ({"populations": ["Chile", "chile"], **MALES}, "more than once"),
        ({"populations": "Chile", "year": 2010}, "several sexes: .*female, male"),
        ({"populations": "Chile", "sex": "male"}, "several years: 1950, 1960"),
        ({"populations": "Chile", "sex": "male", "year": 2011}, "choices are 1950"),
    ],
)
def test_an_unclear_choice_of_tables_is_refused_with_the_choices(arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.fit(ph.sample_tables(), **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"priors": "papers"}, "Did you mean paper"),
        ({"priors": {"alpha_max": 1}}, "must be a Priors"),
        ({"likelihood": "poisson"}, "multinomial, imputed"),
        ({"reference": "Panamma"}, "Did you mean Panama"),
        ({"reference": 3}, "earlier Fit"),
        ({"sample_size": 0}, "at least 1"),
        ({"sample_size": float("inf")}, "at least 1"),
        ({"sample_size": {"Panama": 100}}, "no number for Costa Rica"),
        ({"sample_size": "deaths"}, "has no deaths"),
        ({"min_age": -1}, "min_age= should be greater than or equal to 0"),
        ({"min_age": 70}, "only 4 age groups"),
        ({"min_age": 50, "open_age": 40}, "must be above min_age"),
        ({"chains": 0}, "chains= should be"),
        ({"draws": 10.5}, "draws= should be"),
        ({"adapt_delta": 1}, "less than 1"),
        ({"seed": -1}, "seed= should be"),
    ],
)
def test_impossible_settings_are_refused(small_tables, arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.fit(small_tables, **arguments)


def test_the_imputed_likelihood_closes_tables_at_85():
    plan = plan_of(ph.sample_tables(), populations="Chile", likelihood="imputed", **MALES)
    assert plan.group.tables[0].ages[-1] == 85


@pytest.mark.parametrize("reference", ["highest_e0", "highest_mode", "japan"])
def test_the_reference_is_chosen_from_the_tables(reference):
    group = ["Hungary", "Japan", "Poland"]
    plan = plan_of(ph.sample_tables(), populations=group, reference=reference, **MALES)
    assert plan.reference.label == "Japan"


def test_a_reference_need_not_be_in_the_group():
    plan = plan_of(ph.sample_tables(), populations="Poland", reference="Japan", **MALES)
    assert [one.group.populations for one in (plan, plan.of_reference())] == [["Poland"], ["Japan"]]


def test_the_fingerprint_follows_the_data_and_every_setting(small_tables):
    changes = [{}, {"seed": 2}, {"sample_size": 9999}, {"priors": "anchored"}, {"draws": 999}]
    prints = [plan_of(small_tables, **{"seed": 1} | each).fingerprint() for each in changes]
    assert len(set(prints)) == len(changes)
    assert plan_of(small_tables.copy(), seed=1).fingerprint() == prints[0]


def test_a_reference_outside_the_group_has_the_groups_latest_year():
    tables = ph.sample_tables().query("population != 'Peru' or year <= 2000")
    plan = plan_of(
        tables, populations=["Chile", "Peru"], sex="male", year="latest", reference="Cuba"
    )
    assert [table.year for table in (*plan.group.tables, *plan.reference.tables)] == [2000] * 3


def test_the_studies_take_the_options_of_fit_with_its_defaults():
    def defaults(function):
        return {name: p.default for name, p in inspect.signature(function).parameters.items()}

    for function in ph.fit, ph.fit_series, ph.compare_groupings, ph.sensitivity:
        assert defaults(FitOptions).items() <= defaults(function).items()


@pytest.mark.parametrize("name", ["fit_series", "compare_groupings", "sensitivity"])
def test_a_misspelt_option_is_refused_in_the_name_of_the_function_called(small_tables, name):
    with pytest.raises(ph.InputError, match=f"{name} has no argument 'prior'. Did you mean priors"):
        getattr(ph, name)(small_tables, prior="paper")


def test_a_sex_may_be_spelt_as_files_spell_it():
    plan = plan_of(ph.sample_tables(), populations="Chile", sex="Hombres", year=2010)
    assert plan.group.sex == "male"


def test_peers_alone_set_the_benchmark(small_tables):
    plan = plan_of(small_tables, populations=["Ecuador", CR], reference=["panama", CR], seed=1)
    assert plan.of_reference().group.populations == [PA, CR]
    assert (
        plan.fingerprint()
        != plan_of(small_tables, populations=["Ecuador", CR], reference=PA, seed=1).fingerprint()
    )
    with pytest.raises(ph.InputError, match="empty list"):
        ph.fit(small_tables, reference=[])


@pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")
def test_the_population_under_study_has_no_part_in_its_benchmark(small_tables):
    model = {"setup": "robust", "reference": [CR, PA], "chains": 1, "draws": 30, "seed": 1}
    fits = [ph.fit(small_tables, populations=group, **model) for group in (["Ecuador", CR], [PA])]
    curves = pd.DataFrame(fit.senescent_curve for fit in fits)
    np.testing.assert_allclose(curves.loc[0], curves.loc[1])
    assert "held fixed from Costa Rica, Panama" in " ".join(repr(fits[0]).split())


@pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")
def test_a_large_group_tells_a_log_of_its_progress(small_tables, small_fit, monkeypatch, capsys):
    monkeypatch.setattr(fitting, "_MANY", 3)
    ph.fit(small_tables, draws=50, seed=1)
    stages = [line for line in capsys.readouterr().err.splitlines() if line.endswith("...")]
    assert [line[:-3].split()[0] for line in stages] == [
        "Searching",
        "Warming",
        "Sampling",
        "Checking",
        "Finding",
    ]
    ph.fit(small_tables, draws=50, seed=1, progress=False)
    assert not capsys.readouterr().err


def test_an_option_that_is_none_has_its_default(small_tables, monkeypatch):
    monkeypatch.setattr(fitting, "run_plan", lambda plan, **_: fake_fit(plan))
    plan = ph.fit(small_tables, seed=1, warmup=None, adapt_delta=None).plan
    assert plan.retry and plan.fingerprint() == plan_of(small_tables, seed=1).fingerprint()

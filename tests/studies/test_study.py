"""What every study does alike: findings, contrasts, checkpoints, and running on a cluster."""

import errno
import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import premature_hier as ph
from premature_hier.model.group import Group
from premature_hier.studies import study
from tests.fakes import plan_of

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
every_study = pytest.mark.parametrize("kind", ["series", "sensitivity", "groupings", "latam"])
TINY = {"chains": 1, "draws": 100, "seed": 3}


@every_study
def test_the_findings_are_the_failures_and_those_of_each_fit(results, kind):
    result = results[kind]
    table = result.findings().set_index(list(result.KEYS)).sort_index()
    assert not result.converged
    for key, why in result.failures.items():
        assert why in table.loc[[key]].query("level == 'failure'")["message"].tolist()
    for key, fit in result.fits.items():
        assert set(fit.findings()["message"]) <= set(table["message"][table.index.isin([key])])


@every_study
def test_a_printout_says_what_went_wrong_and_keeps_text_as_text(results, kind):
    text = " ".join(str(results[kind]).split())
    assert "FAILED" in text and "NOT CONVERGED" in text and "Out of <b>memory" in text
    assert "<b>memory" not in results[kind]._repr_html_()


@every_study
@pytest.mark.parametrize("of", ["alpha", "years_lost"])
def test_a_difference_is_that_of_each_fits_draws(results, kind, of):
    result = results[kind]
    rows = result.difference("panama", "Costa Rica", of=of)
    table = result.differences("Costa Rica").xs("Panama", level="population")
    fits = {
        key: f for key, f in result.fits.items() if {"Panama", "Costa Rica"} <= {*f.populations}
    }
    assert list(rows.index) == list(table.index) == list(fits)
    for key, fit in fits.items():
        draws = fit.posterior[of].sel(population=["Panama", "Costa Rica"]).to_numpy() @ [1, -1]
        expected = [draws.mean(), *np.quantile(draws, [0.025, 0.975]), (draws > 0).mean()]
        assert rows.loc[key].iloc[[0, 2, 3, 4]].tolist() == pytest.approx(expected)
        assert table.filter(like=of).loc[key].dropna().tolist() == pytest.approx(expected)
        assert rows.loc[key, "converged"] == table.loc[key, "converged"] == fit.converged


@every_study
def test_a_difference_bears_the_marks_of_those_named_and_of_its_fit(results, kind):
    result = results[kind]
    with_panama, without = (result.difference("Costa Rica", b) for b in ("Panama", "Ecuador"))
    assert with_panama["flags"].str.contains("late deaths").all()
    assert not without["flags"].str.contains("late deaths").any()
    assert (with_panama["flags"].str.contains("not converged") != with_panama["converged"]).all()
    assert not result.differences("Panama")["flags"].str.contains("late deaths").any()


@every_study
def test_a_difference_needs_two_sides(results, kind):
    with pytest.raises(ph.InputError, match="Panama is on both"):
        results[kind].difference("Panama", ["Ecuador", "Panama"])
    with pytest.raises(ph.InputError, match="whole group"):
        results[kind].differences(results[kind].populations)


def test_joint_groups_have_no_differences(results):
    with pytest.raises(ph.InputError, match="only within a group"):
        results["number_of_groups"].difference("Panama")


# Checkpoints


@pytest.fixture(scope="module")
def tables():
    un = ph.sample_tables()
    chosen = un["population"].isin(["Norway", "Sweden"]) & (un["sex"] == "male")
    return un[chosen & un["year"].isin([2000, 2010])].reset_index(drop=True)


@pytest.fixture(scope="module")
def plans(tables):
    return {year: plan_of(tables, year=year, **TINY) for year in (2000, 2010)}


def run(plans, folder):
    return study.fit_many(plans, description="", checkpoint=folder).results


def test_a_series_resumes_with_its_first_seed(tables, stan, tmp_path, monkeypatch):
    ph.fit_series(tables, years=2000, checkpoint=tmp_path)
    first = ph.fit_series(tables, checkpoint=tmp_path)
    ph.fit_series(tables, years=2000, checkpoint=tmp_path, seed=7)
    monkeypatch.setattr(study, "stan_program", None)  # nothing is left that needs CmdStan
    again = ph.fit_series(tables, checkpoint=tmp_path)
    assert [plan.group.tables[0].year for plan in stan.plans] == [2000, 2010, 2000]
    pd.testing.assert_frame_equal(again.summary(), first.summary())


def test_equal_plans_are_fitted_once(plans, stan):
    assert list(run({"b": plans[2000], "a": plans[2000]}, None)) == ["b", "a"]
    assert len(stan.plans) == 1


def test_other_data_or_settings_find_no_checkpoint_but_other_rounding_does(
    tables, plans, stan, tmp_path
):
    plan = plans[2000]
    run({"first": plan}, tmp_path)
    rounded = (replace(t, deaths=np.nextafter(t.deaths, np.inf)) for t in plan.group.tables)
    run({"rounded": replace(plan, group=Group(tuple(rounded)))}, tmp_path)
    assert len(stan.plans) == 1
    revised = tables[["population", "sex", "year", "age"]].assign(mx=tables["mx"] * 1.001)
    others = [(revised, {}), (tables, {"seed": 2}), (tables, {"priors": "anchored"})]
    run(dict(enumerate(plan_of(t, year=2000, **TINY | change) for t, change in others)), tmp_path)
    assert len(stan.plans) == 4


def test_a_damaged_checkpoint_is_fitted_again(plans, stan, tmp_path, capsys):
    run({2000: plans[2000]}, tmp_path)
    (file,) = tmp_path.glob("*.nc")
    file.write_bytes(file.read_bytes()[:-100])
    run({2000: plans[2000]}, tmp_path)
    assert len(stan.plans) == 2 and "is damaged" in capsys.readouterr().err
    assert ph.load(file).seed == TINY["seed"]


def test_a_full_disk_keeps_what_was_kept(plans, stan, tmp_path, monkeypatch):
    run({2000: plans[2000]}, tmp_path)
    kept = set(tmp_path.iterdir())

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match="run the same again"):
            run(plans, tmp_path)
    assert set(tmp_path.iterdir()) == kept
    assert list(run(plans, tmp_path)) == [2000, 2010] and len(stan.plans) == 3


def test_a_cache_that_cannot_be_written_gives_way_to_the_users_own(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()  # permissions would not stop root
    monkeypatch.setattr(study, "cache_dir", lambda: tmp_path / "file")
    monkeypatch.setattr(study, "own_cache_dir", lambda: tmp_path / "own")
    assert study.default_folder() == tmp_path / "own" / "checkpoints"
    monkeypatch.setattr(study, "own_cache_dir", lambda: tmp_path / "file")
    assert study.default_folder() is None and "no fits are kept" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")
def test_a_killed_worker_costs_nothing_and_the_draws_equal_the_local_ones(tables, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = ph.fit_series(tables, **TINY)
    with (
        distributed.LocalCluster(
            n_workers=1,  # which is started again when it dies
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path),
            env={"TMPDIR": str(tmp_path)},
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(1) as background,
    ):
        (worker,) = map(psutil.Process, client.run(os.getpid).values())
        running = {"executor": client, "checkpoint": tmp_path / "fits"}
        series = background.submit(ph.fit_series, tables, **running, **TINY)
        while not worker.children():
            assert not series.done(), "the worker was never seen running Stan"
            time.sleep(0.005)
        worker.kill()
        remote = series.result(timeout=300)
    assert len(list(tmp_path.glob("fits/*.nc"))) == 2
    xr.testing.assert_identical(remote.posterior, local.posterior)

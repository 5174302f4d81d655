"""Checkpoints, through `fit_many` and the `series` command."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import premature_hier as ph
from premature_hier.model.group import Group
from premature_hier.model.stan_input import stan_program
from premature_hier.studies import batch, checkpoints
from premature_hier.studies.batch import fit_many
from tests.fakes import STUCK, fake_fit, plan_of

TINY = {"chains": 1, "draws": 20, "warmup": 50}


@pytest.fixture(scope="module")
def tables():
    un = ph.sample_tables()
    chosen = un["population"].isin(["Norway", "Sweden"]) & (un["sex"] == "male")
    return un[chosen & un["year"].isin([2000, 2010])].reset_index(drop=True)


@pytest.fixture(scope="module")
def plans(tables):
    return {year: plan_of(tables, year=year, seed=1, **TINY) for year in (2000, 2010)}


@pytest.fixture
def fitted(stan):
    """The years that were sent to Stan, where no fit converges."""
    years = []

    def answer(plan):
        years.append(plan.group.tables[0].year)
        return fake_fit(plan, problems=[STUCK])

    stan.answer = answer
    return years


@pytest.fixture
def command(tables, tmp_path):
    tables.to_csv(tmp_path / "tables.csv", index=False)
    tiny = ["--chains", "1", "--draws", "20"]
    return ["series", tmp_path / "tables.csv", *tiny, "--out", tmp_path / "out"]


def run(plans, folder):
    return fit_many(plans, description="", checkpoint=folder).results


def test_a_rerun_does_only_what_is_missing(plans, fitted, tmp_path, monkeypatch):
    run({2000: plans[2000]}, tmp_path)
    first = run(plans, tmp_path)
    monkeypatch.setattr(batch, "stan_program", None)  # nothing is left that needs CmdStan
    again = run(plans, tmp_path)
    assert fitted == [2000, 2010]
    for year in plans:
        xr.testing.assert_identical(again[year].posterior, first[year].posterior)
        assert repr(again[year]) == repr(first[year])


def test_equal_plans_are_fitted_once(plans, fitted):
    assert list(run({"b": plans[2000], "a": plans[2000]}, None)) == ["b", "a"]
    assert fitted == [2000]


def test_other_data_or_settings_find_no_checkpoint(tables, plans, fitted, tmp_path):
    run(plans, tmp_path)
    revised = tables[["population", "sex", "year", "age"]].assign(mx=tables["mx"] * 1.001)
    for source, change in [(revised, {}), (tables, {"seed": 2}), (tables, {"priors": "anchored"})]:
        plan = plan_of(source, year=2000, **TINY | {"seed": 1} | change)
        assert checkpoints.restore(tmp_path, plan.fingerprint()) is None


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-100], lambda data: data[:-9] + b"?" + data[-8:]],
)
def test_a_damaged_checkpoint_is_redone(plans, fitted, tmp_path, capsys, damage):
    one = {2000: plans[2000]}
    run(one, tmp_path)
    (file,) = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    run(one, tmp_path)
    assert fitted == [2000, 2000]
    assert "is damaged" in capsys.readouterr().err
    (file,) = tmp_path.iterdir()
    assert ph.load(file).seed == 1


def test_a_full_disk_keeps_what_was_kept(plans, fitted, tmp_path, monkeypatch):
    run({2000: plans[2000]}, tmp_path)
    kept = list(tmp_path.iterdir())

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match="run the same again"):
            run(plans, tmp_path)
    assert list(tmp_path.iterdir()) == kept
    assert list(run(plans, tmp_path)) == [2000, 2010]
    assert fitted == [2000, 2010, 2010]


def test_a_resumed_series_writes_the_very_same_tables(cli, command, tmp_path):
    whole, resumed = tmp_path / "out", tmp_path / "resumed"
    cli(*command, "--seed", 1)
    (resumed / "checkpoints").mkdir(parents=True)
    shutil.copy(min(whole.glob("checkpoints/*.nc")), resumed / "checkpoints")
    assert "Reusing 1 of 2" in cli(*command[:-1], resumed, "--seed", 1).err
    for name in ("series.csv", "diagnostics.csv"):
        assert (resumed / name).read_bytes() == (whole / name).read_bytes()


@pytest.mark.parametrize("own_too", [False, True])
def test_a_series_runs_with_a_read_only_cache(cli, command, fitted, tmp_path, monkeypatch, own_too):
    team, own, mkdir = tmp_path / "team", tmp_path / "own", Path.mkdir

    def refusing(path, *given, **named):  # permissions would not stop root
        if path.is_relative_to(team) or (own_too and path.is_relative_to(own)):
            raise OSError(errno.EROFS, "Read-only file system")
        mkdir(path, *given, **named)

    monkeypatch.setenv("PREMATURE_HIER_CACHE", str(team))
    monkeypatch.setattr(checkpoints, "own_cache_dir", lambda: own)
    monkeypatch.setattr(Path, "mkdir", refusing)
    run = cli(*command[:-2])
    assert run.code == 3 and "Sweden" in run.out
    assert len(list(own.glob("checkpoints/*.nc"))) == (0 if own_too else 2)
    assert ("--checkpoint DIR" if own_too else str(own)) in run.err


def test_a_checkpoint_is_found_though_another_processor_rounds_otherwise(plans, fitted, tmp_path):
    plan = plans[2000]
    run({2000: plan}, tmp_path)
    tables = (replace(one, deaths=np.nextafter(one.deaths, np.inf)) for one in plan.group.tables)
    run({2000: replace(plan, group=Group(tuple(tables)))}, tmp_path)
    assert fitted == [2000]


def test_a_folder_keeps_its_first_seed(tmp_path):
    drawn = checkpoints.recorded_seed(tmp_path, None)
    checkpoints.record_seed(tmp_path, drawn)
    checkpoints.record_seed(tmp_path, 7)
    assert checkpoints.recorded_seed(tmp_path, None) == drawn
    assert checkpoints.recorded_seed(tmp_path, 7) == 7


def test_the_command_resumes_but_does_not_replace(cli, command, fitted, tmp_path):
    first = cli(*command, "--seed", 1)
    result = tmp_path / "out/series.csv"
    assert first.code == 3
    written = pd.read_csv(result)
    assert written["year"].tolist() == [2000, 2000, 2010, 2010]
    assert not written["converged"].any()
    assert ph.load(tmp_path / "out/series.nc").seed == 1

    again = cli(*command)  # the folder knows the seed
    assert (again.code, again.out) == (3, first.out)
    other = cli(*command, "--years", 2000)
    assert other.code == 2
    assert "--force" in other.err
    result.write_text("edited by hand")
    assert cli(*command).code == 2
    assert result.read_text() == "edited by hand"
    assert cli(*command, "--years", 2000, "--force").code == 3
    assert len(pd.read_csv(result)) == 2
    assert sorted(fitted) == [2000, 2010]


def test_the_command_resumes_after_a_disk_full_of_results(cli, command, fitted, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(ph.FitSeries, "save", full)
        assert cli(*command, "--seed", 1).code == 1
    assert cli(*command, "--seed", 1).code == 3
    assert len(fitted) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_stopping_a_real_fit_leaves_no_process_or_file(command, tmp_path, name):
    executable = stan_program().compiled.exe_file
    (tmp_path / "tmp").mkdir()
    start = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from premature_hier.cli.main import main; main()"
    )
    with psutil.Popen(
        [sys.executable, "-c", start, *command, "--draws", "1000000"],
        env=os.environ | {"TMPDIR": str(tmp_path / "tmp")},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            while process.poll() is None and not (chains := long_chains(process, executable)):
                time.sleep(0.05)
            process.send_signal(signal.Signals[name])
            printed = process.communicate(timeout=60)[1]
        finally:
            if process.poll() is None:
                for member in (*process.children(), process):
                    member.kill()
    assert process.returncode == 128 + signal.Signals[name]
    assert "run the same command" in printed
    assert "Traceback" not in printed
    assert not any(chain.is_running() for chain in chains)
    assert list((tmp_path / "tmp").iterdir()) == []


def long_chains(process, executable):
    try:
        wanted = {executable, "num_samples=1000000"}
        return [child for child in process.children() if wanted <= set(child.cmdline())]
    except psutil.Error:
        return []

"""A real cluster on the loopback interface."""

import logging
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest
import xarray as xr

import premature_hier as ph
from premature_hier.cli.options import executor_for
from premature_hier.engine.toolchain import usable_toolchains
from premature_hier.jobs import run_jobs

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.errors.ConvergenceWarning")

TINY = {"chains": 1, "draws": 100, "seed": 3}


@contextmanager
def loopback(workers, threads, folder, **env):
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(folder),
            env={"TMPDIR": str(folder), **env},
            silence_logs=50,
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def tables():
    un = ph.sample_tables()
    chosen = un["population"].isin(["Norway", "Sweden"]) & (un["sex"] == "male")
    return un[chosen & un["year"].isin([1990, 2000, 2010])].reset_index(drop=True)


@pytest.fixture(scope="module")
def local(tables):
    return ph.fit_series(tables, **TINY)


@pytest.fixture(scope="module")
def client(local, tmp_path_factory):
    with loopback(2, 1, tmp_path_factory.mktemp("workers")) as client:
        yield client


def test_equal_jobs_each_run_and_a_failure_is_kept_apart(client):
    jobs = {"a": time.time_ns, "b": time.time_ns, "bad": lambda: 1 / 0}
    ran = run_jobs(jobs, description="", executor=client)
    assert ran.results["a"] != ran.results["b"]
    assert isinstance(ran.failures["bad"], ZeroDivisionError)


def test_ctrl_c_takes_the_waiting_jobs_off_the_cluster(client, tmp_path):
    def job(number):
        (tmp_path / f"begun-{number}").touch()
        while number and not (tmp_path / "go").exists():
            time.sleep(0.02)

    def interrupt(key, result):
        raise KeyboardInterrupt

    jobs = {number: partial(job, number) for number in range(20)}
    with pytest.raises(KeyboardInterrupt):
        run_jobs(jobs, description="", executor=client, on_result=interrupt)
    try:
        deadline = time.monotonic() + 60
        while any(client.processing().values()):
            assert time.monotonic() < deadline, "the jobs are still on the cluster"
            time.sleep(0.05)
    finally:
        (tmp_path / "go").touch()
    assert 1 <= len(list(tmp_path.glob("begun-*"))) < 20


def test_the_command_takes_a_scheduler(client, tables, local, cli, tmp_path, monkeypatch):
    tables.to_csv(tmp_path / "tables.csv", index=False)
    monkeypatch.setenv("PREMATURE_HIER_CACHE", str(tmp_path / "cache"))  # the caller has no Stan
    monkeypatch.setenv("PREMATURE_HIER_NO_INSTALL", "1")
    tiny = [word for name, value in TINY.items() for word in (f"--{name}", value)]
    where = ["--scheduler", client.scheduler.address]
    ran = cli("series", tmp_path / "tables.csv", "--years", 2000, *tiny, *where)
    assert ran.code == 3
    (kept,) = (tmp_path / "cache/checkpoints").glob("*.nc")
    xr.testing.assert_identical(ph.load(kept).posterior, local.fits[2000].posterior)
    assert f"{ph.load(kept).summary()['mean'].iloc[0]:.3f}" in ran.out


def test_the_manuals_example_keeps_and_saves_its_fits(client, tables, tmp_path, monkeypatch):
    page = Path(__file__).parents[1] / "docs/guides/sensitivity.md"
    manual = page.read_text(encoding="utf-8")
    (example,) = re.findall(r"```py\n(from distributed .*?)```", manual, re.DOTALL)
    example, changed = re.subn(r'Client\("[^"]*"\)', "Client(address)", example)
    assert changed == 1
    monkeypatch.chdir(tmp_path)
    names = {"ph": ph, "tables": tables.query("year == 2000"), "address": client.scheduler.address}
    exec(example, names)
    (kept,) = tmp_path.glob("fits/*.nc")
    with distributed.Client(client.scheduler.address):
        names["series"].save("series.nc")
        xr.testing.assert_identical(ph.load("series.nc").fits[2000].alpha, ph.load(kept).alpha)


def test_workers_of_another_release_are_refused(client, monkeypatch):
    monkeypatch.setattr(ph, "__version__", "99")
    with (
        pytest.raises(ph.InputError, match="needs premature-hier 99"),
        executor_for(client.scheduler.address),
    ):
        pytest.fail("the client was handed out")


def test_an_address_without_a_scheduler_is_bad_input():
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "nonsense://", " "):
            with pytest.raises(ph.InputError, match="HOST:8786"), executor_for(address):
                pytest.fail("the client was handed out")


@pytest.mark.slow
def test_a_worker_with_its_own_disk_compiles_once(tables, local, tmp_path):
    cache, cmdstan = tmp_path / "cache", usable_toolchains()[0].cmdstan
    with loopback(1, 2, tmp_path, PREMATURE_HIER_CACHE=str(cache), CMDSTAN=str(cmdstan)) as client:
        remote = ph.fit_series(tables, executor=client, **TINY)
    assert len(list(cache.glob("programs/*/"))) == 1
    xr.testing.assert_identical(remote.posterior, local.posterior)


def test_a_lost_scheduler_is_named_as_the_cause_without_a_traceback(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    logging.getLogger("distributed.client").setLevel(logging.WARNING)  # as Dask leaves it
    script = """
import asyncio, distributed
async def serve():
    async with distributed.Scheduler(host="127.0.0.1", dashboard_address="127.0.0.1:0") as own:
        print(own.address, flush=True)
        await own.finished()
asyncio.run(serve())
"""
    scheduler = subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)
    try:
        with executor_for(scheduler.stdout.readline().strip()) as client:
            threading.Timer(0.5, scheduler.kill).start()
            waiting = run_jobs({1: bool}, description="", executor=client)
            time.sleep(0.5)
    finally:
        scheduler.kill()
        scheduler.communicate()
    too_late = run_jobs({1: bool}, description="", executor=client)
    assert "scheduler was lost" in waiting.causes[1] == too_late.causes[1]
    assert not [record for record in caplog.records if record.exc_info]

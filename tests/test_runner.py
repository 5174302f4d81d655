import _thread
import math
import os
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import psutil
import pytest

from premature_hier.cores import cgroup_quota, usable_cores
from premature_hier.engine import process
from premature_hier.errors import InputError
from premature_hier.runner import run_jobs

run = partial(run_jobs, description="Testing")
one_process = partial(ProcessPoolExecutor, 1, get_context("spawn"))


@pytest.mark.parametrize("make", [lambda: None, lambda: ThreadPoolExecutor(2), one_process])
def test_a_failure_costs_only_its_own_job(make):
    executor, seen = make(), {}
    jobs = {n: partial(math.sqrt, n) for n in (9, -1, 4)} | {"exit": partial(sys.exit, 1)}
    ran = run(jobs, executor=executor, on_result=seen.__setitem__)
    assert list(ran.results.items()) == [(9, 3), (4, 2)]
    assert seen == ran.results
    assert [type(error) for error in ran.failures.values()] == [ValueError, RuntimeError]
    if executor:
        assert executor.submit(abs, -1).result() == 1  # it is left open
        executor.shutdown()


def test_a_crashed_pool_keeps_what_had_finished():
    jobs = {"before": partial(abs, -1), "crash": partial(os._exit, 1), "after": partial(abs, -2)}
    with one_process() as pool:
        ran = run(jobs, executor=pool)
        assert list(run(jobs, executor=pool).failures) == list(jobs)
    assert ran.results == {"before": 1}
    assert list(ran.failures) == ["crash", "after"]


def test_results_keep_the_order_of_the_jobs(monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_CORES", "2")
    second_done = threading.Event()
    jobs = {"slow": partial(second_done.wait, 30), "quick": bool}
    ran = run(jobs, on_result=lambda key, result: second_done.set())
    assert list(ran.results.items()) == [("slow", True), ("quick", False)]


def test_the_cores_are_filled_and_no_more(monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_CORES", "3")
    together = threading.Barrier(3, timeout=30)

    def job():
        together.wait()
        return threading.get_ident()

    ran = run(dict.fromkeys(range(9), job))
    assert not ran.failures
    assert len(set(ran.results.values())) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="the job runs a shell")
def test_ctrl_c_ends_a_jobs_processes_and_no_others(tmp_path, monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_CORES", "1")
    helpers, cleared = [], []

    def started(pid):
        helpers.append(psutil.Process(int(pid)))
        _thread.interrupt_main()

    def job_with_retry():
        try:
            for _ in range(2):
                command = ["sh", "-c", "sleep 600 & echo $!; wait"]
                process.run(command, cwd=tmp_path, env=os.environ, on_line=started)
        finally:
            cleared.append(True)

    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as unrelated:
        with pytest.raises(KeyboardInterrupt):
            run(dict.fromkeys(range(5), job_with_retry))
        assert unrelated.poll() is None
    alive = psutil.wait_procs(helpers, timeout=1)[1]
    assert [p for p in alive if p.status() != psutil.STATUS_ZOMBIE] == []
    assert (len(helpers), cleared) == (1, [True])


def test_a_result_that_cannot_be_kept_stops_the_run():
    begun = []

    def full_disk(key, result):
        raise OSError("No space left on device")

    def job():
        begun.append(True)
        time.sleep(0.05)

    with pytest.raises(OSError, match="No space"):
        run(dict.fromkeys(range(200), job), on_result=full_disk, workers=1)
    assert len(begun) < 200


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "from premature_hier.runner import run_jobs\n"
        "print(run_jobs({1: lambda: 2, 3: lambda: 4}, description='').results)"
    )
    assert subprocess.check_output([sys.executable, script], text=True).strip() == "{1: 2, 3: 4}"


@pytest.mark.parametrize("executor", [4, "tcp://host:8786", ThreadPoolExecutor])
def test_what_is_no_executor_is_refused(executor):
    with pytest.raises(InputError, match=r"distributed\.Client"):
        run({}, executor=executor)


@pytest.mark.parametrize("value", ["0", "-2", "all", "1.5"])
def test_an_impossible_number_of_cores_is_refused(monkeypatch, value):
    monkeypatch.setenv("PREMATURE_HIER_CORES", value)
    with pytest.raises(InputError, match="PREMATURE_HIER_CORES"):
        usable_cores()


@pytest.mark.parametrize(("quota", "cores"), [(math.inf, 4), (2.5, 2), (0.5, 1)])
def test_cores_respect_affinity_and_quota(monkeypatch, quota, cores):
    monkeypatch.delenv("PREMATURE_HIER_CORES", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 2, 4, 6}, raising=False)
    monkeypatch.setattr("premature_hier.cores.cgroup_quota", lambda: quota)
    assert usable_cores() == cores


@pytest.mark.parametrize(
    ("membership", "files", "quota"),
    [
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/", {"cpu.max": "250000 100000"}, 2.5),
        ("0::/a/b", {"a/cpu.max": "100000 50000", "a/b/cpu.max": "400000 100000"}, 2),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, math.inf),
    ],
)
def test_quotas_of_both_cgroup_versions(tmp_path, membership, files, quota):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_quota(tmp_path, tmp_path / "membership") == quota


def test_jobs_that_silence_warnings_at_once_leave_the_filters_as_they_were(monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_CORES", "2")
    entered, joined, left = (threading.Event() for _ in range(3))

    def first():
        with warnings.catch_warnings(action="ignore"):
            entered.set()
            joined.wait(10)
        left.set()

    def second():
        entered.wait(10)
        with warnings.catch_warnings(action="ignore"):
            joined.set()
            left.wait(10)

    before = list(warnings.filters)
    run_jobs({1: first, 2: second}, description="Silencing")
    assert warnings.filters == before

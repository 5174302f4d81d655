import math
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import pytest

from premature_hier.errors import InputError
from premature_hier.jobs import check_stop, run_jobs, usable_cores

run = partial(run_jobs, description="Testing")
one_process = partial(ProcessPoolExecutor, 1, get_context("spawn"))


@pytest.mark.parametrize("make", [lambda: None, lambda: ThreadPoolExecutor(2), one_process])
def test_a_failure_costs_only_its_own_job(make):
    executor, seen = make(), {}
    jobs = {n: partial(math.sqrt, n) for n in (9, -1, 4)} | {"exit": partial(sys.exit, 1)}
    outcomes = run(jobs, executor=executor, on_result=seen.__setitem__)
    assert list(outcomes.results.items()) == [(9, 3), (4, 2)]
    assert seen == outcomes.results
    assert [type(error) for error in outcomes.failures.values()] == [ValueError, RuntimeError]
    if executor:
        assert executor.submit(abs, -1).result() == 1  # it is left open
        executor.shutdown()


def test_a_crashed_pool_keeps_what_had_finished():
    jobs = {"before": partial(abs, -1), "crash": partial(os._exit, 1), "after": partial(abs, -2)}
    with one_process() as pool:
        outcomes = run(jobs, executor=pool)
        assert list(run(jobs, executor=pool).failures) == list(jobs)
    assert outcomes.results == {"before": 1}
    assert list(outcomes.failures) == ["crash", "after"]


def test_results_keep_the_order_of_the_jobs(monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_CORES", "2")
    second_done = threading.Event()
    jobs = {"slow": partial(second_done.wait, 30), "quick": bool}
    outcomes = run(jobs, on_result=lambda key, result: second_done.set())
    assert list(outcomes.results.items()) == [("slow", True), ("quick", False)]


def test_the_cores_are_filled_and_no_more(monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_CORES", "3")
    together = threading.Barrier(3, timeout=30)

    def job():
        together.wait()
        return threading.get_ident()

    outcomes = run(dict.fromkeys(range(9), job))
    assert not outcomes.failures
    assert len(set(outcomes.results.values())) == 3


def test_ctrl_c_ends_the_running_job_and_drops_the_rest():
    steps = []

    def job():
        steps.append("begun")
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        try:
            while True:
                check_stop()
                time.sleep(0.01)
        finally:
            steps.append("cleared up")

    with pytest.raises(KeyboardInterrupt):
        run({0: partial(time.sleep, 0.05)} | dict.fromkeys(range(1, 5), job), workers=1)
    assert steps == ["begun", "cleared up"]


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


@pytest.mark.parametrize("executor", [4, "tcp://host:8786", ThreadPoolExecutor])
def test_what_is_no_executor_is_refused(executor):
    with pytest.raises(InputError, match=r"distributed\.Client"):
        run({}, executor=executor)


@pytest.mark.parametrize("value", ["0", "-2", "all", "1.5"])
def test_an_impossible_number_of_cores_is_refused(monkeypatch, value):
    monkeypatch.setenv("PREMATURE_HIER_CORES", value)
    with pytest.raises(InputError, match="PREMATURE_HIER_CORES"):
        usable_cores()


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

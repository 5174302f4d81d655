"""The one runner of many jobs: on local cores, on any executor, or on a Dask cluster."""

import queue
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

from premature_hier.cores import usable_cores
from premature_hier.errors import NO_MEMORY, InputError, StanError
from premature_hier.progress import progress_bar
from premature_hier.stopping import POLL, ending_tidily, run_stoppable

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

_OURS = (InputError, StanError)
_GRACE = 5.0  # seconds for running jobs to clear up, once they are told to stop


@dataclass(frozen=True)
class Outcomes(Generic[Key, Result]):
    """Every job's result or exception, by key, in the order in which the jobs were given."""

    results: dict[Key, Result]
    failures: dict[Key, Exception]

    @property
    def causes(self) -> dict[Key, str]:
        """Why each job failed."""
        return {key: _cause(error) for key, error in self.failures.items()}


def run_jobs(
    jobs: Mapping[Key, Callable[[], Result]],
    *,
    description: str,
    executor: Any = None,
    progress: bool = True,
    on_result: Callable[[Key, Result], None] | None = None,
    workers: int | None = None,
) -> Outcomes[Key, Result]:
    """Run jobs side by side. One that fails does not cost the others.

    Ctrl-C drops the jobs that have not begun, and tells the local ones to stop. A job that
    computes for long in Python should call `stopping.check_stop` now and then.

    Parameters
    ----------
    jobs
        Functions without arguments, picklable if they are to leave this process. Each carries
        its own seed, so that no result depends on the order or the place in which they run.
    description
        The label of the progress bar.
    executor
        A `concurrent.futures.Executor` or a `distributed.Client`, which is left open. The
        default is threads: they need no `__main__` guard, and Stan runs in subprocesses anyway.
    progress
        Whether to show the bar.
    on_result
        Called in the caller's thread as each job succeeds. If it raises, the run stops.
    workers
        The most threads to use by default, if fewer than `usable_cores()`.
    """
    check_executor(executor)
    results: dict[Key, Result] = {}
    failures: dict[Key, Exception] = {}
    if not jobs:
        return Outcomes(results, failures)
    stop = threading.Event()
    pending: dict[Future[Result], Key] = {}
    finished: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
    with (
        ending_tidily(),
        # pandas and others silence warnings for a moment, which in two threads at once can last.
        warnings.catch_warnings(),
        _pool(executor, min(len(jobs), workers or len(jobs))) as pool,
        progress_bar(description, len(jobs), show=progress) as advance,
    ):
        in_process = isinstance(pool, ThreadPoolExecutor)
        try:
            for key, job in jobs.items():
                future = _submit(pool, partial(run_stoppable, job, stop) if in_process else job)
                pending[future] = key
                future.add_done_callback(finished.put)
            while pending:
                try:
                    future = finished.get(timeout=POLL)
                except queue.Empty:
                    continue
                key = pending.pop(future)
                try:
                    results[key] = future.result()
                except (Exception, SystemExit) as error:
                    failures[key] = _as_failure(error)
                else:
                    if on_result is not None:
                        on_result(key, results[key])
                advance(1)
        except BaseException:
            stop.set()
            _abandon(pool, list(pending), wait=in_process)
            raise
    return Outcomes(
        {key: results[key] for key in jobs if key in results},
        {key: failures[key] for key in jobs if key in failures},
    )


def check_executor(executor: Any) -> None:
    """Refuse what is neither an executor nor a Dask client."""
    takes_jobs = hasattr(executor, "submit") and not isinstance(executor, type)
    if executor is not None and not takes_jobs:
        raise InputError(
            f"executor must be a concurrent.futures executor or a distributed.Client, not "
            f"{executor!r}. For a Dask cluster or its address, pass distributed.Client(...) of it."
        )


@contextmanager
def _pool(executor: Any, most: int) -> Iterator[Executor]:
    if executor is not None:
        yield executor
    else:
        pool = ThreadPoolExecutor(min(most, usable_cores()), "premature-hier")
        try:
            with threadpool_limits(1):  # or each job's NumPy would take every core
                yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _submit(pool: Any, job: Callable[[], Result]) -> Future[Result]:
    try:
        # A Dask client's own futures wait for a lost result to be computed again. It would take
        # equal jobs for one, unless told that they are not pure.
        return pool.submit(job, pure=False) if _is_dask(pool) else pool.submit(job)
    except BrokenExecutor as error:  # an earlier job took the pool down: keep what has ended
        failed: Future[Result] = Future()
        failed.set_exception(error)
        return failed


def _as_failure(error: BaseException) -> Exception:
    traceback.clear_frames(error.__traceback__)  # which would keep the job's arrays alive
    if isinstance(error, CancelledError):
        return RuntimeError("The job was cancelled: its executor was shut down or went away.")
    return error if isinstance(error, Exception) else RuntimeError(f"The job ended in {error!r}.")


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return NO_MEMORY
    # An error that is not one of ours needs its type to make sense.
    return str(error) if isinstance(error, _OURS) else f"{type(error).__name__}: {error}"


def _is_dask(pool: Any) -> bool:
    return hasattr(pool, "get_executor")


def _abandon(pool: Any, futures: list[Future[Any]], wait: bool) -> None:
    if _is_dask(pool):
        pool.cancel(futures)  # in one message, or the workers could keep ahead of it
        return
    running = [future for future in futures if not future.cancel()]
    deadline = time.monotonic() + (_GRACE if wait else 0)
    while not all(future.done() for future in running) and time.monotonic() < deadline:
        time.sleep(POLL / 5)

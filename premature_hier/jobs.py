"""Long work: many jobs side by side, their seeds, their progress, and stopping them."""

import hashlib
import os
import secrets
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

from pydantic import Field
from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from threadpoolctl import threadpool_limits

from premature_hier.arguments import Count, valid
from premature_hier.errors import NO_MEMORY, InputError, StanError

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")
Advance = Callable[[float], None]
Seed = Annotated[Count, Field(le=2**32 - 1)]  # CmdStan's are unsigned 32-bit integers

_LOST = "The executor was shut down, or the connection to its Dask scheduler was lost."
_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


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

    Ctrl-C drops the jobs that have not begun, and ends the local ones at their next `check_stop`.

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
    keys: dict[Future[Result], Key] = {}
    with ExitStack() as stack:
        # pandas and others silence warnings for a moment, which in two threads at once can last.
        stack.enter_context(warnings.catch_warnings())
        advance = stack.enter_context(progress_bar(description, len(jobs), show=progress))
        if executor is None:
            stack.enter_context(threadpool_limits(1))  # or each job's NumPy takes every core
            threads = min(workers or sys.maxsize, usable_cores())
            executor = stack.enter_context(ThreadPoolExecutor(threads))
        stop = threading.Event()
        stack.callback(stop.set)
        stack.callback(_cancel, executor, keys)
        for key, job in jobs.items():
            try:
                keys[_submit(executor, job, stop)] = key
            except Exception as error:  # an earlier job took the pool down
                failures[key] = _failure(error, executor)
        for future in _as_completed(executor, keys):
            key = keys.pop(future)
            try:
                results[key] = future.result()
            except (Exception, SystemExit) as error:
                failures[key] = _failure(error, executor)
            if on_result and key in results:
                on_result(key, results[key])
            advance(1)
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


def _is_dask(executor: Any) -> bool:
    # Its `get_executor()` is not used: those futures fail if a worker dies with their result.
    return hasattr(executor, "get_executor")


def _submit(executor: Any, job: Callable[[], Result], stop: threading.Event) -> Future[Result]:
    if _is_dask(executor):
        return executor.submit(job, pure=False)  # or equal jobs are taken for one
    if isinstance(executor, ThreadPoolExecutor):
        job = partial(run_stoppable, job, stop)
    return executor.submit(job)


def _as_completed(executor: Any, futures: Collection[Future[Result]]) -> Iterator[Future[Result]]:
    if not _is_dask(executor):
        return as_completed(futures)
    import distributed

    return distributed.as_completed(list(futures), loop=executor.loop)


def _cancel(executor: Any, futures: Collection[Future[Any]]) -> None:
    if not _is_dask(executor):
        for future in futures:
            future.cancel()
    elif futures and executor.status == "running":
        executor.cancel(list(futures))  # in one message, or the workers could keep ahead of it


def _failure(error: BaseException, executor: Any) -> Exception:
    traceback.clear_frames(error.__traceback__)  # which would keep the job's arrays alive
    if isinstance(error, CancelledError) or (_is_dask(executor) and executor.status != "running"):
        return StanError(_LOST)
    return error if isinstance(error, Exception) else RuntimeError(f"The job ended in {error!r}.")


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return NO_MEMORY
    if isinstance(error, InputError | StanError):
        return str(error)
    return f"{type(error).__name__}: {error}"


class Stopped(BaseException):
    """Ends a job whose caller was interrupted. Like Ctrl-C, it passes `except Exception`."""


def run_stoppable(job: Callable[[], Result], stop: threading.Event) -> Result:
    """Run a job in a thread, which Ctrl-C does not reach, so that setting `stop` ends it."""
    token = _stop.set(stop)
    try:
        return job()
    finally:
        _stop.reset(token)


def check_stop() -> None:
    """End the present job if its caller was interrupted. Long loops call it now and then."""
    if (stop := _stop.get()) and stop.is_set():
        raise Stopped


def usable_cores() -> int:
    """Return the cores left by CPU affinity and a container's quota, or the user's own number."""
    if chosen := os.environ.get("PREMATURE_HIER_CORES", "").strip():
        if not chosen.isdecimal() or int(chosen) < 1:
            raise InputError(f"PREMATURE_HIER_CORES must be a whole number from 1, not {chosen!r}.")
        return int(chosen)
    import joblib

    return joblib.cpu_count()


def resolve_seed(seed: int | None) -> int:
    """Check a user's seed, or draw one that can be recorded."""
    return secrets.randbelow(2**31) if seed is None else valid("seed", seed, Seed)


def derive_seed(seed: int, *labels: object) -> int:
    """Return a job's own seed, which depends on what the job is and not on its turn."""
    text = "\x1f".join(str(part) for part in (seed, *labels))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4]) >> 1


@contextmanager
def exclusive(path: Path, doing: str) -> Iterator[None]:
    """Hold the sole right to write a file or folder. The system frees it if we die."""
    import filelock

    lock = filelock.FileLock(path.with_name(f"{path.name}.lock"))
    try:
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            notice(f"Waiting for another run that is {doing}.")
            lock.acquire()
        yield
    finally:
        lock.release()


def notice(message: str) -> None:
    """Print one line on standard error."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(
    description: str, total: float | None, *, show: bool = True, long: bool = False
) -> Iterator[Advance]:
    """Yield a function that advances a bar, of which nothing is left behind.

    Where no bar can be drawn, as in a log, `long` work gets a few lines and other work nothing.
    """
    console = Console(stderr=True)
    # In a notebook rich draws through ipywidgets, and warns where that is missing.
    watched = find_spec("ipywidgets") if console.is_jupyter else console.is_terminal
    show = show and not os.environ.get("PREMATURE_HIER_NO_PROGRESS")
    if not (show and watched):
        yield _in_lines(description, total) if show and long else lambda steps: None
        return
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda steps: bar.advance(task, steps)


def _in_lines(description: str, total: float | None) -> Advance:
    """Announce the work, and return a function that prints each fifth of it."""
    notice(f"{description}...")
    done = 0.0

    def advance(steps: float) -> None:
        nonlocal done
        before, done = done, done + steps
        if total and 5 * before // total < (fifths := 5 * done // total) < 5:
            notice(f"{description}: {fifths / 5:.0%}")

    return advance

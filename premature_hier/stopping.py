"""Stopping jobs that run in other threads, which Ctrl-C does not reach by itself.

There is one way: a job is told to stop, notices at its next `check_stop`, and kills the processes
that it started itself. No job is killed from outside, so stopping one never touches another.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

POLL = 0.1  # seconds between checks; on Windows a wait with no limit is deaf to Ctrl-C

Result = TypeVar("Result")

_signal: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class Stopped(BaseException):
    """Ends a job whose caller was interrupted. Like Ctrl-C, it passes `except Exception`."""


def run_stoppable(job: Callable[[], Result], stop: threading.Event) -> Result:
    """Run a job so that `check_stop` ends it once `stop` is set."""
    token = _signal.set(stop)
    try:
        check_stop()
        return job()
    finally:
        _signal.reset(token)


def check_stop() -> None:
    """End the present job if its caller was interrupted. Does nothing outside a job."""
    stop = _signal.get()
    if stop is not None and stop.is_set():
        raise Stopped


@contextmanager
def holding(lock: "threading.Lock | threading.Semaphore") -> Iterator[None]:
    """Hold a lock. The wait for it ends too if the job is stopped."""
    while not lock.acquire(timeout=POLL):
        check_stop()
    try:
        check_stop()
        yield
    finally:
        lock.release()

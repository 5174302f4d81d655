"""Keeping CmdStanPy's log, and its changes to this process, away from users."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from premature_hier.stopping import check_stop

DEBUG_VARIABLE = "PREMATURE_HIER_DEBUG"
_THREADS = "STAN_NUM_THREADS"  # CmdStanPy sets it at every run, and leaves it set

_lock = threading.Lock()
_depth = 0
_threads_before: str | None = None
_filters_before = ExitStack()


def _let_through(record: logging.LogRecord) -> bool:
    return bool(os.environ.get(DEBUG_VARIABLE))


@contextmanager
def quiet() -> Iterator[None]:
    """Silence CmdStanPy inside the block. Blocks may nest, and overlap in several threads.

    A job whose caller was interrupted ends here, so that a killed chain is not taken for a
    failed one and retried.
    """
    global _depth, _threads_before
    check_stop()
    logger = logging.getLogger("cmdstanpy")
    with _lock:
        if _depth == 0:
            _threads_before = os.environ.get(_THREADS)
            logger.addFilter(_let_through)
            # CmdStanPy ignores all warnings while it parses draws. Two chains that end together
            # can restore each other's filters, and leave that so.
            _filters_before.enter_context(warnings.catch_warnings())
        _depth += 1
    try:
        yield
    finally:
        with _lock:
            _depth -= 1
            if _depth == 0:
                logger.removeFilter(_let_through)
                _filters_before.close()
                if _threads_before is None:
                    os.environ.pop(_THREADS, None)
                else:
                    os.environ[_THREADS] = _threads_before
        check_stop()

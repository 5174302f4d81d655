"""What `--scheduler` means, for every command that runs many fits."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from premature_hier import __version__
from premature_hier.errors import InputError
from premature_hier.jobs import notice


@contextmanager
def executor_for(scheduler: str | None) -> Iterator[Any]:
    """Yield a client of the Dask scheduler at this address, or None for the local cores."""
    if scheduler is None:
        yield None
        return
    if not scheduler.strip():  # Dask would take it for a request to start a cluster of its own
        raise InputError("--scheduler is empty. Give an address, such as tcp://HOST:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # what goes wrong is reported with the fit that it cost
    try:
        try:
            client = Client(scheduler, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler!r}: {error}. Give the address that "
                "`dask scheduler` printed, such as tcp://HOST:8786."
            ) from None
        with closing(client):
            _check_workers(client, scheduler)
            yield client
    finally:
        logger.setLevel(level)


def _check_workers(client: Any, scheduler: str) -> None:
    # Nested, so that it is sent whole and runs on a worker that lacks this package.
    def installed() -> str:
        try:
            import premature_hier
        except ImportError:
            return "none"
        return premature_hier.__version__

    versions = client.run(installed, on_error="ignore")
    if not versions:
        notice(f"The scheduler at {scheduler} has no workers yet. The fits will wait for one.")
    for worker, version in versions.items():
        if version != __version__:
            raise InputError(
                f"The worker {worker} needs premature-hier {__version__}, as here, and has "
                f"{version}. Install that version on every worker."
            )

"""The sole right to write a folder of results, for as long as a command runs."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from premature_hier.engine.toolchain import WINDOWS
from premature_hier.errors import InputError

_LOCK = ".premature-hier.lock"


@contextmanager
def reserved(out: Path) -> Iterator[None]:
    """Make the folder and lock it, or refuse. The system frees the lock if its holder dies.

    Folders that were made for nothing are removed again.
    """
    import filelock

    with ExitStack() as undo:
        try:
            _make(out, undo)
            lock = filelock.FileLock(out / _LOCK, timeout=0)
            with suppress(NotImplementedError):  # some clusters' disks have no locks
                lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"Another run is writing its results to {out}. Wait for it to end, or choose "
                "another folder."
            ) from None
        except OSError as error:
            raise InputError(
                f"--out: {out} cannot be written ({error.strerror}). Choose another folder."
            ) from None
        # Removed while it is held, so that nobody locks a file that is about to go. Windows lets no
        # open file be removed, which comes to the same.
        steps = [lock.release, lambda: _remove(out / _LOCK)]
        for step in reversed(steps) if WINDOWS else steps:
            undo.callback(step)
        yield


def refuse_if_open(path: Path) -> None:
    """Refuse a file that Windows would not let go of, as it does not while Excel shows it."""
    if WINDOWS and os.access(path, os.W_OK):
        try:
            path.open("r+b").close()
        except PermissionError:
            raise InputError(f"{path} is open in another program. Close it first.") from None


def _make(out: Path, undo: ExitStack) -> None:
    for folder in (*reversed(out.parents), out):
        if not os.path.lexists(folder):
            folder.mkdir(exist_ok=True)
            undo.callback(_remove, folder)
        elif not folder.exists():
            raise InputError(
                f"--out: {folder} is a link to {folder.readlink()}, which does not exist. Make "
                "that folder, or choose another."
            )
        elif not folder.is_dir():
            raise InputError(f"--out needs a folder, and {folder} is a file.")


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.rmdir() if path.is_dir() else path.unlink()

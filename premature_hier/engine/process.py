"""Long subprocesses and long waits for a lock, both of which Ctrl-C ends cleanly."""

import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from premature_hier.errors import StanError
from premature_hier.progress import notice
from premature_hier.resources import CACHE_VARIABLE
from premature_hier.stopping import POLL, check_stop, holding

_thread_locks: dict[Path, threading.Lock] = {}


def run(
    command: Sequence[str],
    *,
    cwd: Path,
    env: Mapping[str, str],
    on_line: Callable[[str], None] = lambda line: None,
) -> tuple[int, str]:
    """Run a command to its end, and return its exit code and all that it printed."""
    lines: list[str] = []
    # The input pipe carries nothing. Its closing tells the child that this process is gone.
    with subprocess.Popen(
        command,
        cwd=cwd,
        env=env,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as child:

        def read() -> None:
            for line in child.stdout or ():
                lines.append(line)
                on_line(line)

        reader = threading.Thread(target=read, daemon=True)
        reader.start()
        try:
            while reader.is_alive():
                reader.join(POLL)
                check_stop()
        except BaseException:
            _kill_family(child.pid)
            raise
    return child.returncode, "".join(lines)


def kill_children_naming(word: str) -> None:
    """Kill the children of this process that have a word in their command line."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(word in argument for argument in child.cmdline()):
                _kill_family(child.pid)


def _kill_family(pid: int) -> None:
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        parent.suspend()  # or it could start another child after they are listed
        for member in (*parent.children(recursive=True), parent):
            with suppress(psutil.Error):
                member.kill()


def tail(output: str, lines: int = 12) -> str:
    """Return the end of a program's output, indented for a message."""
    kept = [line.rstrip()[:300] for line in output.splitlines() if line.strip()]
    return "\n".join(f"    {line}" for line in kept[-lines:])


@contextmanager
def locked(folder: Path, doing: str) -> Iterator[None]:
    """Hold the sole right to write `folder`. The system frees the lock if its holder dies."""
    import filelock

    lock = filelock.FileLock(folder.with_name(f"{folder.name}.lock"))
    # Threads queue here first, so that only a wait for another process is announced.
    with holding(_thread_locks.setdefault(folder, threading.Lock())):
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            announced = False
            while not lock.is_locked:
                try:
                    lock.acquire(timeout=POLL)
                except filelock.Timeout:
                    check_stop()
                    if not announced:
                        notice(f"Waiting for another process that is {doing}.")
                        announced = True
            yield
        except OSError as error:
            raise StanError(
                f"The cache {folder.parent.parent} could not be written while {doing}: {error}. "
                f"Free some space there, or set {CACHE_VARIABLE} to a folder that you may write."
            ) from error
        finally:
            lock.release()

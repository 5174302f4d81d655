"""Standard output and error: text that survives any locale, and pipes that may close."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from premature_hier.cli.spelling import as_flags
from premature_hier.engine.toolchain import WINDOWS
from premature_hier.errors import DataWarning
from premature_hier.names import printable

_CLOSED = (errno.EPIPE, errno.EINVAL) if WINDOWS else (errno.EPIPE,)


class _Tolerant:
    """A stream that discards its text once nobody reads it, so that the work goes on."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            # What is left in its buffer would fail again, when Python ends.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if error.errno not in _CLOSED:
                raise


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """Make a closed pipe no error, nor a letter that the terminal's code page lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # A stream that was closed from the start is None.
    out: Any = _Tolerant(sys.stdout or io.StringIO())
    err: Any = _Tolerant(sys.stderr or io.StringIO())
    with redirect_stdout(out), redirect_stderr(err):
        yield


def print_utf8(text: str) -> None:
    """Print data for a program to read: the bytes that a file of it would hold."""
    sys.stdout.flush()
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    sys.stdout.write(text)


@contextmanager
def showing_warnings() -> Iterator[list[str]]:
    """Print each warning once, as a plain line. Yield a list that gathers those about the data."""
    shown: set[str] = set()
    about_data: list[str] = []

    def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if (text := as_flags(str(message))) not in shown:
            shown.add(text)
            print(printable(f"Warning: {text}"), file=sys.stderr)
            if issubclass(category, DataWarning):
                about_data.append(text)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield about_data

"""One progress display, on standard error."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

Advance = Callable[[float], None]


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

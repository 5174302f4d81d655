"""The entry point: its commands, its exit codes, and how errors and warnings are shown."""

import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from premature_hier import __version__
from premature_hier.cli.option_groups import with_groups_expanded
from premature_hier.cli.output import one_run
from premature_hier.cli.spelling import as_flags
from premature_hier.cli.streams import tolerant_streams
from premature_hier.errors import NO_MEMORY, InputError, StanError
from premature_hier.names import printable

COMMANDS = (
    "latam",
    "fit",
    "sensitivity",
    "groups",
    "series",
    "tables",
    "indicators",
    "mixture",
    "rates",
    "yll",
    "gap",
    "trend",
    "doctor",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    _command = import_module(f"premature_hier.cli.commands.{_name}").command
    # Without a short help, the list of commands cuts a description at the end of its first line.
    _summary = " ".join((_command.__doc__ or "").split("\n\n")[0].split())
    app.command(_name, short_help=_summary)(with_groups_expanded(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"premature-hier {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure premature mortality, and see how far to trust the result.

    Exit codes: 0 done; 1 Stan or the system failed; 2 bad input; 3 a fit did not converge.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Always ends in `SystemExit`."""
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    with tolerant_streams():
        try:
            with one_run(sys.argv[1:] if arguments is None else arguments):
                try:
                    app(arguments, prog_name="premature-hier")
                finally:
                    sys.stdout.flush()
        except MemoryError:
            _fail(NO_MEMORY, 1)
        except (InputError, StanError, OSError) as error:
            _fail(str(error), 2 if isinstance(error, InputError) else 1)


def _fail(message: str, code: int) -> None:
    print(printable(f"Error: {as_flags(message)}"), file=sys.stderr)
    sys.exit(code)

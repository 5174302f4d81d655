"""The entry point: parse the options, call the command, publish what it made, and print it."""

import signal
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import is_dataclass, replace
from typing import Any

from cyclopts import App, CycloptsError, Parameter

from premature_hier import __version__
from premature_hier.cli import inspection, measures, model
from premature_hier.cli.folder import Folder, Output
from premature_hier.cli.terminal import Pipe, as_flags, showing_warnings
from premature_hier.cli.un import with_un_data
from premature_hier.errors import NO_MEMORY, InputError, StanError
from premature_hier.names import printable

# The commands import the library only when they run, so that --help is quick.
COMMANDS: tuple[Callable[..., Output], ...] = (
    *(model.latam, model.fit, model.sensitivity, model.groups, model.series),
    *(inspection.tables, measures.indicators, measures.mixture, measures.rates, measures.yll),
    *(measures.excess, measures.gap, measures.trend, inspection.doctor),
)

app = App(
    name="premature-hier",
    help="Measure premature mortality, and see how far to trust the result.\n\n"
    "Exit codes: 0 done; 1 Stan or the system failed; 2 bad input; 3 a fit did not converge.",
    version=f"premature-hier {__version__}",
    # Users' text is never taken for JSON, and of a repeated option the last counts.
    default_parameter=Parameter(
        negative=(),
        json_list=False,
        json_dict=False,
        allow_repeating=True,
    ),
)
for _place, _command in enumerate(COMMANDS):
    app.command(_command, sort_key=_place)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Always ends in `SystemExit`."""
    # SIGTERM unwinds as Ctrl-C does, which stops the chains and removes temporary files.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    with redirect_stdout(Pipe(sys.stdout)), redirect_stderr(Pipe(sys.stderr)):
        try:
            code = _run(sys.argv[1:] if arguments is None else arguments)
        except KeyboardInterrupt:
            code = 130
        except MemoryError:
            code = _failed(NO_MEMORY, 1)
        except (StanError, OSError) as error:
            code = _failed(error, 1)
        except (InputError, CycloptsError) as error:
            code = _failed(error, 2)
    sys.exit(code)


def _run(arguments: list[str]) -> int:
    command, bound, _ = app.parse_args(arguments, print_error=False, exit_on_error=False)
    if command not in COMMANDS:  # it prints the help or the version
        command(*bound.args, **bound.kwargs)
        return 0 if arguments else 2
    bound.apply_defaults()
    options: dict[str, Any] = {}
    for name, value in bound.arguments.items():
        options |= vars(value) if is_dataclass(value) else {name: value}
    folder = Folder()
    if "folder" in bound.arguments:
        folder = bound.arguments["folder"] = replace(bound.arguments["folder"])  # not the default
    with showing_warnings() as notes:
        bound.arguments, used = with_un_data(command.__name__, bound.arguments)
        with folder.opened(command.__name__, options):
            output = command(*bound.args, **bound.kwargs)
            folder.publish(output, notes, [source.credit for source in used])
        if options.get("csv"):
            _print_csv(output)
        elif output.text:
            print(as_flags(output.text))
        else:
            _print_sections(output)
    if output.refusal:
        raise output.refusal
    return output.exit_code


def _print_csv(output: Output) -> None:
    from premature_hier.tables import csv_text

    if hasattr(sys.stdout, "reconfigure"):  # to the bytes that a file of it would hold
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    sys.stdout.write(csv_text(output.csv))


def _print_sections(output: Output) -> None:
    from premature_hier.report.printout import as_text

    print(as_text(list(output.sections), output.most_rows))
    longest = max((len(table) for part in output.sections for table in part.tables), default=0)
    if output.most_rows and longest > output.most_rows:
        print("\nFor every row, use --out or --csv.")


def _failed(error: object, code: int) -> int:
    print(printable(f"Error: {as_flags(str(error))}"), file=sys.stderr)
    return code

"""The entry point: parse the options, call the command, publish what it made, and print it."""

import signal
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Parameter

from premature_hier import __version__
from premature_hier.cli import inspection, measures, model
from premature_hier.cli.call import Call
from premature_hier.cli.folder import Folder, Output
from premature_hier.cli.options import Count, Directory
from premature_hier.cli.terminal import Pipe, as_flags, respelt, showing_warnings
from premature_hier.cli.un import chosen_places
from premature_hier.errors import NO_MEMORY, InputError, StanError
from premature_hier.names import printable

# The commands import the library only when they run, so that --help is quick.
COMMANDS: tuple[Callable[..., Output], ...] = (
    *(model.latam, model.fit, model.sensitivity, model.groups, model.series),
    *(inspection.tables, measures.indicators, measures.mixture, measures.rates, measures.yll),
    *(measures.inequality, measures.excess, measures.gap, measures.trend, inspection.doctor),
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


@app.command(sort_key=-1)
def run(
    recipe: Annotated[Path, Parameter(name="RECIPE.toml")],
    /,
    *,
    out: Directory = None,
    force: bool = False,
    min_count: Count | None = None,
) -> int:
    """Run several commands from a recipe, into one folder, one workbook and one report.

    ```toml
    title = "Premature mortality in {year}"
    year = 2023

    [data]
    files = "deaths.csv"
    exposures = "people.csv"

    [[step]]
    command = "rates"
    by = "district"
    periods = "{year-2}-{year}"
    ```

    A step has a command, that command's options, and perhaps a title and a text. With `from`, it
    reads the result of the earlier step that has that title. An option at the top serves every step
    that takes it, and `year` those that choose no years. Paths are relative to the recipe.

    Parameters
    ----------
    out
        The folder. By default the recipe's `out`, or else its name and year, beside it.
    force
        Replace results that are already there.
    min_count
        From death records, write no value that rests on fewer deaths: by default the recipe's
        `min_count`, or else 10. 0 writes everything.
    """
    from premature_hier.cli.recipe import Recipe
    from premature_hier.cli.running import run_recipe

    return run_recipe(Recipe.read(recipe, app, COMMANDS, out), force, min_count)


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
    if command is run:
        return run(*bound.args, **bound.kwargs)
    if command not in COMMANDS:  # it prints the help or the version
        command(*bound.args, **bound.kwargs)
        return 0 if arguments else 2
    call = Call.of(app, command, bound)
    folder = replace(call.arguments.get("folder", Folder()))  # not the default itself
    with (
        showing_warnings(chosen=chosen_places(call.options)) as notes,
        folder.opened(command.__name__, call.options),
    ):
        output = call.make(folder)
        if folder.out:
            folder.publish(_report(call, output, folder, notes))
        if call.options.get("csv"):
            _print_csv(output)
        elif output.text:
            print(as_flags(output.text))
        else:
            _print_sections(output)
    if output.refusal:
        raise output.refusal
    return output.exit_code


def _report(call: Call, output: Output, folder: Folder, notes: list[str]) -> Any:
    from premature_hier.report.account import Chapter, Report
    from premature_hier.report.small_counts import released

    release = released(output.sections, output.files, folder.min_count, records=folder.withholds())
    sections = [respelt(part, as_flags) for part in release.sections]
    chapter = Chapter(sections, release.files, release.confidential, call.line())
    return Report([chapter], call.inputs, source=call.source, notes=notes)


def _print_csv(output: Output) -> None:
    from premature_hier.tables import csv_text

    if hasattr(sys.stdout, "reconfigure"):  # to the bytes that a file of it would hold
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    sys.stdout.write(csv_text(output.csv))


def _print_sections(output: Output) -> None:
    from premature_hier.report.printout import as_text

    print(as_text([respelt(part, as_flags) for part in output.sections], output.most_rows))
    longest = max((len(table) for part in output.sections for table in part.tables), default=0)
    if output.most_rows and longest > output.most_rows:
        print("\nFor every row, use --out or --csv.")


def _failed(error: object, code: int) -> int:
    print(printable(f"Error: {as_flags(str(error))}"), file=sys.stderr)
    return code

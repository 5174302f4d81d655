"""`premature-hier mixture`."""

from typing import Annotated

import typer

from premature_hier.cli import options, output
from premature_hier.cli.printing import Csv
from premature_hier.errors import InputError

Bootstrap = Annotated[
    int, typer.Option(metavar="N", help="Bootstrap samples for the intervals; 1000 is usual.")
]
SampleSize = Annotated[
    list[str] | None,
    typer.Option(
        metavar="N",
        help="The real number of deaths behind a table, or NAME=N for each population. By default "
        "the table's own, or else 10,000.",
    ),
]
Start = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="Report the optimum nearest to these eight parameters. Repeat, or join with commas.",
    ),
]

FILES = [f"mixture{part}.csv" for part in ("", "_optima", "_fitted", "_intervals", "_failures")]


@output.keeping_warnings
def command(
    files: options.Files,
    population: options.Populations = None,
    sex: options.Sex = None,
    years: Annotated[
        str | None,
        typer.Option("--years", "--year", metavar="YEARS", help="2011, 1960-2019 or 'latest'."),
    ] = None,
    bootstrap: Bootstrap = 0,
    sample_size: SampleSize = None,
    start: Start = None,
    seed: options.Seed = None,
    csv: Csv = False,
    label: options.Labels = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    force: options.Force = False,
) -> None:
    """Fit the three-component mixture to each life table.

    It splits the deaths into infant, premature and senescent ones by maximum likelihood.
    """
    from premature_hier.cli.cluster import executor_for
    from premature_hier.measures.mixture.estimation import fit_mixture
    from premature_hier.tables.csv_out import csv_text

    year = "latest" if str(years).strip().lower() == "latest" else options.year_list(years)
    first = _numbers([part for item in start or [] for part in item.split(",")], "--start")
    deaths = _sample_size(sample_size or [])
    output.claim(out, [*FILES, *output.report_files("mixture")], force)
    tables = options.life_tables(files, label, column, sheet)
    with executor_for(scheduler) as executor:
        fit = fit_mixture(
            tables,
            populations=population,
            sex=sex,
            year=year,
            bootstrap=bootstrap,
            sample_size=deaths,
            start=first,
            seed=seed,
            executor=executor,
        )
    summary = fit.summary()
    if out is not None:
        frames = summary, fit.optima, fit.fitted, fit.intervals, fit.failures
        filled = {name: frame for name, frame in zip(FILES, frames, strict=True) if len(frame)}
        output.write_tables(out, filled)
        for name in set(FILES) - filled.keys():  # an earlier run's would pass for this one's
            (out / name).unlink(missing_ok=True)
        output.write_report(out, "mixture", [fit], files)
    if csv:
        print(csv_text(summary), end="")
    else:
        print(f"{fit}\n\n{fit.details()}" if len(summary) == 1 else fit)
    if not summary["converged"].all():
        raise typer.Exit(output.NOT_CONVERGED)


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option} needs a plain number, not {text!r}.") from None


def _numbers(items: list[str], option: str) -> dict[str, float] | None:
    given = options.pairs(items, option) or {}
    return {name: _number(text, option) for name, text in given.items()} or None


def _sample_size(items: list[str]) -> float | str | dict[str, float] | None:
    if len(items) == 1 and "=" not in items[0]:
        return "deaths" if items[0] == "deaths" else _number(items[0], "--sample-size")
    return _numbers(items, "--sample-size")

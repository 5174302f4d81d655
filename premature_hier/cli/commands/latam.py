"""`premature-hier latam`."""

from pathlib import Path
from typing import Annotated

import typer

import premature_hier as ph
from premature_hier import defaults
from premature_hier.cli import model_options, options, output
from premature_hier.cli.cluster import executor_for
from premature_hier.cli.options import option
from premature_hier.cli.spelling import as_flags
from premature_hier.errors import InputError
from premature_hier.names import listing

FILES = ("alpha.csv", "table1.csv", "distance.csv", "findings.csv", "latam.nc")


def command(
    *,
    data: Annotated[
        list[str] | None,
        option(
            "--data",
            "FILE",
            "Life tables to use, or 'lambda' to download the paper's. By default the shipped UN "
            "tables. Repeatable.",
        ),
    ] = None,
    groups: Annotated[
        Path | None, option("--groups", "FILE", "Your own groups, in TOML or CSV.")
    ] = None,
    sex: options.Sex = None,
    year: options.Year = None,
    setup: Annotated[
        list[str] | None,
        option(
            "--setup",
            "NAME",
            "paper, authors_code, anchored or robust. Repeatable; default all.",
        ),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Print every set-up, interval and caution.")
    ] = False,
    chains: model_options.Chains = defaults.CHAINS,
    draws: model_options.Draws = defaults.DRAWS,
    seed: options.Seed = None,
    reading: options.ReadingOptions,
    scheduler: options.Scheduler = None,
    folder: output.Folder,
) -> None:
    """Rerun the paper's Latin American experiment, beside its Table 1.

    By default: males, in 2010 for the shipped tables and in the latest year for any others.
    """
    folder.claim("latam", FILES)

    source: object = data[0] if data else None
    if data and [name.casefold() for name in data] != ["lambda"]:
        source = reading.life_tables(data)
    elif flags := [f"--{name}" for name, value in vars(reading).items() if value]:
        raise InputError(f"{listing(flags)} can only describe a file: give it with --data FILE.")
    with executor_for(scheduler) as executor:
        rerun = ph.latam(
            source,
            groups=groups,
            sex=sex or defaults.LATAM_SEX,
            year=year,
            setup=setup or None,
            chains=chains,
            draws=draws,
            seed=seed,
            executor=executor,
        )
    frames = rerun.summary(), rerun.table1(), rerun.distance(), rerun.findings()
    folder.publish(FILES, [*frames, rerun], report=[rerun], sources=data)
    print(as_flags(str(rerun.details() if full else rerun)))
    output.exit_unless(rerun.converged)

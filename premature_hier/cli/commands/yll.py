"""`premature-hier yll`: years of life lost, and their leading causes."""

import math
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import premature_hier as ph
from premature_hier import defaults
from premature_hier.cli import options, output
from premature_hier.cli.cause_options import CauseOptions
from premature_hier.cli.printing import (
    Csv,
    LifeTables,
    StandardPopulation,
    print_accounts,
    print_csv,
    standard,
)

FILES = ("yll.csv", "leading_causes.csv")


def command(
    *,
    files: options.Files,
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMNS",
            help="What to keep apart, such as year,sex or age. By default all but age.",
        ),
    ] = None,
    causes: CauseOptions,
    hierarchy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Each parent's causes, as TOML or CSV.")
    ] = None,
    level: Annotated[
        int | None, typer.Option(metavar="N", help="The hierarchy's level; 1 is the broadest.")
    ] = None,
    standard_life: Annotated[
        str,
        typer.Option(metavar="NAME", help="who_ghe, gbd_2019, gbd_2010, or a file: age, value."),
    ] = defaults.STANDARD_LIFE,
    standard_population: StandardPopulation = defaults.STANDARD_POPULATION,
    from_age: Annotated[float, typer.Option(metavar="AGE", help="The lower exact age.")] = 0,
    to_age: Annotated[
        float | None, typer.Option(metavar="AGE", help="The upper exact age; by default none.")
    ] = None,
    periods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Rank the causes in these, such as 2000,2012-2014. By default the first and "
            "last years.",
        ),
    ] = None,
    top: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many leading causes to print.")
    ] = 10,
    chosen: options.AnyYears,
    csv: Csv = False,
    life_tables: LifeTables = None,
    reading: options.DeathsOptions,
    folder: output.Folder,
) -> None:
    """Compute the years of life lost (YLL), their rates, and their leading causes."""
    folder.claim("yll", FILES)
    wanted = chosen.arguments()
    compared: Any = None if periods is None else [options.year_list(p) for p in periods.split(",")]

    from premature_hier.measures.counts.table_rates import standing_in
    from premature_hier.report.sections import section
    from premature_hier.tables import read_cause_groups, select

    settings: dict[str, Any] = {
        "standard_life": standard(standard_life),
        "standard_population": standard(standard_population),
        "by": options.comma_list(by),
        **causes.arguments(),
        "life_tables": standing_in(life_tables),
        "hierarchy": read_cause_groups(hierarchy) if hierarchy else None,
        "level": level,
        "from_age": from_age,
        "to_age": math.inf if to_age is None else to_age,
        "sex": wanted.pop("sex"),
    }
    deaths = causes.named(select(reading.deaths(files), **wanted))
    result = ph.yll(deaths, **settings)
    ranking = None
    if periods or ("cause" in result and result["cause"].nunique() > 1 and "age" not in result):
        pooled = "year" not in result and deaths["year"].notna().any()
        every = [sorted(deaths["year"].dropna().unique())] if pooled else None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* results are incomplete")  # said just before
            ranking = ph.leading_causes(deaths, years=compared or every, **settings)

    found = [result] if ranking is None else [result, ranking]
    sources = [*files, *(reading.exposures or []), *(life_tables or [])]
    folder.publish(FILES, [result, ranking], report=found, sources=sources)
    if csv:
        print_csv(result)
    else:
        ranked = [] if ranking is None else [section(ranking, top=top)]
        print_accounts([section(result), *ranked])

"""`premature-hier rates`: the rates of a yearly report, and their comparison with a reference."""

import warnings
from typing import TYPE_CHECKING, Annotated, Any

import premature_hier as ph
from premature_hier import defaults
from premature_hier.cli import options, output
from premature_hier.cli.cause_options import CauseOptions
from premature_hier.cli.options import option
from premature_hier.cli.pooling_options import PoolingOptions
from premature_hier.cli.printing import (
    Csv,
    LifeTables,
    StandardPopulation,
    print_accounts,
    print_csv,
    standard,
)
from premature_hier.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FILES = ("rates.csv", "comparison.csv")


def command(
    *,
    files: options.Files,
    pooling: PoolingOptions,
    from_age: Annotated[
        float | None,
        option("--from-age", "AGE", "The lower exact age: by default 0, or 30 for sdg_3_4_1."),
    ] = None,
    to_age: Annotated[
        float | None,
        option(
            "--to-age", "AGE", "The upper one: by default 75, or 70 for sdg_3_4_1; inf for none."
        ),
    ] = None,
    standard_population: StandardPopulation = defaults.STANDARD_POPULATION,
    measure: Annotated[
        str | None,
        option(
            "--measure",
            "NAME",
            "What to compare: standardised_rate (the default), crude_rate, standardised_pyll or "
            "probability_of_dying (the default for sdg_3_4_1).",
        ),
    ] = None,
    causes: CauseOptions,
    chosen: options.AnyYears,
    csv: Csv = False,
    life_tables: LifeTables = None,
    reading: options.DeathsOptions,
    folder: output.Folder,
) -> None:
    """Compute crude and standardised death rates, years lost and the probability of dying.

    By default they are for deaths under 75. --against adds ratios, differences and standardised
    mortality ratios.
    """
    folder.claim("rates", FILES)
    if measure and not pooling.against:
        raise InputError("--measure says what to compare. Add --against, such as --against all.")
    settings: dict[str, Any] = {
        "from_age": from_age,
        "to_age": to_age,
        "standard_population": standard(standard_population),
        **pooling.arguments(),
        **causes.arguments(),
        **chosen.arguments(),
    }
    reference = pooling.reference()

    from premature_hier.measures.counts.table_rates import standing_in
    from premature_hier.report.sections import section

    settings["life_tables"] = standing_in(life_tables)
    source = causes.named(_read(files, reading))
    rates, comparison = ph.rates(source, **settings), None
    accounts = [section(rates)]
    if reference:
        with warnings.catch_warnings():
            if not rates["complete"].all():
                warnings.filterwarnings("ignore", ".* results are incomplete")  # said just before
            comparison = ph.compare_rates(source, reference, measure=measure, **settings)
        accounts.append(section(comparison))
    sources = [*files, *(reading.exposures or []), *(life_tables or [])]
    found = [rates] if comparison is None else [rates, comparison]
    folder.publish(FILES, found, report=found, sources=sources)
    if csv:
        print_csv(rates if comparison is None else comparison)
    else:
        print_accounts(accounts)


def _read(files: list[str], reading: options.DeathsOptions) -> "pd.DataFrame":
    from premature_hier.measures.tables_or_deaths import whichever

    if reading.says_deaths:
        return reading.deaths(files)
    return whichever(lambda: reading.deaths(files), lambda: reading.life_tables(files))

"""`premature-hier indicators`: the usual measures of premature mortality, a row per life table."""

from typing import Annotated

import typer

import premature_hier as ph
from premature_hier import defaults
from premature_hier.cli import options, output
from premature_hier.cli.pooling_options import PoolingOptions
from premature_hier.cli.printing import Csv, StandardPopulation, print_accounts, print_csv, standard

_TABLES = ("indicators.csv", "threshold_ranks.csv", "rank_changes.csv")
_BUILT = "life_tables.csv"


def command(
    *,
    files: options.Files,
    chosen: options.AnyYears,
    pooling: PoolingOptions,
    standard_population: StandardPopulation = defaults.STANDARD_POPULATION,
    ranks: Annotated[
        bool, typer.Option("--ranks", help="Rank the populations at each threshold, 50 to 85.")
    ] = False,
    csv: Csv = False,
    reading: options.DeathsOptions,
    folder: output.Folder,
) -> None:
    """Compute life expectancy and the usual measures of premature mortality for each life table.

    Counts of deaths and people give life expectancy an interval. They can be pooled, and --out
    keeps the life tables that they make.
    """
    folder.claim("indicators", _TABLES)
    wanted, pooled, against = chosen.arguments(), pooling.arguments(), pooling.reference()

    from premature_hier.measures.pooled_tables import tables_from
    from premature_hier.model.group import areas_as_populations
    from premature_hier.report.sections import section

    weights = standard(standard_population)
    pools = bool(pooling.by or pooling.periods)
    source = reading.tables_or_counts(files, chosen.sex, pools, compared=bool(against))
    # Only when the tables are new: a file of this name may be the one that is being read.
    names = _TABLES if "lx" in source else (*_TABLES, _BUILT)
    folder.claim("indicators", names)
    tables = tables_from(source, (wanted["populations"], chosen.sex, wanted["year"]), **pooled)
    if against is None and "lx" in source:
        results = [ph.indicators(tables, standard_population=weights)]
    else:
        settings = {"standard_population": weights, "against": against, **pooled, **wanted}
        results = [ph.indicators(source, **settings)]
    accounts = [section(results[0], life_tables=tables)]
    if ranks:
        results += [ranked := ph.threshold_ranks(tables), changes := ph.rank_changes(ranked)]
        accounts += [
            section(ranked),
            section(changes),
        ]
    kept = dict(zip(_TABLES, results, strict=False)) | {_BUILT: areas_as_populations(tables)}
    sources = [*files, *(reading.exposures or [])]
    folder.publish(names, [kept.get(name) for name in names], report=accounts, sources=sources)
    if csv:
        print_csv(results[1 if ranks else 0])
    else:
        print_accounts(accounts)

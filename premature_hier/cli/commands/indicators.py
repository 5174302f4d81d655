"""`premature-hier indicators`: the usual measures of premature mortality, a row per life table."""

from typing import Annotated

import typer

from premature_hier.cli import options, output
from premature_hier.cli.printing import Csv, StandardPopulation, print_table, standard

_TABLES = ("indicators.csv", "threshold_ranks.csv", "rank_changes.csv")
_DIGITS = {
    "e0": 2,
    "m30_64": 5,
    "q30_70": 4,
    "share_under_65": 4,
    "asr_under_75": 1,
    "pyll_under_75": 0,
    "w15_75": 2,
    "modal_age": 1,
    "lexis_share": 3,
}
_LEGEND = """\
m30_64: death rate from 30 to 65. q30_70: probability of dying from 30 to 70.
asr, pyll: deaths and potential years of life lost per 100,000, standardised ({standard}).
w15_75: Kannisto's years lost from 15 to 75. lexis_share: Lexis's share of premature deaths."""


@output.keeping_warnings
def command(
    *,
    files: options.Files,
    chosen: options.AnyYears,
    standard_population: StandardPopulation = "who",
    ranks: Annotated[
        bool, typer.Option("--ranks", help="Rank the populations at each threshold, 50 to 85.")
    ] = False,
    csv: Csv = False,
    reading: options.Reading,
    folder: output.Folder,
) -> None:
    """Compute the usual measures of premature mortality for each life table."""
    folder.claim("indicators", _TABLES)
    wanted = chosen.arguments()

    from premature_hier.measures.indicators import indicators
    from premature_hier.measures.thresholds import rank_changes, threshold_ranks
    from premature_hier.tables.csv_out import csv_text
    from premature_hier.tables.select import select

    weights = standard(standard_population)
    tables = select(reading.life_tables(files), **wanted)
    results = [indicators(tables, standard_population=weights)]
    if ranks:
        results.append(threshold_ranks(tables))
        results.append(rank_changes(results[1]))
    folder.write(_TABLES, results)
    if folder.out:
        from premature_hier.report.table_measures import indicators as with_figures

        parts = [with_figures(results[0], tables), *results[1:2]]
        folder.report(parts, files)
    if csv:
        print(csv_text(results[1 if ranks else 0]), end="")
        return
    print_table(results[0].drop(columns="standard_population"), _DIGITS)
    print(f"\n{_LEGEND.format(standard=results[0]['standard_population'].iloc[0])}")
    if ranks:
        keys = list(results[1].columns[: results[1].columns.get_loc("measure")])
        wide = results[1].pivot(index=keys, columns="threshold", values="rank")
        print("\nRank by the death rate below each age (1 is the lowest)\n")
        print_table(wide.rename_axis(columns=None).reset_index(), {})
        print(f"\nChanges of place: {len(results[2])}")
        if len(results[2]):
            print_table(results[2].drop(columns="measure"), {})

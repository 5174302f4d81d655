"""`premature-hier gap`: a difference in life expectancy, by age and cause."""

from typing import Annotated

import premature_hier as ph
from premature_hier.cli import comparing, options, output
from premature_hier.cli.death_files import DeathFiles
from premature_hier.cli.options import option
from premature_hier.cli.printing import Csv, print_accounts, print_csv

FILES = ("gap.csv",)
_PAIR = "Once for both tables, or twice: the first less the second."


def command(
    *,
    files: options.Files,
    population: Annotated[list[str] | None, option("--population", "NAME", _PAIR)] = None,
    sex: Annotated[list[str] | None, option("--sex", "SEX", _PAIR)] = None,
    year: Annotated[list[str] | None, option("--year", "YEAR", _PAIR)] = None,
    from_age: Annotated[
        float, option("--from-age", "AGE", "The age at which life expectancy is compared.")
    ] = 0,
    causes: DeathFiles,
    records: options.Records = False,
    absent: options.Absent = "auto",
    csv: Csv = False,
    reading: options.ReadingOptions,
    naming: comparing.Naming,
    folder: output.Folder,
) -> None:
    """Divide a gap in life expectancy among ages and causes of death.

    The gap is between two populations, sexes or years: --year 1994 --year 1987 is 1994 less 1987.
    """
    folder.claim("gap", FILES)
    names = naming.mapping(tables := reading.life_tables(files))
    gap = ph.decompose_gap(
        tables,
        deaths=causes.read(records, absent),
        causes=causes.chosen(),
        populations=population or None,
        sex=options.comma_list(sex),
        year=options.comma_list(year),
        from_age=from_age,
    )
    account = comparing.shown(gap, names, None)
    folder.publish(FILES, [gap], report=[account], sources=causes.beside(files))
    if csv:
        print_csv(gap)
    else:
        print_accounts([account])

"""What the commands that print long tables of measures have in common."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from premature_hier.cli.options import option
from premature_hier.cli.streams import print_utf8

if TYPE_CHECKING:
    import pandas as pd

    from premature_hier.display.account import Account

_MOST_ROWS = 60

Csv = Annotated[bool, typer.Option("--csv", help="Print every row and column, as CSV.")]
StandardPopulation = Annotated[
    str,
    option(
        "--standard-population",
        "NAME",
        "who, european_2013, us_2000, segi, or a file: age, weight.",
    ),
]
LifeTables = Annotated[
    list[str] | None,
    option("--life-tables", "FILE", "Life tables, whose rates stand in for lacking exposures."),
]


def standard(name_or_file: str) -> "str | pd.Series":
    """Return a built-in standard's name as it is, and read a user's file."""
    from premature_hier.tables import read_standard

    return read_standard(name_or_file) if Path(name_or_file).suffix else name_or_file


def print_csv(rows: "pd.DataFrame") -> None:
    """Print what --csv asks for."""
    from premature_hier.tables import csv_text

    print_utf8(csv_text(rows))


def print_accounts(accounts: "Sequence[Account]", most_rows: int | None = _MOST_ROWS) -> None:
    """Print accounts one after another, without saying anything twice."""
    from premature_hier.report.printout import as_text

    print(as_text(list(accounts), most_rows))

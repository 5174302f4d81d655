"""Options that several commands share, and their parsing."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from premature_hier.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def option(name: str, metavar: str, help: str) -> typer.models.OptionInfo:
    """Declare an option that takes a value."""
    return typer.Option(name, metavar=metavar, help=help)


Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, folders or globs.")]
Labels = Annotated[
    list[str] | None,
    option("--label", "KEY=VALUE", "What a file does not say, such as sex=male. Repeatable."),
]
Columns = Annotated[
    list[str] | None,
    option("--column", "NAME=MEANING", "What a column holds, such as Alter=age. Repeatable."),
]
Sheet = Annotated[str | None, option("--sheet", "NAME", "The one sheet of a workbook to read.")]
Populations = Annotated[
    list[str] | None,
    option("--population", "NAME", "A population to keep. Repeatable; by default all."),
]
Sex = Annotated[str | None, option("--sex", "SEX", "male, female or both.")]
Year = Annotated[str | None, option("--year", "YEAR", "A year, or 'latest'.")]
Years = Annotated[
    str | None, option("--years", "YEARS", "Years, such as 2011, 1960-2019 or 1990,2000,2010.")
]
Seed = Annotated[int | None, option("--seed", "N", "Makes the result repeat exactly.")]
Out = Annotated[
    Path | None, option("--out", "DIR", "Write the tables, figures and a report to this folder.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace results that are already in DIR.")]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Run the fits on this Dask cluster.")
]


def pairs(items: list[str] | None, flag: str) -> dict[str, str] | None:
    """Parse a repeated KEY=VALUE option."""
    parsed: dict[str, str] = {}
    for item in items or []:
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or not value:
            raise InputError(f"{flag} takes KEY=VALUE, not {item!r}.")
        if parsed.setdefault(key, value) != value:
            raise InputError(f"{flag} gives {key!r} twice: {parsed[key]!r} and {value!r}.")
    return parsed or None


def year_list(text: str | None) -> list[int] | None:
    """Parse years such as "1960-2019" or "1990,2000,2010"."""
    if text is None:
        return None
    years: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–:]\s*(\d{1,4})\s*)?", part)
        if not span or int(span[2] or span[1]) < int(span[1]):
            raise InputError(f"Years are written 2011, 1960-2019 or 1990,2000, not {text!r}.")
        years += range(int(span[1]), int(span[2] or span[1]) + 1)
    return list(dict.fromkeys(years))


def life_tables(
    files: list[str], labels: list[str] | None, columns: list[str] | None, sheet: str | None
) -> "pd.DataFrame":
    """Read the life tables that a command was given."""
    from premature_hier.tables.life.reading import read_life_tables

    return read_life_tables(
        files, labels=pairs(labels, "--label"), columns=pairs(columns, "--column"), sheet=sheet
    )

"""Options that several commands share, and their parsing."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
Records = Annotated[bool, typer.Option("--records", help="Each row of the deaths is one death.")]
Absent = Annotated[
    str, option("--absent", "MEANING", "'zero' or 'unknown', for all the rows that are left out.")
]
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
MinCount = Annotated[
    int,
    typer.Option(
        metavar="N",
        min=0,
        help="From death records, write no value that rests on fewer deaths. 0 writes everything.",
    ),
]
Checkpoint = Annotated[
    Path | None, option("--checkpoint", "DIR", "Keep each fit here, and reuse those already there.")
]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Run the fits on this Dask cluster.")
]


@dataclass
class ReadingOptions:
    """What the user says about the files."""

    label: Labels = None
    column: Columns = None
    sheet: Sheet = None
    layout: Annotated[
        Path | None, option("--layout", "FILE", "How the files are laid out: see tables --draft.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Return these options as arguments of either reader."""
        return {
            "labels": pairs(self.label, "--label"),
            "columns": pairs(self.column, "--column"),
            "sheet": self.sheet,
            "layout": self.layout,
        }

    def life_tables(self, files: list[str]) -> "pd.DataFrame":
        from premature_hier.tables import read_life_tables

        return read_life_tables(files, **self.arguments())


@dataclass
class DeathsOptions(ReadingOptions):
    """The same, with what only files of deaths need."""

    exposures: Annotated[
        list[str] | None, option("--exposures", "FILE", "Person-years, if the deaths lack them.")
    ] = None
    spread_unstated: Annotated[
        bool,
        typer.Option(
            "--spread-unstated/--keep-unstated", help="Spread deaths of unstated age, sex or area."
        ),
    ] = True
    records: Records = False
    absent: Absent = "auto"

    @property
    def says_deaths(self) -> bool:
        """Whether an option was given that makes no sense for life tables."""
        return any([self.exposures, self.records, self.absent != "auto"])

    def deaths(self, files: list[str]) -> "pd.DataFrame":
        from premature_hier.tables import read_deaths

        own: dict[str, Any] = {"records": self.records, "absent": self.absent}
        own["unstated"] = "spread" if self.spread_unstated else "keep"
        return read_deaths(files, exposures=self.exposures, **own, **self.arguments())

    def tables_or_counts(
        self, files: list[str], sex: str | None, pooled: bool, *, compared: bool = False
    ) -> "pd.DataFrame":
        """Read life tables, or deaths with their people."""
        from premature_hier.measures.pooled_tables import life_tables_or_counts

        if self.says_deaths:
            return self.deaths(files)
        as_tables, as_deaths = partial(self.life_tables, files), partial(self.deaths, files)
        return life_tables_or_counts(as_tables, as_deaths, sex, pooled, compared)


@dataclass
class OneYear:
    """The choice of one table for each population."""

    population: Populations = None
    sex: Sex = None
    year: Year = None

    def arguments(self) -> dict[str, Any]:
        return {"populations": self.population or None, "sex": self.sex, "year": self.year}


@dataclass
class AnyYears:
    """The choice of any number of tables."""

    population: Populations = None
    sex: Sex = None
    years: Annotated[
        str | None,
        typer.Option("--years", "--year", metavar="YEARS", help="2011, 1960-2019 or 'latest'."),
    ] = None

    def arguments(self) -> dict[str, Any]:
        year = "latest" if str(self.years).strip().lower() == "latest" else year_list(self.years)
        return {"populations": self.population or None, "sex": self.sex, "year": year}


def comma_list(items: list[str] | None) -> list[str] | None:
    """Parse an option whose values may be repeated, or joined with commas."""
    return [part.strip() for item in items or [] for part in item.split(",")] or None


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


def numbers(items: list[str] | None, flag: str) -> dict[str, float] | None:
    """Parse a repeated KEY=NUMBER option."""
    return {key: _number(text, flag) for key, text in (pairs(items, flag) or {}).items()} or None


def sample_size(items: list[str] | None) -> float | str | dict[str, float] | None:
    """Parse --sample-size: a number, "deaths", or NAME=NUMBER for each population."""
    if items and len(items) == 1 and "=" not in items[0]:
        return "deaths" if items[0] == "deaths" else _number(items[0], "--sample-size")
    return numbers(items, "--sample-size")


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a plain number, not {text!r}.") from None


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

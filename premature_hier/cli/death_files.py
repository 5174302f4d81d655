"""The options by which a command that reads life tables takes deaths by cause too."""

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from premature_hier.cli.cause_options import CauseOptions
from premature_hier.cli.options import DeathsOptions, option
from premature_hier.cli.spelling import as_flags
from premature_hier.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class DeathFiles(CauseOptions):
    """The deaths, and how to read them: --label and its like are of the life tables."""

    other: Annotated[bool, typer.Option("--other", hidden=True)] = True  # parts must add up
    deaths: Annotated[
        list[str] | None,
        option("--deaths", "FILE", "Deaths by age and cause, to divide the result by. Repeatable."),
    ] = None
    deaths_label: Annotated[
        list[str] | None, option("--deaths-label", "KEY=VALUE", "As --label, for the deaths.")
    ] = None
    deaths_column: Annotated[
        list[str] | None, option("--deaths-column", "NAME=MEANING", "As --column, for the deaths.")
    ] = None
    deaths_sheet: Annotated[
        str | None, option("--deaths-sheet", "NAME", "As --sheet, for the deaths.")
    ] = None
    deaths_layout: Annotated[
        Path | None, option("--deaths-layout", "FILE", "As --layout, for the deaths.")
    ] = None

    def beside(self, files: list[str]) -> list[str]:
        """Return all of a run's sources: these files of life tables, and the deaths."""
        return [*files, *(self.deaths or [])]

    def read(self, records: bool, absent: str) -> "pd.DataFrame | None":
        """Return the deaths, if any were given."""
        if not self.deaths:
            if any(getattr(self, one.name) != one.default for one in fields(DeathFiles)):
                raise InputError("The options for causes and deaths need --deaths FILE.")
            return None
        own = self.deaths_label, self.deaths_column, self.deaths_sheet, self.deaths_layout
        try:
            deaths = DeathsOptions(*own, records=records, absent=absent).deaths(self.deaths)
        except InputError as error:
            said = re.sub(
                r"(?<!\S)--(?=(label|column|sheet|layout)\b)", "--deaths-", as_flags(str(error))
            )
            raise InputError(said) from error
        return self.named(deaths)

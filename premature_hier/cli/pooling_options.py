"""The options that pool counts, and that name a reference to compare with."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from premature_hier.cli.options import DeathsOptions, comma_list, option, year_list
from premature_hier.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


By = Annotated[
    list[str] | None,
    option(
        "--by",
        "COLUMNS",
        "What to keep apart, such as district,sex; the rest is pooled. By default all but the "
        "causes.",
    ),
]
Periods = Annotated[
    str | None,
    option("--periods", "A,B,...", "Years to pool, such as 2021-2023 or 2018-2020,2021-2023."),
]


def pooling_arguments(by: list[str] | None, periods: str | None) -> dict[str, Any]:
    """Parse --by and --periods."""
    years = [year_list(period) for period in periods.split(",")] if periods else None
    return {"by": comma_list(by), "periods": years}


@dataclass
class GroupFiles(DeathsOptions):
    """How the files of a fit are read: as life tables, or as deaths to build them from."""

    by: By = None
    periods: Periods = None

    def tables(
        self, files: list[str], sex: str | None, year: str | None = None, *, yearly: bool = False
    ) -> "pd.DataFrame":
        """Return the life tables, with each member of the group as a population."""
        from premature_hier.model.group import tables_of_members

        frame = self.tables_or_counts(files, sex, bool(self.by or self.periods))
        pooling = pooling_arguments(self.by, self.periods)
        return tables_of_members(frame, sex=sex, year=year, yearly=yearly, **pooling)

    def sources(self, files: list[str]) -> list[str]:
        return [*files, *(self.exposures or [])]


@dataclass
class PoolingOptions:
    """What to add up, and what to compare with."""

    by: By = None
    periods: Periods = None
    against: Annotated[
        list[str] | None,
        option(
            "--against",
            "[COLUMN=]NAME",
            "Compare with 'all', or with an area, group, sex, year or 2011-2013. Repeat it to pool "
            "several.",
        ),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Return `by` and `periods`."""
        return pooling_arguments(self.by, self.periods)

    def reference(self) -> list[str] | dict[str, list[str]] | None:
        """Return `against`."""
        if not self.against or not any("=" in item for item in self.against):
            return self.against or None
        columns, _, labels = zip(*(item.partition("=") for item in self.against), strict=True)
        if len(set(columns)) > 1 or not all(labels):
            raise InputError("--against takes NAME or COLUMN=NAME, and one column for all of them.")
        return {columns[0].strip(): [label.strip() for label in labels]}

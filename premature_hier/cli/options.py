"""Options that several commands share. A dataclass in a signature stands for its fields."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter, Token, validators

import premature_hier as ph
from premature_hier.cli.terminal import as_flags
from premature_hier.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def _whole(_: type, tokens: Sequence[Token]) -> int:
    if not re.fullmatch(r"[+-]?\d+", text := tokens[-1].value):  # Cyclopts would round 1.5
        raise ValueError(f"{text!r} is not a whole number.")
    return int(text)


Whole = Annotated[int, Parameter(converter=_whole, metavar="N")]
Count = Annotated[Whole, Parameter(validator=validators.Number(gte=0))]
Age = Annotated[float, Parameter(metavar="AGE")]
Name = Annotated[str, Parameter(metavar="NAME")]
NameOrFile = Annotated[str, Parameter(metavar="NAME|FILE")]
File = Annotated[Path | None, Parameter(metavar="FILE")]
Directory = Annotated[Path | None, Parameter(metavar="DIR")]
Year = Annotated[str | None, Parameter(metavar="YEAR", help="A year, or 'latest'.")]
Years = Annotated[str | None, Parameter(metavar="YEARS")]
Span = Annotated[str, Parameter(metavar="FROM-TO")]

# Repeatable
Names = Annotated[list[str] | None, Parameter(metavar="NAME")]
Paths = Annotated[list[str] | None, Parameter(metavar="FILE")]
Pairs = Annotated[list[str] | None, Parameter(metavar="KEY=VALUE")]
Columns = Annotated[list[str] | None, Parameter(metavar="COLUMNS")]

Files = Annotated[
    list[str],
    Parameter(name="FILE...", help="Files, folders or globs; or un, for the UN's life tables."),
]
Populations = Annotated[Names, Parameter(help="A population to keep. Repeatable; by default all.")]
Sex = Annotated[str | None, Parameter(metavar="SEX", help="male, female or both.")]
Seed = Annotated[Whole | None, Parameter(help="Makes the result repeat exactly.")]
Csv = Annotated[bool, Parameter(help="Print every row and column, as CSV.")]
Records = Annotated[bool, Parameter(help="Each row of the deaths is one death.")]
Absent = Annotated[Name, Parameter(help="'zero' or 'unknown', for the rows that are left out.")]
Sheet = Annotated[Name | None, Parameter(help="The one sheet of a workbook to read.")]
Encoding = Annotated[
    Name | None,
    Parameter(help="The code page of text that is not Unicode, Western or Korean, such as cp1250."),
]
Scheduler = Annotated[
    str | None, Parameter(metavar="ADDRESS", help="Run the fits on this Dask cluster.")
]
SampleSize = Annotated[
    list[str] | None,
    Parameter(
        metavar="N",
        help="The deaths behind a table, or NAME=N for each population. By default the table's "
        "own, or else 10,000.",
    ),
]


@Parameter(name="*", group="Choosing tables")
@dataclass(frozen=True)
class OneYear:
    """The choice of one table for each population."""

    population: Populations = None
    sex: Sex = None
    year: Year = None

    def arguments(self) -> dict[str, Any]:
        return {"populations": self.population, "sex": self.sex, "year": self.year}


@Parameter(name="*", group="Choosing tables")
@dataclass(frozen=True)
class AnyYears:
    """The choice of any number of tables."""

    population: Populations = None
    sex: Sex = None
    years: Annotated[Years, Parameter(alias="--year")] = None
    "2011, 1960-2019, 1990,2000 or 'latest'."

    def arguments(self) -> dict[str, Any]:
        year = "latest" if str(self.years).strip().lower() == "latest" else year_list(self.years)
        return {"populations": self.population, "sex": self.sex, "year": year}


@Parameter(name="*", group="Reading")
@dataclass(frozen=True)
class Reading:
    """What the user says about the files."""

    label: Pairs = None
    "What a file does not say, such as sex=male. Repeatable."
    column: Pairs = None
    "What a column holds, such as Alter=age. Repeatable."
    sheet: Sheet = None
    layout: File = None
    "How the files are laid out: see tables --draft."
    encoding: Encoding = None

    def arguments(self) -> dict[str, Any]:
        labels, columns = pairs(self.label, "--label"), pairs(self.column, "--column")
        place = {"sheet": self.sheet, "layout": self.layout, "encoding": self.encoding}
        return given(labels=labels, columns=columns, **place)


@Parameter(name="*", group="Reading")
@dataclass(frozen=True)
class DeathsReading(Reading):
    """The same, with what only files of deaths need."""

    exposures: Paths = None
    "Person-years, if the deaths lack them; or un, for the UN's populations. Repeatable."
    spread_unstated: Annotated[bool, Parameter(negative="--keep-unstated")] = True
    "Spread deaths of unstated age, sex or area."
    records: Records = False
    absent: Absent = "auto"
    lookup: File = None
    "A table of the areas' further labels, such as quintile, for --by."

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {
            "exposures": self.exposures,
            "unstated": "spread" if self.spread_unstated else "keep",
            "records": self.records,
            "absent": self.absent,
            "lookup": self.lookup,
        }

    def read(
        self, files: list[str], prefer: Any, sex: str | None = None, pooled: bool = False
    ) -> "pd.DataFrame":
        """Read life tables or deaths."""
        from premature_hier.tables import read

        return read(files, prefer=prefer, sex=sex, pooled=pooled, **self.arguments())

    def of_deaths(self, files: list[str]) -> bool:
        """Tell deaths from a table of results."""
        from premature_hier.tables import holds_results

        return bool(self.records or self.exposures or not holds_results(files))

    def read_deaths(self, files: list[str]) -> "pd.DataFrame":
        """Read deaths, and never take life tables in their place."""
        if self.records or self.exposures:
            return self.read(files, "deaths")  # which a recipe does once
        return ph.read_deaths(files, **self.arguments())


@Parameter(name="*", group="Pooling")
@dataclass(frozen=True)
class Pooling:
    """Which counts to add up."""

    by: Columns = None
    "What to keep apart, such as district,sex; the rest is pooled. By default all people and years."
    periods: Years = None
    "Years to pool, such as 2021-2023 or 2018-2020,2021-2023. Other years are left out."

    def arguments(self) -> dict[str, Any]:
        return {"by": comma_list(self.by), "periods": period_list(self.periods)}


@Parameter(name="*", group="Pooling")
@dataclass(frozen=True)
class Tabulating(Pooling):
    """The same, with the rows that share deaths with others, and so cannot be fitted."""

    rolling: Whole | None = None
    "Pool every run of so many years: 3 gives 2018-2020, 2019-2021 and so on."
    whole: bool = False
    "Add the areas or groups together, as the row All."

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"rolling": self.rolling, "whole": self.whole}


@Parameter(name="*", group="Causes")
@dataclass(frozen=True)
class Causes:
    """Which causes a result has rows for, and what they are called."""

    cause: Annotated[Names, Parameter(metavar="[GROUP=]CAUSE")] = None
    """A cause, an ICD-10 range, CVD=I00-I99, or a list: preventable, treatable, avoidable,
    icd_chapters, major_ncds, sdg_3_4_1. Repeatable."""
    causes: File = None
    "Groups of causes, as TOML or CSV."
    other: bool = False
    "Add a row for the rest of the causes."
    cause_names: File = None
    "Names for numbered causes: the columns cause, name, icd."

    def chosen(self) -> list[str] | dict[str, Any] | None:
        """Return the argument `causes`."""
        from premature_hier.measures.causes import LISTS
        from premature_hier.tables import read_cause_groups

        if self.causes and self.cause:
            raise InputError("Give --cause or --causes, not both.")
        if self.causes:
            built_in = str(self.causes) in LISTS and not self.causes.is_file()
            return [str(self.causes)] if built_in else read_cause_groups(self.causes)
        if not self.cause or "=" not in "".join(self.cause):
            return self.cause
        # A group is repeated for each of its causes, whose names may hold commas.
        return lists([item if "=" in item else f"{item}={item}" for item in self.cause], "--cause")

    def named(self, deaths: "pd.DataFrame") -> "pd.DataFrame":
        """Return the deaths, with the names of --cause-names."""
        return ph.name_causes(deaths, self.cause_names) if self.cause_names else deaths


@Parameter(name="*", group="Causes")
@dataclass(frozen=True)
class DeathsByCause(Causes):
    """Deaths beside life tables, and how to read them: --label and its like are of the tables."""

    other: Annotated[bool, Parameter(show=False)] = True  # parts always add up
    deaths: Paths = None
    "Deaths by age and cause, to divide the result by. Repeatable."
    deaths_label: Pairs = None
    "As --label, for the deaths."
    deaths_column: Pairs = None
    "As --column, for the deaths."
    deaths_sheet: Name | None = None
    "As --sheet, for the deaths."
    deaths_layout: File = None
    "As --layout, for the deaths."
    deaths_encoding: Name | None = None
    "As --encoding, for the deaths."

    def read(self, records: bool, absent: Any, **more: Any) -> "pd.DataFrame | None":
        """Return the deaths, if any were given. `more` goes to `read_deaths`."""
        if not self.deaths:
            if self != DeathsByCause():
                raise InputError("The options for causes and deaths need --deaths FILE.")
            return None
        reading = Reading(**{name: getattr(self, f"deaths_{name}") for name in vars(Reading())})
        try:
            deaths = ph.read_deaths(
                self.deaths, records=records, absent=absent, **reading.arguments(), **more
            )
        except InputError as error:
            flags = rf"(?<!\S)--(?=({'|'.join(vars(reading))})\b)"
            raise InputError(re.sub(flags, "--deaths-", as_flags(str(error)))) from error
        return self.named(deaths)


@Parameter(name="*", group="Output")
@dataclass(frozen=True)
class Naming:
    """What to call the populations in print, in figures and in the report."""

    titles: bool = False
    "Show the names in HMD's titles: France for FRATNP."
    name: Annotated[Pairs, Parameter(metavar="CODE=NAME")] = None
    "Show a population under another name. Repeatable."

    def mapping(self, tables: "pd.DataFrame") -> dict[str, str]:
        """Check these options before any work, and return the new names."""
        from premature_hier.tables import match_population

        names = dict(tables.attrs.get("titles", {})) if self.titles else {}
        if self.titles and not names:
            raise InputError("--titles: no file has a title beside its code. Use --name CODE=NAME.")
        known = tables[["population"]].dropna().drop_duplicates()
        for old, new in (pairs(self.name, "--name") or {}).items():
            names[match_population(old, known["population"], "population for --name")] = new
        ph.rename(known, names)  # refuses to give two one name
        return names


def reference(against: list[str] | None) -> Any:
    """Parse --against."""
    if not against or "=" not in "".join(against):
        return against
    if len({item.partition("=")[0] for item in against}) > 1:
        raise InputError("--against takes NAME or COLUMN=NAME, and one column for all of them.")
    return lists(against, "--against")


def given(**options: Any) -> dict[str, Any]:
    """Return the options that were given, so that the library's defaults hold for the others."""
    return {name: value for name, value in options.items() if value is not None}


def comma_list(items: list[str] | None) -> list[str] | None:
    """Parse an option whose values may be repeated, or joined with commas."""
    return [part.strip() for item in items or [] for part in item.split(",")] or None


def lists(items: list[str] | None, flag: str) -> dict[str, list[str]]:
    """Parse a repeated KEY=VALUE option in which a key may have several values."""
    parsed: dict[str, list[str]] = {}
    for item in items or []:
        key, _, value = (part.strip() for part in item.partition("="))
        if not value or (not key and flag == "--cause"):
            raise InputError(f"{flag} takes KEY=VALUE, not {item!r}.")
        parsed.setdefault(key, []).append(value)
    return parsed


def pairs(items: list[str] | None, flag: str) -> dict[str, str] | None:
    """Parse a repeated KEY=VALUE option in which a key has one value."""
    parsed = lists(items, flag)
    for key, values in parsed.items():
        if len(set(values)) > 1:
            raise InputError(f"{flag} gives {key!r} twice: {values[0]!r} and {values[-1]!r}.")
    return {key: values[0] for key, values in parsed.items()} or None


def numbers(items: list[str] | None, flag: str) -> dict[str, float] | None:
    """Parse a repeated KEY=NUMBER option."""
    return {key: _number(text, flag) for key, text in (pairs(items, flag) or {}).items()} or None


def sample_sizes(items: list[str] | None) -> float | str | dict[str, float] | None:
    """Parse --sample-size: a number, "deaths", or NAME=NUMBER for each population."""
    if items and len(items) == 1 and "=" not in items[0]:
        return "deaths" if items[0] == "deaths" else _number(items[0], "--sample-size")
    return numbers(items, "--sample-size")


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a plain number, not {text!r}.") from None


def number_list(text: str, refusal: str) -> list[int]:
    """Parse whole numbers and ranges of them, such as "1-4,7"."""
    parsed: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–:]\s*(\d{1,4})\s*)?", part)
        if not span or int(span[2] or span[1]) < int(span[1]):
            raise InputError(f"{refusal}, not {text!r}.")
        parsed += range(int(span[1]), int(span[2] or span[1]) + 1)
    return list(dict.fromkeys(parsed))


def year_list(text: str | None) -> list[int] | None:
    """Parse years such as "1960-2019" or "1990,2000,2010"."""
    refusal = "Years are written 2011, 1960-2019 or 1990,2000"
    return None if text is None else number_list(text, refusal)


def period_list(text: str | None) -> list[Any] | None:
    """Parse periods such as "2018-2020,2021-2023", each into its years."""
    return [year_list(period) for period in text.split(",")] if text else None


@contextmanager
def executor_for(scheduler: str | None) -> Iterator[Any]:
    """Yield a client of the Dask scheduler at this address, or None for the local cores."""
    from premature_hier.jobs import notice

    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    for logger in ("distributed", "distributed.client"):  # a fault is told with the fit it cost
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    try:
        if not scheduler.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r}: {error}. Give the address that "
            "`dask scheduler` printed, such as tcp://HOST:8786."
        ) from None
    with closing(client):
        # A lambda is sent whole, so it also runs on a worker that lacks this package.
        releases = client.run(lambda: __import__("premature_hier").__version__, on_error="return")
        if not releases:
            notice(f"The scheduler at {scheduler} has no workers yet. The fits will wait for one.")
        for worker, release in releases.items():
            if release != ph.__version__:
                raise InputError(
                    f"The worker {worker} needs premature-hier {ph.__version__}, as here, and "
                    f"answers: {release}. Install that version on every worker."
                )
        yield client

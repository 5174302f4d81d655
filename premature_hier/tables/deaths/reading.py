"""Counts of deaths, by age and cause, from files and frames. `tidy` describes the result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from premature_hier.errors import InputError
from premature_hier.names import listing, match
from premature_hier.tables.block import NoTableError
from premature_hier.tables.deaths.blocks import death_blocks
from premature_hier.tables.deaths.rows import read_rows
from premature_hier.tables.deaths.series import (
    UNNAMED,
)
from premature_hier.tables.deaths.tidy import Parts, is_tidy, tidy_again, tidy_deaths
from premature_hier.tables.deaths.words import DeathsGlossary
from premature_hier.tables.labels.headings import find_period, find_sex, words
from premature_hier.tables.labels.row_labels import checked_labels
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.containers import Source, open_sheets


def read_deaths(
    source: Source,
    *,
    exposures: Source | None = None,
    labels: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    unstated: Literal["report", "spread", "keep"] = "report",
) -> pd.DataFrame:
    """Read counts of deaths by age and cause into one tidy frame.

    Reads CDC WONDER, IHME, the Human Cause-of-Death Database, the Human Mortality Database and
    plain tables. Rates and percentages are never taken for counts, a suppressed count is unknown,
    and totals are dropped where their parts add up to them.

    Parameters
    ----------
    source : path, folder, glob, DataFrame, or a list of them
        Files of exposures among them are recognised.
    exposures : the same, optional
        Person-years, or mid-year populations, by age. They replace any in `source`, and are summed
        to the deaths' age groups, sexes and periods.
    labels : dict, optional
        What the source does not say, such as ``{"year": 2019, "cause": "Stroke"}``.
    columns : dict, optional
        What a column holds, by its heading or its number: ``{"Zemreli": "deaths", "#2": "cause"}``.
    sheet : str, optional
        The one sheet of a workbook of deaths to read.
    unstated : {"report", "spread", "keep"}
        Deaths U of unstated age are left out with a warning; or spread, so that the deaths D at
        each age become D · (1 + U / ΣD); or kept, in rows whose age is missing.

    Returns
    -------
    pandas.DataFrame
        ``population, sex, year, cause``; ``icd`` and ``period`` where they apply; any further
        stratifiers; ``age`` (the lower bound), ``width`` (inf in the open group), ``deaths, lower,
        upper, exposure``. Unknown values are NaN. ``attrs["notes"]`` says what was assumed.

    Raises
    ------
    InputError
        If the source is unreadable, ambiguous or inconsistent.

    Warns
    -----
    DataWarning
        Of suppressed counts, gaps, unstated ages, and totals that their parts do not add up to.

    Examples
    --------
    >>> counts = pd.DataFrame({"Age": ["0-64", "65+", "All ages"], "Deaths": [20, 80, 100]})
    >>> read_deaths(counts, labels={"population": "Utopia"})["deaths"].tolist()
    [20.0, 80.0]

    References
    ----------
    Martinez, Soliz, Caixeta & Ordunez (2019), International Journal of Epidemiology 48(4).
    """
    choice = match(unstated, ["report", "spread", "keep"], "choice for unstated")
    given, glossary = checked_labels(labels), DeathsGlossary(columns)
    report = Ledger("the DataFrame")
    tidy = isinstance(source, pd.DataFrame) and not (labels or columns or sheet) and is_tidy(source)
    parts = [] if tidy else _read(source, sheet, glossary, given, "deaths", report)
    people = [(where, part) for where, part in parts if "deaths" not in part]
    parts = [(where, part) for where, part in parts if "deaths" in part]
    if not (parts or tidy):
        raise InputError(
            f"{people[0][0]} holds exposures, and there are no deaths with them. If it has "
            "deaths, name their column with columns={'its heading': 'deaths'} (--column)."
        )
    if exposures is not None:
        people = _read(exposures, None, glossary, given, "exposure", replace(report, unit="people"))
    if glossary.unused():
        raise InputError(
            f"columns (--column) names {listing(map(repr, glossary.unused()))}, but the source "
            "has no such heading. Check the spelling, or give the column's number, as in '#2'."
        )
    people = _named_alike(people)
    if isinstance(source, pd.DataFrame) and tidy:
        return tidy_again(source, people, unstated=choice, absent="unknown", ledger=report)
    parts = _named_alike(parts)
    return tidy_deaths(parts, people, unstated=choice, absent="unknown", ledger=report)


@np.errstate(all="ignore")
def _read(
    source: Source,
    sheet: str | None,
    glossary: DeathsGlossary,
    given: dict[str, str],
    wanted: str,
    report: Ledger,
) -> Parts:
    if wanted == "exposure":
        given = {key: text for key, text in given.items() if key not in ("cause", "icd", "measure")}
    parts: Parts = []
    read, skipped = set(), []
    for found in open_sheets(source, sheet=sheet):
        here = report.about(found.where)
        try:
            blocks = death_blocks(found, glossary)
            parts += [(found.where, read_rows(b, glossary, given, wanted, here)) for b in blocks]
            read.add(found.file)
        except NoTableError as error:
            skipped.append((found.file, found.swept, error))
    for file, swept, failure in sorted(skipped, key=lambda each: not each[2].has_ages):
        if not read or not (swept or file in read):
            raise InputError(str(failure))
    report.notes += [f"Skipped: {failure}" for _, _, failure in skipped]
    if lost := [failure for file, _, failure in skipped if failure.has_ages or file not in read]:
        more = f" {len(lost) - 1} more were skipped too." if len(lost) > 1 else ""
        report.warnings.append(f"Skipped: {lost[0]}{more}")
    return parts


def _named_alike(parts: Parts) -> Parts:
    """Files such as deaths_2018 and deaths_2019, which name no population, are of the same one."""
    if any(part.attrs["named"] for _, part in parts):
        return parts
    names = {name for _, part in parts for name in part["population"].unique()}
    shared = {
        " ".join(word for word in words(name).split() if not (find_period(word) or find_sex(word)))
        for name in names
    }
    if not len(shared) == 1 < len(names):
        return parts
    name = shared.pop() or UNNAMED
    return [(where, part.assign(population=name)) for where, part in parts]

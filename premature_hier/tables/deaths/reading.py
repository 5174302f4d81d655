"""Counts of deaths, by age and cause, from files and frames. `tidy` describes the result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.names import listing, match
from premature_hier.tables.deaths.from_rows import as_parts
from premature_hier.tables.deaths.tally import ALL_CAUSES, VALUES
from premature_hier.tables.deaths.tidy import Parts, is_tidy, tidy_again, tidy_deaths
from premature_hier.tables.layout.layout import layout_advice
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.pipeline import Reading
from premature_hier.tables.sources.containers import Source


def read_deaths(
    source: Source,
    *,
    exposures: Source | None = None,
    labels: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    unstated: Literal["spread", "keep", "report"] = "spread",
    records: bool = False,
    absent: Literal["auto", "unknown", "zero"] = "auto",
    layout: PathLike | None = None,
) -> pd.DataFrame:
    """Read counts of deaths by age and cause into one tidy frame.

    Reads plain tables, death records, and the files of CDC WONDER, IHME, Eurostat, the UN, WHO and
    the Human Mortality and Cause-of-Death Databases. Rates and percentages are never taken for
    counts, a suppressed count is unknown, and totals are dropped where their parts add up to them.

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
    unstated : {"spread", "keep", "report"}
        Deaths U of unstated age, sex or area are spread, so that the stated deaths D become
        D · (1 + U / ΣD); or kept as they are. "report" leaves out those of unstated age.
    records : bool
        Each row is one death, with its age in years or in an office's codes.
    absent : {"auto", "unknown", "zero"}
        What the rows that a table leaves out mean. By default they are zeros where the nearby ages
        and years make that plausible. "zero" holds for blank cells too, but not suppressed ones.
    layout : path, optional
        A layout file, which says where the tables are and what each column holds, so that nothing
        is guessed. ``premature-hier tables --draft`` writes one to correct.

    Returns
    -------
    pandas.DataFrame
        ``population, sex, year, cause``; ``icd`` and ``period`` where they apply; any further
        stratifiers; ``age`` (the lower bound), ``width`` (inf in the open group), ``deaths, lower,
        upper, exposure``. Unknown values are NaN. ``attrs["notes"]`` says what was assumed. A
        table with a bad cell is left out, with a warning; ``omissions`` says what limits a number.

    Raises
    ------
    InputError
        If the source is unreadable, ambiguous or inconsistent.

    Warns
    -----
    DataWarning
        Of suppressed counts, gaps, and totals that their parts do not add up to.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"Age": ["0-64", "65+", "All ages"], "Deaths": [20, 80, 100]})
    >>> ph.read_deaths(counts, labels={"population": "Utopia"})["deaths"].tolist()
    [20.0, 80.0]

    References
    ----------
    Martinez, Soliz, Caixeta & Ordunez (2019), International Journal of Epidemiology 48(4).
    """
    reading = Reading(labels, columns, sheet, layout, bool(records), absent)
    return deaths_from(source, reading, exposures=exposures, unstated=unstated)


def deaths_from(
    source: Source, reading: Reading, *, exposures: Source | None = None, unstated: str = "spread"
) -> pd.DataFrame:
    """Read deaths, and leave the account of it in `reading`."""
    unstated = match(unstated, ["report", "spread", "keep"], "choice for unstated")
    ledger, absent = reading.ledger, reading.absent
    tidy = isinstance(source, pd.DataFrame) and reading.plain and is_tidy(source)
    with reading.watched(source):
        given = [] if exposures is None else reading.rows(exposures, "exposure")
        found = [] if tidy else reading.rows(source, "deaths")
        parts = as_parts([rows for rows in found if "deaths" in rows.values], ledger)
        others = [rows for rows in found if "deaths" not in rows.values]
        del found
        if not (parts or tidy):
            spare = [use.name for use in others[0].uses if use.holds == "ignore" and use.name]
            cure = advice.option(columns={spare[0]: "deaths"}) if len(spare) == 1 else ""
            raise InputError(
                f"{others[0].where} holds {listing(others[0].values)}, and there are no deaths "
                "with them. Add the file of deaths. "
                + (f"If {spare[0]!r} are the deaths, give {cure}." if cure else layout_advice())
            )
        if given:
            for rows in others:
                ledger.about(rows.where).leave_out("its exposures", "others were given")
        reading.refuse_unused()
        people = as_parts(given or others, ledger)
        del given, others
        _refuse_split_years(parts, people, ledger)
        if isinstance(source, pd.DataFrame) and tidy:
            frame = tidy_again(source, people, unstated=unstated, absent=absent, ledger=ledger)
        else:
            frame = tidy_deaths(parts, people, unstated=unstated, absent=absent, ledger=ledger)
    if causes := _all_causes(source, parts, frame):
        frame.attrs["all_causes"] = causes
    ledger.announce()
    return frame


def _refuse_split_years(parts: Parts, people: Parts, ledger: Ledger) -> None:
    """The deaths of 2019/20 must not get the people of both calendar years."""
    if people and not any(part.attrs.get("split_years") for _, part in people):
        for where, part in parts:
            if part.attrs.get("split_years"):
                year = int(part["year"].min())
                raise ledger.about(where).error(
                    f"the deaths are of twelve months that lie in two years, and the exposures are "
                    f"not. To use the people of one, give {advice.option(labels={'year': year})}, "
                    "or write that year in any column of years."
                )


def _all_causes(source: Source, parts: Parts, frame: pd.DataFrame) -> tuple[str, ...]:
    """Return the causes that are known to be all: their total was dropped, as they add up to it."""
    totalled = any(ALL_CAUSES in part["cause"].cat.categories for _, part in parts)
    if totalled and ALL_CAUSES not in (causes := tuple(frame["cause"].unique())):
        return causes
    return source.attrs.get("all_causes", ()) if isinstance(source, pd.DataFrame) else ()


def people_from(source: Source, reading: Reading) -> pd.DataFrame:
    """Read populations alone, to show them. They are tidied as if they were deaths."""
    ledger = reading.ledger.about("", unit="people")
    if reading.told:
        reading.told.as_exposures()
    found = reading.rows(source, "exposure")
    reading.refuse_unused()
    found = [
        replace(r, values={"deaths": r.values["exposure"]}) for r in found if "exposure" in r.values
    ]
    frame = tidy_deaths(
        as_parts(found, ledger), [], unstated="keep", absent="unknown", ledger=ledger
    )
    ledger.announce()
    return frame.drop(columns=["cause", *VALUES[1:]]).rename(columns={"deaths": "exposure"})

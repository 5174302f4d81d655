"""Reading a source as life tables, as deaths, or as whichever of them it holds."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from premature_hier.errors import InputError
from premature_hier.files import PathLike
from premature_hier.names import listing, match
from premature_hier.sexes import APART, parse_sex
from premature_hier.tables.deaths.ages import with_open_groups_named
from premature_hier.tables.deaths.tidy import as_part, is_tidy, tidy_deaths, tidy_people
from premature_hier.tables.frames import is_life_tables
from premature_hier.tables.layout import LabelledRows, layout_advice
from premature_hier.tables.life.checks import has_tidy_columns, needs_no_reading
from premature_hier.tables.life.from_deaths import tables_of_counts
from premature_hier.tables.life.published import is_published, named_by_sheet, published_tables
from premature_hier.tables.lookup import lookup_of, with_lookup, without_lookup
from premature_hier.tables.pipeline import Reading
from premature_hier.tables.sources.containers import Source

Kind = Literal["life_tables", "deaths", "people"]


def read_life_tables(
    source: Source,
    *,
    labels: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    layout: PathLike | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read life tables, as their publishers ship them, into one tidy frame.

    A file's own columns are kept and checked against each other, and the rest are completed. Any
    one of mx, qx, lx, dx and ex is enough, and so are deaths with exposures.

    Parameters
    ----------
    source : path, folder, glob, DataFrame, or a list of them
        CSV or other text, xlsx, xls, ods, Parquet, or Stata's or R's files; plain or packed.
    labels : dict, optional
        What the source does not say, such as ``{"sex": "male", "year": 2019}``. ``"measure"`` says
        what unnamed numbers are; any other key becomes a further stratifier.
    columns : dict, optional
        What a column holds, by its heading or its number: ``{"Vek": "age", "#3": "qx per 1000",
        "Lx": "ignore"}``.
    sheet : str, optional
        The one sheet of a workbook to read. By default, every sheet that holds a table.
    layout : path, optional
        A layout file, which says where the tables are and what each column holds, so that nothing
        is guessed. ``premature-hier tables --draft`` writes one to correct.
    encoding : str, optional
        The code page of text that is not Unicode, Western or Korean, such as ``"cp1250"``.

    Returns
    -------
    pandas.DataFrame
        A row for each age group of each table: ``population, sex, year, period``, any further
        stratifiers, ``age`` (the lower bound), ``width`` (inf in the open group), ``mx, qx, ax, lx,
        dx, Lx, Tx, ex`` with l0 = 100,000, and ``deaths, exposure`` where the source has them.
        ``omissions`` says what limits a table's meaning, if anything does. ``attrs["titles"]`` has
        the names in the titles of HMD's files, for `rename`.

    Raises
    ------
    InputError
        If the source is unreadable, ambiguous or inconsistent.

    Warns
    -----
    DataWarning
        If something was left out. A table with a bad cell is left out, and is refused
        only when it is asked for or there is no other.

    Examples
    --------
    >>> import pandas as pd
    >>> rates = pd.DataFrame({"Age": ["0", "1-4", "5+"], "m(x)": [0.02, 0.001, 0.015]})
    >>> table = ph.read_life_tables(rates, labels={"population": "Utopia", "sex": "female"})
    >>> table["width"].tolist()
    [1.0, 4.0, inf]

    References
    ----------
    Preston, Heuveline & Guillot (2001), Demography.
    """
    return _read(
        source, Reading(labels, columns, sheet, layout, encoding=encoding), ["life_tables"]
    )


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
    encoding: str | None = None,
    lookup: Source | None = None,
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
    encoding : str, optional
        The code page of text that is not Unicode, Western or Korean, such as ``"cp1250"``.
    lookup : path or DataFrame, optional
        A row for each area, or each area and `year`, with further labels such as its quintile or
        region. A result has those that its ``by=`` names. Every area of the deaths must be there.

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
    reading = Reading(labels, columns, sheet, layout, bool(records), absent, encoding, lookup)
    return _read(source, reading, ["deaths"], exposures, unstated)


def read(
    source: Source,
    *,
    prefer: Literal["life_tables", "deaths"] = "life_tables",
    sex: str | None = None,
    pooled: bool = False,
    exposures: Source | None = None,
    unstated: str = "spread",
    **options: Any,
) -> pd.DataFrame:
    """Read life tables or deaths, whichever the source holds. `is_life_tables` tells which.

    Counts can be either. They become life tables if those are preferred and will do: they are not
    to be `pooled`, they have the `sex` that is wanted, and none is lost to unknown counts.
    The `options` are those of `read_deaths`, and any that only deaths take asks for deaths.
    """
    both = sex is not None and parse_sex(sex) == "both"
    kinds: list[Kind] = ["deaths", "life_tables"]
    if prefer == "life_tables" and not pooled:
        kinds.reverse()
    frame = _read(source, Reading(**options), kinds, exposures, unstated, both)
    if is_life_tables(frame) and (pooled or (both and set(frame["sex"].dropna()) == {*APART})):
        if not {"deaths", "exposure"} <= set(frame):
            raise InputError(
                "Life tables cannot be pooled without their real deaths and people. Give the "
                "counts, or tables that are of both sexes or of several years already."
            )
        return read_deaths(frame)
    return frame


def examine(
    source: Source,
    reading: Reading,
    *,
    deaths: bool = False,
    exposures: Source | None = None,
    unstated: str = "spread",
) -> tuple[Kind, pd.DataFrame]:
    """Read life tables, else `deaths`, else populations alone. The account is left in `reading`."""
    kinds: list[Kind] = ["deaths"] if deaths else ["life_tables", "deaths", "people"]
    frame = _read(source, reading, kinds, exposures, unstated)
    if is_life_tables(frame):
        return "life_tables", frame
    if "deaths" in frame:
        return "deaths", frame
    for draft in reading.drafts or ():  # which is then to serve when they are given as exposures
        draft.layout = replace(draft.layout, exposures=True)
    return "people", frame


def _read(
    source: Source,
    reading: Reading,
    kinds: list[Kind],
    exposures: Source | None = None,
    unstated: str = "spread",
    both_sexes: bool = False,
) -> pd.DataFrame:
    """Read the source once, and return the first of the `kinds` that it makes."""
    unstated = match(unstated, ["report", "spread", "keep"], "choice for unstated")
    of_deaths = exposures is not None or reading.lookup is not None or reading.records
    if of_deaths or (reading.absent, unstated) != ("auto", "spread"):
        kinds = ["deaths"]
    if "people" in kinds and reading.told and reading.told.is_only_for_exposures():
        kinds = ["people"]
    source = source[0] if isinstance(source, list) and len(source) == 1 else source
    frame = source if isinstance(source, pd.DataFrame) and reading.plain else pd.DataFrame()
    was_life_tables = "life_tables" in kinds and has_tidy_columns(frame)
    if was_life_tables and needs_no_reading(frame):
        return frame.reset_index(drop=True)
    earlier_lookup, frame = lookup_of(frame), without_lookup(frame)
    was_deaths = is_tidy(frame)
    if was_life_tables or (was_deaths and "deaths" in kinds):
        kinds = ["deaths"] if was_deaths else ["life_tables"]
    with reading.watched(source):
        people = [] if exposures is None else _parts(exposures, reading, "people")
        parts = [as_part(frame)] if was_deaths else _parts(source, reading, *kinds)
        reading.refuse_unused()
        frame = _first_kind(parts, people, reading, kinds, unstated, both_sexes)
    if reading.lookup is not None:
        frame = with_lookup(frame, reading.lookup)
    elif was_deaths and earlier_lookup is not None and not is_life_tables(frame):
        frame = with_lookup(frame, earlier_lookup)
    if was_life_tables and "left_out" in frame.attrs:  # the user's own edit, and theirs to mend
        raise InputError(frame.attrs["left_out"][0][1])
    if is_life_tables(frame) and reading.ledger.titles:
        frame.attrs["titles"] = reading.ledger.titles
    reading.ledger.announce()
    return frame


def _parts(source: Source, reading: Reading, *kinds: Kind) -> list[LabelledRows]:
    wanted = [{"life_tables": "life", "deaths": "deaths", "people": "exposure"}[k] for k in kinds]
    return [with_open_groups_named(part) for part in reading.read(source, *wanted[:2])]


def _first_kind(
    parts: list[LabelledRows],
    people: list[LabelledRows],
    reading: Reading,
    kinds: list[Kind],
    unstated: str,
    both_sexes: bool,
) -> pd.DataFrame:
    ledger, measures = reading.ledger, {name for part in parts for name in part.measures}
    counted = {"deaths", "exposure"} <= measures
    to_pool = counted and both_sexes and not any((p.frame["sex"] == "both").any() for p in parts)
    as_tables = kinds[0] == "life_tables" and not to_pool
    published = [part for part in parts if is_published(part)] if "life_tables" in kinds else []
    # A life table that the user named is never passed over for the counts beside it.
    uncounted = [part for part in published if "deaths" not in part.frame]
    if published and (as_tables or not counted or not all(part.swept for part in uncounted)):
        del published, uncounted
        parts[:] = named_by_sheet(parts, ledger)
        return published_tables(parts, ledger)
    if "people" in kinds and measures == {"exposure"}:
        return tidy_people(parts, ledger)
    deaths, others = _sides(named_by_sheet(parts, ledger) if as_tables else parts)
    if "deaths" not in kinds:
        return tables_of_counts(deaths, others, ledger)
    if as_tables and counted:
        with suppress(InputError):  # they may yet be pooled
            tables = tables_of_counts(deaths, others, attempt := ledger.blank())
            unknown = any(part.frame["deaths"].isna().any() for part in deaths)
            if not (unknown and "left_out" in tables.attrs):
                ledger.extend(attempt)
                return tables
    for part in uncounted:
        ledger.about(part.where).leave_out("its life tables", "there are counts of deaths")
    for part in others if people else ():
        ledger.about(part.where).leave_out("its exposures", "others were given")
    return tidy_deaths(deaths, people or others, ledger, unstated=unstated, absent=reading.absent)


def _sides(parts: list[LabelledRows]) -> tuple[list[LabelledRows], list[LabelledRows]]:
    """Return the parts that hold deaths, and those that hold only people."""
    deaths = [part for part in parts if "deaths" in part.frame]
    if not deaths:
        uses = parts[0].layout.uses.values()
        spare = [use.name for use in uses if use.holds == "ignore" and use.name]
        cure = layout_advice()
        if len(spare) == 1:
            cure = f"If {spare[0]!r} are the deaths, give columns={{{spare[0]!r}: 'deaths'}}."
        raise InputError(
            f"{parts[0].where} holds {listing(parts[0].measures)}, and there are no deaths with "
            f"them. Add the file of deaths. {cure}"
        )
    return deaths, [p for p in parts if "deaths" not in p.frame and "exposure" in p.frame]

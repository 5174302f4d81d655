"""Reading series of a value by year from any long table, such as this package's own results."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from premature_hier.errors import InputError, warn
from premature_hier.names import fold, listing, match
from premature_hier.tables.block import numbers_of, plain_label, text_of
from premature_hier.tables.column_reading import cause_name, usual_spellings
from premature_hier.tables.frames import ALL_CAUSES, SDG_CAUSE
from premature_hier.tables.guessing.finder import Axis, find_blocks
from premature_hier.tables.guessing.guess import Guess
from premature_hier.tables.guessing.prose import is_title
from premature_hier.tables.labels import numerals
from premature_hier.tables.labels.headings import Glossary, find_period, meaning, read_sex, words
from premature_hier.tables.labels.periods import (
    is_split_year,
    middle_year,
    parts_in_a_year,
    read_period,
    remarks,
    years_in,
)
from premature_hier.tables.layout import NoTableError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import PART_YEAR, SPREAD, in_one, joined, phrases
from premature_hier.tables.sources.cells import Cell, Sheet, as_line, cell_text, where_text
from premature_hier.tables.sources.containers import Source, open_sheets

_USUAL_VALUES = ["asyr", "alpha", "value", "val", "rate", "mean"]
# Rows that differ in one of these measure different things.
_SETTINGS = {"standard_life", "standard_population", "from_age", "to_age", "priors", "measure"}
_PROBABILITY = "probability_of_dying"
# Our results have one of these columns. Without one of causes too, they are of all causes.
_OF_OUR_RESULTS = {
    "e0",
    "q30_70",
    "m30_64",
    "alpha",
    "years_lost",
    "interval",
    "standard_population",
}
# The columns of our results in which False rules a row out.
_VALID = {"complete": "incomplete", "converged": "not converged"}
# Those in which True marks a step that is no change in mortality.
_BREAKS = {
    "jump": "a jump to another optimum",
    "relative_jump": "a jump to another optimum",
    "mode_change": "a jump to another mode",
    "group_changed": "a change of the group",
}
_NOTES = r"(value |foot)?notes?|remarks?|comments?|status"
# The words that make a heading that of a value's error, and those that may come with them.
_ERRORS = {
    "se": r"se|(standard|std) ?err(or)?",
    "lower": r"lower|low|lo|lcl|lci",
    "upper": r"upper|high|hi|up|ucl|uci",
}
_ERROR_FILLERS = r"\b(ci|ui|cl|confidence|uncertainty|interval|limit|bound|of|(ci)?9\d( \d)?)\b"
_INTERVAL_WIDTH = 2 * 1.959964  # standard errors in a 95% interval


@dataclass(frozen=True, eq=False)
class Series:
    """One series. `rows` has the columns `year`, `value` and, if it is weighted, `se`.

    `left_out` gives the reason for each year or period that is not among them. `periods` names the
    years that stand for several. `settings` are the age limits and standards that the rows share.
    """

    measure: str
    labels: dict[str, str]
    rows: pd.DataFrame
    left_out: dict[str, str]
    notes: list[str]
    periods: dict[float, str]
    settings: dict[str, str]
    all_causes: bool


class _Table(NamedTuple):
    """The rows of some files. Each cell is there as text and as a number, under its heading."""

    name: str
    time: str  # the heading of the years
    places: list[str]  # of each row, for messages
    texts: pd.DataFrame
    numbers: pd.DataFrame


def read_series(
    source: Source,
    *,
    value: str | None = None,
    year_column: str | None = None,
    by: Sequence[str] | None = None,
    se: str | bool | None = None,
    where: Mapping[str, Sequence[str]] | None = None,
    years: Iterable[int] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    sdg: bool = False,
) -> list[Series]:
    """Return each series that the source holds.

    `by` names the columns that tell series apart; by default they are recognised. `se` names the
    column of standard errors. By default they, or an interval, are used if the file has them; True
    insists on that, and False forbids it. `where` keeps the rows that have one of the given entries
    in each given column. With `sdg` the value is by default the probability of dying.
    """
    sheets = open_sheets(source, sheet=sheet, encoding=encoding)
    table = _joined([_table(block) for opened in sheets for block in _blocks(opened, year_column)])
    value = _value_column(table, value, sdg)
    # Footnotes have neither a year nor a value.
    dated = table.texts[value].ne("") | table.texts[table.time].map(_year).notna()
    table = table._replace(texts=table.texts[dated], numbers=table.numbers[dated])
    rows, labels = _rows(table, value, se), table.texts.drop(columns=[table.time, value])
    keys = _keys(labels, rows["year"]) if by is None else [match(k, labels, "column") for k in by]
    kept = pd.Series(True, rows.index) if years is None else rows["year"].isin([*years, np.nan])
    for column, entries in (where or {}).items():
        kept &= _holds(labels, column, entries)
    if not kept.any():
        raise InputError(f"No row of {table.name} has the chosen years and labels.")

    every, lost = [], []
    for _, labelled in labels[kept].groupby(keys or (lambda _: 0), sort=False):
        series, whose = rows.loc[labelled.index], listing(labelled[keys].iloc[0])
        valid = series[series["reason"] == ""]
        if fault := next(filter(None, series["fault"]), None):
            lost.append((whose, fault))
        elif len(twice := valid.loc[valid.duplicated(["year", "period"]), "year"].unique()):
            raise InputError(
                f"{table.name} has duplicate years{whose and f' for {whose}'}: "
                f"{listing(f'{year:g}' for year in twice)}. Remove the repeats, or keep apart the "
                "series that they belong to. The command `trend` does that with by=."
            )
        else:
            every.append(_series(value, labelled, keys, series, insist=bool(se)))
    if not every:
        raise InputError(lost[0][1])
    for whose, fault in lost:
        warn(f"Left out the series ({whose}): {fault}")
    return every


def _rows(table: _Table, value: str, se: str | bool | None) -> pd.DataFrame:
    """Return each row's year, value and error, why it is not valid, and what cannot be read."""
    dates = table.texts[table.time]
    periods = table.texts.get("period", dates).map(_date_text)
    rows = pd.DataFrame({"year": dates.map(_year).astype(float), "value": table.numbers[value]})
    rows["period"] = periods.map(lambda text: read_period(text) if years_in(text)[1:] else None)
    # Twelve months that lie in two years are written 2010/11 or 2010-11.
    rows["split_year"] = periods.map(
        lambda text: is_split_year(re.sub(r"[-–](?=\d\d\b)", "/", text))
    )
    rows["reason"], rows["fault"] = _reasons(table.texts, rows["value"]), ""
    columns = [] if se is False else _error_columns(table, value, se)
    if len(columns) == 2:
        rows["se"] = (table.numbers[columns[1]] - table.numbers[columns[0]]) / _INTERVAL_WIDTH
    elif columns:
        rows["se"] = table.numbers[columns[0]]
    # An error that was not asked for, and cannot be read, costs only the weights.
    no_number = "is not clearly a number. Write it as 1234.5, or leave the cell empty."
    no_year = "is not a year. Write it as 2010 or 2010-2014, or remove the row."
    for name in [table.time, value, *(columns if se else [])]:
        dated = name == table.time
        unread = table.texts[name][(rows["year"] if dated else table.numbers[name]).isna()]
        for row, text in unread.items():
            if dated or not (numerals.is_missing(text) or numerals.is_withheld(text)):
                cell = f"{table.places[row]}: {text[:60]!r} in column {name!r}"
                rows.at[row, "fault"] = f"{cell} {no_year if dated else no_number}"
    return rows


def _series(
    value: str, labels: pd.DataFrame, keys: list[str], rows: pd.DataFrame, insist: bool
) -> Series:
    rows = rows.sort_values("year", kind="stable")
    rows["date"] = rows["period"].fillna(rows["year"].map("{:g}".format))
    rows.loc[_overlapping(rows[rows["reason"] == ""]), "reason"] = "overlapping periods"
    rows["reason"] = _beyond_breaks(value, labels.loc[rows.index], rows)
    kept, unused = rows[rows["reason"] == ""], rows[rows["reason"] != ""]
    notes = _notes(labels.loc[kept.index, "omissions"], kept["date"])
    if "se" in kept and not insist and (lacking := ~kept["se"].between(0, np.inf, "neither")).any():
        if not lacking.all():
            dates = listing(kept.loc[lacking, "date"], 6)
            notes.append(f"The fit is unweighted, since no standard error is known for {dates}.")
        kept = kept.drop(columns="se")
    first, shared = labels.iloc[0], labels.columns[labels.nunique() == 1]
    causes = [cause_name(first[name]) for name in shared if _role(name) == "cause"]
    pooled = "cause" not in map(_role, labels) and not _OF_OUR_RESULTS.isdisjoint([value, *labels])
    return Series(
        measure=value,
        labels=first[keys].to_dict(),
        rows=kept.filter(["year", "value", "se"]),
        left_out=dict(zip(unused["date"], unused["reason"], strict=True)),
        notes=notes,
        periods=kept.dropna(subset="period").set_index("year")["period"].to_dict(),
        settings={name: first[name] for name in shared if name in _SETTINGS and first[name]},
        all_causes=pooled or ALL_CAUSES in causes,
    )


def _reasons(labels: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Say why each row is not valid, or nothing if it is."""
    reasons = pd.Series(np.where(values.isna(), "no value", ""), labels.index, dtype=object)
    for column in labels:
        if reason := _VALID.get(fold(column)):
            reasons[labels[column].map(fold).isin(["false", "no", "0", "0.0"])] = reason
    partial_years = [
        any(phrase.startswith(PART_YEAR) for phrase in phrases(cell))
        for cell in labels["omissions"]
    ]
    return reasons.mask(np.array(partial_years, bool), PART_YEAR)


def _overlapping(rows: pd.DataFrame) -> list[int]:
    """Return the rows to drop so that the most periods remain, counting back from the latest."""
    spans = {
        row: years_in(period) if isinstance(period, str) else (year,)
        for row, year, period in zip(rows.index, rows["year"], rows["period"], strict=True)
    }
    latest_first = sorted(spans, key=lambda row: (-spans[row][0], spans[row][-1]))
    # The UN's 1950-1955 ends as 1955-1960 begins, and so do the winters 2010/11 and 2011/12.
    if all(
        spans[row][-1] <= spans[later][0]
        and (rows.at[row, "split_year"] or len(spans[row]) in (6, 11))
        for later, row in pairwise(latest_first)
    ):
        return []
    dropped, taken_from = [], np.inf
    for row in latest_first:
        if spans[row][-1] < taken_from:
            taken_from = spans[row][0]
        else:
            dropped.append(row)
    return dropped


def _beyond_breaks(value: str, labels: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """Add to the reasons, so that only the longest run without a break remains."""
    # These two stand beside a series of fits, and owe nothing to them.
    beside = {"relative_alpha": ["relative_jump"], "m30_64": []}
    columns = beside.get(value, [name for name in _BREAKS if name != "relative_jump"])
    marked = labels.filter(columns).map(fold).eq("true")
    run, valid = marked.any(axis=1).cumsum(), rows["reason"] == ""
    if run[valid].nunique() < 2:
        return rows["reason"]
    longest, reasons = run[valid].mode().max(), rows["reason"].copy()
    for side, edge, beyond in (
        ("before", longest, run < longest),
        ("from", longest + 1, run > longest),
    ):
        if (valid & beyond).any():
            row = run.eq(edge).idxmax()
            step = _BREAKS[marked.loc[row].idxmax()]
            reasons[valid & beyond] = f"{side} {step} in {rows.loc[row, 'date']}"
    return reasons


def _notes(omissions: pd.Series, dates: pd.Series) -> list[str]:
    """Pass on what the rows say of themselves. Spread deaths are no concern of a trend."""
    concerned: dict[str, list[str]] = {}
    for cell, date in zip(omissions, dates, strict=True):
        for phrase in phrases(cell):
            if not phrase.endswith(SPREAD):
                concerned.setdefault(phrase, []).append(date)
    return [f"Note on {listing(years, 6)}: {phrase}." for phrase, years in concerned.items()]


def _blocks(sheet: Sheet, year_column: str | None) -> list[Guess]:
    """Return a sheet's blocks, or none if it was only found in a folder and has no years."""
    glossary = Glossary((year_column and {year_column: "year"}) or None)
    ledger = Ledger(sheet.where)
    years = Axis("year", lambda cell: np.nan if (year := _year(cell)) is None else year, False)
    try:
        blocks = find_blocks(sheet, glossary, ledger, years)
    except NoTableError:
        blocks = []
    ledger.announce()
    headed = [(block, block.key.header[-1]) for block in blocks if block.key and block.header_rows]
    blocks = [block for block, name in headed if year_column is None or glossary(name).named]
    if blocks or sheet.swept:
        return blocks
    first = as_line(sheet.row(0)) or "nothing"
    raise InputError(
        f"{sheet.where} has no column {year_column or 'year'!r}, or no rows under it; it begins "
        f"with {first[:200]}. A trend needs a row per year. Head their column 'year', or name it "
        "to the command `trend` with year_column=."
    )


def _table(guess: Guess) -> _Table:
    block, place = guess.block, guess.sheet.where
    headings = [plain_label(column.heading) for column in guess.columns]
    if twice := [name for name in headings if name and headings.count(name) > 1]:
        raise InputError(f"{place} has two columns named {twice[0]!r}. Rename one.")
    proven = numerals.decimal_marks(text for c in range(len(headings)) for text in block.texts(c))
    usual = (
        {*proven} if len(proven) == 1 else {"."} if guess.sheet.delimiter in (",", None) else set()
    )
    texts, numbers = {}, {}
    for column, name in enumerate(headings):
        if name:
            mark = numerals.decimal_mark([*block.texts(column)], usual, counts=False)
            cells = text_of(block, column, fill_down=False)
            spelt = usual_spellings(cells) if _role(name) and not guess.sheet.in_memory else {}
            texts[name] = np.array([spelt.get(text, text) for text in cells], dtype=object)
            either = where_text(block.columns[column], lambda text: "," in text) & (mark is None)
            numbers[name] = np.where(either, np.nan, numbers_of(block.columns[column], mark)[0])
    time = plain_label(guess.key.heading if guess.key else "")
    if np.mean([bool(parts_in_a_year(_date_text(text))) for text in texts[time]]) > 0.5:
        raise InputError(f"The rows of {place} are parts of years. A trend needs whole years.")
    titled = in_one(map(remarks, filter(is_title, guess.above)))
    remarked = [texts[name] for name in texts if name == time or re.fullmatch(_NOTES, words(name))]
    stated = [
        in_one([titled, *(remarks(_date_text(t)) for t in row)])
        for row in zip(*remarked, strict=True)
    ]
    texts["omissions"] = joined(texts.get("omissions", [""]), stated)
    places = [f"{place}, row {row}" for row in block.row_numbers]
    return _Table(place, time, places, pd.DataFrame(texts, dtype=object), pd.DataFrame(numbers))


def _joined(tables: list[_Table]) -> _Table:
    if not tables:
        raise InputError("No file has a column of years. Name the file itself.")
    name = listing(dict.fromkeys(table.name for table in tables), 2)
    if odd := [key for table in tables for key in {*table.texts} ^ {*tables[0].texts}]:
        raise InputError(
            f"The columns of {name} differ ({listing(sorted({*odd}))}). Give files of one kind."
        )
    _, times, places, *frames = zip(*tables, strict=True)
    texts, numbers = (pd.concat(parts, ignore_index=True) for parts in frames)
    return _Table(name, times[0], [*chain(*places)], texts, numbers)


def _is_numeric(column: pd.Series) -> bool:
    given = [cell for cell in column.unique() if not numerals.is_missing(cell)]
    return 2 * sum(map(numerals.is_number, given)) > len(given)


def _role(heading: str) -> str | None:
    role = meaning(heading).role
    return role if role in ("population", "sex", "age", "cause", "stratum") else None


def _value_column(table: _Table, named: str | None, sdg: bool) -> str:
    cells, file = table.texts.drop(columns=table.time), table.name
    if named is not None:
        return match(named, table.numbers.columns.drop(table.time), "value column")
    causes = set(cells.get("cause", ()))
    if _PROBABILITY in cells and (causes == {SDG_CAUSE} or (sdg and causes - {ALL_CAUSES})):
        return _PROBABILITY
    numeric = [
        name
        for name in cells
        if name != "period" and _role(name) in (None, "stratum") and _is_numeric(cells[name])
    ]
    usual = [name for wanted in _USUAL_VALUES for name in numeric if fold(name) == wanted]
    stems = {"", *map(words, numeric)}
    plain = [name for name in numeric if (_error_of(name) or [None])[0] not in stems]
    limited = [name for name in plain if _before_limits(cells, name)]
    if usual or limited or len(plain) == 1:
        return (usual or limited or plain)[0]
    if not numeric:
        raise InputError(f"{file} has no column of values by year.")
    raise InputError(f"Choose the column of {file} to follow with values=: {listing(plain, 30)}.")


def _before_limits(cells: pd.DataFrame, name: str) -> bool:
    """Say whether a bare `lower` and `upper` follow a column, as in our own results."""
    after = cells.columns.get_loc(name) + 1
    return set(map(_error_of, cells.columns[after : after + 2])) == {("", "lower"), ("", "upper")}


def _error_of(heading: str) -> tuple[str, str] | None:
    """Read "Rate, lower 95% CI" as ("rate", "lower"), and "Standard error" as ("", "se")."""
    for kind, pattern in _ERRORS.items():
        rest, times = re.subn(rf"\b({pattern})\b", "", words(heading))
        if times:
            return " ".join(re.sub(_ERROR_FILLERS, "", rest).split()), kind
    return None


def _year(cell: Cell) -> float | None:
    text = _date_text(cell)
    if re.fullmatch(r"\d{1,4}(\.\d+)?", text):
        return float(text)
    spanned = re.fullmatch(r"\d{4}[-–/](\d\d){1,2}", text)
    dated = spanned or text.endswith("*") or remarks(text)
    period = find_period(text) if dated else None
    return None if period is None else middle_year(period)


def _date_text(cell: Cell) -> str:
    return re.sub(r"(?<=\d) ?([-–/]) ?(?=\d)", r"\1", cell_text(cell))


def _error_columns(table: _Table, value: str, se: str | bool | None) -> list[str]:
    """Return the column of a value's standard errors, or the two of its interval, or none."""
    cells, values = table.texts, table.numbers[value]
    if isinstance(se, str):
        return [match(se, table.numbers.columns, "column")]
    columns = {_error_of(name): name for name in reversed(cells.columns) if name != value}
    # Among many measures, a bare "lower" may belong to another.
    few = sum(_is_numeric(cells[name]) for name in cells) <= 4
    stems = [" ".join(re.sub(_ERROR_FILLERS, "", words(value)).split())]
    if few or fold(value) in _USUAL_VALUES or _before_limits(cells, value):
        stems.append("")
    for stem in stems:
        error, lower, upper = (columns.get((stem, kind)) for kind in _ERRORS)
        # A bare "SE" may be Sweden.
        if error and (stem or (table.numbers[error] > values / 2).mean() < 0.5):
            return [error]
        if lower and upper:
            outside = (values < table.numbers[lower]) | (values > table.numbers[upper])
            if stem or outside.mean() < 0.5:
                return [lower, upper]
    if se:
        raise InputError(
            f"Weights need a column {value}_se, or {value}_lower and {value}_upper, and "
            f"{table.name} has none. Name the standard errors with se=."
        )
    return []


def _keys(labels: pd.DataFrame, years: pd.Series) -> list[str]:
    """Return the columns that tell series apart, leaving out the notes that vary within one."""
    labels = labels.drop(columns=["period", "omissions", *_VALID, *_BREAKS], errors="ignore")
    text, kinds = [name for name in labels if not _is_numeric(labels[name])], labels.nunique()
    keys = [
        name
        for name in labels
        if (name in text and _role(name) and labels[name].ne("").any())
        or (name not in text and fold(name) in ("sex", "age", "cause"))
        or (name in _SETTINGS and kinds[name] > 1)
    ]

    def repeats(*more: str) -> int:
        columns = pd.concat([labels[[*keys, *more]], years], axis=1, ignore_index=True)
        return int(columns.duplicated().sum())

    # A column of codes holds the same entries year after year; one of measurements does not.
    spare = [name for name in labels if name in text or kinds[name] <= len(labels) / 3]
    while spare and (left := repeats()):
        best = min(spare, key=lambda name: (repeats(name), name not in text, kinds[name]))
        if repeats(best) == left:
            break
        keys.append(best)
    return [name for name in labels if name in keys]


def _holds(labels: pd.DataFrame, column: str, entries: Sequence[str]) -> pd.Series:
    """Mark the rows with one of these entries. "population" also finds "Country", and so on."""
    alike = [name for name in labels if _role(name) == column and not _is_numeric(labels[name])]
    name = alike[0] if alike and column not in labels else match(column, labels, "column")
    present = list(labels[name].unique())
    if _role(name) == "sex":
        spelt = {read_sex(text, present) or text: text for text in present}
        entries = [spelt.get(read_sex(sex, ()) or sex, sex) for sex in entries]
    return labels[name].isin([match(entry, present, name) for entry in entries])

"""Reading series of a value by year from any long table, such as this package's own results."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from premature_hier.advice import argument, either
from premature_hier.defaults import SDG_CAUSE
from premature_hier.errors import InputError, warn
from premature_hier.names import fold, listing, match
from premature_hier.sexes import parse_sex
from premature_hier.tables.block import plain_label
from premature_hier.tables.column_reading import cause_name
from premature_hier.tables.frames import ALL_CAUSES
from premature_hier.tables.guessing.anchors import Axis
from premature_hier.tables.guessing.finder import find_blocks
from premature_hier.tables.guessing.guess import Guess
from premature_hier.tables.guessing.prose import is_title
from premature_hier.tables.labels import numerals
from premature_hier.tables.labels.glossary import Glossary
from premature_hier.tables.labels.headings import find_period, meaning, words
from premature_hier.tables.labels.periods import middle_year, parts_in_a_year, remarks, years_in
from premature_hier.tables.layout.layout import NoTableError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.omissions import PART_YEAR, SPREAD, in_one, joined, phrases
from premature_hier.tables.sources.cells import Cell, Sheet, as_cells, as_line, cell_text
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
    sdg: bool = False,
) -> list[Series]:
    """Return each series that the source holds.

    `by` names the columns that tell series apart; by default they are recognised. `se` names the
    column of standard errors. By default they, or an interval, are used if the file has them; True
    insists on that, and False forbids it. `where` keeps the rows that have one of the given entries
    in each given column. With `sdg` the value is by default the probability of dying.
    """
    parts = [
        _cells(block)
        for found in open_sheets(source, sheet=sheet)
        for block in _blocks(found, year_column)
    ]
    if not parts:
        raise InputError("No file has a year column. Name the file, and --year-column.")
    cells = pd.concat([part for part, _, _ in parts])
    name = listing(cells.index.unique("place"), 2)
    if cells.isna().any(axis=None):
        odd = listing(cells.columns[cells.isna().any()])
        raise InputError(f"The columns of {name} differ ({odd}). Give files of one kind.")
    marks, time = {part.index[0][0]: mark for part, mark, _ in parts}, parts[0][2]

    causes = cells.get("cause", pd.Series(dtype=object))
    if value is None and _PROBABILITY in cells:
        judged = sdg and len(causes) and causes.ne(ALL_CAUSES).any()
        value = _PROBABILITY if judged or set(causes) == {SDG_CAUSE} else None
    value = _value_column(cells.drop(columns=time), value, name)
    # Footnotes have neither a year nor a value.
    cells = cells[cells[value].ne("") | cells[time].map(lambda cell: _year(cell) is not None)]
    faults = np.full(len(cells), "", dtype=object)
    numbers = partial(_numbers, marks=marks, faults=faults)
    rows = pd.DataFrame({"year": _years(cells[time], faults), "value": numbers(cells[value])})
    rows["period"] = cells.get("period", cells[time]).map(_period)
    rows["split_year"] = cells.get("period", cells[time]).map(_is_split_year)
    if se is not False:
        # An error that was not asked for, and cannot be read, costs only the weights.
        lenient = partial(numbers, faults=faults if se else faults.copy())
        if (errors := _errors(cells, value, se, lenient, name)) is not None:
            rows["se"] = errors
    others = cells.drop(columns=[time, value]).map(plain_label)
    rows["reason"] = _reasons(others, rows["value"])
    keys = _keys(others, rows["year"]) if by is None else [match(k, others, "column") for k in by]

    kept = pd.Series(True, cells.index) if years is None else rows["year"].isin([*years, np.nan])
    for column, entries in (where or {}).items():
        kept &= _holds(others, column, entries)
    if not kept.any():
        raise InputError(f"No row of {name} has the chosen years and labels.")
    rows, others = rows[kept].reset_index(drop=True), others[kept].reset_index(drop=True)
    faults, found, lost = faults[kept], [], []
    for _, own in others.groupby(keys or (lambda _: 0), sort=False):
        series = rows.loc[own.index]
        if fault := next(filter(None, faults[own.index]), None):
            lost.append((listing(own[keys].iloc[0]), fault))
            continue
        valid = series[series["reason"] == ""]
        if len(twice := valid.loc[valid.duplicated(["year", "period"]), "year"]):
            whose = f" for {listing(own[keys].iloc[0])}" if keys else ""
            raise InputError(
                f"{name} has duplicate years{whose}: {listing(f'{y:g}' for y in twice.unique())}. "
                "Remove the repeats"
                + either(".", ", or name the columns that tell the series apart with --by.")
            )
        found.append(_series(value, own, keys, series, insist=bool(se)))
    if not found:
        raise InputError(lost[0][1])
    for labels, fault in lost:
        warn(f"Left out the series ({labels}): {fault}")
    return found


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
    blocks = [
        b
        for b in blocks
        if b.header_rows and (year_column is None or glossary(b.key.header[-1]).named)
    ]
    if blocks or sheet.swept:
        return blocks
    first = as_line(sheet.row(0)) or "nothing"
    raise InputError(
        f"{sheet.where} has no column {year_column or 'year'!r}, or no rows under it; it "
        f"begins with {first[:200]}. A trend needs a row per year: name their "
        f"column {either('year', 'with --year-column')}."
    )


def _cells(block: Guess) -> tuple[pd.DataFrame, str, str]:
    """Return the cells by place and row, the decimal mark, and the heading of the years."""
    sheet = block.sheet
    headings = [plain_label(column.heading) for column in block.columns]
    if twice := [name for name in headings if name and headings.count(name) > 1]:
        raise InputError(f"{sheet.where} has two columns named {twice[0]!r}. Rename one.")
    index = pd.MultiIndex.from_product(
        [[sheet.where], block.block.cells.index], names=["place", "row"]
    )
    columns = {
        h: list(as_cells(c.cells)) for h, c in zip(headings, block.columns, strict=True) if h
    }
    proven = numerals.decimal_marks(
        t for column in block.columns for t in block.block.texts(column.index)
    )
    usual = "." if sheet.delimiter in (",", None) else ""
    mark = next(iter(proven)) if len(proven) == 1 else usual
    cells, time = pd.DataFrame(columns, index, dtype=object), headings[block.key.index]
    if 2 * sum(bool(parts_in_a_year(_date_text(cell))) for cell in cells[time]) > len(cells):
        raise InputError(
            f"The rows of {sheet.where} are parts of years. A trend needs whole years."
        )
    titled = in_one(map(remarks, filter(is_title, block.sections + block.titles)))
    remarked = cells[[time, *(name for name in cells if re.fullmatch(_NOTES, words(name)))]]
    stated = [in_one([titled, *map(remarks, row)]) for row in remarked.map(_date_text).to_numpy()]
    return cells.assign(omissions=joined(cells.get("omissions", [""]), stated)), mark, time


def _is_numeric(column: pd.Series) -> bool:
    given = [cell for cell in column.unique() if not numerals.is_missing(cell)]
    return 2 * sum(map(numerals.is_number, given)) > len(given)


def _role(heading: str) -> str | None:
    role = meaning(heading).role
    return role if role in ("population", "sex", "age", "cause", "stratum") else None


def _value_column(cells: pd.DataFrame, named: str | None, file: str) -> str:
    if named is not None:
        return match(named, cells.columns, "value column")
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
    option = either("values=", "--value")
    raise InputError(f"Choose the column of {file} to follow with {option}: {listing(plain, 30)}.")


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


def _period(cell: Cell) -> str | None:
    """Return a period of several years, as "2021-2023"."""
    text = _date_text(cell)
    period = text if re.fullmatch(r"\d{4}(, \d{4})+", text) else find_period(text)
    return None if period is None or period.isdecimal() else period


def _is_split_year(cell: Cell) -> bool:
    """Recognise twelve months that lie in two years, as 2010/11 or 2010-11."""
    written = re.match(r"\d{4}(/|[-–]\d\d(?!\d))", text := _date_text(cell))
    return bool(written) and len(years_in(find_period(text) or "")) == 2


def _date_text(cell: Cell) -> str:
    return re.sub(r"(?<=\d) ?([-–/]) ?(?=\d)", r"\1", cell_text(cell))


def _parsed(
    column: pd.Series, numbers: list[float | None], problem: str, faults: np.ndarray
) -> pd.Series:
    """Return the numbers, and give each row that has none its message in `faults`."""
    for at in (at for at, number in enumerate(numbers) if number is None):
        (place, row), text = column.index[at], cell_text(column.iloc[at])
        faults[at] = f"{place}, row {row}: {text[:60]!r} in column {column.name!r} {problem}"
    return pd.Series(numbers, column.index, dtype=float)


def _years(column: pd.Series, faults: np.ndarray) -> pd.Series:
    problem = "is not a year. Write it as 2010 or 2010-2014, or remove the row."
    return _parsed(column, [_year(cell) for cell in column], problem, faults)


def _numbers(column: pd.Series, marks: dict[str, str], faults: np.ndarray) -> pd.Series:
    """Parse with each file's decimal mark. Where that is unknown, "1,234" is refused."""
    numbers = []
    marks = {
        str(place): numerals.decimal_mark(own.tolist(), {marks[str(place)]}, counts=False) or ""
        for place, own in column.groupby("place")
    }
    for (place, _), cell in column.items():
        mark = marks[place]
        doubtful = not mark and numerals.doubtful_mark([cell]) == ","
        numbers.append(None if doubtful else numerals.to_number(cell, mark or "."))
    problem = "is not clearly a number. Write it as 1234.5, or leave the cell empty."
    return _parsed(column, numbers, problem, faults)


def _errors(
    cells: pd.DataFrame,
    value: str,
    se: str | bool | None,
    numbers: Callable[..., pd.Series],
    file: str,
) -> pd.Series | None:
    if isinstance(se, str):
        return numbers(cells[match(se, cells.columns, "column")])
    columns = {_error_of(name): cells[name] for name in reversed(cells.columns) if name != value}
    # Among many measures, a bare "lower" may belong to another.
    few = sum(map(_is_numeric, map(cells.get, cells))) <= 4
    bare = few or fold(value) in _USUAL_VALUES or _before_limits(cells, value)
    values = numbers(cells[value])
    for stem in (" ".join(re.sub(_ERROR_FILLERS, "", words(value)).split()), *[""] * bare):
        if (stem, "se") in columns:
            errors = numbers(columns[stem, "se"])
            if stem or (errors > values / 2).mean() < 0.5:  # else "SE" may be Sweden
                return errors
        if (stem, "lower") in columns and (stem, "upper") in columns:
            low, high = numbers(columns[stem, "lower"]), numbers(columns[stem, "upper"])
            if stem or ((values < low) | (values > high)).mean() < 0.5:
                return (high - low) / _INTERVAL_WIDTH
    if se:
        raise InputError(
            f"Weights need a column {value}_se, or {value}_lower and {value}_upper, and {file} has "
            f"none. Name the standard errors with {argument('se')}."
        )
    return None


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
        entries = [next((e for e in present if _sex(e) == _sex(sex)), sex) for sex in entries]
    return labels[name].isin([match(entry, present, name) for entry in entries])


def _sex(text: str) -> str:
    try:
        return parse_sex(text)
    except InputError:
        return text

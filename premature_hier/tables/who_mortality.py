"""The WHO Mortality Database's files of deaths and of populations, as WHO ships them."""

import re

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.tables.block import numbers_of
from premature_hier.tables.categories import (
    categorical,
    codes_and_values,
    constant,
    distinct,
    mapped,
    paired,
    sparse,
    where,
)
from premature_hier.tables.frames import ALL_CAUSES, span_name
from premature_hier.tables.labels.numerals import is_missing
from premature_hier.tables.labels.places import who_countries
from premature_hier.tables.layout import LabelledRows, Layout
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.sources.cells import Sheet, as_cells, cell_text

# The first age of columns 2 to 25. Column 1 is all ages, and column 26 unstated.
_STARTS = [0, 1, 2, 3, 4, *range(5, 100, 5)]
# By `Frmat`: the width of the groups at ages 1-4 and from age 5, and the open age. 09 has no ages.
_FORMATS = {
    "0": (1, 5, 95),
    "1": (1, 5, 85),
    "2": (4, 5, 85),
    "3": (1, 5, 75),
    "4": (4, 5, 75),
    "5": (4, 5, 70),
    "6": (4, 5, 65),
    "7": (4, 10, 75),
    "8": (4, 10, 65),
}
_SEXES = {"1": "male", "2": "female", "9": "unknown"}
_PARTS = {
    "2070 901": "North and North-East",
    "2070 902": "South, South-East and Central West",
    "2350 901": "former Canal Zone",
    "3150 901": "Jewish population",
    "A10": "survey",
    "A20": "reporting areas",
    "A30": "part",
    "A35": "selected urban and rural areas",
    "A41": "selected rural areas",
    "A51": "selected urban areas",
    "A70": "cities",
    "A80": "certified deaths",
}
_ICD10_LISTS = {"103", "104", "10M"}
_TOTALS_OF_OLDER_LISTS = {"A000", "B000", "B00", "C001", "CH00"}
# List 101 is ICD-10's Mortality Tabulation List 1, numbered from 1001: a chapter, then its parts.
_CONDENSED = """
A00-B99 A00 A09 A01-A08 A15-A16 A17-A19 A20 A33-A35 A36 A37 A39 A40-A41 A50-A64 A80 A82 A95
    A90-A94,A96-A99 B05 B15-B19 B20-B24 B50-B54 B55 B56-B57 B65
    A21-A32,A38,A42-A49,A65-A79,A81,A83-A89,B00-B04,B06-B09,B25-B49,B58-B64,B66-B94,B99
C00-D48 C00-C14 C15 C16 C18-C21 C22 C25 C32 C33-C34 C43 C50 C53 C54-C55 C56 C61 C67 C70-C72
    C82-C85 C90 C91-C95
    C17,C23-C24,C26-C31,C37-C41,C44-C49,C51-C52,C57-C60,C62-C66,C68-C69,C73-C81,C88,C96-C97 D00-D48
D50-D89 D50-D64 D65-D89
E00-E88 E10-E14 E40-E46 E00-E07,E15-E34,E50-E88
F01-F99 F10-F19 F01-F09,F20-F99
G00-G98 G00,G03 G30 G04-G25,G31-G98
H00-H57
H60-H93
I00-I99 I00-I09 I10-I13 I20-I25 I26-I51 I60-I69 I70 I71-I99
J00-J98 J10-J11 J12-J18 J20-J22 J40-J47 J00-J06,J30-J39,J60-J98
K00-K92 K25-K27 K70-K76 K00-K22,K28-K66,K80-K92
L00-L98
M00-M99
N00-N98 N00-N15 N17-N98
O00-O99 O00-O07 O10-O92 O98-O99 O95-O97
P00-P96
Q00-Q99
R00-R99
V01-Y89 V01-V99 W00-W19 W65-W74 X00-X09 X40-X49 X60-X84 X85-Y09
    W20-W64,W75-W99,X10-X39,X50-X59,Y10-Y89
"""
_LIST_101 = {str(number): codes for number, codes in enumerate(_CONDENSED.split(), 1001)}
_SUBTOTALS = re.findall(r"^(\S+) ", _CONDENSED, re.MULTILINE)  # the chapters that have parts
_LIST_101 |= {"1901": "U04", "1902": "U07.0", "1903": "U07.1-U07.2"}


def own_rows(sheet: Sheet, ledger: Ledger) -> LabelledRows | None:
    """Read a sheet that has WHO's headings. No layout fits it: each row has its own age groups."""
    top = sheet.row(sheet.filled[0]) if len(sheet.filled) > 1 else []
    headings = [cell_text(value).lower() for value in top]
    stem, measure = ("deaths", "deaths") if "deaths1" in headings else ("pop", "exposure")
    numbered = [f"{stem}{number}" for number in range(1, 27)]
    keys = ["country", "year", "sex", "frmat", *(["list", "cause"] if stem == "deaths" else [])]
    if any(headings.count(heading) != 1 for heading in keys + numbered):
        return None
    block = dict(zip(headings, sheet.cut(sheet.filled[1:], range(len(headings))), strict=True))
    numbers = (sheet.filled[1:] + sheet.first_row).astype(np.int32)
    cells = dict.fromkeys(["admin1", "subdiv"], constant("", len(numbers)))
    cells |= {h: mapped(as_cells(block[h]), _code) for h in (*keys, *cells) if h in headings}
    if others := [heading for heading in headings if heading not in (*cells, *numbered)]:
        ledger.leave_out(f"the columns {listing(others)}", "births and infants' days are not used")
    labels = _labels(cells, ledger)
    columns, bad = zip(*(numbers_of(block[heading], ".") for heading in numbered), strict=True)
    counts = np.column_stack(columns)
    scheme, formats = codes_and_values(cells["frmat"])
    ages = [_ages(code.removeprefix("0") or code) for code in formats]
    used = np.array(ages, dtype=bool)[scheme]
    problems = {
        "a count is not a number": np.isin(np.arange(len(numbers)), np.concatenate(bad)),
        "the year or the sex is not one of WHO's": labels["sex"].isna() | labels["period"].isna(),
        "the ages that are filled in are not those of its Frmat": ((counts > 0) & ~used).any(1),
        "WHO gives no ages here (Frmat 09)": ~used[:, 1],
    }
    used[:, -1] &= counts[:, -1] > 0
    if "cause" in labels:
        used[_causes_left_out(labels["cause"], cells["list"], counts[:, 0], ledger)] = False
    row, place = np.nonzero(used)
    every = [age or "total" for groups in ages for age in groups]
    labels = {key: label[row] for key, label in labels.items()}
    labels["age"] = categorical(every, 26 * scheme[row].astype(np.int32) + place)
    faults: dict[int, str] = {}
    for problem, rows in problems.items():
        for faulty in np.flatnonzero(rows & used[:, 0]):
            message = f"{sheet.where}, row {numbers[faulty]}: {problem}."
            faults.setdefault(int(np.searchsorted(row, faulty)), message)
    if faults:
        labels["fault"] = sparse(faults, len(row))
    ledger.note(f"read {measure} in the layout of the WHO Mortality Database.")
    frame = pd.DataFrame({**labels, measure: counts[used]}, numbers[row], copy=False)
    layout = Layout(
        sheet.filled[:1].tolist(), sheet.filled[1:], {}, zeros_absent=True, national=True
    )
    return LabelledRows(frame, layout, sheet.file, sheet.name, sheet.swept, {measure: measure})


def _code(cell: str | float) -> str:
    return "" if is_missing(cell) else cell_text(cell).removesuffix(".0")


def _ages(age_format: str) -> tuple[str, ...]:
    """Return the ages of the 26 columns. A wider group stands in the first of its columns."""
    if age_format not in _FORMATS:
        return "total", *[""] * 25
    children, adults, open_age = _FORMATS[age_format]
    starts = [0, *range(1, 5, children), *range(5, open_age + 1, adults)]
    ends = dict(zip(starts, [*starts[1:], np.inf], strict=True))
    return (
        "total",
        *(span_name(age, ends[age]) if age in ends else "" for age in _STARTS),
        "unknown",
    )


def _labels(cells: dict[str, pd.Categorical], ledger: Ledger) -> dict[str, pd.Categorical]:
    names = who_countries()
    if unknown := [
        code for code in distinct(cells["country"]) if code.isdigit() and code not in names
    ]:
        ledger.note(f"WHO's country {listing(unknown)} has no known name, and so keeps its code.")

    def population(country: str, parts: tuple[str, str]) -> str:
        within = (_PARTS.get(f"{country} {part}", _PARTS.get(part, part)) for part in parts if part)
        return f"{names.get(country, country)} ({', '.join(within)})".removesuffix(" ()")

    parts = paired(cells["admin1"], cells["subdiv"], lambda *both: both)
    labels = {
        "population": paired(cells["country"], parts, population),
        "sex": mapped(cells["sex"], _SEXES.get),
        "period": mapped(cells["year"], lambda year: year if year.isdigit() else None),
    }
    labels["year"] = mapped(labels["period"], lambda year: year and int(year))
    if "cause" in cells:
        labels["cause"] = paired(cells["list"], cells["cause"], _cause)
        labels["icd"] = mapped(
            labels["cause"], lambda cause: None if cause == ALL_CAUSES else cause
        )
    return labels


def _causes_left_out(
    causes: pd.Categorical, lists: pd.Categorical, deaths: np.ndarray, ledger: Ledger
) -> np.ndarray:
    older, chapters = causes.isna(), where(causes, _SUBTOTALS.__contains__)
    if older.any():
        ledger.leave_out(
            f"{older.sum():,} rows of causes in list {listing(distinct(lists[older]))}",
            "they have no ICD-10 codes, so their deaths count under all causes only",
            deaths=np.nansum(deaths[older]),
        )
    if chapters.any():
        subtotals = np.nansum(deaths[chapters])
        ledger.leave_out("the chapters of list 101", "their parts are there", deaths=subtotals)
    return older | chapters


def _cause(who_list: str, code: str) -> str | None:
    """Name a cause by its ICD-10 codes. The older lists' codes only look like them."""
    if who_list == "101":
        return ALL_CAUSES if code == "1000" else _LIST_101.get(code)
    if who_list in _ICD10_LISTS:
        return ALL_CAUSES if code == "AAA" else code or None
    return ALL_CAUSES if code in _TOTALS_OF_OLDER_LISTS else None

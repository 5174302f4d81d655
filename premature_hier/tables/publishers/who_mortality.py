"""The WHO Mortality Database's files of deaths and of populations, as WHO ships them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.names import listing
from premature_hier.tables.deaths.tally import ALL_AGES, ALL_CAUSES
from premature_hier.tables.labels.places import who_countries
from premature_hier.tables.ledger import Ledger

# The first age of columns 2 to 25. Column 1 is all ages, and column 26 unstated.
_STARTS = np.array([0, 1, 2, 3, 4, *range(5, 100, 5)])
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
_TOTALS = {"AAA", "1000"}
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
_LIST_101 |= {"1901": "U04", "1902": "U07.0", "1903": "U07.1-U07.2"}


def long_rows(
    frame: pd.DataFrame, ledger: Ledger, folder: Path | None = None
) -> pd.DataFrame | None:
    """Return the labelled rows of one of WHO's files, or None if the headings are not WHO's.

    Countries take their names from WHO's `country_codes` file if that is in `folder`.
    """
    frame = frame.rename(columns=lambda heading: str(heading).strip().lower())
    stem = "deaths" if "deaths1" in frame else "pop"
    numbered = [f"{stem}{number}" for number in range(1, 27)]
    keys = ["country", "year", "sex", "frmat", *(["list", "cause"] if stem == "deaths" else [])]
    if not {*keys, *numbered} <= set(frame) or frame.columns.has_duplicates:
        return None
    counts, fault = _numbers(frame[numbered], ledger)
    labels = _labels(frame, ledger, folder)
    formats = _each(frame, ["frmat"], lambda code: code.removeprefix("0") or code)
    widths = np.array([_widths(code) for code in formats.categories]).reshape(-1, 26)
    used = ~np.isnan(widths[:, 1:-1])[formats.codes]
    used = np.column_stack([np.ones(len(frame), bool), used, counts[:, -1] > 0])
    problems = {
        "WHO gives no ages here (Frmat 09).": ~used[:, 1],
        "the ages that are filled in are not those of its Frmat.": ((counts > 0) & ~used).any(
            axis=1
        )
        | ~formats.isin([*_FORMATS, "9"]),
        "the year or the sex is not one of WHO's.": labels[["year", "sex"]].isna().any(axis=1),
    }
    for problem, rows in reversed(problems.items()):
        _mark(fault, np.asarray(rows), labels, ledger, problem)
    labels["fault"] = pd.Categorical(fault)
    if stem == "deaths":
        used[labels["cause"].isna().to_numpy()] = False
        _say_older_lists(frame[labels["cause"].isna()], ledger)
    row, column = np.nonzero(used)
    rows = labels.take(row)
    rows["age"] = np.array([ALL_AGES, *_STARTS, np.nan])[column]
    rows["width"] = widths[formats.codes[row], column]
    rows["deaths" if stem == "deaths" else "exposure"] = counts[used]
    if stem == "deaths":
        rows["exposure"] = np.nan
    rows.attrs = {"named": True, "absent": "zero"}
    known = {*keys, *numbered, "admin1", "subdiv"}
    if others := [heading for heading in frame if heading not in known]:
        ledger.leave_out(f"the columns {listing(others)}", "births and infants' days are not used")
    return rows


def _each(frame: pd.DataFrame, columns: list[str], label: Callable[..., Any]) -> pd.Categorical:
    """Label each distinct combination of the columns' codes once. An absent column is blank."""
    codes = frame.reindex(columns=columns)
    groups = codes.groupby(columns, dropna=False, sort=False, observed=True).ngroup().to_numpy()
    firsts = codes.iloc[np.unique(groups, return_index=True)[1]].to_numpy(object)
    texts = [
        ["" if pd.isna(c) else str(c).strip().removesuffix(".0") for c in row] for row in firsts
    ]
    return pd.Categorical(pd.Series([label(*row) for row in texts], dtype=object)).take(groups)


def _labels(frame: pd.DataFrame, ledger: Ledger, folder: Path | None) -> pd.DataFrame:
    names = who_countries() | _shipped_names(folder)

    def population(country: str, region: str, part: str) -> str:
        if country.isdigit() and country not in names:
            ledger.warn(f"WHO's country {country} has no known name, and so keeps its code.")
        parts = [_PARTS.get(f"{country} {region}", region), _PARTS.get(part, part)]
        within = ", ".join(filter(None, parts))
        return names.get(country, country) + (f" ({within})" if within else "")

    period = _each(
        frame, ["year"], lambda year: year if year.isdigit() and len(year) == 4 else None
    )
    labels = {
        "population": _each(frame, ["country", "admin1", "subdiv"], population),
        "sex": _each(frame, ["sex"], _SEXES.get),
        "year": pd.array(period.rename_categories(int), dtype="Int64"),
        "period": period,
    }
    if "cause" in frame:
        labels["cause"] = cause = _each(frame, ["list", "cause"], _cause)
        labels["icd"] = cause.remove_categories(cause.categories.intersection([ALL_CAUSES]))
    else:
        labels["cause"] = pd.Categorical([ALL_CAUSES]).repeat(len(frame))
    return pd.DataFrame(labels, index=frame.index)


def _shipped_names(folder: Path | None) -> dict[str, str]:
    for path in sorted(folder.glob("*country_codes*")) if folder else ():
        try:
            table = pd.read_csv(path, dtype=str, usecols=["country", "name"]).dropna()
        except Exception:  # some other file of that name, which is nothing to stop for
            continue
        return dict(zip(table["country"].str.strip(), table["name"].str.strip(), strict=True))
    return {}


def _cause(who_list: str, code: str) -> str | None:
    """Name a cause by its ICD-10 codes. The older lists' codes only look like them."""
    if who_list in _ICD10_LISTS or who_list == "101":
        condensed = who_list == "101"
        return ALL_CAUSES if code in _TOTALS else _LIST_101.get(code) if condensed else code or None
    return ALL_CAUSES if code in _TOTALS_OF_OLDER_LISTS else None


def _say_older_lists(rows: pd.DataFrame, ledger: Ledger) -> None:
    if len(rows):
        lists = listing(_each(rows, ["list"], str).categories)
        ledger.leave_out(
            f"{len(rows):,} rows of causes in list {lists}",
            "they have no ICD-10 codes, so their deaths count under all causes only",
            deaths=pd.to_numeric(rows["deaths1"].astype(object), errors="coerce").sum(),
            warn=True,
        )


def _widths(age_format: str) -> np.ndarray:
    """Return the widths of the 26 columns: NaN for the two totals, and for those not in use."""
    widths = np.full(26, np.nan)
    if age_format in _FORMATS:
        children, adults, open_age = _FORMATS[age_format]
        starts = [0, *range(1, 5, children), *range(5, open_age + 1, adults)]
        widths[1 + np.searchsorted(_STARTS, starts)] = np.diff([*starts, np.inf])
    return widths


def _numbers(cells: pd.DataFrame, ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts, and for each row what is wrong with them, if anything."""
    counts, fault = np.empty(cells.shape), np.full(len(cells), None, dtype=object)
    for number, heading in enumerate(cells):
        codes, found = pd.factorize(cells[heading], use_na_sentinel=False)
        texts = pd.Series(np.asarray(found, dtype=object))
        values = pd.to_numeric(texts, errors="coerce").to_numpy(float)
        counts[:, number] = values[codes]
        wrong = ~np.isfinite(values) & ~(texts.isna() | texts.isin(["", ".", "NA"])).to_numpy()
        for row in np.flatnonzero(wrong[codes]):
            fault[row] = (
                f"{ledger.where}, row {cells.index[row]}, column {heading.capitalize()!r}: "
                f"{texts[codes[row]]!r} is not a number. Correct it, or download the file again."
            )
    return counts, fault


def _mark(
    fault: np.ndarray, rows: np.ndarray, labels: pd.DataFrame, ledger: Ledger, problem: str
) -> None:
    """Give the rows that have no fault yet this one, named by their country and year."""
    rows = rows & pd.isna(fault)
    messages = _each(
        labels[rows],
        ["population", "period"],
        lambda name, year: f"{ledger.where}, {name} {year}: {problem}",
    )
    fault[rows] = np.asarray(messages)

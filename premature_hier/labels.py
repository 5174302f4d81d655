"""Labels for readers: numbers, spans of years, and the names that tell a frame's rows apart."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby, takewhile
from typing import Any

import pandas as pd

from premature_hier import findings, sexes
from premature_hier.columns import description, unit
from premature_hier.errors import InputError
from premature_hier.names import count, listing
from premature_hier.tables import (
    DERIVED,
    HOLDS_AREAS,
    HOLDS_CAUSES,
    is_total,
    mentions,
    number_by,
    span_name,
    years_of,
)

NONE = "–"
WITHHELD = "withheld"  # a cell's text, and the column that names each row's confidential cells
# The columns that say how a measure was computed.
SETTINGS: tuple[str, ...] = (
    "from_age",
    "to_age",
    "standard_life",
    "standard_population",
    "measure",
    "against",
)
SETTINGS += ("baseline", "over", "group_at_0", "group_at_1")
_NO_LABELS = {"width", "points", "joins", "basis", "flags", "reason", "caution"}
_NO_LABELS |= {"period_before", "period_after"}
_NO_LABELS |= {"complete", "omissions", WITHHELD, DERIVED}
_OF_A_FILE = re.compile(r"(?i)(?<![a-z])(deaths|records)(?![a-z])")
_DATES = ("year", "period")
_MOST_AGES, _MOST_NAMED = 25, 8
_STANDARDS = {
    "who": "the WHO world standard of Ahmad et al. (2001)",
    "european_2013": "the European standard of 2013",
    "us_2000": "the US standard of 2000",
    "segi": "Segi's world standard",
    "who_ghe": "that of the WHO Global Health Estimates",
    "gbd_2019": "that of the Global Burden of Disease study 2019",
    "gbd_2010": "that of the Global Burden of Disease study 2010",
}


def number(value: Any, form: str = ".3f") -> str:
    """Format a number, with a true minus sign, and a dash where there is none."""
    if pd.isna(value):
        return NONE
    return format(value, form).replace("-", "−")


def between(lower: Any, upper: Any, form: str = ".3f") -> str:
    """Write "0.1 to 0.2", or a dash if neither end is known."""
    if pd.isna(lower) and pd.isna(upper):
        return NONE
    return f"{number(lower, form)} to {number(upper, form)}"


def estimate(value: Any, lower: Any, upper: Any, form: str = ".3f", after: str = "") -> str:
    """Write a value in a sentence, with its interval if it has one."""
    limits = between(lower, upper, form)
    return number(value, form) + after + ("" if limits == NONE else f" (95% interval {limits})")


def span(values: Iterable[Any], form: str = ".0f") -> str:
    """Write "2010" or "2000–2010"; nothing if no value is known."""
    known = sorted(value for value in values if pd.notna(value))
    return "–".join(dict.fromkeys(f"{value:{form}}" for value in known[:1] + known[-1:]))


def runs(years: Iterable[int]) -> list[str]:
    """Write each unbroken run of years, as "1990" and "2000–2003"."""
    unbroken = groupby(enumerate(sorted(set(years))), key=lambda pair: pair[1] - pair[0])
    return [span(year for _, year in run) for _, run in unbroken]


def open_ages(ages: Iterable[float]) -> str:
    """Write "85+", or "85+ to 110+" if the tables' open groups differ."""
    return span(ages, "g").replace("–", "+ to ") + "+"


def age_limits(start: float, stop: float) -> str:
    """Write "under 75", "from age 30 to 65", "from age 15" or "at all ages"."""
    if stop < float("inf"):
        return f"from age {start:g} to {stop:g}" if start else f"under {stop:g}"
    return f"from age {start:g}" if start else "at all ages"


def phrase(*parts: str) -> str:
    """Join with commas the parts that say something."""
    return ", ".join(filter(None, parts))


def prose(*sentences: str) -> str:
    """Join the sentences that say something, each once."""
    return " ".join(dict.fromkeys(filter(None, sentences)))


def titled(title: str, *context: str) -> str:
    """Write a title such as "Deaths by age: males, 2010"."""
    return ": ".join(filter(None, [title, phrase(*context)]))


def capital(text: str) -> str:
    """Begin with a capital and keep the rest. Greek letters are symbols, and stay as they are."""
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def one_line(text: str) -> str:
    """Put one space between words, wherever there were several or a new line."""
    return " ".join(text.split())


def spaced(name: Any) -> str:
    """Write a name from the code as words."""
    return str(name).replace("_", " ").strip()


def as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame whose labels are all columns, and whose rows are numbered from 0."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return (frame.reset_index(named) if named else frame).reset_index(drop=True)


def label_columns(rows: pd.DataFrame) -> list[str]:
    """Return the columns that say whose each row is: those before the first value, and settings."""
    keys = list(takewhile(lambda name: not _is_value(rows, name), rows))
    keys += [name for name in ("sex", "year", "period", *SETTINGS) if name not in keys]
    keys = [key for key in keys if key not in _NO_LABELS and not key.startswith("rank")]
    return known_keys(rows, keys)


def telling_labels(rows: pd.DataFrame) -> list[str]:
    """Leave out of those the settings that all rows share, and codes that repeat their causes."""
    idle = {key for key in SETTINGS if key in rows and rows[key].nunique() < 2}
    if {"cause", "icd"} <= set(rows):
        coded = rows[["cause", "icd"]].dropna().astype(str).replace(r"\.", "", regex=True)
        if (coded["cause"] == coded["icd"]).all():
            idle.add("icd")
    return [key for key in label_columns(rows) if key not in idle]


def _is_value(rows: pd.DataFrame, name: str) -> bool:
    if name in ("year", "age", "width", *SETTINGS):
        return False
    return f"{name}_lower" in rows or (rows[name].dtype.kind == "f" and rows[name].notna().any())


def age_names(rows: pd.DataFrame, bands: pd.Series | None = None) -> pd.Series:
    """Name each row's age group, or all the ages of its band, as categories in order."""
    starts, ends = rows["age"], rows["age"] + rows.get("width", 1)
    if bands is not None:
        starts, ends = starts.groupby(bands).transform("min"), ends.groupby(bands).transform("max")
    names = starts.combine(ends, span_name).str.replace("-", "–")
    return names.astype(pd.CategoricalDtype(names.iloc[starts.argsort()].unique()))


def age_bands(rows: pd.DataFrame) -> pd.Series:
    """Do as `age_names`, but join in fives the ages that would be too many to read."""
    age = rows["age"]
    fives = (age // 5 * 5).where(age >= 5, age.clip(upper=1))
    return age_names(rows, fives if age.nunique() > _MOST_AGES else None)


def standard(name: str) -> str:
    """Name a standard population or life expectancy. A user's own keeps its name."""
    return _STANDARDS.get(name, f"“{name}”")


def sample_sizes(fits: Iterable[Any]) -> str:
    """Say as how many deaths the tables of hierarchical fits counted."""
    tables = [table for fit in fits for table in fit.tables]
    sizes = [table.sample_size for table in tables]
    # Less a count in another result, a count of death records could give a death away.
    if any(table.recorded for table in tables) and any(size % 1000 for size in sizes):
        return "the recorded"
    return span(sizes, ",.0f")


def gap_sides(rows: pd.DataFrame) -> tuple[str, str, str]:
    """Name the two life tables of a gap, and what they share."""
    keys = [name.removeprefix("first_") for name in rows if name.startswith("first_")]
    if len(rows.filter(regex="^(first|second)_").drop_duplicates()) > 1:
        raise InputError("These rows are of several gaps. Give each gap by itself.")
    sides = {
        key: [rows[f"first_{key}"].iloc[0], rows[f"second_{key}"].iloc[0]]
        for key in keys[: keys.index("ex")]
    }
    (first, second), shared = identify(pd.DataFrame(sides), sides)
    return first or "the first table", second or "the second table", shared


def leading(frame: pd.DataFrame, first_result: str) -> list[str]:
    """Return the columns that label a result's rows: those before its first number."""
    return list(frame.columns[: frame.columns.get_loc(first_result)])


def undated(keys: Iterable[str]) -> list[str]:
    """Return the labels that tell one series from another."""
    return [key for key in keys if key not in _DATES]


def known_keys(frame: pd.DataFrame, keys: Iterable[str]) -> list[str]:
    """Return the labels that say something. A period makes its middle year needless."""
    known = [key for key in keys if key in frame and frame[key].notna().any()]
    return [key for key in known if key != "year" or "period" not in known]


def spelling(key: Any, label: Any) -> str:
    """Write one label for readers."""
    word = "" if pd.isna(label) else str(label)
    return (sexes.plural(word) or word) if key == "sex" else word


def spelt(column: pd.Series) -> list[str]:
    """Write a column of labels for readers."""
    places, labels = pd.factorize(column, use_na_sentinel=False)
    words = [spelling(column.name, label) for label in labels]
    if column.name == "sex" and any(words):
        words = [word or "unknown sex" for word in words]
    return [words[place] for place in places]


def identify(frame: pd.DataFrame, keys: Iterable[str]) -> tuple[pd.Series, str]:
    """Return each row's name, made of the keys that vary, and the words that all rows share."""
    words = [in_a_name(frame[key]) for key in known_keys(frame, keys)]
    varying = [column for column in words if len(set(column)) > 1]
    names = [phrase(*row) for row in zip(*varying, strict=True)] if varying else ""
    shared = [column[0] for column in words if len(set(column)) == 1]
    if "population" in frame:  # which the reader may have named after a file such as deaths.csv
        name = str(frame["population"].iloc[0]) if len(frame) else ""
        shared = [word for word in shared if not (word == name and _OF_A_FILE.search(name))]
    return pd.Series(names, frame.index, dtype=object), phrase(*shared)


def in_a_name(column: pd.Series) -> list[str]:
    """Write labels to stand in a name, where a bare number would say nothing by itself."""
    if column.dtype.kind in "iu" and (noun := unit(column.name)):
        return ["" if pd.isna(total) else count(total, noun) for total in column]
    lead = "" if column.name in _DATES else f"{description(column.name)} "
    return [lead + word if word.isdigit() or lead == "age " else word for word in spelt(column)]


def is_latest(rows: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """Say which rows are of their series' last year."""
    if "year" not in rows or undated(keys) == list(keys) or rows["year"].isna().all():
        return pd.Series(True, rows.index)
    names, years = identify(rows, undated(keys))[0], rows["year"].astype(float)
    return ~(years < years.groupby(names).transform("max"))


def compares_causes(rows: pd.DataFrame, keys: Sequence[str]) -> bool:
    """Say whether causes are compared, of which only the highest are of interest."""
    return "cause" in keys and rows["cause"].nunique() > 1


def totals(rows: pd.DataFrame) -> pd.DataFrame:
    """Flag the rows that stand beside their parts, as a total of `areas`, `sexes` or `causes`."""
    keys = [key for key in undated(label_columns(rows)) if key not in SETTINGS]
    notes = rows.reindex(columns=["omissions"])["omissions"]
    flags = {"areas": mentions(notes, HOLDS_AREAS), "causes": mentions(notes, HOLDS_CAUSES)}
    for key in keys:
        total = is_total(rows[key])
        if key == "sex":  # whose parts have its other labels
            peers = number_by(rows, [other for other in keys if other != key])
            flags["sexes"] = total & ~pd.Series(total).groupby(peers).transform("all").to_numpy()
        elif not total.all():
            kind = "causes" if key == "cause" else "areas"
            flags[kind] = flags[kind] | total
    frame = pd.DataFrame({kind: x & ~x.all() for kind, x in flags.items()}, rows.index)
    return frame.reindex(columns=["areas", "sexes", "causes"], fill_value=False)


def parts(rows: pd.DataFrame) -> pd.DataFrame:
    """Leave out the totals, which are never ranked or counted among their parts."""
    kept = ~totals(rows).any(axis=1)
    return rows[kept] if kept.any() else rows


def years(rows: pd.DataFrame) -> str:
    """Write the first and last years of the rows, to the ends of any periods."""
    return span(year for period in years_of(rows) for year in period)


def subject(rows: pd.DataFrame, keys: Sequence[str] | None = None) -> str:
    """Say whose rows these are, as in "9 populations, males, 1990–2010"."""
    keys = telling_labels(rows) if keys is None else keys
    several = {key: total for key in keys if (total := rows[key].nunique()) > 1}
    counts = [
        count(parts(rows)[key].nunique(), key) for key in ("population", "cause") if key in several
    ]
    spanned = years(rows) if "year" in rows and several.keys() & _DATES else ""
    return phrase(*counts, identify(rows, keys)[1], spanned)


def fit_names(found: pd.DataFrame, keys: Iterable[str] | None = None) -> pd.Series:
    """Name the fit that each finding is of: by some of its labels, or by all but its population."""
    keys = found.columns.drop([*findings.COLUMNS, "row"], errors="ignore") if keys is None else keys
    keys = [findings.ALIASES.get(key, key) for key in keys]
    words = [in_a_name(found[key].convert_dtypes()) for key in known_keys(found, keys)]
    names = ["/".join(filter(None, row)) for row in zip(*words, strict=True)] if words else ""
    return pd.Series(names, found.index, dtype=object)


def concerned(found: pd.DataFrame) -> str:
    """Say whom findings concern, as in "Chile (2000–2003), Cuba (2010)"."""
    if "row" in found:
        return count(found["row"].nunique(), "row")
    yearly = known_keys(found, found.columns.drop(findings.COLUMNS, errors="ignore")) == ["year"]
    places, whom = found["year"] if yearly else fit_names(found), []
    for name, fits in places.groupby(found["population"].fillna(""), sort=False):
        named = runs(fits.dropna().astype(int)) if yearly else filter(None, fits.unique())
        where = listing(named, 4 if name else 2 * _MOST_NAMED)
        whom.append(f"{name} ({where})" if name and where else f"{name}{where}")
    return listing(filter(None, whom), _MOST_NAMED)


def alarm(found: pd.DataFrame, keys: Iterable[str] | None = None) -> str:
    """Say which fits must not be reported."""
    sentences = []
    for entry in findings.legend(findings.at_least(found, "alarm")["kind"]):
        rows = found[found["kind"].isin(entry.kinds)]
        fits = listing(filter(None, fit_names(rows, keys).unique()), _MOST_NAMED)
        why = "do not report those numbers" if entry.severity == "problem" else entry.meaning
        sentences.append(f"{entry.label.upper()}{fits and f' in {fits}'}: {why}.")
    return " ".join(sentences)


def explained(kinds: Iterable[str], found: pd.DataFrame | None = None) -> list[str]:
    """Write the legend under a table or figure. A caution without a mark says whom it concerns."""
    lines = []
    for entry in findings.legend(kinds):
        lead = f"[{entry.mark}] {capital(entry.label)}".removeprefix("[] ")
        if not entry.mark and found is not None:
            whom = concerned(found[found["kind"].isin(entry.kinds)])
            lead += whom and f" in {whom}"
        meaning = "do not report it" if entry.severity == "problem" else entry.meaning
        lines.append(f"{lead}. {capital(meaning)}.")
    return lines


def unmarked(kinds: Iterable[str], found: pd.DataFrame | None) -> list[str]:
    """Do as `explained`, for the cautions that have no mark."""
    return explained((kind for kind in kinds if not findings.marks([kind])), found)


def confidential(rows: pd.DataFrame, column: str) -> list[bool]:
    """Tell a column's numbers that are kept confidential from those that are missing."""
    cells = rows.get(WITHHELD, [()] * len(rows))
    return [isinstance(names, tuple) and column in names for names in cells]


def withheld(rows: pd.DataFrame, column: str) -> pd.Series:
    """Flag the rows that lack a value for a fault of the data, or for confidentiality."""
    incomplete = rows.reindex(columns=["complete"])["complete"].eq(False)
    return rows[column].isna() & (incomplete | pd.Series(confidential(rows, column), rows.index))

"""What the user says of a source: its `labels`, and what its `columns` hold."""

import re
from collections.abc import Mapping
from dataclasses import replace

from premature_hier.errors import InputError
from premature_hier.names import fold, listing, match
from premature_hier.sexes import UNKNOWN, parse_sex
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.labels.coded_ages import CODINGS
from premature_hier.tables.labels.headings import (
    BOUNDS,
    COUNTS,
    MEASURES,
    Meaning,
    meaning,
    multiple,
)
from premature_hier.tables.labels.periods import middle_year, read_period
from premature_hier.tables.sources.cells import cell, cell_text

ROLES = ["age", "age_unit", "width", "population", "sex", "year", "until", "period", "cause"]
ROLES += ["icd", "stratum", "omissions", "measure", "value"]
NUMBERS = [*MEASURES, *BOUNDS, "rate", "px"]


class Glossary:
    """The vocabulary, overruled by the user's `columns`."""

    def __init__(self, columns: Mapping[str, str] | None = None) -> None:
        if not isinstance(columns, Mapping | None):
            raise InputError("columns must be a dictionary, such as {'Alter': 'age'}.")
        self._given = {
            str(name).strip(): as_told(said, f"columns= calls {name!r}")
            for name, said in (columns or {}).items()
        }
        self._unused = set(self._given)

    def __call__(self, text: str) -> Meaning:
        return self.told(text) or meaning(text)

    def told(self, text: str) -> Meaning | None:
        """Return what the user said of this heading, or of a column's number such as "#2"."""
        if not self._given:
            return None
        name = text if text in self._given else None
        if name is None and text not in LIFE_COLUMNS:
            name = next((name for name in self._given if fold(name) == fold(text)), None)
        if name is None:
            return None
        self._unused.discard(name)
        given, own = self._given[name], meaning(text)
        if given.measure not in NUMBERS:
            return given
        return replace(
            given,
            sex=given.sex or own.sex,
            total=own.total,
            period=given.period or own.period,
            age=own.age,
            times=max(given.times, own.times),
        )

    def refuse_unused(self) -> None:
        """Refuse the names that no file had."""
        if self._unused:
            raise InputError(
                f"columns= names {listing(map(repr, sorted(self._unused)))}, but "
                "the source has no such heading. Check the spelling, or give the column's number, "
                "as in '#2'."
            )


def as_told(said: object, where: str) -> Meaning:
    """Read what a column is said to hold, such as "age" or "qx female per 1000"."""
    text = str(said).strip()
    if fold(text) == "ignore":
        return Meaning(role="ignore", measure="ignore", named=True)
    if fold(text) in ROLES:
        return Meaning(role=fold(text), named=True)
    if fold(text).startswith("age "):
        return Meaning(role="age", coding=match(text[4:], CODINGS, "coding of ages"), named=True)
    found = meaning(text)
    found = replace(found, measure="px") if re.match(r"px\b", text) else found
    if found.measure not in NUMBERS:
        raise InputError(
            f"{where} {said!r}. The choices are {listing([*NUMBERS, *ROLES, 'ignore'], 40)}; a "
            "number may add its unit: 'qx per 1000', 'deaths in thousands', 'exposure per year'."
        )
    unit = 1 if re.search(r"\bper 1$", text) else found.unit
    unit = int(stated[1]) if (stated := re.search(r"\bper (10{1,6})$", text)) else unit
    yearly = found.measure in COUNTS and "per year" in fold(text)
    found = replace(found, yearly=yearly, times=multiple(fold(text).replace("per year", "")))
    return replace(found, role=None, symbol=True, unit=unit, age=None, named=True)


def spelling(said: Meaning) -> str:
    """Write a measure with its unit, as `as_told` reads it: "qx per 1000"."""
    if said.unit and said.measure in ("qx", "mx", "rate"):
        return f"{said.measure} per {said.unit}"
    scale = {1_000: " in thousands", 1_000_000: " in millions"}.get(said.times, "")
    return f"{said.measure}{scale}"


def checked_labels(labels: Mapping[str, object] | None) -> dict[str, str]:
    """Return the user's labels as text, with `year` as `period`."""
    if not isinstance(labels, Mapping | None):
        raise InputError("labels must be a dictionary, such as {'sex': 'male'}.")
    checked = {}
    for name, value in (labels or {}).items():
        text = cell_text(cell(value))
        role = meaning(str(name)).role
        key = role if role in ("sex", "year", "measure") else str(name)
        key = "population" if fold(name) in ("population", "country") else key
        if not text or isinstance(value, list | tuple | set | dict):
            raise InputError(f"The label {name!r} needs one value, not {value!r}.")
        if key == "sex":
            text = text if text == UNKNOWN else meaning(text).sex or parse_sex(text)
        elif key == "year":
            if middle_year(text) is None:
                raise InputError(f"The label {name!r} is written 2019 or 2017-2019, not {text!r}.")
            key, text = "period", read_period(text) or text
        elif key == "measure" and meaning(text).measure not in MEASURES:
            raise InputError(f"The label 'measure' is one of {listing(MEASURES)}, not {text!r}.")
        elif key in (*NUMBERS, "age", "width", "fault"):
            raise InputError(f"{name!r} is a column, not a label. Name it with columns=.")
        checked[key] = text
    return checked

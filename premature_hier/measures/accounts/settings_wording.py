"""What the frames of measures say of how they were made: ages, standards and intervals."""

import math
import re

import pandas as pd

from premature_hier.display.references import AHMAD
from premature_hier.labels import leading, prose
from premature_hier.measures.cell_source import how_to_give_people
from premature_hier.measures.result_cells import TABLE_RATES
from premature_hier.measures.result_columns import SETTINGS
from premature_hier.tables import NO_PEOPLE, PART_YEAR, mentions

_STANDARDS = {
    "who": f"the WHO world standard of {AHMAD}",
    "european_2013": "the European standard of 2013",
    "us_2000": "the US standard of 2000",
    "segi": "Segi's world standard",
    "who_ghe": "that of the WHO Global Health Estimates",
    "gbd_2019": "that of the Global Burden of Disease study 2019",
    "gbd_2010": "that of the Global Burden of Disease study 2010",
}
_INTERVALS = {
    "Dobson": "take the deaths as Poisson counts, by Dobson's method",
    "Byar": "take the deaths as Poisson counts, by Byar's approximation",
    "MOVER": "combine the Poisson limits of a part and of the rest (MOVER)",
    "bounds on deaths": "carry through the bounds that came with the deaths",
}


def keys_of(rows: pd.DataFrame, first_result: str) -> list[str]:
    """Return the rows' labels, and any setting that differs, as in frames that were joined."""
    keys = [key for key in leading(rows, first_result) if key not in ("basis", *SETTINGS)]
    if {"cause", "icd"} <= set(keys) and _named_by_code(rows):
        keys.remove("icd")
    return keys + [name for name in SETTINGS if name in rows and rows[name].nunique() > 1]


def ages(rows: pd.DataFrame) -> str:
    """Write the age limits, as in "under 75" or "from age 30 to 65"."""
    limits = rows[["from_age", "to_age"]].drop_duplicates().itertuples(index=False)
    return " or ".join(_between(start, stop) for start, stop in limits)


def standard_in_words(name: str) -> str:
    """Write a built-in standard as a table's cell would have it, and any other as it is named."""
    return re.sub(r"^(that of )?the ", "", _STANDARDS[name]) if name in _STANDARDS else name


def standards_and_intervals(rows: pd.DataFrame, standardised: bool = True) -> list[str]:
    """Name the standards that the rows have, and say how their intervals were found."""
    kinds = {"standard_life": "life expectancy", "standard_population": "population"}
    said = [
        f"The standard {kind} is "
        f"{' or '.join(_STANDARDS.get(own, f'“{own}”') for own in rows[name].unique())}."
        for name, kind in kinds.items()
        if name in rows and (standardised or kind != "population")
    ]
    if "basis" in rows and rows["basis"].eq(TABLE_RATES).any():
        said.append(
            "For lack of the population at risk, a rate is a life table's, times the cause's share "
            "of the deaths at each age."
        )
    if used := _interval_methods(rows):
        said.append(f"The 95% intervals {', or '.join(used)}.")
    elif "interval" in rows:
        said.append("There are no intervals, since the real numbers of deaths are not known.")
    return said


def interval_limits(rows: pd.DataFrame) -> list[str]:
    """Say what the rows' intervals leave out, if they have any."""
    if not _interval_methods(rows):
        return []
    return [
        "The intervals do not allow for deaths that went unregistered, for wrong ages or causes, "
        "or for errors in the population at risk."
    ]


def without_people(rows: pd.DataFrame) -> str:
    """Say why there are only numbers, and what would give rates."""
    if mentions(rows["omissions"], NO_PEOPLE).any():
        return ""  # the rows say at which ages
    part_year = mentions(rows["omissions"], PART_YEAR).any()
    return prose(
        "Without the population at risk there are no rates. Numbers depend on a population's size "
        "and age, so they do not compare populations.",
        "" if part_year else how_to_give_people(),
    )


def _named_by_code(rows: pd.DataFrame) -> bool:
    coded = rows.dropna(subset="icd")
    return (
        coded["cause"]
        .astype(str)
        .str.replace(".", "")
        .equals(coded["icd"].astype(str).str.replace(".", ""))
    )


def _between(start: float, stop: float) -> str:
    if math.isfinite(stop):
        return f"from age {start:g} to {stop:g}" if start else f"under {stop:g}"
    return f"from age {start:g}" if start else "at all ages"


def _interval_methods(rows: pd.DataFrame) -> list[str]:
    used = rows["interval"].unique() if "interval" in rows else []
    return [_INTERVALS.get(name, name) for name in used if name != "none"]

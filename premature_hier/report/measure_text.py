"""What the frames of measures say of themselves: their ages, standards, intervals and gaps."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from premature_hier.display.references import AHMAD
from premature_hier.names import listing
from premature_hier.plots.text import leading
from premature_hier.report.content import Column, flags

_SETTINGS = ("from_age", "to_age", "standard_life", "standard_population")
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
_MOST_GAPS = 8


def keys_of(rows: pd.DataFrame, first_result: str) -> list[str]:
    """Return the rows' labels, and any setting that differs, as in frames that were joined."""
    keys = [key for key in leading(rows, first_result) if key not in ("basis", *_SETTINGS)]
    return keys + [name for name in _SETTINGS if name in rows and rows[name].nunique() > 1]


def ages(rows: pd.DataFrame, end: str = "to_age") -> str:
    """Write the age limits, as in "from age 30 to 65"."""
    limits = rows[["from_age", end]].drop_duplicates().itertuples(index=False)
    return " or ".join(
        f"from age {start:g} to {stop:g}"
        if math.isfinite(stop)
        else (f"from age {start:g}" if start else "at all ages")
        for start, stop in limits
    )


def standards(rows: pd.DataFrame) -> list[str]:
    """Name the standard life expectancy and the standard population, if the rows have them."""
    kinds = {"standard_life": "life expectancy", "standard_population": "population"}
    return [
        f"The standard {kind} is {_names(rows[name].unique())}."
        for name, kind in kinds.items()
        if name in rows
    ]


def interval_methods(rows: pd.DataFrame) -> list[str]:
    """Say how the intervals were found."""
    used = [_INTERVALS.get(name, name) for name in rows["interval"].unique() if name != "none"]
    if not used:
        return ["There are no intervals, since the real numbers of deaths are not known."]
    return [f"The 95% intervals {', or '.join(used)}."]


def cautions(rows: pd.DataFrame) -> list[str]:
    """Say what the rows lack, and what their intervals leave out."""
    found = []
    if "complete" in rows and not rows["complete"].all():
        lacking = rows.loc[~rows["complete"], "omissions"]
        gaps = listing(lacking.str.split("; ").explode().value_counts().index, _MOST_GAPS)
        found.append(
            f"{len(lacking):,} of {len(rows):,} results are incomplete, so they and their limits "
            f"may be too low: {gaps}."
        )
    if "interval" in rows and (rows["interval"] != "none").any():
        found.append(
            "The intervals do not allow for deaths that went unregistered, for wrong ages or "
            "causes, or for errors in the population at risk."
        )
    return found


def gaps(rows: pd.DataFrame) -> list[Column]:
    """Return the column that marks incomplete rows, if the frame has one."""
    if "complete" not in rows:
        return []
    return [flags("" if complete else "incomplete" for complete in rows["complete"])]


def _names(values: Iterable[Any]) -> str:
    return " or ".join(_STANDARDS.get(value, f"“{value}”") for value in values)

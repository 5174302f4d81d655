"""Warnings about tables that can be read, but may not be what they were taken for."""

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import warn
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.parts import Part
from premature_hier.tables.stack import Floats, Stack

LONGEST_LIFE = 100  # of a believable e0
_SHORTEST_LIFE = 10
_OLDEST_MEAN_AGE = 105  # at death, of an open group that begins before 90
_LEAST_RISE = 1.25  # of an open group's rate over that of the single year before it


def warn_of_cut_end(part: Part, ledger: Ledger) -> None:
    """Warn if the last of a table's bare ages has a rate too low for everyone older."""
    values = part.values
    if {"qx", "lx", "dx", "ex"} & set(values):
        return
    rate = values.get(
        "mx", values.get("deaths", np.nan) / values.get("exposure", part.age * np.nan)
    )
    last = np.flatnonzero(np.diff(part.table, append=-1))
    age = part.age[last]
    flat = (age - part.age[last - 1] == 1) & (rate[last] < _LEAST_RISE * rate[last - 1])
    cut = (age < 90) & (rate[last] > 0) & (flat | (age + 1 / rate[last] > _OLDEST_MEAN_AGE))
    if cut.any():
        row = last[cut.argmax()]
        ledger.about(part.place(row)).warn(
            f"the last age, {part.age[row]:g}, was taken as open, but its death "
            "rate is low for everyone older, so ex may be far too high. If the table is cut "
            "short, add the older ages or a column 'width'."
        )


def warn_of_observed_deaths(part: Part, ledger: Ledger) -> None:
    """Warn if dx stands alone, and is too far from a round number of births to be a table's."""
    if set(part.values) != {"dx"} or "D" not in part.headings["dx"]:
        return
    size = np.log10(np.bincount(part.table, np.nan_to_num(part.values["dx"])))
    if (np.abs(size - np.round(size)) > 0.01).any():
        ledger.warn(
            f"read {part.headings['dx']!r} as a life table's dx, though it adds up to no round "
            "number of births. Observed deaths make a life table only with their exposures."
        )


def warn_of_unlikely_lives(tables: pd.DataFrame, ledger: Ledger) -> None:
    """Warn if deaths and people give a life expectancy that no population has had."""
    if "exposure" not in tables or "cause" in tables:
        return
    age, ex, exposure = (tables[name].to_numpy() for name in ("age", "ex", "exposure"))
    odd = (age == 0) & (exposure > 0) & ((ex > LONGEST_LIFE) | (ex < _SHORTEST_LIFE))
    if odd.any():
        row = int(odd.argmax())
        ledger.warn(
            f"{Stack(tables).name(row)} has a life expectancy of {ex[row]:.1f}. Check that it has "
            "all the deaths of its people and its years. If the people are in thousands, give "
            f"{advice.option(columns={'HEADING': 'exposure in thousands'})}."
        )


def warn_of_scaled_rates(stack: Stack, given: dict[str, Floats]) -> None:
    """Warn if mx is off at all ages together, by less than any one age would show."""
    counted = np.isfinite(stack.width) & (stack.age < 90)
    implied, deaths = (
        np.add.reduceat(values * counted, stack.first)
        for values in (given["mx"] * given["Lx"], given["dx"])
    )
    if (off := np.abs(implied - deaths) > 0.03 * deaths + 50).any():
        warn(
            f"mx disagrees with dx/Lx in {stack.names(off)}. Results will depend on which column "
            "they use. After editing one column, drop the others, and they are rebuilt from it."
        )

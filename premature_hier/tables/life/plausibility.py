"""Warnings about tables that can be read, but may not be what they were taken for."""

import numpy as np

from premature_hier.errors import warn
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.parts import Part
from premature_hier.tables.stack import Floats, Stack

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

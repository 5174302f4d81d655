"""Tables that can be read, but cannot be what they were taken for."""

import numpy as np

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.parts import Part
from premature_hier.tables.stack import Flags, Floats, Stack

AFTER_EDITING = "After editing one column, drop the others, and they are rebuilt from it."
_SHORTEST_LIFE, _LONGEST_LIFE = 5, 100  # of a believable e0
_OLDEST_MEAN_AGE = 105  # at death, of an open group that begins before 90
_LEAST_RISE = 1.25  # of an open group's rate, or its count, over that of the single year before it


def close_cut_ends(part: Part, ledger: Ledger) -> None:
    """End a table at the last of its bare ages, if that has too few deaths for everyone older."""
    values = part.values
    if {"qx", "lx", "dx", "ex"} & set(values):
        return
    counts = [values[name] for name in ("deaths", "exposure") if name in values]
    rate = values.get("mx", counts[0] / counts[1] if len(counts) > 1 else part.age * np.nan)
    size = counts[0] if len(values) == len(counts) == 1 else rate
    last = np.flatnonzero(np.diff(part.table, append=-1))
    age, step = part.age[last], part.age[last] - part.age[last - 1]
    flat = (step == 1) & (size[last] < _LEAST_RISE * size[last - 1])
    endless = (rate[last] > 0) & (age + 1 / rate[last] > _OLDEST_MEAN_AGE)
    if (cut := (age < 90) & (size[last] != 0) & (flat | endless)).any():
        part.upper[last[cut]] = (age + step)[cut]
        ledger.note("took the last age as closed, since it has too few deaths for an open group.")


def refuse_observed_deaths(part: Part, ledger: Ledger) -> None:
    """Refuse a Dx that stands alone, and is too far from a round number of births for a table's."""
    if set(part.values) != {"dx"} or "D" not in part.headings["dx"]:
        return
    size = np.log10(np.bincount(part.table, np.nan_to_num(part.values["dx"])))
    told = any(use.told for use in part.uses if use.holds == "dx")
    if not told and (np.abs(size - np.round(size)) > 0.01).any():
        raise ledger.error(
            f"{part.headings['dx']!r} adds up to no round number of births, and observed deaths "
            "make a life table only with their exposures. If it is a life table's after all, give "
            f"{advice.option(columns={part.headings['dx']: 'dx'})}."
        )


def refuse_impossible_lives(stack: Stack, ex: Floats, from_rates: Flags) -> None:
    """Refuse the tables whose rates give a life expectancy that no population has had."""
    in_thousands = advice.option(columns={"HEADING": "exposure in thousands"})
    first = np.zeros(len(ex), dtype=bool)
    first[stack.first] = from_rates & ("cause" not in stack.frame)
    stack.refuse(
        first & (stack.age <= 65) & (stack.age + ex > _LONGEST_LIFE),
        "the life expectancy would be {} years. Check that it has all the deaths of its people, "
        "from every cause and at every age, and the unit of its rates.",
        ex.round(),
    )
    stack.refuse(
        first & (stack.age == 0) & (ex < _SHORTEST_LIFE),
        "the life expectancy would be {} years. If the people are in thousands, give "
        f"{in_thousands}.",
        ex.round(1),
    )


def refuse_scaled_rates(stack: Stack, given: dict[str, Floats]) -> None:
    """Refuse an mx that is off at all ages together, by less than any one age would show."""
    counted = np.isfinite(stack.width) & (stack.age < 90)
    implied, deaths = (
        np.add.reduceat(values * counted, stack.first)
        for values in (given["mx"] * given["Lx"], given["dx"])
    )
    if (off := np.abs(implied - deaths) > 0.03 * deaths + 50).any():
        raise InputError(f"mx disagrees with dx/Lx in {stack.names(off)}. {AFTER_EDITING}")

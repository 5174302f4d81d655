"""The units of a file's rates."""

import numpy as np

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.life.parts import Part

_UNITS = np.array([1, 100, 1_000, 10_000, 100_000, 1_000_000])
_HIGHEST_RATE = 5  # that any population has had, per person-year


def per_one(part: Part, ledger: Ledger) -> None:
    """Bring qx and mx to a unit of 1, from the heading, the other columns or their size."""
    for name in ("qx", "mx"):
        values = part.values.get(name)
        if values is None or not (values > 0).any():
            continue
        unit, source = part.units.get(name), "as stated"
        counted = _unit_from_columns(part, name)
        if unit is None or (counted == 1 and np.nanmax(values) <= 1):
            unit, source = counted, "which the other columns confirm"
        if unit is None:
            unit = _unit_from_size(part, name)
            if unit > 1:
                ledger.note(f"read {name} as per {unit:,}, by its size.")
        elif unit > 1:
            ledger.note(f"read {name} as per {unit:,}, {source}.")
        if unit > 1:
            part.values[name] = values / unit
        part.units[name] = unit  # for a draft layout


def unit_advice(part: Part, name: str, unit: int) -> str:
    """Spell the option that states a unit."""
    said = f"{name} per {unit}"
    if sum(use.holds == name for use in part.uses) > 1 and len(part.values) == 1:
        return advice.option(labels={"measure": said})
    return advice.option(columns={part.headings[name]: said})


def _unit_from_columns(part: Part, name: str) -> int | None:
    rows = np.flatnonzero(part.table < part.table.min() + 10)  # a few tables tell enough
    given = {measure: values[rows] for measure, values in part.values.items()}
    table, age = part.table[rows], part.age[rows]
    order = np.lexsort((age, table))
    given = {measure: values[order] for measure, values in given.items()}
    step = np.where(np.diff(table[order], append=-1) == 0, np.diff(age[order], append=0), np.nan)
    if "lx" in given:
        expected = 1 - np.roll(given["lx"], -1) / given["lx"]
    elif name == "mx" and "qx" in given:
        expected = given["qx"]
    elif "deaths" in given and "exposure" in given:
        expected = step * given["deaths"] / given["exposure"]
    else:
        return None
    ratio = given[name] * (step if name == "mx" else 1) / expected
    ratio = ratio[(step > 0) & (expected < 0.3) & (ratio > 0) & np.isfinite(ratio)]
    fits = _UNITS[np.abs(np.log(np.median(ratio) / _UNITS)) < 0.5] if len(ratio) > 2 else []
    return int(fits[0]) if len(fits) else None


def _unit_from_size(part: Part, name: str) -> int:
    """Compare old-age mortality with a usual level; populations differ far less than units do."""
    values, age = part.values[name], part.age
    # Rates may pass 1 at the top ages; a stray value above 1 is an error, and is reported as one.
    younger = values[age < 95]
    if (younger > 1).sum() <= max(1, 0.05 * len(younger)):
        return 1
    if name == "mx" and np.nanmax(younger) < _HIGHEST_RATE:  # a famine, rather than a unit
        return 1
    starts, likely = np.unique(age), 1000
    width = np.diff(starts, append=np.inf)[np.searchsorted(starts, age)]
    old = (age >= 60) & (age < 90) & (width <= 10) & (values > 0)
    if old.any():
        usual = 0.032 * np.exp(0.09 * (age[old] + width[old] / 2 - 70))
        usual = usual if name == "mx" else -np.expm1(-usual * width[old])
        ratio = np.median(values[old] / usual)
        if ratio < 20:
            return 1
        likely = int(_UNITS[np.abs(np.log(ratio / _UNITS)).argmin()])
        if name == "qx" and np.nanmax(values) in _UNITS:  # all die in the open group
            return int(np.nanmax(values))
        # Levels differ twentyfold, so that only the two usual units can be told apart.
        for unit in (1_000, 100_000):
            if 0.15 < ratio / unit < 3 and (name == "mx" or np.nanmax(values) < unit):
                return unit
    elif name == "mx" and np.nanmedian(values) < 3:
        return 1
    raise InputError(
        f"{part.where}: {name} reaches {np.nanmax(values):g}, and its unit cannot be told. If it "
        f"is per {likely:,}, give {unit_advice(part, name, likely)}."
    )

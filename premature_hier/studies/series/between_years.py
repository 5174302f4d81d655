"""What happens from one year of a series to the next, which no single fit can know."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from premature_hier.model.fit_result import Fit
from premature_hier.names import listing
from premature_hier.old_findings import Finding


def benchmark_members(fit: Fit) -> frozenset[str] | str:
    """Return who sets a fit's senescent curve. Years compare only if this is the same."""
    reference = fit.settings["reference"]
    return frozenset(fit.populations) if reference == "pooled" else reference


def moves(fits: Mapping[int, Fit]) -> dict[int, dict[str, list[str]]]:
    """Return who "entered" and who "left", for each year in which the group changed."""
    changed = {}
    for (_, last), (year, fit) in pairwise(fits.items()):
        before, now = set(last.populations), set(fit.populations)
        entered = [name for name in fit.populations if name not in before]
        left = [name for name in last.populations if name not in now]
        if entered or left:
            changed[year] = {"entered": entered, "left": left}
    return changed


def findings_between(
    fits: Mapping[int, Fit], mode_changes: Iterable[tuple[int, str]]
) -> dict[int, list[Finding]]:
    """Return, for each year, what has changed since the one before."""
    found: dict[int, list[Finding]] = {year: [] for year in fits}
    for year, move in moves(fits).items():
        if fits[year].settings["reference"] == "pooled":
            who = "; ".join(f"{listing(names)} {way}" for way, names in move.items() if names)
            count = sum(map(len, move.values()))
            found[year].append(Finding("group_changed", (), count, f"The group changes: {who}."))
    for year, name in mode_changes:
        text = f"The α of {name} jumps to another mode of the posterior."
        found[year].append(Finding("mode_change", [name], np.nan, text))
    references = [(year, fit.settings["reference"]) for year, fit in fits.items()]
    for (_, before), (year, now) in pairwise(references):
        if now != before:
            text = f"The reference population changes from {before} to {now}."
            found[year].append(Finding("reference_changed", (), np.nan, text))
    return found

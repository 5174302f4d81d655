"""Telling a change in mortality from a change of the posterior's mode.

A population's deaths can support two premature curves, and a slight change in the data then swaps
which is ahead. To see whether that happened between two years, each year is refitted from the
other's premature curve. If it then finds another α than the one that was reported, the two years
stand on different modes.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from premature_hier.model.fit_result import Fit, record_of
from premature_hier.model.model import Model
from premature_hier.model.parameters import ALPHA_APART, of_members
from premature_hier.model.search.newton import climb_own
from premature_hier.skew_normal import Array

Point = tuple[Model, dict[str, Array]]  # a year's posterior, and its reported parameters


def mode_changes(fits: Mapping[int, Fit]) -> list[tuple[int, str]]:
    """Return each (year, population) whose α has jumped to another mode since its last year."""
    points = {year: _reported(fit) for year, fit in sorted(fits.items())}
    steps: dict[tuple[int, int], list[str]] = {}
    for name in dict.fromkeys(name for fit in fits.values() for name in fit.populations):
        for step in pairwise(year for year in points if name in fits[year].populations):
            steps.setdefault(step, []).append(name)
    return [
        (after, name)
        for (before, after), names in sorted(steps.items())
        for name in on_other_modes(points[before], points[after], names)
    ]


def on_other_modes(first: Point, second: Point, names: list[str]) -> list[str]:
    """Return those of the populations whose α differs between two years by a change of mode."""
    change = _part(second, names)[1]["alpha"] - _part(first, names)[1]["alpha"]
    jumped = [name for name, size in zip(names, change, strict=True) if abs(size) > ALPHA_APART]
    if not jumped:
        return []
    first, second = _part(first, jumped), _part(second, jumped)
    apart = _has_own_optimum(first, second) | _has_own_optimum(second, first)
    return [name for name, found in zip(jumped, apart, strict=True) if found]


def _has_own_optimum(host: Point, guest: Point) -> np.ndarray:
    model, reported = host
    own, shared = model.unconstrain(reported)
    carried = model.unconstrain(reported | {name: guest[1][name] for name in model.own_names})[0]
    optima, heights, _ = climb_own(model, np.stack([own, carried]), shared)
    alpha = model.values_at(optima, shared)["alpha"]
    return (abs(alpha[1] - alpha[0]) > ALPHA_APART) & np.isfinite(heights).all(0)


def _part(point: Point, names: list[str]) -> Point:
    model, x = point
    places = [model.group.populations.index(name) for name in names]
    return replace(model, group=model.group.take(places)), of_members(x, np.array(places))


def _reported(fit: Fit) -> Point:
    # Medians: where the chains visit two modes, a mean would lie in the valley between them.
    record = record_of(fit)
    medians = {name: np.median(v, axis=(0, 1)) for name, v in record.draws.parameters.items()}
    return record.plan.model(), medians

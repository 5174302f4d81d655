"""Keeping the chains on the best mode's side of a deep valley.

Chains that cross such a valley a few times in a run give its far side an arbitrary weight, and
never converge. So they stay on this side, and the other is reported as a rival mode. Across a
shallow valley they are free to weigh the two modes themselves.
"""

import numpy as np

from premature_hier.model.model import Model
from premature_hier.model.parameters import ALPHA_APART
from premature_hier.model.search.modes import Mode, Search, switched
from premature_hier.model.search.newton import climb
from premature_hier.skew_normal import Array

_DEEP = 1.5  # log units below the lower of the two peaks
_NEVER_VISITED = -9.0  # log odds
_LEAST_APART = {"alpha": ALPHA_APART, "premature_skew": 0.25}


def find_confinement(model: Model, search: Search) -> dict[str, Array]:
    """Return the lowest and highest α and premature skewness to sample, by population."""
    best, limits = search.best, {name: model.limits(name).copy() for name in _LEAST_APART}
    here = model.values_at(best.own, best.shared)
    for rival in search.rivals:
        if rival.log_odds < _NEVER_VISITED:
            continue
        other = Mode(*climb(model, switched(best, [rival]), best.shared))
        there, j = model.values_at(other.own, other.shared), rival.place
        for name in (name for name in _LEAST_APART if name in model.own_names):
            distance = there[name][j] - here[name][j]
            if abs(distance) < _LEAST_APART[name]:
                continue
            valley = _deep_valley(model, best, other, name, j)
            if valley is not None and 0 < (valley - here[name][j]) / distance < 1:
                nearer = min if distance > 0 else max
                side = limits[name][int(distance > 0)]
                side[j] = nearer(side[j], round(valley, 4))
                break
    return limits


def _deep_valley(model: Model, first: Mode, second: Mode, name: str, place: int) -> float | None:
    """Follow one parameter from mode to mode, the others optimised; return its lowest point."""
    held = place, model.own_names.index(name)
    ends = [model.values_at(mode.own, mode.shared) for mode in (first, second)]
    path = []
    for share in np.linspace(0, 1, 7)[1:-1]:
        between = {key: (1 - share) * ends[0][key] + share * ends[1][key] for key in ends[0]}
        own, shared, height, _ = climb(model, *model.unconstrain(between), held=held)
        path.append((height, float(model.values_at(own, shared)[name][place])))
    height, value = min(path)
    return value if height < min(first.log_density, second.log_density) - _DEEP else None

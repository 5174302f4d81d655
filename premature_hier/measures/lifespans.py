"""How unequal the lifespans in a life table are: e†, their standard deviation and their Gini.

Each is an integral of the survival curve. `Survival` draws that through the closed age groups, and
Gompertz's law carries it on. A constant hazard there would put e† a sixth too high in a table that
closes at 85.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from premature_hier.measures.intervals import ratio
from premature_hier.measures.standards import WIDEST
from premature_hier.measures.survival import Survival
from premature_hier.tables import Floats, Stack, is_extrapolated

# Beyond these limits the values are often over 2% off: see benchmarks/indicators.py.
_EARLIEST_OPEN_AGE = 80  # an earlier open group counts as a wide one
_MOST_IN_WIDE_GROUPS, _MOST_EXTRAPOLATED = 0.05, 0.2  # of the deaths
_BEFORE_OPEN_GROUP = 20  # years, whose deaths tell how fast mortality rises within it
_STEEPEST = 0.2  # yearly rise in log mortality
_LONGEST = 12  # times the open group's life expectancy, after which nobody is left

# Ages, the share of births that survive to them, and the years that each stands for in a sum.
Curve = tuple[Floats, Floats, Floats]


def lifespan_variation(survival: Survival) -> tuple[dict[str, Floats], np.ndarray]:
    """Return `e_dagger`, `lifespan_sd` and `gini` for each table, and why any has none."""
    stack = Stack(survival.tables, survival.first)
    closed, beyond = _integrals(*_closed_groups(survival)), _integrals(*_open_group(survival))
    mean, moment, e_dagger, squares = map(np.add, map(stack.sum, closed), beyond)
    values = {
        "e_dagger": e_dagger,
        "lifespan_sd": np.sqrt(np.maximum(2 * moment - mean**2, 0)),
        "gini": 1 - ratio(squares, mean),
    }
    reasons = _reasons(survival, stack)
    return {name: np.where(reasons == "", x, np.nan) for name, x in values.items()}, reasons


def _reasons(survival: Survival, stack: Stack) -> np.ndarray:
    deaths = (survival.lx - stack.following(survival.lx, 0)) / stack.spread(
        survival.lx[stack.first]
    )
    wide = np.where(np.isinf(stack.width), stack.age < _EARLIEST_OPEN_AGE, stack.width > WIDEST)
    if (guessed := deaths[stack.last] > _MOST_EXTRAPOLATED).any():
        guessed[guessed.nonzero()] = is_extrapolated(stack.keep(guessed))
    faults = {
        "the table does not start at birth": ~survival.covers(0),
        "the open group starts too early or others are too wide": (
            stack.sum(wide * deaths) > _MOST_IN_WIDE_GROUPS
        ),
        "the open group has many deaths and no death rate or life expectancy": guessed,
    }
    words = [f"no lifespan variation, since {fault}" for fault in faults]
    return np.select(list(faults.values()), words, "")


def _integrals(age: Floats, alive: Floats, years: Floats) -> list[Floats]:
    """Integrate l, x·l, −l·ln l and l² along the first axis."""
    lived, log = alive * years, np.log(np.where(alive > 0, alive, 1))
    return [terms.sum(0) for terms in (lived, age * lived, -lived * log, alive * lived)]


def _quadrature(points: int, length: float) -> tuple[Floats, Floats]:
    """Return Gauss–Legendre's nodes and weights from 0 to `length`, as columns."""
    nodes, weights = (x[:, None] * length / 2 for x in leggauss(points))
    return nodes + length / 2, weights


def _closed_groups(survival: Survival) -> Curve:
    """Return the curve at two ages within each row's group. An open group counts for nothing."""
    nodes, weights = _quadrature(2, 1)
    width = np.where(np.isinf(survival.width), 0, survival.width)
    alive = survival.inside(np.arange(len(width)), nodes).clip(min=0)
    births = survival.lx[survival.first][survival.table]
    return survival.age + nodes * width, alive / births, weights * width


def _open_group(survival: Survival) -> Curve:
    """Return the Gompertz curve that has the open group's life expectancy and the deaths before it.

    Its slope is found by bisection, and is 0 if the hazard does not rise.
    """
    start, entering = survival.age[survival.last], survival.lx[survival.last]
    ex = np.nan_to_num(ratio(survival.Tx[survival.last], entering))
    earlier = survival.age <= start[survival.table] - _BEFORE_OPEN_GROUP
    row = survival.first + np.maximum(np.add.reduceat(earlier, survival.first, dtype=int) - 1, 0)
    span = np.maximum(start - survival.age[row], 1)
    hazard = np.log(np.fmax(ratio(survival.lx[row], entering), 1))  # over that span
    nodes, weights = _quadrature(28, _LONGEST)
    slope = np.full(len(start), _STEEPEST / 2)
    for halving in range(2, 17):
        alive = np.exp(hazard * np.expm1(slope * nodes * ex) / np.expm1(-slope * span))
        lived = (alive * weights).sum(0)  # as a share of what the table says
        slope += np.sign(lived - 1) * _STEEPEST / 2**halving
    scale = np.nan_to_num(ratio(ex, lived))  # keeps the life expectancy where no slope gives it
    return start + nodes * scale, alive * entering / survival.lx[survival.first], weights * scale

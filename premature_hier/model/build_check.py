"""Checking a newly compiled program against the NumPy density, since compilers have faults."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from premature_hier.model.group import DeathsByAge, Group
from premature_hier.model.likelihoods import LIKELIHOODS
from premature_hier.model.model import Model
from premature_hier.model.priors import PRESETS
from premature_hier.model.search.modes import rough_start
from premature_hier.skew_normal import Array

if TYPE_CHECKING:
    from cmdstanpy import CmdStanModel

_TOLERANCE = 0.01  # in the log density, which differs by hundreds between the points


class StanPoint(NamedTuple):
    """A point as a program takes it, with the log Jacobian if its coordinates are not NumPy's."""

    data: dict[str, Any]
    z: Array
    log_jacobian: float = 0.0


def check_build(in_stan: Callable[[Model, Array, Array], StanPoint], built: "CmdStanModel") -> bool:
    """Say whether, under each likelihood, the two log densities differ only by a constant."""
    rng = np.random.default_rng(1)
    for likelihood in LIKELIHOODS.values():
        model = Model(_gompertz_group(), PRESETS["wide"], likelihood)
        start, differences = rough_start(model), []
        for _ in range(3):
            own, shared = (values + rng.normal(0, 0.2, values.shape) for values in start)
            point = in_stan(model, own, shared)
            try:
                theirs = built.log_prob({"z": point.z}, point.data, sig_figs=17)["lp__"].item()
            except RuntimeError:  # it met a NaN of its own making
                return False
            by_population, common = model.log_density(own, shared)
            differences.append(theirs - by_population.sum() - common - point.log_jacobian)
        if not np.ptp(differences) < _TOLERANCE:
            return False
    return True


def _gompertz_group() -> Group:
    """Return five tables: one more than the C++ scores at a time."""
    ages, tables = np.arange(5.0, 86, 5), []
    for modal_age in range(78, 88, 2):
        alive = 10_000 * np.exp(-np.exp((ages - modal_age) / 11))
        deaths = -np.diff(alive, append=0)
        tables.append(DeathsByAge(str(modal_age), None, None, 10_000, tuple(ages.tolist()), deaths))
    return Group(tuple(tables))

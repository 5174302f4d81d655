"""What stan/groups.stan is given: its data block, and a chain's start."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from premature_hier.engine.chains import Target, repeatable
from premature_hier.engine.compile import Program, load_program
from premature_hier.model import two_curves
from premature_hier.model.build_check import StanPoint, check_build
from premature_hier.model.covariance import Whitening
from premature_hier.model.model import Model, flatten
from premature_hier.model.parameters import PARAMETERS, SENESCENT, Values
from premature_hier.model.stan_input import stan_data, whitening_data
from premature_hier.skew_normal import Array

EARLY_AGE = 65.0  # the program samples the mass below this age
LATEST_MIN_AGE = 50.0  # so there must be room below it
_SOFTNESS = 0.01  # of α's bounds
_PREMATURE = ("premature_mean", "premature_sd", "premature_skew")


def joint_program() -> Program:
    """Return the program, which is compiled and checked on first use."""
    return load_program("groups", partial(check_build, _in_one_group))


def joint_target(data: dict[str, Any], model: Model, whitening: Whitening) -> Target:
    """Return the program with `joint_data`, in these coordinates."""
    names = {name: PARAMETERS[name].symbol for name in model.names}
    names |= {"membership": "membership", "log_term": "log_term", "assignment": "group"}
    return Target(joint_program(), data | whitening_data(whitening), names)


def joint_data(model: Model, each: Sequence[Values], labels: np.ndarray) -> dict[str, Any]:
    """Return the first program's data, with the groups and their shifts.

    `each` holds for each group the parameters that suit every population there, and `labels` the
    group in which each population starts.
    """
    data: dict[str, Any] = {
        "G": len(each),
        "min_age": model.group.min_age,
        "early_age": EARLY_AGE,
        "tau": _SOFTNESS,
    }
    coordinates = [_coordinates(model, x) for x in each]
    for symbol in coordinates[0]:
        by_group = np.array([own[symbol] for own in coordinates])
        data[f"{symbol}_shift"] = repeatable(by_group - _own(by_group, labels))
    return stan_data(model) | data


def joint_start(model: Model, each: Sequence[Values], labels: np.ndarray) -> tuple[Array, Array]:
    """Return the unbounded parameters: each population's from its own group, then the shared.

    A population has `s` in place of α, and each senescent parameter stands once for each group.
    """
    own, shared = map(np.array, zip(*(model.unconstrain(x) for x in each), strict=True))
    own[..., 0] = [_early_mass(model, x) for x in each]
    curves, spreads = np.split(shared, [len(SENESCENT)], axis=1)
    return _own(own, labels), np.append(curves.T, spreads[0])


def _in_one_group(model: Model, own: Array, shared: Array) -> StanPoint:
    """With one group, the program is the hierarchical model with `s` in place of α."""
    x, labels = model.values_at(own, shared), np.zeros(len(own), int)
    nudged = model.values_at(own + 1e-6 * np.eye(own.shape[1])[0], shared)
    slope = (_early_mass(model, nudged) - _early_mass(model, x)) / 1e-6
    start = flatten(*joint_start(model, [x], labels))
    here = whitening_data(Whitening.of_scales(start, np.ones_like(start)))
    return StanPoint(joint_data(model, [x], labels) | here, 0 * start, -np.log(abs(slope)).sum())


def _coordinates(model: Model, x: Values) -> dict[str, Array]:
    """Return the four coordinates of each population that a group shifts, by their symbols."""
    own = {**x, "premature_mean": x["premature_mean"] - model.anchor(x)}
    free = {PARAMETERS[name].symbol: model.unbounded(name, own[name]) for name in _PREMATURE}
    return {"s": _early_mass(model, x)} | free


def _early_mass(model: Model, x: Values) -> Array:
    return two_curves.exact_mass(x, np.array([model.group.min_age, EARLY_AGE]))[:, 0]


def _own(by_group: Array, labels: np.ndarray) -> Array:
    return by_group[labels, np.arange(len(labels))]

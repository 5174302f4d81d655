"""What stan/groups.stan is given: its data block, and a chain's start."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from premature_hier.hierarchical import two_curves
from premature_hier.hierarchical.model import Model
from premature_hier.hierarchical.parameters import PARAMETERS, SENESCENT, Values
from premature_hier.hierarchical.stan_input import stan_data, stan_point
from premature_hier.inference.program import Target, load_program
from premature_hier.inference.warm_up import repeatable
from premature_hier.skew_normal import Array

EARLY_AGE = 65.0  # the program samples the mass below this age
LATEST_MIN_AGE = 50.0  # so there must be room below it
_SOFTNESS = 0.01  # of α's bounds
_PREMATURE = ("premature_mean", "premature_sd", "premature_skew")
_OF_A_CURVE = [f"{PARAMETERS[name].symbol}_raw" for name in SENESCENT]


def joint_target(model: Model, each: Sequence[Values], labels: np.ndarray) -> Target:
    """Return the program, which is compiled on first use, with a model's data.

    `each` holds for each group the parameters that suit every population there, and `labels` the
    group in which each population starts.
    """
    names = {name: PARAMETERS[name].symbol for name in model.names}
    names |= {"membership": "membership", "log_term": "log_term", "assignment": "group"}
    return Target(load_program("groups"), joint_data(model, each, labels), names)


def joint_data(model: Model, each: Sequence[Values], labels: np.ndarray) -> dict[str, Any]:
    """Return the data block: the first program's, the groups, and their shifts."""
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


def joint_start(model: Model, each: Sequence[Values], labels: np.ndarray) -> dict[str, Any]:
    """Return values for the parameters block, with each population's from its own group."""
    points = [stan_point(model, *model.unconstrain(x)) | {"s": _early_mass(model, x)} for x in each]
    start = points[0]
    for name in start:
        by_group = np.array([point[name] for point in points])
        if name in _OF_A_CURVE:
            start[name] = by_group[:, 0]
        elif by_group.shape[1] == len(labels):
            start[name] = _own(by_group, labels)
    return {name: values.round(5) for name, values in start.items()}


def _coordinates(model: Model, x: Values) -> dict[str, Array]:
    """Return the four coordinates of each population that a group shifts, by their symbols."""
    own = {**x, "premature_mean": x["premature_mean"] - model.anchor(x)}
    free = {PARAMETERS[name].symbol: model.unbounded(name, own[name]) for name in _PREMATURE}
    return {"s": _early_mass(model, x)} | free


def _early_mass(model: Model, x: Values) -> Array:
    return two_curves.exact_mass(x, np.array([model.group.min_age, EARLY_AGE]))[:, 0]


def _own(by_group: Array, labels: np.ndarray) -> Array:
    return by_group[labels, np.arange(len(labels))]

"""What stan/hierarchical.stan is given: its data block."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np

from premature_hier.engine.chains import Target
from premature_hier.engine.compile import Program, load_program
from premature_hier.model.build_check import StanPoint, check_build
from premature_hier.model.covariance import Whitening
from premature_hier.model.likelihoods import rule_for
from premature_hier.model.model import ALPHA_OFFSET, Model, flatten
from premature_hier.model.parameters import PARAMETERS
from premature_hier.model.priors import (
    CONCENTRATION_LOG_SD,
    CONCENTRATION_MEDIAN,
    premature_ages,
)
from premature_hier.model.quadrature import Rule
from premature_hier.skew_normal import Array

_SYMBOLS = {name: parameter.symbol for name, parameter in PARAMETERS.items()}


def stan_program() -> Program:
    """Return the program, which is compiled and checked on first use."""
    return load_program("hierarchical", partial(check_build, _at_point))


def stan_target(model: Model, whitening: Whitening) -> Target:
    """Return the program with a model's data."""
    data = stan_data(model) | whitening_data(whitening)
    return Target(stan_program(), data, {name: _SYMBOLS[name] for name in model.names})


def whitening_data(whitening: Whitening) -> dict[str, Any]:
    """Return the last part of stan/tuning/data.stan."""
    centre, root = whitening.centre, whitening.root
    return {
        "D": len(centre),
        "centre": centre,
        "n_root": root.nnz,
        "root": root.data,
        "root_column": root.indices + 1,
        "root_row_start": root.indptr + 1,
    }


def unwhitened_data(model: Model) -> dict[str, Any]:
    """Return the whole data block, such that Stan's `z` is the model's flattened point."""
    identity = Whitening.of_scales(np.zeros(model.dimension), np.ones(model.dimension))
    return stan_data(model) | whitening_data(identity)


def _at_point(model: Model, own: Array, shared: Array) -> StanPoint:
    return StanPoint(unwhitened_data(model), flatten(own, shared))


def stan_data(model: Model) -> dict[str, Any]:
    """Return the data that both Stan programs take."""
    group, priors = model.group, model.priors
    rules = [rule_for(model.likelihood, layout.ages, model.level) for layout in group.layouts]
    deaths = _padded([table.deaths for table in group.tables])
    node = _padded([rule.node for rule in rules])
    centre, highest = premature_ages(priors)
    return {
        **{name: value for name, value in dataclasses.asdict(priors).items() if name != "gap"},
        "anchored": int(priors.gap is not None),
        "premature_mean_centre": centre,
        "premature_mean_max": highest,
        "concentration_median": CONCENTRATION_MEDIAN,
        "concentration_log_sd": CONCENTRATION_LOG_SD,
        "P": len(group),
        "A": deaths.shape[1],
        "deaths": deaths.T,
        "likelihood": model.likelihood.code,
        "L": len(rules),
        "K": node.shape[1],
        "n_members": [len(layout.members) for layout in group.layouts],
        "member": _padded([layout.members + 1 for layout in group.layouts], len(group)),
        "n_groups": [len(layout.ages) for layout in group.layouts],
        "first_node": 1 + np.array([_ends(rule, deaths.shape[1] + 1) for rule in rules]),
        "open_age": [rule.open_age for rule in rules],
        "node": node,
        "weight": _padded([rule.weight for rule in rules]),
        "alpha_limits": model.limits("alpha"),
        "alpha_offset": ALPHA_OFFSET,
        "gamma_m_limits": model.limits("premature_skew"),
        "pooled": int(model.reference is None),
        "reference": list(model.reference or ()),
        **{f"{_SYMBOLS[name]}_bend": model.bend(name) for name in model.bounds},
        **{f"{_SYMBOLS[name]}_resolution": value for name, value in model.resolution.items()},
    }


def _ends(rule: Rule, length: int) -> np.ndarray:
    return np.pad(rule.first, (0, length - len(rule.first)), constant_values=len(rule.node))


def _padded(rows: list[np.ndarray], length: int | None = None) -> np.ndarray:
    length = length or max(map(len, rows))
    return np.array([np.pad(row, (0, length - len(row))) for row in rows])

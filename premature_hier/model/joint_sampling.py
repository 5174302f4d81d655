"""Sampling stan/groups.stan, the joint model, and giving each group one label in all the draws."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from premature_hier.engine.compile import Program, load_program
from premature_hier.engine.diagnostics import Checked, check_sampler
from premature_hier.engine.nuts import (
    Arrays,
    Chains,
    Run,
    Sampler,
    Target,
    as_dataset,
    draw,
    repeatable,
    scout,
)
from premature_hier.model import two_curves
from premature_hier.model.density import DIMS, PARAMETERS, Model, flatten, unflatten
from premature_hier.model.newton import Covariance
from premature_hier.model.sampling import Whitening, check_build, stan_data
from premature_hier.model.two_curves import SENESCENT, Values
from premature_hier.skew_normal import Array

EARLY_AGE = 65.0  # the program samples `s`, the mass below this age, in place of α
NEVER_MOVED = 0.999  # a membership above this is not put in doubt by slow mixing
JOINT_DIMS = {
    **DIMS,
    **dict.fromkeys(SENESCENT, ("group",)),
    **dict.fromkeys(
        ["membership", "alpha_by_group", "years_lost_by_group"], ("population", "group")
    ),
    "assignment": ("population",),  # the number of the group that was drawn
    "log_odds": ("population",),  # of the likeliest group against the next
}
_OWN = ("alpha", "premature_mean", "premature_sd", "premature_skew")
_FIRST_STEP = 0.01  # from Stan's default of 1 a chain can leap out of its mode, and stall
_SCALE_OF_S = 0.005
_SOFTNESS = 0.01  # of α's bounds
_MOST_ROUNDS = 20  # of matching the labels


def sample_joint(
    model: Model,
    starts: Sequence[Values],
    labels: np.ndarray,
    sampler: Sampler,
    seed: int,
    run: Run,
) -> Chains:
    """Scout under Stan's own adaptation, then draw in coordinates that suit the scouts' draws.

    `starts` holds for each group the parameters that suit every population there, and `labels` the
    group in which each population starts.
    """
    data, (own, shared) = joint_data(model, starts, labels), joint_start(model, starts, labels)
    scales = np.where(np.arange(own.size + len(shared)) < len(own), _SCALE_OF_S, 1)
    rough = Whitening.of_scales(repeatable(flatten(own, shared)), scales)
    target = Target(joint_program(), data | rough.stan_data(), {"z": "z"})
    lengths = {"iter_warmup": sampler.warmup * 3 // 5, "iter_sampling": sampler.warmup * 2 // 5}
    origins = np.zeros((sampler.chains, len(scales)))
    scouts = scout(target, origins, _FIRST_STEP, sampler, seed, run, adapt_metric=True, **lengths)

    own, shared = unflatten(model, rough.points(np.concatenate(scouts.parameters["z"])))
    whitening = Whitening.of(own.mean(0), shared.mean(0), Covariance.of_draws(own, shared))
    names = {name: PARAMETERS[name].symbol for name in model.names}
    names |= {"membership": "membership", "log_term": "log_term", "assignment": "group"}
    target = replace(target, data=data | whitening.stan_data(), names=names)
    ends = whitening.whiten(*unflatten(model, rough.points(scouts.ends)))
    return draw(target, ends, sampler, seed, run)


def check_joint(model: Model, chains: Chains, sampler: Sampler) -> Checked:
    """Check the parameters in the groups that were drawn, and the `log_odds` of the memberships.

    The memberships themselves are often 0 or 1 in every draw.
    """
    x, populations = of_drawn_group(labelled(chains.parameters)), model.group.populations
    free, shares = {name: x[name] for name in model.free_names}, x["membership"].mean((0, 1))
    if shares.shape[1] > 1:
        ranked = np.lexsort([-np.median(x["log_term"], (0, 1)), -shares])
        likeliest = np.take_along_axis(x["log_term"], ranked[None, None, :, :2], 3)
        free["log_odds"] = likeliest[..., 0] - likeliest[..., 1]
    # Odds of a million to one may wander for long, and move nothing that is reported.
    sure = [("log_odds", name) for name in compress(populations, shares.max(1) > NEVER_MOVED)]
    posterior = as_dataset(free, JOINT_DIMS, population=populations)
    return check_sampler(chains, sampler, posterior, "fewer groups", immaterial=sure)


def of_drawn_group(x: Arrays) -> Arrays:
    """Keep, of each population's own parameters in every group, those of the group that it drew."""
    drawn = x["assignment"].astype(np.int16)
    kept = {name: np.take_along_axis(x[name], drawn[..., None] - 1, 3)[..., 0] for name in _OWN}
    return x | kept | {"assignment": drawn}


def as_drawn(x: Arrays) -> Arrays:
    """Return the plain model's parameters, each population with the curve of the group it drew."""
    curves = {name: np.take_along_axis(x[name], x["assignment"] - 1, -1) for name in SENESCENT}
    return {name: values for name, values in x.items() if name in PARAMETERS} | curves


# The labels


def labelled(x: Arrays) -> Arrays:
    """Return Stan's draws with each group under the same label in all."""
    chains, draws, size, n_groups = x["membership"].shape
    order = consistent_order(
        x["membership"].reshape(-1, size, n_groups), x["senescent_mean"].reshape(-1, n_groups)
    ).reshape(chains, draws, n_groups)
    by_both = {k: np.take_along_axis(v, order[:, :, None], 3) for k, v in x.items() if v.ndim == 4}
    curves = {name: np.take_along_axis(x[name], order, 2) for name in SENESCENT}
    drawn = np.take_along_axis(order.argsort(2), x["assignment"].astype(int) - 1, 2) + 1
    return x | by_both | curves | {"assignment": drawn}


def consistent_order(membership: Array, senescent_mean: Array) -> np.ndarray:
    """Return, for each draw, its groups in the order in which they are reported.

    That is by falling senescent mean, with groups that are no population's likeliest last.
    `membership` is (draw, population, group), and `senescent_mean` (draw, group).

    Sorting by senescent mean is not enough: an empty group's curve wanders past the others, and two
    curves can differ in shape alone. So the sorted draws are matched once more, by who is in each
    group (Stephens 2000, Journal of the Royal Statistical Society B 62:795).
    """

    def mean_membership() -> Array:
        return np.take_along_axis(membership, order[:, None], 2).mean(0)

    order = np.argsort(-senescent_mean, 1)
    # One draw breaks the tie where the sorted labels have spread every membership evenly.
    agreement = np.einsum(
        "dpg,dqg,pq->d", membership, membership, together(membership) - 0.5, optimize=True
    )
    typical = membership[agreement.argmax()][:, order[agreement.argmax()]]
    for _ in range(_MOST_ROUNDS):
        # The tiny second term leaves groups with no members sorted.
        gain = np.einsum("pk,dpg->dkg", np.log(typical + 1e-6), membership)
        gain += 1e-9 * (order[:, :, None] == np.arange(order.shape[1]))
        before, order = order, np.array([linear_sum_assignment(g, True)[1] for g in gain])
        typical = mean_membership()
        if np.array_equal(order, before):
            break
    means = np.take_along_axis(senescent_mean, order, 1).mean(0)
    empty = ~np.isin(np.arange(len(means)), typical.argmax(1))
    return order[:, np.lexsort([-means, empty])]


def together(membership: Array) -> Array:
    """Return the probability that each two populations share a group, which needs no labels."""
    shared = np.einsum("dpg,dqg->pq", membership, membership, optimize=True) / len(membership)
    np.fill_diagonal(shared, 1)
    return np.clip(shared, 0, 1)


# The program and its data


def joint_program() -> Program:
    """Return the program, which is compiled and checked on first use."""
    return load_program("groups", partial(check_build, _in_one_group))


def joint_data(model: Model, starts: Sequence[Values], labels: np.ndarray) -> dict[str, Any]:
    """Return the plain program's data, with how far each group shifts each population's start."""
    data = stan_data(model) | {"G": len(starts), "tau": _SOFTNESS}
    data |= {"min_age": model.group.min_age, "early_age": EARLY_AGE}
    coordinates = {"s": np.array([_early_mass(model, x) for x in starts])}
    for name in _OWN[1:]:
        free = [model.unbounded(name, model.relative(name, x)) for x in starts]
        coordinates[PARAMETERS[name].symbol] = np.array(free)
    for symbol, by_group in coordinates.items():
        data[f"{symbol}_shift"] = repeatable(by_group - by_group[labels, range(len(labels))])
    return data


def joint_start(model: Model, starts: Sequence[Values], labels: np.ndarray) -> tuple[Array, Array]:
    """Return the unbounded parameters: each population's from its own group, then the shared.

    A population has `s` in place of α, and each senescent parameter stands once for each group.
    """
    own, shared = map(np.array, zip(*(model.unconstrain(x) for x in starts), strict=True))
    own[..., 0] = [_early_mass(model, x) for x in starts]
    curves, spreads = np.split(shared, [len(SENESCENT)], axis=1)
    return own[labels, range(len(labels))], np.append(curves.T, spreads[0])


def _in_one_group(model: Model, own: Array, shared: Array) -> tuple[dict[str, Any], float]:
    """With one group, the program is the hierarchical model with `s` in place of α."""
    x, labels = model.values_at(own, shared), np.zeros(len(own), int)
    nudged = model.values_at(own + 1e-6 * np.eye(own.shape[1])[0], shared)
    slope = (_early_mass(model, nudged) - _early_mass(model, x)) / 1e-6
    start = flatten(*joint_start(model, [x], labels))
    here = Whitening.of_scales(start, np.ones_like(start)).stan_data()
    return joint_data(model, [x], labels) | here, -np.log(abs(slope)).sum()


def _early_mass(model: Model, x: Values) -> Array:
    return two_curves.exact_mass(x, np.array([model.group.min_age, EARLY_AGE]))[:, 0]

"""Sampling stan/groups.stan, the joint model: a search over partitions, the chains, their labels.

Chains stay near the partition that they start in, so it must be a good one, and its rivals must
be known. With the spreads and the concentration held fixed the groups are independent. Each is
then the hierarchical model of its members, and a partition's weight is the product of theirs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize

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
from premature_hier.model.group import DeathsByAge
from premature_hier.model.modes import Covariance, Mode, climb, climb_own
from premature_hier.model.sampling import Whitening, check_build, stan_data
from premature_hier.model.two_curves import SENESCENT, Values
from premature_hier.skew_normal import Array

Members = tuple[int, ...]  # places in the whole group, rising
Partition = frozenset[Members]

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

# The search
NEAR = 3.0  # a rival is at most this far behind in log weight: odds of 1 to 20
_STARTS = 12  # perturbed rankings
_MOST_ROUNDS = 20  # of fitting and reassigning, and of matching the labels
_MOST_EXPLORED = 12  # partitions whose neighbours are tried
_MOST_MOVES = 8  # from each of them
_WITHIN_REACH = 15.0  # a move that loses this much may gain once the curves follow


@dataclass(eq=False)
class Partitions:
    """The partitions that have been tried, with their log weights.

    `model` has every population. `start` is a mode of it, from which each group is fitted.
    """

    model: Model
    start: Mode
    weights: dict[Partition, float] = field(default_factory=dict)
    _modes: dict[Members, Mode] = field(default_factory=dict)
    _under: dict[Members, tuple[Array, Array]] = field(default_factory=dict)

    def mode_of(self, members: Members) -> Mode:
        if members not in self._modes:
            own = self.start.own[list(members)]
            self._modes[members] = climb(self.model.take(members), own, self.start.shared)
        return self._modes[members]

    def suits(self, members: Members) -> Array:
        """Return every population's log weight under the senescent curve of these members."""
        return self._everyone_under(members)[1]

    def values_under(self, members: Members) -> dict[str, Array]:
        """Return the parameters that suit every population under that curve."""
        return self.model.values_at(self._everyone_under(members)[0], self.mode_of(members).shared)

    def _everyone_under(self, members: Members) -> tuple[Array, Array]:
        if members not in self._under:
            mode, own = self.mode_of(members), self.start.own.copy()
            own[list(members)] = mode.own
            points, height, log_det = climb_own(self.model, own[None], mode.shared)
            self._under[members] = points[0], (height - log_det / 2)[0]
        return self._under[members]

    def weigh(self, labels: np.ndarray) -> Partition:
        """Try the partition that gives each population this label."""
        partition = frozenset(tuple(np.flatnonzero(labels == k).tolist()) for k in set(labels))
        self.weights[partition] = sum(self.mode_of(group).log_weight for group in sorted(partition))
        return partition

    def near_best(self) -> list[tuple[Partition, float]]:
        """Return the best partition and its rivals, each with its log odds against the best."""
        ranked = sorted(self.weights.items(), key=lambda pair: -pair[1])
        best = ranked[0][1]
        return [(partition, weight - best) for partition, weight in ranked if weight >= best - NEAR]

    @property
    def best(self) -> Partition:
        return self.near_best()[0][0]


def search_partitions(model: Model, pooled: Mode, n_groups: int, seed: int) -> Partitions:
    """From the mode of one group, look for the best partition, and for those nearly as good."""
    starts = list(_ranked_starts(model, n_groups, np.random.default_rng(seed)))
    rough = _holding(model, pooled, frozenset([tuple(range(len(model.group)))]))
    for labels in starts[:3]:
        _alternate(rough, labels)
    tried = _holding(model, pooled, rough.best)
    for labels in [labels_of(rough.best), *starts]:
        _alternate(tried, labels)
    explored: set[Partition] = set()
    while fresh := [rival for rival, _ in tried.near_best() if rival not in explored]:
        if len(explored) >= _MOST_EXPLORED and tried.best in explored:
            break
        explored.add(fresh[0])
        _move_singly(tried, fresh[0])
    return tried


def labels_of(partition: Partition) -> np.ndarray:
    """Number the groups in the order of their first members, and return each population's."""
    pairs = sorted((j, k) for k, members in enumerate(sorted(partition)) for j in members)
    return np.array([k for _, k in pairs])


def _holding(model: Model, pooled: Mode, partition: Partition) -> Partitions:
    """Begin a search in which what the groups share is held at values that suit a partition."""
    free, n = Partitions(model, pooled), len(SENESCENT)
    groups = [(model.take(members), free.mode_of(members)) for members in sorted(partition)]

    def loss(common: Array) -> float:
        terms = [part.log_density(m.own, np.r_[m.shared[:n], common]) for part, m in groups]
        # What the groups share has its prior once.
        return -float(sum(members.sum() for members, _ in terms) + terms[0][1])

    common = minimize(loss, pooled.shared[n:], tol=0.01).x
    x = model.values_at(pooled.own, np.r_[pooled.shared[:n], common])
    held = {name: x[name].item() for name in model.shared_names[n:]}
    holding = replace(model, held=held)
    return Partitions(holding, climb(holding, *holding.unconstrain(x)))


def _ranked_starts(model: Model, n_groups: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Cut the populations by their survival in old age: evenly, then with noise and unevenly."""
    survival = np.array([_late_survival(table) for table in model.group.tables])
    size = len(survival)
    yield survival.argsort().argsort() * n_groups // size
    for noise in np.linspace(0, 1, _STARTS):
        ranks = rng.normal(survival, noise * survival.std()).argsort().argsort()
        cuts = np.sort(rng.choice(np.arange(1, size), n_groups - 1, replace=False))
        yield np.searchsorted(cuts, ranks, side="right")


def _late_survival(table: DeathsByAge) -> float:
    """Return l80 / l70, or that of the last ten years before an earlier open group."""
    end, alive = min(80, table.ages[-1]), table.deaths[::-1].cumsum()[::-1]
    before, after = np.interp([end - 10, end], table.ages, alive)
    return float(after / before) if before else 0.0


def _alternate(tried: Partitions, labels: np.ndarray) -> None:
    """Fit each group's curve and give each population the one that suits it, in turn."""
    for _ in range(_MOST_ROUNDS):
        partition = tried.weigh(labels)
        labels = np.argmax([tried.suits(members) for members in sorted(partition)], axis=0)
        if len(set(labels)) < len(partition) or np.array_equal(labels, labels_of(partition)):
            return


def _move_singly(tried: Partitions, partition: Partition) -> None:
    """Try the likeliest moves of one population. It pulls its own group's curve toward itself."""
    labels = labels_of(partition)
    suits = np.transpose([tried.suits(members) for members in sorted(partition)])
    loss = np.take_along_axis(suits, labels[:, None], 1) - suits
    moves = [
        (lost, j, k)
        for (j, k), lost in np.ndenumerate(loss)
        if k != labels[j] and lost < _WITHIN_REACH and (labels == labels[j]).sum() > 1
    ]
    for _, j, k in sorted(moves)[:_MOST_MOVES]:
        tried.weigh(np.where(np.arange(len(labels)) == j, k, labels))


# The chains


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

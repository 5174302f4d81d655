"""The search over partitions, which runs before Stan starts.

Chains stay near the partition that they start in, so it must be a good one, and its rivals must
be known. With the spreads and the concentration held fixed the groups are independent. Each is
then the hierarchical model of its members, and a partition's weight is the product of theirs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize

from premature_hier.model.density import Model
from premature_hier.model.group import DeathsByAge
from premature_hier.model.newton import Mode, climb, climb_own
from premature_hier.model.two_curves import SENESCENT
from premature_hier.skew_normal import Array

Members = tuple[int, ...]  # places in the whole group, rising
Partition = frozenset[Members]

NEAR = 3.0  # a rival is at most this far behind in log weight: odds of 1 to 20
_STARTS = 12  # perturbed rankings
_MOST_ROUNDS = 20  # of fitting and reassigning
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
        return -float(sum(own.sum() for own, _ in terms) + terms[0][1])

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

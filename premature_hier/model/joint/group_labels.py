"""Giving each group the same label in every draw.

Sorting each draw by senescent mean does that where the means are well apart. But an empty group's
curve wanders past the others, and two curves can differ in shape alone. Sorted labels would then
spread a certain membership over several groups. So the sorted draws are matched once more, by who
is in each group (Stephens 2000, Journal of the Royal Statistical Society B 62:795).
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from premature_hier.skew_normal import Array

_MOST_ROUNDS = 20


def consistent_order(membership: Array, senescent_mean: Array) -> np.ndarray:
    """Return, for each draw, its groups in the order in which they are reported.

    That is by falling senescent mean, with groups that are no population's likeliest last.
    `membership` is (draw, population, group), and `senescent_mean` (draw, group).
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
        before, order = order, np.array([linear_sum_assignment(one, True)[1] for one in gain])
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


def matched(labels: np.ndarray, to: np.ndarray, n_groups: int) -> np.ndarray:
    """Renumber a partition's groups, to agree with the labels `to` as far as they can."""
    overlap = np.zeros((n_groups, n_groups))
    np.add.at(overlap, (labels, to), 1)
    return linear_sum_assignment(overlap, True)[1][labels]

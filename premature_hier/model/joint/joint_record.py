"""`JointRecord`: all that a joint fit holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.engine.draws import as_dataset
from premature_hier.model import two_curves
from premature_hier.model.parameters import DIMS, PARAMETERS, SENESCENT
from premature_hier.model.plan import FitPlan
from premature_hier.model.record import FitRecord
from premature_hier.skew_normal import Array
from premature_hier.tables import group_names

# Besides the first model's parameters. `assignment` is the number of the group that was drawn.
_OWN = ("assignment", "membership", "alpha_by_group", "years_lost_by_group")
JOINT_DIMS = (
    DIMS
    | dict.fromkeys(SENESCENT, ("group",))
    | dict.fromkeys(_OWN, ("population", "group"))
    | {"assignment": ("population",)}
)


@dataclass(frozen=True, eq=False)
class JointRecord(FitRecord):
    """A joint fit. In `draws`, a population's own parameters are those of the group it drew.

    `near_best` has the search's best partitions: the `labels` by `partition` and population,
    numbered as the groups are, and each partition's `log_odds` against the first.
    """

    near_best: xr.Dataset = field(default_factory=xr.Dataset)

    @property
    def group_names(self) -> list[str]:
        return group_names(self.draws.parameters["membership"].shape[-1])

    @cached_property
    def quantities(self) -> dict[str, Array]:
        x = self.draws.parameters
        return x | {"years_lost": two_curves.years_lost(as_drawn(x), self.plan.group.min_age)}

    def flat(self, name: str) -> Array:
        """Return the draws of one quantity, with the chains joined."""
        return self.quantities[name].reshape(-1, *self.quantities[name].shape[2:])

    def posterior(self) -> xr.Dataset:
        coords = {"population": self.plan.group.populations, "group": self.group_names}
        return as_dataset(self.quantities, JOINT_DIMS, coords)

    def rivals(self) -> pd.DataFrame:
        return rivals_frame(self.near_best, self.flat("membership"), self.plan.group.populations)

    def to_tree(self) -> xr.DataTree:
        return super().to_tree().assign(near_best=xr.DataTree(self.near_best))

    @classmethod
    def from_tree(cls, tree: xr.DataTree) -> Self:
        near_best = tree.children["near_best"].to_dataset(inherit=False)
        return replace(super().from_tree(tree), near_best=near_best)

    @classmethod
    def _sampled(cls, plan: FitPlan) -> list[str]:
        return [*plan.model().names, *_OWN]


def as_drawn(x: Mapping[str, np.ndarray]) -> dict[str, Array]:
    """Return the first model's parameters, each population with the curve of the group it drew."""
    curves = {name: np.take_along_axis(x[name], x["assignment"] - 1, -1) for name in SENESCENT}
    return {name: values for name, values in x.items() if name in PARAMETERS} | curves


def rivals_frame(near_best: xr.Dataset, membership: Array, populations: list[str]) -> pd.DataFrame:
    """Return what `JointGroups.rivals` shows. `membership` is (draw, population, group)."""
    likeliest, names = membership.mean(0).argmax(1), group_names(membership.shape[2])
    rows = []
    for labels in near_best["labels"].to_numpy():
        moves = (
            f"{populations[j]} to {names[labels[j]]}" for j in np.flatnonzero(labels != likeliest)
        )
        rows.append(("; ".join(moves), probability_of(labels, membership)))
    rivals = pd.DataFrame(rows, columns=["moves", "probability"])
    return rivals.assign(log_odds=near_best["log_odds"].to_numpy())


def probability_of(labels: np.ndarray, membership: Array) -> float:
    """Return the probability that the chains give one whole partition."""
    return float(membership[:, np.arange(len(labels)), labels].prod(1).mean())

"""Many sets of age groups on one scale, so that they can be compared all at once."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from premature_hier.tables.stack import Flags, Rows


class AgeGrid:
    """The `edges` of all age groups. A matrix on it has a row per owner and a column per edge."""

    def __init__(self, *ages: ArrayLike) -> None:
        edges = np.unique(np.concatenate([pd.unique(np.ravel(some)) for some in ages]))
        self.edges = edges[~np.isnan(edges)].astype(float)

    def place(self, ages: ArrayLike) -> Rows:
        return np.searchsorted(self.edges, np.asarray(ages))

    def covered(self, groups: pd.DataFrame, owner: ArrayLike, owners: int) -> Flags:
        """Flag the edges from which to the next one an owner has a group (`age` to `end`)."""
        return self._between(self.place(groups["age"]), self.place(groups["end"]), owner, owners)

    def inside(self, groups: pd.DataFrame, owner: ArrayLike, owners: int) -> Flags:
        """Flag the edges that would divide one of an owner's groups."""
        first = self.place(groups["age"]) + 1
        return self._between(first, self.place(groups["end"]), owner, owners)

    def bounding(self, groups: pd.DataFrame, owner: ArrayLike, owners: int) -> Flags:
        """Flag the edges at which one of an owner's groups begins or ends, and the outer two."""
        flags = np.zeros((owners, len(self.edges)), dtype=bool)
        flags[:, [0, -1]] = True
        for side in ("age", "end"):
            flags[np.asarray(owner), self.place(groups[side])] = True
        return flags

    def nearest(self, cuts: Flags) -> tuple[Rows, Rows]:
        """Return, for each edge, the place of the cut at or below it, and of that at or above."""
        places = np.arange(len(self.edges), dtype=np.int32)
        below = np.maximum.accumulate(np.where(cuts, places, 0), axis=1)
        above = np.minimum.accumulate(np.where(cuts, places, places[-1])[:, ::-1], axis=1)
        return below, above[:, ::-1]

    def _between(self, first: Rows, last: Rows, owner: ArrayLike, owners: int) -> Flags:
        steps = np.zeros(owners * len(self.edges), dtype=np.int32)
        offset = np.asarray(owner) * len(self.edges)
        np.add.at(steps, offset + first, np.int32(1))
        np.add.at(steps, offset + last, np.int32(-1))
        return steps.cumsum(out=steps).reshape(owners, len(self.edges)) > 0

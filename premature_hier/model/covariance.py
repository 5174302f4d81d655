"""The posterior's covariance on the sampler's scale.

Given the shared parameters the populations are independent. So it is a few small blocks for
each population, and all that is done with it costs in proportion to the group's size.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from premature_hier.engine.chains import repeatable
from premature_hier.model.model import flatten
from premature_hier.skew_normal import Array

_LEAST_CURVATURE = 0.05
_RIDGE = 1e-9  # keeps the estimate from a few draws positive


@dataclass(frozen=True, eq=False)
class Covariance:
    """The shared parameters' covariance, and each population's own parameters given those."""

    shared: Array  # (shared, shared)
    slope: Array  # (population, own, shared): how far the own follow the shared
    own: Array  # (population, own, own): what then remains

    @classmethod
    def from_curvature(cls, blocks: Array, n_own: int) -> Self:
        """Invert a negative Hessian, given as each population's part: own first, then shared."""
        own, cross = positive_inverse(blocks[:, :n_own, :n_own]), blocks[:, :n_own, n_own:]
        slope = -own @ cross
        marginal = (blocks[:, n_own:, n_own:] + cross.swapaxes(1, 2) @ slope).sum(0)
        return cls(positive_inverse(marginal), slope, own)

    @classmethod
    def of_draws(cls, own: Array, shared: Array) -> Self:
        """Estimate it from draws, which run along the first axis."""
        own, shared = own - own.mean(0), shared - shared.mean(0)
        between = shared.T @ shared / len(shared) + _RIDGE * np.eye(shared.shape[-1])
        slope = np.einsum("dpi,ds->pis", own, shared) / len(shared) @ np.linalg.inv(between)
        rest = (own - np.einsum("pis,ds->dpi", slope, shared)).swapaxes(0, 1)
        within = rest.swapaxes(1, 2) @ rest / len(shared) + _RIDGE * np.eye(own.shape[-1])
        return cls(between, slope, within)

    @property
    def log_det(self) -> float:
        return float(np.linalg.slogdet(self.shared)[1] + np.linalg.slogdet(self.own)[1].sum())

    def times(self, own: Array, shared: Array) -> tuple[Array, Array]:
        """Multiply a vector by the covariance. Of a gradient, that makes Newton's step."""
        moved = self.shared @ (shared + np.einsum("pis,pi->s", self.slope, own))
        return np.einsum("pij,pj->pi", self.own, own) + self.slope @ moved, moved

    def axes(self) -> tuple[Array, Array]:
        """Return moves of one standard deviation (first axis) that are independent of each other.

        The first few move every population at once, each along an axis of its own.
        """
        shared = np.linalg.cholesky(self.shared)
        own = np.concatenate([np.linalg.cholesky(self.own), self.slope @ shared], -1)
        return np.moveaxis(own, -1, 0), np.r_[np.zeros((self.own.shape[1], len(shared))), shared.T]


@dataclass(frozen=True, eq=False)
class Whitening:
    """The map centre + root z, from standard normals to a point in the order of `flatten`."""

    centre: Array
    root: sparse.csr_array

    @classmethod
    def of(cls, own: Array, shared: Array, covariance: Covariance) -> Self:
        """Return the map that gives this mean and covariance."""
        (moves, shared_moves), n_own = covariance.axes(), own.shape[1]
        rows = [
            [*map(sparse.diags_array, moves[:n_own, :, i]), moves[n_own:, :, i].T]
            for i in range(n_own)
        ]
        root = sparse.block_array([*rows, [*[None] * n_own, shared_moves[n_own:].T]], format="csr")
        root.data = repeatable(root.data)
        root.eliminate_zeros()
        return cls(repeatable(flatten(own, shared)), root)

    @classmethod
    def of_scales(cls, centre: Array, scales: Array) -> Self:
        """Return the map that only moves and stretches each coordinate."""
        return cls(centre, sparse.diags_array(scales, format="csr"))

    def points(self, z: Array) -> Array:
        """Return the flattened points of several z."""
        return self.centre + (self.root @ z.T).T

    def whiten(self, own: Array, shared: Array) -> Array:
        """Return the z of several points."""
        distances = flatten(own, shared) - self.centre
        return splu(self.root.tocsc()).solve(distances.T).T


def positive_inverse(curvature: Array) -> Array:
    """Invert symmetric matrices with their eigenvalues made positive, so that saddles repel."""
    scales, axes = np.linalg.eigh(curvature)
    scales = np.maximum(np.abs(scales), _LEAST_CURVATURE)
    return (axes / scales[..., None, :]) @ axes.swapaxes(-1, -2)

"""Gauss–Legendre rules for integrating over age groups, at several levels of fineness."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from premature_hier.skew_normal import Array

Nodes = tuple[Array, Array]  # ages, and their weights


class Level(NamedTuple):
    widest: float  # piece, in years
    nodes: int  # in each piece
    nodes_in_a_year: int  # in an age group of a single year


LEVELS = (Level(5.0, 3, 1), Level(2.5, 3, 2), Level(1.0, 4, 4), Level(0.125, 6, 6))
FINEST = len(LEVELS) - 1


@dataclass(frozen=True, eq=False)
class Rule:
    """Nodes and weights for successive age groups; group `a` starts at node `first[a]`."""

    node: Array
    weight: Array
    first: np.ndarray
    open_age: float

    @classmethod
    def joining(cls, groups: Iterable[Nodes], open_age: float) -> Self:
        """Return the rule that has these nodes for each age group in turn."""
        nodes, weights = zip(*groups, strict=True)
        first = np.cumsum([0, *map(len, nodes[:-1])])
        return cls(np.concatenate(nodes), np.concatenate(weights), first, open_age)

    def integrate(self, values: Array) -> Array:
        """Return the weighted sum in each age group of values at the nodes (the last axis)."""
        return np.add.reduceat(values * self.weight, self.first, axis=-1)


def over_age_group(low: float, high: float, level: int) -> Nodes:
    """Return the nodes that integrate from one age to another."""
    widest, nodes, nodes_in_a_year = LEVELS[level]
    return over_pieces(split([low, high], widest), nodes_in_a_year if high - low <= 1 else nodes)


def over_pieces(edges: Array, nodes_in_each: int) -> Nodes:
    """Return the nodes that integrate from the first edge to the last."""
    x, w = np.polynomial.legendre.leggauss(nodes_in_each)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()


def split(edges: Sequence[float], widest: float) -> Array:
    """Add edges until no piece is wider than `widest`."""
    pieces = [
        np.linspace(low, high, math.ceil((high - low) / widest) + 1)[:-1]
        for low, high in pairwise(edges)
    ]
    return np.r_[*pieces, edges[-1]]

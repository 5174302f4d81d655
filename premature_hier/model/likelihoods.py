"""The ways of scoring a table's deaths against the model's curve.

Each has a twin in stan/functions/likelihood.stan and in stan/native/, chosen by its `code`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, xlogy

from premature_hier.model import two_curves
from premature_hier.model.priors import CONCENTRATION_MEDIAN
from premature_hier.model.two_curves import Values
from premature_hier.skew_normal import Array

# Gauss–Legendre rules for integrating over age groups, at several levels of fineness

Nodes = tuple[Array, Array]  # ages, and their weights


class Level(NamedTuple):
    widest: float  # piece, in years
    nodes: int  # in each piece
    nodes_in_a_year: int  # in an age group of a single year


LEVELS = (Level(5.0, 3, 1), Level(2.5, 3, 2), Level(1.0, 4, 4), Level(0.125, 6, 6))
FINEST = len(LEVELS) - 1


class Rule(NamedTuple):
    """Nodes and weights for successive age groups; group `a` starts at node `first[a]`."""

    node: Array
    weight: Array
    first: np.ndarray
    open_age: float

    def integrate(self, values: Array) -> Array:
        """Return the weighted sum in each age group of values at the nodes (the last axis)."""
        return np.add.reduceat(values * self.weight, self.first, axis=-1)


@lru_cache(maxsize=64)
def rule_for(likelihood: "Likelihood", ages: tuple[float, ...], level: int) -> Rule:
    """Return a likelihood's quadrature for age groups that start at `ages`, the last being open."""
    nodes, weights = zip(*likelihood.nodes(ages, level), strict=True)
    first = np.cumsum([0, *map(len, nodes[:-1])])
    return Rule(np.concatenate(nodes), np.concatenate(weights), first, ages[-1])


def _over_age_group(low: float, high: float, level: int) -> Nodes:
    """Return the nodes that integrate from one age to another."""
    widest, nodes, nodes_in_a_year = LEVELS[level]
    return _over_pieces(_split([low, high], widest), nodes_in_a_year if high - low <= 1 else nodes)


def _over_pieces(edges: Array, nodes_in_each: int) -> Nodes:
    """Return the nodes that integrate from the first edge to the last."""
    x, w = np.polynomial.legendre.leggauss(nodes_in_each)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()


def _split(edges: Sequence[float], widest: float) -> Array:
    """Add edges until no piece is wider than `widest`."""
    pieces = [
        np.linspace(low, high, math.ceil((high - low) / widest) + 1)[:-1]
        for low, high in pairwise(edges)
    ]
    return np.r_[*pieces, edges[-1]]


# The likelihoods


@dataclass(frozen=True)
class Likelihood:
    """A likelihood: its quadrature, its density, its terms for ArviZ and its predictive draws.

    In all methods the last axis of deaths is the age group, and `x` holds the parameters' values.
    The defaults are the multinomial's: the deaths in each age group against the curve's mass there.
    """

    name: ClassVar[str]
    code: ClassVar[int]
    described: ClassVar[str]  # for a report, after "a likelihood that is"
    open_age: ClassVar[float | None] = None  # the open group that it is made for, if only one
    collapsed_sd: ClassVar[float] = 0  # a senescent sd under this is an artefact of it

    def age_groups(self, ages: Array) -> list[int]:
        """Return the places of a table's age groups at which the groups that it scores start."""
        return list(range(len(ages)))

    def nodes(self, ages: tuple[float, ...], level: int) -> list[Nodes]:
        """Return where the density is evaluated in each age group. The open one needs no nodes."""
        return [_over_age_group(low, high, level) for low, high in pairwise(ages)]

    def score(self, x: Values, deaths: Array, ages: tuple[float, ...], level: int) -> Array:
        """Return each table's log likelihood, as Stan computes it, up to a constant."""
        return self.of_mass(x, deaths, self._mass(x, ages, level))

    def slopes(self, x: Values, deaths: Array, ages: tuple[float, ...], level: int) -> Array:
        """Return the score's slope in each age group's deaths, but for terms without parameters."""
        mass = self._mass(x, ages, level)
        return np.log(mass / mass.sum(-1, keepdims=True))

    def exact_score(self, x: Values, deaths: Array, ages: tuple[float, ...], level: int) -> Array:
        """Return the score with far less error from quadrature than that level has."""
        return self.of_mass(x, deaths, two_curves.exact_shares(x, ages))

    def of_mass(self, x: Values, deaths: Array, mass: Array) -> Array:
        """Return the score, given the curve's mass in each age group."""
        return (deaths * np.log(mass)).sum(-1) - deaths.sum(-1) * np.log(mass.sum(-1))

    def pointwise(self, x: Values, deaths: Array, expected: Array) -> Array:
        """Return a log likelihood for each age group of one table, for leave-one-out checks.

        These are Poisson terms: given their total, Poisson counts are multinomial.
        """
        return xlogy(deaths, expected) - expected - gammaln(deaths + 1)

    def worth(self, deaths: Array, x: Values | None = None) -> Array:
        """Return how many multinomial deaths would say as much: in these draws, or typically."""
        return deaths

    def draw(self, x: Values, expected: Array, rng: np.random.Generator) -> np.ndarray:
        """Return one table's deaths around the expected ones, with the total rounded."""
        total = expected.sum(-1, keepdims=True)
        return rng.multinomial(round(float(total.mean())), expected / total)

    def _mass(self, x: Values, ages: tuple[float, ...], level: int) -> Array:
        rule = rule_for(self, ages, level)
        closed = rule.integrate(two_curves.density(x, rule.node))
        return np.concatenate([closed, two_curves.tail(x, ages[-1])], -1)


class Multinomial(Likelihood):
    """The paper's equation 6."""

    name, code = "multinomial", 1
    described = "multinomial over the age groups"


class Overdispersed(Likelihood):
    """A Dirichlet-multinomial, whose concentration measures the curves' misfit."""

    name, code = "overdispersed", 3
    described = (
        "Dirichlet-multinomial over five-year age groups, with one concentration for the group, "
        "which allows for the curves' misfit"
    )

    # Neighbouring single years share their misfit, which would count five times.
    WIDTH, LATEST_OPEN_AGE = 5.0, 100.0

    def age_groups(self, ages: Array) -> list[int]:
        starts = [0]
        for place, (age, end) in enumerate(pairwise([*ages[1:], np.inf]), 1):
            if ages[starts[-1]] >= self.LATEST_OPEN_AGE:
                break
            if end - ages[starts[-1]] > self.WIDTH or age >= self.LATEST_OPEN_AGE:
                starts.append(place)
        return starts

    def slopes(self, x: Values, deaths: Array, ages: tuple[float, ...], level: int) -> Array:
        phi, mass = np.expand_dims(x["concentration"], -1), self._mass(x, ages, level)
        shape = phi * mass / mass.sum(-1, keepdims=True)
        return digamma(deaths + shape) - digamma(deaths.sum(-1, keepdims=True) + phi)

    def pointwise(self, x: Values, deaths: Array, expected: Array) -> Array:
        """Return negative binomial terms: given their total, such counts are these."""
        phi, total = np.expand_dims(x["concentration"], -1), deaths.sum()
        shape = phi * expected / total
        return (
            _log_ways(deaths, shape)
            - shape * np.log1p(total / phi)
            - deaths * np.log1p(phi / total)
        )

    def worth(self, deaths: Array, x: Values | None = None) -> Array:
        phi = CONCENTRATION_MEDIAN if x is None else np.median(x["concentration"])
        return deaths * (1 + phi) / (deaths + phi)

    def draw(self, x: Values, expected: Array, rng: np.random.Generator) -> np.ndarray:
        total = expected.sum(-1, keepdims=True)
        # The floor is for a prior's tiny concentration, under which every gamma can be 0.
        shares = rng.gamma(np.expand_dims(x["concentration"], -1) * expected / total) + 1e-300
        return super().draw(x, total * (shares / shares.sum(-1, keepdims=True)), rng)

    def of_mass(self, x: Values, deaths: Array, mass: Array) -> Array:
        phi = x["concentration"]
        shape = np.expand_dims(phi, -1) * mass / mass.sum(-1, keepdims=True)
        return _log_ways(deaths, shape).sum(-1) - _log_ways(deaths.sum(-1), phi)


def _log_ways(n: Array, shape: Array) -> Array:
    """Return lnΓ(n + shape) − lnΓ(shape) − lnΓ(n + 1).

    For many deaths it uses Stirling's series. The plain difference then keeps too few digits for
    the mode search, which takes second differences.
    """
    z, d = n + 1, shape - 1
    rise = gammaln(n + shape) - gammaln(z)
    if (many := n > 1e4).any():
        with np.errstate(all="ignore"):
            series = (z - 0.5) * np.log1p(d / z) + d * (np.log(z + d) - 1 - 1 / (12 * z * (z + d)))
        rise = np.where(many, series, rise)
    return rise - gammaln(shape)


class Imputed(Likelihood):
    """The authors' likelihood, averaged over the exact ages at death that they impute at random.

    Those are uniform within a closed age group, and exponential in the open one.
    """

    name, code = "imputed", 2
    described = "the expected log density of ages at death spread within each age group"
    open_age = 85.0
    collapsed_sd = 3.0  # years; the imputed ages have 2.2, and a real curve twice that or more

    RATE = 0.45  # of the exponential
    _PIECES = (2.5, 2.5, 5.0, 5.0, 10.0, 15.0)  # past 40 years the exponential holds 1e-8

    def nodes(self, ages: tuple[float, ...], level: int) -> list[Nodes]:
        closed = zip(super().nodes(ages, level), np.diff(ages), strict=True)
        groups = [(age, weight / width) for (age, weight), width in closed]
        edges = ages[-1] + np.cumsum((0, *self._PIECES))
        edges = _split(list(edges), LEVELS[level].widest) if level else edges
        age, weight = _over_pieces(edges, LEVELS[level].nodes)
        weight = weight * np.exp(-self.RATE * (age - ages[-1]))
        return [*groups, (age, weight / weight.sum())]

    def score(self, x: Values, deaths: Array, ages: tuple[float, ...], level: int) -> Array:
        return (deaths * self.slopes(x, deaths, ages, level)).sum(-1)

    def slopes(self, x: Values, deaths: Array, ages: tuple[float, ...], level: int) -> Array:
        rule = rule_for(self, ages, level)
        return rule.integrate(np.log(two_curves.density(x, rule.node)))

    def exact_score(self, x: Values, deaths: Array, ages: tuple[float, ...], level: int) -> Array:
        return self.score(x, deaths, ages, max(level + 1, FINEST - 1))


LIKELIHOODS = {kind.name: kind() for kind in (Multinomial, Imputed, Overdispersed)}

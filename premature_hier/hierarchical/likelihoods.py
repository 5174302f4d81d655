"""The ways of scoring a table's deaths against the model's curve.

Each has a twin in stan/functions/likelihood.stan and in stan/native/, chosen by its `code`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, xlogy

from premature_hier.hierarchical import quadrature, two_curves
from premature_hier.hierarchical.group import AgeLayout
from premature_hier.hierarchical.parameters import Values
from premature_hier.hierarchical.quadrature import FINEST, LEVELS, Nodes, Rule
from premature_hier.skew_normal import Array


@dataclass(frozen=True)
class Likelihood(ABC):
    """A likelihood: its quadrature, its density, its terms for ArviZ and its predictive draws.

    In all methods the last axis of deaths is the age group, and `x` holds the parameters' values.
    """

    name: ClassVar[str]
    code: ClassVar[int]
    described: ClassVar[str]  # for a report, after "a likelihood that is"
    open_age: ClassVar[float | None] = None  # the open group that it is made for, if only one
    collapsed_sd: ClassVar[float] = 0  # a senescent sd under this is an artefact of it

    @abstractmethod
    def nodes(self, ages: tuple[float, ...], level: int) -> list[Nodes]:
        """Return where the density is evaluated in age groups that start at `ages`."""

    @abstractmethod
    def score(self, x: Values, deaths: Array, rule: Rule) -> Array:
        """Return each table's log likelihood, up to a constant, just as Stan computes it."""

    def log_density(self, x: Values, layout: AgeLayout, level: int) -> Array:
        """Return the score of the tables of one layout, with the quadrature of a level."""
        return self.score(x, layout.deaths, rule_for(self, layout.ages, level))

    def exact_log_density(self, x: Values, layout: AgeLayout, level: int) -> Array:
        """Return the score with far less error from quadrature than that level has."""
        return self.log_density(x, layout, max(level + 1, FINEST - 1))

    def pointwise(self, x: Values, deaths: Array, expected: Array) -> Array:
        """Return a log likelihood for each age group of one table, for leave-one-out checks.

        These are Poisson terms: given their total, Poisson counts are multinomial.
        """
        return xlogy(deaths, expected) - expected - gammaln(deaths + 1)

    def draw(self, x: Values, expected: Array, rng: np.random.Generator) -> np.ndarray:
        """Return one table's deaths around the expected ones, with the total rounded."""
        total = expected.sum(-1, keepdims=True)
        return rng.multinomial(round(float(total.mean())), expected / total)


class Multinomial(Likelihood):
    """The deaths in each age group, against the curve's mass there."""

    name, code = "multinomial", 1
    described = "multinomial over the age groups"

    def nodes(self, ages: tuple[float, ...], level: int) -> list[Nodes]:
        # None in the open group, whose mass is exact.
        return [quadrature.over_age_group(low, high, level) for low, high in pairwise(ages)]

    def score(self, x: Values, deaths: Array, rule: Rule) -> Array:
        closed = rule.integrate(two_curves.density(x, rule.node))
        mass = np.concatenate([closed, two_curves.tail(x, rule.open_age)], axis=-1)
        return (deaths * np.log(mass)).sum(-1) - deaths.sum(-1) * np.log(mass.sum(-1))

    def exact_log_density(self, x: Values, layout: AgeLayout, level: int) -> Array:
        return (layout.deaths * np.log(two_curves.exact_shares(x, layout.ages))).sum(-1)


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
        groups = []
        for low, high in pairwise(ages):
            age, weight = quadrature.over_age_group(low, high, level)
            groups.append((age, weight / (high - low)))
        edges = ages[-1] + np.cumsum((0, *self._PIECES))
        edges = quadrature.split(list(edges), LEVELS[level].widest) if level else edges
        age, weight = quadrature.over_pieces(edges, LEVELS[level].nodes)
        weight = weight * np.exp(-self.RATE * (age - ages[-1]))
        return [*groups, (age, weight / weight.sum())]

    def score(self, x: Values, deaths: Array, rule: Rule) -> Array:
        return (deaths * rule.integrate(np.log(two_curves.density(x, rule.node)))).sum(-1)


LIKELIHOODS: dict[str, Likelihood] = {one.name: one for one in (Multinomial(), Imputed())}


@lru_cache(maxsize=64)
def rule_for(likelihood: Likelihood, ages: tuple[float, ...], level: int) -> Rule:
    """Return a likelihood's quadrature for age groups that start at `ages`, the last being open."""
    return Rule.joining(likelihood.nodes(ages, level), ages[-1])

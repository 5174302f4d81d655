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

from premature_hier.model import quadrature, two_curves
from premature_hier.model.group import AgeLayout
from premature_hier.model.parameters import Values
from premature_hier.model.priors import CONCENTRATION_MEDIAN
from premature_hier.model.quadrature import FINEST, LEVELS, Nodes, Rule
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
    parameters: ClassVar[tuple[str, ...]] = ()  # its own, in `parameters.PARAMETERS`

    def age_groups(self, ages: Array) -> list[int]:
        """Return the places of a table's age groups at which the groups that it scores start."""
        return list(range(len(ages)))

    @abstractmethod
    def nodes(self, ages: tuple[float, ...], level: int) -> list[Nodes]:
        """Return where the density is evaluated in age groups that start at `ages`."""

    @abstractmethod
    def score(self, x: Values, deaths: Array, rule: Rule) -> Array:
        """Return each table's log likelihood, as Stan computes it, up to a constant."""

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

    def worth(self, deaths: Array, x: Values | None = None) -> Array:
        """Return how many multinomial deaths would say as much: in these draws, or typically."""
        return deaths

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
        return self._of_mass(x, deaths, mass)

    def exact_log_density(self, x: Values, layout: AgeLayout, level: int) -> Array:
        return self._of_mass(x, layout.deaths, two_curves.exact_shares(x, layout.ages))

    def _of_mass(self, x: Values, deaths: Array, mass: Array) -> Array:
        return (deaths * np.log(mass)).sum(-1) - deaths.sum(-1) * np.log(mass.sum(-1))


class Overdispersed(Multinomial):
    """A Dirichlet-multinomial, whose concentration measures the curves' misfit."""

    name, code = "overdispersed", 3
    described = (
        "Dirichlet-multinomial over five-year age groups, with one concentration for the group, "
        "which allows for the curves' misfit"
    )
    parameters = ("concentration",)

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

    def _of_mass(self, x: Values, deaths: Array, mass: Array) -> Array:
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


LIKELIHOODS: dict[str, Likelihood] = {
    one.name: one for one in (Multinomial(), Imputed(), Overdispersed())
}


@lru_cache(maxsize=64)
def rule_for(likelihood: Likelihood, ages: tuple[float, ...], level: int) -> Rule:
    """Return a likelihood's quadrature for age groups that start at `ages`, the last being open."""
    return Rule.joining(likelihood.nodes(ages, level), ages[-1])

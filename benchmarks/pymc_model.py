"""The hierarchical model in PyMC, with any set-up's priors, and nutpie to sample it."""

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from premature_hier.model.likelihoods import Multinomial, rule_for
from premature_hier.model.modes import search_modes
from premature_hier.model.priors import (
    CONCENTRATION_LOG_SD,
    CONCENTRATION_MEDIAN,
    premature_ages,
)


def density(x, mean, sd, skew):
    c = pt.switch(skew < 0, -1, 1) * pt.abs(2 * skew / (4 - np.pi)) ** (1 / 3)
    scale, shape = sd * pt.sqrt(1 + c**2), c / pt.sqrt(2 / np.pi - (1 - 2 / np.pi) * c**2)
    z = (x - mean + sd * c) / scale
    return pt.exp(-(z**2) / 2) * pt.erfc(-shape * z / np.sqrt(2)) / (scale * np.sqrt(2 * np.pi))


def quadrature(ages):
    """The package's rule, and three nodes in each of five pieces of the open group."""
    closed = rule_for(Multinomial(), ages, 0)
    edges = ages[-1] + np.array([0, 5, 10, 20, 35, 70])
    x, w = np.polynomial.legendre.leggauss(3)
    half = np.diff(edges)[:, None] / 2
    node = np.append(closed.node, edges[:-1, None] + half * (x + 1))
    group = np.searchsorted(ages, node) - 1
    return node, np.append(closed.weight, half * w)[:, None] * np.eye(len(ages))[group]


def in_pymc(model):
    p, (layout,), n = model.priors, model.group.layouts, len(model.group)
    node, weights = quadrature(layout.ages)
    centre, highest = premature_ages(p)
    with pm.Model() as built:
        mean_spread = pm.Uniform("premature_mean_spread", 0, p.premature_mean_spread_max)
        skew_spread = pm.Uniform("premature_skew_spread", 0, p.premature_skew_spread_max)
        senescent = [
            pm.Normal("senescent_mean", p.senescent_mean_centre, p.senescent_mean_sd),
            pm.Uniform("senescent_sd", 0, p.senescent_sd_max),
            pm.Uniform("senescent_skew", -p.senescent_skew_limit, p.senescent_skew_limit),
        ]
        prior = pm.SkewNormal.dist(
            mu=p.senescent_skew_location, sigma=p.senescent_skew_scale, alpha=p.senescent_skew_shape
        )
        pm.Potential("senescent_skew_prior", pm.logp(prior, senescent[2]))
        alpha = pm.Uniform("alpha", 0, p.alpha_max, shape=n)[:, None]
        mean = pm.TruncatedNormal("premature_mean", centre, mean_spread, upper=highest, shape=n)
        limits = {"lower": p.premature_skew_min, "upper": p.premature_skew_max}
        premature = [
            mean if p.gap is None else senescent[0] + mean,
            pm.Uniform("premature_sd", p.premature_sd_min, p.premature_sd_max, shape=n),
            pm.TruncatedNormal("premature_skew", 0, skew_spread, **limits, shape=n),
        ]
        own = density(node, *(value[:, None] for value in premature))
        mass = (alpha * own + (1 - alpha) * density(node, *senescent)) @ weights + 1e-250
        share, deaths = mass / mass.sum(1, keepdims=True), layout.deaths
        if "concentration" in model.names:
            phi = pm.LogNormal("concentration", np.log(CONCENTRATION_MEDIAN), CONCENTRATION_LOG_SD)
            pm.Potential("deaths", rise(phi * share, deaths) - rise(phi, deaths.sum(1)))
        else:
            pm.Potential("deaths", (deaths * pt.log(share)).sum())
    return built


def rise(shape, n):
    return (pt.gammaln(shape + n) - pt.gammaln(shape)).sum()


def compiled(model):
    """Return the model compiled by Numba, with every chain starting in the best mode."""
    x = search_modes(model).best.x
    x["premature_mean"] = x["premature_mean"] - model.anchor(x)
    start = {name: values if values.size > 1 else values[0] for name, values in x.items()}
    return nutpie.compile_pymc_model(in_pymc(model), initial_points=start, jitter_rvs=set())


def sample_alpha(program, metric, seed):
    """Return α as (chain, draw, population), from 4 chains of 1,000 at nutpie's defaults."""
    low_rank = {"low_rank_modified_mass_matrix": metric == "low_rank"}
    trace = nutpie.sample(program, chains=4, draws=1000, seed=seed, progress_bar=False, **low_rank)
    return trace["posterior"]["alpha"].to_numpy()

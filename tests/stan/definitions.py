"""Equations 5 and 6 and the three likelihoods, from their definitions and SciPy's distributions."""

import numpy as np
from scipy import integrate, stats

from premature_hier import skew_normal
from premature_hier.model.two_curves import SENESCENT

OWN = "alpha", "premature_mean", "premature_sd", "premature_skew"


def own_terms(model, x):
    """Each population's log likelihood and log prior, given the shared parameters."""
    p, spread = model.priors, x["premature_mean_spread"][0]
    top = p.premature_mean_max if p.gap is None else x["senescent_mean"][0] - p.gap
    centre = p.premature_mean_centre if p.gap is None else top - 5
    prior = stats.truncnorm(-np.inf, (top - centre) / spread, centre, spread)
    terms = prior.logpdf(x["premature_mean"])
    if (spread := x["premature_skew_spread"][0]) > 0:
        prior = stats.truncnorm(-0.8 / spread, 0.995 / spread, 0, spread)
        terms += prior.logpdf(x["premature_skew"])
    senescent = frozen(*(x[name][0] for name in SENESCENT))
    for j, (alpha, *own) in enumerate(np.broadcast(*(x[name] for name in OWN))):
        table, parts = model.group.tables[j], ((alpha, frozen(*own)), (1 - alpha, senescent))
        terms[j] += TERMS[model.likelihood.name](table.deaths, parts, table.ages, x)
    return terms


def curve_prior(priors, x):
    mean = stats.norm(priors.senescent_mean_centre, priors.senescent_mean_sd)
    skew = stats.skewnorm(1, -1, 0.5)
    return mean.logpdf(x["senescent_mean"][0]) + skew.logpdf(x["senescent_skew"][0])


def concentration_prior(x):
    return stats.lognorm(2, scale=1000).logpdf(x["concentration"][0]) if "concentration" in x else 0


def frozen(mean, sd, skew):
    location, scale, shape = skew_normal.direct(mean, sd, skew)
    return stats.skewnorm(shape, location, scale)


def log_shares(parts, ages):
    above = sum(weight * curve.sf([*ages, np.inf]) for weight, curve in parts)
    return np.log(-np.diff(above) / above[0])


def imputed_logs(parts, ages):
    def log_density(x):
        return np.log(sum(weight * curve.pdf(x) for weight, curve in parts))

    within, past = np.linspace(0, 1, 41), np.linspace(0, 40, 4001)
    closed = log_density(np.array(ages[:-1])[:, None] + np.diff(ages)[:, None] * within)
    tail = stats.expon(scale=1 / 0.45).pdf(past) * log_density(ages[-1] + past)
    return np.append(integrate.simpson(closed, x=within), integrate.simpson(tail, x=past))


def dirichlet_multinomial(deaths, parts, ages, x):
    """By Bayes's rule at any shares: SciPy's own refuses counts that are not whole."""
    shape = x["concentration"][0] * np.exp(log_shares(parts, ages))
    at = (shape + deaths) / (shape + deaths).sum()
    before, after = (stats.dirichlet(own).logpdf(at) for own in (shape, shape + deaths))
    return deaths @ np.log(at) + before - after


TERMS = {
    "multinomial": lambda deaths, parts, ages, x: deaths @ log_shares(parts, ages),
    "imputed": lambda deaths, parts, ages, x: deaths @ imputed_logs(parts, ages),
    "overdispersed": dirichlet_multinomial,
}

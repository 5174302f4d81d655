"""The hierarchical model in NumPyro, with the "paper" priors and the multinomial likelihood."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import erfc, log_ndtr
from numpyro.infer import MCMC, NUTS, init_to_value

from premature_hier.hierarchical.likelihoods import Multinomial, rule_for

numpyro.enable_x64()
numpyro.set_host_device_count(4)


def density(x, mean, sd, skew):
    c = jnp.cbrt(2 * skew / (4 - jnp.pi))
    scale, shape = sd * jnp.sqrt(1 + c**2), c / jnp.sqrt(2 / jnp.pi - (1 - 2 / jnp.pi) * c**2)
    z = (x - mean + sd * c) / scale
    return jnp.exp(-(z**2) / 2) * erfc(-shape * z / jnp.sqrt(2)) / (scale * jnp.sqrt(2 * jnp.pi))


def model(deaths, node, weights):
    mean_spread = numpyro.sample("premature_mean_spread", dist.Uniform(0, 2.5))
    skew_spread = numpyro.sample("premature_skew_spread", dist.Uniform(0, 0.2))
    senescent = [
        numpyro.sample("senescent_mean", dist.Normal(87, 2)),
        numpyro.sample("senescent_sd", dist.Uniform(0, 9)),
        numpyro.sample("senescent_skew", dist.Uniform(-0.995, 0.995)),
    ]
    z = (senescent[2] + 1) / 0.5
    numpyro.factor("senescent_skew_prior", log_ndtr(z) - z**2 / 2)
    with numpyro.plate("population", len(deaths)):
        skew_prior = dist.TruncatedNormal(0, skew_spread, low=-0.8, high=0.995)
        alpha = numpyro.sample("alpha", dist.Uniform(0, 0.9))[:, None]
        premature = [
            numpyro.sample("premature_mean", dist.TruncatedNormal(60, mean_spread, high=75)),
            numpyro.sample("premature_sd", dist.Uniform(0, 20)),
            numpyro.sample("premature_skew", skew_prior),
        ]
    own = density(node, *(value[:, None] for value in premature))
    mass = (alpha * own + (1 - alpha) * density(node, *senescent)) @ weights + 1e-250
    numpyro.factor("deaths", jnp.sum(deaths * jnp.log(mass / mass.sum(1, keepdims=True))))


def sample_alpha(layout, start, seed):
    """Return α as (chain, draw, population) from 4 chains of 1,000 + 1,000 begun at `start`."""
    closed = rule_for(Multinomial(), layout.ages, 0)
    # The same rule as the package's, and three nodes in each of five pieces of the open group.
    edges = layout.ages[-1] + np.array([0, 5, 10, 20, 35, 70])
    x, w = np.polynomial.legendre.leggauss(3)
    half = np.diff(edges)[:, None] / 2
    node = np.append(closed.node, edges[:-1, None] + half * (x + 1))
    group = np.searchsorted(layout.ages, node) - 1
    weights = np.append(closed.weight, half * w)[:, None] * np.eye(len(layout.ages))[group]
    values = {name: value if value.size > 1 else value[0] for name, value in start.items()}
    kernel = NUTS(model, init_strategy=init_to_value(values=values))
    run = MCMC(kernel, num_warmup=1000, num_samples=1000, num_chains=4, progress_bar=False)
    run.run(jax.random.PRNGKey(seed), layout.deaths, node, weights)
    return np.asarray(run.get_samples(group_by_chain=True)["alpha"])

"""Life tables with known groups, made from SciPy's distributions alone."""

import numpy as np
import pandas as pd
from scipy import stats

import premature_hier as ph
from premature_hier import skew_normal

AGES = np.array([0, *range(5, 101, 5)])


def planted(curves, alphas, seed, concentration=2000):
    """Return noisy tables and their true groups: a senescent curve and its members' α for each."""
    rng, tables, groups = np.random.default_rng(seed), [], []
    for k, (curve, own) in enumerate(zip(curves, alphas, strict=True)):
        groups.append([f"{'ABCDEF'[k]}{j}" for j in range(len(own))])
        for name, alpha in zip(groups[-1], own, strict=True):
            premature = curve[0] - rng.normal(25, 1.5), rng.uniform(14, 18), rng.normal(0, 0.1)
            alive = alpha * _alive(*premature) + (1 - alpha) * _alive(*curve)
            shares = -np.diff(np.append(alive, 0))[1:]
            dx = 99_000 * rng.dirichlet(concentration * shares / shares.sum())
            dx = np.append(1000, np.maximum(dx, 1e-3))
            lx = dx[::-1].cumsum()[::-1]
            tables.append(pd.DataFrame({"population": name, "age": AGES, "lx": lx, "dx": dx}))
    tables = pd.concat([tables[j] for j in rng.permutation(len(tables))])
    return ph.read_life_tables(tables.assign(sex="male", year=2000)), groups


def _alive(mean, sd, skew):
    location, scale, shape = skew_normal.direct(mean, sd, skew)
    return stats.skewnorm(shape, location, scale).sf(AGES)

"""Time per gradient of the Stan program: with its C++, without, and with a term for each death.

Run: python benchmarks/gradients.py
"""

import os
import tempfile
import time
from unittest.mock import patch

import numpy as np
from real_groups import timed_groups

from premature_hier.engine.compile import PLAIN_VARIABLE, quiet
from premature_hier.model.fitting import FitOptions, plan_fit
from premature_hier.model.likelihoods import Imputed
from premature_hier.model.modes import search_modes
from premature_hier.model.sampling import at_point, stan_program


def plain_stan():
    """A context in which fits use the likelihood written in Stan."""
    return patch.dict(os.environ, {PLAIN_VARIABLE: "1"})


def microseconds(model, changes=None, draws=300):
    """Return the time per leapfrog step, from a chain that takes 63 tiny steps a draw."""
    best, compiled = search_modes(model).best, stan_program().compiled

    def seconds(n):
        with quiet(), tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            compiled.sample(
                at_point(model, best.own, best.shared)[0] | (changes or {}),
                inits={"z": np.zeros(model.dimension)},
                chains=1,
                iter_warmup=0,
                iter_sampling=n,
                adapt_engaged=False,
                step_size=1e-6,
                max_treedepth=6,
                show_progress=False,
                output_dir=folder,
            )
            return time.perf_counter() - start

    return 1e6 * (seconds(draws + 1) - seconds(1)) / (63 * draws)


def one_term_per_death(model, seed=1):
    """Changes to the data block that give each death an imputed age, as the paper does."""
    rng, n, nodes = np.random.default_rng(seed), len(model.group), []
    for table in model.group.tables:
        counts = np.round(table.deaths).astype(int)
        closed = np.repeat(np.diff(table.ages), counts[:-1]) * rng.random(counts[:-1].sum())
        beyond = rng.exponential(1 / Imputed.RATE, counts[-1])
        nodes.append(np.repeat(table.ages, counts) + np.append(closed, beyond))
    most = max(map(len, nodes))
    return {
        "likelihood": Imputed.code,
        "A": 1,
        "deaths": np.ones((1, n)),
        "L": n,
        "K": most,
        "n_members": [1] * n,
        "member": [[j + 1] * n for j in range(n)],
        "n_groups": [1] * n,
        "first_node": [[1, len(ages) + 1] for ages in nodes],
        "open_age": [85] * n,
        "node": [np.resize(ages, most) for ages in nodes],
        "weight": np.ones((n, most)),
    }


def main():
    for name, tables in timed_groups().items():
        model = plan_fit(tables, FitOptions(setup="paper")).model()
        times = {"with C++": microseconds(model)}
        with patch.dict(os.environ, PREMATURE_HIER_NO_AVX2="1"):
            times["without AVX2"] = microseconds(model)
        with plain_stan():
            times["in Stan alone"] = microseconds(model, draws=100)
            times["with a term for each death"] = microseconds(model, one_term_per_death(model), 1)
        print(f"{name}, µs:", ", ".join(f"{value:,.0f} {how}" for how, value in times.items()))


if __name__ == "__main__":
    main()

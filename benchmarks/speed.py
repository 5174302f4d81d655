"""Effective draws of α per second: `ph.fit` beside the same model in PyMC, sampled by nutpie.

Run `python benchmarks/speed.py [SEEDS [SETUP...]]` on a quiet machine, with the `benchmark` extra.
`ph.fit` is timed from call to result, with its mode search and checks. nutpie is handed the best
mode, and only its sampling is timed. Compilation is timed apart, from empty caches.
"""

import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from real_groups import timed_groups

import premature_hier as ph
from premature_hier.model.fitting import FitOptions, plan_fit
from premature_hier.model.sampling import stan_program


def timed(job, *arguments):
    start = time.perf_counter()
    result = job(*arguments)
    return time.perf_counter() - start, result


def with_stan(tables, setup, seed):
    return ph.fit(tables, setup=setup, seed=seed, progress=False).alpha.to_numpy()


def measure(sample, seed):
    """Return one run's figures, and its means of α."""
    seconds, alpha = timed(sample, seed)
    by_population = alpha.transpose(2, 0, 1)
    ess = array_stats.ess(by_population, method="bulk").min()
    stuck = array_stats.rhat(by_population).max() > 1.1
    figures = {"seconds": seconds, "ESS": ess, "ESS/s": ess / seconds, "stuck": stuck}
    return figures, alpha.mean((0, 1))


def compare(tables, setup, seeds):
    import pymc_model  # only now, since it reads where its cache is

    model = plan_fit(tables, FitOptions(setup=setup)).model()
    seconds, program = timed(pymc_model.compiled, model)
    samplers = {"ph.fit": partial(with_stan, tables, setup)}
    samplers |= {m: partial(pymc_model.sample_alpha, program, m) for m in ("low_rank", "diag")}
    rows = []
    for seed in seeds:  # in turn, so that all meet the same load on the machine
        runs = {label: measure(sample, seed) for label, sample in samplers.items()}
        for label, (figures, alpha) in runs.items():
            off = np.abs(alpha - runs["ph.fit"][1]).max()
            rows.append({"sampler": label, **figures, "α off by": off})
    by_sampler = pd.DataFrame(rows).groupby("sampler", sort=False)
    table = by_sampler.median().assign(stuck=by_sampler["stuck"].sum())
    table["times nutpie"] = table["ESS/s"] / table["ESS/s"].drop("ph.fit").max()
    print(table.round(3).to_string())
    print(f"PyMC compiled in {seconds:.0f} s, as it does for each group\n", flush=True)


def main(n_seeds=7, *setups):
    groups = timed_groups()
    with_stan(groups["9 abridged tables"], "paper", 0)  # the imports, and any installation
    with tempfile.TemporaryDirectory() as empty:
        with patch("premature_hier.engine.compile.programs_dir", lambda: Path(empty)):
            print(f"Stan compiled in {timed(stan_program)[0]:.0f} s, once for all groups\n")
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={empty}"
        for name, tables in groups.items():
            for setup in setups or ("robust", "paper"):
                print(f"{name}, {setup}: medians of {n_seeds} seeds")
                compare(tables, setup, range(1, int(n_seeds) + 1))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Effective draws of α per second: `ph.fit` beside the same model in PyMC, sampled by nutpie.

Run `python benchmarks/speed.py [SEEDS]` on a quiet machine, with the `benchmark` extra installed.
`ph.fit` is timed from call to result, with its mode search and checks. nutpie is handed the best
mode, and only its sampling is timed. Compilation is timed apart, from empty caches.
"""

import os
import sys
import tempfile
import time
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from gradients import microseconds, plain_stan
from real_groups import high_income, lambda_group

import premature_hier as ph
from premature_hier.hierarchical.options import FitOptions
from premature_hier.hierarchical.planning import plan_fit
from premature_hier.hierarchical.stan_input import stan_program


def timed(job, *arguments):
    start = time.perf_counter()
    result = job(*arguments)
    return time.perf_counter() - start, result


def with_stan(tables, setup, seed):
    return ph.fit(tables, setup=setup, seed=seed, progress=False).alpha.to_numpy()


def measure(sample, seeds):
    """Return the medians over the seeds, and the last seed's means of α."""
    rows = []
    for seed in seeds:
        seconds, alpha = timed(sample, seed)
        by_population = alpha.transpose(2, 0, 1)
        stuck = array_stats.rhat(by_population) > 1.1
        ess = array_stats.ess(by_population[~stuck], method="bulk").min()
        rows.append({"seconds": seconds, "ESS": ess, "ESS/s": ess / seconds, "stuck": stuck.sum()})
    return pd.DataFrame(rows).median(), alpha.mean((0, 1))


def compare(tables, setup, seeds):
    import pymc_model  # only now, since it reads where its cache is

    model = plan_fit(tables, FitOptions(setup=setup)).model()
    seconds, program = timed(pymc_model.compiled, model)
    results = {"ph.fit": measure(partial(with_stan, tables, setup), seeds)}
    for metric in "low_rank", "diag":
        results[metric] = measure(partial(pymc_model.sample_alpha, program, metric), seeds)
    table = pd.DataFrame({label: figures for label, (figures, _) in results.items()}).T
    table["times nutpie"] = table["ESS/s"] / table["ESS/s"].drop("ph.fit").max()
    table["α off by"] = [np.abs(a - results["ph.fit"][1]).max() for _, a in results.values()]
    print(table.round(3).to_string())
    print(f"PyMC compiled in {seconds:.0f} s, as it does for each group")
    print(f"µs per gradient: {microseconds(model):.0f} with C++", end=", ")
    with plain_stan():
        print(f"{microseconds(model, draws=100):.0f} without\n", flush=True)


def main(n_seeds=3):
    groups = {
        "9 abridged tables": lambda_group("medium"),
        "15 single-year tables": high_income("both").query("year == 2011"),
    }
    with_stan(groups["9 abridged tables"], "paper", 0)  # the imports
    with tempfile.TemporaryDirectory() as empty:
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={empty}"
        for name, tables in groups.items():
            for setup in "paper", "robust":
                print(f"{name}, {setup}: medians of {n_seeds} seeds")
                compare(tables, setup, range(1, int(n_seeds) + 1))


if __name__ == "__main__":
    main(*sys.argv[1:])

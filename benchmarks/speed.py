"""Effective draws of α per second: `ph.fit` beside the same model in NumPyro.

Run `python benchmarks/speed.py [SEEDS]` on a quiet machine, with the `benchmark` extra installed.
`ph.fit` is timed from call to result, with its mode search and checks. NumPyro is started in the
best mode and timed with its JIT. Imports and Stan's compilation are left out.
"""

import sys
import time

import jax
import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from gradients import microseconds, one_term_per_death, plain_stan
from numpyro_model import sample_alpha
from real_groups import high_income, lambda_group

import premature_hier as ph
from premature_hier.hierarchical.options import FitOptions
from premature_hier.hierarchical.planning import plan_fit
from premature_hier.hierarchical.search.modes import search_modes
from premature_hier.hierarchical.stan_input import stan_program


def with_stan(tables, seed):
    stan_program()
    start = time.perf_counter()
    fit = ph.fit(tables, seed=seed, progress=False)
    return time.perf_counter() - start, fit.alpha.to_numpy()


def with_plain_stan(tables, seed):
    with plain_stan():
        return with_stan(tables, seed)


def with_numpyro(tables, seed):
    model = plan_fit(tables, FitOptions()).model()
    best = search_modes(model).best
    mode = model.values_at(best.own, best.shared)
    jax.clear_caches()
    start = time.perf_counter()
    alpha = sample_alpha(model.group.layouts[0], mode, seed)
    return time.perf_counter() - start, alpha


def measure(sampler, tables, seeds):
    rows = []
    for seed in seeds:
        seconds, alpha = sampler(tables, seed)
        by_population = alpha.transpose(2, 0, 1)
        stuck = array_stats.rhat(by_population) > 1.1
        ess = array_stats.ess(by_population[~stuck], method="bulk").min()
        rows.append([seconds, ess, ess / seconds, stuck.sum()])
    columns = ["seconds", "least ESS", "ESS/s", "stuck"]
    return pd.DataFrame(rows, columns=columns).median(), alpha.mean((0, 1))


def main(n_seeds=3):
    groups = {
        "9 abridged tables": lambda_group("medium"),
        "15 single-year tables": high_income("both").query("year == 2011"),
    }
    samplers = {"ph.fit": with_stan, "without C++": with_plain_stan, "NumPyro": with_numpyro}
    for name, tables in groups.items():
        seeds = range(1, int(n_seeds) + 1)
        results = {
            label: measure(sampler, tables, seeds[:1] if sampler is with_plain_stan else seeds)
            for label, sampler in samplers.items()
        }
        table = pd.DataFrame({label: figures for label, (figures, _) in results.items()}).T
        table["times NumPyro"] = table["ESS/s"] / table["ESS/s"]["NumPyro"]
        table["α off by"] = [np.abs(a - results["ph.fit"][1]).max() for _, a in results.values()]
        print(f"{name}, medians of {n_seeds} seeds (one without C++)\n{table.round(3).to_string()}")
        model = plan_fit(tables, FitOptions()).model()
        print(f"µs per gradient: {microseconds(model):.0f} with C++", end=", ")
        with plain_stan():
            print(f"{microseconds(model):.0f} without", flush=True)
    model = plan_fit(groups["9 abridged tables"], FitOptions()).model()
    with plain_stan():
        each_death = microseconds(model, one_term_per_death(model), draws=5)
    print(f"µs per gradient with a term for each death, 9 tables: {each_death:.0f}")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""How time and memory grow with the size of a group, under a dense and a diagonal metric.

Run `python benchmarks/scaling.py` on a quiet Linux machine. The groups are US states' abridged male
tables of 2013 to 2015 under the "anchored" priors. Each fit is 2 chains of 500 draws, in a fresh
process so that its peak memory is its own.
"""

import multiprocessing
import resource
import time

import pandas as pd
from gradients import microseconds
from real_groups import us_states

from premature_hier.hierarchical.fit_result import record_of
from premature_hier.hierarchical.options import FitOptions
from premature_hier.hierarchical.planning import plan_fit
from premature_hier.hierarchical.running import run_plan
from premature_hier.inference import warm_up


def measure(plan, dense):
    warm_up.DENSE_LIMIT = 10**6 if dense else 0
    start = time.perf_counter()
    fit = run_plan(plan, cores=2)
    seconds = time.perf_counter() - start
    return {
        "seconds": seconds,
        "median ESS/s": fit.summary()["ess_bulk"].median() / seconds,
        "steps": record_of(fit).draws.statistics["n_steps"].mean(),
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def main():
    tables = us_states([2013, 2014, 2015]).sort_values("year", ascending=False, kind="stable")
    tables["population"] = tables["population"] + " " + tables["year"].astype(str)
    names, rows = tables["population"].unique(), {}
    for size in (15, 50, 100, 150):
        options = FitOptions(priors="anchored", chains=2, draws=500)
        plan = plan_fit(tables, options, populations=names[:size], seed=1)
        gradient = {"µs per gradient": microseconds(plan.model(), draws=50)}
        for metric in ("dense", "diagonal"):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                rows[size, metric] = gradient | pool.apply(measure, (plan, metric == "dense"))
    print(pd.DataFrame.from_dict(rows, orient="index").round(1).to_string())


if __name__ == "__main__":
    main()

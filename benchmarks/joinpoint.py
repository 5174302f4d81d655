"""Measure joinpoint regression's CPU seconds and peak memory, or with --simulate its errors.

Run `python benchmarks/joinpoint.py [--simulate]`.
"""

import sys
import time
import tracemalloc
from functools import partial

import numpy as np

import premature_hier as ph

RUNS = 400
CASES = [  # years, method, most joins, shuffles a test
    (60, "bic", 5, 0),
    (270, "bic", 5, 0),
    (30, "permutation", 5, 4499),
    (60, "permutation", 5, 4499),
    (1000, "bic", 5, 0),
    (1000, "bic", 20, 0),
    (1000, "permutation", 5, 99),
]


def series(rng, size, bends, noise):
    """Return a fall of about 2% a year, whose log slope changes by `bends` = {year: change}."""
    years = np.arange(size)
    line = -0.02 * years + sum(change * np.maximum(years - at, 0) for at, change in bends.items())
    return years, np.exp(line + rng.normal(0, noise, size))


def measure(years, values, **settings):
    """Return the joins found, the CPU seconds, and the peak megabytes of a second, traced run."""
    fit = partial(ph.joinpoint, years, values, seed=1, progress=False, **settings)
    began = time.process_time()
    found, seconds = len(fit().joins), time.process_time() - began
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return found, seconds, peak / 2**20


def time_it():
    rng = np.random.default_rng(1)
    ph.joinpoint(*series(rng, 10, {}, 0.01))  # imports are not part of the fit
    print("years  true joins  method       at most  shuffles  found  seconds  peak MB")
    for size, method, most, shuffles in CASES:
        for count in (0, 5):
            bends = {size * (i + 1) // 6: 0.04 * (-1) ** i for i in range(count)}
            settings = {"method": method, "max_joins": most, "permutations": shuffles}
            found, seconds, peak = measure(*series(rng, size, bends, 0.01), **settings)
            case = f"{size:5}  {count:10}  {method:11}  {most:7}  {shuffles:8}"
            print(f"{case}  {found:5}  {seconds:7.2f}  {peak:7.0f}")


def simulate():
    print(f"{RUNS} series of 30 years, noise 2%, up to 3 joins, 99 permutations")
    print("true join  method        right number  last APC covered  AAPC covered")
    for name, change in [("none", 0), ("weak", 0.005), ("clear", 0.04)]:
        bends = {15: change} if change else {}
        last, mean = 100 * np.expm1([-0.02 + change, -0.02 + change * 14 / 29])
        for method in ("given", "bic", "weighted_bic", "bic3", "permutation"):
            settings = {"method": method, "max_joins": 3, "permutations": 99, "progress": False}
            settings = {"joins": list(bends)} if method == "given" else settings
            rng, outcomes = np.random.default_rng(2), []
            for seed in range(RUNS):
                trend = ph.joinpoint(*series(rng, 30, bends, 0.02), seed=seed, **settings)
                end, whole = trend.segments.iloc[-1], trend.aapc_between()
                covered = end["lower"] < last < end["upper"], whole["lower"] < mean < whole["upper"]
                outcomes.append((len(trend.joins) == len(bends), *covered))
            right, of_last, of_mean = np.mean(outcomes, axis=0)
            print(f"{name:9}  {method:12}  {right:12.1%}  {of_last:16.1%}  {of_mean:12.1%}")


if __name__ == "__main__":
    simulate() if "--simulate" in sys.argv else time_it()

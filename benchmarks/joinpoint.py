"""Measure joinpoint regression's CPU seconds and peak memory, or with --simulate its coverage.

Run `python benchmarks/joinpoint.py [--simulate]`.
"""

import sys
import time
import tracemalloc
from functools import partial
from itertools import product

import numpy as np
from scipy.signal import lfilter

import premature_hier as ph

RUNS = 400
CASES = [  # years, method, most joins, shuffles a test
    (30, "weighted_bic", 5, 0),
    (60, "weighted_bic", 7, 0),
    (270, "weighted_bic", 7, 0),
    (1000, "weighted_bic", 7, 0),
    (60, "permutation", 7, 4499),
]
SHAPES = {  # years, {year of a join: change of slope}, correlation of neighbouring years' noise
    "no join": (30, {}, 0),
    "weak, in the middle": (30, {15: 0.005}, 0),
    "weak, late": (30, {24: 0.005}, 0),
    "twice that, late": (30, {24: 0.01}, 0),
    "strong": (30, {15: 0.04}, 0),
    "weak, late, 14 years": (14, {8: 0.01}, 0),
    "weak, late, 60 years": (60, {54: 0.005}, 0),
    "no join, correlated": (30, {}, 0.5),
}
NEEDED = np.log(2 / 3) / 15
PATHS = {  # first year, and the slope until 2015
    "2000-2023, straight": (2000, NEEDED),
    "2000-2023, 0.5 points slower before": (2000, NEEDED + 0.005),
    "2000-2023, 1 point faster before": (2000, NEEDED - 0.01),
    "2000-2023, flat before": (2000, 0),
    "2015-2023": (2015, NEEDED),
}


def series(rng, size, bends, noise):
    """Return a fall of about 2% a year, whose log slope changes by `bends` = {year: change}."""
    years = np.arange(size)
    line = -0.02 * years + sum(change * np.maximum(years - at, 0) for at, change in bends.items())
    return years, np.exp(line + rng.normal(0, noise, size))


def measure(years, values, **settings):
    """Return the joins found, the CPU seconds, and the peak megabytes of a second, traced run."""
    fit = partial(ph.joinpoint, years, values, seed=1, progress=False, **settings)
    began = time.process_time()
    found, seconds = len(fit().segments) - 1, time.process_time() - began
    tracemalloc.start()
    fit().summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return found, seconds, peak / 2**20


def time_it():
    rng = np.random.default_rng(1)
    ph.joinpoint(*series(rng, 10, {}, 0.01))  # imports are not part of the fit
    print("years  true joins  method        at most  shuffles  found  seconds  peak MB")
    for size, method, most, shuffles in CASES:
        for count in (0, 5):
            bends = {size * (i + 1) // 6: 0.04 * (-1) ** i for i in range(count)}
            settings = {"method": method, "max_joins": most, "permutations": shuffles}
            found, seconds, peak = measure(*series(rng, size, bends, 0.01), **settings)
            case = f"{size:5}  {count:10}  {method:12}  {most:7}  {shuffles:8}"
            print(f"{case}  {found:5}  {seconds:7.2f}  {peak:7.0f}")


def observed(rng, years, line, weighted, correlation=0):
    """Add noise of 2%, or if `weighted` of 1% to 3% with the standard errors that say so."""
    size = len(years)
    relative = rng.uniform(0.01, 0.03, size) if weighted else 0.02
    noise = lfilter([1], [1, -correlation], rng.normal(size=size + 20))[20:]
    values = np.exp(line + relative * noise)
    return {"years": years, "values": values, "se": relative * values if weighted else None}


def coverage():
    print("Coverage of the last five years' change and of the AAPC, and the first's median width")
    print("true trend            weighted  intervals   last five   AAPC  width")
    for (name, (size, bends, correlation)), weighted in product(SHAPES.items(), (False, True)):
        rng = np.random.default_rng(2)
        years, truth = series(rng, size, bends, 0)
        spans = [(size - 6, size - 1), (0, size - 1)]
        true = np.array([100 * ((truth[b] / truth[a]) ** (1 / (b - a)) - 1) for a, b in spans])
        samples = [observed(rng, years, np.log(truth), weighted, correlation) for _ in range(RUNS)]
        for intervals in ("averaged", "parametric"):
            fits = (ph.joinpoint(**sample, intervals=intervals) for sample in samples)
            _, lower, upper = np.array([[fit.aapc_between(*s) for s in spans] for fit in fits]).T
            last, whole = ((true > lower.T) & (true < upper.T)).mean(axis=0)
            width = np.median(upper[0] - lower[0])
            case = f"{name:20}  {weighted!s:8}  {intervals:10}"
            print(f"{case}  {last:9.1%}  {whole:5.1%}  {width:5.2f}", flush=True)


def verdicts():
    print("Firm verdicts on series that follow the target's path from 2015")
    for (name, (first, before)), weighted in product(PATHS.items(), (False, True)):
        rng, years = np.random.default_rng(3), np.arange(first, 2024)
        line = np.where(years < 2015, before, NEEDED) * (years - 2015)
        fits = (ph.joinpoint(**observed(rng, years, line, weighted)) for _ in range(RUNS))
        firm = np.mean([ph.target_progress(fit).verdict != "unclear" for fit in fits])
        print(f"{name:36}  {'weighted' * weighted:8}  {firm:5.1%}", flush=True)


def simulate():
    print(f"{RUNS} series in each row")
    coverage()
    verdicts()


if __name__ == "__main__":
    simulate() if "--simulate" in sys.argv else time_it()

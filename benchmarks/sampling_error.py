"""Check the sampling errors against whole refits, and measure their Monte Carlo noise.

Run `python benchmarks/sampling_error.py DATA [CASE ...]`, where DATA holds hmd/ with the deaths and
exposures of five countries, and districts/life_tables.csv. The case "noise" needs no refits.
"""

import sys
import time
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import premature_hier as ph
from premature_hier.model import contrasts, sampling_error, two_curves

REFITS = 40
AREAS = ["D08", "D09", "D16", "D23", "D24", "D25", "D27", "D28"]  # of 300 to 1,300 deaths
TINY = ["D01", "D06", "D10", "D11", "D14", "D17", "D21"]  # of 22 to 255


def countries(data):
    deaths, people = (data / "hmd" / f"*.{kind}_1x1.txt" for kind in ("Deaths", "Exposures"))
    return ph.close_at(ph.build_life_tables(deaths, exposures=people, sex="male", year=2015), 90)


def districts(data, names=None):
    tables = ph.read_life_tables(data / "districts" / "life_tables.csv")
    return tables[tables["population"].isin(names)] if names else tables


def against_refits(tables, **options):
    """Fit Poisson copies of the deaths as the years of a series, in which nothing changes."""
    rng, counts = np.random.default_rng(1), tables[["population", "age", "width", "exposure"]]
    copies = [
        counts.assign(year=1900 + copy, deaths=rng.poisson(tables["deaths"]))
        for copy in range(REFITS)
    ]
    fit = ph.fit(tables, seed=1, progress=False, **options)
    series = ph.fit_series(pd.concat(copies), seed=1, progress=False, **options)
    print(f"{sum(series.diagnostics['converged'])} of {REFITS} refits converged")
    for name, stated, refitted in [
        ("level", fit.summary(), series.summary().rename(columns={"mean": "alpha"})),
        ("difference from the rest", fit.differences(), series.differences()),
    ]:
        for of, column in contrasts.SAMPLING_SE.items():
            ratio = stated[column] / refitted[of].groupby("population").std()
            print(f"  {of}, {name}: se / sd of the refits {described(ratio)}")
    print(f"  α's se / posterior sd {described(fit.summary().eval('sampling_se / sd'))}")
    pairs = [pair for pair in combinations(series.fits, 2) if pair[1] - pair[0] <= 5]
    changes = pd.concat(series.change(*pair) for pair in pairs)
    for of in contrasts.QUANTITIES:
        verdicts = changes[f"{of}_beyond_chance"].dropna()
        print(f"  {of}: beyond chance in {verdicts.mean():.1%} of {len(verdicts)} changes")


def direct_errors(fit, chains):
    """Return the replicates of α from every covariance, which needs no independence."""
    x = two_curves.spaced({n: draws[chains] for n, draws in fit.parameters.items()}, 10**6)
    alpha, errors = x["alpha"] - x["alpha"].mean(0), 0
    for j, table in enumerate(fit.tables):
        slopes = fit.plan.likelihood.slopes(
            two_curves.of_members(x, j), table.deaths, table.ages, 0
        )
        errors += sampling_error.count_errors(table) @ (slopes.T @ alpha) / len(alpha)
    return errors


def noise(tables):
    """Set runs of the default length against products of independent runs, which have no bias."""
    fit = ph.fit(tables, chains=16, seed=1, progress=False)
    runs = [slice(first, first + 4) for first in range(0, 16, 4)]
    direct = [direct_errors(fit, run) for run in runs]
    unbiased = np.sqrt(np.mean([a * b for a, b in combinations(direct, 2)], axis=(0, 1)))
    start = time.process_time()
    parts = ({name: draws[run] for name, draws in fit.parameters.items()} for run in runs)
    ours = [sampling_error.replicate(fit.plan.model(), part)["alpha"] for part in parts]
    seconds = (time.process_time() - start) / len(runs)
    print(f"{len(fit.populations)} populations, in {seconds:.2f} s of CPU")
    for name, errors in ("from every covariance", direct), ("through the shared parameters", ours):
        ratio = np.sqrt(np.square(errors).mean(1)) / unbiased
        print(f"  {name}: {described(ratio)}, mean {ratio.mean():.3f}, sd {ratio.std():.3f}")


def described(ratios):
    return "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(ratios, [0.5, 0, 1]))


CASES = {
    "noise": lambda data: (noise(countries(data)), noise(districts(data))),
    "countries": lambda data: against_refits(countries(data)),
    "areas": lambda data: against_refits(districts(data, AREAS)),
    "reference": lambda data: against_refits(countries(data), reference="SWE"),
    "tiny": lambda data: against_refits(districts(data, TINY)),
    "paper": lambda data: against_refits(countries(data), setup="paper"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ph.DataWarning)
    for case in sys.argv[2:] or CASES:
        print(case, flush=True)
        CASES[case](Path(sys.argv[1]))

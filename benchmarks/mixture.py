"""Time the three-component mixture beside twelve starts of SciPy's L-BFGS-B.

Run `python benchmarks/mixture.py`. Times are CPU seconds; a lower loss per death is better.
"""

import os
import time
from pathlib import Path

import numpy as np
from scipy import optimize, special

import premature_hier as ph
from premature_hier.measures import mixture_model as components

ROOT = Path(__file__).resolve().parent.parent
HMD = Path(os.environ.get("PREMATURE_HIER_TEST_DATA", ROOT.parent / "shared")) / "data" / "hmd"
CASES = [("SWE", 1930), ("SWE", 2010), ("FRATNP", 1944), ("FRATNP", 2011), ("USA", 2011)]


def with_scipy(table, starts=12):
    """Return the least loss, with numerical gradients of the same likelihood on the same scale."""
    ages, shares = table["age"].to_numpy(), (table["dx"] / table["dx"].sum()).to_numpy()

    def loss(point):
        mass = components.masses(components.to_parameters(point), ages)
        return -special.xlogy(shares, np.maximum(mass, 1e-300)).sum()

    low, high = [0.02, 0.002, 20, 5, -0.9, 65, 8, -0.9], [0.4, 0.1, 58, 25, 0.9, 85, 15, -0.3]
    points = components.to_point(np.random.default_rng(1).uniform(low, high, (starts, 8)))
    bounds = optimize.Bounds(components.LOWEST, components.HIGHEST)
    settings = {"method": "L-BFGS-B", "bounds": bounds}
    return min(optimize.minimize(loss, point, **settings).fun for point in points)


def timed(function, *arguments, **settings):
    began = time.process_time()
    return function(*arguments, **settings), time.process_time() - began


def main():
    tables = {}
    for code, year in CASES:
        every = ph.read_life_tables(HMD / f"{code}.mltper_1x1.txt")
        tables[code, year] = every[every["year"] == year]
    ph.fit_mixture(tables[CASES[0]])  # imports are not part of the fit

    print("males          ours  SciPy  ratio  its loss less ours")
    for (code, year), table in tables.items():
        fit, ours = timed(ph.fit_mixture, table, progress=False)
        its_loss, theirs = timed(with_scipy, table)
        worse = its_loss - fit.summary()["negative_log_likelihood_per_death"][0]
        print(f"{code:7} {year} {ours:6.2f} {theirs:6.2f} {theirs / ours:6.1f} {worse:19.1e}")
    settings = {"bootstrap": 1000, "sample_size": 43_900, "seed": 1, "progress": False}
    _, seconds = timed(ph.fit_mixture, tables["SWE", 2010], **settings)
    print(f"1,000 bootstrap samples of SWE 2010: {seconds:.1f}")


if __name__ == "__main__":
    main()

"""How a fit's time and memory follow the size of the group, and the number of its deaths.

Run `python benchmarks/scaling.py [PART...]` on a quiet Linux machine. The parts are districts,
growth, nation and sparse. Every fit has the default settings.
"""

import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd
from real_groups import DATA

import premature_hier as ph


def countries(n):
    """Return so many of the UN's male tables of 2010, evenly spaced in the alphabet."""
    tables = ph.sample_tables().query("sex == 'male' and year == 2010")
    names = tables["population"].unique()
    chosen = names[np.linspace(0, len(names) - 1, n).round().astype(int)]
    return tables[tables["population"].isin(chosen)]


def areas(n, fewest, most, seed):
    """Simulate areas around the rates of US males in 2019, which differ most at early ages."""
    rng = np.random.default_rng(seed)
    table = ph.abridge(
        ph.close_at(ph.sample_tables("us").query("sex == 'male' and year == 2019"), 90)
    )
    age = table["age"].to_numpy()
    shape = table["Lx"].to_numpy() * np.exp(-0.005 * age)
    rates = table["mx"].to_numpy() * np.exp(
        rng.normal(0, 0.25, (n, 1)) * np.minimum(1, 2 - age / 50)
    )
    deaths = np.exp(rng.uniform(np.log(fewest), np.log(most), (n, 1)))
    people = deaths * shape / (shape * rates).sum(1, keepdims=True)
    rows = pd.concat([table[["sex", "year", "age", "width"]]] * n, ignore_index=True)
    return rows.assign(
        population=np.repeat([f"Area {j + 1}" for j in range(n)], len(table)),
        deaths=rng.poisson(people * rates).ravel(),
        exposure=people.ravel(),
    )


def measure(tables, seed=1):
    start = time.perf_counter()
    fit = ph.fit(tables, seed=seed, progress=False)
    return {
        "populations": len(fit.populations),
        "seconds": round(time.perf_counter() - start, 1),
        "converged": fit.converged,
        "continued": fit.settings["thin"] > 1,
        "restarted": fit.settings["warmup"] > 250,
        "refined": fit.computation["quadrature"] > 0,
        "least ESS": round(fit.diagnostics.min_ess_bulk),
        "marked": (fit.summary()["flags"] != "").sum(),
    }


def districts():
    groups = {"countries": countries(30), "districts": DATA / "districts" / "life_tables.csv"}
    rows = pd.DataFrame(
        {"group": name, "seed": seed, **measure(tables, seed)}
        for seed in range(1, 6)
        for name, tables in groups.items()
    )
    seconds = rows.groupby("group")["seconds"].mean()
    print(rows.to_string(), f"Ratio: {seconds['districts'] / seconds['countries']:.2f}", sep="\n")


def growth():
    rows = pd.DataFrame(measure(countries(n)) for n in (15, 30, 60, 120, 187))
    power = np.polyfit(np.log(rows["populations"][1:]), np.log(rows["seconds"][1:]), 1)[0]
    print(rows.to_string(), f"From 30 populations on, time grows as n^{power:.2f}", sep="\n")


def nation():
    print(measure(areas(1000, 100, 20_000, seed=1)))
    for who in "SELF", "CHILDREN":
        peak = resource.getrusage(getattr(resource, f"RUSAGE_{who}")).ru_maxrss
        print(f"Peak memory, {who.lower()}: {peak / 2**20:.2f} GB")


def sparse():
    rows = pd.DataFrame(measure(areas(5, 50, 50, seed), seed) for seed in range(1, 21))
    print(rows.to_string(), f"{rows['converged'].sum()} of {len(rows)} converged", sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ph.DataWarning)
    ph.fit(countries(2), seed=1, progress=False)  # the imports, and any installation
    parts = {part.__name__: part for part in (districts, growth, nation, sparse)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        sys.stdout.flush()

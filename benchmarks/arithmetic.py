"""CPU time to complete a million rows of life tables, and to read deaths, beside pandas.read_csv.

Run: python benchmarks/arithmetic.py
"""

import itertools
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import premature_hier as ph
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.life.arithmetic import complete

LABELS = ["population", "sex", "year", "period", "age", "width"]


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def report(task, rows, work, plain):
    took = seconds(work)
    print(f"{task:<28}{rows:>10,}{took:>9.2f}{took / plain:>12.1f}")


def life_tables(folder):
    us = ph.sample_tables("us")
    tables = pd.concat([us.assign(population=f"P{n}") for n in range(500)], ignore_index=True)
    tables.to_csv(folder / "tables.csv", index=False)
    plain = seconds(partial(pd.read_csv, folder / "tables.csv"))
    for given in (LIFE_COLUMNS, ["mx"], ["qx"], ["lx"], ["dx"], ["ex"]):
        task = f"complete from {given[0] if len(given) == 1 else 'all'}"
        report(task, len(tables), partial(complete, tables[[*LABELS, *given]]), plain)
    report("abridge", len(tables), partial(ph.abridge, tables), plain)


def deaths(folder, countries):
    levels = {
        "country": [f"P{n}" for n in range(countries)],
        "sex": ["male", "female"],
        "year": range(2000, 2020),
        "cause": [f"cause {n}" for n in range(35)],
        "age": [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"],
    }
    frame = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))
    counts = np.random.default_rng(1).gamma(2, 50, len(frame))
    path = folder / "deaths.csv"
    frame.assign(deaths=counts, lower=counts * 0.9, upper=counts * 1.1).to_csv(path, index=False)
    plain = seconds(partial(pd.read_csv, path))
    report("read_deaths, file", len(frame), partial(ph.read_deaths, path), plain)
    report(
        "read_deaths, tidy frame", len(frame), partial(ph.read_deaths, ph.read_deaths(path)), plain
    )


def main():
    print(f"{'task':<28}{'rows':>10}{'CPU s':>9}{'× read_csv':>12}")
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        life_tables(Path(name))
        for countries in (2, 20):
            deaths(Path(name), countries)


if __name__ == "__main__":
    main()

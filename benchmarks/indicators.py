"""Time `indicators` on every HMD life table, and `yll` on the Czech causes and on ten copies.

Run: python benchmarks/indicators.py [lifespans | alpha]

`lifespans` gives the error in lifespan variation, in percent, when single-year tables are abridged
and closed. `alpha` sets α beside the other measures, in the US states and in Latin America.
"""

import sys
import time
import warnings

import pandas as pd
from real_groups import DATA, high_income, lambda_group, paper_groups, us_states

import premature_hier as ph


def timed(name, function, source, **options):
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(source, **options)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{name:<28}{len(result):>10,}{wall:>9.2f}{cpu:>9.2f}")
    return result


def speed():
    print(f"{'step':<28}{'rows out':>10}{'wall s':>9}{'CPU s':>9}")
    tables = timed("read the HMD tables", ph.read_life_tables, DATA / "hmd/*ltper_1x1.txt")
    timed("indicators", ph.indicators, tables)
    deaths = timed(
        "read the Czech causes",
        ph.read_deaths,
        DATA / "deaths/hcd_CZE_d_interm_idr.csv",
        exposures=DATA / "hmd/CZE.Exposures_1x1.txt",
    )
    timed("yll", ph.yll, deaths)
    copies = pd.concat(deaths.assign(population=f"copy {number}") for number in range(10))
    timed("yll, ten copies", ph.yll, copies)


def lifespans():
    tables = pd.concat(map(high_income, ["male", "female"])).query("year > 1900 and year % 10 == 9")
    columns, abridged = ["e_dagger", "lifespan_sd", "gini"], ph.abridge(tables)
    whole = ph.indicators(tables)[columns]
    print(f"{len(whole)} tables: the median and the largest error")
    for age in (100, 85, 80):
        closed = ph.close_at(abridged, age)
        only_qx = closed[["population", "sex", "year", "age", "qx"]]
        for name, given in {f"{age}+": closed, f"{age}+, from qx alone": only_qx}.items():
            errors = 100 * (ph.indicators(given)[columns] / whole - 1).abs()
            print(name, errors.agg(["count", "median", "max"]).round(2), sep="\n")


def alpha():
    countries = pd.concat(map(lambda_group, paper_groups())).drop_duplicates(["population", "age"])
    for tables in us_states(2017), countries:
        print(ph.compare_measures(ph.fit(tables, seed=1)), end="\n\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ph.DataWarning)
    {"": speed, "lifespans": lifespans, "alpha": alpha}["".join(sys.argv[1:])]()

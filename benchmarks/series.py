"""The paper's Figure 5: 15 populations, a fit a year. Time, memory, convergence and its claims.

python benchmarks/series.py [--years 1960-2019] [--setup paper] [--save FILE] [--load FILE]
"""

import argparse
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from real_groups import DATA

import premature_hier as ph
from premature_hier.cli.options import year_list
from premature_hier.jobs import usable_cores
from premature_hier.model.sampling import stan_program
from premature_hier.studies.series import spans

CLAIMED = ["USA", "DNK", "NLD"]


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def run(arguments):
    tables = ph.read_life_tables(DATA / "hmd/*.bltper_1x1.txt")
    stan_program()
    before, start = peak_megabytes(), time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ph.ConvergenceWarning)
        series = ph.fit_series(
            tables,
            years=year_list(arguments.years),
            setup=arguments.setup,
            checkpoint=arguments.checkpoint,
            seed=1,
        )
    seconds, count = time.perf_counter() - start, len(series.fits)
    print(f"{count} fits of up to {len(series.populations)} populations, {usable_cores()} cores")
    print(f"Time: {seconds:.0f} s, {seconds / count:.1f} s a fit")
    print(f"Peak memory of Python: {peak_megabytes():.0f} MB ({before:.0f} before the fits)")
    if arguments.save:
        series.save(arguments.save)
        print(f"Peak memory after saving: {peak_megabytes():.0f} MB")
    return series


def print_checks(series):
    by_year, summary = series.diagnostics, series.summary()
    for label, chosen in {
        "Not converged": ~by_year["converged"],
        "Failed": by_year.index.isin(list(series.failures)),
        "Run for longer": by_year["notes"].str.contains("times as long"),
        "Started again": by_year["notes"].str.contains("first run failed"),
    }.items():
        years = by_year.index[chosen]
        print(f"{label}: {len(years)} of {len(by_year)} {spans(years)}")
    print(f"Changes of mode: {summary['mode_change'].sum()} in {len(summary)} values of α\n")
    print("\n".join(series.cautions))


def print_claims(series):
    """The USA highest and flat near 0.30 since 2000; Denmark high; the Netherlands rising."""
    summary = series.summary()
    summary = summary[summary["converged"]].reset_index()
    summary["from_top"] = summary.groupby("year")["mean"].rank(ascending=False)
    summary["late"] = summary["flags"].str.contains("late deaths")
    last = summary["year"].max()
    periods = [(year, year + 9) for year in range(1960, 2020, 10)]
    periods += [(1960, last), (1980, 2011), (2000, 2011), (2000, last)]
    rows = {}
    for name in CLAIMED:
        for first, end in periods:
            own = summary[(summary["population"] == name) & summary["year"].between(first, end)]
            if len(own) > 1:
                rows[name, f"{first}-{end}"] = {
                    "years": len(own),
                    "mean": own["mean"].mean(),
                    "least": own["mean"].min(),
                    "most": own["mean"].max(),
                    "per_decade": 10 * np.polyfit(own["year"], own["mean"], 1)[0],
                    "median_place": own["from_top"].median(),
                    "years_highest": (own["from_top"] == 1).sum(),
                    "mode_changes": own["mode_change"].sum(),
                    "years_late": own["late"].sum(),
                }
    print("\nConverged years only. Place 1 is the highest α; per_decade is a least-squares slope.")
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())
    highest = summary[summary["from_top"] == 1].groupby("population")["year"]
    print("\nThe highest α:", "; ".join(f"{name} in {spans(years)}" for name, years in highest))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", default="1960-2019")
    parser.add_argument("--setup", default="robust")
    parser.add_argument("--checkpoint", help="resume from this folder; the time then says nothing")
    parser.add_argument("--save", type=Path, help="keep the series in this file")
    parser.add_argument("--load", help="report on a saved series, and fit nothing")
    arguments = parser.parse_args()
    if arguments.save and (arguments.save.exists() or not arguments.save.parent.is_dir()):
        parser.error("--save needs a new file in a folder that exists")
    series = ph.load(arguments.load) if arguments.load else run(arguments)
    print_checks(series)
    print_claims(series)


if __name__ == "__main__":
    main()

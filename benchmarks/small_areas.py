"""Measure, by simulation, the intervals of life expectancy and the caution on Lexis's modal age.

Run `python benchmarks/small_areas.py`.
"""

import warnings

import numpy as np
import pandas as pd

import premature_hier as ph

RUNS = 2000
GROWTH = 0.005  # a year, which sets the simulated populations' ages


def areas(rng, table, person_years, runs):
    """Return the counts of so many areas, each with a life table's rates and Poisson deaths."""
    shape = (table["Lx"] * np.exp(-GROWTH * table["age"])).to_numpy()
    people = rng.poisson(person_years * shape / shape.sum(), (runs, len(table)))
    rows = pd.concat([table[["sex", "age", "width"]]] * runs, ignore_index=True)
    return rows.assign(
        population=np.repeat([f"Area {run}" for run in range(runs)], len(table)),
        deaths=rng.poisson(people * table["mx"].to_numpy()).ravel(),
        exposure=people.ravel(),
    )


def coverage(rng):
    print(f"Life expectancy: {RUNS} areas a row, with the rates of US females in 2019")
    print("ages     person-years  deaths  e0 covered  bias  half-width  difference covered")
    single = ph.close_at(ph.sample_tables("us").query("sex == 'female' and year == 2019"), 100)
    abridged = ph.abridge(ph.close_at(single, 90))
    truth = single["ex"].iloc[0]
    for name, table in ("0, 1-4, ..., 90+", abridged), ("0, 1, ..., 100+", single):
        for size in 1000, 2000, 5000, 20_000, 200_000:
            counts = areas(rng, table, size, RUNS)
            rows = ph.indicators(ph.read_deaths(counts))
            covered = (rows["e0_lower"] < truth) & (truth < rows["e0_upper"])
            # The areas are taken in pairs, as two years of one.
            number = counts.index // len(table)
            pairs = counts.assign(
                population=(number // 2).map("Area {}".format),
                year=2000 + number % 2,
            )
            verdicts = ph.indicators(ph.read_deaths(pairs), against=2000)["verdict"].dropna()
            margin = (rows["e0_upper"] - rows["e0"]).median()
            print(
                f"{name:17} {size:7,} {rows['deaths'].mean():6.0f} {covered.mean():7.1%} "
                f"{rows['e0'].mean() - truth:+6.2f} {margin:6.2f} "
                f"{verdicts.eq('similar').mean():7.1%}"
            )


def modal_age(rng):
    tables = [rows for _, rows in ph.sample_tables().groupby(["population", "sex", "year"])]
    found = []
    for place in rng.choice(len(tables), 100, replace=False):
        table = tables[place]
        truth = ph.lexis(table).iloc[0]
        for size in 10_000, 30_000, 100_000, 300_000, 1_000_000:
            counts = areas(rng, table, size, 20)
            rows = ph.lexis(counts)
            rows["deaths"] = rows["population"].map(counts.groupby("population")["deaths"].sum())
            rows["mode"] = rows["modal_age"] - truth["modal_age"]
            found.append(rows.assign(share=rows["premature_share"] - truth["premature_share"]))
    rows = pd.concat(found).dropna(subset="mode")
    rows["cautioned"] = rows["caution"].str.contains("uncertain_mode")
    print(f"\nLexis: {len(rows):,} areas with the rates of 100 of the UN's tables")
    errors = {
        "areas": ("mode", "size"),
        "cautioned": ("cautioned", "mean"),
        "rms_mode": ("mode", lambda error: np.sqrt(np.mean(error**2))),
        "over_2_years": ("mode", lambda error: np.mean(np.abs(error) > 2)),
        "rms_share": ("share", lambda error: np.sqrt(np.mean(error**2))),
    }
    for key in "cautioned", pd.cut(rows["deaths"], [0, 300, 1000, 3000, np.inf]):
        print(rows.groupby(key, observed=True).agg(**errors).round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ph.DataWarning)
    coverage(np.random.default_rng(1))
    modal_age(np.random.default_rng(2))

"""How often the 95% interval of excess deaths holds 0, where there was no shock.

    python benchmarks/excess.py FOLDER

FOLDER has HMD's XXX.Deaths_1x1.txt and XXX.Exposures_1x1.txt. "Without a shock" is every year from
1950 to 2019, between the wars and COVID-19. No year is left out for how it turned out, so influenza
and heat waves count as misses. Small areas are simulated, with a known trend.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import premature_hier as ph

FIRST, LAST = 1950, 2019
LENGTHS, HORIZONS = (4, 5, 7, 10), 5
AGES = np.arange(0, 75, 5)


def covered(rows: pd.DataFrame, column: str) -> pd.Series:
    return (rows[f"{column}_lower"] <= 0) & (rows[f"{column}_upper"] >= 0)


def country(path: Path) -> pd.DataFrame:
    """Read a country's deaths in five-year groups, which makes the many copies of them small."""
    exposures = path.with_name(path.name.replace("Deaths", "Exposures"))
    rows = ph.read_deaths(path, exposures=exposures).query("@FIRST <= year <= @LAST and age < 75")
    keys = ["population", "sex", "year", rows["age"] // 5 * 5]
    return rows.groupby(keys)[["deaths", "exposure"]].sum().reset_index().assign(width=5.0)


def windows(deaths: pd.DataFrame, length: int) -> pd.DataFrame:
    """Make each run of years a population of its own, whose baseline ends in 2000."""
    parts = []
    for name, rows in deaths.groupby("population"):
        for end in range(rows["year"].min() + length - 1, rows["year"].max() - HORIZONS + 1):
            run = rows[rows["year"].between(end - length + 1, end + HORIZONS)]
            parts.append(run.assign(population=f"{name} {end}", year=run["year"] - end + 2000))
    return ph.read_deaths(pd.concat(parts, ignore_index=True))


def countries(folder: Path) -> None:
    deaths = pd.concat(map(country, sorted(folder.glob("*.Deaths_1x1.txt"))))
    results = []
    for length in LENGTHS:
        runs, baseline = windows(deaths, length), range(2001 - length, 2001)
        for sexes, by in {"apart": ["population", "sex"], "pooled": ["population"]}.items():
            for years, keys in ((range(2001, 2001 + HORIZONS), [*by, "year"]), ("2001-2002", by)):
                rows = ph.excess(runs, years=years, baseline=baseline, by=keys)
                results.append(rows.assign(length=length, sexes=sexes))
    rows = pd.concat(results, ignore_index=True)
    rows = rows.assign(
        deaths=covered(rows, "excess"),
        yll=covered(rows, "excess_yll"),
        half_width=(rows["expected_upper"] - rows["expected_lower"]) / rows["expected"] / 2,
        ahead=rows["period"].str.replace("200", ""),
        country=rows["population"].str.split().str[0],
    )
    print(f"{len(rows):,} predictions. Percent, by the baseline's length and the years ahead:")
    for column, how in {"deaths": "mean", "yll": "mean", "half_width": "median"}.items():
        table = rows.pivot_table(column, ["sexes", "length"], "ahead", how)
        print(f"\n{column}\n{(100 * table).round(1)}")
    print((100 * rows.groupby("country")[["deaths", "yll"]].mean()).round(1))
    print((100 * rows[["deaths", "yll"]].mean()).round(1))


def small_areas(areas: int = 500) -> None:
    """Rates fall by 2% a year, and each year has a shock of 2%. The baseline is of five years."""
    random, results = np.random.default_rng(0), {}
    levels = {"population": [f"A{i}" for i in range(areas)], "year": range(2015, 2022)}
    levels |= {"sex": ["female", "male"], "age": AGES}
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    rate = np.exp(0.09 * rows["age"] + 0.6 * (rows["sex"] == "male") - 0.02 * (rows["year"] - 2017))
    for size in (0.5, 2, 10, 50, 300, 2000):
        shock = np.repeat(random.lognormal(0, 0.02, areas * 7), 2 * len(AGES))
        mean = size * rate / rate[: 2 * len(AGES) * 5].sum() * 5
        counts = rows.assign(deaths=random.poisson(mean * shock), exposure=1e5, width=5.0)
        found = ph.excess(counts, years="2020-2021", baseline="2015-2019", by="population")
        results[size] = {
            "deaths": covered(found, "excess").mean(),
            "yll": covered(found, "excess_yll").mean(),
            "ratio": ((found["ratio_lower"] <= 1) & (found["ratio_upper"] >= 1))[
                found["ratio"].notna()
            ].mean(),
            "bias": found["expected"].sum() / mean[rows["year"] > 2019].sum() - 1,
        }
    print("\nSimulated areas, by their deaths a year: percent covered, and the bias of expected")
    print((100 * pd.DataFrame(results).T).round(1))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ph.DataWarning)
    countries(Path(sys.argv[1]))
    small_areas()

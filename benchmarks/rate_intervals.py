"""How often the intervals of `compare_rates` hold the true value, in simulated areas.

Run: python benchmarks/rate_intervals.py
"""

import warnings

import numpy as np
import pandas as pd

import premature_hier as ph

RUNS = 4000
TRUE_RATIO = 1.3
# The expected deaths of the area and of the rest.
SIZES = [
    (5, 5000),
    (20, 5000),
    (100, 5000),
    (2000, 5000),
    (50, 50),
    (500, 500),
    (500, 50),
    (5000, 200),
]

table = ph.sample_tables().query("population == 'Chile' and sex == 'male' and year == 2010")
table = table[table["age"] < 75]
RATE, STATIONARY = table["mx"].to_numpy(), table["Lx"].to_numpy()
YOUNG = STATIONARY * np.exp(-0.02 * table["age"].to_numpy())


def counts(people: np.ndarray, deaths: np.ndarray) -> pd.DataFrame:
    """Lay out runs as years. The arguments' last two axes are the two areas and the ages."""
    levels = [range(1000, 1000 + len(deaths)), ["Area", "Rest"], table["age"]]
    rows = pd.MultiIndex.from_product(levels, names=["year", "population", "age"]).to_frame(False)
    columns = {"width": table["width"], "exposure": people, "deaths": deaths}
    return rows.assign(**{k: np.broadcast_to(v, deaths.shape).ravel() for k, v in columns.items()})


def coverage(area: int, rest: int, against: str, random: np.random.Generator) -> dict[str, float]:
    rates = np.array([TRUE_RATIO * RATE, RATE])
    people = np.array([YOUNG, STATIONARY])
    people *= np.array([[area], [rest]]) / (rates * people).sum(1, keepdims=True)
    expected = rates * people
    deaths = random.poisson(expected, (RUNS, *expected.shape))
    truth, found = (
        ph.compare_rates(counts(people, own), against, populations="Area")
        for own in (expected[None], deaths)
    )
    true = truth.iloc[0]
    return {
        name: (found[f"{name}_lower"].le(true[name]) & found[f"{name}_upper"].ge(true[name])).mean()
        for name in ("ratio", "difference", "smr")
    }


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*no rows for 75")
    random = np.random.default_rng(1)
    cases = [(*size, against) for against in ("Rest", "all") for size in SIZES]
    rows = pd.DataFrame([coverage(*case, random) for case in cases])
    rows.index = pd.MultiIndex.from_tuples(cases, names=["area", "rest", "against"])
    print(f"Percent of {RUNS} runs:", (100 * rows).round(1), sep="\n")

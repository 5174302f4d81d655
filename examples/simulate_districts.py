"""Write SIMULATED data for districts.toml: death records, people and deprivation of 30 districts.

No record is of a real person. Mortality rises with age and with deprivation, and falls over time.

    python examples/simulate_districts.py
    premature-hier run examples/districts.toml
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

YEARS = range(2019, 2024)
AGES = np.arange(100)
# Each cause's weight at the ages 0, 20, 50 and 90
CAUSES = {
    "I219": (0, 2, 16, 24),
    "I64": (0, 1, 5, 14),
    "C349": (0, 0, 16, 5),
    "C189": (1, 6, 18, 10),
    "J449": (4, 2, 6, 12),
    "E119": (1, 1, 4, 5),
    "G309": (3, 2, 1, 12),
    "K703": (0, 3, 12, 1),
    "V892": (5, 60, 12, 2),
    "Q249": (60, 1, 0, 0),
    "R99": (4, 3, 2, 2),
}


def simulate(folder: Path, seed: int = 1) -> None:
    """Write deaths.csv.gz, people.csv and imd.csv."""
    random = np.random.default_rng(seed)
    names = [f"D{number:02}" for number in range(1, 31)]
    quintile = pd.Series(random.permutation(np.arange(30) // 6 + 1), names, name="quintile")
    size = pd.Series(random.permutation(np.geomspace(600, 200_000, 30)), names)
    risk = np.exp(0.2 * (3 - quintile) + random.normal(0, 0.1, 30))  # 1 is the most deprived

    levels = {"district": names, "year": YEARS, "sex": ["F", "M"], "age": AGES}
    cells = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    age, district, male = cells["age"], cells["district"], cells["sex"] == "M"
    cells["population"] = random.poisson(district.map(size) / 160 * np.exp(-((age / 85) ** 7)))
    premature = (0.003 * (age == 0) + 1e-4 + 3e-3 * np.exp(-(((age - 60) / 22) ** 2))) * (1 + male)
    senescent = 4e-6 * np.exp(0.115 * age) * (1 + 0.4 * male)
    rate = premature * district.map(risk) ** 2 + senescent * district.map(risk) ** 0.2
    deaths = random.poisson(cells["population"] * rate * 0.985 ** (cells["year"] - YEARS[0]))

    records = cells.loc[cells.index.repeat(deaths), list(levels)]
    weights = [np.interp(records["age"], [0, 20, 50, 90], row) for row in CAUSES.values()]
    chosen = random.multinomial(1, np.transpose(weights / np.sum(weights, axis=0))).argmax(axis=1)
    records.assign(icd10=np.array(list(CAUSES))[chosen]).to_csv(
        folder / "deaths.csv.gz", index=False, compression={"method": "gzip", "mtime": 0}
    )
    cells["age"] = np.where(age < 5, age.clip(upper=1), (age // 5 * 5).clip(upper=90))
    cells.groupby(list(levels))["population"].sum().to_csv(folder / "people.csv")
    quintile.rename_axis("district").to_csv(folder / "imd.csv")


if __name__ == "__main__":
    simulate(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)

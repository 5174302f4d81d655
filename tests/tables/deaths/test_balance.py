"""Over generated layouts, the deaths in a file are those read plus those listed as left out."""

import itertools

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables import examine
from premature_hier.tables.pipeline import Reading

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")

AGES = ["0", "1-4", "5-24", "25-44", "45-64", "65-84", "85+"]
LEVELS = {
    "Region": ["North", "South"],
    "Year": ["2018", "2019", "2020"],
    "Sex": ["Male", "Female", "Unknown"],
    "Cause": ["Stroke", "Cancer", "Falls"],
    "Age": [*AGES, "Not stated"],
}
TOTALS = [
    ("Age", "0-4", AGES[:2]),
    ("Age", "65+", AGES[-2:]),
    ("Age", "All ages", LEVELS["Age"]),
    ("Sex", "Both sexes", LEVELS["Sex"]),
    ("Cause", "All causes", LEVELS["Cause"]),
    ("Region", "Total", LEVELS["Region"]),
    ("Year", "Total", LEVELS["Year"]),
]


def generated(rng):
    """Return the true deaths, and the same with some of their totals."""
    levels = {key: values for key, values in LEVELS.items() if key == "Age" or rng.random() < 0.75}
    for key in sorted({"Sex", "Age"} & set(levels)):
        levels[key] = levels[key][: -1 if rng.random() < 0.5 else None]
    true = pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))
    given = true = true.assign(Deaths=rng.poisson(rng.choice([3, 40, 3000]), len(true)))
    for key, name, parts in TOTALS:
        if key in levels and rng.random() < 0.4:
            total = given[given[key].isin(parts)].assign(**{key: name})
            given = pd.concat(
                [given, total.groupby(list(levels), as_index=False, sort=False).sum()]
            )
    return true, given.reset_index(drop=True)


def saved(given, rng, folder):
    """Write the table long or wide, in one file or in one a year."""
    keys = list(given.columns.drop("Deaths"))
    across = rng.choice([None, *(key for key in keys if key in ("Age", "Sex", "Year"))])
    apart = "Year" in keys and across != "Year" and "Total" not in set(given["Year"])
    tables = [t for _, t in given.groupby("Year")] if apart and rng.random() < 0.3 else [given]
    separator, title = rng.choice([",", ";", "\t"]), across is not None or rng.random() < 0.5
    paths = [folder / f"table_{letter}.csv" for letter in "abc"[: len(tables)]]
    for path, table in zip(paths, tables, strict=True):
        if across:
            down = [key for key in keys if key != across]
            table = table.pivot_table("Deaths", down, across, aggfunc="first", sort=False)
            table = table.reset_index(drop=not down)
        elif rng.random() < 0.5:
            table = table.sample(frac=1, random_state=rng)
        text = table.to_csv(index=False, sep=separator, lineterminator="\n")
        path.write_text(f"Number of deaths\n\n{text}\nSource: invented\n" if title else text)
    return paths


@pytest.mark.parametrize(
    "seed", [*range(20), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(20, 200))]
)
def test_deaths_in_are_deaths_out_and_those_left_out(seed, tmp_path):
    rng = np.random.default_rng(seed)
    true, given = generated(rng)
    if len(given.columns) == 2:
        given, true = given.assign(Year="2020"), true.assign(Year="2020")
    damage = rng.choice(["none", "none", "suppressed", "negative", "no zeros"])
    if damage == "negative" and given.get("Year", given["Age"][:0]).nunique() < 3:
        damage = "none"
    cell = rng.integers(len(true))
    if damage == "negative":
        given.loc[cell, "Deaths"] = -1
    total = given["Deaths"].sum() - (damage == "suppressed") * given.loc[cell, "Deaths"]
    if damage == "suppressed":
        given = given.astype({"Deaths": object})
        given.loc[cell, "Deaths"] = "Suppressed"
    if damage == "no zeros":
        given = given[given["Deaths"] > 0].astype({"Deaths": object})

    reading = Reading(absent="zero" if damage == "no zeros" else "unknown")
    unstated = str(rng.choice(["report", "spread", "keep"]))
    _, frame = examine(saved(given, rng, tmp_path), reading, deaths=True, unstated=unstated)

    left_out = sum(each.deaths for each in reading.ledger.left_out)
    if any(
        each.what == "the column 'Total'" and not each.deaths for each in reading.ledger.left_out
    ):
        left_out += given.loc[given["Year"] == "Total", "Deaths"].sum()  # listed, but never read
    assert frame["deaths"].sum() + left_out == pytest.approx(total)
    if damage in ("none", "no zeros"):
        stated = true.loc[true["Age"] != "Not stated", "Deaths"].sum()
        expected = {"report": stated, "keep": true["Deaths"].sum()}
        assert frame["deaths"].sum() == pytest.approx(expected.get(unstated, true["Deaths"].sum()))
        assert ph.yll(frame, by=[])["deaths"].item() == pytest.approx(frame["deaths"].sum())

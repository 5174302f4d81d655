"""The paper's Latin American groups beside suggested and joint ones, and the time that they take.

Run `python benchmarks/groups.py [PART...]`. The parts are compare, seeds and suggestions.
"""

import sys
import time

import pandas as pd
from real_groups import lambda_group, un_group

import premature_hier as ph
from premature_hier.model.joint_sampling import joint_program
from premature_hier.studies.latam import paper_groups


def lambda_tables():
    return pd.concat(map(lambda_group, paper_groups())).drop_duplicates(["population", "age"])


def seeds() -> None:
    """Time three joint groups of the 17 countries, on tables with one good partition and many."""
    tables = lambda_tables()
    un = ph.close_at(un_group(tables["population"].unique(), "male", 2010), 85)
    joint_program()
    for name, source in {"LAMBdA": tables, "UN": un}.items():
        for seed in range(1, 11):
            start = time.perf_counter()
            joint = ph.fit_groups(source, 3, seed=seed, progress=False)
            seconds = time.perf_counter() - start
            print(f"{name}, seed {seed}: {seconds:.0f} s.", joint.diagnostics.verdict, flush=True)


def compare() -> None:
    tables = lambda_tables()
    latest = {"year": "latest", "seed": 1}
    print(joint := ph.fit_groups(tables, 3, **latest), end="\n\n")
    print(ph.fit_groups(tables, [1, 2, 3, 4], **latest), end="\n\n")
    print(ph.suggest_groups(tables, **latest), end="\n\n")

    ways = {"paper": paper_groups(), "joint": joint.groups}
    ways["suggested"] = ph.suggest_groups(tables, n_groups=3, **latest).groups
    groups = {f"{way}, {name}": own for way, each in ways.items() for name, own in each.items()}
    groups["all 17"] = joint.populations
    print(*(f"{name}: {', '.join(sorted(own))}" for name, own in groups.items()), sep="\n")
    comparison = ph.compare_groupings(tables, groups, **latest)
    rows = comparison.group_summary().set_index("group")
    rows["mean_excess"] = comparison.belonging().query("member").groupby("group")["excess"].mean()
    print(rows.drop(columns=["senescent_sd", "senescent_skew"]).round(4).to_string(), end="\n\n")
    scores = comparison.belonging().query("member and (excess > 0.01 or population == 'Chile')")
    print(scores.round(3).to_string(), end="\n\n")
    print(comparison.dataset["alpha"].sel(population="Chile").to_series().dropna().round(3))


def suggestions() -> None:
    tables = ph.sample_tables()
    for year in 2010, None:
        start = time.perf_counter()
        size = len(ph.suggest_groups(tables, sex="male", year=year, seed=1).summary())
        print(f"suggest_groups on {size} UN tables: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (compare, seeds, suggestions)}
    for name in sys.argv[1:] or parts:
        parts[name]()

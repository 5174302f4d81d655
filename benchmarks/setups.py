"""Compare set-ups over groups of every level, period and sex.

Run `python benchmarks/setups.py [CHECKPOINT_FOLDER [SETUP...]]`. `order` is Spearman's correlation
of α with the share of deaths from age 5 that come before 65. `million` and `closed` are the largest
changes of an α when a table counts as a million deaths, and when it is closed at 85.
"""

import sys

import pandas as pd
from real_groups import high_income, lambda_group, un_group

import premature_hier as ph
from premature_hier import findings
from premature_hier.engine.nuts import Sampler
from premature_hier.model.fitting import FitOptions, plan_fit
from premature_hier.studies.latam import paper_groups
from premature_hier.studies.study import fit_many

HIGH_MORTALITY = {
    ("Southern Africa", "male", 2000): [
        *("Botswana", "Eswatini", "Lesotho", "Namibia", "South Africa", "Zimbabwe"),
    ],
    ("West Africa", "female", 1970): ["Burkina Faso", "Guinea", "Mali", "Niger", "Sierra Leone"],
    ("South Asia", "male", 1960): ["Afghanistan", "Bangladesh", "India", "Nepal", "Pakistan"],
    ("Eastern Europe", "male", 2000): ["Belarus", "Estonia", "Latvia", "Kazakhstan", "Ukraine"],
}


def all_groups():
    for name, members in paper_groups().items():
        yield f"LAMBdA {name}", lambda_group(name)
        yield f"UN {name}", ph.close_at(un_group(members, "male", 2010), 85)
    for (name, sex, year), members in HIGH_MORTALITY.items():
        yield f"{name}, {sex} {year}", un_group(members, sex, year)
    for sex in ("male", "female"):
        for year in (1960, 1990, 2011):
            yield f"High income, {sex} {year}", high_income(sex).query("year == @year")


FIRST = {"warmup": Sampler().warmup, "thin": 1}  # a retry raises one or the other
RUNS = {
    "first": (1, {}),
    "million": (1, {"sample_size": 1e6}),
    "closed": (1, {"open_age": 85}),
    "second": (2, {}),
    "third": (3, {}),
}


def describe(fits, tables):
    summary, lx = fits["first"].summary(), tables.pivot_table("lx", "population", "age")
    seeds = [fits[run] for run in ("first", "second", "third") if run in fits]

    def moved(run):
        shift = (fits[run].summary()["mean"] - summary["mean"]).abs().max()
        return f"{shift:.3f}{'' if fits[run].converged else '!'}"

    return {
        "converged": f"{sum(fit.converged for fit in seeds)}/{len(seeds)}",
        "retried": sum(any(fit.settings[k] > v for k, v in FIRST.items()) for fit in seeds),
        "alpha": f"{summary['mean'].min():.2f}-{summary['mean'].max():.2f}",
        "order": round(summary["mean"].corr(1 - lx[65] / lx[5], method="spearman"), 2),
        "million": moved("million"),
        "closed": moved("closed") if tables["age"].max() > 85 else "",
        "marked": f"{(summary['flags'] != '').sum()}/{len(summary)}",
        "cautions": findings.united(fits["first"].flagged, fits["first"].summary()),
    }


def main(checkpoint=None, *setups):
    groups = dict(all_groups())
    for setup in setups or ("robust", "paper"):
        runs = list(RUNS) if setup == "robust" else list(RUNS)[:3]
        plans = {
            (name, run): plan_fit(
                tables, FitOptions(setup=setup, **RUNS[run][1]), seed=RUNS[run][0]
            )
            for name, tables in groups.items()
            for run in runs
        }
        fits = fit_many(plans, description="Fitting", checkpoint=checkpoint).results
        rows = {
            name: describe({run: fits[name, run] for run in runs}, tables)
            for name, tables in groups.items()
        }
        print(setup, pd.DataFrame.from_dict(rows, orient="index").to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

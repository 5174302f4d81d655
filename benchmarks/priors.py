"""Compare the "paper" and "anchored" priors over groups of every level, period and sex.

Run `python benchmarks/priors.py [CHECKPOINT_FOLDER]`. `order` is Spearman's correlation of α with
the share of deaths from age 5 that come before 65.
"""

import sys

import pandas as pd
from real_groups import high_income, lambda_group, un_group

import premature_hier as ph
from premature_hier.hierarchical.options import FitOptions
from premature_hier.hierarchical.planning import plan_fit
from premature_hier.studies.batch import fit_many
from premature_hier.studies.latam.published import paper_groups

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
        yield f"LAMbDA {name}", lambda_group(name)
        yield f"UN {name}", ph.close_at(un_group(members, "male", 2010), 85)
    for (name, sex, year), members in HIGH_MORTALITY.items():
        yield f"{name}, {sex} {year}", un_group(members, sex, year)
    for sex in ("male", "female"):
        for year in (1960, 1990, 2011):
            yield f"High income, {sex} {year}", high_income(sex).query("year == @year")


def describe(fit, tables):
    summary, lx = fit.summary(), tables.pivot_table("lx", "population", "age")
    flagged = {caution.kind: len(caution.populations) for caution in fit.diagnostics.cautions}
    return {
        "converged": fit.diagnostics.converged,
        "retried": fit.settings["warmup"] == 1000,
        "alpha": f"{summary['mean'].min():.2f}-{summary['mean'].max():.2f}",
        "order": round(summary["mean"].corr(1 - lx[65] / lx[5], method="spearman"), 2),
        "most late": round(summary["late"].max(), 2),
        "most misplaced": round(summary["misplaced"].max(), 3),
        **{kind: flagged.get(kind, 0) for kind in ("late_deaths", "poor_fit", "rival_mode")},
    }


def main(checkpoint=None):
    groups = dict(all_groups())
    plans = {
        (name, priors): plan_fit(tables, FitOptions(priors=priors), seed=1)
        for name, tables in groups.items()
        for priors in ("paper", "anchored")
    }
    done = fit_many(plans, description="Fitting", checkpoint=checkpoint)
    rows = {key: describe(fit, groups[key[0]]) for key, fit in done.results.items()}
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(), *done.failures.items())


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Simulation-based calibration: draw groups from the model, refit, and count what is covered.

Run `python benchmarks/calibration.py [SETUP [GROUPS [CHECKPOINT_FOLDER]]]`. Each group is three
abridged tables of 10,000 deaths, with every parameter drawn from the set-up's priors. Those also
allow curves a year wide, which no life table has and which seldom converge, so only smooth
tables are kept. That choice looks at the deaths alone, and so leaves calibration intact. Fits that
did not converge are counted too.
"""

import itertools
import sys
from dataclasses import replace

import numpy as np
from real_groups import un_group
from scipy import stats

import premature_hier as ph
from premature_hier.model.fitting import FitOptions, plan_fit
from premature_hier.model.group import Group
from premature_hier.model.predictive import draw_prior, each_population, expected_deaths
from premature_hier.studies.study import fit_many


def simulate(template, seed):
    """Return a plan with simulated deaths in the template's age groups, and the true α."""
    rng, model = np.random.default_rng(seed), template.model()
    truth = {name: values[0] for name, values in draw_prior(model, 1, rng).items()}
    deaths = [
        model.likelihood.draw(x, expected_deaths(table, x), rng)
        for table, x in each_population(model.group, truth)
    ]
    tables = (
        replace(table, deaths=own.astype(float))
        for table, own in zip(template.group.tables, deaths, strict=True)
    )
    return replace(template, group=Group(tuple(tables)), seed=seed), truth["alpha"]


def is_smooth(plan):
    """Whether no closed age group has 50 deaths more than its two neighbours together."""
    deaths = np.array([table.deaths for table in plan.group.tables])
    return bool((deaths[:, 1:-1] < deaths[:, :-2] + deaths[:, 2:] + 50).all())


def report(label, quantiles):
    """`quantiles` holds each true α's place among its draws: a row for each group."""
    print(f"{label}: {len(quantiles)} groups")
    for level in (0.5, 0.95):
        covered = (np.abs(quantiles - 0.5) < level / 2).mean(1)
        print(f"  {level:.0%} intervals cover {covered.mean():.1%} ± {stats.sem(covered):.1%}")
    counts = np.histogram(quantiles, 10, (0, 1))[0]
    print(f"  rank histogram {counts}, uniform with p = {stats.chisquare(counts).pvalue:.2f}")


def main(setup="robust", n_groups=100, checkpoint=None):
    tables = ph.abridge(un_group(["Chile", "Cuba", "Peru"], "male", 2010))
    template = plan_fit(tables, FitOptions(setup=setup), seed=0)
    drawn = (simulate(template, seed) for seed in itertools.count())
    simulated = list(
        itertools.islice((pair for pair in drawn if is_smooth(pair[0])), int(n_groups))
    )
    print(f"{n_groups} smooth groups among the first {simulated[-1][0].seed + 1} drawn")
    plans = {seed: plan for seed, (plan, _) in enumerate(simulated)}
    done = fit_many(plans, description="Refitting", checkpoint=checkpoint)
    fits = done.results
    quantiles = np.array([(fits[k].alpha.values < simulated[k][1]).mean((0, 1)) for k in fits])
    report("All fits", quantiles)
    report("Converged fits", quantiles[[fit.diagnostics.converged for fit in fits.values()]])
    print(f"Failed: {len(done.failures)}", *done.failures.items())


if __name__ == "__main__":
    main(*sys.argv[1:])

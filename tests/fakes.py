"""The one factory of fits that never saw Stan, for tests of what is built on fits."""

import dataclasses

import numpy as np
import pandas as pd
import xarray as xr

import premature_hier as ph
from premature_hier import findings
from premature_hier.engine.diagnostics import Diagnostics
from premature_hier.engine.nuts import as_dataset
from premature_hier.model.density import DIMS, PARAMETERS
from premature_hier.model.fit import FitPlan
from premature_hier.model.fitting import FitOptions, plan_fit
from premature_hier.model.two_curves import SENESCENT

SD = 0.01  # of every fake α
SAMPLING_SE = 0.002  # of every fake α that has one; that of years lost is 20 times as much
STUCK = findings.finding("r_hat", (), 1.2, "The chains disagree.", "Run longer.")
_TYPICAL = {
    "premature_mean": 58.0,
    "premature_sd": 16.0,
    "premature_skew": -0.1,
    "senescent_mean": 82.0,
    "senescent_sd": 8.5,
    "senescent_skew": -0.6,
    "premature_mean_spread": 2.0,
    "premature_skew_spread": 0.1,
    "concentration": 1000.0,
}
_CHECKS = {"r_hat": 1.001, "ess_bulk": 2000.0, "ess_tail": 2000.0, "misplaced": 0.02, "late": 0.05}


def plan_of(tables, **arguments):
    """Return the plan that `ph.fit` makes of these arguments."""
    options = {f.name for f in dataclasses.fields(FitOptions)} & arguments.keys()
    chosen = {name: arguments.pop(name) for name in options}
    return plan_fit(tables, FitOptions(**chosen), **arguments)


def fake_fit(source, *, alpha=None, at=None, problems=(), cautions=(), bounds=None, **checks):
    """Return a `Fit` of a plan, or of tables, whose draws have known means.

    `alpha` maps populations to their means, which are otherwise 0.2, 0.25, ... in order. `at` puts
    every draw at one point. `problems` and `cautions` are lists of `findings.finding(...)`.
    `checks` replace columns of the summary, such as `rival_alpha`.
    """
    plan = source if isinstance(source, FitPlan) else plan_of(source, seed=1)
    names, rng = plan.group.populations, np.random.default_rng(plan.seed)
    if plan.of_reference():
        curve = tuple(_TYPICAL[f"senescent_{part}"] for part in ("mean", "sd", "skew"))
        reference = dataclasses.replace(plan.reference, tables=(), curve=curve)
        plan = dataclasses.replace(plan, reference=reference)
    means = [(alpha or {}).get(name, 0.2 + 0.05 * (j % 10)) for j, name in enumerate(names)]
    centres, fixed = at or _TYPICAL | {"alpha": means}, plan.model().fixed
    shape, x = (plan.sampler.chains, plan.sampler.draws), {}
    for name in plan.model().names:
        parameter = PARAMETERS[name]
        noise = rng.normal(0, SD, (*shape, 1 if parameter.shared else len(names)))
        noise = (noise - noise.mean((0, 1))) * (at is None and name not in fixed)
        x[name] = noise + fixed.get(name, centres[name])
    statistics = {"diverging": np.zeros(shape, bool), "energy": rng.normal(size=shape)}
    columns = _CHECKS | {"rival_alpha": np.nan, "rival_weight": np.nan} | checks
    table = pd.DataFrame(columns, index=pd.Index(names, name="population"))
    figures = 1.001, 2000.0, 2000.0, 0, 0, 0.9
    diagnostics = Diagnostics(findings.combined([*problems, *cautions]), [], bounds or {}, *figures)
    computation = {"confined": {}, "quadrature": 0, "cpp": True}
    versions = dict.fromkeys(["premature-hier", "cmdstan", "cmdstanpy", "numpy", "scipy"], "0")
    draws = as_dataset(x, DIMS, population=names), as_dataset(statistics)
    fit = ph.Fit(plan, *draws, table, diagnostics, computation, versions)
    return with_sampling_error(fit) if all(table.real_deaths for table in fit.tables) else fit


def with_sampling_error(fit):
    """Return a fit whose populations have independent errors of `SAMPLING_SE`."""
    shape = 1000, len(fit.populations)
    errors = np.random.default_rng(fit.seed).normal(size=shape)
    errors *= SAMPLING_SE / np.sqrt(np.mean(errors**2, axis=0))
    dims = "replicate", "population"
    arrays = {"alpha": (dims, errors), "years_lost": (dims, 20 * errors)}
    arrays |= {name: (dims[0], np.zeros(len(errors))) for name in SENESCENT}
    coords = {"replicate": range(len(errors)), "population": fit.populations}
    return dataclasses.replace(fit, replicates=xr.Dataset(arrays, coords))


def fake_fits(key, *, stuck=(), failing=()):
    """Return an answer for `FakeStan`, under which some plans, known by `key`, go wrong."""

    def answer(plan):
        if key(plan) in failing:
            raise ph.StanError("Stan stopped.")
        return fake_fit(plan, problems=[STUCK] if key(plan) in stuck else [])

    return answer


class FakeStan:
    """Stands in for Stan in the studies. Set `answer(plan)`; `plans` lists what was asked."""

    def __init__(self):
        self.answer, self.plans = fake_fit, []

    def __call__(self, plan, cores):
        self.plans.append(plan)
        return self.answer(plan)

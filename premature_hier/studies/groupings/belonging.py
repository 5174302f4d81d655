"""How well a population fits a group's senescent curve when it had no part in estimating it.

This takes a fit for every pair of population and group, so it uses posterior modes, not draws.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.errors import warn
from premature_hier.jobs import run_jobs
from premature_hier.model.cautions import misplaced_share
from premature_hier.model.group import DeathsByAge, Group
from premature_hier.model.likelihoods import Multinomial, Overdispersed
from premature_hier.model.model import Model
from premature_hier.model.parameters import Curve, senescent_curve
from premature_hier.model.search.modes import Mode, search_modes
from premature_hier.model.search.newton import climb
from premature_hier.names import listing

# Conventions, in shares of deaths. Chance alone misplaces about 0.013 of 10,000 deaths.
MARGINAL = 0.01
POOR = 0.02
_SEARCH_AFRESH = 10  # in a larger group one member hardly moves the mode, so climb from there


def score_belonging(
    models: Mapping[str, Model], *, executor: Any = None, progress: bool = True
) -> pd.DataFrame:
    """Return a row for each group and each population of any group.

    The models differ only in their groups and fixed curves. `GroupComparison.belonging` explains
    the columns.
    """
    tables = {table.population: table for m in models.values() for table in m.group.tables}
    first = next(iter(models.values()))

    def run(jobs: dict[Any, Callable[[], Any]], description: str) -> dict:
        # The search holds the GIL, so more local threads would only slow it.
        ran = run_jobs(
            jobs, description=description, executor=executor, progress=progress, workers=1
        )
        if ran.failures:
            cause = next(iter(ran.causes.values()))
            warn(f"Belonging could not be scored for {listing(ran.failures)}: {cause}")
        return ran.results

    curves = run(
        {name: partial(_held_out_curves, model, list(tables)) for name, model in models.items()},
        "Leaving each population out",
    )
    jobs: dict[Any, Callable[[], Any]] = {
        (None, name): partial(_score, first, table, None) for name, table in tables.items()
    }
    for group, by_population in curves.items():
        for name, curve in by_population.items():
            jobs[group, name] = partial(_score, first, tables[name], curve)
    scores = run(jobs, "Scoring each population in each group")

    unknown = (np.nan, np.nan)
    pairs = [(group, name) for group in models for name in tables]
    rows = pd.DataFrame(pairs, columns=["group", "population"])
    rows["member"] = [name in models[group].group.populations for group, name in pairs]
    rows[["held_out_alpha", "misplaced"]] = [scores.get(pair, unknown) for pair in pairs]
    rows[["alpha_alone", "misplaced_alone"]] = [scores.get((None, n), unknown) for _, n in pairs]
    return rows.assign(excess=rows["misplaced"] - rows["misplaced_alone"])


def verdicts(excess: pd.Series) -> pd.Series:
    """Put scores into words: "good", "marginal" or "poor"."""
    bands = pd.cut(excess, [-np.inf, MARGINAL, POOR, np.inf], labels=["good", "marginal", "poor"])
    return bands.astype(object).fillna("not scored")


def _held_out_curves(model: Model, populations: list[str]) -> dict[str, Curve]:
    """Return the group's senescent curve without each population. A sole member gets none."""
    if model.reference:
        return dict.fromkeys(populations, model.reference)
    whole = search_modes(model).best
    members = model.group.populations
    curves = {name: _senescent(model, whole) for name in populations if name not in members}
    for place, name in enumerate(members if len(members) > 1 else []):
        others = [j for j in range(len(members)) if j != place]
        rest = replace(model, group=model.group.take(others))
        if len(members) <= _SEARCH_AFRESH:
            curves[name] = _senescent(rest, search_modes(rest).best)
        else:
            curves[name] = _senescent(rest, Mode(*climb(rest, whole.own[others], whole.shared)))
    return curves


def _senescent(model: Model, mode: Mode) -> Curve:
    return senescent_curve(model.values_at(mode.own, mode.shared))


def _score(like: Model, table: DeathsByAge, curve: Curve | None) -> tuple[float, float]:
    """Return α and the share of deaths misplaced, for one table under this senescent curve."""
    model = replace(like, group=Group((table,)), reference=curve)
    if isinstance(model.likelihood, Overdispersed):  # which would accept a misfit that it can mend
        model = replace(model, likelihood=Multinomial())
    mode = search_modes(model).best
    parameters = model.values_at(mode.own, mode.shared)
    misplaced, _ = misplaced_share(model, {name: v[None] for name, v in parameters.items()})
    return float(parameters["alpha"][0]), float(misplaced[0])

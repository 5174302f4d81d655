"""Fitting several groups of populations, and comparing what each makes of its members."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from premature_hier.errors import InputError
from premature_hier.hierarchical.group import check_one_table_each
from premature_hier.hierarchical.mixture import SENESCENT
from premature_hier.hierarchical.plan import Plan, plan_fit
from premature_hier.hierarchical.result import Fit
from premature_hier.hierarchical.storage import fit_from_tree
from premature_hier.seeds import derive_seed, resolve_seed
from premature_hier.studies.batch import failure_text, fit_many, report_trouble
from premature_hier.studies.clustering.suggested_groups import SuggestedGroups
from premature_hier.studies.groupings.belonging import score_belonging
from premature_hier.studies.groupings.frames import everyone, resolve_names
from premature_hier.studies.groupings.result import GroupComparison
from premature_hier.tables.group_files import Groups, GroupSource, read_groups
from premature_hier.tables.life.reading import read_life_tables
from premature_hier.tables.select import parse_years, select


def compare_groupings(
    tables: Any,
    groups: GroupSource | SuggestedGroups,
    *,
    sex: str | None = None,
    year: int | str | None = None,
    belonging: bool = True,
    seed: int | None = None,
    strict: bool = False,
    executor: Any = None,
    progress: bool = True,
    **model: Any,
) -> GroupComparison:
    """Fit each of several groups, and see how α depends on the company that a population keeps.

    Every population is also scored against every group's senescent curve, estimated without it::

        excess = misplaced(the group's curve) − misplaced(a curve of its own)

    where misplaced = ½ Σ |observed − fitted share of deaths| over five-year age groups.

    Parameters
    ----------
    tables : DataFrame or path
        Life tables, in any form that `read_life_tables` takes.
    groups
        ``{"name": [populations]}``, a TOML or CSV file, or the result of `suggest_groups`, whose
        sex and year are then the defaults. Groups may overlap.
    sex, year
        The one table of each population to use.
    belonging : bool
        Whether to score belonging, which takes a mode search for each population in each group.
    seed : int, optional
        Makes the result repeat exactly. A group's draws do not depend on the other groups.
    strict, progress
        As for `fit`.
    executor
        A `concurrent.futures` executor or a Dask client; by default the local cores.
    **model
        Further arguments of `fit`, such as `priors`, `likelihood` and `sample_size`.

    Returns
    -------
    GroupComparison

    Examples
    --------
    >>> groups = {"south": ["Chile", "Argentina", "Uruguay"], "high": ["Chile", "Cuba", "Panama"]}
    >>> compare_groupings(sample_tables(), groups, sex="male", year=2010).shifts()  # doctest: +SKIP

    References
    ----------
    Mazzuco, Suhrcke & Zanotto (2021), Population Health Metrics 19:41.
    """
    seed = resolve_seed(seed)
    if "populations" in model:
        raise InputError("compare_groupings takes its populations from groups: leave that one out.")
    if isinstance(groups, SuggestedGroups):
        groups, sex, year = _from_suggestion(groups, sex, year)
    named = read_groups(groups)
    tables = read_life_tables(tables)
    members = resolve_names(named, tables)
    check_one_table_each(select(tables, populations=everyone(members), sex=sex, year=year))
    plans = {
        group: plan_fit(
            tables, populations=names, sex=sex, year=year, seed=derive_seed(seed, group), **model
        )
        for group, names in members.items()
    }
    outcomes = fit_many(plans, description="Fitting groups", executor=executor, progress=progress)
    report_trouble(outcomes, strict=strict)
    scores = _belonging(plans, outcomes.results, executor, progress) if belonging else None
    failures = {group: failure_text(error) for group, error in outcomes.failures.items()}
    return GroupComparison(members, outcomes.results, failures, seed, scores)


def groupings_from_tree(tree: xr.DataTree) -> GroupComparison:
    """Invert `GroupComparison.save`."""
    saved = json.loads(tree.attrs["groupings"])
    fits = {}
    for place, group in enumerate(saved["groups"]):
        if group not in saved["failures"]:
            fits[group] = fit_from_tree(tree.children[f"group_{place}"])
    scores = None if saved["belonging"] is None else pd.DataFrame(saved["belonging"])
    return GroupComparison(saved["groups"], fits, saved["failures"], saved["seed"], scores)


def _from_suggestion(
    suggestion: SuggestedGroups, sex: str | None, year: int | str | None
) -> tuple[Groups, str | None, int | str | None]:
    rows = suggestion.summary()
    if sex is None and rows["sex"].notna().all():
        sex = rows["sex"].iloc[0]
    years = rows["year"].dropna().unique()
    if not rows["population"].duplicated().any():
        if year is None and len(years):
            year = int(years[0]) if len(years) == 1 else "latest"
        return suggestion.groups, sex, year
    if year is None or str(year).casefold() == "latest":
        raise InputError(
            f"The groups were suggested for the years {min(years)} to {max(years)}. "
            "Choose the one to fit with year= (--year)."
        )
    return suggestion.groups_in(parse_years(year)[0]), sex, year


def _belonging(
    plans: Mapping[str, Plan], fits: Mapping[str, Fit], executor: Any, progress: bool
) -> pd.DataFrame:
    models = {}
    for group, fit in fits.items():
        plan = plans[group]
        mean, sd, skew = (float(fit.posterior[name].mean()) for name in SENESCENT)
        curve = (mean, sd, skew) if plan.reference else None
        models[group] = replace(plan.model(), reference=curve)
    scores = score_belonging(models, executor=executor, progress=progress)
    for group in fits:
        # A reference population made its group's curve alone, so it cannot be held out of it.
        if (reference := plans[group].reference) and reference.table:
            own = (scores["group"] == group) & (scores["population"] == reference.table.population)
            scores.loc[own, ["held_out_alpha", "misplaced", "excess"]] = np.nan
    return scores

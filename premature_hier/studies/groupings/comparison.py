"""Fitting several groups of populations, and comparing what each makes of its members."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from premature_hier import advice
from premature_hier.errors import InputError
from premature_hier.jobs import derive_seed, resolve_seed
from premature_hier.model.fit_result import Fit, record_of
from premature_hier.model.group import Group, check_one_table_each
from premature_hier.model.joint.joint_result import JointGroups
from premature_hier.model.options import FitOptions, takes_fit_options
from premature_hier.model.plan import FitPlan
from premature_hier.model.planning import plan_fit
from premature_hier.studies.batch import fit_many, report_trouble
from premature_hier.studies.clustering import SuggestedGroups
from premature_hier.studies.groupings.belonging import score_belonging
from premature_hier.studies.groupings.comparison_result import GroupComparison
from premature_hier.studies.groupings.members import everyone, resolve_names
from premature_hier.tables import (
    Groups,
    GroupSource,
    parse_years,
    read_groups,
    read_life_tables,
    select,
    with_years_settled,
)


@takes_fit_options(populations="It takes its populations from groups.")
def compare_groupings(
    tables: Any,
    groups: GroupSource | SuggestedGroups | JointGroups,
    *,
    sex: str | None = None,
    year: int | str | None = None,
    belonging: bool = True,
    seed: int | None = None,
    strict: bool = False,
    executor: Any = None,
    progress: bool = True,
    **options: Any,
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
        ``{"name": [populations]}``, a TOML or CSV file, or the result of `suggest_groups` or
        `fit_groups`, whose sex and year are then the defaults. Groups may overlap.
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
    **options
        Further arguments of `fit`, such as `setup`, `reference` and `sample_size`.

    Returns
    -------
    GroupComparison
        Each group's fit, the shifts in α between groups, and the scores of belonging.

    References
    ----------
    Mazzuco, Suhrcke & Zanotto (2021), Population Health Metrics 19:41.

    Examples
    --------
    >>> groups = {"south": ["Chile", "Argentina", "Uruguay"], "high": ["Chile", "Cuba", "Panama"]}
    >>> options = {"sex": "male", "year": 2010, "belonging": False}
    >>> ph.compare_groupings(ph.sample_tables(), groups, **options).shifts()["population"].tolist()
    ['Chile']
    """
    seed, model = resolve_seed(seed), FitOptions(**options)
    if isinstance(groups, SuggestedGroups | JointGroups):
        groups, sex, year = _from_suggestion(groups, sex, year)
    named = read_groups(groups)
    tables = read_life_tables(tables)
    members = resolve_names(named, tables)
    check_one_table_each(rows := select(tables, populations=everyone(members), sex=sex, year=year))
    tables = with_years_settled(tables, rows)
    plans = {
        group: plan_fit(
            tables, model, populations=names, sex=sex, year=year, seed=derive_seed(seed, group)
        )
        for group, names in members.items()
    }
    outcomes = fit_many(plans, description="Fitting groups", executor=executor, progress=progress)
    report_trouble(outcomes, strict=strict)
    scores = _belonging(plans, outcomes.results, executor, progress) if belonging else None
    return GroupComparison(members, outcomes.results, outcomes.causes, seed, scores)


def _from_suggestion(
    suggestion: SuggestedGroups | JointGroups, sex: str | None, year: int | str | None
) -> tuple[Groups, str | None, int | str | None]:
    rows = suggestion.summary().reset_index()
    if sex is None and rows["sex"].notna().all():
        sex = rows["sex"].iloc[0]
    years = rows["year"].dropna().unique()
    if isinstance(suggestion, JointGroups) or not rows["population"].duplicated().any():
        if year is None and len(years):
            year = int(years[0]) if len(years) == 1 else "latest"
        return suggestion.groups, sex, year
    if year is None or str(year).casefold() == "latest":
        raise InputError(
            f"The groups were suggested for the years {min(years)} to {max(years)}. "
            f"Choose the one to fit with {advice.named('year')}."
        )
    return suggestion.groups_in(parse_years(year)[0]), sex, year


def _belonging(
    plans: Mapping[str, FitPlan], fits: Mapping[str, Fit], executor: Any, progress: bool
) -> pd.DataFrame:
    models = {group: record_of(fit).plan.model() for group, fit in fits.items()}
    scores = score_belonging(models, executor=executor, progress=progress)
    for group in fits:
        # Reference populations made their group's curve, so they cannot be held out of it.
        if reference := plans[group].reference:
            makers = Group(reference.tables).populations
            own = (scores["group"] == group) & scores["population"].isin(makers)
            scores.loc[own, ["held_out_alpha", "misplaced", "excess"]] = np.nan
    return scores

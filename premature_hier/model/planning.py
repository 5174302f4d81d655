"""Checking a request for a fit, before Stan starts."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.arguments import is_number
from premature_hier.engine.sampler import Sampler
from premature_hier.errors import InputError
from premature_hier.jobs import resolve_seed
from premature_hier.model.fit_result import Fit, record_of
from premature_hier.model.group import DeathsByAge, Group, build_group
from premature_hier.model.options import FitOptions
from premature_hier.model.plan import FitPlan, Reference
from premature_hier.model.setups import resolve_setup
from premature_hier.names import match, match_each
from premature_hier.tables import read_life_tables, select

_TUNING = ("warmup", "thin", "adapt_delta", "max_treedepth")


def plan_fit(
    tables: Any,
    options: FitOptions,
    *,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    year: int | str | None = None,
    seed: int | None = None,
) -> FitPlan:
    """Check the arguments of `fit`, and reduce the tables to the counts that Stan needs."""
    priors, likelihood = resolve_setup(options.setup, options.priors, options.likelihood)
    tuned = {name: value for name in _TUNING if (value := getattr(options, name)) is not None}
    sampler = Sampler(options.chains, options.draws, **tuned)
    open_age = likelihood.open_age if options.open_age is None else options.open_age
    _check_ages(options.min_age, open_age)

    def counts(rows: pd.DataFrame) -> Group:
        return build_group(
            rows, options.sample_size, options.min_age, open_age, likelihood.age_groups
        )

    tables = read_life_tables(tables)
    rows = select(tables, populations=populations, sex=sex, year=year, as_group=True)
    group = counts(rows)

    def table_of(name: str) -> DeathsByAge:
        if name in group.populations:
            return group.tables[group.populations.index(name)]
        theirs = select(tables, populations=name, sex=sex or group.tables[0].sex)
        years = rows["year"].dropna().unique()
        # The group's "latest" year is its reference's too.
        shared = year is not None and len(years) == 1 and theirs["year"].isin(years).any()
        return counts(select(theirs, populations=name, year=years if shared else year)).tables[0]

    reference = None
    if isinstance(options.reference, Fit):
        reference = record_of(options.reference).as_reference("an earlier fit")
    elif names := _reference_names(options.reference, tables, rows, group):
        reference = Reference(", ".join(names), tuple(map(table_of, names)))
    retry = not tuned and sampler == Sampler()
    return FitPlan(group, priors, likelihood, reference, sampler, retry, resolve_seed(seed))


def _check_ages(min_age: Any, open_age: Any) -> None:
    for name, age in ("min_age", min_age), ("open_age", 0 if open_age is None else open_age):
        if not (is_number(age) and 0 <= age <= 130):
            raise InputError(f"{name} must be an age from 0 to 130, not {age!r}.")
    if open_age is not None and open_age <= min_age:
        raise InputError(f"open_age ({open_age:g}) must be above min_age ({min_age:g}).")


def _reference_names(
    reference: object, tables: pd.DataFrame, rows: pd.DataFrame, group: Group
) -> list[str]:
    """Return the populations that set the senescent curve; none if the whole group does."""
    known = [str(name) for name in tables["population"].dropna().unique()]
    if not isinstance(reference, str):
        if not isinstance(reference, list):
            raise InputError(
                "reference must be 'pooled', 'highest_e0', 'highest_mode', a population's name, a "
                f"list of names or an earlier Fit, not a {type(reference).__name__}."
            )
        if not (names := match_each(reference, known, "reference population")):
            raise InputError("reference is an empty list. Name the peers, or leave it out.")
        return names
    if reference == "pooled":
        return []
    choice = match(reference, ["pooled", "highest_e0", "highest_mode", *known], "reference")
    if choice == "highest_e0":
        at_birth = rows.drop_duplicates("population").set_index("population")
        if at_birth["age"].nunique() > 1 or at_birth["ex"].isna().any():
            raise InputError("reference='highest_e0' needs tables that all start at one age.")
        return [str(at_birth["ex"].idxmax())]
    if choice == "highest_mode":
        by_name = rows.groupby("population", sort=False, observed=True)
        return [max(group.populations, key=lambda name: _modal_age(by_name.get_group(name)))]
    return [] if choice == "pooled" else [choice]


def _modal_age(rows: pd.DataFrame) -> float:
    """Return the peak of a parabola through the three five-year groups around the most deaths."""
    edges = np.arange(40, rows["age"].max() + 1, 5)
    deaths = -np.diff(np.interp(edges, rows["age"], rows["lx"]))
    if len(deaths) < 3 or deaths.argmax() == len(deaths) - 1:
        raise InputError(
            f"reference='highest_mode': the deaths of {rows['population'].iloc[0]} are still "
            f"rising at the open group, {rows['age'].max():g}+, so its modal age is unknown. "
            "Use 'highest_e0', or name a population."
        )
    peak = max(1, int(deaths.argmax()))
    before, top, after = deaths[peak - 1 : peak + 2]
    return float(edges[peak] + 5 * np.clip((top - before) / (2 * top - before - after), -1, 1))

"""The change between two years of a series, against a benchmark of the same members in both."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from premature_hier.arguments import is_whole
from premature_hier.engine.draws import INTERVAL
from premature_hier.errors import InputError
from premature_hier.model import contrasts, two_curves
from premature_hier.model.fit_result import Fit, record_of
from premature_hier.model.plan import FitPlan
from premature_hier.names import listing
from premature_hier.skew_normal import Array
from premature_hier.studies.series.between_years import benchmark_members
from premature_hier.studies.series.series_plan import spans

Expectancies = Mapping[str, float]  # at the first age used, by population


def two_years(
    fits: Mapping[int, Fit], start: Any, end: Any, peers: Sequence[str]
) -> tuple[int, int]:
    """Check the years and peers that a user named."""
    for year in (start, end):
        if not (is_whole(year) and year in fits):
            raise InputError(f"The series has no fit for {year!r}. It has {spans(fits)}.")
        if lacking := [name for name in peers if name not in fits[year].populations]:
            raise InputError(f"The series has no {listing(lacking)} in {year}. Name other peers.")
    if start == end:
        raise InputError(f"A change needs two years, and both are {start}.")
    if not in_both(fits[start], fits[end]):
        raise InputError(f"No population is in the series in both {start} and {end}.")
    return int(start), int(end)


def widest_years(
    fits: Mapping[int, Fit], peers: Sequence[str] = (), *, as_fitted: bool = False
) -> tuple[int, int] | None:
    """Return the two years whose change covers most: its span times the populations in both.

    Both have the peers. If `as_fitted`, they need no refit.
    """
    members = {year: set(fit.populations) for year, fit in fits.items()}
    benchmarks = {year: benchmark_members(fit) for year, fit in fits.items()}
    covered = {
        (start, end): ((end - start) * len(both), end - start, end)
        for start, end in combinations([y for y in fits if members[y] >= set(peers)], 2)
        if (both := members[start] & members[end])
        and (not as_fitted or benchmarks[start] == benchmarks[end])
    }
    return max(covered, key=covered.__getitem__, default=None)


def in_both(start: Fit, end: Fit) -> list[str]:
    """Return the populations that two fits share."""
    later = set(end.populations)
    return [name for name in start.populations if name in later]


def plan_of_members(fit: Fit, members: Sequence[str]) -> FitPlan:
    """Return the plan that fits some of a year's populations without the others."""
    plan = record_of(fit).plan
    places = [i for i, name in enumerate(fit.populations) if name in members]
    return replace(plan, group=plan.group.take(places))


def change_frame(
    fits: Mapping[int, Fit], expectancies: Mapping[int, Expectancies], peers: Sequence[str]
) -> pd.DataFrame:
    """Return a row for each population that two years' fits have. See `FitSeries.change`."""
    start, end = fits.values()
    before, after = (expectancies.get(year, {}) for year in fits)
    names = in_both(start, end)
    # The two fits have seeds of their own, so draws in the same place are independent.
    first, last = _quantities(start, names), _quantities(end, names)
    changes = {name: last[name] - first[name] for name in first}
    observed = [[after.get(name, np.nan) - before.get(name, np.nan) for name in names]]
    changes["observed"] = np.array(observed)
    if places := [names.index(name) for name in peers]:
        changes = {k: own - own[:, places].mean(1, keepdims=True) for k, own in changes.items()}
    table = pd.DataFrame(index=pd.Index(names, name="population"))
    for name in first:
        table = table.assign(**contrasts.columns(name, changes[name]))
    if benchmark_members(start) != benchmark_members(end):
        table[:] = np.nan
    elif start.settings["reference"] != "pooled" and not np.allclose(table["senescent_mean"], 0):
        for name, error in zip(("lower", "upper"), _error_of_fixed_curves(start, end), strict=True):
            table[f"senescent_mean_{name}"] = table["senescent_mean"] + error
    table["observed"] = changes["observed"][0]
    return table.assign(residual=table["observed"] - table["senescent_mean"] + table["years_lost"])


def _error_of_fixed_curves(start: Fit, end: Fit) -> Array:
    """Return the interval of the benchmark's move about its mean, from the references' own fits."""
    references = (record_of(fit).plan.reference for fit in (start, end))
    before, after = (reference.mean_ages if reference else () for reference in references)
    if not (before and after):  # not kept by release 0.1.0
        return np.full(2, np.nan)
    moves = np.subtract.outer(after, before)
    return np.quantile(moves - moves.mean(), INTERVAL)


def _quantities(fit: Fit, names: list[str]) -> dict[str, Array]:
    record, places = record_of(fit), pd.Index(fit.populations).get_indexer(pd.Index(names))
    x = record.quantities
    mean = two_curves.mean_age(x, "senescent", record.plan.group.min_age)
    draws = {name: x[name][..., places] for name in contrasts.QUANTITIES}
    draws["senescent_mean"] = mean.repeat(len(names), -1)
    return {name: own.reshape(-1, len(names)) for name, own in draws.items()}

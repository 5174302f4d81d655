"""A fit for each year."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from premature_hier.engine.convergence import warn_or_raise
from premature_hier.errors import StanError
from premature_hier.files import PathLike
from premature_hier.jobs import check_executor
from premature_hier.measures.absolute import death_rate
from premature_hier.measures.counts.chosen_deaths import By
from premature_hier.measures.counts.periods import Periods
from premature_hier.measures.mixture import fit_mixture
from premature_hier.model.fit_result import record_of
from premature_hier.model.group_tables import group_tables
from premature_hier.model.options import FitOptions, takes_fit_options
from premature_hier.model.plan import FitPlan
from premature_hier.names import match_each
from premature_hier.studies import checkpoints
from premature_hier.studies.batch import fit_many, report_trouble
from premature_hier.studies.series.jumps import mode_changes
from premature_hier.studies.series.series_plan import plan_series
from premature_hier.studies.series.series_result import FitSeries


@takes_fit_options(year="It takes years=, such as years=range(1960, 2020).")
def fit_series(
    tables: Any,
    *,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    years: int | Iterable[int] | None = None,
    exposures: Any = None,
    records: bool = False,
    by: By = None,
    periods: Periods = None,
    benchmark_year: int | None = None,
    beside: str | Iterable[str] = (),
    seed: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    strict: bool = False,
    progress: bool = True,
    **options: Any,
) -> FitSeries:
    """Fit the hierarchical model to a group of populations, once for each year.

    In year t, ages at death in population j follow α_jt f(x; premature_jt) + (1 − α_jt)
    f(x; senescent_t). The years are fitted apart, so α_jt is measured against that year's own
    senescent curve, unless `benchmark_year` fixes one for all.

    Parameters
    ----------
    tables
        Life tables, or deaths with their people.
    populations, sex, years
        The tables to fit; by default all, which must be of one sex. A year's group is those of
        the populations that have a table for it.
    exposures, records, by, periods
        For deaths, as for `fit`. The years, or the periods, are always kept apart.
    benchmark_year
        Fit this year first, and hold its senescent curve fixed in every year.
    beside
        "relative" adds the three-component mixture's α to the summary, and "absolute" the death
        rate at ages 30-64.
    seed
        Each year's seed is derived from it and the year. Without one, a checkpoint folder's own
        is used, or one is drawn.
    executor
        A `concurrent.futures` executor or a `distributed.Client`; by default the local cores.
    checkpoint
        A folder that keeps each fit as it ends, so that a rerun does only what is missing.
    strict
        Raise `ConvergenceWarning` if a fit failed or did not converge, instead of warning.
    progress
        Whether to show a progress bar.
    **options
        The model's and the sampler's arguments, as for `fit`: `setup`, `reference`, `draws`, ...

    Returns
    -------
    FitSeries
        Each year's fit, and their draws with a `year` dimension.

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Population Health Metrics 19:41, Figure 5.

    Examples
    --------
    >>> group = {"populations": ["Denmark", "Norway", "Sweden"], "sex": "male"}
    >>> series = ph.fit_series(ph.sample_tables(), years=[2000, 2010], **group)
    >>> series.summary()["mean"].unstack().shape
    (2, 3)
    """
    check_executor(executor)
    wanted = match_each(beside, ("relative", "absolute"), "measure for beside")
    seed = checkpoints.recorded_seed(checkpoint, seed)
    tables = group_tables(
        tables, exposures=exposures, records=records, by=by, periods=periods, sex=sex, yearly=True
    )
    request = plan_series(
        tables, populations, sex, years, benchmark_year, seed, FitOptions(**options)
    )
    checkpoints.record_seed(checkpoint, seed)
    # Before the fits, so that tables which do not suit these measures are refused at once.
    others = _other_measures(request.rows, wanted, executor, progress)

    run = partial(fit_many, executor=executor, checkpoint=checkpoint, progress=progress)
    plans = request.plans
    if request.benchmark is not None:
        label = f"the fit of {request.benchmark_year}"
        first = run({label: request.benchmark}, description="Fitting the benchmark year")
        if error := first.failures.get(label):
            raise StanError(f"The benchmark year's fit failed: {first.causes[label]}") from error
        reference = record_of(first.results[label]).as_reference(label)
        plans = {year: replace(plan, reference=reference) for year, plan in plans.items()}
    outcomes = run(plans, description="Fitting each year")
    report_trouble(outcomes, strict=strict)
    series = FitSeries(
        outcomes.results,
        failures=outcomes.causes,
        populations=request.populations,
        seed=seed,
        benchmark_year=request.benchmark_year,
        _mode_changes=mode_changes(outcomes.results),
        _others=others,
        _expectancies=_expectancies(request.rows, plans),
    )
    if ends := series._ends():  # here, so that printing it never starts Stan
        series._fit_common_members(
            ends, executor=executor, checkpoint=checkpoint, progress=progress
        )
        if strict and not series._change(*ends, None, refit=False)["converged"].all():
            warn_or_raise(f"The change {series._from_to(*ends)} did not converge.", strict)
    return series


def _expectancies(rows: pd.DataFrame, plans: dict[int, FitPlan]) -> dict[int, dict[str, float]]:
    rows = rows[rows["age"] == next(iter(plans.values())).group.min_age]
    by_year = rows.set_index("population").groupby("year")["ex"]
    return {int(year): own.to_dict() for year, own in by_year}


def _other_measures(
    rows: pd.DataFrame, wanted: list[str], executor: Any, progress: bool
) -> pd.DataFrame:
    keys = ["year", "population"]
    others = rows[keys].drop_duplicates()
    if "absolute" in wanted:
        rates = death_rate(rows, from_age=30, to_age=65).rename(columns={"death_rate": "m30_64"})
        others = others.merge(rates[[*keys, "m30_64"]], how="left")
    if "relative" in wanted:
        mixture = fit_mixture(rows, executor=executor, progress=progress).summary()
        mixture = mixture.set_index(keys)[["alpha", "jump"]].add_prefix("relative_")
        others = others.merge(mixture.reset_index(), how="left")
        others["relative_jump"] = others["relative_jump"].eq(True)
    return others.astype({"year": int, "population": str})

"""A fit for each year."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from premature_hier.errors import StanError
from premature_hier.files import PathLike
from premature_hier.hierarchical.mixture import SENESCENT
from premature_hier.hierarchical.plan import Reference
from premature_hier.hierarchical.result import Fit
from premature_hier.names import match
from premature_hier.runner import check_executor
from premature_hier.studies import checkpoints
from premature_hier.studies.batch import failure_text, fit_many, report_trouble
from premature_hier.studies.series.jumps import mode_changes
from premature_hier.studies.series.plans import plan_series
from premature_hier.studies.series.result import FitSeries, series_from_tree

__all__ = ["FitSeries", "fit_series", "series_from_tree"]


def fit_series(
    tables: Any,
    *,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    years: int | Iterable[int] | None = None,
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
        Life tables, or anything that `read_life_tables` reads.
    populations, sex, years
        The tables to fit; by default all, which must be of one sex. A year's group is those of
        the populations that have a table for it.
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
        The model's and the sampler's arguments, as for `fit`: `priors`, `reference`, `draws`, ...

    Examples
    --------
    >>> group = ["Denmark", "Norway", "Sweden"]
    >>> series = fit_series(sample_tables(), populations=group, sex="male")  # doctest: +SKIP
    >>> series.summary()["mean"].unstack()  # doctest: +SKIP

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Population Health Metrics 19:41, Figure 5.
    """
    check_executor(executor)
    several = isinstance(beside, Iterable) and not isinstance(beside, str)
    wanted = [
        match(name, ("relative", "absolute"), "measure for beside")
        for name in (beside if several else [beside])
    ]
    seed = checkpoints.recorded_seed(checkpoint, seed)
    request = plan_series(tables, populations, sex, years, benchmark_year, seed, options)
    checkpoints.record_seed(checkpoint, seed)
    # Before the fits, so that tables which do not suit these measures are refused at once.
    others = _other_measures(request.rows, wanted, executor, progress)

    run = partial(fit_many, executor=executor, checkpoint=checkpoint, progress=progress)
    plans = request.plans
    if request.benchmark is not None:
        label = f"the fit of {request.benchmark_year}"
        first = run({label: request.benchmark}, description="Fitting the benchmark year")
        if error := first.failures.get(label):
            raise StanError(f"The benchmark year's fit failed: {failure_text(error)}") from error
        reference = _fixed_curve(label, first.results[label])
        plans = {year: replace(plan, reference=reference) for year, plan in plans.items()}
    outcomes = run(plans, description="Fitting each year")
    report_trouble(outcomes, strict=strict)
    return FitSeries(
        outcomes.results,
        failures={year: failure_text(error) for year, error in outcomes.failures.items()},
        populations=request.populations,
        seed=seed,
        benchmark_year=request.benchmark_year,
        mode_changes=mode_changes(outcomes.results),
        others=others,
    )


def _fixed_curve(label: str, fit: Fit) -> Reference:
    mean, sd, skew = fit.posterior[list(SENESCENT)].mean().to_dataarray().to_numpy().tolist()
    return Reference(label, None, (mean, sd, skew), fit.diagnostics.converged)


def _other_measures(
    rows: pd.DataFrame, wanted: list[str], executor: Any, progress: bool
) -> pd.DataFrame:
    from premature_hier.measures.absolute import death_rate
    from premature_hier.measures.mixture.estimation import fit_mixture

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

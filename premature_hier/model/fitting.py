"""`fit`: the hierarchical model of one group."""

from collections.abc import Iterable
from typing import Any

from premature_hier import defaults
from premature_hier.engine.convergence import warn_or_raise
from premature_hier.jobs import usable_cores
from premature_hier.measures.counts.chosen_deaths import By
from premature_hier.measures.counts.periods import Periods
from premature_hier.model.fit_result import Fit
from premature_hier.model.group_tables import group_tables
from premature_hier.model.options import FitOptions
from premature_hier.model.planning import plan_fit
from premature_hier.model.priors import Priors
from premature_hier.model.running import run_plan
from premature_hier.tables import SampleSize


def fit(
    tables: Any,
    *,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    year: int | str | None = None,
    exposures: Any = None,
    records: bool = False,
    by: By = None,
    periods: Periods = None,
    setup: str = defaults.SETUP,
    priors: str | Priors | None = None,
    likelihood: str | None = None,
    reference: str | Iterable[str] | Fit = defaults.REFERENCE,
    sample_size: SampleSize | None = None,
    min_age: float = defaults.MIN_AGE,
    open_age: float | None = None,
    chains: int = defaults.CHAINS,
    draws: int = defaults.DRAWS,
    seed: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    adapt_delta: float | None = None,
    max_treedepth: int | None = None,
    strict: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit the hierarchical model to one group of populations.

    Ages at death in population j follow α_j f(x; premature_j) + (1 − α_j) f(x; senescent), where
    f is a skew-normal and the group shares the senescent curve. α is the premature share.

    Parameters
    ----------
    tables : DataFrame or path
        Life tables, or deaths with their people, in any form that the two readers take.
    populations, sex, year : optional
        Choose one table per population. `year="latest"` is the earliest of their last years, if
        all have a table for it, and otherwise each one's last.
    exposures, records : optional
        For deaths: their person-years, and whether each row is one death, as in `read_deaths`.
    by, periods : optional
        For deaths: the column that tells the members apart, such as "district", and the years to
        pool. With `by`, the sexes and the years are pooled too, unless one is chosen.
    setup : str
        A pair of priors and likelihood. "robust" keeps the paper's mixture and the forms of its
        priors, with constants that suit any level of mortality, and allows for the curves' misfit.
        "paper" is the paper's equation 6, and "authors_code" the authors' public script.
        "anchored" is the paper's, with the priors' ages tied to the senescent curve.
    priors : str or Priors, optional
        In place of the set-up's: "paper", "authors_code", "anchored", "wide", or a `Priors`.
    likelihood : str, optional
        In place of the set-up's: "multinomial"; the authors' "imputed", which by default closes the
        tables at 85; or "overdispersed", which sums deaths into five-year groups up to 100+.
    reference : str, list of str or Fit
        Where the senescent curve comes from: "pooled" (the whole group); a population's name, a
        list of peers, "highest_e0" or "highest_mode" (these are fitted alone first); or an earlier
        `Fit`.
    sample_size : float, mapping or "deaths", optional
        The deaths that a table stands for. By default its real deaths, and 10,000 where it has
        none. Otherwise a number, a mapping by population, or "deaths" to insist on real ones.
    min_age, open_age : float
        The first age used, and the age from which deaths form one open group.
    chains, draws : int
        The number of chains, and the draws kept from each.
    seed : int, optional
        The same seed gives the same draws. Without one, the seed drawn is kept in `Fit.seed`.
    warmup, thin, adapt_delta, max_treedepth : optional
        Further settings of NUTS. If these, `chains` and `draws` are all left alone, chains that
        mix slowly are run for longer, and a fit that fails another check is retried once.
    strict : bool
        Raise `ConvergenceWarning` instead of warning with it.
    progress : bool
        Whether to show a progress bar.

    Returns
    -------
    Fit
        The draws, with their summary and their checks.

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Population Health Metrics 19:41, equations 5 and 6.

    Examples
    --------
    >>> group = ["Guatemala", "Nicaragua", "El Salvador"]
    >>> fit = ph.fit(ph.sample_tables(), populations=group, sex="male", year=2010, seed=1)
    >>> fit.converged, fit.alpha.dims
    (True, ('chain', 'draw', 'population'))
    """
    options = FitOptions(
        setup=setup,
        priors=priors,
        likelihood=likelihood,
        reference=reference,
        sample_size=sample_size,
        min_age=min_age,
        open_age=open_age,
        chains=chains,
        draws=draws,
        warmup=warmup,
        thin=thin,
        adapt_delta=adapt_delta,
        max_treedepth=max_treedepth,
    )
    tables = group_tables(
        tables, exposures=exposures, records=records, by=by, periods=periods, sex=sex, year=year
    )
    plan = plan_fit(tables, options, populations=populations, sex=sex, year=year, seed=seed)
    result = run_plan(plan, cores=usable_cores(), progress=progress)
    if not result.converged:
        warn_or_raise(" ".join(["The fit did not converge.", *result.diagnostics.problems]), strict)
    return result

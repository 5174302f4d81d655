"""`fit`: the hierarchical model of one group."""

from collections.abc import Iterable
from typing import Any

from premature_hier import defaults
from premature_hier.cores import usable_cores
from premature_hier.hierarchical.fit_result import Fit
from premature_hier.hierarchical.options import FitOptions
from premature_hier.hierarchical.planning import plan_fit
from premature_hier.hierarchical.priors import Priors
from premature_hier.hierarchical.running import run_plan
from premature_hier.inference.convergence import warn_or_raise
from premature_hier.tables.life.sample_size import SampleSize


def fit(
    tables: Any,
    *,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    year: int | str | None = None,
    setup: str = defaults.SETUP,
    priors: str | Priors | None = None,
    likelihood: str | None = None,
    reference: str | Iterable[str] | Fit = defaults.REFERENCE,
    sample_size: SampleSize = defaults.SAMPLE_SIZE,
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
        Life tables, or anything that `read_life_tables` reads.
    populations, sex, year : optional
        Choose one table per population. `year="latest"` takes each one's last.
    setup : str
        A pair of priors and likelihood. "paper" is the paper's equation 6, and "authors_code" the
        authors' public script. "robust" is ours, and the one to use for a new analysis: its α
        hardly depends on the sample size or the open age. "anchored" is the paper's, with priors
        that suit any level of mortality.
    priors : str or Priors, optional
        In place of the set-up's: "paper", "authors_code", "anchored", "wide", or a `Priors`.
    likelihood : str, optional
        In place of the set-up's: "multinomial"; the authors' "imputed", which by default closes the
        tables at 85; or "overdispersed", which sums deaths into five-year groups up to 100+.
    reference : str, list of str or Fit
        Where the senescent curve comes from: "pooled" (the whole group); a population's name, a
        list of peers, "highest_e0" or "highest_mode" (these are fitted alone first); or an earlier
        `Fit`.
    sample_size : float, mapping or "deaths"
        The deaths that a table stands for, which sets the intervals' width: a number, a mapping by
        population, or "deaths" for tables built from deaths and exposures.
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
    plan = plan_fit(tables, options, populations=populations, sex=sex, year=year, seed=seed)
    result = run_plan(plan, cores=usable_cores(), progress=progress)
    if not result.converged:
        warn_or_raise(" ".join(["The fit did not converge.", *result.diagnostics.problems]), strict)
    return result

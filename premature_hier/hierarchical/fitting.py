"""Fitting one group: search, sample, check, and retry if need be."""

from collections.abc import Iterable
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from premature_hier import __version__
from premature_hier.cores import usable_cores
from premature_hier.errors import ConvergenceWarning, warn
from premature_hier.hierarchical import convergence
from premature_hier.hierarchical.cautions import check_model, collapsed
from premature_hier.hierarchical.chains import Draws
from premature_hier.hierarchical.diagnostics import Diagnostics, Finding
from premature_hier.hierarchical.group import Group
from premature_hier.hierarchical.mixture import SENESCENT
from premature_hier.hierarchical.model import Model
from premature_hier.hierarchical.modes import Search, search_modes
from premature_hier.hierarchical.plan import Plan, Reference, plan_fit
from premature_hier.hierarchical.priors import Priors
from premature_hier.hierarchical.program import cmdstan_version
from premature_hier.hierarchical.result import Fit
from premature_hier.hierarchical.sampling import sample
from premature_hier.seeds import derive_seed
from premature_hier.tables.life.sample_size import SampleSize


def fit(
    tables: Any,
    *,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    year: int | str | None = None,
    priors: str | Priors = "paper",
    likelihood: str = "multinomial",
    reference: str | Fit = "pooled",
    sample_size: SampleSize = 10_000,
    min_age: float = 5,
    open_age: float | None = None,
    chains: int = 4,
    draws: int = 1000,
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
    tables
        Life tables, or anything that `read_life_tables` reads.
    populations, sex, year
        Choose one table per population. `year="latest"` takes each one's last.
    priors
        "paper", "authors_code", "anchored", or a `Priors`.
    likelihood
        "multinomial", or the authors' "imputed", which by default closes the tables at 85.
    reference
        Where the senescent curve comes from: "pooled" (the whole group); a population's name,
        "highest_e0" or "highest_mode" (that population, fitted alone first); or an earlier `Fit`.
    sample_size
        The deaths that a table stands for, which sets the intervals' width: a number, a mapping by
        population, or "deaths" for tables built from deaths and exposures.
    min_age, open_age
        The first age used, and the age from which deaths form one open group.
    chains, draws, warmup, thin, adapt_delta, max_treedepth
        Settings of NUTS. If none is changed, a fit that fails its checks is retried once.
    seed
        The same seed gives the same draws. Without one, the seed drawn is kept in `Fit.seed`.
    strict
        Raise `ConvergenceWarning` instead of warning with it.

    Examples
    --------
    >>> group = ["Guatemala", "Nicaragua", "El Salvador"]
    >>> fit(sample_tables(), populations=group, sex="male", year=2010).summary()  # doctest: +SKIP

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Population Health Metrics 19:41, equations 5 and 6.
    """
    plan = plan_fit(
        tables,
        populations=populations,
        sex=sex,
        year=year,
        priors=priors,
        likelihood=likelihood,
        reference=reference,
        sample_size=sample_size,
        min_age=min_age,
        open_age=open_age,
        chains=chains,
        draws=draws,
        seed=seed,
        warmup=warmup,
        thin=thin,
        adapt_delta=adapt_delta,
        max_treedepth=max_treedepth,
    )
    result = run_plan(plan, cores=usable_cores(), progress=progress)
    if not result.diagnostics.converged:
        message = " ".join(["The fit did not converge.", *result.diagnostics.problems])
        if strict:
            raise ConvergenceWarning(message)
        warn(message, ConvergenceWarning)
    return result


def run_plan(plan: Plan, *, cores: int = 1, progress: bool = False) -> Fit:
    """Carry out a plan. It never warns, and its draws do not depend on `cores`."""
    if plan.reference and plan.reference.curve is None:
        plan = replace(plan, reference=_fit_reference(plan, plan.reference, cores, progress))
    model, search, draws = _sample_exactly(plan.model(), None, plan, plan.seed, cores, progress)
    checked, notes = convergence.check_sampler(model, draws, plan.sampler), []
    if checked.problems and plan.retry:
        failed = ", ".join(problem.kind for problem in checked.problems)
        notes.append(f"The first run failed its checks ({failed}); this is a slower, safer one.")
        plan = replace(plan, sampler=convergence.safer(plan.sampler, checked))
        seed = derive_seed(plan.seed, "retry")
        # A chain that strayed may have found a better mode than the search did.
        search = search_modes(model, draws.last())
        model, search, draws = _sample_exactly(model, search, plan, seed, cores, progress)
        checked = convergence.check_sampler(model, draws, plan.sampler)

    problems, stray = checked.problems, int(checked.figures["divergences"])
    if stray and all(problem.kind != "divergences" for problem in problems):
        notes.append(f"{stray} stray divergence{'s' * (stray > 1)}: too few to matter.")
    if plan.reference and not plan.reference.converged:
        text = f"The senescent curve comes from {plan.reference.label}, which did not converge."
        problems = [
            *problems,
            Finding("reference", (), 0, text, "Fit that first, with more draws."),
        ]
    inherited = plan.reference.bounds if plan.reference else ()
    by_population, cautions, bounds = check_model(model, search, draws, inherited)
    alpha = checked.table[checked.table["parameter"] == "alpha"].set_index("population")
    checks = alpha.drop(columns="parameter").join(by_population)
    diagnostics = Diagnostics(problems, cautions, notes, bounds, **checked.figures)  # type: ignore[arg-type]
    return Fit(plan, draws, checks, diagnostics, _versions())


def _sample_exactly(
    model: Model, search: Search | None, plan: Plan, seed: int, cores: int, progress: bool
) -> tuple[Model, Search, Draws]:
    """Sample, with ever finer quadrature until its error would not move α."""
    while True:
        search = search or search_modes(model)
        draws = sample(model, search, plan.sampler, seed, cores=cores, progress=progress)
        if collapsed(model, search.best) or convergence.rule_is_fine_enough(model, draws):
            return model, search, draws
        model, search = replace(model, level=model.level + 1), None


def _fit_reference(plan: Plan, reference: Reference, cores: int, progress: bool) -> Reference:
    assert reference.table is not None
    seed = derive_seed(plan.seed, "reference")
    alone = replace(plan, group=Group((reference.table,)), reference=None, seed=seed)
    first = run_plan(alone, cores=cores, progress=progress)
    mean, sd, skew = (float(first.posterior[name].mean()) for name in SENESCENT)
    bounds = tuple(name for name in first.diagnostics.bounds if name.startswith("senescent"))
    return Reference(reference.label, None, (mean, sd, skew), first.diagnostics.converged, bounds)


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("cmdstanpy", "numpy", "scipy")}
    return {"premature-hier": __version__, "cmdstan": cmdstan_version(), **libraries}

"""`fit`: its options, the plan that is made of them, and carrying that out."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, ParamSpec, TypeVar, get_type_hints

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from pydantic import Field

from premature_hier.arguments import Number
from premature_hier.engine.diagnostics import LONGEST, sample_until_converged, warn_or_raise
from premature_hier.engine.nuts import Run, Sampler, as_dataset
from premature_hier.errors import InputError, warn
from premature_hier.findings import finding
from premature_hier.jobs import resolve_seed, usable_cores
from premature_hier.measures.counts import By, Periods
from premature_hier.model.cautions import check_model
from premature_hier.model.density import DIMS
from premature_hier.model.fit import Fit, FitPlan, Reference
from premature_hier.model.group import DeathsByAge, Group, build_group, choose_members, group_tables
from premature_hier.model.likelihoods import LIKELIHOODS
from premature_hier.model.priors import Priors, resolve_setup
from premature_hier.model.sampling import Sampling
from premature_hier.model.sampling_error import replicate
from premature_hier.names import nearest, one_or_several
from premature_hier.tables import (
    SampleSize,
    known_populations,
    match_population,
    match_populations,
    read_life_tables,
    select,
)

P = ParamSpec("P")
R = TypeVar("R")

_MANY = 100  # populations, whose fit takes half a minute


@dataclass(frozen=True, kw_only=True)
class FitOptions(Sampler):
    """The model's options, besides the sampler's. `fit` documents them all."""

    setup: str = "robust"
    priors: str | Priors | None = None
    likelihood: str | None = None
    reference: str | Iterable[str] | Fit = "pooled"
    sample_size: SampleSize | None = None
    min_age: Annotated[Number, Field(ge=0, le=130)] = 5
    open_age: Annotated[Number, Field(ge=0, le=130)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        # Peers as a list, since a study goes through them once for each of its fits.
        if is_list_like(self.reference) and not isinstance(self.reference, pd.DataFrame):
            object.__setattr__(self, "reference", one_or_several(self.reference))


def takes_fit_options(**refused: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Make a function's `**options` the fields of `FitOptions`, in its signature and in its calls.

    An option that is None gets its default. `refused` gives the reason for an argument of `fit`
    that the function does not take.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        types = get_type_hints(FitOptions)  # without their ranges, which would clutter `help`
        options = {
            name: parameter.replace(annotation=types[name])
            for name, parameter in inspect.signature(FitOptions).parameters.items()
            if name not in refused and name not in signature.parameters
        }
        signature = signature.replace(parameters=[*named, *options.values()])

        @functools.wraps(function)
        def call(*args: Any, **kwargs: Any) -> R:
            for name, value in list(kwargs.items()):
                if name not in signature.parameters:
                    hint = refused.get(name) or nearest(name, signature.parameters)
                    message = f"{function.__name__} has no argument {name!r}. {hint}"
                    raise InputError(message.strip())
                if name in options and value is None:
                    del kwargs[name]
            return function(*args, **kwargs)

        call.__signature__ = signature  # type: ignore[attr-defined]
        return call

    return decorate


@takes_fit_options()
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
    seed: int | None = None,
    strict: bool = False,
    progress: bool = True,
    **options: Any,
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
        all have a table for it, and otherwise each one's last. By default: both sexes together, if
        all have such a table, and every population but a total of the others.
    exposures, records : optional
        For deaths: their person-years, and whether each row is one death, as in `read_deaths`.
    by, periods : optional
        For deaths: the column that tells the members apart, such as "district", and the years to
        pool. With `by`, the sexes and the years are pooled too, unless one is chosen.
    seed : int, optional
        The same seed gives the same draws. Without one, the seed drawn is kept in `Fit.seed`.
    strict : bool
        Raise `ConvergenceWarning` instead of warning with it.
    progress : bool
        Whether to show a progress bar.
    **options
        The model and the sampler, as below. The studies take these too.

    Returns
    -------
    Fit
        The draws, with their summary and their checks.

    Other Parameters
    ----------------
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
    warmup, thin, adapt_delta, max_treedepth : optional
        Further settings of NUTS. If these, `chains` and `draws` all have their defaults, chains
        that mix slowly are run for longer, and a fit that fails another check is retried once.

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
    model = FitOptions(**options)
    tables = group_tables(
        tables,
        exposures=exposures,
        records=records,
        by=by,
        periods=periods,
        populations=populations,
        sex=sex,
        year=year,
    )
    plan = plan_fit(tables, model, populations=populations, sex=sex, year=year, seed=seed)
    result = run_plan(plan, cores=usable_cores(), progress=progress)
    if not result.converged:
        warn_or_raise(" ".join(["The fit did not converge.", *result.diagnostics.problems]), strict)
    return result


def run_plan(plan: FitPlan, *, cores: int = 1, progress: bool = False) -> Fit:
    """Carry out a plan. It never warns, and its draws do not depend on `cores`."""
    reference = plan.reference
    if reference and (alone := plan.of_reference()):
        first = run_plan(alone, cores=cores, progress=progress)
        reference = replace(first.as_reference(reference.label), populations=reference.populations)
        plan = replace(plan, reference=reference)
    run = Run(cores, progress, long=len(plan.group) >= _MANY)
    sampling = Sampling(plan.model(), run)
    chains, sampler, mixing, diagnostics = sample_until_converged(
        sampling.sample, sampling.check, plan.sampler, plan.seed, run, LONGEST if plan.retry else 1
    )

    inherited, problem = reference.bounds if reference else (), None
    if reference and not reference.converged:
        message = "The senescent curve comes from a fit that did not converge."
        problem = finding("reference", (), 0, message)
    cautions = check_model(sampling.model, sampling.search, chains.parameters, inherited)
    with run.showing("Finding the sampling error"):
        curve_errors = reference.errors if reference else None
        two_modes = np.flatnonzero(cautions.table["rival_alpha"].notna()).tolist()
        replicates = replicate(sampling.model, chains.parameters, curve_errors, two_modes)
    program = chains.target.program
    return Fit(
        replace(plan, sampler=sampler),
        posterior=as_dataset(chains.parameters, DIMS, population=plan.group.populations),
        sample_stats=as_dataset(chains.statistics),
        checks=mixing.loc["alpha"].join(cautions.table),
        diagnostics=diagnostics.adding(problem, cautions.flagged, bounds=cautions.bounds),
        computation={
            "confined": sampling.confined(),
            "quadrature": sampling.model.level,
            "cpp": program.cpp,
        },
        versions=program.versions(),
        replicates=replicates,
    )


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
    priors, name = resolve_setup(options.setup, options.priors, options.likelihood)
    likelihood, min_age = LIKELIHOODS[name], options.min_age
    open_age = likelihood.open_age if options.open_age is None else options.open_age
    if open_age is not None and open_age <= min_age:
        raise InputError(f"open_age ({open_age:g}) must be above min_age ({min_age:g}).")

    def counts(rows: pd.DataFrame) -> Group:
        return build_group(rows, options.sample_size, min_age, open_age, likelihood)

    tables = read_life_tables(tables)
    rows = choose_members(tables, populations, sex, year)
    group = counts(rows)

    def table_of(name: str) -> DeathsByAge:
        if name in group.populations:
            return group.tables[group.populations.index(name)]
        theirs = select(tables, populations=name, sex=sex or group.tables[0].sex)
        years = rows["year"].dropna().unique()
        # The group's "latest" year is its reference's too.
        shared = year is not None and len(years) == 1 and theirs["year"].isin(years).any()
        table = counts(select(theirs, populations=name, year=years if shared else year)).tables[0]
        if len(years) == 1 and table.year not in (None, years[0]):
            warn(f"The group is of {years[0]}, and its reference, {name}, of {table.date}.")
        return table

    reference = None
    if isinstance(options.reference, Fit):
        reference = options.reference.as_reference("an earlier fit")
    elif names := tuple(_reference_names(options.reference, tables, rows)):
        reference = Reference(", ".join(names), tuple(map(table_of, names)), populations=names)
    sampler = Sampler(**{field.name: getattr(options, field.name) for field in fields(Sampler)})
    retry = sampler == Sampler()
    return FitPlan(group, priors, likelihood, reference, sampler, retry, resolve_seed(seed))


def _reference_names(reference: object, tables: pd.DataFrame, rows: pd.DataFrame) -> list[str]:
    """Return the populations that set the senescent curve; none if the whole group does."""
    known = list(map(str, known_populations(tables)))
    if isinstance(reference, list):
        if not reference:
            raise InputError("reference is an empty list. Name the peers, or leave it out.")
        return match_populations(reference, known, "reference population")
    if not isinstance(reference, str):
        raise InputError(
            "reference must be 'pooled', 'highest_e0', 'highest_mode', a population's name, a list "
            f"of names or an earlier Fit, not a {type(reference).__name__}."
        )
    choice = match_population(
        reference, ["pooled", "highest_e0", "highest_mode", *known], "reference"
    )
    if choice == "highest_e0":
        at_birth = rows.drop_duplicates("population").set_index("population")
        if at_birth["age"].nunique() > 1 or at_birth["ex"].isna().any():
            raise InputError("reference='highest_e0' needs tables that all start at one age.")
        return [str(at_birth["ex"].idxmax())]
    if choice == "highest_mode":
        by_name = rows.groupby("population", sort=False, observed=True)
        return [str(max(by_name, key=lambda pair: _modal_age(pair[1]))[0])]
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

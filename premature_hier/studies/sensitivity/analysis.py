"""Refitting one group under other choices, to see how far α and its order depend on them."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from premature_hier.errors import InputError, StanError
from premature_hier.files import PathLike
from premature_hier.jobs import Outcomes, check_executor
from premature_hier.measures.counts.chosen_deaths import By
from premature_hier.measures.counts.periods import Periods
from premature_hier.model.group_tables import group_tables
from premature_hier.model.options import FitOptions, takes_fit_options
from premature_hier.model.planning import plan_fit
from premature_hier.studies import checkpoints
from premature_hier.studies.batch import fit_many, report_trouble
from premature_hier.studies.sensitivity.alternatives import (
    BASELINE,
    Alternative,
    Changes,
    Refits,
    add_own,
)
from premature_hier.studies.sensitivity.sensitivity_result import Sensitivity
from premature_hier.studies.sensitivity.standard import (
    KINDS,
    add_bounds,
    add_standard,
    standard_kinds,
)
from premature_hier.tables import select, with_years_settled


@takes_fit_options()
def sensitivity(
    tables: Any,
    *,
    alternatives: Mapping[str, Changes] | Iterable[Changes] | None = None,
    standard: bool | str | Iterable[str] | None = None,
    populations: str | Iterable[str] | None = None,
    sex: str | None = None,
    year: int | str | None = None,
    exposures: Any = None,
    records: bool = False,
    by: By = None,
    periods: Periods = None,
    seed: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    strict: bool = False,
    progress: bool = True,
    **options: Any,
) -> Sensitivity:
    """Refit a group under other choices, and find how far each α and each rank moves.

    With ᾱ_jk the posterior mean for population j in fit k, the range is min_k ᾱ_jk to max_k ᾱ_jk
    over the baseline and the refits, and a pair's order holds if ᾱ_ik < ᾱ_jk in every fit that has
    both. A fit that fails or does not converge is reported, and counts in neither.

    Parameters
    ----------
    tables
        Life tables, or deaths with their people.
    alternatives
        Your own, as a mapping from a name to its changes, or a list of changes. Changes map any of
        `setup`, `priors`, `likelihood`, `reference`, `sample_size`, `min_age`, `open_age`, a
        setting of `Priors`, or `leave_out` (one population or several) to a value. The rest stays
        as in the baseline.
    standard
        Which standard alternatives to fit: True, False, or some of "setup", "priors", "bounds",
        "likelihood", "open_age", "sample_size" and "leave_out". By default none if you give your
        own, and else all, but for "likelihood" from an overdispersed baseline.
    populations, sex, year, exposures, records, by, periods
        The tables to fit, as for `fit`.
    seed
        The baseline is the `fit` with this seed. A refit's seed follows from it and its changes.
    executor
        A `concurrent.futures.Executor` or a `distributed.Client`. By default, the local cores.
    checkpoint
        A folder that keeps each fit as it ends, so that a rerun makes only those that it lacks.
    strict
        Raise `ConvergenceWarning` instead of warning with it.
    progress
        Whether to show a progress bar.
    **options
        The baseline's model and sampler, as for `fit`: `setup`, `reference`, `draws`, ...

    Returns
    -------
    Sensitivity
        Every fit, each population's range, and the orders that hold.

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Population Health Metrics 19:41.

    Examples
    --------
    >>> group = {"populations": ["Guatemala", "El Salvador"], "sex": "male", "year": 2010}
    >>> own = {"wider gap": {"gap": 25}}
    >>> found = ph.sensitivity(ph.sample_tables(), priors="anchored", alternatives=own, **group)
    >>> found.summary()["moved_most_by"].tolist()
    ['wider gap', 'wider gap']
    """
    kinds = standard_kinds(alternatives is None if standard is None else standard)
    check_executor(executor)
    model = FitOptions(**options)
    tables = group_tables(
        tables, exposures=exposures, records=records, by=by, periods=periods, sex=sex, year=year
    )
    seed = checkpoints.recorded_seed(checkpoint, seed)
    plan = plan_fit(tables, model, populations=populations, sex=sex, year=year, seed=seed)
    if standard is None and plan.likelihood.name == "overdispersed":
        # The paper's set-up stands for the others, which fit badly under priors that are this wide.
        kinds = [kind for kind in kinds if kind != "likelihood"]
    members = select(tables, populations=populations, sex=sex, year=year)
    refits = Refits(with_years_settled(tables, members), sex, year, model, plan)
    if alternatives is not None:
        add_own(refits, alternatives)
    add_standard(refits, kinds)
    if not refits.plans and "bounds" not in kinds:
        reasons = " ".join(f"{name}: {why}" for name, why in refits.skipped.items())
        raise InputError(
            f"There is no alternative to fit. {reasons or 'Give your own, or set standard=True.'}"
        )

    checkpoints.record_seed(checkpoint, seed)
    run = partial(fit_many, executor=executor, checkpoint=checkpoint, progress=progress)
    first = run({BASELINE: plan}, description="Fitting the baseline")
    if error := first.failures.get(BASELINE):
        raise StanError(
            f"The baseline failed, so there is nothing to compare with. {first.causes[BASELINE]}"
        ) from error
    if strict:
        report_trouble(first, strict=True)
    if "bounds" in kinds:
        add_bounds(refits, first.results[BASELINE])
    names = sorted(refits.plans, key=lambda n: ("own", *KINDS).index(refits.alternatives[n].kind))
    rest = run({name: refits.plans[name] for name in names}, description="Fitting the alternatives")
    outcomes = Outcomes(first.results | rest.results, rest.failures)
    report_trouble(outcomes, strict=strict, name=repr)
    return Sensitivity(
        {BASELINE: Alternative(BASELINE, "")} | {name: refits.alternatives[name] for name in names},
        outcomes.results,
        outcomes.causes,
        refits.skipped,
    )

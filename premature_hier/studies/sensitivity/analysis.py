"""Refitting one group under other choices, to see how far α and its order depend on them."""

import json
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import xarray as xr

from premature_hier.errors import InputError, StanError
from premature_hier.files import PathLike
from premature_hier.hierarchical.plan import plan_fit
from premature_hier.hierarchical.priors import Priors
from premature_hier.hierarchical.result import Fit
from premature_hier.hierarchical.storage import fit_from_tree
from premature_hier.runner import Outcomes, check_executor
from premature_hier.studies import checkpoints
from premature_hier.studies.batch import failure_text, fit_many, report_trouble
from premature_hier.studies.sensitivity.alternatives import (
    BASELINE,
    Alternative,
    Changes,
    Refits,
    add_own,
)
from premature_hier.studies.sensitivity.result import Sensitivity
from premature_hier.studies.sensitivity.standard import (
    KINDS,
    add_bounds,
    add_standard,
    standard_kinds,
)
from premature_hier.tables.life.reading import read_life_tables
from premature_hier.tables.life.sample_size import SampleSize


def sensitivity(
    tables: Any,
    *,
    alternatives: Mapping[str, Changes] | Iterable[Changes] | None = None,
    standard: bool | str | Iterable[str] | None = None,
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
    executor: Any = None,
    checkpoint: PathLike | None = None,
    strict: bool = False,
    progress: bool = True,
) -> Sensitivity:
    """Refit a group under other choices, and find how far each α and each rank moves.

    With ᾱ_jk the posterior mean for population j in fit k, the range is min_k ᾱ_jk to max_k ᾱ_jk
    over the baseline and the refits, and a pair's order holds if ᾱ_ik < ᾱ_jk in every fit that has
    both. A fit that fails or does not converge is reported, and counts in neither.

    Parameters
    ----------
    tables
        Life tables, or anything that `read_life_tables` reads.
    alternatives
        Your own, as a mapping from a name to its changes, or a list of changes. Changes map any of
        `priors`, `likelihood`, `reference`, `sample_size`, `min_age`, `open_age`, a setting of
        `Priors`, or `leave_out` (one population or several) to a value. The rest stays as in the
        baseline.
    standard
        Which standard alternatives to fit: True, False, or some of "priors", "bounds",
        "likelihood", "open_age", "sample_size" and "leave_out". By default all of them, or none if
        you give your own.
    populations, sex, year, priors, likelihood, reference, sample_size, min_age, open_age
        The baseline, as for `fit`.
    chains, draws, warmup, thin, adapt_delta, max_treedepth
        As for `fit`; they apply to every refit.
    seed
        The baseline is the `fit` with this seed. A refit's seed follows from it and its changes.
    executor
        A `concurrent.futures.Executor` or a `distributed.Client`. By default, the local cores.
    checkpoint
        A folder that keeps each fit as it ends, so that a rerun makes only those that it lacks.
    strict
        Raise `ConvergenceWarning` instead of warning with it.

    Examples
    --------
    >>> group = ["Guatemala", "Nicaragua", "El Salvador"]
    >>> own = {"wider gap": {"priors": "anchored", "gap": 25}}
    >>> sensitivity(
    ...     sample_tables(), populations=group, sex="male", year=2010, alternatives=own
    ... ).summary()  # doctest: +SKIP

    References
    ----------
    Mazzuco, Suhrcke and Zanotto (2021), Population Health Metrics 19:41.
    """
    kinds = standard_kinds(alternatives is None if standard is None else standard)
    check_executor(executor)
    tables = read_life_tables(tables)
    arguments: dict[str, Any] = {
        "sex": sex,
        "year": year,
        "priors": priors,
        "likelihood": likelihood,
        "reference": reference,
        "sample_size": sample_size,
        "min_age": min_age,
        "open_age": open_age,
        "chains": chains,
        "draws": draws,
        "warmup": warmup,
        "thin": thin,
        "adapt_delta": adapt_delta,
        "max_treedepth": max_treedepth,
    }
    seed = checkpoints.recorded_seed(checkpoint, seed)
    plan = plan_fit(tables, populations=populations, seed=seed, **arguments)
    refits = Refits(tables, arguments, plan)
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
            f"The baseline failed, so there is nothing to compare with. {failure_text(error)}"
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
        {name: failure_text(error) for name, error in outcomes.failures.items()},
        refits.skipped,
    )


def sensitivity_from_tree(tree: xr.DataTree) -> Sensitivity:
    """Rebuild what `Sensitivity.save` wrote."""
    saved = json.loads(tree.attrs["sensitivity"])
    return Sensitivity(
        {name: Alternative(**parts) for name, parts in saved["alternatives"].items()},
        {name: fit_from_tree(tree.children[f"fit_{i}"]) for i, name in enumerate(saved["fits"])},
        saved["failures"],
        saved["skipped"],
    )

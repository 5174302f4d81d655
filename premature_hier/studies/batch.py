"""Many hierarchical fits at once: what every study runs on."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from premature_hier.engine.convergence import warn_or_raise
from premature_hier.errors import StanError
from premature_hier.files import PathLike
from premature_hier.jobs import Key, Outcomes, check_executor, notice, run_jobs, usable_cores
from premature_hier.model.fit_result import Fit
from premature_hier.model.plan import FitPlan
from premature_hier.model.running import run_plan
from premature_hier.model.stan_input import stan_program
from premature_hier.names import listing
from premature_hier.studies import checkpoints


def fit_many(
    plans: Mapping[Key, FitPlan],
    *,
    description: str,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> Outcomes[Key, Fit]:
    """Run plans side by side, and return the fits (`.results`) and the `.failures` by key.

    Nothing is warned of here: see `report_trouble`. Equal plans are fitted once.

    Parameters
    ----------
    plans
        What to fit. Each plan carries its own seed (`seeds.derive_seed`).
    description, executor, progress
        As for `runner.run_jobs`.
    checkpoint
        A folder in which this process keeps each fit as it ends, and looks for it first. A study
        takes its seed from `checkpoints.recorded_seed`, so that a rerun makes the same plans.

    Raises
    ------
    StanError
        If the fits are to run here and Stan cannot be set up, which would fail them all.
    """
    check_executor(executor)
    fingerprints = {key: plan.fingerprint() for key, plan in plans.items()}
    distinct = {fingerprints[key]: plan for key, plan in plans.items()}
    folder = None if checkpoint is None else checkpoints.open_folder(checkpoint)
    fits: dict[str, Fit] = {}
    if folder is not None:
        kept = {name: checkpoints.restore(folder, name) for name in distinct}
        fits = {name: fit for name, fit in kept.items() if fit is not None}
        if fits and progress:
            notice(f"Reusing {len(fits)} of {len(distinct)} fits from {folder}.")
    missing = {name: plan for name, plan in distinct.items() if name not in fits}
    if missing and (executor is None or isinstance(executor, ThreadPoolExecutor)):
        stan_program()
    # Local chains queue for the cores, so the last and slowest fit gets them all.
    cores = usable_cores() if executor is None else 1
    ran = run_jobs(
        {name: partial(run_plan, plan, cores=cores) for name, plan in missing.items()},
        description=description,
        executor=executor,
        progress=progress,
        on_result=None if folder is None else partial(checkpoints.keep, folder),
    )
    fits |= ran.results
    return Outcomes(
        {key: fits[name] for key, name in fingerprints.items() if name in fits},
        {key: ran.failures[name] for key, name in fingerprints.items() if name in ran.failures},
    )


def report_trouble(
    outcomes: Outcomes[Key, Fit], *, strict: bool = False, name: Callable[[Key], str] = str
) -> None:
    """Warn once of the fits that failed or did not converge. With none left, raise the cause.

    With `strict`, the warning is raised.
    """
    total = len(outcomes.results) + len(outcomes.failures)
    messages = []
    if outcomes.failures:
        key, error = next(iter(outcomes.failures.items()))
        cause = f"{name(key)}: {outcomes.causes[key]}"
        if not outcomes.results:
            raise StanError(f"Every fit failed. {cause}") from error
        messages.append(
            f"{len(outcomes.failures)} of {total} fits failed and have no results "
            f"({listing(map(name, outcomes.failures))}). {cause}"
        )
    doubtful = {key: fit for key, fit in outcomes.results.items() if not fit.converged}
    if doubtful:
        key, fit = next(iter(doubtful.items()))
        messages.append(
            f"{len(doubtful)} of {total} fits did not converge ({listing(map(name, doubtful))}), "
            f"so their numbers should not be reported. {name(key)}: "
            + " ".join(fit.diagnostics.problems)
        )
    if messages:
        warn_or_raise("\n".join(messages), strict)

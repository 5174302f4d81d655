"""Carrying out a plan: search, sample, check, and retry if need be."""

from dataclasses import replace

from premature_hier.engine.chains import Run
from premature_hier.engine.convergence import Convergence, check_sampler
from premature_hier.engine.draws import Draws, as_dataset
from premature_hier.engine.retry import Attempt, sample_until_converged
from premature_hier.engine.sampler import Sampler
from premature_hier.model.cautions import gather_evidence
from premature_hier.model.fit_result import Fit, record_of
from premature_hier.model.parameters import DIMS
from premature_hier.model.plan import FitPlan
from premature_hier.model.record import FitRecord
from premature_hier.model.sampling import Sampled, sample
from premature_hier.model.search.modes import search_modes
from premature_hier.old_findings import Finding

_MANY = 100  # populations, whose fit takes half a minute


def run_plan(plan: FitPlan, *, cores: int = 1, progress: bool = False) -> Fit:
    """Carry out a plan. It never warns, and its draws do not depend on `cores`."""
    if plan.reference and (alone := plan.of_reference()):
        first = record_of(run_plan(alone, cores=cores, progress=progress))
        plan = replace(plan, reference=first.as_reference(plan.reference.label))
    run = Run(cores, progress, long=len(plan.group) >= _MANY)

    def attempt(sampler: Sampler, seed: int, failed: Attempt[Sampled] | None) -> Attempt[Sampled]:
        model = failed.made.model if failed else plan.model()
        # A chain that strayed may have found a better mode than the search did.
        with run.showing("Searching for the mode"):
            search = search_modes(model, failed.chains.draws.last() if failed else ())
        return sample(model, search, sampler, seed, run)

    def check(draws: Draws, sampler: Sampler) -> Convergence:
        free = {name: draws.parameters[name] for name in plan.model().free_names}
        posterior = as_dataset(free, DIMS, {"population": plan.group.populations})
        with run.showing("Checking the draws"):
            return check_sampler(posterior, draws.statistics, sampler, "a more uniform group")

    ran, checked = sample_until_converged(
        attempt, check, plan.sampler, plan.seed, run, retry=plan.retry
    )
    plan = replace(plan, sampler=checked.sampler)
    return Fit(_recorded(plan, ran.made, ran.chains.draws, checked))


def _recorded(plan: FitPlan, run: Sampled, draws: Draws, checked: Convergence) -> FitRecord:
    reference, problems = plan.reference, checked.diagnostics.problems
    if reference and not reference.converged:
        text = f"The senescent curve comes from {reference.label}, which did not converge."
        problems = [*problems, Finding("reference", (), 0, text)]
    seen = gather_evidence(run.model, run.search, draws, reference.bounds if reference else ())
    alpha = checked.table[checked.table["parameter"] == "alpha"].set_index("population")
    checks = alpha.drop(columns="parameter").join(seen.table)
    found = replace(
        checked.diagnostics, problems=problems, cautions=seen.cautions(), bounds=seen.bounds
    )
    return FitRecord(plan, draws, checks, found, run.computation(), run.program.versions())

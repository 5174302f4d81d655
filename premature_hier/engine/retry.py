"""What is done when a run fails its checks: its chains go on, or a safer run takes its place."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from premature_hier.engine.chains import Chains, Run, doubled
from premature_hier.engine.convergence import Convergence, past_mending
from premature_hier.engine.draws import Draws
from premature_hier.engine.sampler import Sampler
from premature_hier.jobs import derive_seed
from premature_hier.old_findings import KINDS

LONGEST = 16  # times the length that was asked for

Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Attempt(Generic[Made]):
    """Chains, and whatever else the model made on the way to them."""

    chains: Chains
    made: Made


def sample_until_converged(
    attempt: Callable[[Sampler, int, Attempt[Made] | None], Attempt[Made]],
    check: Callable[[Draws, Sampler], Convergence],
    sampler: Sampler,
    seed: int,
    run: Run,
    *,
    retry: bool,
    longest: int = LONGEST,
) -> tuple[Attempt[Made], Convergence]:
    """Call `attempt(sampler, seed, the attempt that failed)`, and mend what `check` finds.

    Chains that only lack effective draws go on, to twice their length each time, up to
    `longest` times the first. Any other problem lies in their steps, and so calls for one more
    attempt, with safer settings, unless it is past mending.
    """

    def converge(
        sampler: Sampler, seed: int, failed: Attempt[Made] | None, longest: int
    ) -> tuple[Attempt[Made], Convergence]:
        ran = attempt(sampler, seed, failed)
        checked = check(ran.chains.draws, sampler)
        while retry and _only_short(checked) and sampler.thin < longest:
            own_seed = derive_seed(seed, f"from {sampler.thin}")
            chains = doubled(ran.chains, sampler, own_seed, run)
            ran, sampler = replace(ran, chains=chains), replace(sampler, thin=2 * sampler.thin)
            checked = check(chains.draws, sampler)
        return ran, checked

    ran, checked = converge(sampler, seed, None, longest)
    notes = []
    unsafe = checked.diagnostics.problems and not _only_short(checked)
    left = longest // (2 * checked.sampler.thin)  # a safer run costs about twice as much
    if retry and unsafe and left and not past_mending(ran.chains.draws.statistics):
        failed = "; ".join(KINDS[problem.kind].meaning for problem in checked.diagnostics.problems)
        notes.append(f"The first run failed its checks ({failed}); this is a slower, safer one.")
        ran, checked = converge(_safer(sampler, checked), derive_seed(seed, "retry"), ran, left)
    if (times := checked.sampler.thin // sampler.thin) > 1:
        notes.append(f"The chains mixed slowly, so they were run {times} times as long.")
    found = checked.diagnostics
    return ran, replace(checked, diagnostics=replace(found, notes=[*notes, *found.notes]))


def _only_short(checked: Convergence) -> bool:
    kinds = {problem.kind for problem in checked.diagnostics.problems}
    return bool(kinds) and kinds <= {"r_hat", "ess"}


def _safer(sampler: Sampler, checked: Convergence) -> Sampler:
    diverged = any(problem.kind == "divergences" for problem in checked.diagnostics.problems)
    return replace(sampler, warmup=1000, adapt_delta=0.98 if diverged else 0.95, max_treedepth=11)

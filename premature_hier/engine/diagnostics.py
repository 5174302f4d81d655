"""What the checks of one fit found: problems of the sampler, and cautions about the model."""

from collections.abc import Sequence
from dataclasses import dataclass

from premature_hier.display.account import Account
from premature_hier.display.displayed import Displayed
from premature_hier.labels import prose
from premature_hier.names import count
from premature_hier.old_findings import Finding


@dataclass(frozen=True, repr=False)
class Diagnostics(Displayed):
    """The checks of one fit.

    Attributes
    ----------
    problems
        Failures of the sampler. With any, the fit has not converged.
    cautions
        Reasons to doubt α that a converged fit can still have.
    notes
        What happened on the way and needs no action, such as a retry or a stray divergence.
    bounds
        For each prior bound that the posterior rests on, by its name in `Priors`, the populations
        that press against it; none for a shared parameter.
    max_r_hat, min_ess_bulk, min_ess_tail
        The worst over all free parameters.
    """

    problems: list[Finding]
    cautions: list[Finding]
    notes: list[str]
    bounds: dict[str, list[str]]
    max_r_hat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    tree_depth_hits: int
    min_bfmi: float

    @property
    def converged(self) -> bool:
        """Whether the sampler passed every check."""
        return not self.problems

    @property
    def verdict(self) -> str:
        """One line on convergence, with its evidence."""
        return f"{'Converged' if self.converged else 'NOT CONVERGED'}: {_evidence([self])}."

    def _account(self) -> Account:
        return Account(
            title="", checks=prose(self.verdict, *self.notes), cautions=all_findings(self)
        )


def all_findings(found: Diagnostics) -> list[Finding]:
    """Return the problems, then the cautions."""
    return found.problems + found.cautions


def verdict_on(each: Sequence[Diagnostics], tried: int) -> str:
    """Say how many of the fits that were tried converged, with the evidence."""
    good = [one for one in each if one.converged]
    evidence = f": {_evidence(good)}" if good else ""
    return f"{len(good)} of {count(tried, 'fit')} converged{evidence}."


def _evidence(each: Sequence[Diagnostics]) -> str:
    least = min(min(one.min_ess_bulk, one.min_ess_tail) for one in each)
    return (
        f"R-hat at most {max(one.max_r_hat for one in each):.3f}, effective sample size at least "
        f"{least:.0f}, {count(sum(one.divergences for one in each), 'divergence')}"
    )

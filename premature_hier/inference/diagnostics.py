"""What the checks of one fit found: problems of the sampler, and cautions about the model."""

import textwrap
from dataclasses import dataclass

from premature_hier.findings import Finding


@dataclass(frozen=True, repr=False)
class Diagnostics:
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
    def findings(self) -> list[Finding]:
        """The problems, then the cautions."""
        return self.problems + self.cautions

    @property
    def verdict(self) -> str:
        """One line on convergence, with its evidence."""
        return (
            f"{'Converged' if self.converged else 'NOT CONVERGED'}: R-hat at most "
            f"{self.max_r_hat:.3f}, ESS at least {min(self.min_ess_bulk, self.min_ess_tail):.0f}, "
            f"{self.divergences} divergence{'' if self.divergences == 1 else 's'}."
        )

    def __repr__(self) -> str:
        found = ("Problem", self.problems), ("Caution", self.cautions), ("Note", self.notes)
        lines = (
            textwrap.fill(f"{label}: {text}", 100, subsequent_indent="  ")
            for label, texts in found
            for text in texts
        )
        return "\n".join([self.verdict, *lines])

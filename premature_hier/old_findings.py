"""Every kind of problem and caution: its mark, its words, what to do, and how grave it is.

Tables, figures and reports take all of that from here. To add a caution, register its kind below
and return a `Finding` of that kind from a check.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self


class Severity(IntEnum):
    """How far a finding limits the use of the numbers."""

    NOTE = -1  # true of many results and nothing to act on, so it is not shown as a caution
    REMARK = 0  # concerns the whole result, and marks no row
    CAUTION = 1  # marks the rows that it concerns
    ALARM = 2  # the sampler did its work, but the numbers mean nothing
    PROBLEM = 3  # the fit did not converge, which puts every row in doubt
    FAILURE = 4  # there is no result

    @property
    def level(self) -> str:
        """The word in the `level` column of `findings()`."""
        return self.name.lower() if self >= Severity.PROBLEM else "caution"


@dataclass(frozen=True)
class Kind:
    """One sort of finding.

    `mark` stands beside a number, and `label` in a `flags` column; the two always go together.
    `meaning` is a clause without a capital or a full stop. `next_step` is a whole sentence.
    """

    name: str
    severity: Severity
    mark: str
    label: str
    meaning: str
    next_step: str


def _problem(name: str, meaning: str, next_step: str) -> Kind:
    return Kind(name, Severity.PROBLEM, "!", "not converged", meaning, next_step)


_REGISTERED = (
    Kind("failure", Severity.FAILURE, "X", "failed", "the fit failed, and has no result", ""),
    # The sampler. Its checks add the setting to try.
    _problem("r_hat", "the chains disagree", "Run longer."),
    _problem("ess", "there are too few effective draws", "Run longer."),
    _problem("divergences", "part of the posterior may be missed", "Take smaller steps."),
    _problem("tree_depth", "draws were cut short", "Allow deeper trees."),
    _problem("bfmi", "a chain explores the posterior's tails badly", "Warm up for longer."),
    _problem(
        "reference",
        "the senescent curve comes from a fit that did not converge",
        "Fit that first, with more draws.",
    ),
    # The hierarchical model.
    Kind(
        "collapsed_curve",
        Severity.ALARM,
        "C",
        "collapsed curve",
        "the senescent curve has collapsed onto the ages imputed in the open group, so α means "
        "nothing",
        "Refit with another likelihood.",
    ),
    Kind(
        "rival_mode",
        Severity.CAUTION,
        "R",
        "rival mode",
        "the deaths also support a second premature curve, with another α",
        "Report both values: the interval alone may not give the second its due.",
    ),
    Kind(
        "late_deaths",
        Severity.CAUTION,
        "L",
        "late deaths",
        "the premature curve is fitting late deaths, so α overstates premature mortality",
        "Refit with the robust set-up.",
    ),
    Kind(
        "poor_fit",
        Severity.CAUTION,
        "P",
        "poor fit",
        "the model fits the deaths badly",
        "Check the table, or try another group.",
    ),
    Kind(
        "alpha_at_bound",
        Severity.CAUTION,
        "A",
        "at its bound",
        "α is at the highest value that its prior allows, so it cannot rise and looks precise",
        "Report years lost, which has no such bound, or use a benchmark of higher mortality.",
    ),
    Kind(
        "large_open_group",
        Severity.CAUTION,
        "T",
        "short table",
        "most deaths are in the open age group, which hides the shape of the senescent curve",
        "Use tables that go on to older ages, and do not close them earlier.",
    ),
    Kind(
        "far_from_prior",
        Severity.CAUTION,
        "Z",
        "far from prior",
        "the senescent mean is far out in its prior, which was made for another level of mortality",
        "Refit with the robust set-up, whose priors suit any level.",
    ),
    Kind(
        "wide_benchmark",
        Severity.CAUTION,
        "W",
        "wide benchmark",
        "the senescent curve is so wide that it takes in premature deaths, so α understates them",
        "Take the senescent curve from longer-lived reference populations.",
    ),
    Kind(
        "lesser_mode",
        Severity.NOTE,
        "",
        "lesser mode",
        "the posterior has a worse mode with other values of α",
        "Software that does not search for the best mode is likely to report those.",
    ),
    Kind(
        "prior_bound",
        Severity.NOTE,
        "",
        "prior bound",
        "the posterior rests on the priors' bounds, so α depends on the priors more than its "
        "interval shows",
        "A sensitivity analysis shows by how much.",
    ),
    # A series of fits.
    Kind(
        "group_changed",
        Severity.CAUTION,
        "+",
        "group changed",
        "a population entered or left the group",
        "That moves the senescent curve, and every α with it, so the step there is no change in "
        "mortality.",
    ),
    Kind(
        "benchmarks_differ",
        Severity.CAUTION,
        "D",
        "benchmarks differ",
        "the two years' senescent curves come from different members, so the change is withheld",
        "Fit the populations that both years have, against one reference.",
    ),
    Kind(
        "mode_change",
        Severity.CAUTION,
        "*",
        "mode change",
        "α jumps to another solution, which is no trend in mortality",
        "Do not read the jump as a change in mortality.",
    ),
    Kind(
        "reference_changed",
        Severity.REMARK,
        "",
        "reference changed",
        "the reference population changes, and every α with it",
        "Name one reference population, or fix a benchmark year.",
    ),
    # Groups, and a sensitivity analysis.
    Kind(
        "misfit",
        Severity.CAUTION,
        "G",
        "group misfit",
        "the group's senescent curve does not suit the population",
        "Try it in another group.",
    ),
    Kind(
        "borderline",
        Severity.CAUTION,
        "?",
        "borderline",
        "another group suits the population nearly as well",
        "Fit it in both.",
    ),
    Kind(
        "unsettled",
        Severity.CAUTION,
        "U",
        "unsettled",
        "the chains did not move the population between groups often enough to weigh them",
        "Do not report its probabilities. Fit it in each of those groups.",
    ),
    Kind(
        "small_group",
        Severity.CAUTION,
        "N",
        "nearly empty group",
        "a group expects fewer than two members",
        "Try fewer groups. A population that is alone in its group is its own benchmark.",
    ),
    Kind(
        "overlapping_curves",
        Severity.CAUTION,
        "V",
        "overlapping curves",
        "the senescent curves of two groups cannot be told apart",
        "The deaths do not support that division: try fewer groups.",
    ),
    Kind(
        "large_alpha",
        Severity.CAUTION,
        "H",
        "held by a large α",
        "a short-lived population joins a longer-lived group by means of a very large α",
        "It shares the group's old-age mortality, not its life expectancy. Decide whether that "
        "benchmark is fair to it.",
    ),
    Kind(
        "short_range",
        Severity.CAUTION,
        "S",
        "short range",
        "a refit failed or did not converge, so the range may be too short",
        "Only fits that converged count in a range or a pair, so α may move more than is shown.",
    ),
    # The three-component mixture.
    _problem("optimiser", "the optimiser did not settle", "Do not report those numbers."),
    Kind(
        "local_optimum",
        Severity.CAUTION,
        "O",
        "local optimum",
        "the fit from your start is a local one, and a better optimum exists",
        "Leave out the start to get the best.",
    ),
    Kind(
        "on_bound",
        Severity.CAUTION,
        "B",
        "on a bound",
        "a parameter is on its bound, so α depends on where that was set",
        "",
    ),
    Kind(
        "late_peak",
        Severity.CAUTION,
        "L",
        "late deaths",
        "the premature curve peaks after the senescent one, so α does not measure early deaths",
        "",
    ),
    Kind(
        "assumed_deaths",
        Severity.REMARK,
        "",
        "assumed deaths",
        "the intervals assume a number of deaths, since the real one was not given",
        "Give it as the sample size.",
    ),
    Kind(
        "data_notes",
        Severity.REMARK,
        "",
        "notes on the data",
        "a life table comes with a note on its data",
        "",
    ),
    # Measures from life tables and counts.
    Kind(
        "incomplete",
        Severity.CAUTION,
        "I",
        "incomplete",
        "values are withheld, since the data lack what they need",
        "",
    ),
    Kind(
        "extrapolated",
        Severity.CAUTION,
        "E",
        "extrapolated",
        "many deaths after the modal age lie in the open group, so the split is approximate",
        "",
    ),
    Kind(
        "uncertain_mode",
        Severity.CAUTION,
        "M",
        "uncertain mode",
        "few deaths or a flat peak leave the modal age uncertain, and Lexis's split with it",
        "Do not compare such splits.",
    ),
    Kind(
        "few_people",
        Severity.CAUTION,
        "F",
        "few people",
        "there are under 5,000 person-years, so life expectancy and its interval are unreliable",
        "Pool years, sexes or areas.",
    ),
)
KINDS = {kind.name: kind for kind in _REGISTERED}


class Finding(str):
    """A problem or a caution. It reads as a sentence and its next step, and keeps its parts.

    Attributes
    ----------
    kind : str
        Its sort, such as "r_hat" or "late_deaths".
    populations : tuple of str
        Those concerned; empty if it is the group as a whole.
    value : float
        The number that the sentence rests on, for the worst of them.
    message, next_step : str
        What was found, and what to do about it.
    """

    kind: str
    populations: tuple[str, ...]
    value: float
    message: str
    next_step: str

    def __new__(
        cls,
        kind: str,
        populations: Iterable[str],
        value: float,
        message: str,
        next_step: str | None = None,
    ) -> Self:
        if next_step is None:
            next_step = KINDS[kind].next_step
        self = super().__new__(cls, f"{message} {next_step}".rstrip())
        self.kind, self.populations, self.value = kind, tuple(populations), float(value)
        self.message, self.next_step = message, next_step
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.kind, self.populations, self.value, self.message, self.next_step


def concerning(findings: Iterable[Finding], population: str) -> tuple[Kind, ...]:
    """Return the kinds that mark a population's row. One problem puts the whole group in doubt."""
    return tuple(
        kind
        for found in findings
        if (kind := KINDS[found.kind]).severity >= Severity.PROBLEM
        or (kind.severity > Severity.REMARK and population in (found.populations or [population]))
    )


def flags(kinds: Iterable[Kind]) -> str:
    """Return a row's entry in a `flags` column. It is for readers, and is never parsed."""
    return ", ".join(dict.fromkeys(kind.label for kind in kinds))


def marks(kinds: Iterable[Kind]) -> str:
    """Return the signs that stand beside a row's number."""
    return "".join(dict.fromkeys(kind.mark for kind in kinds))


def mixture_kinds(summary: Any) -> list[tuple[Kind, ...]]:
    from premature_hier import findings
    from premature_hier.measures.mixture import flag_tables

    pairs = findings.concerning(flag_tables(summary), summary)
    kinds = pairs.groupby("position")["kind"].agg(list)
    return [tuple(KINDS[kind] for kind in kinds.get(i, ())) for i in range(len(summary))]

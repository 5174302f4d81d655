"""Checks of the sampler, after Vehtari et al. (2021), and what is done when a run fails them."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from premature_hier import findings
from premature_hier.engine.nuts import SAMPLE_DIMS, Chains, Run, Sampler, doubled
from premature_hier.errors import ConvergenceWarning, warn
from premature_hier.findings import KINDS, finding
from premature_hier.jobs import derive_seed
from premature_hier.names import count, printable

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.001  # share of the draws
MAX_SATURATED = 0.01  # share of the draws at the greatest tree depth
MIN_BFMI = 0.3
LONGEST = 16  # times the length that was asked for
_HOPELESS = 0.02  # share of divergent draws; safer settings remove about nine in ten


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostics:
    """The checks of one fit.

    Attributes
    ----------
    flagged
        The `problems` and the `cautions`, as a frame.
    notes
        What happened on the way and needs no action, such as a retry or a stray divergence.
    bounds
        For each prior bound that the posterior rests on, by its name in `Priors`, the populations
        that press against it; none for a shared parameter.
    max_r_hat, min_ess_bulk, min_ess_tail
        The worst over all free parameters.
    """

    flagged: pd.DataFrame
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
        return findings.converged(self.flagged)

    @property
    def problems(self) -> list[str]:
        """Failures of the sampler, each with its next step. With any, the fit has not converged."""
        return findings.sentences(findings.at_least(self.flagged, "problem"))

    @property
    def cautions(self) -> list[str]:
        """Reasons to doubt α that a converged fit can still have, each with its next step."""
        return findings.sentences(findings.below(self.flagged, "problem"))

    @property
    def verdict(self) -> str:
        """One line on convergence, with its evidence."""
        return (
            f"{'Converged' if self.converged else 'NOT CONVERGED'}: R-hat at most "
            f"{self.max_r_hat:.3f}, effective sample size at least "
            f"{min(self.min_ess_bulk, self.min_ess_tail):.0f}, "
            f"{count(self.divergences, 'divergence')}."
        )

    def __repr__(self) -> str:
        return printable("\n".join([self.verdict, *self.notes, *findings.sentences(self.flagged)]))

    def adding(self, *flagged: pd.DataFrame | None, bounds: dict[str, list[str]]) -> Self:
        """Return them with what the checks of the model found."""
        return replace(self, flagged=findings.combined([self.flagged, *flagged]), bounds=bounds)

    def renamed(self, names: Mapping[str, str]) -> Self:
        """Return them with new names for some populations."""
        bounds = {key: [names.get(name, name) for name in who] for key, who in self.bounds.items()}
        return replace(self, flagged=findings.renamed(self.flagged, names), bounds=bounds)

    def to_json(self) -> dict[str, Any]:
        """Return them as plain data."""
        saved = vars(self).copy()
        flagged = saved.pop("flagged")
        return {
            "problems": findings.grouped(findings.at_least(flagged, "problem")),
            "cautions": findings.grouped(findings.below(flagged, "problem")),
            **saved,
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        """Invert `to_json`."""
        rest = saved.copy()
        flagged = []
        for record in rest.pop("problems") + rest.pop("cautions"):
            named = dict(
                zip_longest(record["populations"], record.get("details", ()), fillvalue="")
            )
            figures = record["value"], record["message"], record["next_step"]
            flagged.append(finding(record["kind"], named, *figures))
        return cls(findings.combined(flagged), **rest)


class Checked(NamedTuple):
    """A run and its checks. `mixing` has R-hat and ESS by `parameter` and `population`."""

    chains: Chains
    sampler: Sampler
    mixing: pd.DataFrame
    diagnostics: Diagnostics


def check_sampler(
    chains: Chains,
    sampler: Sampler,
    free: xr.Dataset,
    simpler: str,
    immaterial: Collection[tuple[str, str]] = (),
) -> Checked:
    """Check R-hat, effective sample sizes, divergences, tree depth and E-BFMI.

    `free` holds the parameters that were sampled; trouble is traced along their `population`
    dimension. `simpler` says how to make the model easier, as in "try a more uniform group".
    The `immaterial` pairs of parameter and population are measured, but are never a problem.
    """
    mixing, statistics = _mixing(free), chains.statistics
    material, energy = mixing[~mixing.index.isin(immaterial)], statistics["energy"]
    with np.errstate(all="ignore"):
        bfmi = np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1)
    figures = Diagnostics(
        findings.combined(),
        notes=[],
        bounds={},
        max_r_hat=float(material["r_hat"].max()),
        min_ess_bulk=float(material["ess_bulk"].min()),
        min_ess_tail=float(material["ess_tail"].min()),
        divergences=int(statistics["diverging"].sum()),
        tree_depth_hits=int((statistics["tree_depth"] >= sampler.max_treedepth).sum()),
        min_bfmi=float(bfmi.min()),
    )
    if 0 < figures.divergences <= MAX_DIVERGENT * energy.size:
        figures.notes.append(
            f"{count(figures.divergences, 'stray divergence')}: too few to matter."
        )
    problems = findings.combined(_problems(figures, material, sampler, simpler))
    return Checked(chains, sampler, mixing, replace(figures, flagged=problems))


def _problems(
    figures: Diagnostics, mixing: pd.DataFrame, sampler: Sampler, simpler: str
) -> Iterator[pd.DataFrame]:
    n, otherwise = sampler.chains * sampler.draws, f"If that fails, try {simpler}."
    longer = f"Run longer (draws={max(1000, 4 * sampler.draws * sampler.thin)})."
    ess = mixing[["ess_bulk", "ess_tail"]].min(axis=1)
    if (r_hat := figures.max_r_hat) > MAX_R_HAT:
        names, whose = _whose(mixing[mixing["r_hat"] > MAX_R_HAT])
        message = f"The chains disagree about {whose} (R-hat {r_hat:.3f}, limit {MAX_R_HAT})."
        yield finding("r_hat", names, r_hat, message, f"{longer} {otherwise}")
    if ess.min() < MIN_ESS:
        names, whose = _whose(mixing[ess < MIN_ESS])
        message = f"Too few effective draws for {whose} ({ess.min():.0f}, least {MIN_ESS})."
        yield finding("ess", names, ess.min(), message, longer)
    if (divergent := figures.divergences) > MAX_DIVERGENT * n:
        message = f"{divergent} of {n} draws diverged, so part of the posterior may be missed."
        smaller = f"Take smaller steps (adapt_delta={1 - (1 - sampler.adapt_delta) / 5:.4g})."
        yield finding("divergences", (), divergent, message, f"{smaller} {otherwise}")
    if (saturated := figures.tree_depth_hits) > MAX_SATURATED * n:
        message = f"{saturated} of {n} draws were cut short at the greatest tree depth."
        deeper = f"Allow deeper trees (max_treedepth={sampler.max_treedepth + 2})."
        yield finding("tree_depth", (), saturated, message, deeper)
    if not (bfmi := figures.min_bfmi) >= MIN_BFMI:
        evidence = f"E-BFMI {bfmi:.2f}, least {MIN_BFMI}"
        message = f"A chain explores the posterior's tails badly ({evidence})."
        yield finding(
            "bfmi", (), bfmi, message, f"Warm up for longer (warmup={4 * sampler.warmup})."
        )


def _whose(mixing: pd.DataFrame) -> tuple[list[str], str]:
    """Return the populations that these parameters belong to, and the words for a message."""
    owners = mixing.index.get_level_values("population").unique()
    words = {"{populations}" if name else "the shared parameters" for name in owners}
    return [name for name in owners if name], ", ".join(sorted(words))


def _mixing(free: xr.Dataset) -> pd.DataFrame:
    """Return rank-normalised R-hat and ESS. A shared parameter has "" for its population."""
    from arviz_stats.base import array_stats

    labels, blocks = [], []
    for name, draws in free.items():
        draws = draws.transpose(..., *SAMPLE_DIMS)
        blocks.append(draws.to_numpy().reshape(-1, *draws.shape[-2:]))
        owners = (
            draws["population"].values if "population" in draws.dims else [""] * len(blocks[-1])
        )
        labels += [(name, str(owner)) for owner in owners]
    values = np.vstack(blocks)
    # Ranked here, since ArviZ would do so three times, and that is most of the cost.
    scores = _normal_scores(values)
    folded = _normal_scores(np.abs(values - np.median(values, (1, 2), keepdims=True)))

    def r_hat(z: np.ndarray) -> np.ndarray:
        if z.shape[1] == 1:  # R-hat needs two chains, so a single one is compared by halves
            z = z[..., : z.shape[2] // 2 * 2].reshape(len(z), 2, -1)
        return array_stats.rhat(z, method="split")

    with np.errstate(all="ignore"):
        worst = np.maximum(r_hat(scores), r_hat(folded))
        table = {
            "r_hat": np.nan_to_num(worst, nan=np.inf, posinf=np.inf),
            "ess_bulk": np.nan_to_num(array_stats.ess(scores, method="mean")),
            "ess_tail": np.nan_to_num(array_stats.ess(values, method="tail", prob=(0.05, 0.95))),
        }
    return pd.DataFrame(table, pd.MultiIndex.from_tuples(labels, names=["parameter", "population"]))


def monte_carlo_error(draws: xr.DataArray) -> np.ndarray:
    """Return the standard error of each posterior mean that comes of the chains being finite."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        return array_stats.mcse(draws.transpose(..., *SAMPLE_DIMS).to_numpy(), method="mean")


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Replace each parameter's (first axis) draws by the normal quantiles of their mean ranks."""
    n, scores = values[0].size, np.empty(values.shape)
    by_twice_the_rank = ndtri((np.arange(2 * n + 1) / 2 - 3 / 8) / (n + 1 / 4))
    for draws, into in zip(values, scores, strict=True):
        _, place, ties = np.unique(draws, return_inverse=True, return_counts=True)
        into.flat = by_twice_the_rank[2 * ties.cumsum() - ties + 1][place]
    return scores


def sample_until_converged(
    sample: Callable[[Sampler, int, Chains | None], Chains],
    check: Callable[[Chains, Sampler], Checked],
    sampler: Sampler,
    seed: int,
    run: Run,
    longest: int,
) -> Checked:
    """Call `sample(sampler, seed, any chains that failed)`, and mend what `check` finds.

    Chains that only lack effective draws go on, to twice their length each time. Any other problem
    lies in their steps, and so calls for one more run, with safer settings. All of that costs at
    most `longest` times the first run.
    """

    def converge(sampler: Sampler, seed: int, failed: Chains | None, longest: int) -> Checked:
        checked = check(sample(sampler, seed, failed), sampler)
        while _is_only_short(checked) and sampler.thin < longest:
            chains = doubled(
                checked.chains, sampler, derive_seed(seed, f"from {sampler.thin}"), run
            )
            sampler = replace(sampler, thin=2 * sampler.thin)
            checked = check(chains, sampler)
        return checked

    checked, notes = converge(sampler, seed, None, longest), []
    kinds = checked.diagnostics.flagged["kind"].unique()
    left = longest // (2 * checked.sampler.thin)  # a safer run costs about twice as much
    if len(kinds) and left and not (_is_only_short(checked) or is_hopeless(checked.chains)):
        causes = "; ".join(KINDS.loc[kinds, "meaning"])
        notes.append(f"The first run failed its checks ({causes}); this is a slower, safer one.")
        adapt_delta = 0.98 if "divergences" in kinds else 0.95
        safer = replace(sampler, warmup=1000, adapt_delta=adapt_delta, max_treedepth=11)
        checked = converge(safer, derive_seed(seed, "retry"), checked.chains, left)
    if (times := checked.sampler.thin // sampler.thin) > 1:
        notes.append(f"The chains mixed slowly, so they were run {times} times as long.")
    checked.diagnostics.notes[:0] = notes
    return checked


def _is_only_short(checked: Checked) -> bool:
    kinds = set(checked.diagnostics.flagged["kind"])
    return bool(kinds) and kinds <= {"r_hat", "ess"}


def is_hopeless(chains: Chains) -> bool:
    """Say whether every chain diverges so often that a slower run would fail too."""
    return bool(chains.statistics["diverging"].mean(1).min() > _HOPELESS)


def warn_or_raise(message: str, strict: bool) -> None:
    """Say that numbers should not be reported: in a warning, or if `strict` an error."""
    if strict:
        raise ConvergenceWarning(message)
    warn(message, ConvergenceWarning)

"""Checks of the sampler, after Vehtari et al. (2021)."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from premature_hier import advice
from premature_hier.engine.diagnostics import Diagnostics
from premature_hier.engine.draws import SAMPLE_DIMS
from premature_hier.engine.sampler import Sampler
from premature_hier.errors import ConvergenceWarning, warn
from premature_hier.names import count, listing
from premature_hier.old_findings import KINDS, Finding

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.001  # share of the draws
MAX_SATURATED = 0.01  # share of the draws at the greatest tree depth
MIN_BFMI = 0.3
_PAST_MENDING = 0.02  # share of divergent draws; safer settings remove about nine in ten


@dataclass(frozen=True, eq=False)
class Convergence:
    """The checks of one run. `table` has a row for each element of each free parameter."""

    sampler: Sampler
    table: pd.DataFrame
    diagnostics: Diagnostics


def check_sampler(
    free: xr.Dataset,
    statistics: Mapping[str, np.ndarray],
    sampler: Sampler,
    simpler: str,
    immaterial: Collection[tuple[str, str]] = (),
) -> Convergence:
    """Check R-hat, effective sample sizes, divergences, tree depth and E-BFMI.

    `free` holds the parameters that were sampled; trouble is traced along their `population`
    dimension. `simpler` says how to make the model easier, as in "try a more uniform group".
    The `immaterial` pairs of parameter and population are measured, but are never a problem.
    """
    measured, energy, problems = _mixing(free), statistics["energy"], []
    table = measured[
        ~pd.MultiIndex.from_frame(measured[["parameter", "population"]]).isin(immaterial)
    ]
    n = energy.size
    with np.errstate(all="ignore"):
        bfmi = float(np.min(np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1)))
    divergences = int(statistics["diverging"].sum())
    saturated = int((statistics["tree_depth"] >= sampler.max_treedepth).sum())
    r_hat, ess = table["r_hat"], table[["ess_bulk", "ess_tail"]].min(axis=1)

    def problem(
        kind: str, value: float, text: str, setting: str, who: Iterable[str] = (), last: str = ""
    ) -> None:
        step = f"{KINDS[kind].next_step.removesuffix('.')} ({setting}).{last}"
        problems.append(Finding(kind, who, value, text, step))

    longer = advice.option(draws=max(1000, 4 * sampler.draws * sampler.thin))
    otherwise = f" If that fails, try {simpler}."
    if (bad := table[r_hat > MAX_R_HAT]).size:
        evidence = f"R-hat {r_hat.max():.3f}, limit {MAX_R_HAT}"
        text = f"The chains disagree about {_whose(bad)} ({evidence})."
        problem("r_hat", r_hat.max(), text, longer, _names(bad), otherwise)
    if (bad := table[ess < MIN_ESS]).size:
        text = f"Too few effective draws for {_whose(bad)} ({ess.min():.0f}, least {MIN_ESS})."
        problem("ess", ess.min(), text, longer, _names(bad))
    if divergences > MAX_DIVERGENT * n:
        text = f"{divergences} of {n} draws diverged, so part of the posterior may be missed."
        smaller = advice.option(adapt_delta=float(f"{1 - (1 - sampler.adapt_delta) / 5:.4g}"))
        problem("divergences", divergences, text, smaller, last=otherwise)
    if saturated > MAX_SATURATED * n:
        text = f"{saturated} of {n} draws were cut short at the greatest tree depth."
        problem(
            "tree_depth", saturated, text, advice.option(max_treedepth=sampler.max_treedepth + 2)
        )
    if not bfmi >= MIN_BFMI:
        evidence = f"E-BFMI {bfmi:.2f}, least {MIN_BFMI}"
        text = f"A chain explores the posterior's tails badly ({evidence})."
        problem("bfmi", bfmi, text, advice.option(warmup=4 * sampler.warmup))
    stray = f"{count(divergences, 'stray divergence')}: too few to matter."
    diagnostics = Diagnostics(
        problems,
        cautions=[],
        notes=[stray] if 0 < divergences <= MAX_DIVERGENT * n else [],
        bounds={},
        max_r_hat=float(r_hat.max()),
        min_ess_bulk=float(table["ess_bulk"].min()),
        min_ess_tail=float(table["ess_tail"].min()),
        divergences=divergences,
        tree_depth_hits=saturated,
        min_bfmi=bfmi,
    )
    return Convergence(sampler, measured, diagnostics)


def past_mending(statistics: Mapping[str, np.ndarray]) -> bool:
    """Whether every chain diverges so often that a slower run would fail too."""
    return bool(statistics["diverging"].mean(1).min() > _PAST_MENDING)


def warn_or_raise(message: str, strict: bool) -> None:
    """Say that numbers should not be reported: in a warning, or if `strict` an error."""
    if strict:
        raise ConvergenceWarning(message)
    warn(message, ConvergenceWarning)


def _mixing(free: xr.Dataset) -> pd.DataFrame:
    from arviz_stats.base import array_stats

    labels, blocks = [], []
    for name, draws in free.items():
        draws = draws.transpose(..., *SAMPLE_DIMS)
        elements = draws.isel(chain=0, draw=0)
        who = elements["population"] if "population" in draws.dims else xr.DataArray("")
        labels += [(name, str(one)) for one in who.broadcast_like(elements).to_numpy().flat]
        blocks.append(draws.to_numpy().reshape(-1, *draws.shape[-2:]))
    table, values = pd.DataFrame(labels, columns=["parameter", "population"]), np.vstack(blocks)
    # Ranked here, since ArviZ would do so three times, and that is most of the cost.
    scores = _normal_scores(values)
    folded = _normal_scores(np.abs(values - np.median(values, (1, 2), keepdims=True)))
    half = values.shape[2] // 2
    with np.errstate(all="ignore"):
        # R-hat needs two chains, so a single one is compared with itself by halves.
        r_hats = [
            array_stats.rhat(
                z if z.shape[1] > 1 else z[..., : 2 * half].reshape(-1, 2, half), method="split"
            )
            for z in (scores, folded)
        ]
        table["r_hat"] = np.nan_to_num(np.maximum(*r_hats), nan=np.inf, posinf=np.inf)
        table["ess_bulk"] = np.nan_to_num(array_stats.ess(scores, method="mean"))
        table["ess_tail"] = np.nan_to_num(array_stats.ess(values, method="tail", prob=(0.05, 0.95)))
    return table


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Replace each parameter's (first axis) draws by the normal quantiles of their mean ranks."""
    n, scores = values[0].size, np.empty(values.shape)
    by_twice_the_rank = ndtri((np.arange(2 * n + 1) / 2 - 3 / 8) / (n + 1 / 4))
    for draws, into in zip(values, scores, strict=True):
        _, place, ties = np.unique(draws, return_inverse=True, return_counts=True)
        into.flat = by_twice_the_rank[2 * ties.cumsum() - ties + 1][place]
    return scores


def _names(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows["population"].unique() if name]


def _whose(rows: pd.DataFrame) -> str:
    shared = ["the shared parameters"] if (rows["population"] == "").any() else []
    return listing(shared + _names(rows), 6)

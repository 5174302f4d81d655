"""Ranges, shifts and orders, from a baseline and its refits."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from premature_hier.model.fit_result import Fit
from premature_hier.studies.sensitivity.alternatives import BASELINE, Alternative

_NUMBERS = ["mean", "sd", "lower", "upper", "r_hat", "ess_bulk"]


def estimates_frame(
    alternatives: Mapping[str, Alternative], fits: Mapping[str, Fit]
) -> pd.DataFrame:
    """Return a row for each population in each fit."""
    baseline = fits[BASELINE].summary()["mean"]
    places = baseline.rank(method="first").astype(int)
    parts = []
    for name, fit in fits.items():
        own = fit.summary()
        # Those left out keep their places, or everyone above them would seem to move down.
        free = np.sort(places[own.index])
        rows = own[_NUMBERS].assign(
            rank=free[own["mean"].rank(method="first").astype(int) - 1],
            shift=own["mean"] - baseline[own.index],
            converged=fit.converged,
            flags=own["flags"],
        )
        rows.insert(0, "kind", alternatives[name].kind)
        parts.append(rows)
    return pd.concat(parts, keys=list(fits), names=["alternative", "population"]).reset_index()


def ranges_frame(estimates: pd.DataFrame, failed: bool) -> pd.DataFrame:
    """Return each population's baseline and its ranges over the fits that converged."""
    is_baseline = estimates["alternative"] == BASELINE
    table = estimates[is_baseline].set_index("population")[["mean", "lower", "upper", "rank"]]
    refits = estimates[estimates["converged"] & ~is_baseline]
    # The baseline alone is no range: it would read as a population that nothing moves.
    counted = estimates[estimates["converged"] & estimates["population"].isin(refits["population"])]
    ends = counted.groupby("population")[["mean", "rank"]].agg(["min", "max"])
    ends.columns = [f"{name}_{end}" for name, end in ends.columns]
    table = table.join(ends.astype(float))
    largest = refits.loc[refits["shift"].abs().groupby(refits["population"]).idxmax()]
    table["moved_most_by"] = largest.set_index("population")["alternative"]
    table["shift"] = largest.set_index("population")["shift"]
    table["alternatives"] = refits["population"].value_counts().reindex(table.index, fill_value=0)
    table["complete"] = estimates.groupby("population")["converged"].all() & (not failed)
    return table.astype({"rank_min": "Int64", "rank_max": "Int64"})


def pairs_frame(fits: Mapping[str, Fit], *, probabilities: bool = True) -> pd.DataFrame:
    """Return each pair in the baseline's order, and how that order fares in the converged fits.

    The `probabilities` cost a pass over the draws for every pair.
    """
    baseline = fits[BASELINE].alpha.mean(("chain", "draw")).to_series().sort_values(kind="stable")
    names = baseline.index
    low, high = np.triu_indices(len(names), 1)
    gaps, chances = np.full((2, len(fits), len(low)), np.nan)
    for row, fit in enumerate(fits.values()):
        if fit.converged:
            draws = fit.alpha.reindex(population=list(names)).to_numpy().reshape(-1, len(names))
            means = draws.mean(0)
            gaps[row] = means[high] - means[low]
            if probabilities:
                above = np.array([(draws > column[:, None]).mean(0) for column in draws.T])
                chances[row] = np.where(np.isnan(gaps[row]), np.nan, above[low, high])
    labels = np.array(list(fits), dtype=object)
    counted = np.isfinite(gaps[labels != BASELINE]).sum(0)
    weakest = np.nan_to_num(chances, nan=np.inf).argmin(0)
    found = pd.DataFrame(
        {
            "holds": pd.array(~(gaps <= 0).any(0), dtype="boolean"),
            "probability": chances[weakest, np.arange(len(low))],
            "weakest_under": labels[weakest],
            "reversed_by": ["; ".join(labels[own <= 0]) for own in gaps.T],
        }
    )
    pairs = pd.DataFrame({"lower_population": names[low], "higher_population": names[high]})
    pairs["difference"] = baseline.to_numpy()[high] - baseline.to_numpy()[low]
    return pairs.join(found[counted > 0]).assign(alternatives=counted)


def alternatives_frame(
    alternatives: Mapping[str, Alternative], fits: Mapping[str, Fit], estimates: pd.DataFrame
) -> pd.DataFrame:
    """Return a row for each fit that was tried, with the most that it moves anyone."""
    by_name = {str(name): rows for name, rows in estimates.groupby("alternative", sort=False)}
    before = by_name[BASELINE].set_index("population")["rank"]
    table = []
    for name, alternative in alternatives.items():
        row: dict[str, object] = {"kind": alternative.kind, "changes": alternative.changes}
        row["status"] = "failed"
        if name in fits:
            row["status"] = "converged" if fits[name].converged else "not converged"
            row["seed"] = fits[name].seed
        if name in fits and name != BASELINE:
            rows = by_name[name].set_index("population")
            most = rows["shift"].abs().idxmax()
            ranks = rows["rank"].to_numpy()[before[rows.index].to_numpy().argsort()]
            row |= {
                "moves_most": most,
                "shift": rows["shift"][most],
                "reversals": np.triu(ranks[:, None] > ranks).sum(),
            }
        table.append(row)
    return pd.DataFrame(
        table,
        index=pd.Index(list(alternatives), name="alternative"),
        columns=["kind", "changes", "status", "moves_most", "shift", "reversals", "seed"],
    ).astype({"shift": float, "reversals": "Int64", "seed": "Int64"})

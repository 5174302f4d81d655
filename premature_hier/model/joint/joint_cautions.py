"""Ways in which a joint fit can mislead: in its groups, and within each as any fit can."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from premature_hier.engine.convergence import MAX_R_HAT, MIN_ESS
from premature_hier.engine.draws import Draws
from premature_hier.model.cautions import gather_evidence
from premature_hier.model.joint.joint_record import JointRecord, probability_of
from premature_hier.model.model import Model
from premature_hier.model.parameters import PARAMETERS, SENESCENT
from premature_hier.model.search.modes import search_modes
from premature_hier.names import listing
from premature_hier.old_findings import Finding
from premature_hier.tables import group_names

SURE = 0.95  # a membership under this is borderline
FEWEST_MEMBERS = 2
LARGE_ALPHA, FAR_ABOVE = 0.5, 0.25  # the second is from the group's lowest α
_APART = 5.0  # standard errors; more than a test would ask, since the groups are chosen to differ
NEVER_MOVED = 0.999  # a membership above this is not put in doubt by slow mixing
_UNSEEN = 0.02  # of the weight that the search gives a partition


def member_evidence(
    model: Model, draws: Draws, likeliest: np.ndarray
) -> tuple[pd.DataFrame, list[Finding], dict[str, list[str]]]:
    """Check each group as a fit of its likeliest members; return its figures, cautions and bounds.

    `draws` has each population's parameters in every group.
    """
    tables, cautions, bounds = [], [], dict[str, list[str]]()
    names = group_names(draws.parameters["membership"].shape[3])
    for k in np.unique(likeliest):
        members, x = np.flatnonzero(likeliest == k), {}
        for name in model.names:
            values = draws.parameters[name]
            if not PARAMETERS[name].shared:
                values = values[:, :, members, k]
            x[name] = values[:, :, [k]] if name in SENESCENT else values
        own = replace(model, group=model.group.take(members.tolist()))
        search = search_modes(own)
        # Where other software would end is no concern of a model that no other software has.
        search = replace(search, from_prior=search.best)
        seen = gather_evidence(own, search, replace(draws, parameters=x))
        tables.append(seen.table)
        for name, pressing in seen.bounds.items():
            bounds.setdefault(name, []).extend(pressing)
        for found in seen.cautions():
            who, text = (
                found.populations or own.group.populations,
                f"In {names[k]}: {found.message}",
            )
            cautions.append(Finding(found.kind, who, found.value, text, found.next_step))
    return pd.concat(tables), cautions, bounds


def group_cautions(record: JointRecord) -> list[Finding]:
    """Return what there is to mind about the groups themselves."""
    shares = pd.DataFrame(
        record.flat("membership").mean(0), record.checks.index, record.group_names
    )
    return [found for check in _CHECKS for found in check(record, shares)]


def _unsettled(record: JointRecord, shares: pd.DataFrame) -> Iterator[Finding]:
    r_hat, ess = record.checks["membership_r_hat"], record.checks["membership_ess"]
    slow = ((r_hat > MAX_R_HAT) | (ess < MIN_ESS)) & (shares.max(axis=1) < NEVER_MOVED)
    if slow.any():
        names = shares.index[slow]
        text = (
            f"The chains moved {listing(names, 8)} between groups too seldom (R-hat up to "
            f"{r_hat[slow].max():.2f}, as few as {ess[slow].min():.0f} effective draws)."
        )
        yield Finding("unsettled", names, r_hat[slow].max(), text)

    membership, labels = record.flat("membership"), record.near_best["labels"].to_numpy()
    weight = np.exp(record.near_best["log_odds"].to_numpy())
    visits = np.array([probability_of(one, membership) for one in labels])
    unseen = labels[visits < _UNSEEN * weight * visits.max()]
    # Those whom the chains never put where such a partition has them.
    never = (shares.to_numpy()[np.arange(len(shares)), unseen] < 1 - SURE).any(0)
    if never.any():
        text = (
            f"The search found a nearly as good partition, with {listing(shares.index[never], 8)} "
            "in another group, which the chains did not reach."
        )
        yield Finding("unsettled", shares.index[never], len(unseen), text)


def _borderline(record: JointRecord, shares: pd.DataFrame) -> Iterator[Finding]:
    labels = record.near_best["labels"].to_numpy()
    near = shares[(shares.max(axis=1) < SURE) | (labels != shares.to_numpy().argmax(1)).any(0)]

    def why(row: pd.Series) -> str:
        if row.max() >= SURE:
            return "in another group in a partition that is nearly as good"
        return ", ".join(f"{p:.0%} in {group}" for group, p in row.nlargest(2).items())

    each = (f"{name} ({why(row)})" for name, row in near.iterrows())
    if len(near):
        text = f"The group is in doubt for {listing(each, 8)}."
        step = "Their α and years lost average over the groups."
        yield Finding("borderline", near.index, near.max(axis=1).min(), text, step)


def _small_group(record: JointRecord, shares: pd.DataFrame) -> Iterator[Finding]:
    for group, size in shares.sum().items():
        if round(size, 1) < FEWEST_MEMBERS and len(shares.columns) > 1:
            members = shares.index[shares.idxmax(axis=1) == group]
            who = f" ({listing(members)})" if len(members) else ""
            text = f"The expected number of members of {group} is only {size:.1f}{who}."
            yield Finding("small_group", members, size, text)


def _overlapping_curves(record: JointRecord, shares: pd.DataFrame) -> Iterator[Finding]:
    curves = np.stack([record.flat(name) for name in SENESCENT], 2)
    for a, b in combinations(np.flatnonzero(shares.sum() >= 0.5), 2):
        # Together, since a curve's mean, sd and skewness are strongly correlated.
        difference = curves[:, a] - curves[:, b]
        mean, precision = difference.mean(0), np.linalg.pinv(np.cov(difference.T))
        if (apart := np.sqrt(mean @ precision @ mean)) < _APART:
            pair = shares.columns[[a, b]]
            text = (
                f"The senescent curves of {pair[0]} and {pair[1]} overlap: they are only "
                f"{apart:.1f} standard errors apart."
            )
            members = shares.index[shares.idxmax(axis=1).isin(pair)]
            yield Finding("overlapping_curves", members, apart, text)


def _large_alpha(record: JointRecord, shares: pd.DataFrame) -> Iterator[Finding]:
    likeliest = shares.to_numpy().argmax(1)
    within = record.flat("alpha_by_group").mean(0)[np.arange(len(shares)), likeliest]
    alpha = pd.Series(within, shares.index)
    lowest = alpha.groupby(likeliest).transform("min")
    large = alpha[(alpha > LARGE_ALPHA) & (alpha > lowest + FAR_ABOVE)].sort_values(ascending=False)
    each = (f"{name} ({value:.2f}, against {lowest[name]:.2f})" for name, value in large.items())
    if len(large):
        text = f"α is very large, and far above the lowest in the group, for {listing(each, 8)}."
        yield Finding("large_alpha", large.index, large.max(), text)


_CHECKS: list[Callable[[JointRecord, pd.DataFrame], Iterator[Finding]]] = [
    _unsettled,
    _borderline,
    _small_group,
    _overlapping_curves,
    _large_alpha,
]

"""The joint model, which estimates the groups together with α: its result, run and cautions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import linear_sum_assignment

from premature_hier import findings
from premature_hier.engine.diagnostics import MAX_R_HAT, MIN_ESS, sample_until_converged
from premature_hier.engine.nuts import Arrays, Chains, Run, Sampler, as_dataset
from premature_hier.errors import InputError
from premature_hier.findings import finding
from premature_hier.jobs import derive_seed
from premature_hier.model import contrasts, predictive, two_curves
from premature_hier.model.cautions import Bounds, Cautions, check_model
from premature_hier.model.density import Model
from premature_hier.model.fit import BaseFit, FitPlan
from premature_hier.model.fitting import FitOptions, plan_fit
from premature_hier.model.joint_sampling import (
    EARLY_AGE,
    JOINT_DIMS,
    NEVER_MOVED,
    Partitions,
    as_drawn,
    check_joint,
    labelled,
    labels_of,
    of_drawn_group,
    sample_joint,
    search_partitions,
    together,
)
from premature_hier.model.modes import search_modes
from premature_hier.model.sampling import rule_is_fine_enough, straightened
from premature_hier.model.two_curves import SENESCENT
from premature_hier.names import count
from premature_hier.skew_normal import Array
from premature_hier.tables import Groups, group_names

SURE = 0.95  # a membership under this is borderline
FEWEST_MEMBERS = 2
LARGE_ALPHA, FAR_ABOVE = 0.5, 0.25  # the second is from the group's lowest α
_LATEST_MIN_AGE = 50.0  # which leaves room below `EARLY_AGE`
_LONGEST = 4  # times the length that was asked for, which bounds the time
_LEAST_SHOWN = 0.01  # membership; below it too few draws tell what α is in that group
_APART = 5.0  # standard errors; more than a test would ask, since the groups are chosen to differ
_UNSEEN = 0.02  # of the weight that the search gives a partition


@dataclass(frozen=True, repr=False, eq=False)
class JointGroups(BaseFit):
    """Groups and α, estimated together. It comes from `fit_groups` or `load`.

    "group 1" has the highest senescent mean. `posterior` has each group's senescent curve by
    `group`, and `membership`, `alpha_by_group` and `years_lost_by_group` by `population` and
    `group`. Each draw puts every population in one group, whose number is `assignment`; `alpha`,
    `years_lost` and the premature curve are those that it has there.
    """

    KIND = "joint_groups"

    # The search's best partitions: their `labels` by population, numbered as the groups are, and
    # their `log_odds` against the first.
    near_best: xr.Dataset

    @property
    def parameters(self) -> dict[str, Array]:
        """The posterior in NumPy, each population with the senescent curve of the group it drew."""
        return as_drawn(super().parameters)

    @property
    def group_names(self) -> list[str]:
        """The groups' names, also of any that is no population's likeliest."""
        return self.posterior["group"].data.tolist()

    @property
    def groups(self) -> Groups:
        """Each group's populations, each in its likeliest. A group that gets none is left out."""
        likeliest = self.membership().idxmax(axis=1)
        members = {name: likeliest.index[likeliest == name].tolist() for name in self.group_names}
        return {name: names for name, names in members.items() if names}

    @cached_property
    def idata(self) -> Any:
        """The fit for ArviZ: `InferenceData` under 0.x, a `DataTree` under 1.x.

        The log likelihood and the predictions are those in the group that each draw assigns.
        """
        groups = self._arviz_groups(self._rng("predictive"), "membership", "assignment")
        return predictive.to_arviz(groups)

    def membership(self) -> pd.DataFrame:
        """Find how probable each group is for each population.

        Returns
        -------
        pandas.DataFrame
            A row a population, and a column a group. Each row adds up to 1.
        """
        shares = self._flat("membership").mean(0)
        shares /= shares.sum(1, keepdims=True)  # Stan writes ten digits
        return pd.DataFrame(shares, self.checks.index, pd.Index(self.group_names, name="group"))

    def together(self) -> pd.DataFrame:
        """Find how probable it is that two populations share a group.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each population.
        """
        names = self.checks.index
        return pd.DataFrame(together(self._flat("membership")), names, names.rename(None))

    def summary(self) -> pd.DataFrame:
        """Tabulate each population's group, and α and years lost averaged over its groups.

        Returns
        -------
        pandas.DataFrame
            A row a population, with its likeliest `group` and that group's `probability`. `mean`,
            `sd`, `lower` and `upper` are of α. `membership_r_hat` and `membership_ess` check the
            log odds of that group against the next likeliest. The other columns are as in
            `Fit.summary`. There is no rank, since each group has its own benchmark.
        """
        shares = self.membership()
        table = pd.DataFrame({"group": shares.idxmax(axis=1), "probability": shares.max(axis=1)})
        alpha = contrasts.estimates(self.alpha, probability=False)
        years_lost = contrasts.intervals(self.posterior[["years_lost"]])
        return table.join([alpha, years_lost, self.checks]).assign(
            sex=[t.sex for t in self.tables],
            **self._dating(),
            sample_size=[t.sample_size for t in self.tables],
            flags=findings.flags(self.flagged, table),
        )

    def by_group(self) -> pd.DataFrame:
        """Tabulate α and years lost within each group, given that the population is in it.

        Returns
        -------
        pandas.DataFrame
            A row for each `population` and `group` whose `probability` is at least 1%, with `alpha`
            and `years_lost` and their `_lower` and `_upper`.
        """
        weights, rows = self._flat("membership"), []
        by_group = {name: self._flat(f"{name}_by_group") for name in contrasts.QUANTITIES}
        for j, k in np.argwhere(weights.mean(0) >= _LEAST_SHOWN):
            weight = weights[:, j, k]
            row: dict[str, Any] = {"population": self.populations[j], "group": self.group_names[k]}
            row["probability"] = weight.mean()
            for name, draws in by_group.items():
                row[name] = np.average(draws[:, j, k], weights=weight)
                row[f"{name}_lower"], row[f"{name}_upper"] = np.quantile(
                    draws[:, j, k], contrasts.INTERVAL, weights=weight, method="inverted_cdf"
                )
            rows.append(row)
        return pd.DataFrame(rows)

    def group_summary(self) -> pd.DataFrame:
        """Describe each group's senescent curve.

        Returns
        -------
        pandas.DataFrame
            A row a `group`: its expected `size`, and `senescent_mean`, `senescent_sd` and
            `senescent_skew`, each with its `_lower` and `_upper`.
        """
        curves = contrasts.intervals(self.posterior[list(SENESCENT)])
        return self.membership().sum().to_frame("size").join(curves).reset_index()

    def rivals(self) -> pd.DataFrame:
        """List the partitions that the search found, before sampling, to be about as good as any.

        Returns
        -------
        pandas.DataFrame
            A row a partition, from the best down to odds of about 1 to 20. `moves` says how it
            differs from `groups`, and is empty if it does not. `probability` is what the chains
            give that whole partition. `log_odds`, against the first, is the search's approximation.
        """
        membership, rows = self._flat("membership"), []
        likeliest = membership.mean(0).argmax(1)
        for labels in self.near_best["labels"].data:
            moved = np.flatnonzero(labels != likeliest)
            moves = (f"{self.populations[j]} to {self.group_names[labels[j]]}" for j in moved)
            probability = membership[:, range(len(labels)), labels].prod(1).mean()
            rows.append({"moves": "; ".join(moves), "probability": probability})
        return pd.DataFrame(rows).assign(log_odds=self.near_best["log_odds"].data)

    def log_likelihood(self) -> float:
        """Return the posterior mean of the deaths' log likelihood."""
        x = two_curves.spaced(self.parameters, 1000)
        return float(self.plan.model().log_likelihood(x, exact=True).sum(-1).mean())

    def files(self) -> dict[str, Any]:
        """Return what the command writes, by name."""
        pairs = [(group, name) for group, names in self.groups.items() for name in names]
        return {
            "groups.csv": pd.DataFrame(pairs, columns=["group", "population"]),
            "joint_alpha.csv": self.summary(),
            "joint_memberships.csv": self.membership(),
            "joint_together.csv": self.together(),
            "joint_by_group.csv": self.by_group(),
            "joint_curves.csv": self.group_summary(),
            "joint_rivals.csv": self.rivals(),
            "joint_findings.csv": self.findings(),
            "joint.nc": self,
        }

    def _flat(self, name: str) -> Array:
        """Return the draws of one quantity, with the chains joined."""
        return np.concatenate(self.posterior[name].data)


def plan_joint(tables: Any, options: FitOptions, most_groups: int, **chosen: Any) -> FitPlan:
    """Do as `plan_fit`, and refuse what does not suit the joint model with so many groups."""
    if (min_age := options.min_age) > _LATEST_MIN_AGE:
        raise InputError(
            f"min_age= can be at most {_LATEST_MIN_AGE:g} for joint groups, not {min_age:g}: the "
            f"model works from the deaths between it and age {EARLY_AGE:g}."
        )
    plan = plan_fit(tables, options, **chosen)
    if most_groups > (most := max(1, len(plan.group) // FEWEST_MEMBERS)):
        raise InputError(
            f"{count(len(plan.group), 'population')} cannot fill {most_groups} groups of at least "
            f"{FEWEST_MEMBERS}. Ask for at most {count(most, 'group')}, or add populations."
        )
    return plan


def run_joint(plan: FitPlan, n_groups: int, *, cores: int, progress: bool) -> JointGroups:
    """Carry out a plan with so many senescent curves. It never warns."""
    run, model = Run(cores, progress), plan.model()
    with run.showing("Searching the partitions"):
        pooled = search_modes(model).best
        tried = search_partitions(model, pooled, n_groups, derive_seed(plan.seed, "partitions"))
    starts = [tried.values_under(members) for members in sorted(tried.best)]
    model = straightened(model, pooled)

    def sample(sampler: Sampler, seed: int, _: Chains | None) -> Chains:
        nonlocal model
        while True:
            chains = sample_joint(model, starts, labels_of(tried.best), sampler, seed, run)
            drawn = as_drawn(of_drawn_group(chains.parameters))
            if rule_is_fine_enough(model, replace(chains, parameters=drawn)):
                return chains
            model = replace(model, level=model.level + 1)

    check, longest = partial(check_joint, model), _LONGEST if plan.retry else 1
    chains, sampler, mixing, diagnostics = sample_until_converged(
        sample, check, plan.sampler, plan.seed, run, longest
    )

    x, names = labelled(chains.parameters), group_names(n_groups)
    likeliest = x["membership"].mean((0, 1)).argmax(1)
    cautions = _member_cautions(tried.model, x, likeliest, names)
    odds = mixing.loc["log_odds"] if n_groups > 1 else mixing.loc["alpha"] * np.nan
    checks = mixing.loc["alpha"].join(cautions.table)
    in_each = {name: v[:, :, None] if v.ndim == 3 else v for name, v in x.items()}
    draws = of_drawn_group(x) | {
        "alpha_by_group": x["alpha"],
        "years_lost_by_group": two_curves.years_lost(in_each, plan.group.min_age),
    }
    del draws["log_term"]
    joint = JointGroups(
        replace(plan, sampler=sampler),
        posterior=as_dataset(draws, JOINT_DIMS, population=plan.group.populations, group=names),
        sample_stats=as_dataset(chains.statistics),
        checks=checks.assign(membership_r_hat=odds["r_hat"], membership_ess=odds["ess_bulk"]),
        diagnostics=diagnostics,
        computation=None,
        versions=chains.target.program.versions(),
        near_best=_near_best(tried, likeliest, n_groups),
    )
    flagged = group_cautions(joint), cautions.flagged
    return replace(joint, diagnostics=diagnostics.adding(*flagged, bounds=cautions.bounds))


def _near_best(tried: Partitions, likeliest: np.ndarray, n_groups: int) -> xr.Dataset:
    """Return the search's best partitions, numbered to agree with the draws as far as they can."""
    partitions, log_odds = zip(*tried.near_best(), strict=True)
    renumbered = []
    for labels in map(labels_of, partitions):
        overlap = np.zeros((n_groups, n_groups))
        np.add.at(overlap, (labels, likeliest), 1)
        renumbered.append(linear_sum_assignment(overlap, True)[1][labels])
    return xr.Dataset(
        {"labels": (("partition", "place"), renumbered), "log_odds": ("partition", list(log_odds))}
    )


# The cautions


def _member_cautions(model: Model, x: Arrays, likeliest: np.ndarray, names: list[str]) -> Cautions:
    """Check each group as a fit of its likeliest members. `x` has everyone in every group."""
    tables, flagged, bounds = [], [], Bounds()
    for k in np.unique(likeliest):
        members = np.flatnonzero(likeliest == k)
        draws = {name: x[name] for name in model.names}
        draws |= {name: v[:, :, members, k] for name, v in draws.items() if v.ndim == 4}
        draws |= {name: x[name][:, :, [k]] for name in SENESCENT}
        search = search_modes(alone := model.take(members))
        # Where other software would end is no concern of a model that no other software has.
        cautions = check_model(alone, search._replace(from_prior=search.best), draws)
        tables.append(cautions.table)
        for name, pressing in cautions.bounds.items():
            bounds.setdefault(name, []).extend(pressing)
        rows = cautions.flagged.assign(message=f"In {names[k]}: " + cautions.flagged["message"])
        # What concerns the whole of a fit concerns only this group's members.
        everyone = alone.group.populations
        rows["population"] = [everyone if pd.isna(name) else name for name in rows["population"]]
        flagged.append(rows.explode("population"))
    return Cautions(pd.concat(tables), findings.combined(flagged), bounds)


def group_cautions(joint: JointGroups) -> pd.DataFrame:
    """Return what there is to mind about the groups themselves."""
    checks = _unsettled, _borderline, _small_group, _overlapping_curves, _large_alpha
    shares = joint.membership()
    return findings.combined(frame for check in checks for frame in check(joint, shares))


def _unsettled(joint: JointGroups, shares: pd.DataFrame) -> Iterator[pd.DataFrame]:
    r_hat, ess = joint.checks["membership_r_hat"], joint.checks["membership_ess"]
    slow = ((r_hat > MAX_R_HAT) | (ess < MIN_ESS)) & (shares.max(axis=1) < NEVER_MOVED)
    if slow.any():
        message = (
            "The chains moved {populations} between groups too seldom (R-hat up to "
            f"{r_hat[slow].max():.2f}, as few as {ess[slow].min():.0f} effective draws)."
        )
        yield finding("unsettled", shares.index[slow], r_hat[slow].max(), message)

    rivals = joint.rivals()
    least = _UNSEEN * np.exp(rivals["log_odds"]) * rivals["probability"].max()
    unseen = joint.near_best["labels"].data[rivals["probability"] < least]
    # Those whom the chains never put where such a partition has them.
    never = (shares.to_numpy()[np.arange(len(shares)), unseen] < 1 - SURE).any(0)
    if never.any():
        message = (
            "The search found a nearly as good partition, with {populations} in another group, "
            "which the chains did not reach."
        )
        yield finding("unsettled", shares.index[never], len(unseen), message)


def _borderline(joint: JointGroups, shares: pd.DataFrame) -> Iterator[pd.DataFrame]:
    def why(row: pd.Series) -> str:
        if row.max() >= SURE:
            return "in another group in a partition that is nearly as good"
        return ", ".join(f"{p:.0%} in {group}" for group, p in row.nlargest(2).items())

    moved = (joint.near_best["labels"].data != shares.to_numpy().argmax(1)).any(0)
    if len(near := shares[(shares.max(axis=1) < SURE) | moved]):
        message = "The group is in doubt for {populations}."
        step = "Their α and years lost average over the groups."
        details = {str(name): why(row) for name, row in near.iterrows()}
        yield finding("borderline", details, near.max(axis=1).min(), message, step)


def _small_group(joint: JointGroups, shares: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for group, size in shares.sum().items():
        if round(size, 1) < FEWEST_MEMBERS and len(shares.columns) > 1:
            members = joint.groups.get(str(group), [])
            who = " ({populations})" if members else ""
            message = f"The expected number of members of {group} is only {size:.1f}{who}."
            yield finding("small_group", members, size, message)


def _overlapping_curves(joint: JointGroups, shares: pd.DataFrame) -> Iterator[pd.DataFrame]:
    curves = np.stack([np.concatenate(joint.posterior[name].data) for name in SENESCENT], 2)
    for a, b in combinations(np.flatnonzero(shares.sum() >= 0.5), 2):
        # Together, since a curve's mean, sd and skewness are strongly correlated.
        difference = curves[:, a] - curves[:, b]
        mean, precision = difference.mean(0), np.linalg.pinv(np.cov(difference.T))
        if (apart := np.sqrt(mean @ precision @ mean)) < _APART:
            pair = shares.columns[[a, b]]
            message = (
                f"The senescent curves of {pair[0]} and {pair[1]} overlap: they are only "
                f"{apart:.1f} standard errors apart."
            )
            members = shares.index[shares.idxmax(axis=1).isin(pair)]
            yield finding("overlapping_curves", members, apart, message)


def _large_alpha(joint: JointGroups, shares: pd.DataFrame) -> Iterator[pd.DataFrame]:
    likeliest, by_group = shares.to_numpy().argmax(1), joint.posterior["alpha_by_group"].data
    alpha = pd.Series(by_group.mean((0, 1))[range(len(shares)), likeliest], shares.index)
    lowest = alpha.groupby(likeliest).transform("min")
    large = alpha[(alpha > LARGE_ALPHA) & (alpha > lowest + FAR_ABOVE)].sort_values(ascending=False)
    if len(large):
        details = {name: f"{large[name]:.2f}, against {lowest[name]:.2f}" for name in large.index}
        message = "α is very large, and far above the lowest in the group, for {populations}."
        yield finding("large_alpha", details, large.max(), message)

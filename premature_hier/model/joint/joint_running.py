"""Carrying out a joint fit: search the partitions, sample, label the groups, and check."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import xarray as xr

from premature_hier.engine.chains import Chains, Position, Run, repeatable, run_chains
from premature_hier.engine.convergence import Convergence, check_sampler
from premature_hier.engine.draws import Draws, as_dataset
from premature_hier.engine.retry import Attempt, sample_until_converged
from premature_hier.engine.sampler import Sampler
from premature_hier.jobs import derive_seed
from premature_hier.model import two_curves
from premature_hier.model.covariance import Covariance, Whitening
from premature_hier.model.joint.group_labels import consistent_order, matched
from premature_hier.model.joint.joint_cautions import NEVER_MOVED, group_cautions, member_evidence
from premature_hier.model.joint.joint_input import joint_data, joint_start, joint_target
from premature_hier.model.joint.joint_record import JOINT_DIMS, JointRecord, as_drawn
from premature_hier.model.joint.partitions import Partitions, labels_of, search_partitions
from premature_hier.model.model import Model, flatten, unflatten
from premature_hier.model.parameters import PARAMETERS, SENESCENT, Values
from premature_hier.model.plan import FitPlan
from premature_hier.model.sampling import rule_is_fine_enough, straightened, whitened_starts
from premature_hier.model.search.modes import search_modes
from premature_hier.skew_normal import Array

_ODDS = "log_odds"  # of each population's likeliest group against its next
_LONGEST = 4  # times the length that was asked for, which bounds the time
_FIRST_STEP = 0.01  # from Stan's default of 1 a chain can leap out of its mode, and stall
_SCALE_OF_S = 0.005


def run_joint(plan: FitPlan, n_groups: int, *, cores: int, progress: bool) -> JointRecord:
    """Carry out a plan with so many senescent curves. It never warns."""
    run = Run(cores, progress)
    with run.showing("Searching the partitions"):
        pooled = search_modes(plan.model()).best
        seed = derive_seed(plan.seed, "partitions")
        found = search_partitions(plan.model(), pooled, n_groups, seed)
    each, labels = [found.values_under(own) for own in sorted(found.best)], labels_of(found.best)

    def attempt(sampler: Sampler, seed: int, failed: Attempt[Model] | None) -> Attempt[Model]:
        model = failed.made if failed else straightened(plan.model(), pooled)
        while True:
            chains = _sample(model, each, labels, sampler, seed, run)
            drawn = as_drawn(_of_drawn_group(chains.draws.parameters))
            if rule_is_fine_enough(model, replace(chains.draws, parameters=drawn)):
                return Attempt(chains, model)
            model = replace(model, level=model.level + 1)

    def check(draws: Draws, sampler: Sampler) -> Convergence:
        x = _labelled(draws.parameters)
        free = {name: _of_drawn_group(x)[name] for name in plan.model().free_names}
        if n_groups > 1:
            free[_ODDS] = _log_odds(x)
        dims, coords = JOINT_DIMS | {_ODDS: ("population",)}, {"population": plan.group.populations}
        posterior = as_dataset(free, dims, coords)
        # Odds of a million to one may wander for long, and move nothing that is reported.
        sure = x["membership"].mean((0, 1)).max(1) > NEVER_MOVED
        immaterial = [(_ODDS, name) for name in compress(plan.group.populations, sure)]
        return check_sampler(posterior, draws.statistics, sampler, "fewer groups", immaterial)

    ran, checked = sample_until_converged(
        attempt, check, plan.sampler, plan.seed, run, retry=plan.retry, longest=_LONGEST
    )
    return _recorded(replace(plan, sampler=checked.sampler), found, ran, checked)


def _sample(
    model: Model, each: Sequence[Values], labels: np.ndarray, sampler: Sampler, seed: int, run: Run
) -> Chains:
    """Scout under Stan's own adaptation, then draw in coordinates that suit the scouts' draws."""
    data, (own, shared) = joint_data(model, each, labels), joint_start(model, each, labels)
    scales = np.where(np.arange(own.size + len(shared)) < len(own), _SCALE_OF_S, 1)
    rough = Whitening.of_scales(repeatable(flatten(own, shared)), scales)
    scouts = run_chains(
        replace(joint_target(data, model, rough), names={"z": "z"}),
        [Position({"z": 0 * scales}, _FIRST_STEP)] * sampler.chains,
        "Warming up",
        run,
        seed=derive_seed(seed, "warm-up"),
        iter_warmup=sampler.warmup * 3 // 5,
        iter_sampling=sampler.warmup * 2 // 5,
        max_treedepth=min(7, sampler.max_treedepth),
    )
    points = rough.points(np.concatenate(scouts.draws.parameters["z"]))
    own, shared = unflatten(model, points)
    whitening = Whitening.of(own.mean(0), shared.mean(0), Covariance.of_draws(own, shared))
    ends = unflatten(model, rough.points(scouts.draws.parameters["z"][:, -1]))
    starts = whitened_starts(whitening.whiten(*ends), step_size=0.2)
    options = sampler.for_cmdstanpy() | {"iter_warmup": sampler.warmup * 2 // 5, "seed": seed}
    return run_chains(joint_target(data, model, whitening), starts, "Sampling", run, **options)


def _labelled(x: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return Stan's draws with each group under the same label in all."""
    chains, draws, size, n_groups = x["membership"].shape
    order = consistent_order(
        x["membership"].reshape(-1, size, n_groups), x["senescent_mean"].reshape(-1, n_groups)
    ).reshape(chains, draws, n_groups)
    by_both = {k: np.take_along_axis(v, order[:, :, None], 3) for k, v in x.items() if v.ndim == 4}
    curves = {name: np.take_along_axis(x[name], order, 2) for name in SENESCENT}
    drawn = np.take_along_axis(order.argsort(2), x["assignment"].astype(int) - 1, 2) + 1
    return x | by_both | curves | {"assignment": drawn}


def _of_drawn_group(x: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Keep, of each population's own parameters in every group, those of the group that it drew."""
    drawn = x["assignment"].astype(np.int16)
    own = (name for name, parameter in PARAMETERS.items() if not parameter.shared)
    kept = {name: np.take_along_axis(x[name], drawn[..., None] - 1, 3)[..., 0] for name in own}
    return x | kept | {"assignment": drawn}


def _log_odds(x: dict[str, np.ndarray]) -> Array:
    """Return what is checked in place of the memberships, which are often 0 or 1 in every draw."""
    ranked = np.lexsort([-np.median(x["log_term"], (0, 1)), -x["membership"].mean((0, 1))])
    first, second = np.moveaxis(
        np.take_along_axis(x["log_term"], ranked[None, None, :, :2], 3), 3, 0
    )
    return first - second


def _recorded(
    plan: FitPlan, found: Partitions, ran: Attempt[Model], checked: Convergence
) -> JointRecord:
    x = _labelled(ran.chains.draws.parameters)
    likeliest, n_groups = x["membership"].mean((0, 1)).argmax(1), x["membership"].shape[3]
    draws = replace(ran.chains.draws, parameters=x)
    table, cautions, bounds = member_evidence(found.model, draws, likeliest)

    mixing = checked.table.set_index(["parameter", "population"])
    checks = mixing.loc["alpha"].join(table)
    odds = mixing.loc[_ODDS] if n_groups > 1 else mixing.loc["alpha"] * np.nan
    checks["membership_r_hat"], checks["membership_ess"] = odds["r_hat"], odds["ess_bulk"]

    in_each = {name: v[:, :, None] if v.ndim == 3 else v for name, v in x.items()}
    kept = _of_drawn_group(x) | {
        "alpha_by_group": x["alpha"],
        "years_lost_by_group": two_curves.years_lost(in_each, plan.group.min_age),
    }
    del kept["log_term"]
    partitions, log_odds = zip(*found.near_best(), strict=True)
    labels = [matched(labels_of(one), likeliest, n_groups) for one in partitions]
    near_best = xr.Dataset(
        {"labels": (("partition", "place"), labels), "log_odds": ("partition", list(log_odds))}
    )
    versions = ran.chains.target.program.versions()
    record = JointRecord(
        plan,
        replace(draws, parameters=kept),
        checks,
        checked.diagnostics,
        None,
        versions,
        near_best,
    )
    cautions = [*group_cautions(record), *cautions]
    return replace(
        record, diagnostics=replace(checked.diagnostics, cautions=cautions, bounds=bounds)
    )

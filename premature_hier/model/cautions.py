"""Ways in which a converged fit can still mislead.

To add one, register its kind in findings.py, write its check here, and list it in `CHECKS`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from premature_hier import skew_normal
from premature_hier.engine.draws import INTERVAL, Draws
from premature_hier.model import two_curves
from premature_hier.model.model import Model
from premature_hier.model.parameters import (
    ALPHA_APART,
    PARAMETERS,
    Values,
    of_members,
    senescent_curve,
)
from premature_hier.model.priors import in_words
from premature_hier.model.search.modes import Search, alpha_at, collapsed, moved
from premature_hier.names import listing
from premature_hier.old_findings import Finding
from premature_hier.skew_normal import Array

LATE_LIMIT = 1 / 6  # share of the premature curve that lies past the senescent peak
MISPLACED_LIMIT = 0.05  # share of deaths, beyond what chance and the group's own misfit give
RIVAL_WEIGHT = 0.02  # enough to move an end of the 95% interval
FAR_APART = 0.08  # in α; a rival this far off is news even inside a wide interval
OPEN_LIMIT = 0.5  # share of the deaths in the open age group
PRIOR_LIMIT = 4.0  # the prior's standard deviations
WIDE_LIMIT = 13.0  # years; most real groups have a senescent sd of 9 to 12
_RESTING = 0.3  # share of the draws near a bound; a flat posterior has 0.05 there


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the checks look at."""

    model: Model
    search: Search
    draws: Draws
    table: pd.DataFrame  # the summary's misplaced, late, rival_alpha and rival_weight
    misplaced_by_chance: Array
    bounds: dict[str, list[str]]  # as in `Diagnostics`
    most_near_a_bound: float  # share of the draws

    def cautions(self) -> list[Finding]:
        return [found for check in CHECKS if (found := check(self))]


def gather_evidence(
    model: Model, search: Search, draws: Draws, inherited: Sequence[str] = ()
) -> Evidence:
    """Measure a fit. `inherited` are bounds that a fixed senescent curve rested on when fitted."""
    x = draws.spaced(50)
    table = pd.DataFrame(index=pd.Index(model.group.populations, name="population"))
    table["misplaced"], by_chance = misplaced_share(model, x)
    table["late"] = late_share(x)
    table["rival_alpha"], table["rival_weight"] = _rivals(model, search, draws.parameters["alpha"])
    bounds, share = _bounds_rested_on(model, draws.parameters)
    bounds |= {name: [] for name in inherited}
    return Evidence(model, search, draws, table, by_chance, bounds, share)


def misplaced_share(model: Model, x: Values) -> tuple[Array, Array]:
    """Return the share of deaths put in the wrong five-year group, and what chance would give.

    Under the overdispersed likelihood, chance includes the group's own misfit. `x` holds draws, as
    (draw, population).
    """
    misplaced, by_chance = np.zeros((2, len(model.group)))
    for layout in model.group.layouts:
        first = np.flatnonzero(np.diff(np.floor_divide(layout.ages, 5), prepend=-1))
        ages = tuple(layout.ages[a] for a in first)
        fitted = two_curves.exact_shares(of_members(x, layout.members), ages).mean(0)
        total = layout.deaths.sum(-1, keepdims=True)
        observed = np.add.reduceat(layout.deaths, first, axis=-1) / total
        misplaced[layout.members] = np.abs(observed - fitted).sum(-1) / 2
        worth = model.likelihood.worth(total, x)
        by_chance[layout.members] = np.sqrt(fitted * (1 - fitted) / (2 * np.pi * worth)).sum(-1)
    return misplaced, by_chance


def late_share(x: Values) -> Array:
    """Return the share of the premature curve's deaths that come after the senescent peak."""
    peak = two_curves.senescent_mode(x)
    return 1 - skew_normal.cdf(peak, *two_curves.curve(x, "premature"))[..., 0].mean(0)


def _rivals(model: Model, search: Search, draws: Array) -> tuple[Array, Array]:
    alpha, weight = np.full((2, len(model.group)), np.nan)
    # A rival is news only if it is far from the best mode, and from the α that is reported.
    known = np.stack([alpha_at(model, search.best), draws.mean((0, 1))], axis=1)
    apart = np.clip(2 * draws.std((0, 1)), ALPHA_APART, FAR_APART)
    rivals = [r for r in search.rivals if (abs(r.alpha - known[r.place]) > apart[r.place]).all()]
    for place in {rival.place for rival in rivals}:
        own = [rival for rival in rivals if rival.place == place]
        strongest = max(own, key=lambda rival: rival.log_odds)
        share = np.exp(strongest.log_odds - logsumexp([0, *(rival.log_odds for rival in own)]))
        if share >= RIVAL_WEIGHT:
            alpha[place], weight[place] = strongest.alpha, share
    return alpha, weight


def _bounds_rested_on(model: Model, x: Values) -> tuple[dict[str, list[str]], float]:
    bounds, most = {}, 0.0
    for name in (name for name in model.free_names if name in model.bounds):
        parameter, (low, high) = PARAMETERS[name], model.bounds[name]
        values, near, settings = x[name], 0.05 * (high - low), parameter.set_by
        if name == "premature_mean":
            values, near = values - model.anchor(x), 1.0
            settings = settings if model.priors.gap is None else (None, "gap")
        for setting, end in zip(settings, (low, high), strict=True):
            share = (np.abs(values - end) < near).mean((0, 1))
            # An sd cannot go below 0, so only a floor above that is a choice.
            if setting and end != 0 and share.max() > _RESTING:
                most = max(most, share.max())
                places = [] if parameter.shared else np.flatnonzero(share > _RESTING).tolist()
                bounds[setting] = [model.group.populations[j] for j in places]
    return bounds, most


def _collapsed_curve(seen: Evidence) -> Finding | None:
    model, best = seen.model, seen.search.best
    if not collapsed(model, best):
        return None
    sd = model.values_at(best.own, best.shared)["senescent_sd"].item()
    return Finding(
        "collapsed_curve",
        model.group.populations,
        sd,
        f"The senescent curve has collapsed onto the ages imputed in the open group (sd {sd:.1f} "
        "years), so α means nothing here.",
    )


def _rival_mode(seen: Evidence) -> Finding | None:
    lower, upper = np.quantile(seen.draws.parameters["alpha"], INTERVAL, axis=(0, 1))
    table = seen.table.assign(inside=seen.table["rival_alpha"].between(lower, upper)).dropna()
    if table.empty:
        return None
    each = (
        f"{name} (α {row['rival_alpha']:.2f}, about {row['rival_weight']:.0%} of the weight, "
        f"{'inside' if row['inside'] else 'outside'} the interval)"
        for name, row in table.iterrows()
    )
    return Finding(
        "rival_mode",
        table.index,
        table["rival_weight"].max(),
        f"The deaths also support a second premature curve for {listing(each, 6)}.",
    )


def _lesser_mode(seen: Evidence) -> Finding | None:
    model, best, lesser = seen.model, seen.search.best, seen.search.from_prior
    names, alpha, reported = model.group.populations, alpha_at(model, lesser), alpha_at(model, best)
    places = [
        j
        for j in moved(model, best, lesser)
        if abs(alpha[j] - reported[j]) > ALPHA_APART
        and not abs(alpha[j] - seen.table["rival_alpha"].iloc[j]) < ALPHA_APART
    ]
    if not places:
        return None
    behind = best.log_weight - lesser.log_weight
    return Finding(
        "lesser_mode",
        (names[j] for j in places),
        behind,
        f"Chains started at the priors' centre would settle in a worse mode ({behind:.0f} log "
        f"units behind), with α {listing((f'{alpha[j]:.2f} for {names[j]}' for j in places), 6)}.",
    )


def _late_deaths(seen: Evidence) -> Finding | None:
    late = seen.table["late"].sort_values(ascending=False)
    if (late := late[late > LATE_LIMIT]).empty:
        return None
    anchored = seen.model.priors.gap is not None
    return Finding(
        "late_deaths",
        late.index,
        late.max(),
        f"The premature curve is fitting late deaths in {_shares(late, 0)}: that share of its "
        "deaths comes after the senescent peak, so α overstates premature mortality.",
        "Widen the priors' gap, or fit it with longer-lived populations." if anchored else None,
    )


def _poor_fit(seen: Evidence) -> Finding | None:
    misplaced = seen.table["misplaced"]
    poor = misplaced[misplaced > np.hypot(MISPLACED_LIMIT, 2 * seen.misplaced_by_chance)]
    if (poor := poor.sort_values(ascending=False)).empty:
        return None
    return Finding(
        "poor_fit",
        poor.index,
        poor.max(),
        f"The model fits {_shares(poor, 1)} badly: it puts that share of the deaths in the wrong "
        "five-year age group.",
    )


def _alpha_at_bound(seen: Evidence) -> Finding | None:
    if not (names := seen.bounds.get("alpha_max")):
        return None
    bound = seen.model.priors.alpha_max
    return Finding(
        "alpha_at_bound",
        names,
        bound,
        f"α is at its upper bound of {bound:g} for {listing(names, 8)}, so it cannot rise, and its "
        "interval is too narrow.",
    )


def _large_open_group(seen: Evidence) -> Finding | None:
    shares = pd.Series(
        {t.population: t.deaths[-1] / t.deaths.sum() for t in seen.model.group.tables}
    )
    if (shares := shares[shares > OPEN_LIMIT].sort_values(ascending=False)).empty:
        return None
    return Finding(
        "large_open_group",
        shares.index,
        shares.max(),
        f"The open age group holds most of the deaths in {_shares(shares, 0)}. That hides the "
        "shape of the senescent curve, so α may rest on the priors more than on the deaths.",
    )


def _far_from_prior(seen: Evidence) -> Finding | None:
    priors, mean = seen.model.priors, senescent_curve(seen.draws.parameters)[0]
    distance = abs(mean - priors.senescent_mean_centre) / priors.senescent_mean_sd
    if distance <= PRIOR_LIMIT:
        return None
    return Finding(
        "far_from_prior",
        (),
        distance,
        f"The senescent mean, {mean:.1f}, is {distance:.1f} standard deviations from its prior's "
        f"centre of {priors.senescent_mean_centre:g}: these priors were made for another level of "
        "mortality.",
        None if priors.gap is None else "Widen or move that prior.",
    )


def _wide_benchmark(seen: Evidence) -> Finding | None:
    if (sd := senescent_curve(seen.draws.parameters)[1]) <= WIDE_LIMIT:
        return None
    return Finding(
        "wide_benchmark",
        (),
        sd,
        f"The senescent curve has a standard deviation of {sd:.1f} years, where 9 to 12 is usual. "
        "It then takes in premature deaths, so α and years lost understate them.",
    )


def _prior_bound(seen: Evidence) -> Finding | None:
    if not (bounds := seen.bounds):
        return None
    each = "; ".join(in_words(name, getattr(seen.model.priors, name)) for name in bounds)
    return Finding(
        "prior_bound",
        dict.fromkeys(name for names in bounds.values() for name in names),
        seen.most_near_a_bound,
        f"The posterior rests on {len(bounds)} of the priors' bounds ({each}), so α "
        "depends on them more than its interval shows.",
    )


def _data_notes(seen: Evidence) -> Finding | None:
    limits = {t.population: t.omissions for t in seen.model.group.tables if t.omissions}
    if not limits:
        return None
    each = listing((f"{name} ({text})" for name, text in limits.items()), 8)
    return Finding("data_notes", limits, len(limits), f"Notes on the data: {each}.")


def _shares(values: pd.Series, digits: int) -> str:
    return listing((f"{name} ({value:.{digits}%})" for name, value in values.items()), 8)


CHECKS: list[Callable[[Evidence], Finding | None]] = [
    _collapsed_curve,
    _rival_mode,
    _lesser_mode,
    _late_deaths,
    _alpha_at_bound,
    _large_open_group,
    _wide_benchmark,
    _far_from_prior,
    _poor_fit,
    _data_notes,
    _prior_bound,
]

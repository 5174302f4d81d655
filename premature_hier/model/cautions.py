"""Ways in which a converged fit can still mislead.

To add one, give its kind a row in findings.csv, write its check here, and call it in `check_model`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from premature_hier import findings, skew_normal
from premature_hier.findings import finding
from premature_hier.model import two_curves
from premature_hier.model.contrasts import INTERVAL
from premature_hier.model.density import ALPHA_APART, PARAMETERS, Model
from premature_hier.model.modes import Search, collapsed, differ
from premature_hier.model.priors import Priors, in_words
from premature_hier.model.two_curves import Values, of_members
from premature_hier.skew_normal import Array

LATE_LIMIT = 1 / 6  # share of the premature curve that lies past the senescent peak
MISPLACED_LIMIT = 0.05  # share of deaths, beyond what chance and the group's own misfit give
RIVAL_WEIGHT = 0.02  # enough to move an end of the 95% interval
FAR_APART = 0.08  # in α; a rival this far off is news even inside a wide interval
OPEN_LIMIT = 0.5  # share of the deaths in the open age group
PRIOR_LIMIT = 4.0  # the prior's standard deviations
WIDE_LIMIT = 13.0  # years; most real groups have a senescent sd of 9 to 12
_RESTING = 0.3  # share of the draws near a bound; a flat posterior has 0.05 there

Bounds = dict[str, list[str]]  # as in `Diagnostics`


class Cautions(NamedTuple):
    """What the checks found. `table` has the summary's misplaced, late and rival columns."""

    table: pd.DataFrame
    flagged: pd.DataFrame
    bounds: Bounds


def check_model(model: Model, search: Search, x: Values, inherited: Sequence[str] = ()) -> Cautions:
    """Check a fit's draws. `inherited` are the bounds that a fixed senescent curve rested on."""
    table = pd.DataFrame(index=pd.Index(model.group.populations, name="population"))
    few = two_curves.spaced(x, 50)
    table["misplaced"], by_chance = misplaced_share(model, few)
    table["late"] = late_share(few)
    table["rival_alpha"], table["rival_weight"] = _rivals(search, x["alpha"])
    bounds, most_resting = _bounds_rested_on(model, x)
    bounds |= {name: [] for name in inherited}
    mean, sd, _ = two_curves.senescent_curve(x)
    flagged = [
        _collapsed_curve(model, search),
        _rival_mode(table, x["alpha"]),
        _lesser_mode(model, search, table),
        _late_deaths(table["late"], model.priors),
        _alpha_at_bound(bounds, model.priors),
        _large_open_group(model),
        _wide_benchmark(sd),
        _far_from_prior(mean, model.priors),
        _poor_fit(table["misplaced"], by_chance),
        _data_notes(model),
        _prior_bound(bounds, most_resting, model.priors),
    ]
    return Cautions(table, findings.combined(flagged), bounds)


def misplaced_share(model: Model, x: Values) -> tuple[Array, Array]:
    """Return the share of deaths put in the wrong five-year group, and what chance would give.

    Under the overdispersed likelihood, chance includes the group's own misfit, up to a limit: a
    group in which all fit badly must not excuse itself. `x` holds draws, as (draw, population).
    """
    misplaced, by_chance = np.zeros((2, len(model.group)))
    for ages, members, deaths in model.group.layouts:
        first = np.flatnonzero(np.diff(np.floor_divide(ages, 5), prepend=-1))
        fives = tuple(ages[a] for a in first)
        fitted = two_curves.exact_shares(of_members(x, members), fives).mean(0)
        total = deaths.sum(-1, keepdims=True)
        observed = np.add.reduceat(deaths, first, axis=-1) / total
        misplaced[members] = np.abs(observed - fitted).sum(-1) / 2
        in_group, alone = (
            np.sqrt(fitted * (1 - fitted) / (2 * np.pi * size)).sum(-1)
            for size in (model.likelihood.worth(total, x), total)
        )
        by_chance[members] = np.minimum(in_group, np.hypot(alone, MISPLACED_LIMIT))
    return misplaced, by_chance


def late_share(x: Values) -> Array:
    """Return the share of the premature curve's deaths that come after the senescent peak."""
    peak = two_curves.senescent_mode(x)
    return 1 - skew_normal.cdf(peak, *two_curves.curve(x, "premature"))[..., 0].mean(0)


def _rivals(search: Search, draws: Array) -> tuple[Array, Array]:
    """Return the α and the weight of each population's strongest rival that is worth reporting."""
    alpha, weight = np.full((2, draws.shape[-1]), np.nan)
    # A rival is news only if it is far from the best mode, and from the α that is reported.
    known = np.stack([search.best.x["alpha"], draws.mean((0, 1))], axis=1)
    apart = np.clip(2 * draws.std((0, 1)), ALPHA_APART, FAR_APART)
    news = [r for r in search.rivals if (abs(r.alpha - known[r.place]) > apart[r.place]).all()]
    for place in {rival.place for rival in news}:
        log_odds, alphas = np.transpose([(r.log_odds, r.alpha) for r in news if r.place == place])
        share = np.exp(log_odds.max() - logsumexp([0, *log_odds]))
        if share >= RIVAL_WEIGHT:
            alpha[place], weight[place] = alphas[log_odds.argmax()], share
    return alpha, weight


def _bounds_rested_on(model: Model, x: Values) -> tuple[Bounds, float]:
    """Return those bounds, and the greatest share of the draws that lies near any."""
    bounds, most = {}, 0.0
    for name in (name for name in model.free_names if name in model.bounds):
        parameter, (low, high) = PARAMETERS[name], model.bounds[name]
        near = 1.0 if name == "premature_mean" else 0.05 * (high - low)
        for setting, end in (parameter.lowest, low), (parameter.highest, high):
            if setting == "premature_mean_max" and model.priors.gap is not None:
                setting = "gap"
            share = (np.abs(model.relative(name, x) - end) < near).mean((0, 1))
            # An sd cannot go below 0, so only a floor above that is a choice.
            if setting and end != 0 and share.max() > _RESTING:
                most = max(most, share.max())
                places = [] if parameter.shared else np.flatnonzero(share > _RESTING).tolist()
                bounds[setting] = [model.group.populations[j] for j in places]
    return bounds, most


def _collapsed_curve(model: Model, search: Search) -> pd.DataFrame | None:
    if not collapsed(model, search.best):
        return None
    sd = search.best.x["senescent_sd"].item()
    message = (
        f"The senescent curve has collapsed onto the ages imputed in the open group (sd {sd:.1f} "
        "years), so α means nothing here."
    )
    return finding("collapsed_curve", model.group.populations, sd, message)


def _rival_mode(table: pd.DataFrame, draws: Array) -> pd.DataFrame | None:
    inside = table["rival_alpha"].between(*np.quantile(draws, INTERVAL, axis=(0, 1)))
    details = {
        str(name): f"α {row['rival_alpha']:.2f}, about {row['rival_weight']:.0%} of the weight, "
        f"{'inside' if inside[str(name)] else 'outside'} the interval"
        for name, row in table.dropna().iterrows()
    }
    message = "The deaths also support a second premature curve for {populations}."
    return finding("rival_mode", details, table["rival_weight"].max(), message) if details else None


def _lesser_mode(model: Model, search: Search, table: pd.DataFrame) -> pd.DataFrame | None:
    best, lesser = search.best, search.from_prior
    alpha = pd.Series(lesser.x["alpha"], table.index)
    is_news = differ(model, best.x, lesser.x) & (abs(alpha - best.x["alpha"]) > ALPHA_APART)
    alpha = alpha[is_news & ~(abs(alpha - table["rival_alpha"]) < ALPHA_APART)]
    if alpha.empty:
        return None
    behind = best.log_weight - lesser.log_weight
    message = (
        f"Chains started at the priors' centre would settle in a worse mode ({behind:.0f} log "
        "units behind) for {populations}."
    )
    return finding("lesser_mode", alpha.map("α {:.2f}".format).to_dict(), behind, message)


def _late_deaths(late: pd.Series, priors: Priors) -> pd.DataFrame | None:
    message = (
        "The premature curve is fitting late deaths in {populations}: that share of its deaths "
        "comes after the senescent peak, so α overstates premature mortality."
    )
    widen = "Widen the priors' gap, or fit it with longer-lived populations."
    step = None if priors.gap is None else widen
    return _of_shares("late_deaths", late[late > LATE_LIMIT], 0, message, step)


def _poor_fit(misplaced: pd.Series, by_chance: Array) -> pd.DataFrame | None:
    message = (
        "The model fits {populations} badly: it puts that share of the deaths in the wrong "
        "five-year age group."
    )
    limit = np.hypot(MISPLACED_LIMIT, 2 * by_chance)
    return _of_shares("poor_fit", misplaced[misplaced > limit], 1, message)


def _large_open_group(model: Model) -> pd.DataFrame | None:
    shares = pd.Series({t.population: t.deaths[-1] / t.deaths.sum() for t in model.group.tables})
    message = (
        "The open age group holds most of the deaths in {populations}. That hides the shape of the "
        "senescent curve, so α may rest on the priors more than on the deaths."
    )
    return _of_shares("large_open_group", shares[shares > OPEN_LIMIT], 0, message)


def _of_shares(
    kind: str, shares: pd.Series, digits: int, message: str, next_step: str | None = None
) -> pd.DataFrame | None:
    """Return a finding that gives each of these populations' shares, the largest first."""
    details = shares.sort_values(ascending=False).map(f"{{:.{digits}%}}".format).to_dict()
    return finding(kind, details, shares.max(), message, next_step) if details else None


def _alpha_at_bound(bounds: Bounds, priors: Priors) -> pd.DataFrame | None:
    if "alpha_max" not in bounds:
        return None
    message = (
        f"α is at its upper bound of {priors.alpha_max:g} for {{populations}}, so it cannot rise, "
        "and its interval is too narrow."
    )
    return finding("alpha_at_bound", bounds["alpha_max"], priors.alpha_max, message)


def _far_from_prior(mean: float, priors: Priors) -> pd.DataFrame | None:
    distance = abs(mean - priors.senescent_mean_centre) / priors.senescent_mean_sd
    if distance <= PRIOR_LIMIT:
        return None
    message = (
        f"The senescent mean, {mean:.1f}, is {distance:.1f} standard deviations from its prior's "
        f"centre of {priors.senescent_mean_centre:g}: these priors were made for another level of "
        "mortality."
    )
    step = None if priors.gap is None else "Widen or move that prior."
    return finding("far_from_prior", (), distance, message, step)


def _wide_benchmark(sd: float) -> pd.DataFrame | None:
    message = (
        f"The senescent curve has a standard deviation of {sd:.1f} years, where 9 to 12 is usual. "
        "It then takes in premature deaths, so α and years lost understate them."
    )
    return finding("wide_benchmark", (), sd, message) if sd > WIDE_LIMIT else None


def _prior_bound(bounds: Bounds, most_resting: float, priors: Priors) -> pd.DataFrame | None:
    words = "; ".join(in_words(name, getattr(priors, name)) for name in bounds)
    message = (
        f"The posterior rests on {len(bounds)} of the priors' bounds ({words}), so α depends on "
        "them more than its interval shows."
    )
    pressing = (name for names in bounds.values() for name in names)
    return finding("prior_bound", pressing, most_resting, message) if bounds else None


def _data_notes(model: Model) -> pd.DataFrame | None:
    notes = {table.population: table.omissions for table in model.group.tables if table.omissions}
    message = "Notes on the data: {populations}."
    return finding("data_notes", notes, len(notes), message) if notes else None

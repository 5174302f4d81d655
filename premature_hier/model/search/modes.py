"""Searching for the posterior's best mode, and for its rivals.

Starts near the prior's centre often end in a lesser mode, where all chains then agree. Given the
shared parameters the populations are independent, so each is restarted from early and late
premature curves, at a cost that is linear in the group's size.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from premature_hier.model.covariance import Covariance
from premature_hier.model.model import Model
from premature_hier.model.parameters import ALPHA_APART, PARAMETERS, SENESCENT, Values
from premature_hier.model.priors import CONCENTRATION_MEDIAN, premature_ages
from premature_hier.model.search.newton import climb, climb_own
from premature_hier.model.search.ridges import far_peaks
from premature_hier.skew_normal import Array

# α, years from the senescent mean to the premature one, sd and skewness: early to late.
_STARTS = np.array(
    [
        (0.06, 42, 14, 0.1),
        (0.10, 30, 14, -0.1),
        (0.16, 22, 18, -0.4),
        (0.30, 14, 18, -0.6),
        (0.45, 8, 18, -0.7),
        (0.30, 14, 12, 0.3),
    ]
)
_WITHIN_REACH = 12.0  # a rival this far behind, in log weight, may win once the shared ones move
_MOST_TRIED = 3  # such rivals in each round
_MOST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode of the whole posterior, on the sampler's scale, with the covariance there."""

    own: Array
    shared: Array
    log_density: float
    covariance: Covariance

    @property
    def log_weight(self) -> float:
        """Laplace's approximation to the mode's mass, up to a constant."""
        return self.log_density + self.covariance.log_det / 2


@dataclass(frozen=True, eq=False)
class Rival:
    """Another optimum of one population: its α, and its log weight against the best mode's."""

    place: int
    own: Array
    alpha: float
    log_odds: float


@dataclass(frozen=True, eq=False)
class Search:
    """The best mode, its rivals, and the mode that starts at the priors' centre reach."""

    best: Mode
    rivals: list[Rival]
    from_prior: Mode


def search_modes(model: Model, hints: Sequence[Values] = ()) -> Search:
    """Find the best mode, also starting from any `hints`. It takes no Stan and no random numbers.

    `model.values_at(best.own, best.shared)` gives its parameters by name.
    """
    from_prior = _polish(model, *rough_start(model, at_prior=True))
    found: list[tuple[Mode, list[Rival]]] = []
    seen: list[Mode] = []

    def explore(mode: Mode) -> None:
        if not any(_same_curve(model, mode, other) and _not_ahead(mode, other) for other in seen):
            found.append(_improve(model, mode))
            seen.extend([mode, found[-1][0]])
            found.sort(key=lambda pair: -pair[0].log_weight)

    first = [from_prior, _polish(model, *rough_start(model))]
    for mode in sorted(first, key=lambda mode: -mode.log_weight):
        explore(mode)
    for hint in [*_other_curves(model, found[0][0]), *hints]:
        mode = _polish(model, *model.unconstrain(hint))
        if mode.log_weight > found[0][0].log_weight - 3 * _WITHIN_REACH:
            explore(mode)

    best, rivals = found[0]
    for other, _ in found[1:]:
        if not _same_curve(model, best, other):
            alpha, odds = alpha_at(model, other), other.log_weight - best.log_weight
            apart = np.flatnonzero(np.abs(alpha - alpha_at(model, best)) > ALPHA_APART)
            rivals += [Rival(j, other.own[j], alpha[j], odds) for j in apart.tolist()]
    return Search(best, rivals, from_prior)


def _improve(model: Model, mode: Mode) -> tuple[Mode, list[Rival]]:
    """Switch populations to their other optima for as long as that gains."""
    for _ in range(_MOST_ROUNDS):
        rivals, better = _challenge(model, mode)
        if better is None:
            return mode, rivals
        mode = better
    return mode, find_rivals(model, mode)


def _other_curves(model: Model, mode: Mode) -> list[Values]:
    """Return the mode with a very skew senescent curve, and with a nearly symmetric one.

    An open group at 85 hides where that curve ends, so either can be a mode of its own.
    """
    if model.reference:
        return []
    x, limit = model.values_at(mode.own, mode.shared), model.priors.senescent_skew_limit
    skews = (np.array([share * limit]) for share in (-0.99, -0.3))
    mean = x["senescent_mean"] - 2 * x["senescent_skew"]
    return [
        x | {"senescent_skew": skew, "senescent_mean": mean + 2 * skew}
        for skew in skews
        if abs(skew - x["senescent_skew"]) > 0.2
    ]


def _same_curve(model: Model, first: Mode, second: Mode) -> bool:
    one, other = (model.values_at(mode.own, mode.shared) for mode in (first, second))
    return all(abs(one[name] - other[name]) < PARAMETERS[name].apart for name in SENESCENT)


def _not_ahead(mode: Mode, other: Mode) -> bool:
    return mode.log_weight < other.log_weight + 0.5


def alpha_at(model: Model, mode: Mode) -> Array:
    """Return each population's α at a mode."""
    return model.values_at(mode.own, mode.shared)["alpha"]


def collapsed(model: Model, mode: Mode) -> bool:
    """Whether the senescent curve at a mode is only a spike that the likelihood itself makes."""
    sd = model.values_at(mode.own, mode.shared)["senescent_sd"].item()
    return sd < model.likelihood.collapsed_sd


def find_rivals(model: Model, mode: Mode) -> list[Rival]:
    """Return each population's other optima, the shared parameters held fixed; heaviest first."""
    x = model.values_at(mode.own, mode.shared)
    alpha, lead, sd, skew = _STARTS.T[..., None] * np.ones(len(model.group))
    starts = _inside(model, x, alpha, x["senescent_mean"] - lead, sd, skew)
    starts = np.r_[mode.own[None], starts, far_peaks(model, mode.own, mode.shared)]
    if model.skewed:
        left = np.full((1, len(model.group)), 0.95 * model.priors.premature_skew_min)
        starts = np.r_[starts, model.unconstrain(x | {"premature_skew": left})[0]]
    points, height, log_det = climb_own(model, starts, mode.shared)
    weight = height - log_det / 2
    found = model.values_at(points, mode.shared)
    rivals = []
    for j in range(len(model.group)):
        kept = [0]
        for i in np.argsort(-height[:, j]):
            # A spike on a quadrature node is the rule's optimum and not the model's.
            real = np.isfinite(weight[i, j]) and found["premature_sd"][i, j] > 1.5
            if real and all(_differ(model, found, (i, j), (k, j)) for k in kept):
                kept.append(i)
                odds = weight[i, j] - weight[0, j]
                rivals.append(Rival(j, points[i, j], found["alpha"][i, j], odds))
    return sorted(rivals, key=lambda rival: -rival.log_odds)


def moved(model: Model, first: Mode, second: Mode) -> list[int]:
    """Return the places of the populations whose premature curve differs between two modes."""
    x = model.values_at(np.stack([first.own, second.own]), np.stack([first.shared, second.shared]))
    return [j for j in range(len(model.group)) if _differ(model, x, (0, j), (1, j))]


def _differ(model: Model, x: Values, first: tuple[int, int], second: tuple[int, int]) -> bool:
    names = model.own_names
    return any(abs(x[name][first] - x[name][second]) > PARAMETERS[name].apart for name in names)


def _challenge(model: Model, best: Mode) -> tuple[list[Rival], Mode | None]:
    """Let the shared parameters follow the strongest rivals; return any mode that then wins."""
    rivals = find_rivals(model, best)
    ahead = [rival for rival in rivals if rival.log_odds > 0]
    if len(ahead) > 1:
        mode = _polish(model, switched(best, ahead), best.shared)
        if mode.log_weight > best.log_weight + 0.1:
            return rivals, mode
    weighed = []
    for rank, rival in enumerate(rivals):
        if rank >= _MOST_TRIED or rival.log_odds < -_WITHIN_REACH:
            weighed.append(rival)
            continue
        mode = Mode(*climb(model, switched(best, [rival]), best.shared))
        if rival.place not in moved(model, best, mode):
            continue
        if mode.log_weight > best.log_weight + 0.1:
            return rivals, mode
        odds = mode.log_weight - best.log_weight
        weighed.append(replace(rival, alpha=alpha_at(model, mode)[rival.place], log_odds=odds))
    return weighed, None


def switched(mode: Mode, rivals: list[Rival]) -> Array:
    """Return a mode's own parameters with these rivals in place; the first of a population wins."""
    own = mode.own.copy()
    for rival in reversed(rivals):
        own[rival.place] = rival.own
    return own


def _polish(model: Model, own: Array, shared: Array) -> Mode:
    return Mode(*climb(model, climb_own(model, own[None], shared)[0][0], shared))


def rough_start(model: Model, at_prior: bool = False) -> tuple[Array, Array]:
    """Return a start at the priors' centre, or one read off the deaths."""
    p, ones = model.priors, np.ones(len(model.group))
    mean = p.senescent_mean_centre if at_prior else _median_age(model) + 1
    senescent = model.reference or (mean, 0.9 * p.senescent_sd_max, -0.6 * p.senescent_skew_limit)
    x = {name: np.array([value]) for name, value in zip(SENESCENT, senescent, strict=True)}
    x["premature_mean_spread"] = np.array([0.9 * p.premature_mean_spread_max])
    x["premature_skew_spread"] = np.array([0.9 * p.premature_skew_spread_max])
    x["concentration"] = np.array([CONCENTRATION_MEDIAN])
    x |= dict.fromkeys(model.own_names, ones)
    centre = model.anchor(x) + premature_ages(p)[0] if at_prior else x["senescent_mean"] - 20
    own = _inside(model, x, 0.2 * ones, centre * ones, 16 * ones, -0.1 * ones)
    return own, model.unconstrain(x)[1]


def _inside(
    model: Model, x: dict[str, Array], alpha: Array, mean: Array, sd: Array, skew: Array
) -> Array:
    """Return premature curves on the sampler's scale, moved well inside the priors' bounds."""
    p = model.priors
    margin = 0.05 * (p.premature_sd_max - p.premature_sd_min)
    curves = {
        "alpha": np.minimum(alpha, 0.9 * p.alpha_max),
        "premature_mean": np.minimum(mean, model.anchor(x) + premature_ages(p)[1] - 0.5),
        "premature_sd": np.clip(sd, p.premature_sd_min + margin, p.premature_sd_max - margin),
        "premature_skew": np.clip(skew, 0.9 * p.premature_skew_min, 0.9 * p.premature_skew_max),
    }
    return model.unconstrain(x | curves)[0]


def _median_age(model: Model) -> float:
    """Return the group's typical median age at death among those who die after 40."""
    medians = []
    for table in model.group.tables:
        ages = np.array(table.ages)
        deaths = np.where(ages >= min(40, ages[-2]), table.deaths, 0)
        medians.append(np.interp(deaths.sum() / 2, np.r_[0, deaths.cumsum()[:-1]], ages))
    return float(np.median(medians))

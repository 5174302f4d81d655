"""Searching for the posterior's best mode, and for its rivals.

Starts near the prior's centre often end in a lesser mode, where all chains then agree. Given the
shared parameters the populations are independent, so each is restarted from early and late
premature curves, at a cost that is linear in the group's size.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from premature_hier.jobs import check_stop
from premature_hier.model.density import ALPHA_APART, PARAMETERS, Model
from premature_hier.model.priors import CONCENTRATION_MEDIAN, premature_ages
from premature_hier.model.two_curves import SENESCENT, Values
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

# The walk along a population's ridge
_STRIDE = 0.12  # in the logit of α
_MOST_STRIDES = 20
_OUT_OF_REACH = 14.0  # log units below the mode

# Keeping the chains to one mode
_DEEP = 1.5  # log units below the lower of the two peaks
_NEVER_VISITED = -9.0  # log odds
_LEAST_APART = {"alpha": ALPHA_APART, "premature_skew": 0.25}

# Newton's method
_STEP = 1e-4  # of the finite differences
_LENGTHS = np.array([2, 1, 0.5, 0.2, 0.05, 0.01, 0])  # tried along each Newton direction
_LONGEST = 1.5  # move of one coordinate, so that a start stays in its own basin
_TOLERANCE = 2e-3  # gain in log density at which to stop
_MOST_ITERATIONS = 60
_STIFF = 1e12  # a curvature that holds a coordinate still
_LEAST_CURVATURE = 0.05
_RIDGE = 1e-9  # keeps the estimate from a few draws positive


@dataclass(frozen=True, eq=False)
class Covariance:
    """The shared parameters' covariance, and each population's own parameters given those.

    That is a few small blocks for each population, so its use costs in proportion to the group.
    """

    shared: Array  # (shared, shared)
    slope: Array  # (population, own, shared): how far the own follow the shared
    own: Array  # (population, own, own): what then remains

    @classmethod
    def from_curvature(cls, blocks: Array, n_own: int) -> Self:
        """Invert a negative Hessian, given as each population's part: own first, then shared."""
        own, cross = _positive_inverse(blocks[:, :n_own, :n_own]), blocks[:, :n_own, n_own:]
        slope = -own @ cross
        marginal = (blocks[:, n_own:, n_own:] + cross.swapaxes(1, 2) @ slope).sum(0)
        return cls(_positive_inverse(marginal), slope, own)

    @classmethod
    def of_draws(cls, own: Array, shared: Array) -> Self:
        """Estimate it from draws, which run along the first axis."""
        own, shared = own - own.mean(0), shared - shared.mean(0)
        between = shared.T @ shared / len(shared) + _RIDGE * np.eye(shared.shape[-1])
        slope = np.einsum("dpi,ds->pis", own, shared) / len(shared) @ np.linalg.inv(between)
        rest = (own - np.einsum("pis,ds->dpi", slope, shared)).swapaxes(0, 1)
        within = rest.swapaxes(1, 2) @ rest / len(shared) + _RIDGE * np.eye(own.shape[-1])
        return cls(between, slope, within)

    @property
    def log_det(self) -> float:
        return float(np.linalg.slogdet(self.shared)[1] + np.linalg.slogdet(self.own)[1].sum())

    def times(self, own: Array, shared: Array) -> tuple[Array, Array]:
        """Multiply a vector by the covariance. Of a gradient, that makes Newton's step."""
        moved = self.shared @ (shared + np.einsum("pis,pi->s", self.slope, own))
        return np.einsum("pij,pj->pi", self.own, own) + self.slope @ moved, moved

    def axes(self) -> tuple[Array, Array]:
        """Return moves of one standard deviation (first axis) that are independent of each other.

        The first few move every population at once, each along an axis of its own.
        """
        shared = np.linalg.cholesky(self.shared)
        own = np.concatenate([np.linalg.cholesky(self.own), self.slope @ shared], -1)
        return np.moveaxis(own, -1, 0), np.r_[np.zeros((self.own.shape[1], len(shared))), shared.T]


@dataclass(frozen=True, eq=False)
class Mode:
    """A mode of the whole posterior on the sampler's scale, and its parameters `x` by name."""

    own: Array
    shared: Array
    x: dict[str, Array]
    log_density: float
    covariance: Covariance

    @property
    def log_weight(self) -> float:
        """Laplace's approximation to the mode's mass, up to a constant."""
        return self.log_density + self.covariance.log_det / 2


class Rival(NamedTuple):
    """Another optimum of one population: its α, and its log weight against the best mode's."""

    place: int
    own: Array
    alpha: float
    log_odds: float


class Search(NamedTuple):
    """The best mode, its rivals, and the mode that starts at the priors' centre reach."""

    best: Mode
    rivals: list[Rival]
    from_prior: Mode


def search_modes(model: Model, hints: Sequence[Values] = ()) -> Search:
    """Find the best mode, also starting from any `hints`. It needs no Stan or random numbers."""
    from_prior = _polish(model, *rough_start(model, at_prior=True))
    peaks: list[tuple[Mode, list[Rival]]] = []  # the heaviest first
    seen: list[Mode] = []

    def explore(mode: Mode) -> None:
        alike = (other for other in seen if _same_curve(mode, other))
        if not any(mode.log_weight < other.log_weight + 0.5 for other in alike):
            peaks.append(_improve(model, mode))
            seen.extend([mode, peaks[-1][0]])
            peaks.sort(key=lambda pair: -pair[0].log_weight)

    first = [from_prior, _polish(model, *rough_start(model))]
    for mode in sorted(first, key=lambda mode: -mode.log_weight):
        explore(mode)
    for hint in [*_other_curves(model, peaks[0][0].x), *hints]:
        mode = _polish(model, *model.unconstrain(hint))
        if mode.log_weight > peaks[0][0].log_weight - 3 * _WITHIN_REACH:
            explore(mode)

    best, rivals = peaks[0]
    for other, _ in peaks[1:]:
        if not _same_curve(best, other):
            alpha, odds = other.x["alpha"], other.log_weight - best.log_weight
            apart = np.flatnonzero(np.abs(alpha - best.x["alpha"]) > ALPHA_APART)
            rivals += [Rival(j, other.own[j], alpha[j], odds) for j in apart.tolist()]
    return Search(best, rivals, from_prior)


def collapsed(model: Model, mode: Mode) -> bool:
    """Say whether a mode's senescent curve is only a spike that the likelihood itself makes."""
    return mode.x["senescent_sd"].item() < model.likelihood.collapsed_sd


def differ(model: Model, first: Values, second: Values) -> np.ndarray:
    """Say of each population whether it has two different premature curves at two points."""
    apart = [abs(first[name] - second[name]) > PARAMETERS[name].apart for name in model.own_names]
    return np.any(apart, axis=0)


def _same_curve(first: Mode, second: Mode) -> bool:
    return all(abs(first.x[name] - second.x[name]) < PARAMETERS[name].apart for name in SENESCENT)


def _polish(model: Model, own: Array, shared: Array) -> Mode:
    return climb(model, climb_own(model, own[None], shared)[0][0], shared)


def _other_curves(model: Model, x: dict[str, Array]) -> list[Values]:
    """Return a point with a very skew senescent curve, and with a nearly symmetric one.

    An open group at 85 hides where that curve ends, so either can be a mode of its own.
    """
    if model.reference:
        return []
    skews = (np.array([share * model.priors.senescent_skew_limit]) for share in (-0.99, -0.3))
    mean = x["senescent_mean"] - 2 * x["senescent_skew"]
    return [
        x | {"senescent_skew": skew, "senescent_mean": mean + 2 * skew}
        for skew in skews
        if abs(skew - x["senescent_skew"]) > 0.2
    ]


def _improve(model: Model, mode: Mode) -> tuple[Mode, list[Rival]]:
    """Switch populations to their other optima for as long as that gains."""
    for _ in range(_MOST_ROUNDS):
        rivals, better = _challenge(model, mode)
        if better is None:
            return mode, rivals
        mode = better
    return mode, _find_rivals(model, mode)


def _challenge(model: Model, best: Mode) -> tuple[list[Rival], Mode | None]:
    """Let the shared parameters follow the strongest rivals; return any mode that then wins."""
    rivals = _find_rivals(model, best)
    ahead = [rival for rival in rivals if rival.log_odds > 0]
    if len(ahead) > 1:
        mode = _polish(model, _switched(best, ahead), best.shared)
        if mode.log_weight > best.log_weight + 0.1:
            return rivals, mode
    weighed = []
    for rank, rival in enumerate(rivals):
        if rank >= _MOST_TRIED or rival.log_odds < -_WITHIN_REACH:
            weighed.append(rival)
            continue
        mode = climb(model, _switched(best, [rival]), best.shared)
        if not differ(model, best.x, mode.x)[rival.place]:
            continue
        if mode.log_weight > best.log_weight + 0.1:
            return rivals, mode
        odds = mode.log_weight - best.log_weight
        weighed.append(rival._replace(alpha=mode.x["alpha"][rival.place], log_odds=odds))
    return weighed, None


def _switched(mode: Mode, rivals: list[Rival]) -> Array:
    """Return a mode's own parameters with these rivals in place; the first of a population wins."""
    own = mode.own.copy()
    for rival in reversed(rivals):
        own[rival.place] = rival.own
    return own


def _find_rivals(model: Model, mode: Mode) -> list[Rival]:
    """Return each population's other optima, the shared parameters held fixed; heaviest first."""
    alpha, lead, sd, skew = _STARTS.T[..., None] * np.ones(len(model.group))
    starts = _inside(model, mode.x, alpha, mode.x["senescent_mean"] - lead, sd, skew)
    starts = np.r_[mode.own[None], starts, _far_peaks(model, mode)]
    if model.skewed:
        left = np.full((1, len(model.group)), 0.95 * model.priors.premature_skew_min)
        starts = np.r_[starts, model.unconstrain(mode.x | {"premature_skew": left})[0]]
    points, height, log_det = climb_own(model, starts, mode.shared)
    weight, x = height - log_det / 2, model.values_at(points, mode.shared)
    # A spike on a quadrature node is the rule's optimum and not the model's.
    real = np.isfinite(weight) & (x["premature_sd"] > 1.5)
    distinct = differ(model, {name: x[name][:, None] for name in model.own_names}, x)
    rivals = []
    for j in range(len(model.group)):
        kept = [0]
        for i in np.argsort(-height[:, j]):
            if real[i, j] and distinct[i, kept, j].all():
                kept.append(i)
                rivals.append(Rival(j, points[i, j], x["alpha"][i, j], weight[i, j] - weight[0, j]))
    return sorted(rivals, key=lambda rival: -rival.log_odds)


def _far_peaks(model: Model, mode: Mode) -> Array:
    """Walk each population's ridge to a lower α and to a higher one, its curve free to follow.

    That is the path by which a chain would drift to another mode, and it finds modes that restarts
    overshoot. Returns, for each direction, the point that rises most from a valley, or the mode.
    """
    own, shared = mode.own, mode.shared
    (size, n_own), alpha = own.shape, model.own_names.index("alpha")
    place, stride = np.tile(np.arange(size), 2), np.repeat([-_STRIDE, _STRIDE], size)
    points = np.zeros((_MOST_STRIDES + 1, 2 * size, n_own))
    height = np.full(points.shape[:2], np.nan)
    points[0], height[0] = own[place], model.log_density(own, shared)[0][place]
    active = np.arange(2 * size)
    for k in range(1, _MOST_STRIDES + 1):
        part = model.take(place[active])
        here = 2 * points[k - 1, active] - points[max(k - 2, 0), active]
        here[:, alpha] = points[k - 1, active, alpha] + stride[active]
        for _ in range(3 if k == 1 else 2):
            here, _, height[k, active], _ = step_own(part, here, shared, held="alpha")
        points[k, active] = here
        active = active[height[k, active] > height[0, active] - _OUT_OF_REACH]
        if not len(active):
            break
    height[np.isinf(height)] = np.nan
    rise = np.nan_to_num(height - np.fmin.accumulate(height))
    return points[rise.argmax(0), np.arange(2 * size)].reshape(2, size, n_own)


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


def find_confinement(model: Model, search: Search) -> dict[str, Array]:
    """Return the lowest and highest α and premature skewness to sample, by population.

    Chains that cross a deep valley a few times in a run give its far side an arbitrary weight, and
    never converge. So they stay on the best mode's side, and the other is reported as a rival.
    Across a shallow valley they are free to weigh the two modes themselves.
    """
    best, limits = search.best, {name: model.limits(name).copy() for name in _LEAST_APART}
    for rival in search.rivals:
        if rival.log_odds < _NEVER_VISITED:
            continue
        other, j = climb(model, _switched(best, [rival]), best.shared), rival.place
        for name in (name for name in _LEAST_APART if name in model.own_names):
            distance = other.x[name][j] - best.x[name][j]
            if abs(distance) < _LEAST_APART[name]:
                continue
            valley = _deep_valley(model, best, other, name, j)
            if valley is not None and 0 < (valley - best.x[name][j]) / distance < 1:
                side, nearer = (limits[name][1], min) if distance > 0 else (limits[name][0], max)
                side[j] = nearer(side[j], round(valley, 4))
                break
    return limits


def _deep_valley(model: Model, first: Mode, second: Mode, name: str, place: int) -> float | None:
    """Follow one parameter from mode to mode, the others optimised; return its lowest point."""
    path = []
    for share in np.linspace(0, 1, 7)[1:-1]:
        between = {key: (1 - share) * first.x[key] + share * second.x[key] for key in first.x}
        top = climb(model, *model.unconstrain(between), held=(place, model.own_names.index(name)))
        path.append((top.log_density, float(top.x[name][place])))
    height, value = min(path)
    return value if height < min(first.log_density, second.log_density) - _DEEP else None


# Climbing by Newton's method, from many starts at once


def climb_own(model: Model, own: Array, shared: Array) -> tuple[Array, Array, Array]:
    """Maximise each population's term, for each start (first axis), with `shared` held fixed.

    Returns the optima, their log densities and the log determinants of their curvatures.
    """
    n_starts, size, n_own = own.shape
    points = own.reshape(-1, n_own).copy()
    place = np.tile(np.arange(size), n_starts)
    height, log_det = np.full(len(points), -np.inf), np.zeros(len(points))
    active = np.arange(len(points))
    for _ in range(_MOST_ITERATIONS):
        # Each start is a population of its own, so finished ones drop out.
        part = model.take(place[active])
        points[active], value, height[active], log_det[active] = step_own(
            part, points[active], shared
        )
        with np.errstate(invalid="ignore"):
            active = active[height[active] - value > _TOLERANCE]
        if not len(active):
            break
    return points.reshape(own.shape), height.reshape(-1, size), log_det.reshape(-1, size)


def step_own(
    model: Model, own: Array, shared: Array, held: str | None = None
) -> tuple[Array, Array, Array, Array]:
    """Take one step in each population's parameters, but for any that is `held`.

    Returns the new points, the log densities before and after, and the log determinants.
    """
    moving = np.eye(own.shape[-1])[[name != held for name in model.own_names]]

    def terms(steps: Array) -> Array:
        return model.log_density(own + steps @ moving, shared)[0]

    value, slope, curvature = _derivatives(lambda step: terms(step[:, None]), len(moving))
    covariance = _positive_inverse(curvature)
    direction = np.einsum("pij,pj->pi", covariance, slope)
    direction /= np.maximum(1, np.abs(direction).max(-1, keepdims=True) / _LONGEST)
    tried = terms(_LENGTHS[:, None, None] * direction)
    moved = own + _LENGTHS[tried.argmax(0), None] * direction @ moving
    return moved, value, tried.max(0), -np.linalg.slogdet(covariance)[1]


def climb(model: Model, own: Array, shared: Array, held: tuple[int, int] | None = None) -> Mode:
    """Maximise the whole posterior, but for any element of `own` that is `held`."""
    n_own = own.shape[1]
    for _ in range(_MOST_ITERATIONS):
        value, slope, blocks = joint_derivatives(model, own, shared)
        if held:
            blocks[held[0], held[1], held[1]] += _STIFF
        covariance = Covariance.from_curvature(blocks, n_own)
        step, shared_step = covariance.times(slope[:, :n_own], slope[:, n_own:].sum(0))
        lengths = _LENGTHS / max(1, np.abs(np.append(step, shared_step)).max() / _LONGEST)
        owns, shareds = own + lengths[:, None, None] * step, shared + lengths[:, None] * shared_step
        by_population, common = model.log_density(owns, shareds)
        tried = by_population.sum(-1) + common
        own, shared, height = owns[tried.argmax()], shareds[tried.argmax()], tried.max()
        if not height - value.sum() > _TOLERANCE:
            break
    return Mode(own, shared, model.values_at(own, shared), float(height), covariance)


def joint_derivatives(model: Model, own: Array, shared: Array) -> tuple[Array, Array, Array]:
    """Return each population's part of the log density, its gradient and its negative Hessian.

    Those are in its own parameters and then the shared ones.
    """
    size, k = own.shape

    def terms(step: Array) -> Array:
        by_population, common = model.log_density(own + step[:, None, :k], shared + step[:, k:])
        return by_population + common[..., None] / size

    # A population's term involves only its own parameters, so all can be stepped at once.
    return _derivatives(terms, k + len(shared))


def _positive_inverse(curvature: Array) -> Array:
    """Invert symmetric matrices with their eigenvalues made positive, so that saddles repel."""
    scales, axes = np.linalg.eigh(curvature)
    scales = np.maximum(np.abs(scales), _LEAST_CURVATURE)
    return (axes / scales[..., None, :]) @ axes.swapaxes(-1, -2)


def _derivatives(terms: Callable[[Array], Array], n: int) -> tuple[Array, Array, Array]:
    """Return each term's value, gradient and negative Hessian, by finite differences."""
    check_stop()
    rows, columns = np.triu_indices(n, 1)
    values = terms(_stencil(n)).T
    with np.errstate(invalid="ignore"):
        rise = np.nan_to_num(values[:, 1:] - values[:, :1], posinf=0, neginf=0)
    up, down, both = rise[:, :n], rise[:, n : 2 * n], rise[:, 2 * n :]
    curvature = np.empty((len(values), n, n))
    curvature[:, range(n), range(n)] = -(up + down)
    curvature[:, rows, columns] = curvature[:, columns, rows] = up[:, rows] + up[:, columns] - both
    return values[:, 0], (up - down) / (2 * _STEP), curvature / _STEP**2


@cache
def _stencil(n: int) -> Array:
    unit, (rows, columns) = np.eye(n), np.triu_indices(n, 1)
    return _STEP * np.concatenate([np.zeros((1, n)), unit, -unit, unit[rows] + unit[columns]])

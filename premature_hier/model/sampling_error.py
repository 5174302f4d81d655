"""How far chance in the real deaths would move the posterior means, found without a refit.

A posterior mean's slope in a count is its posterior covariance with the log likelihood's slope in
that count (Efron 2015, Frequentist accuracy of Bayesian estimates). Those slopes turn Poisson noise
in the deaths into replicates of each estimate's error, from which any contrast has its own.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from premature_hier.engine.nuts import repeatable
from premature_hier.model import two_curves
from premature_hier.model.contrasts import QUANTITIES, REPLICATE
from premature_hier.model.density import Model
from premature_hier.model.group import DeathsByAge
from premature_hier.model.two_curves import SENESCENT, Values, of_members
from premature_hier.skew_normal import Array

REPLICATES = 1000
_MANY = 100  # populations, from which half the draws must do: they add a little noise
_STEP = 1e-5  # of a fixed curve's parameters, for slopes in them


def replicate(
    model: Model, draws: Values, curve_errors: Array | None = None, two_modes: Sequence[int] = ()
) -> xr.Dataset:
    """Return replicates of the errors in α, years lost and the senescent curve.

    `curve_errors` are those of a curve that was held fixed, by replicate and parameter. Each α
    depends on every table and on that curve, so there are none unless all of them have counts.
    The populations in the places `two_modes` get NaN: chance can swap modes, which no slope shows.

    The populations are independent given the shared parameters, so one's deaths reach another's α
    only through those. Covariances between populations are taken along that path. Taken directly,
    their Monte Carlo noise would add up over the group, and their cost would grow as its square.
    """
    tables = model.group.tables
    if not all(table.real_deaths for table in tables) or (model.reference and curve_errors is None):
        return xr.Dataset()
    x = two_curves.spaced(draws, 4000 if len(tables) < _MANY else 2000)
    x |= {name: np.array([[value]]) for name, value in model.fixed.items()}
    shared = _whitened(np.hstack([x[name] for name in model.shared_names]))

    own_errors, regressions = [], []
    shared_errors = np.zeros((REPLICATES, shared.shape[1]))
    for j, table in enumerate(tables):
        member = of_members(x, j)
        quantities, noise = _quantities(member, table), count_errors(table, tables)
        slopes = model.likelihood.slopes(member, table.deaths, table.ages, model.level)
        from_curve: Array | float = 0.0
        if curve_errors is not None:  # a fixed curve is three more data
            of_score, of_quantities = _slopes_in_curve(model, member, table)
            slopes, noise = np.hstack([slopes, of_score]), np.hstack([noise, curve_errors])
            from_curve = curve_errors @ of_quantities
        regressions.append(_covariance(shared, quantities))
        residuals = quantities - shared @ regressions[-1]
        own_errors.append(noise @ _covariance(slopes, residuals) + from_curve)
        shared_errors += noise @ _covariance(slopes, shared)

    # By population, replicate and quantity.
    errors = np.array(own_errors) + shared_errors @ np.array(regressions)
    errors[list(two_modes)] = np.nan
    if curve_errors is None:
        curve = np.hstack([x[name] for name in SENESCENT])
        curve_errors = shared_errors @ _covariance(shared, curve)
    coords = {REPLICATE: np.arange(REPLICATES), "population": model.group.populations}
    arrays = {name: (tuple(coords), errors[..., i].T.copy()) for i, name in enumerate(QUANTITIES)}
    arrays |= {name: ((REPLICATE,), curve_errors[:, i]) for i, name in enumerate(SENESCENT)}
    return xr.apply_ufunc(repeatable, xr.Dataset(arrays, coords))


def count_errors(table: DeathsByAge, group: Sequence[DeathsByAge] = ()) -> Array:
    """Return replicates of the error in a table's fitted counts, to first order.

    An age group's hazard has the relative error of its real deaths, and that carries on to the
    survivors at all later ages. A total has the chance of its parts in the `group`.
    """
    real, noise = np.array(table.real_deaths), _standard_noise(table)
    if table.is_total and (parts := [x for x in group if x.ages == table.ages and not x.is_total]):
        theirs = np.sum([part.real_deaths for part in parts], axis=0)
        noise *= np.sqrt(np.maximum(real - theirs, 0))
        noise += sum(np.sqrt(part.real_deaths) * _standard_noise(part) for part in parts)
        noise /= np.sqrt(np.maximum(real, theirs).clip(min=1e-12))
    alive = np.cumsum(table.deaths[::-1])[::-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        sd = np.log(alive[:-1] / alive[1:]) / np.sqrt(real[:-1])
    # A group without deaths, or without survivors, has no error to pass on.
    hazard_errors = noise[:, :-1] * np.nan_to_num(sd, posinf=0)
    survivor_errors = -alive[1:] * hazard_errors.cumsum(1)
    errors = -np.diff(survivor_errors, prepend=0, append=0)
    if table.size_is_real:
        errors += np.outer(noise @ np.sqrt(real) / table.sample_size, table.deaths)
    return errors


def _standard_noise(table: DeathsByAge) -> Array:
    """Return a standard normal for each replicate and age group.

    Each year of age in each calendar year has noise of its own, so tables that share deaths share
    their noise: periods that overlap, and a population that also sets the benchmark.
    """
    starts = np.array(table.ages, int)
    shape = starts[-1] + 1, REPLICATES
    by_age = sum(np.random.default_rng(seed).standard_normal(shape) for seed in table.seeds)
    terms = len(table.seeds) * np.maximum(np.diff(starts, append=shape[0]), 1)
    return np.add.reduceat(by_age, starts).T / np.sqrt(terms)


def _covariance(first: Array, second: Array) -> Array:
    """Return that of each column of the first draws with each column of the second."""
    return (first - first.mean(0)).T @ second / len(first)


def _whitened(draws: Array) -> Array:
    """Return uncorrelated columns of variance 1 that span those of the draws."""
    return np.linalg.qr(draws - draws.mean(0))[0] * np.sqrt(len(draws))


def _quantities(x: Values, table: DeathsByAge) -> Array:
    return np.column_stack([x["alpha"], two_curves.years_lost(x, table.ages[0])])


def _slopes_in_curve(model: Model, x: Values, table: DeathsByAge) -> tuple[Array, Array]:
    """Return slopes in the senescent parameters: the score's by draw, and the quantities' mean.

    An anchored premature curve moves with its anchor, which leaves its prior density as it is.
    """
    points = [x]
    for name in SENESCENT:
        moved = {**x, name: x[name] + _STEP}
        moved["premature_mean"] = model.relative("premature_mean", x) + model.anchor(moved)
        points.append(moved)
    data = table.deaths, table.ages, model.level
    scores = np.array([model.likelihood.score(point, *data) for point in points])
    means = np.array([_quantities(point, table).mean(0) for point in points])
    return (scores[1:] - scores[0]).T / _STEP, (means[1:] - means[0]) / _STEP

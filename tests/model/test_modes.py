"""The search against random starts, and the covariance in blocks against one dense matrix."""

import numpy as np
import pytest

import premature_hier as ph
from premature_hier.model.density import flatten, unflatten
from premature_hier.model.modes import Covariance, climb, search_modes
from premature_hier.model.sampling import Whitening
from premature_hier.studies.latam import paper_groups
from tests.fakes import plan_of

PAPER = {"setup": "paper", "sex": "male", "year": 2010}


@pytest.mark.parametrize("group", ["low", "medium", "high"])
def test_no_random_start_beats_the_search(group):
    plan = plan_of(ph.sample_tables(), populations=paper_groups()[group], open_age=85, **PAPER)
    model, rng = plan.model(), np.random.default_rng(1)
    best = search_modes(model).best
    starts = flatten(best.own, best.shared) + rng.normal(0, 1, (8, model.dimension))
    heights = [climb(model, *unflatten(model, start)).log_density for start in starts]
    # The search ranks by mass, so a slightly higher but narrower peak may lose.
    assert max(heights) < best.log_density + 1.5


@pytest.fixture(params=[(1, 4, 6), (7, 3, 2)])
def case(request):
    """Each population's part of a curvature, and the inverse of their sum."""
    size, n_own, n_shared = request.param
    roots = np.random.default_rng(1).normal(size=(size, n_own + n_shared, 30))
    blocks, dense = roots @ roots.swapaxes(1, 2), np.zeros((size * n_own + n_shared,) * 2)
    for j, block in enumerate(blocks):
        places = np.r_[j + size * np.arange(n_own), size * n_own + np.arange(n_shared)]
        dense[np.ix_(places, places)] += block
    point = roots[:, :n_own, 0], roots[0, n_own:, 0]
    return Covariance.from_curvature(blocks, n_own), np.linalg.inv(dense), point


def test_it_is_the_inverse_of_the_curvature(case):
    covariance, dense, point = case
    assert covariance.log_det == pytest.approx(np.linalg.slogdet(dense)[1])
    np.testing.assert_allclose(flatten(*covariance.times(*point)), dense @ flatten(*point))
    root = Whitening.of(*point, covariance).root.toarray()
    np.testing.assert_allclose(root @ root.T, dense, atol=1e-7)


def test_it_is_recovered_from_draws(case):
    covariance, dense, (own, _) = case
    draws = np.random.default_rng(2).multivariate_normal(np.zeros(len(dense)), dense, 50_000)
    by_population = draws[:, : own.size].reshape(-1, *own.shape[::-1]).swapaxes(1, 2)
    found = Covariance.of_draws(by_population, draws[:, own.size :])
    np.testing.assert_allclose(found.slope, covariance.slope, atol=0.06)
    np.testing.assert_allclose(found.own, covariance.own, atol=0.003)
    np.testing.assert_allclose(found.shared, covariance.shared, atol=0.003)

"""The covariance in blocks, against the same in one dense matrix."""

import numpy as np
import pytest

from premature_hier.model.density import flatten
from premature_hier.model.newton import Covariance
from premature_hier.model.sampling import Whitening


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

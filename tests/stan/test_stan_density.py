"""The compiled programs, the NumPy model and equations 5 and 6 in SciPy are one density."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.engine.compile import PLAIN_VARIABLE, quiet
from premature_hier.model import sampling
from premature_hier.model.density import flatten, unflatten
from premature_hier.model.likelihoods import FINEST, LIKELIHOODS
from premature_hier.model.modes import search_modes
from premature_hier.model.sampling import Whitening, check_build
from tests.fakes import plan_of
from tests.stan.definitions import concentration_prior, curve_prior, own_terms

CASES = {
    "paper": ("paper", "multinomial", None),
    "authors": ("authors_code", "imputed", None),
    "skew and imputed": ("paper", "imputed", None),
    "anchored": ("anchored", "multinomial", None),
    "fixed curve": ("anchored", "multinomial", (82.0, 8.5, -0.6)),
    "robust": ("wide", "overdispersed", None),
    "robust, fixed curve": ("wide", "overdispersed", (80.0, 10.5, -0.6)),
}


@pytest.fixture(scope="module")
def programs():
    native = sampling.stan_program()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(PLAIN_VARIABLE, "1")
        return {"native": native, "plain": sampling.stan_program()}


@pytest.fixture(scope="module", params=CASES)
def case(request, small_tables):
    """A group that mixes abridged and single-year tables, and points around its mode."""
    priors, likelihood, curve = CASES[request.param]
    single = ph.sample_tables("us").query("sex == 'male'")
    tables = pd.concat([small_tables, single[single["year"] == single["year"].max()]])
    model = plan_of(tables, priors=priors, likelihood=likelihood).model()
    model = replace(model, reference=curve)
    best = search_modes(model).best
    steps = np.random.default_rng(1).normal(0, 0.1, (3, model.dimension))
    return model, flatten(best.own, best.shared) + steps


def in_stan(program, model, points):
    data = sampling.at_point(model, *unflatten(model, np.zeros(model.dimension)))[0]
    with quiet():
        rows = [program.compiled.log_prob({"z": point}, data, sig_figs=17) for point in points]
    return pd.concat(rows).to_numpy()


def in_numpy(model, points):
    by_population, shared = model.log_density(*unflatten(model, points))
    return by_population.sum(-1) + shared


def in_scipy(model, point):
    """The log posterior of the constrained parameters, from the definitions."""
    x = model.values_at(*unflatten(model, point))
    return own_terms(model, x).sum() + curve_prior(model.priors, x) + concentration_prior(x)


def test_every_likelihood_is_among_the_cases():
    assert {likelihood for _, likelihood, _ in CASES.values()} == set(LIKELIHOODS)


def test_the_cpp_likelihood_has_the_stan_ones_value_and_gradient(programs, case):
    assert programs["native"].cpp and not programs["plain"].cpp
    native, plain = (in_stan(programs[name], *case) for name in ("native", "plain"))
    np.testing.assert_allclose(native, plain, rtol=1e-7, atol=1e-6)


def test_a_processor_without_avx2_gives_the_same(programs, case, monkeypatch):
    with_it = in_stan(programs["native"], *case)
    monkeypatch.setenv("PREMATURE_HIER_NO_AVX2", "1")
    np.testing.assert_allclose(in_stan(programs["native"], *case), with_it, rtol=1e-9, atol=1e-7)


def test_numpy_has_stans_density_up_to_a_constant(programs, case):
    model, points = case
    sharp = replace(model, bends={name: model.bend(name) / 30 for name in model.bounds})
    x = model.values_at(*unflatten(model, points))
    confined = [name for name in ("alpha", "premature_skew") if name in model.own_names]
    limits = {name: np.array([model.limits(name)[0], x[name].max(0) + 0.01]) for name in confined}
    sharp = replace(sharp, confinement=limits)
    moved = flatten(*sharp.unconstrain(x))
    for each in (model, points), (sharp, moved):
        difference = in_stan(programs["native"], *each)[:, 0] - in_numpy(*each)
        assert np.ptp(difference) < 1e-5


def test_the_density_is_equations_5_and_6_with_the_right_jacobian(case):
    model, points = replace(case[0], level=FINEST), case[1]

    def log_jacobian(point):
        step = 1e-5 * np.eye(model.dimension)
        up, down = (model.values_at(*unflatten(model, point + s)) for s in (step, -step))
        slopes = [(up[n] - down[n]) / 2e-5 for n in model.free_names]
        return np.linalg.slogdet(np.concatenate(slopes, -1))[1]

    expected = [in_scipy(model, point) + log_jacobian(point) for point in points]
    assert np.ptp(in_numpy(model, points) - expected) < 2e-3


@pytest.mark.parametrize("name", ["native", "plain"])
def test_a_huge_concentration_gives_the_multinomial_and_no_false_peak(programs, small_tables, name):
    model = plan_of(small_tables, setup="robust").model()
    best = search_modes(model).best
    points = np.tile(flatten(best.own, best.shared), (4, 1))
    points[:, -1] = logs = np.array([30.0, 40, 50, 80])
    found = in_stan(programs[name], model, points)[:, 0]
    assert np.ptp(found - stats.norm(np.log(1000), 2).logpdf(logs)) < 1e-4


def test_whitening_moves_the_point_and_leaves_the_density(programs, case):
    model, points = case
    best = search_modes(model).best
    whitening = Whitening.of(best.own, best.shared, best.covariance)
    data = sampling.stan_target(model, whitening).data
    with quiet():
        found = [
            programs["native"].compiled.log_prob({"z": z}, data, sig_figs=17)["lp__"].item()
            for z in whitening.whiten(*unflatten(model, points))
        ]
    np.testing.assert_allclose(found, in_stan(programs["native"], model, points)[:, 0], atol=1e-6)


@pytest.mark.parametrize("factor", [1.001, -1])
def test_a_build_that_is_slightly_wrong_or_breaks_fails_its_check(programs, factor):
    def with_other_deaths(model, own, shared):
        data, log_jacobian = sampling.at_point(model, own, shared)
        return data | {"deaths": factor * data["deaths"]}, log_jacobian

    with quiet():
        assert check_build(sampling.at_point, programs["native"].compiled)
        assert not check_build(with_other_deaths, programs["native"].compiled)

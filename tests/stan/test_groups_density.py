"""stan/groups.stan against a mixture over groups of equations 5 and 6, written with SciPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax

from premature_hier.engine.compile import PLAIN_VARIABLE, quiet
from premature_hier.model.density import PARAMETERS, flatten, unflatten
from premature_hier.model.joint_sampling import (
    joint_data,
    joint_program,
    joint_start,
    labels_of,
    search_partitions,
)
from premature_hier.model.likelihoods import FINEST
from premature_hier.model.modes import search_modes
from premature_hier.model.sampling import Whitening
from premature_hier.model.two_curves import SENESCENT
from tests.fakes import plan_of
from tests.stan.definitions import concentration_prior, curve_prior, frozen, own_terms
from tests.studies.planted import planted

TAU, STEP = 0.01, 1e-5


@pytest.fixture(scope="module", params=["robust", "paper", "authors_code"])
def case(request):
    """Two curves so close that both terms of the sum count, and points around the start."""
    tables, _ = planted([(80, 8.5, -0.5), (79.7, 8.5, -0.5)], [[0.15, 0.3]] * 2, 1, 20_000)
    model = plan_of(tables, setup=request.param, sample_size=2000).model()
    found = search_partitions(model, search_modes(model).best, 2, 1)
    each, labels = [found.values_under(own) for own in sorted(found.best)], labels_of(found.best)
    model, rng = replace(model, level=FINEST), np.random.default_rng(1)
    start = flatten(*joint_start(model, each, labels))
    noise = np.where(np.arange(len(start)) < len(labels), 0.003, 0.05)
    identity = Whitening.of_scales(0 * start, np.ones_like(start)).stan_data()
    return (
        model,
        joint_data(model, each, labels) | identity,
        rng.normal(start, noise, (3, len(start))),
    )


def in_stan(data, points):
    compiled = joint_program().compiled
    with quiet():
        return pd.concat(compiled.log_prob({"z": z}, data, sig_figs=17) for z in points).to_numpy()


def in_group(model, data, k, own, shared):
    """Return the parameters in group k. `own` has a column for s and each premature parameter."""
    x = model.values_at(own, shared)
    for name in model.own_names[1:]:
        anchor = model.anchor(x) if name == "premature_mean" else 0
        free = model.unbounded(name, x[name] - anchor) + data[f"{PARAMETERS[name].symbol}_shift"][k]
        x[name] = model._bounded(name, free)[0] + anchor

    def early(*curve):
        return frozen(*curve).cdf(65) - frozen(*curve).cdf(5)

    senescent = early(*(x[name] for name in SENESCENT))
    premature = early(x["premature_mean"], x["premature_sd"], x["premature_skew"])
    u = (own[:, 0] + data["s_shift"][k] - senescent) / (premature - senescent)
    past = np.logaddexp(0, (u - model.priors.alpha_max) / TAU)
    return x | {"alpha": TAU * (np.logaddexp(0, u / TAU) - past)}


def log_jacobian(values, names, at):
    """Of a map from the last axis of `at` to the named values, for each row."""
    steps = STEP * np.eye(at.shape[-1])
    slopes = [[values(at + s)[n] - values(at - s)[n] for n in names] for s in steps]
    return np.linalg.slogdet(np.transpose(slopes) / (2 * STEP))[1]


def in_scipy(model, data, point):
    """Return the log posterior, and each population's log term in each group."""
    own, common = unflatten(model, point)
    curves, spreads = np.split(common, [3 * data["G"]])
    total, terms = 0, []
    for k in range(data["G"]):
        shared = np.r_[curves[k :: data["G"]], spreads]
        x = in_group(model, data, k, own, shared)

        def of_own(own, k=k, shared=shared):
            return in_group(model, data, k, own, shared)

        terms.append(own_terms(model, x) + log_jacobian(of_own, model.own_names, own))
        # What the groups share counts once.
        counted = model.shared_names if k == 0 else SENESCENT
        up, down = (model.values_at(own, shared + step) for step in (STEP, -STEP))
        total += sum(np.log((up[name] - down[name])[0] / (2 * STEP)) for name in counted)
        total += curve_prior(model.priors, x)
    has_a_member = 1 - np.prod(1 - softmax(terms, 0), 1)
    total += logsumexp(terms, 0).sum() + np.log(has_a_member).sum()
    return total + concentration_prior(x), np.transpose(terms)


def test_the_density_sums_equations_5_and_6_over_the_groups(case):
    model, data, points = case
    expected, terms = zip(*(in_scipy(model, data, point) for point in points), strict=True)
    assert np.ptp(in_stan(data, points)[:, 0] - expected) < 2e-3

    with quiet():
        at_first = joint_program().compiled.sample(
            data,
            inits={"z": points[0]},
            chains=1,
            iter_sampling=1,
            fixed_param=True,
            show_progress=False,
        )
    shares = softmax(terms[0], 1)
    assert shares.min(1).max() > 0.05
    np.testing.assert_allclose(at_first.stan_variable("membership")[0], shares, atol=1e-3)


def test_the_cpp_functions_have_the_stan_ones_value_and_gradient(case, monkeypatch):
    assert joint_program().cpp
    native = in_stan(*case[1:])
    monkeypatch.setenv(PLAIN_VARIABLE, "1")
    np.testing.assert_allclose(native, in_stan(*case[1:]), rtol=1e-7, atol=1e-5)

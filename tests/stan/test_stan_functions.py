from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from premature_hier.engine.compile import Source, compiled_model, quiet
from premature_hier.files import shipped
from premature_hier.model.likelihoods import FINEST, Multinomial, rule_for

SKEWS = (-0.995, -0.98, -0.8, -0.3, 0, 1e-6, 0.5, 0.9, 0.995)
CURVES = np.array(list(product((41.3, 77.7, 88.1), (2, 5, 9, 20), SKEWS)))
RAW = np.array([-3, 0.4, 2, -5, 0, 38, 43])
BEND = np.array([1e4, 1e4, 1e4, 0.05, 0.05, 0.05, 0.05])
LAYOUTS = {"abridged": np.arange(5.0, 86, 5), "single years": np.arange(5.0, 111)}


@pytest.fixture(scope="module", params=LAYOUTS)
def called(request, tmp_path_factory):
    ages = LAYOUTS[request.param]
    rule = rule_for(Multinomial(), tuple(ages), FINEST)
    program = compiled_model(Source(Path(__file__).with_name("functions.stan"), [shipped("stan")]))
    data = dict(zip(("mu", "sigma", "skew"), CURVES.T, strict=True))
    data |= {"N": len(CURVES), "K": len(rule.node), "A": len(ages), "R": len(RAW)}
    data |= {"node": rule.node, "weight": rule.weight, "open_age": ages[-1]}
    data |= {"first_node": np.append(rule.first, len(rule.node)) + 1, "raw": RAW, "bend": BEND}
    with quiet():
        run = program.sample(
            data,
            chains=1,
            iter_sampling=1,
            fixed_param=True,
            sig_figs=17,
            show_progress=False,
            output_dir=tmp_path_factory.mktemp("stan"),
        )
    values = {name: value[0] for name, value in run.stan_variables().items()}
    location, scale, shape = values["direct"].T[..., None]
    return values | {"ages": ages, "scipy": stats.skewnorm(shape, location, scale)}


def test_direct_parameters_have_the_given_moments(called):
    mean, variance, skew = called["scipy"].stats("mvs")
    np.testing.assert_allclose(np.c_[mean, np.sqrt(variance), skew], CURVES, atol=1e-8)


def test_density_matches_scipy(called):
    expected = called["scipy"].pdf(called["ages"][-1])[:, 0]
    np.testing.assert_allclose(called["density"], expected, rtol=1e-8, atol=1e-290)


def test_the_finest_rule_gives_every_groups_mass_to_a_millionth(called):
    expected = np.diff(called["scipy"].cdf(np.append(called["ages"], np.inf)))
    np.testing.assert_allclose(called["mass"], expected, atol=1e-6, rtol=0)


def test_bounds_run_from_the_logit_to_a_straight_line(called):
    np.testing.assert_allclose(called["bounded"][:3], -1 + 4 * special.expit(RAW[:3]), atol=1e-6)
    np.testing.assert_allclose(called["bounded"][3:5], 1 + 0.05 * RAW[3:5], atol=1e-12)
    assert 2.8 < called["bounded"][5] < called["bounded"][6] < 3


def test_unbounded_inverts_bounded(called):
    np.testing.assert_allclose(called["restored"], RAW, atol=1e-6)


def test_pooling_scales_by_the_shrunken_spread(called):
    np.testing.assert_allclose(called["pooled"], 2 + RAW * 3 / 5)

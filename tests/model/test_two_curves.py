import numpy as np
import pytest
from scipy import stats

from premature_hier import skew_normal
from premature_hier.model import two_curves


@pytest.mark.parametrize("seed", range(5))
def test_years_lost_is_the_shortfall_in_mean_age_by_integration(seed):
    rng, ages = np.random.default_rng(seed), np.arange(0.005, 250, 0.01)
    alpha, first = rng.uniform(0, 0.9), rng.choice([0, 5, 40])
    curves = {
        "premature": rng.uniform([25, 5, -0.8], [65, 20, 0.9]),
        "senescent": rng.uniform([70, 7, -0.99], [88, 14, 0.3]),
    }
    x, ages, density = {"alpha": np.array([alpha])}, ages[ages > first], {}
    for name, curve in curves.items():
        x |= {
            f"{name}_{part}": np.array([v])
            for part, v in zip(("mean", "sd", "skew"), curve, strict=True)
        }
        location, scale, shape = skew_normal.direct(*curve)
        density[name] = stats.skewnorm(shape, location, scale).pdf(ages)
    mixed = alpha * density["premature"] + (1 - alpha) * density["senescent"]
    expected = np.average(ages, weights=density["senescent"]) - np.average(ages, weights=mixed)
    assert two_curves.years_lost(x, first) == pytest.approx(expected, abs=1e-4)

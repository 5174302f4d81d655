"""Years lost, ranks, and differences from peers in one fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier import skew_normal
from premature_hier.model import two_curves
from premature_hier.old_findings import Finding
from tests.fakes import SD, STUCK, fake_fit, plan_of

CR, EC, PA = "Costa Rica", "Ecuador", "Panama"
ALPHA = {CR: 0.2, EC: 0.4, PA: 0.21}


@pytest.fixture(scope="module")
def fit(small_tables):
    return fake_fit(small_tables, alpha=ALPHA, cautions=[Finding("poor_fit", [PA], 0.1, "Bad.")])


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


def test_a_fit_of_the_first_format_has_years_lost():
    old = ph.load(Path(__file__).parents[1] / "released" / "format_1" / "fit.nc")
    means = old.posterior.mean(("chain", "draw"))
    roughly = means["alpha"] * (means["senescent_mean"] - means["premature_mean"])
    np.testing.assert_allclose(old.summary()["years_lost"], roughly, rtol=0.1)
    assert old.years_lost.dims == old.alpha.dims


def test_ranks_have_intervals(fit):
    ends = fit.summary()[["rank_lower", "rank", "rank_upper"]]
    assert ends.to_numpy().tolist() == [[1, 1, 2], [3, 3, 3], [1, 2, 2]]
    assert "2 (1–2)" in repr(fit) and "2 (1–2)" in fit._repr_html_()


def test_either_side_may_be_a_list_and_the_second_the_rest(fit):
    rest = fit.difference("ecuador")
    assert rest.name == "Ecuador - the rest of the group"
    assert [rest["mean"], rest["sd"]] == pytest.approx([0.195, SD * np.sqrt(1.5)], abs=3e-4)
    assert fit.difference(EC, [CR, PA]).tolist() == rest.tolist()
    assert fit.difference([CR, PA], EC)["lower"] == pytest.approx(-rest["upper"])
    years = fit.summary()["years_lost"]
    assert fit.difference(EC, CR, of="years_lost")["mean"] == pytest.approx(years[EC] - years[CR])


def test_differences_hold_every_other_population_with_its_own_flags(fit):
    rows = fit.differences(CR)
    assert rows["alpha"].to_dict() == pytest.approx({EC: 0.2, PA: 0.01})
    assert rows["alpha_probability"][PA] == pytest.approx(stats.norm.cdf(0.5**0.5), abs=0.02)
    assert rows["flags"].tolist() == ["", "poor fit"]
    assert fit.differences(PA)["flags"].tolist() == ["", ""]
    assert fit.differences()["years_lost"].sum() == pytest.approx(0, abs=1e-9)
    assert "Poor fit" in ph.format_table(fit.difference(EC, PA))


def test_every_difference_from_the_rest_is_the_single_one(fit):
    for name, row in fit.differences().iterrows():
        single = fit.difference(name, of="years_lost")[["mean", "lower", "upper", "probability"]]
        assert row.filter(like="years_lost").tolist() == pytest.approx(single.tolist())


def test_what_derives_from_a_fit_that_did_not_converge_says_so(small_tables):
    stuck = fake_fit(small_tables, problems=[STUCK])
    for derive in stuck.rank_probabilities, lambda: stuck.difference(CR):
        with pytest.warns(ph.ConvergenceWarning, match="did not converge"):
            derive()
    for rows in stuck.differences(), stuck.by_age().summary(), stuck.by_age().difference(CR):
        assert set(rows["flags"]) == {"not converged"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.difference(CR, [CR, PA]), "Costa Rica is on both"),
        (lambda fit: fit.difference([CR, EC, PA]), "no population besides"),
        (lambda fit: fit.difference(CR, []), "second is an empty list"),
        (lambda fit: fit.difference(CR, of="years"), "Did you mean years_lost"),
        (lambda fit: fit.differences([CR, EC, PA]), "whole group"),
        (lambda fit: fit.differences("Panana"), "Did you mean Panama"),
    ],
)
def test_bad_sides(fit, call, message):
    with pytest.raises(ph.InputError, match=message):
        call(fit)


def test_peers_alone_set_the_benchmark(small_tables):
    plan = plan_of(small_tables, populations=[EC, CR], reference=["panama", CR], seed=1)
    assert plan.of_reference().group.populations == [PA, CR]
    assert (
        plan.fingerprint()
        != plan_of(small_tables, populations=[EC, CR], reference=PA, seed=1).fingerprint()
    )
    with pytest.raises(ph.InputError, match="empty list"):
        ph.fit(small_tables, reference=[])


@pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")
def test_the_population_under_study_has_no_part_in_its_benchmark(small_tables):
    model = {"setup": "robust", "reference": [CR, PA], "chains": 1, "draws": 30, "seed": 1}
    fits = [ph.fit(small_tables, populations=group, **model) for group in ([EC, CR], [PA])]
    curves = pd.DataFrame(fit._record.senescent_curve for fit in fits)
    np.testing.assert_allclose(curves.loc[0], curves.loc[1])
    assert "held fixed from Costa Rica, Panama" in " ".join(repr(fits[0]).split())


def test_the_report_and_the_figure_give_the_differences(fit, tmp_path):
    ph.write_report(fit, tmp_path / "page.html", against=[CR, PA])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "from the mean of Costa Rica and Panama is +0.195" in page and "left out" not in page
    drawn = ph.plots.differences({"a": fit, "b": fit}, CR).data
    assert drawn["value"].tolist() == pytest.approx([0.01, 0.01, 0.2, 0.2])

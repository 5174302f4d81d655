"""Ranks, and differences from peers in one fit."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import premature_hier as ph
from premature_hier.findings import finding
from premature_hier.model import contrasts
from tests.fakes import SD, STUCK, fake_fit

CR, EC, PA = "Costa Rica", "Ecuador", "Panama"
ALPHA = {CR: 0.2, EC: 0.4, PA: 0.21}


@pytest.fixture(scope="module")
def fit(small_tables):
    return fake_fit(small_tables, alpha=ALPHA, cautions=[finding("poor_fit", [PA], 0.1, "Bad.")])


def test_ranks_have_intervals(fit):
    ends = fit.summary()[["rank_lower", "rank", "rank_upper"]]
    assert ends.to_numpy().tolist() == [[1, 1, 2], [3, 3, 3], [1, 2, 2]]
    assert "2 (1–2)" in repr(fit) and "2 (1–2)" in fit._repr_html_()


def test_either_side_may_be_a_list_and_the_second_the_rest(fit):
    rest = fit.difference("ecuador")
    assert rest.name == "Ecuador - the rest of the group"
    assert [rest["mean"], rest["sd"]] == pytest.approx([0.195, SD * np.sqrt(1.5)], abs=3e-4)
    assert fit.difference(EC, [CR, PA]).equals(rest)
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
    assert "poor fit" in ph.format_table(fit.difference(EC, PA))


def test_every_difference_from_the_rest_is_the_single_one(fit):
    for name, row in fit.differences().iterrows():
        single = fit.difference(name, of="years_lost")[["mean", "lower", "upper", "probability"]]
        assert row.filter(like="years_lost").dropna().tolist() == pytest.approx(single.tolist())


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


def test_the_report_and_the_figure_give_the_differences(fit, tmp_path):
    ph.write_report(fit, tmp_path / "page.html", against=[CR, PA])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "from the mean of Costa Rica and Panama is +0.195" in page and "left out" not in page
    drawn = ph.plots.differences({"a": fit, "b": fit}, CR).data
    assert drawn["value"].tolist() == pytest.approx([0.01, 0.01, 0.2, 0.2])


def test_a_contrast_runs_over_any_further_dimension_and_skips_who_is_absent(fit):
    absent = 2 * fit.alpha.where(fit.alpha["population"] != PA)
    draws = xr.concat([fit.alpha, absent], pd.Index([1990, 2000], name="year"))
    rows = contrasts.estimates(contrasts.contrast(draws, [EC]))
    assert rows["mean"].to_dict() == pytest.approx({1990: 0.195, 2000: 0.4})
    assert contrasts.estimates(contrasts.contrast(draws, [EC], [PA])).loc[2000].isna().all()
    apart = contrasts.estimates(contrasts.contrast(draws, None, [CR, PA]))["mean"]
    assert apart[1990].to_dict() == pytest.approx({CR: -0.01, EC: 0.195, PA: 0.01})
    assert apart[2000].dropna().to_dict() == pytest.approx({EC: 0.4})

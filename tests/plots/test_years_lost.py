"""Every figure of α can draw years lost."""

from pathlib import Path

import numpy as np
import pytest

import premature_hier as ph
from tests.fakes import fake_fit

SAVED = Path(__file__).parents[1] / "released/format_2"
COLUMNS = ["years_lost", "years_lost_lower", "years_lost_upper"]
# Each figure's saved result, and the table that has the numbers which it should draw.
FIGURES = {
    "alpha": ("fit", lambda fit: fit.summary()),
    "differences": ("fit", lambda fit: fit.differences()),
    "alpha_over_time": ("series", lambda series: series.summary()),
    "change": ("series", lambda series: series.comparison().rows),
    "sensitivity": ("sensitivity", lambda study: study.baseline.summary()),
    "groupings": ("groupings", lambda study: study.summary()),
}


@pytest.mark.parametrize("name", FIGURES)
def test_the_values_and_intervals_are_those_of_years_lost(name, caption):
    saved, table_of = FIGURES[name]
    plot = getattr(ph.plots, name)(result := ph.load(SAVED / f"{saved}.nc"), of="years_lost")
    drawn = plot.data[["value", "lower", "upper"]].dropna().sort_values("value")
    np.testing.assert_allclose(drawn, table_of(result)[COLUMNS].dropna().sort_values("years_lost"))
    axes = f"{plot.labels.x} {plot.labels.y}"
    assert "years lost" in axes.lower() and "α" not in axes + plot.labels.title
    assert "Years lost is how far" in caption(plot)


@pytest.mark.parametrize("name", [*FIGURES, "ranks", "approaches"])
def test_anything_else_is_refused_with_the_choices(name):
    result = ph.load(SAVED / f"{FIGURES.get(name, ['fit'])[0]}.nc")
    with pytest.raises(ph.InputError, match="The choices are alpha, years_lost"):
        getattr(ph.plots, name)(result, of="e0")


def test_ranks_follow_years_lost_where_alpha_has_another_order(small_tables):
    fit = fake_fit(small_tables)
    fit.posterior["years_lost"] = -fit.alpha * 100
    rows = ph.plots.ranks(fit, of="years_lost").data
    assert rows["name"].tolist() == fit.populations[::-1]
    assert rows["value"].tolist() == rows["lower"].tolist() == rows["upper"].tolist() == [1, 2, 3]


def test_negative_years_lost_stay_on_the_axis(small_tables, draw):
    fit = fake_fit(small_tables)
    fit.posterior["years_lost"] = fit.alpha - 0.25
    assert draw(ph.plots.alpha(fit, of="years_lost")).panels[0].get_xlim()[0] < -0.06


def test_the_published_alpha_is_not_drawn_among_years_lost():
    study = ph.load(SAVED / "latam.nc")
    values = ph.plots.groupings(study, of="years_lost").data["value"]
    np.testing.assert_allclose(sorted(values), sorted(study.summary()["years_lost"]))


def test_the_ranges_of_a_sensitivity_are_those_of_its_refits(stan, small_tables):
    study = ph.sensitivity(small_tables, alternatives=[{"min_age": 30}, {"min_age": 50}])
    means = np.array([fit.summary()["years_lost"] for fit in study.fits.values()])
    rows = study.summary(of="years_lost")
    np.testing.assert_allclose(rows[["mean_min", "mean_max"]].T, [means.min(0), means.max(0)])
    np.testing.assert_allclose(rows["shift"], means[2] - means[0])

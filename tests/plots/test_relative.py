import numpy as np
import pytest

import premature_hier as ph


@pytest.fixture(scope="module")
def by_year():
    """A stratifier with the name of a figure's working column comes along."""
    tables = ph.abridge(ph.sample_tables("us").query("sex == 'male' and year >= 2010"))
    return ph.fit_mixture(
        tables.assign(note="all"), bootstrap=20, sample_size=10_000, seed=1, progress=False
    )


def area(collection):
    x, y = collection.get_paths()[0].vertices.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def test_lexis_areas_are_the_shares(draw):
    tables = ph.sample_tables("us").query("sex == 'male' and year == 2010")
    drawn = draw(ph.plots.lexis(tables))
    shares = ph.lexis(tables).iloc[0][["infant_share", "premature_share", "normal_share"]]
    areas = sorted(area(part) / 100_000 for part in drawn.panels[0].collections[:3])
    assert areas == pytest.approx(sorted(shares), abs=0.01)
    assert "United States, males, 2010" in drawn.prose


def test_a_table_without_a_lexis_split_says_why(small_tables, caption):
    plot = ph.plots.lexis(small_tables, populations="Costa Rica")
    assert "No split where the modal age lies in the open group, 85+." in caption(plot)


def test_the_mixtures_curves_hold_its_areas(small_mixture, draw):
    plot = ph.plots.mixture(small_mixture, populations="Ecuador")
    row = small_mixture.summary().set_index("population").loc["Ecuador"]
    closed = small_mixture.fitted.query("population == 'Ecuador' and age < 85")
    for name in ("infant", "premature", "senescent"):
        curve = plot.data[(plot.data["key"] == name.capitalize()) & (plot.data["age"] <= 85)]
        assert np.trapezoid(curve["value"], curve["age"]) == pytest.approx(
            closed[name].sum(), rel=1e-3
        )
    assert f"α = {row['alpha']:.3f}" in draw(plot).prose


def test_a_year_can_be_chosen(by_year):
    assert "2019" in ph.plots.mixture(by_year, year=2019).labels.title
    with pytest.raises(ph.InputError, match="1900"):
        ph.plots.mixture(by_year, year=1900)


def test_parameters_over_time_have_their_intervals(by_year, draw):
    plot = ph.plots.mixture_parameters(by_year)
    alpha = plot.data[plot.data["quantity"] == "alpha"]
    expected = by_year.summary()[["year", "alpha", "alpha_lower", "alpha_upper"]].to_numpy(float)
    assert alpha[["year", "value", "lower", "upper"]].to_numpy() == pytest.approx(expected)
    drawn = draw(plot)
    assert len(drawn.panels) == 8
    assert "bootstrap" in drawn.prose


def test_parameters_of_one_year_go_by_population(small_mixture, draw):
    drawn = draw(ph.plots.mixture_parameters(small_mixture))
    order = small_mixture.summary().sort_values("alpha")["population"]
    assert [row.partition(" [")[0] for row in drawn.rows()] == list(order)


def test_the_parts_of_e0_stack_to_the_whole(by_year, small_mixture, draw):
    for result, bar in (by_year, "year"), (small_mixture, "name"):
        plot = ph.plots.e0_parts(result)
        tops = plot.data.groupby(bar)["end"].max()
        assert sorted(tops) == pytest.approx(sorted(result.summary()["e0_fitted"]))
    assert "Premature" in draw(plot).prose

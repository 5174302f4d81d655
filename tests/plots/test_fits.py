from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.findings import finding
from tests.fakes import STUCK, fake_fit, plan_of

SAVED = Path(__file__).parents[1] / "released" / "format_2"


@pytest.fixture(scope="module")
def doubtful_fit(small_tables):
    """A fit that did not converge, and has a caution about Panama."""
    poor = finding("poor_fit", ["Panama"], 0.1, "It fits badly.")
    alpha = {"Costa Rica": 0.3, "Ecuador": 0.1, "Panama": 0.2}
    plan = plan_of(small_tables, chains=1, draws=100, seed=1)
    return fake_fit(
        plan, alpha=alpha, problems=[STUCK], cautions=[poor], rival_alpha=[np.nan, np.nan, 0.7]
    )


def test_the_bars_and_the_total_curve_hold_the_life_table_s_deaths(
    doubtful_fit, small_tables, draw
):
    plot = ph.plots.curves(doubtful_fit, populations="panama")
    drawn, table = draw(plot), small_tables.query("population == 'Panama' and age >= 5")
    corners = [path.vertices for path in drawn.panels[0].collections[0].get_paths()]
    areas = {box[:, 0].min(): np.ptp(box[:, 0]) * np.ptp(box[:, 1]) for box in corners}
    assert [areas[age] for age in table["age"]] == pytest.approx(table["dx"].tolist())
    total = plot.data.query("key == 'Total'")
    assert np.trapezoid(total["value"], total["age"]) == pytest.approx(table["dx"].sum(), rel=0.01)
    assert drawn.panels[0].get_ylim()[1] < 1.1 * plot.data["value"].max()
    assert "Open group, 85+" in drawn.words and "10,000 deaths per table" in drawn.prose


def test_alpha_runs_from_the_lowest_and_marks_every_doubt(doubtful_fit, draw):
    plot = ph.plots.alpha(doubtful_fit)
    drawn = draw(plot)
    assert drawn.rows() == ["Ecuador [!]", "Panama [!P]", "Costa Rica [!]"]
    assert "NOT CONVERGED: do not report" in drawn.prose
    assert "[P] Poor fit. The model fits the deaths badly." in drawn.prose
    assert plot.data.query("key != ''")[["name", "value"]].values.tolist() == [["Panama", 0.7]]


def test_residuals_have_a_panel_for_each_population_asked_for(doubtful_fit, draw):
    plot = ph.plots.residuals(doubtful_fit, populations=["Panama", "Ecuador"])
    assert list(plot.data["panel"].cat.categories) == ["Panama [!P]", "Ecuador [!]"]
    assert draw(plot).panels[0].get_ylim()[1] < 1.2 * plot.data["residual"].abs().max()


def test_predicted_deaths_are_ratios_to_the_fitted_ones(doubtful_fit, draw):
    plot = ph.plots.predictive(doubtful_fit, populations="Ecuador")
    fitted = doubtful_fit.fitted().query("population == 'Ecuador'")
    expected = (fitted["observed"] / fitted["fitted"]).clip(0.25, 4)
    assert plot.data["value"].dropna().tolist() == pytest.approx(expected.tolist())
    assert 10 ** draw(plot).panels[0].get_ylim()[1] < 5


@pytest.fixture(scope="module")
def large_fit(small_tables):
    table = small_tables.query("population == 'Panama'")
    alpha = {f"Area {i}": 0.1 + i / 500 for i in range(210)}
    tables = pd.concat(table.assign(population=name) for name in alpha)
    poor = finding("poor_fit", ["Area 7"], 0.1, "It fits badly.")
    return fake_fit(plan_of(tables, chains=1, draws=50, seed=1), alpha=alpha, cautions=[poor])


def test_a_large_groups_ranks_are_all_drawn_and_some_named(large_fit, draw):
    drawn, rows = draw(ph.plots.ranks(large_fit)), large_fit.summary()
    assert len(drawn.rows()) == 25 and drawn.rows()[::24] == ["Area 0", "Area 209"]
    lines = [
        line for c in drawn.panels[0].collections for line in getattr(c, "get_segments", list)()
    ]
    ends = [line[:, 0].tolist() for line in sorted(lines, key=lambda line: -line[0, 1])]
    assert ends == rows[["rank_lower", "rank_upper"]].to_numpy().tolist()


def test_a_large_groups_panels_span_it_and_show_its_worst_fit(large_fit):
    rows = ph.plots.residuals(large_fit).data
    assert rows["population"].nunique() == 12
    assert {"Area 0", "Area 209", "Area 7 [P]"} <= set(rows["panel"])
    whole = large_fit.fitted().query("population == 'Area 7'")["residual"]
    assert rows.query("population == 'Area 7'")["residual"].tolist() == pytest.approx(
        whole.tolist()
    )


def test_an_unknown_population_is_refused(doubtful_fit):
    with pytest.raises(ph.InputError, match="Did you mean Panama"):
        ph.plots.alpha(doubtful_fit, populations="Panamma")
    with pytest.raises(ph.InputError, match="is empty"):
        ph.plots.curves(doubtful_fit, populations=[])


@pytest.fixture(scope="module")
def series():
    return ph.load(SAVED / "series.nc")


def test_a_bar_of_causes_holds_all_of_a_population(doubtful_fit, draw):
    ages = pd.DataFrame({"age": [*range(0, 85, 5), "85+"], "sex": "male", "year": 2010})
    deaths = pd.concat(
        ages.assign(population=name, cause=f"${size}$", deaths=100 + size)
        for name in doubtful_fit.populations
        for size in range(1, 10)
    )
    plot = ph.plots.by_cause(doubtful_fit.by_cause(deaths))
    assert set(plot.data["key"]) == {"other", *(f"${size}$" for size in range(4, 10))}
    ends, summary = plot.data.groupby("name")[["end", "upper"]].max(), doubtful_fit.summary()
    assert ends.to_numpy() == pytest.approx(summary[["mean", "upper"]].to_numpy())
    assert "NOT CONVERGED" in draw(plot).prose


def test_the_parts_by_age_add_up(doubtful_fit, series, draw):
    rows = ph.plots.by_age(doubtful_fit.by_age([30, 70]), populations="Panama").data
    assert rows["value"] @ (rows["end"] - rows["age"]) == pytest.approx(0.2)
    plot = ph.plots.by_age(series.by_age(), of="years_lost", populations="Panama")
    expected = series.summary().xs("Panama", level="population")["years_lost"]
    assert plot.data.groupby("year")["end"].max().to_dict() == pytest.approx(expected.to_dict())
    assert "80+" in draw(plot).words


def test_memberships_and_curves_are_each_group_s_own(draw):
    several = ph.load(SAVED / "number_of_groups.nc")
    joint, plot = several.fits[2], ph.plots.memberships(several)
    shares = plot.data.query("panel == '2 groups'").pivot(
        index="name", columns="key", values="value"
    )
    assert shares.to_numpy() == pytest.approx(joint.membership().sort_index().to_numpy())
    assert "NOT CONVERGED in" in draw(plot).prose
    plot = ph.plots.group_curves(joint)
    for group, curve in plot.data.groupby("key"):
        mean = joint.posterior["senescent_mean"].sel(group=group).mean().item()
        assert np.average(curve["age"], weights=curve["value"]) == pytest.approx(mean, abs=0.1)
    assert "Group 2: Argentina [!" in draw(plot).prose

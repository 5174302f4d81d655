import numpy as np
import pandas as pd
import plotnine as p9
import pytest

import premature_hier as ph
from premature_hier.old_findings import Finding
from tests.fakes import fake_fit, plan_of


def test_the_bars_areas_are_the_life_tables_deaths(small_fit, small_tables, draw):
    drawn = draw(ph.plots.curves(small_fit, populations="panama"))
    corners = [path.vertices for path in drawn.panels[0].collections[0].get_paths()]
    areas = {box[:, 0].min(): np.ptp(box[:, 0]) * np.ptp(box[:, 1]) for box in corners}
    table = small_tables.query("population == 'Panama' and age >= 5")
    assert [areas[age] for age in table["age"]] == pytest.approx(table["dx"].tolist())
    assert "Open group, 85+" in drawn.words
    assert "10,000 deaths per table" in drawn.prose
    assert "NOT CONVERGED" not in drawn.prose


def test_the_total_curve_holds_the_deaths_that_the_bars_do(small_fit, small_tables):
    total = ph.plots.curves(small_fit).data.query("component == 'Total'")
    for name, rows in total.groupby("population"):
        alive = small_tables.set_index(["population", "age"]).loc[(name, 5), "lx"]
        assert np.trapezoid(rows["mean"], rows["age"]) == pytest.approx(alive, rel=0.01)


def test_alpha_runs_from_the_lowest_and_marks_every_doubt(doubtful_fit, draw):
    drawn = draw(ph.plots.alpha(doubtful_fit))
    order = doubtful_fit.summary().sort_values("rank").index
    assert drawn.rows() == [f"{name} [!{'P' * (name == 'Panama')}]" for name in order]
    assert "NOT CONVERGED" in drawn.prose
    assert "[P] Poor fit. The model fits the deaths badly." in drawn.prose
    assert drawn.panels[0].collections[-1].get_offsets()[0, 0] == 0.7


def test_residuals_have_a_panel_for_each_population_asked_for(doubtful_fit, draw):
    plot = ph.plots.residuals(doubtful_fit, populations=["Panama", "Ecuador"])
    drawn = draw(plot + p9.labs(title="My own title"))
    assert list(plot.data["label"].cat.categories) == ["Panama [!P]", "Ecuador [!]"]
    assert len(drawn.panels) == 2
    assert "My own title" in drawn.words
    assert "NOT CONVERGED" in drawn.prose


@pytest.fixture(scope="module")
def large_fit(small_tables):
    table = small_tables.query("population == 'Panama'")
    alpha = {f"Area {i}": 0.1 + i / 500 for i in range(210)}
    tables = pd.concat(table.assign(population=name) for name in alpha)
    poor = Finding("poor_fit", ["Area 7"], 0.1, "It fits badly.")
    return fake_fit(plan_of(tables, chains=1, draws=200, seed=1), alpha=alpha, cautions=[poor])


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
    assert {"Area 0", "Area 209", "Area 7 [P]"} <= set(rows["label"])
    whole = large_fit.fitted().query("population == 'Area 7'")["residual"]
    assert rows.query("population == 'Area 7'")["residual"].tolist() == pytest.approx(
        whole.tolist()
    )


def test_an_unknown_population_is_refused(small_fit):
    with pytest.raises(ph.InputError, match="Did you mean Panama"):
        ph.plots.alpha(small_fit, populations="Panamma")
    with pytest.raises(ph.InputError, match="populations is empty"):
        ph.plots.curves(small_fit, populations=[])

"""The studies' figures, from results put together out of the one shared fit."""

import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

import premature_hier as ph
from premature_hier.plots import style
from premature_hier.studies.groupings.comparison_result import GroupComparison
from premature_hier.studies.latam.latam_result import LatinAmerica
from premature_hier.studies.sensitivity.alternatives import Alternative
from premature_hier.studies.sensitivity.sensitivity_result import Sensitivity
from premature_hier.studies.series.series_result import FitSeries


@pytest.fixture
def series(small_fit, doubtful_fit):
    names = small_fit.populations
    others = pd.DataFrame({"year": [2000, 2010]}).merge(
        pd.DataFrame({"population": names}), how="cross"
    )
    return FitSeries(
        {2000: small_fit, 2010: doubtful_fit},
        failures={2005: "No luck."},
        populations=names,
        seed=1,
        benchmark_year=None,
        mode_changes=[(2010, "Ecuador")],
        others=others.assign(m30_64=0.004, relative_alpha=0.1, relative_jump=False),
    )


def test_alpha_over_time_stands_beside_the_other_measures(series, draw):
    plot = ph.plots.alpha_over_time(series)
    drawn = draw(plot)
    assert len(drawn.panels) == 3
    assert set(
        plot.data.loc[plot.data["measure"].astype(str).str.contains("100,000"), "value"]
    ) == {400}
    assert sum("‡" in mark.get_text() for mark in drawn.panels[0].texts) == 3
    for words in ("NOT CONVERGED: 1 of 2", "jumps to another solution", "fit failed: 2005"):
        assert words in drawn.prose
    legend = drawn.figure.artists
    keys = {to_hex(key.get_color()).upper() for box in legend for key in box.findobj(Line2D)}
    assert keys >= set(style.PALETTE[:3])


def test_many_populations_get_a_panel_each(series, draw, monkeypatch):
    monkeypatch.setattr(style, "PALETTE", style.PALETTE[:2])
    drawn = draw(ph.plots.alpha_over_time(series))
    assert {*series.populations, "Deaths at 30–64 per 100 person-years"} <= set(drawn.words)


def test_groupings_part_a_populations_groups(small_fit, doubtful_fit, draw):
    names = small_fit.populations
    groups = {"$a$": names, "b": names, "c": names}
    comparison = GroupComparison(
        groups, {"$a$": small_fit, "b": doubtful_fit}, {"c": "No."}, 1, None
    )
    plot = ph.plots.groupings(comparison)
    drawn = draw(plot)
    assert plot.data["y"].is_unique
    assert drawn.rows() == list(small_fit.summary().sort_values("rank").index)
    assert [drawn.rows()[-round(y)] for y in plot.data["y"]] == list(plot.data["population"])
    assert "$a$" in drawn.words
    assert "since the fit failed: c." in drawn.prose


def test_the_latin_american_study(small_fit, small_mixture, small_tables, draw):
    rates = ph.indicators(small_tables).set_index("population")["m30_64"]
    study = LatinAmerica(
        {"high": small_fit.populations},
        {("high", "paper"): small_fit},
        {("high", "anchored"): "No."},
        small_mixture,
        small_tables,
        {"priors": ["paper", "anchored"]},
        rates,
    )
    plot = ph.plots.approaches(study)
    ranks = plot.data.pivot(index="name", columns="x", values="rank").to_numpy()
    columns = ["relative_rank", "hierarchical_paper_rank", "m30_64_rank"]
    assert ranks.tolist() == study.table1()[columns].to_numpy().tolist()
    assert "since the fit failed: high, anchored." in draw(plot).prose
    assert "Priors: paper" in draw(ph.plots.groupings(study)).words


@pytest.mark.parametrize("converged", [True, False])
def test_a_range_counts_only_converged_refits(small_fit, doubtful_fit, converged, draw):
    fits = {"baseline": small_fit, "at $5 or $6": small_fit if converged else doubtful_fit}
    result = Sensitivity({name: Alternative("own", name) for name in fits}, fits, {}, {})
    drawn = draw(ph.plots.sensitivity(result))
    assert ("+0.00  at $5 or $6" in drawn.words) == converged
    assert ("Refit, not converged" in drawn.words) != converged
    assert ("the range may be too short" in drawn.prose) != converged


def test_each_cluster_has_its_own_members_curves(draw):
    tables = ph.sample_tables()
    names = list(tables["population"].unique()[:12])
    found = ph.suggest_groups(tables, populations=names, sex="male", year=2010, n_groups=2, seed=1)
    drawn = draw(ph.plots.clusters(found))
    for panel, members in zip(drawn.panels, found.groups.values(), strict=True):
        assert len(panel.lines) == len(members) + 3  # both groups' means, and its own in bold
        assert ", ".join(members) in drawn.prose

"""The studies' figures, from fits that never saw Stan."""

import pytest
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from plotnine import theme

import premature_hier as ph
from premature_hier.plots import style
from tests.fakes import fake_fit, fake_fits

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")

NAMES = ["Costa Rica", "Ecuador", "Panama"]


@pytest.fixture
def series(stan):
    stan.answer = fake_fits(lambda plan: plan.group.tables[0].year, stuck=[2010], failing=[1990])
    chosen = {"populations": NAMES, "sex": "male", "years": [1990, 2000, 2010]}
    return ph.fit_series(ph.sample_tables(), **chosen, beside=["relative", "absolute"], seed=1)


def test_alpha_over_time_stands_beside_the_other_measures(series, draw):
    plot = ph.plots.alpha_over_time(series)
    drawn = draw(plot)
    assert len(drawn.panels) == 3
    rates = plot.data.loc[plot.data["measure"].str.contains("100,000"), "value"]
    assert sorted(rates) == pytest.approx(sorted(1e5 * series.summary()["m30_64"]))
    assert sum("!" in mark.get_text() for mark in drawn.panels[0].texts) == 3
    assert "FAILED in 1990" in drawn.prose and "NOT CONVERGED in 2010" in drawn.prose
    legend = drawn.figure.artists
    keys = {to_hex(key.get_color()).upper() for box in legend for key in box.findobj(Line2D)}
    assert keys >= set(style.PALETTE[:3])


def test_many_populations_get_a_panel_each(series, monkeypatch):
    monkeypatch.setattr(style, "PALETTE", style.PALETTE[:2])
    panels = ph.plots.alpha_over_time(series).data["panel"].cat.categories
    assert list(panels) == [*NAMES, *(f"{name}, death rate" for name in NAMES)]


def test_lines_break_where_the_group_changes(stan, caption):
    tables = ph.sample_tables().query("population in @NAMES and sex == 'male' and year >= 2000")
    series = ph.fit_series(tables.query("population != 'Ecuador' or year > 2000"), draws=50, seed=1)
    for plot in ph.plots.alpha_over_time(series), ph.plots.differences(series, "Panama"):
        assert plot.data.groupby("year")["run"].first().tolist() == [0, 1, 1]
        assert "Lines break" in caption(plot)


def test_the_bars_of_a_change_add_up_to_the_life_tables_own(series, draw):
    for against in None, "Panama":
        plot = ph.plots.change(series, against=against)
        observed = series.change(2000, 2010, against=against)["observed"]
        assert plot.data.groupby("name")["value"].sum().to_dict() == pytest.approx(
            observed.to_dict()
        )
    assert "Change from 2000 to 2010, relative to Panama: males" in draw(plot).words


def test_fits_that_share_no_benchmark_share_no_panel_or_scale(small_tables, draw):
    fits = [
        fake_fit(small_tables),
        fake_fit(small_tables.assign(sex="female"), alpha={"Panama": 0.9}),
    ]
    drawn = draw(ph.plots.differences(fits, "Ecuador"))
    assert drawn.rows() == ["Costa Rica", "Panama"]
    assert drawn.panels[0].get_xlim()[1] < 0.3 < drawn.panels[1].get_xlim()[1]
    assert {"Males", "Females"} <= set(drawn.words) and "The benchmarks differ" in drawn.prose
    with pytest.raises(ph.InputError, match="Name them in a dict"):
        ph.plots.differences(fits[:1] * 2)


def test_two_sexes_of_many_populations_share_no_panel(stan, small_tables, draw, monkeypatch):
    monkeypatch.setattr(style, "PALETTE", style.PALETTE[:2])
    men = ph.fit_series(small_tables)
    stan.answer = lambda plan: fake_fit(plan, alpha={"Panama": 0.8})
    drawn = draw(ph.plots.alpha_over_time([men, ph.fit_series(small_tables.assign(sex="female"))]))
    tops = [panel.get_ylim()[1] for panel in drawn.panels]
    assert tops[0] == tops[1] == tops[2] < 0.5 < tops[3] == tops[4] == tops[5]
    assert "Panama, Females" in drawn.words and "gap in life expectancy" in drawn.prose


def test_groupings_give_each_benchmark_a_panel(stan, small_tables, draw):
    stan.answer = fake_fits(lambda plan: len(plan.group), stuck=[2], failing=[1])
    groups = {"$a$": NAMES, "b": NAMES[:2], "c": NAMES[:1]}
    comparison = ph.compare_groupings(small_tables, groups, belonging=False)
    plot = ph.plots.groupings(comparison)
    drawn = draw(plot)
    assert [drawn.rows(0), drawn.rows(1)] == [NAMES, [f"{name} [!]" for name in NAMES[:2]]]
    assert "The benchmarks differ" in drawn.prose
    assert "$a$" in drawn.words
    assert "FAILED in c" in drawn.prose


def test_the_latin_american_study(stan, draw, caption):
    stan.answer = fake_fits(lambda plan: plan.priors.name, failing=["anchored"])
    study = ph.latam(groups={"high": NAMES}, setup=["paper", "anchored"])
    plot = ph.plots.approaches(study)
    ranks = plot.data.pivot(index="name", columns="x", values="rank").to_numpy()
    columns = ["relative_rank", "hierarchical_paper_rank", "m30_64_rank"]
    assert ranks.tolist() == study.table1()[columns].to_numpy().tolist()
    assert "FAILED in high/anchored" in caption(plot)
    assert not study.table1()["converged"].any()
    assert "Paper's model" in draw(ph.plots.groupings(study)).words


@pytest.mark.parametrize("converged", [True, False])
def test_a_range_counts_only_converged_refits(stan, small_tables, converged, draw):
    stan.answer = fake_fits(lambda plan: plan.priors.name, stuck=[] if converged else ["anchored"])
    result = ph.sensitivity(small_tables, alternatives={"at $5 or $6": {"priors": "anchored"}})
    drawn = draw(ph.plots.sensitivity(result))
    assert ("0.00 at $5 or $6" in drawn.prose) == converged
    assert ("Refit, not converged" in drawn.words) != converged
    assert ("the range may be too short" in drawn.prose) != converged
    if converged:  # the range lies behind the baseline's interval
        widths = [width for lines in drawn.panels[0].collections[:2] for width in lines.get_lw()]
        assert widths[0] == max(widths)
    assert ("Refit" in set(ph.plots.differences(result).data["key"])) == converged


def test_each_cluster_has_its_own_members_curves(draw):
    tables = ph.sample_tables()
    names = list(tables["population"].unique()[:12])
    suggested = ph.suggest_groups(
        tables, populations=names, sex="male", year=2010, n_groups=2, seed=1
    )
    drawn = draw(ph.plots.clusters(suggested))
    for panel, members in zip(drawn.panels, suggested.groups.values(), strict=True):
        assert len(panel.lines) == len(members) + 2  # both groups' means
        assert ", ".join(members) in drawn.prose


def test_approaches_rank_each_measure(small_mixture, small_tables, draw):
    fit = fake_fit(small_tables)
    measures = ph.indicators(ph.sample_tables(), populations=fit.populations)
    plot = ph.plots.approaches(fit, relative=small_mixture, absolute=measures)
    ranks = plot.data.pivot(index="name", columns="x", values="rank")
    alive = small_tables.pivot(index="population", columns="age", values="lx")
    assert ranks[0].tolist() == small_mixture.summary()["alpha"].rank().tolist()
    assert ranks[1].tolist() == fit.summary()["rank"].tolist()
    assert ranks[2].tolist() == (-alive[65] / alive[30]).rank().tolist()
    assert draw(plot).words.count("Panama") == 2


def test_approaches_never_mix_years(small_tables, small_mixture):
    fit = fake_fit(small_tables)
    other_year = ph.indicators(ph.sample_tables(), populations=fit.populations, year=2000)
    with pytest.raises(ph.InputError, match="absolute= has 0 results for Costa Rica"):
        ph.plots.approaches(fit, relative=small_mixture, absolute=other_year)
    with pytest.raises(ph.InputError, match="takes the result of fit_mixture"):
        ph.plots.approaches(fit, relative=other_year)


@pytest.mark.parametrize("of", ["alpha", "years_lost"])
def test_a_fit_alone_is_drawn_with_the_ranks_of_its_comparison(small_tables, of):
    comparison = ph.compare_measures(fake_fit(small_tables, alpha={"Costa Rica": 0.5}))
    ranks = ph.plots.approaches(comparison, of=of).data.pivot(
        index="name", columns="x", values="rank"
    )
    order = dict.fromkeys([of, "alpha", "years_lost", "q30_70", "share_under_65"])
    expected = comparison.summary()[[f"{name}_rank" for name in order]]
    assert ranks.to_numpy().tolist() == expected.to_numpy().tolist()


def test_marks_stay_inside_their_panels(series, draw):
    plot = ph.plots.alpha_over_time(series, of="years_lost")
    drawn = draw(plot + theme(figure_size=(7, 2.8)))  # as low as a panel of a grid
    drawn.figure.draw_without_rendering()
    marks = [(mark, panel) for panel in drawn.panels for mark in panel.texts]
    assert marks and all(x.get_window_extent().y1 <= panel.bbox.y1 for x, panel in marks)


def test_a_change_says_what_its_intervals_cannot(series, caption):
    plot = ph.plots.change(series, of="alpha")
    assert "no test of change" in caption(plot) and "chance" not in caption(plot)

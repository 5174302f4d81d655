import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore:The deaths and exposures were added")

AGES = np.arange(0, 90, 5)
CAUSES = {"Heart": ("I21", 4, 2), "Stroke": ("I64", 2, 1), "Lung": ("C34", 3, 3)}


@pytest.fixture(scope="module")
def deaths():
    return pd.concat(
        pd.DataFrame({"age": [*AGES[:-1], "85+"], "exposure": 100_000}).assign(
            population=population,
            sex=sex,
            year=year,
            cause=cause,
            deaths=size * level * np.round(np.exp(0.07 * AGES)) * (AGES != 10),
        )
        for population, size in {"North": 2, "South $": 1}.items()
        for sex in ("male", "female")
        for cause, (_, *levels) in CAUSES.items()
        for year, level in zip((2000, 2015), levels, strict=True)
    )


def test_yll_by_age_says_what_a_log_scale_leaves_out(deaths, draw):
    drawn = draw(ph.plots.yll_by_age(ph.yll(deaths, by=["sex", "age"])))
    assert {"Males", "Females", "YLL per 100,000 (log scale)"} <= set(drawn.words)
    assert "Left out, as zero or unknown: 2 points." in drawn.prose
    assert "WHO Global Health Estimates" in drawn.prose


def test_without_exposures_numbers_are_drawn_per_year_of_age(deaths):
    result = ph.yll(deaths.drop(columns="exposure"), by="age")
    rows = ph.plots.yll_by_age(result).data
    assert rows["value"] @ np.minimum(result["width"], 10) == pytest.approx(result["yll"].sum())
    with pytest.raises(ph.InputError, match="needs exposures"):
        ph.plots.yll_by_age(result, measure="rate")


def test_asyr_has_the_references_line_in_each_panel(deaths, draw):
    result, pooled = ph.yll(deaths, by=["population", "year"]), ph.yll(deaths, by="year")
    result.loc[0, "complete"] = False
    drawn = draw(ph.plots.asyr(result, reference=pooled))
    lines = [panel.collections[0].get_segments()[0][0, 0] for panel in drawn.panels]
    assert lines == pytest.approx(pooled["asyr"].tolist())
    assert drawn.rows() == [r"South \$", "North"]
    assert "[X] Incomplete. Values are withheld" in drawn.prose


@pytest.mark.parametrize(("reference", "words"), [("north", "is North."), (5000, "5,000")])
def test_a_reference_can_be_a_name_or_a_rate(deaths, reference, words, caption):
    plot = ph.plots.asyr(ph.yll(deaths, by="population"), reference=reference)
    assert words in caption(plot)


def test_a_reference_that_cannot_be_compared_is_refused(deaths):
    result = ph.yll(deaths, by=["population", "year"])
    wrong = {
        "another standard_population": ph.yll(deaths, by="year", standard_population="segi"),
        "several rates": ph.yll(deaths, by=["year", "cause"]),
        "no rate": ph.yll(deaths, by="year", year=2000),
        "Unknown population": "East",
        "a rate or a result": float("nan"),
    }
    for message, reference in wrong.items():
        with pytest.raises(ph.InputError, match=message):
            ph.plots.asyr(result, reference=reference)
    with pytest.raises(ph.InputError, match="all ages together"):
        ph.plots.asyr(ph.yll(deaths, by="age"))


def test_leading_causes_show_both_ranks_and_the_change(deaths, draw):
    result = ph.leading_causes(deaths, by="sex")
    # A column that only describes the cause makes no panels.
    result.insert(0, "code", result["cause"].map(lambda name: CAUSES[name][0]))
    plot = ph.plots.leading_causes(result, top=2)
    drawn = draw(plot)
    assert len(drawn.panels) == 4
    assert drawn.rows() == ["1. Lung (2)", "2. Heart (1)"]
    change = plot.data.loc[plot.data["key"] == "Change", "value"]
    assert change.tolist() == pytest.approx([0, -50, 0, -50])


def test_leading_causes_of_one_period(deaths):
    rows = ph.plots.leading_causes(ph.leading_causes(deaths, by="cause", years=2000)).data
    assert rows["name"].tolist() == ["1. Heart", "2. Lung", "3. Stroke"]


def test_any_column_is_drawn_with_its_interval_and_without_what_is_withheld(deaths, draw):
    rows = ph.rates(deaths, by=["population", "sex"])
    rows.loc[0, ["standardised_rate", "complete"]] = np.nan, False
    plot = ph.plots.dots_or_lines(rows, "standardised_rate", line=500)
    expected = (
        rows[["standardised_rate", "lower", "upper"]].dropna().sort_values("standardised_rate")
    )
    assert plot.data[["value", "lower", "upper"]].to_numpy() == pytest.approx(expected.to_numpy())
    assert "Not drawn, since withheld: North, " in draw(plot).prose


@pytest.mark.parametrize(
    ("count", "since", "panels", "keys"), [(2, 1950, 1, 2), (30, 1950, 20, 1), (30, 2010, 1, 2)]
)
def test_the_years_of_any_column_are_all_drawn(count, since, panels, keys):
    tables = ph.sample_tables().query("sex == 'male' and year >= @since")
    rows = ph.probability_of_dying(tables, populations=tables["population"].unique()[:count])
    points = ph.plots.dots_or_lines(rows, "probability_of_dying").data
    assert (points["panel"].nunique(), points["key"].nunique()) == (panels, keys)
    assert set(points["year"]) == set(rows["year"])
    assert points["value"].max() == pytest.approx(100 * rows["probability_of_dying"].max(), rel=0.2)


def test_a_caution_marks_only_the_columns_that_it_concerns():
    rows = ph.indicators(ph.sample_tables(), populations="Botswana", sex="male", year=2010)
    assert ph.plots.dots_or_lines(rows, "lexis_share").data["kinds"][0] == ("uncertain_mode",)
    assert ph.plots.dots_or_lines(rows, "q30_70").data["kinds"][0] == ()


@pytest.mark.parametrize(("count", "axis"), [(2, "Death rate, per person-year"), (8, "Rank")])
def test_thresholds_in_several_years_are_drawn_over_time(count, axis):
    tables = ph.sample_tables()
    names = list(tables["population"].unique()[:count])
    plot = ph.plots.threshold_ranks(
        ph.threshold_ranks(tables, populations=names, sex="male", thresholds=[65, 75])
    )
    assert {*plot.data["panel"], *plot.data["key"]} == {*names, "Under 65", "Under 75"}
    assert (plot.labels.y, plot.data["panel"].nunique()) == (axis, count)


def test_a_gap_s_bars_hold_every_part_and_join_single_years(draw):
    tables = ph.sample_tables("us")
    gap = ph.decompose_gap(tables, sex=("f", "m"), year="latest")
    plot = ph.plots.gap(gap)
    assert plot.data["value"].sum() == pytest.approx(gap["years"].sum())
    assert {"0", "1–4", "5–9"} <= set(draw(plot).words)
    with pytest.raises(ph.InputError, match="several gaps"):
        ph.plots.gap(pd.concat([gap, ph.decompose_gap(tables, sex=("f", "m"), year=2010)]))


YEARS = np.arange(2000, 2020)
VALUES = 100 * 0.97 ** np.minimum(YEARS - 2000, 10) * 0.99 ** np.maximum(YEARS - 2010, 0)


@pytest.fixture(scope="module")
def fit():
    return ph.joinpoint(YEARS, VALUES * (1 + 1e-4 * (-1) ** YEARS), joins=[2010])


def test_each_segment_shows_its_change_and_the_path_ends_at_the_target(fit, draw):
    plot = ph.plots.trend(ph.target_progress(fit), label="Cost in $ or $1,000", name="Somewhere")
    ends = plot.data.groupby("key")[["year", "value"]].last().drop("Observed")
    expected = [[2019, VALUES[-1]], [2030, VALUES[-1] * 0.99**11], [2030, VALUES[15] * 2 / 3]]
    assert ends.to_numpy() == pytest.approx(np.array(expected), rel=1e-3)
    title = "Trend, off track for the 2030 target: Somewhere"
    assert {"−3.0%", "−1.0%", "Cost in $ or $1,000", title} <= set(draw(plot).words)


def test_a_target_year_that_has_passed(fit, caption):
    plot = ph.plots.trend(ph.target_progress(fit, base_year=2000, target_year=2015))
    assert set(plot.data["key"]) == {"Observed", "Trend", "Path to the target"}
    assert "projection" not in caption(plot)


def test_a_trend_names_its_periods_and_what_it_left_out_and_assumes_no_unit(draw):
    rows = pd.DataFrame({"period": [f"{year}-{year + 2}" for year in YEARS], "rate": VALUES})
    drawn = draw(ph.plots.trend(ph.joinpoint(rows, max_joins=0)))
    assert {"2019-2021", "Rate"} <= set(drawn.words) and "(overlapping periods)" in drawn.prose


def test_no_line_crosses_a_year_without_a_value():
    rows = pd.DataFrame({"year": range(2015, 2020), "crude_rate": [5.0, 6, np.nan, 7, 8]})
    assert ph.plots.dots_or_lines(rows, "crude_rate").data.groupby("run").size().tolist() == [2, 2]

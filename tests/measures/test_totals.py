"""The whole and rolling periods, and that no total is ranked among its parts."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier import labels
from premature_hier.measures.trends import fit_trends
from premature_hier.report.sections import section

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
AREAS = ["North", "South", "East"]


@pytest.fixture(scope="module")
def table():
    levels = {"population": AREAS, "sex": ["female", "male"], "year": range(2014, 2022)}
    levels |= {"cause": ["Heart", "All other causes"], "age": range(0, 90, 5)}
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    size = rows["population"].map({"North": 1, "South": 1.3, "East": 1.8})
    rate = 5e-5 * size * np.exp(0.08 * rows["age"])
    deaths = np.random.default_rng(0).poisson(2e4 * size * rate)
    return rows.assign(deaths=deaths, exposure=2e4 * size)


@pytest.fixture(scope="module")
def deaths(table):
    return ph.read_deaths(table)


def numbers(rows):
    return rows.select_dtypes(float).to_numpy()


@pytest.mark.parametrize("measure", [ph.rates, ph.yll, ph.indicators])
def test_the_rolling_whole_is_the_pool_of_its_years_and_areas(deaths, measure):
    rows = measure(deaths, by="population", whole=True, rolling=3)
    assert rows["population"].unique().tolist() == [*AREAS, "All"]
    assert rows["period"][:5].tolist() == [f"{year}-{year + 2}" for year in range(2014, 2019)]
    period = rows[rows["period"] == "2016-2018"]
    pools = (measure(deaths, by=by, periods="2016-2018") for by in ("population", []))
    np.testing.assert_allclose(numbers(period), np.vstack(list(map(numbers, pools))))


def test_comparisons_take_rolling_periods_and_leave_out_the_whole_itself(deaths):
    rows = ph.compare_rates(deaths, "all", by="population", whole=True, rolling=3)
    known = ph.compare_rates(deaths, "all", by="population", periods="2016-2018")
    np.testing.assert_allclose(numbers(rows[rows["period"] == "2016-2018"]), numbers(known))
    rows = ph.compare_rates(deaths, "North", by="population", whole=True)
    assert rows["overlaps"].tolist() == [False, False, True]


def test_a_rolling_period_has_all_its_years(table):
    short = table.query("population != 'East' or year < 2021")
    rows = ph.rates(short, by="population", rolling=3)
    assert rows.groupby("population")["period"].last()["East"] == "2018-2020"
    for options in ({"rolling": 9}, {"rolling": 0}, {"rolling": 2, "periods": 2015}):
        with pytest.raises(ph.InputError, match="rolling="):
            ph.rates(short, **options)


def test_a_trend_of_rolling_periods_uses_those_that_do_not_overlap(deaths):
    trends = fit_trends(ph.rates(deaths, by="population", rolling=2, whole=True))
    assert trends.series[0].fit.fitted["year"].astype(int).tolist() == [2014, 2016, 2018, 2020]
    assert trends.parts == [f"{area}, both sexes" for area in AREAS]


@pytest.mark.parametrize(("name", "visitors"), [("Total", 0), ("Utopia", 0), ("Utopia", 1)])
def test_a_listed_nation_is_the_whole(table, name, visitors):
    nation = table.groupby(["sex", "year", "cause", "age"], as_index=False)[
        ["deaths", "exposure"]
    ].sum()
    nation["deaths"] += visitors * (nation["age"] == 60)
    listed = ph.read_deaths(pd.concat([nation.assign(population=name), table]))
    rows = ph.rates(listed, by="population", whole=True)
    assert len(rows) == 4 and labels.parts(rows)["population"].tolist() == AREAS
    assert ph.rates(listed, by=[])["deaths"][0] < 1.01 * labels.parts(rows)["deaths"].sum()
    assert ph.compare_rates(listed, "all", by="population")["population"].tolist() == AREAS
    tables = ph.build_life_tables(listed, by="population")
    assert set(ph.threshold_ranks(tables, thresholds=[65])["population"]) == set(AREAS)


def test_the_whole_is_not_counted_or_ranked(deaths):
    rows = ph.yll(deaths, by="population", whole=True)
    told = section(rows)
    assert told.subject.startswith("3 populations")
    assert "In total it is" in told.headline and "All" not in told.headline
    for plot in (ph.plots.asyr(rows), ph.plots.dots_or_lines(rows, "asyr")):
        assert plot.data["name"].tolist() == ["All", *AREAS]
        assert plot.data["block"].tolist() == ["Total", "", "", ""]


def test_nor_are_both_sexes_or_a_sum_of_causes(deaths):
    sexes = pd.concat(ph.rates(deaths, by=by) for by in ("sex", []))
    assert labels.parts(sexes)["sex"].tolist() == ["female", "male"]
    causes = {
        "Any": ["Heart", "All other causes"],
        "First": ["Heart"],
        "Rest": ["All other causes"],
    }
    rows = ph.rates(deaths, by=[], causes=causes)
    assert "Any" not in section(rows).headline.partition("In total")[0]
    assert ph.plots.dots_or_lines(rows, "deaths").data["block"].tolist()[:2] == [
        "Sum of causes",
        "",
    ]


@pytest.mark.parametrize("column", ["quintile", "ward"])
def test_areas_of_equal_size_or_named_like_a_total_are_added_up(table, column):
    table = table.assign(exposure=2e4 + table["age"]).replace("North", "All Saints")
    rows = ph.rates(table.rename(columns={"population": column}), by=column, whole=True)
    counts = rows[["deaths", "person_years"]]
    np.testing.assert_allclose(counts[:3].sum(), counts.iloc[3])


def test_one_area_has_no_other_whole(deaths):
    with pytest.warns(ph.DataWarning, match="adds no row"):
        assert len(ph.rates(deaths, by="sex", whole=True)) == 2


def test_periods_mean_the_same_in_every_measure(deaths):
    options = {"periods": "2015-2016,2017,2019-2021", "by": "cause"}
    for measure in (ph.yll, ph.pyll, ph.share_of_deaths):
        assert measure(deaths, **options)["period"].unique().tolist() == options["periods"].split(
            ","
        )
    ranks = ph.leading_causes(deaths, **options)
    assert ranks.loc[0, ["period_before", "period_after"]].tolist() == ["2015-2016", "2019-2021"]

"""Excess deaths, against an independent Poisson regression, real files and known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import premature_hier as ph
from premature_hier.measures.excess import by_year, excess_files
from premature_hier.report.sections import section
from premature_hier.report.small_counts import released

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
WHEN = {"years": "2020-2021", "baseline": range(2015, 2020)}


def counts(people=1e6, areas=("North",), ages=range(0, 75, 5), seed=0, shock=0.0):
    """Rates fall by 2% a year. A year's `shock` is the same for every age, sex and area."""
    levels = {
        "population": areas,
        "sex": ["female", "male"],
        "year": range(2014, 2022),
        "age": ages,
    }
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    random, time = np.random.default_rng(seed), rows["year"] - 2014
    rate = 1e-4 * np.exp(0.07 * rows["age"] + 0.5 * (rows["sex"] == "male") - 0.02 * time)
    exposure = people * (1 + 0.01 * time * rows["age"] / 70)
    deaths = random.poisson(rate * exposure * random.lognormal(0, shock, 8)[time])
    return rows.assign(deaths=deaths.astype(float), exposure=exposure, width=ages.step)


def regression(rows, baseline):
    fitted, time = rows["year"].isin(baseline), rows["year"] - 2017
    offset = np.log(rows["exposure"] * rows["deaths"].sum() / rows["exposure"].sum())

    def loss(line):
        mean = (offset + line[0] + line[1] * time)[fitted].to_numpy()
        return (np.exp(mean) - rows["deaths"][fitted].to_numpy() * mean).sum()

    level, slope = minimize(loss, [0, 0]).x
    return np.exp(offset + level + slope * time)[rows["year"] > 2019].sum()


def test_czechia_meets_the_reference(shared):
    hmd, known = shared / "data/hmd", pd.read_csv(shared / "expected/excess.csv")
    rows = ph.excess(hmd / "CZE.Deaths_1x1.txt", exposures=hmd / "CZE.Exposures_1x1.txt", **WHEN)
    pd.testing.assert_frame_equal(rows[list(known)].round(), known, check_dtype=False)


@pytest.mark.parametrize("baseline", [range(2015, 2020), [2014, 2015, 2018, 2019]])
def test_each_sex_and_age_group_has_a_poisson_trend(baseline):
    deaths = counts(ages=range(60, 75, 5))
    row = ph.excess(deaths, years=[2020, 2021], baseline=baseline, from_age=60, by=[]).iloc[0]
    groups = [rows for _, rows in deaths.groupby(["sex", "age"])]
    expected = np.array([regression(rows, baseline) for rows in groups])
    observed = np.array([rows["deaths"][rows["year"] > 2019].sum() for rows in groups])
    lost = [
        ph.yll(rows[-1:], from_age=rows["age"].min(), to_age=rows["age"].min() + 5)
        for rows in groups[:3]
    ]
    lost = np.tile([x["yll"][0] / x["deaths"][0] for x in lost], 2)
    assert row["observed"] == observed.sum()
    assert row["expected"] == pytest.approx(expected.sum(), rel=1e-5)
    assert row["ratio"] == pytest.approx(observed.sum() / expected.sum(), rel=1e-5)
    assert row["excess_yll"] == pytest.approx(lost @ (observed - expected), abs=10)


def test_single_years_of_age_are_grouped_in_fives():
    single = counts(ages=range(75))
    keys = ["population", "sex", "year", single["age"] // 5 * 5]
    fives = single.groupby(keys)[["deaths", "exposure"]].sum().reset_index().assign(width=5)
    pd.testing.assert_frame_equal(ph.excess(single, **WHEN), ph.excess(fives, **WHEN))


def test_years_add_up_and_the_whole_is_the_pool():
    deaths = ph.read_deaths(counts(areas=["North", "South"]))
    rows = ph.excess(deaths, by="population", whole=True, **WHEN)
    yearly = ph.excess(deaths, by=["population", "year"], whole=True, **WHEN)
    assert rows["population"].tolist() == ["North", "South", "All"]
    np.testing.assert_allclose(
        rows["excess"], yearly.groupby("population", sort=False)["excess"].sum()
    )
    assert rows["excess_upper"][2] == ph.excess(deaths, by=[], **WHEN)["excess_upper"][0]
    assert by_year(rows[1:2])["year"].tolist() == list(range(2015, 2022))


def test_a_shared_shock_does_not_average_out_over_ages_sexes_or_areas():
    deaths = ph.read_deaths(counts(1e7, ["North", "South", "East"], shock=0.03))
    parts, whole = (ph.excess(deaths, by=by, **WHEN) for by in (None, []))
    widths = [(x["expected_upper"] - x["expected_lower"]) / x["expected"] for x in (parts, whole)]
    np.testing.assert_allclose(widths[0], widths[1][0], rtol=0.15)


@pytest.mark.parametrize("people", [100, 3000])
def test_small_areas_are_covered_and_their_trends_do_not_explode(people):
    deaths = counts(people, [f"A{i}" for i in range(200)])
    rows = ph.excess(deaths, by="population", **WHEN)
    assert 0.93 < ((rows["excess_lower"] <= 0) & (rows["excess_upper"] >= 0)).mean() < 1
    assert rows["expected"].sum() == pytest.approx(rows["observed"].sum(), rel=0.08)


def of_cause(yearly):
    deaths = counts().assign(cause="Heart")
    rare = deaths.query("age == 60 and sex == 'male'").assign(cause="Rare", deaths=yearly)
    both = ph.read_deaths(pd.concat([deaths, rare[rare["deaths"] > 0]]), absent="zero")
    return ph.excess(both, by="cause", **WHEN).set_index("cause").loc["Rare"]


def test_rare_and_new_causes():
    assert 1 < of_cause([0, 0, 0, 0, 0, 3, 1, 0])["expected"] < 2
    assert 0.5 < of_cause([0, 3, 0, 0, 0, 0, 1, 0])["expected"] < 1.5
    new = of_cause([0, 0, 0, 0, 0, 0, 500, 700])
    assert (new["expected"], new["excess"], new["complete"]) == (0, 1200, True)
    assert 1195 < new["excess_lower"] < 1200 and np.isnan(new["ratio"])
    assert "no deaths were expected" in new["omissions"]
    outbreak = of_cause([0, 0, 0, 0, 0, 5000, 500, 700])
    assert outbreak["observed"] == 1200 and np.isnan(outbreak["excess"])
    assert "too steeply" in outbreak["omissions"]


def test_what_a_series_lacks_is_left_out_or_withholds_it():
    deaths = counts(areas=["A", "B", "C", "D", "E"])
    hidden = deaths.eval("population == 'A' and year == 2016 and age == 70")
    deaths = deaths.assign(deaths=deaths["deaths"].mask(hidden))
    deaths = deaths.query("not (population == 'B' and year == 2017)")
    deaths = deaths.query("not (population == 'C' and year < 2017)")
    deaths = ph.read_deaths(deaths.query("not (population == 'D' and year == 2021)"))
    rows = ph.excess(deaths, by="population", **WHEN).set_index("population")
    assert rows["excess"].notna().tolist() == rows["complete"].tolist() == [0, 1, 0, 1, 1]
    assert "baseline is incomplete: 2 suppressed" in rows["omissions"]["A"]
    assert rows["omissions"]["B"].endswith("2017") and "fewer than 4" in rows["omissions"]["C"]
    assert rows["period"]["D"] == "2020"
    assert ph.excess(deaths, by=[], **WHEN)["excess"].isna().all()


def test_part_of_a_year_is_no_deficit():
    months = [counts().assign(month=month) for month in range(1, 13)]
    deaths = pd.concat(months).query("year < 2021 or month < 4")
    rows = ph.excess(deaths, by="year", **WHEN)
    assert rows["complete"].tolist() == [True, False] and np.isnan(rows["excess"][1])
    assert ph.excess(deaths, by=[], **WHEN)["period"][0] == "2020"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"baseline": "2017-2019"}, "baseline= needs at least 4"),
        ({"baseline": "2015-2020"}, "both have 2020"),
        ({"years": 2023}, "years= has 2023.*2014–2021"),
        ({"baseline": "2012-2019"}, "baseline= has 2012, 2013"),
        ({"years": "lately"}, "years= takes years"),
        ({"baseline": None}, "baseline= takes years"),
        ({"deaths": counts().drop(columns="exposure")}, "exposures="),
    ],
)
def test_refusals_name_their_option(change, message):
    with pytest.raises(ph.InputError, match=message):
        ph.excess(**{"deaths": counts(), **WHEN, **change})


def test_no_small_count_of_records_is_given_away():
    table = counts(200, ["A", "B", "C", "D"]).rename(columns={"population": "district"})
    for district, year in (("A", 2016), ("B", 2021)):
        chosen = table["district"].eq(district) & table["year"].eq(year)
        table.loc[chosen, "deaths"] = 2.0 * (table["age"][chosen] >= 65)
    records = table.loc[table.index.repeat(table["deaths"]), ["district", "sex", "year", "age"]]
    people = table.drop(columns="deaths")
    deaths = ph.read_deaths(records, records=True, exposures=people)
    files = excess_files(deaths, *WHEN.values(), "who_ghe", to_age=75, by="district", whole=True)
    assert files["excess_by_year.csv"]["excess"].notna().all()
    shown = released([section(rows) for rows in files.values()], files, 10).files
    rows, yearly = shown["excess.csv"].set_index("district"), shown["excess_by_year.csv"]
    assert rows.loc["A"].filter(regex="^(ex|ratio)").isna().all()
    assert yearly.query("district == 'A'")["expected"].isna().all()
    hidden = yearly[yearly["observed"].isna()]
    assert hidden.filter(regex="^(excess|ratio)").isna().all(axis=None)
    assert hidden.groupby("year").size().min() > 1 and {2016, 2021} <= {*hidden["year"]}
    # Nor does a year follow from the two together.
    assert (
        np.isnan(rows["observed"]["B"]) or len(hidden.query("district == 'B' and year > 2019")) == 2
    )
    assert rows["excess"].notna()["All"]
    alone = released([section(ph.excess(deaths, by="district", **WHEN))], {}, 10)
    assert "excess" not in [figure.name for figure in alone.sections[0].figures]


def test_a_cause_is_not_named_for_one_death_in_the_baseline():
    table = counts(400)
    records = table.loc[table.index.repeat(table["deaths"]), ["sex", "year", "age"]]
    records["cause"] = np.where(
        np.arange(len(records)) == records["year"].eq(2016).argmax(), "A82", "I21"
    )
    deaths = ph.read_deaths(
        records, records=True, exposures=table.drop(columns=["deaths", "population"])
    )
    rows = ph.excess(deaths, by="cause", **WHEN)
    shown = released([section(rows)], {"excess.csv": rows}, 10).files["excess.csv"]
    assert sorted(rows["cause"]) == ["A82", "I21"] and "A82" not in shown.to_csv()


def test_a_table_for_a_paper_has_the_observed_deaths():
    rows = ph.excess(counts(), **WHEN)
    assert f"| {rows['observed'][0]:,.0f} |" in " ".join(ph.format_table(rows).split())


def test_the_figure_has_every_year_of_the_chosen_rows():
    rows = ph.excess(counts(), **WHEN)
    drawn = ph.plots.excess(rows[1:]).data
    assert drawn.groupby("key", observed=True).size().tolist() == [7, 5, 2]
    assert drawn.query("key == 'Observed'")["value"].sum() == rows["observed"][1]


@pytest.mark.parametrize("by", ["sex", ["sex", "year"]])
def test_a_saved_result_is_drawn_without_its_baseline(by, tmp_path):
    ph.excess(counts(), by=by, **WHEN).to_csv(tmp_path / "excess.csv", index=False)
    rows = pd.read_csv(tmp_path / "excess.csv")
    drawn = ph.plots.excess(rows).data
    assert drawn["value"].sum() == pytest.approx(rows[["observed", "expected"]].sum().sum())

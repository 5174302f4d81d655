import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore:the DataFrame")  # the reader's own warnings

LIFE = {0: 80.0, 40: 40.0, 70: 10.0}
WEIGHTS = {0: 5, 40: 3, 70: 2}


def series(deaths=(10, 20, 30), exposure=(1000, 500, 100), ages=(0, 40, 70), **labels):
    groups = {"age": ages, "width": np.diff([*ages, np.inf])}
    numbers = {"deaths": np.array(deaths, dtype=float), "exposure": exposure}
    return pd.DataFrame({"population": "A", "cause": "x", **labels, **groups, **numbers})


def own_yll(*frames, **options):
    return ph.yll(pd.concat(frames), standard_life=LIFE, standard_population=WEIGHTS, **options)


@pytest.fixture(scope="module")
def americas(shared):
    table = pd.read_csv(shared / "expected/published_yll_americas_2015.csv")
    return table.set_axis(np.arange(0, 90, 5))


def test_the_published_totals_for_the_americas(americas):
    deaths = americas[["age", "deaths", "lower", "upper", "exposure"]]
    standards = {
        "standard_life": americas["standard_life_expectancy"],
        "standard_population": americas["standard_weight"],
    }
    row = ph.yll(deaths, **standards).iloc[0]
    assert row["yll"] == pytest.approx(85_113_383, rel=1e-5)
    assert row["rate"] == pytest.approx(8660.5, abs=0.05)
    # The paper's weights sum to 1.0003, and are normalised here.
    asyr = row[["asyr", "asyr_lower", "asyr_upper"]] * americas["standard_weight"].sum()
    assert asyr.tolist() == pytest.approx([7426.9, 6646.7, 8354.8], abs=0.1)
    assert (row["interval"], row["complete"]) == ("bounds on deaths", True)
    by_age = ph.yll(deaths, by="age", **standards)
    np.testing.assert_allclose(by_age["yll"], americas["yll"], rtol=1e-4)
    np.testing.assert_allclose(by_age["asyr"], americas["asyr"], atol=0.4)


def test_the_built_in_standards_give_nearly_the_same(americas):
    row = ph.yll(americas[["age", "deaths", "exposure"]]).iloc[0]
    assert row["asyr"] == pytest.approx(7438.7, abs=0.05)
    assert row["yll"] == pytest.approx(85_113_383, rel=2e-3)
    named = row[["standard_life", "standard_population", "interval"]]
    assert named.tolist() == ["who_ghe", "who", "Dobson"]


def test_a_worked_example():
    result = own_yll(series(), series((0, 0.5, 8), cause="y")).set_index("cause")
    assert result["yll"].tolist() == [1900, 100]
    assert result["share"].tolist() == pytest.approx([0.95, 0.05])
    assert result.loc["x", "rate"] == pytest.approx(1e5 * 1900 / 1600)
    assert result.loc["x", "asyr"] == pytest.approx(1e5 * (0.5 * 0.8 + 0.3 * 1.6 + 0.2 * 3))
    for name in ("yll", "share", "rate", "asyr"):
        assert (result[f"{name}_lower"] < result[name]).all()
        assert (result[name] < result[f"{name}_upper"]).all()


def test_rates_by_age_are_age_specific():
    result = own_yll(series(), by="age")
    assert result["rate"].tolist() == pytest.approx([0.8e5, 1.6e5, 3e5])
    assert result["asyr"].sum() == pytest.approx(own_yll(series())["asyr"].item())


def test_exposure_is_summed_over_people_and_never_over_causes():
    one = own_yll(series())["asyr"].item()
    causes = series(chapter="I"), series(cause="y", chapter="I"), series(cause="z", chapter="II")
    assert own_yll(*causes, by="population")["asyr"].item() == pytest.approx(3 * one)
    assert own_yll(*causes, by="chapter")["asyr"].tolist() == pytest.approx([2 * one, one])
    for key, values in {"sex": ("male", "female"), "year": (1999, 2000), "race": "pq"}.items():
        pooled = own_yll(*(series(**{key: value}) for value in values), by="cause").iloc[0]
        assert (pooled["yll"], pooled["asyr"]) == pytest.approx((3800, one))


def test_populations_are_pooled_by_a_users_column():
    regions = {"A": "north", "B": "north", "C": "south"}
    result = own_yll(*(series(population=p, region=r) for p, r in regions.items()), by="region")
    assert dict(zip(result["region"], result["yll"], strict=True)) == {"north": 3800, "south": 1900}


def test_totals_are_not_counted_beside_their_parts():
    parts = series(sex="male"), series(sex="female")
    both = series((20, 40, 60), (2000, 1000, 200), sex="both")
    for frames in (parts, (*parts, both), (parts[0], both)):
        for options in ({"by": "cause"}, {"sex": "both"}):
            row = own_yll(*frames, **options).iloc[0]
            assert (row["sex"], row["yll"], row["rate"]) == ("both", 3800, 118_750)


def test_a_cause_of_one_sex_has_its_rate_among_both():
    frames = series(sex="male"), series(sex="female"), series(sex="male", cause="prostate")
    rates = own_yll(*frames, by="cause").set_index("cause")["rate"]
    assert rates["prostate"] == pytest.approx(rates["x"] / 2)


def test_a_year_that_lacks_a_sex_is_marked():
    frames = [series(sex=s, year=y) for s, y in [("male", 2000), ("female", 2000), ("male", 2001)]]
    with pytest.warns(ph.DataWarning, match="one of the sexes"):
        assert own_yll(*frames, by="year")["complete"].tolist() == [True, False]


@pytest.mark.parametrize("standard", ["who", "us_2000"])
@pytest.mark.parametrize(
    "ages",
    [range(111), [0, 1, *range(5, 86, 5)], range(0, 81, 5), range(0, 106, 5), [0, 18, 33, 64, 97]],
)
def test_the_weights_sum_to_one_for_any_age_groups(standard, ages):
    exposure = np.random.default_rng(1).uniform(100, 1000, len(ages))
    deaths = series(0.01 * exposure, exposure, list(ages))
    result = ph.yll(deaths, standard_life={0: 1}, standard_population=standard)
    assert result["asyr"].item() == pytest.approx(1000)


def test_single_years_are_merged_into_the_standards_groups():
    fine = series((1, 9, 20, 10, 20), (900, 100, 500, 80, 20), (0, 1, 40, 70, 90))
    assert own_yll(fine)["asyr"].item() == pytest.approx(own_yll(series())["asyr"].item())


def test_years_with_different_open_groups_are_pooled_on_the_ages_they_share():
    later = series((10, 20, 10, 20), (1000, 500, 80, 20), (0, 40, 70, 90), year=2001)
    result = own_yll(series(year=2000), later, by="age")
    assert result["age"].tolist() == [0, 40, 70]
    assert result["rate"].tolist() == pytest.approx([0.8e5, 1.6e5, 3e5])


def test_without_exposures_the_numbers_and_shares_still_come():
    result = own_yll(pd.concat([series(), series(cause="y")]).drop(columns="exposure"))
    assert result["share"].tolist() == [0.5, 0.5]
    assert result["asyr"].isna().all()
    assert result["complete"].all()


def test_exposures_may_come_apart():
    apart = own_yll(
        series().drop(columns="exposure"), exposures=series().drop(columns=["deaths", "cause"])
    )
    assert apart["asyr"].item() == own_yll(series())["asyr"].item()


def test_no_deaths_are_a_complete_zero():
    row = own_yll(series((0, 0, 0))).iloc[0]
    assert (row["yll"], row["asyr_lower"], row["complete"]) == (0, 0, True)
    assert row["asyr_upper"] > 0


@pytest.mark.parametrize(
    ("deaths", "omissions"),
    [
        (series((10, np.nan, 30)), "1 suppressed or unknown count"),
        (series().drop(index=1), "no rows at ages 40-69"),
        (series().drop(index=2), "no rows at ages 70+"),
        (series().drop(index=0), "no rows at ages 0-39"),
        (
            series(exposure=(9, 9, np.nan)),
            "no population at ages 70+ (there are rates from age 0 to 70)",
        ),
    ],
)
def test_what_is_missing_is_named(deaths, omissions):
    with pytest.warns(ph.DataWarning) as caught:
        result = own_yll(deaths.assign(year=2000), series(year=2001))
    assert "1 of 2 results are incomplete" in str(caught[-1].message)
    assert result["omissions"][0].startswith(omissions) and result["omissions"][1] == ""
    assert result["asyr"].isna().tolist() == [True, False]
    assert result["complete"].tolist() == [False, True]


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
def test_a_wholly_suppressed_cause_is_unknown_and_spoils_the_other_shares():
    result = own_yll(series(), series([np.nan] * 3, cause="y"))
    assert np.isnan(result["yll"][1])
    assert result["omissions"][0].startswith("the total over causes")
    assert np.isnan(result["share"][0]) and result["yll"][0] > 0


def test_age_limits_leave_the_missing_ages_out():
    row = own_yll(series(exposure=(1000, 500, np.nan)), to_age=70).iloc[0]
    assert row["complete"]
    assert row["asyr"] == pytest.approx(1e5 * (5 * 0.8 + 3 * 1.6) / 8)


def test_bad_input_is_refused():
    with pytest.raises(ph.InputError, match="Did you mean cause"):
        own_yll(series(), by="causes")
    with pytest.raises(ph.InputError, match="exposure"):
        own_yll(series(), series(cause="y", exposure=(5000, 500, 100)))


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_any_split_adds_up_to_the_whole(seed):
    rng = np.random.default_rng(seed)
    frames = []
    for sex in ("male", "female"):
        for year in (2000, 2001):
            ages = [0, *sorted(rng.choice(np.arange(5, 80, 5), 8, replace=False)), 85]
            exposure = rng.uniform(1e3, 1e4, 10)
            for cause in "xyz":
                frames.append(
                    series(rng.poisson(9, 10), exposure, ages, sex=sex, year=year, cause=cause)
                )
    deaths = ph.read_deaths(pd.concat(frames).sample(frac=1, random_state=seed))
    whole = ph.yll(deaths, by=[]).iloc[0]
    assert whole["deaths"] == deaths["deaths"].sum()
    for by in (["sex", "age"], ["year", "cause"], None):
        assert ph.yll(deaths, by=by)["yll"].sum() == pytest.approx(whole["yll"])
    assert ph.yll(deaths, by=["cause", "age"])["asyr"].sum() == pytest.approx(whole["asyr"])


BY_YEAR = {
    2000: {"heart": 400, "stroke": 300, "drugs": 50, "All causes": 2000},
    2010: {"heart": 300, "stroke": 200, "drugs": 500, "All causes": 2000},
    2011: {"heart": 500, "stroke": 200, "drugs": 600, "All causes": 2000},
}


def by_year(counts=BY_YEAR, **labels):
    ages = {"population": "A", **labels, "age": [0, 50], "width": [50, np.inf]}
    return pd.concat(
        pd.DataFrame({**ages, "year": year, "cause": cause, "deaths": d / 2}).assign(
            exposure=5e4 if year == 2000 else 1e5
        )
        for year, causes in counts.items()
        for cause, d in causes.items()
    )


def leading(data, **options):
    return ph.leading_causes(data, standard_life={0: 1}, **options).set_index("cause")


def test_causes_are_ranked_by_asyr_in_the_first_and_last_years():
    result = leading(by_year())
    assert result.index.tolist() == ["drugs", "heart", "stroke"]
    assert result["rank_before"].tolist() == [3, 1, 2]
    assert result["rank_after"].tolist() == [1, 2, 3]
    assert result["value_after"].tolist() == pytest.approx([300, 250, 100])
    assert result["percent_change"].tolist() == pytest.approx([500, -37.5, -200 / 3])
    first = result.iloc[0]
    assert first[["measure", "period_before", "period_after"]].tolist() == ["asyr", "2000", "2011"]


def test_without_exposures_periods_are_compared_by_their_yll_per_year():
    result = leading(by_year().drop(columns="exposure"), years=(2000, range(2010, 2012)))
    heart = result.loc["heart"]
    assert heart[["measure", "period_after", "value_after"]].tolist() == ["yll", "2010-2011", 400]
    assert heart["percent_change"] == 0
    spread = np.exp(1.96 * np.sqrt(1 / 400 + 1 / 800))
    limits = heart[["percent_change_lower", "percent_change_upper"]].tolist()
    assert limits == pytest.approx([100 / spread - 100, 100 * spread - 100], abs=0.6)


def test_top_keeps_the_leaders_of_either_period():
    assert leading(by_year(), top=1).index.tolist() == ["drugs", "heart"]


def test_one_period_has_no_change():
    result = leading(by_year(), years=2000)
    assert result.index.tolist() == ["heart", "stroke", "drugs"]
    assert "percent_change" not in result


def test_each_sex_is_ranked_apart_unless_pooled():
    data = pd.concat([by_year(sex="male"), by_year(sex="female")])
    assert leading(data)["rank_after"].tolist() == [1, 2, 3] * 2
    assert leading(data, sex="both")["rank_after"].tolist() == [1, 2, 3]


def test_a_group_is_not_ranked_among_its_parts():
    groups = {"CVD": ["heart", "stroke"], "Heart": ["heart"], "Drugs": ["drugs"]}
    with pytest.warns(ph.DataWarning, match="not ranked among them: CVD"):
        assert leading(by_year(), causes=groups).index.tolist() == ["Drugs", "Heart"]
    result = leading(by_year(), hierarchy={"CVD": ["heart", "stroke"]}, level=1)
    assert result.index.tolist() == ["CVD", "drugs"]


def test_a_new_cause_has_no_earlier_rank():
    with pytest.warns(ph.DataWarning, match="2019: no rows"):
        result = leading(by_year({2019: {"heart": 8}, 2020: {"heart": 8, "covid": 9}}))
    assert result.loc["covid", ["rank_before", "percent_change"]].isna().all()
    assert result["complete"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": (2000, 2005)}, "no deaths for 2005"),
        ({"years": (2010, 2000)}, "first period must end"),
        ({"years": (2000, 2010, 2011)}, "one or two periods"),
        ({"top": 0}, "top= should be"),
        ({"measure": "asyr"}, "needs exposures"),
    ],
)
def test_bad_choices_are_refused(options, message):
    with pytest.raises(ph.InputError, match=message):
        leading(by_year().drop(columns="exposure"), **options)


def test_all_causes_alone_have_a_change_too():
    counts = {"year": [2000, 2010], "age": "0-84", "deaths": [400, 300], "exposure": 10_000}
    [row] = ph.leading_causes(pd.DataFrame(counts), to_age=85).to_dict("records")
    assert (row["cause"], row["percent_change"]) == ("All causes", pytest.approx(-25))
    assert row["percent_change_lower"] < -25 < row["percent_change_upper"] < 0

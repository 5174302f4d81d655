"""What is added up, what is counted once, and what each result says of its limits."""

import warnings

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")

AGES = np.arange(0, 90, 5)
DEATHS, PEOPLE = 10.0 + AGES, 100_000.0 - 900 * AGES
RATE = DEATHS[6:13].sum() / PEOPLE[6:13].sum()


def counts(times=1, **labels):
    ages = {"age": [*AGES[:-1], "85+"], "deaths": DEATHS * times, "exposure": PEOPLE}
    return pd.DataFrame({"population": "A", "year": 2020, **labels, **ages})


def levels(key, times):
    return pd.concat(counts(n, **{key: level}) for level, n in times.items())


@pytest.mark.parametrize(
    ("key", "apart"), [("Injury Intent", False), ("Place of Death", True), ("lugar", False)]
)
def test_the_same_people_count_once(key, apart):
    deaths = ph.read_deaths(levels(key, {"p": 1, "q": 4}))
    if apart:
        people = counts().drop(columns="deaths")
        deaths = ph.read_deaths(deaths.assign(exposure=np.nan), exposures=people)
    assert ph.death_rate(deaths, by="year")["death_rate"].item() == pytest.approx(5 * RATE)
    assert ph.death_rate(deaths, by=["year", "cause"])["complete"].all()


@pytest.mark.parametrize("key", ["month", "mes_def"])
def test_months_give_a_rate_only_as_a_whole_year(key):
    year, half = (levels(key, dict.fromkeys(range(1, n + 1), 1)) for n in (12, 6))
    assert ph.death_rate(year, by="year")["death_rate"].item() == pytest.approx(12 * RATE)
    for result in (ph.death_rate(year), ph.death_rate(half, by="year")):
        assert result["death_rate"].isna().all()
        assert result["omissions"].str.contains("part of a year").all()


@pytest.mark.parametrize(
    ("key", "names"),
    [("resid", ["TOT_IN", "TOT_RESID"]), ("by", ["Residence", "Occurrence"]), ("Variant", "LH")],
)
def test_the_same_deaths_are_never_added(key, names):
    deaths = levels(key, dict(zip(names, [1, 1.1], strict=True)))
    with pytest.raises(ph.InputError, match=rf"by=\['year', '{key}'\]"):
        ph.yll(deaths, by="year")
    assert ph.yll(deaths, by=["year", key])["deaths"][0] == DEATHS.sum()


def test_a_sum_over_what_may_be_no_partition_is_said_unless_a_total_stands_for_it():
    with pytest.warns(ph.DataWarning, match=r"added up over ethnicity \(p, q\)"):
        ph.yll(levels("ethnicity", {"p": 1, "q": 4}), by="year")
    overlapping = levels("ethnicity", {"p": 1, "q": 4, "Total": 4.5})
    assert ph.yll(overlapping, by="year")["deaths"].item() == 4.5 * DEATHS.sum()


@pytest.mark.parametrize("key", ["cause", "population"])
def test_a_total_by_another_name_is_not_added_to_its_parts(key):
    result = ph.yll(levels(key, {"p": 1, "q": 2, "r": 4, "Everything": 7}), by="year")
    assert result["deaths"].item() == 7 * DEATHS.sum()


@pytest.mark.parametrize("part", ["of which: lung", "- Lung cancer"])
def test_a_cause_within_the_one_above_is_not_added_to_it(part):
    deaths = levels("cause", {"Cancer": 4, part: 1, "Heart": 8})
    assert ph.yll(deaths, by=[])["deaths"].item() == 12 * DEATHS.sum()


def test_overlapping_periods_are_marked():
    rolling = levels("year", {"2015-2017": 1, "2016-2018": 1})
    assert "overlapping periods" in ph.yll(rolling, by=[])["omissions"].item()
    assert ph.yll(rolling)["complete"].all()


def test_a_district_is_not_taken_to_describe_the_causes_that_it_happens_to_have():
    north, south = counts(cause="x", district="north"), counts(cause="y", district="south")
    deaths = pd.concat([north, south.assign(exposure=3 * PEOPLE)])
    assert ph.death_rate(deaths, by=[])["death_rate"].item() == pytest.approx(RATE / 2)


OF_EITHER = ["death_rate", "probability_of_dying", "share_of_deaths", "standardised_rate", "pyll"]


@pytest.mark.parametrize("name", [*OF_EITHER, "yll", "leading_causes", "kannisto"])
def test_the_omissions_of_deaths_reach_the_result(name):
    deaths = ph.read_deaths(levels("cause", {"x": 10, "y": 20})).assign(omissions="provisional")
    if name == "kannisto":
        result = ph.kannisto(ph.read_life_tables(counts(30)), deaths=deaths)
    else:
        result = getattr(ph, name)(deaths)
    assert set(zip(result["complete"], result["omissions"], strict=True)) == {(True, "provisional")}


@pytest.mark.parametrize("name", [*OF_EITHER, "indicators", "lexis", "kannisto", "threshold_ranks"])
def test_the_omissions_of_life_tables_reach_the_result(name, small_tables):
    said = np.where(small_tables["population"] == "Panama", "provisional", "")
    with warnings.catch_warnings(action="error", category=ph.DataWarning):
        result = getattr(ph, name)(small_tables.assign(omissions=said))
    assert list(result)[-2:] == ["complete", "omissions"]
    assert result["complete"].all()
    assert result["omissions"].ne("").tolist() == (result["population"] == "Panama").tolist()
    plain = getattr(ph, name)(small_tables)
    pd.testing.assert_frame_equal(result.iloc[:, :-2], plain[result.columns[:-2]])


@pytest.mark.parametrize(
    ("times", "total"),
    [
        ({"I46": 1, "I461": 2, "I469": 12, "G20": 10, "G200": 3}, 28),
        ({"G20": 10, "G200": 3, "I219": 5, "C349": 1}, 19),
        ({"I21": 7, "I21.0": 2, "I21.9": 5, "C50": 1}, 8),
        ({"I20-I25": 9, "I21": 7, "I21.0": 2}, 9),
    ],
    ids=["mixed", "mostly four characters", "subtotals", "nested list"],
)
def test_a_category_beside_its_subcodes_is_their_sum_throughout_a_list_or_nowhere(times, total):
    deaths = levels("cause", times)
    for options in ({"by": []}, {"causes": "A00-Z99"}):
        assert ph.yll(deaths, **options)["deaths"].item() == total * DEATHS.sum()


def test_one_populations_subtotals_say_nothing_of_anothers_list():
    detailed = levels("cause", {"G20": 10, "G200": 3, "I219": 5, "C349": 1})
    condensed = levels("cause", {"I00-I99": 9, "I20-I25": 4}).assign(population="B")
    result = ph.yll(pd.concat([detailed, condensed]), by="population")
    assert result["deaths"].tolist() == [19 * DEATHS.sum(), 9 * DEATHS.sum()]


def test_a_range_that_the_listed_causes_may_not_fill_is_refused():
    with pytest.raises(ph.InputError, match="some may belong to I60-I69"):
        ph.yll(levels("cause", {"I00-I99": 9, "I64": 2}), causes="I60-I69")

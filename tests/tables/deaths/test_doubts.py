"""Files on which a careless reading gives a wrong number: the right one is given, or none."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")


@pytest.fixture(scope="module", params=["Japan", "Brazil", "Nigeria"])
def table(request):
    return ph.sample_tables().query(f"population == '{request.param}' and year == 2010")[:22]


def counts(table):
    return pd.DataFrame({"age": table["age"], "deaths": table["dx"], "exposure": table["Lx"]})


def as_rates(given):
    return given[["age"]].assign(mx=given["deaths"] / given["exposure"])


@pytest.mark.parametrize("form", [lambda given: given, as_rates], ids=["counts", "rates"])
def test_the_rate_tells_whether_a_bare_75_is_open(table, form):
    cut, closed = counts(table.query("age <= 75")), counts(ph.close_at(table, 75))
    assert ph.read_life_tables(form(cut))["age"].max() == 80
    whole = ph.read_life_tables(form(closed))
    assert whole["age"].max() == 75
    assert whole["ex"][0] == pytest.approx(table["ex"].iloc[0], abs=0.1)


@pytest.mark.parametrize("last", [75, 100])
def test_deaths_to_79_do_not_get_the_people_of_all_older_ages(table, last):
    deaths = counts(table.query("age <= 75")).drop(columns="exposure")
    people = counts(table[table["age"] <= last]).drop(columns="deaths")
    row = ph.read_deaths(deaths, exposures=people).query("age == 75").iloc[0]
    assert row["width"] == 5
    assert row["deaths"] / row["exposure"] == pytest.approx(table.set_index("age")["mx"][75])


def test_one_noisy_area_keeps_the_open_group_of_the_others(table):
    rates = as_rates(counts(ph.close_at(table, 75)))
    noisy = rates.assign(mx=rates["mx"].mask(rates["age"] == 70, 2 * rates["mx"]))
    areas = [
        rows.assign(area=name) for name, rows in zip("ABC", [rates, rates, noisy], strict=True)
    ]
    assert ph.read_life_tables(pd.concat(areas))["age"].max() == 75


def test_a_cause_that_levels_off_keeps_its_open_group():
    given = pd.DataFrame({"age": range(55, 80, 5), "deaths": [200, 400, 600, 800, 1000]})
    deaths = ph.read_deaths(given.assign(exposure=1e5, cause="Cancer"))
    assert deaths["width"].iloc[-1] == np.inf


def by_label(key, sizes):
    rows = [(name, age, size * n) for name, size in sizes for age, n in (("0-64", 1), ("65+", 4))]
    return pd.DataFrame(rows, columns=[key, "age", "deaths"])


def test_a_cause_worded_as_a_total_is_never_added_to_its_parts():
    given = by_label("cause", [("Total chronic", 90), ("Asthma", 20), ("Gout", 30), ("Other", 10)])
    with pytest.raises(ph.InputError, match=r"'Total chronic' is worded as a total.*hierarchy="):
        ph.yll(given, by=[])
    told = ph.yll(given, by=[], hierarchy={"Total chronic": ["Asthma", "Gout"]})
    assert told["deaths"].item() == 500
    apart = by_label("cause", [("Total chronic", 90), ("Total acute", 20), ("Other", 10)])
    assert ph.yll(apart, by=[])["deaths"].item() == 600


@pytest.mark.parametrize(
    "key, names", [("sex", ["male", "female"]), ("district", ["N", "S"]), ("year", [2019, 2020])]
)
def test_a_total_with_a_blank_label_is_not_added_to_its_parts(key, names):
    given = by_label(key, zip([*names, None], [60, 40, 100], strict=True))
    assert ph.yll(given, by=[])["deaths"].item() == 500
    assert ph.yll(given, by=key).dropna(subset=key)["deaths"].tolist() == [300, 200]


def test_deaths_whose_heading_is_lost_are_not_given_to_the_other_sex():
    rows = ph.yll(by_label("sex", [(None, 45), ("female", 55)]), by="sex")
    assert rows.query("sex == 'female'")["yll"].isna().all()


def test_no_life_table_is_made_of_a_minority_of_the_deaths():
    given = by_label("district", [("N", 30), ("S", 20), ("Unknown", 60)])
    given["exposure"] = [9000, 900, 6000, 600, np.nan, np.nan]
    with pytest.raises(ph.InputError, match="unknown district"):
        ph.read_life_tables(given)


def test_mentions_of_causes_are_not_added_up_as_deaths(write):
    given = by_label("cause", [("Diabetes", 30), ("Stroke", 20)]).to_csv(index=False)
    path = write(f"Deaths with any mention of the cause\n{given}")
    assert ph.yll(path, by="cause")["deaths"].tolist() == [150, 100]
    assert ph.yll(path, by=[])["deaths"].isna().all()

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.labels import icd

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.errors.DataWarning")


def who_file(*changes):
    row = {"Country": "2120", "Admin1": "", "SubDiv": "", "Year": "2019", "List": "104"}
    row |= {"Cause": "I219", "Sex": "1", "Frmat": "00", "Deaths1": "25"}
    row |= {f"Deaths{n}": "1" for n in range(2, 27)}
    return pd.DataFrame([row | change for change in changes])


@pytest.fixture(scope="module")
def part6(shared):
    path = shared / "data/who/morticd10_part6.zip"
    frame = pd.read_csv(path, dtype={"SubDiv": str, "Cause": str})
    return ph.read_deaths(frame[frame["Country"].isin([2120, 1400])], unstated="keep")


def test_chile(part6):
    men = part6.query("population == 'Chile' and year == 2021 and sex == 'male'")
    assert men["deaths"].sum() == 73_435
    assert men.loc[men["age"].isna(), "deaths"].sum() == 2
    assert men.loc[men["icd"].str.startswith("I") & men["age"].notna(), "deaths"].sum() == 16_022


@pytest.mark.parametrize(
    ("chapter", "deaths"),  # of the file's own rows 1001, 1026, 1064 and 1095
    [("A00-B99", 22), ("C00-D48", 126), ("I00-I99", 269), ("V01-Y89", 35), ("A00-Y89", 925)],
)
def test_the_condensed_lists_parts_make_up_its_chapters(part6, chapter, deaths):
    rows = part6.query("population == 'Seychelles'")
    inside = [icd.within(icd.parse(codes), icd.parse(chapter)) for codes in rows["icd"]]
    assert rows.loc[inside, "deaths"].sum() == deaths


def test_a_part_of_a_country_has_its_own_people(shared):
    people = pd.read_csv(shared / "data/who/pop.csv.gz").query("Country == 3150 and Year == 1976")
    deaths = who_file({"Country": "3150", "Admin1": "901", "Year": "1976"})
    found = ph.read_deaths(deaths, exposures=people)
    assert set(found["population"]) == {"Israel (Jewish population)"}
    own = people.query("Admin1 == 901 and Sex == 1").loc[:, "Pop2":"Pop25"]
    assert found["exposure"].sum() == own.sum().sum()


def test_a_wider_group_stands_in_its_first_column():
    blank = {f"Deaths{n}": "" for n in (4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 22, 23, 24, 25, 26)}
    deaths = ph.read_deaths(who_file({"Frmat": "07", "Deaths1": "10"} | blank))
    assert deaths["age"].tolist() == [0, 1, 5, 15, 25, 35, 45, 55, 65, 75]
    assert deaths["width"].tolist() == [1, 4, *[10] * 7, np.inf]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Deaths7": "many"}, "not a number"),
        ({"Frmat": "01"}, "not those of its Frmat"),
        ({"Frmat": "09"} | {f"Deaths{n}": "" for n in range(2, 27)}, "no ages"),
        ({"Sex": "3"}, "the sex"),
    ],
)
def test_a_bad_row_costs_only_its_table(change, message):
    with pytest.warns(ph.DataWarning, match=f"row 3: .*{message}"):
        deaths = ph.read_deaths(who_file({}, {"Sex": "2"}, {"Year": "2020"} | change))
    assert set(deaths["year"]) == {2019}


def test_older_lists_codes_are_not_taken_for_icd10():
    older = who_file({"List": "08A", "Cause": "A000"}, {"List": "08A", "Cause": "A001"})
    deaths = ph.read_deaths(older)
    assert set(deaths["cause"]) == {"All causes"}
    assert "list 08A" in " ".join(deaths.attrs["notes"])


def test_a_country_of_unknown_name_keeps_its_code(tmp_path):
    path = tmp_path / "Morticd10_part1"
    who_file({"Country": "4045"}, {"Country": "9999"}).to_csv(path, index=False)
    assert set(ph.read_deaths(path)["population"]) == {"Czech Republic", "9999"}

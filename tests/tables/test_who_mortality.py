import numpy as np
import pandas as pd
import pytest

from premature_hier.tables.deaths.tally import ALL_AGES, ALL_CAUSES
from premature_hier.tables.labels import icd
from premature_hier.tables.ledger import Ledger
from premature_hier.tables.publishers.who_mortality import long_rows


def who_file(*changes):
    row = {"Country": "2120", "Admin1": "", "SubDiv": "", "Year": "2019", "List": "104"}
    row |= {"Cause": "I219", "Sex": "1", "Frmat": "00", "Deaths1": "25"}
    row |= {f"Deaths{n}": "1" for n in range(2, 27)}
    return pd.DataFrame([row | change for change in changes], dtype="category")


@pytest.fixture(scope="module")
def part6(shared):
    frame = pd.read_csv(
        shared / "data/who/morticd10_part6.zip", dtype={"SubDiv": str, "Cause": str}
    )
    return frame[frame["Country"].isin([2120, 1400])]


def test_chile(part6):
    rows = long_rows(part6, Ledger()).query("population == 'Chile' and year == 2021")
    men = rows[(rows["sex"] == "male") & (rows["age"] != ALL_AGES)]
    total = men[men["cause"] == ALL_CAUSES]
    assert total["deaths"].sum() == 73_435
    assert total.loc[total["age"].isna(), "deaths"].sum() == 2
    assert men.loc[men["icd"].str.startswith("I") & men["age"].notna(), "deaths"].sum() == 16_022


def test_the_condensed_lists_codes_nest_as_its_deaths_do(part6):
    rows = long_rows(part6[part6["Country"] == 1400], Ledger())
    deaths = rows[rows["age"] == ALL_AGES].groupby("cause", observed=True)["deaths"].sum()
    total = deaths.pop(ALL_CAUSES)
    codes = {cause: icd.parse(cause) for cause in deaths.index}
    parts = {a: [b for b in codes if a != b and icd.within(codes[b], codes[a])] for a in codes}
    assert all(deaths[cause] == deaths[inner].sum() for cause, inner in parts.items() if inner)
    assert deaths[[cause for cause in parts if not parts[cause]]].sum() == total


def test_populations_add_up_in_every_format(shared):
    frame = pd.read_csv(shared / "data/who/pop.csv.gz")
    rows = long_rows(frame, Ledger())
    assert set(rows["fault"].dropna().str[-11:]) == {"(Frmat 09)."}
    ages = rows[rows["age"] != ALL_AGES]
    assert ages["exposure"].sum() == pytest.approx(frame.loc[:, "Pop2":"Pop26"].sum().sum())
    assert "Israel (Jewish population)" in set(rows["population"])


def test_a_wider_group_stands_in_its_first_column():
    blank = {f"Deaths{n}": "" for n in (4, 5, 6, 8, 10, 12, 14, 16, 18, 20, 22, 23, 24, 25, 26)}
    rows = long_rows(who_file({"Frmat": "07"} | blank), Ledger())[1:]
    assert rows["age"].tolist() == [0, 1, 5, 15, 25, 35, 45, 55, 65, 75]
    assert rows["width"].tolist() == [1, 4, *[10] * 7, np.inf]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Deaths7": "many"}, "row 1, column 'Deaths7': 'many'"),
        ({"Frmat": "01"}, "not those of its Frmat"),
        ({"Frmat": "09"} | {f"Deaths{n}": "" for n in range(2, 27)}, "no ages"),
        ({"Sex": "3"}, "the sex"),
    ],
)
def test_a_bad_row_is_marked_alone(change, message):
    rows = long_rows(who_file({}, change), Ledger())
    assert rows.loc[[0], "fault"].isna().all()
    assert message in rows["fault"].iloc[-1]


def test_older_lists_codes_are_not_taken_for_icd10():
    ledger = Ledger()
    older = who_file({"List": "08A", "Cause": "A000"}, {"List": "08A", "Cause": "A001"})
    assert set(long_rows(older, ledger)["cause"]) == {ALL_CAUSES}
    assert "list 08A" in ledger.warnings[0]


def test_names_come_from_the_file_that_who_ships_where_it_is_there(tmp_path):
    frame, ledger = who_file({"Country": "4045"}, {"Country": "9999"}), Ledger()
    assert set(long_rows(frame, ledger, tmp_path)["population"]) == {"Czech Republic", "9999"}
    assert "9999" in ledger.warnings[0]
    (tmp_path / "country_codes").write_text("country,name\n4045,Czechia\n9999,Utopia\n")
    assert set(long_rows(frame, ledger, tmp_path)["population"]) == {"Czechia", "Utopia"}


def test_other_files_are_not_whos():
    assert long_rows(who_file({}).drop(columns="Frmat"), Ledger()) is None

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from premature_hier import DataWarning, InputError, read_deaths


def read(source, **options):
    """Return the frame and its warnings. Reading the frame again must change and say nothing."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = read_deaths(source, **options)
    with warnings.catch_warnings(action="error"):
        again = read_deaths(result)
    pd.testing.assert_frame_equal(again, result)
    assert again.attrs == result.attrs
    return result, " ".join(str(each.message) for each in caught)


def hmd(path):
    return pd.read_csv(path, sep=r"\s+", skiprows=2)


def test_czech_causes_add_up_to_the_files_own_totals(shared):
    path, people = shared / "data/deaths/hcd_CZE_d_interm_idr.csv", "data/hmd/CZE.Exposures_1x1.txt"
    result, said = read(path, exposures=shared / people)
    assert not said
    totals = pd.read_csv(path).query("sex == 3 and cause == 0")["total"]
    assert_allclose(result.groupby("year")["deaths"].sum(), totals, atol=1)
    assert result["cause"].nunique() == 104
    assert result["deaths"].notna().all()
    assert result.groupby("year")["age"].max().tolist() == [85] + [95] * 20
    males = hmd(shared / people).query("Year == 2010")["Male"].to_numpy()
    own = result.query("year == 2010 and sex == 'male' and cause == '7'")
    assert_allclose(own["exposure"], np.add.reduceat(males, [0, 1, *range(5, 100, 5)]))


def test_ihme_numbers_only(shared):
    path = shared / "data/deaths/ihme_gbd2021_pertussis_oceania.csv"
    result, said = read(path)
    assert "no rows for 1, 60+" in said
    raw = pd.read_csv(path).query("age_name != 'All ages'").groupby("metric_name")
    numbers = raw.get_group("Number")[["val", "lower", "upper"]].sum()
    assert_allclose(result[["deaths", "lower", "upper"]].sum(), numbers)
    rates = result["deaths"] / result["exposure"] * 1e5
    assert_allclose(np.sort(rates), np.sort(raw.get_group("Rate")["val"]))


def test_wonder_single_ages(shared):
    path = shared / "data/deaths/wonder_allcause_single_age_2019-2020.txt"
    result = read(path)[0]
    raw = pd.read_csv(path, sep="\t", na_values="Suppressed").dropna(subset="Race")
    assert result["deaths"].sum() == pytest.approx(raw["Deaths"].sum())
    aged = result.dropna(subset="age")
    assert aged.groupby(["Race", "sex", "year"]).size().tolist() == [101] * 8
    assert aged["exposure"].isna().equals(aged["age"] >= 85)
    assert result.drop(aged.index)[["lower", "upper"]].to_numpy().tolist() == [[0, 9]] * 3


def test_wonder_causes(shared):
    path = shared / "data/deaths/wonder_ihd_htn_by_cause_2008.txt"
    result, said = read(path)
    raw = pd.read_csv(path, sep="\t").dropna(subset="Race")
    raw = raw[raw["Five-Year Age Groups"] != "Not Stated"]
    result = result.dropna(subset="age")
    assert result["deaths"].isna().sum() == (raw["Deaths"] == "Suppressed").sum()
    assert "suppressed" in said
    assert set(result["year"]) == {2008}
    assert set(result["icd"]) == set(raw["Cause of death Code"])
    assert result["age"].unique().tolist() == [0, 1, *range(5, 105, 5)]


def test_hmd_pair(shared):
    paths = [shared / f"data/hmd/IRL.{name}_1x1.txt" for name in ("Exposures", "Deaths")]
    result, said = read(paths)
    assert not said
    assert set(result["population"]) == {"IRL"}
    females = result.query("sex == 'female'")
    assert len(result) == 2 * len(females)
    assert_allclose(females["exposure"], hmd(paths[0])["Female"])
    assert_allclose(females["deaths"], hmd(paths[1])["Female"])


@pytest.mark.parametrize(
    "name", ["hmd_other/CHL.Mx_5x1.txt", "publishers/wpp2024_mxM5.txt", "usmdb/AK_mltper_5x1.csv"]
)
def test_rates_and_life_tables_are_no_deaths(shared, name):
    with pytest.raises(InputError, match=r"not counts|is a life table"):
        read_deaths(shared / "data" / name)


@pytest.fixture
def wonder(tmp_path):
    def export(*footer):
        rows = [
            "Notes|Cause of death|Cause of death Code|Age Group|Age Group Code|Deaths|Population",
            "|Stroke|I64|< 1 year|1|10|1000",
            "|Stroke|I64|1+ years|1+|30|90000",
            "Total|Stroke|I64|||40|91000",
            "|Asthma|J45.9|1+ years|1+|20|90000",
            "Total|Asthma|J45.9|||20|91000",
            "Total|||||60|91000",
            "---",
            "Dataset: Underlying Cause of Death, 1999-2020",
            "Query Parameters:",
            *footer,
            "---",
            "Query Date: Mar 16, 2024",
        ]
        (tmp_path / "export.xls").write_text("\r\n".join(rows).replace("|", "\t"))
        return tmp_path / "export.xls"

    return export


def test_wonder_totals_are_dropped_and_hidden_zeros_restored(wonder):
    result, said = read(wonder("Show Zero Values: False", "Show Suppressed: True"))
    assert not said
    assert result["deaths"].tolist() == [10, 30, 0, 20]
    assert result["exposure"].tolist() == [1000, 90000] * 2
    labels = result.iloc[0][["population", "sex", "period"]].tolist()
    assert labels == ["United States", "both", "1999-2020"]


def test_wonder_rows_hidden_as_suppressed_are_not_zero(wonder):
    footer = ["Gender: Male", "States: Ohio (39)", "Year/Month: 2018;", "2019"]
    with pytest.warns(DataWarning) as caught:
        result = read_deaths(wonder(*footer, "Show Zero Values: False", "Show Suppressed: False"))
    assert "taken as unknown" in str(caught[0].message)
    assert len(read_deaths(result, absent="zero")) == 3
    assert result["deaths"].tolist() == [10, 30, 20]
    assert result.iloc[0][["population", "sex", "period"]].tolist() == ["Ohio", "male", "2018-2019"]


def test_wonder_chapters_that_hold_only_the_causes_asked_for(wonder):
    path = wonder("ICD-10 Codes: I64 (Stroke); J45.9 (Asthma)", "Group By: Cause of death")
    assert "omissions" not in read(path)[0]
    path.write_text(path.read_text().replace("Cause of death", "ICD Chapter"))
    assert read(path)[0]["omissions"].str.startswith("only ICD-10 Codes: I64").all()

"""The publishers' own files."""

import functools
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.frames import LIFE_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")

OWN_NAMES = {"Italy": "Italia", "Brazil": "BRASIL"}


@pytest.fixture(scope="module")
def read(shared):
    return functools.cache(lambda name: ph.read_life_tables(shared / "data" / name))


def test_every_expected_table(shared, read):
    expected = pd.read_csv(shared / "expected" / "publishers.csv", dtype={"year": str})
    assert len(expected) > 10
    for want in expected.to_dict("records"):
        tables = read(want["file"])
        labels = ["population", "sex", "year", "period", "age", "width"]
        assert [name for name in tables if name != "omissions"] == [*labels, *LIFE_COLUMNS]
        labels = [OWN_NAMES.get(want["population"], want["population"]), want["sex"], want["year"]]
        table = tables[(tables[["population", "sex", "period"]] == labels).all(axis=1)]
        own = table if want["last_is_open"] else table[:-1]
        shape = [own["age"].iloc[0], own["age"].iloc[-1], len(own)]
        assert shape == [want["first_age"], want["last_age"], want["n_ages"]], want
        lx = table.set_index("age")["lx"]
        tolerance = 1e-6 if want["from"] == "lx" else 0.003
        assert 1 - lx[70] / lx[30] == pytest.approx(want["q30_70"], abs=tolerance), want


@pytest.mark.parametrize(
    ("name", "tables", "first"),
    [
        ("hmd_other/BEL.mltper_5x1.txt", 177, ["BEL", "male", 1841, "1841"]),
        ("hmd_other/CA_mltper_1x1.txt", 59, ["CA", "male", 1959, "1959"]),
        ("hmd_other/CHL.Mx_5x1.txt", 87, ["CHL", "female", 1992, "1992"]),
        ("hmd_other/ISL.fltper_1x10.txt", 20, ["ISL", "female", 1838, "1838-1839"]),
        ("hmd_other/RUS.mltper_5x5.txt", 11, ["RUS", "male", 1962, "1960-1964"]),
        ("hmd_other/SWE.mltcoh_5x10.txt", 19, ["SWE", "male", 1755, "1751-1759", "cohort"]),
        ("usmdb/MD_mltper_5x1.csv", 59, ["MD", "male", 1959, "1959"]),
        ("lambda/LAMbDA_LF.csv", 246, ["Argentina", "male", 1914, "1914"]),
        ("publishers/insee_fe_t68.xlsx", 63, ["France", "male", 1998, "1997-1999"]),
        ("publishers/wpp2024_mxM5.txt", 150, ["Nigeria", "male", 1952, "1950-1955"]),
    ],
)
def test_labels_and_number_of_tables(read, name, tables, first):
    found = read(name)
    assert np.isinf(found["width"]).sum() == tables
    assert found.iloc[0, : len(first)].tolist() == first
    pd.testing.assert_frame_equal(ph.read_life_tables(found), found)


def test_hmd_columns_are_kept_as_they_are(shared, read):
    own = pd.read_csv(shared / "data/hmd_other/ISL.fltper_1x1.txt", sep=r"\s+", skiprows=2)
    np.testing.assert_allclose(
        read("hmd_other/ISL.fltper_1x1.txt")[LIFE_COLUMNS], own[LIFE_COLUMNS]
    )


def test_missing_years_are_dropped_with_a_notice(shared):
    with pytest.warns(ph.DataWarning, match=r"no values for \(BEL, male, 1914\).*1918"):
        ph.read_life_tables(shared / "data/hmd_other/BEL.mltper_5x1.txt")


def test_a_column_of_deaths_for_each_country(shared):
    path = shared / "data/lambda/tables_LAMBDA.csv"
    tables = ph.read_life_tables(path, labels={"sex": "male"})
    own = pd.read_csv(path, index_col=0)
    dx = tables.pivot(index="age", columns="population", values="dx")[own.columns]
    np.testing.assert_allclose(dx, 1e5 * own / own.sum())


def test_deaths_with_exposures(shared, read):
    pair = [shared / f"data/hmd/IRL.{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    built = ph.read_life_tables(pair).query("sex == 'male' and age == 0")
    np.testing.assert_allclose(built["ex"], read("hmd/IRL.mltper_1x1.txt")["ex"][::111], atol=0.05)
    with pytest.raises(ph.InputError, match=r"only deaths.*Add the file of exposures"):
        ph.read_life_tables(pair[0])


def test_an_archive_that_mixes_tables_counts_and_notes(shared, read, tmp_path):
    with zipfile.ZipFile(tmp_path / "IRL.zip", "w") as archive:
        for path in (shared / "data/hmd").glob("IRL.*"):
            archive.write(path, f"IRL/STATS/{path.name.removeprefix('IRL.')}")
        archive.writestr("IRL/STATS/Births.txt", "Ireland, Births\n\nYear Female\n1950 30000\n")
    tables = ph.read_life_tables(tmp_path / "IRL.zip")
    assert set(tables["population"]) == {"Ireland"}
    assert set(tables["sex"]) == {"male", "female", "both"}
    males = tables[tables["sex"] == "male"]
    np.testing.assert_array_equal(males["ex"], read("hmd/IRL.mltper_1x1.txt")["ex"])
    assert males["deaths"].notna().all()


def test_deaths_by_cause_are_sent_to_their_own_reader(shared):
    with pytest.raises(ph.InputError, match="read_deaths"):
        ph.read_life_tables(shared / "data/deaths/wonder_ihd_htn_by_cause_2008.txt")


def european(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


RESAVED = {
    "semicolons": european,
    "thousands": lambda text: re.sub(
        r"(?<=;)\d{5,}(?=;)", lambda n: f"{int(n[0]):,}".replace(",", "."), european(text)
    ),
    "lower case": str.lower,
    "dates": lambda text: text.replace(",1-4,", ",04-Jan,").replace(",10-14,", ",Oct-14,"),
    "serials": lambda text: text.replace(",5-9,", ",45421,"),
    "title and notes": lambda text: f"My export, 3 May 2024\n\n{text}\nSource: USMDB, 2019\n",
    "empty cells": lambda text: "".join(f",{line},,\n,,,\n" for line in text.splitlines()),
    "reversed": lambda text: "\n".join(text.splitlines()[:1] + text.splitlines()[:0:-1]),
    "header again": lambda text: text.replace("MD,m,1980,5-9", f"{text.split()[0]}\nMD,m,1980,5-9"),
}


@pytest.mark.parametrize("change", RESAVED)
def test_saved_again(shared, read, write, change):
    text = (shared / "data/usmdb/MD_mltper_5x1.csv").read_text()
    tables = ph.read_life_tables(write(RESAVED[change](text))).sort_values(["year", "age"])
    numbers = ["year", "age", "width", *LIFE_COLUMNS]
    original = read("usmdb/MD_mltper_5x1.csv")
    pd.testing.assert_frame_equal(tables[numbers].reset_index(drop=True), original[numbers])


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("name", "sheet"),
    [
        ("ibge_homens_2015.xls", "TVC H 2015"),
        ("insee_fe_t68.xlsx", "2009"),
        ("nchs_us_2023_Table02.xlsx", "Table 2"),
        ("ons_nationallifetables3yearuk.xlsx", "2017-2019"),
    ],
)
def test_a_sheet_saved_as_text(shared, tmp_path, name, sheet, delimiter):
    path = shared / "data/publishers" / name
    cells = pd.read_excel(path, sheet_name=sheet, header=None, engine="calamine")
    if delimiter == ";":
        cells = cells.map(lambda v: str(v).replace(".", ",") if v == v and type(v) is float else v)
    cells.to_csv(tmp_path / "a.csv", sep=delimiter, header=False, index=False)
    original = ph.read_life_tables(path, sheet=sheet)
    pd.testing.assert_frame_equal(ph.read_life_tables(tmp_path / "a.csv"), original)


def test_hmd_text_opened_in_a_spreadsheet(shared, read, write):
    lines = (shared / "data/hmd_other/RUS.mltper_5x5.txt").read_text().splitlines()
    for rows in ([line.split() for line in lines], [[line] for line in lines]):
        tables = ph.read_life_tables(write({"Sheet1": rows}, "RUS.mltper_5x5.xlsx"))
        pd.testing.assert_frame_equal(tables, read("hmd_other/RUS.mltper_5x5.txt"))

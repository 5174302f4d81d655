import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables import LIFE_COLUMNS, select

pytestmark = [pytest.mark.usefixtures("un_cache"), pytest.mark.filterwarnings("error")]

REGIONS = ["World", "Latin America and the Caribbean", "Micronesia (region)"]


def names(frame):
    return frame["population"].unique().tolist()


def test_the_numbers_are_the_files_own(un_files):
    rows = pd.read_csv(un_files["life_tables"], low_memory=False)
    rows = rows.query("Location == 'Chile' and Time == 2021 and Sex == 'Female'")
    table = ph.un_tables("Chile", sex="f", year=2021)
    assert table[LIFE_COLUMNS].to_numpy().tolist() == rows[LIFE_COLUMNS].to_numpy().tolist()
    assert table["width"].tolist() == [1, 4, *[5] * 19, np.inf]
    assert table.dtypes.equals(ph.sample_tables().dtypes)


def test_people_are_persons(un_files):
    rows = pd.read_csv(un_files["populations"], low_memory=False)
    rows = rows.query("Location == 'Chile' and Time == 2023")
    people = ph.un_populations("CL", year="latest")
    assert people["sex"].tolist() == ["male"] * 21 + ["female"] * 21
    expected = 1000 * np.r_[rows["PopMale"], rows["PopFemale"]]
    assert people["exposure"].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("asked", "name"),
    [
        ("bolivia", "Bolivia (Plurinational State of)"),
        ("NA", "Namibia"),
        ("usa", "United States of America"),
        ("Turkey", "Türkiye"),
        ("South Korea", "Republic of Korea"),
        ("North Korea", "Dem. People's Republic of Korea"),
        ("Hong Kong", "China, Hong Kong SAR"),
        ("XKX", "Kosovo (under UNSC res. 1244)"),
        ("Micronesia", "Micronesia (Fed. States of)"),
        *((region.lower(), region) for region in REGIONS),
    ],
)
def test_a_place_has_several_names(asked, name):
    assert names(ph.un_tables(asked, year=2023)) == [name]


def test_regions_and_projections_are_left_out():
    for frame in (ph.un_tables(), ph.un_populations()):
        assert not set(REGIONS) & set(names(frame)) and "Namibia" in names(frame)
        assert frame["year"].max() == 2023


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"populations": "Bolivai"}, r"Did you mean Bolivia \(Plur"),
        ({"populations": ["USA", "United States"]}, "more than once"),
        ({"populations": []}, "empty"),
        ({"year": 2024}, "none for 2024. Its later figures are projections"),
        ({"year": range(2019, 2031)}, "none for 2024. Its later figures are projections"),
        ({"year": 1949}, "from 1950"),
        ({"year": "soon"}, "whole number"),
    ],
)
@pytest.mark.parametrize("function", [ph.un_tables, ph.un_populations])
def test_what_is_not_there_is_refused(function, arguments, message):
    with pytest.raises(ph.InputError, match=message):
        function(**arguments)


def test_the_file_by_its_path_gives_the_same_tables(un_files):
    by_path = ph.read_life_tables(un_files["life_tables"])
    assert len(names(by_path)) == len(names(ph.un_tables())) + 4
    pd.testing.assert_frame_equal(by_path, ph.un_tables(names(by_path)))


def test_other_functions_know_the_usual_names_too():
    tables = ph.un_tables(["Bolivia", "USA"], sex="male", year=2023)
    assert names(ph.indicators(tables, populations="United States")) == ["United States of America"]


@pytest.mark.parametrize(("known", "asked"), [("DE", "Germany"), ("FRATNP", "FRACNP")])
def test_a_states_code_or_another_of_a_countrys_populations_is_no_match(known, asked):
    with pytest.raises(ph.InputError, match="Unknown population"):
        select(ph.un_tables("Chile").assign(population=known), populations=asked)

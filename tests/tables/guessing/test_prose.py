"""What titles, notes and names say of a table."""

import pytest

import premature_hier as ph
from premature_hier.tables.omissions import PART_YEAR

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.errors.DataWarning")


@pytest.fixture
def read(tmp_path):
    def deaths(above="", heading="deaths", cells="", below=""):
        text = f"{above}\nage;{heading}\n0-44;1{cells}\n45+;20{cells}\n\n{below}"
        (tmp_path / "d.csv").write_text(text, encoding="utf-8")
        return ph.read_deaths(tmp_path / "d.csv")

    return deaths


@pytest.mark.parametrize(
    ("parts", "omission"),
    [
        ({"above": "Deaths, January to June 2019"}, PART_YEAR),
        ({"above": "Defunciones, enero-junio 2019"}, PART_YEAR),
        ({"above": "Deaths, 1 Jan. 2019 - 30 Sept. 2019"}, PART_YEAR),
        ({"above": "Deaths, 2019, weeks 1-26"}, PART_YEAR),
        ({"above": "Gestorbene, 1. Halbjahr 2019"}, PART_YEAR),
        ({"above": "Deaths, 2019, any mention of diabetes"}, "any mention"),
        ({"above": "Deaths, 2019*", "below": "* January to September."}, PART_YEAR),
        ({"above": "Deaths, 2019", "below": "Note: figures for 2019 are provisional."}, "provis"),
        ({"heading": "deaths;status", "cells": ";Provisional"}, "provisional"),
        ({"heading": "deaths;period", "cells": ";2019-03"}, PART_YEAR),
        ({"heading": "deaths;period", "cells": ";2009-10"}, None),
        ({"above": "Deaths\n01/01/2019 - 30/06/2019"}, PART_YEAR),
        ({"above": "Deaths, 2019, up to September"}, PART_YEAR),
        ({"above": "Deaths, H1 2019"}, PART_YEAR),
        ({"above": "Deaths, six months ended June 2019"}, PART_YEAR),
        ({"above": "Deaths, 2019p"}, "provisional"),
        ({"heading": "deaths (provisional)"}, "provisional"),
        ({"cells": " p"}, "provisional"),
        ({"above": "Deaths\n01/01/2019 - 31/12/2019"}, None),
        ({"above": "Deaths, year ended June 2019"}, None),
        ({"above": "Deaths, 2019", "below": "These replace the provisional figures."}, None),
        ({"above": "Deaths, January to December 2019"}, None),
        ({"above": "Deaths, 2019 (partial)"}, PART_YEAR),
        ({"above": "Deaths, 2019 (Q1 most deprived)"}, None),
        ({"above": "Deaths, July 2018 to June 2019"}, None),
        ({"above": "Deaths, 2019, weeks 1 to 52"}, None),
        ({"above": "Deaths, 2019", "below": "Note: figures for 2021 are provisional."}, None),
    ],
)
def test_what_limits_the_numbers_travels_with_them(read, parts, omission):
    deaths = read(**parts)
    assert omission in deaths["omissions"][0] if omission else "omissions" not in deaths


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"above": "Deaths from suicide, Sweden, 2019"}, "Deaths from suicide"),
        ({"above": "Deaths, 2019\nCause: Diabetes mellitus"}, "Diabetes mellitus"),
        ({"above": "Mortalidade\nCapítulo CID-10: II. Neoplasias"}, "II. Neoplasias"),
        ({"above": "Deaths (I20-I25), 2019"}, "Deaths (I20-I25)"),
        ({"above": "Deaths due to drowning, 2019"}, "Deaths due to drowning"),
        ({"above": "Deaths, Asthma, 2019"}, "Asthma"),
        ({"above": "Heat-related deaths, Spain"}, "Heat-related deaths"),
        ({"above": "Registered deaths, 2019"}, "All causes"),
        ({"above": "Deaths from the civil register, 2019"}, "All causes"),
        ({"above": "Deaths (A00-Y89), 2019"}, "All causes"),
        ({"above": "B12 Deaths by age, 2019"}, "All causes"),
        ({"above": "Causes of death: Sweden, 2019"}, "All causes"),
        ({"heading": "Cancer deaths"}, "Cancer deaths"),
        ({"above": "Deaths, 2019\nCause: All causes"}, "All causes"),
        ({"above": "Deaths including COVID-19, 2020"}, "All causes"),
        ({"above": "Mortality, Centers for Disease Control"}, "All causes"),
    ],
)
def test_one_cause_is_not_taken_for_all(read, parts, cause):
    assert set(read(**parts)["cause"]) == {cause}


@pytest.mark.parametrize(("heading", "scale"), [("SCALAR_FACTOR", "thousands"), ("UNIT_MULT", 3)])
def test_a_column_that_gives_the_scale(read, heading, scale):
    assert read(heading=f"deaths;{heading}", cells=f";{scale}")["deaths"].sum() == 21_000


LONG = ["year,age,deaths", *(f"{y},{a},9" for y in (2021, 2022, 2023) for a in ("0-44", "45+"))]
WIDE = ["age,2021,2022,2023", "0-44,9,9,9", "45+,9,9,9"]


def marked_years(deaths):
    return set(deaths["year"][deaths.get("omissions", deaths["cause"].str[:0]) != ""])


@pytest.mark.parametrize("table", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize(
    ("title", "note", "years"),
    [
        ("Deaths", "Note: figures for 2023 are provisional.", {2023}),
        ("Deaths", "Note: 2022-2023 are preliminary.", {2022, 2023}),
        ("Deaths", "Note: 2023 covers January to June only.", {2023}),
        ("Deaths, January 2021 to June 2023", "", {2023}),
        ("Provisional deaths", "", {2021, 2022, 2023}),
        ("Deaths", "Published in March 2023.", set()),
    ],
)
def test_a_remark_goes_to_the_years_that_it_names(write, table, title, note, years):
    assert marked_years(ph.read_deaths(write([title, *table, "", note]))) == years


@pytest.mark.parametrize("table", [LONG, WIDE], ids=["long", "wide"])
def test_a_draft_keeps_the_remarks_on_single_years(cli, write, tmp_path, table):
    path = write(["Deaths", *table, "", "Note: 2023 covers January to June only."])
    cli("tables", path, "--deaths", "--draft", tmp_path / "layout.toml")
    assert marked_years(ph.read_deaths(path, layout=tmp_path / "layout.toml")) == {2023}


def test_a_note_that_names_no_year_is_of_all(write):
    deaths = ph.read_deaths(write([*LONG, "", "Note: Data are provisional."]))
    assert marked_years(deaths) == {2021, 2022, 2023}


def test_months_that_are_added_up_are_still_counted(write):
    months = [(2022, month) for month in range(1, 13)] + [(2023, month) for month in range(1, 7)]
    rows = [f"{y},{m},{age}-{age + 9},5" for y, m in months for age in range(0, 90, 10)]
    deaths = ph.read_deaths(write(["year,month,age,deaths", *rows]), columns={"month": "ignore"})
    assert marked_years(deaths) == {2023}


@pytest.mark.parametrize(
    "lines",
    [
        ["age,deaths,flag", "0-44,,c", "45-64,,", "65+,20,"],
        ["age,deaths", "0-44,-", "45-64,", "65+,20", "", "- = suppressed"],
    ],
)
def test_a_count_that_is_called_secret_is_no_zero(write, lines):
    deaths = ph.read_deaths(write(lines), absent="zero")
    assert deaths["deaths"].fillna(-1).tolist() == [-1, 0, 20]


def test_a_quotation_mark_does_not_swallow_the_rows_below(write):
    with pytest.raises(ph.InputError, match="row 3: a quotation mark"):
        ph.read_deaths(write(["age,deaths,note", "0-9,1,", '10-19,2,"x', "20-44,3,", "45+,4,"]))


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("Deaths by age, New South Wales, 2019", "New South Wales"),
        ("Deaths registered in Papua New Guinea", "Papua New Guinea"),
        ("Deaths in Ontario, Canada, 2019", "Ontario, Canada"),
        ("Deaths, Isle of Man, 2019", "Isle of Man"),
        ("Deaths - Region: Utopia - Year: 2019", "Utopia"),
        ("Deaths, Utopia, 2019", "d"),
        ("Deaths, Malmö, Sweden", "Malmö, Sweden"),
        ("Deaths in northern Italy", "d"),
        ("Deaths in Panama City", "d"),
        ("Deaths in Canada and the United States", "d"),
        ("Deaths, Canada excluding Quebec", "d"),
        ("Deaths of people born in Finland", "d"),
        ("Statistics Canada", "d"),
        ("DEFUNCIONES, POR EDAD Y SEXO", "d"),
    ],
)
def test_a_population_comes_from_a_title_only_if_it_is_marked_or_known(read, title, name):
    assert set(read(above=title)["population"]) == {name}


@pytest.mark.parametrize(
    ("titles", "key", "names"),
    [
        (["North", "South"], "population", ["North", "South"]),
        (["Deaths, North, 2019", "Deaths, South, 2019"], "population", ["North", "South"]),
        (["Cancer", "Zhoubné"], "cause", ["Cancer", "Zhoubné"]),
    ],
)
def test_a_name_that_tells_stacked_tables_apart_is_their_label(write, titles, key, names):
    lines = [line for title in titles for line in (title, "age;deaths", "0-64;1", "65+;2", "")]
    assert ph.read_deaths(write(lines))[key].unique().tolist() == names


@pytest.mark.parametrize("read", [ph.read_deaths, ph.read_life_tables])
def test_of_several_periods_in_a_title_none_is_guessed(write, read):
    table = ["age;deaths;exposure", "0-79;800;100000", "80+;700;5000"]
    assert set(read(write(["Deaths in 2019, on the 2016 census", *table]))["year"]) == {2019}
    with pytest.raises(ph.InputError, match=r"labels=.'year': '2019'"):
        read(write(["Deaths in 2019 by the 2016 list", *table]))

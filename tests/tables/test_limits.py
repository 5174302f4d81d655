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

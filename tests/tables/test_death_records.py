import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.omissions import PART_YEAR

RANDOM = np.random.default_rng(1)
AGE, MONTH = RANDOM.integers(0, 100, 1200), RANDOM.integers(1, 13, 1200)
DATE = pd.to_datetime(pd.DataFrame({"year": 2019, "month": MONTH, "day": 15})).dt
BIRTH, LATE = 2019 - AGE, 2019 + (MONTH == 12)


def read(**columns):
    return ph.read_deaths(pd.DataFrame({"sex": "F", **columns}), records=True)


@pytest.mark.parametrize(
    "columns",
    [
        {"year_of_birth": BIRTH, "year_of_death": 2019, "age": AGE},
        {"anio_nacim": BIRTH, "anio_regis": LATE, "anio_ocur": 2019, "edad": AGE},
        {"year of registration": LATE, "date of death": DATE.strftime("%d/%m/%Y"), "age": AGE},
        {"year": 2019, "age_group": 1 + AGE // 5, "age_years": AGE},
        {"year": 2019, "age": AGE + 20 * (AGE == 0), "medida": np.where(AGE, "años", "días")},
    ],
)
def test_the_year_and_the_age_are_those_of_the_death(columns):
    deaths = read(**columns)
    assert set(deaths["year"]) == {2019}
    assert (deaths["age"] * deaths["deaths"]).sum() == AGE.sum()
    assert "omissions" not in deaths


def test_a_year_of_birth_is_never_the_year():
    assert read(year_of_birth=BIRTH, age=AGE)["year"].isna().all()


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d%m%Y", "%Y%m%d"])
def test_half_a_year_of_dates_is_marked(spelling):
    deaths = read(date_of_death=DATE.strftime(spelling)[MONTH <= 6], age=AGE[MONTH <= 6])
    assert set(deaths["omissions"]) == {f"{PART_YEAR} (6 of 12 months)"}


def test_the_late_registrations_of_earlier_years_are_marked():
    deaths = read(year=2019 - (np.arange(1200) < 30), age=AGE)
    assert set(deaths.loc[deaths["omissions"].str.contains("late"), "year"]) == {2018}


def test_a_death_without_a_cause_or_a_place_still_counts():
    deaths = read(age=AGE, icd10=np.where(MONTH > 1, "I21", ""), region=np.where(AGE, "N", ""))
    assert deaths["deaths"].sum() == 1200
    assert deaths.loc[deaths["cause"] == "Missing", "deaths"].sum() == (MONTH == 1).sum()


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"age": AGE, "count": MONTH}, "each row is one death"), ({"age": AGE // 5}, "age groups")],
)
def test_what_may_be_no_records_of_years_is_warned_of(columns, message):
    with pytest.warns(ph.DataWarning, match=message):
        read(**columns)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from premature_hier import DataWarning, InputError, read_deaths

pytestmark = pytest.mark.filterwarnings("error::premature_hier.DataWarning")


def deaths(ages=("0-1", "2-3", "4+"), **labels):
    labels = {"country": "A", "sex": "male", "year": 2000, **labels}
    return pd.DataFrame({**labels, "age": list(ages), "deaths": 1})


@pytest.fixture
def people():
    """100 men and 200 women at each age in 2000, and ten times as many in 2001."""
    ages = ["0", "1", "2", "3", "4", "5+"]
    parts = [
        pd.DataFrame({"country": "A", "sex": sex, "year": year, "age": ages, "population": n * k})
        for sex, n in (("male", 100), ("female", 200), ("total", 300))
        for year, k in ((2000, 1), (2001, 10))
    ]
    return pd.concat(parts)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({}, 200),
        ({"sex": "female", "year": 2001}, 4000),
        ({"sex": "both"}, 600),
        ({"sex": None}, 600),
        ({"year": "2000-2001"}, 2200),
        ({"country": "a", "continent": "Europe"}, 200),
    ],
)
def test_exposures_are_summed_to_the_deaths(people, labels, expected):
    assert read_deaths(deaths(**labels), exposures=people)["exposure"].tolist() == [expected] * 3


def test_each_cause_has_the_whole_population(people):
    causes = [deaths(cause="X", chapter="I"), deaths(cause="Y", chapter="II")]
    result = read_deaths(pd.concat(causes), exposures=people)
    assert result["exposure"].tolist() == [200] * 6
    assert read_deaths(deaths(), exposures=result)["exposure"].tolist() == [200] * 3


def test_exposures_among_the_sources_and_beside_a_tidy_frame(people):
    together = read_deaths([deaths(), people])
    assert together["exposure"].tolist() == [200] * 3
    pd.testing.assert_frame_equal(read_deaths(read_deaths(deaths()), exposures=people), together)


def test_deaths_are_merged_to_wider_groups_of_people(people):
    result = read_deaths(deaths(["0-3", "4-9", "10+"]), exposures=people)
    assert_allclose(
        result[["age", "width", "deaths", "exposure"]], [[0, 4, 1, 400], [4, np.inf, 2, 200]]
    )


def test_unknown_part_makes_the_exposure_unknown(people):
    result = read_deaths(deaths(), exposures=people[people["age"] != "3"])
    assert_allclose(result["exposure"], [200, np.nan, 200])


def test_year_without_exposures_is_named(people):
    with pytest.warns(DataWarning, match=r"no exposures for \(A, male, 1999\)"):
        result = read_deaths(pd.concat([deaths(year=1999), deaths()]), exposures=people)
    assert result["exposure"].isna().tolist() == [True] * 3 + [False] * 3


def test_lone_population_of_another_name_is_refused(people):
    with pytest.raises(InputError, match="deaths are of 'B' and the exposures of 'A'"):
        read_deaths(deaths(country="B"), exposures=people)
    assert read_deaths(deaths().drop(columns="country"), exposures=people)["exposure"][0] == 200


def test_exposures_that_cannot_fit_are_refused(people):
    with pytest.raises(InputError, match=r"match none of the deaths.*1990 to 1990.*2000 to 2001"):
        read_deaths(deaths(year=1990), exposures=people)
    with pytest.raises(InputError, match="divided by race, but the exposures are not"):
        read_deaths(pd.concat([deaths(race="x"), deaths(race="y")]), exposures=people)
    with pytest.raises(InputError, match="holds no exposures"):
        read_deaths(deaths(), exposures=deaths())
    with pytest.raises(InputError, match="exposure cannot be -5"):
        read_deaths(deaths(), exposures=people.drop(columns="population").assign(exposure=-5))

import numpy as np
import pandas as pd
import pytest

from premature_hier import InputError
from premature_hier.measures.standards import life_expectancy, population_between, shared_edges

INF = np.inf


def expectancy(standard, *groups):
    age, end = np.array(groups, dtype=float).T
    return life_expectancy(standard, age, end)[1]


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("who", "who_2000_2025"),
        ("european_2013", "esp_2013"),
        ("us_2000", "us_2000"),
        ("segi", "segi_1960"),
    ],
)
def test_populations_are_the_published_ones(shared, name, file):
    published = pd.read_csv(shared / f"data/standards/stdpop_{file}.csv")
    standard = population_between(name, 0, INF)
    assert standard.edges.tolist() == [*published["age_start"], INF]
    np.testing.assert_allclose(standard.weights, published["weight"] / published["weight"].sum())


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("who_ghe", "who_ghe_standard_le"),
        ("GBD 2019", "gbd2019_tmrlt"),
        ("gbd2010", "gbd2010_standard_le"),
    ],
)
def test_life_expectancies_are_the_published_ones(shared, name, file):
    published = pd.read_csv(shared / f"data/standards/{file}.csv")
    ages = published["exact_age"].to_numpy(float)
    np.testing.assert_allclose(life_expectancy(name, ages, ages)[1], published["ex"])


def test_groups_are_valued_at_their_middle_and_five_years_into_the_open_one():
    values = expectancy("who_ghe", (0, 1), (50, 55), (85, INF), (80, INF))
    np.testing.assert_allclose(values, [91.47, (42.36 + 37.49) / 2, 7.60, 10.70])


@pytest.mark.parametrize("name", ["who_ghe", "gbd_2019", "gbd_2010"])
def test_expectancies_fall_smoothly_and_stay_positive_past_their_last_age(name):
    values = expectancy(name, *((age, age + 1) for age in range(90, 131)))
    assert (values > 0).all()
    assert (np.diff(values) < 0).all()
    assert np.abs(np.diff(values, 2)).max() < 0.1


def test_a_users_values_are_used_as_given_and_interpolated_only_across_groups():
    own = pd.Series({0: 90.0, 1: 87.5, 5: 83.0, 10: 40.0, 85: 8.0, 90: 6.0, 95: 4.0})
    values = expectancy(own, (1, 5), (6, 7), (95, INF), (110, INF), (0, 5), (85, INF))
    np.testing.assert_allclose(values, [87.5, 83, 4, 4, 88, 7])


@pytest.mark.parametrize(
    ("data", "kept"),
    [
        ([0, 1, 2, 3, 4, 5, 10, 15, INF], [0, 5, 10, 15, INF]),
        ([0, 1, 5, 10, INF], [0, 5, 10, INF]),
        ([0, 5, 10, 15, 20, 25, INF], [0, 5, 10, 15, INF]),
        ([0, 7, 12, INF], [0, 7, 12, INF]),
    ],
)
def test_the_data_is_merged_only_where_it_subdivides_the_standard(data, kept):
    assert shared_edges(np.array(data), np.array([0, 5, 10, 15, INF])).tolist() == kept


def test_weights_are_normalised_within_the_limits():
    standard = population_between("segi", 62, 75)
    np.testing.assert_allclose(standard.weights, np.array([2400, 3000, 2000]) / 7400)


def test_a_users_standard_may_end_at_the_upper_limit():
    standard = population_between({30: 1, 50: 3}, 30, 70)
    assert standard.weights.tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("standard", "to_age", "message"),
    [
        ("european", INF, "european_2013"),
        ("segi", 90, r"open group 85\+"),
        ({30: 1, 50: 3}, INF, "from_age=30"),
        ({0: 1, 5: -1}, INF, "-1 at age 5"),
        ({0: 1, 5: np.nan}, INF, "nan at age 5"),
        ({"young": 1}, INF, "lower age bound"),
        (pd.Series([3, 2, 1]), INF, "row numbers"),
        (pd.Series([1, 2], index=[0, 0]), INF, "more than once"),
        ({0: 0, 5: 0}, INF, "0 at every age"),
        ([1, 2], INF, "Series"),
    ],
)
def test_bad_standards_are_refused(standard, to_age, message):
    with pytest.raises(InputError, match=message):
        population_between(standard, 0, to_age)


def test_a_standard_may_be_indexed_by_labels():
    standard = pd.Series([70, 30, 5], ["0-39", "40-84", "85_plus"])
    _, lost = life_expectancy(standard, np.array([0.0, 40, 85]), np.array([40, 85, np.inf]))
    assert lost.tolist() == [70, 30, 5]

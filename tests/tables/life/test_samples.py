import numpy as np
import pandas as pd
import pytest

from premature_hier import InputError, read_life_tables, sample_tables
from premature_hier.files import shipped
from premature_hier.tables.frames import LIFE_COLUMNS


@pytest.mark.parametrize(
    ("population", "year", "e0"),
    [
        ("Tunisia", 2010, 72.095),
        ("South Africa", 2020, 62.174),
        ("Lesotho", 2000, 46.461),
        ("Benin", 1950, 33.594),
        ("Côte d'Ivoire", 2020, 58.242),
    ],
)
def test_un_rates_give_the_male_life_expectancy_that_the_un_publishes(population, year, e0):
    births = sample_tables().query("age == 0 and sex == 'male'").set_index(["population", "year"])
    # The UN works in single years, and Benin's 1950 child deaths are the hardest to abridge.
    assert births["ex"][population, year] == pytest.approx(e0, abs=0.1 if year == 1950 else 0.01)


def test_un_sample_is_whole_and_holds_no_projection():
    tables = sample_tables()
    assert len(tables) == 187 * 2 * 8 * 22
    assert sorted(tables["year"].unique()) == list(range(1950, 2021, 10))
    assert np.isfinite(tables[LIFE_COLUMNS]).all(axis=None)
    assert (tables.query("age < 100")["qx"] < 1).all()


def test_un_sample_names_the_papers_countries_as_the_paper_does(shared):
    published = pd.read_csv(shared / "expected/published_table1.csv")
    assert set(published["population"]) <= set(sample_tables()["population"])


def test_us_sample_is_hmds_table(shared):
    hmd = read_life_tables(shared / "data/hmd/USA.mltper_1x1.txt").query("year == 1990")
    sample = sample_tables("us").query("year == 1990 and sex == 'male'")
    np.testing.assert_allclose(sample["ex"], hmd["ex"], atol=0.011)


@pytest.mark.parametrize("name", ["un", "US"])
def test_samples_are_tidy_and_each_caller_gets_a_copy(name):
    tables = sample_tables(name)
    pd.testing.assert_frame_equal(read_life_tables(tables), tables)
    tables.loc[0, "lx"] = 0
    assert sample_tables(name)["lx"][0] == 100_000


def test_samples_stay_under_a_megabyte():
    assert sum(path.stat().st_size for path in shipped("data_samples").glob("*.*")) < 1e6


def test_unknown_sample_lists_the_choices():
    with pytest.raises(InputError, match="The choices are un, us"):
        sample_tables("hmd")

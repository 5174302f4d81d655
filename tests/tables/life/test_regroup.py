import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from premature_hier import InputError, abridge, close_at, read_life_tables, sample_tables
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.life.arithmetic import complete


@pytest.fixture(scope="module")
def constant():
    """Single years at a rate of 0.05, from 5 deaths in 100 person-years."""
    labels = {"population": "A", "sex": "male", "year": 2000, "period": "2000"}
    ages = {"age": np.arange(10.0, 31), "width": [1] * 20 + [np.inf]}
    frame = pd.DataFrame({**labels, **ages, "deaths": 5.0, "exposure": 100.0})
    return complete(frame.astype({"year": "Int64"}))


def test_merged_groups_keep_a_constant_rate_and_add_their_counts(constant):
    result = abridge(constant, ages=[10, 13, 25])
    assert result["width"].tolist() == [3, 12, np.inf]
    assert_allclose(result["mx"], 0.05)
    assert_allclose(result["qx"], [1 - (39 / 41) ** 3, 1 - (39 / 41) ** 12, 1])
    assert result["deaths"].tolist() == [15, 60, 30]
    assert result["exposure"].tolist() == [300, 1200, 600]


def test_abridging_keeps_survivors_and_expectancies():
    single = sample_tables("us")
    result = abridge(single)
    assert result["age"].unique().tolist() == [0, 1, *range(5, 115, 5)]
    kept = single[single["age"].isin(result["age"])]
    assert_allclose(result[["lx", "Tx", "ex"]], kept[["lx", "Tx", "ex"]], rtol=0)
    assert np.isfinite(result[LIFE_COLUMNS]).all(axis=None)
    assert (result.query("age == 105")["qx"].between(0.9, 0.999)).all()
    pd.testing.assert_frame_equal(abridge(result), result)
    pd.testing.assert_frame_equal(read_life_tables(result), result)


def test_abridged_california_matches_the_published_abridged_table(shared):
    single = read_life_tables(shared / "data/hmd_other/CA_mltper_1x1.txt")
    published = read_life_tables(shared / "data/usmdb/CA_mltper_5x1.csv")
    both = abridge(single).merge(published, on=["year", "age"]).query("year < 1990 and age < 80")
    assert len(both) > 400
    assert_allclose(both["qx_x"], both["qx_y"], rtol=0.01, atol=3e-5)
    assert_allclose(both["ax_x"], both["ax_y"], atol=0.03)


def test_closing_changes_only_the_open_group():
    tables = sample_tables().query("population == 'Chile'")
    result = close_at(tables, 85)
    assert_allclose(result.query("age < 85")[LIFE_COLUMNS], tables.query("age < 85")[LIFE_COLUMNS])
    last, before = result.query("age >= 85"), tables.query("age == 85")
    assert (last["width"] == np.inf).all() and (last["qx"] == 1).all()
    assert_allclose(last["dx"], before["lx"])
    assert_allclose(last["Lx"], before["Tx"])
    assert_allclose(last["mx"], 1 / before["ex"])
    pd.testing.assert_frame_equal(close_at(result, 85), result)


@pytest.mark.parametrize(
    ("call", "problem"),
    [
        (lambda t: close_at(t, 12.5), "No age group begins at 12.5.*begins at 12 or 13"),
        (lambda t: close_at(t, 40), "begins at 30"),
        (lambda t: close_at(t, "85"), "open_age= should be a"),
        (lambda t: close_at(t, float("nan")), "open_age= should be a"),
        (lambda t: abridge(t, ages=[20, 10]), "rising order"),
        (lambda t: abridge(t, ages=[]), "rising order"),
        (lambda t: abridge(t, ages=5), "should be a valid list"),
        (lambda t: abridge(t, ages=[15, 20]), "age 10: ages begins at 15"),
    ],
)
def test_bad_ages_are_refused(constant, call, problem):
    with pytest.raises(InputError, match=problem):
        call(constant)

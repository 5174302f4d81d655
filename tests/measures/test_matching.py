"""Life tables whose rates stand in for exposures. The gap's tests match deaths to tables."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore:the DataFrame")  # the reader's own warnings


def by_cause(tables):
    """Deaths that are a quarter from cancer before 50, and half from then on."""
    rows = tables[["population", "sex", "year", "age", "width"]].assign(deaths=40.0)
    cancer = rows.assign(cause="C34", deaths=np.where(rows["age"] < 50, 10, 20))
    return pd.concat([cancer, rows.assign(cause="I21", deaths=40 - cancer["deaths"])])


def test_a_life_table_s_rates_stand_in_for_exposures(small_tables):
    counts, young = by_cause(small_tables), {"from_age": 0, "to_age": 50}
    whole = ph.standardised_rate(small_tables, from_age=5, to_age=50)["standardised_rate"]
    found = ph.rates(counts, life_tables=small_tables, causes="C34", from_age=5, to_age=50)
    np.testing.assert_allclose(found["standardised_rate"], whole / 4)
    assert set(found["basis"]) == {"counts and life table"}
    by_age = ph.yll(
        counts, life_tables=small_tables, by=["population", "age"], standard_life={0: 1}
    )
    np.testing.assert_allclose(by_age["rate"], 1e5 * small_tables["mx"])
    with pytest.warns(ph.DataWarning, match=r"Left out 1 table .*Panama"):
        ph.death_rate(counts, life_tables=small_tables.query("population != 'Panama'"), **young)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(exposure=1e4), "leave out life_tables="),
        (lambda rows: rows[rows["cause"] == "C34"], "only from C34"),
        (lambda rows: pd.concat(rows.assign(race=x) for x in "ab"), "share their life table"),
    ],
)
def test_deaths_that_are_not_the_table_s_are_refused(small_tables, change, message):
    with pytest.raises(ph.InputError, match=message):
        ph.rates(change(by_cause(small_tables)), life_tables=small_tables)

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph


def test_each_column_is_its_own_functions_result():
    tables = pd.concat([ph.sample_tables("us"), ph.sample_tables().query("population == 'Peru'")])
    own = {
        "e0": tables.loc[tables["age"] == 0, "ex"],
        "m30_64": ph.death_rate(tables)["death_rate"],
        "q30_70": ph.probability_of_dying(tables)["probability_of_dying"],
        "share_under_65": ph.share_of_deaths(tables)["share_of_deaths"],
        "asr_under_75": ph.standardised_rate(tables)["standardised_rate"],
        "pyll_under_75": ph.pyll(tables)["standardised_rate"],
        "w15_75": ph.kannisto(tables)["years_lost"],
        "lexis_share": ph.lexis(tables)["premature_share"],
    }
    result = ph.indicators(tables)
    for name, expected in own.items():
        np.testing.assert_allclose(result[name], expected, rtol=1e-4, err_msg=name)


def test_a_short_table_loses_only_the_measures_that_it_cannot_give():
    full = ph.sample_tables("us").query("year == 2010 and sex == 'male'")
    short = ph.close_at(full, 70).assign(population="short")
    with pytest.warns(ph.DataWarning) as caught:
        result = ph.indicators(pd.concat([short, full])).set_index("population")
    assert any("0 to 75: (short" in str(warning.message) for warning in caught)
    assert result["q30_70"].iloc[0] == pytest.approx(result["q30_70"].iloc[1])
    assert result.loc["short", ["w15_75", "asr_under_75", "lexis_share"]].isna().all()
    assert (
        result.iloc[1]
        .dropna()
        .index.equals(result.columns.drop(["e0_lower", "e0_upper", "deaths", "person_years"]))
    )


AGES = np.arange(0, 90, 5)


@pytest.fixture(scope="module")
def uniform():
    """A table in which a hundredth of all births die in each year of age."""
    columns = {"age": AGES, "lx": 1e5 - 1000 * AGES, "ax": np.r_[np.full(17, 2.5), 7.5]}
    return ph.read_life_tables(pd.DataFrame({"population": "A", **columns}))


def deaths(**causes):
    ages = {"population": "A", "age": AGES, "width": np.r_[np.diff(AGES), np.inf]}
    return pd.concat(pd.DataFrame({**ages, "cause": c, "deaths": d}) for c, d in causes.items())


def test_60w15_matches_the_hmd_values(shared):
    expected = pd.read_csv(shared / "expected/published_kannisto.csv")
    files = [
        shared / f"data/hmd/{r.population}.{r.sex[0]}ltper_1x1.txt" for r in expected.itertuples()
    ]
    both = expected.merge(ph.kannisto(files, year=[1978, 1979]))
    assert len(both) == len(expected)
    np.testing.assert_allclose(both["years_lost"], both["from_hmd"], atol=5e-4)


@pytest.mark.parametrize("limit", [65, 72, 75, 85])
def test_the_loss_and_the_childhood_share_have_their_closed_forms(uniform, limit):
    span = limit - 15
    row = ph.kannisto(uniform, to_age=limit).iloc[0]
    assert row["years_lost"] == pytest.approx(span**2 / 2 / 85, rel=1e-5)
    assert row["childhood_share"] == pytest.approx(15 / (15 + span / 2), rel=1e-5)


def test_a_cause_gets_the_loss_of_the_ages_at_which_it_kills(uniform):
    by_cause = deaths(early=7.0 * (AGES < 45), late=900.0 * (AGES >= 45))
    result = ph.kannisto(uniform, deaths=by_cause).set_index("cause")
    assert result["years_lost"].to_dict() == pytest.approx({"early": 1350 / 85, "late": 450 / 85})
    chosen = ph.kannisto(uniform, deaths=by_cause, causes="late")
    assert chosen["share"].tolist() == pytest.approx([0.25])


def test_a_suppressed_count_marks_every_cause(uniform):
    with pytest.warns(ph.DataWarning, match="suppressed"):
        result = ph.kannisto(uniform, deaths=deaths(a=np.where(AGES == 30, np.nan, 5), b=5))
    assert not result["complete"].any()


def test_some_causes_are_not_taken_for_all(uniform):
    with pytest.raises(ph.InputError, match="cannot be of every cause"):
        ph.kannisto(uniform, deaths=deaths(a=5, b=5).assign(exposure=1e5))


def test_deaths_that_fit_no_table_or_several_are_refused():
    tables = ph.sample_tables("us")
    by_cause = deaths(a=5, b=5).assign(population=tables["population"][0])
    with pytest.raises(ph.InputError, match="several life tables"):
        ph.kannisto(tables, deaths=by_cause)
    with pytest.raises(ph.InputError, match="must state the same"):
        ph.kannisto(tables, deaths=by_cause.assign(sex="male", year=1901))


def test_czech_causes_add_up_to_the_total(shared):
    tables = ph.read_life_tables(shared / "data/hmd/CZE.mltper_1x1.txt")
    parts = ph.kannisto(tables, deaths=shared / "data/deaths/hcd_CZE_d_interm_idr.csv")
    summed = parts.groupby("year")["years_lost"].sum()
    total = ph.kannisto(tables, year=range(1994, 2015))["years_lost"]
    assert parts["cause"].nunique() >= 104
    assert (parts["years_lost"] >= 0).all()
    np.testing.assert_allclose(summed, total)


def test_with_the_rest_the_groups_add_up_to_the_total(small_tables):
    rows = small_tables[["population", "sex", "year", "age", "width"]]
    counts = pd.concat(rows.assign(cause=c, deaths=n) for c, n in {"a": 6, "b": 3, "c": 1}.items())
    chosen = ph.kannisto(small_tables, deaths=counts, causes=["a", "b"])
    assert chosen["deaths_covered"].tolist() == pytest.approx([0.9] * 6)
    every = ph.kannisto(small_tables, deaths=counts, causes=["a", "b"], other=True)
    assert every["cause"].tolist() == ["a", "b", "other"] * 3
    totals = every.groupby("population", sort=False)["years_lost"].sum()
    assert totals.tolist() == pytest.approx(ph.kannisto(small_tables)["years_lost"].tolist())

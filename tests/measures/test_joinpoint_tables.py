"""A trend from a frame or a file: the rows that it uses, and their weights."""

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables import read_series

YEARS = np.arange(2000, 2020)
RATES = 300 * np.exp(-0.02 * (YEARS - 2000) + np.random.default_rng(0).normal(0, 0.01, 20))
ERRORS = np.linspace(1, 9, 20)
LAST = YEARS == 2019


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"converged": ~LAST}, "not converged"),
        ({"Complete": np.where(LAST, "FALSE", "TRUE")}, "incomplete"),
        ({"omissions": np.where(LAST, "provisional data; part of a year", "")}, "part of a year"),
        ({"omissions": np.where(LAST, "part of a year (6 of the months)", "")}, "part of a year"),
        ({"Notes": np.where(LAST, "January to June", "")}, "part of a year"),
        ({"year": [*YEARS[:-1], "2019 (provisional and partial)"]}, "part of a year"),
        ({"year": [*YEARS[:-1], "2019 (Jan-Jun)"]}, "part of a year"),
        ({"rate": [*RATES[:-1], "Suppressed"]}, "no value"),
        ({"mode_change": LAST}, "from a jump to another mode in 2019"),
    ],
)
def test_an_invalid_row_is_left_out(columns, reason):
    rows = pd.DataFrame({"year": YEARS, "rate": np.where(LAST, 0.5, 1) * RATES} | columns)
    trend = ph.joinpoint(rows[::-1])
    assert trend.left_out == {"2019": reason}
    assert trend.summary()["left_out"].item() == f"2019 ({reason})"
    pd.testing.assert_frame_equal(trend.segments, ph.joinpoint(YEARS[:-1], RATES[:-1]).segments)


def test_only_a_value_s_own_jumps_break_its_series():
    rows = pd.DataFrame({"year": YEARS, "alpha": RATES, "m30_64": RATES, "relative_alpha": RATES})
    rows = rows.assign(group_changed=YEARS == 2005, relative_jump=YEARS == 2002)
    starts = [ph.joinpoint(rows, name).fitted["year"][0] for name in rows.columns[1:4]]
    assert starts == [2005, 2000, 2002]


def test_too_few_valid_rows_are_refused_with_the_reason():
    rows = pd.DataFrame({"year": YEARS, "alpha": RATES, "converged": YEARS > 2016})
    with pytest.raises(ph.InputError, match=r"there are 3. Left out: 2000, .*\(not converged\)"):
        ph.joinpoint(rows)


@pytest.mark.parametrize(
    ("write", "step"),
    [
        (lambda y: f"{y}-{y + 1}", 2),
        (lambda y: f"{y}–{y + 2}", 3),
        (lambda y: f"{y} - {y - 1998:02}", 3),
        (lambda y: f"{y}-{y + 5}", 6),
        (lambda y: f"{y}/{y - 1999:02}", 1),
        (lambda y: f"{5 * y - 8080}-{5 * y - 8075}", 1),
    ],
)
def test_periods_are_thinned_back_from_the_latest_until_none_overlap(write, step):
    trend = ph.joinpoint(pd.DataFrame({"period": map(write, YEARS), "rate": RATES}))
    assert trend.fitted["value"].tolist() == pytest.approx(RATES[::-step][::-1])
    assert len(trend.left_out) == 20 - len(trend.fitted)


def test_a_slip_in_a_label_does_not_split_a_series(tmp_path):
    given = pd.DataFrame({"country": ["PERU", *["Peru"] * 9], "year": range(2000, 2010), "rate": 5})
    given.to_csv(tmp_path / "rates.csv", index=False)
    (series,) = read_series(tmp_path / "rates.csv")
    assert len(series.rows) == 10


def test_a_row_for_all_the_years_is_left_out():
    rows = pd.DataFrame({"year": [*YEARS, "2000-2019"], "rate": [*RATES, RATES.mean()]})
    assert ph.joinpoint(rows).left_out == {"2000-2019": "overlapping periods"}


@pytest.mark.parametrize(
    "headings",
    [
        ["rate", "se"],
        ["Age Adjusted Rate", "Age Adjusted Rate Standard Error"],
        ["q30_70", "q30_70_lower", "q30_70_upper"],
        ["Value", "Lower CI 95.0 limit", "Upper CI 95.0 limit"],
        ["Deaths per 100,000", "95% LCL", "95% UCL"],
        ["ASR", "ASR (lower 95% confidence limit)", "ASR (upper 95% confidence limit)"],
    ],
)
def test_a_table_s_own_errors_weight_it(headings):
    errors = [ERRORS] if len(headings) == 2 else [RATES - 2 * ERRORS, RATES + 2 * ERRORS]
    rows = pd.DataFrame(dict(zip(["year", *headings], [YEARS, RATES, *errors], strict=True)))
    known = np.polyfit(YEARS, np.log(RATES), 1, w=RATES / ERRORS)[0]
    assert ph.joinpoint(rows, max_joins=0).aapc == pytest.approx(100 * np.expm1(known))
    assert ph.joinpoint(rows, se=False).aapc == pytest.approx(ph.joinpoint(YEARS, RATES).aapc)


@pytest.mark.parametrize("cell", [0, None, "Unreliable", "see text"])
def test_an_unusable_error_costs_only_the_weights(cell):
    rows = pd.DataFrame({"year": YEARS, "rate": RATES, "se": [*ERRORS[:-1], cell]})
    trend = ph.joinpoint(rows)
    assert len(trend.fitted) == 20 and not trend.settings["weighted"]
    assert "no standard error is known for 2019" in trend.cautions[0]
    with pytest.raises(ph.InputError):
        ph.joinpoint(rows, se="se")


def test_sweden_is_no_standard_error():
    rows = pd.DataFrame({"year": YEARS, "DK": RATES, "SE": 0.9 * RATES[::-1]})
    assert not ph.joinpoint(rows, "DK").settings["weighted"]


def test_several_series_are_refused():
    rows = pd.DataFrame({"year": YEARS, "rate": RATES})
    with pytest.raises(ph.InputError, match="2 series, which differ in sex"):
        ph.joinpoint(pd.concat([rows.assign(sex="male"), rows.assign(sex="female")]))


@pytest.mark.parametrize("columns", [{"rate": RATES, "Cause": "All causes"}, {"q30_70": RATES}])
def test_the_sdg_target_is_not_applied_to_all_causes_unasked(columns):
    trend = ph.joinpoint(pd.DataFrame({"year": YEARS} | columns))
    with pytest.raises(ph.InputError, match="of all causes"):
        ph.target_progress(trend)
    assert ph.target_progress(trend, reduction=0.1).verdict == "on track"


def test_life_expectancy_has_no_target():
    trend = ph.joinpoint(pd.DataFrame({"year": YEARS, "e0": RATES / 4}))
    with pytest.raises(ph.InputError, match="none for life expectancy"):
        ph.target_progress(trend, target_value=82)


def test_the_sdg_causes_are_followed_by_their_probability_of_dying():
    rows = pd.DataFrame({"year": YEARS, "cause": "Four major NCDs", "rate": RATES})
    trend = ph.joinpoint(rows.assign(probability_of_dying=RATES / 1000))
    assert trend.fitted["value"].tolist() == pytest.approx(RATES / 1000)
    assert trend.quantity == "probability of dying"


def test_the_reference_files(shared):
    flat = ph.joinpoint(shared / "data/defaults/not_converged_rows.csv")
    assert list(flat.left_out) == ["2017", "2018", "2019"]
    assert -0.2 < flat.aapc_lower < 0 < flat.aapc_upper < 0.3
    rolling = ph.joinpoint(shared / "data/defaults/rolling.csv")
    assert rolling.fitted["year"].tolist() == list(range(1995, 2023, 3))
    assert rolling.aapc_lower < -2 < rolling.aapc_upper

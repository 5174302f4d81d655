import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.measures.trends import Trends, fit_trends

YEARS = np.arange(2005, 2021)
RATES = 300 * np.exp(-0.04 * (YEARS - 2005) + np.random.default_rng(0).normal(0, 0.004, 16))


@pytest.fixture(scope="module")
def rows():
    series = {"A": RATES, "B": np.where(YEARS == 2007, 0, RATES), "C": RATES[::-1]}
    return pd.concat(
        pd.DataFrame({"population": name, "year": YEARS, "rate": rates})
        for name, rates in series.items()
    )


def test_a_series_that_fails_does_not_cost_the_others(rows):
    with pytest.warns(ph.DataWarning, match="1 of 3 series"):
        trends = fit_trends(rows, spans=[(2010, 2015)], target={})
    files, alone = trends.files(), ph.joinpoint(YEARS, RATES)
    assert files["trend.csv"]["aapc"].isna().tolist() == [False, True, False]
    assert files["trend_spans.csv"]["upper"][0] == alone.aapc_between(2010, 2015)["upper"]
    assert files["trend_target.csv"]["verdict"].tolist() == ["on track", "off track"]
    assert "trend_tests.csv" not in files
    assert [names for text, names in trends.cautions.items() if "zero" in text] == [["B"]]
    assert trends.changes.query("name == 'A'")["years"].tolist()[-2:] == ["2005–2020", "2010–2015"]


def test_what_no_series_can_give_is_refused_before_the_search(rows, monkeypatch):
    monkeypatch.setattr("premature_hier.measures.trends.run_jobs", None)
    with pytest.raises(ph.InputError, match=r"rate, A: .* no value for the base year"):
        fit_trends(rows, target={"base_year": 1990})


def test_one_result_is_a_file_of_one_series():
    progress = ph.target_progress(ph.joinpoint(YEARS, RATES))
    trends = Trends.of(progress)
    assert trends.targets["verdict"].tolist() == [progress.verdict]
    assert trends.summary()["aapc"].item() == progress.trend.aapc

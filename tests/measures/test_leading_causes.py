import numpy as np
import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore:the DataFrame")  # the reader's own warnings

COUNTS = {
    2000: {"heart": 400, "stroke": 300, "drugs": 50, "All causes": 2000},
    2010: {"heart": 300, "stroke": 200, "drugs": 500, "All causes": 2000},
    2011: {"heart": 500, "stroke": 200, "drugs": 600, "All causes": 2000},
}


def deaths(counts=COUNTS, **labels):
    ages = {"population": "A", **labels, "age": [0, 50], "width": [50, np.inf]}
    return pd.concat(
        pd.DataFrame({**ages, "year": year, "cause": cause, "deaths": d / 2}).assign(
            exposure=5e4 if year == 2000 else 1e5
        )
        for year, causes in counts.items()
        for cause, d in causes.items()
    )


def leading(data, **options):
    return ph.leading_causes(data, standard_life={0: 1}, **options).set_index("cause")


def test_causes_are_ranked_by_asyr_in_the_first_and_last_years():
    result = leading(deaths())
    assert result.index.tolist() == ["drugs", "heart", "stroke"]
    assert result["rank_before"].tolist() == [3, 1, 2]
    assert result["rank_after"].tolist() == [1, 2, 3]
    assert result["value_after"].tolist() == pytest.approx([300, 250, 100])
    assert result["percent_change"].tolist() == pytest.approx([500, -37.5, -200 / 3])
    first = result.iloc[0]
    assert first[["measure", "period_before", "period_after"]].tolist() == ["asyr", "2000", "2011"]


def test_without_exposures_periods_are_compared_by_their_yll_per_year():
    result = leading(deaths().drop(columns="exposure"), years=(2000, range(2010, 2012)))
    heart = result.loc["heart"]
    assert heart[["measure", "period_after", "value_after"]].tolist() == ["yll", "2010-2011", 400]
    assert heart["percent_change"] == 0
    spread = np.exp(1.96 * np.sqrt(1 / 400 + 1 / 800))
    limits = heart[["percent_change_lower", "percent_change_upper"]].tolist()
    assert limits == pytest.approx([100 / spread - 100, 100 * spread - 100], abs=0.6)


def test_top_keeps_the_leaders_of_either_period():
    assert leading(deaths(), top=1).index.tolist() == ["drugs", "heart"]


def test_one_period_has_no_change():
    result = leading(deaths(), years=2000)
    assert result.index.tolist() == ["heart", "stroke", "drugs"]
    assert "percent_change" not in result


def test_each_sex_is_ranked_apart_unless_pooled():
    data = pd.concat([deaths(sex="male"), deaths(sex="female")])
    assert leading(data)["rank_after"].tolist() == [1, 2, 3] * 2
    assert leading(data, sex="both")["rank_after"].tolist() == [1, 2, 3]


def test_a_group_is_not_ranked_among_its_parts():
    groups = {"CVD": ["heart", "stroke"], "Heart": ["heart"], "Drugs": ["drugs"]}
    with pytest.warns(ph.DataWarning, match="not ranked among them: CVD"):
        assert leading(deaths(), causes=groups).index.tolist() == ["Drugs", "Heart"]
    result = leading(deaths(), hierarchy={"CVD": ["heart", "stroke"]}, level=1)
    assert result.index.tolist() == ["CVD", "drugs"]


def test_a_new_cause_has_no_earlier_rank():
    with pytest.warns(ph.DataWarning, match="2019: no rows"):
        result = leading(deaths({2019: {"heart": 8}, 2020: {"heart": 8, "covid": 9}}))
    assert result.loc["covid", ["rank_before", "percent_change"]].isna().all()
    assert result["complete"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": (2000, 2005)}, "no deaths for 2005"),
        ({"years": (2010, 2000)}, "first period must end"),
        ({"years": (2000, 2010, 2011)}, "one or two periods"),
        ({"top": 0}, "top= should be"),
        ({"measure": "asyr"}, "needs exposures"),
    ],
)
def test_bad_choices_are_refused(options, message):
    with pytest.raises(ph.InputError, match=message):
        leading(deaths().drop(columns="exposure"), **options)


def test_all_causes_alone_have_a_change_too():
    counts = {"year": [2000, 2010], "age": "0-84", "deaths": [400, 300], "exposure": 10_000}
    [row] = ph.leading_causes(pd.DataFrame(counts), to_age=85).to_dict("records")
    assert (row["cause"], row["percent_change"]) == ("All causes", pytest.approx(-25))
    assert row["percent_change_lower"] < -25 < row["percent_change_upper"] < 0

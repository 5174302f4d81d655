import numpy as np
import pandas as pd
import pytest

import premature_hier as ph


@pytest.fixture(scope="module")
def deaths():
    rows = [
        ("A", year, cause, age, count, 1000)
        for year in (2000, 2010)
        for cause, count in {"heart": 8 if year == 2000 else 2, "cancer": 4}.items()
        for age in ("0-49", "50-84", "85+")
    ]
    return pd.DataFrame(rows, columns=["population", "year", "cause", "age", "deaths", "exposure"])


STANDARDS = {
    "standard_life": pd.Series({0: 60, 50: 20, 85: 5}),
    "standard_population": pd.Series({0: 1, 50: 1, 85: 0}),
}


@pytest.mark.parametrize(
    ("function", "column", "head"),
    [
        ("death_rate", "death_rate", "Death rate per person-year"),
        ("probability_of_dying", "probability_of_dying", "Probability of dying"),
        ("share_of_deaths", "share_of_deaths", "Share of deaths"),
        ("standardised_rate", "standardised_rate", "Age-standardised death rate per 100,000"),
        ("pyll", "pyll", "Years lost per 100,000 births"),
        ("kannisto", "years_lost", "Expected years lost"),
        ("lexis", "premature_share", "Premature share"),
        ("indicators", "q30_70", "Probability of dying, 30 to 70"),
    ],
)
def test_each_measure_shows_its_values_and_names_the_extremes(
    report, small_tables, function, column, head
):
    names = small_tables["population"].unique()
    frame = getattr(ph, function)(ph.sample_tables(), populations=names, sex="male", year=2010)
    page = report(frame)
    shown = page.table()[head].str.replace(",", "").str.replace("%", "e-2").astype(float)
    assert shown.tolist() == pytest.approx(frame[column].tolist(), rel=0.005)
    low, *_, high = frame.sort_values(column)["population"]
    assert f"for {low}, to" in page.headline
    assert page.headline.endswith(f"for {high}.")
    assert page.said["subject"] == ["3 populations, males, 2010"]


def test_a_table_without_a_modal_age_says_why(report, small_tables):
    split = ph.lexis(small_tables)
    reason = split["reason"].max()
    assert reason
    assert f": {reason}." in report(split).text
    with pytest.warns(ph.DataWarning, match="No row has a value"):
        assert "could not be computed" in report(split[split["reason"] != ""], drawn=True).headline


def test_one_series_is_told_from_its_first_year_to_its_last(report, deaths):
    # 12 and then 6 deaths per 1,000 in each group, which lose 40 years on average.
    page = report(ph.yll(deaths, by="year", **STANDARDS).iloc[::-1], drawn=True)
    assert "went from 48,000 (95% interval" in page.headline
    assert ") in 2000 to 24,000 (95% interval" in page.headline
    assert "Dobson" in page.text
    assert len(page.images) == 1


def test_several_series_are_compared_in_their_last_year(report, deaths):
    losses = ph.yll(deaths, **STANDARDS)
    assert "in 2010 is highest, at 16,000" in report(losses).headline
    headline = report(losses.drop(columns="population").rename(columns={"cause": "town"})).headline
    assert "in 2010 ranges from 8,000" in headline
    assert "for heart, to 16,000" in headline


def test_leading_causes_give_the_change(report, deaths):
    page = report(ph.leading_causes(deaths, **STANDARDS))
    assert "in 2010 is from cancer, at 16,000.0" in page.headline
    assert page.table()["Change, %"].tolist() == ["+0.0", "−75.0"]


def test_numbers_without_rates_are_not_offered_as_comparable(report, deaths):
    page = report(ph.yll(deaths.drop(columns="exposure"), by="age", **STANDARDS))
    assert page.table()["YLL"].tolist() == ["1,080", "360", "90"]
    assert "ASYR" not in page.table()
    assert "do not compare populations" in page.text


def test_incomplete_rows_are_marked_and_explained(report, deaths):
    with pytest.warns(ph.DataWarning):
        losses = ph.yll(deaths.assign(deaths=deaths["deaths"].mask(deaths.index == 0)), by="year")
    page = report(losses)
    assert page.table()["Caution"].tolist() == ["incomplete", ""]
    assert "In 1 of 2 rows values are withheld" in page.text
    assert "1 suppressed or unknown count (1 row)" in page.text


def test_joined_frames_keep_their_ages_apart(report, small_tables):
    page = report(pd.concat(ph.death_rate(small_tables, to_age=age) for age in (65, 70)))
    assert page.table()["To age"].astype(float).tolist() == [65] * 3 + [70] * 3
    assert "from age 30 to 65 or from age 30 to 70" in page.headline


def test_a_long_table_says_what_it_leaves_out(report):
    rates = ph.death_rate(ph.sample_tables(), year=[2000, 2010])
    page = report(rates)
    assert page.said["left-out"] == [
        "Of 748 rows, only the latest (2010) are shown.",
        "Only the first and last 150 of 374 rows are shown.",
    ]


def test_ranks_by_threshold(report):
    ranks = ph.threshold_ranks(
        ph.sample_tables(), populations=["Colombia", "Ecuador", "Brazil"], sex="male", year=2010
    )
    page = report([ranks, ph.rank_changes(ranks)])
    wide = ranks.pivot(index="population", columns="threshold", values="rank")
    shown = page.table().set_index("Population").astype(int)
    assert shown.loc[wide.index].to_numpy().tolist() == wide.to_numpy().tolist()
    assert page.headline.startswith(f"For {(wide.nunique(axis=1) > 1).sum()} of 3 life tables")
    assert len(page.table(1)) == len(ph.rank_changes(ranks))
    assert "0 changes" in report(ph.rank_changes(ranks).head(0)).headline


def test_a_trend_and_its_target(report):
    years = np.arange(2005, 2021)
    trend = ph.joinpoint(years, 100 * 0.99 ** (years - 2015.0))
    assert "changed by −1.00% a year" in report(trend).headline
    page = report(ph.target_progress(trend))
    assert page.headline.endswith("It is off track to reach 66.67 by 2030.")
    assert page.table(1)["Projected"].tolist() == [f"{100 * 0.99**15:.4g}"]
    assert "assumes that the recent change goes on" in page.text


def test_the_mixture_has_its_intervals_seed_and_cautions(report, small_tables):
    fit = ph.fit_mixture(small_tables, populations="Panama", bootstrap=20, sample_size=5000, seed=7)
    page, row = report(fit), fit.summary().iloc[0]
    assert f"is {row['alpha']:.3f} (95% interval {row['alpha_lower']:.3f}" in page.headline
    assert "20 multinomial bootstrap samples of 5,000 deaths, with the seed 7" in page.text
    assert all(caution in page.text for caution in fit.cautions)

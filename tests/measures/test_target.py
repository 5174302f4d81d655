import numpy as np
import pytest
from scipy import stats

import premature_hier as ph

YEARS = np.arange(2005, 2023)
NEEDED = 100 * ((2 / 3) ** (1 / 15) - 1)


def trend(change, noise=0.0, years=YEARS):
    wobble = np.exp(noise * np.sin(2.5 * (years - 2015)))
    return ph.joinpoint(years, 300 * (1 + change / 100) ** (years - 2015) * wobble, max_joins=0)


@pytest.mark.parametrize(
    ("change", "noise", "verdict"),
    [
        (-4, 0.02, "on track"),
        (-1, 0.02, "off track"),
        (-2.7, 0.02, "unclear"),
        (NEEDED, 0, "on track"),
    ],
)
def test_the_verdict_follows_the_interval(change, noise, verdict):
    progress = ph.target_progress(trend(change, noise))
    assert progress.verdict == progress.summary()["verdict"][0] == verdict


def test_the_default_is_a_third_off_from_2015_to_2030():
    progress = ph.target_progress(trend(-1))
    assert (progress.base_value, progress.target_value) == pytest.approx((300, 200))
    assert (progress.needed, progress.recent) == pytest.approx((-2.6669, -1), abs=1e-4)
    assert progress.projected == pytest.approx(300 * 0.99**15)
    assert 300 * 0.99**7 * (1 + progress.needed_from_now / 100) ** 8 == pytest.approx(200)
    path = progress.path.set_index("year")
    assert path["needed"][[2015, 2030]].tolist() == pytest.approx([300, 200])
    assert path["projected"].dropna().to_numpy() == pytest.approx(300 * 0.99 ** np.arange(7, 16))


def test_a_straight_line_s_projection_has_the_textbook_interval():
    fit = trend(-2, 0.03)
    known = stats.linregress(YEARS - 2030, np.log(fit.fitted["value"]))
    margin = stats.t.ppf(0.975, len(YEARS) - 2) * known.intercept_stderr
    progress = ph.target_progress(fit)
    assert [
        progress.projected_lower,
        progress.projected,
        progress.projected_upper,
    ] == pytest.approx(np.exp(known.intercept + np.array([-margin, 0, margin])))


@pytest.mark.parametrize(("recent_years", "slope"), [(5, -0.04), (14, -0.025)])
def test_the_projection_covers_after_a_join(recent_years, slope):
    rng, covered = np.random.default_rng(1), 0
    line = 5 - 0.01 * (YEARS - 2015) - 0.03 * np.maximum(YEARS - 2015, 0)
    for _ in range(150):
        fit = ph.joinpoint(YEARS, np.exp(line + rng.normal(0, 0.02, len(YEARS))), joins=[2015])
        progress = ph.target_progress(fit, recent_years=recent_years)
        covered += (
            progress.projected_lower < np.exp(line[-1] + 8 * slope) < progress.projected_upper
        )
    assert covered / 150 > 0.92


def test_other_targets_and_bases():
    past = ph.target_progress(trend(-3), base_year=2010, target_year=2020, reduction=0.25)
    assert (past.verdict, past.projected) == ("on track", pytest.approx(300 * 0.97**5))
    assert np.isnan(past.needed_from_now)
    level = ph.target_progress(trend(-3), base_year=2000, base_value=500, target_value=100)
    assert (level.verdict, level.needed) == (
        "off track",
        pytest.approx(100 * (0.2 ** (1 / 30) - 1)),
    )
    gapped = ph.target_progress(trend(-3, years=YEARS[YEARS != 2015]))
    assert gapped.base_value == pytest.approx(300)


def test_the_base_is_the_trend_s_and_the_change_from_it_has_the_textbook_interval():
    values = 300 * 0.975 ** (YEARS - 2015.0) * np.where(YEARS == 2015, 1.1, 1)
    progress = ph.target_progress(ph.joinpoint(YEARS, values, max_joins=0))
    known = stats.linregress(YEARS - 2015, np.log(values))
    limits = stats.t.ppf(0.975, len(YEARS) - 2) * np.array([0, -1, 1])
    row = progress.summary().iloc[0]
    assert row[["base_value", "base_lower", "base_upper"]].tolist() == pytest.approx(
        np.exp(known.intercept + limits * known.intercept_stderr)
    )
    assert row[["change", "change_lower", "change_upper"]].tolist() == pytest.approx(
        100 * np.expm1(15 * (known.slope + limits * known.stderr))
    )
    assert progress.verdict == "unclear"  # from the high year itself, it would be on track


@pytest.mark.parametrize("before", [NEEDED, -1.7])
def test_a_series_on_the_path_seldom_gets_a_firm_verdict(before):
    rng, firm = np.random.default_rng(2), 0
    path = (1 + np.where(YEARS < 2015, before, NEEDED) / 100) ** (YEARS - 2015)
    for _ in range(60):
        fit = ph.joinpoint(YEARS, path * np.exp(rng.normal(0, 0.02, len(YEARS))))
        firm += ph.target_progress(fit).verdict != "unclear"
    assert firm <= 6


def test_a_trend_that_has_just_turned_is_not_on_track_by_its_earlier_pace():
    values = 0.85 ** np.minimum(YEARS - 2020, 0) * 1.01 ** np.maximum(YEARS - 2020, 0)
    slowed = np.where(YEARS < 2017, 0.85**-3, values)
    progress = ph.target_progress(ph.joinpoint(YEARS, slowed), reduction=0.5)
    assert progress.change_upper < -50
    assert progress.verdict == "unclear" and "turned in 2020" in progress.cautions[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"base_year": 2000}, "runs from 2005 to 2022"),
        ({"target_year": 2015}, "after base_year"),
        ({"base_year": 1990, "target_year": 2000, "base_value": 1}, "before the series"),
        ({"reduction": 33}, "between 0 and 1"),
        ({"reduction": 0.2, "target_value": 1}, "not both"),
        ({"target_value": 0}, "greater than 0"),
        ({"recent_years": 0}, "recent_years="),
    ],
)
def test_bad_targets_are_refused(arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.target_progress(trend(-1), **arguments)

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import premature_hier as ph

pytestmark = pytest.mark.filterwarnings("ignore:the DataFrame")  # the reader's own warnings

MEASURES = [
    ph.death_rate,
    ph.probability_of_dying,
    ph.share_of_deaths,
    ph.standardised_rate,
    ph.pyll,
]
FIVES = np.arange(0, 90, 5)


def gompertz(age):
    return np.exp(-5e-5 / 0.09 * np.expm1(0.09 * age))


def person_years(a, b):
    return integrate.quad(gompertz, a, min(b, 130))[0]


@pytest.fixture(scope="module")
def exact():
    """A five-year table of a Gompertz law, every column exact."""
    ends = np.r_[FIVES[1:], np.inf]
    lx, Lx = gompertz(FIVES), np.array(list(map(person_years, FIVES, ends)))
    dx = -np.diff(lx, append=0)
    Tx = Lx[::-1].cumsum()[::-1]
    columns = {"mx": dx / Lx, "qx": dx / lx, "ax": (Lx - 5 * (lx - dx)) / dx, "ex": Tx / lx}
    columns |= {"lx": 1e5 * lx, "dx": 1e5 * dx, "Lx": 1e5 * Lx, "Tx": 1e5 * Tx}
    return ph.read_life_tables(pd.DataFrame({"population": "A", "age": FIVES, **columns}))


def counts(cause="All causes", scale=1.0, **more):
    deaths = scale * np.round(20 * np.exp(0.06 * FIVES))
    ages = {"age": FIVES, "width": np.r_[np.diff(FIVES), np.inf]}
    columns = {"deaths": deaths, "exposure": 2e5 - 2000 * FIVES, **more}
    return pd.DataFrame({"population": "A", "cause": cause, **ages, **columns})


def value(measure, *arguments, **options):
    return measure(*arguments, **options)[measure.__name__].item()


@pytest.mark.filterwarnings("ignore:year='latest'")
def test_m30_64_matches_table_1(shared):
    rates = ph.death_rate(shared / "data/lambda/LAMbDA_LF.csv", sex="male", year="latest")
    both = pd.read_csv(shared / "expected/published_table1.csv").merge(rates, on="population")
    assert len(both) == 18
    np.testing.assert_allclose(both["death_rate"], both["m30_64"], atol=1e-4)


@pytest.mark.parametrize(
    ("a", "b", "tolerance"), [(30, 65, 1e-9), (32, 67.5, 1e-3), (61, 63, 3e-3)]
)
def test_life_table_measures_follow_the_law_behind_the_table(exact, a, b, tolerance):
    dying = gompertz(a) - gompertz(b)
    right = {
        ph.death_rate: dying / person_years(a, b),
        ph.probability_of_dying: dying / gompertz(a),
        ph.share_of_deaths: dying,
        ph.pyll: 1e5 * ((b - a) * gompertz(a) - person_years(a, b)),
    }
    for measure, expected in right.items():
        assert value(measure, exact, from_age=a, to_age=b) == pytest.approx(expected, rel=tolerance)


def test_the_standardised_rate_of_a_table_weights_its_rates(exact):
    rate = value(ph.standardised_rate, exact, from_age=60, to_age=75, standard_population="segi")
    assert rate == pytest.approx(1e5 * np.average(exact["mx"][12:15], weights=[4, 3, 2]))


def test_the_rate_at_all_ages_is_one_over_e0(exact):
    assert value(ph.death_rate, exact, from_age=0, to_age=np.inf) == pytest.approx(1 / exact.ex[0])


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("to_age", [65, 72])
def test_single_year_and_abridged_tables_agree(measure, to_age):
    single = ph.sample_tables("us")
    fine, coarse = (
        measure(t, to_age=to_age)[measure.__name__] for t in (single, ph.abridge(single))
    )
    np.testing.assert_allclose(coarse, fine, rtol=3e-3)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_limit_inside_the_open_group_is_refused(exact, measure):
    for source in (exact, counts()):
        assert value(measure, source, to_age=85) > 0
        with pytest.raises(ph.InputError, match=r"A: the limit 87 .* open age group 85\+"):
            measure(source, to_age=87)


@pytest.mark.parametrize("limits", [(65, 30), (-1, 65), (np.nan, 65), ("30", 65), (0, np.inf)])
def test_impossible_limits_are_refused(exact, limits):
    with pytest.raises(ph.InputError, match="_age"):
        ph.probability_of_dying(exact, from_age=limits[0], to_age=limits[1])


def test_a_table_without_real_counts_has_no_interval(exact):
    row = ph.death_rate(exact).iloc[0]
    assert (row["basis"], row["interval"]) == ("life table", "none")
    assert np.isnan(row["lower"])


@pytest.mark.parametrize("measure", MEASURES)
def test_a_table_with_real_counts_has_an_interval_as_wide_as_theirs(measure):
    deaths = counts()
    table = measure(ph.read_life_tables(deaths.drop(columns="cause"))).iloc[0]
    name, real = measure.__name__, measure(deaths).iloc[0]
    assert table["lower"] < table[name] < table["upper"]
    widths = [(row["upper"] - row["lower"]) / row[name] for row in (table, real)]
    assert widths[0] == pytest.approx(widths[1], rel=0.35)


def test_the_crude_rate_of_counts_has_byars_interval():
    deaths, exposure = counts()[["deaths", "exposure"]][6:13].sum()
    row = ph.death_rate(counts()).iloc[0]
    assert (row["basis"], row["interval"]) == ("counts", "Byar")
    exact = stats.chi2.ppf([0.025, 0.975], [2 * deaths, 2 * deaths + 2]) / 2
    assert row["death_rate"] == pytest.approx(deaths / exposure)
    assert [row["lower"], row["upper"]] == pytest.approx(exact / exposure, rel=1e-5)


def test_the_standardised_rate_of_counts_has_dobsons_interval():
    deaths, exposure = counts()[["deaths", "exposure"]][12:15].to_numpy().T
    c, observed = 1e5 * np.array([4, 3, 2]) / 9 / exposure, deaths.sum()
    limits = stats.chi2.ppf([0.025, 0.975], [2 * observed, 2 * observed + 2]) / 2
    expected = c @ deaths + np.sqrt(c**2 @ deaths / observed) * (limits - observed)
    row = ph.standardised_rate(counts(), from_age=60, standard_population="segi").iloc[0]
    assert [row["lower"], row["upper"]] == pytest.approx(expected, rel=1e-5)
    assert (row["interval"], row["standard_population"]) == ("Dobson", "segi")


def test_sdg_3_4_1_sums_the_rates_of_the_four_diseases():
    scales = {"I21.9": 1, "C50": 0.5, "E11": 0.25, "J44": 0.25, "J18": 3, "D01": 3}
    deaths = pd.concat(counts(code, scale) for code, scale in scales.items())
    m = 2 * (counts()["deaths"] / counts()["exposure"])[6:14]
    expected = 1 - np.prod(1 - 5 * m / (1 + 2.5 * m))
    assert value(ph.probability_of_dying, deaths, causes="sdg_3_4_1") == pytest.approx(expected)
    assert len(ph.probability_of_dying(deaths, causes="major_ncds")) == 4


def test_single_years_are_summed_to_five_for_the_probability():
    coarse = counts()[:-1]
    fine = coarse.loc[coarse.index.repeat(5)].assign(age=np.arange(85), width=1)
    fine = fine.assign(deaths=fine["deaths"] * np.tile([0, 0.1, 0.2, 0.3, 0.4], 17))
    fine = fine.assign(exposure=fine["exposure"] / 5)
    assert value(ph.probability_of_dying, fine) == pytest.approx(
        value(ph.probability_of_dying, coarse)
    )


def test_the_probability_stays_below_one_at_any_rate():
    chances = [
        value(ph.probability_of_dying, counts(deaths=m * 1e3, exposure=1e3), from_age=80, to_age=85)
        for m in (0.1, 0.2, 0.21, 0.4, 0.6, 1)
    ]
    assert chances == sorted(chances)
    assert chances[-1] < 1


def test_pyll_and_the_share_need_no_exposures():
    deaths = counts().drop(columns="exposure")
    row = ph.pyll(deaths, to_age=70).iloc[0]
    assert row["pyll"] == pytest.approx(deaths["deaths"][:14] @ (67.5 - FIVES[:14]))
    assert np.isnan(row["rate"])
    share = deaths["deaths"][:13].sum() / deaths["deaths"].sum()
    assert value(ph.share_of_deaths, deaths) == pytest.approx(share)
    with pytest.raises(ph.InputError, match="exposures="):
        ph.death_rate(deaths)


def test_a_group_that_a_limit_cuts_is_divided_on_a_rising_hazard(small_tables):
    table = small_tables.query("population == 'Panama'")
    fine = pd.DataFrame({"age": table["age"], "deaths": table["dx"], "exposure": table["Lx"]})
    fine = fine.assign(width=table["width"])
    tens = fine.groupby(fine["age"].replace({70: 65}), as_index=False).sum()
    tens = tens.assign(age=fine["age"][fine["age"] != 70].to_numpy())
    for measure in (ph.death_rate, ph.probability_of_dying):
        right = value(measure, fine, from_age=60, to_age=70)
        assert value(measure, tens, from_age=60, to_age=70) == pytest.approx(right, rel=0.03)
    wide = pd.DataFrame({"age": ["0-64", "65-84", "85+"], "deaths": 100, "exposure": 1e4})
    with pytest.raises(ph.InputError, match=r"65-84, which is too wide.*65 or 85"):
        ph.rates(wide)


def test_only_omissions_between_the_limits_matter():
    deaths = counts()
    deaths.loc[1, "deaths"] = np.nan
    assert ph.death_rate(deaths)["complete"].item()
    with pytest.warns(ph.DataWarning, match="1 suppressed"):
        assert not ph.death_rate(deaths, from_age=0)["complete"].item()


def test_a_share_is_marked_when_a_cause_has_no_rows_between_the_limits():
    deaths = pd.concat([counts("Falls")[14:], counts("Cancer")])
    with pytest.warns(ph.DataWarning, match="no rows at ages 0-69"):
        shares = ph.share_of_deaths(deaths, by="cause").set_index("cause")
    assert shares["complete"].to_dict() == {"Falls": False, "Cancer": True}


def test_causes_are_refused_for_life_tables(exact):
    with pytest.raises(ph.InputError, match="need counts of deaths"):
        ph.death_rate(exact, causes="major_ncds")


def test_czech_causes_give_nearly_the_life_tables_probability(shared):
    options = {"sex": "male", "year": 2010}
    counted = ph.probability_of_dying(
        shared / "data/deaths/hcd_CZE_d_interm_idr.csv",
        exposures=shared / "data/hmd/CZE.Exposures_1x1.txt",
        **options,
    ).iloc[0]
    tabled = value(ph.probability_of_dying, shared / "data/hmd/CZE.mltper_1x1.txt", **options)
    assert counted["lower"] < tabled < counted["upper"]
    assert counted["upper"] - counted["lower"] < 0.01


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
@pytest.mark.parametrize(
    ("name", "basis"),
    [
        ("publishers/istat_Italia_2014_Maschi.csv", "life table"),
        ("lambda/tables_LAMBDA.csv", "life table"),
        ("deaths/wonder_allcause_single_age_2019-2020.txt", "counts"),
    ],
)
def test_a_file_is_taken_for_what_it_is(shared, name, basis):
    assert set(ph.share_of_deaths(shared / "data" / name)["basis"]) == {basis}


def test_plain_deaths_keep_the_readers_warnings(tmp_path):
    counts().drop(columns=["cause", "exposure"]).drop(index=3).to_csv(
        tmp_path / "a.csv", index=False
    )
    with pytest.warns(ph.DataWarning) as caught:
        assert ph.pyll(tmp_path / "a.csv")["omissions"].item() == "no rows at ages 15-19"
    assert "gaps in the ages" in str(caught[0].message)

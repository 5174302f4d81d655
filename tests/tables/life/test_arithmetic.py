import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from premature_hier import InputError, sample_tables
from premature_hier.tables.frames import LIFE_COLUMNS
from premature_hier.tables.life.arithmetic import complete

ABRIDGED = np.array([0, 1, *range(5, 105, 5)], dtype=float)
SINGLE = np.arange(111.0)
LABELS = ["population", "sex", "year", "period", "age", "width"]
NAN = np.nan


def table(ages, *, last=np.inf, sex="male", population="A", **columns):
    width = np.append(np.diff(ages), last)
    labels = {"population": population, "sex": sex, "year": 2000, "period": "2000"}
    return pd.DataFrame({**labels, "age": ages, "width": width, **columns})


def gompertz_survival(age):
    return np.exp(-4e-4 * (np.exp(0.1 * age) - 1))


def gompertz(ages):
    """The exact table of a Gompertz population, by integration."""
    ends = np.append(ages[1:], 130)
    lived = np.array([quad(gompertz_survival, a, b)[0] for a, b in zip(ages, ends, strict=True)])
    lx = gompertz_survival(ages)
    dx = lx - gompertz_survival(ends)
    ex = lived[::-1].cumsum()[::-1] / lx
    return table(ages, mx=dx / lived, qx=dx / lx, lx=lx * 1e5, dx=dx * 1e5, ex=ex)


def changed(frame, column, ages, value):
    return frame.assign(**{column: frame[column].mask(frame["age"].isin(ages), value)})


def assert_coherent(result):
    assert np.isfinite(result[LIFE_COLUMNS]).all(axis=None)
    assert (result[LIFE_COLUMNS] >= 0).all(axis=None)
    assert result["qx"].max() == result["qx"].iloc[-1] == 1
    assert result["lx"].iloc[0] == 100_000
    assert result["width"].iloc[-1] == np.inf
    assert (result["ax"] <= result["width"]).all()
    assert_allclose(result["dx"].sum(), 100_000)
    assert_allclose(result["dx"], result["lx"] * result["qx"], atol=1e-6)
    assert_allclose(result["dx"], result["Lx"] * result["mx"], atol=1e-6)
    assert_allclose(result["Tx"], result["lx"] * result["ex"], atol=1e-4)


@pytest.mark.filterwarnings("ignore:Nothing says how long")
@pytest.mark.parametrize("ages", [ABRIDGED, SINGLE], ids=["abridged", "single"])
@pytest.mark.parametrize("column", ["mx", "qx", "lx", "dx", "ex"])
def test_any_one_column_gives_the_exact_gompertz_table(ages, column):
    exact = gompertz(ages)
    result = complete(exact[[*LABELS, column]])
    assert_coherent(result)
    assert_allclose(result["lx"], exact["lx"], atol=50)
    assert_allclose(result["ex"][ages <= 80], exact["ex"][ages <= 80], atol=0.02)


def test_constant_rate_gives_the_exponential_distribution():
    ages = np.arange(20.0, 90, 5)
    result = complete(table(ages, mx=0.05))
    assert_allclose(result["lx"], 1e5 * np.exp(-0.05 * (ages - 20)))
    assert_allclose(result["ex"], 20)


def test_five_year_rate_of_six_tenths_keeps_qx_below_one():
    flat = complete(table(np.array([75.0, 80, 85, 90]), mx=0.6))
    assert flat["qx"][1] == pytest.approx(1 - np.exp(-3))
    rising = complete(changed(gompertz(ABRIDGED)[[*LABELS, "mx"]], "mx", [80], 0.6))
    assert_coherent(rising)
    assert 1 - np.exp(-3) < rising.set_index("age")["qx"][80] < 0.98


def test_stated_ax_is_set_aside_where_it_would_make_qx_pass_one():
    result = complete(table(np.array([75.0, 80, 85]), mx=[0.1, 0.6, 0.7], ax=[2.5, 2.5, NAN]))
    assert result["qx"][0] == pytest.approx(0.5 / 1.25)
    assert_coherent(result)
    assert result["lx"][2] > 0


@pytest.mark.parametrize(
    ("sex", "m0", "a0", "a1"),
    [
        ("male", 0.01, 0.1293355, 1.62284),
        ("male", 0.05, 0.1913305, 1.5102),
        ("male", 0.2, 0.29915, 1.352),
        ("female", 0.01, 0.1284773, 1.50682),
        ("female", 0.05, 0.2407145, 1.4461),
        ("female", 0.2, 0.31411, 1.361),
        ("both", 0.2, 0.30663, 1.3565),
        (None, 0.2, 0.30663, 1.3565),
    ],
)
def test_childhood_ax_follows_the_published_rules(sex, m0, a0, a1):
    result = complete(table(np.array([0.0, 1, 5]), sex=sex, mx=[m0, 0.002, 0.02]))
    assert_allclose(result["ax"][:2], [a0, a1])
    assert result["qx"][0] == pytest.approx(m0 / (1 + (1 - a0) * m0))


def test_undivided_first_five_years_keep_e0():
    tables = sample_tables().query("age < 5")
    merged = tables.groupby(["population", "sex", "year"], sort=False)[["dx", "Lx"]].sum()
    rest = sample_tables().query("age != 1")
    first = rest["age"] == 0
    rest.loc[first, "mx"] = (merged["dx"] / merged["Lx"]).to_numpy()
    rest.loc[first, "width"] = 5.0
    error = complete(rest[[*LABELS, "mx"]]).query("age == 0")["ex"].to_numpy() - rest["ex"][first]
    assert error.abs().median() < 0.01
    assert error.abs().quantile(0.95) < 0.3


def test_zero_rate_means_that_nobody_dies():
    result = complete(table(np.array([5.0, 10, 15]), mx=[0, 0, 0.02]))
    assert result["lx"].tolist() == [1e5] * 3
    assert_allclose(result["ex"], [60, 55, 50])


def test_fractional_deaths_are_not_rounded():
    result = complete(table(np.array([90.0, 91]), deaths=[0.25, 0.75], exposure=[2.5, 1.5]))
    assert_allclose(result["mx"], [0.1, 0.5])
    assert_allclose(result["lx"], [1e5, 1e5 * 0.95 / 1.05])
    assert result["deaths"].tolist() == [0.25, 0.75]


def test_open_group_lives_one_over_its_rate():
    result = complete(table(np.array([80.0, 85]), mx=[0.1, 0.25])).iloc[-1]
    assert (result["ex"], result["ax"], result["qx"]) == (4, 4, 1)
    assert result["Lx"] == pytest.approx(4 * result["lx"])


@pytest.mark.parametrize(
    ("ages", "deaths", "exposure"),
    [
        (range(104, 111), 0, 0),
        (range(104, 111), NAN, NAN),
        ([107], 0, 0),
        ([110], 0, 0.4),
        ([110], 1, 0),
        ([108, 109], 3, 0.5),
    ],
    ids=["0/0", "blank", "one 0/0", "none in the open group", "1/0", "rates above 1"],
)
def test_thin_top_ages_leave_e0_alone(ages, deaths, exposure):
    exact = gompertz(SINGLE)
    counts = table(SINGLE, deaths=exact["mx"] * 1000, exposure=1000.0)
    result = complete(changed(changed(counts, "deaths", ages, deaths), "exposure", ages, exposure))
    assert_coherent(result)
    assert len(result) == 111
    assert result["ex"][0] == pytest.approx(exact["ex"][0], abs=0.005)


def test_no_exposure_at_a_young_age_takes_the_neighbours_rates():
    counts = table(np.arange(30.0, 34), deaths=[1, 0, 3, 20], exposure=[1000, 0, 1000, 1000])
    assert complete(counts)["mx"][1] == pytest.approx(0.002)


def logistic(ages):
    return 1 / (1 + np.exp(10.5 - 0.1 * ages))


def test_missing_top_rates_continue_a_logistic_curve():
    whole = table(SINGLE, mx=logistic(SINGLE + 0.5))
    result = complete(changed(whole, "mx", range(90, 111), NAN))
    assert_allclose(result["mx"][:110], whole["mx"][:110])


@pytest.mark.parametrize("column", ["mx", "qx", "dx"])
@pytest.mark.parametrize("empty_row", [False, True], ids=["no open group", "empty open group"])
@pytest.mark.filterwarnings("ignore:dx stops short")
def test_last_survivors_form_the_open_group(column, empty_row):
    ages = np.arange(200.0)
    whole = complete(table(ages, mx=logistic(ages + 0.5)))
    given = table(SINGLE[:100], last=1, **{column: whole[column][:100]})
    if empty_row:
        given = table(SINGLE[:101], **{column: [*whole[column][:100], NAN]})
    result = complete(given)
    assert_coherent(result)
    assert result["age"].iloc[-1] == 100
    assert_allclose(result["lx"], whole["lx"][:101])
    assert result["ex"].iloc[-1] == pytest.approx(whole["ex"][100], rel=0.02)


def test_given_ex_settles_the_added_open_group():
    whole = complete(table(SINGLE, mx=logistic(SINGLE)))
    result = complete(whole.iloc[:100][[*LABELS, "lx", "qx", "ex"]])
    assert result["ex"].iloc[-1] == pytest.approx(whole["ex"][100])


def test_dx_that_stops_short_comes_from_a_round_radix():
    result = complete(table(np.array([80.0, 85]), last=5, dx=[50_000, 40_000]))
    assert result["dx"].tolist() == [50_000, 40_000, 10_000]


@pytest.mark.parametrize("column", [{"lx": [100, 20]}, {"qx": [0.8, 1]}, {"dx": [80, 20]}])
def test_last_group_that_nobody_is_known_to_outlive_is_open(column):
    result = complete(table(np.array([80.0, 85]), last=5, **column))
    assert result["width"].tolist() == [5, np.inf]
    assert_allclose(result["dx"], [80_000, 20_000])


@pytest.mark.parametrize("columns", [["lx"], ["dx"], ["lx", "qx"], ["lx", "mx"]])
@pytest.mark.parametrize("blank", [False, True], ids=["zeros", "trailing blanks"])
def test_counts_rounded_to_zero_leave_every_age_a_value(columns, blank):
    exact = gompertz(SINGLE)
    given = exact.assign(lx=exact["lx"].round(), dx=exact["dx"].round())
    given.loc[given["lx"] == 0, ["lx", "dx"]] = NAN if blank else 0
    result = complete(given[[*LABELS, *columns]])
    assert np.isfinite(result[LIFE_COLUMNS]).all(axis=None)
    assert (result["ex"] > 0).all()
    assert result["ex"][0] == pytest.approx(exact["ex"][0], abs=0.01)


@pytest.mark.parametrize("radix", [1, 1_000, 37_512, 1e7])
@pytest.mark.parametrize("columns", [["lx"], ["dx"], ["qx", "dx", "Lx"], LIFE_COLUMNS])
def test_any_radix_becomes_one_hundred_thousand(radix, columns):
    whole = complete(gompertz(ABRIDGED)[[*LABELS, "mx"]])
    counts = ["lx", "dx", "Lx"]
    given = whole.assign(**{name: whole[name] * radix / 1e5 for name in [*counts, "Tx"]})
    assert_allclose(complete(given[[*LABELS, *columns]])[counts][:-1], whole[counts][:-1])


def test_given_columns_are_kept_and_dx_comes_from_lx():
    given = table(np.array([70.0, 75, 80]), mx=[0.04, 0.07, 0.15], lx=[1e5, 81_900, 57_300])
    given["qx"] = [0.1812, 0.3, 1]
    result = complete(given)
    pd.testing.assert_frame_equal(result[given.columns], given)
    assert result["dx"].tolist() == [18_100, 24_600, 57_300]


@pytest.mark.filterwarnings("ignore:Nothing says how long")
@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 12))]
)
def test_round_trips_on_random_rates(seed):
    rng = np.random.default_rng(seed)
    ages = [ABRIDGED, SINGLE, np.arange(0.0, 100, 10)][seed % 3]
    mx = (logistic(ages) + 0.1 * rng.random() * np.exp(-ages)) * rng.lognormal(0, 0.4, len(ages))
    first = complete(table(ages, mx=np.where((ages < 30) & (rng.random(len(ages)) < 0.1), 0, mx)))
    assert_coherent(first)
    pd.testing.assert_frame_equal(complete(first), first)
    for column in ("qx", "lx", "dx", "ex"):
        again = complete(first[[*LABELS, column]])
        for name in ("mx", "qx", "lx", "dx"):
            assert_allclose(again[name][:-1], first[name][:-1], rtol=1e-5, atol=1e-7)


def test_tables_do_not_affect_each_other():
    parts = [
        gompertz(ABRIDGED)[[*LABELS, "mx"]].iloc[:-1].assign(population="closed"),
        table(np.array([100.0, 105]), population="carries on", mx=[0.5, 0.6]),
        gompertz(SINGLE)[[*LABELS, "lx"]].assign(sex=None),
        sample_tables("us").iloc[:111],
        table(np.array([85.0]), population="one row", ex=[5.25]),
    ]
    alone = pd.concat([complete(part) for part in parts], ignore_index=True)
    assert_allclose(complete(pd.concat(parts))[LIFE_COLUMNS], alone[LIFE_COLUMNS])


def test_table_without_values_is_left_out():
    parts = [table(ABRIDGED, mx=0.02), table(ABRIDGED, population="B", mx=NAN)]
    tables = complete(pd.concat(parts))
    assert set(tables["population"]) == {"A"}
    assert [labels["population"] for labels, _ in tables.attrs["left_out"]] == ["B"]


@pytest.mark.parametrize(
    ("column", "value", "problem"),
    [
        ("mx", -0.1, "mx is -0.1"),
        ("dx", -5, "dx is -5"),
        ("mx", np.inf, "mx is inf, and cannot be so large"),
        ("qx", 1.2, "qx is 1.2"),
        ("lx", 1e5, "lx rises"),
        ("ex", 70, "ex is 70"),
        *((column, NAN, "a value is missing") for column in ("mx", "qx", "lx", "dx", "ex")),
    ],
)
def test_impossible_values_are_refused_by_table_and_age(column, value, problem):
    given = changed(gompertz(ABRIDGED)[[*LABELS, column]], column, [40], value)
    with pytest.raises(InputError, match=f"A, male, 2000, age 40: {problem}"):
        complete(given)


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        (table(ABRIDGED, mx=0.02).drop(index=5), "age 15: there is a gap in the ages, up to 25"),
        (table(ABRIDGED, mx=0.0), "the open group has no death rate"),
        (table(ABRIDGED, dx=0.0), "nobody"),
        (table(ABRIDGED, deaths=5.0), "or deaths with exposures"),
        (table(ABRIDGED, deaths=5.0, exposure=ABRIDGED), "age 0: there are deaths but no exposure"),
        (table(ABRIDGED, mx=0.02).iloc[:0], "no rows"),
    ],
)
def test_unusable_tables_are_refused(given, problem):
    with pytest.raises(InputError, match=problem):
        complete(given)


@pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
def test_damaged_tables_end_in_a_whole_table_or_an_input_error():
    rng = np.random.default_rng(1)
    whole, results = complete(gompertz(ABRIDGED)[[*LABELS, "mx"]]), 0
    for _ in range(50):
        columns = list(rng.choice(LIFE_COLUMNS, rng.integers(1, 4), replace=False))
        given = whole[[*LABELS, *columns]].iloc[: rng.integers(1, 30)].copy()
        for column in columns:
            given.loc[rng.random(len(given)) < 0.04, column] = rng.choice(
                [NAN, 0, 1, 1e-300, 1e300]
            )
        try:
            result = complete(given)
        except InputError:
            continue
        results += 1
        known = ["qx", "lx", "dx"] if "omissions" in result else LIFE_COLUMNS  # if cut short
        assert np.isfinite(result[known]).all(axis=None)
        assert (result[known] >= 0).all(axis=None)
        assert (result["lx"].diff().dropna() <= 1e-6).all()
        assert (result["qx"] <= 1).all()
    assert results > 10


@pytest.mark.parametrize("name", ["SWE.mltper", "FRATNP.fltper", "JPN.bltper"])
@pytest.mark.filterwarnings("error")
def test_hmd_rates_give_hmd_life_expectancy(shared, name):
    hmd = pd.read_csv(shared / f"data/hmd/{name}_1x1.txt", sep=r"\s+", skiprows=2)
    age = hmd["Age"].str.rstrip("+").astype(float)
    sex = {"m": "male", "f": "female", "b": "both"}[name[-6]]
    given = pd.DataFrame({"sex": sex, "year": hmd["Year"], "age": age, "mx": hmd["mx"]})
    result = complete(given.assign(width=np.where(age == 110, np.inf, 1)))
    assert_allclose(result["ex"][age == 0], hmd["ex"][age == 0], atol=0.02)
    assert_allclose(
        result["qx"][age > 0], hmd["qx"][age > 0], atol=2e-5 + 0.02 * (hmd["mx"].max() > 1)
    )


@pytest.mark.parametrize("top", [80, 85])
def test_an_extrapolated_life_expectancy_is_close_or_missing(top):
    whole = sample_tables().query("year == 2020")
    cut = whole.loc[whole["age"] < top, ["population", "sex", "year", "age", "width", "qx"]]
    e0 = complete(cut).query("age == 0")["ex"].to_numpy()
    error = np.abs(e0 / whole.query("age == 0")["ex"].to_numpy() - 1)
    assert np.nanmax(error) < 0.015 and np.isnan(error).mean() < 0.7

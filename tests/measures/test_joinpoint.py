from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph

YEARS = np.arange(1990, 2020)


def series(rng, bends=(), noise=0.01, years=YEARS):
    line = 5 - 0.02 * (years - years[0])
    line = line + sum(change * np.maximum(years - year, 0) for year, change in bends)
    return np.exp(line + rng.normal(0, noise, len(years)))


def test_without_joins_it_is_ordinary_regression():
    values = series(np.random.default_rng(1))
    trend, known = ph.joinpoint(YEARS, values, max_joins=0), stats.linregress(YEARS, np.log(values))
    margin = stats.t.ppf(0.975, 28) * known.stderr
    expected = 100 * np.expm1(known.slope + np.array([0, -margin, margin]))
    assert [trend.aapc, trend.aapc_lower, trend.aapc_upper] == pytest.approx(expected)
    assert trend.segments.iloc[0].tolist() == pytest.approx([1990, 2019, *expected])


def test_standard_errors_weight_the_fit():
    rng = np.random.default_rng(2)
    values, relative = series(rng), rng.uniform(0.005, 0.05, 30)
    known, covariance = np.polyfit(YEARS, np.log(values), 1, w=1 / relative, cov=True)
    upper = known[0] + stats.t.ppf(0.975, 28) * np.sqrt(covariance[0, 0])
    for given in ({"se": values * relative}, {"weights": 7 / relative**2}):
        trend = ph.joinpoint(YEARS, values, max_joins=0, **given)
        assert [trend.aapc, trend.aapc_upper] == pytest.approx(100 * np.expm1([known[0], upper]))


def test_errors_come_from_separate_fits_without_the_join():
    values = series(np.random.default_rng(3), [(2000, 0.04)])
    trend = ph.joinpoint(YEARS, values, joins=[2000])
    sides = YEARS < 2000, YEARS > 2000
    sse = sum(np.polyfit(YEARS[own], np.log(values[own]), 1, full=True)[1][0] for own in sides)
    errors = np.sqrt([sse / 25 / (YEARS[own].var() * own.sum()) for own in sides])
    slopes = np.log1p(trend.segments[["apc", "upper"]] / 100)
    assert (slopes["upper"] - slopes["apc"]).to_numpy() == pytest.approx(
        stats.t.ppf(0.975, 25) * errors
    )
    across, mix = np.log1p(trend.aapc_between(1997, 2007) / 100), np.array([0.3, 0.7])
    assert across["aapc"] == pytest.approx(mix @ slopes["apc"])
    assert across["upper"] - across["aapc"] == pytest.approx(1.959964 * np.hypot(*(mix * errors)))
    assert trend.aapc_between(2003, 2008).tolist() == pytest.approx(trend.segments.iloc[1, 2:])


@pytest.mark.parametrize("method", ["bic", "bic3", "weighted_bic", "permutation"])
def test_an_exact_line_gets_its_own_joins_and_no_more(method):
    for bends in ([], [(2001, 0.03), (2010, -0.05)]):
        values = series(np.random.default_rng(0), bends, noise=0)
        trend = ph.joinpoint(YEARS, values, method=method, permutations=199, seed=1)
        assert trend.joins == [year for year, _ in bends]
        assert trend.fitted["fitted"].to_numpy() == pytest.approx(values)
    assert trend.segments["apc"].to_numpy() == pytest.approx(100 * np.expm1([-0.02, 0.01, -0.04]))
    assert ph.joinpoint(YEARS, [3] * 30, method=method).aapc == pytest.approx(0, abs=1e-10)


def test_the_criteria_follow_their_formulas():
    values = series(np.random.default_rng(4), [(2005, 0.03)])
    models = ph.joinpoint(YEARS, values, method="bic").models
    assert models["joins"].tolist() == [0, 1, 2, 3, 4, 5]
    bic = np.log(models["sse"] / 30) + (2 * models["joins"] + 2) * np.log(30) / 30
    assert models["bic"].to_numpy() == pytest.approx(bic)
    assert models["bic3"].to_numpy() == pytest.approx(bic + models["joins"] * np.log(30) / 30)
    assert models["chosen"].argmax() == bic.argmin()


@pytest.mark.parametrize("seed", range(5))
def test_the_weighted_bic_follows_the_formula_in_nci_s_help(seed):
    rng = np.random.default_rng(seed)
    values, weights = series(rng, [(2005, 0.01)]), rng.uniform(0.2, 5, len(YEARS))
    models = ph.joinpoint(YEARS, values, weights=weights, method="weighted_bic").models
    for model in models.itertuples():
        knots, shares = [-np.inf, *map(int, model.years.split()), np.inf], [0]
        for before, join, after in zip(knots, knots[1:], knots[2:], strict=False):
            own = (before < YEARS) & (after >= YEARS)
            root, x = np.sqrt(weights[own]), YEARS[own] - join
            design = np.column_stack([root, root * x])
            rest = np.eye(len(x)) - design @ np.linalg.pinv(design)
            y, z = root * np.log(values[own]), root * np.maximum(x, 0)
            shares.append((y @ rest @ z) ** 2 / ((y @ rest @ y) * (z @ rest @ z)))
        blend = model.bic + max(shares) * (model.bic3 - model.bic)
        assert model.weighted_bic == pytest.approx(blend)
    assert models["chosen"].argmax() == models["weighted_bic"].argmin()


@pytest.mark.parametrize(
    ("size", "most"), [(6, 0), (7, 1), (11, 1), (12, 2), (31, 5), (32, 6), (37, 7), (80, 7)]
)
def test_the_default_is_the_weighted_bic_with_nci_s_most_joins(size, most):
    years = np.arange(size)
    trend = ph.joinpoint(years, series(np.random.default_rng(size), years=years))
    assert trend.models["joins"].max() == most
    assert trend.models["chosen"].argmax() == trend.models["weighted_bic"].argmin()


@pytest.mark.parametrize(
    ("method", "runs", "least"),
    [("bic", 60, 0.7), ("bic3", 60, 0.88), ("weighted_bic", 60, 0.85), ("permutation", 15, 0.85)],
)
def test_clear_joins_are_recovered(method, runs, least):
    rng, right = np.random.default_rng(5), 0
    for seed in range(runs):
        values = series(rng, [(2000, 0.05), (2010, -0.05)])
        trend = ph.joinpoint(YEARS, values, method=method, max_joins=3, permutations=199, seed=seed)
        right += len(trend.joins) == 2 and np.abs(np.subtract(trend.joins, [2000, 2010])).max() <= 1
    assert right / runs >= least


@pytest.mark.parametrize(
    ("most", "runs"), [(1, 200), (3, 80), pytest.param(3, 3000, marks=pytest.mark.slow)]
)
def test_the_permutation_test_holds_its_level(most, runs):
    rng, years, false = np.random.default_rng(6), YEARS[:18], 0
    noise = np.linspace(0.005, 0.05, 18)
    settings = {"method": "permutation", "max_joins": most, "permutations": 119}
    for seed in range(runs):
        values = series(rng, noise=noise, years=years)
        false += bool(ph.joinpoint(years, values, se=noise * values, seed=seed, **settings).joins)
    assert false <= stats.binom.ppf(0.995, runs, 0.05)
    if most == 1:
        assert false >= stats.binom.ppf(0.005, runs, 0.05)


def test_permutations_repeat_with_their_seed_and_share_the_level():
    values = series(np.random.default_rng(7), [(2005, 0.04)])

    def tests(seed):
        settings = {"method": "permutation", "max_joins": 3, "permutations": 299}
        return ph.joinpoint(YEARS, values, seed=seed, **settings).tests

    first = tests(1)
    assert first.equals(tests(1))
    assert not first.equals(tests(2))
    assert first[["null_joins", "alternative_joins"]].values.tolist() == [[0, 3], [1, 3], [1, 2]]
    assert first["level"].tolist() == pytest.approx([0.05 / 3, 0.025, 0.025])
    assert first["p_value"][0] == 1 / 300


def test_progress_moves_within_a_test_and_ends_full(monkeypatch):
    bars = {}

    @contextmanager
    def record(description, total, show):
        bars[description] = total, show, (steps := [])
        yield steps.append

    monkeypatch.setattr("premature_hier.measures.joinpoint_lines.progress_bar", record)
    values = series(np.random.default_rng(7), [(2005, 0.04)])
    ph.joinpoint(YEARS, values, method="permutation", max_joins=3, permutations=299, seed=1)
    total, shown, steps = bars["Permuting"]
    assert shown
    assert steps[0] < 299
    assert sum(steps) == total
    assert not bars["Placing joins"][1]
    for progress in (True, False):
        ph.joinpoint(range(1000), np.ones(1000), progress=progress)
        assert bars["Placing joins"][1] == progress


@pytest.mark.parametrize("joins", [[], [2005]])
def test_intervals_cover_given_the_true_joins(joins):
    rng, covered = np.random.default_rng(8), []
    slopes = [-0.02, 0.01] if joins else [-0.02]
    truth = 100 * np.expm1([*slopes, (15 * slopes[0] + 14 * slopes[-1]) / 29])
    for _ in range(400):
        trend = ph.joinpoint(YEARS, series(rng, [(j, 0.03) for j in joins], 0.03), joins=joins)
        limits = np.vstack([trend.segments.iloc[:, 3:], trend.aapc_between().iloc[1:]])
        covered.append((limits[:, 0] < truth) & (truth < limits[:, 1]))
    assert (np.mean(covered, axis=0) > 0.925).all()
    # With a join they are wider than they need be, since they ignore that the segments meet.
    assert joins or (np.mean(covered, axis=0) < 0.975).all()


def test_years_may_be_missing_and_in_any_order():
    values = pd.Series(series(np.random.default_rng(9), [(2005, 0.05)], 0.002), YEARS)
    kept = values.drop([1993, 1994, 2011]).sample(frac=1, random_state=1)
    trend = ph.joinpoint(kept.index, kept, method="bic3")
    assert trend.joins == [2005]
    assert trend.fitted["year"].is_monotonic_increasing
    gapped = ph.joinpoint(YEARS, kept.reindex(YEARS).astype("Float64"), method="bic3")
    assert gapped.left_out == dict.fromkeys(["1993", "1994", "2011"], "no value")
    assert gapped.summary()["left_out"].item() == "1993, 1994, 2011 (no value)"
    assert gapped.aapc == pytest.approx(trend.aapc)


def test_cautions_name_what_is_doubtful():
    curved = np.exp(((YEARS - 2000) / 20) ** 2)
    crowded, correlated = ph.joinpoint(YEARS, curved, max_joins=1, intervals="parametric").cautions
    assert "as many joins as were allowed" in crowded and "too narrow" in correlated
    assert ph.joinpoint(YEARS, series(np.random.default_rng(1)), max_joins=0).cautions == []


GOOD = {"years": range(2000, 2008), "values": [9, 8, 7.5, 7, 6, 5.5, 5, 4]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"years": [1, 2, 3], "values": [3, 2, 1]}, "Too few points"),
        ({"years": [], "values": []}, "Too few points"),
        ({"values": [9, 8, 0, 7, 6, -1, 5, 4]}, "zero, negative or infinite in 2002, 2005"),
        ({"years": [2000, 2000, *range(2002, 2008)]}, "Duplicate years: 2000"),
        ({"years": [None, *range(2001, 2008)]}, "year is missing"),
        ({"years": pd.date_range("2000", periods=8, freq="MS")}, "Duplicate years: 2000"),
        ({"values": [1, 2]}, "8 years but 2 values"),
        ({"values": list("abcdefgh")}, "list of numbers"),
        ({"values": np.ones((8, 2))}, "one list"),
        ({"se": [1, 1, 0, 1, 1, 1, 1, 1]}, "se must be positive.*2002"),
        ({"se": [1] * 8, "weights": [1] * 8}, "not both"),
        ({"weights": [1e12, *[1] * 7]}, "weight of 2000"),
        ({"max_joins": 2}, "allow at most 1"),
        ({"max_joins": -1}, "max_joins="),
        ({"min_joins": 1, "max_joins": 0}, "more than max_joins"),
        ({"joins": [2001]}, "fewer than 2 points"),
        ({"joins": [1980]}, "1980 has none"),
        ({"joins": [2003], "max_joins": 1}, "either"),
        ({"intervals": "bootstrap"}, "averaged, parametric"),
        ({"values": None}, "values must be one list"),
        ({"method": "aic"}, "Unknown method"),
        ({"method": "permutation", "permutations": 10}, "at least 19"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(ph.InputError, match=message):
        ph.joinpoint(**GOOD | changes)


@pytest.mark.parametrize("span", [(1999, 2005), (2003, 2003), (2005, 2010), ("2001", 2005)])
def test_an_aapc_outside_the_series_is_refused(span):
    with pytest.raises(ph.InputError, match="2000 to 2007"):
        ph.joinpoint(**GOOD).aapc_between(*span)


DATED = np.arange(2000, 2020)
FALLING = 100 * 0.98 ** (DATED - 2000)


def test_dates_are_years():
    dates = pd.date_range("2000", periods=20, freq="YS")
    for years in (dates, pd.Series(dates), dates.to_numpy(), dates.to_period("Y")):
        assert ph.joinpoint(years, FALLING).aapc == pytest.approx(-2)


def test_series_are_never_paired_against_their_index():
    for years, values in (
        (pd.Series(DATED), pd.Series(FALLING)[::-1]),
        (DATED, pd.Series(FALLING, DATED)[::-1]),
    ):
        with pytest.raises(ph.InputError, match="another order"):
            ph.joinpoint(years, values)
    assert ph.joinpoint(pd.Series(DATED)[::-1], pd.Series(FALLING)[::-1]).aapc == pytest.approx(-2)


def test_swapped_years_and_values_are_refused():
    with pytest.raises(ph.InputError, match="years first"):
        ph.joinpoint(FALLING, DATED)

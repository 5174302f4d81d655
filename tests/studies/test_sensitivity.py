"""Most tests put draws with known means in Stan's place, so that every range has a right answer."""

import itertools

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import premature_hier as ph
from premature_hier import findings
from premature_hier.model.density import PARAMETERS
from tests.fakes import SD, STUCK, fake_fit

CR, EC, PA = "Costa Rica", "Ecuador", "Panama"
BASE = {CR: 0.2, PA: 0.3, EC: 0.4}


@pytest.fixture
def stan(stan):
    """Set `.means(plan)`, `.stuck(plan)` and `.bounds`."""
    stan.means, stan.stuck, stan.bounds = lambda plan: {}, lambda plan: False, {}
    stan.answer = lambda plan: fake_fit(
        plan,
        alpha=BASE | stan.means(plan),
        problems=[STUCK] if stan.stuck(plan) else [],
        bounds=stan.bounds,
    )
    return stan


def by_gap(stan, *means):
    """Return alternatives "0", "1", ... whose fits have these means."""
    stan.means = lambda plan: dict(enumerate(means)).get(plan.priors.gap, {})
    return {str(gap): {"gap": gap} for gap in range(len(means))}


def tried(tables, **arguments):
    result = ph.sensitivity(tables, setup="paper", seed=1, **arguments)
    return list(result.fits)[1:], result.skipped


@pytest.fixture(scope="module")
def long_tables():
    tables = ph.sample_tables()
    return tables[tables["population"].isin(BASE)].query("sex == 'male' and year == 2010")


def test_the_standard_set(stan, long_tables):
    stan.bounds = {"senescent_sd_max": [], "premature_skew_min": [CR], "senescent_skew_limit": []}
    names, skipped = tried(long_tables)
    assert names == [
        "setup=robust",
        "priors=authors_code",
        "priors=anchored",
        "priors=wide",
        "senescent_sd_max=11",
        "premature_skew_min=-0.995",
        "likelihood=imputed, open_age=85",
        "likelihood=overdispersed",
        "open_age=85",
        "sample_size=1000",
        "sample_size=100000",
        *(f"without {name}" for name in (CR, EC, PA)),
    ]
    assert list(skipped) == ["senescent_skew_limit"]
    assert "as far as it can go" in skipped["senescent_skew_limit"]
    assert len({plan.seed for plan in stan.plans}) == len(stan.plans) == 15


def test_the_standard_set_from_the_robust_set_up(stan, long_tables):
    stan.bounds = {"premature_sd_max": [CR]}
    result = ph.sensitivity(long_tables, setup="robust", standard=["setup", "priors", "bounds"])
    assert list(result.fits)[1:] == [
        "setup=paper",
        *(f"priors={name}" for name in ("paper", "authors_code", "anchored")),
        *("gap=15", "gap=25", "premature_sd_max=25"),
    ]
    likelihoods = {fit.settings["likelihood"] for fit in list(result.fits.values())[2:]}
    assert likelihoods == {"overdispersed"}
    assert "likelihood" not in set(
        ph.sensitivity(long_tables, setup="robust").alternatives()["kind"]
    )


def test_which_differences_survive(stan, small_tables):
    own = by_gap(stan, {CR: 0.295}, {EC: 0.36})
    result = ph.sensitivity(small_tables, alternatives=own, standard="leave_out")
    rows = result.difference(EC, [CR, PA])["mean"]
    assert rows.to_dict() == pytest.approx(
        {"baseline": 0.15, "0": 0.1025, "1": 0.11, f"without {CR}": 0.1, f"without {PA}": 0.2}
    )
    assert result.differences([CR, PA])["alpha"].tolist() == pytest.approx(rows.tolist())
    assert result.survival(PA)["verdict"].to_dict() == {CR: "in sign", EC: "yes"}
    assert result.survival().loc[PA, "verdict"] == "no"


@pytest.mark.parametrize("preset", ["paper", "authors_code", "anchored", "wide"])
def test_every_bound_that_can_be_rested_on_moves_outward(stan, small_tables, preset):
    priors = ph.Priors.preset(preset)
    fields = [
        "gap",
        *(end for one in PARAMETERS.values() for end in (one.lowest, one.highest) if end),
    ]
    stan.bounds = {field: [] for field in fields if getattr(priors, field)}
    result = ph.sensitivity(small_tables, priors=priors, standard="bounds")
    assert len(result.fits) - 1 + len(result.skipped) == len(stan.bounds)
    for name, fit in list(result.fits.items())[1:]:
        field = name.partition("=")[0]
        old, new = getattr(priors, field), getattr(fit.priors, field)
        assert (
            new < old if field in ("gap", "premature_skew_min", "premature_sd_min") else new > old
        )
        assert fit.priors.replace(**{field: old}) == priors


@pytest.mark.parametrize(
    ("closed_at", "arguments", "expected", "skips"),
    [
        (85, {}, ["likelihood=imputed", "open_age=80"], []),
        (80, {}, ["likelihood=imputed"], ["open_age"]),
        (None, {"open_age": 80}, ["likelihood=imputed", "open_age=100"], []),
        (None, {"likelihood": "imputed"}, ["likelihood=multinomial"], ["open_age"]),
    ],
)
def test_open_ages(stan, monkeypatch, long_tables, closed_at, arguments, expected, skips):
    monkeypatch.setattr("premature_hier.studies.alternatives._collapses", lambda _: False)
    tables = ph.close_at(long_tables, closed_at) if closed_at else long_tables
    names, skipped = tried(tables, standard=["likelihood", "open_age"], **arguments)
    names.remove(next(name for name in names if "overdispersed" in name))
    assert (names, list(skipped)) == (expected, skips)


def test_an_imputed_fit_that_would_collapse_gets_the_authors_priors(stan):
    group = {"populations": [*BASE, "Cuba", "Chile", "Mexico"], "sex": "male", "year": 2010}
    names, skipped = tried(ph.sample_tables(), standard="likelihood", **group)
    assert names == [
        "priors=authors_code, likelihood=imputed, open_age=85",
        "likelihood=overdispersed",
    ]
    assert "collapsed" in skipped["likelihood=imputed"]


def test_a_bound_that_shaped_an_earlier_fits_curve_is_not_moved(stan, small_tables):
    stan.bounds = {"senescent_sd_max": [], "alpha_max": [CR]}
    names, skipped = tried(small_tables, reference=fake_fit(small_tables), standard="bounds")
    assert names == ["alpha_max=1"]
    assert "earlier fit" in skipped["senescent_sd_max"]


def test_real_sample_sizes_are_compared_with_the_usual_one(stan, small_tables):
    sizes = {CR: 900, EC: 4000, PA: 800}
    assert tried(small_tables, sample_size=sizes, standard="sample_size")[0] == [
        "sample_size=10000"
    ]


def test_groups_of_one_and_two(stan, small_tables):
    for group in [CR], [CR, PA]:
        result = ph.sensitivity(small_tables, populations=group, standard=["priors", "leave_out"])
        assert list(result.skipped) == ["leave_out"]
        assert len(result.pairs()) == len(group) - 1
        assert list(result.summary()["rank_max"]) == [1, 2][: len(group)]
        assert "Not tried: leave_out" in repr(result)


def test_a_named_reference_outlasts_being_left_out_and_a_rule_chooses_again(stan, small_tables):
    named = ph.sensitivity(small_tables, reference=CR, standard="leave_out")
    assert named.fits[f"without {CR}"].settings["reference"] == CR
    names, _ = tried(small_tables, reference="highest_e0", standard="leave_out")
    assert names == [f"without {CR}, reference={PA}", f"without {EC}", f"without {PA}"]


def test_ranges_and_pairs(stan, small_tables):
    own = by_gap(stan, {CR: 0.35}, {CR: 0.1, EC: 0.31})
    result = ph.sensitivity(small_tables, alternatives=own, seed=1)
    rows = result.summary().loc[[CR, EC]]
    expected = [[0.2, 0.1, 0.35, 0.15], [0.4, 0.31, 0.4, -0.09]]
    np.testing.assert_allclose(rows[["mean", "mean_min", "mean_max", "shift"]], expected)
    assert rows[["rank", "rank_min", "rank_max"]].to_numpy().tolist() == [[1, 1, 2], [3, 3, 3]]
    assert list(rows["moved_most_by"]) == ["0", "1"]
    pairs = result.pairs().set_index(["lower_population", "higher_population"])
    assert pairs["holds"].to_dict() == {(CR, PA): False, (CR, EC): True, (PA, EC): True}
    assert pairs.loc[(CR, PA), "reversed_by"] == "0"
    assert pairs.loc[(PA, EC), "weakest_under"] == "1"
    chance = norm.cdf(0.01 / (SD * np.sqrt(2)))
    assert pairs.loc[(PA, EC), "probability"] == pytest.approx(chance, abs=0.03)
    assert list(result.alternatives()["reversals"][1:]) == [1, 0]
    assert result.pairs(probabilities=False)["holds"].equals(result.pairs()["holds"])


def test_an_order_holds_just_where_every_fit_agrees(stan, small_tables):
    rng = np.random.default_rng(1)
    for _ in range(3):
        means = [{name: BASE[name] + rng.normal(0, 0.07) for name in BASE} for _ in range(3)]
        pairs = ph.sensitivity(small_tables, alternatives=by_gap(stan, *means)).pairs()
        expected = [all(m[a] < m[b] for m in means) for a, b in itertools.combinations(BASE, 2)]
        assert list(pairs["holds"]) == expected


def test_leaving_a_population_out_moves_no_rank_unless_the_order_changes(stan, small_tables):
    rows = ph.sensitivity(small_tables, standard="leave_out").summary()
    assert list(rows["rank_min"]) == list(rows["rank_max"]) == list(rows["rank"])
    assert list(rows["alternatives"]) == [2, 2, 2]
    stan.means = lambda plan: {} if PA in plan.group.populations else {CR: 0.5}
    result = ph.sensitivity(small_tables, alternatives=[{"leave_out": "panama"}])
    ranks = result.dataset["rank"].sel(alternative=f"without {PA}", population=[CR, PA, EC])
    np.testing.assert_array_equal(ranks, [3, np.nan, 1])
    # Nothing was tried for Panama, which is not the same as nothing moving it.
    assert result.summary().loc[PA, ["mean_min", "rank_max", "moved_most_by"]].isna().all()
    assert list(result.pairs()["holds"].isna()) == [True, False, True]


def troubled(stan):
    def means(plan):
        if plan.priors.gap == 0:
            raise ph.StanError("Out of memory.")
        return {1: {CR: 0.9}, 2: {CR: 0.25}}.get(plan.priors.gap, {})

    stan.means, stan.stuck = means, lambda plan: plan.priors.gap == 1
    return {"a/b <i>": {"gap": 0}, "stuck": {"gap": 1}, "sound": {"gap": 2}}


def test_failed_and_unconverged_refits_are_reported_and_not_counted(stan, small_tables):
    with pytest.warns(ph.ConvergenceWarning, match="(?s)1 of 4 fits failed.*did not converge"):
        result = ph.sensitivity(small_tables, alternatives=troubled(stan))
    assert (result.failures, result.unconverged) == ({"a/b <i>": "Out of memory."}, ["stuck"])
    rows = result.summary()
    assert rows.loc[CR, "mean_max"] == pytest.approx(0.25)
    assert not result.converged and not rows["complete"].any()
    assert result.pairs()["holds"].all()
    assert list(result.alternatives()["status"][1:]) == ["failed", "not converged", "converged"]
    assert list(result.dataset["converged"]) == [True, False, False, True]
    assert result.dataset["alpha"].sel(alternative="stuck", population=CR) == pytest.approx(0.9)
    assert set(findings.flags(result.marking, rows)) == {"short range"}
    with pytest.raises(ph.ConvergenceWarning):
        ph.sensitivity(small_tables, alternatives=troubled(stan), strict=True)


def test_a_baseline_in_trouble(stan, small_tables):
    stan.stuck = lambda plan: True
    with pytest.raises(ph.ConvergenceWarning):
        ph.sensitivity(small_tables, strict=True)
    assert len(stan.plans) == 1
    with pytest.warns(ph.ConvergenceWarning):
        result = ph.sensitivity(small_tables, standard="priors")
    assert result.summary()["mean_min"].isna().all() and result.pairs()["holds"].isna().all()
    assert "report none of them" in " ".join(repr(result).split())
    stan.means = lambda plan: 1 / 0
    with pytest.raises(ph.StanError, match="The baseline failed"):
        ph.sensitivity(small_tables)


def test_own_alternatives_are_named_after_all_that_they_change(stan, long_tables):
    own = [
        {"likelihood": "imputed"},
        {"priors": "anchored", "gap": 25},
        {"priors": "anchored"},
        {"leave_out": [CR, PA], "min_age": 15},
        {"reference": fake_fit(long_tables)},
        {"sample_size": {CR: 900, EC: 4000, PA: 800}},
        {"sample_size": {CR: 901, EC: 4000, PA: 800}},
        {"senescent_sd_max": 9},
    ]
    names, skipped = tried(long_tables, alternatives=own, standard="priors")
    assert names == [
        "likelihood=imputed, open_age=85",
        "priors=anchored with gap=25",
        "priors=anchored",
        f"without {CR} and {PA}, min_age=15",
        "reference=an earlier fit",
        "sample_size=by population",
        "sample_size=by population (2)",
        "priors=authors_code",
        "priors=wide",
    ]
    assert skipped == {"senescent_sd_max=9": "It is the same as the baseline."}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alternatives": {"x": {"prior": "anchored"}}}, "'x'.*Did you mean priors"),
        ({"alternatives": {"x": {"priors": "anchord"}}}, "'x'.*Did you mean anchored"),
        ({"alternatives": [{"alpha_max": 2}]}, "'alpha_max=2'.*equal to 1"),
        ({"alternatives": [{"open_age": 82}]}, "not the start of an age group"),
        ({"alternatives": [{"open_age": 100}]}, "no alternative to fit.*same as the baseline"),
        ({"alternatives": [{"leave_out": "Peru"}]}, "Unknown population"),
        ({"alternatives": [{"leave_out": list(BASE)}]}, "nothing is left"),
        ({"alternatives": [{"reference": "Peru"}]}, "Unknown reference"),
        ({"alternatives": {"priors": "anchored"}}, "mapping of one or more changes"),
        ({"alternatives": {"baseline": {"gap": 20}}}, "cannot be named"),
        ({"alternatives": "bounds"}, "use standard="),
        ({"alternatives": []}, "no alternative to fit"),
        ({"standard": "bound"}, "Did you mean bounds"),
    ],
)
def test_bad_alternatives_are_refused_before_any_fit(stan, small_tables, arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.sensitivity(small_tables, **arguments)
    assert not stan.plans


@pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")
def test_with_stan_each_refit_is_the_fit_that_its_changes_describe(small_tables):
    brief = {"chains": 1, "draws": 20, "warmup": 50}
    own = {"mine": {"priors": "anchored"}}
    result = ph.sensitivity(small_tables, alternatives=own, seed=1, **brief)
    xr.testing.assert_equal(result.baseline.alpha, ph.fit(small_tables, seed=1, **brief).alpha)
    seed = result.alternatives().loc["mine", "seed"]
    alone = ph.fit(small_tables, priors="anchored", seed=seed, **brief)
    xr.testing.assert_equal(result.fits["mine"].alpha, alone.alpha)


def test_the_one_alternative_that_turns_a_difference_is_named(stan, small_tables):
    result = ph.sensitivity(small_tables, alternatives=by_gap(stan, {CR: 0.25}, {CR: 0.38}))
    assert result.survival().loc[CR, "turned_by"] == "1"


def test_a_peer_that_is_left_out_leaves_the_mean_and_the_benchmark(stan, small_tables):
    result = ph.sensitivity(
        small_tables, reference=[CR, "panama"], alternatives=[{"leave_out": PA}]
    )
    assert list(result.fits)[1] == f"without {PA}, reference={CR}"
    assert result.differences([CR, PA])["against"].tolist() == [f"the mean of {CR} and {PA}", CR]


def test_the_latest_year_stays_when_the_member_that_set_it_is_left_out(stan):
    tables = ph.sample_tables().query("sex == 'male' and population in @BASE")
    tables = tables.query("population != @PA or year <= 2000")
    result = ph.sensitivity(tables, year="latest", standard="leave_out")
    assert {year for fit in result.fits.values() for year in fit.summary()["year"]} == {2000}

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import premature_hier as ph
from premature_hier import findings, skew_normal
from premature_hier.measures import mixture_model

SINGLE, ABRIDGED = np.arange(111.0), np.array([0, 1, *range(5, 101, 5)], dtype=float)
TRUTH = dict(zip(mixture_model.PARAMETERS, [0.15, 0.03, 40, 12, 0.5, 78, 10, -0.6], strict=True))
PAPER_START = {
    "alpha": special.expit(-3.0282),
    "eta": special.expit(-5.8012),
    "premature_mean": 47.2507,
    "premature_sd": 18.3577,
    "premature_skew": 0.1515,
    "senescent_mean": 81.2855,
    "senescent_sd": 10.2198,
    "senescent_skew": -0.7465,
}


def curve(mean, sd, skew):
    location, scale, shape = skew_normal.direct(mean, sd, skew)
    return stats.skewnorm(shape, location, scale)


def scipy_masses(parameters, ages):
    alpha, eta, *curves = parameters
    adult = alpha * curve(*curves[:3]).sf(ages) + (1 - alpha) * curve(*curves[3:]).sf(ages)
    return -np.diff(eta * stats.halfnorm.sf(ages) + (1 - eta) * adult, append=0)


def table(ages=ABRIDGED, name="A", year=2000, **changes):
    deaths = scipy_masses(list((TRUTH | changes).values()), ages)
    frame = pd.DataFrame({"age": ages, "dx": 1e5 * deaths / deaths.sum()})
    return ph.read_life_tables(frame, labels={"population": name, "year": year})


@pytest.fixture(scope="module")
def hmd(shared):
    codes = ["SWE", "FRATNP", "USA"]
    return ph.read_life_tables([shared / f"data/hmd/{code}.mltper_1x1.txt" for code in codes])


def test_masses_and_slopes_match_scipy():
    rng = np.random.default_rng(1)
    points = rng.uniform(mixture_model.LOWEST, mixture_model.HIGHEST, (4, 8))
    mass, slopes = mixture_model.masses_and_slopes(points, ABRIDGED)

    def known(point):
        return scipy_masses(mixture_model.to_parameters(point), ABRIDGED)

    for i, point in enumerate(points):
        numeric = [(known(point + step) - known(point - step)) / 2e-5 for step in 1e-5 * np.eye(8)]
        assert mass[i] == pytest.approx(known(point), abs=1e-12)
        assert slopes[i] == pytest.approx(np.array(numeric), abs=1e-6)


@pytest.mark.parametrize("skew", [-0.995, -0.6, 0, 0.9, 0.995])
def test_modes_match_scipy(skew):
    found = mixture_model.quantities(np.array(list((TRUTH | {"premature_skew": skew}).values())))
    known = curve(40, 12, skew)
    peak = optimize.minimize_scalar(lambda x: -known.logpdf(x), bounds=(15, 65)).x
    assert found["premature_mode"] == pytest.approx(peak, abs=1e-3)


@pytest.mark.parametrize("ages", [SINGLE, ABRIDGED])
def test_a_table_made_from_the_model_gives_back_its_parameters(ages):
    fit = ph.fit_mixture(table(ages))
    row = fit.summary().iloc[0]
    assert row[list(TRUTH)].to_dict() == pytest.approx(TRUTH, rel=5e-3)
    areas = row[["infant_area", "premature_area", "senescent_area"]].tolist()
    assert areas == pytest.approx([0.03, 0.97 * 0.15, 0.97 * 0.85], rel=5e-3)
    assert row.e0_fitted == pytest.approx(np.dot(areas, [stats.halfnorm.mean(), 40, 78]), abs=0.02)
    assert row.e0_fitted == pytest.approx(row.e0_infant + row.e0_premature + row.e0_senescent)
    assert row.absolute_error < 1e-4
    assert (row.converged, row.on_bound, row.jump) == (True, "", False)
    parts = fit.fitted[["infant", "premature", "senescent"]].sum(axis=1)
    assert parts.to_numpy() == pytest.approx(fit.fitted["dx"].to_numpy(), abs=1)
    assert fit.intervals.empty


@pytest.mark.filterwarnings("ignore:year='latest'")
def test_every_reference_optimum_is_matched_or_beaten(shared, hmd):
    expected = pd.read_csv(shared / "expected/mixture.csv")
    latin = ph.read_life_tables(shared / "data/lambda/LAMbDA_LF.csv")
    alphas = {}
    for known in expected.itertuples():
        tables = hmd if known.source == "hmd" else latin
        fit = ph.fit_mixture(tables, populations=known.population, sex="male", year=known.year)
        row = fit.summary().iloc[0]
        shares = fit.fitted["dx"] / fit.fitted["dx"].sum()
        mass = scipy_masses(row[mixture_model.PARAMETERS].tolist(), fit.fitted["age"].to_numpy())
        loss = -special.xlogy(shares, mass).sum()
        assert row.negative_log_likelihood_per_death == pytest.approx(loss, abs=1e-9)
        assert loss < known.negative_log_likelihood_per_death + 6e-8, known  # seven decimals
        if loss > known.negative_log_likelihood_per_death - 1e-6:
            assert row.alpha == pytest.approx(known.alpha, abs=5e-4), known
        alphas[known.population, known.year] = row.alpha
    assert len(alphas) == 24
    assert alphas["FRATNP", "2011"] > alphas["USA", "2011"]


def test_the_rival_optimum_of_the_usa_is_listed_and_widens_the_interval(hmd):
    fit = ph.fit_mixture(
        hmd, populations="USA", year=2011, bootstrap=50, sample_size=10_000, seed=1
    )
    row = fit.summary().iloc[0]
    assert (row.rival_alpha, row.rival_gap) == pytest.approx((0.121, 2.7), rel=0.02)
    assert fit.optima["gap"].tolist()[:2] == [0, row.rival_gap]
    assert row.alpha_lower < row.alpha < row.rival_alpha < row.alpha_upper
    assert "Another optimum is within 5" in fit.cautions[0]


def test_the_paper_s_swedish_start_leads_to_a_lesser_optimum(hmd):
    fit = ph.fit_mixture(hmd, populations="SWE", year=2010, start=PAPER_START, sample_size=43_900)
    row = fit.summary().iloc[0]
    shares = fit.fitted["dx"] / fit.fitted["dx"].sum()
    printed = 43_900 * special.xlogy(shares, scipy_masses(list(PAPER_START.values()), SINGLE)).sum()
    assert row.alpha == pytest.approx(0.0555, abs=1e-4)
    assert row.log_likelihood - printed == pytest.approx(1.3, abs=0.1)
    assert fit.optima["log_likelihood"][0] - printed == pytest.approx(22, abs=0.5)
    assert fit.optima["reported"].tolist()[:2] == [False, True]
    assert "a better optimum exists" in fit.cautions[0]


def test_a_jump_between_optima_is_flagged_and_a_steady_change_is_not(hmd):
    years = [2001, 1999, 2000, 1998]
    shuffled = pd.concat([hmd[(hmd["population"] == "FRATNP") & (hmd["year"] == y)] for y in years])
    summary = ph.fit_mixture(shuffled).summary().set_index("year")
    assert summary.index[summary["jump"]].tolist() == [2000]
    assert summary["premature_skew"][1999] > 0 > summary["premature_skew"][2000]
    steady = pd.concat([table(year=2000), table(year=2001, alpha=0.25)])
    assert not ph.fit_mixture(steady).summary()["jump"].any()


def test_a_parameter_on_its_bound_is_named():
    fit = ph.fit_mixture(
        table(premature_mean=64, premature_sd=8, senescent_mean=88, senescent_sd=5)
    )
    assert "premature_mean" in fit.summary()["on_bound"][0]
    assert fit.summary()["premature_mean"][0] == pytest.approx(60)
    assert "on_bound" in fit.findings()["kind"].tolist()


def test_bootstrap_errors_match_the_fisher_information():
    deaths, at = 500_000, np.array(list(TRUTH.values()))
    slopes = np.array(
        [
            (scipy_masses(at + step, ABRIDGED) - scipy_masses(at - step, ABRIDGED)) / 2e-5
            for step in 1e-5 * np.eye(8)
        ]
    )
    information = deaths * (slopes / scipy_masses(at, ABRIDGED)) @ slopes.T
    fit = ph.fit_mixture(table(), bootstrap=300, sample_size=deaths, seed=3)
    found = fit.intervals.set_index("quantity").loc[list(TRUTH)]
    known = np.sqrt(np.diag(np.linalg.inv(information)))
    assert found["se"].to_numpy() == pytest.approx(known, rel=0.15)
    assert (found["upper"] - found["lower"]).to_numpy() == pytest.approx(3.92 * known, rel=0.2)


def test_a_table_s_intervals_follow_the_seed_and_not_its_company():
    first, second = table(name="A"), table(name="B", alpha=0.2)

    def of_b(tables, seed):
        fit = ph.fit_mixture(tables, bootstrap=20, sample_size={"a": 1e4, "b": 5e4}, seed=seed)
        return fit.summary().set_index("population").loc["B", ["alpha_se", "sample_size"]].tolist()

    assert of_b(pd.concat([first, second]), 1) == of_b(second, 1) != of_b(second, 2)
    assert of_b(second, 1)[1] == 5e4


def test_the_number_of_deaths_is_the_table_s_own_or_is_said_to_be_assumed():
    counted = table().assign(deaths=lambda frame: frame["dx"] / 4)
    row = ph.fit_mixture(counted).summary().iloc[0]
    assert (row.sample_size, row.sample_size_from) == (pytest.approx(25_000), "deaths")
    with pytest.warns(ph.DataWarning, match="assume 10,000 deaths"):
        fit = ph.fit_mixture(table(), bootstrap=20)
    assert isinstance(fit.settings["seed"], int)


@pytest.mark.filterwarnings("ignore:Nothing says")
def test_a_table_that_fails_does_not_cost_the_others(monkeypatch):
    real = mixture_model.find_optima

    def search(ages, shares):
        if len(ages) == len(SINGLE):
            raise FloatingPointError("overflow")
        return real(ages, shares)

    monkeypatch.setattr(mixture_model, "find_optima", search)
    tables = pd.concat([table(ABRIDGED[:13], "short"), table(), table(SINGLE, "broken")])
    with pytest.warns(ph.DataWarning, match="short.*closes at 55"):
        fit = ph.fit_mixture(tables)
    assert fit.summary()["population"].tolist() == ["A"]
    assert fit.failures["population"].tolist() == ["short", "broken"]
    assert "overflow" in fit.findings()["message"][1] and not fit.converged
    assert list(fit.files())[-1] == "mixture_failures.csv"


def test_a_fit_that_does_not_settle_warns(monkeypatch):
    monkeypatch.setattr("premature_hier.measures.mixture_model._MOST_STEPS", 2)
    with pytest.warns(ph.ConvergenceWarning):
        fit = ph.fit_mixture(table())
    assert not fit.converged


def test_a_stratifier_may_have_the_name_of_a_column_of_the_findings():
    fit = ph.fit_mixture(pd.concat(table().assign(kind=kind) for kind in ("urban", "rural")))
    summary = fit.summary().assign(converged=lambda rows: rows["kind"] == "urban")
    fit = replace(fit, _summary=summary)
    assert findings.flags(fit.flagged, summary).eq("").tolist() == summary["converged"].tolist()
    assert "rural" in fit.findings()["message"][0] and "urban" not in fit.findings()["message"][0]


def test_a_finding_marks_only_its_own_table():
    tables = [table(name=name, year=year) for name, year in [("A", 2000), ("B", 2000), ("B", 2001)]]
    fit = ph.fit_mixture(pd.concat(tables))
    summary = fit.summary().assign(converged=[True, False, True], jump=[False, False, True])
    borne = findings.concerning(replace(fit, _summary=summary).flagged, summary)
    assert list(map(findings.marks, borne)) == ["", "!", "B"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bootstrap": True}, "bootstrap="),
        ({"bootstrap": 5}, "at least 20"),
        ({"bootstrap": 10**12}, "10000000"),
        ({"sample_size": 0}, "at least 1"),
        ({"sample_size": float("nan")}, "at least 1"),
        ({"sample_size": {"B": 100}}, "no number for A"),
        ({"sample_size": "deaths"}, "has no deaths"),
        ({"start": [1] * 8}, "must map"),
        ({"start": {"alpha": 0.1}}, "lacks eta"),
        ({"start": {"alfa": 0.1}}, "Did you mean alpha"),
        ({"start": TRUTH | {"alpha": -3}}, "not its logit"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.fit_mixture(table(), **arguments)


@pytest.mark.filterwarnings("ignore:.*not at birth")
def test_a_table_without_childhood_is_refused():
    with pytest.raises(ph.InputError, match="A, 2000: it starts at age 15"):
        ph.fit_mixture(table(ABRIDGED[4:]))


@pytest.mark.slow
def test_many_random_starts_find_nothing_better(hmd):
    rng = np.random.default_rng(5)
    deaths = hmd["dx"].to_numpy().reshape(-1, len(SINGLE))
    for row in rng.choice(deaths, 40):
        shares = row / row.sum()
        starts = rng.uniform(mixture_model.LOWEST, mixture_model.HIGHEST, (200, 8))
        wide = mixture_model.climb_table(starts, SINGLE, shares)
        assert mixture_model.find_optima(SINGLE, shares).loss[0] < wide.loss.min() + 1e-7

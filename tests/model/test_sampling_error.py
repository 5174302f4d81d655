"""Sampling errors, against Poisson copies, reweighted draws and reference values."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import premature_hier as ph
from premature_hier.model import two_curves
from premature_hier.model.likelihoods import LIKELIHOODS
from premature_hier.model.sampling_error import count_errors, replicate
from premature_hier.report.printout import as_text
from premature_hier.report.sections import section
from premature_hier.report.small_counts import released
from tests.fakes import SAMPLING_SE, STUCK, fake_fit, plan_of

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.DataWarning")
NAMES = ["North", "South", "West"]
ERRORS = ["sampling_se", "years_lost_sampling_se"]


def counts(names=NAMES, years=(2020,), births=3000, single=False):
    """Return Poisson deaths of stationary populations with the rates of US males."""
    table = ph.close_at(ph.sample_tables("us").query("sex == 'male' and year == 2019"), 95)
    table, rng = table if single else ph.abridge(table), np.random.default_rng(1)
    rows = table[["sex", "age", "width"]].assign(exposure=table["Lx"] * births / 1e5)
    expected = rows["exposure"] * table["mx"]
    parts = (
        rows.assign(population=name, year=year, deaths=rng.poisson(expected))
        for name in names
        for year in years
    )
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def tables():
    return ph.build_life_tables(counts())


@pytest.fixture(scope="module")
def fit(tables):
    return ph.fit(tables, seed=1)


# The parts


@pytest.mark.parametrize(
    ("single", "options"),
    [
        (False, {}),
        (True, {"min_age": 20}),
        (True, {"likelihood": "multinomial", "sample_size": 10_000}),
        (False, {"likelihood": "imputed"}),
    ],
)
def test_the_counts_vary_as_in_life_tables_of_poisson_copies(single, options):
    real, rng = counts(["North"], single=single), np.random.default_rng(2)
    copies = pd.concat([real.assign(population=f"Copy {i}") for i in range(300)])
    copies["deaths"] = rng.poisson(copies["deaths"])
    rebuilt = np.array([t.deaths for t in plan_of(copies, **options).group.tables])
    errors = count_errors(plan_of(real, **options).group.tables[0])
    for of in np.asarray, lambda deaths: deaths.cumsum(1)[:, :-1]:
        assert of(errors).std(0) == pytest.approx(of(rebuilt).std(0), rel=0.2, abs=1e-9)
    # Chance below the first age only scales the counts, by a thousandth, and is left out.
    assert errors.sum(1).std() == pytest.approx(rebuilt.sum(1).std(), rel=0.15, abs=15)


def test_a_total_shares_the_noise_of_its_parts():
    parts = counts(["North", "South"])
    whole = parts.groupby(["sex", "year", "age", "width"], as_index=False)[["deaths", "exposure"]]
    both = map(ph.read_life_tables, (parts, whole.sum().assign(population="All")))
    group = plan_of(pd.concat(both, ignore_index=True), populations=["All", "North", "South"]).group
    errors = [count_errors(table, group.tables)[:, :12].sum(1) for table in group.tables]
    assert np.corrcoef(errors)[0, 1:] == pytest.approx(0.5**0.5, abs=0.06)


def test_tables_share_their_noise_as_far_as_they_share_their_years():
    deaths = counts(["North"], range(2015, 2021))

    def early_deaths(first):
        table = plan_of(ph.build_life_tables(deaths, periods=[range(first, first + 3)])).group
        return count_errors(table.tables[0])[:, :12].sum(1)

    shared = np.corrcoef([early_deaths(first) for first in range(2015, 2019)])[0]
    assert shared == pytest.approx([1, 2 / 3, 1 / 3, 0], abs=0.08)


@pytest.mark.parametrize("likelihood", LIKELIHOODS.values(), ids=LIKELIHOODS)
def test_the_slopes_are_those_of_the_score(tables, likelihood):
    fake = fake_fit(tables)
    x, table = two_curves.of_members(two_curves.spaced(fake.parameters, 5), 0), fake.tables[0]
    steps = 1e-3 * np.eye(len(table.deaths))
    scores = [
        [likelihood.score(x, table.deaths + sign * step, table.ages, 0) for step in steps]
        for sign in (1, -1)
    ]
    gap = np.subtract(*scores).T / 2e-3 - likelihood.slopes(x, table.deaths, table.ages, 0)
    assert np.ptp(gap, axis=0) == pytest.approx(0, abs=1e-6)


# Whole fits


def test_a_replicate_moves_the_means_as_reweighting_the_draws_does(fit):
    x, errors = two_curves.spaced(fit.parameters, 4000), list(map(count_errors, fit.tables))

    def score(row, step):
        scores = (
            fit.plan.likelihood.score(
                two_curves.of_members(x, j), t.deaths + step * errors[j][row], t.ages, 0
            )
            for j, t in enumerate(fit.tables)
        )
        return sum(scores)

    base = score(0, 0)
    for row in range(5):
        weights = softmax(score(row, 0.01) - base) - 1 / len(base)
        for name, column in zip(("alpha", "years_lost"), ERRORS, strict=True):
            gap = weights @ x[name] / 0.01 - fit.replicates[name][row].to_numpy()
            assert (abs(gap) < 0.25 * fit.summary()[column]).all()


def test_five_countries_against_a_separate_implementation(shared):
    expected = pd.read_csv(shared / "expected" / "sampling.csv", index_col="population")
    deaths, people = (shared / "data" / "hmd" / f"*.{x}_1x1.txt" for x in ("Deaths", "Exposures"))
    fit = ph.fit(deaths, exposures=people, sex="male", year=2015, open_age=90, seed=1)
    levels, differences = fit.summary()[ERRORS], fit.differences("SWE")[ERRORS]
    wanted = expected.loc[levels.index, ["alpha_se", "years_lost_se"]]
    np.testing.assert_allclose(levels, wanted, rtol=0.2)
    wanted = expected.loc[differences.index, ["alpha_less_SWE_se", "years_lost_less_SWE_se"]]
    np.testing.assert_allclose(differences, wanted, rtol=0.2)


def test_a_fixed_curve_brings_its_own_error(tables, fit):
    """The group under its own curve has nearly the same estimates, and so the same errors."""
    fixed = ph.fit(tables, reference=fit, seed=1)
    np.testing.assert_allclose(fixed.summary()[ERRORS], fit.summary()[ERRORS], rtol=0.1)
    for name in fit.replicates:
        pair = (np.ravel(result.replicates[name]) for result in (fit, fixed))
        assert np.corrcoef(*pair)[0, 1] > 0.98


def test_it_repeats_exactly_and_survives_saving_renaming_and_choosing(fit, tmp_path):
    assert replicate(fit.plan.model(), fit.parameters).equals(fit.replicates)
    fit.save(tmp_path / "fit.nc")
    errors = fit.summary()[ERRORS]
    for copy in ph.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit)):
        assert copy.summary()[ERRORS].equals(errors)
        assert copy.plan.fingerprint() == fit.plan.fingerprint()  # so a refit has the deaths too
    renamed = ph.rename(fit, {"North": "Top"})
    assert renamed.difference("Top", "West").tolist() == fit.difference("North", "West").tolist()
    np.testing.assert_allclose(fit.only(NAMES[:0:-1]).summary()[ERRORS], errors.iloc[:0:-1])
    assert "replicate" not in str(fit.idata)


def test_a_contrast_has_the_sd_of_its_replicates(fit):
    errors = fit.replicates["years_lost"].to_numpy() @ [1, -0.5, -0.5]
    assert fit.difference("North", of="years_lost")["sampling_se"] == pytest.approx(
        errors.std(), 0.01
    )
    assert fit.differences().at["North", ERRORS[1]] == pytest.approx(errors.std(), 0.01)


# Where there is none


def has_errors(source, **options):
    fake = fake_fit(plan_of(source, draws=20, **options))
    return bool(replicate(fake.plan.model(), fake.parameters))


def test_only_real_deaths_give_it(tables, small_tables):
    assert has_errors(tables, sample_size=10_000)
    assert has_errors(counts().eval("deaths = deaths * 1.003"))  # as when unknown ages are spread
    assert has_errors(counts(births=40), likelihood="multinomial")  # most ages have none
    assert not has_errors(small_tables)
    assert not has_errors(small_tables, sample_size=5000)
    assert not has_errors(tables.assign(deaths=tables["deaths"].mask(tables["age"] == 60)))
    modelled = counts().eval("lower = 0.9 * deaths").eval("upper = 1.1 * deaths")
    assert not has_errors(modelled)
    assert not has_errors(ph.build_life_tables(ph.read_deaths(modelled)))


def test_one_table_or_a_reference_without_deaths_leaves_all_without(tables, small_fit):
    mixed = tables.assign(deaths=tables["deaths"].mask(tables["population"] == "West"))
    assert not has_errors(mixed)
    assert not has_errors(tables, reference=small_fit)
    fake = fake_fit(mixed)
    assert fake.summary()[ERRORS].isna().all(axis=None)
    assert fake.differences()[ERRORS].isna().all(axis=None)
    assert "with West has no sampling error" in " ".join(str(fake).split())


def test_a_population_with_two_modes_has_none_nor_has_a_contrast_with_it(fit):
    replicates = replicate(fit.plan.model(), fit.parameters, two_modes=[2])
    torn = dataclasses.replace(fit, replicates=replicates)
    assert torn.summary()["sampling_se"].isna().tolist() == [False, False, True]
    assert torn.differences("South")["sampling_se"].isna().tolist() == [False, True]
    assert torn.difference("North", "South").equals(fit.difference("North", "South"))
    assert np.isnan(torn.difference("North")["sampling_se"])
    assert torn.differences()["sampling_se"].isna().all()


@pytest.mark.parametrize("version", [1, 2])
def test_older_files_open_without_it(version):
    folder = Path(__file__).parents[1] / "released" / f"format_{version}"
    assert ph.load(folder / "fit.nc").summary()[ERRORS].isna().all(axis=None)
    assert ph.load(folder / "series.nc").differences()[ERRORS].isna().all(axis=None)


def test_it_is_shown_only_where_it_exists(fit, small_fit):
    for show in str, ph.format_table:
        assert "from chance in the deaths alone" in " ".join(show(fit).split())
        assert f"{fit.summary().at['West', 'sampling_se']:.4f}"[:-1] in show(fit)
        assert "ampling" not in show(small_fit)


# Series


def series_of(stan, rises, problems=(), **options):
    def answer(plan):
        later = plan.group.tables[0].year == 2020
        alpha = {name: 0.2 + later * rise for name, rise in zip(NAMES, rises, strict=True)}
        return fake_fit(plan, alpha=alpha, problems=problems)

    stan.answer = answer
    return ph.fit_series(counts(years=(2019, 2020)), seed=1, **options)


def test_a_change_is_beyond_chance_from_two_standard_errors(stan, tmp_path):
    series = series_of(stan, [0.004, 0.007, -0.007], checkpoint=tmp_path / "fits")
    rows = series.change(2019, 2020)
    assert rows["alpha_sampling_se"].tolist() == pytest.approx([SAMPLING_SE * 2**0.5] * 3, 0.06)
    assert rows["alpha_beyond_chance"].tolist() == [False, True, True]
    against = series.change(2019, 2020, against="South")
    assert against["alpha_sampling_se"].tolist() == pytest.approx([0.004, 0, 0.004], 0.06)
    assert against["alpha_beyond_chance"].tolist() == [False, False, True]
    series.save(tmp_path / "series.nc")
    resumed = series_of(stan, [0, 0, 0], checkpoint=tmp_path / "fits")
    for copy in ph.load(tmp_path / "series.nc"), resumed:
        pd.testing.assert_frame_equal(copy.change(2019, 2020), rows)
    assert series.difference("North", "West")["sampling_se"].notna().all()
    said = section(series)
    assert "beyond chance for 2 of 3 populations" in said.headline
    assert "no test" not in str(said.limits)


def test_a_records_report_withholds_the_errors_of_small_counts(tables):
    few = tables["deaths"].mask(tables["population"] == "West", tables["deaths"] / 500)
    fake = fake_fit(tables.assign(deaths=few, derived_from="death records"))
    release = released([section(fake)], fake.files(), 10)
    rows = release.files["alpha.csv"].set_index("population")
    assert rows[ERRORS].isna().all(axis=1).tolist() == [False, False, True]
    assert "Sampling" not in as_text(release.sections)


def test_the_chains_own_error_is_no_change(stan, monkeypatch):
    monkeypatch.setattr("tests.fakes.SAMPLING_SE", 1e-6)
    rows = series_of(stan, [0.0002, 0.001, 0]).change(2019, 2020)
    assert rows["alpha_beyond_chance"].tolist() == [False, True, False]


@pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")
def test_a_change_that_cannot_be_trusted_has_no_verdict(stan):
    stuck = series_of(stan, [0.01] * 3, problems=[STUCK])
    assert stuck.change(2019, 2020)["alpha_beyond_chance"].isna().all()
    series = series_of(stan, [0.01] * 3)
    series.rows["mode_change"] = series.rows.eval("year == 2020 and population == 'West'")
    assert series.change(2019, 2020)["alpha_beyond_chance"].tolist() == [True, True, pd.NA]
    assert series.change(2019, 2020, against="West")["alpha_beyond_chance"].isna().all()

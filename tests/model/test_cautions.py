import numpy as np
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.model import cautions
from premature_hier.studies.latam import paper_groups
from tests.fakes import fake_fit, plan_of

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.ConvergenceWarning")
MALES = {"sex": "male", "year": 2010}
PAPER = {"setup": "paper", **MALES}


def by_kind(fit):
    return {row.kind: row for row in fit.findings().itertuples()}


@pytest.fixture(scope="module")
def medium():
    group = paper_groups()["medium"]
    return ph.fit(ph.sample_tables(), populations=group, open_age=85, draws=400, seed=1, **PAPER)


def test_chile_in_the_medium_group_is_fitting_late_deaths(medium):
    late = by_kind(medium)["late_deaths"]
    assert late.populations.startswith("Chile")
    assert "robust" in late.next_step
    assert "late deaths" in medium.summary()["flags"]["Chile"]


def test_a_rival_mode_with_weight_marks_its_row(medium):
    peru = medium.summary().loc["Peru"]
    assert 0.1 < peru["rival_weight"] < 0.9
    assert "rival mode" in peru["flags"]
    assert f"Peru (α {peru['rival_alpha']:.2f}" in by_kind(medium)["rival_mode"].message
    assert np.isnan(medium.summary()["rival_alpha"]["Colombia"])


def test_chains_weigh_a_shallow_valley_and_stay_on_one_side_of_a_deep_one(medium):
    peru, brazil = (medium.alpha.sel(population=name) for name in ("Peru", "Brazil"))
    assert 0.2 < (peru < 0.45).mean() < 0.8
    assert brazil.max() < medium.summary()["rival_alpha"]["Brazil"] - 0.05
    assert "outside the interval" in by_kind(medium)["rival_mode"].message
    confined = medium.computation["confined"]
    assert "Peru" not in confined
    assert brazil.max() < confined["Brazil"]["alpha"][1] < medium.summary()["rival_alpha"]["Brazil"]


def test_the_bounds_take_one_line(medium):
    assert medium.findings()["kind"].tolist().count("prior_bound") == 1
    assert medium.diagnostics.bounds["senescent_sd_max"] == []
    assert medium.diagnostics.bounds["premature_mean_max"] == ["Chile"]
    assert "alpha_max" not in medium.diagnostics.bounds


def test_a_population_from_another_level_fits_badly(small_fit):
    options = {"reference": small_fit, "setup": "anchored", "draws": 100, "seed": 1, **MALES}
    fit = ph.fit(ph.sample_tables(), populations=["Costa Rica", "Japan"], **options)
    assert by_kind(fit)["poor_fit"].populations == "Japan"
    japan = fit.fitted().query("population == 'Japan'")
    misplaced = (japan["observed"] - japan["fitted"]).abs().sum() / japan["observed"].sum() / 2
    assert fit.summary()["misplaced"]["Japan"] == pytest.approx(misplaced, abs=0.002)


def test_a_senescent_curve_that_fits_only_the_imputed_ages_is_named():
    options = {"likelihood": "imputed", "chains": 1, "draws": 50, "seed": 1, **PAPER}
    fit = ph.fit(ph.sample_tables(), populations=["Chile", "Costa Rica"], **options)
    assert by_kind(fit)["collapsed_curve"].value < 3
    assert fit.summary()["flags"].str.contains("collapsed curve").all()


def quick_fit(tables, **arguments):
    return ph.fit(tables, chains=1, draws=150, seed=1, **arguments)


def test_alpha_at_its_bound_marks_its_row(shared):
    hmd = [shared / "data" / "hmd" / f"{code}.mltper_1x1.txt" for code in ("SWE", "CHE")]
    benchmark = quick_fit(hmd, year=2013, setup="anchored")
    east = [shared / "data" / "east" / f"{code}.mltper_5x1.txt" for code in ("RUS", "CZE")]
    fit = quick_fit(east, year=1985, setup="anchored", reference=benchmark)
    assert "RUS" in by_kind(fit)["alpha_at_bound"].populations
    assert "at its bound" in fit.summary()["flags"]["RUS"]
    assert "alpha_at_bound" not in by_kind(benchmark)


def test_an_open_group_with_most_of_the_deaths_marks_its_rows():
    tables = ph.sample_tables().query("sex == 'male' and year == 2010")
    fit = quick_fit(tables, populations=["Denmark", "Lesotho"], open_age=65)
    lx = tables.query("population == 'Denmark'").set_index("age")["lx"]
    assert by_kind(fit)["large_open_group"].value == pytest.approx(lx[65] / lx[5])
    assert fit.summary()["flags"].str.contains("short table").tolist() == [True, False]


def test_the_papers_prior_does_not_suit_eastern_europe_in_1994(shared):
    files = shared / "data" / "east" / "*.mltper_5x1.txt"
    paper, robust = (quick_fit(files, year=1994, setup=setup) for setup in ("paper", "robust"))
    assert by_kind(paper)["far_from_prior"].value == pytest.approx(4.5, abs=0.3)
    assert paper.summary()["flags"].str.contains("far from prior").all()
    assert not {"far_from_prior", "wide_benchmark"} & by_kind(robust).keys()


def test_a_senescent_curve_that_takes_in_premature_deaths_marks_every_row():
    group = ["Botswana", "Eswatini", "Lesotho", "Namibia", "South Africa", "Zimbabwe"]
    fit = quick_fit(ph.sample_tables(), populations=group, sex="male", year=2000, setup="robust")
    assert by_kind(fit)["wide_benchmark"].value > 13
    assert fit.summary()["flags"].str.contains("wide benchmark").all()
    rivals = fit.summary().dropna(subset="rival_alpha")
    assert ((rivals["rival_alpha"] - rivals["mean"]).abs() > 0.05).all()


def test_what_is_true_of_nearly_every_fit_is_in_the_small_print(small_fit, tmp_path):
    assert "prior_bound" in set(small_fit.findings()["kind"])
    assert set(small_fit.summary()["flags"]) == {""} and "up to 20" not in repr(small_fit)
    ph.write_report(
        fake_fit(
            plan_of(ph.sample_tables(), populations="Peru", **MALES),
            cautions=[small_fit.flagged.query("kind == 'prior_bound'")],
        ),
        tmp_path / "page.html",
    )
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "premature sd up to 20" in page and "before you quote this" not in page


def test_the_late_share_of_a_symmetric_mixture():
    values = {"alpha": 0.3, "premature_mean": 70, "premature_sd": 15, "premature_skew": 0}
    values |= {"senescent_mean": 85, "senescent_sd": 8, "senescent_skew": 0}
    found = cautions.late_share({name: np.full((1, 1), v) for name, v in values.items()})
    assert found == pytest.approx(stats.norm(70, 15).sf(85), abs=1e-3)


def test_a_table_is_judged_against_its_groups_own_misfit():
    group = ["Burkina Faso", "Guinea", "Mali", "Niger", "Sierra Leone"]
    fit = quick_fit(ph.sample_tables(), populations=group, sex="female", year=1970)
    assert fit.summary()["misplaced"].min() > cautions.MISPLACED_LIMIT
    assert "poor_fit" not in by_kind(fit)


def test_a_group_that_outlives_its_benchmark_fits_badly_and_has_no_change():
    group = {"populations": ["Japan", "Italy"], "sex": "male", "years": [1970, 2020]}
    series = ph.fit_series(ph.sample_tables(), **group, benchmark_year=1970, seed=1, draws=500)
    assert "poor_fit" in by_kind(series.fits[2020])
    change = series.change(1970, 2020)
    assert (change["observed"] > 5).all() and change["years_lost"].isna().all()
    assert "withheld, since the model fits" in " ".join(str(series).split())


def test_the_longest_lived_of_a_short_lived_group_has_the_lowest_alpha():
    group = ["Kenya", "Uganda", "Ethiopia", "Malawi", "Zambia"]
    fit = quick_fit(ph.sample_tables(), populations=group, sex="male", year=1990)
    assert fit.summary()["mean"].idxmin() == "Kenya"

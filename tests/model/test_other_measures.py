from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from tests.fakes import STUCK, fake_fit, plan_of

NAMES = ["Chile", "Costa Rica", "Cuba", "El Salvador", "Mexico", "Peru"]
OF_TABLES = ["q30_70", "share_under_65"]


@pytest.fixture(scope="module")
def tables():
    return ph.sample_tables().query("population in @NAMES and sex == 'male' and year == 2010")


def of_tables(tables, names):
    return ph.indicators(tables).set_index("population").loc[names, OF_TABLES]


@pytest.mark.parametrize(
    "options", [{}, {"min_age": 30, "open_age": 70}, {"setup": "paper", "sample_size": 500}]
)
def test_the_life_tables_measures_are_those_of_indicators(tables, options):
    rows = ph.compare_measures(fake_fit(plan_of(tables, seed=1, **options))).summary()
    np.testing.assert_allclose(rows[OF_TABLES], of_tables(tables, rows.index))


@pytest.mark.parametrize("folder", ["format_1", "format_2"])
def test_a_saved_fit_is_enough(folder):
    fit = ph.load(Path(__file__).parents[1] / "released" / folder / "fit.nc")
    rows = ph.compare_measures(fit).summary()
    tables = ph.sample_tables().query("sex == 'male' and year == 2010")
    np.testing.assert_allclose(rows[OF_TABLES], of_tables(tables, rows.index))
    np.testing.assert_allclose(rows[["alpha", "years_lost"]], fit.summary()[["mean", "years_lost"]])
    parts = fit.by_age([65, 75]).summary()["alpha"].unstack()
    np.testing.assert_allclose(rows["alpha_after_65"] * rows["alpha"], parts[65] + parts[75])
    np.testing.assert_allclose(rows["alpha_after_75"] * rows["alpha"], parts[75])


def test_a_limit_inside_a_ten_year_group_is_split(tables):
    fit = fake_fit(ph.abridge(tables, ages=[0, *range(5, 90, 10)]))
    rows = ph.compare_measures(fit).summary()
    np.testing.assert_allclose(rows[OF_TABLES], of_tables(tables, rows.index), rtol=0.02)


@pytest.mark.parametrize("ages", [{"min_age": 35}, {"open_age": 65}])
def test_a_measure_beyond_the_fits_ages_is_missing_and_says_why(tables, ages):
    comparison = ph.compare_measures(fake_fit(plan_of(tables, seed=1, **ages)))
    rows = comparison.summary()
    assert rows[["q30_70", "q30_70_rank"]].isna().all(axis=None)
    assert rows["share_under_65"].notna().all() and rows["omissions"].str.contains("q30_70").all()
    assert "nan" not in str(comparison) and ph.plots.approaches(comparison).data["x"].max() == 2


def test_the_correlations_are_spearmans(tables):
    comparison = ph.compare_measures(fake_fit(tables))
    correlations = comparison.correlations()
    expected = stats.spearmanr(comparison.summary()[correlations.columns]).statistic
    np.testing.assert_allclose(correlations, expected)


@pytest.mark.parametrize(
    ("alpha", "death_rates", "disagree"),
    [
        ((0.2, 0.3), 0.8, True),
        ((0.2, 0.3), 1.2, False),
        ((0.2, 0.3), 0.97, False),  # the life tables nearly tie
        ((0.4, 0.415), 0.8, False),  # α nearly ties
        ((0.05, 0.055), 0.8, False),  # α's order is in doubt
    ],
)
def test_only_a_clear_reversal_is_a_disagreement(tables, alpha, death_rates, disagree):
    first = tables.query("population == 'Chile'")[["age", "mx"]].assign(population="A")
    both = pd.concat([first, first.assign(population="B", mx=first["mx"] * death_rates)])
    fit = fake_fit(ph.read_life_tables(both), alpha=dict(zip("AB", alpha, strict=True)))
    comparison = ph.compare_measures(fit)
    pairs = comparison.disagreements()[["lower_population", "higher_population", "measure"]]
    expected = [["A", "B", name] for name in OF_TABLES] if disagree else []
    assert sorted(pairs.to_numpy().tolist()) == expected
    assert comparison.summary()["disagrees"].tolist() == [disagree] * 2
    assert ("A is below B in α" in " ".join(str(comparison).split())) == disagree


def test_it_keeps_the_fits_alarm_and_takes_new_names(tables):
    comparison = ph.rename(ph.compare_measures(fake_fit(tables, problems=[STUCK])), {"Cuba": "CU"})
    assert "NOT CONVERGED" in str(comparison) and "Cuba" not in str(comparison)
    assert "| CU" in ph.format_table(comparison) and "[!]" in ph.format_table(comparison)


def test_nothing_of_it_is_written_from_death_records(tables, tmp_path):
    records = tables.assign(deaths=tables["dx"] / 100, derived_from="death records")
    comparison = ph.compare_measures(fake_fit(records))
    with pytest.warns(ph.DataWarning, match="Not written"):
        ph.write_report(comparison, tmp_path / "page.html")
    assert "Cuba" not in (tmp_path / "page.html").read_text(encoding="utf-8")
    for result in comparison, comparison.summary():
        with pytest.raises(ph.InputError, match="withheld"):
            ph.format_table(result)


def test_anything_but_a_fit_is_refused(tables):
    with pytest.raises(ph.InputError, match="this is a DataFrame"):
        ph.compare_measures(tables)

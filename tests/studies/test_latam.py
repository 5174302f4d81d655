import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.studies.latam import rerun as study
from premature_hier.studies.latam.published import paper_groups, table_1

LAMBDA = "data/lambda/LAMbDA_LF.csv"
ROW = ["group", "population"]
LOW = {"low": paper_groups()["low"]}


@pytest.fixture(scope="module")
def rerun(shared):
    return ph.latam(shared / LAMBDA, seed=1)


@pytest.fixture
def asked(monkeypatch):
    """Return the tables that `latam` would fit, by population."""

    def stop(tables, **options):
        raise InterruptedError(tables)

    def run(*data, **arguments):
        with pytest.raises(InterruptedError) as stopped:
            ph.latam(*data, **arguments)
        return stopped.value.args[0].groupby("population").last()

    monkeypatch.setattr(study, "fit_mixture", stop)
    return run


def test_the_published_values_are_table_1(shared):
    printed = pd.read_csv(shared / "expected/published_table1.csv")
    assert table_1().to_numpy().tolist() == printed.to_numpy().tolist()


def test_every_fit_converges_on_the_papers_tables_and_meets_the_reference(rerun, shared):
    assert rerun.converged and len(rerun.fits) == 12
    expected = pd.read_csv(shared / "expected/hierarchical.csv")
    expected = expected.query("source == 'lambda' and parameter == 'alpha'")
    both = expected.rename(columns={"priors": "setup"})
    both = both.merge(rerun.summary(), on=[*ROW, "setup", "likelihood"])
    assert len(both) == 36
    np.testing.assert_allclose(both["mean_y"], both["mean_x"], atol=0.01)


def test_chile_is_higher_in_the_high_group(rerun):
    chile = rerun.dataset["alpha"].sel(population="Chile")
    assert (chile.sel(group="high") > chile.sel(group="medium")).all()
    assert "Chile, medium longevity" in repr(rerun) and "Chile, high longevity" in repr(rerun)


def test_it_prints_one_screen_and_the_rest_on_request(rerun):
    brief, full = str(rerun), rerun.details()
    assert len(brief.splitlines()) <= 40 and "is not reproduced" in brief
    assert brief.split("lowest)\n")[1].splitlines()[0].split() == [
        "Longevity",
        "Population",
        "Table",
        "1",
        "paper",
        "robust",
    ]
    rows = rerun.summary().query("setup == 'robust'")
    distance = (rows["mean"] - rows["published"]).abs().mean()
    assert f"{distance:.3f} under robust" in " ".join(brief.split())
    assert "anchored" in full and "Relative α" in full and "Relative α" not in brief


def test_the_other_two_approaches(rerun, shared):
    table = rerun.table1()
    np.testing.assert_allclose(table["m30_64"], table["published_m30_64"], atol=0.0001)
    optima = pd.read_csv(shared / "expected/mixture.csv").merge(table, on="population")
    np.testing.assert_allclose(optima["relative"], optima["alpha"], atol=0.01)
    medium = table.query("group == 'medium'")
    assert list(medium["published_m30_64_rank"]) == [1, 2, 3, 7, 5, 4, 9, 8, 5]  # as printed


def test_the_distance_from_table_1_is_stated(rerun):
    rows = rerun.summary().query("group == 'medium' and setup == 'paper'")
    found = rerun.distance().set_index(["measure", "group"]).loc["hierarchical_paper", "medium"]
    assert found["largest"] == pytest.approx((rows["mean"] - rows["published"]).max())
    order = stats.spearmanr(rows["mean"], rows["published"]).statistic
    assert found["rank_correlation"] == pytest.approx(order)
    text = rerun.details()
    assert f"{found['largest']:+.4f}" in text and "is not reproduced" in text
    assert "These are the paper's tables" in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 100


def test_saving_loses_nothing(rerun, tmp_path):
    rerun.save(tmp_path / "latam.nc")
    loaded = ph.load(tmp_path / "latam.nc")
    for table in "summary", "table1", "distance", "findings":
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(rerun, table)())
    pd.testing.assert_frame_equal(loaded.tables, rerun.tables)
    pd.testing.assert_frame_equal(loaded.mixture.summary(), rerun.mixture.summary())
    assert (repr(loaded), repr(loaded.mixture)) == (repr(rerun), repr(rerun.mixture))
    assert (loaded.settings, loaded.mixture.settings) == (rerun.settings, rerun.mixture.settings)


def test_a_failed_fit_does_not_lose_the_others(rerun, shared, stan, tmp_path):
    def answer(plan):
        if plan.priors.name == "paper":
            raise ph.StanError("out of disk")
        return rerun.fits["low", plan.priors.name.replace("wide", "robust")]

    stan.answer = answer
    with pytest.warns(ph.ConvergenceWarning, match="out of disk"):
        partial = ph.latam(shared / LAMBDA, groups=LOW)
    partial.save(tmp_path / "partial.nc")
    partial = ph.load(tmp_path / "partial.nc")
    assert not partial.converged
    assert partial.table1()["hierarchical_paper"].isna().all()
    assert partial.table1()["hierarchical_anchored"].notna().all()
    assert "X Failed. In low/paper:" in repr(partial)
    assert partial.findings()["level"].iloc[0] == "failure"


def test_the_shipped_tables_show_chiles_late_deaths():
    medium = {"medium": paper_groups()["medium"]}
    with pytest.warns(ph.ConvergenceWarning):  # Peru's two modes need a far longer run
        result = ph.latam(groups=medium, setup="paper", draws=50, seed=1)
    text = repr(result)
    assert "NOT the paper's tables" in " ".join(text.split())
    assert "L" in next(line for line in text.splitlines() if "  Chile  " in line)
    assert "fitting late deaths" in text


def test_the_default_is_males_in_2010_closed_at_85(asked):
    tables = asked()
    assert len(tables) == 17
    assert set(zip(tables["sex"], tables["year"], tables["age"], strict=True)) == {
        ("male", 2010, 85)
    }


def test_census_years_are_matched_to_the_nearest(asked, shared):
    with pytest.warns(ph.DataWarning, match="from 1981 .El Salvador. to 1992"):
        tables = asked(shared / LAMBDA, sex="female", year=1985)
    assert list(tables["year"][["Brazil", "El Salvador", "Uruguay"]]) == [1985, 1981, 1990]
    with pytest.raises(ph.InputError, match=r"Brazil \(nearest: 1985\)"):
        ph.latam(shared / LAMBDA, year=1965)


def test_lambda_names_the_downloaded_file(asked, shared, monkeypatch, tmp_path):
    from premature_hier.tables import lambda_download

    monkeypatch.setattr(
        lambda_download, "fetch_lambda", lambda: shutil.copy(shared / LAMBDA, tmp_path)
    )
    assert asked("lambda").at["Peru", "year"] == 2008


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"year": 2005}, "no table.* with year 2005"),
        ({"year": [2000, 2010]}, "several years"),
        ({"setup": "papers"}, "Did you mean paper"),
        ({"setup": []}, "list of set-ups is empty"),
        ({"groups": {"a": ["Atlantis"]}}, "Group 'a': Unknown population"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ph.InputError, match=message):
        ph.latam(**arguments)


def test_tables_without_the_papers_countries(small_tables):
    with pytest.raises(ph.InputError, match=r"lack a country of the paper.*groups="):
        ph.latam(small_tables)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_fit_converges_on_the_shipped_tables(seed):
    result = ph.latam(seed=seed)
    assert result.converged and len(result.fits) == 12

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import premature_hier as ph
from premature_hier.report.sections import section
from premature_hier.studies import latam
from premature_hier.studies.latam import TABLE_1, paper_groups
from tests.fakes import fake_fit

LAMBDA = "data/lambda/LAMbDA_LF.csv"
ROW = ["group", "population"]


@pytest.fixture(scope="module")
def rerun(shared):
    return ph.latam(shared / LAMBDA, setup=["paper", "authors_code"], seed=1)


@pytest.fixture
def asked(monkeypatch):
    """Return the tables that `latam` would fit, by population."""

    def stop(tables, **options):
        raise InterruptedError(tables)

    def run(*data, **arguments):
        with pytest.raises(InterruptedError) as stopped:
            ph.latam(*data, **arguments)
        return stopped.value.args[0].groupby("population").last()

    monkeypatch.setattr(latam, "fit_mixture", stop)
    return run


def test_the_published_values_are_table_1(shared):
    printed = pd.read_csv(shared / "expected/published_table1.csv")
    assert TABLE_1.to_numpy().tolist() == printed.to_numpy().tolist()


def test_every_fit_converges_on_the_papers_tables_and_meets_the_reference(rerun, shared):
    assert rerun.converged and len(rerun.fits) == 6
    expected = pd.read_csv(shared / "expected/hierarchical.csv")
    expected = expected.query("source == 'lambda' and parameter == 'alpha'")
    both = expected.rename(columns={"priors": "setup"})
    both = both.merge(rerun.summary(), on=[*ROW, "setup", "likelihood"])
    assert len(both) == 36
    np.testing.assert_allclose(both["mean_y"], both["mean_x"], atol=0.01)


def test_chile_is_higher_in_the_high_group(rerun):
    chile = rerun.dataset["alpha"].sel(population="Chile")
    assert (chile.sel(group="high") > chile.sel(group="medium")).all()
    assert rerun.group_names["high"] == "high longevity"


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
    text = " ".join(rerun.details().split())
    assert "so these are its tables; and its finding that Chile's α is higher" in text
    distance = (rerun.summary().eval("abs(mean - published)")).groupby(rerun.summary()["setup"])
    assert f"are off on average by {distance.mean()['paper']:.3f} under the paper's model" in text
    assert text.index("What reproduces") < text.index("What does not") < text.index("Chile medium")


def test_the_report_leads_with_the_paper_and_the_default_and_claims_only_what_holds(stan):
    def answer(plan):
        in_high, default = "Cuba" in plan.group.populations, plan.likelihood.name == "overdispersed"
        return fake_fit(plan, alpha={"Chile": 0.3 if in_high == default else 0.1})

    stan.answer = answer
    groups = {name: paper_groups()[name] for name in ("medium", "high")}
    part = section(ph.latam(groups=groups, setup=["anchored", "robust", "paper"], draws=10))
    assert "under the default model, but not under the paper's model and" in part.headline
    assert "NOT the paper's tables" in part.headline and "reproduce" not in part.headline
    chile = {column.heading: column.cells for column in part.tables[0].columns}
    assert list(chile)[2:] == ["Table 1", "Paper's model", "Default model"]
    assert [cell[:5] for cell in chile["Default model"]] == ["0.100", "0.300"]
    assert part.figure_first and part.details[0].columns[-1].heading == "Anchored model"


def test_the_uns_names_find_their_published_values(stan, un_cache):
    medium = {"medium": paper_groups()["medium"]}
    rows = ph.latam(ph.un_tables(year=2010), groups=medium, setup="paper", draws=10).summary()
    assert rows.set_index("population")["published"]["Venezuela (Bolivarian Republic of)"] == 0.226


def test_a_failed_fit_leaves_its_column_empty(results):
    table = results["latam"].table1().set_index("group")
    assert table["hierarchical_paper"].isna().groupby("group").all().to_dict() == {
        "a/b": False,
        "frames": False,
        "lost": True,
    }
    assert table["relative"].notna().all() and table["published_relative"].isna().all()


@pytest.mark.slow
def test_the_shipped_tables_show_chiles_late_deaths():
    medium = {"medium": paper_groups()["medium"]}
    with pytest.warns(ph.ConvergenceWarning):  # Peru's two modes need a far longer run
        result = ph.latam(groups=medium, setup="paper", draws=50, seed=1)
    assert "NOT the paper's tables" in " ".join(repr(result).split())
    assert "late deaths" in result.summary().set_index("population").loc["Chile", "flags"]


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


def test_lambda_names_the_downloaded_file(asked, shared, monkeypatch):
    monkeypatch.setattr(latam, "fetch_lambda", lambda: shared / LAMBDA)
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


@pytest.mark.slow
def test_chile_is_higher_in_the_high_group_under_our_set_ups_too(shared):
    rerun = ph.latam(shared / LAMBDA, setup=["anchored", "robust"], seed=1)
    chile = rerun.dataset["alpha"].sel(population="Chile")
    assert rerun.converged and (chile.sel(group="high") > chile.sel(group="medium")).all()

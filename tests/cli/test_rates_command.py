import io
import shlex

import numpy as np
import pandas as pd
import pytest
from premature_hier.report.recognition import account_of

import premature_hier as ph
from premature_hier.report.page import build
from tests.test_docs import ROOT, blocks


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A row a death, and the people, of three districts whose risks are 2, 1 and 1."""
    folder = tmp_path_factory.mktemp("agency")
    levels = [["North", "South", "West"], [2021, 2022, 2023], ["male", "female"], range(0, 90, 5)]
    people = pd.MultiIndex.from_product(levels, names=["district", "year", "sex", "age"])
    people = people.to_frame(index=False).assign(population=5000)
    deaths = people.loc[people.index.repeat(np.where(people["district"] == "North", 8, 4))]
    deaths = deaths.assign(cause=np.resize(["C34.9", "I21.9", "G30.9", "R99"], len(deaths)))
    deaths.drop(columns="population").to_csv(folder / "deaths.csv", index=False)
    people.to_csv(folder / "people.csv", index=False)
    return folder / "deaths.csv", "--records", "--exposures", folder / "people.csv"


def words(text):
    return " ".join(text.split())


def test_districts_are_compared_with_the_whole(cli, files, tmp_path):
    run = cli("rates", *files, "--by", "district", "--against", "all", "--out", tmp_path)
    assert run.code == 0, run.err
    rates, comparison = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("rates", "comparison"))
    assert rates["standardised_rate"].tolist() == pytest.approx([160, 80, 80])
    assert comparison["smr"].tolist() == pytest.approx([1.5, 0.75, 0.75])
    assert comparison["verdict"].tolist() == ["higher", "lower", "lower"]
    assert {"rates.png", "comparison.png"} <= {path.name for path in tmp_path.iterdir()}
    for text in words(run.out), words((tmp_path / "report.html").read_text("utf-8")):
        for said in ("under 75", "2021-2023", "WHO world standard"):
            assert said in text
        assert "from age 0" not in text
    assert "_" not in run.out


def test_a_result_by_cause_says_what_it_covers_and_what_is_ill_defined(cli, files):
    asked = "rates", *files, "--by", "district", "--cause", "preventable", "--cause", "treatable"
    printed = words(cli(*asked).out)
    assert "cover 50.0% of the data's deaths at these ages. For the rest, add --other" in printed
    assert "hold 25.0% of the deaths" in printed
    assert "Up to 25% of the deaths have an ill-defined cause" in printed
    rows = pd.read_csv(io.StringIO(cli(*asked, "--other", "--csv").out))
    assert rows["standardised_rate"][:3].tolist() == pytest.approx([60, 20, 80])


def test_no_warning_is_printed_twice(cli, files):
    run = cli("rates", *files, "--by", "year", "--against", "2021", "--cause", "major_ncds")
    warned = run.err.splitlines()
    assert any("has no cause in" in line for line in warned)
    assert len(warned) == len(set(warned))


def test_life_tables_alone_give_their_rates(cli, small_tables, tmp_path):
    small_tables.to_csv(path := tmp_path / "tables.csv", index=False)
    run = cli("rates", path, "--against", "Panama")
    assert run.code == 0, run.err
    assert "There are no intervals" in words(run.out)
    assert "Verdict" not in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--measure", "crude_rate"], "Add --against"),
        (["--against", "district=North", "--against", "West"], "one column for all"),
        (["--periods", "2021-2022,2022-2023"], "--periods takes years that do not overlap"),
        (["--by", "age"], "--from-age and --to-age"),
        (["--from-age", "80"], "--from-age (80) must be below --to-age (75)"),
        (["--cause", "preventible"], "Did you mean preventable"),
    ],
)
def test_bad_options_name_their_flag(cli, files, arguments, message):
    run = cli("rates", *files, *arguments)
    assert run.code == 2
    assert message in run.err


def test_a_comparison_without_people_says_how_to_give_them(cli, files):
    run = cli("rates", *files[:2], "--against", "female")
    assert run.code == 2
    assert "--exposures" in run.err and "--life-tables" in run.err


@pytest.mark.parametrize(("causes", "years"), [(3, 2), (12, 2), (30, 3), (30, 6)])
def test_a_figure_shows_every_year_however_many_causes(causes, years):
    tables = ph.read_life_tables(ph.sample_tables()).query(
        "population == 'Chile' and sex == 'male'"
    )
    tables = tables[tables["year"].isin(wanted := tables["year"].unique()[:years])]
    deaths = tables[["population", "sex", "year", "age", "width"]].merge(
        pd.DataFrame(
            {
                "cause": [f"Cause {n}" for n in range(causes)],
                "deaths": 2.0 ** np.arange(causes) ** 0.5,
            }
        ),
        how="cross",
    )
    plot = build(account_of(ph.kannisto(tables, deaths=deaths)).figures[0])
    assert sorted(plot.data["year"].unique()) == sorted(wanted)
    plot.draw()


def test_czechia_s_rate_is_that_of_pandas_and_has_a_trend(cli, shared, tmp_path):
    paths = [shared / f"data/hmd/CZE.{name}_1x1.txt" for name in ("Deaths", "Exposures")]
    run = cli("rates", paths[0], "--exposures", paths[1], "--years", "2005-2019", "--csv")
    (path := tmp_path / "rates.csv").write_text(run.out)
    sums = []
    for own in (pd.read_csv(each, sep=r"\s+", skiprows=2).query("Year == 2019") for each in paths):
        sums.append(own["Male"].to_numpy(float)[:75].reshape(15, 5).sum(axis=1))
    weights = pd.read_csv(shared / "data/standards/stdpop_who_2000_2025.csv").iloc[:15, -1]
    found = pd.read_csv(path).query("year == 2019 and sex == 'male'")["standardised_rate"].item()
    assert found == pytest.approx(1e5 * np.average(sums[0] / sums[1], weights=weights))
    trend = cli("trend", path, "--weighted")
    assert trend.code == 0, trend.err
    assert "age-standardised" in trend.out.lower() and "under 75" in words(trend.out)


@pytest.mark.slow
def test_chile_s_avoidable_deaths_from_who_s_own_file(cli, shared):
    chosen = "--population", "Chile", "--years", "2021", "--sex", "male", "--csv"
    lists = "--cause", "preventable", "--cause", "treatable"
    run = cli("rates", shared / "data/who/morticd10_part6.zip", *chosen, *lists)
    assert pd.read_csv(io.StringIO(run.out))["deaths"].tolist() == [23_355.5, 7_385.5]


@pytest.mark.slow
def test_the_manual_s_report_on_districts(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = ROOT / "docs" / "how-do-i-report-on-districts.md", {}
    exec(blocks(page, "python")[0], names)
    for block in blocks(page, "sh"):
        run = cli(*shlex.split(block.replace("\\\n", " "))[1:])
        assert run.code == 0, run.err
    alpha = pd.read_csv("alpha/alpha.csv").set_index("population")["mean"]
    assert alpha.corr(names["excess"]) > 0.95
    ratio = pd.read_csv("rates/comparison.csv").set_index("district")["ratio"]
    e0 = pd.read_csv("e0/indicators.csv").set_index("district")["e0"]
    assert ratio.idxmax() == e0.idxmin() == "District 19"
    assert (ratio.max(), e0.min()) == pytest.approx((1.50, 76.5), rel=0.004)

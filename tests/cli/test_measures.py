import io

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables import span_name

pytestmark = pytest.mark.filterwarnings("always::premature_hier.DataWarning")


# indicators


@pytest.fixture(scope="module")
def two_countries(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "tables.csv"
    tables = ph.sample_tables()
    tables[tables["population"].isin(["Ireland", "Portugal"])].to_csv(path, index=False)
    return path


def test_indicators_prints_and_writes_a_row_per_table(cli, two_countries, tmp_path):
    run = cli("indicators", two_countries, "--sex", "male", "--year", "latest", "--out", tmp_path)
    written = pd.read_csv(tmp_path / "indicators.csv")
    expected = ph.indicators(two_countries, sex="male", year=2020)
    assert run.code == 0
    assert written["w15_75"].tolist() == pytest.approx(expected["w15_75"].tolist())
    assert f"{expected['q30_70'][0]:.2%}" in run.out
    again = cli("indicators", two_countries, "--out", tmp_path)
    assert again.code == 2
    assert "--force" in again.err


def test_csv_goes_to_standard_output(cli, two_countries):
    printed = pd.read_csv(io.StringIO(cli("indicators", two_countries, "--csv").out))
    assert len(printed) == 32
    assert {"e0", "m30_64", "q30_70", "w15_75", "lexis_share"} <= set(printed)


def test_ranks_by_threshold(cli, two_countries, tmp_path):
    run = cli("indicators", two_countries, "--years", "1980,1990", "--ranks", "--out", tmp_path)
    changes = pd.read_csv(tmp_path / "rank_changes.csv")
    assert len(pd.read_csv(tmp_path / "threshold_ranks.csv")) == 8 * 8
    assert f"brings {len(changes)} changes of place" in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--population", "Irelnd"], "Ireland"), (["--standard-population", "europe"], "european")],
)
def test_bad_choices_exit_with_2(cli, two_countries, arguments, message):
    run = cli("indicators", two_countries, *arguments)
    assert run.code == 2
    assert message in run.err


@pytest.fixture(scope="module")
def register(tmp_path_factory):
    """A folder with a row for each death in four districts, and their people; and the counts."""
    table = ph.abridge(ph.close_at(ph.sample_tables("us").query("year == 2019"), 90))
    levels = {"district": ["East", "North", "South", "West"], "year": [2021, 2022, 2023]}
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    rows = rows.merge(table.query("sex != 'both'")[["sex", "age", "mx", "Lx"]], how="cross")
    rng = np.random.default_rng(1)
    rows["exposure"] = (rows["Lx"] / rows["district"].map({"West": 20_000}).fillna(300)).round()
    rows["deaths"] = rng.poisson(rows["exposure"] * rows["mx"])
    folder, labels = tmp_path_factory.mktemp("register"), ["district", "year", "sex", "age"]
    deaths = rows.loc[rows.index.repeat(rows["deaths"]), labels]
    deaths["icd10"] = rng.choice(["I219", "C349", "X70"], len(deaths))
    deaths.to_csv(folder / "deaths.csv", index=False)
    ages = dict(
        zip(table["age"], map(span_name, table["age"], table["age"] + table["width"]), strict=True)
    )
    rows = rows.assign(age=rows["age"].map(ages))
    rows[[*labels, "exposure"]].to_csv(folder / "people.csv", index=False)
    return folder, rows[[*labels, "deaths", "exposure"]].rename(columns={"district": "country"})


def test_from_a_register_to_each_district_beside_the_whole(cli, register, tmp_path):
    folder, counts = register
    files = folder / "deaths.csv", "--records", "--exposures", folder / "people.csv"
    pooling = "--by", "district", "--against", "all"
    run = cli("indicators", *files, *pooling, "--min-count", 0, "--out", tmp_path)
    assert run.code == 0, run.err
    rows = pd.read_csv(tmp_path / "indicators.csv").set_index("district").sort_index()
    summed = counts.groupby(["country", "age"], as_index=False)[["deaths", "exposure"]].sum()
    expected = ph.indicators(summed.assign(sex="both")).set_index("population")
    for name in ("e0", "e0_lower", "deaths", "person_years"):
        assert rows[name].tolist() == pytest.approx(expected[name].tolist())
    whole = summed.groupby("age", as_index=False)[["deaths", "exposure"]].sum().assign(sex="both")
    assert rows["reference_e0"].tolist() == pytest.approx([ph.indicators(whole)["e0"].item()] * 4)
    assert "both sexes, 2021-2023" in run.out and "Few people" in run.out
    assert "Chiang CL" in (tmp_path / "report.html").read_text()

    kept = ph.read_life_tables(tmp_path / "life_tables.csv")  # as fit reads it
    again = ph.indicators(kept).set_index("population").sort_index()
    assert again["e0_lower"].tolist() == pytest.approx(rows["e0_lower"].tolist())
    assert again.index.tolist() == rows.index.tolist()
    assert set(kept["period"]) == {"2021-2023"}


def test_one_file_of_counts_is_pooled_and_its_missing_rows_can_be_zeros(cli, register, tmp_path):
    counts = register[1]
    counts.to_csv(whole := tmp_path / "counts.csv", index=False)
    some = counts[counts["deaths"] > 0].drop(columns="exposure")
    some.to_csv(tmp_path / "some.csv", index=False)
    counts.drop(columns="deaths").to_csv(tmp_path / "people.csv", index=False)
    apart = tmp_path / "some.csv", "--exposures", tmp_path / "people.csv"
    refused = cli("indicators", *apart, "--population", "West", "--absent", "unknown")
    assert refused.code == 2 and "--absent zero" in refused.err
    pooling = "--sex", "both", "--periods", "2021-2023", "--csv"
    runs = (
        cli("indicators", whole, *pooling),
        cli("indicators", *apart, *pooling),
    )
    one, other = (pd.read_csv(io.StringIO(run.out)) for run in runs)
    assert len(one) == 4 and one["deaths"].sum() == counts["deaths"].sum()
    pd.testing.assert_frame_equal(one, other[one.columns])
    assert other["complete"].all() and "taken to have no deaths" in runs[1].out


def test_life_tables_in_the_folder_are_left_alone(cli, two_countries, tmp_path):
    cli("tables", two_countries, "--out", tmp_path)
    before = (tmp_path / "life_tables.csv").read_bytes()
    run = cli("indicators", tmp_path / "life_tables.csv", "--year", "2020", "--out", tmp_path)
    assert run.code == 0 and (tmp_path / "life_tables.csv").read_bytes() == before


# rates


@pytest.fixture(scope="module")
def agency(tmp_path_factory):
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


def test_districts_are_compared_with_the_whole(cli, agency, tmp_path):
    run = cli("rates", *agency, "--by", "district", "--against", "all", "--out", tmp_path)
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


def test_a_result_by_cause_says_what_it_covers_and_what_is_ill_defined(cli, agency):
    asked = "rates", *agency, "--by", "district", "--cause", "preventable", "--cause", "treatable"
    printed = words(cli(*asked).out)
    assert "cover 50.0% of the data's deaths at these ages. For the rest, add --other" in printed
    assert "hold 25.0% of the deaths" in printed
    assert "Up to 25% of the deaths have an ill-defined cause" in printed
    rows = pd.read_csv(io.StringIO(cli(*asked, "--other", "--csv").out))
    assert rows["standardised_rate"][:3].tolist() == pytest.approx([60, 20, 80])


def test_life_tables_alone_give_their_rates(cli, small_tables, tmp_path):
    small_tables.to_csv(path := tmp_path / "tables.csv", index=False)
    run = cli("rates", path, "--against", "Panama")
    assert run.code == 0, run.err
    assert "There are no intervals" in words(run.out)
    assert "Verdict" not in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--measure", "crude_rate"], "such as --against all"),
        (["--against", "district=North", "--against", "West"], "one column for all"),
        (["--periods", "2021-2022,2022-2023"], "--periods takes years that do not overlap"),
        (["--by", "age"], "--from-age and --to-age"),
        (["--from-age", "80"], "--from-age 80 must be below --to-age 75"),
        (["--cause", "preventible"], "Did you mean preventable"),
    ],
)
def test_bad_options_name_their_flag(cli, agency, arguments, message):
    run = cli("rates", *agency, *arguments)
    assert run.code == 2
    assert message in run.err


def test_records_that_are_not_declared_are_told_of_the_flag(cli, tmp_path):
    (tmp_path / "a.csv").write_text("id,year,sex,age,icd10\n1,2022,M,54,I219\n2,2022,M,54,I219\n")
    assert "give --records" in cli("rates", tmp_path / "a.csv").err


def test_a_comparison_without_people_says_how_to_give_them(cli, agency):
    run = cli("rates", *agency[:2], "--against", "female")
    assert run.code == 2
    assert "--exposures" in run.err and "--life-tables" in run.err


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


# yll


@pytest.fixture
def by_cause(tmp_path):
    rows = [
        f"A,{year},{code},{age},{deaths},1000"
        for year in (2000, 2010)
        for code, deaths in {"I21": 8 if year == 2000 else 2, "I64": 1, "C50": 4}.items()
        for age in ("0-49", "50-84", "85+")
    ]
    path = tmp_path / "deaths.csv"
    path.write_text("\n".join(["population,year,cause,age,deaths,exposure", *rows]))
    return path


def table(run):
    assert run.code == 0, run.err
    return pd.read_csv(io.StringIO(run.out))


def test_yll_prints_and_writes_the_losses_and_the_ranking(cli, by_cause, tmp_path):
    run = cli("yll", by_cause, "--out", tmp_path / "out")
    assert run.code == 0
    assert "largest loss, by ASYR" in run.out
    assert "life expectancy is that of the WHO Global Health Estimates" in run.out
    ranking = pd.read_csv(tmp_path / "out/leading_causes.csv")
    assert ranking["cause"].tolist() == ["C50", "I21", "I64"]
    assert ranking["percent_change"].tolist() == pytest.approx([0, -75, 0])
    assert cli("yll", by_cause, "--out", tmp_path / "out").code == 2
    assert cli("yll", by_cause, "--by", "year", "--out", tmp_path / "out", "--force").code == 0
    left = {path.name for path in (tmp_path / "out").glob("[!.]*")}
    assert left == {"yll.csv", "yll.png", "report.html", "results.xlsx"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("groups.toml", 'CVD = ["I20-I25", "I64"]'),
        ("groups.csv", "Group;Cause\nCVD;I20-I25\nCVD;I64\n"),
    ],
)
def test_causes_are_grouped_by_options_or_by_a_file(cli, by_cause, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    typed = table(cli("yll", by_cause, "--cause", "CVD=I20-I25", "--cause", "CVD=I64", "--csv"))
    assert typed["deaths"].tolist() == [27, 9]
    assert typed.equals(table(cli("yll", by_cause, "--causes", tmp_path / name, "--csv")))
    levelled = table(cli("yll", by_cause, "--hierarchy", tmp_path / name, "--level", 1, "--csv"))
    assert set(levelled["cause"]) == {"CVD", "C50"}


def test_a_users_standards_come_from_files(cli, by_cause, tmp_path):
    (tmp_path / "life.csv").write_text("age;years\n0-49;60,5\n50-84;20\n85+;5\n")
    (tmp_path / "people.csv").write_text("0,1\n50,1\n85,0\n")
    standards = ["--standard-life", tmp_path / "life.csv"]
    standards += ["--standard-population", tmp_path / "people.csv"]
    row = table(cli("yll", by_cause, *standards, "--cause", "I64", "--year", 2000, "--csv")).iloc[0]
    assert (row["yll"], row["asyr"]) == pytest.approx((85.5, 4025))
    assert "life.csv" in row["standard_life"]


@pytest.mark.parametrize(
    ("option", "name", "text", "message"),
    [
        ("--standard-life", "a.csv", "age,male,female\n0,80,85\n", "row 2: a standard has two"),
        ("--standard-life", "a.csv", "age,value\n0,80\nold,5\n", "row 3"),
        ("--causes", "a.csv", "name,code\nCVD,I21\n", "needs the columns group"),
        ("--causes", "a.csv", "group,cause\nCVD,I21\nCVD,I21,I64\n", "row 3"),
        ("--causes", "a.toml", "CVD = [I21]", "not valid TOML"),
    ],
)
def test_bad_definition_files_exit_with_2(cli, by_cause, tmp_path, option, name, text, message):
    (tmp_path / name).write_text(text)
    run = cli("yll", by_cause, option, tmp_path / name)
    assert run.code == 2
    assert message in run.err


@pytest.mark.slow
def test_czech_causes_give_a_ranking_and_a_trend(cli, shared, tmp_path):
    czech = [shared / "data/deaths/hcd_CZE_d_interm_idr.csv", "--sex", "both"]
    czech += ["--exposures", shared / "data/hmd/CZE.Exposures_1x1.txt"]
    assert cli("yll", *czech, "--out", tmp_path / "causes").code == 0
    ranking = pd.read_csv(tmp_path / "causes/leading_causes.csv")
    assert len(ranking) == 104
    assert ranking["value_after"].is_monotonic_decreasing
    assert set(ranking["measure"]) == {"asyr"}
    assert ranking["complete"].all()

    assert cli("yll", *czech, "--by", "year", "--out", tmp_path / "all").code == 0
    total = pd.read_csv(tmp_path / "all/yll.csv").set_index("year")["asyr"]
    assert ranking["value_after"].sum() == pytest.approx(total[2014], rel=1e-3)
    trend = cli("trend", tmp_path / "all/yll.csv")
    assert trend.code == 0
    assert "AAPC" in trend.out


@pytest.mark.parametrize(
    ("name", "omission"),
    [
        ("wonder_allcause_single_age_2019-2020.txt", "unstated age"),
        ("wonder_ihd_htn_by_cause_2008.txt", "suppressed or unknown counts"),
    ],
)
def test_wonder_files_run_as_they_are_and_say_what_they_lack(cli, shared, tmp_path, name, omission):
    run = cli("yll", shared / "data/deaths" / name, "--out", tmp_path)
    assert run.code == 0
    assert "no population at ages 85+" in " ".join(run.out.split())
    assert omission in " ".join(run.out.split())
    assert not pd.read_csv(tmp_path / "yll.csv")["complete"].any()


# mixture

START = (
    "alpha=0.05,eta=0.005,premature_mean=45,premature_sd=15,premature_skew=0.2,"
    "senescent_mean=80,senescent_sd=10,senescent_skew=-0.7"
)


@pytest.fixture(scope="module")
def two_years(tmp_path_factory):
    tables = ph.sample_tables()
    tables = tables[tables["population"].isin(["France", "Chile"]) & (tables["sex"] == "male")]
    path = tmp_path_factory.mktemp("mixture") / "tables.csv"
    tables[tables["year"].isin(sorted(tables["year"].unique())[-2:])].to_csv(path, index=False)
    return path


def test_mixture_writes_what_the_function_returns_and_keeps_earlier_results(
    cli, two_years, tmp_path
):
    sizes = "--sample-size", "France=300000", "--sample-size", "chile=60000"
    run = cli("mixture", two_years, "--bootstrap", 20, "--seed", 1, *sizes, "--out", tmp_path)
    fit = ph.fit_mixture(two_years, bootstrap=20, seed=1, sample_size={"France": 3e5, "Chile": 6e4})
    assert (run.code, run.err) == (0, "")
    assert "seed 1" in run.out
    written = pd.read_csv(tmp_path / "mixture.csv")
    for column in ("alpha", "alpha_upper", "sample_size"):
        assert written[column].tolist() == pytest.approx(fit.summary()[column].tolist())
    assert len(pd.read_csv(tmp_path / "mixture_intervals.csv")) == len(fit.intervals)

    again = "mixture", two_years, "--population", "Chile", "--year", "latest", "--out", tmp_path
    assert cli(*again).code == 2
    assert len(pd.read_csv(tmp_path / "mixture.csv")) == 4
    assert "Optima: Chile" in cli(*again, "--force").out
    assert not (tmp_path / "mixture_intervals.csv").exists()


def test_a_start_is_passed_on(cli, two_years):
    run = cli("mixture", two_years, "--population", "France", "--start", START, "--csv")
    start = {name: float(text) for name, text in (pair.split("=") for pair in START.split(","))}
    known = ph.fit_mixture(two_years, populations="France", start=start).summary()["alpha"]
    assert pd.read_csv(io.StringIO(run.out))["alpha"].tolist() == pytest.approx(known.tolist())


def test_an_unsettled_fit_exits_with_3_and_is_still_written(cli, two_years, tmp_path, monkeypatch):
    monkeypatch.setattr("premature_hier.measures.mixture_model._MOST_STEPS", 1)
    run = cli("mixture", two_years, "--population", "Chile", "--year", "latest", "--out", tmp_path)
    assert run.code == 3
    assert not pd.read_csv(tmp_path / "mixture.csv")["converged"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--start", "alpha=0.1"], "lacks eta"),
        (["--start", "alpha=high"], "plain number"),
        (["--sample-size", "43,900"], "plain number"),
        (["--bootstrap", "-1"], "--bootstrap should be"),
        (["--population", "Frence"], "Did you mean France"),
    ],
)
def test_bad_input_exits_with_2(cli, two_years, arguments, message):
    run = cli("mixture", two_years, *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err

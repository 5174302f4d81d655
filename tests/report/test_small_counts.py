import pickle
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.findings import finding
from premature_hier.report import page
from premature_hier.report.sections import section
from premature_hier.report.small_counts import released, with_withheld_noted
from tests.fakes import fake_fit, plan_of
from tests.report.disclosure_audit import disclosures

CODES = {"I219": 0.4, "C349": 0.25, "C509": 0.15, "J449": 0.1, "R99": 0.06, "X700": 0.04}
GROUPS = {"cancer": {"C349": 1, "C509": 1}, "lung": {"C349": 1}, "suicide": {"X700": 1}}
CAUSES = {name: list(codes) for name, codes in GROUPS.items()}
YEARS = [2021, 2022]


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Give the reports no figures but their names, which saves most of the time."""
    monkeypatch.setattr(page, "draw", lambda one: page.Drawn(one.name, one.description, b"x", ""))


def register(sizes, seed=0, years=YEARS):
    """Return records of these numbers of deaths by district, and the districts' people."""
    random, size = np.random.default_rng(seed), sum(sizes.values())
    records = pd.DataFrame(
        {
            "district": np.repeat(list(sizes), list(sizes.values())),
            "year": random.choice(years, size),
            "sex": random.choice(["male", "female"], size),
            "age": random.integers(20, 89, size),
            "icd": random.choice(list(CODES), size, p=list(CODES.values())),
        }
    )
    levels = [list(sizes), years, ["male", "female"], [0, 1, *range(5, 90, 5)]]
    people = pd.MultiIndex.from_product(levels, names=["district", "year", "sex", "age"])
    people = people.to_frame(index=False)
    size = people["district"].map(sizes)
    return records, people.assign(
        population=(size * (100 - people["age"]) ** 2 * random.uniform(4e-4, 6e-4, len(people)))
        // 1
        + 1
    )


def read(records, people=None):
    return ph.read_deaths(records, records=True, exposures=people)


def written(*results, min_count=10):
    """Return the tables of one output, as they go to its CSV files."""
    files = {f"{place}.csv": result for place, result in enumerate(results)}
    kept = released([section(one) for one in results], files, min_count).files
    return list(map(with_withheld_noted, kept.values()))


def text_of(folder):
    texts = [path.read_text("utf-8") for path in folder.glob("*.[chjt][stso]*")]
    with zipfile.ZipFile(folder / "results.xlsx") as book:
        return " ".join([*texts, *(book.read(name).decode() for name in book.namelist())])


@pytest.fixture(scope="module")
def town():
    return register({"North": 400, "South": 150, "Vale": 30, "Islet": 1})


@pytest.fixture
def files(town, tmp_path):
    (tmp_path / "secret").mkdir()
    for name, rows in zip(("deaths", "people"), town, strict=True):
        rows.to_csv(tmp_path / "secret" / f"{name}.csv", index=False)
    return (
        tmp_path / "secret/deaths.csv",
        "--records",
        "--exposures",
        tmp_path / "secret/people.csv",
    )


def test_a_single_death_takes_the_next_smallest_district_with_it(town):
    rates = ph.rates(deaths := read(*town), by="district", to_age=np.inf)
    comparison = ph.compare_rates(deaths, "all", by="district", to_age=np.inf)
    assert sorted(rates["deaths"]) == [1, 30, 150, 400]
    assert sorted(written(rates)[0]["deaths"].dropna()) == [30, 150, 400]
    table, compared = (one.set_index("district") for one in written(rates, comparison))
    assert table["deaths"].dropna().to_dict() == {"North": 400, "South": 150}
    assert compared["reference_deaths"].eq(581).all()
    assert compared.loc[["Islet", "Vale"], ["verdict", "smr", "ratio_lower"]].isna().all(axis=None)
    assert table.loc["Islet", "omissions"] == table.loc["Vale", "omissions"] != ""
    assert sorted(written(rates, min_count=31)[0]["deaths"].dropna()) == [150, 400]


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 30))]
)
def test_no_small_count_follows_from_any_mixture_of_results(seed):
    random = np.random.default_rng(seed)
    sizes = {f"Area {name}": int(random.lognormal(3, 1.2)) + 1 for name in "ABCDEF"}
    records, people = register(sizes | {"City": 300}, seed)
    deaths = read(records, people)
    results = [
        ph.rates(deaths, by="district"),
        ph.rates(deaths, by="district", to_age=65),
        ph.rates(deaths, by=["district", "sex"]),
        ph.rates(deaths, by="year", causes=CAUSES),
        ph.compare_rates(deaths, "all", by="district", causes=CAUSES),
        ph.compare_rates(deaths, "all", by=["district", "year"]),
        ph.yll(deaths, by=["district", "cause"]),
        ph.yll(deaths, by=["year", "cause"]),
        ph.leading_causes(deaths, by=["district", "cause"]),
        ph.indicators(deaths, by="district"),
    ]
    assert disclosures(results, records, GROUPS)  # the attack works
    some = [[results[i] for i in random.permutation(len(results))[:3]] for _ in range(2)]
    for output in [results, *some]:
        tables = written(*output)
        assert disclosures(tables, records, GROUPS) == []
        assert (
            sum(
                table.filter(["deaths", "value", "value_after"]).gt(0).sum().sum()
                for table in tables
            )
            >= 3
        )


def test_ten_withheld_counts_never_add_up_to_ten():
    records, people = register({f"Isle {name}": 1 for name in "ABCDEFGHIJ"} | {"A": 90, "B": 40})
    (table,) = written(ph.compare_rates(read(records, people), "all", by="district", to_age=np.inf))
    assert table["observed"].dropna().tolist() == [90]
    assert disclosures([table], records) == []


def test_a_zero_is_shown_and_public_counts_are_left_alone(town):
    records, people = town
    rates = ph.rates(
        read(records.assign(age=records["age"].mask(records["district"] == "Islet", 80)), people),
        by="district",
    )
    assert written(rates)[0].set_index("district").loc["Islet", "deaths"] == 0
    public = ph.rates(read(*town).drop(columns="derived_from"), by="district", to_age=np.inf)
    assert written(public)[0] is public


@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: rows[rows["district"] != "North"].sort_values("deaths").reset_index(drop=True),
        lambda rows: rows.set_index("district").round(1).copy(),
        lambda rows: rows.replace({"district": {"South": "Sud"}}),
        lambda rows: rows.merge(rows[["district"]].assign(region="East")),
        lambda rows: pd.concat([rows[:1], rows[1:]]),
        lambda rows: pickle.loads(pickle.dumps(rows)),
    ],
)
def test_a_report_knows_its_records_after_the_frames_were_edited(town, report, edit):
    deaths = read(*town).query("year > 2000").merge(pd.DataFrame({"sex": ["male", "female"]}))
    rates = edit(ph.rates(deaths, by="district", to_age=np.inf))
    counts = report(rates).table().set_index("District")["Deaths"]
    assert (counts["Islet"], counts["Vale"]) == ("withheld", "30")
    assert report(rates, min_count=0).table().set_index("District")["Deaths"]["Islet"] == "1"


def test_a_table_for_a_paper_withholds_as_a_report_does(town):
    deaths = read(*town)
    rates = ph.rates(deaths, by="district", to_age=np.inf)
    assert re.search(r"Islet +\| +withheld", ph.format_table(rates, quantities="deaths"))
    assert "withheld" not in ph.format_table(rates, min_count=0)
    with pytest.raises(ph.InputError, match="min_count=0"):
        ph.format_table(ph.yll(deaths, by="age"))


def test_an_area_without_people_or_a_life_table_is_not_named_for_one_death(town):
    records, people = town
    deaths = read(records, people.query("district != 'Islet'"))
    for result in (
        ph.rates(deaths, by="district", to_age=np.inf),
        ph.indicators(deaths, by="district"),
    ):
        assert "Islet" in set(result["district"])
        assert set(written(result)[0]["district"]) == {"North", "South", "Vale", "withheld"}


def test_a_withheld_row_does_not_tell_the_year_of_its_deaths(town):
    records = pd.concat([town[0], *[town[0].query("district == 'Islet'")] * 4])
    for periods in None, ["2021-2022"]:
        deaths = ph.read_deaths(records, records=True, columns={"district": "stratum"})
        rows = ph.rates(deaths, by=["district", "sex"], periods=periods, to_age=np.inf)
        assert rows["period"].nunique() == 2
        assert set(written(rows)[0]["period"]) == {"2021-2022"}


def test_expected_deaths_do_not_solve_for_the_deaths_by_age():
    records, people = register({f"Area {name}": 25 for name in "ABCDEFGHIJKLMNOPQRST"})
    comparison = ph.compare_rates(read(records, people), "all", by="district", from_age=20)
    people = people.query("20 <= age < 75").pivot_table("population", "district", "age", "sum")
    by_age = records.query("age < 75").groupby(records["age"] // 5).size()

    def solved(expected):
        return (np.linalg.lstsq(people, expected)[0] * people.sum()).round().tolist()

    assert solved(comparison["expected"]) == by_age.tolist()
    (rows,) = written(comparison)
    for expected in rows["expected"], rows["observed"] / rows["smr"]:
        assert solved(expected.fillna(comparison["expected"])) != by_age.tolist()


def test_rates_are_written_with_too_few_digits_to_solve_for_the_ages(town):
    rates = ph.rates(read(*town), by="district").query("district != 'Islet'")
    (rows,) = written(rates)
    for name in "standardised_rate", "upper", "probability_of_dying":
        assert rows[name].tolist() == pytest.approx(rates[name].tolist(), rel=5e-4)
        assert all(x in (round(x, 1), float(f"{x:.4g}")) for x in rows[name])
    assert rows["deaths"].tolist() == rates["deaths"].tolist()
    assert written(rates, min_count=0)[0]["upper"].tolist() == rates["upper"].tolist()


def test_life_tables_from_records_make_public_deaths_confidential(town):
    deaths = read(*town).query("district == 'Vale'")
    public = ph.read_deaths(deaths.drop(columns=["derived_from", "exposure"]))
    tables = ph.build_life_tables(deaths, by=["sex", "year"])
    rates = ph.rates(public, life_tables=tables, by="year")
    assert rates["standardised_rate"].notna().all()
    assert written(rates)[0]["standardised_rate"].isna().all()


def test_a_report_from_records_keeps_to_the_top_causes(cli, files, tmp_path):
    assert cli("yll", *files, "--by", "cause", "--top", 2, "--out", tmp_path / "out").code == 0
    assert "Only the first 2 are shown" in text_of(tmp_path / "out")


def test_what_cannot_be_checked_is_left_out(town, tmp_path):
    deaths = read(*town)
    ph.rates(deaths, by="district").to_csv(tmp_path / "rates.csv", index=False)
    tables = ph.build_life_tables(deaths.query("district == 'North'"), by="district")
    for result in [
        pd.read_csv(tmp_path / "rates.csv"),
        ph.yll(deaths, by="age"),
        ph.death_rate(ph.read_life_tables([tables])),
        ph.death_rate(ph.read_life_tables(tables.assign(year=2020))[tables.columns]),
        ph.fit_mixture(tables),
        ph.suggest_groups(
            pd.concat(
                tables.assign(population=name, mx=tables["mx"] * k)[
                    ["population", "age", "mx", "derived_from"]
                ]
                for name, k in [("a", 1), ("b", 1.2), ("c", 2)]
            ),
            n_groups=2,
            min_size=1,
            seed=1,
        ),
    ]:
        with pytest.warns(ph.DataWarning, match="min_count=0"):
            (account,) = released([section(result)], {}, 10).sections
        assert not account.tables and not account.figures and "withheld" in account.headline


def test_a_folder_holds_no_rare_label_no_warning_and_no_folders_name(cli, town, tmp_path):
    records = town[0].astype({"age": object}).rename(columns={"icd": "cause"})
    records.loc[0, ["cause", "age"]] = "B200", 23
    records.loc[1, "age"] = "ask Dr Quill"
    records.insert(0, "name", [f"Person {number}" for number in range(len(records))])
    (tmp_path / "secret").mkdir()
    records.to_csv(tmp_path / "secret/deaths.csv", index=False)
    run = cli(
        "yll",
        tmp_path / "secret",
        "--records",
        "--by",
        "district,cause",
        "--column",
        "district=stratum",
        "--out",
        tmp_path / "out",
    )
    assert run.code == 0, run.err
    assert "B200" in run.out
    text = text_of(tmp_path / "out")
    assert not re.search("B200|Quill|Person |Islet|secret", text)
    assert "North" in text and "fewer than 10 deaths (1 to 9)" in text
    sheet = pd.read_excel(tmp_path / "out/results.xlsx", "Yll", engine="calamine")
    assert "withheld" in set(sheet["Deaths"]) and sheet["Rate"].isna().all()


def test_cells_by_age_are_written_only_on_request(cli, files, tmp_path):
    out = "--out", tmp_path / "out", "--force"
    by_age = {"life_tables.csv", "lexis.png", "threshold_ranks.csv", "threshold_ranks.png"}
    for more, expected in [(("--min-count", "0"), by_age), ((), set())]:
        run = cli("indicators", *files, "--by", "district", "--ranks", *out, *more)
        assert run.code == 0, run.err
        assert by_age & {path.name for path in out[1].iterdir()} == expected
    assert "--min-count 0" in run.err and (out[1] / "indicators.csv").exists()
    cli("indicators", *files, "--by", "district", "--min-count", 0, "--out", tmp_path / "own")
    run = cli("indicators", tmp_path / "own/life_tables.csv", "--ranks", *out)
    assert run.code == 0 and {path.name for path in out[1].glob("*.csv")} == {"indicators.csv"}
    assert cli("tables", *files, "--out", tmp_path / "tidy").code == 0
    assert not list(tmp_path.glob("tidy/[!.]*"))


def test_a_series_keeps_its_draws_and_checkpoints_out_of_the_folder(
    cli, stan, files, tmp_path, monkeypatch
):
    monkeypatch.setenv("PREMATURE_HIER_CACHE", str(tmp_path / "cache"))
    out, chosen = tmp_path / "out", ("--population", "North", "--population", "South")
    run = cli("series", *files, "--by", "district", *chosen, "--by-age", "--out", out)
    assert run.code == 0, run.err
    assert {path.name for path in out.glob("[!.]*")} == {
        *("series.csv", "diagnostics.csv", "change.csv", "results.xlsx"),
        *("report.html", "change.png", "alpha_over_time.png"),
    }
    run = cli(
        "series", *files, "--by", "district", "--out", out, "--force", "--checkpoint", out / "c"
    )
    assert run.code == 2 and "outside" in run.err


@pytest.mark.parametrize("sample_size", [None, 10_000])
def test_alpha_needs_enough_deaths_even_when_the_fit_was_saved(town, tmp_path, sample_size):
    tables = ph.build_life_tables(read(*town).query("district != 'Islet'"), by="district")
    tables = tables.assign(population=tables["district"]).drop(columns="district")
    note = finding("lesser_mode", {"Vale": "α 0.77"}, 9, "A worse mode for {populations}.")
    fake_fit(plan_of(tables, sample_size=sample_size), cautions=[note]).save(tmp_path / "fit.nc")
    fit = ph.load(tmp_path / "fit.nc")
    files = {"alpha.csv": fit.summary(), "differences.csv": fit.differences(), "fit.nc": fit}
    (account,), kept, _ = released([section(fit)], files, 10)
    assert list(kept) == ["alpha.csv", "differences.csv"] and kept["alpha.csv"]["mean"].count() == 3
    assert [figure.name for figure in account.figures] == ["alpha", "ranks"]
    assert "400" not in " ".join([account.facts, *account.methods[:1]])

    (account,), kept, _ = released([section(fit)], files, 31)
    assert list(kept) == ["alpha.csv"]
    row = kept["alpha.csv"].set_index("population").loc["Vale"]
    assert row[["mean", "rank", "sample_size", "years_lost"]].isna().all()
    assert "withheld" in account.tables[0].columns[2].cells and "Vale" not in account.headline
    assert "0.77" in str(section(fit)) and "0.77" not in str(account)


def test_years_lost_under_two_limits_do_not_tell_the_ages_between():
    records, people = register({"North": 3000, "South": 900, "Dale": 800, "Vale": 120}, seed=3)
    between = records.query("65 <= age < 75")
    counts = between.groupby(["district", between["age"] // 5]).size()
    assert counts["Vale"].min() < 10 <= counts["Vale"].sum() and counts["Dale"].min() >= 10
    deaths = read(records, people)
    rates = [ph.rates(deaths, by="district", to_age=age, whole=True) for age in (75, 65)]
    older, _ = (table.set_index("district") for table in written(*rates))
    assert older["deaths"].notna().all() and older["standardised_rate"].notna().all()
    # With one district's alone withheld, the whole would give it back.
    assert np.isnan(older.at["Vale", "pyll"]) and older["pyll"].isna().sum() == 2
    assert written(rates[0])[0]["pyll"].notna().all()

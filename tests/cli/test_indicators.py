import io

import numpy as np
import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.tables.frames import span_name


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "tables.csv"
    tables = ph.sample_tables()
    tables[tables["population"].isin(["Ireland", "Portugal"])].to_csv(path, index=False)
    return path


def test_it_prints_and_writes_a_row_per_table(cli, file, tmp_path):
    run = cli("indicators", file, "--sex", "male", "--year", "latest", "--out", tmp_path)
    written = pd.read_csv(tmp_path / "indicators.csv")
    expected = ph.indicators(file, sex="male", year=2020)
    assert run.code == 0
    assert written["w15_75"].tolist() == pytest.approx(expected["w15_75"].tolist())
    assert f"{expected['q30_70'][0]:.2%}" in run.out
    again = cli("indicators", file, "--out", tmp_path)
    assert again.code == 2
    assert "--force" in again.err


def test_csv_goes_to_standard_output(cli, file):
    printed = pd.read_csv(io.StringIO(cli("indicators", file, "--csv").out))
    assert len(printed) == 32
    assert {"e0", "m30_64", "q30_70", "w15_75", "lexis_share"} <= set(printed)


def test_ranks_by_threshold(cli, file, tmp_path):
    run = cli("indicators", file, "--years", "1980,1990", "--ranks", "--out", tmp_path)
    changes = pd.read_csv(tmp_path / "rank_changes.csv")
    assert len(pd.read_csv(tmp_path / "threshold_ranks.csv")) == 8 * 8
    assert f"brings {len(changes)} changes of place" in run.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--population", "Irland"], "Ireland"), (["--standard-population", "europe"], "european")],
)
def test_bad_choices_exit_with_2(cli, file, arguments, message):
    run = cli("indicators", file, *arguments)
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
    assert "both sexes, 2021-2023" in run.out and "Few people. For (West)" in run.out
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


def test_life_tables_in_the_folder_are_left_alone(cli, file, tmp_path):
    cli("tables", file, "--out", tmp_path)
    before = (tmp_path / "life_tables.csv").read_bytes()
    run = cli("indicators", tmp_path / "life_tables.csv", "--year", "2020", "--out", tmp_path)
    assert run.code == 0 and (tmp_path / "life_tables.csv").read_bytes() == before

import io

import pandas as pd
import pytest

import premature_hier as ph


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
    assert f"{expected['q30_70'][0]:.4f}" in run.out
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

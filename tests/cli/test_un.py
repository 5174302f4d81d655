import io

import pandas as pd
import pytest

import premature_hier as ph

pytestmark = pytest.mark.usefixtures("un_cache")

CHOSEN = ["--population", "CHL", "--population", "World", "--sex", "male", "--year", "2023"]


def rows_of(run):
    assert run.code == 0, run.err
    return pd.read_csv(io.StringIO(run.out))


def test_the_name_stands_for_the_tables(cli):
    rows = rows_of(cli("indicators", "un", *CHOSEN, "--csv"))
    tables = ph.un_tables(["Chile", "World"], sex="male", year=2023)
    assert rows["population"].tolist() == ["Chile", "World"]
    assert rows["e0"].tolist() == pytest.approx(tables.query("age == 0")["ex"].tolist())


def test_members_and_peers_go_by_any_name(cli, stan):
    group = ["--population", "Bolivia", "--population", "PER", "--peers", "CHL", "--peers", "Peru"]
    run = cli("series", "un", *group, "--sex", "male", "--years", "2022-2023")
    assert run.code == 0, run.err
    assert "Bolivia (Plurinational State of)" in run.out and "Chile" in run.out


def test_the_report_credits_the_un(cli, tmp_path):
    assert cli("rates", "UN", *CHOSEN, "--out", tmp_path / "out").code == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "World Population Prospects 2024 (CC BY 3.0 IGO)" in page
    assert "WPP2024_Life_Table_Abridged_Medium_1950-2023.csv.gz" in page


def test_projections_are_refused(cli):
    run = cli("indicators", "un", "--years", "2019-2025")
    assert run.code == 2 and "none for 2024. Its later figures are projections" in run.err


def test_a_file_of_that_name_is_read_and_that_is_said(cli, small_tables, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_tables.to_csv("un", index=False)
    run = cli("indicators", "un", "--csv")
    assert len(rows_of(run)) == 3 and "not the UN's" in run.err
    assert cli("indicators", "./un", "--csv").err == ""


@pytest.mark.parametrize(
    ("against", "name"), [("USA", "United States of America"), ("population=world", "World")]
)
def test_a_reference_goes_by_any_name(cli, against, name):
    chosen = ["--population", "Chile", "--sex", "male", "--year", "2023"]
    rows = rows_of(cli("indicators", "un", *chosen, "--against", against, "--csv"))
    e0 = ph.un_tables(["Chile", name], sex="male", year=2023).query("age == 0")["ex"].to_numpy()
    assert rows["e0_difference"].item() == pytest.approx(e0[0] - e0[1], abs=2e-4)

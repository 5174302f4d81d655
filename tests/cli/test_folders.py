"""Who may write a folder of results, and which of its files a run replaces."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from premature_hier.cli.results import lock

import premature_hier as ph
from premature_hier.cli import output
from premature_hier.report import page
from premature_hier.report.page import Drawn

pytestmark = pytest.mark.filterwarnings("always")
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs links or limits")


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(page, "draw", lambda figure: Drawn(figure.name, "", b"", ""))


@pytest.fixture
def tables(tmp_path, small_tables):
    small_tables.to_csv(tmp_path / "tables.csv", index=False)
    return tmp_path / "tables.csv"


@pytest.fixture
def deaths(tmp_path):
    rows = [
        f"A,{year},{age},{2100 - year + year % 2},10000"
        for year in range(2010, 2020)
        for age in ("0-49", "50+")
    ]
    (tmp_path / "deaths.csv").write_text("\n".join(["population,year,age,deaths,exposure", *rows]))
    return tmp_path / "deaths.csv"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("force", [[], ["--force"]])
def test_a_second_run_is_refused_while_the_first_works(cli, tables, out, monkeypatch, force):
    second, indicators = [], ph.indicators

    def meanwhile(*given, **named):
        command = [sys.executable, "-m", "premature_hier", "mixture", tables, "--out", out, *force]
        second.append(subprocess.run(command, capture_output=True, text=True, check=False))
        return indicators(*given, **named)

    monkeypatch.setattr(ph, "indicators", meanwhile)
    assert cli("indicators", tables, "--out", out).code == 0
    assert second[0].returncode == 2
    assert f"Another run is writing its results to {out}" in second[0].stderr
    visible = {name for name in contents(out) if not name.startswith(".")}
    assert visible == {"indicators.csv", "report.html", "results.xlsx"}


def test_a_file_that_appears_during_the_work_is_not_replaced(cli, tables, out, monkeypatch):
    def meanwhile(*given, report_on=output.report_on):
        (out / "indicators.csv").write_text("mine")
        return report_on(*given)

    monkeypatch.setattr(output, "report_on", meanwhile)
    assert cli("indicators", tables, "--out", out).code == 2
    assert contents(out) == {"indicators.csv": b"mine"}


def test_a_run_that_fails_leaves_no_folder(cli, tmp_path):
    assert cli("indicators", tmp_path / "absent.csv", "--out", tmp_path / "a/b").code == 2
    assert not list(tmp_path.iterdir())


@posix
@pytest.mark.parametrize("below", ["", "deeper"])
@pytest.mark.parametrize(("target", "words"), [("gone", "does not exist"), ("out", "loop")])
def test_a_broken_link_is_refused_before_the_work(cli, out, target, words, below):
    out.symlink_to(target)
    run = cli("fit", "never-read.csv", "--out", out / below)
    assert run.code == 2
    assert str(out) in run.err and words in run.err


@posix
def test_a_link_in_a_results_place_needs_force_and_its_target_stays(cli, tables, out, tmp_path):
    out.mkdir()
    (out / "indicators.csv").symlink_to("../gone.csv")
    assert "already holds indicators.csv" in cli("indicators", tables, "--out", out).err
    (tmp_path / "gone.csv").write_text("mine")
    assert cli("indicators", tables, "--out", out, "--force").code == 0
    assert (tmp_path / "gone.csv").read_text() == "mine"
    assert len(pd.read_csv(out / "indicators.csv")) == 3


@posix
def test_a_write_that_the_system_cuts_short_leaves_the_old_results(cli, tables, out):
    import resource

    cli("indicators", tables, "--out", out)
    before, limits = contents(out), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        run = cli("indicators", tables, "--population", "Panama", "--out", out, "--force")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (run.code, run.out) == (1, "")
    assert f"Could not write {out / 'results.xlsx'}: File too large" in run.err
    assert contents(out) == before


def test_a_file_that_windows_holds_open_is_refused_before_the_work(cli, out, monkeypatch):
    def in_excel(path, mode="r", *given, opened=Path.open, **named):
        if mode == "r+b":
            raise PermissionError
        return opened(path, mode, *given, **named)

    out.mkdir()
    (out / "alpha.csv").touch()
    monkeypatch.setattr(lock, "WINDOWS", True)
    monkeypatch.setattr(Path, "open", in_excel)
    run = cli("fit", "never-read.csv", "--out", out, "--force")
    assert run.code == 2 and "alpha.csv is open in another program" in run.err


def test_a_result_may_be_the_next_commands_input(cli, deaths, out):
    cli("yll", deaths, "--out", out)
    first = (out / "yll.csv").read_bytes()
    run = cli("trend", out / "yll.csv", "--value", "rate", "--out", out, "--force")
    assert run.code == 0
    assert (out / "yll.csv").read_bytes() == first
    assert "holds yll.csv" not in run.err


def test_another_commands_tables_stay_and_the_report_disowns_them(cli, deaths, tables, out):
    cli("yll", deaths, "--out", out)
    for _ in range(2):
        run = cli("indicators", tables, "--out", out, "--force")
        assert (out / "yll.csv").exists()
        for text in (run.err, (out / "report.html").read_text(encoding="utf-8")):
            assert "yll.csv, which an earlier run wrote (yll)" in text


def test_the_same_commands_other_files_go_unless_edited(cli, tables, out, stan):
    groups = "groups", tables, "--n-groups", 2, "--min-size", 1, "--out", out, "--force"
    assert cli(*groups, "--fit", "--no-belonging").code == 0
    (out / "shifts.csv").write_text("edited")
    run = cli(*groups)
    assert not {"alpha.csv", "groupings.nc"} & contents(out).keys()
    assert "also holds shifts.csv," in run.err


@pytest.mark.parametrize("spelling", ["{}", "{}/../out"])
def test_an_input_is_never_replaced(cli, tables, out, spelling):
    out.mkdir()
    before = tables.rename(out / "indicators.csv").read_bytes()
    run = cli("indicators", out / "indicators.csv", "--out", spelling.format(out), "--force")
    assert run.code == 2 and "is an input" in run.err
    assert contents(out) == {"indicators.csv": before}


def test_the_users_own_workbook_survives_force(cli, tables, out):
    out.mkdir()
    (out / "results.xlsx").write_text("mine")
    for force in ([], ["--force"]):
        run = cli("indicators", tables, "--out", out, *force)
        assert run.code == 0 and "results.xlsx was not written" in run.err
        assert (out / "results.xlsx").read_text() == "mine"


def test_a_runs_workbook_is_replaced_with_the_rest(cli, tables, out):
    cli("indicators", tables, "--out", out)
    assert "results.xlsx" in cli("indicators", tables, "--out", out).err
    cli("indicators", tables, "--population", "Panama", "--out", out, "--force")
    assert len(pd.read_excel(out / "results.xlsx", sheet_name=1, engine="calamine")) == 1


@pytest.mark.parametrize("record", ["", "[]", '{"request": 1, "files": {"../tables.csv": "0"}}'])
def test_a_damaged_record_is_ignored(cli, tables, out, record):
    out.mkdir()
    (out / ".premature-hier-run.json").write_text(record)
    assert cli("indicators", tables, "--out", out).code == 0
    assert os.path.lexists(tables)

"""Who may write a folder of results, and which of its files a run replaces."""

import errno
import hashlib
import json
import os
import sys
from pathlib import Path

import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.cli.folder import RECORD
from premature_hier.report import page

pytestmark = pytest.mark.filterwarnings("always")
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs links or limits")


@pytest.fixture
def run(cli, deaths, out):
    """Run `rates`, or another command of deaths, into `out`."""
    return lambda *more, command="rates": cli(command, deaths, "--out", out, *more)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def edit(path, text):
    path.write_text(text)
    os.utime(path, (0, (path.parent / RECORD).stat().st_mtime + 1))


def while_drawing(monkeypatch, action):
    draw = page.draw
    monkeypatch.setattr(page, "draw", lambda figure: (action(), draw(figure))[1])


def test_a_second_run_is_refused_while_the_first_works(run, out, monkeypatch):
    second = []
    while_drawing(monkeypatch, lambda: second.append(run("--force", command="yll")))
    assert run().code == 0
    assert second[0].code == 2
    assert f"Another run is writing its results to {out}" in second[0].err
    assert set(contents(out)) == {"rates.csv", "rates.png", "report.html", "results.xlsx", RECORD}


@pytest.mark.parametrize(
    "name", ["alpha.csv", "fit.nc", "curves.png", "results.xlsx", "report.html"]
)
def test_a_clash_is_refused_before_the_work(cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    refused = cli("fit", "never-read.csv", "--out", tmp_path)
    assert refused.code == 2 and f"already holds {name}" in refused.err
    assert contents(tmp_path) == {name: b"mine"}


def test_a_file_that_appears_during_the_work_is_not_replaced(run, out, monkeypatch):
    while_drawing(monkeypatch, lambda: (out / "rates.csv").write_text("mine"))
    assert run().code == 2
    assert contents(out) == {"rates.csv": b"mine"}


def test_a_run_that_fails_leaves_no_folder(cli, tmp_path):
    assert cli("rates", tmp_path / "absent.csv", "--out", tmp_path / "a/b").code == 2
    assert not list(tmp_path.iterdir())


@posix
@pytest.mark.parametrize("make", [Path.touch, lambda out: out.symlink_to("gone")])
@pytest.mark.parametrize("below", ["", "deeper"])
def test_what_is_no_folder_is_refused_before_the_work(cli, out, make, below):
    make(out)
    refused = cli("fit", "never-read.csv", "--out", out / below)
    assert refused.code == 2 and "needs a folder" in refused.err


def test_a_folder_in_a_results_place_is_refused_even_with_force(run, out):
    (out / "report.html").mkdir(parents=True)
    assert "is a folder" in run("--force").err


@posix
def test_a_write_that_the_system_cuts_short_leaves_the_old_results(run, out):
    import resource

    run()
    before, limits = contents(out), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        failed = run("--year", 2010, "--force")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (failed.code, failed.out) == (1, "")
    assert f"File too large: '{out / 'results.xlsx'}'" in failed.err
    assert contents(out) == before


def test_ctrl_c_leaves_the_old_results(run, out, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    run()
    before = contents(out)
    while_drawing(monkeypatch, interrupt)
    assert run("--year", 2010, "--force").code == 130
    assert contents(out) == before


def test_a_folder_that_is_not_whole_has_no_report_and_can_be_mended(run, out, monkeypatch):
    def fail_at_the_workbook(path, target, replace=Path.replace):
        if path.suffix == ".xlsx":
            raise OSError(errno.EIO, "Input/output error")
        replace(path, target)

    run()
    before = set(contents(out))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fail_at_the_workbook)
        assert run("--force").code == 1
    assert not (out / "report.html").exists()
    (out / ".premature-hier-new/left-by-a-kill").mkdir(parents=True)
    assert run("--force").code == 0
    assert set(contents(out)) == before


@pytest.mark.parametrize("listed", [True, False])
def test_force_leaves_no_table_that_would_pass_for_this_runs(run, out, listed):
    run("--against", 2010)
    edit(out / "comparison.csv", "edited")
    if not listed:
        (out / RECORD).unlink()
    run("--force")
    assert not list(out.glob("comparison.???"))


def test_force_removes_the_commands_other_files_unless_they_were_edited(cli, stan, tables, out):
    groups = "groups", tables, "--year=2010", "--n-groups=2", "--min-size=1", "--out", out
    assert cli(*groups, "--fit", "--no-belonging", "--draws", 20).code == 0
    edit(out / "shifts.csv", "edited")
    assert "also holds shifts.csv," in cli(*groups, "--force").err
    assert not {"alpha.csv", "groupings.nc"} & contents(out).keys()


def test_another_commands_tables_stay_and_the_report_disowns_them(run, out):
    run()
    for _ in range(2):
        printed = run("--force", command="yll").err
        assert {"rates.csv", "rates.png"} & set(contents(out)) == {"rates.csv"}
        for text in (printed, (out / "report.html").read_text(encoding="utf-8")):
            assert "rates.csv, which an earlier run wrote (rates)" in text


def test_a_result_may_be_the_next_commands_input(cli, run, out):
    run()
    first = (out / "rates.csv").read_bytes()
    second = cli("trend", out / "rates.csv", "--out", out, "--force")
    assert (second.code, second.err) == (0, "")
    assert (out / "rates.csv").read_bytes() == first


def test_an_input_is_never_replaced(cli, deaths, out):
    out.mkdir()
    (out / "rates.csv").write_bytes(deaths.read_bytes())
    refused = cli("rates", out / "rates.csv", "--out", out / "../out", "--force")
    assert refused.code == 2 and "is an input" in refused.err
    assert contents(out) == {"rates.csv": deaths.read_bytes()}


def test_force_keeps_a_users_own_file_of_a_results_name(run, out):
    out.mkdir()
    (out / "results.xlsx").write_text("mine")
    (out / "notes.txt").write_text("notes")
    assert "kept as results.kept-" in run("--force").err
    assert run("--force", "--year", 2010).err == ""
    assert [path.read_text() for path in out.glob("*.kept-*")] == ["mine"]
    assert (out / "notes.txt").read_text() == "notes"
    assert len(pd.read_excel(out / "results.xlsx", sheet_name=1, engine="calamine")) == 1


def test_a_folder_of_the_last_release_is_taken(run, out):
    out.mkdir()
    names = ["rates.csv", "comparison.csv", "comparison.png", "results.xlsx", "report.html"]
    for name in names:
        (out / name).write_text("old")
    files, commands = dict.fromkeys(names, "0123456789ab"), dict.fromkeys(names, "rates")
    (out / RECORD).write_text(json.dumps({"request": None, "files": files, "commands": commands}))
    assert run("--force").err == ""
    assert b"old" not in contents(out).values()


@pytest.mark.parametrize("record", ["", "[]", '{"request": 1, "commands": {"../mine": "rates"}}'])
def test_a_damaged_record_is_ignored(run, out, record):
    out.mkdir()
    (mine := out.with_name("mine")).touch()
    (out / RECORD).write_text(record)
    assert run().code == 0
    assert mine.exists()


def test_the_report_names_a_file_but_not_its_folder(cli, deaths, out):
    file = deaths.with_name("gaps.csv")
    file.write_text(deaths.read_text().replace(",90,", ",Suppressed,", 1))
    printed = cli("yll", file, "--by", "year", "--out", out).err
    text = (out / "report.html").read_text(encoding="utf-8")
    assert f"{file}: 1 of" in printed
    assert "<li>gaps.csv: 1 of" in text and "private-folder" not in text


def test_the_report_records_the_options_and_the_inputs(run, deaths, out):
    (standard := deaths.with_name("ours.csv")).write_text("age,weight\n0,9\n50,3\n75,1\n")
    options = "--cause", "heart=I21", "--keep-unstated", "--to-age", 50
    assert run("--standard-population", standard, *options).code == 0
    notes = pd.read_excel(out / "results.xlsx", engine="calamine").to_csv()
    for text in (notes, (out / "report.html").read_text(encoding="utf-8")):
        assert (
            "premature-hier rates deaths.csv --to-age 50 --standard-population ours.csv "
            "--cause heart=I21 --keep-unstated"
        ) in text
        for file in deaths, standard:
            assert hashlib.sha256(file.read_bytes()).hexdigest() in text
        assert f"premature-hier {ph.__version__}" in text and "private-folder" not in text


def test_a_series_resumes_but_replaces_no_other_results(cli, stan, tables, out):
    command = "series", tables, "--draws", 20, "--out", out
    first = cli(*command, "--seed", 1)
    again = cli(*command)  # the folder knows the seed
    assert (again.code, again.out, len(stan.plans)) == (0, first.out, 3)
    assert "--force" in cli(*command, "--years", 2000).err
    edit(out / "series.csv", "edited")
    assert "--force" in cli(*command).err
    assert cli(*command, "--years", 2000, "--force").code == 0
    assert (len(pd.read_csv(out / "series.csv")), len(stan.plans)) == (3, 3)


def test_a_series_resumes_after_a_full_disk(cli, stan, tables, out, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    command = "series", tables, "--draws", 20, "--out", out
    with monkeypatch.context() as patch:
        patch.setattr(ph.FitSeries, "save", full)
        assert cli(*command).code == 1
    assert (cli(*command).code, len(stan.plans)) == (0, 3)

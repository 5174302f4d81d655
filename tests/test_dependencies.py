"""What is asked of a dependency and no other quick test exercises, for `.ci/versions`."""

import hashlib
import io
import json
import os
import subprocess
import sys
import tarfile

import pandas as pd
import pytest

import premature_hier as ph
from premature_hier.engine.toolchain import INSTALLER
from premature_hier.jobs import progress_bar


def python(script, **env):
    command = [sys.executable, "-c", script]
    run = subprocess.run(command, env=os.environ | env, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr


def test_the_installer_installs_from_a_channel_on_disk(tmp_path):
    index = {"name": "tiny", "version": "1.0", "build": "0", "build_number": 0, "depends": []}
    index["subdir"] = "noarch"
    listed = {"_path": "tiny.txt", "path_type": "hardlink", "size_in_bytes": 2}
    listed["sha256"] = hashlib.sha256(b"hi").hexdigest()
    members = {
        "tiny.txt": "hi",
        "info/index.json": json.dumps(index),
        "info/paths.json": json.dumps({"paths_version": 1, "paths": [listed]}),
    }
    (channel := tmp_path / "channel/noarch").mkdir(parents=True)
    with tarfile.open(package := channel / "tiny-1.0-0.tar.bz2", "w:bz2") as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    (channel / "repodata.json").write_text(json.dumps({"packages": {package.name: index}}))
    places = str(tmp_path / "prefix"), str(tmp_path / "downloads"), channel.parent.as_uri()
    subprocess.run([*INSTALLER, *places, "tiny"], check=True)
    assert (tmp_path / "prefix/tiny.txt").read_text() == "hi"


def test_the_mixtures_starts_can_first_be_made_in_several_threads():
    python("""
import threading
from concurrent.futures import ThreadPoolExecutor
from premature_hier.measures.mixture_model import _design

together, make = threading.Barrier(8), _design.__wrapped__
first = list(ThreadPoolExecutor(8).map(lambda _: (together.wait(), make())[1], range(8)))
assert all((design == make()).all() for design in first)
""")


@pytest.mark.skipif(sys.platform != "linux", reason="it sets XDG_CACHE_HOME")
def test_arviz_is_handed_a_fit_though_its_cache_cannot_be_written(tmp_path):
    (tmp_path / "arviz").touch()
    script = """
import xarray as xr
from premature_hier.model.predictive import to_arviz

assert to_arviz({"posterior": xr.Dataset({"x": 1})}).posterior["x"] == 1
"""
    python(script, XDG_CACHE_HOME=str(tmp_path), MPLCONFIGDIR=str(tmp_path))


def test_a_terminal_gets_a_progress_bar(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("PREMATURE_HIER_NO_PROGRESS", raising=False)
    with progress_bar("Counting [all]", 2) as advance:
        advance(2)
    assert "Counting [all]" in capsys.readouterr().err


def test_the_help_is_drawn(cli):
    assert "premature-hier fit" in cli("fit", "--help").out


def test_a_command_draws_every_figure_and_writes_a_workbook(cli, small_tables, tmp_path):
    small_tables.to_csv(tmp_path / "tables.csv", index=False)
    run = cli("mixture", tmp_path / "tables.csv", "--population", "Panama", "--out", tmp_path)
    assert (run.code, run.err) == (0, "")
    assert len(list(tmp_path.glob("*.png"))) == 3
    sheet = pd.read_excel(tmp_path / "results.xlsx", sheet_name=1, engine="calamine")
    assert sheet.iloc[0, 0] == "Panama"


def test_tables_come_back_from_a_workbook(small_tables, tmp_path):
    small_tables[["population", "age", "mx"]].to_excel(tmp_path / "tables.xlsx", index=False)
    read = ph.read_life_tables(tmp_path / "tables.xlsx")
    assert read["mx"].tolist() == pytest.approx(small_tables["mx"].tolist())

"""Odd temporary folders, read-only caches, and what a killed process leaves."""

import errno
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import premature_hier as ph
from premature_hier import files, leftovers
from premature_hier.engine import chains

pytestmark = pytest.mark.filterwarnings("ignore::premature_hier.errors.ConvergenceWarning")

KILLED = """
import os, sys
from pathlib import Path
from premature_hier import files, leftovers
folder = Path(sys.argv[1])
with files.atomic_path(folder / "fit.nc") as partial, leftovers.scratch_folder(folder) as scratch:
    (scratch / "draws.csv").write_text("half")
    os._exit(9)
"""


def test_the_next_run_clears_what_a_killed_one_left_and_nothing_else(tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, tmp_path], check=False)
    assert len(list(tmp_path.iterdir())) == 2
    own = {tmp_path / ".partial-notes.txt", tmp_path / "premature-hier-results"}
    for path in own:
        path.touch()
        os.utime(path, (0, 0))
    with files.atomic_path(tmp_path / "a.nc") as live, leftovers.scratch_folder(tmp_path) as in_use:
        files.write_text(tmp_path / "fit.nc", "whole")
        with leftovers.scratch_folder(tmp_path):
            pass
        assert set(tmp_path.iterdir()) == {*own, live, in_use, tmp_path / "fit.nc"}


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGTERM")
def test_sigterm_still_ends_a_script_but_leaves_no_temporary_folder(tmp_path):
    script = """
import signal, premature_hier as ph
from premature_hier.engine import chains
chains._new_draws = lambda *given: signal.raise_signal(signal.SIGTERM)
try:
    ph.fit(ph.sample_tables(), populations="Cuba", sex="male", year=2010)
finally:
    print("went on")
"""
    env = os.environ | {"TMPDIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, check=False)
    assert (run.returncode, run.stdout) == (-signal.SIGTERM, b"")
    assert not [*tmp_path.glob("premature-hier*"), *tmp_path.glob("*/*")]


def test_another_machines_files_are_cleared_only_when_old(tmp_path):
    old, recent = (tmp_path / f".partial-00000000-99999999-0000000{n}.nc" for n in (1, 2))
    old.touch()
    recent.touch()
    os.utime(old, (0, 0))
    files.write_text(tmp_path / "fit.nc", "whole")
    assert (old.exists(), recent.exists()) == (False, True)


def test_a_failed_write_names_the_file_that_was_asked_for(tmp_path):
    with pytest.raises(OSError, match=r"fit\.nc") as failed, files.atomic_path(tmp_path / "fit.nc"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert failed.value.errno == errno.ENOSPC
    assert not list(tmp_path.iterdir())


def test_a_file_that_appears_during_a_write_is_not_replaced(tmp_path):
    with pytest.raises(ph.InputError, match="exists"), files.atomic_path(tmp_path / "fit.nc"):
        (tmp_path / "fit.nc").write_text("mine")
    assert (tmp_path / "fit.nc").read_text() == "mine"


def test_a_rename_outwaits_a_virus_scanner(tmp_path, monkeypatch):
    refusals, replace = [PermissionError()] * 2, Path.replace

    def held(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(files, "WINDOWS", True)
    monkeypatch.setattr(Path, "replace", held)
    files.write_text(tmp_path / "fit.nc", "whole")
    assert (tmp_path / "fit.nc").read_text() == "whole"


@pytest.mark.parametrize("name", ["Smith, Jane", "Łódź & Co; 100%"])
def test_a_fit_runs_whatever_the_temporary_folder_is_called(
    small_tables, tmp_path, monkeypatch, name
):
    (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    assert ph.fit(small_tables, populations="Panama", chains=1, draws=20).alpha.size == 20
    assert not list((tmp_path / name).iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="it needs links")
@pytest.mark.parametrize("variable", ["PREMATURE_HIER_CACHE", "CMDSTAN"])
def test_a_variable_that_names_a_loop_of_links_is_explained(cli, tmp_path, monkeypatch, variable):
    (tmp_path / "loop").symlink_to("loop")
    monkeypatch.setenv(variable, str(tmp_path / "loop"))
    assert "loop of links" in cli("doctor").err


def test_with_no_other_place_the_comma_is_blamed(small_tables, tmp_path, monkeypatch):
    (tmp_path / "a,b").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "a,b"))
    monkeypatch.setattr(chains, "_SYSTEM_TEMPORARY", [])
    with pytest.raises(ph.StanError, match=r"has a comma.*TMPDIR"):
        ph.fit(small_tables, populations="Panama", chains=1, draws=20)

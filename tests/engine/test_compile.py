import logging
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import premature_hier as ph
from premature_hier.engine import compile
from premature_hier.engine.compile import Source, compiled_model, load_program, quiet

REAL_COMPILE = compile._COMPILE


@pytest.fixture
def load(machine, monkeypatch):
    """Load a shipped program that has a C++ form, whose header is `source/native/functions.hpp`."""
    machine.write("source/native/functions.hpp")
    monkeypatch.setattr(compile, "shipped", lambda name: machine.root / "source")
    return lambda check=None: load_program("tiny", check)


def test_the_first_call_writes_only_to_the_cache_and_the_next_not_at_all(machine, capsys):
    def times():
        return {path: path.stat().st_mtime_ns for path in machine.root.rglob("*")}

    environment = dict(os.environ)
    model = compiled_model(machine.program)
    assert Path(model.exe_file).is_relative_to(machine.cache)
    assert os.listdir(machine.root / "source") == ["tiny.stan"]  # noqa: PTH208
    assert dict(os.environ) == environment
    before = times()
    assert compiled_model(machine.program).exe_info()["stan_version_minor"] == "39"
    assert times() == before
    printed = capsys.readouterr()
    assert printed.out == ""
    assert [line.split()[0] for line in printed.err.splitlines()] == ["Installing", "Compiling"]


def test_first_runs_side_by_side_install_and_compile_once(machine):
    with ThreadPoolExecutor(6) as pool:
        models = list(pool.map(compiled_model, [machine.program] * 6))
    assert len({model.exe_file for model in models}) == 1
    assert (len(machine.calls("install")), len(machine.calls("make"))) == (1, 1)


@pytest.mark.parametrize("edited", ["source/tiny.stan", "a/deep/f.stan", "h.hpp", "beside.hpp"])
def test_every_source_is_in_the_key(machine, edited):
    for name in ("a/deep/f.stan", "h.hpp", "beside.hpp"):
        machine.write(name, "one")
    source = Source(machine.program.stan_file, [machine.root / "a"], machine.root / "h.hpp")
    before = source.folder()
    machine.write(edited, "two")
    assert source.folder() != before


def test_the_key_does_not_depend_on_where_the_sources_are(machine):
    copy = machine.write("elsewhere/tiny.stan", machine.program.stan_file.read_text())
    assert Source(copy).folder() == machine.program.folder()


def test_the_first_include_path_wins(machine):
    folders = [machine.write(f"{name}/f.stan", name).parent for name in "ba"]
    assert replace(machine.program, include_paths=folders).files()["include/f.stan"] == b"b"


def test_cpp_that_does_not_compile_gives_way_to_stan_and_is_not_tried_again(machine, load, cli):
    machine.write("source/native/functions.hpp", "BAD")
    assert [load().cpp, load().cpp] == [False, False]
    assert len(machine.calls("make")) == 2
    assert "error: BAD" in cli("doctor").out


def test_a_build_is_checked_once_and_a_wrong_one_is_never_used(load):
    verdicts = [True, False]
    assert [load(lambda built: verdicts.pop()).cpp for _ in range(2)] == [False, False]


def test_a_failure_of_both_forms_is_not_held_against_the_cpp(machine, load):
    output = machine.write("say", "fatal error: No space left on device")
    with pytest.raises(ph.StanError, match="No space left"):
        load()
    output.unlink()
    assert load().cpp


@pytest.mark.parametrize(
    "damage", [Path.unlink, lambda exe: exe.write_text("#"), lambda exe: exe.chmod(0o644)]
)
def test_a_damaged_program_is_compiled_again(machine, damage):
    damage(Path(compiled_model(machine.program).exe_file))
    assert b"39" in subprocess.check_output([compiled_model(machine.program).exe_file])


def test_cmdstanpy_compiles_though_every_folder_has_spaces(machine, monkeypatch):
    home = machine.write("José O'Neil/h.hpp").parent
    monkeypatch.setattr(compile, "_COMPILE", REAL_COMPILE)
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    monkeypatch.setenv("PREMATURE_HIER_CACHE", str(home / "my cache"))
    model = compiled_model(replace(machine.program, header=home / "h.hpp"))
    assert Path(model.exe_file).is_relative_to(home)
    arguments = machine.calls("make")[0].split("/make ")[1]
    assert "allow-undefined" in arguments
    assert "Neil" not in arguments


def test_a_cache_that_cannot_be_written_is_named(machine):
    machine.cache.write_text("a file")
    with pytest.raises(ph.StanError, match="PREMATURE_HIER_CACHE"):
        compiled_model(machine.program)


@pytest.mark.filterwarnings("ignore::premature_hier.errors.ConvergenceWarning")
@pytest.mark.parametrize("name", ["Smith, Jane", "Łódź & Co; 100%"])
def test_a_fit_runs_whatever_the_temporary_folder_is_called(
    small_tables, tmp_path, monkeypatch, name
):
    (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
    assert ph.fit(small_tables, populations="Panama", chains=1, draws=20).alpha.size == 20
    assert not list((tmp_path / name).glob("premature-hier*"))


def test_a_full_temporary_folder_is_named(small_tables, tmp_path, monkeypatch):
    def full(path, data):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr("cmdstanpy.write_stan_json", full)
    with pytest.raises(ph.StanError, match=f"No space.*folder {tmp_path}, or set TMPDIR"):
        ph.fit(small_tables, populations="Panama", chains=1, draws=20)


@pytest.mark.parametrize(("debug", "shown"), [("", ["theirs"]), ("1", ["ours", "theirs"])])
def test_cmdstanpy_is_quiet_until_the_last_block_ends(caplog, monkeypatch, debug, shown):
    monkeypatch.setenv("PREMATURE_HIER_DEBUG", debug)
    first = quiet()
    first.__enter__()
    with quiet():
        first.__exit__(None, None, None)
        logging.getLogger("cmdstanpy").error("ours")
    logging.getLogger("cmdstanpy").error("theirs")
    assert caplog.messages == shown


def test_opening_a_saved_fit_does_not_import_cmdstanpy(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    script = "import sys, premature_hier as ph; ph.load('fit.nc'); exit('cmdstanpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)

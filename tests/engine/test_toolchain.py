import sys

import pytest

from premature_hier.engine import toolchain
from premature_hier.engine.compile import compiled_model
from premature_hier.engine.toolchain import managed_prefix, user_toolchain
from premature_hier.errors import StanError

REAL_INSTALLER = list(toolchain.INSTALLER)


def test_the_users_cmdstan_comes_first(machine, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(machine.own_cmdstan()))
    compiled_model(machine.program)
    assert machine.calls("install") == []
    assert "tools/make" in machine.calls("make")[0]


def test_the_newest_of_the_home_folder_is_taken(machine):
    for version in ("2.9.0", "2.38.0", "2.37.1"):
        machine.own_cmdstan(version, f"home/.cmdstan/cmdstan-{version}")
    assert user_toolchain().version == "2.38.0"


def test_an_upgrade_compiles_again(machine, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(machine.own_cmdstan("2.37.0")))
    first = compiled_model(machine.program)
    machine.own_cmdstan("2.38.0")
    assert compiled_model(machine.program).exe_file != first.exe_file


@pytest.mark.parametrize(
    ("version", "removed", "reason"),
    [
        ("2.36.0", None, "2.37 or later"),
        ("2.38.0", "own/makefile", "no CmdStan makefile"),
        ("2.38.0", "own/bin/stanc", "not been built"),
        ("2.38.0", "tools/make", "make was not found"),
        ("2.38.0", "tools/c++", "no C++ compiler"),
    ],
)
def test_an_unusable_cmdstan_is_passed_over(machine, monkeypatch, capsys, version, removed, reason):
    monkeypatch.setenv("CMDSTAN", str(machine.own_cmdstan(version)))
    if removed:
        (machine.root / removed).unlink()
    compiled_model(machine.program)
    assert len(machine.calls("install")) == 1
    assert reason in capsys.readouterr().err


def test_a_cmdstan_that_cannot_compile_is_tried_once(machine, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(machine.own_cmdstan()))
    monkeypatch.setenv("CXXFLAGS", "-mine")
    machine.write("own/broken")
    assert compiled_model(machine.program).exe_file == compiled_model(machine.program).exe_file
    theirs, ours = machine.calls("make")
    assert "-mine" in theirs
    assert "-mine" not in ours


def test_installing_can_be_forbidden(machine, monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_NO_INSTALL", "1")
    with pytest.raises(StanError, match=r"PREMATURE_HIER_NO_INSTALL.*set CMDSTAN"):
        compiled_model(machine.program)
    assert not machine.cache.exists()
    monkeypatch.setenv("CMDSTAN", str(machine.own_cmdstan()))
    machine.write("own/broken")
    with pytest.raises(StanError, match="wrong precompiled header"):
        compiled_model(machine.program)
    assert machine.calls("install") == []


def test_a_failed_install_says_what_to_do_and_leaves_nothing(machine):
    machine.write("offline", "404 for https://me:secret@mirror.invalid/x")
    with pytest.raises(StanError, match=r"(?s)404.*needs the internet") as raised:
        compiled_model(machine.program)
    assert "secret" not in str(raised.value)
    assert not list(machine.cache.glob("cmdstan/*/"))


def test_the_real_installer_reports_a_channel_without_cmdstan(machine, monkeypatch):
    machine.write("channel/noarch/repodata.json", '{"packages": {}}')
    monkeypatch.setattr(toolchain, "INSTALLER", REAL_INSTALLER)
    monkeypatch.setenv("PREMATURE_HIER_CHANNEL", (machine.root / "channel").as_uri())
    with pytest.raises(StanError, match="No candidates were found for cmdstan"):
        compiled_model(machine.program)
    assert "rattler" not in sys.modules


def test_the_mirror_and_pips_certificate_reach_the_installer(machine, monkeypatch):
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PIP_CERT", str(machine.write("corporate.pem")))
    monkeypatch.setenv("PREMATURE_HIER_CHANNEL", "https://mirror.invalid/forge")
    compiled_model(machine.program)
    (call,) = machine.calls("install")
    assert "https://mirror.invalid/forge" in call
    assert call.endswith("corporate.pem")


@pytest.mark.parametrize("lost", ["installed.txt", "bin/cmdstan/bin/stanc", "bin/fake-g++"])
def test_a_toolchain_that_lost_a_part_is_installed_again(machine, lost):
    compiled_model(machine.program)
    (managed_prefix() / lost).unlink()
    compiled_model(machine.program)
    assert (len(machine.calls("install")), len(machine.calls("make"))) == (2, 1)


def test_the_prefix_is_taken_out_of_files_that_split_it(machine):
    machine.write("conda/bin/cmdstan/make/local", "TBB_INC=/a b/include/\nTBB_LIB=/a b/lib/\n")
    machine.write("conda/lib/gcc/x/14/specs", "%{T*} %{!static:-rpath /a b/lib}\n")
    compiled_model(machine.program)
    local = (managed_prefix() / "bin/cmdstan/make/local").read_text()
    assert local == "TBB_INC=../../include/\nTBB_LIB=/a b/lib/\n"
    assert (managed_prefix() / "lib/gcc/x/14/specs").read_text() == "%{T*} \n"

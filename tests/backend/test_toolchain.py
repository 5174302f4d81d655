import sys

import pytest

from premature_hier.engine import install
from premature_hier.engine.compile import compiled_model
from premature_hier.engine.toolchain import managed_prefix, user_toolchain
from premature_hier.errors import StanError

REAL_INSTALLER = list(install.INSTALLER)


def test_the_users_cmdstan_comes_first(fake, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(fake.own_cmdstan()))
    compiled_model(fake.program)
    assert fake.calls("install") == []
    assert "tools/make" in fake.calls("make")[0]


def test_the_newest_of_the_home_folder_is_taken(fake):
    for version in ("2.9.0", "2.38.0", "2.37.1"):
        fake.own_cmdstan(version, f"home/.cmdstan/cmdstan-{version}")
    assert user_toolchain().version == "2.38.0"


def test_an_upgrade_compiles_again(fake, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(fake.own_cmdstan("2.37.0")))
    first = compiled_model(fake.program)
    fake.own_cmdstan("2.38.0")
    assert compiled_model(fake.program).exe_file != first.exe_file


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
def test_an_unusable_cmdstan_is_passed_over(fake, monkeypatch, capsys, version, removed, reason):
    monkeypatch.setenv("CMDSTAN", str(fake.own_cmdstan(version)))
    if removed:
        (fake.root / removed).unlink()
    compiled_model(fake.program)
    assert len(fake.calls("install")) == 1
    assert reason in capsys.readouterr().err


def test_a_cmdstan_that_cannot_compile_is_tried_once(fake, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(fake.own_cmdstan()))
    monkeypatch.setenv("CXXFLAGS", "-mine")
    fake.write("own/broken")
    assert compiled_model(fake.program).exe_file == compiled_model(fake.program).exe_file
    theirs, ours = fake.calls("make")
    assert "-mine" in theirs
    assert "-mine" not in ours


def test_installing_can_be_forbidden(fake, monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_NO_INSTALL", "1")
    with pytest.raises(StanError, match=r"PREMATURE_HIER_NO_INSTALL.*set CMDSTAN"):
        compiled_model(fake.program)
    assert not fake.cache.exists()
    monkeypatch.setenv("CMDSTAN", str(fake.own_cmdstan()))
    fake.write("own/broken")
    with pytest.raises(StanError, match="wrong precompiled header"):
        compiled_model(fake.program)
    assert fake.calls("install") == []


@pytest.mark.parametrize(
    ("output", "advice"),
    [
        ("error sending request: dns error", "needs the internet"),
        ("invalid peer certificate: UnknownIssuer", "SSL_CERT_FILE"),
        ("No space left on device (os error 28)", "Free 2 GB"),
        ("Cannot solve the request because of: no candidates", "no CmdStan for this machine"),
        ("404 for https://me:secret@mirror.invalid/x", "PREMATURE_HIER_CHANNEL"),
    ],
)
def test_a_failed_install_says_what_to_do_and_leaves_nothing(fake, output, advice):
    fake.write("offline", output)
    with pytest.raises(StanError, match=advice) as raised:
        compiled_model(fake.program)
    assert "secret" not in str(raised.value)
    assert not list(fake.cache.glob("cmdstan/*/"))


def test_the_real_installer_reports_a_channel_without_cmdstan(fake, monkeypatch):
    fake.write("channel/noarch/repodata.json", '{"packages": {}}')
    monkeypatch.setattr(install, "INSTALLER", REAL_INSTALLER)
    monkeypatch.setenv("PREMATURE_HIER_CHANNEL", (fake.root / "channel").as_uri())
    with pytest.raises(StanError, match="no CmdStan for this machine"):
        compiled_model(fake.program)
    assert "rattler" not in sys.modules


def test_the_mirror_and_pips_certificate_reach_the_installer(fake, monkeypatch):
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PIP_CERT", str(fake.write("corporate.pem")))
    monkeypatch.setenv("PREMATURE_HIER_CHANNEL", "https://mirror.invalid/forge")
    compiled_model(fake.program)
    (call,) = fake.calls("install")
    assert "https://mirror.invalid/forge" in call
    assert call.endswith("corporate.pem")


@pytest.mark.parametrize("lost", ["installed.txt", "bin/cmdstan/bin/stanc", "bin/fake-g++"])
def test_a_toolchain_that_lost_a_part_is_installed_again(fake, lost):
    compiled_model(fake.program)
    (managed_prefix() / lost).unlink()
    compiled_model(fake.program)
    assert (len(fake.calls("install")), len(fake.calls("make"))) == (2, 1)


def test_the_prefix_is_taken_out_of_files_that_split_it(fake):
    fake.write("conda/bin/cmdstan/make/local", "TBB_INC=/a b/include/\nTBB_LIB=/a b/lib/\n")
    fake.write("conda/lib/gcc/x/14/specs", "%{T*} %{!static:-rpath /a b/lib}\n")
    compiled_model(fake.program)
    local = (managed_prefix() / "bin/cmdstan/make/local").read_text()
    assert local == "TBB_INC=../../include/\nTBB_LIB=/a b/lib/\n"
    assert (managed_prefix() / "lib/gcc/x/14/specs").read_text() == "%{T*} \n"

from pathlib import Path

import pytest

from premature_hier.engine.compile import compiled_model
from premature_hier.engine.toolchain import managed_prefix
from premature_hier.errors import StanError
from premature_hier.model import stan_input


@pytest.fixture(autouse=True)
def tiny_program(fake, monkeypatch):
    monkeypatch.setattr(stan_input, "stan_program", lambda: compiled_model(fake.program))


def test_on_a_fresh_machine_it_changes_nothing(fake, cli):
    ran = cli("doctor")
    assert ran.code == 0
    assert "The first fit will install CmdStan" in ran.out
    assert not fake.cache.exists()


def test_install_prepares_for_use_offline(fake, cli):
    ran = cli("doctor", "--install")
    assert ran.code == 0
    assert f"2.39.0 in {fake.cache}" in ran.out
    assert "fake-g++" in ran.out
    assert len(fake.calls("make")) == 1


def test_it_says_why_nothing_can_run(fake, cli, monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_NO_INSTALL", "1")
    monkeypatch.setenv("CMDSTAN", str(fake.own_cmdstan("2.30.0")))
    ran = cli("doctor")
    assert ran.code == 1
    assert "it is version 2.30.0" in ran.out
    assert "Problem: There is no working CmdStan" in ran.out


def test_offline_it_reports_the_failed_install(fake, cli):
    fake.write("offline", "dns error")
    ran = cli("doctor", "--install")
    assert ran.code == 1
    assert "needs the internet" in ran.out


def test_a_failed_header_is_reported_and_retried(fake, cli):
    header, said = fake.write("h.hpp"), fake.write("say", "h.hpp:1: error: a passing fault")
    with pytest.raises(StanError):
        compiled_model(fake.program, user_header=header)
    said.unlink()
    ran = cli("doctor")
    assert ran.code == 0
    assert "a passing fault" in ran.out
    assert "a passing fault" not in cli("doctor", "--repair").out
    assert Path(compiled_model(fake.program, user_header=header).exe_file).is_file()


def test_a_lost_library_is_found_and_put_back(fake, cli):
    compiled_model(fake.program)
    (managed_prefix() / "lib/libtbb.so").unlink()
    ran = cli("doctor")
    assert ran.code == 1
    assert "libtbb.so" in ran.out
    assert cli("doctor", "--repair").code == 0
    assert (managed_prefix() / "lib/libtbb.so").exists()


def test_a_program_that_does_not_start_is_found_and_rebuilt(fake, cli):
    executable = Path(compiled_model(fake.program).exe_file)
    executable.write_text(executable.read_text().replace("echo", "exit"))
    assert "does not start" in cli("doctor").out
    assert cli("doctor", "--repair").code == 0
    assert len(fake.calls("make")) == 2

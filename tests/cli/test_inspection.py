import pytest

from premature_hier.engine.compile import compiled_model
from premature_hier.engine.toolchain import managed_prefix
from premature_hier.model import sampling


@pytest.fixture(autouse=True)
def tiny_program(machine, monkeypatch):
    monkeypatch.setattr(sampling, "stan_program", lambda: compiled_model(machine.program))


def test_on_a_fresh_machine_it_changes_nothing(machine, cli):
    run = cli("doctor")
    assert run.code == 0
    assert "The first fit will install CmdStan" in run.out
    assert not machine.cache.exists()


def test_install_prepares_for_use_offline(machine, cli):
    run = cli("doctor", "--install")
    assert run.code == 0
    assert f"2.39.0 in {machine.cache}" in run.out
    assert "fake-g++" in run.out
    assert len(machine.calls("make")) == 1


def test_it_says_why_nothing_can_run(machine, cli, monkeypatch):
    monkeypatch.setenv("PREMATURE_HIER_NO_INSTALL", "1")
    monkeypatch.setenv("CMDSTAN", str(machine.own_cmdstan("2.30.0")))
    run = cli("doctor")
    assert run.code == 1
    assert "it is version 2.30.0" in run.out
    assert "Problem: There is no working CmdStan" in run.out


def test_offline_it_reports_the_failed_install(machine, cli):
    machine.write("offline", "dns error")
    run = cli("doctor", "--install")
    assert run.code == 1
    assert "needs the internet" in run.out


def test_repair_tries_a_failed_cpp_form_again(machine, cli):
    note = machine.write("cache/programs/1234.failed", "a passing fault")
    assert "a passing fault" not in cli("doctor", "--repair").out
    assert not note.exists()


def test_a_lost_library_is_found_and_put_back(machine, cli):
    compiled_model(machine.program)
    (managed_prefix() / "lib/libtbb.so").unlink()
    run = cli("doctor")
    assert run.code == 1
    assert "libtbb.so" in run.out
    assert cli("doctor", "--repair").code == 0
    assert (managed_prefix() / "lib/libtbb.so").exists()

import os
import subprocess
from pathlib import Path

import pytest

from premature_hier.engine.compile import compiled_model
from premature_hier.errors import StanError


def test_first_call_installs_and_compiles_in_the_cache_only(fake, capsys):
    environment = dict(os.environ)
    model = compiled_model(fake.program)
    assert Path(model.exe_file).is_relative_to(fake.cache)
    assert list(fake.program.parent.iterdir()) == [fake.program]
    assert dict(os.environ) == environment
    printed = capsys.readouterr()
    assert printed.out == ""
    assert [line.split()[0] for line in printed.err.splitlines()] == ["Installing", "Compiling"]


def test_warm_call_starts_no_process_and_writes_nothing(fake, monkeypatch):
    first = compiled_model(fake.program)
    before = {path: path.stat().st_mtime_ns for path in fake.cache.rglob("*")}
    monkeypatch.setattr(subprocess, "Popen", None)
    again = compiled_model(fake.program)
    assert again.exe_file == first.exe_file
    assert again.exe_info()["stan_version_minor"] == "39"
    assert {path: path.stat().st_mtime_ns for path in fake.cache.rglob("*")} == before


@pytest.mark.parametrize("edited", ["source/tiny.stan", "a/deep/f.stan", "b/g.stan", "h.hpp"])
def test_every_source_is_in_the_key(fake, edited):
    for name in ("a/deep/f.stan", "b/g.stan", "h.hpp"):
        fake.write(name, "one")
    extras = {"include_paths": [fake.root / "a", fake.root / "b"]}
    first = compiled_model(fake.program, user_header=fake.root / "h.hpp", **extras)
    fake.write(edited, "two")
    second = compiled_model(fake.program, user_header=fake.root / "h.hpp", **extras)
    assert second.exe_file != first.exe_file


def test_the_same_sources_in_another_folder_are_not_compiled_again(fake):
    copy = fake.write("elsewhere/tiny.stan", fake.program.read_text())
    assert compiled_model(copy).exe_file == compiled_model(fake.program).exe_file
    assert len(fake.calls("make")) == 1


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_the_first_include_path_wins(fake, order):
    for name in order:
        fake.write(f"{name}/f.stan", name)
    model = compiled_model(fake.program, include_paths=[fake.root / name for name in order])
    assert (Path(model.exe_file).parent / "include/f.stan").read_text() == order[0]


def test_only_a_header_allows_undefined_functions(fake):
    compiled_model(fake.program)
    compiled_model(fake.program, user_header=fake.write("h.hpp"))
    assert ["allow-undefined" in call for call in fake.calls("make")] == [False, True]


def test_a_bad_header_is_remembered_and_spares_the_plain_program(fake):
    header = fake.write("h.hpp", "BAD")
    for _ in range(2):
        with pytest.raises(StanError, match=r"(?s)BAD is no type.*doctor --repair"):
            compiled_model(fake.program, user_header=header)
    assert len(fake.calls("make")) == 1
    assert Path(compiled_model(fake.program).exe_file).is_file()


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("fatal error: Killed signal terminated program cc1plus", "memory"),
        ("fatal error: error writing to x.s: No space left on device", "disk is full"),
        ("make: *** [model.o] Interrupt", "interrupted"),
        ("Semantic error in 'model.stan', line 3:\nIdentifier y not in scope", "y not in scope"),
    ],
)
def test_other_failures_give_their_cause_and_are_tried_again(fake, output, cause):
    header, said = fake.write("h.hpp"), fake.write("say", output)
    with pytest.raises(StanError, match=cause):
        compiled_model(fake.program, user_header=header)
    assert not list(fake.cache.glob("programs/*/"))
    said.unlink()
    assert Path(compiled_model(fake.program, user_header=header).exe_file).is_file()


@pytest.mark.parametrize(
    "damage",
    [
        lambda exe: exe.unlink(),
        lambda exe: exe.write_text("#"),
        lambda exe: exe.chmod(0o644),
        lambda exe: (exe.parent / "built.json").write_text("[1"),
        lambda exe: (exe.parent / "built.json").write_text("[1]"),
    ],
)
def test_a_damaged_program_is_compiled_again(fake, damage):
    damage(Path(compiled_model(fake.program).exe_file))
    assert b"39" in subprocess.check_output([compiled_model(fake.program).exe_file])


@pytest.mark.parametrize("own", [False, True])
def test_make_never_sees_the_spaces_in_a_path(fake, monkeypatch, own):
    cache = fake.root / "José O'Neil" / "my cache"
    monkeypatch.setenv("PREMATURE_HIER_CACHE", str(cache))
    if own:
        monkeypatch.setenv("CMDSTAN", str(fake.own_cmdstan()))
    model = compiled_model(fake.program, user_header=fake.write("a b/h.hpp"))
    assert Path(model.exe_file).is_relative_to(cache)
    (call,) = fake.calls("make")
    assert "Neil" not in call.split("/make ")[1]


def test_a_cache_that_cannot_be_written_is_named(fake):
    fake.cache.write_text("a file")
    with pytest.raises(StanError, match="PREMATURE_HIER_CACHE"):
        compiled_model(fake.program)


def test_a_missing_source_is_named(fake):
    with pytest.raises(StanError, match=r"gone\.stan"):
        compiled_model(fake.root / "gone.stan")


def test_a_build_is_checked_once_and_a_wrong_one_is_never_used(fake):
    checked = []
    for _ in range(2):
        compiled_model(fake.program, check=lambda built: not checked.append(built))
    assert len(checked) == 1
    header = fake.write("h.hpp")
    for _ in range(2):
        with pytest.raises(StanError, match="gives wrong numbers"):
            compiled_model(fake.program, user_header=header, check=lambda built: False)
    assert len(fake.calls("make")) == 2

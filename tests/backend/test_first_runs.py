"""First runs that overlap, or that are cut short, in real processes."""

import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from premature_hier.engine.compile import compiled_model

FIRST_RUN = """
import signal, sys
from premature_hier.engine import compile, install
from premature_hier.runner import run_jobs
signal.signal(signal.SIGINT, signal.default_int_handler)
install.INSTALLER = [sys.argv[1]]
ran = run_jobs({0: lambda: compile.compiled_model(sys.argv[2])}, description="")
print(ran.results[0].exe_file)
"""


@pytest.fixture
def start(fake):
    started = []

    def run():
        command = [sys.executable, "-c", FIRST_RUN, fake.installer, fake.program]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, **pipes))
        return started[-1]

    yield run
    for hold in fake.root.glob("hold-*"):
        hold.unlink()
    for process in started:
        process.kill()
        process.communicate()


def held_child(fake):
    """Wait until a stand-in is held, and return its process."""
    for _ in range(6000):
        if (fake.root / "pid").exists() and (pid := (fake.root / "pid").read_text()):
            return psutil.Process(int(pid))
        time.sleep(0.01)
    pytest.fail("the stand-in never started")


def test_two_first_runs_install_and_compile_once(fake, start):
    hold = fake.write("hold-install")
    first = start()
    held_child(fake)
    second = start()
    assert "Waiting for another process" in second.stderr.readline()
    hold.unlink()
    paths = [process.communicate(timeout=60)[0] for process in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0)
    assert paths[0] == paths[1]
    assert (len(fake.calls("install")), len(fake.calls("make"))) == (1, 1)


def test_threads_compile_once(fake):
    with ThreadPoolExecutor(6) as pool:
        models = list(pool.map(compiled_model, [fake.program] * 6))
    assert len({model.exe_file for model in models}) == 1
    assert (len(fake.calls("install")), len(fake.calls("make"))) == (1, 1)


@pytest.mark.parametrize("step", ["install", "make"])
def test_a_killed_run_heals(fake, start, step):
    hold = fake.write(f"hold-{step}")
    killed = start()
    held_child(fake)
    for process in (killed, *psutil.Process(killed.pid).children()):
        process.kill()
    killed.wait()
    hold.unlink()
    assert b"39" in subprocess.check_output([compiled_model(fake.program).exe_file])
    assert len(list(fake.cache.glob("cmdstan/*/half-*"))) == 1  # the second installer's own
    assert len(list(fake.cache.glob("*/*/"))) == 2  # a toolchain and a program, no leftover


def test_ctrl_c_ends_the_compiler_and_leaves_no_build(fake, start):
    fake.write("hold-make")
    interrupted = start()
    compiler = held_child(fake)
    interrupted.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in interrupted.communicate(timeout=60)[1]
    assert not compiler.is_running() or compiler.status() == psutil.STATUS_ZOMBIE
    assert not list(fake.cache.glob("programs/*/"))

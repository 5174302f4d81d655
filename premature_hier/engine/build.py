"""One run of CmdStan's `make`, and what its failure means."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from premature_hier.engine import process
from premature_hier.engine.sources import HEADER, INCLUDES, PROGRAM, Sources
from premature_hier.engine.toolchain import EXE, Toolchain
from premature_hier.errors import StanError
from premature_hier.files import WINDOWS
from premature_hier.leftovers import scratch_folder
from premature_hier.resources import CACHE_VARIABLE

EXECUTABLE = f"model{EXE}"

# Failures that say nothing about the program or the compiler, and what to do about each.
_PASSING = {
    r"No space left|quota exceeded": f"The disk is full. Free some, or set {CACHE_VARIABLE}.",
    r"Killed|out of memory|memory exhausted|Cannot allocate memory": (
        "The compiler was killed, most likely for want of memory: it needs about 2 GB."
    ),
    r"\] (Interrupt|Terminated|Hangup)|(Interrupt|Terminated) signal": "It was interrupted.",
}
_LIBRARIES = ("tbb*.dll", "libstdc++*.dll", "libgcc*.dll", "libwinpthread*.dll")


class CompilerError(StanError):
    """This toolchain cannot build this program, though another one might."""


def build(sources: Sources, toolchain: Toolchain, folder: Path) -> dict[str, str]:
    """Put the sources and their executable in an empty folder; return the executable's `info`."""
    sources.write(folder)
    if _name_for_make(folder, toolchain):
        _make(sources, toolchain, folder)
    else:
        with scratch_folder() as elsewhere:
            sources.write(elsewhere)
            _make(sources, toolchain, elsewhere)
            shutil.copy2(elsewhere / EXECUTABLE, folder)
    if WINDOWS:  # which has no run path, but looks beside the program
        for place in (toolchain.cmdstan / "stan/lib/stan_math/lib/tbb", *toolchain.folders):
            for library in (found for name in _LIBRARIES for found in place.glob(name)):
                shutil.copy2(library, folder)
    return executable_info(folder / EXECUTABLE)


def executable_info(executable: Path) -> dict[str, str]:
    """Run a compiled program, and return what it says of its version and options."""
    try:
        ran = subprocess.run(
            [executable, "info"], capture_output=True, text=True, errors="replace", check=False
        )
    except OSError as error:
        raise StanError(
            f"The compiled program cannot be run: {error}. If programs may not run from that "
            f"folder, set {CACHE_VARIABLE} to one where they may."
        ) from error
    if ran.returncode != 0:
        raise CompilerError(
            f"The compiled program does not start (exit code {ran.returncode}):\n"
            f"{process.tail(ran.stdout + ran.stderr)}"
        )
    return dict(re.findall(r"^(\w+) *= *(\S*)", ran.stdout, re.MULTILINE))


def _name_for_make(folder: Path, toolchain: Toolchain) -> str | None:
    """Spell a folder without the spaces and signs that make and its shell would take apart."""
    names = [folder.resolve().as_posix()]
    if folder.resolve().drive == toolchain.cmdstan.drive:
        names.append(
            Path(os.path.relpath(folder.resolve(), toolchain.cmdstan.resolve())).as_posix()
        )
    return next((n for n in names if re.fullmatch(r"([A-Za-z]:)?[\w./+-]+", n, re.ASCII)), None)


def _make(sources: Sources, toolchain: Toolchain, folder: Path) -> None:
    where = _name_for_make(folder, toolchain)
    if where is None:
        raise CompilerError(
            f"make cannot work in {folder}. Set {CACHE_VARIABLE} to a folder whose path has only "
            "letters and digits."
        )
    flags = f"--include-paths={where}/{INCLUDES}"
    command = [str(toolchain.make), f"{where}/{EXECUTABLE}"]
    if sources.has_header:
        flags += " --allow-undefined"
        command.append(f"USER_HEADER={where}/{HEADER}")
    command.append(f"STANCFLAGS+={flags} --filename-in-msg={PROGRAM} --name={_class_name(sources)}")
    # A killed compiler leaves its scratch files, so they go where they will be cleared.
    scratch = folder / "scratch"
    scratch.mkdir()
    env = toolchain.environment() | {"TMPDIR": str(scratch)}
    try:
        code, output = process.run(command, cwd=toolchain.cmdstan, env=env)
    except OSError as error:
        raise CompilerError(f"{toolchain.make} could not be started: {error}.") from error
    shutil.rmtree(scratch, ignore_errors=True)
    if code != 0 or not (folder / EXECUTABLE).is_file():
        raise _failure(sources, toolchain, code, output)


def _class_name(sources: Sources) -> str:
    """Return stanc's own choice for the original file, whose namespace a header may name."""
    name = re.sub(r"\W", "_", sources.name, flags=re.ASCII)
    return f"{'_' if name[0].isdigit() else ''}{name}_model"


def _failure(sources: Sources, toolchain: Toolchain, code: int, output: str) -> StanError:
    what = f"{sources.name}.stan did not compile with the CmdStan in {toolchain.cmdstan}"
    for pattern, advice in _PASSING.items():
        if re.search(pattern, output):
            return StanError(f"{what}. {advice} The next run will try again.")
    if code < 0:
        return StanError(f"{what}: make was stopped by a signal. The next run will try again.")
    if found := re.search(r"^(Syntax|Semantic) error.*", output, re.MULTILINE | re.DOTALL):
        kind = StanError if toolchain.managed else CompilerError  # theirs may be another version
        return kind(f"{what}:\n{process.tail(found[0], 20)}")
    errors = [line for line in output.splitlines() if re.search(r"error\b ?:|undefined ref", line)]
    return CompilerError(f"{what}:\n{process.tail(chr(10).join(errors[:6]) or output, 6)}")

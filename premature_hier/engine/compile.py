"""Compiled Stan programs. CmdStanPy compiles each once for each toolchain, into the cache."""

import hashlib
import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from premature_hier import __version__
from premature_hier.engine.toolchain import (
    EXE,
    WINDOWS,
    Toolchain,
    install_toolchain,
    locked,
    usable_toolchains,
)
from premature_hier.errors import StanError
from premature_hier.files import cache_dir, shipped, write_text
from premature_hier.jobs import check_stop, notice, progress_bar

if TYPE_CHECKING:
    from cmdstanpy import CmdStanModel

Check = Callable[["CmdStanModel"], bool]  # does a new build compute rightly?

PLAIN_VARIABLE = "PREMATURE_HIER_PLAIN_STAN"
EXECUTABLE = f"model{EXE}"

_RECIPE = 1  # raise it when the way of compiling changes
_HEADER = "user_header.hpp"  # where CmdStan looks for the functions that a program leaves undefined

# A process of its own, since CmdStanPy takes the toolchain from the environment, and changes the
# working folder.
_COMPILE = """
import sys, cmdstanpy

options = {"include-paths": ["include"]} | dict.fromkeys(sys.argv[1:], True)
cmdstanpy.disable_logging()
sys.tracebacklimit = 0
cmdstanpy.compile_stan_file("model.stan", stanc_options=options)
"""


class CompilerError(StanError):
    """A program was not built, though another form of it might be."""


@dataclass(frozen=True, eq=False)
class Program:
    """A compiled program. With `cpp`, stan/native/ stands in for its costliest functions."""

    compiled: "CmdStanModel"
    cpp: bool = False

    def versions(self) -> dict[str, str]:
        """Return the software that its draws come from."""
        info = self.compiled.exe_info()
        stan = (info.get(f"stan_version_{part}", "?") for part in ("major", "minor", "patch"))
        libraries = {name: version(name) for name in ("cmdstanpy", "numpy", "scipy")}
        return {"premature-hier": __version__, "cmdstan": ".".join(stan), **libraries}


@dataclass(frozen=True)
class Source:
    """A Stan program, the folders that its `#include` searches in order, and any C++ of its own."""

    stan_file: Path
    include_paths: Sequence[Path] = ()
    header: Path | None = None

    def files(self) -> dict[str, bytes]:
        """Return the contents of all its files, by their place in the folder of a build."""
        paths = {"model.stan": self.stan_file}
        if self.header:
            beside = (path for path in self.header.parent.glob("*.hpp") if path != self.header)
            paths |= {path.name: path for path in beside} | {_HEADER: self.header}
        for folder in self.include_paths:
            for path in folder.rglob("*.stan"):
                paths.setdefault(f"include/{path.relative_to(folder).as_posix()}", path)
        return {name: path.read_bytes() for name, path in paths.items()}

    def folder(self, *toolchains: Toolchain) -> Path:
        """Return its place in the cache, which changes with any source and with the toolchain."""
        digests = sorted((name, _sha256(text)) for name, text in self.files().items())
        key = [str(_RECIPE), self.stan_file.stem, _sha256(repr(digests).encode())]
        key += [toolchain.identity() for toolchain in toolchains]
        return programs_dir() / _sha256(" ".join(key).encode())[:16]


def programs_dir() -> Path:
    """Return the folder of compiled programs, and of `.failed` notes on C++ that did not build."""
    return cache_dir() / "programs"


def load_program(name: str, check: Check) -> Program:
    """Return stan/NAME.stan with the C++ functions, or all in Stan where those do not compile."""
    stan = shipped("stan")
    plain = Source(stan / f"{name}.stan", [stan])
    cpp = Source(plain.stan_file, [stan / "native", stan], stan / "native" / "functions.hpp")
    if os.environ.get(PLAIN_VARIABLE) or _failure_note(cpp).exists():
        return Program(compiled_model(plain, check))
    try:
        return Program(compiled_model(cpp, check), cpp=True)
    except CompilerError as error:
        program = Program(compiled_model(plain, check))
        # Noted only now that the plain form has shown that this machine can compile.
        write_text(_failure_note(cpp), str(error), overwrite=True)
        return program


def compiled_model(source: Source, check: Check | None = None) -> "CmdStanModel":
    """Return a program that is ready to run, compiling it only if the cache lacks it.

    The user's CmdStan is tried first. If there is none, or it cannot build the program, one is
    installed into the cache. A build that fails its `check` is never kept.
    """
    toolchains = usable_toolchains()
    for toolchain in toolchains:
        if model := _load(source.folder(toolchain) / EXECUTABLE):
            return model
    if not toolchains or toolchains[0].managed:
        return _compile(source, install_toolchain(), check)
    try:
        return _compile(source, toolchains[0], check)
    except CompilerError as failure:
        notice(f"The CmdStan in {toolchains[0].cmdstan} could not compile the model.")
        try:
            return _compile(source, install_toolchain(), check)
        except StanError as error:
            raise CompilerError(f"{failure}\n{error}") from None


def _failure_note(source: Source) -> Path:
    return source.folder(*usable_toolchains()).with_suffix(".failed")


def _load(executable: Path) -> "CmdStanModel | None":
    """Return a compiled program, unless it is missing or does not start."""
    try:
        run = subprocess.run([executable, "info"], capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    if not (info := dict(re.findall(r"^(\w+) *= *(\S*)", run.stdout, re.MULTILINE))):
        return None
    if WINDOWS:  # where CmdStanPy looks for a CmdStan, unless it is told where TBB is
        os.environ.setdefault("STAN_TBB", str(executable.parent))
    with quiet():
        from cmdstanpy import CmdStanModel

    class Model(CmdStanModel):
        def exe_info(self) -> dict[str, str]:  # or the program is asked again before each chain
            return info

    return Model(exe_file=executable)


def _compile(source: Source, toolchain: Toolchain, check: Check | None) -> "CmdStanModel":
    check_stop()
    folder = source.folder(toolchain)
    with locked(folder, "compiling the Stan program"):
        if not _load(folder / EXECUTABLE):  # unless another run did it during the wait
            notice("Compiling the Stan program (once: about a minute).")
            folder.mkdir(exist_ok=True)
            unchecked = folder / f"unchecked{EXE}"
            with progress_bar("Compiling", None):
                _build(source, toolchain, unchecked)
            if (model := _load(unchecked)) is None:
                raise CompilerError(
                    f"The compiled program {unchecked} does not start. May programs run from "
                    "that folder? `premature-hier doctor` checks the installation."
                )
            with quiet():
                if check and not check(model):
                    raise CompilerError(
                        f"{source.stan_file.name} gives wrong numbers as {toolchain.compiler} "
                        "compiles it. Use another compiler."
                    )
            unchecked.replace(folder / EXECUTABLE)
    return compiled_model(source)


def _build(source: Source, toolchain: Toolchain, executable: Path) -> None:
    with temporary_folder(avoiding=r"[^\w./:\\~+-]") as work:  # make and its shell split at these
        (work / "include").mkdir()
        for name, text in source.files().items():
            (work / name).parent.mkdir(parents=True, exist_ok=True)
            (work / name).write_bytes(text)
        command = [sys.executable, "-c", _COMPILE, *(["allow-undefined"] if source.header else [])]
        env = toolchain.environment() | {"TMPDIR": str(work)}
        run = subprocess.run(command, cwd=work, env=env, capture_output=True, errors="replace")
        if run.returncode != 0:
            lines = run.stderr.splitlines()
            errors = [line for line in lines if re.search(r"\berror\b", line)] or lines[-6:]
            raise CompilerError(
                f"{source.stan_file.name} did not compile with the CmdStan in {toolchain.cmdstan}:"
                + "".join(f"\n    {line[:300]}" for line in errors[:6])
                + f"\nCompiling needs about 2 GB of memory, and room in {work.parent}."
            )
        shutil.copy2(work / EXECUTABLE, executable)
    if WINDOWS:  # which has no run path, but looks beside the program
        for place in (toolchain.cmdstan / "stan/lib/stan_math/lib/tbb", *toolchain.folders):
            for library in place.glob("*.dll"):
                if library.name.startswith(("tbb", "libstdc++", "libgcc", "libwinpthread")):
                    shutil.copy2(library, executable.parent)


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def temporary_folder(avoiding: str) -> Iterator[Path]:
    """Yield a temporary folder for Stan: among the system's if TMPDIR has a sign to be avoided."""
    parent = Path(tempfile.gettempdir())
    if re.search(avoiding, str(parent.resolve())):
        parent = Path(os.environ["PUBLIC"] if WINDOWS else "/tmp")
    try:
        with tempfile.TemporaryDirectory(
            prefix="premature-hier-", dir=parent, ignore_cleanup_errors=True
        ) as folder:
            yield Path(folder)
    except OSError as error:
        raise StanError(
            f"Stan's files could not be written: {error}. Free some space in the temporary folder "
            f"{parent}, or set TMPDIR to another."
        ) from error


_quiet_lock = threading.Lock()
_quiet_blocks = 0
_users_filters = ExitStack()


@contextmanager
def quiet() -> Iterator[None]:
    """Silence CmdStanPy's log, and keep the user's warning filters. Threads' blocks may overlap.

    CmdStanPy ignores all warnings while it parses draws. Two chains that end together can restore
    each other's filters, and leave it so.
    """
    global _quiet_blocks
    with _quiet_lock:
        if _quiet_blocks == 0:
            _users_filters.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "IProgress not found")  # of bars that are not used
        _quiet_blocks += 1
    try:
        yield
    finally:
        with _quiet_lock:
            _quiet_blocks -= 1
            if _quiet_blocks == 0:
                _users_filters.close()


logging.getLogger("cmdstanpy").addFilter(
    lambda record: _quiet_blocks == 0 or bool(os.environ.get("PREMATURE_HIER_DEBUG"))
)

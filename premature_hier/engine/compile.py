"""The compile cache: each program is compiled once, for each toolchain."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cmdstanpy import CmdStanModel

from premature_hier.engine import process
from premature_hier.engine.build import EXECUTABLE, CompilerError, build
from premature_hier.engine.install import install_toolchain
from premature_hier.engine.quiet import quiet
from premature_hier.engine.sources import Sources, read_sources
from premature_hier.engine.toolchain import Toolchain, usable_toolchains
from premature_hier.errors import StanError
from premature_hier.files import WINDOWS, rename, text_or_nothing, write_text
from premature_hier.leftovers import temporary_name
from premature_hier.progress import notice, progress_bar
from premature_hier.resources import cache_dir
from premature_hier.stopping import check_stop

Check = Callable[[CmdStanModel], bool]

_RECIPE = 1  # raise it when the way of compiling changes
_MANIFEST = "built.json"
_DOCTOR = "`premature-hier doctor` shows what is in use, and `doctor --repair` tries again."


class _CachedModel(CmdStanModel):
    """Knows its executable's `info`, which CmdStanPy would ask for at every run."""

    def __init__(self, executable: Path, info: dict[str, str]) -> None:
        self._info = info
        if not WINDOWS:
            super().__init__(exe_file=executable)
            return
        # There CmdStanPy puts TBB on the PATH, and fails if it knows of no CmdStan.
        before = {name: os.environ.get(name) for name in ("STAN_TBB", "PATH")}
        os.environ["STAN_TBB"] = str(executable.parent)
        try:
            super().__init__(exe_file=executable)
        finally:
            for name, value in before.items():
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value

    def exe_info(self) -> dict[str, str]:
        return dict(self._info)


def compiled_model(
    stan_file: Path,
    *,
    include_paths: Sequence[Path] = (),
    user_header: Path | None = None,
    check: Check | None = None,
) -> CmdStanModel:
    """Return a program that is ready to run, compiling it only if the cache lacks it.

    The user's CmdStan is tried first. If there is none, or it cannot build the program, one is
    installed into the cache. The model has its executable and no `stan_file`.

    Parameters
    ----------
    stan_file
        The program.
    include_paths
        The folders in which `#include` looks for .stan files, in order.
    user_header
        C++ for the functions that the program declares and does not define.
    check
        Says whether a new build computes rightly. If not, it is never kept.

    Raises
    ------
    CompilerError
        The `StanError` for C++ that does not compile. With a header it is remembered, and raised
        at once from then on.
    StanError
        For what no other program would escape: no toolchain, no disk, no memory.
    """
    check_stop()
    sources = read_sources(stan_file, include_paths, user_header)
    toolchains = usable_toolchains()
    for toolchain in toolchains:
        if model := _cached(_folder(sources, toolchain)):
            return model
    known = [_remembered(_folder(sources, toolchain)) for toolchain in toolchains]
    if known and all(known):
        raise CompilerError(f"{known[-1]}\n{_DOCTOR}")
    own_failure = ""
    if toolchains and not toolchains[0].managed:
        try:
            return _compile(sources, toolchains[0], check)
        except CompilerError as error:
            own_failure = f"{error}\n"
            notice(f"The CmdStan in {toolchains[0].cmdstan} could not compile the model.")
    try:
        return _compile(sources, install_toolchain(), check)
    except CompilerError as error:
        raise CompilerError(f"{own_failure}{error}\n{_DOCTOR}") from None
    except StanError as error:
        kind = CompilerError if own_failure else StanError
        raise kind(f"{own_failure}{error}") from None


def programs_dir() -> Path:
    """Return the folder of compiled programs."""
    return cache_dir() / "programs"


def compiled_programs() -> list[Path]:
    """Return the executables in the cache."""
    folders = [manifest.parent for manifest in sorted(programs_dir().glob(f"*/{_MANIFEST}"))]
    return [folder / EXECUTABLE for folder in folders if _manifest(folder)]


def remembered_failures() -> dict[Path, str]:
    """Return each note of a header that did not compile. Deleting one allows another try."""
    notes = sorted(programs_dir().glob("*.failed"))
    return {note: text for note in notes if (text := _remembered(note.with_suffix("")))}


def _folder(sources: Sources, toolchain: Toolchain) -> Path:
    key = f"{_RECIPE} {sources.name} {sources.digest()} {toolchain.identity()}"
    return programs_dir() / hashlib.sha256(key.encode()).hexdigest()[:16]


def _manifest(folder: Path) -> dict[str, Any] | None:
    """Return what was recorded of a finished build, unless the build has been damaged since."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
        executable = folder / EXECUTABLE
        whole = executable.stat().st_size == manifest["size"] and os.access(executable, os.X_OK)
        if whole and isinstance(manifest["info"], dict):
            return manifest
    return None


def _cached(folder: Path) -> CmdStanModel | None:
    manifest = _manifest(folder)
    return _CachedModel(folder / EXECUTABLE, manifest["info"]) if manifest else None


def _remembered(folder: Path) -> str:
    return text_or_nothing(folder.with_suffix(".failed"))


def _compile(sources: Sources, toolchain: Toolchain, check: Check | None) -> CmdStanModel:
    folder = _folder(sources, toolchain)
    with process.locked(folder, "compiling the Stan program"):
        if model := _cached(folder):  # by another process, during the wait
            return model
        if failure := _remembered(folder):
            raise CompilerError(failure)
        for leftover in (folder, *folder.parent.glob(f"{folder.name}.building-*")):
            shutil.rmtree(leftover, ignore_errors=True)
        # A name of its own, since the compiler of a killed run may still be writing.
        work = folder.with_name(temporary_name(f"{folder.name}.building-"))
        work.mkdir()  # not by `mkdtemp`, whose folder Windows would keep from other users
        notice("Compiling the Stan program (once: about a minute).")
        try:
            with progress_bar("Compiling", None):
                info = build(sources, toolchain, work)
            with quiet():
                if check and not check(_CachedModel(work / EXECUTABLE, info)):
                    raise CompilerError(
                        f"{sources.name}.stan gives wrong numbers as {toolchain.compiler} compiles "
                        "it. Use another compiler."
                    )
            manifest = {"size": (work / EXECUTABLE).stat().st_size, "info": info}
            write_text(work / _MANIFEST, json.dumps(manifest))
            shutil.copymode(folder.parent, work)  # a cache may be shared between users
            rename(work, folder)
        except CompilerError as error:
            if sources.has_header:
                write_text(folder.with_suffix(".failed"), str(error), overwrite=True)
            raise
        finally:
            shutil.rmtree(work, ignore_errors=True)
    return _CachedModel(folder / EXECUTABLE, info)

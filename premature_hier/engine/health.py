"""What is in use, what is wrong, and clearing away what is broken."""

import json
import os
import shutil
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from premature_hier.engine import process
from premature_hier.engine.build import executable_info
from premature_hier.engine.compile import compiled_programs, remembered_failures
from premature_hier.engine.install import FORBID_VARIABLE, install_forbidden
from premature_hier.engine.toolchain import (
    INSTALLED,
    Toolchain,
    managed_prefix,
    managed_toolchain,
    usable_toolchains,
    user_toolchain,
)
from premature_hier.errors import StanError
from premature_hier.resources import CACHE_VARIABLE, cache_dir

_PACKAGES = ("cmdstanpy", "arviz", "numpy", "scipy", "pandas", "xarray", "distributed")
_ROOM = 2e9  # bytes that an installation needs at its peak
_REPAIR = "Run `premature-hier doctor --repair`."


@dataclass(frozen=True)
class Health:
    """The state of this installation."""

    facts: dict[str, str]
    notes: list[str]  # fits will run all the same
    problems: list[str]  # they will not


def check_health() -> Health:
    """Look at the toolchain and the cache, and change nothing."""
    health = Health({"Packages": _package_versions()}, [], [])
    toolchains = usable_toolchains()
    _check_toolchains(health, toolchains)
    _check_programs(health)
    _check_cache(health, installed=bool(toolchains))
    return health


def clear_faults() -> None:
    """Forget failed compilations, and discard damaged parts so that they are made again."""
    for note in remembered_failures():
        note.unlink(missing_ok=True)
    if _missing_files():
        # Reinstalling brings back the libraries that the programs need, so they are kept.
        with process.locked(managed_prefix(), "installing CmdStan"):
            (managed_prefix() / INSTALLED).unlink(missing_ok=True)
    elif usable_toolchains():
        for executable in _dead_programs():
            with process.locked(executable.parent, "compiling the Stan program"):
                shutil.rmtree(executable.parent)


def _check_toolchains(health: Health, toolchains: list[Toolchain]) -> None:
    own = user_toolchain()
    if own and (problem := own.problem()):
        health.notes.append(f"The CmdStan in {own.cmdstan} is passed over: {problem}.")
    for toolchain, prefix in zip(toolchains, ("", "Fallback "), strict=False):
        whose = "installed by premature-hier" if toolchain.managed else "your own"
        health.facts[f"{prefix}CmdStan"] = f"{toolchain.version} in {toolchain.cmdstan} ({whose})"
        health.facts[f"{prefix}C++"] = str(toolchain.compiler)
        health.facts[f"{prefix}Make"] = str(toolchain.make)
    if missing := _missing_files():
        (health.problems if toolchains[0].managed else health.notes).append(
            f"The installed CmdStan has lost {len(missing)} of its files, such as {missing[0]}. "
            f"{_REPAIR}"
        )
    if toolchains:
        return
    health.facts["CmdStan"] = "none"
    if managed_prefix().exists():
        health.notes.append(
            f"The CmdStan in the cache is unusable: {managed_toolchain().problem()}."
        )
    if install_forbidden():
        health.problems.append(
            f"There is no working CmdStan, and {FORBID_VARIABLE} forbids installing one. Unset "
            "it, or set CMDSTAN to the folder of your own."
        )
    else:
        health.notes.append(
            "The first fit will install CmdStan, and needs the internet for that. "
            "`premature-hier doctor --install` does it now."
        )


def _check_programs(health: Health) -> None:
    health.facts["Compiled programs"] = str(len(compiled_programs()))
    if usable_toolchains():
        for executable, cause in _dead_programs().items():
            health.problems.append(f"{executable}: {cause}\n{_REPAIR}")
    for cause in remembered_failures().values():
        health.notes.append(
            f"The model's C++ form did not compile, so fits use its slower Stan form. {cause}\n"
            "`premature-hier doctor --repair` tries again."
        )


def _check_cache(health: Health, installed: bool) -> None:
    cache = cache_dir()
    nearest = next(folder for folder in (cache, *cache.parents) if os.path.exists(folder))  # noqa: PTH110
    free = shutil.disk_usage(nearest).free
    health.facts["Cache"] = f"{cache} ({free / 1e9:.1f} GB free)"
    elsewhere = f"Set {CACHE_VARIABLE} to another folder."
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        (health.notes if compiled_programs() else health.problems).append(
            f"The cache cannot be written, so nothing can be installed or compiled. {elsewhere}"
        )
    elif not installed and free < _ROOM:
        health.problems.append(f"Installing CmdStan needs 2 GB free in the cache. {elsewhere}")


def _missing_files() -> list[Path]:
    """Return the files that conda recorded and that are gone, as after a cache cleaner's visit."""
    if managed_toolchain().problem():
        return []
    prefix, missing = managed_prefix(), []
    for record in (prefix / "conda-meta").glob("*.json"):
        try:
            names = json.loads(record.read_bytes())["files"]
        except (ValueError, KeyError):
            missing.append(record)
        else:
            missing += [prefix / name for name in names if not os.path.lexists(f"{prefix}/{name}")]
    return missing


def _dead_programs() -> dict[Path, str]:
    dead = {}
    for executable in compiled_programs():
        try:
            executable_info(executable)
        except StanError as error:
            dead[executable] = str(error)
    return dead


def _package_versions() -> str:
    found = []
    for name in _PACKAGES:
        try:
            found.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            found.append(f"no {name}")
    return ", ".join(found)

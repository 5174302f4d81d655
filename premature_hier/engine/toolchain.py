"""Finding a CmdStan with its compiler: the user's own, or the one in the cache."""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from premature_hier.files import WINDOWS, as_path, text_or_nothing
from premature_hier.resources import cache_dir

CMDSTAN_VERSION = "2.39"  # the one that is installed
OLDEST = (2, 37)  # CmdStanPy's own limit
EXE = ".exe" if WINDOWS else ""
INSTALLED = "installed.txt"  # written last: a prefix without it is unfinished

# Settings meant for the user's own compiler, which would mislead ours.
_FOREIGN = re.compile(
    r"(C|CPP|CXX|LD|MAKE|STANC)FLAGS|LDLIBS|CC|CXX|MAKE|CPATH|(C|CPLUS)_INCLUDE_PATH|LIBRARY_PATH"
    r"|GCC_EXEC_PREFIX|COMPILER_PATH|CONDA_BUILD_SYSROOT|TBB\w*|STAN\w*|MATH|BOOST|EIGEN|SUNDIALS|O"
)


@dataclass(frozen=True)
class Toolchain:
    """A CmdStan folder, and the `make` and C++ compiler that go with it."""

    cmdstan: Path
    managed: bool  # installed by this package

    @property
    def prefix(self) -> Path | None:
        """The conda environment that holds it, if one does."""
        above = self.cmdstan.parents[:3] if self.cmdstan.parent.name == "bin" else ()
        return next((folder for folder in above if (folder / "conda-meta").is_dir()), None)

    @property
    def version(self) -> str:
        """CmdStan's version, or "" if its makefile does not give one."""
        found = re.search(
            r"CMDSTAN_VERSION := (\d+\.\d+\S*)", text_or_nothing(self.cmdstan / "makefile")
        )
        return found[1] if found else ""

    @property
    def folders(self) -> list[Path]:
        """The folders of programs that it brings along."""
        if (prefix := self.prefix) is None:
            return []
        inside = ("Library/mingw-w64/bin", "Library/usr/bin", "Library/bin") if WINDOWS else ()
        return [prefix / name for name in (*inside, "bin")]

    @property
    def make(self) -> str | None:
        """The path of GNU Make, if it is there."""
        chosen = None if self.managed else os.environ.get("MAKE")
        return self._which([chosen] if chosen else ["mingw32-make", "make"])

    @property
    def compiler(self) -> str | None:
        """The path of the C++ compiler, if it is there."""
        local = re.search(r"^\s*CXX\s*:?=\s*([^\s$]+)", self._local_settings(), re.MULTILINE)
        chosen = local[1] if local else "" if self.managed else os.environ.get("CXX", "")
        if chosen.strip():
            return self._which([chosen, chosen.split()[0]])
        own = [
            found.name
            for pattern in (f"*-clang++{EXE}", f"*-g++{EXE}")
            for folder in self.folders
            for found in sorted(folder.glob(pattern))
        ]
        return self._which([*own, "g++", "clang++"])

    def problem(self) -> str | None:
        """Say why it cannot compile, as far as that shows without running anything."""
        if self.managed and not (managed_prefix() / INSTALLED).is_file():
            return "its installation did not finish"
        if not self.cmdstan.is_dir():
            return "there is no such folder"
        if not (version := self.version):
            return "the folder holds no CmdStan makefile"
        if _numbers(version) < OLDEST:
            return f"it is version {version}, and {OLDEST[0]}.{OLDEST[1]} or later is needed"
        if not (self.cmdstan / "bin" / f"stanc{EXE}").is_file():
            return "it has not been built (bin/stanc is missing)"
        if self.make is None:
            return "make was not found"
        if self.compiler is None:
            return "no C++ compiler was found"
        return None

    def identity(self) -> str:
        """Return a hash that changes when what it compiles might."""
        parts = [sys.platform, platform.machine(), self.cmdstan, self.version]
        if self.managed:
            parts.append(text_or_nothing(managed_prefix() / INSTALLED))
        elif compiler := self.compiler:
            stat = Path(compiler).stat()
            parts += [compiler, stat.st_size, stat.st_mtime_ns, self._local_settings()]
        return hashlib.sha256(repr([str(part) for part in parts]).encode()).hexdigest()

    def environment(self) -> dict[str, str]:
        """Return the environment for `make`. This process's own is left as it is."""
        env = {k: v for k, v in os.environ.items() if not (self.managed and _FOREIGN.fullmatch(k))}
        env["PATH"] = self._path(os.environ.get("PATH", os.defpath))
        env["LC_ALL"] = "C"  # the output is searched for causes, in English
        if self.prefix and "CXX" not in env and (compiler := self.compiler):
            env["CXX"] = Path(compiler).name  # make would split a full path at its spaces
        if self.prefix and sys.platform == "darwin" and "SDKROOT" not in env:
            # conda's clang may not ship Apple's headers, and has to be told where they are.
            with suppress(OSError, subprocess.CalledProcessError):
                sdk = subprocess.check_output(["xcrun", "--show-sdk-path"], text=True)
                env["SDKROOT"] = sdk.strip()
        return env

    def _local_settings(self) -> str:
        return text_or_nothing(self.cmdstan / "make" / "local")

    def _path(self, rest: str) -> str:
        return os.pathsep.join([*map(str, self.folders), *filter(None, [rest])])

    def _which(self, names: list[str]) -> str | None:
        path = self._path("" if self.managed else os.environ.get("PATH", os.defpath))
        return next(filter(None, (shutil.which(name, path=path) for name in names)), None)


def managed_prefix() -> Path:
    """Return the conda environment that this package installs. Machines may share a cache."""
    name = f"{CMDSTAN_VERSION}-{sys.platform}-{platform.machine().lower()}"
    return cache_dir() / "cmdstan" / name


def managed_toolchain() -> Toolchain:
    """Return the toolchain in the cache, whether or not it is there yet."""
    return Toolchain(managed_prefix() / ("Library/bin" if WINDOWS else "bin") / "cmdstan", True)


def user_toolchain() -> Toolchain | None:
    """Return the CmdStan that CmdStanPy would take: $CMDSTAN, or the newest in ~/.cmdstan."""
    if chosen := os.environ.get("CMDSTAN"):
        return Toolchain(as_path(chosen, "CMDSTAN", "folder").resolve(), False)
    with suppress(RuntimeError, OSError):  # no home folder, or one that cannot be read
        found = [path for path in (Path.home() / ".cmdstan").glob("cmdstan-*") if path.is_dir()]
        if found:
            return Toolchain(max(found, key=lambda path: _numbers(path.name)).resolve(), False)
    return None


def usable_toolchains() -> list[Toolchain]:
    """Return the toolchains that look complete, the user's first."""
    return [t for t in (user_toolchain(), managed_toolchain()) if t and t.problem() is None]


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version)[:3])

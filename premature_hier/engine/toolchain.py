"""Finding a CmdStan with its compiler: the user's own, or conda-forge's in the cache."""

import hashlib
import json
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from premature_hier.errors import StanError
from premature_hier.files import CACHE_VARIABLE, as_path, cache_dir, text_or_nothing, write_text
from premature_hier.jobs import exclusive, notice, progress_bar

WINDOWS = sys.platform == "win32"
CMDSTAN_VERSION = "2.39"  # the one that is installed
OLDEST = (2, 37)  # CmdStanPy's own limit
EXE = ".exe" if WINDOWS else ""
INSTALLED = "installed.txt"  # written last: a prefix without it is unfinished

FORBID_VARIABLE = "PREMATURE_HIER_NO_INSTALL"
CHANNEL_VARIABLE = "PREMATURE_HIER_CHANNEL"

_USE_YOUR_OWN = "set CMDSTAN to your own CmdStan (2.37 or later, with make and a C++ compiler)"

# A process of its own: py-rattler needs an event loop, which a notebook has already taken, and its
# downloads go on in native threads after Ctrl-C.
_INSTALL = """
import asyncio, os, sys, rattler

async def install(prefix, downloads, channel, spec):
    client = rattler.Client.default_client()
    gateway = rattler.Gateway(cache_dir=f"{downloads}/index", client=client)
    machine = rattler.VirtualPackage.detect()
    records = await rattler.solve([channel], [spec], gateway=gateway, virtual_packages=machine)
    await rattler.install(records, prefix, downloads, show_progress=False, client=client)

sys.tracebacklimit = 0
asyncio.run(install(*sys.argv[1:]))
os._exit(0)
"""
INSTALLER = [sys.executable, "-P", "-c", _INSTALL]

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
        makefile = text_or_nothing(self.cmdstan / "makefile")
        match = re.search(r"CMDSTAN_VERSION := (\d+\.\d+\S*)", makefile)
        return match[1] if match else ""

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
        bundled = [
            path.name
            for pattern in (f"*-clang++{EXE}", f"*-g++{EXE}")
            for folder in self.folders
            for path in sorted(folder.glob(pattern))
        ]
        return self._which([*bundled, "g++", "clang++"])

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
        """Return the environment to compile in. This process's own is left as it is."""
        env = {k: v for k, v in os.environ.items() if not (self.managed and _FOREIGN.fullmatch(k))}
        env["PATH"] = self._path(os.environ.get("PATH", os.defpath))
        env |= {"CMDSTAN": str(self.cmdstan), "MAKE": str(self.make)}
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
        folders = [path for path in Path.home().glob(".cmdstan/cmdstan-*") if path.is_dir()]
        if folders:
            return Toolchain(max(folders, key=lambda path: _numbers(path.name)).resolve(), False)
    return None


def usable_toolchains() -> list[Toolchain]:
    """Return the toolchains that look complete, the user's first."""
    return [t for t in (user_toolchain(), managed_toolchain()) if t and t.problem() is None]


def install_forbidden() -> bool:
    """Say whether the user has forbidden the download."""
    return os.environ.get(FORBID_VARIABLE, "").strip().lower() not in ("", "0", "false", "no")


def install_toolchain() -> Toolchain:
    """Return the toolchain in the cache, installing it first if it is missing or incomplete."""
    toolchain = managed_toolchain()
    if toolchain.problem() is None:
        return toolchain
    if (users := user_toolchain()) and (problem := users.problem()):
        notice(f"The CmdStan in {users.cmdstan} cannot be used: {problem}.")
    if install_forbidden():
        raise StanError(
            f"No working CmdStan was found, and {FORBID_VARIABLE} forbids installing one. "
            f"Unset that variable, or {_USE_YOUR_OWN}."
        )
    with locked(managed_prefix(), "installing CmdStan"):
        if toolchain.problem():  # unless another run did it during the wait
            notice(
                f"Installing CmdStan {CMDSTAN_VERSION} and a C++ compiler into {cache_dir()} "
                "(once: a 210 MB download, 1 GB on disk)."
            )
            _install(managed_prefix())
    if problem := toolchain.problem():
        raise StanError(f"CmdStan was installed, but {problem}. Please {_USE_YOUR_OWN}.")
    return toolchain


def _install(prefix: Path) -> None:
    # Conda packages have their path written into them, so the prefix cannot be built elsewhere
    # and renamed. What an interrupted run left is thrown away instead.
    downloads = prefix.with_name(f"{prefix.name}.downloads")
    (prefix / INSTALLED).unlink(missing_ok=True)
    for folder in (prefix, downloads):
        shutil.rmtree(folder, ignore_errors=True)
    env = dict(os.environ)
    # Where a proxy signs the traffic, its certificate is often named for pip or requests alone.
    for name in ("PIP_CERT", "CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE", "SSL_CERT_FILE"):
        if Path(os.environ.get(name, "")).is_file():
            env["SSL_CERT_FILE"] = os.environ[name]
    channel = os.environ.get(CHANNEL_VARIABLE) or "conda-forge"
    command = [*INSTALLER, str(prefix), str(downloads), channel, f"cmdstan {CMDSTAN_VERSION}.*"]
    with progress_bar("Installing CmdStan", None):
        run = subprocess.run(command, env=env, capture_output=True, errors="replace")
    shutil.rmtree(downloads, ignore_errors=True)
    if run.returncode != 0:
        shutil.rmtree(prefix, ignore_errors=True)
        cause = re.sub(r"://[^/@\s]+@", "://***@", run.stderr.strip())  # a mirror's password
        raise StanError(
            f"CmdStan could not be installed:\n{cause}\nThe first fit needs the internet, and 2 GB "
            f"free in {cache_dir()}. Behind a proxy, set HTTPS_PROXY and perhaps SSL_CERT_FILE. "
            f"For a mirror of conda-forge, set {CHANNEL_VARIABLE}. Or {_USE_YOUR_OWN}."
        )
    _unsplit_paths(prefix)
    packages = sorted(record.stem for record in (prefix / "conda-meta").glob("*.json"))
    write_text(prefix / INSTALLED, "\n".join(packages) + "\n", overwrite=True)


def _unsplit_paths(prefix: Path) -> None:
    """Take the prefix out of the two files that would split it at a space."""
    edits = {managed_toolchain().cmdstan / "make/local": (r"^TBB_INC=.*", "TBB_INC=../../include/")}
    # CmdStan's makefile passes the same run path itself, in quotes.
    edits |= dict.fromkeys(prefix.glob("lib/gcc/*/*/specs"), (r"%\{!static:-rpath [^}]*\}", ""))
    for path, (pattern, replacement) in edits.items():
        if text := text_or_nothing(path):
            write_text(path, re.sub(pattern, replacement, text, flags=re.M), overwrite=True)


def lost_files() -> list[Path]:
    """Return the files that conda installed and that are gone, as after a cache cleaner's visit."""
    prefix = managed_prefix()
    records = (json.loads(path.read_bytes()) for path in prefix.glob("conda-meta/*.json"))
    paths = (prefix / name for record in records for name in record["files"])
    return [path for path in paths if not os.path.lexists(path)]


@contextmanager
def locked(folder: Path, doing: str) -> Iterator[None]:
    """Hold the sole right to write a folder of the cache, and say so if that cannot be used."""
    try:
        with exclusive(folder, doing):
            yield
    except OSError as error:
        raise StanError(
            f"The cache {cache_dir()} could not be used while {doing}: {error}. "
            f"Free some space there, or set {CACHE_VARIABLE} to a folder that you may write."
        ) from error


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version)[:3])

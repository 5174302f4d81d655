"""Installing conda-forge's CmdStan and its compiler into the cache."""

import os
import re
import shutil
import sys
from pathlib import Path

from premature_hier.engine import process
from premature_hier.engine.toolchain import (
    CMDSTAN_VERSION,
    INSTALLED,
    Toolchain,
    managed_prefix,
    managed_toolchain,
    user_toolchain,
)
from premature_hier.errors import StanError
from premature_hier.files import write_text
from premature_hier.progress import notice, progress_bar
from premature_hier.resources import CACHE_VARIABLE, cache_dir

FORBID_VARIABLE = "PREMATURE_HIER_NO_INSTALL"
CHANNEL_VARIABLE = "PREMATURE_HIER_CHANNEL"
INSTALLER = [sys.executable, "-P", str(Path(__file__).with_name("conda_script.py"))]

_OWN = "set CMDSTAN to the folder of your own CmdStan (2.37 or later, with make and a C++ compiler)"


def install_forbidden() -> bool:
    """Say whether the user has forbidden the download."""
    return os.environ.get(FORBID_VARIABLE, "").strip().lower() not in ("", "0", "false", "no")


def install_toolchain() -> Toolchain:
    """Return the toolchain in the cache, installing it first if it is missing or incomplete."""
    toolchain, prefix = managed_toolchain(), managed_prefix()
    if toolchain.problem() is None:
        return toolchain
    if install_forbidden():
        raise StanError(
            f"No working CmdStan was found, and {FORBID_VARIABLE} forbids installing one."
            f"{_passed_over()} Unset that variable, or {_OWN}."
        )
    with process.locked(prefix, "installing CmdStan"):
        if toolchain.problem() is not None:  # or another process did it during the wait
            notice(
                f"Installing CmdStan {CMDSTAN_VERSION} and a C++ compiler into {cache_dir()} "
                f"(once: a 210 MB download, 1 GB on disk).{_passed_over()}"
            )
            _install(prefix)
            if problem := toolchain.problem():
                raise StanError(f"CmdStan was installed in {prefix}, but {problem}. Please {_OWN}.")
    return toolchain


def _install(prefix: Path) -> None:
    # Conda packages have their path written into them, so the prefix cannot be built elsewhere
    # and renamed. What an interrupted run left is thrown away instead.
    downloads = prefix.with_name(f"{prefix.name}.downloads")
    (prefix / INSTALLED).unlink(missing_ok=True)
    for folder in (prefix, downloads):
        shutil.rmtree(folder, ignore_errors=True)
    channel = os.environ.get(CHANNEL_VARIABLE) or "conda-forge"
    command = [*INSTALLER, str(prefix), str(downloads), channel, f"cmdstan {CMDSTAN_VERSION}.*"]
    try:
        with progress_bar("Installing CmdStan", None):
            code, output = process.run(command, cwd=prefix.parent, env=_environment())
        if code != 0:
            raise StanError(_failure(output))
        _unsplit_paths(prefix)
        packages = sorted(record.stem for record in (prefix / "conda-meta").glob("*.json"))
        write_text(prefix / INSTALLED, "\n".join(packages) + "\n", overwrite=True)
    except BaseException:
        shutil.rmtree(prefix, ignore_errors=True)
        raise
    finally:
        shutil.rmtree(downloads, ignore_errors=True)


def _unsplit_paths(prefix: Path) -> None:
    """Take the prefix out of the two files that would split it at a space."""
    edits = {managed_toolchain().cmdstan / "make/local": (r"^TBB_INC=.*", "TBB_INC=../../include/")}
    # CmdStan's makefile passes the same run path itself, in quotes.
    edits |= dict.fromkeys(prefix.glob("lib/gcc/*/*/specs"), (r"%\{!static:-rpath [^}]*\}", ""))
    for path, (pattern, replacement) in edits.items():
        if path.is_file():
            text = path.read_text(encoding="utf-8")
            write_text(path, re.sub(pattern, replacement, text, flags=re.M), overwrite=True)


def _environment() -> dict[str, str]:
    env = dict(os.environ)
    # Where a proxy signs the traffic, its certificate is often named for pip or requests alone.
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "PIP_CERT"):
        if Path(env.get(name, "")).is_file():
            env["SSL_CERT_FILE"] = str(Path(env[name]).absolute())
            break
    return env


def _passed_over() -> str:
    own = user_toolchain()
    problem = own.problem() if own else None
    return f" The CmdStan in {own.cmdstan} cannot be used: {problem}." if own and problem else ""


def _failure(output: str) -> str:
    output = re.sub(r"://[^/@\s]+@", "://***@", output)  # a mirror's password
    if re.search(r"no space left|quota|not enough space", output, re.IGNORECASE):
        advice = f"Free 2 GB in {cache_dir()}, or set {CACHE_VARIABLE} to a folder with room"
    elif re.search(r"certificate|UnknownIssuer", output, re.IGNORECASE):
        advice = "If your network signs its traffic, set SSL_CERT_FILE to its certificate bundle"
    elif "Cannot solve" in output:
        advice = f"The channel has no CmdStan for this machine: set {CHANNEL_VARIABLE} to another"
    else:
        advice = (
            "The first fit needs the internet. Connect and run it again (behind a proxy, set "
            f"HTTPS_PROXY; for a mirror of conda-forge, set {CHANNEL_VARIABLE} to its address)"
        )
    return (
        f"CmdStan could not be installed:\n{process.tail(output, 6)}\n"
        f"{advice}. Or {_OWN}.{_passed_over()}"
    )

"""A stand-in for conda and for `make`, so that locks and healing are tested without a compiler."""

import os
import sys
from types import SimpleNamespace

import pytest

from premature_hier.engine import compile, toolchain

# Logs its call, and acts on words in the sources.
MAKE = r"""#!/bin/sh
for target; do :; done
echo "make $0 $* CXXFLAGS=$CXXFLAGS" >> "$FAKE/log"
if [ -e broken ]; then echo "main.o: error: wrong precompiled header"; exit 2; fi
if [ -e "$FAKE/say" ]; then cat "$FAKE/say"; exit 2; fi
if grep -qs BAD "$(dirname "$target")/user_header.hpp"; then echo "error: BAD"; exit 2; fi
printf '#!/bin/sh\necho stan_version_major = 2\necho stan_version_minor = 39\n' > "$target"
chmod +x "$target"
"""

INSTALLER = r"""#!/bin/sh
echo "install $3 $4 SSL_CERT_FILE=$SSL_CERT_FILE" >> "$FAKE/log"
mkdir -p "$1" "$2"
if [ -e "$FAKE/offline" ]; then cat "$FAKE/offline" >&2; exit 1; fi
cp -R "$FAKE/conda/." "$1"
"""

# What CmdStanPy does, without the second that its import takes.
COMPILE = """
import os, sys
target = os.path.abspath("model")
os.chdir(os.environ["CMDSTAN"])
os.dup2(2, 1)
os.execv(os.environ["MAKE"], ["make", target])
"""


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return path


def lay_out_cmdstan(folder, version):
    script(folder / "bin/stanc", "")
    (folder / "makefile").write_text(f"CMDSTAN_VERSION := {version}\n")
    return folder


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine with an empty cache and no CmdStan, and a program to compile on it."""
    if sys.platform == "win32":
        pytest.skip("the stand-ins are shell scripts")
    for name in list(os.environ):
        if name.startswith("PREMATURE_HIER") or name in ("CMDSTAN", "MAKE", "CXX", "CXXFLAGS"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("FAKE", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PREMATURE_HIER_CACHE", str(tmp_path / "cache"))
    conda = tmp_path / "conda"
    lay_out_cmdstan(conda / "bin/cmdstan", "2.39.0")
    script(conda / "bin/make", MAKE)
    script(conda / "bin/fake-g++", "")
    script(conda / "lib/libtbb.so", "")
    script(conda / "conda-meta/cmdstan-2.39.0.json", '{"files": ["lib/libtbb.so"]}')
    installer = script(tmp_path / "installer", INSTALLER)
    monkeypatch.setattr(toolchain, "INSTALLER", [str(installer)])
    monkeypatch.setattr(compile, "_COMPILE", COMPILE)
    program = script(tmp_path / "source/tiny.stan", "parameters { real x; }")

    def own_cmdstan(version="2.38.0", where="own"):
        monkeypatch.setenv("MAKE", str(script(tmp_path / "tools/make", MAKE)))
        monkeypatch.setenv("CXX", str(script(tmp_path / "tools/c++", "")))
        return lay_out_cmdstan(tmp_path / where, version)

    def calls(kind):
        log = tmp_path / "log"
        lines = log.read_text().splitlines() if log.exists() else []
        return [line for line in lines if line.startswith(kind)]

    return SimpleNamespace(
        root=tmp_path,
        cache=tmp_path / "cache",
        program=compile.Source(program),
        own_cmdstan=own_cmdstan,
        calls=calls,
        write=lambda name, text="": script(tmp_path / name, text),
    )

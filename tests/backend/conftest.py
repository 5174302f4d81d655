"""A stand-in for conda and for `make`, so that locks and healing are tested without a compiler."""

import os
import sys
from types import SimpleNamespace

import pytest

from premature_hier.engine import install

# Logs its call, waits while the file `hold-make` exists, then acts on words in the sources.
MAKE = r"""#!/bin/sh
folder=$(dirname "$1")
echo "make $0 $* CXXFLAGS=$CXXFLAGS" >> "$FAKE/log"
if [ -e "$FAKE/hold-make" ]; then
    sh -c 'echo $$ > "$FAKE/pid"; while [ -e "$FAKE/hold-make" ]; do sleep 0.02; done'
fi
if [ -e broken ]; then echo "main.o: error: wrong precompiled header"; exit 2; fi
if [ -e "$FAKE/say" ]; then cat "$FAKE/say"; exit 2; fi
if grep -qs BAD "$folder/user_header.hpp"; then echo "h.hpp:1: error: BAD is no type"; exit 2; fi
printf '#!/bin/sh\necho stan_version_major = 2\necho stan_version_minor = 39\n' > "$1"
chmod +x "$1"
"""

INSTALLER = r"""#!/bin/sh
echo "install $3 $4 SSL_CERT_FILE=$SSL_CERT_FILE" >> "$FAKE/log"
mkdir -p "$1" "$2"
touch "$1/half-$$"
while [ -e "$FAKE/hold-install" ]; do echo $$ > "$FAKE/pid"; sleep 0.02; done
if [ -e "$FAKE/offline" ]; then cat "$FAKE/offline"; exit 1; fi
cp -R "$FAKE/conda/." "$1"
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
def fake(tmp_path, monkeypatch):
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
    monkeypatch.setattr(install, "INSTALLER", [str(installer)])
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
        program=program,
        installer=installer,
        own_cmdstan=own_cmdstan,
        calls=calls,
        write=lambda name, text="": script(tmp_path / name, text),
    )

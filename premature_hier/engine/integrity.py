"""Telling that a saved file is whole before HDF5 parses it, which on damage can hang or misread.

A file ends in a seal, the SHA-256 of all before it. HDF5 ignores what follows its own data.
"""

import hashlib
import shutil
import subprocess
import sys
from pathlib import Path

from premature_hier.errors import InputError

# Kept inside the file, so that one that has lost its end does not pass for one that never had any.
NOTICE = "premature-hier seals this file with its SHA-256, on a last line of text"

_HDF5 = b"\x89HDF\r\n\x1a\n"
_LABEL = b"\npremature-hier SHA-256 "
_SEAL_SIZE = len(_LABEL) + 64
_STALLED_AFTER = 10  # seconds for one array or group

# It reads all that xarray will. The watchdog is a native thread, which HDF5 cannot hold up.
_TRIAL = """
import faulthandler, io, sys, h5py

def read(name, item):
    faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)
    dict(item.attrs)
    if isinstance(item, h5py.Dataset):
        item[()]

content = io.BytesIO(sys.stdin.buffer.read())
print("begun", flush=True)
faulthandler.dump_traceback_later(float(sys.argv[1]), exit=True)
with h5py.File(content) as file:
    read("/", file)
    file.visititems(read)
"""


def seal(image: bytes | memoryview) -> bytes:
    """Return what to append to a file that holds the `NOTICE`."""
    return _LABEL + hashlib.sha256(image).hexdigest().encode()


def checked_content(file: Path) -> tuple[bytes, bool]:
    """Return a file's bytes, which HDF5 may now parse, and whether they were sealed."""
    with file.open("rb", buffering=0) as opened:
        if opened.read(len(_HDF5)) != _HDF5:
            raise damaged(file, "it does not begin as a NetCDF-4 file does")
        opened.seek(0)
        content = opened.readall()
    end = content[-_SEAL_SIZE:]
    if end == seal(memoryview(content)[:-_SEAL_SIZE]):
        return content, True
    if end.startswith(_LABEL) or NOTICE.encode() in content:
        raise unsealed(file)
    _try_apart(file, content)
    return content, False


def _try_apart(file: Path, content: bytes) -> None:
    """Have a file without a seal, as of format 1, read first by a process that can be ended."""
    python = shutil.which(sys.executable or "")
    if not python or "python" not in Path(python).name.lower():  # Python inside another program
        return
    command = [python, "-P", "-c", _TRIAL, str(_STALLED_AFTER)]
    trial = subprocess.run(command, input=content, capture_output=True, check=False)
    if trial.returncode and b"begun" in trial.stdout:
        raise damaged(file, "HDF5 cannot read it to its end")


def unsealed(file: Path) -> InputError:
    """Return the error for a file whose seal is wrong or gone."""
    return InputError(
        f"{file} is damaged, or was changed by another program: its checksum does not match. "
        "Use another copy, or save the result again."
    )


def damaged(file: object, cause: object) -> InputError:
    """Return the error for a file that cannot be read as a saved result."""
    return InputError(f"{file} is damaged, or is not a result saved by premature-hier ({cause}).")

"""Paths, writing a file whole or not at all, and where the shipped files and the cache are."""

import errno
import hashlib
import os
import reprlib
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from premature_hier.errors import InputError

PathLike = str | os.PathLike[str]

CACHE_VARIABLE = "PREMATURE_HIER_CACHE"


def as_path(value: object, name: str = "path", of: str = "file") -> Path:
    """Return the argument `name` as a path, or refuse what no file could be called."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text or "\0" in text:
        plain = value is None or isinstance(value, str | bytes | int | float)
        given = reprlib.repr(value) if plain else f"a {type(value).__name__}"
        raise InputError(f"{name} must be the path of a {of}, not {given}.")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (pathlib's fails on "~draft.csv")
    try:
        path.stat()
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise InputError(f"{path} leads into a loop of links. Mend or remove them.") from None
        if error.errno == errno.ENAMETOOLONG:
            raise InputError(f"{reprlib.repr(text)} is too long to name a {of}.") from None
    return path


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` only once the block has finished writing it."""
    target = as_path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    _refuse_to_replace(target, overwrite)
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    # Not by `tempfile`, whose files only their owner may read.
    partial = target.with_name(f".partial-{secrets.token_hex(8)}")
    try:
        with naming(target):
            partial.touch()  # so that a folder that may not be written shows before the work
            yield partial
            with partial.open("r+b") as written:
                os.fsync(written.fileno())
            _refuse_to_replace(target, overwrite)  # it may have appeared meanwhile
            partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


def _refuse_to_replace(target: Path, overwrite: bool) -> None:
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"{target} exists. Choose another name, or add overwrite=True.")


@contextmanager
def naming(target: Path) -> Iterator[None]:
    """Make the system's errors name the file that the user asked for, and no temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(target)) from error


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    """Write UTF-8 text, whole or not at all."""
    with atomic_path(path, overwrite=overwrite) as partial:
        partial.write_bytes(text.encode(errors="backslashreplace"))


def text_or_nothing(path: Path) -> str:
    """Return a file's text, or "" if it cannot be read."""
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def checksum(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def shipped(folder: str) -> Path:
    """Return `stan` or `data_samples`: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / f"_{folder}"
    return installed if installed.is_dir() else package.parent / folder


def cache_dir() -> Path:
    """Return the folder for the toolchain, compiled programs and downloads. It may not exist."""
    chosen = os.environ.get(CACHE_VARIABLE)
    if chosen:
        return as_path(chosen, CACHE_VARIABLE, "folder").resolve()
    return own_cache_dir()


def own_cache_dir() -> Path:
    """Return the cache that is the user's alone, even where a shared one has been chosen."""
    return platformdirs.user_cache_path("premature-hier", appauthor=False)

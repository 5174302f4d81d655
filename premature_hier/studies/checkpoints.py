"""A folder of finished fits, so that a rerun does only what is missing.

Each is an ordinary saved fit, named by its plan's fingerprint.
"""

import tempfile
from contextlib import suppress
from pathlib import Path

from premature_hier.engine.stan_result import load_result
from premature_hier.errors import InputError
from premature_hier.files import PathLike, as_path, cache_dir, own_cache_dir, write_text
from premature_hier.jobs import notice, resolve_seed
from premature_hier.model.fit_result import Fit

_SEED = "premature-hier-seed.txt"


def default_folder() -> Path | None:
    """Return a folder in the cache, or in the user's own if a team's is read-only, or none."""
    for cache in (cache_dir(), own_cache_dir()):
        with suppress(InputError):
            return open_folder(cache / "checkpoints")
    notice("The cache is read-only, so no fits are kept for a rerun. --checkpoint DIR keeps them.")
    return None


def recorded_seed(folder: PathLike | None, seed: int | None) -> int:
    """Return the user's seed, else the one that the folder's first run had, else a new one."""
    return resolve_seed(_noted_seed(folder) if seed is None else seed)


def record_seed(folder: PathLike | None, seed: int) -> None:
    """Note a folder's first seed. A rerun that drew another would find none of its fits."""
    if folder is not None and _noted_seed(folder) is None:
        write_text(open_folder(folder) / _SEED, f"{seed}\n", overwrite=True)


def _noted_seed(folder: PathLike | None) -> int | None:
    with suppress(OSError, ValueError):
        return resolve_seed(int((as_path(folder) / _SEED).read_bytes()))
    return None


def open_folder(folder: PathLike) -> Path:
    """Make the folder if need be, and check that it can be written."""
    path = as_path(folder, "checkpoint", "folder")
    try:
        path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path):  # a trial, since Windows calls any folder writable
            return path
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            f"checkpoint needs a folder, and {path} is or is in a file, or a link to nothing."
        ) from None
    except OSError as error:
        raise InputError(
            f"The checkpoint folder {path} cannot be written ({error.strerror}). Choose another."
        ) from None


def restore(folder: Path, fingerprint: str) -> Fit | None:
    """Return the fit kept for a plan, if there is one and it is whole."""
    if not (path := _file(folder, fingerprint)).exists():
        return None
    try:
        return load_result(path, [Fit])
    except (OSError, InputError):
        notice(f"The checkpoint {path} is damaged, so its fit is done again.")
        return None


def keep(folder: Path, fingerprint: str, fit: Fit) -> None:
    """Store a fit. Its file appears whole or not at all."""
    try:
        fit.save(_file(folder, fingerprint), overwrite=True)
    except OSError as error:
        raise OSError(
            f"A finished fit could not be kept in {folder}: {error.strerror or error}. If the "
            "disk is full, free some space and run the same again: the fits already kept will be "
            "reused."
        ) from error


def _file(folder: Path, fingerprint: str) -> Path:
    return folder / f"fit-{fingerprint[:24]}.nc"

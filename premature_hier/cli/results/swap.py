"""Replacing several files of a folder at one instant, among others that are not ours.

The new files are written in a hidden folder, under `new`. Each name is then made a link through
`current` to its old file, under `old`. Turning `current` to `new` changes what all the names show
in one step, and `settle` puts the files themselves in place of the links.

Without links, as on Windows, all old files leave before a new one arrives, and `current` is a plain
mark between the two halves. Either way `settle` completes or undoes a swap that a kill cut short.
"""

import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from premature_hier.engine.toolchain import WINDOWS
from premature_hier.errors import InputError
from premature_hier.files import naming
from premature_hier.report.file_names import PAGE

rename = os.replace
_WORK = ".premature-hier-swap"


@contextmanager
def swapping(folder: Path, outdated: Iterable[str]) -> Iterator[Path]:
    """Yield an empty folder, whose files then replace their namesakes and the `outdated` ones.

    The caller must hold the folder's lock.
    """
    work = folder / _WORK
    try:
        with naming(folder):
            for side in ("old", "new"):
                (work / side).mkdir(parents=True)
        yield work / "new"
        with suppress(OSError):
            if not WINDOWS:
                (work / "current").symlink_to("old")
        for name in reversed(_page_last({*outdated, *_names(work / "new")})):
            with naming(folder / name):
                _set_aside(folder / name, work)
        with naming(folder):
            _turn(work)
    except OSError as error:
        raise OSError(
            f"Could not write {error.filename or folder}: {error.strerror or error}. No result in "
            f"{folder} was replaced."
        ) from error
    finally:
        try:
            settle(folder)
        except BaseException as error:  # not even Ctrl-C should leave it half done
            settle(folder)
            if not isinstance(error, OSError):
                raise


def recover(folder: Path) -> None:
    """Settle what a killed run left, or refuse a folder in which no swap could begin."""
    settle(folder)
    if os.path.lexists(folder / _WORK):
        raise InputError(f"{folder / _WORK} is left from an earlier run. Remove it.")


def settle(folder: Path) -> None:
    """End a swap: with the new files if `current` was turned, and else with the old ones."""
    work = folder / _WORK
    if not work.is_dir() or work.is_symlink():
        return
    current = work / "current"
    turned = current.readlink().name == "new" if current.is_symlink() else current.exists()
    kept, dropped = (work / side for side in (("new", "old") if turned else ("old", "new")))
    for name in _page_last(_names(kept)):
        # Anything else there was never set aside, or is the user's, made since a kill.
        if _is_our_link(folder / name) or not os.path.lexists(folder / name):
            with naming(folder / name):
                rename(kept / name, folder / name)
    for link in filter(_is_our_link, folder.iterdir()):
        link.unlink()
    with suppress(OSError):
        for name in _names(dropped) if WINDOWS else ():  # which removes no read-only file
            (dropped / name).chmod(stat.S_IWRITE)
        if dropped.exists():
            shutil.rmtree(dropped)  # while `current` still says which side that is
        shutil.rmtree(work)


def _set_aside(path: Path, work: Path) -> None:
    old, link = work / "old" / path.name, work / "link"
    if not (work / "current").is_symlink():
        if os.path.lexists(path):
            rename(path, old)
        return
    link.symlink_to(_through_current(path))
    if path.is_symlink():
        rename(path, old)
    elif path.exists():
        try:
            old.hardlink_to(path)
        except OSError:  # another user's file, or a disk without hard links
            shutil.copy2(path, old)
    rename(link, path)


def _turn(work: Path) -> None:
    if (work / "current").is_symlink():
        (work / "link").symlink_to("new")
        rename(work / "link", work / "current")
    else:
        (work / "current").touch()


def _through_current(path: Path) -> Path:
    return Path(_WORK, "current", path.name)


def _is_our_link(path: Path) -> bool:
    return path.is_symlink() and path.readlink() == _through_current(path)


def _names(side: Path) -> list[str]:
    if side.is_symlink() or not side.is_dir():
        return []
    # On some disks macOS gives each file a companion, which it moves by itself.
    return [path.name for path in side.iterdir() if not path.name.startswith("._")]


def _page_last(names: Iterable[str]) -> list[str]:
    """Order names so that, even without links, a folder that has its page has all the rest."""
    return sorted(names, key=lambda name: (name == PAGE, name))

"""A Stan program's source files, read once so that what is hashed is what is compiled."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from premature_hier.errors import StanError

PROGRAM = "model.stan"
HEADER = "user_header.hpp"
INCLUDES = "include"


@dataclass(frozen=True)
class Sources:
    """The files of a program, by their place in a build folder."""

    name: str
    files: dict[str, bytes]

    @property
    def has_header(self) -> bool:
        """Whether the program comes with C++ of its own."""
        return HEADER in self.files

    def digest(self) -> str:
        """Return a hash of the contents, whatever folder they came from."""
        each = sorted((name, hashlib.sha256(text).hexdigest()) for name, text in self.files.items())
        return hashlib.sha256(repr(each).encode()).hexdigest()

    def write(self, folder: Path) -> None:
        """Lay the files out in a folder."""
        (folder / INCLUDES).mkdir()
        for name, text in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text)


def read_sources(
    stan_file: Path, include_paths: Sequence[Path], user_header: Path | None
) -> Sources:
    """Read a program, and with its header those beside it.

    The include paths are merged into one, in which the earliest file wins.
    """
    paths = {PROGRAM: Path(stan_file)}
    if user_header is not None:
        paths[HEADER] = header = Path(user_header)
        paths |= {path.name: path for path in header.parent.glob("*.hpp") if path != header}
    for folder in map(Path, include_paths):
        if not folder.is_dir():
            raise StanError(f"The Stan include folder {folder} is missing. Reinstall the package.")
        for path in folder.rglob("*.stan"):
            paths.setdefault(f"{INCLUDES}/{path.relative_to(folder).as_posix()}", path)
    try:
        return Sources(paths[PROGRAM].stem, {name: p.read_bytes() for name, p in paths.items()})
    except OSError as error:
        raise StanError(f"A Stan source cannot be read: {error}. Reinstall the package.") from error
